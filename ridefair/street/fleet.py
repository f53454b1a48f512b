"""What a dispatcher is told in one minute, and what it answers."""

from typing import NamedTuple

from ridefair.market.arrays import Array
from ridefair.market.street import Shifts

NOBODY = -1


class Cars(NamedTuple):
    """Cars whose shifts are not over."""

    place: Array  # Where each is, or where a busy one will be free.
    free_at: Array  # The minute at which it is expected to be free there.
    until: Array  # The minute at which its shift ends.

    @classmethod
    def starting(cls, shifts: Shifts) -> "Cars":
        return cls(shifts.zone.copy(), shifts.start.copy(), shifts.until.copy())


class Waiting(NamedTuple):
    """Accepted requests that have no car yet."""

    ready_at: Array  # The whole minute from which each rider waits.
    origin: Array  # A place.
    destination: Array
    profit: Array  # Its fare and any bonus, less the ride's expected cost.
    ride_minutes: Array  # As expected.
    cheapness: Array  # 1 in the cheapest quarter of fares, and 0 well above that.


class Decisions(NamedTuple):
    """What each car is to do. A car with NOBODY in both waits."""

    request: Array
    destination: Array  # The place where an empty drive ends.
