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
    NOT_WORTH_SERVING,
    SENT,
    Cars,
    Decisions,
    Waiting,
    undecided,
)
from ridefair.street.rules.counting import Groups, call_up
from ridefair.street.rules.pickups import Pickups


@kernel
def decided(
    now: int, cars: Cars, groups: Groups, waiting: Waiting, pickups: Pickups, taken: Array, early: float
) -> Decisions:
    """`taken` is each request's pick-up, or NOBODY. A car that would be over `early` minutes early stays where it is.

    Every car that is matched, or bound to a booking, leaves its seat, so that it is sent nowhere else.
    """
    decisions, conditions = undecided(cars.place.size, taken.size), waiting.conditions
    reason, chosen, minutes, at_risk = decisions.answers
    for request in range(taken.size):
        if taken[request] == NOBODY:
            continue
        group, drive = pickups.group[taken[request]], pickups.minutes[taken[request]]
        car = call_up(groups.car, groups.first_seat[group], groups.first_seat[group + 1], cars.free_at)
        until_ready, arrives = waiting.ready_at[request] - now, max(cars.free_at[car] - now, 0.0) + drive
        booked = conditions.booked.size > 0 and conditions.booked[request]
        chosen[request], minutes[request] = car, max(arrives, until_ready) if booked else arrives
        at_risk[request] = booked and arrives > until_ready + ON_TIME
        if booked and arrives + early < until_ready:
            reason[request] = BOOKED_FOR_LATER
        elif groups.lead[group]:
            reason[request] = HELD
        else:
            reason[request] = SENT
            decisions.request[car], decisions.eta[car] = request, drive

    for request in range(taken.size):
        if taken[request] != NOBODY:
            continue
        chosen[request], minutes[request] = _nearest_left(now, cars, groups, pickups, request)
        booked = conditions.booked.size > 0 and conditions.booked[request]
        if chosen[request] != NOBODY:
            reason[request] = BOOKED_FOR_LATER if booked else NOT_WORTH_SERVING
        else:
            reason[request] = NO_SUITABLE_CAR if pickups.barred[request] else NO_CAR_IN_REACH
            at_risk[request] = booked
    for seat in range(groups.car.size if conditions.kind.size else 0):
        if groups.car[seat] != NOBODY and conditions.next_place[groups.car[seat]] != NOBODY:
            groups.car[seat] = NOBODY
    return decisions


@kernel
def _nearest_left(now: int, cars: Cars, groups: Groups, pickups: Pickups, request: int) -> tuple[int, float]:
    """Of the cars that could take it and got no other, the one that would be there first, and in how many minutes."""
    nearest, least = NOBODY, np.nan
    for each in range(pickups.first[request], pickups.first[request + 1]):
        group = pickups.group[each]
        for seat in range(groups.first_seat[group], groups.first_seat[group + 1]):
            car = groups.car[seat]
            if car != NOBODY:
                arrives = max(cars.free_at[car] - now, 0.0) + pickups.minutes[each]
                if nearest == NOBODY or arrives < least:
                    nearest, least = car, arrives
                break
    return nearest, least
