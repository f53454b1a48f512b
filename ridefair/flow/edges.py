"""The few edges that are still in question. All others are held full or empty.

An edge's *advantage* is its profit plus the value of a car at its end, less that at its start. In an optimal flow
edges with a positive advantage are full, and those with a negative one empty.
"""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.flow.network import Flow, Network, way_end, way_worth
from ridefair.market.arrays import Array
from ridefair.market.ways import way_count

# Flows this close to a bound are at it.
NEAR = 1e-7


class Edges(NamedTuple):
    tail: Array
    head: Array
    way: Array
    profit: Array
    capacity: Array  # Infinite for cars without a rider.
    cars: Array

    def advantage(self, value: Array) -> Array:
        return self.profit + value[self.head] - value[self.tail]


class Shortlist:
    """Edges in question around a flow. On each arc, points before `low` are held full and those from `high` empty."""

    def __init__(self, network: Network, flow: Flow, width: float, quota: int) -> None:
        """Take the edges that are part full, or whose advantage is within `width` of making them change.

        Each state opens at most `quota` ways that have no cars yet.
        """
        self.network = network
        self.low, self.high = np.zeros((2, network.destination.size), np.int32)
        self._room = 16 * network.supply.size + 8 * flow.cars.size
        self.edges, self.held = self._scan(flow, width, quota, True)

    def supply(self) -> Array:
        """The cars that each state has for the edges in question, once held cars have come and gone."""
        nodes, held = self.network.supply.size + 1, self.held
        arriving = np.bincount(held.head, held.cars, nodes) - np.bincount(held.tail, held.cars, nodes)
        return self.network.supply + arriving[:-1]

    def offenders(self, value: Array, tolerance: float, quota: int) -> Edges:
        """Pass over every edge, and take on those held on the wrong side of these values.

        If none comes back, the values prove that the flow which they came with is optimal.
        """
        none = np.zeros(0)
        return self._scan(Flow(none, none, none, value), -tolerance, quota, False)[0]

    def _scan(self, flow: Flow, width: float, quota: int, fresh: bool) -> tuple[Edges, Edges]:
        while True:
            low, high = self.low.copy(), self.high.copy()
            ends, amounts = np.empty((3, self._room), np.uint32), np.empty((3, self._room))
            taken, held = _scan(
                self.network, flow.state, flow.way, flow.cars, flow.value, low, high, width, quota, fresh, ends, amounts
            )
            if taken + held <= self._room:
                self.low, self.high = low, high
                back = self._room - held
                return Edges(*ends[:, :taken], *amounts[:, :taken]), Edges(*ends[:, back:], *amounts[:, back:])
            self._room = 2 * (taken + held)


@kernel
def _put(
    ends: Array, amounts: Array, at: int, tail: int, head: int, way: int, profit: float, capacity: float, cars: float
) -> None:
    if 0 <= at < ends.shape[1]:
        ends[0, at], ends[1, at], ends[2, at] = tail, head, way
        amounts[0, at], amounts[1, at], amounts[2, at] = profit, capacity, cars


@kernel
def _scan(
    network: Network,
    flow_state: Array,
    flow_way: Array,
    flow_cars: Array,
    value: Array,
    low: Array,
    high: Array,
    width: float,
    quota: int,
    fresh: bool,
    ends: Array,
    amounts: Array,
) -> tuple[int, int]:
    """Write edges in question from the front of the arrays, and each arc's held cars from the back. Count both."""
    zones, finish, start, gain, size = (
        network.travel.shape[1],
        network.supply.size,
        network.start,
        network.gain,
        network.size,
    )
    worth, rank, best = np.empty(way_count(zones)), np.empty(way_count(zones)), np.empty(quota)
    cars, arc_of = np.zeros(way_count(zones)), np.empty(way_count(zones), np.int64)
    taken = held = row = 0
    fluid = size.size > 0
    for state in range(finish):
        slot, zone = divmod(state, zones)
        way_worth(network, value, state, worth)
        for way in range(way_count(zones)):
            rank[way], arc_of[way] = worth[way], -1
        for arc in range(network.first_arc[state], network.first_arc[state + 1]):
            way, point = network.destination[arc], start[arc] + high[arc]
            arc_of[way] = arc
            if point < start[arc + 1] and not fluid:
                rank[way] += max(gain[point], 0.0)
            if low[arc] > 0 and not fluid:
                cars[way] = -1.0  # It has cars, which the arc's own `low` counts.
        while row < flow_state.size and flow_state[row] == state:
            cars[flow_way[row]] = flow_cars[row]
            row += 1

        best[:] = value[state] - width
        for way in range(zones):
            if rank[way] > best[0] and (fluid or cars[way] == 0):
                place = 1
                while place < quota and best[place] < rank[way]:
                    best[place - 1] = best[place]
                    place += 1
                best[place - 1] = rank[way]
        tied = 0

        for way in range(way_count(zones)):
            chosen = way >= zones or rank[way] > best[0] or (rank[way] == best[0] and tied < quota)
            # A fluid arc takes a fraction of a car, so a state uses dozens, and no quota applies to them.
            if not (chosen or cars[way] != 0 or (fluid and arc_of[way] >= 0)):
                continue
            tied += rank[way] == best[0]
            left, cars[way] = max(cars[way], 0.0), 0.0
            if worth[way] == -np.inf:
                continue
            head, cost = way_end(network, slot, zone, way)
            break_even, arc = value[state] - worth[way], arc_of[way]
            if arc >= 0:
                first, points, full = start[arc], start[arc + 1] - start[arc], 0.0
                while fresh and low[arc] < points and gain[first + low[arc]] > 0:
                    capacity = size[first + low[arc]] if fluid else 1.0
                    if left < capacity * (1 - NEAR):
                        break
                    left, full = max(left - capacity, 0.0), full + capacity
                    low[arc] += 1
                    high[arc] += 1
                while low[arc] > 0 and gain[first + low[arc] - 1] - break_even < width:
                    low[arc] -= 1
                    capacity = size[first + low[arc]] if fluid else 1.0
                    _put(ends, amounts, taken, state, head, way, gain[first + low[arc]] - cost, capacity, capacity)
                    taken, full = taken + 1, full - capacity
                if fresh and low[arc] > 0:
                    held += 1
                    _put(ends, amounts, ends.shape[1] - held, state, head, way, 0.0, full, full)
                slight = 0
                while high[arc] < points and gain[first + high[arc]] > 0 and slight < 2:
                    if gain[first + high[arc]] - break_even <= -width and left <= NEAR:
                        break
                    capacity = size[first + high[arc]] if fluid else 1.0
                    _put(ends, amounts, taken, state, head, way, gain[first + high[arc]] - cost, capacity, left)
                    # A curve's tail is a row of near copies of the empty drive, and two stand for them all.
                    slight += gain[first + high[arc]] < width
                    taken, left = taken + 1, 0.0
                    high[arc] += 1
            # Waiting and leaving are always there, so that every car has somewhere to go.
            if left > NEAR or (break_even < width and (chosen or not fluid)) or (fresh and way >= zones):
                _put(ends, amounts, taken, state, head, way, -cost, np.inf, left)
                taken += 1
    return taken, held
