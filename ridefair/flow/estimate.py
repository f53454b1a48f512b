"""A cheap estimate of the optimal flow and of each state's value, from which HiGHS has little left to do.

Each round lists the edges within some width of changing, and takes primal-dual steps (Chambolle and Pock) on them
alone. The width then shrinks, so later rounds are both finer and cheaper. Nothing here has to be right: a poor
estimate costs HiGHS time, and never changes the optimum that it proves.
"""

import numpy as np

from ridefair.compiled import kernel
from ridefair.flow.edges import NEAR, Shortlist
from ridefair.flow.network import Flow, Network, settle_values
from ridefair.market.arrays import Array
from ridefair.market.ways import leave_way, wait_way
from ridefair.progress import tell

# These settings came from a search on generated and real cities. Widths are shares of a typical ride's price.
COLD_WIDTH, WARM_WIDTH, FINAL_WIDTH = 0.42, 0.02, 0.004
MOST_ROUNDS, STEPS, NEW_WAYS, FIRST_PACE, RELAXATION = 40, 175, 5, 0.5, 1.8
# A round takes `STEPS` steps if it lists this many edges a state, and more or fewer in inverse proportion.
WORK = 6
# Estimating ends when, in a settled round, advantages move by less than this share of a typical price.
STILL = 0.002
# The width is kept so that the advantages of used edges move by about this share of it in a round.
MOTION = 0.45
# Held edges can leave a state short whatever its value, so a value may move only this many widths in a descent.
REACH = 22
# Settled is a mean imbalance of this many cars, and values that drift by this share of the width.
IMBALANCE, DRIFT = 0.002, 0.14
# A fine round goes on past its share of descents while values move by less than this share of the width.
FINE_WIDTH, CREEP, MOST_DESCENTS = 0.01, 0.06, 7
# A state with fewer cars than this has none.
DESERTED = 0.01


def idle_flow(network: Network) -> Flow:
    """The flow in which nobody drives: all wait to the end, or leave at once where waiting costs."""
    zones, states = network.travel.shape[1], network.supply.size
    leave = network.wait_cost > 0
    cars = network.supply if leave else network.supply.reshape(-1, zones).cumsum(axis=0).ravel()
    return Flow.gathered(
        np.arange(states),
        np.full(states, leave_way(zones) if leave else wait_way(zones)),
        cars,
        np.zeros(states + 1),
        zones,
    )


def estimate(network: Network, start: Flow | None) -> Flow:
    """Refine `start`, or the idle flow."""
    flow, width = (idle_flow(network), COLD_WIDTH) if start is None else (start, WARM_WIDTH)
    pace = FIRST_PACE
    for _ in range(MOST_ROUNDS):
        flow, pace, motion, settled = _round(network, flow, width * network.scale, pace)
        tell(f"estimating values to within {width * network.scale:.2g}")
        if settled and width <= 2 * WARM_WIDTH and motion * width < STILL:
            break
        # The next list must hold the edges that may yet change, so its width follows how far advantages still move.
        width = float(np.clip(width * np.clip(motion / MOTION, 0.1, 2), FINAL_WIDTH, COLD_WIDTH))
    return flow


def _round(network: Network, flow: Flow, width: float, pace: float) -> tuple[Flow, float, float, bool]:
    """A better flow; the pace to go on at; how far the advantages of used edges moved, in widths; and if it settled."""
    shortlist = Shortlist(network, flow, width, NEW_WAYS)
    edges, held, nodes = shortlist.edges, shortlist.held, flow.value.size
    supply, cars, value = np.append(shortlist.supply(), 0.0), edges.cars, flow.value
    # Long lists are the early, coarse ones, which need few steps. A short one is worth several descents.
    effort = WORK * nodes / edges.tail.size
    steps = int(STEPS * np.clip(effort, 0.3, 1))
    for descent in range(1, MOST_DESCENTS + 1):
        advantage = edges.advantage(value) / width
        cars, change, imbalance, lead = _descend(
            edges.tail, edges.head, advantage, edges.capacity, cars, supply, steps, pace
        )
        value = value + width * change
        # Flows step at `pace` and values at its inverse. The side that moved more had further to go.
        pace = float(np.clip(pace * np.clip(0.45 * lead, 0.25, 4) ** 0.3, 0.02, 10))
        drift = float(np.abs(change).mean())
        settled = imbalance < IMBALANCE + 2 / nodes and drift < DRIFT
        # Another round would then only list the same edges again.
        creeping = width <= FINE_WIDTH * network.scale and drift < CREEP
        if settled or (descent >= min(int(effort), 4) and not creeping):
            break
    state, head, cars = (np.append(edges.tail, held.tail), np.append(edges.head, held.head), np.append(cars, held.cars))
    change, weight = (value - flow.value) / width, np.minimum(cars, 1.0)
    motion = float((weight * np.abs(change[head] - change[state])).sum() / max(weight.sum(), 1e-9))
    value = settle_values(network, value, np.bincount(state, cars, nodes) < DESERTED)
    return (
        Flow.gathered(state, np.append(edges.way, held.way), cars, value, network.travel.shape[1]),
        pace,
        motion,
        settled,
    )


@kernel
def _descend(
    tails: Array,
    heads: Array,
    advantage: Array,
    capacities: Array,
    start: Array,
    supplies: Array,
    steps: int,
    flow_pace: float,
) -> tuple[Array, Array, float, float]:
    """The flow and the change in values, in widths, averaged over the last steps.

    Also returns the states' mean imbalance, and how many times further the flow moved than the values.
    """
    real = np.float32  # An estimate needs few digits, and twice as many of these fit in cache.
    edges, nodes = tails.size, supplies.size
    # Neighbours in the list share a tail. Dealing them out lets the processor add to several states at once.
    order, place = np.empty(edges, np.int64), 0
    stride = edges // 8 + 1
    for first in range(stride):
        for edge in range(first, edges, stride):
            order[place] = edge
            place += 1
    tail, head = np.empty(edges, np.uint32), np.empty(edges, np.uint32)
    profit, capacity, cars, pace = (
        np.empty(edges, real),
        np.empty(edges, real),
        np.empty(edges, real),
        np.empty(edges, real),
    )
    supply, excess, state_pace = np.empty(nodes, real), np.empty(nodes, real), np.zeros(nodes, real)
    for node in range(nodes):
        supply[node], excess[node] = supplies[node], -supplies[node]
    for at in range(edges):
        edge = order[at]
        tail[at], head[at], profit[at] = tails[edge], heads[edge], advantage[edge]
        capacity[at], cars[at] = capacities[edge], start[edge]
        # Edges likely to stay at a bound take small steps, which leaves larger ones to their states.
        away = 0.0
        if start[edge] <= NEAR:
            away = max(-advantage[edge], 0.0)
        elif start[edge] >= capacities[edge] - NEAR:
            away = max(advantage[edge], 0.0)
        size = capacities[edge] if capacities[edge] < np.inf else np.sqrt(1.0 + start[edge])
        pace[at] = flow_pace * size / (1.0 + 80.0 * away * away)
        state_pace[tail[at]] += 2 * pace[at]
        state_pace[head[at]] += 2 * pace[at]
        excess[tail[at]] += cars[at]
        excess[head[at]] -= cars[at]
    for node in range(nodes):
        state_pace[node] = 1.0 / max(state_pace[node], flow_pace / 4)
    state_pace[nodes - 1] = 0.0  # The finish is worth 0.

    value, ahead, trial = np.zeros(nodes, real), np.zeros(nodes, real), np.empty(edges, real)
    cars_sum, value_sum = np.zeros(edges, real), np.zeros(nodes)
    reach = real(REACH)
    relaxation, averaged = real(RELAXATION), steps // 4
    for step in range(steps):
        for node in range(nodes):
            rise = min(max(value[node] + state_pace[node] * excess[node], -reach), reach) - value[node]
            ahead[node] = value[node] + rise + rise
            value[node] += relaxation * rise
            excess[node] = -supply[node]
        for at in range(edges):
            trial[at] = ahead[head[at]] - ahead[tail[at]]
        for at in range(edges):
            moved = cars[at] + pace[at] * (profit[at] + trial[at])
            moved = moved if moved > real(0) else real(0)
            trial[at] = moved if moved < capacity[at] else capacity[at]
            relaxed = cars[at] + relaxation * (trial[at] - cars[at])
            cars[at] = relaxed if abs(relaxed) > real(1e-12) else real(0)  # Subnormal numbers are slow.
        for at in range(edges):
            excess[tail[at]] += cars[at]
            excess[head[at]] -= cars[at]
        if step >= steps - averaged:
            for at in range(edges):
                cars_sum[at] += trial[at]
            for node in range(nodes):
                value_sum[node] += value[node]

    flow_moved = value_moved = 1e-12
    result, left = np.empty(edges), supplies.copy()
    for at in range(edges):
        mean, full = cars_sum[at] / averaged, capacities[order[at]]
        result[order[at]] = full if mean > full * (1 - 1e-5) else mean
        flow_moved += (mean - start[order[at]]) ** 2 / max(pace[at], 1e-9)
        left[tail[at]] -= mean
        left[head[at]] += mean
    imbalance = 0.0
    for node in range(nodes - 1):
        value_sum[node] /= averaged
        value_moved += value_sum[node] ** 2 / state_pace[node]
        imbalance += abs(left[node]) / (nodes - 1)
    return result, value_sum, imbalance, np.sqrt(flow_moved / value_moved)
