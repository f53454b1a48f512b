"""The optimal flow by the network simplex method, which needs no estimate.

Every state hangs on the finish by one edge of a tree, and all other edges are full or empty. An edge that gains at the
tree's values closes a cycle, around which cars move until another edge drops out. A pivot touches only that cycle and
the branch that is hung anew, so it takes no longer where many ways tie, or where an arc has a sliver of a rider.

A car can always be sent from any state to the finish along the tree. That keeps pivots that move no car from cycling.
"""

from collections.abc import Callable

import numpy as np

from ridefair.compiled import Row, kernel, wide
from ridefair.flow.network import Flow, Network, way_end, way_worth
from ridefair.market.arrays import Array
from ridefair.market.ways import leave_way, wait_way, way_count
from ridefair.progress import tell

PIVOTS_A_VISIT = 4
# Large gains go first. The least that counts is halved once a sweep has found no more than so many for each state.
FEW_PIVOTS = 0.02
EMPTY, FULL, IN_TREE = 1, -1, 0  # Of a point of a curve. It is also the sign of a change that the point could make.
NO_POINT = NOBODY = -1

# A state, with the edge by which it hangs on its parent. That edge is a `way` of this state if it leads `up`, and else
# of the parent. Its children are a list from `child`, linked by `next` and `previous`.
NODE = np.dtype(
    [
        *((name, np.float64) for name in ("profit", "room", "cars")),
        *((name, np.int32) for name in ("parent", "depth", "child", "next", "previous", "way")),
        ("point", np.int64),
        ("up", np.bool_),
    ],
    align=True,
)


def network_simplex(network: Network, tolerance_at: Callable[[Array], float]) -> Flow:
    """`tolerance_at` gives, for some values, the most that an edge may gain at them in an optimal flow."""
    nodes, zones = network.supply.size + 1, network.travel.shape[1]
    tree, value, fill = np.zeros(nodes, NODE), np.zeros(nodes), np.full(network.gain.size, EMPTY, np.int8)
    _hang_idle(network, tree, value)
    least = float(network.gain.max(initial=0.0)) / 2
    while True:
        tolerance = tolerance_at(value)
        pivots = _sweep(network, tree, value, fill, max(least, tolerance))
        if not pivots and least <= tolerance:
            break
        if pivots <= FEW_PIVOTS * nodes:
            least /= 2
        tell(f"taking gains of over {least:.2g} a car")
    full, hung = np.flatnonzero(fill == FULL), tree[:-1]
    arc = np.searchsorted(network.start, full, "right") - 1
    tails = np.searchsorted(network.first_arc, arc, "right") - 1, np.where(hung["up"], range(nodes - 1), hung["parent"])
    return Flow.gathered(
        np.concatenate(tails),
        np.append(network.destination[arc], hung["way"]),
        np.append(network.size[full] if network.size.size else np.ones(full.size), hung["cars"]),
        value,
        zones,
    )


@kernel
def _hang_idle(network: Network, tree: Array, value: Array) -> None:
    """The first tree, in which all drivers wait to the end, or leave at once where waiting costs."""
    zones, finish = network.travel.shape[1], tree.size - 1
    way = leave_way(zones) if network.wait_cost > 0 else wait_way(zones)
    for node in tree:
        node.child = NOBODY
    for state in range(finish):
        node, head = tree[state], way_end(network, state // zones, state % zones, way)[0]
        node.way, node.point, node.up, node.room = way, NO_POINT, True, np.inf
        node.cars += network.supply[state]
        tree[head].cars += node.cars
        _attach(tree, state, head)
    for state in range(finish - 1, -1, -1):
        tree[state].depth = tree[tree[state].parent].depth + 1


@kernel
def _sweep(network: Network, tree: Array, value: Array, fill: Array, least: float) -> int:
    """Pivot on each state's most gainful edges, of those that gain over `least`. Returns how many."""
    first_arc, destination, start, gain, size = network[5:10]
    zones, pivots = network.travel.shape[1], 0
    worth, edge = np.empty(way_count(zones)), np.zeros(1, NODE)[0]
    for state in range(tree.size - 2, -1, -1):
        for _ in range(PIVOTS_A_VISIT):
            most, way, point = way_worth(network, value, state, worth) - value[state], NOBODY, NO_POINT
            for arc in range(first_arc[state], first_arc[state + 1]):
                break_even = value[state] - worth[destination[arc]]
                for each in range(start[arc], start[arc + 1]):
                    if gain[each] <= 0:
                        break
                    if fill[each] * (gain[each] - break_even) > most:
                        most, way, point = fill[each] * (gain[each] - break_even), wide(destination[arc]), each
            if most <= least:
                break
            if point == NO_POINT:
                way = wide(np.argmax(worth))
            head, cost = way_end(network, state // zones, state % zones, way)
            edge.way, edge.point, edge.profit, edge.room, edge.cars, edge.up = way, point, -cost, np.inf, 0.0, True
            if point != NO_POINT:
                edge.profit, edge.room = gain[point] - cost, size[point] if size.size else 1.0
            if point != NO_POINT and fill[point] == FULL:
                edge.cars, edge.up = edge.room, False
                _pivot(tree, value, fill, edge, head, state)
            else:
                _pivot(tree, value, fill, edge, state, head)
            pivots += 1
    return pivots


@kernel
def _pivot(tree: Array, value: Array, fill: Array, edge: Row, source: int, target: int) -> None:
    """Move cars from `source` to `target` by the new edge, and back by the tree. The edge is seen from its source."""
    # Of the edges that limit the move, the last one from the cycle's top drops out.
    to_source = from_target = np.inf
    near, far, near_limit, far_limit = source, target, NOBODY, NOBODY
    while near != far:
        if tree[near].depth > tree[far].depth:
            node = tree[near]
            room = node.cars if node.up else node.room - node.cars
            if room < to_source:
                to_source, near_limit = room, near
            near = wide(node.parent)
        else:
            node = tree[far]
            room = node.room - node.cars if node.up else node.cars
            if room <= from_target:
                from_target, far_limit = room, far
            far = wide(node.parent)
    cars = min(to_source, edge.room, from_target)
    if cars > 0:
        _shift(tree, source, near, -cars)
        _shift(tree, target, near, cars)
        edge.cars += cars if edge.up else -cars
    if cars == from_target:
        edge.up = not edge.up
        _swap(tree, value, fill, edge, target, source, far_limit, tree[far_limit].up)
    elif cars == edge.room:
        fill[edge.point] = -fill[edge.point]
    else:
        _swap(tree, value, fill, edge, source, target, near_limit, not tree[near_limit].up)


@kernel
def _shift(tree: Array, state: int, top: int, cars: float) -> None:
    """Send these cars up the tree."""
    while state != top:
        node = tree[state]
        node.cars = min(max(node.cars + (cars if node.up else -cars), 0.0), node.room)
        state = wide(node.parent)


@kernel
def _swap(tree: Array, value: Array, fill: Array, edge: Row, top: int, parent: int, cut: int, full: bool) -> None:
    """Cut off a branch, and hang it on `parent` by the new edge from its state `top`. The edges between turn round."""
    if tree[cut].point != NO_POINT:
        fill[tree[cut].point] = FULL if full else EMPTY
    if edge.point != NO_POINT:
        fill[edge.point] = IN_TREE
    state, way, point, up = top, edge.way, edge.point, edge.up
    profit, room, cars = edge.profit, edge.room, edge.cars
    while parent != cut:
        node = tree[state]
        above = wide(node.parent)
        _detach(tree, state)
        _attach(tree, state, parent)
        node.way, way = way, node.way
        node.point, point = point, node.point
        node.up, up = up, not node.up
        node.profit, profit = profit, node.profit
        node.room, room = room, node.room
        node.cars, cars = cars, node.cars
        state, parent = above, state
    _revalue(tree, value, top)


@kernel
def _revalue(tree: Array, value: Array, top: int) -> None:
    """Give a branch its depths, and the values at which no edge of the tree gains or loses."""
    state = top
    while True:
        node = tree[state]
        node.depth = tree[node.parent].depth + 1
        value[state] = value[node.parent] + (node.profit if node.up else -node.profit)
        if node.child != NOBODY:
            state = wide(node.child)
            continue
        while state != top and tree[state].next == NOBODY:
            state = wide(tree[state].parent)
        if state == top:
            return
        state = wide(tree[state].next)


@kernel
def _attach(tree: Array, state: int, parent: int) -> None:
    node = tree[state]
    node.parent, node.previous, node.next = parent, NOBODY, tree[parent].child
    if node.next != NOBODY:
        tree[node.next].previous = state
    tree[parent].child = state


@kernel
def _detach(tree: Array, state: int) -> None:
    node = tree[state]
    if node.previous == NOBODY:
        tree[node.parent].child = node.next
    else:
        tree[node.previous].next = node.next
    if node.next != NOBODY:
        tree[node.next].previous = node.previous
