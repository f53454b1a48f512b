"""A dispatcher for the rest of a day.

It always starts from the run's own solve, and never from an earlier replan. So the same question gets the same answer
from a dispatcher that has just been started. Pay has no part in it: potentials never change.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.plans import Policy
from ridefair.market.tactics import Tactics
from ridefair.market.unseen import on_every_road
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import Cars
from ridefair.street.forecasting.circulation import Valued, car_values
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.forecasting.prices import multipliers
from ridefair.street.replanning.evidence import Levels, Replan, Seen
from ridefair.street.replanning.whole_days import WholeDays, fleet_share
from ridefair.street.simulation.days import Block, Day
from ridefair.street.simulation.outcomes import Played
from ridefair.street.timetable import Turn

UNUSUAL = 0.15  # Other tactics are tried where the requests for each car, or their spread, are off by this share.


@dataclass(frozen=True)
class Replanner:
    planned: MinuteDispatcher  # The run's own.
    solved: Valued  # Its values, and the flow of their solve.
    policy: Policy
    status_quo: Tactics
    lasts = math.inf

    def find(self, current: Turn, cars: Cars, seen: Seen) -> Replan:
        """A slot that has begun keeps the prices of the `current` turn."""
        usual, rules = self.planned.forecast, self.policy.rules()
        market, tactics = usual.market, self.planned.tactics
        levels = Levels.of(market, usual.rides, seen)
        pricing = rules.multipliers(usual.bonus)
        value = car_values(self._market(levels, seen.now), usual.rides, pricing, cars, self.solved, seen.now).value
        forecast = self._forecast(levels, seen.now, value)
        # A plan that fell back to the meter or the nearest car for an ordinary day may do better on this one.
        if tactics.at_the_meter and self.policy.prices != "meter":
            tactics = dataclasses.replace(tactics.changed(price_bonus=usual.bonus), at_the_meter=False)

        first = market.calendar.next_slot(seen.now)
        begun = first * market.slot_minutes > seen.now + 1e-9
        held = _table_of(current.dispatcher)[first - 1] if begun else np.zeros((0, 0))
        unusual = self.policy.dispatch == "street" and self._departure(levels, cars, seen.now) > UNUSUAL
        keeps_volume = rules.low < rules.high and first < market.slots and rules.volume > 0
        if unusual or keeps_volume:
            expected = functools.partial(self._expected, forecast, first, held)
            days = WholeDays(forecast, self.policy, self.planned.matcher, self.status_quo, expected, cars, seen)
            tactics = days.suited(tactics) if unusual else tactics
            tactics = days.keeping_the_volume(tactics) if keeps_volume else tactics
        return Replan(seen.now, levels, value, tactics, held)

    def turn(self, current: Turn, found: Replan) -> Turn:
        """Slots that have ended keep the prices of the `current` one."""
        forecast, rules, tactics = (
            self._forecast(found.levels, found.now, found.value),
            self.policy.rules(),
            found.tactics,
        )
        market, multiplier = self.planned.forecast.market, _table_of(current.dispatcher)
        first = market.calendar.next_slot(found.now)
        if rules.low < rules.high:
            posted = on_every_road(market)[0]
            posted = posted.take(slice(int(np.searchsorted(posted.slot, first)), None))
            multiplier = multiplier.copy()
            multiplier[posted.arcs] = multipliers(forecast, rules, tactics, posted)
            if found.held.size:
                multiplier[first - 1] = found.held
        matcher = matcher_for(forecast, tactics, self._expected(forecast, first, found.held, tactics))
        return Turn(MinuteDispatcher(forecast, tactics, multiplier, matcher))

    def _expected(self, forecast: Forecast, first: int, held: Array, tactics: Tactics) -> Array:
        """The multipliers to reckon with. Slots that have ended are priced afresh, as a restart forgets them."""
        demand, afresh = forecast.market.demand, multipliers(forecast, self.policy.rules(), tactics)
        if not held.size:
            return afresh
        return np.where(demand.slot == first - 1, held[demand.origin, demand.destination], afresh)

    def play(self, requests: Requests) -> Played:
        """A whole day that is planned again as each slot but the first begins."""
        day = self.planned.new_day(requests)
        return day.play(self._blocks(day))

    def _blocks(self, day: Day) -> Iterator[Block]:
        turn = Turn(self.planned)
        for until in self.planned.forecast.market.calendar.slot_ends():
            if day.now:
                past = slice(day.past)
                seen = Seen.of(day.now, day.requests.take(past), day.fare[past], day.accepted[past])
                turn = self.turn(turn, self.find(turn, day.cars(), seen))
            yield turn.dispatcher.block(day.requests, until)

    def _market(self, levels: Levels, now: int) -> Market:
        usual = self.planned.forecast.market
        rate = np.minimum(levels.rates(usual, now), limits.RATE)
        return dataclasses.replace(usual, demand=dataclasses.replace(usual.demand, rate=rate))

    def _forecast(self, levels: Levels, now: int, value: Array) -> Forecast:
        usual = self.planned.forecast
        return Forecast(self._market(levels, now), usual.rides, usual.patience, value, usual.bonus)

    def _departure(self, levels: Levels, cars: Cars, now: int) -> float:
        """How far this day is from an ordinary one, as a share."""
        market = self.planned.forecast.market
        demand = market.demand
        shortage = levels.city / fleet_share(market, cars, now)
        uneven = np.abs(levels.zones - 1)[demand.origin] @ demand.rate / (demand.rate.sum() + 1e-12)
        return float(max(abs(math.log(max(shortage, 1e-9))), uneven))


def _table_of(dispatcher: MinuteDispatcher) -> Array:
    assert isinstance(dispatcher.multiplier, np.ndarray)
    return dispatcher.multiplier
