"""A settled log's table of what each driver is due, and its audit."""

import numpy as np
import polars as pl

from ridefair.folders.ledgers import SUNDRIES, Named
from ridefair.market.arrays import Array
from ridefair.pay.audit import Check, worst_of
from ridefair.pay.payroll import Due
from ridefair.pay.period import Dues
from ridefair.pay.settling import CENT
from ridefair.store.location import Location
from ridefair.tables.reading import ReadOptions, read_table

PAYROLL_TABLES = ("payroll", "review")
_MONEY = ("pay", "top_up", "tips", "tolls", "cash", "due")
_FROM_THE_LEDGER = {"pay": "pay", "tips": "tip", "tolls": "tolls", "cash": "cash"}


def payroll_table(named: Named, dues: Dues) -> pl.DataFrame:
    """A log that names no drivers has a row for each car, and one with no dates has no days."""
    shifts = pl.DataFrame({"number": named.day.driver, "driver": named.payees, "day": named.days()})
    days = pl.col("day").min().alias("first_day"), pl.col("day").max().alias("last_day")
    drivers = shifts.group_by("number").agg(pl.col("driver").first(), *days).sort("number").drop("number")
    return drivers.hstack(pl.DataFrame(vars(dues) | {"hours": dues.hours.round(4)}))


def audit_payroll(folder: Location, due: Due, options: ReadOptions) -> tuple[Check, ...]:
    """That payroll.csv follows from the ledger, adds up, and meets the minimum."""
    table = read_table((folder / "payroll.csv").url, ("driver", *_MONEY), (), options)
    shifts = read_table((folder / "statements.csv").url, ("driver", "car", "start"), ("shift",), options)
    ledger = read_table((folder / "ledger.csv").url, ("driver", "pay"), ("shift", *SUNDRIES), options)
    drivers, stated = table.labels("driver").tolist(), {name: table.numbers(name) for name in _MONEY}
    payee, key = ("driver", "shift") if shifts.has("shift") else ("car", "driver")
    driver, shift = shifts.zones(payee, drivers, -1), ledger.integers(key, 0, len(shifts) - 1)
    shifts.refuse(payee, driver < 0, "payroll.csv has no row for them.")
    table.refuse("driver", np.bincount(driver, minlength=len(drivers)) == 0, "They have no shift in statements.csv.")

    def by_shift(name: str) -> Array:
        return np.bincount(shift, ledger.numbers(name), len(shifts)) if ledger.has(name) else np.zeros(len(shifts))

    sums = {name: np.bincount(driver, by_shift(own)) for name, own in _FROM_THE_LEDGER.items()}
    sums["due"] = stated["pay"] + stated["top_up"] + stated["tips"] + stated["tolls"] - stated["cash"]
    misstated = np.max([np.abs(stated[name] - found) for name, found in sums.items()], axis=0)
    gaps = [abs(stated[name].sum() - getattr(due, name)) for name in _MONEY[1:]]
    owed = due.periods.top_ups(driver, shifts.numbers("start"), by_shift("minimum"), by_shift("pay")) / 100
    return (
        worst_of("the payroll adds up", misstated, CENT / 2, lambda at: f"{drivers[at]!r} is not due their rows' sum"),
        Check("the payroll is the summary's", max(gaps), CENT / 2, "a column of payroll.csv has another sum"),
        worst_of(
            "the minimum is met",
            np.abs(owed - stated["top_up"]),
            CENT / 2,
            lambda at: f"{drivers[at]!r} needs a top-up of {owed[at]:,.2f}",
        ),
    )
