"""Potentials by primal-dual steps (Chambolle and Pock), which need no factorisation and so reach large cities."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.pay.problem import PayProblem
from ridefair.progress import tell

STEPS, MOST_STEPS, MOST_ROUNDS, RELAXATION = 100, 1000, 600, 1.8
# Floors join when their slack is below this share of a typical drop, a few for each node in each round.
MARGIN, NEW_ROWS = 0.02, 3
# The share of each step that goes to a whole slot and all earlier ones at once. It carries news the length of a day.
BY_SLOT = 0.15
# How fast forces step, for each driver: on a move, on a floor that bears one, and on a floor that bears none yet.
MOVE_PACE, ROW_PACE, IDLE_PACE = 0.5, 1.5, 0.15
# Slack floors leave only in this many first rounds. Later, one could come and go without end.
PRUNED_ROUNDS = 6


def solve_primal_dual(problem: PayProblem, wanted_gap: float) -> tuple[Array, float]:
    """Fair potentials, and a lower bound on the distortion of any others. It stops once the two are close."""
    nodes, moves = problem.nodes + 1, problem.weight.size
    weight, margin = problem.weight, MARGIN * problem.scale
    potential = problem.first_guess()
    review = best = problem.review(potential, margin, NEW_ROWS)
    rows, force, row_force = review.tight, np.zeros(moves), np.zeros(review.tight.tail.size)
    through = np.bincount(problem.tail, weight, nodes)
    through[-1] = through.max()
    least, all_floors = 0.0, problem.floors.node.size * problem.floors.travel.shape[1]
    for done in range(MOST_ROUNDS):
        kept = (row_force < 0) | (rows.slack(potential) < margin) | (done >= PRUNED_ROUNDS)
        rows, place = rows.take(kept).merged(review.tight)
        carried, row_force = row_force[kept], np.zeros(rows.tail.size)
        row_force[place] = carried

        # Floors between busy nodes bear large forces.
        row_pace = np.sqrt(np.minimum(through[rows.tail], through[rows.head]))
        row_pace *= np.where((row_force < 0) | (rows.slack(potential) < 0), ROW_PACE, IDLE_PACE)
        none = np.zeros(rows.tail.size)
        forces = np.append(force, row_force)
        # Dealing the edges out lets the processor add to several nodes at once.
        order = np.arange(-(-forces.size // 8) * 8).reshape(8, -1).T.ravel()
        order = order[order < forces.size]
        dealt = forces[order]
        # Where few states are visited, steps cost little beside a review, and a round takes more of them.
        steps = int(np.clip(all_floors / forces.size, STEPS, MOST_STEPS))
        shift = _descend(
            np.append(problem.tail, rows.tail)[order].astype(np.uint32),
            np.append(problem.head, rows.head)[order].astype(np.uint32),
            np.append(weight, none)[order],
            np.append(problem.target, none)[order],
            np.append(np.full(moves, -np.inf), rows.floor)[order],
            np.append(MOVE_PACE * weight, row_pace)[order],
            problem.slot,
            dealt,
            potential,
            problem.net_budget,
            steps,
        )
        forces[order] = dealt
        force, row_force = (forces[:moves], np.where(forces[moves:] < -1e-9 * problem.scale, forces[moves:], 0.0))

        review = problem.review(potential, margin, NEW_ROWS)
        best = min(best, review, key=lambda each: each.distortion)
        least = max(least, problem.least_distortion(force, rows, row_force, shift))
        gap = problem.gap(best.distortion, least)
        tell(f"distortion within {gap:.3%} of the least")
        if gap <= wanted_gap:
            break
    return best.fair, least


@kernel
def _descend(
    tail: Array,
    head: Array,
    weight: Array,
    target: Array,
    floor: Array,
    pace: Array,
    slot: Array,
    force: Array,
    potential: Array,
    net_budget: float,
    steps: int,
) -> float:
    """Step `force` and `potential` in place. The budget moves every target by one shift, which is returned."""
    edges, finish, slots = tail.size, potential.size - 1, slot[-1]
    stiffness, excess, ahead = np.zeros(finish + 1), np.zeros(finish + 1), np.zeros(finish + 1)
    give, drop, response, shift = np.empty(edges), np.empty(edges), 0.0, 0.0
    slot_pace, slot_fall = np.zeros(slots + 1), np.zeros(slots + 1)
    # Each node hangs from the end of its busiest move. That makes a tree, on which a step is solved for exactly.
    parent, link = np.full(finish + 1, finish, np.uint32), np.zeros(finish + 1)
    for edge in range(edges):
        stiffness[tail[edge]] += 2 * pace[edge]
        stiffness[head[edge]] += 2 * pace[edge]
        excess[tail[edge]] += force[edge]
        excess[head[edge]] -= force[edge]
        give[edge] = 1.0 / (pace[edge] + weight[edge])
        response += weight[edge] ** 2 * give[edge]
        begins, ends = slot[tail[edge]], slot[head[edge]]
        slot_pace[begins] += pace[edge] * (ends - begins)
        slot_pace[ends] -= pace[edge] * (ends - begins)
        if weight[edge] > 0 and pace[edge] > link[tail[edge]]:
            parent[tail[edge]], link[tail[edge]] = head[edge], pace[edge]
    for node in range(finish):
        stiffness[node] = 1.0 / (stiffness[node] - link[node])
        stiffness[parent[node]] -= link[node] * (1 + link[node] * stiffness[node])
        link[node] *= stiffness[node]
        stiffness[node] *= 1.0 - BY_SLOT
    crossing = 0.0
    for each in range(slots):
        crossing += slot_pace[each]
        slot_pace[each] = BY_SLOT / max(crossing, 1e-9)
    first = np.zeros(slots + 1, np.uint64)
    for node in range(finish):
        first[slot[node] + 1] = node + 1
    for each in range(slots):
        first[each + 1] = max(first[each + 1], first[each])
    passed = np.zeros(finish + 1)  # A node's excess, and the part of its children's that reaches it.
    for _ in range(steps):
        total = later = 0.0
        for each in range(slots):
            for node in range(first[each], first[each + 1]):
                total += excess[node]
                passed[node] += excess[node]
                passed[parent[node]] += link[node] * passed[node]
            slot_fall[each] = slot_pace[each] * total
        excess[finish] = 0.0  # From here on it holds each node's fall.
        for each in range(slots - 1, -1, -1):
            later += slot_fall[each]
            for node in range(first[each], first[each + 1]):
                excess[node] = stiffness[node] * passed[node] + link[node] * excess[parent[node]]
                ahead[node] = potential[node] - 2 * (excess[node] + later)
                potential[node] -= RELAXATION * (excess[node] + later)
        excess[:] = 0.0
        passed[:] = 0.0
        paid = 0.0
        for edge in range(edges):
            drop[edge] = force[edge] + pace[edge] * (ahead[tail[edge]] - ahead[head[edge]])
            paid += weight[edge] * give[edge] * (drop[edge] + weight[edge] * target[edge])
        shift = (paid - net_budget) / response
        for edge in range(edges):
            wanted = (drop[edge] + weight[edge] * (target[edge] - shift)) * give[edge]
            wanted = wanted if wanted > floor[edge] else floor[edge]
            relaxed = force[edge] + RELAXATION * (drop[edge] - pace[edge] * wanted - force[edge])
            force[edge] = relaxed if abs(relaxed) > 1e-100 else 0.0  # Subnormal numbers are slow.
        for edge in range(edges):
            excess[tail[edge]] += force[edge]
            excess[head[edge]] -= force[edge]
    return shift
