"""Finding the tactics that suit a day, and the price bonus at which all of it keeps its volume.

Whole days are simulated, under the plan and under the nearest car at the meter. Each begins with the requests that were
seen, so what the past has lost is made up. The roster is scaled to the cars that are really on duty.
"""

import copy
import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ridefair.curves.multipliers import MOST_BONUS
from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.plans import Policy
from ridefair.market.tactics import NearestTactics, Tactics, ValueTactics
from ridefair.seeds import Stream, generator
from ridefair.street.fleet import Cars
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.matcher import Matcher
from ridefair.street.replanning.evidence import Seen
from ridefair.street.rides import Bursts, Rides
from ridefair.street.simulation.days import Block, Day, play_whole_day
from ridefair.street.simulation.outcomes import Outcome
from ridefair.street.training.effort import Effort
from ridefair.street.training.ranges import CITY_STARTS, DENSE_STARTS
from ridefair.street.training.scores import favouring_cheap_rides

# The rule on volume is for the mean of days. One day's prices are moved for it only once that day would miss it by
# this share, either way: chasing every small miss would swing prices, and lose revenue for nothing.
CLOSE_ENOUGH = 0.012
MOST_STEPS, LONGEST_STEP, SHORTEST_STEP = 4, 0.4, 0.03  # In the logarithm of 1 + bonus.
USUAL_SLOPE = 0.15  # The share of volume that is gained as that logarithm rises by 1.
MOST_FLEET = 3.0  # The roster is scaled by at most this.
CLEARLY = 0.002  # Other tactics must gain this share.
FAR_REACH = 25.0  # Minutes that the nearest car's idle cars may be spread over on an unusual day.


class WholeDays:
    """`expected` gives the multipliers of the market's arcs under some tactics."""

    def __init__(
        self,
        forecast: Forecast,
        policy: Policy,
        planned: Matcher,
        status_quo: Tactics,
        expected: Callable[[Tactics], Array],
        cars: Cars,
        seen: Seen,
    ) -> None:
        market, demand = forecast.market, forecast.market.demand
        self.forecast, self.expected, self.shown = forecast, expected, seen.multiplier
        nearest = matcher_for(forecast, status_quo, np.ones(len(demand)))
        fleet = forecast.rides.cars(market.scaled(drivers=fleet_share(market, cars, seen.now)).shifts())
        random = generator(policy.seed, Stream.REPLANNING, seen.now)
        steady = dataclasses.replace(forecast.rides, bursts=Bursts(), mix=None)

        self.days: list[tuple[Day, Array]] = []  # Each played until now, with the arcs of its later requests.
        at_the_meter = []
        for _ in range(Effort.of(market).days_a_generation):
            drawn, arc = steady.draw(market, 1.0, random)
            rows = np.flatnonzero(drawn.made_at >= seen.now)
            later = drawn.take(rows)
            requests = Requests.joined([_answering(seen, seen.at_the_meter(market, random), steady), later])
            at_the_meter.append(play_whole_day(nearest, requests, np.ones(len(requests)), fleet).outcome())
            # Which riders were served is not known. On a quiet day the first plan spares cars that a replan has used,
            # and the nearest car is the better guess.
            requests = Requests.joined([_answering(seen, seen.accepted, steady), later])
            pasts = [Day(requests, fleet), Day(requests, fleet)]
            blocks = (Block(seen.now, matcher, self.shown) for matcher in (planned, nearest))
            volumes = [day.play([block]).outcome().volume for day, block in zip(pasts, blocks, strict=True)]
            self.days.append((pasts[int(np.argmax(volumes))], arc[rows]))
        usual = Outcome.mean(at_the_meter)
        self.target = policy.rules().volume * usual.volume
        self.cheapest = (policy.keep_cheapest or 0.0) * usual.served_cheapest
        to_come = demand.slot >= market.calendar.next_slot(seen.now)
        self.share_to_come = float(demand.rate[to_come].sum() / max(demand.rate.sum(), 1e-12))
        self._outcomes: dict[Tactics, Outcome] = {}

    def suited(self, tactics: Tactics) -> Tactics:
        """The plan's own tactics, or those that suit another kind of day, if they do clearly better on this one."""

        def worth(each: Tactics) -> float:
            return self._outcome(each).revenue + self.forecast.bonus * self._outcome(each).volume

        own, starts = tactics.rule, CITY_STARTS if self.forecast.rides.placing else DENSE_STARTS
        rules: tuple[ValueTactics | NearestTactics, ...]
        if isinstance(own, NearestTactics):
            rules = (*starts, own._replace(reach=max(own.reach, FAR_REACH)))
        else:
            rules = tuple(start._replace(cheap=own.cheap) for start in starts)
        best = max((dataclasses.replace(tactics, rule=rule) for rule in rules), key=worth)
        best = best if worth(best) > (1 + CLEARLY) * worth(tactics) else tactics
        return favouring_cheap_rides(best, self._outcome, self.cheapest)

    def keeping_the_volume(self, tactics: Tactics) -> Tactics:
        """A few secant steps, to the nearer edge of the tolerance, so that prices move no more than they must."""

        def at(level: float) -> Tactics:
            return tactics.changed(price_bonus=math.expm1(level))

        tolerance = CLOSE_ENOUGH * self.target
        lack = self.target - self._outcome(tactics).volume
        if abs(lack) <= tolerance:
            return tactics
        edge = math.copysign(tolerance, lack)
        level = math.log1p(tactics.prices.price_bonus)
        slope = max(USUAL_SLOPE * self.share_to_come * self.target, 1e-9)
        for steps in range(1, MOST_STEPS + 1):
            wanted = np.clip((lack - edge) / slope, -LONGEST_STEP, LONGEST_STEP)
            step = float(np.clip(level + wanted, 0, math.log1p(MOST_BONUS))) - level
            level += step
            if steps == MOST_STEPS or abs(step) < SHORTEST_STEP:
                break
            before = lack
            lack = self.target - self._outcome(at(level)).volume
            slope = max((before - lack) / step, slope / 2)
        return at(level)

    def _outcome(self, tactics: Tactics) -> Outcome:
        if tactics not in self._outcomes:
            multiplier = self.expected(tactics)
            matcher, end = matcher_for(self.forecast, tactics, multiplier), self.forecast.market.calendar.end
            played = (
                copy.deepcopy(day).play([Block(end, matcher, np.append(self.shown, multiplier[arc]))])
                for day, arc in self.days
            )
            self._outcomes[tactics] = Outcome.mean([day.outcome() for day in played])
        return self._outcomes[tactics]


def fleet_share(market: Market, cars: Cars, now: int) -> float:
    """The cars whose shifts are not over, as a multiple of the roster's."""
    rostered = np.count_nonzero(market.shifts().until > now)
    return float(np.clip(np.count_nonzero(cars.until > now) / rostered, 1e-9, MOST_FLEET)) if rostered else 1.0


def _answering(seen: Seen, accepted: Array, rides: Rides) -> Requests:
    """The riders who were seen, with these answers whatever they are quoted."""
    ride = rides.expected(*seen.requests.arcs, seen.requests.meter)
    limit = np.where(accepted, np.inf, -np.inf)
    return rides.placed(dataclasses.replace(seen.requests, limit=limit, ride_minutes=ride.minutes, ride_km=ride.km))
