"""The least training that still goes through every step, for tests that do not ask what a plan gains."""

import contextlib
import dataclasses
from unittest import mock

from ridefair.dispatch import training
from ridefair.jobs import trial_design
from ridefair.planning.policies import live
from ridefair.street.training.effort import Effort

_USUAL = {"of": Effort.of, "work": training.TRAINING_WORK, "days": live.METER_DAYS, "pilot": trial_design.PILOT_DAYS}


def _least_effort(market, *effort):
    usual = _USUAL["of"](market, *effort)
    budget = usual.budget_days if market.whole_week else min(usual.budget_days, 8)
    least = dict.fromkeys(("generations", "nearest_generations", "days_a_generation", "start_rounds"), 1)
    return dataclasses.replace(usual, **least, budget_days=budget, seconds=0.0)


@contextlib.contextmanager
def hurrying(on=True):
    """It holds in this process only. Turned off, it undoes one that is around it."""
    own = {"of": _least_effort, "work": 4e6, "days": 1_000, "pilot": (7, 7)} if on else _USUAL
    with (
        mock.patch.object(Effort, "of", own["of"]),
        mock.patch.object(training, "TRAINING_WORK", own["work"]),
        mock.patch.object(live, "METER_DAYS", own["days"]),
        mock.patch.object(trial_design, "PILOT_DAYS", own["pilot"]),
    ):
        yield
