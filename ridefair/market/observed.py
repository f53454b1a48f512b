"""The days that a market was fitted on. They show how far real days stray from it."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array, Record, array, optional_array
from ridefair.market.demand import Orders


@dataclass(frozen=True, eq=False)
class Observed(Record):
    """Every observed day's count of trips, and the trips themselves for some or all of those days."""

    date: Array = array("observed_day", np.int32, "days since 1970-01-01")
    requests: Array = array("observed_day", np.int64)
    day: Array = array("observed_trip", np.int32, "days since 1970-01-01")
    slot: Array = array("observed_trip", np.int32)
    origin: Array = array("observed_trip", np.int32)
    destination: Array = array("observed_trip", np.int32)
    value: Array = array("observed_trip", np.float64, "currency")
    smooth_slots: int = 0  # How the market's rates were fitted to them.
    minutes: Array = optional_array("observed_trip", np.float64, "minutes that the ride took")
    km: Array = optional_array("observed_trip", np.float64, "km that the ride drove")

    @property
    def whole(self) -> bool:
        """Whether it has the trips of every day."""
        return bool(self.day.size == self.requests.sum())

    def orders(self, rows: Array) -> Orders:
        return Orders(self.slot[rows], self.origin[rows], self.destination[rows], self.value[rows])
