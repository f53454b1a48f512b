"""The paper's baseline: post random prices for some days, fit each arc once, and keep that plan."""

import numpy as np

from ridefair.learning.beliefs import Posterior
from ridefair.learning.learners import Intent, Learner, Memory
from ridefair.learning.posterior import Fit, fit_beliefs, fit_rates
from ridefair.learning.priors import Learning, Prior

EXPLORE_DAYS = 19
EXPLORE_PRICES = (0.5, 1.5)  # Exploring prices are uniform between these shares of the prior's mean.


class ExploreFirst:
    def listens(self, day: int) -> bool:
        return day <= EXPLORE_DAYS

    def intent(self, prior: Prior, memory: Memory, day: int, random: np.random.Generator) -> Intent:
        learning, arcs, prices = Learning("thompson"), prior.slot.size, None
        if self.listens(day):
            fit, prices = Fit.unfitted(arcs, learning), prior.mean * random.uniform(*EXPLORE_PRICES, arcs)
        else:
            fit = fit_beliefs(prior, memory.history, learning)
        rate = fit_rates(prior, memory.history, min(day - 1, EXPLORE_DAYS), learning)
        return Intent(Posterior(prior, learning, fit, rate), draws=False, prices=prices)


LEARNER: Learner = ExploreFirst()
