"""Days that are drawn from a market, and played under some tactics."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.meter import Rules
from ridefair.market.outlook import Outlook
from ridefair.market.plans import CarValues
from ridefair.market.tactics import Tactics
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.forecasting.days import PlannedDay, planned_days
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.forecasting.prices import multipliers
from ridefair.street.matcher import Matcher
from ridefair.street.rides import Rides
from ridefair.street.simulation.days import Block, Day
from ridefair.street.simulation.outcomes import Outcome, Played

STRIDE = 3
KEPT_DAYS, KEPT_REQUESTS = 200, 700_000
Days = tuple[tuple[int, float], ...]  # Each day's number, which fixes its requests, and its level of demand.


@dataclass(frozen=True)
class Simulation:
    """It is a small record, so it can be played anywhere, with the same result."""

    tactics: Tactics
    rules: Rules
    days: Days


def numbered(first: int, count: int, outlook: Outlook) -> Days:
    return tuple(enumerate(outlook.levels(count).tolist(), first))


class SimulatedDay(NamedTuple):
    planned: PlannedDay
    whole: Played  # With the time before it, and the riders who still waited at its end.

    @property
    def played(self) -> Played:
        day = self.planned
        return self.whole.between(day.first, day.last) if day.start else self.whole


class Simulator:
    """Plays simulations on one market, with its own shifts. In a week, a day's number says which day it is."""

    def __init__(self, market: Market, rides: Rides, patience: float, cars: CarValues, seed: int) -> None:
        self.market, self.rides, self.seed = market, rides, seed
        self.planned = planned = planned_days(market, rides, patience, cars)
        self._cars = [day.forecast.rides.cars(day.forecast.market.shifts()) for day in planned]
        # Many tactics are played on the same few days, so the latest are kept.
        kept = int(np.clip(KEPT_REQUESTS // (market.demand.rate.sum() / len(planned) + 1), 1, KEPT_DAYS))
        self._day = functools.lru_cache(kept)(self._draw)

    def _which(self, number: int) -> int:
        """Any few numbers in a row are spread over the week."""
        return number * STRIDE % len(self.planned)

    def _draw(self, number: int, level: float) -> tuple[Requests, Array]:
        forecast = self.planned[self._which(number)].forecast
        return forecast.rides.draw(forecast.market, level, generator(self.seed, Stream.STREET_DAY, number))

    def days(self, simulation: Simulation) -> Iterator[SimulatedDay]:
        @functools.lru_cache(1)
        def prepared(which: int) -> tuple[Array, Matcher]:
            forecast = self.planned[which].forecast
            multiplier = multipliers(forecast, simulation.rules, simulation.tactics)
            return multiplier, matcher_for(forecast, simulation.tactics, multiplier)

        for number, level in simulation.days:
            tell("")
            which, (requests, arc) = self._which(number), self._day(number, level)
            planned, (multiplier, matcher) = self.planned[which], prepared(which)
            until = min(planned.last + math.ceil(matcher.rule.patience) + 1, matcher.rule.end)
            yield SimulatedDay(planned, Day(requests, self._cars[which]).play([Block(until, matcher, multiplier[arc])]))

    def outcomes(self, simulation: Simulation) -> list[Outcome]:
        return [day.played.outcome() for day in self.days(simulation)]
