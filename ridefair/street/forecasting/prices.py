"""A street plan's multipliers: on each arc, the best markup on what a ride there costs."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ridefair.curves.multipliers import best_surge
from ridefair.curves.valuations import Valuations, acceptance, best_prices
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.meter import Multipliers, Rules
from ridefair.market.tactics import PriceTactics, Tactics
from ridefair.market.unseen import AnyArc
from ridefair.street.forecasting.forecast import Forecast, RideCosts

PRICED_AT_ONCE = 200_000  # Arcs.


def pricing_of(forecast: Forecast, rules: Rules, tactics: Tactics) -> Multipliers:
    """How arcs are priced under these rules. A surge is each slot's best single multiplier."""
    rules = Rules() if tactics.at_the_meter else rules
    free = rules.multipliers(tactics.prices.price_bonus)
    if not rules.surge:
        return free
    demand, slots = forecast.market.demand, forecast.market.slots
    break_even = _break_even(demand, forecast.costs, tactics.prices)

    def gain(surge: Array) -> Array:
        price = surge[demand.slot] * demand.meter
        gains = demand.rate * acceptance(forecast.valuations, price) * (price - break_even)
        return np.bincount(demand.slot, gains, slots)

    return dataclasses.replace(free, surge=best_surge(gain, free, slots).tolist())


def multipliers(forecast: Forecast, rules: Rules, tactics: Tactics, arcs: Demand | None = None) -> Array:
    """Those of the market's own arcs, or of these."""
    return _priced(forecast, pricing_of(forecast, rules, tactics), tactics, arcs)


@dataclass(frozen=True, eq=False)
class Reckoned:
    """Multipliers that are worked out as they are asked for. It is indexed as a table of them would be."""

    forecast: Forecast
    rules: Rules
    tactics: Tactics
    first_slot: Array = field(default_factory=lambda: np.zeros(0))  # (origin, destination) Any that are settled.

    def __getitem__(self, arcs: tuple[Array, Array, Array]) -> Array:
        """NaN where there is no road."""
        pricing, (slot, origin, destination) = self._pricing, arcs
        found, road = np.full(slot.size, np.nan), np.flatnonzero(self.forecast.market.roads.at(*arcs)[0])
        if pricing.low == pricing.high:
            found[road] = pricing.low
        else:
            demand = self._any_arc.demand(slot[road], origin[road], destination[road])
            found[road] = _priced(self.forecast, pricing, self.tactics, demand)
        return np.where(slot == 0, self.first_slot[origin, destination], found) if self.first_slot.size else found

    @cached_property
    def _pricing(self) -> Multipliers:
        return pricing_of(self.forecast, self.rules, self.tactics)

    @cached_property
    def _any_arc(self) -> AnyArc:
        return AnyArc(self.forecast.market)


def _priced(forecast: Forecast, pricing: Multipliers, tactics: Tactics, arcs: Demand | None) -> Array:
    demand = forecast.market.demand if arcs is None else arcs
    if pricing.fixed:
        return pricing.of(demand, demand.meter)

    def best(demand: Demand, costs: RideCosts) -> Array:
        return pricing.of(demand, best_prices(Valuations.of(demand), _break_even(demand, costs, tactics.prices)))

    if arcs is None:
        return best(demand, forecast.costs)
    firsts = range(0, max(len(arcs), 1), PRICED_AT_ONCE)
    blocks = (arcs.take(slice(first, first + PRICED_AT_ONCE)) for first in firsts)
    return np.concatenate([best(block, forecast.costs_on(block)) for block in blocks])


def _break_even(demand: Demand, costs: RideCosts, tactics: PriceTactics) -> Array:
    cost = costs.driving + tactics.price_time * costs.time + tactics.price_place * costs.place
    return np.asarray(cost - tactics.price_bonus * demand.meter)
