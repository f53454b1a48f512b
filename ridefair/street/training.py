"""Choosing a market's tactics on simulated days.

The search is an evolution strategy. Each generation plays pairs of opposite changes to the tactics on the same fresh
days, and moves part of the way toward those that did best. That damping, and the mean over the last generations, keep
the days' noise from steering it. It holds only numbers: whoever calls it decides where the trials are played.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.dispatch.multipliers import MOST_BONUS, Target, least_bonus
from ridefair.dispatch.outlook import Outlook
from ridefair.market.arrays import Array
from ridefair.market.meter import Rules
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.days import Outcome
from ridefair.street.tactics import BY_DISTANCE, BY_VALUE, NEAREST_STARTS, OF_PRICES, STARTS, Range, Tactics
from ridefair.street.trials import Days, Trial, numbered

Play = Callable[[Sequence[Trial]], list[list[Outcome]]]  # Each trial's days. It remembers those that it has played.

# A day's work is its requests, plus a share of its minutes times its zones. A Manhattan evening is about 35,000.
WORK_A_GENERATION, WORK_OF_ALL_GENERATIONS, WORK_OF_THE_BUDGET = 50_000, 700_000, 600_000
BRIEF_GENERATIONS, BRIEF_DAYS = 2, 16
PAIRS, DAMPING = 6, 0.7
FIRST_TRAINING_DAY, TASKS = 1_000_000, 4
# A plan may not earn its gain by turning riders away or by making them wait. These are shares of the status quo's, and
# leave room for real days to differ. Each share that is missed costs this many shares of revenue.
FEWEST_RIDES, LONGEST_WAIT = 0.97, 0.97
RIDES_PENALTY, WAIT_PENALTY, CHEAP_PENALTY = 1.0, 0.5, 0.5
CHEAP_ROOM = 2 / 3  # Simulated days may give up only this part of the cheap rides that the rule lets go.
CHEAP_STEPS = (0.03, 0.07, 0.15, 0.3, 0.6, 1.5, 5.0)  # Further favours for cheap rides, tried until the rule is kept.
TIE_BREAK = 0.003  # The share of revenue that a minute of mean wait counts for in the status quo.
LARGEST_FIRST_BONUS = 20.0
TRADE_OFF = (-0.4, -0.15, 0.0, 0.2, 0.5)  # Changes in the logarithm of 1 + bonus.
NUDGE = 0.15  # The change in 1 + bonus that shows how revenue trades against volume.


@dataclass(frozen=True)
class Effort:
    """How many days a market can afford. It follows from the market's size alone, so every machine plays the same."""

    generations: int
    days_a_generation: int
    budget_days: int
    seconds: float  # Roughly what all of them take on one core.

    @classmethod
    def of(cls, requests: float, minutes: float, zones: int) -> "Effort":
        work = requests + minutes * (zones + 30) / 20
        days = int(np.clip(WORK_A_GENERATION // work, 1, 12))
        generations = int(np.clip(WORK_OF_ALL_GENERATIONS // (days * work), 5, 20))
        budget = int(np.clip(WORK_OF_THE_BUDGET // work, 4, 200)) // TASKS * TASKS
        return cls(generations, days, budget, 2.5e-6 * work * (2 * PAIRS * generations * days + 4 * budget))

    def brief(self, status_quo: bool) -> "Effort":
        """The status quo still searches in full, so that a plan in a hurry meets no weaker rival."""
        generations = self.generations if status_quo else BRIEF_GENERATIONS
        return dataclasses.replace(self, generations=generations, budget_days=min(self.budget_days, BRIEF_DAYS))

    def budget(self, outlook: Outlook) -> list[Days]:
        """The days that set the volume and the pay budget, in parts that can be played side by side."""
        days = numbered(0, self.budget_days, outlook)
        return [days[part::TASKS] for part in range(TASKS)]


@dataclass(frozen=True)
class Trained:
    tactics: list[float]
    volume_price: float  # The revenue that one more unit of volume would cost.
    trade_off: list[tuple[float, float]]  # Volume and revenue over the status quo's, at other levels of prices.
    mean_multiplier: float


def cheapest_wanted(keep: float, today: Outcome) -> float:
    """The share of the cheapest quarter of fares that simulated days must serve, for real days to `keep` theirs."""
    return (1 - CHEAP_ROOM * (1 - keep)) * today.served_cheapest if keep else 0.0


def favouring_cheap_rides(tactics: Tactics, outcome: Callable[[Tactics], Outcome], wanted: float) -> Tactics:
    """With the least further favour at which the `wanted` share is served, or else the one that comes nearest."""
    tried = []
    for step in (0.0,) if tactics.nearest else (0.0, *CHEAP_STEPS):
        tried.append(tactics._replace(cheap=tactics.cheap + step))
        if outcome(tried[-1]).served_cheapest >= wanted:
            return tried[-1]
    return max(tried, key=lambda each: outcome(each).served_cheapest)


class Training:
    """`today` is the status quo's tactics, or None while that itself is trained."""

    def __init__(
        self,
        play: Play,
        effort: Effort,
        outlook: Outlook,
        rules: Rules,
        today: Tactics | None,
        seed: int,
        keep_cheapest: float,
    ) -> None:
        self.keep_cheapest = keep_cheapest
        self.play, self.effort, self.outlook, self.rules, self.today = play, effort, outlook, rules, today
        self.random, self.next_day = generator(seed, Stream.TACTICS), FIRST_TRAINING_DAY
        self.priced = rules.low < rules.high
        self.allows_today = today is not None and rules.low <= 1 <= rules.high and rules.volume <= 1
        self.volume_price = 0.0

    def best(self, nearest: bool, bonus: float) -> Trained:
        """The best tactics that were found, for a plan whose values were solved with this `bonus`."""
        self.volume_price = bonus
        start = (
            self.today._replace(price_bonus=bonus, at_the_meter=0.0)
            if nearest and self.today
            else self._start(nearest, bonus)
        )
        ranges = (OF_PRICES if self.priced else {}) | ({} if nearest else BY_VALUE)
        if not start.coverage:  # It takes time to reckon, and gains nothing where every rider has a car in reach.
            ranges.pop("coverage", None)
        ranges |= BY_DISTANCE if nearest and start.reach > 0 else {}
        if self.priced and self.rules.volume:
            start = self._keep_volume(start, [self._fresh_days(), self._fresh_days()], False)
        generations = self.effort.generations if not nearest else -(-self.effort.generations // 3)
        found = self._evolved(start, ranges, generations) if ranges else start

        parts = self.effort.budget(self.outlook)
        today = self._mean(self.today, Rules(), parts) if self.today else None
        # The start stands unless the search has beaten it, and so does the status quo where the rules allow it.
        rivals = [
            self._within_the_rules(each, today, parts) for each in ([found] if self.rules.volume else [found, start])
        ]
        if self.today and self.allows_today:
            rivals.append(self.today)

        def rank(tactics: Tactics) -> tuple[bool, float]:
            day = self._mean(tactics, self.rules, parts)
            kept = today is None or day.served_cheapest >= self.keep_cheapest * today.served_cheapest
            return kept or bool(tactics.nearest), self._score(tactics, day, today, 0.0)

        chosen = max(rivals, key=rank)
        day = self._mean(chosen, self.rules, parts)
        at_the_meter = float(chosen.at_the_meter or self.rules == Rules())
        trade_off = [] if at_the_meter or not self.priced else self._trade_off(chosen, parts[:: TASKS - 1])
        tactics = chosen._replace(at_the_meter=at_the_meter, bonus=bonus)
        return Trained(list(tactics), self.volume_price, trade_off, day.income / day.volume if day.volume else 1.0)

    def _within_the_rules(self, tactics: Tactics, today: Outcome | None, parts: Sequence[Days]) -> Tactics:
        """Changed until it keeps the volume and the cheap rides on these days."""
        if today is None:
            return tactics
        tactics = self._keep_volume(tactics, parts, True) if self.rules.volume else tactics
        wanted = cheapest_wanted(self.keep_cheapest, today)
        favouring = favouring_cheap_rides(tactics, lambda each: self._mean(each, self.rules, parts), wanted)
        return self._keep_volume(favouring, parts, True) if self.rules.volume and favouring != tactics else favouring

    def _trade_off(self, tactics: Tactics, parts: Sequence[Days]) -> list[tuple[float, float]]:
        today = self._mean(self.today or tactics, Rules(), parts)
        levels = (
            dict.fromkeys(_nudged(tactics, change) for change in TRADE_OFF)
            if min(today.volume, today.revenue) > 0
            else {}
        )
        self.play([Trial(each, self.rules, days) for each in levels for days in parts])  # All of them side by side.
        days = [self._mean(each, self.rules, parts) for each in levels]
        return [(day.volume / today.volume, day.revenue / today.revenue) for day in days]

    def _fresh_days(self) -> Days:
        """Over the generations, days at all usual levels of demand."""
        count, levels = self.effort.days_a_generation, self.outlook.levels(7)
        self.next_day += count
        return tuple((day, float(levels[3 * day % 7])) for day in range(self.next_day - count, self.next_day))

    def _mean(self, tactics: Tactics, rules: Rules, parts: Sequence[Days]) -> Outcome:
        return Outcome.mean(
            [day for part in self.play([Trial(tactics, rules, days) for days in parts]) for day in part]
        )

    def _start(self, nearest: bool, bonus: float) -> Tactics:
        starts = [each._replace(price_bonus=bonus) for each in (NEAREST_STARTS if nearest else STARTS)]
        days = self._fresh_days() + self._fresh_days() + self._fresh_days()
        return starts[int(np.argmax(self._scored(starts, days)[0]))]

    def _scored(self, candidates: Sequence[Tactics], days: Days) -> tuple[list[float], list[Outcome], Outcome | None]:
        """Each candidate's score and its mean day, and the status quo's, all on the same days."""
        trials = [Trial(each, self.rules, days) for each in candidates]
        trials += [Trial(self.today, Rules(), days)] if self.today else []
        outcomes = [Outcome.mean(played) for played in self.play(trials)]
        today = outcomes.pop() if self.today else None
        scores = [self._score(*each, today, self.volume_price) for each in zip(candidates, outcomes, strict=True)]
        return scores, outcomes, today

    def _score(self, tactics: Tactics, day: Outcome, today: Outcome | None, volume_price: float) -> float:
        worth = day.revenue + volume_price * day.volume
        if today is None:  # Of two ways to spread cars that earn alike, the status quo is the one with shorter waits.
            return worth - abs(worth) * TIE_BREAK * day.wait
        if tactics.nearest or not today.rides:
            return worth
        # Prices that are let off the volume turn riders away on purpose.
        wanted = FEWEST_RIDES * (min(day.volume / max(today.volume, 1e-9), 1) if self.priced else 1)
        lost, wait = wanted - day.rides / today.rides, min(day.wait / max(today.wait, 1e-9), 4)
        refused = cheapest_wanted(self.keep_cheapest, today) - day.served_cheapest
        penalty = RIDES_PENALTY * max(lost, 0) + WAIT_PENALTY * max(wait - LONGEST_WAIT, 0)
        return worth - abs(worth) * (penalty + CHEAP_PENALTY * max(refused, 0))

    def _evolved(self, start: Tactics, ranges: dict[str, Range], generations: int) -> Tactics:
        step, low, high = np.array(list(ranges.values()), float).T
        pairs = min(PAIRS, len(ranges))
        weight = math.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
        centre, path = np.array([getattr(start, name) for name in ranges], float), []
        trading = self.priced and self.rules.volume > 0

        def at(point: Array) -> Tactics:
            return start._replace(**dict(zip(ranges, point.tolist(), strict=True)))

        for generation in range(generations):
            tell(f"choosing tactics on simulated days, round {generation + 1} of {generations}")
            changes = self.random.standard_normal((pairs, len(ranges)))
            points = np.clip(centre + step * np.concatenate([changes, -changes]), low, high)
            nudged = [_nudged(at(centre), sign * NUDGE) for sign in (-1, 1)] if trading else []
            scores, outcomes, today = self._scored([*map(at, points), *nudged], self._fresh_days())
            best = np.argsort(-np.array(scores[: len(points)]), kind="stable")[:pairs]
            centre = centre + DAMPING * ((weight[:, None] * points[best]).sum(axis=0) / weight.sum() - centre)
            path.append(centre)
            if trading and today:
                start = _nudged(start, self._trade(outcomes[-2], outcomes[-1], today, start.price_bonus))
        return at(np.mean(path[-max(generations // 4, 1) :], axis=0))

    def _trade(self, dearer: Outcome, cheaper: Outcome, today: Outcome, bonus: float) -> float:
        """Learn what volume costs from two nudges of the prices, and return the nudge that would keep it."""
        gained, lack = (
            cheaper.volume - dearer.volume,
            self.rules.volume * today.volume - (cheaper.volume + dearer.volume) / 2,
        )
        if bonus == 0 and lack < 0:
            self.volume_price /= 2
        elif gained > 0:
            cost = float(np.clip((dearer.revenue - cheaper.revenue) / gained, 0, 3 * self.volume_price + 1))
            self.volume_price += 0.3 * (cost - self.volume_price)
        return NUDGE * float(np.clip(0.6 * lack / max(gained, 1e-9), -1, 1))

    def _keep_volume(self, tactics: Tactics, parts: Sequence[Days], binding: bool) -> Tactics:
        """With the least price bonus that keeps the volume on these days. Only `binding` ones can refuse it."""
        assert self.today is not None
        target = Target(self.rules, self._mean(self.today, Rules(), parts).volume)

        def volume_at(bonus: float) -> float:
            return self._mean(tactics._replace(price_bonus=bonus), self.rules, parts).volume

        spare = 0.003 if binding else 0.01
        if self.priced:
            bonus, reached = least_bonus(volume_at, target.volume, target.volume * (1 + spare), tactics.price_bonus)
        else:
            bonus, reached = tactics.price_bonus, volume_at(tactics.price_bonus)
        if bonus == 0:
            self.volume_price = 0.0
        if not binding:
            return tactics._replace(price_bonus=min(bonus, LARGEST_FIRST_BONUS))
        if reached >= target.volume * (1 - 1e-9):
            return tactics._replace(price_bonus=bonus)
        if not self.allows_today:
            raise target.out_of_reach(reached * (1 - spare))
        return self.today


def _nudged(tactics: Tactics, change: float) -> Tactics:
    return tactics._replace(price_bonus=float(np.clip((1 + tactics.price_bonus) * math.exp(change) - 1, 0, MOST_BONUS)))
