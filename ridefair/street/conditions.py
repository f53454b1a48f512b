"""Which cars may take which requests, beyond being near enough."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import inlined, kernel
from ridefair.market.arrays import Array

_NUMBERS, _TIMES = np.zeros(0, np.int64), np.zeros(0)


class Conditions(NamedTuple):
    """Those of one minute's requests and cars. All are empty where any car may take any request."""

    # For each request.
    booked: Array = np.zeros(0, np.bool_)
    need: Array = _NUMBERS
    priority: Array = _TIMES  # From 0 to 1: how far it comes before revenue, as few cars suit it or a caller insists.
    declined: Array = np.zeros((0, 0), np.int64)  # (request, refusal) Cars. A place that is not used is negative.
    longest: Array = _TIMES  # The most minutes that its ride is expected to take, by any of the plan's estimates.
    # For each car.
    kind: Array = _NUMBERS
    hard_end: Array = _TIMES  # No ride may be expected to run past this minute.
    scarcity: Array = _TIMES  # The share of riders who need a car like it, over the share of cars that are.
    next_place: Array = _NUMBERS  # Where it has to be for a booking. It is negative for a car that has none.
    next_at: Array = _TIMES  # And at which minute.
    suits: Array = np.zeros((0, 0), np.bool_)  # (need, kind)

    @classmethod
    def of(
        cls, booked: Array, need: Array, declined: Array, kind: Array, hard_end: Array, suits: Array, shares: Array
    ) -> "Conditions":
        """`shares` are those of all riders with each need. The `longest` rides are left to be filled in."""
        suited = (suits * np.bincount(kind, minlength=suits.shape[1])).sum(axis=1) / max(kind.size, 1)
        # A need that most cars meet is no reason to keep any of them.
        wanted = shares * (1 - suited) / np.maximum(suited, 1e-9)
        scarcity = np.minimum((suits * wanted[:, None]).sum(axis=0), 1.0)
        of_requests = booked.copy(), need.copy(), 1 - suited[need], declined, np.zeros(need.size)
        of_cars = kind.copy(), hard_end.copy(), scarcity[kind], np.full(kind.size, -1), np.zeros(kind.size)
        return cls(*of_requests, *of_cars, np.ascontiguousarray(suits))


NO_CONDITIONS = Conditions()


@inlined
def has_declined(declined: Array, request: int, car: int) -> bool:
    for refusal in range(declined.shape[1]):  # noqa: SIM110  Numba compiles no generator.
        if declined[request, refusal] == car:
            return True
    return False


@kernel
def conditions_of(conditions: Conditions, rows: Array, next_place: Array, next_at: Array) -> Conditions:
    """Those of some requests, with cars that are bound to these bookings."""
    if not conditions.kind.size:
        return conditions
    booked, need, priority, declined, longest, kind, hard_end, scarcity, _, _, suits = conditions
    refused = np.empty((rows.size, declined.shape[1]), np.int64)
    for row, request in enumerate(rows):
        for refusal in range(declined.shape[1]):
            refused[row, refusal] = declined[request, refusal]
    return Conditions(
        booked[rows],
        need[rows],
        priority[rows],
        refused,
        longest[rows],
        kind,
        hard_end,
        scarcity,
        next_place,
        next_at,
        suits,
    )


@kernel
def unlike_others(conditions: Conditions, cars: int) -> Array:
    """Which cars some request may not get, though it may get another in the same place."""
    unlike = np.zeros(cars, np.bool_)
    for car in range(conditions.kind.size):
        unlike[car] = conditions.kind[car] > 0 or conditions.hard_end[car] < np.inf or conditions.next_place[car] >= 0
    for car in conditions.declined.ravel():
        if car >= 0:
            unlike[car] = True
    return unlike
