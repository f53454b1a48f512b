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

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.mix import ON_TIME
from ridefair.street.conditions import has_declined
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


@kernel
def those_due(
    travel: AnyTravel, now: int, cars: Cars, waiting: Waiting, patience: float, end: int
) -> tuple[Waiting, Covers]:
    """The requests that a rule is to match now. The covers are empty if there is no booking."""
    if not waiting.conditions.booked.any():
        return waiting, _uncovered(waiting.conditions.booked[:0], 0)
    covers = _covered(travel, now, cars, waiting, patience, end)
    return some_of(waiting, np.flatnonzero(covers.due), covers.next_place, covers.next_at), covers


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
    conditions = waiting.conditions
    kind, suits, declined, hard_end = conditions.kind, conditions.suits, conditions.declined, conditions.hard_end
    covers = _uncovered(conditions.booked, cars.place.size)
    table, cell, traffic = rough_minutes(travel, now)
    zone, until, routed = travel.zone, cars.until, _least_etas(waiting)
    place, idle = cars.place.copy(), cars.free_at <= now
    free = np.empty(place.size)  # With the minutes that it may be overdue.
    for car in range(place.size):
        free[car] = now if idle[car] else cars.free_at[car] + OVERDUE

    for request in _in_order(now, waiting):
        time, rider, need = waiting.ready_at[request], waiting.origin[request], conditions.need[request]
        there, longest = zone[rider], conditions.longest[request]
        near_enough = max(NEAR_MINUTES, NEAR_SHARE * (time - now))
        cover, least, nearest, own_drive = NOBODY, np.inf, np.inf, 0.0
        for car in range(place.size):
            drive = table[cell[place[car]], there] * traffic[there]
            if zone[place[car]] == there:
                drive *= PICKUP_SHARE
            if drive >= least or not suits[need, kind[car]] or has_declined(declined, request, car):
                continue
            nearest = min(nearest, drive)
            late = max(free[car] + SLOWER * drive - time, 0.0)
            off_duty = until[car] < end and max(free[car], time - drive) >= until[car]
            if late > patience or off_duty or max(time, free[car] + drive) + longest > hard_end[car]:
                continue
            cost = drive + LATE_WEIGHT * late + (IDLE_MINUTES if idle[car] else 0.0)
            if cost < least:
                cover, least, own_drive = car, cost, drive
                if cost <= near_enough:
                    break
        if cover == NOBODY:
            covers.at_risk[request] = True
            covers.due[request] = time - now <= RELEASE + (SLOWER * nearest if nearest < np.inf else 0.0)
            continue

        drive = own_drive
        if time - now < ROUGH_ERROR * (RELEASE + drive):
            drive = pickups(travel, now, place[cover : cover + 1], waiting.origin[request : request + 1])[0][0]
        if idle[cover]:
            drive = max(drive, routed[request])
        arrives = max((now if idle[cover] else free[cover] - OVERDUE) + drive, time)
        covers.car[request], covers.minutes[request] = cover, arrives - now
        covers.at_risk[request] = free[cover] + SLOWER * drive > time + ON_TIME
        covers.due[request] = time - now <= RELEASE + SLOWER * drive
        if idle[cover] and not covers.due[request]:
            covers.next_place[cover], covers.next_at[cover] = rider, time
        place[cover], idle[cover] = waiting.destination[request], False
        free[cover] = arrives + waiting.ride_minutes[request] + OVERDUE
    return covers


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
