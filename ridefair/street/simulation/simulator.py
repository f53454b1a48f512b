"""Days that are drawn from a market, and played under some tactics."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.meter import Rules
from ridefair.market.outlook import Outlook
from ridefair.market.tactics import Tactics
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.forecasting.prices import multipliers
from ridefair.street.simulation.days import play_whole_day
from ridefair.street.simulation.outcomes import Outcome, Played

KEPT_DAYS, KEPT_REQUESTS = 200, 700_000
Days = tuple[tuple[int, float], ...]  # Each day's number, which fixes its requests, and its level of demand.


@dataclass(frozen=True)
class Simulation:
    """It is a small record, so it can be played anywhere, with the same result."""

    tactics: Tactics
    rules: Rules
    days: Days
    by_zone: bool = False  # Whether a market with stops is played between its zones.


def numbered(first: int, count: int, outlook: Outlook) -> Days:
    return tuple(enumerate(outlook.levels(count).tolist(), first))


class Simulator:
    """Plays simulations on one market, with its own shifts."""

    def __init__(self, forecast: Forecast, seed: int) -> None:
        self.forecast, self.seed = forecast, seed
        self.cars = forecast.rides.cars(forecast.market.shifts())
        # Many tactics are played on the same few days, so the latest are kept.
        kept = int(np.clip(KEPT_REQUESTS // (forecast.market.demand.rate.sum() + 1), 1, KEPT_DAYS))
        self._day = functools.lru_cache(kept)(self._draw)

    @functools.cached_property
    def _between_zones(self) -> "Simulator":
        return Simulator(self.forecast.between_zones(), self.seed)

    def _draw(self, number: int, level: float) -> tuple[Requests, Array]:
        return self.forecast.rides.draw(self.forecast.market, level, generator(self.seed, Stream.STREET_DAY, number))

    def days(self, simulation: Simulation) -> Iterator[Played]:
        forecast = self.forecast
        multiplier = multipliers(forecast, simulation.rules, simulation.tactics)
        matcher = matcher_for(forecast, simulation.tactics, multiplier)
        for number, level in simulation.days:
            tell("")
            requests, arc = self._day(number, level)
            yield play_whole_day(matcher, requests, multiplier[arc], self.cars)

    def outcomes(self, simulation: Simulation) -> list[Outcome]:
        simulator = self._between_zones if simulation.by_zone else self
        return [day.outcome() for day in simulator.days(simulation)]
