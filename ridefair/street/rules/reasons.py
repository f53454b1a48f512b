"""From a minute's matches to its cars' rides, and to a reason for every request that gets none."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.mix import ON_TIME
from ridefair.street.fleet import (
    BOOKED_FOR_LATER,
    HELD,
    NO_CAR_IN_REACH,
    NO_SUITABLE_CAR,
    NOBODY,
    SENT,
    Cars,
    Decisions,
    Waiting,
    undecided,
)
from ridefair.street.rules.counting import Groups, call_up
from ridefair.street.rules.pickups import Pickups


@kernel
def matched(
    now: int, cars: Cars, groups: Groups, waiting: Waiting, pickups: Pickups, taken: Array, early: float
) -> Decisions:
    """`taken` is each request's pick-up, or NOBODY. Every car that is matched leaves its seat."""
    decisions = undecided(cars.place.size, taken.size)
    for request in range(taken.size):
        if taken[request] != NOBODY:
            group, drive = pickups.group[taken[request]], pickups.minutes[taken[request]]
            car = call_up(groups.car, groups.first_seat[group], groups.first_seat[group + 1], cars.free_at)
            give(now, cars, waiting, request, car, drive, early, decisions)
    return decisions


@kernel
def give(
    now: int, cars: Cars, waiting: Waiting, request: int, car: int, drive: float, early: float, decisions: Decisions
) -> None:
    """Mean a car for a request. It is sent if it is free, unless it would be over `early` minutes early."""
    reason, chosen, minutes, at_risk = decisions.answers
    until_ready, arrives = waiting.ready_at[request] - now, max(cars.free_at[car] - now, 0.0) + drive
    booked = waiting.conditions.booked.size > 0 and waiting.conditions.booked[request]
    chosen[request], minutes[request] = car, max(arrives, until_ready) if booked else arrives
    at_risk[request] = booked and arrives > until_ready + ON_TIME
    if booked and arrives + early < until_ready:
        reason[request] = BOOKED_FOR_LATER
    elif cars.free_at[car] > now:
        reason[request] = HELD
    else:
        reason[request] = SENT
        decisions.request[car], decisions.eta[car] = request, drive


@kernel
def explain(now: int, cars: Cars, groups: Groups, waiting: Waiting, pickups: Pickups, decisions: Decisions) -> None:
    """A request that still has no car is held for a busy one that is left, or is told why there is none.

    Cars that are bound to a booking then leave their seats, so that they are sent nowhere else.
    """
    answers, conditions = decisions.answers, waiting.conditions
    for request in range(answers.car.size):
        if answers.car[request] != NOBODY:
            continue
        seat, drive = _first_busy(now, cars, groups, pickups, request)
        if seat != NOBODY:
            give(now, cars, waiting, request, groups.car[seat], drive, np.inf, decisions)
            groups.car[seat] = NOBODY
        else:
            answers.reason[request] = NO_SUITABLE_CAR if pickups.barred[request] else NO_CAR_IN_REACH
    for seat in range(groups.car.size if conditions.kind.size else 0):
        if groups.car[seat] != NOBODY and conditions.next_place[groups.car[seat]] != NOBODY:
            groups.car[seat] = NOBODY


@kernel
def _first_busy(now: int, cars: Cars, groups: Groups, pickups: Pickups, request: int) -> tuple[int, float]:
    """Of the busy cars that could take it and got no other, the seat of the first to be there, and its drive."""
    best, its_drive, least = NOBODY, np.nan, np.inf
    for each in range(pickups.first[request], pickups.first[request + 1]):
        group, drive = pickups.group[each], pickups.minutes[each]
        for seat in range(groups.first_seat[group], groups.first_seat[group + 1] if groups.lead[group] else 0):
            car = groups.car[seat]
            if car != NOBODY:
                if cars.free_at[car] + drive < least:
                    best, its_drive, least = seat, drive, cars.free_at[car] + drive
                break
    return best, its_drive
