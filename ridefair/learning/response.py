"""How a meter market's riders answer the multiplier: one response for the city, from which zones and hours depart.

A rider accepts a multiplier m with probability Phi(level - slope * (m - 1)). Each arc's prior gives it a level and a
slope. The city, the arc's origin and its hour then each add a *term* to the level, and another to the log of the slope.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ridefair.learning.history import History
from ridefair.learning.posterior import day_weights
from ridefair.learning.priors import Learning, Prior
from ridefair.market.arrays import Array, Record, array
from ridefair.progress import tell

# The prior sds of terms, as multiples of the prior width: the city's level and log slope, and any departure.
CITY_LEVEL, CITY_SLOPE, DEPARTURE = 1.5, 2.5, 0.5
MOST_STEPS, SPREAD_ROUNDS = 60, 4
USUAL_COUNTS_AS = 1.0  # The prior spread of departures counts as this many that are known.
# Multipliers whose sd is below this tell nothing of the slope.
LEAST_VARIATION = 0.01
NINE_IN_TEN = 1.645
_LOG_ROOT = math.log(2 * math.pi) / 2


@dataclass(frozen=True, eq=False)
class Response(Record):
    """The posterior of all terms: those of the level, then those of the log slope."""

    mode: Array = array("term", np.float64)
    covariance: Array = array("term other_term", np.float64)

    def draw(self, random: np.random.Generator) -> Array:
        return self.mode + np.linalg.cholesky(self.covariance) @ random.standard_normal(self.mode.size)


@dataclass(frozen=True)
class Learned:
    """What the quotes say of the whole city, weighted by volume. The interval holds the truth nine times in ten."""

    elasticity: float
    elasticity_low: float
    elasticity_high: float
    conversion: float
    multiplier_sd: float  # Of the quotes.

    @property
    def informed(self) -> bool:
        return self.multiplier_sd >= LEAST_VARIATION

    def interval(self, confidence: float) -> tuple[float, float]:
        """Of the elasticity, at another confidence."""
        from scipy.special import ndtri

        reach = (self.elasticity_high / self.elasticity) ** (float(ndtri((1 + confidence) / 2)) / NINE_IN_TEN)
        return self.elasticity / reach, self.elasticity * reach


class Arcs:
    """Some of a prior's arcs, and the terms that each of them has."""

    def __init__(self, prior: Prior, arcs: Array | slice = slice(None)) -> None:
        zones, hours = int(prior.origin.max(initial=0)) + 1, int(prior.hour.max(initial=0)) + 1
        self.meter, sd = prior.meter[arcs], prior.sd[arcs]
        self._level, self._slope = (prior.mean[arcs] - self.meter) / sd, self.meter / sd
        # Arcs with the same origin and hour have the same terms, and are one cell.
        self.cell, every = prior.origin[arcs].astype(np.int64) * hours + prior.hour[arcs], np.arange(zones * hours)
        terms = np.column_stack([0 * every, 1 + every // hours, 1 + zones + every % hours]).ravel()
        self.terms = sparse.csr_array((np.ones(terms.size), terms, 3 * np.arange(every.size + 1)))

    def at(self, terms: Array) -> tuple[Array, Array]:
        """Each arc's level and slope."""
        level, log_slope = (self.terms @ part for part in terms.reshape(2, -1))
        return self._level + level[self.cell], self._slope * np.exp(np.clip(log_slope, -8, 8))[self.cell]

    def valuations(self, terms: Array) -> tuple[Array, Array]:
        """Each arc's mean and sd."""
        level, slope = self.at(terms)
        return self.meter * (1 + level / slope), self.meter / slope

    def by_cell(self, values: Array) -> Array:
        return np.bincount(self.cell, values, self.terms.shape[0])

    def by_term(self, of_level: Array, of_slope: Array) -> Array:
        return np.append(self.terms.T @ self.by_cell(of_level), self.terms.T @ self.by_cell(of_slope))


def fit_response(prior: Prior, history: History, learning: Learning) -> Response:
    """The posterior, with the spread of the levels' departures fitted too.

    Prices follow beliefs, so a zone that was lucky gets dearer and then seems to lose riders by it. A spread that is
    wider than the city's own would take such luck for real, and overstate the elasticity.
    """
    quotes = _Quotes(prior, history, learning)
    widths = np.full((2, quotes.arcs.terms.shape[1]), DEPARTURE * learning.prior_width)
    widths[:, 0] = CITY_LEVEL * learning.prior_width, CITY_SLOPE * learning.prior_width
    usual, departures = DEPARTURE * learning.prior_width, slice(1, widths.shape[1])
    response = quotes.posterior(np.zeros(widths.size), widths.ravel())
    for _ in range(SPREAD_ROUNDS):
        # Their squares, over how many of them are known well enough to tell (MacKay's update).
        known = max(float((1 - response.covariance.diagonal()[departures] / widths[0, 1] ** 2).sum()), 1e-9)
        shown, trust = (
            math.sqrt(float((response.mode[departures] ** 2).sum()) / known),
            known / (known + USUAL_COUNTS_AS),
        )
        widths[0, 1:] = np.clip(shown**trust * usual ** (1 - trust), usual / 30, 5 * usual)
        response = quotes.posterior(response.mode, widths.ravel())
    return response


class _Quotes:
    def __init__(self, prior: Prior, history: History, learning: Learning) -> None:
        self.arcs, weight = Arcs(prior, history.arc), day_weights(history.day, history, learning)
        self.rise = history.price / self.arcs.meter - 1
        self.accepted, self.declined = weight * history.accepted, weight * history.declined

    def posterior(self, terms: Array, widths: Array) -> Response:
        """The mode by Fisher scoring from these terms, and the Laplace approximation there."""
        precision = 1 / widths**2
        fit, gradient, information = self._at(terms, precision)
        for _ in range(MOST_STEPS):
            tell("fitting the response to the multiplier")
            step = np.linalg.solve(information, gradient)
            if (step * gradient).sum() < 1e-4:
                break
            step /= max(1.0, float(np.abs(step).max()))
            while (tried := self._at(terms + step, precision))[0] < fit and np.abs(step).max() > 1e-9:
                step /= 2
            terms, (fit, gradient, information) = terms + step, tried
        covariance = np.linalg.inv(information)
        return Response(terms, (covariance + covariance.T) / 2)

    def _at(self, terms: Array, precision: Array) -> tuple[float, Array, Array]:
        """The log posterior, its gradient, and its expected curvature."""
        from scipy.special import log_ndtr

        arcs, accepted, declined = self.arcs, self.accepted, self.declined
        level, slope = arcs.at(terms)
        lever = -slope * self.rise
        yes, no, density = log_ndtr(level + lever), log_ndtr(-level - lever), -((level + lever) ** 2) / 2 - _LOG_ROOT
        pull = accepted * np.exp(density - yes) - declined * np.exp(density - no)
        known = (accepted + declined) * np.exp(2 * density - yes - no)
        levels, both, slopes = (
            (arcs.terms.T @ arcs.terms.multiply(arcs.by_cell(known * lever**power)[:, None])).toarray()
            for power in range(3)
        )
        return (
            float((accepted * yes + declined * no).sum() - (precision * terms**2).sum() / 2),
            arcs.by_term(pull, pull * lever) - precision * terms,
            np.block([[levels, both], [both, slopes]]) + np.diag(precision),
        )


def mean_errors(prior: Prior, response: Response) -> Array:
    """The posterior sd of each arc's mean valuation."""
    arcs = Arcs(prior)
    level, slope = arcs.at(response.mode)
    own = arcs.terms.indices.reshape(-1, 3)
    parts = response.covariance.reshape(2, arcs.terms.shape[1], 2, -1)
    levels, both, slopes = (
        parts[first, :, second][own[:, :, None], own[:, None]].sum(axis=(1, 2))[arcs.cell]
        for first, second in ((0, 0), (0, 1), (1, 1))
    )
    return arcs.meter / slope * np.sqrt(np.maximum(levels - 2 * level * both + level**2 * slopes, 0))


def learned(prior: Prior, history: History, response: Response, rate: Array) -> Learned:
    from scipy.special import ndtr

    arcs, volume = Arcs(prior), rate * prior.meter
    level, slope = arcs.at(response.mode)
    density, kept = volume * np.exp(-level * level / 2 - _LOG_ROOT), float((volume * ndtr(level)).sum())
    lost = max(float((density * slope).sum()), 1e-300)
    # The log of the elasticity is close to linear in the terms.
    gradient = arcs.by_term(-level * density * slope / lost - density / kept, density * slope / lost)
    reach = math.exp(min(NINE_IN_TEN * math.sqrt(gradient @ response.covariance @ gradient), 50))
    quotes, multiplier = history.accepted + history.declined, history.price / prior.meter[history.arc]
    variation = 0.0
    if quotes.any():
        variation = math.sqrt(np.average((multiplier - np.average(multiplier, weights=quotes)) ** 2, weights=quotes))
    return Learned(lost / kept, lost / kept / reach, lost / kept * reach, kept / float(volume.sum()), variation)
