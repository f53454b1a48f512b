"""What a dispatcher is told in one minute, and what it answers."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.street import Shifts
from ridefair.street.conditions import NO_CONDITIONS, Conditions, conditions_of

NOBODY = -1
# What becomes of a request in one minute.
REASONS = (
    "sent",
    "held for a car that is about to be free",
    "booked for later",
    "no car in reach",
    "no suitable car",
)
SENT, HELD, BOOKED_FOR_LATER, NO_CAR_IN_REACH, NO_SUITABLE_CAR = range(len(REASONS))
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
    conditions: Conditions = NO_CONDITIONS


class Answers(NamedTuple):
    """What each request is told."""

    reason: Array  # As in `REASONS`.
    car: Array  # The one that is meant for it, or NOBODY.
    minutes: Array  # From now until that car would be with its rider.
    at_risk: Array  # Whether it is a booking whose car may not be on time.


class Decisions(NamedTuple):
    """What each car is to do. A car with NOBODY in both waits, or carries on where it is heading."""

    request: Array
    destination: Array  # The place where an empty drive ends.
    eta: Array  # The minutes until it reaches its rider.
    answers: Answers


@kernel
def undecided(cars: int, requests: int) -> Decisions:
    reason = np.full(requests, NO_CAR_IN_REACH)
    answers = Answers(reason, np.full(requests, NOBODY), np.full(requests, np.nan), np.zeros(requests, np.bool_))
    return Decisions(np.full(cars, NOBODY), np.full(cars, NOBODY), np.full(cars, np.nan), answers)


@kernel
def some_of(waiting: Waiting, rows: Array, next_place: Array, next_at: Array) -> Waiting:
    """These requests, which are in order, with cars that are bound to these bookings."""
    etas = waiting.etas
    if etas.car.size:
        row_of = np.full(waiting.origin.size, NOBODY)
        for row, request in enumerate(rows):
            row_of[request] = row
        kept = np.flatnonzero(row_of[etas.request] != NOBODY)
        etas = Etas(row_of[etas.request[kept]], etas.car[kept], etas.minutes[kept])
    return Waiting(
        waiting.ready_at[rows],
        waiting.origin[rows],
        waiting.destination[rows],
        waiting.profit[rows],
        waiting.ride_minutes[rows],
        waiting.cheapness[rows],
        etas,
        conditions_of(waiting.conditions, rows, next_place, next_at),
    )
