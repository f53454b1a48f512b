"""Dispatch and pay written out edge by edge, as other solvers take them."""

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.flow.network import way_ends
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.market.ways import leave_way, wait_way


def _all_ways(market: Market) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, end and cost of every empty drive, wait and leave."""
    slot, origin, destination = market.roads.arcs()
    states, zones = np.arange(market.states), len(market.zones)
    tail = np.concatenate([market.state(slot, origin), states, states])
    way = np.concatenate([destination, np.repeat([wait_way(zones), leave_way(zones)], market.states)])
    return tail, *way_ends(market, tail, way)


def network_problem(market: Market, curves: Curves) -> dict[str, np.ndarray]:
    """The whole circulation as a list of edges, less those that could never carry a car."""
    demand, fleet = market.demand, int(market.drivers.sum())
    tail, head, cost = _all_ways(market)
    useful = (head < market.states) | (cost == 0)  # To drive empty to the finish is never better than to leave.
    arc_tail = market.state(demand.slot, demand.origin)
    arc_head, arc_cost = way_ends(market, arc_tail, demand.destination)
    arc = np.repeat(np.arange(len(demand)), np.diff(curves.start))
    # A point that the peers' whole costs cannot tell from the empty drive beside it is left to that drive.
    point = (curves.gain > 5e-7) & ((arc_head[arc] < market.states) | (curves.gain > arc_cost[arc]))
    arc = arc[point]
    tail, head = np.append(tail[useful], arc_tail[arc]), np.append(head[useful], arc_head[arc])
    order = np.lexsort((head, tail))
    return {
        "supply": np.append(market.drivers.ravel(), -fleet),
        "slot": np.arange(market.states + 1) // len(market.zones),
        "tail": tail[order].astype(np.int32),
        "head": head[order].astype(np.int32),
        "profit": np.append(-cost[useful], curves.gain[point] - arc_cost[arc])[order],
        "capacity": np.append(np.full(useful.sum(), fleet), np.ones(arc.size, np.int64))[order],
    }


def pay_problem(market: Market, moves: Moves) -> dict[str, np.ndarray]:
    tail, head, cost = _all_ways(market)
    useful, starts, ends = (head < market.states) | (cost == 0), moves.starts(market), moves.ends(market)
    return {
        "supply": np.append(market.drivers.ravel(), 0),
        "net_budget": np.array(moves.revenue()),
        "move_tail": starts,
        "move_head": ends,
        "weight": moves.drivers,
        "target": moves.income_per_driver() - moves.cost,
        "floor_tail": np.append(starts, tail[useful]),
        "floor_head": np.append(ends, head[useful]),
        "floor": np.append(np.zeros(starts.size), -cost[useful]),
    }
