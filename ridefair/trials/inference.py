"""What an arm changed, with an interval that follows from the lottery alone.

Suppose that the plan adds `effect * exposure` to a block's `outcome`. Taking that off leaves what
all would have given under the status quo, which the lottery cannot have touched. So what is left must lean toward the
real schedule no more than toward any other that could have been drawn. For a redraw z', with the real arms z,

    (z - z') . r(outcome)  =  effect * (z - z') . r(exposure)

gives the one effect at which it leans toward both alike. Here r takes out what the controls explain. The middle 95% of
those effects are the interval. It is exact for an effect of that form, whatever the controls and the noise are.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.trials.schedule import Schedule

CONFIDENCE = 0.95
REDRAWS = 1_999
ROOM = 6  # A control is used only while there are this many comparisons for each.
_NOTHING = 1e-9


class Effect(NamedTuple):
    """An end is infinite where the blocks do not bound it, and the estimate NaN where they give none."""

    estimate: float
    low: float
    high: float
    by_lottery: bool = True  # With very few blocks it is Student's, which takes the noise to be normal.

    def holds(self, truth: float) -> bool:
        return self.low <= truth <= self.high


UNKNOWN = Effect(math.nan, -math.inf, math.inf)


class Comparer:
    """Compares the arms over the `used` blocks.

    `controls` are what no arm can affect, with the most telling first, and each of shape (block, column).
    """

    def __init__(self, schedule: Schedule, redraws: Array, used: Array, controls: list[Array]) -> None:
        self._used, self.plan = used, schedule.plan[used].astype(float)
        self._redraws = redraws[:, used].astype(float)
        group = schedule.blocks.group[used] if schedule.paired else np.zeros(used.sum(), np.int64)
        self._group = np.unique(group, return_inverse=True)[1]
        self._free = self._group.size - np.unique(group).size
        self._basis = np.zeros((0, self._group.size))
        for control in controls:
            wider = self._widened(control[used])
            if len(wider) * ROOM <= self._free:
                self._basis = wider

    def under(self, plan: Array) -> "Comparer":
        """For the same blocks, had these been the plan's."""
        other = copy.copy(self)
        other.plan = plan[self._used].astype(float)
        return other

    def change(self, total: Array, confidence: float = CONFIDENCE) -> Effect:
        """The plan's sum over the status quo's, less 1."""
        share = self._effect(
            total[self._used], self.plan * total[self._used], confidence
        )  # Of a plan's block, the share that is its gain.
        if not share.estimate < 1 or total[self._used].sum() <= 0:
            return UNKNOWN
        estimate, low, high = (1 / (1 - each) - 1 if each < 1 else math.inf for each in share[:3])
        return Effect(estimate, low, high, share.by_lottery)

    def difference(self, total: Array, count: Array) -> Effect:
        """The plan's mean less the status quo's, where a block's `total` is over `count` riders or hours."""
        total, count = total[self._used], count[self._used]
        if not count.any():
            return UNKNOWN
        # Both are taken about their means, so that a block's size alone is no noise.
        outcome, exposure = (each - count * each.sum() / count.sum() for each in (total, self.plan * count))
        return self._effect(outcome, exposure, CONFIDENCE)

    def _effect(self, outcome: Array, exposure: Array, confidence: float) -> Effect:
        left, lever = self._rest(outcome), self._rest(exposure)
        arms = self._rest(self.plan)
        if not (pull := float((arms * lever).sum())) > _NOTHING * np.abs(lever).sum():
            return UNKNOWN
        estimate = float((arms * left).sum()) / pull
        leaning, pulls = (np.einsum("db,b->d", self.plan - self._redraws, each) for each in (left, lever))
        # A redraw that cannot be told from the real schedule speaks against no effect, however large or small.
        telling = pulls > _NOTHING * pull
        crossings = np.sort(leaning[telling] / pulls[telling])
        beyond = round((len(pulls) + 1) * (1 - confidence) / 2) - int((~telling).sum())
        if beyond >= 1:
            return Effect(
                estimate, min(float(crossings[beyond - 1]), estimate), max(float(crossings[-beyond]), estimate)
            )
        reach = self._students_reach(left - estimate * lever, arms, confidence) / pull
        return Effect(estimate, estimate - reach, estimate + reach, by_lottery=False)

    def _students_reach(self, noise: Array, arms: Array, confidence: float) -> float:
        from scipy.special import stdtrit

        if (free := self._free - len(self._basis) - 1) < 1:
            return math.inf
        return float(stdtrit(free, (1 + confidence) / 2) * math.sqrt((noise**2).sum() / free * (arms**2).sum()))

    def _rest(self, values: Array, basis: Array | None = None) -> Array:
        """Less each group's mean, and less what the controls explain of that."""
        basis = self._basis if basis is None else basis
        values = values - (np.bincount(self._group, values) / np.bincount(self._group))[self._group]
        return np.asarray(values - np.einsum("k,kb->b", np.einsum("kb,b->k", basis, values), basis))

    def _widened(self, columns: Array) -> Array:
        """The orthonormal basis of the controls, with what these add to it."""
        basis = self._basis
        for column in columns.T.astype(float):
            new = self._rest(self._rest(column, basis), basis)
            if (size := math.sqrt((new**2).sum())) > 1e-6 * math.sqrt((column**2).sum()):
                basis = np.vstack([basis, new / size])
        return basis


def plain_reach(schedule: Schedule, total: Array) -> float:
    """Half the width of Welch's interval for the difference between the arms' blocks, over the status quo's mean."""
    from scipy.special import stdtrit

    arms = total[schedule.plan], total[~schedule.plan]
    if min(map(len, arms)) < 2 or arms[1].mean() <= 0:
        return math.inf
    variances = np.array([arm.var(ddof=1) / arm.size for arm in arms]) + 1e-100
    free = variances.sum() ** 2 / (variances**2 / [arm.size - 1 for arm in arms]).sum()
    return float(stdtrit(free, (1 + CONFIDENCE) / 2) * math.sqrt(variances.sum()) / arms[1].mean())


def finite(value: float | np.floating) -> float | None:
    """As a summary keeps it."""
    return float(value) if math.isfinite(value) else None
