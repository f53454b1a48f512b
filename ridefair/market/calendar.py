"""A market's day or week: its slots, where it ends, and what the city's clock shows."""

import math
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array

DAY_MINUTES = 24 * 60
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WEEK_DAYS, WORKING_DAYS = len(DAY_NAMES), 5
WEEK_MINUTES = WEEK_DAYS * DAY_MINUTES
FIRST_MONDAY = 4  # In days since 1970-01-01.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Calendar:
    """Times are minutes from the start of slot 0."""

    slots: int
    slot_minutes: float
    start_minute: int | None = None  # When slot 0 starts, in minutes after midnight, where that is known.
    timezone: str | None = None  # The city's, such as "America/Chicago", where that is known.
    whole_week: bool = False  # Whether it begins on Monday at 00:00, and its end joins its beginning.
    week_minute: int | None = (
        None  # For a week or a stretch of one, when slot 0 starts, in minutes after that Monday's.
    )

    @property
    def minutes(self) -> float:
        return self.slots * self.slot_minutes

    @property
    def end(self) -> int:
        """The first whole minute that lies outside the day."""
        return math.ceil(self.minutes - _ROUNDING)

    def slot_of(self, minute: Array) -> Array:
        """A time outside a day has the nearest slot, and one outside a week has that of its own week."""
        if self.whole_week:
            return np.floor(minute / self.slot_minutes + _ROUNDING).astype(np.int64) % self.slots
        return np.clip(minute / self.slot_minutes + _ROUNDING, 0, self.slots - 1).astype(np.int64)

    def minute_of_day(self, minute: int) -> int:
        return ((self.start_minute or 0) + minute) % DAY_MINUTES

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
        if self.week_minute is not None:
            day, minute = divmod(round(self.week_minute + slot * self.slot_minutes), DAY_MINUTES)
            return f"{DAY_NAMES[day % WEEK_DAYS][:3]} {clock_time(minute)}"
        day, minute = divmod(round(self.start_minute + slot * self.slot_minutes), DAY_MINUTES)
        return f"day {day + 1} {clock_time(minute)}" if self.minutes > DAY_MINUTES else clock_time(minute)

    def name(self, slot: int) -> str:
        """As `label`, for a sentence."""
        return f"slot {slot}" if self.start_minute is None else self.label(slot)

    def names(self) -> list[str]:
        return [self.name(slot) for slot in range(self.slots)]


def clock_time(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def weekday(day: Array) -> Array:
    """Of days since 1970-01-01, with Monday as 0."""
    return (day - FIRST_MONDAY) % WEEK_DAYS
