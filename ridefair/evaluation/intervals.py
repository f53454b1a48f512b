"""Intervals: for a day that is yet to come, and for differences between policies on the same days."""

import numpy as np

from ridefair.market.arrays import Array


def usual_range(simulated: Array, observed_days: int | None) -> tuple[float, float] | None:
    """Where nine days in ten will fall, or None if one observed day is all that there is to go by.

    The mean and the spread behind the simulated days are themselves estimates, so the range is widened to Student's.
    """
    from scipy.special import ndtri, stdtrit

    if observed_days == 1:
        return None
    widen = 1.0
    if observed_days is not None:
        widen = stdtrit(observed_days - 1, 0.95) / ndtri(0.95) * np.sqrt(1 + 1 / observed_days)
    low, high = simulated.mean() + widen * (np.quantile(simulated, [0.05, 0.95]) - simulated.mean())
    return float(low), float(high)


def paired_interval(revenue: Array, reference: Array, confidence: float = 0.95) -> tuple[float, float, float]:
    """The mean daily difference, and the ends of its Student's t interval. One day gives no interval: NaN."""
    from scipy.special import stdtrit

    difference = revenue - reference
    mean, days = float(difference.mean()), difference.size
    if days < 2:
        return mean, np.nan, np.nan
    half = float(stdtrit(days - 1, (1 + confidence) / 2) * difference.std(ddof=1) / np.sqrt(days))
    return mean, mean - half, mean + half
