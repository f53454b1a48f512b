"""The search for tactics, which is an evolution strategy.

Each generation plays pairs of opposite changes to the tactics on the same fresh days, and moves part of the way toward
those that did best. That damping, and the mean over the last generations, keep the days' noise from steering it. It
holds only numbers: whoever calls it decides where the days are played.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.curves.multipliers import MOST_BONUS, Target, least_bonus
from ridefair.market.arrays import Array
from ridefair.market.meter import Rules
from ridefair.market.outlook import Outlook
from ridefair.market.tactics import NamedTactics, NearestTactics, PriceTactics, Tactics, ValueTactics
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.simulation.outcomes import Outcome
from ridefair.street.simulation.simulator import Days, Simulation
from ridefair.street.training.effort import PAIRS, Effort
from ridefair.street.training.ranges import (
    AT_POINTS,
    BY_DISTANCE,
    BY_VALUE,
    NEAREST_AT_POINTS,
    NEAREST_STARTS,
    OF_PRICES,
    POINT_STARTS,
    VALUE_STARTS,
    Range,
)
from ridefair.street.training.scores import cheapest_wanted, favouring_cheap_rides, penalty, status_quo_penalty

Play = Callable[[Sequence[Simulation]], list[list[Outcome]]]  # Each one's days. It remembers those that it has played.

DAMPING = 0.7
# So often, the search plays its centre beside an earlier one. It stops after so many generations with no such gain.
CHECK_EVERY, PATIENT_GENERATIONS, WORTHWHILE = 2, 4, 0.0005
FIRST_TRAINING_DAY = 1_000_000  # The budget's days count from 0, so none of them is trained on.
LARGEST_FIRST_BONUS = 20.0
TRADE_OFF = (-0.4, -0.15, 0.0, 0.2, 0.5)  # Changes in the logarithm of 1 + bonus.
NUDGE = 0.15  # The change in that which shows how revenue trades against volume.
LEARNING_RATE, STEERING = 0.3, 0.6  # How far one generation moves the price of volume, and the bonus, to what it saw.
ROUGH_VOLUME, EXACT_VOLUME = 0.01, 0.003  # The share by which volume may pass its target, at first and at last.


@dataclass(frozen=True)
class Goal:
    """What the search is for."""

    nearest: bool  # Whether the rule is the nearest car, so that only its spreading and the prices are chosen.
    rules: Rules
    keep_cheapest: float


@dataclass(frozen=True)
class TrainingSetup:
    """What training needs to know of a market and its values."""

    bonus: float  # The one that the values were solved with.
    outlook: Outlook
    effort: Effort
    at_points: bool = False


@dataclass(frozen=True)
class Trained:
    named: NamedTactics
    volume_price: float  # The revenue that one more unit of volume would cost.
    trade_off: list[tuple[float, float]]  # Volume and revenue over the status quo's, at other levels of prices.
    mean_multiplier: float

    @property
    def tactics(self) -> Tactics:
        return Tactics.from_named(self.named)


class Search:
    """`status_quo` is None while that itself is trained."""

    def __init__(self, play: Play, setup: TrainingSetup, goal: Goal, status_quo: Tactics | None, seed: int) -> None:
        self.play, self.setup, self.goal, self.status_quo = play, setup, goal, status_quo
        self.seed = seed
        self.rules = rules = goal.rules
        self.priced = rules.low < rules.high
        # The status quo is a plan too, where the rules allow it.
        self.fallback = status_quo if rules.low <= 1 <= rules.high and rules.volume <= 1 else None
        self.random = generator(seed, Stream.TACTICS)
        self.next_day = FIRST_TRAINING_DAY
        self.volume_price = setup.bonus

    def best(self) -> Trained:
        start = self._start()
        if self.priced and self.rules.volume:
            start = self._near_the_volume(start, [self._fresh_days(), self._fresh_days()])
        ranges = self._ranges(start)
        found = self._evolved(start, ranges, self.priced and self.rules.volume > 0) if ranges else start

        parts = self.setup.effort.budget(self.setup.outlook)
        chosen = self._chosen([found] if self.rules.volume else [found, start], parts)
        day = self._mean(chosen, self.rules, parts)
        at_the_meter = chosen.at_the_meter or self.rules == Rules()
        trade_off = self._trade_off(chosen, [parts[0], parts[-1]]) if self.priced and not at_the_meter else []
        named = dataclasses.replace(chosen, at_the_meter=at_the_meter).named()
        return Trained(named, self.volume_price, trade_off, day.income / day.volume if day.volume else 1.0)

    def _start(self) -> Tactics:
        bonus = self.setup.bonus
        if self.goal.nearest and self.status_quo:
            return dataclasses.replace(self.status_quo.changed(price_bonus=bonus), at_the_meter=False)
        rules: Sequence[NearestTactics | ValueTactics]
        if self.goal.nearest:
            rules = NEAREST_AT_POINTS if self.setup.at_points else NEAREST_STARTS
        else:
            rules = POINT_STARTS if self.setup.at_points else VALUE_STARTS
        return self._best_of([Tactics(rule, PriceTactics(price_bonus=bonus)) for rule in rules])

    def _best_of(self, starts: Sequence[Tactics]) -> Tactics:
        days = tuple(day for _ in range(self.setup.effort.start_rounds) for day in self._fresh_days())
        return starts[int(np.argmax(self._scored(starts, days)[0]))]

    def _ranges(self, start: Tactics) -> dict[str, Range]:
        ranges = dict(OF_PRICES) if self.priced else {}
        match start.rule:
            case NearestTactics(reach=reach) if reach > 0:
                ranges |= BY_DISTANCE
            case ValueTactics(coverage=coverage):
                ranges |= BY_VALUE | (AT_POINTS if self.setup.at_points else {})
                if not coverage:  # It takes time to reckon, and gains nothing where every rider has a car in reach.
                    del ranges["coverage"]
        return ranges

    def _evolved(self, start: Tactics, ranges: dict[str, Range], trading: bool) -> Tactics:
        """While `trading`, the price bonus is steered so as to keep the volume."""
        effort = self.setup.effort
        generations = effort.nearest_generations if self.goal.nearest else effort.generations
        step, low, high = np.array(list(ranges.values()), float).T
        pairs = min(PAIRS, len(ranges))
        weight = math.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
        path = [np.array([start.numbers()[name] for name in ranges], float)]

        def at(point: Array) -> Tactics:
            return start.changed(**dict(zip(ranges, point.tolist(), strict=True)))

        proven = 0  # The last generation whose centre was seen to beat an earlier one.
        for generation in range(generations):
            tell(f"choosing tactics on simulated days, round {generation + 1} of at most {generations}")
            centre, days = path[-1], self._fresh_days()
            if generation and generation % CHECK_EVERY == 0:
                now, before = self._scored([at(centre), at(path[proven])], days)[0]
                if now > before + WORTHWHILE * abs(before):
                    proven = generation
                elif generation - proven >= PATIENT_GENERATIONS:
                    break
            changes = self.random.standard_normal((pairs, len(ranges)))
            points = np.clip(centre + step * np.concatenate([changes, -changes]), low, high)
            nudged = [_nudged(at(centre), sign * NUDGE) for sign in (-1, 1)] if trading else []
            scores, outcomes, status_quo = self._scored([*map(at, points), *nudged], days)
            best = np.argsort(-np.array(scores[: len(points)]), kind="stable")[:pairs]
            aim = (weight[:, None] * points[best]).sum(axis=0) / weight.sum()
            path.append(centre + DAMPING * (aim - centre))
            if trading and status_quo:
                start = _nudged(start, self._trade(outcomes[-2], outcomes[-1], status_quo, start.prices.price_bonus))
        return at(np.mean(path[-max((len(path) - 1) // 4, 1) :], axis=0))

    def _chosen(self, candidates: list[Tactics], parts: Sequence[Days]) -> Tactics:
        """The best of these once they keep the rules, or the status quo if it is allowed and none beats it."""
        if self.status_quo is None:
            return max(candidates, key=lambda each: self._score(each, self._mean(each, self.rules, parts), None, 0.0))
        status_quo = self._mean(self.status_quo, Rules(), parts)
        rivals = [self._within_the_rules(each, status_quo, parts) for each in candidates]

        def rank(tactics: Tactics) -> tuple[bool, float]:
            day = self._mean(tactics, self.rules, parts)
            kept = day.served_cheapest >= self.goal.keep_cheapest * status_quo.served_cheapest
            return kept or tactics.nearest, self._score(tactics, day, status_quo, 0.0)

        return max([*rivals, self.fallback] if self.fallback else rivals, key=rank)

    def _within_the_rules(self, tactics: Tactics, status_quo: Outcome, parts: Sequence[Days]) -> Tactics:
        """Changed until it keeps the volume and the cheap rides on these days."""
        tactics = self._keeping_the_volume(tactics, parts)
        wanted = cheapest_wanted(self.goal.keep_cheapest, status_quo)
        favouring = favouring_cheap_rides(tactics, lambda each: self._mean(each, self.rules, parts), wanted)
        return tactics if favouring == tactics else self._keeping_the_volume(favouring, parts)

    def _trade_off(self, tactics: Tactics, parts: Sequence[Days]) -> list[tuple[float, float]]:
        status_quo = self._mean(self.status_quo or tactics, Rules(), parts)
        if min(status_quo.volume, status_quo.revenue) <= 0:
            return []
        levels = dict.fromkeys(_nudged(tactics, change) for change in TRADE_OFF)
        self.play([Simulation(each, self.rules, days) for each in levels for days in parts])  # All side by side.
        days = [self._mean(each, self.rules, parts) for each in levels]
        return [(day.volume / status_quo.volume, day.revenue / status_quo.revenue) for day in days]

    def _fresh_days(self) -> Days:
        """Over the generations, days at all usual levels of demand."""
        levels = self.setup.outlook.levels(7)
        numbers = range(self.next_day, self.next_day + self.setup.effort.days_a_generation)
        self.next_day = numbers.stop
        return tuple((day, float(levels[3 * day % 7])) for day in numbers)

    def _mean(self, tactics: Tactics, rules: Rules, parts: Sequence[Days]) -> Outcome:
        played = self.play([Simulation(tactics, rules, days) for days in parts])
        return Outcome.mean([day for part in played for day in part])

    def _scored(self, candidates: Sequence[Tactics], days: Days) -> tuple[list[float], list[Outcome], Outcome | None]:
        """Each candidate's score and its mean day, and the status quo's, all on the same days."""
        simulations = [Simulation(each, self.rules, days) for each in candidates]
        if self.status_quo:
            simulations.append(Simulation(self.status_quo, Rules(), days))
        outcomes = [Outcome.mean(played) for played in self.play(simulations)]
        status_quo = outcomes.pop() if self.status_quo else None
        scores = [self._score(*each, status_quo, self.volume_price) for each in zip(candidates, outcomes, strict=True)]
        return scores, outcomes, status_quo

    def _score(self, tactics: Tactics, day: Outcome, status_quo: Outcome | None, volume_price: float) -> float:
        worth = day.revenue + volume_price * day.volume
        if status_quo is None:
            return worth - abs(worth) * status_quo_penalty(day)
        if tactics.nearest:
            return worth
        return worth - abs(worth) * penalty(day, status_quo, self.priced, self.goal.keep_cheapest)

    def _trade(self, dearer: Outcome, cheaper: Outcome, status_quo: Outcome, bonus: float) -> float:
        """Learn what volume costs from two nudges of the prices, and return the nudge that would keep it."""
        gained = cheaper.volume - dearer.volume
        lack = self.rules.volume * status_quo.volume - (cheaper.volume + dearer.volume) / 2
        if bonus == 0 and lack < 0:
            self.volume_price /= 2
        elif gained > 0:
            cost = float(np.clip((dearer.revenue - cheaper.revenue) / gained, 0, 3 * self.volume_price + 1))
            self.volume_price += LEARNING_RATE * (cost - self.volume_price)
        return NUDGE * float(np.clip(STEERING * lack / max(gained, 1e-9), -1, 1))

    def _near_the_volume(self, tactics: Tactics, parts: Sequence[Days]) -> Tactics:
        bonus = self._least_bonus(tactics, parts, ROUGH_VOLUME)[0]
        return tactics.changed(price_bonus=min(bonus, LARGEST_FIRST_BONUS))

    def _keeping_the_volume(self, tactics: Tactics, parts: Sequence[Days]) -> Tactics:
        """With the least price bonus that keeps it on these days. If there is none, that is the status quo."""
        if not self.rules.volume:
            return tactics
        bonus, reached, target = self._least_bonus(tactics, parts, EXACT_VOLUME)
        if reached >= target.volume * (1 - 1e-9):
            return tactics.changed(price_bonus=bonus)
        if self.fallback is None:
            raise target.out_of_reach(reached * (1 - EXACT_VOLUME))
        return self.fallback

    def _least_bonus(self, tactics: Tactics, parts: Sequence[Days], spare: float) -> tuple[float, float, Target]:
        """That bonus, the volume that it reaches, and the volume that was wanted."""
        assert self.status_quo is not None
        target = Target(self.rules, self._mean(self.status_quo, Rules(), parts).volume)

        def volume_at(bonus: float) -> float:
            return self._mean(tactics.changed(price_bonus=bonus), self.rules, parts).volume

        bonus = tactics.prices.price_bonus
        if self.priced:
            bonus, reached = least_bonus(volume_at, target.volume, target.volume * (1 + spare), bonus)
        else:
            reached = volume_at(bonus)
        if bonus == 0:
            self.volume_price = 0.0
        return bonus, reached, target


def _nudged(tactics: Tactics, change: float) -> Tactics:
    bonus = (1 + tactics.prices.price_bonus) * math.exp(change) - 1
    return tactics.changed(price_bonus=float(np.clip(bonus, 0, MOST_BONUS)))
