"""Confidence intervals for differences between policies on the same days."""

import numpy as np

from ridefair.market.arrays import Array


def paired_interval(revenue: Array, reference: Array, confidence: float = 0.95) -> tuple[float, float, float]:
    """The mean daily difference, and the ends of its Student's t interval. One day gives no interval: NaN."""
    from scipy.special import stdtrit

    difference = revenue - reference
    mean, days = float(difference.mean()), difference.size
    if days < 2:
        return mean, np.nan, np.nan
    half = float(stdtrit(days - 1, (1 + confidence) / 2) * difference.std(ddof=1) / np.sqrt(days))
    return mean, mean - half, mean + half
