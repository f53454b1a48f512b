"""Planning the rest of a day again, from its requests so far and from where its cars are.

It always starts from the run's own solve, and never from an earlier replan. So the same question gets the same answer
from a dispatcher that has just been started. Pay has no part in it: potentials never change.
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from ridefair import limits
from ridefair.dispatch.multipliers import MOST_BONUS
from ridefair.flow.network import Flow
from ridefair.market.arrays import Array
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.market.unseen import on_every_road
from ridefair.seeds import Stream, generator
from ridefair.street.circulation import Valued, car_values
from ridefair.street.days import Day, Outcome, Played, at_the_start
from ridefair.street.desk import Desk
from ridefair.street.evidence import Levels, Seen
from ridefair.street.forecast import Forecast
from ridefair.street.rides import Rides
from ridefair.street.streets import Cars
from ridefair.street.tactics import BY_VALUE, STARTS, Tactics
from ridefair.street.training import Effort, favouring_cheap_rides

# The rule on volume is for the mean of days. One day's prices are moved for it only once that day would miss it by
# this share, either way: chasing every small miss would swing prices, and lose revenue for nothing.
CLOSE_ENOUGH = 0.012
MOST_TRIALS, LONGEST_STEP, MOST_FLEET = 4, 0.4, 3.0
UNUSUAL, CLEARLY = (
    0.15,
    0.002,
)  # Other tactics are tried where requests a car are off by this share, and must gain that.
FAR_REACH = 25.0  # Minutes that the nearest car's idle cars may then be spread over.
USUAL_SLOPE = 0.15  # The share of volume that is gained as the logarithm of 1 + bonus rises by 1.


class Replanner:
    """`planned` is a run's own desk, and `flow` that of its solve."""

    def __init__(self, planned: Desk, flow: Flow) -> None:
        self.planned, self.flow = planned, flow

    def replan(self, current: Desk, cars: Cars, seen: Seen) -> tuple[Desk, Levels]:
        """A desk for the rest of the day. A slot that has begun keeps the prices of the `current` one."""
        plan, tactics, usual = self.planned.plan, self.planned.tactics, self.planned.forecast
        market, rules, rule = plan.market, plan.policy.rules(), plan.dispatch.street
        assert rule is not None
        levels = Levels.of(market, usual.rides, seen)
        rate = np.minimum(levels.rates(market, seen.now), limits.RATE)
        today = dataclasses.replace(market, demand=dataclasses.replace(market.demand, rate=rate))
        # A plan that fell back to the meter or the nearest car for an ordinary day may do better on this one.
        if tactics.at_the_meter and plan.policy.prices != "meter":
            tactics = tactics._replace(at_the_meter=0.0, price_bonus=tactics.bonus)
        earlier = Valued(rule.value, self.flow)
        value = car_values(today, usual.rides, rules.multipliers(tactics.bonus), cars, earlier, seen.now).value
        forecast = Forecast(today, usual.rides, usual.streets, value, tactics.bonus)

        first = math.ceil(seen.now / market.slot_minutes - 1e-9)
        multiplier = current.multiplier
        priced = rules.low < rules.high and first < market.slots
        expected = functools.partial(_expected_multipliers, forecast, current, seen.now)
        shortage = levels.city / _fleet_share(market, cars, seen.now)
        uneven = (
            np.abs(levels.zones - 1)[market.demand.origin] @ market.demand.rate / (market.demand.rate.sum() + 1e-12)
        )
        unusual = plan.policy.dispatch == "street" and max(abs(math.log(max(shortage, 1e-9))), uneven) > UNUSUAL
        if unusual or (priced and rules.volume):
            days = _WholeDays(self.planned, forecast, expected, cars, seen, first)
            tactics = days.suited(tactics) if unusual else tactics
            tactics = days.kept(tactics) if priced and rules.volume else tactics
        if priced:
            posted, multiplier = on_every_road(market)[0], multiplier.copy()
            posted = posted.take(slice(int(np.searchsorted(posted.slot, first)), None))
            prices = forecast.multipliers(forecast.pricing(rules, tactics), tactics, posted)
            multiplier[posted.slot, posted.origin, posted.destination] = prices
        return Desk(plan, forecast, tactics, multiplier, forecast.street(tactics, expected(tactics))), levels

    def play(self, requests: Orders) -> Played:
        """A whole day that is planned again as each slot but the first begins."""
        desk, market = self.planned, self.planned.plan.market
        day = Day(requests, at_the_start(market.shifts()))
        ends = np.ceil(np.arange(1, market.slots + 1) * market.slot_minutes - 1e-9).astype(int)
        for last in np.unique(ends).tolist():
            if day.now:
                past = np.arange(day.quoted)
                seen = Seen(
                    day.now,
                    requests.take(past),
                    multipliers_shown(day.fare[past], requests.meter[past]),
                    day.accepted[past],
                )
                desk = self.replan(desk, day.cars(), seen)[0]
            day.play(desk.street, desk.quotes(requests), last)
        return day.played()


def multipliers_shown(fare: Array, meter: Array) -> Array:
    return np.divide(fare, meter, out=np.ones(fare.size), where=meter > 0)


def _expected_multipliers(forecast: Forecast, current: Desk, now: int, tactics: Tactics) -> Array:
    """Those that the dispatcher reckons with. Slots that have ended are priced afresh, as a restart forgets them."""
    demand, slot_minutes = forecast.market.demand, forecast.market.slot_minutes
    fresh = forecast.multipliers(forecast.pricing(current.plan.policy.rules(), tactics), tactics)
    under_way = np.abs((demand.slot + 0.5) * slot_minutes - now) < slot_minutes / 2 - 1e-9
    return np.where(under_way, current.multiplier[demand.slot, demand.origin, demand.destination], fresh)


class _WholeDays:
    """Finds the tactics that suit the day, and the price bonus at which all of it keeps its volume.

    Whole days are simulated, under the plan and under the nearest car at the meter. Each begins with the requests that
    were seen, so what the past has lost is made up. The roster is scaled to the cars that are really on duty.
    """

    def __init__(
        self,
        planned: Desk,
        forecast: Forecast,
        expected: Callable[[Tactics], Array],
        cars: Cars,
        seen: Seen,
        first: int,
    ) -> None:
        self.forecast, self.expected, self.past = forecast, expected, seen.multiplier
        market, demand, rule = forecast.market, forecast.market.demand, planned.plan.dispatch.street
        assert rule is not None
        self.end = forecast.streets.layer.size
        nearest = forecast.street(Tactics(*rule.status_quo.tolist()), np.ones(len(demand)))
        fleet = at_the_start(market.scaled(drivers=_fleet_share(market, cars, seen.now)).shifts())
        random = generator(planned.plan.policy.seed, Stream.REPLANNING, seen.now)

        self.days, todays = list[tuple[Day, Array]](), []
        steady = dataclasses.replace(forecast.rides, bursts=(0.0, 0.0, 0.0))
        for _ in range(Effort.of(float(demand.rate.sum()), market.minutes, len(market.zones)).days_a_generation):
            drawn, arc = steady.draw(demand, 1.0, market.slot_minutes, random)
            later = np.flatnonzero(drawn.minute >= seen.now)
            requests = _joined(seen, seen.at_the_meter(market, random), drawn.take(later), steady)
            todays.append(nearest.play(requests, np.ones(requests.slot.size), fleet).outcome())
            # Which riders were served is not known. On a quiet day the first plan spares cars that a replan has used,
            # and the nearest car is the better guess.
            pasts = [Day(_joined(seen, seen.accepted, drawn.take(later), steady), fleet) for _ in range(2)]
            for day, street in zip(pasts, (planned.street, nearest), strict=True):
                day.play(street, self.past, seen.now)
            self.days.append((max(pasts, key=lambda day: day.played().outcome().volume), arc[later]))
        policy, today = planned.plan.policy, Outcome.mean(todays)
        self.target = policy.rules().volume * today.volume
        self.cheapest = (policy.keep_cheapest or 0.0) * today.served_cheapest
        self.ahead = float(demand.rate[demand.slot >= first].sum() / max(demand.rate.sum(), 1e-12))
        self._outcomes: dict[Tactics, Outcome] = {}

    def volume(self, tactics: Tactics) -> float:
        return self.outcome(tactics).volume

    def suited(self, tactics: Tactics) -> Tactics:
        """The plan's own tactics, or those that suit another kind of day, if they do clearly better on this one."""

        def worth(each: Tactics) -> float:
            return self.outcome(each).revenue + tactics.bonus * self.outcome(each).volume

        names = [name for name in BY_VALUE if name != "cheap"]
        others = [
            tactics._replace(nearest=0.0, **{name: getattr(start, name) for name in names}) for start in STARTS[:2]
        ]
        others += [tactics._replace(reach=max(tactics.reach, FAR_REACH))] * bool(tactics.nearest)
        best = max(others, key=worth)
        best = best if worth(best) > (1 + CLEARLY) * worth(tactics) else tactics
        return favouring_cheap_rides(best, self.outcome, self.cheapest)

    def outcome(self, tactics: Tactics) -> Outcome:
        if tactics not in self._outcomes:
            self._outcomes[tactics] = self._simulated(tactics)
        return self._outcomes[tactics]

    def _simulated(self, tactics: Tactics) -> Outcome:
        multiplier, outcomes = self.expected(tactics), []
        street = self.forecast.street(tactics, multiplier)
        for until_now, arc in self.days:
            day = copy.deepcopy(until_now)
            day.play(street, np.append(self.past, multiplier[arc]), self.end)
            outcomes.append(day.played().outcome())
        return Outcome.mean(outcomes)

    def kept(self, tactics: Tactics) -> Tactics:
        """A few secant steps, to the nearer edge of the tolerance, so that prices move no more than they must."""

        def at(level: float) -> Tactics:
            return tactics._replace(price_bonus=math.expm1(level))

        level, most = math.log1p(tactics.price_bonus), math.log1p(MOST_BONUS)
        slope, tolerance = max(USUAL_SLOPE * self.ahead * self.target, 1e-9), CLOSE_ENOUGH * self.target
        lack = self.target - self.volume(tactics)
        if abs(lack) <= tolerance:
            return tactics
        edge = math.copysign(tolerance, lack)
        for trial in range(MOST_TRIALS):
            step = float(np.clip(level + np.clip((lack - edge) / slope, -LONGEST_STEP, LONGEST_STEP), 0, most)) - level
            level += step
            if trial == MOST_TRIALS - 1 or abs(step) < 0.03:
                break
            before, lack = lack, self.target - self.volume(at(level))
            slope = max((before - lack) / step, slope / 2)
        return at(level)


def _fleet_share(market: Market, cars: Cars, now: int) -> float:
    """The cars whose shifts are not over, as a multiple of the roster's."""
    rostered, real = np.count_nonzero(market.shifts().until > now), np.count_nonzero(cars.until > now)
    return float(np.clip(real / rostered, 1e-9, MOST_FLEET)) if rostered else 1.0


def _joined(seen: Seen, accepted: Array, later: Orders, rides: Rides) -> Orders:
    """The riders who were seen, with these answers whatever they are quoted, and then the `later` ones."""
    past = seen.requests
    minutes = rides.expected(past.slot, past.origin, past.destination, past.meter)
    km = rides.expected_km(past.slot, past.origin, past.destination, past.meter)
    past = dataclasses.replace(past, value=np.where(accepted, np.inf, -np.inf), minutes=minutes, km=km)
    return Orders(**{name: np.append(column, getattr(later, name)) for name, column in vars(past).items()})
