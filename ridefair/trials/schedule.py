"""A trial's blocks, and the lottery that gives each its arm. Times are minutes since 1970 on the city's clock."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_DAYS, WORKING_DAYS, Calendar, weekday

PLAN, STATUS_QUO = "plan", "status quo"
NO_BLOCK = -1


@dataclass(frozen=True, eq=False)
class Blocks:
    """In order of time, and never overlapping."""

    start: Array
    end: Array

    @classmethod
    def over(cls, calendar: Calendar, dates: Array, minutes: int) -> "Blocks":
        """The plan's hours on each of these days since 1970. A rest of under half a block joins the one before it."""
        hours = min(calendar.end, DAY_MINUTES)
        edges = np.append(minutes * np.arange(max(int(hours / minutes + 0.5), 1)), hours)
        began = dates[:, None] * DAY_MINUTES + (calendar.start_minute or 0)
        return cls((began + edges[:-1]).ravel(), (began + edges[1:]).ravel())

    def __len__(self) -> int:
        return self.start.size

    def at(self, time: Array) -> Array:
        """The block that each time lies in, or `NO_BLOCK`."""
        block = np.searchsorted(self.start, time, "right") - 1
        return np.where((block >= 0) & (time < self.end[block]), block, NO_BLOCK)

    @cached_property
    def day(self) -> Array:
        """Since 1970. Hours that cross midnight belong to the day on which they began."""
        return np.asarray((self.start - self.start[0] % DAY_MINUTES) // DAY_MINUTES).astype(np.int64)

    @cached_property
    def place(self) -> Array:
        """Within its day, from 0."""
        return np.arange(len(self)) - np.searchsorted(self.day, self.day)

    @cached_property
    def weekend(self) -> Array:
        return np.asarray(weekday(self.day) >= WORKING_DAYS)

    @cached_property
    def group(self) -> Array:
        """Blocks that are compared with each other: a pair, with any block that its day has left over.

        Where a day is one block, they are those of a week.
        """
        in_its_day = np.bincount(self.day - self.day[0])[self.day - self.day[0]]
        pair = np.minimum(self.place // 2, in_its_day // 2 - 1)
        week = -1 - (self.day - self.day[0]) // WEEK_DAYS
        return np.unique(np.where(in_its_day > 1, self.day * DAY_MINUTES + pair, week), return_inverse=True)[1]

    def draw(self, count: int, random: np.random.Generator) -> Array:
        """Which blocks get the plan, shape (draw, block).

        Each day's blocks go in pairs, of which one gets each arm. For each pair of the day, the days are shuffled so
        that like weekdays stay together, and working days too. Down that order, the pair opens with each arm in turn.
        So every hour gets both arms as evenly as it can: over all days, on each kind of day and on each weekday.
        """
        days, day = np.unique(self.day, return_inverse=True)
        shape, named = (count, int(self.place.max()) // 2 + 1), weekday(days)
        by_kind = random.random((*shape, 2))[..., (named >= WORKING_DAYS).astype(np.int64)]
        by_weekday = random.random((*shape, WEEK_DAYS))[..., named]
        turn = np.lexsort((random.random((*shape, days.size)), by_weekday, by_kind)).argsort(axis=-1)
        turn += random.integers(2, size=(*shape, 1))
        return np.asarray((turn[:, self.place // 2, day] + self.place) % 2 == 1)


@dataclass(frozen=True, eq=False)
class Schedule:
    blocks: Blocks
    plan: Array  # (block,) Whether its arm is the plan.
    discount: int = 0  # Minutes at the start of each block that do not count, as cars are still where it found them.

    @classmethod
    def drawn(cls, blocks: Blocks, discount: int, random: np.random.Generator) -> "Schedule":
        return cls(blocks, blocks.draw(1, random)[0], discount)

    @property
    def paired(self) -> bool:
        """Whether each pair has both arms, as in every schedule that `Blocks.draw` gives."""
        second = np.flatnonzero(self.blocks.place % 2)
        return bool((self.plan[second] != self.plan[second - 1]).all())

    def redraws(self, count: int, random: np.random.Generator) -> Array:
        """Arms that its lottery could as well have given. One that is not paired is taken for a plain shuffle."""
        if self.paired:
            return self.blocks.draw(count, random)
        return random.permuted(np.tile(self.plan, (count, 1)), axis=1)

    def runs_the_plan(self, time: Array) -> Array:
        block = self.blocks.at(time)
        return np.asarray(self.plan[block] & (block != NO_BLOCK))

    @property
    def counted_from(self) -> Array:
        """At least half of each block counts."""
        return np.asarray(self.blocks.start + np.minimum(self.discount, (self.blocks.end - self.blocks.start) // 2))

    @property
    def switches(self) -> Array:
        """Which blocks follow straight on one of the other arm."""
        return np.append(False, (self.plan[1:] != self.plan[:-1]) & (self.blocks.start[1:] == self.blocks.end[:-1]))
