"""A market's day: its slots, where it ends, and what the city's clock shows."""

import math
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array

DAY_MINUTES = 24 * 60
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Calendar:
    """Times are minutes from the start of slot 0."""

    slots: int
    slot_minutes: float
    start_minute: int | None = None  # When slot 0 starts, in minutes after midnight, where that is known.
    timezone: str | None = None  # The city's, such as "America/Chicago", where that is known.

    @property
    def minutes(self) -> float:
        return self.slots * self.slot_minutes

    @property
    def end(self) -> int:
        """The first whole minute that lies outside the day."""
        return math.ceil(self.minutes - _ROUNDING)

    def slot_of(self, minute: Array) -> Array:
        """A time outside the day has the nearest slot."""
        return np.clip(minute / self.slot_minutes + _ROUNDING, 0, self.slots - 1).astype(np.int64)

    def next_slot(self, minute: float) -> int:
        """The first that begins at this time or later."""
        return math.ceil(minute / self.slot_minutes - _ROUNDING)

    def slot_ends(self) -> list[int]:
        """The whole minutes at which a slot has just ended."""
        ends = np.ceil(np.arange(1, self.slots + 1) * self.slot_minutes - _ROUNDING)
        return sorted(set(ends.astype(int).tolist()))

    def label(self, slot: int) -> str:
        """The time of day at which a slot begins where that is known, and otherwise its number."""
        if self.start_minute is None:
            return str(slot)
        day, minute = divmod(round(self.start_minute + slot * self.slot_minutes), DAY_MINUTES)
        return f"day {day + 1} {clock_time(minute)}" if self.minutes > DAY_MINUTES else clock_time(minute)

    def name(self, slot: int) -> str:
        """As `label`, for a sentence."""
        return f"slot {slot}" if self.start_minute is None else self.label(slot)

    def names(self) -> list[str]:
        return [self.name(slot) for slot in range(self.slots)]


def clock_time(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
