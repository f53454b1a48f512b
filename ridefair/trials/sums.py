"""What happened during a trial, summed by block; and the controls that lower its noise."""

from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, weekday
from ridefair.market.market import Market
from ridefair.trials.schedule import Blocks, Schedule

# Riders who ask just before a block's counted time are served in it, and those at its very end are not.
SPILL_MINUTES = 10


class Series:
    """Amounts at moments, which are minutes since 1970 on the city's clock."""

    def __init__(self, time: Array, amount: Array | float = 1.0) -> None:
        order = np.argsort(time, kind="stable")
        self.time, self.amount = time[order], np.broadcast_to(amount, time.shape)[order]
        self._so_far = np.append(0.0, np.cumsum(self.amount))

    @classmethod
    def joined(cls, parts: "list[Series]") -> "Series":
        return cls(np.concatenate([part.time for part in parts]), np.concatenate([part.amount for part in parts]))

    def by_the_minute(self) -> "Series":
        """The same sums between whole minutes, in less room."""
        minutes, minute = np.unique(np.floor(self.time), return_inverse=True)
        return Series(minutes, np.bincount(minute, self.amount, minutes.size))

    def between(self, first: Array, last: Array) -> Array:
        return np.asarray(
            self._so_far[np.searchsorted(self.time, last)] - self._so_far[np.searchsorted(self.time, first)]
        )

    def counted(self, schedule: Schedule) -> Array:
        return self.between(schedule.counted_from, schedule.blocks.end)


class Asked(NamedTuple):
    """The requests that were quoted, whether their riders accepted or not."""

    requests: Series
    meter: Series

    @classmethod
    def of(cls, time: Array, meter: Array) -> "Asked":
        return cls(Series(time).by_the_minute(), Series(time, meter).by_the_minute())

    @classmethod
    def joined(cls, parts: "list[Asked]") -> "Asked":
        return cls(*map(Series.joined, map(list, zip(*parts, strict=True))))


def usual_fares(market: Market, blocks: Blocks) -> Array:
    """The meter fares of the requests that a market expects in each block."""
    by_slot = np.bincount(market.demand.slot, market.demand.rate * market.demand.meter, market.slots)
    edges, so_far = np.arange(market.slots + 1) * market.slot_minutes, np.append(0.0, np.cumsum(by_slot))
    began = (blocks.day - (weekday(blocks.day) if market.whole_week else 0)) * DAY_MINUTES + (market.start_minute or 0)
    return np.asarray(np.interp(blocks.end - began, edges, so_far) - np.interp(blocks.start - began, edges, so_far))


def controls(schedule: Schedule, usual: Array | None, asked: Asked | None) -> list[Array]:
    """As `Comparer` takes them. What was `asked` is the only one that an arm could change."""
    blocks, first = schedule.blocks, schedule.counted_from
    found = [_indicators(blocks.place)]
    if asked is not None:
        found += [meter := asked.meter.counted(schedule)]
    if usual is not None:
        found += [usual]
    found += [_indicators(2 * blocks.place + blocks.weekend)]
    if asked is not None:
        # The busier an hour is, the less of each further request becomes a ride.
        found += [meter**2 / (blocks.end - first), asked.requests.counted(schedule)]
        found += [asked.meter.between(edge - SPILL_MINUTES, edge) for edge in (first, blocks.end)]
    if not schedule.paired:
        found += [_indicators(blocks.day)]
    return [control.reshape(len(blocks), -1) for control in found]


def _indicators(label: Array) -> Array:
    return np.asarray(label[:, None] == np.unique(label))
