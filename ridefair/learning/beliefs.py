"""Beliefs about every arc, and the market to plan on that they give."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.learning.posterior import Fit
from ridefair.learning.priors import Learning, Prior
from ridefair.market.arrays import Array
from ridefair.market.demand import NO_TABLE, Demand, moments
from ridefair.market.market import Market

# The pooled learner draws this share of the posterior's spread. Its pairs teach each other, so it needs to try less.
POOLED_SPREAD = 0.5


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    learning: Learning
    fit: Fit
    rate: Array  # (arc,)

    def demand(self, parameters: Array) -> Demand:
        """The demand on every arc, given each unit's rise and stretch."""
        prior, unit = self.prior, self.prior.units(self.learning.pooled)
        rise, stretch = parameters[unit, 0], np.clip(parameters[unit, 1], -20, 20)
        mean, sd = prior.mean + rise * prior.scale, prior.sd * np.exp(stretch)
        table, values = prior.shapes.tables(unit, rise * prior.scale / prior.sd, stretch)
        listed = table != NO_TABLE
        mean[listed], sd[listed] = (moment[table[listed]] for moment in moments(values))
        mean, sd = np.clip(mean, -limits.MONEY, limits.MONEY), np.minimum(sd, limits.MONEY)
        rate, none = np.minimum(self.rate, limits.RATE), np.full(table.size, NO_TABLE)
        return Demand(prior.slot, prior.origin, prior.destination, rate, mean, sd, table, none, values)

    def mean_error(self) -> Array:
        """The posterior sd of each arc's mean."""
        return self.prior.scale * np.sqrt(self.fit.covariance[self.prior.units(self.learning.pooled), 0])

    def market(self, city: Market, random: np.random.Generator | None) -> Market:
        """The city with demand drawn from the beliefs, or at their mean if there is no generator."""
        parameters = self.fit.mode
        if random is not None:
            first, second = random.standard_normal((2, len(parameters))) * (
                POOLED_SPREAD if self.learning.pooled else 1.0
            )
            rise, both, stretch = self.fit.covariance.T
            shared = both / np.sqrt(rise)
            own = np.sqrt(np.maximum(stretch - shared**2, 0))
            parameters = parameters + np.column_stack([np.sqrt(rise) * first, shared * first + own * second])
        return dataclasses.replace(city, demand=self.demand(parameters))
