"""The optimal flow for ironed curves: estimates lead to it, shortest paths reach it, and HiGHS proves it.

From poor values, shortest paths take a search for every sliver of a car. So they always have a ration of work. Where
that is too little the network simplex method takes their place, which is slower than good paths and needs no estimate.
"""

import itertools

import numpy as np

from ridefair.compiled import kernel, wide
from ridefair.errors import SolverError
from ridefair.flow.edges import NEAR
from ridefair.flow.estimate import estimates
from ridefair.flow.highs import TOLERANCE, Program, incidence, whole_numbers
from ridefair.flow.network import Flow, Network, ends_on, settle_values, way_end, way_worth
from ridefair.flow.paths import shortest_paths
from ridefair.flow.simplex import network_simplex
from ridefair.market.arrays import Array
from ridefair.market.ways import way_count

MOST_ROUNDS = 40
# Shortest paths are tried once a round has moved advantages by less than this share of a typical price.
NEARLY_THERE = 0.003
NEAR_ENOUGH = 0.01  # The same, for an estimate that is only to be started from.
# They may search one state for this many edges stepped so far, which takes about as long as those steps did.
STEPS_A_SEARCH = 60
MOST_PROOFS = 3
# The network simplex takes about as long as a search of this share of all states, for each state and each point of a
# curve. That is the ration of shortest paths, though never less than the second figure, which takes under a second.
SIMPLEX_SEARCH, LEAST_RATION = 1 / 60, 1_000_000


def solve_flow(network: Network, start: Flow | None = None) -> Flow:
    """The optimal flow and its values. An earlier flow on the same zones and slots makes it faster.

    Shortest paths get a limited time from a good estimate. If that is too little, they are tried again once the
    estimate is much better, or has stopped improving. After the last round they get their whole ration.
    """
    wanted, work = NEARLY_THERE, 0
    for estimate in itertools.islice(estimates(network, start), MOST_ROUNDS):
        work += estimate.work
        if estimate.moved < wanted:
            if flow := shortest_paths(network, estimate.flow.value, work / STEPS_A_SEARCH):
                return _proved(network, flow)
            wanted = estimate.moved / 3
        wanted *= 1.2
    return finish(network, estimate.flow)


def near_flow(network: Network, start: Flow | None = None) -> Flow:
    """An estimate, for a caller who only starts from it or smooths it. Its cars may not quite add up at every state."""
    for estimate in itertools.islice(estimates(network, start), MOST_ROUNDS):
        if estimate.moved < NEAR_ENOUGH:
            break
    return estimate.flow


def finish(network: Network, guess: Flow) -> Flow:
    """The optimal flow from the values of any `guess`, with no further estimate."""
    return _proved(network, _optimal(network, guess.value))


def _optimal(network: Network, value: Array) -> Flow:
    states = network.supply.size
    flow = shortest_paths(network, value, max(SIMPLEX_SEARCH * states * (states + network.gain.size), LEAST_RATION))
    return flow or network_simplex(network, lambda value: TOLERANCE * _unit(network, value))


def _unit(network: Network, value: Array) -> float:
    """Amounts are told apart to nine digits of this: a small price, or as far as the digits of the values allow."""
    return max(network.fine_scale, 1e-4 * float(np.abs(value).max()))


def _proved(network: Network, found: Flow) -> Flow:
    """HiGHS solves for the best change to the flow, on every edge that is near to gaining by one.

    A pass over all edges then shows that none gains at HiGHS's values, which proves the whole flow optimal.
    """
    states, zones, flow = network.supply.size, network.travel.shape[1], found
    for _ in range(MOST_PROOFS):
        unit = _unit(network, flow.value)
        tail, head, way, sign, advantage, room = _changes(network, flow, 1e-4 * unit)
        sent = np.bincount(flow.state, flow.cars, states + 1)
        heads, _ = ends_on(network.layer, network.travel, network.cost, network.wait_cost, flow.state, flow.way)
        left = network.supply - sent[:-1] + np.bincount(heads, flow.cars, states + 1)[:-1]
        left[np.abs(left) < NEAR] = 0.0
        program = Program(left, left)
        columns = incidence(np.where(sign > 0, tail, head), np.where(sign > 0, head, tail), states)
        program.add(advantage / unit, np.zeros(room.size), room, columns)
        change, rise = program.solve()
        cars, value = np.append(flow.cars, sign * change), flow.value + unit * np.append(rise, 0.0)
        cars = cars if network.size.size else whole_numbers(cars)
        flow = Flow.gathered(np.append(flow.state, tail), np.append(flow.way, way), cars, value, zones)
        unchanged = not (change.any() or rise.any())
        if (advantage if unchanged else _changes(network, flow, 0.0)[4]).max(initial=0.0) <= 10 * TOLERANCE * unit:
            return Flow(flow.state, flow.way, flow.cars, settle_values(network, value, sent == 0))
        flow = _optimal(network, flow.value)
    raise SolverError("HiGHS did not confirm that the dispatch is optimal.")


def _changes(network: Network, flow: Flow, width: float) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Each way's next car (a sign of 1) and last car (-1), where adding or removing it loses less than `width`.

    Returns their tails, heads, ways, signs, advantages and rooms. Of a state's ways with no car, only the best counts.
    """
    room = 2 * flow.cars.size + network.supply.size
    ends, amounts = np.empty((4, room), np.int64), np.empty((2, room))
    count = _list_changes(network, flow.state, flow.way, flow.cars, flow.value, width, ends, amounts)
    tail, head, way, sign = ends[:, :count]
    return tail, head, way, sign, amounts[0, :count], amounts[1, :count]


@kernel
def _list_changes(
    network: Network, states: Array, ways: Array, cars: Array, value: Array, width: float, ends: Array, amounts: Array
) -> int:
    first_arc, destination, start, gain, size = network[5:10]
    zones, count, row = network.travel.shape[1], 0, 0
    worth, on_way = np.empty(way_count(zones)), np.zeros(way_count(zones))
    # For each way: what its next car and its last would bring from riders, and the room for such cars.
    brings, room = np.zeros((2, worth.size)), np.empty((2, worth.size))
    for state in range(network.supply.size):
        way_worth(network, value, state, worth)
        first_row = row
        while row < states.size and states[row] == state:
            on_way[ways[row]], room[0, ways[row]], room[1, ways[row]] = cars[row], np.inf, cars[row]
            row += 1
        for arc in range(first_arc[state], first_arc[state + 1]):
            way, point = destination[arc], start[arc]
            left, brings[1, way], room[0, way] = on_way[way], np.inf, np.inf
            while point < start[arc + 1] and gain[point] > 0:
                whole = size[point] if size.size else 1.0
                if min(left, whole) > NEAR:
                    brings[1, way], room[1, way] = gain[point], min(left, whole)
                if whole - max(left, 0.0) > NEAR:
                    brings[0, way], room[0, way], left = gain[point], whole - max(left, 0.0), 0.0
                    break
                left, point = left - whole, point + 1
            if left > NEAR:
                brings[1, way], room[1, way] = 0.0, left
        best, top = -1, -np.inf
        for way in range(worth.size):
            if worth[way] + brings[0, way] >= top and on_way[way] == 0:
                best, top = way, worth[way] + brings[0, way]
        for place in range(first_row - 1, row):
            way = best if place < first_row else wide(ways[place])
            for back in range(0 if way < 0 else 1 + (on_way[way] > NEAR)):
                advantage = (1 - 2 * back) * (worth[way] + brings[back, way] - value[state])
                if advantage > -width:
                    head = way_end(network, state // zones, state % zones, way)[0]
                    ends[0, count], ends[1, count], ends[2, count], ends[3, count] = state, head, way, 1 - 2 * back
                    unlimited = back == 0 and brings[0, way] == 0
                    amounts[0, count], amounts[1, count] = advantage, np.inf if unlimited else room[back, way]
                    count += 1
        for place in range(first_row, row):
            on_way[ways[place]] = 0.0
        for arc in range(first_arc[state], first_arc[state + 1]):
            brings[0, destination[arc]] = brings[1, destination[arc]] = 0.0
    return count
