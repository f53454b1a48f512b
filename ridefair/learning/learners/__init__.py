"""The learners that `learn` simulates. To add one, write a module here with a `LEARNER`, and name it in `LEARNERS`."""

import importlib
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ridefair.flow.network import Flow
from ridefair.learning.beliefs import Posterior
from ridefair.learning.history import History
from ridefair.learning.posterior import Fit
from ridefair.learning.priors import Prior
from ridefair.learning.response import Response
from ridefair.market.arrays import Array


@dataclass(frozen=True)
class Memory:
    """All that a learner carries from one day to the next."""

    history: History
    fit: Fit | Response | None = None
    flow: Flow | None = None


@dataclass(frozen=True)
class Intent:
    """How a learner wants a day planned."""

    beliefs: Posterior
    draws: bool  # Whether to plan on a draw from them, or on their mean.
    prices: Array | None = None  # (arc,) To post in place of the best ones.


class Learner(Protocol):
    def listens(self, day: int) -> bool:
        """Whether it learns from this day, which counts from 1. Once it stops, its next plan is its last."""

    def intent(self, prior: Prior, memory: Memory, day: int, random: np.random.Generator) -> Intent:
        """What it makes of all that it has seen before this day."""


def learner_named(name: str) -> Learner:
    learner: Learner = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").LEARNER
    return learner
