"""What a block inherits from those before it, as its cars are still where the other arm has left them.

At the minute t of a block, its revenue is off by this share, in the plan's favour:

    sum over k of  size[k] * behind[k] * exp(-t / minutes[k])

The quick part fades as the rides under way end, and the slow one as idle cars are used up. `behind` is the share of the
time before the block that had the other arm, with weights that fade at the same pace. It is 0 as a day's hours begin.
"""

import math
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.trials.schedule import Schedule
from ridefair.trials.simulation import Pilot

SLOW_MINUTES = 100.0


class CarryOver(NamedTuple):
    minutes: Array  # (part,)
    size: Array
    covariance: Array  # Of the sizes, by the pilots' noise.

    @classmethod
    def of(cls, pilots: list[Pilot]) -> "CarryOver":
        """By least squares, on how each block's start and its rest differ from the same time under its arm alone."""
        rides = sum(pilot.switched.rides for pilot in pilots)
        minutes = np.array(
            [max(sum(pilot.switched.busy_minutes for pilot in pilots) / max(rides, 1), 1.0), SLOW_MINUTES]
        )
        offs, terms = [], []
        for plan, status_quo, switched, schedule in pilots:
            start, end = schedule.blocks.start, schedule.blocks.end
            middle, rate = (
                np.minimum(start + math.ceil(2 * minutes[0]), end),
                status_quo.revenue.between(start, end) / (end - start),
            )
            for span in ((start, middle), (middle, end)):
                played, if_plan, if_not = (each.revenue.between(*span) for each in (switched, plan, status_quo))
                offs.append(np.where(schedule.plan, played - if_plan, if_not - played))
                terms.append(rate[:, None] * _inherited(schedule, minutes, *span))
        off, term = np.concatenate(offs), np.concatenate(terms)
        inverse = np.linalg.pinv(np.einsum("bi,bj->ij", term, term))
        size = inverse @ np.einsum("bi,b->i", term, off)
        pulls = term * (off - np.einsum("bi,i->b", term, size))[:, None]
        return cls(minutes, size, inverse @ np.einsum("bi,bj->ij", pulls, pulls) @ inverse)

    def bias(self, schedule: Schedule) -> tuple[float, float]:
        """That of the change in revenue, and its standard error."""
        first, end = schedule.counted_from, schedule.blocks.end
        left = 2 * _inherited(schedule, self.minutes, first, end).sum(axis=0) / (end - first).sum()
        return float(left @ self.size), math.sqrt(max(left @ self.covariance @ left, 0.0))


def _inherited(schedule: Schedule, minutes: Array, first: Array, last: Array) -> Array:
    """behind * exp(-t / minutes), summed over this span of each block. Shape (block, part)."""
    start, end, arm = schedule.blocks.start, schedule.blocks.end, schedule.plan.astype(float)
    before = np.tile(arm[:, None], minutes.size)  # The plan's share of the time before each block.
    for block in np.flatnonzero(start[1:] == end[:-1]):
        before[block + 1] = arm[block] + (before[block] - arm[block]) * np.exp((start[block] - end[block]) / minutes)
    fading = np.exp((start - first)[:, None] / minutes) - np.exp((start - last)[:, None] / minutes)
    return np.asarray(np.abs(arm[:, None] - before) * minutes * fading)
