"""Potentials by primal-dual steps (Chambolle and Pock), which need no factorisation and so reach large cities."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.pay.problem import PayProblem
from ridefair.progress import tell

STEPS, MOST_ROUNDS, RELAXATION = 100, 600, 1.8
# Floors join when their slack is below this share of a typical drop, a few for each state in each round.
MARGIN, NEW_ROWS = 0.02, 3
SHORT_DAY = 30  # Slots.


def solve_primal_dual(problem: PayProblem, wanted_gap: float) -> tuple[Array, float]:
    """Fair potentials, and a lower bound on the distortion of any others. It stops once the two are close."""
    nodes, moves = problem.states + 1, problem.weight.size
    weight, margin = problem.weight, MARGIN * problem.scale
    shift = float((weight * problem.target).sum() - problem.net_budget) / weight.sum()
    potential = problem.following(shift)
    rows = problem.tight_rows(potential, -np.inf, 1)
    force, row_force = np.zeros(moves), np.zeros(0)
    through = np.bincount(problem.tail, weight, nodes)
    through[-1] = through.max()
    through = np.maximum(through, 1.0)
    # Along a long chain of states, potentials have further to move than forces, and so get the larger steps.
    pace = min(1.0, SHORT_DAY / problem.floors.layer.size)
    best, distortion, least = potential, np.inf, 0.0
    for _ in range(MOST_ROUNDS):
        potential = problem.settled(potential)
        kept = (row_force < 0) | (rows.slack(potential) < margin)
        rows, place = rows.take(kept).merged(problem.tight_rows(potential, margin, NEW_ROWS))
        carried, row_force = row_force[kept], np.zeros(rows.key.size)
        row_force[place] = carried

        # Floors between busy states bear large forces. Those that bear none yet step slowly.
        row_pace = np.sqrt(np.minimum(through[rows.tail], through[rows.head]))
        row_pace *= np.where((row_force < 0) | (rows.slack(potential) < 0), 1.0, 0.1)
        none = np.zeros(rows.key.size)
        forces = np.append(force, row_force)
        # Dealing the edges out lets the processor add to several states at once.
        order = np.arange(-(-forces.size // 8) * 8).reshape(8, -1).T.ravel()
        order = order[order < forces.size]
        dealt = forces[order]
        shift = _descend(
            np.append(problem.tail, rows.tail)[order].astype(np.uint32),
            np.append(problem.head, rows.head)[order].astype(np.uint32),
            np.append(weight, none)[order],
            np.append(problem.target, none)[order],
            np.append(np.full(moves, -np.inf), rows.floor)[order],
            pace * np.append(weight, row_pace)[order],
            dealt,
            potential,
            shift,
            problem.net_budget,
            STEPS,
        )
        forces[order] = dealt
        force, row_force = (forces[:moves], np.where(forces[moves:] < -1e-9 * problem.scale, forces[moves:], 0.0))

        fair = problem.repaired(potential)
        if (reached := problem.distortion(fair)) < distortion:
            best, distortion = fair, reached
        least = max(least, problem.least_distortion(force, rows, row_force, shift))
        gap = problem.gap(distortion, least)
        tell(f"distortion within {gap:.3%} of the least")
        if gap <= wanted_gap:
            break
    return best, least


@kernel
def _descend(
    tail: Array,
    head: Array,
    weight: Array,
    target: Array,
    floor: Array,
    pace: Array,
    force: Array,
    potential: Array,
    shift: float,
    net_budget: float,
    steps: int,
) -> float:
    """Step `force` and `potential` in place. The budget moves every target by one `shift`, which is returned."""
    edges, nodes = tail.size, potential.size
    state_pace, excess, ahead = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    give, drop, response = np.empty(edges), np.empty(edges), 0.0
    for edge in range(edges):
        state_pace[tail[edge]] += 2 * pace[edge]
        state_pace[head[edge]] += 2 * pace[edge]
        excess[tail[edge]] += force[edge]
        excess[head[edge]] -= force[edge]
        give[edge] = 1.0 / (pace[edge] + weight[edge])
        response += weight[edge] ** 2 * give[edge]
    for node in range(nodes):
        state_pace[node] = 1.0 / state_pace[node] if state_pace[node] > 0 and node < nodes - 1 else 0.0
    for _ in range(steps):
        for node in range(nodes):
            fall = state_pace[node] * excess[node]
            ahead[node] = potential[node] - 2 * fall
            potential[node] -= RELAXATION * fall
            excess[node] = 0.0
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
