"""How many simulated days a market can afford."""

import math
from dataclasses import dataclass

import numpy as np

from ridefair.choices import EFFORTS
from ridefair.market.calendar import WEEK_DAYS
from ridefair.market.market import Market
from ridefair.market.outlook import Outlook
from ridefair.street.simulation.simulator import Days, numbered

# A day's work is its requests, plus a share of its minutes times its zones. A Manhattan evening is about 35,000.
WORK_A_GENERATION, WORK_OF_ALL_GENERATIONS, WORK_OF_THE_BUDGET = 50_000, 700_000, 600_000
WORK_OF_A_WEEK = 1_400_000  # That of all generations, for a market of the whole week.
SECONDS_A_WORK = 2.5e-6
AT_POINTS = 3  # The factor on that work where each car is told apart.
LEAST_A_MINUTE = 80  # The work of a minute at points, however few its cars.
QUICK_GENERATIONS, QUICK_DAYS_A_GENERATION, QUICK_BUDGET_DAYS = 2, 3, 16
NEAREST_SHARE = 1 / 3  # The nearest car has this share of the numbers to choose, and gets it of the generations.
PAIRS = 6  # Of opposite changes, in each generation.
PARTS = 4  # The budget's days are played in this many tasks.


@dataclass(frozen=True)
class Effort:
    """It follows from the market's size alone, so every machine plays the same days."""

    generations: int  # At most. The search stops once it no longer improves.
    nearest_generations: int  # The same at any effort, so that a plan in a hurry meets no hurried rival.
    days_a_generation: int
    start_rounds: int  # The starts are compared on so many generations' days.
    budget_days: int
    seconds: float  # Roughly what all of them take on one core.

    @classmethod
    def of(cls, market: Market, effort: str = EFFORTS[0]) -> "Effort":
        work = float(market.demand.rate.sum()) + market.minutes * (len(market.zones) + 30) / 20
        if market.stops:
            work = max(AT_POINTS * work, LEAST_A_MINUTE * market.minutes)
        if market.whole_week:
            return cls.of_a_week(work / WEEK_DAYS, effort)
        days = int(np.clip(WORK_A_GENERATION // work, 1, 12))
        generations = int(np.clip(WORK_OF_ALL_GENERATIONS // (days * work), 5, 20))
        nearest_generations = math.ceil(NEAREST_SHARE * generations)
        budget = int(np.clip(WORK_OF_THE_BUDGET // work, 4, 200)) // PARTS * PARTS
        start_rounds = 1 if work > 2 * WORK_A_GENERATION else 3  # One day of so large a market has little noise.
        if effort == "quick":
            generations = QUICK_GENERATIONS
            days = min(days, QUICK_DAYS_A_GENERATION)
            budget = min(budget, QUICK_BUDGET_DAYS)
        seconds = SECONDS_A_WORK * work * (2 * PAIRS * generations * days + 4 * budget)
        return cls(generations, nearest_generations, days, start_rounds, budget, seconds)

    @classmethod
    def of_a_week(cls, work: float, effort: str) -> "Effort":
        """`work` is a day's. Each part of the budget is one week, and the search meets every day of it."""
        days = int(np.clip(WORK_A_GENERATION // work, 1, WEEK_DAYS))
        generations = int(np.clip(WORK_OF_A_WEEK // (days * work), WEEK_DAYS, 2 * WEEK_DAYS))
        nearest_generations = math.ceil(NEAREST_SHARE * generations)
        if effort == "quick":
            generations, days = QUICK_GENERATIONS, 1
        budget = PARTS * WEEK_DAYS
        seconds = SECONDS_A_WORK * work * (2 * PAIRS * generations * days + 4 * budget)
        return cls(generations, nearest_generations, days, math.ceil(3 / days), budget, seconds)

    def budget(self, outlook: Outlook) -> list[Days]:
        """The days that set the volume and the pay budget, in parts that can be played side by side."""
        days = numbered(0, self.budget_days, outlook)
        return [days[part::PARTS] for part in range(PARTS)]
