"""What becomes of a plan's gain if riders' elasticity is not the one that it assumed."""

from collections.abc import Sequence

import numpy as np

from ridefair.market.arrays import Array

# These are played as well, only to find where the gain vanishes.
SEARCHED = (0.05, 0.1, 0.2, 0.3, 0.45, 0.65, 0.9, 1.25, 1.75, 2.5, 3.5, 5.0)


def to_play(assumed: float, asked: Sequence[float]) -> tuple[float, ...]:
    return tuple(sorted({assumed, *asked, *SEARCHED}))


def vanishing_point(elasticity: Array, gain: Array, assumed: float) -> float | None:
    """Where a gain at the `assumed` elasticity falls to 0, between two of these rising ones; the nearest such place."""
    crossing = np.flatnonzero((gain[:-1] > 0) != (gain[1:] > 0))
    if not crossing.size or np.interp(assumed, elasticity, gain) <= 0:
        return None
    zeros = elasticity[crossing] - gain[crossing] * np.diff(elasticity)[crossing] / np.diff(gain)[crossing]
    return float(zeros[np.abs(np.log(zeros / assumed)).argmin()])
