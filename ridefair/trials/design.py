"""Choosing a trial's blocks, and saying what it can detect.

A *pilot* plays the same days three times: under the plan, under the status quo, and switching between them. Splicing
the first two by any schedule shows that schedule's noise. The third shows how much carries over a switch.
"""

import math
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, Calendar
from ridefair.market.market import Market
from ridefair.seeds import Stream, generator
from ridefair.trials.carry_over import CarryOver
from ridefair.trials.inference import Comparer
from ridefair.trials.schedule import Blocks, Schedule
from ridefair.trials.simulation import Pilot
from ridefair.trials.sums import controls, usual_fares

BLOCK_MINUTES, DISCOUNTS = (60, 90, 120, 180, 240, 360, 720), (0, 10, 20, 30, 45, 60, 90, 120)
LONGEST_PILOT_BLOCK = 240
SPLICES, SPLICE_REDRAWS = 96, 399  # The schedules that each candidate is tried on, and the redraws of each.
POWER, POWER_IN_SDS, INTERVAL_IN_SDS = 0.8, 0.8416, 1.96
BIAS_WEIGHT = 2.0  # Bias counts for this many times as much as noise, since no interval shows it.
NEARLY_AS_GOOD = 1.05  # Of such candidates the longest block wins: it switches least, and slow effects can build up.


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
    carried_over: float  # The bias that this leaves,
    carried_over_error: float  # and its standard error.
    discounted: float  # The bias from the gain in the discounted minutes being unlike the rest.
    noise: Noise

    @property
    def bias(self) -> float:
        return self.carried_over + self.discounted

    @property
    def error(self) -> float:
        """Two biases that happen to cancel in simulation may not on the street."""
        bias = math.hypot(self.carried_over, self.carried_over_error, self.discounted)
        return math.hypot(self.noise.detectable / (INTERVAL_IN_SDS + POWER_IN_SDS), BIAS_WEIGHT * bias)


def block_lengths(calendar: Calendar) -> list[int]:
    """Those that give a day at least one pair."""
    hours = min(calendar.end, DAY_MINUTES)
    return [minutes for minutes in BLOCK_MINUTES if 2 * minutes <= hours] or [math.ceil(hours / 2)]


def pilot_minutes(calendar: Calendar) -> int:
    """Its blocks are long, so that slow effects show."""
    return max(each for each in block_lengths(calendar) if each <= LONGEST_PILOT_BLOCK)


def candidates(
    market: Market, pilots: list[Pilot], carry_over: CarryOver, minutes: int, given: int | None, seed: int
) -> list[Candidate]:
    """Blocks of so many minutes with each discount, or the `given` one, over the pilots' days."""
    blocks, found = _blocks(market, pilots, minutes), []
    usual = [each for each in DISCOUNTS if 2 * each <= (blocks.end - blocks.start).min()]
    for discount in usual if given is None else [given]:
        schedule = Schedule.drawn(blocks, discount, generator(seed, Stream.TRIAL_SPLICES))
        counted = np.array([[each.revenue.counted(schedule).sum() for each in pilot[:2]] for pilot in pilots])
        bias, error = carry_over.bias(schedule)
        noise = spliced_noise(market, pilots, minutes, discount, False, seed)
        found.append(Candidate(minutes, discount, bias, error, true_gain(*counted.T) - gain_in(pilots), noise))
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


def gain_in(pilots: list[Pilot]) -> float:
    return true_gain(*np.transpose([(each.plan.total, each.status_quo.total) for each in pilots]))


def true_gain(plan: Array, status_quo: Array) -> float:
    """From each history's revenue with all of its days under one arm."""
    return float(plan.sum() / status_quo.sum() - 1) if status_quo.sum() > 0 else 0.0


def _blocks(market: Market, pilots: list[Pilot], minutes: int) -> Blocks:
    return Blocks.over(market.calendar, np.unique(pilots[0].schedule.blocks.day), minutes)
