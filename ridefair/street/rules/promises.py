"""What a match owes to bookings, to riders who need a kind of car, and to drivers. Money is in mean fares."""

import math

import numpy as np

from ridefair.compiled import inlined, kernel
from ridefair.market.arrays import Array
from ridefair.market.mix import ON_TIME
from ridefair.street.conditions import suitable
from ridefair.street.fleet import NOBODY, Waiting
from ridefair.street.rules.bookings import OVERDUE, SLOWER
from ridefair.street.rules.counting import Groups
from ridefair.street.rules.pickups import GRACE, Pickups
from ridefair.street.rules.worth import LOGISTIC
from ridefair.street.travel import AnyTravel, pickups, rough_minutes

PROMISED_WORTH = 20.0  # Of serving a booking, or a request that stays, at all. No fare is worth as much.
PUNCTUAL_WORTH = 10.0  # Of being on time for a booking.
PRIORITY_WORTH = 25.0  # Of serving a rider with a priority of 1.
# The sd of a car's arrival: as a share of its drive, in minutes if it is still busy, and in minutes for any car.
DRIVE_SD, BUSY_SD, LEAST_SD = 0.2, 2.5, 0.8
LEAVES_EARLY = 1.5  # Minutes. A car is sent to a booking once it would be no earlier, as the next call may be later.
KEEPING = 1.5  # A scarce car's minutes with a rider who does not need it cost this share of a busy car's takings.
KEEP_MINUTES = 6.0  # That halves with each idle car of its kind that stands within this drive of it.
ENOUGH_OTHERS = 4
FITS, BARRED, BOUND = range(3)  # A car may take a request; may not; or would then be late for its booking.


@kernel
def allowed(travel: AnyTravel, now: int, groups: Groups, waiting: Waiting, found: Pickups) -> Pickups:
    """Those of these pick-ups that break no need, refusal or hard end, and that make no car late for a booking."""
    conditions = waiting.conditions
    if not conditions.kind.size:
        return found
    first, kept, count = np.zeros_like(found.first), np.empty(found.group.size, np.int64), 0
    for request in range(waiting.origin.size):
        for each in range(found.first[request], found.first[request + 1]):
            group = found.group[each]
            car, reaches = groups.car[groups.first_seat[group]], groups.lead[group] + found.minutes[each]
            verdict = fit(travel, now, waiting, request, car, reaches)
            if verdict == BARRED:
                found.barred[request] = True
            elif verdict == FITS:
                kept[count] = each
                count += 1
        first[request + 1] = count
    kept = kept[:count]
    return Pickups(
        first, found.group[kept], found.minutes[kept], found.cost[kept], found.barred, found.least, found.partial
    )


@inlined
def fit(travel: AnyTravel, now: int, waiting: Waiting, request: int, car: int, reaches: float) -> int:
    """For a car that would be with the rider in so many minutes."""
    conditions = waiting.conditions
    ends = max(now + reaches, waiting.ready_at[request]) + conditions.longest[request]
    suits = suitable(
        conditions.suits, conditions.declined, conditions.need[request], request, conditions.kind[car], car
    )
    if not suits or ends > conditions.hard_end[car]:
        return BARRED
    if conditions.next_place[car] == NOBODY:
        return FITS
    onward = pickups(travel, now, waiting.destination[request : request + 1], conditions.next_place[car : car + 1])[0][
        0
    ]
    return BOUND if ends + OVERDUE + SLOWER * onward > conditions.next_at[car] else FITS


@inlined
def owed(booked: bool, stays: bool, priority: float, after: float, drive: float, held: float, patience: float) -> float:
    """What it is worth to keep a promise, with a car that is expected so many minutes `after` its rider is ready."""
    sd = math.sqrt((DRIVE_SD * drive) ** 2 + (BUSY_SD**2 if held else 0.0) + LEAST_SD**2)
    worth = PRIORITY_WORTH * priority * _chance_within(patience + (0.0 if held else GRACE), after, sd)
    if booked or stays:
        worth += PROMISED_WORTH
    if booked:
        worth += PUNCTUAL_WORTH * _chance_within(ON_TIME, after, sd)
    return worth


@inlined
def _chance_within(limit: float, mean: float, sd: float) -> float:
    return 1 / (1 + math.exp(min(LOGISTIC * (mean - limit) / sd, 30.0)))


@kernel
def keeping(travel: AnyTravel, now: int, groups: Groups, waiting: Waiting) -> Array:
    """For each group, the share of a busy car's takings that its minutes are worth to riders who may yet need it."""
    conditions, share = waiting.conditions, np.zeros(groups.place.size)
    if not conditions.kind.size:
        return share
    kind, standing, count = np.empty(share.size, np.int64), np.empty(share.size, np.int64), 0
    for group in range(share.size):
        car = groups.car[groups.first_seat[group]]
        share[group], kind[group] = KEEPING * conditions.scarcity[car], conditions.kind[car]
        if share[group] and not groups.lead[group]:
            standing[count] = group
            count += 1
    table, cell, traffic = rough_minutes(travel, now)
    for group in range(share.size):
        zone, others = travel.zone[groups.place[group]], 0
        for other in standing[: count if share[group] else 0]:
            near = table[cell[groups.place[other]], zone] * traffic[zone] <= KEEP_MINUTES
            if other != group and kind[other] == kind[group] and near:
                others += 1
                if others == ENOUGH_OTHERS:
                    break
        share[group] *= 0.5**others
    return share
