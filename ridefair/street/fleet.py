"""What a dispatcher is told in one minute, and what it answers."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.street import Shifts

NOBODY = -1
_NONE = np.zeros(0, np.int64)


class Cars(NamedTuple):
    """Cars whose shifts are not over."""

    place: Array  # Where each is, or where a busy one will be free.
    free_at: Array  # The minute at which it is expected to be free there.
    until: Array  # The minute at which its shift ends.
    # The place that a free car is driving empty to, or NOBODY. Between zones it is empty, as such a car is busy.
    heading: Array = _NONE

    @classmethod
    def starting(cls, shifts: Shifts) -> "Cars":
        return cls(shifts.zone.copy(), shifts.start.copy(), shifts.until.copy())


class Etas(NamedTuple):
    """Pick-ups whose minutes a caller's own router has given, in order of their requests."""

    request: Array = _NONE
    car: Array = _NONE
    minutes: Array = np.zeros(0)


NO_ETAS = Etas()


class Waiting(NamedTuple):
    """Accepted requests that have no car yet."""

    ready_at: Array  # The minute from which each rider waits.
    origin: Array  # A place.
    destination: Array
    profit: Array  # Its fare and any bonus, less the ride's expected cost.
    ride_minutes: Array  # As expected.
    cheapness: Array  # 1 in the cheapest quarter of fares, and 0 well above that.
    etas: Etas = NO_ETAS


class Decisions(NamedTuple):
    """What each car is to do. A car with NOBODY in both waits, or carries on where it is heading."""

    request: Array
    destination: Array  # The place where an empty drive ends.
    eta: Array  # The minutes until it reaches its rider.


@kernel
def undecided(cars: int) -> Decisions:
    return Decisions(np.full(cars, NOBODY), np.full(cars, NOBODY), np.full(cars, np.nan))
