"""Keeping a car within reach of each advance booking, and saying when it is time to match one.

Each minute, the bookings of the next `HORIZON` minutes are given a *cover*, the earliest first: the car with the least

    drive + IDLE_MINUTES (if it stands idle) + LATE_WEIGHT * (minutes that it might be late)

A car that covers one booking is counted on from where and when that ride ends. Nothing is remembered, so the cover
passes from one busy car to the next, and an idle car is needed only where no busy one will do. That car is *bound*: it
takes only rides after which it can still be on time. A booking is *due* once its cover would have to leave within
`RELEASE` minutes. From then on the rule matches it beside the other requests, and ahead of them.
"""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel, wide
from ridefair.market.arrays import Array
from ridefair.market.mix import ON_TIME
from ridefair.street.conditions import suitable
from ridefair.street.fleet import BOOKED_FOR_LATER, NOBODY, Answers, Cars, Decisions, Waiting, some_of, undecided
from ridefair.street.travel import AnyTravel, pickups, rough_minutes
from ridefair.street.travel.zones import PICKUP_SHARE

HORIZON = 120
RELEASE = 6.0
IDLE_MINUTES, LATE_WEIGHT = 12.0, 10.0
SLOWER = 1.1  # A cover must be on time even if its drive takes longer by this factor,
OVERDUE = 3.0  # and if it is busy, even if it comes free so many minutes late.
# The search for a cover ends at one whose drive is under these minutes, or under this share of the time that is left.
NEAR_MINUTES, NEAR_SHARE = 2.5, 0.2
ROUGH_ERROR = 1.7  # The search goes by rough times, which are thought to be off by less than this factor.


class Covers(NamedTuple):
    due: Array  # (request,) It holds for any that is no booking.
    car: Array  # (request,) Or NOBODY.
    minutes: Array  # (request,) From now until its cover is expected with its rider.
    at_risk: Array  # (request,)
    next_place: Array  # (car,) As in `Conditions`.
    next_at: Array


class _Free(NamedTuple):
    """Where and when each car will next be free. The idle cars of a cell form one chain, and its busy ones another."""

    place: Array  # (car,)
    at: Array  # (car,) With the minutes that it may be overdue.
    following: Array  # (car,) The next in its chain, or NOBODY.
    head: Array  # (2 * cell + busy,)
    earliest: Array  # (2 * cell + busy,) None of a chain's cars is free before this.
    chains: Array  # Those that have had a car, and then NOBODY.


@kernel
def those_due(
    travel: AnyTravel, now: int, cars: Cars, waiting: Waiting, patience: float, end: int
) -> tuple[Waiting, Covers]:
    """The requests that a rule is to match now. The covers are empty if there is no booking."""
    if not waiting.conditions.booked.any():
        return waiting, _uncovered(waiting.conditions.booked[:0], 0)
    covers = _covered(travel, now, cars, waiting, patience, end)
    rows = np.flatnonzero(covers.due)
    due = some_of(waiting, rows, covers.next_place, covers.next_at)
    for row, request in enumerate(rows):
        if covers.car[request] != NOBODY and due.ready_at[row] > now:
            due.conditions.stays[row] = False  # Its cover is to be sooner than any car from afar.
    return due, covers


@kernel
def for_all(covers: Covers, found: Decisions) -> Decisions:
    """From the decisions on those that were due."""
    if not covers.due.size:
        return found
    due = np.flatnonzero(covers.due)
    for car, row in enumerate(found.request):
        if row != NOBODY:
            found.request[car] = due[row]
    answers = Answers(np.full(covers.due.size, BOOKED_FOR_LATER), covers.car, covers.minutes, covers.at_risk)
    for row in range(due.size):
        request = due[row]
        answers.reason[request], answers.at_risk[request] = found.answers.reason[row], found.answers.at_risk[row]
        answers.car[request], answers.minutes[request] = found.answers.car[row], found.answers.minutes[row]
    return Decisions(found.request, found.destination, found.eta, answers)


@kernel
def _uncovered(booked: Array, cars: int) -> Covers:
    _, car, minutes, at_risk = undecided(0, booked.size).answers
    return Covers(~booked, car, minutes, at_risk, np.full(cars, NOBODY), np.zeros(cars))


@kernel
def _covered(travel: AnyTravel, now: int, cars: Cars, waiting: Waiting, patience: float, end: int) -> Covers:
    covers = _uncovered(waiting.conditions.booked, cars.place.size)
    table, cell, traffic = rough_minutes(travel, now)
    routed, count, chains = _least_etas(waiting), cars.place.size, 2 * len(table)
    nobody = np.full(count, NOBODY), np.full(chains, NOBODY), np.full(chains + 1, NOBODY)
    free = _Free(cars.place.copy(), np.empty(count), nobody[0], nobody[1], np.full(chains, np.nan), nobody[2])
    used = wide(0)
    for car in range(count - 1, -1, -1):
        busy = cars.free_at[car] > now
        free.at[car] = cars.free_at[car] + OVERDUE if busy else now
        used = _chained(free, car, 2 * cell[cars.place[car]] + int(busy), used)

    for request in _in_order(now, waiting):
        time, rider = waiting.ready_at[request], waiting.origin[request]
        there = travel.zone[rider]
        drives = table[:, there], traffic[there]
        cover, chain, drive = _cover(travel.zone, drives, now, cars.until, free, waiting, request, patience, end)
        if cover == NOBODY:
            covers.at_risk[request] = True
            covers.due[request] = time - now <= RELEASE + (SLOWER * drive if drive < np.inf else 0.0)
            continue

        idle = chain % 2 == 0
        if time - now < ROUGH_ERROR * (RELEASE + drive):
            drive = pickups(travel, now, free.place[cover : cover + 1], waiting.origin[request : request + 1])[0][0]
        if idle:
            drive = max(drive, routed[request])
        arrives = max((now if idle else free.at[cover] - OVERDUE) + drive, time)
        covers.car[request], covers.minutes[request] = cover, arrives - now
        covers.at_risk[request] = free.at[cover] + SLOWER * drive > time + ON_TIME
        covers.due[request] = time - now <= RELEASE + SLOWER * drive
        if idle and not covers.due[request]:
            covers.next_place[cover], covers.next_at[cover] = rider, time
        _unchain(free, cover, chain)
        free.place[cover], free.at[cover] = (
            waiting.destination[request],
            arrives + waiting.ride_minutes[request] + OVERDUE,
        )
        used = _chained(free, cover, 2 * cell[free.place[cover]] + 1, used)
    return covers


@kernel
def _cover(
    zone: Array,
    drives: tuple[Array, float],
    now: int,
    until: Array,
    free: _Free,
    waiting: Waiting,
    request: int,
    patience: float,
    end: int,
) -> tuple[int, int, float]:
    """A booking's cover, its chain and its drive. With none, the drive is that of the nearest car.

    `drives` has the minutes to it from each cell, and a factor on those. A chain is searched only if its earliest car
    could be the best, so the time does not grow with the fleet.
    """
    place, free_at, following, head, earliest, chains = free
    _, _, need, _, declined, longest, kind, hard_end, _, _, _, suits = waiting.conditions
    time, there = waiting.ready_at[request], zone[waiting.origin[request]]
    near_enough = max(NEAR_MINUTES, NEAR_SHARE * (time - now))
    cover, its_chain, its_drive, least, nearest = NOBODY, NOBODY, 0.0, np.inf, np.inf
    for chain in chains:
        if chain == NOBODY or least <= near_enough:
            break
        car = head[chain]
        if car == NOBODY:
            continue
        drive = drives[0][chain // 2] * drives[1] * (PICKUP_SHARE if zone[place[car]] == there else 1.0)
        nearest, on_time = min(nearest, drive), drive + (0.0 if chain % 2 else IDLE_MINUTES)
        late = max(earliest[chain] + SLOWER * drive - time, 0.0)
        if late > patience or on_time + LATE_WEIGHT * late >= least:
            continue
        first = np.inf
        while car != NOBODY and least > on_time:
            first, late = min(first, free_at[car]), max(free_at[car] + SLOWER * drive - time, 0.0)
            if late <= patience and on_time + LATE_WEIGHT * late < least:
                off_duty = until[car] < end and max(free_at[car], time - drive) >= until[car]
                too_long = max(time, free_at[car] + drive) + longest[request] > hard_end[car]
                if not (off_duty or too_long) and suitable(suits, declined, need[request], request, kind[car], car):
                    cover, its_chain, its_drive, least = car, chain, drive, on_time + LATE_WEIGHT * late
            car = following[car]
        if car == NOBODY:
            earliest[chain] = first
    return cover, its_chain, nearest if cover == NOBODY else its_drive


@kernel
def _chained(free: _Free, car: int, chain: int, used: int) -> int:
    """Put a car at the head of a chain. Returns how many chains are `used` now."""
    if np.isnan(free.earliest[chain]):
        free.chains[used], free.earliest[chain] = chain, np.inf
        used += 1
    free.following[car], free.head[chain] = free.head[chain], car
    free.earliest[chain] = min(free.earliest[chain], free.at[car])
    return used


@kernel
def _unchain(free: _Free, car: int, chain: int) -> None:
    before = free.head[chain]
    if before == car:
        free.head[chain] = free.following[car]
        return
    while free.following[before] != car:
        before = free.following[before]
    free.following[before] = free.following[car]


@kernel
def _in_order(now: int, waiting: Waiting) -> Array:
    """The bookings within the horizon, by their minutes. A sort would take seconds to compile."""
    ahead = np.full(waiting.origin.size, HORIZON)
    first = np.zeros(HORIZON + 2, np.int64)
    for request in range(ahead.size):
        if waiting.conditions.booked[request]:
            ahead[request] = int(min(max(waiting.ready_at[request] - now, 0.0), HORIZON))
        first[ahead[request] + 1] += 1
    for minute in range(HORIZON):
        first[minute + 1] += first[minute]
    order = np.empty(first[HORIZON], np.int64)
    for request in range(ahead.size):
        if ahead[request] < HORIZON:
            order[first[ahead[request]]] = request
            first[ahead[request]] += 1
    return order


@kernel
def _least_etas(waiting: Waiting) -> Array:
    """The shortest time that a caller has given for each request, or 0."""
    least, etas = np.zeros(waiting.origin.size), waiting.etas
    for row, request in enumerate(etas.request):
        if etas.minutes[row] < HORIZON and (not least[request] or etas.minutes[row] < least[request]):
            least[request] = max(etas.minutes[row], 1e-9)
    return least
