"""The optimal flow from any values, by successive shortest paths.

Every ride that gains at the given values is filled, which leaves some states with cars to spare and others short. Each
spare car then takes the path of least loss to a state that is short, and values fall along the way so that no edge
gains. Good values make those paths short and few. Poor ones can need a path for every point of every curve, each after
a search of all the states that tie, so the work is rationed.
"""

import numpy as np

from ridefair.compiled import kernel, wide
from ridefair.flow.network import Flow, Network, way_worth
from ridefair.flow.residual import Residual, add_first_riders, has_room, send
from ridefair.market.arrays import Array
from ridefair.market.ways import wait_way, way_count
from ridefair.progress import tell

STATES_AT_ONCE = 300_000  # How many states are searched between two reports of progress.
# A search first looks this many times as far as recent ones had to, and then as many times further each time.
LOOK_FURTHER = 4.0
NEAR = 0.01  # The share of a typical price that it looks at first.
DONE, PAUSED, FULL = range(3)
PROGRESS = np.dtype([("next", np.int64), ("searches", np.int64), ("searched", np.int64), ("sight", np.float64)])


def shortest_paths(network: Network, value: Array, patience: float) -> Flow | None:
    """The optimal flow and its values, from these. None once it seems to need over `patience` states searched."""
    residual, progress = Residual.at(network, value, NEAR * network.scale), np.zeros(1, PROGRESS)
    progress["sight"] = NEAR * network.scale
    # Neighbours in time and place would compete for the same shortfalls, so states are taken from all over.
    spare = np.flatnonzero(residual.states["spare"] > 0)
    order = spare[np.argsort(spare * (np.sqrt(5) - 1) / 2 % 1)]
    negligible = 1e-13 * (network.supply.sum() + 100)
    while True:
        until = progress["searched"][0] + min(STATES_AT_ONCE, patience / 8)
        outcome = _place_cars(network, residual, order, negligible, progress, float(until))
        if outcome == DONE:
            return residual.flow(network.travel.shape[1])
        # The last paths are the longest, so a start that is only just fast enough will not do. One that is nearly
        # done gets up to twice as long, since the next would have to repeat all of it.
        done = (progress["next"][0] + 1) / order.size
        if progress["searched"][0] > patience * (1 / 16 + done**2 + done**16):
            return None
        tell(f"placing the last {np.maximum(residual.states['spare'], 0).sum():,.0f} cars")
        if outcome == FULL:
            residual = residual.enlarged()


@kernel
def _promote(keys: Array, items: Array, places: Array, place: int, key: float, item: int) -> None:
    """Put an item into a heap at this place or above."""
    while place > 0 and keys[(place - 1) // 2] > key:
        parent = (place - 1) // 2
        keys[place], items[place], places[items[parent]] = keys[parent], items[parent], place
        place = parent
    keys[place], items[place], places[item] = key, item, place


@kernel
def _drop_first(keys: Array, items: Array, places: Array, last: int) -> None:
    """Take the first item off a heap, whose `last` one takes a new place."""
    place, dropped = 0, items[0]
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[last]:
            break
        keys[place], items[place], places[items[child]] = keys[child], items[child], place
        place = child
    keys[place], items[place], places[items[last]] = keys[last], items[last], place
    places[dropped] = -1


@kernel
def _place_cars(
    network: Network, residual: Residual, order: Array, negligible: float, record: Array, until: float
) -> int:
    """Search from each state with spare cars, by Dijkstra's method, until it has none.

    A search follows only the turns within its horizon. A state with others, listed or not, goes back into the queue as
    the item `nodes + state`, at the least that those could lose. Values only fall, so that bound stays true.
    """
    (states, ways, turns, _), progress = residual, record[0]
    layer, travel, _, _, _, first_arc, destination, start, gain = network[:9]
    nodes, zones, value = states.size, travel.shape[1], states["value"].copy()
    keys, items, places = np.empty(2 * nodes), np.empty(2 * nodes, np.int64), np.full(2 * nodes, -1)
    reached, worth = np.empty(nodes, np.int64), np.empty(way_count(zones))
    while progress.next < order.size:
        source = order[progress.next]
        if states[source].spare <= negligible:
            progress.next += 1
            continue
        if progress.searched >= until:
            return PAUSED
        if not has_room(residual):
            return FULL
        progress.searches += 1
        search, horizon, nearest, target = progress.searches, progress.sight, np.inf, -1
        states[source].search, states[source].loss = search, 0.0
        # States that are reached at no further loss skip the queue, and wait in `reached` from `taken` on.
        reached[0], count, taken, queued, loss = source, 1, 0, 0, 0.0
        while nearest > loss and (taken < count or (queued and keys[0] < nearest)):
            again = False
            if taken == count:
                loss, at, queued = keys[0], items[0], queued - 1
                _drop_first(keys, items, places, queued)
                if at >= nodes:
                    at, again, horizon = at - nodes, True, max(horizon, LOOK_FURTHER * loss)
                else:
                    reached[count], count = at, count + 1
            if not again:
                at, taken = reached[taken], taken + 1
            state = states[at]
            base, options = state.loss + state.value, state.turns
            beyond = base - state.unlisted
            slot, zone = divmod(at, zones)
            if again and beyond <= horizon:
                way_worth(network, value, at, worth)
                for turn in turns[state.start : state.start + state.turns]:
                    if turn.to > at:
                        worth[ways[turn.way].number] = -np.inf
                add_first_riders(first_arc, destination, start, gain, at, worth)
                options, beyond, state.unlisted = options + worth.size, np.inf, -np.inf
                progress.searched += zones // 16
            for option in range(options):
                if option < state.turns:
                    turn = turns[state.start + option]
                    to, by = wide(turn.to), wide(turn.way)
                    further = max(base - turn.profit - value[to], loss)
                else:
                    number = option - state.turns
                    state.unlisted, further = max(state.unlisted, worth[number]), max(base - worth[number], loss)
                    if further > horizon:
                        beyond = min(beyond, further)
                        continue
                    to, by = at + zones if number == wait_way(zones) else nodes, ~(at * worth.size + number)
                    if number < zones:
                        to = (slot + travel[layer[slot], zone, number]) * zones + number
                    to = min(to, nodes - 1)
                if further >= nearest:
                    continue
                other = states[to]
                if other.search == search and other.loss <= further:
                    continue
                if other.spare < -negligible / 2:
                    nearest, target = further, to
                elif further > horizon:
                    beyond = min(beyond, further)
                    continue
                elif places[to] >= 0:
                    _promote(keys, items, places, places[to], further, to)
                elif further == loss:
                    reached[count], count = to, count + 1
                else:
                    _promote(keys, items, places, queued, further, to)
                    queued += 1
                other.search, other.loss, other.by = search, further, by
            if beyond < nearest:
                _promote(keys, items, places, queued, max(beyond, loss), nodes + at)
                queued += 1
        for place in range(queued):
            places[items[place]] = -1
        progress.searched += count
        if target < 0:  # All that is left is rounding.
            states[source].spare = 0.0
            continue
        for place in range(taken):
            state = states[reached[place]]
            value[reached[place]] = state.value = state.value - (nearest - state.loss)
        progress.sight += (LOOK_FURTHER * nearest - progress.sight) / 50
        send(network, residual, source, target)
    return DONE
