"""Whole trials in simulation, where the truth is known. They check the analysis, and what a design says of itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.records import optional
from ridefair.trials.design import true_gain
from ridefair.trials.inference import REDRAWS, Comparer, Effect, finite, plain_reach
from ridefair.trials.simulation import Pilot
from ridefair.trials.sums import controls


class Rehearsal(NamedTuple):
    found: Effect
    with_requests: Effect
    placebo: Effect  # Where both arms are the status quo.
    spliced: float  # The estimate, had nothing carried over a switch.
    plain_reach: float
    plan: float  # The revenue with all days under it.
    status_quo: float

    @classmethod
    def of(cls, pilot: Pilot, usual: Array, random: np.random.Generator) -> "Rehearsal":
        schedule = pilot.schedule
        redraws, every = schedule.redraws(REDRAWS, random), np.ones(len(schedule.blocks), bool)
        adjusted, default = (
            Comparer(schedule, redraws, every, controls(schedule, usual, asked)) for asked in (pilot.plan.asked, None)
        )
        played, plan, status_quo = (
            each.revenue.counted(schedule) for each in (pilot.switched, pilot.plan, pilot.status_quo)
        )
        return cls(
            found=default.change(played),
            with_requests=adjusted.change(played),
            placebo=default.change(status_quo),
            spliced=default.change(np.where(schedule.plan, plan, status_quo)).estimate,
            plain_reach=plain_reach(
                schedule, pilot.switched.revenue.between(schedule.blocks.start, schedule.blocks.end)
            ),
            plan=pilot.plan.total,
            status_quo=pilot.status_quo.total,
        )


@dataclass(frozen=True)
class Rehearsed:
    """Shares are of the trials, and the rest are changes in revenue. Widths are of the plain interval's."""

    trials: int
    true_gain: float
    placebo_holds_zero: float
    holds_the_gain: float
    shows_a_gain: float
    bias: float | None
    carry_over_bias: float | None  # The part of that which a trial with no carry-over would not have.
    bias_error: float | None  # The standard error of the first.
    width: float | None
    width_without_requests: float | None
    width_with_requests: float | None = optional()

    @classmethod
    def of(cls, trials: list[Rehearsal]) -> "Rehearsed":
        truth = true_gain(*np.transpose([(each.plan, each.status_quo) for each in trials]))
        estimate = np.array([each.found.estimate for each in trials])

        def width(effects: list[Effect]) -> float | None:
            plain = 2 * sum(each.plain_reach for each in trials)
            return finite(sum(each.high - each.low for each in effects) / plain) if 0 < plain < np.inf else None

        return cls(
            trials=len(trials),
            true_gain=truth,
            placebo_holds_zero=float(np.mean([each.placebo.holds(0.0) for each in trials])),
            holds_the_gain=float(np.mean([each.found.holds(truth) for each in trials])),
            shows_a_gain=float(np.mean([each.found.low > 0 for each in trials])),
            bias=finite(estimate.mean() - truth),
            carry_over_bias=finite(estimate.mean() - np.mean([each.spliced for each in trials])),
            bias_error=finite(estimate.std(ddof=1) / np.sqrt(estimate.size)) if estimate.size > 1 else None,
            width=width([each.found for each in trials]),
            width_without_requests=width([each.found for each in trials]),
            width_with_requests=width([each.with_requests for each in trials]),
        )
