"""The lottery and the interval, on numbers whose truth is known."""

import itertools

import numpy as np
import pytest
from scipy.signal import lfilter

from ridefair.market.calendar import Calendar, weekday
from ridefair.trials.carry_over import CarryOver
from ridefair.trials.inference import Comparer, plain_reach
from ridefair.trials.schedule import Blocks, Schedule
from ridefair.trials.simulation import History, Pilot
from ridefair.trials.sums import Asked, Series, controls

MONDAY = 20_514  # 2026-03-02


def blocks_of(days, minutes=120, hours=24, start=0, first=MONDAY):
    return Blocks.over(Calendar(4 * hours, 15, start), first + np.arange(days), minutes)


@pytest.mark.parametrize("seed", range(20))
def test_every_hour_gets_both_arms_as_evenly_as_it_can_on_every_weekday(seed):
    random = np.random.default_rng(seed)
    hours, minutes, start = random.integers(1, 25), random.choice([25, 60, 90, 240, 1440]), random.integers(1440)
    blocks = blocks_of(random.integers(1, 30), minutes, hours, start, MONDAY + random.integers(7))
    schedule = Schedule.drawn(blocks, 0, random)
    assert schedule.paired and (blocks.end - blocks.start).sum() == 60 * hours * np.unique(blocks.day).size
    for days in (0, blocks.weekend, weekday(blocks.day)):
        assert np.abs(np.bincount(7 * blocks.place + days, np.where(schedule.plan, 1, -1))).max() <= 1
    assert np.abs(blocks.draw(1500, random).mean(axis=0) - 0.5).max() < 0.07


def test_the_interval_holds_just_the_effects_that_a_test_over_every_schedule_keeps():
    random = np.random.default_rng(0)
    blocks = blocks_of(1, 90)
    every = np.array([np.ravel([(coin, not coin) for coin in coins]) for coins in itertools.product((0, 1), repeat=8)])
    schedule, others = Schedule(blocks, every[77] == 1), np.delete(every, 77, axis=0)[:239]
    total = random.uniform(80, 120, 16) * np.where(schedule.plan, 1.2, 1.0)
    found = Comparer(schedule, others == 1, np.ones(16, bool), []).change(total)

    def kept(gain):
        without = total / np.where(schedule.plan, 1 + gain, 1.0)
        own, leanings = np.where(schedule.plan, 1, -1) @ without, (2 * others - 1) @ without
        return min(1 + (leanings >= own).sum(), 1 + (leanings <= own).sum()) / 240 > 0.025

    assert found.by_lottery and found.estimate == pytest.approx(
        total[schedule.plan].sum() / total[~schedule.plan].sum() - 1
    )
    assert [kept(end + step) for end in (found.low, found.high) for step in (-1e-6, 1e-6)] == [False, True, True, False]


def test_intervals_hold_the_truth_19_times_in_20_under_heavy_noise_and_beat_a_plain_difference():
    random, blocks, found, plain = np.random.default_rng(1), blocks_of(21), [], []
    usual = 300 * (1.2 + np.sin(blocks.place / 2)) * np.where(blocks.weekend, 0.7, 1.0)
    redraws, every = blocks.draw(399, random), np.ones(len(blocks), bool)
    for _ in range(300):
        schedule = Schedule.drawn(blocks, 0, random)
        requests = random.poisson(
            usual * random.lognormal(0, 0.2, 21)[blocks.day - MONDAY] * random.lognormal(0, 0.1, 252)
        )
        revenue = (10 * requests + 30 * random.standard_t(3, 252)) * np.where(schedule.plan, 1.02, 1.0)
        asked = Asked(Series(blocks.start + 30, requests), Series(blocks.start + 30, 12.0 * requests))
        both = (Comparer(schedule, redraws, every, controls(schedule, None, each)) for each in (asked, None))
        found.append([comparer.change(revenue)[:3] for comparer in both])
        plain.append(plain_reach(schedule, revenue))
    estimate, low, high = np.transpose(found)
    assert np.abs(((low <= 0.02) & (high >= 0.02)).mean(axis=1) - 0.95).max() < 0.03
    assert estimate.mean(axis=1) == pytest.approx(0.02, abs=0.003)
    with_requests, without = (high - low).mean(axis=1) / (2 * np.mean(plain))
    assert with_requests < without / 3 and without < 0.35


def test_a_mean_is_compared_over_riders_and_not_over_blocks():
    random, blocks = np.random.default_rng(2), blocks_of(14)
    schedule, riders = Schedule.drawn(blocks, 0, random), random.integers(5, 500, len(blocks))
    waited = riders * np.where(schedule.plan, 3.5, 4.0) + np.sqrt(riders) * random.normal(0, 1, len(blocks))
    found = Comparer(schedule, blocks.draw(999, random), riders > 0, []).difference(waited, riders)
    assert found.holds(-0.5) and found.high - found.low < 0.08


@pytest.mark.parametrize(("pairs", "bounded"), [(1, False), (3, True)])
def test_a_few_blocks_get_student_s_interval_or_none(pairs, bounded):
    random, blocks = np.random.default_rng(3), blocks_of(1, 60, 2 * pairs)
    schedule = Schedule.drawn(blocks, 0, random)
    comparer = Comparer(schedule, blocks.draw(999, random), np.ones(2 * pairs, bool), [])
    found = comparer.change(random.uniform(95, 105, 2 * pairs))
    assert not found.by_lottery and np.isfinite(found.high) == bounded and found.holds(0.0)


def test_a_pilot_foretells_the_bias_of_other_blocks_in_a_city_that_is_slow_to_follow_a_switch():
    minute = MONDAY * 1440 + np.arange(14 * 1440)

    def history(revenue):
        return History(Series(minute, revenue), Asked.of(minute, np.ones(minute.size)), 100, 1200.0)

    def played(schedule):
        """Each minute, two hidden stocks move toward the arm."""
        arm = schedule.runs_the_plan(minute).astype(float)
        stocks = [lfilter([1 / pace], [1, 1 / pace - 1], arm - arm[0]) + arm[0] for pace in (12, 100)]
        return history(1 - 0.2 * (arm - stocks[0]) - 0.02 * (arm - stocks[1]))

    piloted = Schedule.drawn(blocks_of(14, 240), 0, np.random.default_rng(4))
    carry_over = CarryOver.of([Pilot(history(1.0), history(1.0), played(piloted), piloted)])
    for minutes, discount in ((60, 0), (60, 20), (360, 60)):
        schedule = Schedule.drawn(blocks_of(14, minutes), discount, np.random.default_rng(5))
        revenue = played(schedule).revenue.counted(schedule)
        truth = revenue[schedule.plan].sum() / revenue[~schedule.plan].sum() - 1
        assert carry_over.bias(schedule)[0] == pytest.approx(truth, rel=0.08)
