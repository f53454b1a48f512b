"""The few edges that are still in question. All others are held full or empty.

An edge's *advantage* is its profit plus the value of a car at its end, less that at its start. In an optimal flow
edges with a positive advantage are full, and those with a negative one empty.
"""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.flow.network import Flow, Network, way_worth
from ridefair.market.arrays import Array
from ridefair.market.ways import wait_way, way_count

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


class Shortlist(NamedTuple):
    edges: Edges  # Those in question.
    held: Edges  # Each arc's points that are held full, as one edge.

    @classmethod
    def around(cls, network: Network, flow: Flow, width: float, quota: int, reached_only: bool = False) -> "Shortlist":
        """The edges that are part full, or whose advantage is within `width` of making them change.

        Each state opens at most `quota` ways that have no cars yet. With `reached_only`, a state is left out unless
        drivers start there or a listed edge leads to it.
        """
        room = 16 * network.supply.size + 8 * flow.cars.size
        while True:
            ends, amounts = np.empty((3, room), np.uint32), np.empty((3, room))
            reached = np.append((network.supply > 0) | (not reached_only), True)
            rows = (flow.state, flow.way, flow.cars, flow.value)
            taken, held = _scan(network, *rows, width, quota, reached, ends, amounts)
            if taken + held <= room:
                return cls(
                    *(Edges(*ends[:, part], *amounts[:, part]) for part in (slice(taken), slice(room - held, room)))
                )
            room = 2 * (taken + held)

    def supply(self, network: Network) -> Array:
        """The cars that each state has for the edges in question, once held cars have come and gone."""
        nodes, held = network.supply.size + 1, self.held
        arriving = np.bincount(held.head, held.cars, nodes) - np.bincount(held.tail, held.cars, nodes)
        return network.supply + arriving[:-1]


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
    width: float,
    quota: int,
    reached: Array,
    ends: Array,
    amounts: Array,
) -> tuple[int, int]:
    """Write edges in question from the front of the arrays, and each arc's held cars from the back. Count both."""
    layer, travel, costs, wait_cost, supply, first_arc, destination, start, gain, size = network[:10]
    zones, finish, ways, fluid = travel.shape[1], supply.size, way_count(travel.shape[1]), size.size > 0
    worth, rank, best = np.empty(ways), np.empty(ways), np.empty(quota)
    cars, arc_of, open_way = np.zeros(ways), np.full(ways, -1), np.zeros(ways, np.bool_)
    taken = held = row = 0
    for state in range(finish):
        while row < flow_state.size and flow_state[row] == state:
            cars[flow_way[row]], open_way[flow_way[row]], reached[state] = flow_cars[row], True, True
            row += 1
        if not reached[state]:
            continue
        slot, zone = divmod(state, zones)
        way_worth(network, value, state, worth)
        for arc in range(first_arc[state], first_arc[state + 1]):
            way = destination[arc]
            arc_of[way], rank[way] = arc, worth[way] + max(gain[start[arc]], 0.0)
            # A fluid arc takes a fraction of a car, so a state uses dozens, and no quota applies to them.
            open_way[way] |= fluid and rank[way] > value[state] - width

        best[:] = value[state] - width
        for way in range(zones):
            if arc_of[way] < 0 or fluid:
                rank[way] = worth[way]
            if rank[way] > best[0] and (fluid or not open_way[way]):
                place = 1
                while place < quota and best[place] < rank[way]:
                    best[place - 1] = best[place]
                    place += 1
                best[place - 1] = rank[way]

        tied = 0
        for way in range(ways):
            chosen = way >= zones or rank[way] > best[0] or (rank[way] == best[0] and tied < quota)
            if not (chosen or open_way[way]):
                continue
            tied += way < zones and rank[way] == best[0]
            left, cars[way], open_way[way] = cars[way], 0.0, False
            if worth[way] == -np.inf:
                continue
            head, cost = (state + zones, wait_cost) if way == wait_way(zones) else (finish, 0.0)
            if way < zones:
                head, cost = (slot + travel[layer[slot], zone, way]) * zones + way, costs[layer[slot], zone, way]
            head, break_even, listed = min(head, finish), value[state] - worth[way], taken + held
            if arc_of[way] >= 0:
                first, last, full = start[arc_of[way]], start[arc_of[way] + 1], 0.0
                low = first  # Points before it are held full.
                while low < last and gain[low] > 0 and left >= (size[low] if fluid else 1.0) * (1 - NEAR):
                    capacity = size[low] if fluid else 1.0
                    left, full, low = max(left - capacity, 0.0), full + capacity, low + 1
                high, slight = low, 0
                while low > first and gain[low - 1] - break_even < width:
                    low -= 1
                    capacity = size[low] if fluid else 1.0
                    _put(ends, amounts, taken, state, head, way, gain[low] - cost, capacity, capacity)
                    taken, full = taken + 1, full - capacity
                if low > first:
                    held += 1
                    _put(ends, amounts, ends.shape[1] - held, state, head, way, 0.0, full, full)
                while (
                    high < last and gain[high] > 0 and slight < 2 and (gain[high] - break_even > -width or left > NEAR)
                ):
                    capacity = size[high] if fluid else 1.0
                    _put(ends, amounts, taken, state, head, way, gain[high] - cost, capacity, left)
                    # A curve's tail is a row of near copies of the empty drive, and two stand for them all.
                    slight += gain[high] < width
                    taken, left, high = taken + 1, 0.0, high + 1
            # Waiting and leaving are always there, so that every car has somewhere to go.
            if left > NEAR or (break_even < width and (chosen or not fluid)) or way >= zones:
                _put(ends, amounts, taken, state, head, way, -cost, np.inf, left)
                taken += 1
            reached[head] |= taken + held > listed
        for arc in range(first_arc[state], first_arc[state + 1]):
            arc_of[destination[arc]] = -1
    return taken, held
