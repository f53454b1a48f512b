"""What each driver is due for a whole log: pay, any top-up, tips and tolls, less the cash in hand."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array, Columns, array
from ridefair.pay.minimum import Periods
from ridefair.pay.payroll import Statements
from ridefair.pay.settling import Settlement


@dataclass(frozen=True, eq=False)
class Sundries(Columns):
    """What a log's moves bring besides their fares. None of it is pooled, and no commission is taken from it."""

    tip: Array = array("drive", np.float64, "currency")
    tolls: Array = array("drive", np.float64, "currency")
    cash: Array = array("drive", np.float64, "currency that the driver was handed, or is taken to have been")
    held: Array = array("drive", np.float64, "currency that is held back for review")
    minimum: Array = array("drive", np.float64, "currency that a ride must be paid, on average over a period")

    def on_rows(self, day: Settlement) -> "Sundries":
        """For each row of the ledger."""
        return Sundries(**{name: np.append(each, 0.0)[day.timeline.drive] for name, each in vars(self).items()})


@dataclass(frozen=True)
class Dues:
    """One entry a driver. `due` is pay + top_up + tips + tolls - cash."""

    hours: Array
    rides: Array
    pay: Array
    top_up: Array
    tips: Array
    tolls: Array
    cash: Array
    due: Array
    minimum: Array  # Of their rides.
    held: Array

    @classmethod
    def of(cls, day: Settlement, sundries: Sundries, periods: Periods) -> "Dues":
        """`sundries` are by row."""
        driver, each = day.driver, Statements.of(day)

        def cents(by_shift: Array) -> Array:
            return np.bincount(driver, np.rint(100 * by_shift))

        least = day.total(sundries.minimum)
        pay, top_up = cents(each.pay), periods.top_ups(driver, day.timeline.shifts.start, least, each.pay)
        tips, tolls, cash = (cents(day.total(amount)) for amount in (sundries.tip, sundries.tolls, sundries.cash))
        money = pay, top_up, tips, tolls, cash, pay + top_up + tips + tolls - cash
        further = cents(least), cents(day.total(sundries.held))
        rides = np.bincount(driver, each.rides).astype(np.int64)
        return cls(np.bincount(driver, each.hours), rides, *(amount / 100 + 0.0 for amount in (*money, *further)))
