"""What each of a booking system's calls gives back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.operating.deciding import CallCars, CallMoves, CallRequests
from ridefair.operating.etas import Timed
from ridefair.operating.rows import Rows, SetAside


class Remarks(NamedTuple):
    """What a caller is told beside the answer."""

    set_aside: list[SetAside]
    notes: list[str]

    @classmethod
    def on(cls, *tables: Rows, notes: Sequence[str] = ()) -> "Remarks":
        notes = [*notes, *(note for table in tables for note in table.notes)]
        return cls([row for table in tables for row in table.set_aside], list(dict.fromkeys(notes)))


class Quotes(NamedTuple):
    """Each request's fare and multiplier, or NaN where it is set aside."""

    fare: Array
    multiplier: Array
    minute: Array
    remarks: Remarks
    replanned: bool  # Whether a replan had a part in them.
    arm: Array | None  # In a trial, each one's.
    # The rest is for the log.
    request: Array  # Each one's name, or None.
    asked: CallRequests
    origin: Array  # Of each one's day or week, as in `TimeReader`. It is NaN with no date.

    def arms(self) -> dict[str, Any]:
        """In a trial, the `arms` of all requests, and the first one's as the call's `arm`."""
        if self.arm is None:
            return {}
        arms = np.where(np.isnan(self.fare), np.array(None), self.arm).tolist()
        return {"arm": next(filter(None, arms), None), "arms": arms}


class Estimates(NamedTuple):
    """Each ride's, or NaN where it is set aside."""

    minutes: Array
    km: Array
    meter: Array
    remarks: Remarks


class Dealt(NamedTuple):
    """The usable rows of a match, as they were understood, and what was decided."""

    origin: float | None
    cars: CallCars
    request: Array
    asked: CallRequests
    fare: Array
    moves: CallMoves | None  # None where that is left to the fleet's own system.


class Matches(NamedTuple):
    """A row for each car that gets a move. An empty drive has no request."""

    car: Array
    ride: Array
    request: Array
    destination: Array
    further: dict[str, Array]  # At points `lon`, `lat` and `eta`. By zones it has only `eta`, if the caller gave some.
    remarks: Remarks
    replanned: bool
    waiting: list[dict[str, Any]]  # A record for each request that got no car.
    arm: str | None  # In a block of a trial.
    # The rest is for those who watch the service.
    minute: float
    dealt: Dealt
    waits: Array = np.zeros(0)  # Each served rider's, from when they are ready until their car is expected.
    queue: int = 0  # Riders who are ready, and got no car.
    lost: Sequence[str] = ()  # A mark for each of those whose patience is over, or will be within a minute.
    timed: Timed = Timed()
