"""A street plan at work: the multiplier of every arc, and the matcher that goes with them."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.plans import TrainedDispatch
from ridefair.market.tactics import Tactics
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.matcher import Matcher
from ridefair.street.rides import Rides
from ridefair.street.simulation.days import Block, Day
from ridefair.street.simulation.outcomes import Played
from ridefair.street.travel import Travel


@dataclass(frozen=True, eq=False)
class MinuteDispatcher:
    """It never changes. Planning again makes another."""

    forecast: Forecast
    tactics: Tactics
    multiplier: Array  # (slot, origin, destination) NaN where there is no road.
    matcher: Matcher

    @classmethod
    def of(cls, market: Market, travel: Travel, dispatch: TrainedDispatch, patience: float) -> "MinuteDispatcher":
        prices, zones = dispatch.prices, len(market.zones)
        multiplier = np.full((market.slots, zones, zones), np.nan)
        multiplier[prices.slot, prices.origin, prices.destination] = prices.multiplier
        rides = Rides.of(market, travel)
        forecast = Forecast(market, rides, patience, dispatch.cars.value, dispatch.cars.bonus)
        return cls.quoting(forecast, dispatch.tactics, multiplier)

    @classmethod
    def quoting(cls, forecast: Forecast, tactics: Tactics, multiplier: Array) -> "MinuteDispatcher":
        matcher = matcher_for(forecast, tactics, multiplier[forecast.market.demand.arcs])
        return cls(forecast, tactics, multiplier, matcher)

    def at_a_flat_price(self, tactics: Tactics, multiplier: float = 1.0) -> "MinuteDispatcher":
        """With these tactics, at the meter or at one multiple of it."""
        flat = np.where(np.isnan(self.multiplier), np.nan, multiplier)
        return self.quoting(self.forecast, dataclasses.replace(tactics, at_the_meter=multiplier == 1), flat)

    @cached_property
    def between_zones(self) -> Matcher:
        """For a call that gives only its cars' zones."""
        if not self.forecast.rides.placing:
            return self.matcher
        multiplier = self.multiplier[self.forecast.market.demand.arcs]
        return matcher_for(self.forecast.between_zones(), self.tactics.between_zones(), multiplier)

    def block(self, requests: Requests, until: int) -> Block:
        """Its part of a day with these requests."""
        return Block(until, self.matcher, self.multiplier[requests.arcs])

    def new_day(self, requests: Requests) -> Day:
        """With the market's own shifts."""
        rides = self.forecast.rides
        return Day(rides.placed(requests), rides.cars(self.forecast.market.shifts()))

    def play(self, requests: Requests) -> Played:
        return self.new_day(requests).play([self.block(requests, self.forecast.market.calendar.end)])
