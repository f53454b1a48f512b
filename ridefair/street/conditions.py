"""Which cars may take which requests, beyond being near enough."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ridefair.compiled import inlined, kernel
from ridefair.market.arrays import Array, runs

_NUMBERS, _TIMES, _FLAGS = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.bool_)
SHORT_LIST = 8


class Lists(NamedTuple):
    """A list of numbers for each row. Rows may share one. A list that is longer than `SHORT_LIST` is sorted."""

    first: Array = _NUMBERS
    last: Array = _NUMBERS  # One past it.
    items: Array = _NUMBERS

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Lists":
        edges = runs(np.fromiter(map(len, lists), np.int64, len(lists)))
        return cls(edges[:-1], edges[1:], np.fromiter(chain.from_iterable(map(sorted, lists)), np.int64))

    @classmethod
    def in_rows_of(cls, table: Array) -> "Lists":
        """They share the table's memory."""
        first = np.arange(len(table)) * table.shape[1]
        return cls(first, first + table.shape[1], table.reshape(-1))

    def take(self, rows: Array) -> "Lists":
        return Lists(self.first[rows], self.last[rows], self.items)


class Conditions(NamedTuple):
    """Those of one minute's requests and cars. All are empty where any car may take any request."""

    # For each request.
    booked: Array = _FLAGS
    stays: Array = _FLAGS  # Whether it has no patience to run out, and takes a car from any distance.
    need: Array = _NUMBERS
    priority: Array = _TIMES  # From 0 to 1: how far it comes before revenue, as few cars suit it or a caller insists.
    declined: Lists = Lists()  # Cars. A place that is not used is negative.
    longest: Array = _TIMES  # The most minutes that its ride is expected to take, by any of the plan's estimates.
    # For each car.
    kind: Array = _NUMBERS
    hard_end: Array = _TIMES  # No ride may be expected to run past this minute.
    scarcity: Array = _TIMES  # The share of riders who need a car like it, over the share of cars that are.
    next_place: Array = _NUMBERS  # Where it has to be for a booking. It is negative for a car that has none.
    next_at: Array = _TIMES  # And at which minute.
    suits: Lists = Lists()  # For each need, the kinds of car that meet it.

    @classmethod
    def of(
        cls, booked: Array, need: Array, declined: Lists, kind: Array, hard_end: Array, suits: Lists, shares: Array
    ) -> "Conditions":
        """`shares` are those of all riders with each need. The `longest` rides are left to be filled in."""
        met = np.repeat(np.arange(shares.size), suits.last - suits.first)
        of_a_kind = np.bincount(kind, minlength=suits.items.max(initial=-1) + 1)
        suited = np.bincount(met, of_a_kind[suits.items], shares.size) / max(kind.size, 1)
        # A need that most cars meet is no reason to keep any of them.
        wanted = shares * (1 - suited) / np.maximum(suited, 1e-9)
        scarcity = np.minimum(np.bincount(suits.items, wanted[met], of_a_kind.size), 1.0)
        of_requests = booked.copy(), booked.copy(), need.copy(), 1 - suited[need], declined, np.zeros(need.size)
        of_cars = kind.copy(), hard_end.copy(), scarcity[kind], np.full(kind.size, -1), np.zeros(kind.size)
        return cls(*of_requests, *of_cars, suits)


NO_CONDITIONS = Conditions()


@inlined
def listed(items: Array, first: int, last: int, item: int) -> bool:
    """It takes the fields of `Lists`, so that a loop can unpack them once."""
    while last - first > SHORT_LIST:
        middle = (first + last) // 2
        if items[middle] <= item:
            first = middle
        else:
            last = middle
    for at in range(first, last):  # noqa: SIM110  Numba compiles no generator.
        if items[at] == item:
            return True
    return False


@inlined
def suitable(suits: Lists, declined: Lists, need: int, request: int, kind: int, car: int) -> bool:
    """Whether a car has what a request needs, and has not declined it."""
    if not listed(suits.items, suits.first[need], suits.last[need], kind):
        return False
    return not listed(declined.items, declined.first[request], declined.last[request], car)


@kernel
def conditions_of(conditions: Conditions, rows: Array, next_place: Array, next_at: Array) -> Conditions:
    """Those of some requests, with cars that are bound to these bookings."""
    if not conditions.kind.size:
        return conditions
    booked, stays, need, priority, declined, longest, kind, hard_end, scarcity, _, _, suits = conditions
    return Conditions(
        booked[rows],
        stays[rows],
        need[rows],
        priority[rows],
        Lists(declined.first[rows], declined.last[rows], declined.items),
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
    first, last, declined = conditions.declined
    seen = np.zeros(declined.size, np.bool_)  # Requests may share a long list.
    for request in range(first.size):
        for at in range(first[request], last[request]):
            if seen[at]:
                break
            seen[at] = True
            if declined[at] >= 0:
                unlike[declined[at]] = True
    return unlike
