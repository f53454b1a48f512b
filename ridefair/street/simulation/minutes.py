"""A stretch of a day, minute by minute. The rule sees only what a real dispatcher would."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.kinds import EMPTY, PICKUP, RIDE
from ridefair.street.fleet import NOBODY, Cars, Waiting
from ridefair.street.rules import Rule, decide
from ridefair.street.travel import Legs, Travel, drive, pickup

LOG_COLUMNS = ("car", "kind", "request", "origin", "destination", "start", "minutes", "km", "cost")


class Truth(NamedTuple):
    """What the world knows of each accepted request, beyond what the rule is told."""

    made_at: Array  # The whole minute in which the dispatcher hears of it.
    ride: Legs  # As it is really driven.
    road_minutes: Array  # What a car on this ride is expected to take.


class Fleet(NamedTuple):
    """The cars as they really are, and when each is thought to be free."""

    cars: Cars
    expected_at: Array


@kernel
def as_told(fleet: Fleet, now: int) -> Cars:
    """The cars as a dispatcher hears of them. One that is overdue is expected in the next minute."""
    cars = fleet.cars
    free_at = np.empty(cars.free_at.size)
    for car in range(free_at.size):
        free_at[car] = cars.free_at[car] if cars.free_at[car] <= now else max(fleet.expected_at[car], now + 1.0)
    return Cars(cars.place, free_at, cars.until)


@kernel
def simulate(rule: Rule, travel: Travel, first: int, last: int, fleet: Fleet, accepted: Waiting, truth: Truth) -> Array:
    """Play requests, in order of time, from the minute `first` until `last`, and move the fleet on.

    Returns a row of `LOG_COLUMNS` for each move.
    """
    place, free_at, expected_at = fleet.cars.place, fleet.cars.free_at, fleet.expected_at
    served = np.zeros(truth.made_at.size, np.bool_)
    queue = np.zeros(0, np.int64)
    heard = 0
    log = np.empty((2 * (served.size + place.size), len(LOG_COLUMNS)))
    rows = 0
    for now in range(first, last):
        known = heard
        while known < served.size and truth.made_at[known] <= now:
            known += 1
        queue = _still_waiting(queue, heard, known, served, accepted.ready_at, rule.patience, now)
        heard = known
        decisions = decide(rule, travel, now, as_told(fleet, now), _some_of(accepted, queue))

        if rows + 2 * place.size > len(log):
            log = np.concatenate((log, np.empty_like(log)))
        for car in range(place.size):
            if decisions.request[car] != NOBODY:
                request = queue[decisions.request[car]]
                origin, destination = accepted.origin[request], accepted.destination[request]
                fetching = pickup(travel, now, place[car], origin)
                riding = truth.ride.minutes[request], truth.ride.km[request], truth.ride.cost[request]
                aboard = now + fetching[0]
                _log(log, rows, (car, PICKUP, request, place[car], origin), float(now), fetching)
                _log(log, rows + 1, (car, RIDE, request, origin, destination), aboard, riding)
                rows += 2
                served[request] = True
                place[car] = destination
                free_at[car] = aboard + riding[0]
                expected_at[car] = aboard + truth.road_minutes[request]
            elif decisions.destination[car] != NOBODY:
                destination = decisions.destination[car]
                driving = drive(travel, now, place[car], destination)
                _log(log, rows, (car, EMPTY, NOBODY, place[car], destination), float(now), driving)
                rows += 1
                place[car] = destination
                free_at[car] = expected_at[car] = now + driving[0]
    return log[:rows]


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
def _some_of(waiting: Waiting, rows: Array) -> Waiting:
    return Waiting(
        waiting.ready_at[rows],
        waiting.origin[rows],
        waiting.destination[rows],
        waiting.profit[rows],
        waiting.ride_minutes[rows],
        waiting.cheapness[rows],
    )


@kernel
def _log(log: Array, row: int, numbers: tuple[int, ...], start: float, leg: tuple[float, float, float]) -> None:
    for column in range(len(numbers)):
        log[row, column] = numbers[column]
    log[row, len(numbers)] = start
    for column in range(len(leg)):
        log[row, len(numbers) + 1 + column] = leg[column]
