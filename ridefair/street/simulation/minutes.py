"""A stretch of a day, minute by minute. The rule sees only what a real dispatcher would."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.kinds import EMPTY, PICKUP, RIDE
from ridefair.market.meter import in_cents
from ridefair.street.conditions import Lists
from ridefair.street.fleet import NOBODY, Cars, Waiting, some_of
from ridefair.street.rules import Rule, decide
from ridefair.street.travel import AnyTravel, Legs, drives, on_the_way, pickups

LOG_COLUMNS = ("car", "kind", "request", "origin", "destination", "start", "minutes", "km", "cost")


class Truth(NamedTuple):
    """What the world knows of each accepted request, beyond what the rule is told."""

    made_at: Array  # The whole minute in which the dispatcher hears of it.
    ride: Legs  # As it is really driven.
    road_minutes: Array  # What a car on this ride is expected to take.
    pickup_factor: Array  # The real minutes of its pick-up over those expected.
    gives_up_at: Array  # A car that comes later has driven for nothing.
    refusals: Array  # How many drivers will decline it before one agrees. It is empty where none ever does.


class Underway(NamedTuple):
    """The empty drive of each car that is heading somewhere. It is logged when it ends."""

    origin: Array
    start: Array
    leg: Legs


class Fleet(NamedTuple):
    """The cars as they really are, and when each is thought to be free."""

    cars: Cars
    expected_at: Array
    underway: Underway

    @classmethod
    def of(cls, cars: Cars) -> "Fleet":
        count = cars.heading.size
        underway = Underway(np.zeros(count, np.int64), np.zeros(count), Legs(*(np.zeros(count) for _ in Legs._fields)))
        return cls(Cars(*(column.copy() for column in cars)), cars.free_at.copy(), underway)


@kernel
def as_told(fleet: Fleet, now: int) -> Cars:
    """The cars as a dispatcher hears of them. One that is overdue is expected in the next minute."""
    cars = fleet.cars
    free_at = np.empty(cars.free_at.size)
    for car in range(free_at.size):
        free_at[car] = cars.free_at[car] if cars.free_at[car] <= now else max(fleet.expected_at[car], now + 1.0)
    return Cars(cars.place, free_at, cars.until, cars.heading)


@kernel
def simulate(
    rule: Rule, travel: AnyTravel, first: int, last: int, fleet: Fleet, accepted: Waiting, truth: Truth
) -> Array:
    """Play requests, in order of time, from the minute `first` until `last`, and move the fleet on.

    Returns a row of `LOG_COLUMNS` for each move.
    """
    place, free_at, expected_at = fleet.cars.place, fleet.cars.free_at, fleet.expected_at
    heading, underway, conditions = fleet.cars.heading, fleet.underway, accepted.conditions
    served = np.zeros(truth.made_at.size, np.bool_)
    queue = np.zeros(0, np.int64)
    heard = 0
    log = np.empty((2 * served.size + 4 * place.size, len(LOG_COLUMNS)))
    rows = 0
    for now in range(first, last):
        known = heard
        while known < served.size and truth.made_at[known] <= now:
            known += 1
        queue = _still_waiting(queue, heard, known, served, accepted.ready_at, rule.patience, now)
        heard = known
        if rows + 4 * place.size > len(log):
            log = np.concatenate((log, np.empty_like(log)))
        rows = _drive_on(travel, now, fleet, log, rows)
        waiting = some_of(accepted, queue, conditions.next_place, conditions.next_at)
        decisions = decide(rule, travel, now, as_told(fleet, now), waiting)

        fetching = _agreed(decisions.request, queue, conditions.declined, truth.refusals)
        requests = queue[decisions.request[fetching]]
        to_riders = pickups(travel, now, place[fetching], accepted.origin[requests])
        for row, car in enumerate(fetching):
            if heading.size and heading[car] != NOBODY:
                rows = _end_drive(fleet, car, now, log, rows)
            request, expected = requests[row], to_riders[0][row]
            origin, destination = accepted.origin[request], accepted.destination[request]
            driven = expected * truth.pickup_factor[request], to_riders[1][row], to_riders[2][row]
            _log(log, rows, (car, PICKUP, request, place[car], origin), float(now), driven)
            rows += 1
            served[request] = True
            place[car] = origin
            free_at[car] = aboard = max(now + driven[0], accepted.ready_at[request])
            expected_at[car] = max(now + expected, accepted.ready_at[request]) + truth.road_minutes[request]
            if aboard <= truth.gives_up_at[request]:
                riding = truth.ride.minutes[request], truth.ride.km[request], truth.ride.cost[request]
                _log(log, rows, (car, RIDE, request, origin, destination), aboard, riding)
                rows += 1
                place[car] = destination
                free_at[car] = aboard + riding[0]

        spare: Array = np.flatnonzero(decisions.destination != NOBODY)
        minutes, km, cost = drives(travel, now, place[spare], decisions.destination[spare])
        for row, car in enumerate(spare):
            goal = decisions.destination[car]
            if heading.size:
                heading[car], underway.origin[car], underway.start[car] = goal, place[car], now
                underway.leg.minutes[car], underway.leg.km[car], underway.leg.cost[car] = (
                    minutes[row],
                    km[row],
                    cost[row],
                )
            else:
                _log(log, rows, (car, EMPTY, NOBODY, place[car], goal), float(now), (minutes[row], km[row], cost[row]))
                rows += 1
                place[car] = goal
                free_at[car] = expected_at[car] = now + minutes[row]
    return log[:rows]


@kernel
def _drive_on(travel: AnyTravel, now: int, fleet: Fleet, log: Array, rows: int) -> int:
    """Move each car that is heading somewhere to where it is now. Returns the log's rows."""
    place, heading = fleet.cars.place, fleet.cars.heading
    origin, start, minutes = fleet.underway.origin, fleet.underway.start, fleet.underway.leg.minutes
    for car in range(heading.size):
        if heading[car] == NOBODY:
            continue
        if now < start[car] + minutes[car]:
            place[car] = on_the_way(travel, origin[car], heading[car], (now - start[car]) / minutes[car])
        else:
            place[car] = heading[car]
            rows = _end_drive(fleet, car, now, log, rows)
    return rows


@kernel
def _end_drive(fleet: Fleet, car: int, now: int, log: Array, rows: int) -> int:
    """Log a car's empty drive as far as it has come. Returns the log's rows."""
    origin, start, leg = fleet.underway
    share = 1.0 if now >= start[car] + leg.minutes[car] else (now - start[car]) / leg.minutes[car]
    driven = min(leg.minutes[car], now - start[car]), share * leg.km[car], in_cents(share * leg.cost[car])
    _log(log, rows, (car, EMPTY, NOBODY, origin[car], fleet.cars.place[car]), start[car], driven)
    fleet.cars.heading[car] = NOBODY
    return rows + 1


def unfinished(fleet: Fleet) -> Array:
    """The log's rows for the empty drives that are under way, as if they all went on to their ends."""
    car, (origin, start, leg) = np.flatnonzero(fleet.cars.heading != NOBODY), fleet.underway
    ends = origin[car], fleet.cars.heading[car]
    what = np.full(car.size, EMPTY), np.full(car.size, NOBODY)
    return np.column_stack([car, *what, *ends, start[car], *(each[car] for each in leg)])


@kernel
def _still_waiting(
    queue: Array, heard: int, known: int, served: Array, ready_at: Array, patience: float, now: int
) -> Array:
    """Those of the queue, and of the requests from `heard` up to `known`, that have neither a car nor given up."""
    waiting = np.empty(queue.size + known - heard, np.int64)
    count = 0
    for row in range(waiting.size):
        request = queue[row] if row < queue.size else heard + row - queue.size
        if not served[request] and ready_at[request] + patience >= now:
            waiting[count] = request
            count += 1
    return waiting[:count]


@kernel
def _agreed(offered: Array, queue: Array, declined: Lists, refusals: Array) -> Array:
    """The cars that take the request of the `queue` that they are `offered`. Any other is noted as having declined."""
    agrees = offered != NOBODY
    for car in range(offered.size if refusals.size else 0):
        for refusal in range(refusals[queue[offered[car]]] if agrees[car] else 0):
            at = declined.first[queue[offered[car]]] + refusal
            if declined.items[at] == NOBODY:
                declined.items[at] = car
                agrees[car] = False
                break
    return np.flatnonzero(agrees)


@kernel
def _log(log: Array, row: int, numbers: tuple[int, ...], start: float, leg: tuple[float, float, float]) -> None:
    for column in range(len(numbers)):
        log[row, column] = numbers[column]
    log[row, len(numbers)] = start
    for column in range(len(leg)):
        log[row, len(numbers) + 1 + column] = leg[column]
