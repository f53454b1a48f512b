"""A day on the street, minute by minute. The dispatcher sees only what a real one would."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.street import EMPTY, PICKUP, RIDE
from ridefair.street.by_distance import by_distance
from ridefair.street.by_value import by_value
from ridefair.street.streets import NOBODY, Cars, Decisions, Streets, Waiting
from ridefair.street.worth import Guide


class Truth(NamedTuple):
    """What the world knows of each accepted request, beyond what the dispatcher is told."""

    minutes: Array  # How long the ride really takes.
    road_minutes: Array  # What a car on this ride is expected to take.
    cost: Array


@kernel
def decide(streets: Streets, guide: Guide, now: int, cars: Cars, waiting: Waiting) -> Decisions:
    """One minute's decisions. The simulator and the public dispatcher both make theirs here."""
    count = cars.zone.size
    decisions = Decisions(np.full(count, NOBODY), np.full(count, NOBODY), np.full(count, NOBODY))
    if guide.tactics.nearest:
        by_distance(streets, guide, now, cars, waiting, decisions)
    else:
        by_value(streets, guide, now, cars, waiting, decisions)
    return decisions


@kernel
def as_told(fleet: Cars, expected: Array, now: int) -> Cars:
    """The cars as a dispatcher hears of them. One that is overdue is expected in the next minute."""
    free = np.empty(expected.size)
    for car in range(free.size):
        free[car] = fleet.free[car] if fleet.free[car] <= now else max(expected[car], now + 1.0)
    return Cars(fleet.zone, free, fleet.until)


@kernel
def simulate(
    streets: Streets, guide: Guide, first: int, last: int, fleet: Cars, expected: Array, accepted: Waiting, truth: Truth
) -> tuple[Array, Array]:
    """Play requests, in order of time, from the minute `first` until `last`. It moves `fleet` and `expected` on.

    Returns a row for each move: its car, kind, origin, destination and request; and its start, end and cost.
    """
    count, requests, zone, free = fleet.zone.size, accepted.minute.size, fleet.zone, fleet.free
    queue, waits, came, rows = np.empty(requests, np.int64), 0, 0, 0
    served = np.zeros(requests, np.bool_)
    made, origin, destination = np.empty(requests), np.empty(requests, np.int64), np.empty(requests, np.int64)
    profit, minutes, favour = np.empty(requests), np.empty(requests), np.empty(requests)
    whole, real = np.empty((2 * (requests + count), 5), np.int64), np.empty((2 * (requests + count), 3))
    for now in range(first, last):
        while came < requests and accepted.minute[came] <= now:
            queue[waits], waits, came = came, waits + 1, came + 1
        kept = 0
        for request in queue[:waits]:
            if not served[request] and accepted.minute[request] + streets.patience >= now:
                queue[kept], made[kept], origin[kept] = request, accepted.minute[request], accepted.origin[request]
                destination[kept], profit[kept] = accepted.destination[request], accepted.profit[request]
                minutes[kept], favour[kept], kept = accepted.minutes[request], accepted.favour[request], kept + 1
        waits = kept
        waiting = Waiting(
            made[:waits], origin[:waits], destination[:waits], profit[:waits], minutes[:waits], favour[:waits]
        )
        decisions = decide(streets, guide, now, as_told(fleet, expected, now), waiting)

        if rows + 2 * count > len(whole):
            whole, real = _doubled(whole, real)
        for car in range(count):
            if decisions.request[car] != NOBODY:
                request, way = queue[decisions.request[car]], decisions.pickup[car]
                start, to = accepted.origin[request], accepted.destination[request]
                aboard = now + streets.pickup_minutes[way]
                free[car], expected[car] = aboard + truth.minutes[request], aboard + truth.road_minutes[request]
                _log(
                    whole,
                    real,
                    rows,
                    (car, PICKUP, zone[car], start, request),
                    (now + 0.0, aboard, streets.pickup_cost[way]),
                )
                _log(whole, real, rows + 1, (car, RIDE, start, to, request), (aboard, free[car], truth.cost[request]))
                zone[car], served[request], rows = to, True, rows + 2
            elif decisions.destination[car] != NOBODY:
                road = streets.layer[now], zone[car], decisions.destination[car]
                free[car] = expected[car] = now + streets.minutes[road]
                _log(
                    whole,
                    real,
                    rows,
                    (car, EMPTY, road[1], road[2], NOBODY),
                    (now + 0.0, free[car], streets.cost[road]),
                )
                zone[car], rows = road[2], rows + 1
    return whole[:rows], real[:rows]


@kernel
def _log(whole: Array, real: Array, row: int, numbers: tuple[int, ...], amounts: tuple[float, ...]) -> None:
    for column in range(5):
        whole[row, column] = numbers[column]
    for column in range(3):
        real[row, column] = amounts[column]


@kernel
def _doubled(whole: Array, real: Array) -> tuple[Array, Array]:
    longer, larger = np.empty((2 * len(whole), 5), np.int64), np.empty((2 * len(real), 3))
    for row in range(len(whole)):
        for column in range(5):
            longer[row, column] = whole[row, column]
        for column in range(3):
            larger[row, column] = real[row, column]
    return longer, larger
