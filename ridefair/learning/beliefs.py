"""Beliefs about every arc, and the market to plan on that they give."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.learning.history import History
from ridefair.learning.posterior import LEVEL_ROUNDS, Fit, fit_beliefs
from ridefair.learning.priors import Learning, Prior
from ridefair.learning.response import Arcs, Response, fit_response, mean_errors
from ridefair.market.arrays import Array
from ridefair.market.demand import NO_TABLE, Demand, Tables, moments
from ridefair.market.market import Market

# The pooled learner draws this share of the posterior's spread. Its pairs teach each other, so it needs to try less.
POOLED_SPREAD = 0.5


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    learning: Learning
    fit: Fit | Response
    rate: Array  # (arc,)

    def demand(self, parameters: Array) -> Demand:
        """The demand on every arc, given each unit's rise and stretch, or the terms of a response."""
        prior, none = self.prior, np.full(self.rate.size, NO_TABLE)
        if isinstance(self.fit, Response):
            (mean, sd), table, values = Arcs(prior).valuations(parameters), none, Tables.none()
        else:
            unit = prior.units(self.learning.pooled)
            rise, stretch = parameters[unit, 0], np.clip(parameters[unit, 1], -20, 20)
            mean, sd = prior.mean + rise * prior.scale, prior.sd * np.exp(stretch)
            table, values = prior.shapes.tables(unit, rise * prior.scale / prior.sd, stretch)
            listed = table != NO_TABLE
            mean[listed], sd[listed] = (moment[table[listed]] for moment in moments(values))
        mean, sd = np.clip(mean, -limits.MONEY, limits.MONEY), np.minimum(sd, limits.MONEY)
        arcs, rate = (prior.slot, prior.origin, prior.destination), np.minimum(self.rate, limits.RATE)
        return Demand(*arcs, rate, mean, sd, table, none, values, meter=prior.meter)

    def mean_error(self) -> Array:
        """The posterior sd of each arc's mean."""
        if isinstance(self.fit, Response):
            return mean_errors(self.prior, self.fit)
        return self.prior.scale * np.sqrt(self.fit.covariance[self.prior.units(self.learning.pooled), 0])

    def market(self, city: Market, random: np.random.Generator | None) -> Market:
        """The city with demand drawn from the beliefs, or at their mean if there is no generator."""
        return dataclasses.replace(city, demand=self.demand(self.fit.mode if random is None else self._drawn(random)))

    def _drawn(self, random: np.random.Generator) -> Array:
        fit, spread = self.fit, POOLED_SPREAD if self.learning.pooled else 1.0
        if isinstance(fit, Response):
            return fit.mode + spread * (fit.draw(random) - fit.mode)
        first, second = random.standard_normal((2, len(fit.mode))) * spread
        rise, both, stretch = fit.covariance.T
        shared = both / np.sqrt(rise)
        own = np.sqrt(np.maximum(stretch - shared**2, 0))
        return fit.mode + np.column_stack([np.sqrt(rise) * first, shared * first + own * second])


def fit_any(
    prior: Prior, history: History, learning: Learning, start: Fit | Response | None, rounds: int = LEVEL_ROUNDS
) -> Fit | Response:
    """The whole fit in memory, of whichever kind the prior and the learner call for."""
    if prior.shares_response(learning):
        return fit_response(prior, history, learning)
    return fit_beliefs(prior, history, learning, start if isinstance(start, Fit) else None, rounds)
