"""How the days of a week borrow from each other, so that two or three weeks of trips are enough.

Until 18:00, working days are alike, and so are Saturday and Sunday. From then on, nights before a working day are
alike, and so are Friday's and Saturday's. Like days say where a slot's riders go, and its own weekday counts for more
among them. How many they are leans further on the own weekday, as far as its trips bear that out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, DAY_NAMES, WEEK_DAYS, WORKING_DAYS, weekday

NIGHT_BEGINS = 18 * 60
OWN_WEIGHT = 3.0
LEVEL_MINUTES = 45.0  # A weekday's departure from its like is smoothed over about this time.
TRIPS_FOR_HALF, DAYS_FOR_HALF = 30.0, 0.3  # With so many behind it, half of that departure is believed.
BUSY_HOUR = 20  # An hour that usually has so many trips, and has none, is missing from the files.


@dataclass(frozen=True)
class ObservedHours:
    """Which hours of which days the files hold."""

    days: Array  # Since 1970, in order.
    held: Array  # (day, 24)

    @classmethod
    def of(cls, days: Sequence[int], by_hour: Array) -> "ObservedHours":
        """From each day's trips, shape (day, 24)."""
        return cls(np.array(days), (by_hour > 0) | (np.median(by_hour, axis=0) < BUSY_HOUR))

    def last(self, days: int) -> "ObservedHours":
        return ObservedHours(self.days[-days:], self.held[-days:])

    def times_seen(self, slots: int, usable: Array | None = None) -> Array:
        """How often each slot of the week was observed, in all the hours that are held or in the `usable` ones."""
        by_hour = np.zeros((WEEK_DAYS, 24))
        np.add.at(by_hour, weekday(self.days), self.held if usable is None else usable)
        return np.repeat(by_hour.ravel(), slots // by_hour.size)

    def with_room(self, before: int, after: int) -> Array:
        """The hours that have so many held ones on either side, shape (day, 24). A gap under `before` is none."""
        from scipy.ndimage import binary_opening

        offset = self.days - self.days[0]
        missing = np.ones((offset[-1] + 1, 24), bool)
        missing[offset] = ~self.held
        count = np.cumsum(
            np.concatenate([[0], np.ones(before), binary_opening(missing.ravel(), np.ones(before)), np.ones(after)])
        )
        return np.asarray((count[before + after + 1 :] == count[: missing.size]).reshape(-1, 24)[offset])

    def note(self) -> str | None:
        if lacking := [name for day, name in enumerate(DAY_NAMES) if day not in weekday(self.days)]:
            return (
                f"The trips have no {' and no '.join(lacking)}, so the week copies other days there. Import two or "
                "three whole weeks."
            )
        return None


def rate_shares(trips: Array, seen: Array) -> Array:
    """What one observed trip of each slot adds to the rate of each slot, shape (slot, slot).

    Each slot has had so many `trips`, and was `seen` so many times.
    """
    from scipy.ndimage import gaussian_filter1d

    weight = _likeness(seen)
    weight[np.diag_indices(seen.size)] *= OWN_WEIGHT
    shares = weight / np.maximum(seen @ weight, 1e-9)
    width = LEVEL_MINUTES * seen.size / (WEEK_DAYS * DAY_MINUTES)

    def around(values: Array) -> Array:
        """The sum over the slots near each."""
        return np.asarray(gaussian_filter1d(values * 1.0, width, mode="wrap") * width * np.sqrt(2 * np.pi))

    departure = (around(trips) + TRIPS_FOR_HALF) / (around(seen * (trips @ shares)) + TRIPS_FOR_HALF)
    return np.asarray(shares * (1 + (departure - 1) * seen / (seen + DAYS_FOR_HALF)))


def roster_shares(seen: Array) -> Array:
    """The same for the starts of shifts. A slot borrows those only if it was never seen."""
    weight = np.where(seen > 0, np.eye(seen.size), _likeness(seen))
    return np.asarray(weight / np.maximum(seen @ weight, 1e-9))


def _likeness(seen: Array) -> Array:
    """1 where the row's slot was seen, and is like the column's. One with no such slot takes any day's."""
    day, slot = np.divmod(np.arange(seen.size), seen.size // WEEK_DAYS)
    minute = slot * WEEK_DAYS * DAY_MINUTES // seen.size
    rest = (day + (minute >= NIGHT_BEGINS)) % WEEK_DAYS >= WORKING_DAYS
    same_time = (slot[:, None] == slot) & (seen > 0)[:, None]
    alike = same_time & (rest[:, None] == rest)
    return np.where(alike.any(axis=0), alike, same_time) * 1.0
