"""What a plan has promised its drivers."""

from dataclasses import dataclass, replace

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import WEEK_MINUTES


@dataclass(frozen=True)
class Terms:
    """With no potentials, drivers keep their own fares less the commission."""

    potential: Array  # (slots + 1, zone) Above the floor, at each slot's beginning. For a day, the last row is 0.
    slot_minutes: float
    floor: float  # For a minute of a shift.
    overtime: float  # For a minute outside it: the plan's mean net a minute.
    commission: float
    week_minute: int | None = None  # If the potentials are a week's, its minute from which times count.

    @property
    def fair(self) -> bool:
        return bool(self.potential.size)

    def ahead(self, zone: Array, minute: Array, until: Array) -> Array:
        """What drivers in these zones at these minutes are owed, whose shifts end at `until`.

        A zone past the plan's own has their median potential. Outside a day's hours, they fall at the mean rate.
        """
        zones = self.potential.shape[1]
        return np.maximum(self._at(np.minimum(zone, zones), minute) - self._at(zones + 1, until), 0.0)

    def overtime_at(self, factor: float) -> float:
        """With this factor on the potentials. Were it not scaled with them, logging off before a ride could gain."""
        return self.overtime + (factor - 1) * (self.overtime - self.floor)

    def owes_any(self, zone: Array, minute: Array, until: Array) -> bool:
        """Whether any of these drivers is owed a whole cent above the floor."""
        return bool((self.ahead(zone, minute, until) >= 0.01).any())

    def by_the_minute(self) -> "Terms":
        """With 1 an hour above the floor everywhere, for sharing out money where these owe nobody anything."""
        rate, (edges, zones) = 1 / 60, self.potential.shape
        left = self.slot_minutes * np.arange(edges - 1, -1, -1)
        return replace(self, potential=np.repeat(rate * left[:, None], zones, axis=1), overtime=self.floor + rate)

    def going_rate(self, since: Array, until: Array) -> Array:
        """What the minutes between these are worth above the floor, in no zone's favour: the fall of the base."""
        base = self.potential.shape[1] + 1
        return np.asarray(self._at(base, since) - self._at(base, until))

    def _at(self, column: Array | int, minute: Array) -> Array:
        table = np.column_stack([self.potential, np.median(self.potential, axis=1), self.potential.min(axis=1)])
        slots, weeks = len(table) - 1, np.zeros(1)
        if self.week_minute is not None:
            weeks, minute = np.divmod(self.week_minute + minute, WEEK_MINUTES)
        inside = np.clip(minute / self.slot_minutes, 0, slots)
        slot = np.minimum(inside.astype(np.int64), slots - 1)
        line = table[slot, column] + (inside - slot) * (table[slot + 1, column] - table[slot, column])
        line -= weeks * (table[0, -1] - table[-1, -1])
        return np.asarray(line - (minute - inside * self.slot_minutes) * (self.overtime - self.floor))
