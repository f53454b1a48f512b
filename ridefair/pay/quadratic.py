"""The one door to OSQP: potentials from the quadratic program, with floors added as they are violated."""

import contextlib
import io
import signal
import threading
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from ridefair.errors import SolverError
from ridefair.market.arrays import Array
from ridefair.pay.problem import PayProblem
from ridefair.progress import tell

MOST_ROUNDS, NEW_ROWS = 60, 4
# A floor joins when its slack is below this share of a typical drop.
MARGIN = 0.01
TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-9)
MOST_STEPS, ROUGH_STEPS = 20_000, 1_500
STRETCH = 5e6  # Steps times matrix entries, between two reports of progress.

# A solve swaps the process's handler of Ctrl-C for its own and back, which two at once would get wrong for good.
_turn = threading.Lock()


def solve_osqp(problem: PayProblem, wanted_gap: float) -> tuple[Array, float]:
    """Fair potentials, and a lower bound on the distortion of any others. OSQP's answers are always repaired."""
    nodes, scale, weight = problem.nodes, problem.scale, problem.weight
    drops = _differences(problem.tail, problem.head, nodes)
    # Money is in typical drops and weights have a mean of 1, so that OSQP's tolerances mean the same in any market.
    unit = weight.mean()
    hessian = sparse.csc_matrix(sparse.triu(drops.T @ drops.multiply(weight[:, None] / unit)))
    linear = -drops.T @ (weight * problem.target / (unit * scale))
    norm = float(np.sqrt((problem.supply**2).sum()))
    budget = np.array([problem.net_budget / (norm * scale)])

    potential = problem.first_guess()
    best = problem.review(potential, MARGIN * scale, NEW_ROWS)
    rows, least, level = best.tight, 0.0, 0
    duals = np.zeros(rows.tail.size + 1)
    for _ in range(MOST_ROUNDS):
        solver = osqp.OSQP()
        solver.setup(
            hessian,
            linear,
            sparse.csc_matrix(sparse.vstack([_differences(rows.tail, rows.head, nodes), problem.supply[None] / norm])),
            np.append(rows.floor / scale, budget),
            np.append(np.full(rows.tail.size, np.inf), budget),
            eps_abs=TOLERANCES[level],
            eps_rel=TOLERANCES[level],
            polishing=level > 0,
            # By default OSQP times itself to decide when to adapt, and two runs then differ.
            adaptive_rho_interval=50,
            verbose=False,
        )
        solver.warm_start(x=potential[:-1] / scale, y=duals)
        result = _run(solver, hessian.nnz + rows.tail.size, MOST_STEPS)

        potential = np.append(result.x * scale, 0.0)
        shift = result.y[-1] * unit * scale / norm
        force = weight * (problem.drops(potential) - problem.target + shift)
        least = max(least, problem.least_distortion(force, rows, result.y[:-1] * unit * scale, shift))
        review = problem.review(potential, MARGIN * scale, NEW_ROWS)
        best = min(review, best, key=lambda each: each.distortion)
        gap = problem.gap(best.distortion, least)
        tell(f"distortion within {gap:.3%} of the least")
        if level > 0 and gap <= wanted_gap:
            break

        known, (rows, place) = rows, rows.merged(review.tight)
        new = np.ones(rows.tail.size, bool)
        new[place] = rows.floor[place] > known.floor + TOLERANCES[level] * scale
        if not (rows.slack(potential)[new] < -TOLERANCES[level] * scale).any():
            if level == len(TOLERANCES) - 1:
                break
            level += 1
        duals = np.zeros(rows.tail.size + 1)
        duals[np.append(place, -1)] = result.y
    return best.fair, least


def minimise(hessian: Any, linear: Array, rows: Any, low: Array, high: Array, start: Array) -> Array:
    """Nearly the least x @ hessian @ x / 2 + linear @ x with low <= rows @ x <= high. The caller has to repair it."""
    solver, upper = osqp.OSQP(), sparse.csc_matrix(sparse.triu(hessian))
    settings = {"eps_abs": TOLERANCES[1], "eps_rel": TOLERANCES[1], "adaptive_rho_interval": 50, "verbose": False}
    # A sum of squares has a least value. Where it is nearly flat, OSQP's usual test would call it unbounded.
    bounded = {"eps_dual_inf": 1e-15}
    solver.setup(upper, linear, sparse.csc_matrix(rows), low, high, polishing=False, **settings, **bounded)
    solver.warm_start(x=start)
    return np.array(_run(solver, upper.nnz + rows.nnz, ROUGH_STEPS).x)


def _run(solver: Any, entries: int, steps: int) -> Any:
    """Solve in short stretches, each from where the last stopped, so that the work can be called off between two."""
    stretch = 50 * int(np.clip(STRETCH / (50 * entries + 1), 1, steps / 50))
    solver.update_settings(max_iter=stretch)
    for _ in range(0, steps, stretch):
        with _turn, contextlib.redirect_stdout(io.StringIO()):  # Polishing prints even when told not to.
            result = solver.solve(raise_error=False)
            while result.info.status == "interrupted":
                # OSQP keeps a Ctrl-C to itself. Now that its handler is gone, the program's own gets to hear of it.
                signal.raise_signal(signal.SIGINT)
                result = solver.solve(raise_error=False)
        if result.info.status == "solved":
            break
        if result.info.status not in ("solved inaccurate", "maximum iterations reached"):
            raise SolverError(f"OSQP stopped with the status '{result.info.status}'. Try --pay-solver primal-dual.")
        tell("OSQP")
    return result


def _differences(tail: Array, head: Array, nodes: int) -> sparse.csr_array:
    """A row for each pair: the potential at its tail less that at its head. The finish has no column."""
    row, sign = np.tile(np.arange(tail.size), 2), np.repeat([1.0, -1.0], tail.size)
    return sparse.csr_array((sign, (row, np.append(tail, head))), shape=(tail.size, nodes + 1))[:, :nodes]
