"""A day's requests played against a dispatcher, and what came of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.market.meter import in_cents
from ridefair.market.street import RIDE, Drives, Shifts
from ridefair.street.rides import Rides
from ridefair.street.simulator import Truth, as_told, simulate
from ridefair.street.streets import Cars, Streets, Waiting, slots_of
from ridefair.street.worth import Guide


class Outcome(NamedTuple):
    """The sums that one day, or the mean of several, is judged by."""

    income: float
    cost: float
    volume: float
    rides: float
    waited: float  # Minutes, by all riders who were served.

    @property
    def revenue(self) -> float:
        return self.income - self.cost

    @property
    def wait(self) -> float:
        return self.waited / self.rides if self.rides else 0.0

    @classmethod
    def mean(cls, days: "list[Outcome]") -> "Outcome":
        return cls(*np.mean(days, axis=0).tolist())


@dataclass(frozen=True)
class Played:
    """A day's requests, with each one's fare, answer and wait; and every move in order of time."""

    requests: Orders
    fare: Array
    accepted: Array
    wait: Array  # Minutes from its quote until the car came. It is NaN for a request that got none.
    drives: Drives

    @property
    def served(self) -> Array:
        return ~np.isnan(self.wait)

    def outcome(self) -> Outcome:
        served, drives = self.served, self.drives
        sums = (drives.fare, drives.cost, self.requests.meter[served], served, self.wait[served])
        return Outcome(*(float(each.sum()) for each in sums))


@dataclass(frozen=True)
class Street:
    """A dispatcher: a market's streets, and its guide. A ride counts for `bonus` times its meter fare as well."""

    market: Market
    rides: Rides
    streets: Streets
    guide: Guide
    bonus: float

    def waiting(self, minute: Array, origin: Array, destination: Array, meter: Array, fare: Array) -> Waiting:
        """Accepted requests as the dispatcher weighs them. Each must have a road."""
        slot = slots_of(self.market, minute)
        cost = self.streets.cost[self.market.roads.layer[slot], origin, destination]
        minutes = self.rides.expected(slot, origin, destination, meter)
        ends = origin.astype(np.int64), destination.astype(np.int64)
        return Waiting(np.floor(minute), *ends, fare + self.bonus * meter - cost, minutes)

    def play(self, requests: Orders, multiplier: Array, cars: Cars, first: int = 0, last: int | None = None) -> Played:
        """Play requests, in order of time, that are quoted these multipliers."""
        day = Day(requests, cars, first)
        day.play(self, multiplier, self.streets.layer.size if last is None else last)
        return day.played()


class Day:
    """A day in play. Its requests are in order of time. A ride whose minutes are unknown takes its road's."""

    def __init__(self, requests: Orders, cars: Cars, first: int = 0) -> None:
        count, self.requests, self.now, self.quoted = requests.slot.size, requests, first, 0
        self.fare, self.accepted, self.wait = np.zeros(count), np.zeros(count, bool), np.full(count, np.nan)
        self._fleet, self._expected = Cars(*(column.copy() for column in cars)), cars.free.copy()
        self._drives: list[tuple[Array, ...]] = []

    def cars(self) -> Cars:
        """As a dispatcher hears of them now."""
        return as_told(self._fleet, self._expected, self.now)

    def play(self, street: Street, multiplier: Array, last: int) -> None:
        """Go on until the minute `last`. Each request that is made until then is quoted its `multiplier`."""
        requests, streets, last = self.requests, street.streets, min(last, street.streets.layer.size)
        new = slice(self.quoted, int(np.searchsorted(requests.minute, last)))
        self.fare[new], self.accepted[new] = (
            in_cents(multiplier[new] * requests.meter[new]),
            requests.value[new] >= multiplier[new],
        )
        rows = np.flatnonzero(
            self.accepted & np.isnan(self.wait) & (requests.minute >= self.now - streets.patience - 1)
        )
        takers = requests.take(rows)
        waiting = street.waiting(takers.minute, takers.origin, takers.destination, takers.meter, self.fare[rows])
        road = street.market.roads.layer[takers.slot], takers.origin, takers.destination
        usual = streets.minutes[road]
        minutes = np.where(np.isnan(takers.minutes), usual, takers.minutes) if takers.minutes.size else usual
        truth = Truth(minutes, usual, streets.cost[road])
        whole, real = simulate(streets, street.guide, self.now, last, self._fleet, self._expected, waiting, truth)

        (car, kind, origin, destination, taker), (start, end, cost) = whole.T, real.T
        ride, fare = kind == RIDE, np.zeros(kind.size)
        fare[ride], self.wait[rows[taker[ride]]] = (
            self.fare[rows[taker[ride]]],
            start[ride] - waiting.minute[taker[ride]],
        )
        self._drives.append((car, kind, start, end, origin, destination, fare, cost))
        self.now, self.quoted = last, new.stop

    def played(self) -> Played:
        drives = Drives(*map(np.concatenate, zip(*self._drives, strict=True)))
        return Played(self.requests, self.fare, self.accepted, self.wait, drives)


def at_the_start(shifts: Shifts) -> Cars:
    return Cars(shifts.zone.copy(), shifts.start.copy(), shifts.until.copy())
