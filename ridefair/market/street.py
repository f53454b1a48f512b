"""The records of a day that runs by the minute. Times count from the market's start."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array, Columns, array


@dataclass(frozen=True, eq=False)
class Shifts(Columns):
    """One shift a row."""

    zone: Array = array("shift", np.int64)
    start: Array = array("shift", np.float64, "minute")
    until: Array = array("shift", np.float64, "minute")
    left: Array = array("shift", np.float64, "minute at which the driver stopped; `until` unless that was early")

    def groups(self) -> Array:
        """A number that drivers share who start together, and whose shifts end together."""
        return np.unique(np.stack([self.zone, self.start, self.until]), axis=1, return_inverse=True)[1].ravel()


@dataclass(frozen=True, eq=False)
class Drives(Columns):
    """What cars did, one move a row."""

    shift: Array = array("drive", np.int64)
    kind: Array = array("drive", np.int64, "as in `kinds`")
    start: Array = array("drive", np.float64, "minute")
    end: Array = array("drive", np.float64, "minute")
    origin: Array = array("drive", np.int64)
    destination: Array = array("drive", np.int64)
    fare: Array = array("drive", np.float64, "currency")
    cost: Array = array("drive", np.float64, "currency")

    def share_before(self, until: Array) -> Array:
        """The share of each move's minutes that lie before its `until`. One that takes no time counts by its start."""
        whole = (self.start < until).astype(float)
        return np.clip(
            np.divide(until - self.start, self.end - self.start, out=whole, where=self.end > self.start), 0, 1
        )
