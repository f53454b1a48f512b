"""Random streams. Each comes from the user's seed and the work's identity, never from a worker or an order of tasks."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What the numbers are for. A stream's number is part of every result that it has given, so it never changes."""

    ROUTES = 1
    TRAINING = 2
    REPLAY = 3
    SIMULATED_DAY = 4
    BELIEF_DRAW = 5
    LEARNERS_RIDERS = 6
    HALF_DAYS = 7
    LIMITS = 8
    STREET_DAY = 9
    TACTICS = 10
    REPLANNING = 11
    POINTS = 12
    MIX = 13
    TRIAL_SCHEDULE = 14
    TRIAL_DAYS = 15
    TRIAL_SPLICES = 16
    TRIAL_REDRAWS = 17
    TRACKS = 18


def generator(seed: int, stream: Stream, *identity: int) -> np.random.Generator:
    return np.random.default_rng([seed, int(stream), *identity])


def around_one(spread: float, count: int, random: np.random.Generator) -> np.ndarray:
    """Lognormal factors with a mean of 1."""
    return random.lognormal(-(spread**2) / 2, spread, count)
