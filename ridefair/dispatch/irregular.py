"""Better flows where the ironed optimum stops inside an ironed stretch, and so earns less than its bound."""

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.curves.ironing import iron
from ridefair.flow.circulation import finish
from ridefair.flow.edges import Shortlist
from ridefair.flow.estimate import idle_flow
from ridefair.flow.graph import Graph, solve_graph
from ridefair.flow.network import Flow, Network, find_arcs, revenue_of, way_ends
from ridefair.market.arrays import Array, ranges, read_only, runs
from ridefair.market.market import Market
from ridefair.progress import tell

MOST_ROUNDS = 12
# Gaps below this share of the bound are left: they are smaller than the curves' own cut-off makes meaningful.
CLOSED = 1e-8


def cars_on_arcs(market: Market, flow: Flow) -> Array:
    """The cars on each arc with demand, shape (arc,)."""
    arc = find_arcs(market, flow.state, flow.way)
    cars = np.zeros(len(market.demand), np.int64)
    cars[arc[arc >= 0]] = flow.cars[arc >= 0]
    return cars


def improve(market: Market, curves: Curves, network: Network, flow: Flow, bound: float) -> Flow:
    """The best flow found by narrowing the arcs that are inside a stretch and solving again. Never a loss."""
    best, revenue = flow, revenue_of(network, curves, flow)
    for upward in (True, False):
        windows = _Windows(curves, network)
        trial = flow
        for _ in range(MOST_ROUNDS):
            if bound - revenue <= CLOSED * bound or not windows.narrow(cars_on_arcs(market, trial), upward):
                break
            trial = finish(network._replace(gain=read_only(windows.gain, np.float64)), trial)
            if (earned := revenue_of(network, curves, trial)) > revenue:
                best, revenue = trial, earned
            tell(f"closing the gap to the bound: {bound - revenue:,.2f} left")
    return best if revenue >= 0 else idle_flow(network)


class _Windows:
    """For each irregular arc, the counts of cars from `low` to `high` over which its curve is ironed."""

    def __init__(self, curves: Curves, network: Network) -> None:
        self.curves, self.scale, self.gain = curves, network.scale, curves.gain
        self.fine_scale, self.arcs = network.fine_scale, np.flatnonzero(curves.irregular)
        self.first = curves.start[self.arcs]
        self.low, self.high = np.zeros(self.arcs.size, np.int64), np.diff(curves.start)[self.arcs]

    def _income(self, arc: Array, cars: Array) -> Array:
        return np.where(cars > 0, self.curves.income[self.first[arc] + np.maximum(cars, 1) - 1], 0.0)

    def narrow(self, cars_by_arc: Array, upward: bool) -> bool:
        """End the window of each arc that is inside a stretch at its present count, where the envelope then is true.

        The side kept is that of the stretch's nearer end, or always the lower one. Returns whether any changed.
        """
        cars = cars_by_arc[self.arcs]
        arc = np.flatnonzero((cars > self.low) & (cars < self.high))
        cars, low, high = cars[arc], self.low[arc], self.high[arc]
        owner, point = np.repeat(np.arange(arc.size), high - low), ranges(self.first[arc] + low, high - low)
        below = point < (self.first[arc] + cars)[owner]
        envelope = self._income(arc, low) + np.bincount(owner, self.gain[point] * below, arc.size)
        inside = envelope - self._income(arc, cars) > CLOSED * self.fine_scale + 1e-14 * envelope
        if not inside.any():
            return False
        in_stretch = self.gain[point] == self.gain[self.first[arc] + cars][owner]
        up = upward & (np.bincount(owner, in_stretch * np.where(below, 1, -1), arc.size) > 0)
        arc, low, high = arc[inside], np.where(up, cars, low)[inside], np.where(up, high, cars)[inside]

        self.gain = self.gain.copy()
        self.gain[ranges(self.first[arc] + high, self.high[arc] - high)] = 0.0
        held = self.curves.gain[self.first[arc]] + 10 * self.scale
        self.gain[ranges(self.first[arc], low)] = np.repeat(held, low)
        point = ranges(self.first[arc] + low, high - low)
        added = self.curves.income[point] - np.repeat(self._income(arc, low), high - low)
        self.gain[point] = np.minimum(iron(runs(high - low), np.zeros(0), added)[0], np.repeat(held, high - low))
        self.low[arc], self.high[arc] = low, high
        return True


def solve_exactly(
    market: Market, curves: Curves, network: Network, flow: Flow, bound: float, time_limit: float | None
) -> tuple[Flow, float]:
    """The integer optimum, or the best flow when time runs out, and a bound proved on it.

    `flow` is the best one known, with the values of the ironed optimum. A flow that moves a car against an edge's
    advantage falls short of `bound` by that much, so only edges whose advantage is within the present gap are in play.
    """
    revenue = revenue_of(network, curves, flow)
    if bound - revenue <= CLOSED * min(bound, 100 * network.fine_scale):
        return flow, revenue
    width, zones, demand = bound - revenue + 1e-6 * network.scale, len(market.zones), market.demand
    tail = market.state(demand.slot, demand.origin)
    head, cost = way_ends(market, tail, demand.destination)
    break_even = flow.value[tail] - flow.value[head] + cost
    advantage = curves.gain - np.repeat(break_even, np.diff(curves.start))
    low = np.add.reduceat((advantage > width) & (curves.gain > 0), curves.start[:-1], dtype=np.int64)
    high = np.add.reduceat((advantage >= -width) & (curves.gain > 0), curves.start[:-1], dtype=np.int64)
    arc = np.flatnonzero(high > low)
    lengths = (high - low)[arc]
    point = ranges(curves.start[arc] + low[arc], lengths)
    before = np.where(point > np.repeat(curves.start[arc], lengths), curves.income[point - 1], 0.0)
    profit = np.where(np.repeat(curves.irregular[arc], lengths), curves.income[point] - before, curves.gain[point])

    listed = Shortlist.around(network, flow, width, zones).edges
    empty = np.isinf(listed.capacity)
    nodes = market.states + 1
    graph = Graph(
        network.supply + (np.bincount(head, low, nodes) - np.bincount(tail, low, nodes))[:-1],
        np.append(tail[arc], listed.tail[empty]),
        np.append(head[arc], listed.head[empty]),
        runs(np.append(lengths, np.ones(empty.sum(), np.int64))),
        np.append(profit - np.repeat(cost[arc], lengths), listed.profit[empty]),
        np.append(np.ones(point.size), np.full(empty.sum(), network.supply.sum())),
    )
    riding = np.clip(cars_on_arcs(market, flow), low, high) - low
    found = solve_graph(graph, True, np.append(riding[arc], listed.cars[empty]).astype(np.int64), time_limit)
    state = np.concatenate([graph.tail, tail])
    way = np.concatenate([demand.destination[arc], listed.way[empty], demand.destination])
    best = Flow.gathered(state, way, np.append(found.flow, low), flow.value, zones)
    earned = revenue_of(network, curves, best)
    return best, min(bound, earned + found.gap)
