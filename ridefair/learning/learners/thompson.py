"""Thompson sampling: each day is planned on a draw from the beliefs. The paper's learner takes each arc alone."""

from dataclasses import dataclass

import numpy as np

from ridefair.learning.beliefs import Posterior, fit_any
from ridefair.learning.learners import Intent, Learner, Memory
from ridefair.learning.posterior import LEVEL_ROUNDS, fit_rates
from ridefair.learning.priors import Learning, Prior

SEARCHING_DAYS = 3  # After these the city's level is found, and one round a day follows it.


@dataclass(frozen=True)
class Sampling:
    learning: Learning

    def listens(self, day: int) -> bool:
        return True

    def intent(self, prior: Prior, memory: Memory, day: int, random: np.random.Generator) -> Intent:
        history, learning = memory.history, self.learning
        fit = fit_any(prior, history, learning, memory.fit, LEVEL_ROUNDS if day <= SEARCHING_DAYS else 1)
        return Intent(Posterior(prior, learning, fit, fit_rates(prior, history, day - 1, learning)), draws=True)


LEARNER: Learner = Sampling(Learning("thompson"))
