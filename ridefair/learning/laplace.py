"""The Laplace approximation of a probit posterior: its mode, and the curvature there.

A *unit* is an arc or a pair of zones, with two parameters. `rise` moves the mean valuation, as a share of the
prior's; `stretch` is the logarithm of the sd over the prior's. A quote is accepted with probability Phi(z), where
z = (margin + rise * reach) / exp(stretch). `margin` is the prior mean less the price and `reach` is what a rise of 1
adds to the mean, both in prior sds.
"""

import math

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel
def log_ndtr(z: float) -> float:
    """log Phi(z), finite however far out z is."""
    if z > -35.0:
        return math.log(0.5 * math.erfc(-z / math.sqrt(2.0)))
    small = 1.0 / (z * z)
    return -0.5 * z * z - math.log(-z) - LOG_ROOT_TWO_PI + math.log1p(small * (-1 + small * (3 - 15 * small)))


@kernel
def _answer(z: float) -> tuple[float, float, float]:
    """log Phi(z), and its first and second derivatives."""
    value = log_ndtr(z)
    if z > -35.0:
        hazard = math.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - value)
        return value, hazard, -hazard * (z + hazard)
    excess = -(1 - 2 / (z * z) + 10 / z**4) / z
    return value, excess - z, -(excess - z) * excess


@kernel
def fit_units(
    first: Array,
    margin: Array,
    reach: Array,
    accepted: Array,
    declined: Array,
    centre: Array,
    width: Array,
    start: Array,
) -> tuple[Array, Array]:
    """Each unit's posterior mode, shape (unit, 2), and covariance, shape (unit, 3): rise, both, stretch.

    Unit i has rows first[i] to first[i + 1]. Its prior is Gaussian about centre[i], with the sds width[i].
    """
    mode, covariance = start.copy(), np.empty((start.shape[0], 3))
    for unit in range(start.shape[0]):
        precision_rise, precision_stretch = 1 / width[unit, 0] ** 2, 1 / width[unit, 1] ** 2
        rise, stretch = start[unit, 0], start[unit, 1]
        best, rise_step, stretch_step, rr, rs, ss = -np.inf, 0.0, 0.0, precision_rise, 0.0, precision_stretch
        for _ in range(200):
            off_rise, off_stretch = rise - centre[unit, 0], stretch - centre[unit, 1]
            height = -0.5 * (precision_rise * off_rise**2 + precision_stretch * off_stretch**2)
            by_rise = by_stretch = curvature_rr = curvature_rs = curvature_ss = 0.0
            narrow = math.exp(-stretch)
            for row in range(first[unit], first[unit + 1]):
                z, pull = (margin[row] + rise * reach[row]) * narrow, reach[row] * narrow
                slope = curvature = 0.0
                for sign, count in ((1.0, accepted[row]), (-1.0, declined[row])):
                    if count > 0:
                        value, one, two = _answer(sign * z)
                        height, slope, curvature = (
                            height + count * value,
                            slope + sign * count * one,
                            curvature - count * two,
                        )
                by_rise, by_stretch = by_rise + slope * pull, by_stretch - slope * z
                curvature_rr, curvature_rs, curvature_ss = (
                    curvature_rr + curvature * pull**2,
                    curvature_rs - curvature * pull * z,
                    curvature_ss + curvature * z**2,
                )
            if not height >= best - 1e-12 * abs(best):  # The step overshot: take half of it back.
                rise_step, stretch_step = rise_step / 2, stretch_step / 2
                rise, stretch = rise - rise_step, stretch - stretch_step
                continue
            best, mode[unit, 0], mode[unit, 1] = height, rise, stretch
            rr, rs, ss = (
                precision_rise + curvature_rr,
                curvature_rs + by_rise,
                precision_stretch + curvature_ss + by_stretch,
            )
            if rr * ss - rs * rs <= 1e-3 * precision_rise * precision_stretch:
                # Far from the mode the Hessian need not be definite. Without its gradient terms it always is.
                rs, ss = curvature_rs, precision_stretch + curvature_ss
            by_rise, by_stretch = by_rise - precision_rise * off_rise, by_stretch - precision_stretch * off_stretch
            determinant = max(rr * ss - rs * rs, 1e-3 * precision_rise * precision_stretch)
            rise_step, stretch_step = (
                (ss * by_rise - rs * by_stretch) / determinant,
                (rr * by_stretch - rs * by_rise) / determinant,
            )
            if rise_step * by_rise + stretch_step * by_stretch < 1e-10:
                mode[unit, 0], mode[unit, 1] = rise + rise_step, stretch + stretch_step
                break
            shorten = min(1.0, 1.0 / max(abs(stretch_step), 1e-300))
            rise_step, stretch_step = rise_step * shorten, stretch_step * shorten
            rise, stretch = rise + rise_step, stretch + stretch_step
        determinant = max(rr * ss - rs * rs, 1e-3 * precision_rise * precision_stretch)
        covariance[unit, 0], covariance[unit, 1], covariance[unit, 2] = (
            ss / determinant,
            -rs / determinant,
            rr / determinant,
        )
    return mode, covariance
