"""One day on the street, from its tables or from a plan's simulated day."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.folders.results import read_result_table
from ridefair.folders.street_days import named, quotes_table
from ridefair.market.arrays import Array
from ridefair.market.calendar import Calendar
from ridefair.market.kinds import NAMES
from ridefair.market.market import Places
from ridefair.market.street import Drives
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.report.views.states import Measure
from ridefair.store.location import Location
from ridefair.tables.labels import natural_order
from ridefair.tables.options import ReadOptions
from ridefair.tables.zone_files import read_places


@dataclass(frozen=True, eq=False)
class StreetView:
    """`quotes` is None for a day that was only settled."""

    zones: tuple[str, ...]
    places: Places
    ledger: pl.DataFrame
    statements: pl.DataFrame
    quotes: pl.DataFrame | None

    @classmethod
    def simulated(cls, plan: StreetPlan) -> "StreetView":
        market, day = plan.market, plan.simulated_day
        tables = named(market, day)
        return cls(market.zones, market.places, tables.ledger(), tables.statements(), quotes_table(market, day.played))

    @classmethod
    def read(cls, folder: Location, quoted: bool) -> "StreetView":
        ledger, statements = (read_result_table(folder, name) for name in ("ledger", "statements"))
        quotes = read_result_table(folder, "quotes") if quoted else None
        ends = [
            table[end]
            for table in (ledger, *[quotes] * quoted)
            if table is not None
            for end in ("origin", "destination")
        ]
        zones = natural_order(pl.concat(ends).unique())
        files = [file for name in ("zones.geojson", "zones.csv") if quoted and (file := folder / name).is_file()]
        return cls(
            zones, read_places([(file, None) for file in files], zones, ReadOptions()), ledger, statements, quotes
        )

    @property
    def names_drivers(self) -> bool:
        """Whether `driver` has a log's own ids, and does not number the shifts."""
        return "shift" in self.statements.columns

    def drivers(self) -> list[str]:
        """What the tables call each shift's driver."""
        return self.statements["driver"].cast(pl.String).to_list()

    def numbers(self, zones: pl.Series) -> Array:
        return zones.cast(pl.String).cast(pl.Enum(self.zones)).to_physical().to_numpy().astype(np.int64)

    def rows(self) -> Drives:
        table = self.ledger
        kind = table["kind"].cast(pl.String).cast(pl.Enum(NAMES)).to_physical().to_numpy()
        driver = column(table, "shift" if self.names_drivers else "driver")
        start, end, fare, cost = (column(table, name) for name in ("start", "end", "fare", "cost"))
        return Drives(
            driver, kind, start, end, self.numbers(table["origin"]), self.numbers(table["destination"]), fare, cost
        )

    def by_state(self, calendar: Calendar, amounts: Array | None = None) -> Array:
        """The sum of an amount that every request has, or their count. Shape (slot, zone)."""
        assert self.quotes is not None
        slots, slot = calendar.slots, calendar.slot_of(column(self.quotes, "minute"))
        state = slot * len(self.zones) + self.numbers(self.quotes["origin"])
        return np.bincount(state, amounts, slots * len(self.zones)).astype(float).reshape(slots, len(self.zones))

    def measures(self, calendar: Calendar) -> dict[str, Measure]:
        assert self.quotes is not None
        price, meter, accepted, wait = (column(self.quotes, name) for name in ("price", "meter", "accepted", "wait"))
        served, metered = ~np.isnan(wait), np.nan_to_num(meter)
        left = self.by_state(calendar, accepted * ~served)
        return {
            "multiplier": Measure.ratio(
                "Multiplier",
                "times the meter",
                "The prices quoted to the zone's riders, over their fares at the meter.",
                self.by_state(calendar, price * (metered > 0)),
                self.by_state(calendar, metered),
            ),
            "wait": Measure.ratio(
                "Wait",
                "minutes",
                "The mean time from a quote until the car came, for the zone's riders who got one.",
                self.by_state(calendar, np.nan_to_num(wait)),
                self.by_state(calendar, served),
            ),
            "no_car": Measure(
                "Left without a car",
                "riders a slot",
                "Riders who accepted their price, and whom no car reached in time.",
                left,
                left.sum(0),
            ),
        }


def column(table: pl.DataFrame, name: str) -> Array:
    """As floats, with NaN for an empty cell."""
    return table[name].cast(pl.Float64).to_numpy()
