"""Other solvers on the same curves and moves. Each runs in a process of its own, and only its solve is timed.

`python -m benchmarks.peers NAME FILE` prints the seconds and the answer as JSON. OR-Tools carries its own copy of
HiGHS, which clashes with ours, so this module imports nothing of ridefair.
"""

import json
import sys
import time

import numpy as np
from scipy import sparse

# The network solvers take whole costs. A unit this small keeps their optimum within 1e-7 of the true one.
UNITS = 1e6

Problem = dict[str, np.ndarray]


def lemon(problem: Problem, pivot_rule: str) -> tuple[float, float]:
    import pylmcf

    graph = pylmcf.Graph(problem["supply"].size, problem["tail"], problem["head"])
    graph.set_node_supply(problem["supply"])
    graph.set_edge_capacities(problem["capacity"])
    # It refuses negative costs, and adding a constant for each slot that an edge spans changes no optimum.
    graph.set_edge_costs(_whole_costs(problem))
    graph.set_pivot_rule(pivot_rule)
    start = time.perf_counter()
    graph.solve()
    return time.perf_counter() - start, float(problem["profit"] @ graph.result())


def or_tools(problem: Problem) -> tuple[float, float]:
    from ortools.graph.python import min_cost_flow

    solver = min_cost_flow.SimpleMinCostFlow()
    edges = solver.add_arcs_with_capacity_and_unit_cost(
        problem["tail"], problem["head"], problem["capacity"], _whole_costs(problem)
    )
    solver.set_nodes_supplies(np.arange(problem["supply"].size), problem["supply"])
    start = time.perf_counter()
    if solver.solve() != solver.OPTIMAL:
        raise SystemExit("OR-Tools found no optimum.")
    return time.perf_counter() - start, float(problem["profit"] @ solver.flows(edges))


def whole_highs(problem: Problem) -> tuple[float, float]:
    import highspy

    supply, matrix = (
        problem["supply"][:-1].astype(float),
        _differences(problem["tail"], problem["head"], problem["supply"].size),
    )
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "presolve": "off", "solver": "simplex"}.items():
        highs.setOptionValue(name, value)
    highs.addRows(supply.size, supply, supply, 0, np.zeros(supply.size, np.int32), np.zeros(0, np.int32), np.zeros(0))
    edges = matrix.shape[0]
    highs.addCols(
        edges,
        -problem["profit"],
        np.zeros(edges),
        problem["capacity"].astype(float),
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    start = time.perf_counter()
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise SystemExit("HiGHS found no optimum.")
    return time.perf_counter() - start, -highs.getInfo().objective_function_value


def interior_pay(problem: Problem, lazy: bool) -> tuple[float, float]:
    """Clarabel on the pay program, with every floor or with floors added as they are violated."""
    import clarabel

    nodes, weight, target = problem["supply"].size, problem["weight"], problem["target"]
    drops = _differences(problem["move_tail"], problem["move_head"], nodes)
    floors = _differences(problem["floor_tail"], problem["floor_head"], nodes)
    hessian = sparse.csc_matrix(sparse.triu(drops.T @ drops.multiply(weight[:, None])))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_rel = 1e-5  # As close as ridefair is asked to come.
    taken = (problem["floor"] == 0) | (not lazy)
    seconds = 0.0
    while True:
        rows = sparse.csc_matrix(sparse.vstack([problem["supply"][None, :-1].astype(float), -floors[taken]]))
        cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(int(taken.sum()))]
        start = time.perf_counter()
        limits = np.append(problem["net_budget"], -problem["floor"][taken])
        found = clarabel.DefaultSolver(hessian, -drops.T @ (weight * target), rows, limits, cones, settings).solve()
        seconds += time.perf_counter() - start
        slack = floors @ np.array(found.x) - problem["floor"]
        if not (~taken & (slack < -1e-6)).any():
            return seconds, float(weight @ (drops @ np.array(found.x) - target) ** 2)
        taken |= slack < 0.1


def _whole_costs(problem: Problem) -> np.ndarray:
    span = problem["slot"][problem["head"]] - problem["slot"][problem["tail"]]
    profit = np.rint(UNITS * problem["profit"]).astype(np.int64)
    return span * max(int(np.ceil((profit / span).max())), 0) - profit


def _differences(tail: np.ndarray, head: np.ndarray, nodes: int) -> sparse.csr_array:
    entries = (np.tile([1.0, -1.0], tail.size), np.column_stack([tail, head]).ravel(), 2 * np.arange(tail.size + 1))
    return sparse.csr_array(entries, shape=(tail.size, nodes))[:, :-1]


PEERS = {
    "lemon-block": lambda problem: lemon(problem, "block_search"),
    "lemon-altering": lambda problem: lemon(problem, "altering_list"),
    "or-tools": or_tools,
    "highs": whole_highs,
    "clarabel": lambda problem: interior_pay(problem, False),
    "clarabel-lazy": lambda problem: interior_pay(problem, True),
}

if __name__ == "__main__":
    with np.load(sys.argv[2]) as stored:
        print(json.dumps(PEERS[sys.argv[1]](dict(stored))))
