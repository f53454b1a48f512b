"""Which dispatcher answers at each time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_DAYS
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.meter import Rules
from ridefair.market.plans import TrainedDispatch
from ridefair.market.tactics import Tactics
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.forecasting.days import BEFORE_MINUTES, planned_days
from ridefair.street.rides import Rides
from ridefair.street.simulation.days import Block


class Turn(NamedTuple):
    """A dispatcher, and the minute of the plan's market at which its own minutes begin."""

    dispatcher: MinuteDispatcher
    start: int = 0

    def multipliers(self, minute: Array, origin: Array, destination: Array) -> Array:
        """NaN where there is no road."""
        slot = self.dispatcher.forecast.market.calendar.slot_of(minute - self.start)
        return np.asarray(self.dispatcher.multiplier[slot, origin, destination])

    def block(self, requests: Requests, began: int, since: int, until: int) -> Block:
        """Its part of a run that `began` at that minute of the plan's. The other times are the run's own."""
        new = np.flatnonzero((since <= requests.made_at) & (requests.made_at < until))
        multiplier = np.full(len(requests), np.nan)
        multiplier[new] = self.multipliers(
            began + requests.ready_at[new], requests.origin[new], requests.destination[new]
        )
        return Block(until, self.dispatcher.matcher, multiplier, self.start - began)


@dataclass(frozen=True, eq=False)
class Timetable:
    """A plan's dispatchers: its only one, or one for each day of the week."""

    market: Market
    rides: Rides
    days: tuple[MinuteDispatcher, ...]

    @classmethod
    def of(cls, market: Market, rides: Rides, dispatch: TrainedDispatch, patience: float, rules: Rules) -> "Timetable":
        """A week has too many arcs to keep a price for each, so its prices are reckoned as they are asked for."""
        forecasts = [day.forecast for day in planned_days(market, rides, patience, dispatch.cars)]
        if market.whole_week:
            days = (MinuteDispatcher.reckoning(each, dispatch.tactics, rules) for each in forecasts)
            return cls(market, rides, tuple(days))
        return cls(market, rides, (MinuteDispatcher.posting(forecasts[0], dispatch.tactics, dispatch.prices),))

    def at_a_flat_price(self, tactics: Tactics, multiplier: float = 1.0) -> "Timetable":
        return Timetable(self.market, self.rides, tuple(day.at_a_flat_price(tactics, multiplier) for day in self.days))

    def turn_at(self, minute: float) -> Turn:
        if not self.market.whole_week:
            return Turn(self.days[0])
        day = int(minute // DAY_MINUTES)
        return Turn(self.days[day % WEEK_DAYS], day * DAY_MINUTES - BEFORE_MINUTES)

    def multipliers(self, minute: Array, origin: Array, destination: Array) -> Array:
        """NaN where there is no road."""
        found = np.empty(minute.size)
        for turn, rows in self._turns(minute):
            found[rows] = turn.multipliers(minute[rows], origin[rows], destination[rows])
        return found

    def _turns(self, minute: Array) -> Iterator[tuple[Turn, Array | slice]]:
        if not self.market.whole_week:
            yield self.turn_at(0), slice(None)
            return
        day = minute // DAY_MINUTES
        for each in np.unique(day):
            yield self.turn_at(each * DAY_MINUTES), np.flatnonzero(day == each)
