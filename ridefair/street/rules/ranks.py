"""The order at a rank: of cars that are as good for a rider, the one that has waited longest goes."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import NOBODY, SENT, Cars, Decisions, Waiting
from ridefair.street.rules.counting import Groups
from ridefair.street.rules.pickups import minutes_left
from ridefair.street.rules.promises import FITS, fit
from ridefair.street.rules.reasons import give
from ridefair.street.travel import AnyTravel, at_one_rank, cells_around, pickups

AS_QUICK = 0.5  # Minutes by which a caller's router may find a car slower than another that is as good.
TIE_BREAK = 1e-8  # What each minute that a car has stood counts for. It is too little to change any other choice.


@kernel
def seniority(now: int, cars: Cars, groups: Groups) -> Array:
    """What comes off the cost of each seat, so that a match breaks its ties by the wait."""
    off = np.empty(groups.car.size)
    for group in range(groups.place.size):
        first, last = groups.first_seat[group], groups.first_seat[group + 1]
        off[first:last] = TIE_BREAK * max(now - cars.free_at[groups.car[first]], 0.0)
    return off


@kernel
def keep_the_order(
    travel: AnyTravel, now: int, cars: Cars, groups: Groups, waiting: Waiting, patience: float, decisions: Decisions
) -> None:
    """Each car that is sent gives way to the one at its rank that has waited longest, and takes that one's seat."""
    answers, etas, left = decisions.answers, waiting.etas, minutes_left(now, waiting, patience)
    free_at, place, heading, seated, first_seat = cars.free_at, cars.place, cars.heading, groups.car, groups.first_seat
    timed_for, timed, row = np.full(place.size, NOBODY), np.empty(place.size), 0
    for request in range(waiting.origin.size):
        while row < etas.car.size and etas.request[row] == request:
            if timed_for[etas.car[row]] != request:
                timed_for[etas.car[row]], timed[etas.car[row]] = request, etas.minutes[row]
            row += 1
        if answers.reason[request] != SENT:
            continue
        car, rider = answers.car[request], waiting.origin[request]
        drive = decisions.eta[car]
        senior, its_seat, its_drive = car, NOBODY, drive
        for cell in cells_around(travel, place[car]):
            for seat in range(first_seat[groups.first[cell]], first_seat[groups.first[cell + 1]]):
                other = seated[seat]
                if other == NOBODY or free_at[other] >= free_at[senior] or (heading.size and heading[other] != NOBODY):
                    continue
                if not at_one_rank(travel, place[car], place[other], rider):
                    continue
                if timed_for[other] == request:
                    minutes, most = timed[other], min(drive + AS_QUICK, left[request])
                else:
                    both = pickups(travel, now, np.array([place[car], place[other]]), np.full(2, rider))[0]
                    minutes, most = max(drive + both[1] - both[0], 0.0), left[request]
                if minutes <= most and _as_good(travel, now, cars, waiting, request, car, other, minutes):
                    senior, its_seat, its_drive = other, seat, minutes
        if senior != car:
            seated[its_seat] = car
            decisions.request[car], decisions.eta[car] = NOBODY, np.nan
            give(now, cars, waiting, request, senior, its_drive, np.inf, decisions)


@kernel
def _as_good(
    travel: AnyTravel, now: int, cars: Cars, waiting: Waiting, request: int, car: int, other: int, minutes: float
) -> bool:
    """The other may take the ride, would work no more overtime for it, and is no more needed by other riders."""
    conditions = waiting.conditions
    if cars.until[other] < min(cars.until[car], now + minutes + waiting.ride_minutes[request]):
        return False
    if not conditions.kind.size:
        return True
    no_scarcer = conditions.scarcity[other] <= conditions.scarcity[car]
    return bool(no_scarcer and fit(travel, now, waiting, request, other, minutes) == FITS)
