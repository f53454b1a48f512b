"""What each of a booking system's calls gives back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ridefair.market.arrays import Array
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


class Estimates(NamedTuple):
    """Each ride's, or NaN where it is set aside."""

    minutes: Array
    km: Array
    meter: Array
    remarks: Remarks


class Timed(NamedTuple):
    """The minutes of some drives in all, as a caller has them and as the plan would."""

    theirs: float = 0.0
    ours: float = 0.0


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
    # The rest is for those who watch the service.
    minute: float = 0.0
    waits: Array = np.zeros(0)  # Each served rider's, from when they are ready until their car is expected.
    queue: int = 0  # Riders who are ready, and got no car.
    lost: Sequence[str] = ()  # A mark for each of those whose patience is over, or will be within a minute.
    timed: Timed = Timed()
