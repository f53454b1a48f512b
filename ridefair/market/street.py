"""What a street plan keeps, and the records of a day that runs by the minute. Times count from the market's start."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array, Record, array

# A dispatcher makes the first three, and a driver the fourth. Settling a day adds the others.
DRIVE_KINDS = ("pickup", "ride", "empty", "own")
LEDGER_KINDS = (*DRIVE_KINDS, "wait", "close", "overtime")
PICKUP, RIDE, EMPTY, OWN, WAIT, CLOSE, OVERTIME = range(7)


@dataclass(frozen=True, eq=False)
class StreetRule(Record):
    """With a market and its prices, this settles every decision of a street dispatcher."""

    value: Array = array("step zone", np.float64, "currency that one more car would earn, with any bonus")
    tactics: Array = array("tactic", np.float64, "the fields of Tactics, in order")
    status_quo: Array = array("tactic", np.float64, "those of the nearest car at the meter")


@dataclass(frozen=True, eq=False)
class Shifts(Record):
    """One shift a row."""

    zone: Array = array("shift", np.int64)
    start: Array = array("shift", np.float64, "minute")
    until: Array = array("shift", np.float64, "minute")
    left: Array = array("shift", np.float64, "minute at which the driver stopped; `until` unless that was early")

    def __len__(self) -> int:
        return self.zone.size

    def groups(self) -> Array:
        """A number that drivers share who start together, and whose shifts end together."""
        return np.unique(np.stack([self.zone, self.start, self.until]), axis=1, return_inverse=True)[1].ravel()

    def take(self, rows: Array) -> "Shifts":
        return Shifts(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Drives(Record):
    """What cars did, one move a row."""

    shift: Array = array("drive", np.int64)
    kind: Array = array("drive", np.int64, "a place in LEDGER_KINDS")
    start: Array = array("drive", np.float64, "minute")
    end: Array = array("drive", np.float64, "minute")
    origin: Array = array("drive", np.int64)
    destination: Array = array("drive", np.int64)
    fare: Array = array("drive", np.float64, "currency")
    cost: Array = array("drive", np.float64, "currency")

    def __len__(self) -> int:
        return self.shift.size

    def share_before(self, until: Array) -> Array:
        """The share of each move's minutes that lie before its `until`. One that takes no time counts by its start."""
        whole = (self.start < until).astype(float)
        return np.clip(
            np.divide(until - self.start, self.end - self.start, out=whole, where=self.end > self.start), 0, 1
        )

    def take(self, rows: Array) -> "Drives":
        return Drives(*(column[rows] for column in vars(self).values()))
