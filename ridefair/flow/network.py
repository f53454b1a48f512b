"""The circulation's network, as kernels take it. Empty drives are never listed: they are read from the roads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.compiled import inlined, kernel, wide
from ridefair.curves.curves import Curves
from ridefair.market.arrays import Array, Record, array, look_up, read_only
from ridefair.market.market import Market
from ridefair.market.ways import leave_way, wait_way, way_count


class Network(NamedTuple):
    """States, and the edges between them.

    A state's *ways* are its drives, numbered by destination, then its wait and its leaving.
    A way has one edge with no capacity, for cars without a rider. If it is an arc with demand it also has an edge for
    each point of its curve, worth that point's gain.
    """

    layer: Array
    travel: Array
    cost: Array
    wait_cost: float
    supply: Array  # (state,)
    first_arc: Array  # (state + 1,) The arcs are sorted by state.
    destination: Array  # (arc,)
    start: Array  # (arc + 1,) The arc's first point.
    gain: Array  # (point,)
    size: Array  # (point,) Or empty, where each point is one car.
    scale: float  # The price of a typical ride, which widths and tolerances are shares of.
    fine_scale: float  # A small price or cost. One enormous fare inflates `scale`, and must not blur these.
    grain: float  # The cars in a typical point of a curve, which amounts of flow are measured in.

    @classmethod
    def of(cls, market: Market, curves: Curves) -> "Network":
        roads, demand = market.roads, market.demand
        size = read_only(curves.sizes(), np.float64)
        scale, first = _typical_price(curves.start, curves.price, curves.income), curves.start[:-1]
        return cls(
            roads.layer,
            roads.slots,
            roads.cost,
            float(market.wait_cost),
            read_only(market.drivers.ravel(), np.float64),
            _first_arcs(demand.slot, demand.origin, len(market.zones), market.states),
            demand.destination,
            curves.start,
            curves.gain,
            size,
            scale,
            min(scale, _small(curves.price[first] * (curves.income[first] > 0)), _small(roads.cost.ravel())),
            float(np.square(size).sum() / size.sum()) if size.size else 1.0,
        )


def _small(amounts: Array) -> float:
    """An amount that only a twentieth of the positive ones lie below, from an even sample of them."""
    amounts = amounts[amounts > 0]
    return float(np.quantile(amounts[:: amounts.size // 10_000 + 1], 0.05, method="lower")) if amounts.size else np.inf


@kernel
def _first_arcs(slot: Array, origin: Array, zones: int, states: int) -> Array:
    first = np.zeros(states + 1, np.int64)
    for arc in range(slot.size):
        first[slot[arc] * zones + origin[arc] + 1] = arc + 1
    for state in range(states):
        first[state + 1] = max(first[state + 1], first[state])
    return first


@kernel
def _typical_price(start: Array, price: Array, income: Array) -> float:
    """The mean fare with one car on every arc, or 1 if nobody would ride."""
    earned = riders = 0.0
    for point in start[:-1]:
        if income[point] > 0:
            earned, riders = earned + income[point], riders + income[point] / price[point]
    return earned / riders if riders > 0 else 1.0


@dataclass(frozen=True, eq=False)
class Flow(Record):
    """Cars on every way that has some, sorted by state and way, with the value of a car at each state."""

    state: Array = array("way", np.int32)
    way: Array = array("way", np.int32)
    cars: Array = array("way", np.float64, "cars, with or without a rider")
    value: Array = array("state_or_finish", np.float64, "currency per car")

    @classmethod
    def gathered(cls, state: Array, way: Array, cars: Array, value: Array, zones: int) -> "Flow":
        """A flow from rows in any order. Rows of one way are added up."""
        keys = state.astype(np.int64) * way_count(zones) + way
        order = np.argsort(keys, kind="stable")  # Rows come in a few sorted runs, which this sort merges.
        new = np.diff(keys[order], prepend=-1) != 0
        keys, total = keys[order][new], np.bincount(np.cumsum(new) - 1, cars[order])
        used = total > 1e-9
        state, way = np.divmod(keys[used], way_count(zones))
        return cls(state, way, total[used], value)


@kernel
def way_worth(network: Network, value: Array, state: int, worth: Array) -> float:
    """Fill `worth` with the value at the end of each way from `state`, less its cost. Returns the highest."""
    zones, finish = network.travel.shape[1], np.uint64(network.supply.size)
    slot, zone = divmod(state, zones)
    travel, cost = network.travel[network.layer[slot], zone], network.cost[network.layer[slot], zone]
    # While waiting is free, idle drivers wait to the end.
    worth[leave_way(zones)] = value[finish] if network.wait_cost > 0 else -np.inf
    worth[wait_way(zones)] = value[min(np.uint64(state + zones), finish)] - network.wait_cost
    best = max(worth[leave_way(zones)], worth[wait_way(zones)])
    for way in range(zones):
        end = min(np.uint64((slot + travel[way]) * zones + way), finish)
        worth[way] = found = value[end] - cost[way] if travel[way] > 0 else -np.inf
        if found > best:
            best = found
    return best


@kernel
def way_end(network: Network, slot: int, zone: int, way: int) -> tuple[int, float]:
    """The state in which one way ends, and its cost."""
    return end_on(network.layer, network.travel, network.cost, network.wait_cost, slot, zone, way)


def way_ends(market: Market, state: Array, way: Array) -> tuple[Array, Array]:
    """The state in which each way ends, and its cost."""
    roads = market.roads
    return ends_on(roads.layer, roads.slots, roads.cost, float(market.wait_cost), state, way)


def ends_on(
    layer: Array, travel: Array, cost: Array, wait_cost: float, state: Array, way: Array
) -> tuple[Array, Array]:
    """The same, from the arrays of roads that a market and a network both hold."""
    return _ends(layer, travel, cost, wait_cost, read_only(state, np.int64), read_only(way, np.int32))


@inlined
def end_on(
    layer: Array, travel: Array, cost: Array, wait_cost: float, slot: int, zone: int, way: int
) -> tuple[int, float]:
    """As `way_end`, for a loop that has unpacked its network."""
    zones = travel.shape[1]
    finish = layer.size * zones
    if way < zones:
        return min((slot + travel[layer[slot], zone, way]) * zones + way, finish), cost[layer[slot], zone, way]
    return (min((slot + 1) * zones + zone, finish), wait_cost) if way == wait_way(zones) else (finish, 0.0)


@kernel
def _ends(layer: Array, travel: Array, cost: Array, wait_cost: float, state: Array, way: Array) -> tuple[Array, Array]:
    heads, costs = np.empty(state.size, np.int64), np.empty(state.size)
    for row in range(state.size):
        slot, zone = divmod(state[row], travel.shape[1])
        heads[row], costs[row] = end_on(layer, travel, cost, wait_cost, slot, zone, wide(way[row]))
    return heads, costs


def find_arcs(market: Market, state: Array, way: Array) -> Array:
    """Each way's place in the market's demand, or -1 where it has none."""
    demand, zones = market.demand, len(market.zones)
    keys = market.arc_key(demand.slot, demand.origin, demand.destination)
    return np.where(way < zones, look_up(keys, state.astype(np.int64) * zones + way), -1)


def revenue_of(network: Network, curves: Curves, flow: Flow) -> float:
    """What a whole flow earns on the curves as they are, unironed."""
    return float(_way_revenues(network, curves.income, flow.state, flow.way, flow.cars).sum())


@kernel
def _way_revenues(network: Network, income: Array, state: Array, way: Array, cars: Array) -> Array:
    revenue, arc = np.empty(cars.size), 0
    for row in range(cars.size):
        slot, zone = divmod(state[row], network.travel.shape[1])
        revenue[row] = -cars[row] * way_end(network, slot, zone, way[row])[1]
        # Rows and arcs are in the same order.
        arc, last = max(arc, network.first_arc[state[row]]), network.first_arc[state[row] + 1]
        while arc < last and network.destination[arc] < way[row]:
            arc += 1
        if arc < last and network.destination[arc] == way[row] and cars[row] >= 1:
            revenue[row] += income[min(network.start[arc] + int(cars[row]), network.start[arc + 1]) - 1]
    return revenue


@kernel
def dual_bound(network: Network, value: Array) -> float:
    """What no flow can beat, from any values: each is first raised until no empty way gains from it."""
    value = value.copy()
    worth = np.empty(way_count(network.travel.shape[1]))
    total = 0.0
    for state in range(network.supply.size - 1, -1, -1):
        value[state] = max(value[state], way_worth(network, value, state, worth))
        total += network.supply[state] * value[state]
        for arc in range(network.first_arc[state], network.first_arc[state + 1]):
            break_even = value[state] - worth[network.destination[arc]]
            for point in range(network.start[arc], network.start[arc + 1]):
                if network.gain[point] <= break_even:
                    break
                total += (network.gain[point] - break_even) * (network.size[point] if network.size.size else 1.0)
    return total


@kernel
def settle_values(network: Network, value: Array, deserted: Array) -> Array:
    """A state that no car reaches could have any high value. Give each what one car would earn from there."""
    value = value.copy()
    worth = np.empty(way_count(network.travel.shape[1]))
    for state in range(network.supply.size - 1, -1, -1):
        if deserted[state]:
            value[state] = way_worth(network, value, state, worth)
            for arc in range(network.first_arc[state], network.first_arc[state + 1]):
                value[state] = max(value[state], worth[network.destination[arc]] + network.gain[network.start[arc]])
    return value
