"""What a plan says of each arc that has a price."""

from dataclasses import dataclass

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.market.arrays import Array, found_in, look_up, ranges
from ridefair.market.kinds import RIDE
from ridefair.market.plans import Plan


@dataclass(frozen=True, eq=False)
class Arcs:
    """One entry for each posted price, in the order of `key`."""

    plan: Plan
    curves: Curves
    key: Array
    demand_arc: Array  # -1 where no request is expected.
    ride: Array  # The move that carries its riders, or -1.

    @classmethod
    def of(cls, plan: Plan, curves: Curves) -> "Arcs":
        market, moves, prices, demand = plan.market, plan.moves, plan.dispatch.prices, plan.market.demand
        key = market.arc_key(prices.slot, prices.origin, prices.destination)
        rides = np.flatnonzero(moves.kind == RIDE)
        ride = look_up(market.arc_key(moves.slot[rides], moves.origin[rides], moves.destination[rides]), key)
        demand_arc = look_up(market.arc_key(demand.slot, demand.origin, demand.destination), key)
        return cls(plan, curves, key, demand_arc, np.append(rides, -1)[ride])

    def requests(self) -> Array:
        return np.append(self.plan.market.demand.rate, 0.0)[self.demand_arc]

    def facts(self, rows: Array) -> dict[str, Array]:
        """Figures for some of the arcs. `pay` is NaN where no car takes riders."""
        plan, prices, ride = self.plan, self.plan.dispatch.prices, self.ride[rows]
        _, cost, km = plan.market.roads.at(prices.slot[rows], prices.origin[rows], prices.destination[rows])
        return {
            "price": prices.price[rows],
            "km": km,
            "cost": cost,
            "requests": self.requests()[rows],
            "cars": found_in(plan.moves.drivers, ride, 0.0),
            "income": found_in(plan.moves.income, ride, 0.0),
            "pay": found_in(plan.pay, ride, np.nan),
        }

    def points(self, rows: Array, most: int | None = None) -> tuple[Array, dict[str, Array]]:
        """How many points each of these arcs' curves has, and the points end to end.

        A curve of more than `most` points gives that many, evenly spread from its first to its last.
        """
        curves, arc = self.curves, self.demand_arc[rows]
        whole = np.append(np.diff(curves.start), 0)[arc]
        kept = whole if most is None else np.minimum(whole, most)
        owner = np.repeat(np.arange(rows.size), kept)
        step = ranges(np.zeros(rows.size, np.int64), kept)
        step = step * (whole[owner] - 1) // np.maximum(kept[owner] - 1, 1)
        point = curves.start[arc[owner]] + step
        cars = curves.cars[point] if curves.cars.size else step + 1.0
        return kept, {"cars": cars, "price": curves.price[point], "income": curves.income[point]}
