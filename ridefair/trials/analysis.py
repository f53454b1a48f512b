"""What a trial has shown: the change in each figure, and what casts doubt on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.kinds import EMPTY, PICKUP, RIDE
from ridefair.records import optional
from ridefair.seeds import Stream, generator
from ridefair.trials.inference import REDRAWS, Comparer, Effect, finite
from ridefair.trials.schedule import Schedule
from ridefair.trials.sums import Asked, Series, controls

SURELY_BUSY = 8  # Where a block usually has this many moves, one with none is missing, and was not just quiet.
# So too, a silence in which this many were to be expected is a gap in the records, if it is this share of its block.
SURELY_BUSY_GAP, LARGE_GAP = 25, 0.25
# Requests are no control once the arms differ in them with this confidence. It catches only a gross difference.
SURELY_AFFECTED = 0.99


class Moves(NamedTuple):
    """One a row. `km` and `wait` are NaN where they are not known."""

    start: Array
    end: Array
    kind: Array
    fare: Array
    cost: Array
    km: Array
    wait: Array  # Of a ride's rider, in minutes.


class Happened(NamedTuple):
    moves: Moves
    asked: Asked | None = None
    hours: Series | None = None  # That drivers were at work.


@dataclass(frozen=True, kw_only=True)
class Change:
    """The plan over the status quo, less 1, and its 95% interval. An end is None where the blocks do not bound it."""

    change: float | None
    low: float | None
    high: float | None
    status_quo: float | None  # Its level: for each hour that counted, or for each rider or hour of work.

    @classmethod
    def of(cls, effect: Effect, level: float, unit: float = 1.0) -> "Change":
        change, low, high = (finite(each / unit) if unit > 0 else None for each in effect[:3])
        return cls(change=change, low=low, high=high, status_quo=finite(level))


@dataclass(frozen=True, kw_only=True)
class Changes:
    """Each but the first two is there if the records have what it needs."""

    revenue: Change
    rides: Change
    wait: Change | None = optional()
    pickup_minutes: Change | None = optional()
    empty_km: Change | None = optional()
    empty_minutes: Change | None = optional()
    hourly_income: Change | None = optional()


class Analysis:
    def __init__(self, schedule: Schedule, usual: Array | None, happened: Happened, by_requests: bool = False) -> None:
        """With `by_requests` it adjusts for them, which is sound only if no arm changes them."""
        self.schedule, self.happened, blocks = schedule, happened, schedule.blocks
        moves, asked = happened.moves, happened.asked
        self.revenue, self.rides = self._sum(moves.fare - moves.cost), self._sum(moves.kind == RIDE)
        self.to_come, self.missing = _absent(schedule, moves.start)
        # A pair with one block gone compares nothing, and what is left of it would unbalance the rest.
        absent = self.to_come | self.missing
        self.used = ~np.isin(blocks.group, blocks.group[absent]) if schedule.paired and blocks.place.any() else ~absent

        redraws = schedule.redraws(REDRAWS, generator(0, Stream.TRIAL_REDRAWS))
        self.comparer = Comparer(schedule, redraws, self.used, controls(schedule, usual, None))
        self.requests_partial = self.requests_affected = False
        if by_requests and asked is not None:
            self.requests_partial = bool((np.logical_or(*_absent(schedule, asked.requests.time)) & self.used).any())
            effect = self.comparer.change(asked.requests.counted(schedule), SURELY_AFFECTED)
            self.requests_affected = not (self.requests_partial or effect.holds(0.0))
        self.by_requests = by_requests and asked is not None and not (self.requests_partial or self.requests_affected)
        if self.by_requests:
            self.comparer = Comparer(schedule, redraws, self.used, controls(schedule, usual, asked))

    @property
    def by_lottery(self) -> bool:
        return self.comparer.change(self.revenue).by_lottery

    def changes(self, commission: float) -> Changes:
        moves, hours = self.happened.moves, self.happened.hours
        empty, pickup, waited = np.isin(moves.kind, (PICKUP, EMPTY)), moves.kind == PICKUP, ~np.isnan(moves.wait)
        minutes, found = moves.end - moves.start, {}
        if waited.any():
            found["wait"] = self._mean(self._sum(np.nan_to_num(moves.wait)), self._sum(waited))
        elif pickup.any():
            found["pickup_minutes"] = self._mean(self._sum(np.where(pickup, minutes, 0.0)), self._sum(pickup))
        if empty.any() and not np.isnan(moves.km[empty]).any():
            found["empty_km"] = self._total(self._sum(np.where(empty, moves.km, 0.0)))
        elif empty.any():
            found["empty_minutes"] = self._total(self._sum(np.where(empty, minutes, 0.0)))
        net = self._sum((1 - commission) * moves.fare - moves.cost)
        if hours is None:  # Both arms then have the same drivers' hours, as far as anyone can tell.
            found["hourly_income"] = Change.of(self.comparer.change(net), np.nan)
        else:
            found["hourly_income"] = self._mean(net, hours.counted(self.schedule))
        return Changes(revenue=self._total(self.revenue), rides=self._total(self.rides), **found)

    def _sum(self, amount: Array) -> Array:
        return Series(self.happened.moves.start, amount).counted(self.schedule)

    def _level(self, total: Array, count: Array) -> float:
        rows = self.used & ~self.schedule.plan
        return float(total[rows].sum() / count[rows].sum()) if count[rows].any() else np.nan

    def _total(self, total: Array) -> Change:
        hours = (self.schedule.blocks.end - self.schedule.counted_from) / 60
        return Change.of(self.comparer.change(total), self._level(total, hours))

    def _mean(self, total: Array, count: Array) -> Change:
        level = self._level(total, count)
        return Change.of(self.comparer.difference(total, count), level, level)


def _absent(schedule: Schedule, time: Array) -> tuple[Array, Array]:
    """The blocks that lie after all of these moments, and the earlier ones in which they are plainly missing.

    A block's usual count is the median of its like hours that have any, in both arms.
    """
    blocks, time = schedule.blocks, np.sort(time)
    edges = np.searchsorted(time, [blocks.start, blocks.end])
    count, like, usual = edges[1] - edges[0], 2 * blocks.place + blocks.weekend, np.zeros(len(blocks))
    for each in np.unique(like):
        if (seen := count[(like == each) & (count > 0)]).size:
            usual[like == each] = np.median(seen)
    silence = np.array(
        [
            np.diff([start, *time[first:last], end]).max() / (end - start)
            for start, end, first, last in zip(blocks.start, blocks.end, *edges, strict=True)
        ]
    )
    # An hour's own pattern may have silences, as where a fleet closes, so a gap must be longer than its like hours'.
    for each in np.unique(like[count > 0]):
        silence[like == each] -= np.median(silence[(like == each) & (count > 0)])
    gone = np.where(count == 0, usual >= SURELY_BUSY, (silence > LARGE_GAP) & (silence * usual >= SURELY_BUSY_GAP))
    days_with_any = np.unique(blocks.day[count > 0])
    gone |= ~np.isin(blocks.day, days_with_any)
    # A trial's last few blocks may well be quiet ones.
    after = blocks.start > time.max(initial=-np.inf)
    to_come = after & bool((gone & after).any() or count.sum() >= SURELY_BUSY * (~after).sum())
    return to_come, gone & ~to_come
