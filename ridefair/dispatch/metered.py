"""Committed dispatch under a meter market's rules."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair.curves.counts import poisson_riders
from ridefair.curves.curves import Curves, make_curves
from ridefair.curves.multipliers import Target, best_surge, first_bonus, least_bonus
from ridefair.curves.valuations import Valuations, acceptance
from ridefair.dispatch.committed import commit
from ridefair.dispatch.irregular import cars_on_arcs
from ridefair.flow.network import Flow, way_ends
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers

SURGE_ROUNDS, REPRICED_FLOWS = 8, 5
# The volume may pass its target by this share, and miss it only by rounding.
SPARE, ROUNDING = 1e-4, 1e-7


@dataclass(frozen=True)
class Ruled:
    """A flow at its prices."""

    multipliers: Multipliers
    curves: Curves  # Of income, without the bonus.
    flow: Flow
    revenue: float
    volume: float

    @classmethod
    def of(cls, market: Market, multipliers: Multipliers, curves: Curves, flow: Flow) -> "Ruled":
        price, income = curves.at(cars_on_arcs(market, flow))
        cost = float((flow.cars * way_ends(market, flow.state, flow.way)[1]).sum())
        volume = float((income / price * market.demand.meter).sum())
        return cls(multipliers, curves, flow, float(income.sum()) - cost, volume)

    @property
    def reward(self) -> float:
        return self.revenue + self.multipliers.bonus * self.volume


class RuledSearch:
    """Finds the plan that earns most within the rules. `bound` is what none can beat that prices each arc alone."""

    def __init__(self, market: Market, target: Target, start: Flow | None, exact: bool, limit: float | None) -> None:
        self.market, self.target, self.rules, self._exactly = market, target, target.rules, (exact, limit)
        self.flow, self._bonus, self.bound, self.tried = start, 0.0, np.inf, list[Ruled]()

    def best(self) -> Ruled:
        wanted = self.target.volume
        low, guess = wanted * (1 - ROUNDING), first_bonus(self.market.demand) if wanted else 0.0
        bonus, reached = least_bonus(self._volume_at, low, wanted * (1 + SPARE), guess)
        if reached < low:
            raise self.target.out_of_reach(reached)
        if self.rules.surge:  # For the bound alone.
            self._solve(self.rules.multipliers(bonus))
        best = max((each for each in self.tried if each.volume >= low), key=lambda each: each.revenue)
        if best.multipliers.bonus * (best.volume - wanted) <= 3 * SPARE * wanted:
            return best
        # Whole cars make the volume jump past its target. With a flow held, prices alone can meet it exactly.
        flows = {
            (each.flow.state.tobytes(), each.flow.way.tobytes(), each.flow.cars.tobytes()): each for each in self.tried
        }
        nearest = sorted(flows.values(), key=lambda each: abs(each.volume - wanted))[:REPRICED_FLOWS]
        repriced = (self._repriced(each, low) for each in nearest)
        return max([best, *(each for each in repriced if each.volume >= low)], key=lambda each: each.revenue)

    def _volume_at(self, bonus: float) -> float:
        if not self.rules.surge:
            found = self._solve(self.rules.multipliers(bonus))
        else:
            # The best multipliers for the cars, and the best cars for the multipliers, in turn.
            found = self._solve(self._for_flow(self.flow or self._solve(self.rules.multipliers(bonus)).flow, bonus))
            for _ in range(SURGE_ROUNDS):
                before, found = found, self._solve(self._for_flow(found.flow, bonus))
                if found.reward - before.reward <= 2e-5 * abs(found.reward):
                    break
        self.tried.append(found)
        return found.volume

    def _solve(self, multipliers: Multipliers) -> Ruled:
        curves, bonus = make_curves(self.market.demand, multipliers), multipliers.bonus
        # Values are rewards to come, so they grow with the bonus.
        start = self.flow and dataclasses.replace(self.flow, value=self.flow.value * (1 + bonus) / (1 + self._bonus))
        found = commit(self.market, curves.rewarded(bonus * self.market.demand.meter), start, *self._exactly)
        self.flow, self._bonus = found.flow, bonus
        if multipliers.surge is None:
            self.bound = min(self.bound, found.proven - bonus * self.target.volume)
        return Ruled.of(self.market, multipliers, curves, found.flow)

    def _repriced(self, plan: Ruled, low: float) -> Ruled:
        def priced(bonus: float) -> Ruled:
            multipliers = self._for_flow(plan.flow, bonus)
            return Ruled.of(self.market, multipliers, make_curves(self.market.demand, multipliers), plan.flow)

        high = self.target.volume * (1 + SPARE / (1 + plan.multipliers.bonus))
        return priced(least_bonus(lambda bonus: priced(bonus).volume, low, high, plan.multipliers.bonus)[0])

    def _for_flow(self, flow: Flow, bonus: float) -> Multipliers:
        """The pricing with the most reward for these cars."""
        free = self.rules.multipliers(bonus)
        if not self.rules.surge:
            return free
        cars, slots = cars_on_arcs(self.market, flow).astype(np.int64), self.market.slots
        demand, cars = self.market.demand.take(cars > 0), cars[cars > 0]
        valuations = Valuations.of(demand)

        def reward(surge: Array) -> Array:
            price = surge[demand.slot] * demand.meter
            riders = poisson_riders(cars, demand.rate * acceptance(valuations, price))
            return np.bincount(demand.slot, (price + bonus * demand.meter) * riders, slots)

        return dataclasses.replace(free, surge=best_surge(reward, free, slots).tolist())
