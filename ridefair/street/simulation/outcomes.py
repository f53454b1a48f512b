"""What came of a day's requests."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.street import Drives
from ridefair.street.fleet import NOBODY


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
    """A day's requests, with each one's fare, answer and wait; and every move."""

    requests: Requests
    fare: Array
    accepted: Array
    wait: Array  # Minutes from the whole minute in which its rider was ready until the car came. NaN if none did.
    patience: float
    drives: Drives
    km: Array  # (drive,)
    request: Array  # (drive,) The one that each ride carries, and NOBODY for any other move.
    on_shift: Array  # (drive,) The share of its minutes that lie before its car's shift ends.
    places: Array  # (2, drive) Where each begins and ends: at stops, or in a market without them in zones.

    @property
    def served(self) -> Array:
        return ~np.isnan(self.wait)

    def counted(self, first: float, last: float) -> Array:
        """Which moves belong to the time between these minutes. A ride belongs where its rider was ready."""
        ride, minute = self.request != NOBODY, self.drives.start.copy()
        minute[ride] = self.requests.ready_at[self.request[ride]]
        return np.asarray((first <= minute) & (minute < last))

    def between(self, first: float, last: float) -> "Played":
        """Only the requests and the moves of that time."""
        asked, moves = slice(*np.searchsorted(self.requests.ready_at, [first, last])), self.counted(first, last)
        request = np.where(self.request == NOBODY, NOBODY, self.request - asked.start)[moves]
        answers = self.requests.take(asked), self.fare[asked], self.accepted[asked], self.wait[asked]
        drives, km = self.drives.take(moves), self.km[moves]
        return Played(*answers, self.patience, drives, km, request, self.on_shift[moves], self.places[:, moves])

    def quarters(self) -> Array:
        """Each request's quarter of the day's meter fares, from 0 for the cheapest. Equal fares go to the lower."""
        meter = self.requests.meter
        dearest = np.sort(meter)[(meter.size - 1) * np.arange(1, 4) // 4] if meter.size else meter
        return np.searchsorted(dearest, meter)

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
