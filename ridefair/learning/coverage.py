"""Which slots of its days a history covers.

A log does not say when it was kept, but its silences do. One in which many requests were to be expected is a gap in the
log, and says nothing of demand. A shorter one is a quiet spell, and counts as no requests.
"""

from collections.abc import Iterator

import numpy as np

from ridefair.learning.history import History
from ridefair.learning.priors import Prior
from ridefair.market.arrays import Array
from ridefair.market.calendar import WEEK_DAYS, weekday

SURELY_BUSY = 8.0  # Requests. Where so many are expected, none come once in 3,000 times.


def coverage(prior: Prior, history: History, slots: int, whole_week: bool) -> Iterator[tuple[slice, Array]]:
    """For each of the history's days: its slots, which in a week are its weekday's, and the share of each covered."""
    expected, a_day = np.bincount(prior.slot, prior.rate, slots), slots // WEEK_DAYS if whole_week else slots
    for day in history.days():
        rows, first = history.on(int(day)), int(weekday(day)) * a_day if whole_week else 0
        own, count = (
            slice(first, first + a_day),
            np.bincount(prior.slot[rows.arc], rows.accepted + rows.declined, slots),
        )
        yield own, _covered(count[own], expected[own])


def _covered(count: Array, expected: Array) -> Array:
    heard = np.flatnonzero(count)
    if not heard.size:
        return np.zeros(count.size)
    # A slow day has longer silences. It is judged by the time from its first quote to its last.
    level = min(count.sum() / max(expected[heard[0] : heard[-1] + 1].sum(), 1e-9), 1.0)
    silence = np.cumsum(count > 0)  # Slots with no quote have the number of the last one before them that has some.
    gap = (count == 0) & (level * np.bincount(silence, expected * (count == 0)) >= SURELY_BUSY)[silence]
    # A log may begin or end within a slot. That is covered as far as its quotes reach, at the whole slots' level.
    edge = ~gap & (np.append(False, gap[:-1]) | np.append(gap[1:], False))
    whole = ~(gap | edge)
    usual = expected * (count[whole].sum() / expected[whole].sum() if count[whole].any() else 1.0)
    return np.where(edge, np.minimum(count / np.maximum(usual, 1e-9), 1.0), whole)
