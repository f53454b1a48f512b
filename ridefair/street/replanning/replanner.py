"""A dispatcher for the rest of a day.

It always starts from the run's own solve, and never from an earlier replan. So the same question gets the same answer
from a dispatcher that has just been started. Pay has no part in it: potentials never change.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.plans import Policy
from ridefair.market.tactics import Tactics
from ridefair.market.unseen import on_every_road
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import Cars
from ridefair.street.forecasting.circulation import Valued, car_values
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.forecasting.prices import multipliers
from ridefair.street.replanning.evidence import Levels, Seen
from ridefair.street.replanning.whole_days import WholeDays, fleet_share
from ridefair.street.simulation.days import Block, Day
from ridefair.street.simulation.outcomes import Played

UNUSUAL = 0.15  # Other tactics are tried where the requests for each car, or their spread, are off by this share.


@dataclass(frozen=True)
class Replanner:
    planned: MinuteDispatcher  # The run's own.
    solved: Valued  # Its values, and the flow of their solve.
    policy: Policy
    status_quo: Tactics

    def replan(self, current: MinuteDispatcher, cars: Cars, seen: Seen) -> tuple[MinuteDispatcher, Levels]:
        """A slot that has begun keeps the prices of the `current` dispatcher."""
        usual, rules = self.planned.forecast, self.policy.rules()
        market, tactics = usual.market, self.planned.tactics
        levels = Levels.of(market, usual.rides, seen)
        forecast = self._forecast(levels, cars, seen.now)
        # A plan that fell back to the meter or the nearest car for an ordinary day may do better on this one.
        if tactics.at_the_meter and self.policy.prices != "meter":
            tactics = dataclasses.replace(tactics.changed(price_bonus=usual.bonus), at_the_meter=False)

        def expected(tactics: Tactics) -> Array:
            """The multipliers to reckon with. Slots that have ended are priced afresh, as a restart forgets them."""
            middle = (market.demand.slot + 0.5) * market.slot_minutes
            under_way = np.abs(middle - seen.now) < market.slot_minutes / 2 - 1e-9
            return np.where(under_way, current.multiplier[market.demand.arcs], multipliers(forecast, rules, tactics))

        first = market.calendar.next_slot(seen.now)
        priced = rules.low < rules.high and first < market.slots
        unusual = self.policy.dispatch == "street" and self._departure(levels, cars, seen.now) > UNUSUAL
        keeps_volume = priced and rules.volume > 0
        if unusual or keeps_volume:
            days = WholeDays(forecast, self.policy, self.planned.matcher, self.status_quo, expected, cars, seen)
            tactics = days.suited(tactics) if unusual else tactics
            tactics = days.keeping_the_volume(tactics) if keeps_volume else tactics
        multiplier = current.multiplier
        if priced:
            posted = on_every_road(market)[0]
            posted = posted.take(slice(int(np.searchsorted(posted.slot, first)), None))
            multiplier = multiplier.copy()
            multiplier[posted.arcs] = multipliers(forecast, rules, tactics, posted)
        return MinuteDispatcher(
            forecast, tactics, multiplier, matcher_for(forecast, tactics, expected(tactics))
        ), levels

    def play(self, requests: Requests) -> Played:
        """A whole day that is planned again as each slot but the first begins."""
        day = self.planned.new_day(requests)
        return day.play(self._blocks(day))

    def _blocks(self, day: Day) -> Iterator[Block]:
        dispatcher = self.planned
        for until in dispatcher.forecast.market.calendar.slot_ends():
            if day.now:
                past = slice(day.quoted)
                seen = Seen.of(day.now, day.requests.take(past), day.fare[past], day.accepted[past])
                dispatcher = self.replan(dispatcher, day.cars(), seen)[0]
            yield dispatcher.block(day.requests, until)

    def _forecast(self, levels: Levels, cars: Cars, now: int) -> Forecast:
        usual = self.planned.forecast
        rate = np.minimum(levels.rates(usual.market, now), limits.RATE)
        market = dataclasses.replace(usual.market, demand=dataclasses.replace(usual.market.demand, rate=rate))
        pricing = self.policy.rules().multipliers(usual.bonus)
        value = car_values(market, usual.rides, pricing, cars, self.solved, now).value
        return Forecast(market, usual.rides, usual.patience, value, usual.bonus)

    def _departure(self, levels: Levels, cars: Cars, now: int) -> float:
        """How far this day is from an ordinary one, as a share."""
        market = self.planned.forecast.market
        demand = market.demand
        shortage = levels.city / fleet_share(market, cars, now)
        uneven = np.abs(levels.zones - 1)[demand.origin] @ demand.rate / (demand.rate.sum() + 1e-12)
        return float(max(abs(math.log(max(shortage, 1e-9))), uneven))
