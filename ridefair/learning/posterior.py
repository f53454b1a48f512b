"""From a prior and a history to beliefs: valuations unit by unit, the city's level, and rates."""

from dataclasses import dataclass

import numpy as np

from ridefair.learning.history import History
from ridefair.learning.laplace import fit_units
from ridefair.learning.priors import Learning, Prior
from ridefair.market.arrays import Array, Record, array, read_only, runs

# From a cold start, the pooled learner fits its pairs and then the city's level this many times.
LEVEL_ROUNDS = 4
# The prior's rate counts as this many days, for the learner that takes each arc alone.
PRIOR_DAYS = 0.02
# A pair's prior rate counts as at most this many days, however well the prior fits the other pairs.
MOST_PRIOR_DAYS = 5.0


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
    """Each unit's posterior, and the centre of the prior that it came from."""

    centre: Array = array("unit parameter", np.float64)
    mode: Array = array("unit parameter", np.float64)
    covariance: Array = array("unit covariance_entry", np.float64)

    @classmethod
    def unfitted(cls, units: int, learning: Learning) -> "Fit":
        rise, stretch = learning.widths() ** 2
        return cls(np.zeros((units, 2)), np.zeros((units, 2)), np.tile([rise, 0.0, stretch], (units, 1)))


def day_weights(day: Array, history: History, learning: Learning) -> Array:
    """How much each day counts. Age is taken from the history's latest day, so the order of updates is no matter."""
    return 0.5 ** ((history.day[-1:] - day) / learning.half_life) if day.size else np.zeros(0)


def gather_evidence(prior: Prior, history: History, learning: Learning) -> Evidence:
    unit = prior.units(learning.pooled)
    order = np.argsort(unit[history.arc], kind="stable")
    arc, weight = history.arc[order], day_weights(history.day[order], history, learning)
    return Evidence(
        runs(np.bincount(unit[arc], minlength=unit.max(initial=-1) + 1)),
        (prior.mean[arc] - history.price[order]) / prior.sd[arc],
        (prior.scale / prior.sd)[arc],
        weight * history.accepted[order],
        weight * history.declined[order],
    )


def refit(evidence: Evidence, fit: Fit, learning: Learning) -> Fit:
    """Each unit's posterior, searched for from its present mode. No unit depends on another."""
    rows = (evidence.margin, evidence.reach, evidence.accepted, evidence.declined)
    first = read_only(evidence.first - evidence.first[0], np.int64)
    return Fit(fit.centre, *fit_units(first, *rows, fit.centre, learning.widths(), fit.mode))


def recentre(prior: Prior, fit: Fit, learning: Learning) -> Fit:
    """Move the pairs' prior centres to the city's level, a line in log distance, and their modes with them.

    This is a Newton step on the marginal likelihood of the pairs' posteriors. One probit over all quotes would be
    biased, because prices follow beliefs.
    """
    unit = prior.units(True)
    if not unit.size:
        return fit
    length = np.log(np.bincount(unit, prior.km) / np.bincount(unit) + 0.1)
    features = np.column_stack([np.ones(length.size), (length - length.mean()) / max(length.std(), 0.1)])
    firm = 1 / learning.widths() ** 2
    covariance = fit.covariance[:, [[0, 1], [1, 2]]]
    # einsum keeps these sums off BLAS, whose last digits change with its number of threads.
    information = np.diag(firm) - firm[:, None] * covariance * firm
    hessian = np.einsum("ui,upq,uj->piqj", features, information, features).reshape(4, 4)
    gradient = np.einsum("up,ui->pi", (fit.mode - fit.centre) * firm, features).ravel()
    level = (
        np.einsum("up,ui->pi", fit.centre, features) / np.maximum((features**2).sum(axis=0), 1e-12)
    ).ravel()
    level_firm = np.outer(firm, [1.0, 9.0]).ravel()
    sizes, axes = np.linalg.eigh(hessian)
    step = np.linalg.solve(
        (axes * np.maximum(sizes, 0)) @ axes.T + np.diag(level_firm), gradient - level_firm * level
    )
    step /= max(1.0, float(np.abs(step).max()) / 0.5)
    moved = np.einsum("ui,pi->up", features, step.reshape(2, 2))
    return Fit(
        fit.centre + moved, fit.mode + np.einsum("upq,uq->up", covariance, moved * firm), fit.covariance
    )


def fit_beliefs(
    prior: Prior, history: History, learning: Learning, start: Fit | None = None, rounds: int = LEVEL_ROUNDS
) -> Fit:
    """The whole fit, in memory."""
    evidence = gather_evidence(prior, history, learning)
    fit = start or Fit.unfitted(evidence.first.size - 1, learning)
    if not learning.pooled:
        return refit(evidence, fit, learning)
    for _ in range(rounds):
        fit = recentre(prior, refit(evidence, fit, learning), learning)
    return fit


def fit_rates(prior: Prior, history: History, days: float, learning: Learning) -> Array:
    """Requests a day on each arc, from `days` observed days (weighted as the history is). Shape (arc,)."""
    weight = day_weights(history.day, history, learning)
    count = np.bincount(history.arc, weight * (history.accepted + history.declined), prior.rate.size)
    if not (learning.pooled and days):
        return (count + PRIOR_DAYS * prior.rate) / (days + PRIOR_DAYS)
    # The city's requests by slot, then each pair's share of them, then each arc's own departure from that.
    by_slot = np.bincount(prior.slot, prior.rate)
    level = (np.bincount(prior.slot, count) + PRIOR_DAYS * by_slot) / np.maximum(
        (days + PRIOR_DAYS) * by_slot, 1e-300
    )
    expected, pair = prior.rate * level[prior.slot], prior.units(True)
    by_pair = np.bincount(pair, expected)
    expected *= (_shrunk(np.bincount(pair, count), by_pair, days, MOST_PRIOR_DAYS) / by_pair)[pair]
    return _shrunk(count, expected, days, days * by_slot.size)


def _shrunk(count: Array, expected: Array, days: float, most_days: float) -> Array:
    """Daily rates between the counts' and the expected ones, nearer to the latter the better that they fit all."""
    mean = days * expected
    excess = max(float(((count - mean) ** 2 - mean).sum() / (mean**2).sum()), 1e-3)
    prior_days = np.minimum(1 / (excess * expected), most_days)
    return (count + prior_days * expected) / (days + prior_days)
