"""Cheap estimates of each state's value, from which shortest paths have little left to do.

Each round lists the edges within some width of changing, and takes primal-dual steps (Chambolle and Pock) on them
alone. The width follows how far the values still move, so later rounds are both finer and cheaper. Nothing here has to
be right: a poor estimate costs time, and never changes the optimum.

Money is measured in the market's typical price, and cars in its typical point of a curve.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.flow.edges import NEAR, Shortlist
from ridefair.flow.network import Flow, Network, settle_values
from ridefair.market.arrays import Array
from ridefair.market.ways import leave_way, wait_way
from ridefair.progress import tell

COLD_WIDTH, WARM_WIDTH, FINAL_WIDTH = 0.4, 0.02, 0.004
STEPS, NEW_WAYS, FIRST_PACE, RELAXATION = 160, 5, 0.5, 1.8
# A round takes `STEPS` steps if it lists this many edges a state. Long lists are the coarse ones, and take fewer.
USUAL_EDGES = 6
# The width is kept so that the advantages of used edges move by about this share of it in a round.
MOTION = 0.45
# The width may shrink to this share of itself in a round. Values can rest for a round while they are still far off. The
# next list then lacks the edges that would stop them, and they overshoot, which may set off swings without end. So the
# second share holds once they have overshot, and from the start where arcs have fractions of riders, as it is likely.
NARROWING, WARY_NARROWING = 0.1, 0.5
# Held edges can leave a state short whatever its value, so a value may move only this many widths in a round.
REACH = 20
# The share of each step that goes to the worth of a car's time in each slot, and so to all earlier states at once.
BY_SLOT = 0.2
DESERTED = 0.01  # A state with fewer cars than this has none.


class Estimate(NamedTuple):
    flow: Flow
    moved: float  # How far the advantages of used edges moved in its round.
    work: int  # The edges that its round stepped or looked at.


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


def estimates(network: Network, start: Flow | None) -> Iterator[Estimate]:
    """Ever better estimates, from `start` or from the idle flow."""
    flow, share = (idle_flow(network), COLD_WIDTH) if start is None else (start, WARM_WIDTH)
    zones, nodes, pace = network.travel.shape[1], flow.value.size, FIRST_PACE
    first_share, narrowing = share, WARY_NARROWING if network.size.size else NARROWING
    while True:
        width = share * network.scale
        tell(f"estimating values to within {width:.2g}")
        edges, held = shortlist = Shortlist.around(network, flow, width, NEW_WAYS, reached_only=True)
        steps = int(STEPS * np.clip(USUAL_EDGES * nodes / max(edges.tail.size, 1), 0.3, 1))
        cars, change, lead = _descend(
            edges.tail,
            edges.head,
            edges.advantage(flow.value) / width,
            edges.capacity / network.grain,
            edges.cars / network.grain,
            np.append(shortlist.supply(network), 0.0) / network.grain,
            zones,
            steps,
            pace,
        )
        # Flows step at `pace` and values at its inverse. The side that moved more had further to go.
        pace = float(np.clip(pace * np.clip(0.45 * lead, 0.25, 4) ** 0.3, 0.02, 10))
        state, head, way = (np.append(mine, theirs) for mine, theirs in zip(edges[:3], held[:3], strict=True))
        cars = np.append(cars * network.grain, held.cars)
        weight = np.minimum(cars, network.grain)
        motion = float((weight * np.abs(change[head] - change[state])).sum() / max(weight.sum(), 1e-300))
        deserted = np.bincount(state, cars, nodes) < DESERTED * network.grain
        flow = Flow.gathered(state, way, cars, settle_values(network, flow.value + width * change, deserted), zones)
        yield Estimate(flow, motion * share, steps * edges.tail.size + 2 * nodes * zones)
        if motion > 2 * MOTION and share < first_share:
            narrowing = WARY_NARROWING
        share = float(np.clip(share * np.clip(motion / MOTION, narrowing, 2), FINAL_WIDTH, COLD_WIDTH))


@kernel
def _descend(
    tails: Array,
    heads: Array,
    advantage: Array,
    capacities: Array,
    start: Array,
    supplies: Array,
    zones: int,
    steps: int,
    flow_pace: float,
) -> tuple[Array, Array, float]:
    """The flow and the change in values, in widths, over the last steps; and how much further the flow moved.

    A value is its state's own part, plus the *rent* of a car in its slot and in every later one. Through the rents, a
    shortage in the evening reaches the morning in one step, and not in one step for each slot.
    """
    real = np.float32  # An estimate needs few digits, and twice as many of these fit in cache.
    edges, nodes, slots = tails.size, supplies.size, (supplies.size - 1) // zones
    # Neighbours in the list share a tail. Dealing them out lets the processor add to several states at once.
    order, place, stride = np.empty(edges, np.int64), 0, edges // 8 + 1
    for first in range(stride):
        for edge in range(first, edges, stride):
            order[place] = edge
            place += 1
    tail, head = np.empty(edges, np.uint32), np.empty(edges, np.uint32)
    profit, capacity = np.empty(edges, real), np.empty(edges, real)
    cars, pace = np.empty(edges, real), np.empty(edges, real)
    supply, excess, state_pace = np.empty(nodes, real), np.empty(nodes, real), np.zeros(nodes, real)
    slot_pace = np.zeros(slots + 1)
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
        begins, ends = tail[at] // zones, head[at] // zones
        slot_pace[begins] += pace[at] * (ends - begins)
        slot_pace[ends] -= pace[at] * (ends - begins)
    for node in range(nodes):
        state_pace[node] = (1.0 - BY_SLOT) / max(state_pace[node], flow_pace / 4)
    crossing = 0.0
    for slot in range(slots):
        crossing += slot_pace[slot]
        slot_pace[slot] = BY_SLOT / max(crossing, flow_pace / 4)

    own, ahead, trial = np.zeros(nodes, real), np.zeros(nodes, real), np.empty(edges, real)
    rent, rent_rise, rent_sum = np.zeros(slots), np.zeros(slots), np.zeros(slots)
    cars_sum, own_sum = np.zeros(edges, real), np.zeros(nodes)
    reach, relaxation, averaged = real(REACH), real(RELAXATION), steps // 4
    for step in range(steps):
        short = later = 0.0
        for slot in range(slots):
            for node in range(np.uint64(slot * zones), np.uint64((slot + 1) * zones)):
                short += excess[node]
            rent_rise[slot] = min(max(rent[slot] + slot_pace[slot] * short, -reach), reach) - rent[slot]
        for slot in range(slots - 1, -1, -1):
            later += rent[slot] + 2 * rent_rise[slot]
            rent[slot] += relaxation * rent_rise[slot]
            lifted = real(later)
            for node in range(np.uint64(slot * zones), np.uint64((slot + 1) * zones)):
                rise = min(max(own[node] + state_pace[node] * excess[node], -reach), reach) - own[node]
                ahead[node] = own[node] + rise + rise + lifted
                own[node] += relaxation * rise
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
                own_sum[node] += own[node] / averaged
            for slot in range(slots):
                rent_sum[slot] += rent[slot] / averaged

    flow_moved = value_moved = 1e-12
    result, later = np.empty(edges), 0.0
    for at in range(edges):
        mean, full = cars_sum[at] / averaged, capacities[order[at]]
        result[order[at]] = full if mean > full * (1 - 1e-5) else mean
        flow_moved += (mean - start[order[at]]) ** 2 / max(pace[at], 1e-9)
    for slot in range(slots - 1, -1, -1):
        later += rent_sum[slot]
        value_moved += rent_sum[slot] ** 2 / slot_pace[slot]
        for node in range(slot * zones, (slot + 1) * zones):
            value_moved += own_sum[node] ** 2 / state_pace[node]
            own_sum[node] += later
    return result, own_sum, np.sqrt(flow_moved / value_moved)
