"""Simulated days under some tactics. A trial is a small record, so it can be played anywhere, with the same result."""

from collections.abc import Iterator
from dataclasses import dataclass

from ridefair.dispatch.outlook import Outlook
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.market.meter import Rules
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.days import Outcome, Played, at_the_start
from ridefair.street.forecast import Forecast
from ridefair.street.rides import Rides
from ridefair.street.streets import Streets
from ridefair.street.tactics import Tactics

Days = tuple[tuple[int, float], ...]  # Each day's number, which fixes its requests, and its level of demand.


@dataclass(frozen=True)
class Trial:
    tactics: Tactics
    rules: Rules
    days: Days


def numbered(first: int, count: int, outlook: Outlook) -> Days:
    return tuple(enumerate(outlook.levels(count).tolist(), first))


class Ground:
    """Where trials are played: a market with its values."""

    def __init__(self, market: Market, value: Array, bonus: float, patience: float, seed: int) -> None:
        self.forecast = Forecast(market, Rides.of(market), Streets.of(market, patience), value, bonus)
        self.cars, self.seed = at_the_start(market.shifts()), seed

    def days(self, trial: Trial) -> Iterator[Played]:
        forecast, market = self.forecast, self.forecast.market
        multiplier = forecast.multipliers(forecast.pricing(trial.rules, trial.tactics), trial.tactics)
        street = forecast.street(trial.tactics, multiplier)
        for number, level in trial.days:
            tell("")
            random = generator(self.seed, Stream.STREET_DAY, number)
            requests, arc = forecast.rides.draw(market.demand, level, market.slot_minutes, random)
            yield street.play(requests, multiplier[arc], self.cars)

    def outcomes(self, trial: Trial) -> list[Outcome]:
        return [day.outcome() for day in self.days(trial)]
