"""The floors on drops, of which a city has millions. They are never all listed, but read from the roads in one pass.

Only the states that the plan visits have a potential to choose. They are the *nodes*, and the finish is the last. Any
other state takes the least potential that its own floors allow. So a chain of floors through such states is one floor,
from a node to a node.
"""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.ways import leave_way, wait_way, way_count


class Floors(NamedTuple):
    """All floors, unlisted: they follow from the roads, and from which ways have a planned move."""

    layer: Array
    travel: Array
    cost: Array
    wait_cost: float
    first_move: Array  # (state + 1,)
    way: Array  # (move,)
    node: Array  # (state + 1,) Or -1 where the plan does not visit.


class Rows(NamedTuple):
    """Some floors between nodes, sorted by tail: potential[tail] - potential[head] >= floor."""

    tail: Array
    head: Array
    floor: Array

    def merged(self, other: "Rows") -> tuple["Rows", Array]:
        """The rows of both, with the higher floor where two join the same nodes; and where these rows now stand."""
        tail, head, floor = (np.append(mine, theirs) for mine, theirs in zip(self, other, strict=True))
        keys, place = np.unique(tail << 32 | head, return_inverse=True)
        highest = np.full(keys.size, -np.inf)
        np.maximum.at(highest, place, floor)
        return Rows(keys >> 32, keys & (2**32 - 1), highest), place[: self.tail.size]

    def take(self, kept: Array) -> "Rows":
        return Rows(*(column[kept] for column in self))

    def slack(self, potential: Array) -> Array:
        return potential[self.tail] - potential[self.head] - self.floor


def lift(floors: Floors, potential: Array, margin: float, quota: int) -> tuple[Array, Rows]:
    """Every state's potential, once each node's has been raised onto its floors. Shape (state + 1,).

    Also each node's `quota` tightest floors, of those that had less slack than `margin`. Each floor ties a state to a
    later one, so one backward pass does it all.
    """
    lifted, head, floor = _lift(floors, potential, margin, quota)
    tail, place = np.nonzero(head >= 0)
    return lifted, Rows(tail, head[tail, place], floor[tail, place])


@kernel
def _lift(floors: Floors, potential: Array, margin: float, quota: int) -> tuple[Array, Array, Array]:
    layer, travel, cost, wait_cost, first_move, planned, node = floors
    zones, finish = travel.shape[1], node.size - 1
    heads, limits = np.full((potential.size, quota), -1), np.empty((potential.size, quota))
    # A state's potential rests on that of one node, its anchor, by a chain of floors whose sum is `chain`.
    lifted, unlifted, anchor, chain = np.zeros(node.size), np.zeros(node.size), node.copy(), np.zeros(node.size)
    end, floor, asked = np.empty(way_count(zones), np.uint64), np.empty(way_count(zones)), np.empty(quota)
    for state in range(finish - 1, -1, -1):
        slot, zone = divmod(state, zones)
        slots, costs = travel[layer[slot], zone], cost[layer[slot], zone]
        for way in range(zones):
            end[way] = min((slot + slots[way]) * zones + way, finish)
            floor[way] = -costs[way] if slots[way] > 0 else -np.inf
        end[wait_way(zones)], floor[wait_way(zones)] = min(state + zones, finish), -wait_cost
        end[leave_way(zones)], floor[leave_way(zones)] = finish, 0.0
        for move in range(first_move[state], first_move[state + 1]):
            floor[planned[move]] = 0.0
        least, best, tail = 0.0, leave_way(zones), node[state]
        for way in range(floor.size):
            if lifted[end[way]] + floor[way] > least:
                least, best = lifted[end[way]] + floor[way], way
        if tail < 0:
            anchor[state], chain[state] = anchor[end[best]], chain[end[best]] + floor[best]
            lifted[state], unlifted[state] = least, unlifted[end[best]] + floor[best]
            continue
        lifted[state], unlifted[state] = max(least, potential[tail]), potential[tail]
        asked[:] = potential[tail] - margin  # What the tightest floors ask of this node, from the least up.
        for way in range(floor.size):
            asks = unlifted[end[way]] + floor[way]
            if asks <= asked[0]:
                continue
            place = 0
            for other in range(quota):
                if heads[tail, other] == anchor[end[way]]:
                    place = other
            if asks <= asked[place]:
                continue
            while place + 1 < quota and asked[place + 1] < asks:
                asked[place], heads[tail, place] = asked[place + 1], heads[tail, place + 1]
                limits[tail, place] = limits[tail, place + 1]
                place += 1
            asked[place], heads[tail, place] = asks, anchor[end[way]]
            limits[tail, place] = chain[end[way]] + floor[way]
    return lifted, heads, limits
