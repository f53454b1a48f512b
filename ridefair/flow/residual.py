"""A flow under change: the ways that it has listed, and what one car more or fewer would earn on each.

A state lists only the ways that have had cars, and its few best others. It remembers the best worth among the rest.
"""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import Row, kernel, wide
from ridefair.flow.network import Flow, Network, way_end, way_worth
from ridefair.market.arrays import Array
from ridefair.market.ways import way_count

FIRST_WAYS = 3  # How many ways without cars a state lists at first.
SPARE_TURNS = 4

# A listed way. Its cars fill the points of its curve in order, from `first` to `last`, and then go empty in any number.
# `point` is the one being `filled`. `forward` and `backward` are the places of its turns among their states'.
WAY = np.dtype(
    [
        *((name, np.int32) for name in ("tail", "head", "number", "first", "point", "last", "forward", "backward")),
        *((name, np.float64) for name in ("cost", "cars", "filled")),
    ],
    align=True,
)
# One more car on a way, seen from its tail; or one fewer, seen from its head. A profit of -inf has no room.
TURN = np.dtype([("profit", np.float64), ("to", np.int32), ("way", np.int32)], align=True)
# A state's turns lie together from `start`. `spare` is negative where it sends out more cars than it has. A search
# notes its own number, its least `loss` to the state, and the way `by` which that came.
STATE = np.dtype(
    [
        *((name, np.float64) for name in ("value", "loss", "spare", "unlisted")),
        *((name, np.int64) for name in ("start", "by", "search")),
        *((name, np.int32) for name in ("turns", "room")),
    ],
    align=True,
)
WAYS, TURNS = range(2)


class Residual(NamedTuple):
    states: Array
    ways: Array
    turns: Array
    used: Array  # How many `WAYS` and `TURNS`. The arrays are longer, and memory that is never written costs nothing.

    @classmethod
    def at(cls, network: Network, value: Array, near: float) -> "Residual":
        """With values raised until no empty way gains, and every point of a curve filled that then does.

        Ways that lose less than `near` are listed.
        """
        states = np.zeros(value.size, STATE)
        states["spare"] = np.append(network.supply, -network.supply.sum())
        ways = np.empty(network.destination.size + (FIRST_WAYS + 2) * value.size, WAY)
        count = _fill_rides(network, states, ways, value.copy(), near)
        turns = np.empty(4 * (2 * count + SPARE_TURNS * value.size), TURN)
        residual = cls(states, ways, turns, np.array([count, 0]))
        _link_ways(residual, network.gain)
        return residual

    def enlarged(self) -> "Residual":
        ways, turns = np.empty(2 * self.ways.size, WAY), np.empty(2 * self.turns.size, TURN)
        for new, old, used in zip((ways, turns), (self.ways, self.turns), self.used, strict=True):
            new[:used] = old[:used]
        return self._replace(ways=ways, turns=turns)

    def flow(self, zones: int) -> Flow:
        ways, value = self.ways[: self.used[WAYS]], self.states["value"]
        ways = ways[ways["cars"] > 0]
        return Flow.gathered(ways["tail"], ways["number"], ways["cars"], value - value[-1], zones)


@kernel
def has_room(residual: Residual) -> bool:
    """Whether one more path can be sent, even if it lists a way at every state and moves all their turns."""
    ways, turns = residual.used[WAYS] + residual.states.size, 3 * residual.used[TURNS]
    return bool(ways <= residual.ways.size and turns <= residual.turns.size)


@kernel
def add_first_riders(first_arc: Array, destination: Array, start: Array, gain: Array, state: int, worth: Array) -> None:
    for arc in range(first_arc[state], first_arc[state + 1]):
        worth[destination[arc]] += max(gain[start[arc]], 0.0)


@kernel
def _describe(way: Row, state: int, number: int, head: int, cost: float, first: int, last: int) -> None:
    way.tail, way.number, way.head, way.cost, way.cars, way.filled = state, number, head, cost, 0.0, 0.0
    way.first, way.point, way.last = first, first, last


@kernel
def _describe_any(network: Network, way: Row, state: int, number: int) -> None:
    slot, zone = divmod(state, network.travel.shape[1])
    head, cost = way_end(network, slot, zone, number)
    first = last = 0
    for arc in range(network.first_arc[state], network.first_arc[state + 1]):
        if network.destination[arc] == number:
            first, last = network.start[arc], network.start[arc + 1]
    _describe(way, state, number, head, cost, first, last)


@kernel
def _fill_rides(network: Network, states: Array, ways: Array, value: Array, near: float) -> int:
    """Returns how many ways it has listed."""
    layer, travel, cost, _, _, first_arc, destination, start, gain, size = network[:10]
    zones, finish, count = travel.shape[1], states.size - 1, 0
    worth = np.empty(way_count(zones))
    for state in range(finish - 1, -1, -1):
        slot, zone = divmod(state, zones)
        value[state] = states[state].value = max(value[state], way_worth(network, value, state, worth))
        for arc in range(first_arc[state], first_arc[state + 1]):
            to = destination[arc]
            break_even = value[state] - worth[to]
            if gain[start[arc]] <= break_even:
                worth[to] += max(gain[start[arc]], 0.0)
                continue
            way, head = ways[count], min((slot + travel[layer[slot], zone, to]) * zones + to, finish)
            _describe(way, state, to, head, cost[layer[slot], zone, to], start[arc], start[arc + 1])
            while way.point < way.last and gain[way.point] > break_even:
                way.cars += size[way.point] if size.size else 1.0
                way.point += 1
            states[state].spare -= way.cars
            states[head].spare += way.cars
            worth[to], count = -np.inf, count + 1
        before, unlisted = count, -np.inf
        for number in range(worth.size - 1, -1, -1):  # Waiting wins a tie.
            if worth[number] >= value[state] - near and count - before < FIRST_WAYS:
                _describe_any(network, ways[count], state, number)
                count += 1
            elif worth[number] > unlisted:
                unlisted = worth[number]
        states[state].unlisted = unlisted
    states[finish].unlisted = -np.inf
    return count


@kernel
def _link_ways(residual: Residual, gain: Array) -> None:
    states, ways, turns, used = residual
    for way in ways[: used[WAYS]]:
        way.forward = states[way.tail].turns
        states[way.tail].turns += 1
    for way in ways[: used[WAYS]]:
        way.backward = states[way.head].turns if way.cars > 0 else -1
        states[way.head].turns += way.cars > 0
    for state in states:
        state.start, state.room = used[TURNS], state.turns + SPARE_TURNS
        used[TURNS] += state.room
    for index in range(used[WAYS]):
        way = ways[index]
        more, fewer = _profits(way, gain)
        _set_turn(turns[states[way.tail].start + way.forward], more, way.head, index)
        if way.cars > 0:
            _set_turn(turns[states[way.head].start + way.backward], fewer, way.tail, index)


@kernel
def _set_turn(turn: Row, profit: float, to: int, way: int) -> None:
    turn.profit, turn.to, turn.way = profit, to, way


@kernel
def _profits(way: Row, gain: Array) -> tuple[float, float]:
    """Of one more car on the way, and of one fewer."""
    more = (max(gain[way.point], 0.0) if way.point < way.last else 0.0) - way.cost
    if way.filled > 0:
        return more, -more
    return more, way.cost - max(gain[way.point - 1], 0.0) if way.point > way.first else -np.inf


@kernel
def _new_turn(residual: Residual, owner: int) -> int:
    """Its place among its state's turns. If those have no room they move to the end, with twice as much."""
    state, turns, used = residual.states[owner], residual.turns, residual.used
    if state.turns == state.room:
        for place in range(state.turns):
            turns[used[TURNS] + place] = turns[state.start + place]
        state.start, state.room = used[TURNS], 2 * state.room
        used[TURNS] += state.room
    state.turns += 1
    return int(state.turns - 1)


@kernel
def _room_at(way: Row, size: Array, point: int) -> float:
    return np.inf if point >= way.last else size[point] if size.size else 1.0


@kernel
def send(network: Network, residual: Residual, source: int, target: int) -> None:
    """Move as many cars as the path has room for. It is followed back from its target.

    A state's `by` is a listed way, or else ~(tail * ways of a state + number).
    """
    (states, ways, turns, used), size = residual, network.size
    cars, at = min(states[source].spare, -states[target].spare), target
    while at != source:
        if states[at].by < 0:
            tail, number = divmod(~states[at].by, way_count(network.travel.shape[1]))
            way = ways[used[WAYS]]
            _describe_any(network, way, tail, number)
            way.forward, way.backward, states[at].by = _new_turn(residual, tail), -1, used[WAYS]
            used[WAYS] += 1
        way = ways[states[at].by]
        if way.head == at:
            cars, at = min(cars, _room_at(way, size, way.point) - way.filled), wide(way.tail)
        else:
            cars, at = min(cars, way.filled or _room_at(way, size, way.point - 1)), wide(way.head)
    states[source].spare -= cars
    states[target].spare += cars
    at = target
    while at != source:
        index = states[at].by
        way = ways[index]
        if way.head == at:
            if cars >= _room_at(way, size, way.point) - way.filled:
                way.point, way.filled = way.point + 1, 0.0
            else:
                way.filled += cars
            way.cars, at = way.cars + cars, wide(way.tail)
        else:
            if way.filled == 0:
                way.point, way.filled = way.point - 1, _room_at(way, size, way.point - 1)
            way.filled -= cars
            way.cars, at = way.cars - cars, wide(way.head)
        if way.backward < 0:
            way.backward = _new_turn(residual, wide(way.head))
        more, fewer = _profits(way, network.gain)
        _set_turn(turns[states[way.tail].start + way.forward], more, way.head, index)
        _set_turn(turns[states[way.head].start + way.backward], fewer, way.tail, index)
