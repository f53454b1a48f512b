"""A street plan at work: the multiplier of every arc, and the dispatcher that goes with them."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Orders
from ridefair.market.plans import Plan
from ridefair.street.days import Played, Street, at_the_start
from ridefair.street.forecast import Forecast
from ridefair.street.rides import Rides
from ridefair.street.streets import Streets
from ridefair.street.tactics import Tactics


@dataclass(frozen=True, eq=False)
class Desk:
    """It never changes. Planning again makes another."""

    plan: Plan
    forecast: Forecast
    tactics: Tactics
    multiplier: Array  # (slot, origin, destination) NaN where there is no road.
    street: Street

    @classmethod
    def of(cls, plan: Plan) -> "Desk":
        market, rule, prices = plan.market, plan.dispatch.street, plan.dispatch.prices
        assert rule is not None and plan.policy.patience is not None
        tactics, zones = Tactics(*rule.tactics.tolist()), len(market.zones)
        streets = Streets.of(market, plan.policy.patience)
        multiplier = np.full((market.slots, zones, zones), np.nan)
        multiplier[prices.slot, prices.origin, prices.destination] = prices.multiplier
        return cls.quoting(
            plan, Forecast(market, Rides.of(market), streets, rule.value, tactics.bonus), tactics, multiplier
        )

    @classmethod
    def quoting(cls, plan: Plan, forecast: Forecast, tactics: Tactics, multiplier: Array) -> "Desk":
        demand = forecast.market.demand
        street = forecast.street(tactics, multiplier[demand.slot, demand.origin, demand.destination])
        return cls(plan, forecast, tactics, multiplier, street)

    def at_the_meter(self) -> "Desk":
        """The same dispatch with today's fares. What it gains owes nothing to the elasticity."""
        return self.quoting(self.plan, self.forecast, self.tactics._replace(at_the_meter=1.0), 0 * self.multiplier + 1)

    def status_quo(self, multiplier: float = 1.0) -> "Desk":
        """The nearest car, at the meter or at one multiple of it."""
        assert self.plan.dispatch.street is not None
        tactics = Tactics(*self.plan.dispatch.street.status_quo.tolist())
        return self.quoting(self.plan, self.forecast, tactics, 0 * self.multiplier + multiplier)

    def quotes(self, requests: Orders) -> Array:
        """Each request's multiplier."""
        return self.multiplier[requests.slot, requests.origin, requests.destination]

    def play(self, requests: Orders) -> Played:
        """A whole day with the market's own shifts."""
        return self.street.play(requests, self.quotes(requests), at_the_start(self.plan.market.shifts()))
