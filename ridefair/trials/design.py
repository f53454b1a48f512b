"""Choosing a trial's blocks, and saying what it can detect.

A *pilot* plays the same days three times: under the plan, under the status quo, and switching between them. Splicing
the first two by any schedule shows that schedule's noise. The third shows how much carries over a switch.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, Calendar
from ridefair.market.market import Market
from ridefair.seeds import Stream, generator
from ridefair.trials.inference import Comparer
from ridefair.trials.schedule import Blocks, Schedule
from ridefair.trials.simulation import History
from ridefair.trials.sums import controls, usual_fares

BLOCK_MINUTES, DISCOUNTS = (60, 90, 120, 180, 240), (0, 10, 20, 30, 45, 60)
SPLICES, SPLICE_REDRAWS = 96, 399  # The schedules that each candidate is tried on, and the redraws of each.
POWER, POWER_IN_SDS, INTERVAL_IN_SDS = 0.8, 0.8416, 1.96
BIAS_WEIGHT = 2.0  # Bias counts for this many times as much as noise, since no interval shows it.
NEARLY_AS_GOOD = 1.05  # Of such candidates the longest block wins: it switches least, and slow effects can build up.


class Pilot(NamedTuple):
    plan: History
    status_quo: History
    switched: History
    schedule: Schedule  # That of the last.


@dataclass(frozen=True)
class Noise:
    """Of the estimated change in revenue: its sd, and half the width of its interval."""

    sd: float
    reach: float

    def over(self, times: float) -> "Noise":
        """In so many times the days."""
        return Noise(self.sd / math.sqrt(times), self.reach / math.sqrt(times))

    @property
    def detectable(self) -> float:
        """The gain whose interval lies above 0 in `POWER` of all trials."""
        return self.reach + POWER_IN_SDS * self.sd

    def power(self, gain: float) -> float:
        from scipy.special import ndtr

        return float(ndtr((gain - self.reach) / max(self.sd, 1e-12))) if math.isfinite(self.reach) else 0.0


@dataclass(frozen=True)
class Candidate:
    block_minutes: int
    discount_minutes: int
    bias: float  # That carry-over is expected to leave.
    noise: Noise

    @property
    def error(self) -> float:
        return math.hypot(self.noise.detectable / (INTERVAL_IN_SDS + POWER_IN_SDS), BIAS_WEIGHT * self.bias)


class CarryOver(NamedTuple):
    """t minutes after a switch, a block is off by size * exp(-t / minutes) of its usual rate, in the plan's favour.

    It fades as the rides that were under way end, so `minutes` is the mean of a ride with its pick-up.
    """

    size: float
    minutes: float

    @classmethod
    def of(cls, pilots: list[Pilot]) -> "CarryOver":
        rides = sum(pilot.switched.rides for pilot in pilots)
        minutes = max(sum(pilot.switched.busy_minutes for pilot in pilots) / max(rides, 1), 1.0)
        off = usual = 0.0
        for plan, status_quo, switched, schedule in pilots:
            blocks, switch = schedule.blocks, schedule.switches
            span = blocks.start[switch], np.minimum(blocks.start + math.ceil(2 * minutes), blocks.end)[switch]
            played, if_plan, if_not = (each.revenue.between(*span) for each in (switched, plan, status_quo))
            off += float(np.where(schedule.plan[switch], played - if_plan, if_not - played).sum())
            length = span[1] - span[0]
            usual += float((if_not / length * minutes * (1 - np.exp(-length / minutes))).sum())
        return cls(off / usual if usual > 0 else 0.0, minutes)

    def bias(self, schedule: Schedule) -> float:
        start, end, first = schedule.blocks.start, schedule.blocks.end, schedule.counted_from
        left = self.minutes * (np.exp((start - first) / self.minutes) - np.exp((start - end) / self.minutes))
        return float(2 * self.size * left[schedule.switches].sum() / (end - first).sum())


def block_lengths(calendar: Calendar) -> list[int]:
    """Those that give a day at least one pair."""
    hours = min(calendar.end, DAY_MINUTES)
    return [minutes for minutes in BLOCK_MINUTES if 2 * minutes <= hours] or [math.ceil(hours / 2)]


def candidates(market: Market, pilots: list[Pilot], carry_over: CarryOver, minutes: int, seed: int) -> list[Candidate]:
    """Blocks of so many minutes with each discount, over the pilots' days."""
    blocks, found = _blocks(market, pilots, minutes), []
    for discount in (each for each in DISCOUNTS if 2 * each <= (blocks.end - blocks.start).min()):
        bias = carry_over.bias(Schedule.drawn(blocks, discount, generator(seed, Stream.TRIAL_SPLICES)))
        found.append(Candidate(minutes, discount, bias, spliced_noise(market, pilots, minutes, discount, True, seed)))
    return found


def best(found: list[Candidate]) -> Candidate:
    least = min(each.error for each in found)
    good = [each for each in found if each.error <= NEARLY_AS_GOOD * least]
    return min(good, key=lambda each: (-each.block_minutes, each.error))


def spliced_noise(
    market: Market, pilots: list[Pilot], minutes: int, discount: int, with_requests: bool, seed: int
) -> Noise:
    blocks, random = _blocks(market, pilots, minutes), generator(seed, Stream.TRIAL_SPLICES)
    schedule, usual = Schedule.drawn(blocks, discount, random), usual_fares(market, blocks)
    redraws, variances, reaches = blocks.draw(SPLICE_REDRAWS, random), [], []
    for pilot in pilots:
        known = controls(schedule, usual, pilot.plan.asked if with_requests else None)
        comparer = Comparer(schedule, redraws, np.ones(len(blocks), bool), known)
        both = pilot.plan.revenue.counted(schedule), pilot.status_quo.revenue.counted(schedule)
        splices = blocks.draw(max(SPLICES // len(pilots), 12), random)
        effects = [comparer.under(arms).change(np.where(arms, *both))[:3] for arms in splices]
        estimate, low, _ = np.transpose(effects)
        if np.isnan(estimate).any():
            return Noise(math.inf, math.inf)
        variances.append(estimate.var(ddof=1))
        reaches += (estimate - low).tolist()
    return Noise(math.sqrt(np.mean(variances)), float(np.mean(reaches)))


def true_gain(plan: Array, status_quo: Array) -> float:
    """From each history's revenue with all of its days under one arm."""
    return float(plan.sum() / status_quo.sum() - 1) if status_quo.sum() > 0 else 0.0


def _blocks(market: Market, pilots: list[Pilot], minutes: int) -> Blocks:
    return Blocks.over(market.calendar, np.unique(pilots[0].schedule.blocks.day), minutes)
