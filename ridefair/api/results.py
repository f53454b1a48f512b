"""What jobs return: a handle on a finished folder, whose tables are read as data frames when asked for."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from ridefair.api.arguments import public
from ridefair.api.compute import Folder
from ridefair.errors import InputError
from ridefair.folders.beliefs import UpdateSummary
from ridefair.folders.results import read_result_table, read_summary, summary_content
from ridefair.folders.run_tables import audit_tables
from ridefair.folders.runs import StoredRun, arc_columns, run_table
from ridefair.folders.summaries import Summary
from ridefair.market.market import Market
from ridefair.pay.audit import Audit
from ridefair.report.page.overviews import overview
from ridefair.report.page.rendering import notebook_html
from ridefair.report.summaries import summary_text, update_text
from ridefair.store.location import Location, PathLike
from ridefair.store.plain import plain

MAIN_TABLES = {
    "plan": "moves",
    "compare": "compare",
    "replay": "ledger",
    "backtest": "backtest",
    "learn": "curve",
    "settle": "ledger",
    "trial design": "schedule",
    "trial analyse": "blocks",
}


class Result:
    """A folder that a job finished. `summary` is its summary.json, and printing it gives the command's summary."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._record = read_summary(folder.location, Summary)
        self.summary: dict[str, Any] = summary_content(folder.location)

    @property
    def path(self) -> str:
        return self._folder.location.url

    @property
    def table(self) -> pd.DataFrame:
        """Its main table, which is moves, compare, ledger, backtest, curve, schedule or blocks."""
        return frame(read_result_table(self._folder.location, MAIN_TABLES[self._record.command]))

    def __repr__(self) -> str:
        return summary_text(self._record)

    def _repr_html_(self) -> str:
        return notebook_html(overview(self._record))


class Run(Result):
    """A plan. Zones in its tables are text, as they were given."""

    def __init__(self, folder: Folder) -> None:
        self._stored = StoredRun(folder.location)
        super().__init__(folder)

    @property
    def revenue(self) -> float:
        return self._stored.summary.revenue

    @property
    def market(self) -> Market:
        return self._stored.market

    @property
    def prices(self) -> pd.DataFrame:
        return self._table("prices")

    @property
    def moves(self) -> pd.DataFrame:
        return self._table("moves")

    @property
    def routes(self) -> pd.DataFrame:
        return self._table("routes", "A live plan has no routes. Replay a day to get a ledger of them.")

    @property
    def potentials(self) -> pd.DataFrame:
        return self._table("potentials", "Only fair pay has potentials, and this run pays fares.")

    @property
    def curves(self) -> pd.DataFrame:
        """Each arc's `price` and `income` for a number of `cars`, and the `gain` from the last one once ironed.

        In a live plan `cars` is expected riders, and need not be whole.
        """
        curves, demand = self._stored.curves(), self.market.demand
        arc = np.repeat(np.arange(len(demand)), np.diff(curves.start))
        cars = curves.cars if curves.cars.size else np.arange(arc.size) - curves.start[arc] + 1
        arcs = arc_columns(self.market, demand.slot[arc], demand.origin[arc], demand.destination[arc])
        return frame(
            pl.DataFrame(arcs | {"cars": cars, "price": curves.price, "income": curves.income, "gain": curves.gain})
        )

    @public
    def audit(self) -> Audit:
        """Check every promise again, from the tables in its folder."""
        return audit_tables(self._stored)

    def _table(self, name: str, why_not: str = "") -> pd.DataFrame:
        if (table := run_table(self._stored.plan, name)) is None:
            raise InputError(why_not)
        return frame(table)


class Beliefs:
    """Beliefs as an update left them. `summary` says what it did."""

    def __init__(self, folder: Folder, summary: UpdateSummary) -> None:
        self._folder, self._record, self.path = folder, summary, folder.location.url
        self.summary: dict[str, Any] = plain(summary)

    @property
    def table(self) -> pd.DataFrame:
        return frame(read_result_table(self._folder.location, "beliefs"))

    def __repr__(self) -> str:
        return update_text(self._record)

    def _repr_html_(self) -> str:
        return notebook_html(overview(self._record))


@public
def open_run(path: PathLike) -> Run:
    """A run that was stored.

    Args:
        path: A folder that `plan` wrote.
    """
    return Run(Folder(path))


@public
def open_result(path: PathLike) -> Result:
    """A result that was stored.

    Args:
        path: A folder that `plan`, `compare`, `replay`, `settle`, `backtest` or `learn` wrote.
    """
    result = Result(Folder(path))
    return open_run(path) if result.summary["command"] == "plan" else result


def location_of(folder: Result | Beliefs | PathLike) -> Location:
    return Location.of(folder.path if isinstance(folder, Result | Beliefs) else folder)


def frame(table: pl.DataFrame) -> pd.DataFrame:
    return table.with_columns(pl.selectors.enum().cast(pl.String)).to_pandas()
