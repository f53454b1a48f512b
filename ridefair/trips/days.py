"""Which days were really observed. A day that is counted but only glimpsed would thin every rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.trips.options import Window

STRAY, SPILL_OVER, PART_OF_NIGHT = "stray date", "spill-over day", "incomplete night"
SPILL_OVER_SHARE = 0.2  # Of the typical day's trips.
# Nights differ far more than whole days do, so within the chosen hours only a near absence counts.
ABSENT_SHARE = 0.03
TELLING_COUNT = 10  # When the typical day has fewer trips than this, a small day is just chance.
STRAY_DAYS = 180


@dataclass(frozen=True)
class ChosenDays:
    """Days are numbered from 1970."""

    observed: tuple[int, ...]
    left_out: dict[int, str]  # The reason for each other day that has trips.
    # The files hold no whole night, so the hours after midnight count toward their own date.
    by_date: bool = False

    def day_of(self, day: Array, second: Array, window: Window) -> Array:
        return day + (second >= window.until_midnight) if self.by_date else day


def choose_days(fleets: Sequence[Array], window: Window) -> tuple[ChosenDays, dict[str, int]]:
    """The chosen days, and how many trips they leave out, by reason.

    Each fleet has rows of a day, its sound trips at any hour, and its kept trips before and after midnight.
    Fleets differ in size, so each is judged against its own typical day. One is enough to observe a day.
    """
    fleets = [_by_day(rows) for rows in fleets if len(rows)]
    chosen_days = _judge(fleets, window.overnight, False)
    if window.overnight and not chosen_days.observed:
        moved = [np.r_[rows * [1, 0, 1, 0], rows * [1, 0, 0, 1] + [1, 0, 0, 0]] for rows in fleets]
        fleets = [_by_day(rows[rows[:, 2:].any(axis=1)]) for rows in moved]
        fleets = [np.c_[rows[:, 0], rows[:, 2:].sum(axis=1), rows[:, 2:]] for rows in fleets if len(rows)]
        chosen_days = _judge(fleets, False, True)
    dropped: dict[str, int] = {}
    for day, _, before, after in (row for rows in fleets for row in rows.tolist()):
        if day in chosen_days.left_out and before + after:
            dropped[chosen_days.left_out[day]] = dropped.get(chosen_days.left_out[day], 0) + before + after
    return chosen_days, dropped


def _by_day(rows: Array) -> Array:
    days, index = np.unique(rows[:, 0], return_inverse=True)
    totals = np.zeros((days.size, 3), np.int64)
    np.add.at(totals, index, rows[:, 1:])
    return np.c_[days, totals]


def _judge(fleets: Sequence[Array], overnight: bool, by_date: bool) -> ChosenDays:
    observed: set[int] = set()
    left_out: dict[int, str] = {}
    for rows in fleets:
        day, sound, before, after = rows.T
        reason = np.full(day.size, "", object)
        if overnight:
            reason[_small(before, ABSENT_SHARE) | _small(after, ABSENT_SHARE)] = PART_OF_NIGHT
            reason[_small(before + after, ABSENT_SHARE)] = SPILL_OVER
        else:
            reason[_small(sound, SPILL_OVER_SHARE) | _small(before + after, ABSENT_SHARE)] = SPILL_OVER
        early, late = (weighted_quantile(day, sound, share) for share in (0.25, 0.75))
        far = np.maximum(early - day, day - late) > max(STRAY_DAYS, 10 * (late - early))
        reason[far & (sound <= max(2, SPILL_OVER_SHARE * _typical(sound)))] = STRAY
        observed.update(day[reason == ""].tolist())
        left_out.update(zip(day.tolist(), reason, strict=True))
    left_out = {day: reason for day, reason in left_out.items() if day not in observed}
    return ChosenDays(tuple(sorted(observed)), left_out, by_date)


def _typical(counts: Array) -> float:
    """The size of the day on which the middle trip falls. Any number of tiny days does not move it."""
    return weighted_quantile(counts, counts, 0.5)


def _small(counts: Array, share: float) -> Array:
    typical = _typical(counts)
    return (counts < share * typical) & (typical >= TELLING_COUNT)


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(reached, share * reached[-1])])
