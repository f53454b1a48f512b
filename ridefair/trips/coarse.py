"""Times that a publisher has rounded. Trips that all say 08:00 are spread over their hour, and not piled on a slot."""

from dataclasses import dataclass

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.trips.options import Window
from ridefair.trips.tally import runs_of

STEPS = (60, 30, 20, 15, 10, 5)  # Minutes.
LONG_STEP = 15  # From this step on, riders who all come at once mislead a street replay, however long its slots are.
NEARLY_ALL = 0.98
FEWEST_TRIPS, FEWEST_AT_MIDNIGHT = 30, 10  # With fewer, round times may be chance.
_BINS = DAY_MINUTES // STEPS[-1]
_GOLDEN = (5**0.5 - 1) / 2


def clock_counts(second_of_day: Array) -> Array:
    """How many pickups are on each five minutes of the day exactly, and last how many are not."""
    number, rest = np.divmod(second_of_day, 60 * STEPS[-1])
    return np.bincount(np.where(rest == 0, number, _BINS), minlength=_BINS + 1)


@dataclass(frozen=True)
class Rounding:
    """Times are on a step of these minutes, which is long enough to matter."""

    step: int
    window: Window
    slot_minutes: float

    @classmethod
    def of(cls, counts: Array, window: Window, slot_minutes: float, name: str) -> "Rounding | None":
        total = counts.sum()
        if counts[0] == total >= FEWEST_AT_MIDNIGHT and slot_minutes < DAY_MINUTES:
            raise InputError(
                f"{name}: all {total:,} trips start at midnight, so its times seem to be dates alone. Name the two "
                "columns, as with --column pickup_date=NAME --column pickup_time=NAME."
            )
        for step in STEPS:
            on = counts[: _BINS : step // STEPS[-1]]
            if on.sum() >= NEARLY_ALL * total and total >= FEWEST_TRIPS and (on * np.roll(on, 1)).any():
                return cls(step, window, slot_minutes) if step > slot_minutes or step >= LONG_STEP else None
        return None

    @property
    def skips_slots(self) -> bool:
        """Whether some slots would get no trip. Otherwise only a trip's minute within its slot is in doubt."""
        return self.step > self.slot_minutes

    def __str__(self) -> str:
        if not self.skips_slots:
            return (
                f"Pickup times are on steps of {self.step} minutes, so a street replay of these orders would meet each "
                "step's riders all at once. To spread them over their step, import them with --slot-minutes 5."
            )
        even = self.window.start % self.step == 0 == self.window.minutes % self.step
        return (
            f"Pickup times are on steps of {self.step} minutes, so each trip was spread evenly over the {self.step} "
            "minutes from its time."
            + " Choose --hours on those steps, or the first and last slots are off."
            * (not even)
        )

    def shares(self, slots: int) -> Array:
        """Of the trips that are recorded in each slot, the share that belongs in each slot."""
        shares, edges = np.eye(slots), np.minimum(np.arange(slots + 1) * self.slot_minutes, self.window.minutes)
        for start in range(-self.window.start % self.step, self.window.minutes, self.step):
            covered = np.diff(np.clip(edges, start, start + self.step))
            shares[int(start / self.slot_minutes + 1e-9)] = covered / covered.sum()
        return shares

    def spread(self, day: Array, second: Array) -> Array:
        """Seconds for trips that are sorted by time. Those of one time get even gaps, and neighbours are far apart."""
        first, count = runs_of(day.astype(np.int64) * 10**6 + second)
        group, start = np.repeat(np.arange(first.size), count), np.repeat(first, count)
        place = np.empty(second.size)
        place[np.lexsort(((np.arange(second.size) - start) * _GOLDEN % 1, group))] = np.arange(second.size) - start
        within = (place + (day + second / 60 / self.step) * _GOLDEN % 1) / np.repeat(count, count)
        span = np.minimum(60 * self.step, 60 * self.window.minutes - second)
        on_step = (second + 60 * self.window.start) % (60 * self.step) == 0
        return (second + on_step * np.floor(within * span)).astype(np.int32)
