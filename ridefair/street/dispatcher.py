"""A street plan at work: the multiplier of every arc, and the matcher that goes with them."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.meter import Rules
from ridefair.market.plans import Prices
from ridefair.market.tactics import Tactics
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.forecasting.prices import Reckoned
from ridefair.street.matcher import Matcher
from ridefair.street.simulation.days import Block, Day
from ridefair.street.simulation.outcomes import Played


class Player(Protocol):
    """Whatever plays a market's requests with its shifts."""

    def play(self, requests: Requests) -> Played: ...


@dataclass(frozen=True, eq=False)
class MinuteDispatcher:
    """It never changes. Planning again makes another."""

    forecast: Forecast
    tactics: Tactics
    multiplier: Array | Reckoned  # (slot, origin, destination) NaN where there is no road.
    replanned: Matcher | None = None  # In place of the one that follows from the rest.

    @classmethod
    def posting(cls, forecast: Forecast, tactics: Tactics, prices: Prices) -> "MinuteDispatcher":
        market = forecast.market
        multiplier = np.full((market.slots, len(market.zones), len(market.zones)), np.nan)
        multiplier[prices.slot, prices.origin, prices.destination] = prices.multiplier
        return cls(forecast, tactics, multiplier)

    @classmethod
    def reckoning(cls, forecast: Forecast, tactics: Tactics, rules: Rules) -> "MinuteDispatcher":
        return cls(forecast, tactics, Reckoned(forecast, rules, tactics))

    def at_a_flat_price(self, tactics: Tactics, multiplier: float = 1.0) -> "MinuteDispatcher":
        """With these tactics, at the meter or at one multiple of it."""
        tactics = dataclasses.replace(tactics, at_the_meter=multiplier == 1)
        return self.reckoning(self.forecast, tactics, Rules(multiplier, multiplier))

    @cached_property
    def matcher(self) -> Matcher:
        forecast = self.forecast
        return self.replanned or matcher_for(forecast, self.tactics, self.multiplier[forecast.market.demand.arcs])

    def block(self, requests: Requests, until: int) -> Block:
        """Its part of a day with these requests."""
        return Block(until, self.matcher, self.multiplier[requests.arcs])

    def new_day(self, requests: Requests) -> Day:
        """With the market's own shifts."""
        rides = self.forecast.rides
        return Day(rides.placed(requests), rides.cars(self.forecast.market.shifts()))

    def play(self, requests: Requests) -> Played:
        return self.new_day(requests).play([self.block(requests, self.forecast.market.calendar.end)])
