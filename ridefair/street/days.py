"""A day's requests played against a dispatcher, and what came of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.market.meter import in_cents
from ridefair.market.street import RIDE, Drives, Shifts
from ridefair.street.rides import Rides, ride_cost
from ridefair.street.simulator import Truth, as_told, simulate
from ridefair.street.streets import NOBODY, Cars, Streets, Waiting, slots_of
from ridefair.street.worth import Guide

# A fare counts as cheap in full up to the market's cheap fare, and not at all from this multiple of it.
NO_LONGER_CHEAP = 1.25


class Outcome(NamedTuple):
    """The sums that one day, or the mean of several, is judged by. Money counts as far as it is earned on shift."""

    revenue: float
    volume: float
    income: float
    rides: float
    riders: float  # Who accepted their price.
    waited: float  # Minutes, by all of those. One who got no car counts at their whole patience.
    cheap_riders: float  # Those in the cheapest quarter of fares.
    cheap_rides: float

    @property
    def wait(self) -> float:
        return self.waited / self.riders if self.riders else 0.0

    @property
    def served_cheapest(self) -> float:
        return self.cheap_rides / self.cheap_riders if self.cheap_riders else 1.0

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
    patience: float
    drives: Drives
    request: Array  # (drive,) The one that each ride carries, and NOBODY for any other move.
    on_shift: Array  # (drive,) The share of its minutes that lie before its car's shift ends.

    @property
    def served(self) -> Array:
        return ~np.isnan(self.wait)

    def quarters(self) -> Array:
        """Each request's quarter of the day's meter fares, from 0 for the cheapest. Equal fares go to the lower."""
        meter = self.requests.meter
        return np.searchsorted(np.quantile(meter, [0.25, 0.5, 0.75]) if meter.size else meter, meter)

    def outcome(self) -> Outcome:
        drives, served, cheap = self.drives, self.served, self.quarters() == 0
        ride = self.request != NOBODY
        return Outcome(
            revenue=float((self.on_shift * (drives.fare - drives.cost)).sum()),
            volume=float((self.on_shift[ride] * self.requests.meter[self.request[ride]]).sum()),
            income=float((self.on_shift * drives.fare).sum()),
            rides=float(served.sum()),
            riders=float(self.accepted.sum()),
            waited=float(np.where(served, self.wait, self.patience)[self.accepted].sum()),
            cheap_riders=float((cheap & self.accepted).sum()),
            cheap_rides=float((cheap & served).sum()),
        )


@dataclass(frozen=True)
class Street:
    """A dispatcher: a market's streets, and its guide. A ride counts for `bonus` times its meter fare as well."""

    market: Market
    rides: Rides
    streets: Streets
    guide: Guide
    bonus: float
    cheap_fare: float

    def waiting(self, minute: Array, origin: Array, destination: Array, meter: Array, fare: Array) -> Waiting:
        """Accepted requests as the dispatcher weighs them. Each must have a road."""
        slot = slots_of(self.market, minute)
        arcs, tactics = (slot, origin, destination), self.guide.tactics
        cost = ride_cost(self.market, *arcs, self.rides.expected_km(*arcs, meter))
        cheapness = np.interp(meter, [self.cheap_fare, NO_LONGER_CHEAP * self.cheap_fare], [1.0, 0.0])
        return Waiting(
            np.floor(minute),
            origin.astype(np.int64),
            destination.astype(np.int64),
            fare + self.bonus * meter - cost,
            self.rides.expected(*arcs, meter),
            (tactics.serving + tactics.cheap * cheapness) * self.guide.fare,
        )

    def play(self, requests: Orders, multiplier: Array, cars: Cars, first: int = 0, last: int | None = None) -> Played:
        """Play requests, in order of time, that are quoted these multipliers."""
        day = Day(requests, cars, first)
        day.play(self, multiplier, self.streets.layer.size if last is None else last)
        return day.played()


class Day:
    """A day in play. Its requests are in order of time. A ride whose minutes or km are unknown has its road's."""

    def __init__(self, requests: Orders, cars: Cars, first: int = 0) -> None:
        count, self.requests, self.now, self.quoted = requests.slot.size, requests, first, 0
        self.fare, self.accepted, self.wait = np.zeros(count), np.zeros(count, bool), np.full(count, np.nan)
        self._fleet, self._expected = Cars(*(column.copy() for column in cars)), cars.free.copy()
        self._drives: list[tuple[Array, ...]] = []
        self._patience = 0.0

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
        km = takers.km if takers.km.size else np.zeros(rows.size)
        cost = in_cents(ride_cost(street.market, takers.slot, takers.origin, takers.destination, km))
        truth = Truth(minutes, usual, cost)
        whole, real = simulate(streets, street.guide, self.now, last, self._fleet, self._expected, waiting, truth)

        (car, kind, origin, destination, taker), (start, end, cost) = whole.T, real.T
        ride, fare = kind == RIDE, np.zeros(kind.size)
        fare[ride], self.wait[rows[taker[ride]]] = (
            self.fare[rows[taker[ride]]],
            start[ride] - waiting.minute[taker[ride]],
        )
        request = np.full(kind.size, NOBODY)
        request[ride] = rows[taker[ride]]
        self._drives.append((car, kind, start, end, origin, destination, fare, cost, request))
        self.now, self.quoted, self._patience = last, new.stop, streets.patience

    def played(self) -> Played:
        *columns, request = map(np.concatenate, zip(*self._drives, strict=True))
        drives = Drives(*columns)
        on_shift = drives.share_before(self._fleet.until[drives.shift])
        return Played(self.requests, self.fare, self.accepted, self.wait, self._patience, drives, request, on_shift)


def at_the_start(shifts: Shifts) -> Cars:
    return Cars(shifts.zone.copy(), shifts.start.copy(), shifts.until.copy())
