"""Figures for each zone in each slot, and the main drives between zones."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.planning.plans import PaidPlan

DRIVES_A_SLOT = 10
# A live plan expects a trickle of cars on many roads. Less than this is no main drive.
FEWEST_CARS = 0.05


@dataclass(frozen=True)
class Measure:
    """`values` has shape (slot, zone), with NaN for none. `whole` is over all slots, shape (zone,)."""

    title: str
    unit: str
    meaning: str
    values: Array
    whole: Array

    @classmethod
    def ratio(cls, title: str, unit: str, meaning: str, top: Array, bottom: Array) -> "Measure":
        """Of two sums by slot and zone."""
        both = ((top, bottom), (top.sum(0), bottom.sum(0)))
        return cls(title, unit, meaning, *(np.divide(a, b, out=np.full(a.shape, np.nan), where=b > 0) for a, b in both))


@dataclass(frozen=True)
class Drives:
    """Empty drives between zones, sorted by slot and then with the most cars first."""

    slot: Array
    origin: Array
    destination: Array
    cars: Array


def market_measures(market: Market) -> dict[str, Measure]:
    requests = expected_requests(market)
    return {
        "requests": _total("Requests", "requests a slot", "Requests that start in the zone.", requests),
        "valuation_per_km": _per_km(
            market,
            market.demand.mean,
            "Valuation per km",
            "What the zone's riders would pay on average, over the length of their trips.",
        ),
        "drivers": _total("Drivers", "drivers", "Drivers who start work in the zone.", market.drivers),
    }


def plan_measures(plan: PaidPlan) -> dict[str, Measure]:
    market, moves, demand = plan.market, plan.moves, plan.market.demand
    start = moves.starts(market)
    cars = _by_state(market, start, moves.drivers)
    unserved = np.maximum(expected_requests(market) - _by_state(market, start, plan.riders()), 0.0)
    measures = {
        "price_per_km": _per_km(
            market,
            plan.dispatch.prices.on(market, demand.slot, demand.origin, demand.destination),
            "Price per km",
            "The prices quoted to the zone's riders, over the length of their trips.",
        ),
        "free_cars": Measure(
            "Free cars", "cars", "Cars in the zone that are ready for their next move.", cars, cars.mean(0)
        ),
        "unserved": _total(
            "Unserved demand",
            "requests a slot",
            "Requests that get no ride, because the rider declines the price or no car is sent.",
            unserved,
        ),
    }
    if market.meter:
        price = plan.dispatch.prices.on(market, demand.slot, demand.origin, demand.destination)
        meaning = "The prices quoted to the zone's riders, over their fares at the meter."
        measures = {
            "multiplier": _ratio(market, price, demand.meter, "Multiplier", "times the meter", meaning)
        } | measures
    if plan.policy.fair:
        potential = plan.potential[:-1].reshape(market.drivers.shape)
        meaning = "What a driver who is in the zone will still net before the end, whatever the route."
        measures["potential"] = Measure("Potential", "currency", meaning, potential, potential.mean(0))
    return measures


def main_drives(plan: PaidPlan) -> Drives:
    """A car that is sent for a rider who does not come drives empty too."""
    moves = plan.moves
    rows = np.flatnonzero((moves.origin != moves.destination) & (moves.drivers > 0))
    # An arc's ride and its empty drive are neighbours among the moves.
    key = plan.market.arc_key(moves.slot[rows], moves.origin[rows], moves.destination[rows])
    first = np.diff(key, prepend=-1) != 0
    cars = np.bincount(np.cumsum(first) - 1, (moves.drivers - plan.riders())[rows])
    rows, cars = rows[first][cars >= FEWEST_CARS], cars[cars >= FEWEST_CARS]
    order = np.lexsort((-cars, moves.slot[rows]))
    slot = moves.slot[rows[order]]
    order = order[np.arange(slot.size) - np.searchsorted(slot, slot) < DRIVES_A_SLOT]
    rows = rows[order]
    return Drives(moves.slot[rows], moves.origin[rows], moves.destination[rows], cars[order].astype(float))


def _by_state(market: Market, state: Array, values: Array) -> Array:
    return np.bincount(state, values, market.states).astype(float).reshape(market.drivers.shape)


def expected_requests(market: Market) -> Array:
    return _by_state(market, market.state(market.demand.slot, market.demand.origin), market.demand.rate)


def _total(title: str, unit: str, meaning: str, values: Array) -> Measure:
    return Measure(title, unit, meaning, values.astype(float), values.sum(0))


def _per_km(market: Market, money: Array, title: str, meaning: str) -> Measure:
    """`money` is for one request on each arc with demand."""
    demand = market.demand
    km = market.roads.at(demand.slot, demand.origin, demand.destination)[2]
    return _ratio(market, money, km, title, "currency per km", meaning)


def _ratio(market: Market, money: Array, size: Array, title: str, unit: str, meaning: str) -> Measure:
    demand = market.demand
    state, weight = market.state(demand.slot, demand.origin), demand.rate * (np.isfinite(money) & (size > 0))
    paid, sized = (_by_state(market, state, weight * each) for each in (np.nan_to_num(money), size))
    return Measure.ratio(title, unit, meaning, paid, sized)
