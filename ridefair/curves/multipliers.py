"""The two searches that a meter market adds: for the bonus that keeps the volume, and for each slot's surge."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.meter import Multipliers, Rules, rounded_down
from ridefair.progress import tell

# At this bonus a plan seeks volume and next to nothing else.
MOST_BONUS, MOST_TRIALS = 1_000.0, 30
COARSE_POINTS, GOLDEN_STEPS = 8, 14


@dataclass(frozen=True)
class Target:
    """The volume that the rules ask for."""

    rules: Rules
    status_quo: float

    @property
    def volume(self) -> float:
        return self.rules.volume * self.status_quo

    def out_of_reach(self, most: float) -> InputError:
        rules = self.rules
        lower = ", or a lower --min-multiplier" * (rules.low > 0)
        return InputError(
            f"No plan keeps {rules.volume:g} times today's volume with multipliers from {rules.low:g} to "
            f"{rules.high:g}. The nearest that can be met is --keep-volume {rounded_down(most / self.status_quo):g}. "
            f"Give that or less{lower}, or plan with more drivers."
        )


def first_bonus(demand: Demand) -> float:
    """About the bonus at which the meter is the best price for a city with cars to spare: 1 / elasticity - 1."""
    from scipy.special import ndtr

    sd = np.maximum(demand.sd / demand.meter, 1e-3)
    z, weight = (demand.mean / demand.meter - 1) / sd, demand.rate * demand.meter
    lost = float((weight * np.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))).sum())
    return float(np.clip((weight * ndtr(z)).sum() / lost - 1, 0, 20)) if lost > 0 else 0.0


def least_bonus(volume_at: Callable[[float], float], low: float, high: float, guess: float) -> tuple[float, float]:
    """A bonus whose volume is from `low` to `high`, or else the least found that reaches `low`; and its volume.

    If none reaches it, that is the largest bonus. Volume rises with the bonus, but in jumps or with noise.
    """
    short: tuple[float, float] | None = None
    enough: tuple[float, float] | None = None
    bonus, aim, boldness, earlier = guess, (low + high) / 2, 4.0, np.inf
    for _ in range(MOST_TRIALS):
        volume = volume_at(bonus)
        tell(f"a bonus of {bonus:.3f} gives {volume / max(aim, 1e-300):.2%} of the volume")
        if low <= volume <= high or (bonus == 0 if volume > high else bonus == MOST_BONUS):
            return bonus, volume
        short, enough = (short, (bonus, volume)) if volume > high else ((bonus, volume), enough)
        if short and enough:
            # What a larger bonus than needed can lose is at most about the product of the two gaps.
            width, rise = enough[0] - short[0], enough[1] - short[1]
            if width * rise <= 0.1 * (high - low) * (1 + short[0]) or width < 1e-4 * (1 + short[0]):
                break
            share = 0.5 if width > 0.6 * earlier else np.clip((aim - short[1]) / rise, 0.05, 0.95)
            bonus, earlier = (1 + short[0]) * ((1 + enough[0]) / (1 + short[0])) ** float(share) - 1, width
        else:
            step = float(np.clip(boldness * (aim - volume) / aim, -1, 2))
            bonus, boldness = float(np.clip((1 + bonus) * math.exp(step) - 1, 0, MOST_BONUS)), 3 * boldness
    return enough or short or (bonus, volume)


def best_surge(gain: Callable[[Array], Array], multipliers: Multipliers, slots: int) -> Array:
    """Each slot's multiplier with the most `gain`, which takes and gives one number a slot. Ties go to the meter."""
    low, high = multipliers.low, multipliers.high
    grid = np.geomspace(low, high, COARSE_POINTS + 2 * int(math.log(high / low)))
    gains = np.array([gain(np.full(slots, each)) for each in grid])
    best = gains.argmax(axis=0)
    left, right = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, grid.size - 1)]
    found, most = grid[best], gains.max(axis=0)
    for _ in range(GOLDEN_STEPS):
        # A golden section of the longer side of the best so far.
        upward = right - found > found - left
        tried = found + 0.382 * (np.where(upward, right, left) - found)
        reached = gain(tried)
        better = reached > most
        beaten = np.where(better, found, tried)
        left, right = np.where(upward == better, beaten, left), np.where(upward == better, right, beaten)
        found, most = np.where(better, tried, found), np.maximum(reached, most)
    return np.where(most > gains.min(axis=0), found, np.clip(1.0, low, high))
