"""Fitting the logarithm of a trip's measure as a curve in its distance, plus effects of where and when it was.

Each *term* sorts the trips into groups, such as by the hour, and has an effect for each group. The terms are fitted in
turn to what the others leave, a few times over. An effect is its group's sum over its count plus SHRINK, so a group
with few trips has almost none, and coarser terms speak for it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array

SHRINK = 60
ROUNDS = 5
WILD = 5.0  # A trip counts as if it were no more than this many standard deviations off.
KNOT_RANKS = (0.002, 0.008, 0.025, 0.08, 0.2, 0.4, 0.6, 0.8, 0.93, 0.998)
SHORT_KNOT = 4  # A ride is short if its distance is under the knot with this rank.
NARROWEST_STRETCH = 0.15  # Between two knots, in the logarithm of the distance.
TRIPS_AT_A_KNOT = 5  # The plain power of the distance counts for this many.
POWERS = (0.4, 1.1)  # The range of that power.
FLATTEST = 0.02  # The least slope of the curve.


class Term(NamedTuple):
    """The group of each cell of a table, such as that of all pairs of areas."""

    table: int
    group: Array


class Fitted(NamedTuple):
    curve: Array  # (knot,)
    power: float
    tables: list[Array]  # The sum of the effects in each cell of each table.


def knots_for(log_distance: Array) -> Array:
    knots: list[float] = []
    for knot in np.quantile(log_distance, KNOT_RANKS):
        if not knots or knot > knots[-1] + NARROWEST_STRETCH:
            knots.append(knot)
    return np.array(knots if len(knots) > 1 else [knots[0], knots[0] + 1])


def on_curve(knots: Array, curve: Array, power: float, log_distance: Array) -> Array:
    """Beyond its knots it is level toward 0, as even a short ride takes some time, and rises as the plain power."""
    return np.asarray(np.interp(log_distance, knots, curve) + power * np.maximum(log_distance - knots[-1], 0))


def short_knot(knots: Array) -> int:
    """Trips that are much alike have few knots."""
    return min(SHORT_KNOT, knots.size // 2)


def nearest_knot(knots: Array, log_distance: Array) -> Array:
    return np.searchsorted((knots[1:] + knots[:-1]) / 2, log_distance)


def plain_power(log_distance: Array, target: Array) -> float:
    centred = log_distance - log_distance.mean()
    # One trip's worth of doubt keeps it at 1 where all distances are alike.
    return float(np.clip(((centred * target).sum() + 1) / ((centred**2).sum() + 1), *POWERS))


def fit_effects(
    knots: Array, log_distance: Array, target: Array, cells: Sequence[Array], terms: Sequence[Term]
) -> Fitted:
    """`cells` has each trip's cell in each table, counted through the table's rows."""
    power = plain_power(log_distance, target)
    groups = [term.group.ravel()[cells[term.table]] for term in terms]
    counts = [np.bincount(own, minlength=term.group.max() + 1) for own, term in zip(groups, terms, strict=True)]
    effects = [np.zeros(count.size) for count in counts]
    explained, tamed = np.zeros(target.size), target
    for _ in range(ROUNDS):
        curve = _curve(knots, log_distance, tamed - explained, power)
        on_the_curve = on_curve(knots, curve, power, log_distance)
        left = target - explained - on_the_curve
        left = np.clip(left, -WILD * left.std(), WILD * left.std())
        tamed = on_the_curve + explained + left
        for group, count, effect in zip(groups, counts, effects, strict=True):
            change = (np.bincount(group, left, count.size) + count * effect) / (count + SHRINK) - effect
            effect += change
            left -= change[group]
        explained = tamed - on_the_curve - left
    tables = [
        np.sum([effect[term.group] for term, effect in zip(terms, effects, strict=True) if term.table == table], axis=0)
        for table in range(len(cells))
    ]
    return Fitted(_curve(knots, log_distance, tamed - explained, power), power, tables)


def _curve(knots: Array, log_distance: Array, target: Array, power: float) -> Array:
    """The line through these knots that is nearest to the target, by least squares."""
    from scipy.linalg import solve_banded
    from scipy.optimize import isotonic_regression

    target = target - power * np.maximum(log_distance - knots[-1], 0)
    at = np.interp(log_distance, knots, np.arange(knots.size))
    below = np.minimum(at.astype(np.int64), knots.size - 2)
    upper = at - below
    lower = 1 - upper

    def shared(of_the_lower: Array, of_the_upper: Array) -> Array:
        return np.bincount(below, of_the_lower, knots.size) + np.bincount(below + 1, of_the_upper, knots.size)

    plain = power * knots + np.mean(target - power * log_distance.clip(knots[0], knots[-1]))
    beside = np.bincount(below, lower * upper, knots.size)
    bands = np.array([np.roll(beside, 1), shared(lower**2, upper**2) + TRIPS_AT_A_KNOT, beside])
    curve = solve_banded((1, 1), bands, shared(lower * target, upper * target) + TRIPS_AT_A_KNOT * plain)
    return np.asarray(isotonic_regression(curve - FLATTEST * knots, weights=bands[1]).x + FLATTEST * knots)
