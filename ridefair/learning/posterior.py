"""From a prior and a history to beliefs: valuations unit by unit, the city's level, and rates."""

from dataclasses import dataclass

import numpy as np

from ridefair.learning.coverage import coverage
from ridefair.learning.history import History
from ridefair.learning.laplace import fit_units
from ridefair.learning.priors import Learning, Prior
from ridefair.market.arrays import Array, Record, array, read_only, runs

# From a cold start, the pooled learner fits its pairs and then the city's level this many times.
LEVEL_ROUNDS = 6
# The level's Hessian leaves the skew out, so a whole Newton step overshoots.
DAMPING = 0.6
# The user's prior width counts as this many pairs, against what the quotes say of how much pairs differ.
WIDTH_PAIRS = 10
# The prior's rate counts as this many days, for the learner that takes each arc alone.
PRIOR_DAYS = 0.02
# What is expected of a group of arcs counts as at most this many days, however well it fits the other groups.
MOST_PRIOR_DAYS = 5.0
# How much a city's requests usually differ from day to day, as a share.
DAY_SPREAD = 0.15
NO_DAYS = 1e-9  # What is left of days that are long forgotten.


@dataclass(frozen=True, eq=False)
class Evidence(Record):
    """A history sorted by unit, as `fit_units` takes it. Counts are weighted down with age."""

    first: Array = array("unit_edge", np.int64)
    margin: Array = array("evidence_row", np.float64, "prior sds")
    reach: Array = array("evidence_row", np.float64, "prior sds")
    accepted: Array = array("evidence_row", np.float64)
    declined: Array = array("evidence_row", np.float64)


@dataclass(frozen=True, eq=False)
class Fit(Record):
    """Each unit's posterior, and the prior that it came from."""

    centre: Array = array("unit parameter", np.float64)
    width: Array = array("unit parameter", np.float64)
    mode: Array = array("unit parameter", np.float64)
    covariance: Array = array("unit covariance_entry", np.float64)

    @classmethod
    def unfitted(cls, units: int, learning: Learning) -> "Fit":
        width, zeros = np.tile(learning.widths(), (units, 1)), np.zeros((units, 2))
        return cls(zeros, width, zeros, np.insert(width**2, 1, 0.0, axis=1))


def day_weights(day: Array, history: History, learning: Learning) -> Array:
    """How much each day counts. Age is taken from the history's latest day, so the order of updates is no matter."""
    return 0.5 ** ((history.day[-1:] - day) / learning.half_life) if day.size else np.zeros(0)


def gather_evidence(prior: Prior, history: History, learning: Learning) -> Evidence:
    unit = prior.units(learning.pooled)
    order = np.argsort(unit[history.arc], kind="stable")
    arc, weight = history.arc[order], day_weights(history.day[order], history, learning)
    price, listed = history.price[order], prior.shapes.listed(arc)
    margin = (prior.mean[arc] - price) / prior.sd[arc]
    margin[listed] = prior.shapes.margins(arc[listed], price[listed], prior.sd[arc[listed]])
    return Evidence(
        runs(np.bincount(unit[arc], minlength=unit.max(initial=-1) + 1)),
        margin,
        (prior.scale / prior.sd)[arc],
        weight * history.accepted[order],
        weight * history.declined[order],
    )


def refit(evidence: Evidence, fit: Fit) -> Fit:
    """Each unit's posterior, searched for from its present mode. No unit depends on another."""
    rows = (evidence.margin, evidence.reach, evidence.accepted, evidence.declined)
    first = read_only(evidence.first - evidence.first[0], np.int64)
    return Fit(fit.centre, fit.width, *fit_units(first, *rows, fit.centre, fit.width, fit.mode))


def recentre(prior: Prior, fit: Fit, learning: Learning) -> Fit:
    """Move the pairs' prior centres to the city's level, a line in log distance, and fit their width.

    This is a Newton step on the marginal likelihood of the pairs' posteriors. One probit over all quotes would be
    biased, because prices follow beliefs.
    """
    unit = prior.units(True)
    if not unit.size:
        return fit
    length = np.log(np.bincount(unit, prior.km) / np.bincount(unit) + 0.1)
    features = np.column_stack([np.ones(length.size), (length - length.mean()) / max(length.std(), 0.1)])
    precision = 1 / fit.width[0] ** 2
    # On a flat shoulder a Laplace posterior can be far wider than its prior. Such a pair is taken to know nothing
    # in that direction, or one of them could outweigh all the others.
    relative = fit.covariance[:, [[0, 1], [1, 2]]] * np.sqrt(np.outer(precision, precision))
    sizes, axes = np.linalg.eigh(relative)
    covariance = np.einsum("upk,uk,uqk->upq", axes, np.clip(sizes, 0, 1), axes) / np.sqrt(
        np.outer(precision, precision)
    )
    # einsum keeps these sums off BLAS, whose last digits change with its number of threads.
    information = np.diag(precision) - precision[:, None] * covariance * precision
    hessian = np.einsum("ui,upq,uj->piqj", features, information, features).reshape(4, 4)
    # A smaller sd fits the same answers with a narrower range of means, so a mode lies below its posterior's mean
    # stretch. Summed over thousands of pairs, that would drag the city's sd down. This is the first-order offset.
    skew = covariance[:, 1] * (information[:, :1, 0] / precision[0])
    pull = (fit.mode + skew - fit.centre) * precision
    # A larger sd also makes the pairs' means look more alike. If they are more alike than their width allows for, that
    # would drive the city's sd up without end, though it says nothing of the sd. So that part of the pull is taken out.
    pull[:, 1] -= max(float((information[:, 0, 0] - pull[:, 0] ** 2).mean()), 0.0) / precision[0]
    gradient = np.einsum("up,ui->pi", pull, features).ravel()
    level = (np.einsum("up,ui->pi", fit.centre, features) / np.maximum((features**2).sum(axis=0), 1e-12)).ravel()
    level_precision = np.outer(1 / learning.widths() ** 2, [1.0, 9.0]).ravel()
    step = np.linalg.solve(hessian + np.diag(level_precision), gradient - level_precision * level)
    step *= DAMPING / max(1.0, float(np.abs(step).max()) / 0.5)
    moved = np.einsum("ui,pi->up", features, step.reshape(2, 2))
    centre, mode = fit.centre + moved, fit.mode + np.einsum("upq,uq->up", covariance, moved * precision)

    # How far pairs stray from the level: their squared distances from it, over how many are well enough known to tell.
    known = (information[:, [0, 1], [0, 1]] / precision).sum(axis=0)
    shown = np.sqrt((((mode + skew - centre) ** 2).sum(axis=0) + 1e-12) / (known + 1e-12))
    # This mean is geometric. In any other, a user's width that is far too large would never give way.
    trust = known / (known + WIDTH_PAIRS)
    width = np.clip(shown**trust * learning.widths() ** (1 - trust), learning.widths() / 30, 2 * learning.widths())
    return Fit(centre, np.tile(width, (length.size, 1)), mode, fit.covariance)


def fit_beliefs(
    prior: Prior, history: History, learning: Learning, start: Fit | None = None, rounds: int = LEVEL_ROUNDS
) -> Fit:
    """The whole fit, in memory."""
    evidence = gather_evidence(prior, history, learning)
    fit = start or Fit.unfitted(evidence.first.size - 1, learning)
    for _ in range(rounds if learning.pooled else 1):
        fit = refit(evidence, fit)
        if learning.pooled:
            fit = recentre(prior, fit, learning)
    return fit


def covered_days(prior: Prior, history: History, learning: Learning, slots: int, whole_week: bool) -> Array:
    """On how many days the history covers each arc's slot, weighted as its counts are. Shape (arc,)."""
    days, weights = np.zeros(slots), day_weights(history.days(), history, learning)
    for weight, (own, covered) in zip(weights, coverage(prior, history, slots, whole_week), strict=True):
        days[own] += weight * covered
    return days[prior.slot]


def fit_rates(prior: Prior, history: History, days: Array | float, learning: Learning) -> Array:
    """Each arc's requests, from the `days` on which it was observed. With none it keeps its prior's. Shape (arc,)."""
    weight, days = day_weights(history.day, history, learning), np.broadcast_to(days, prior.rate.shape)
    count = np.bincount(history.arc, weight * (history.accepted + history.declined), prior.rate.size)
    rate, seen = (count + PRIOR_DAYS * prior.rate) / (days + PRIOR_DAYS), np.flatnonzero(days > NO_DAYS)
    if learning.pooled and seen.size:
        rate[seen] = _pooled_rates(prior, seen, count[seen], days[seen])
    return np.asarray(rate)


def _pooled_rates(prior: Prior, arcs: Array, count: Array, days: Array) -> Array:
    """The city's requests by slot, then by origin, destination, pair, and each end in each slot; then each arc's."""
    rate, slot, most = prior.rate[arcs], prior.slot[arcs], float(days.max())
    usual = np.bincount(slot, (days + PRIOR_DAYS) * rate)
    level = np.bincount(slot, count + PRIOR_DAYS * rate) / np.maximum(usual, 1e-300)
    ends = prior.origin[arcs], prior.destination[arcs]
    zones = int(np.max(ends)) + 1
    groups = [*ends, prior.units(True)[arcs], *(slot * zones + end for end in ends)]
    if prior.rate_days:
        # Rates that come from observed days are not given up for one quiet Monday, but are for a gap beyond any day's.
        city = count.sum() / (days * rate).sum()
        beyond = max((city - 1) ** 2 - DAY_SPREAD**2 / most, DAY_SPREAD**2 / prior.rate_days)
        level[:] = 1 + (city - 1) * beyond / (beyond + DAY_SPREAD**2 / most)
        groups.insert(0, slot)
    expected, most_days = rate * level[slot], max(MOST_PRIOR_DAYS, prior.rate_days)
    # The counts are scaled to that level, or each group would follow the day all the same.
    count = count * ((days * expected).sum() / count.sum() if prior.rate_days and count.any() else 1.0)
    for group in groups:
        before, in_all = (np.maximum(np.bincount(group, each), 1e-100) for each in (expected, days * expected))
        expected *= (_shrunk(np.bincount(group, count), before, in_all / before, most_days) / before)[group]
    return _shrunk(count, expected, days, most * np.unique(slot).size)


def _shrunk(count: Array, expected: Array, days: Array, most_days: float) -> Array:
    """Daily rates between the counts' and the expected ones, nearer to the latter the better that they fit all."""
    from scipy.optimize import nnls

    mean = days * expected
    # What the counts vary beyond Poisson noise is fitted as a * mean + b * mean^2, by weighted least squares.
    terms = np.column_stack([mean, mean**2]) / (mean + 1)[:, None]
    beyond = ((count - mean) ** 2 - mean) / (mean + 1)
    normal = np.einsum("gi,gj->ij", terms, terms)
    a, b = nnls(normal, np.einsum("gi,g->i", terms, beyond))[0]
    prior_days = np.minimum(days / (a + max(b, 1e-3) * mean), most_days)
    return (count + prior_days * expected) / (days + prior_days)
