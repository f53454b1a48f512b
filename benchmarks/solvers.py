"""Dispatch and pay beside their peers, and the whole command by stage."""

import dataclasses
import json
from pathlib import Path

import numpy as np

from benchmarks.measuring import fastest, run_command, run_python, show, summary_of
from ridefair import read_market
from ridefair.curves.curves import Curves, make_curves
from ridefair.dispatch.committed import commit, committed_moves
from ridefair.flow.network import way_ends
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.market.ways import leave_way, wait_way
from ridefair.pay.fair import fair_pay
from ridefair.pay.problem import PayProblem


def measure_solvers(folders: list[Path], scratch: Path, limit: float) -> None:
    """Peers are stopped after `limit` seconds; LEMON, the main one, after twenty times that."""
    dispatch_rows, warm_rows, pay_rows, command_rows = [], [], [], []
    for number, folder in enumerate(folders):
        market, file = read_market(folder), scratch / "problem.npz"
        curves = make_curves(market.demand)
        if number == 0:  # Compiling is not solving.
            fair_pay(market, committed_moves(market, curves, commit(market, curves).flow)[0], solver="primal-dual")
        cold, found = fastest(lambda: commit(market, curves))  # noqa: B023
        moves = committed_moves(market, curves, found.flow)[0]
        paying, pay = fastest(lambda: fair_pay(market, moves))  # noqa: B023

        np.savez(file, **network_problem(market, curves))
        lemon = _best_peer(["lemon-block", "lemon-altering"], file, 20 * limit)
        others = [_seconds(_best_peer([name], file, limit), limit) for name in ("or-tools", "highs")]
        against = (
            [cold / lemon[0], f"{abs(found.bound - lemon[1]) / max(abs(lemon[1]), 1e-9):.0e}"] if lemon else ["", ""]
        )
        dispatch_rows.append([folder.name, len(market.demand), cold, _seconds(lemon, 20 * limit), *against, *others])

        np.savez(file, **pay_problem(market, moves))
        peer = _best_peer(["clarabel-lazy", "clarabel"], file, limit)
        against = [paying / peer[0], f"{pay.distortion / max(peer[1], 1e-9) - 1:+.0e}"] if peer else ["", ""]
        proven = f"{1 - pay.least_distortion / max(pay.distortion, 1e-9):.0e}"
        pay_rows.append(
            [
                folder.name,
                pay.solver,
                paying,
                _seconds(peer, limit),
                *against,
                proven,
                paying / lemon[0] if lemon else "",
            ]
        )
        if not market.demand.known:
            warm_rows.append([folder.name, *_warm(market, found.flow)])

        whole = run_command("plan", folder, "--out", scratch / f"run-{number}")
        stages = [summary_of(scratch / f"run-{number}")["seconds"][stage] for stage in ("curves", "dispatch", "pay")]
        command_rows.append(
            [folder.name, *stages, whole.seconds, whole.seconds / lemon[0] if lemon else "", whole.gigabytes]
        )
        print(f"measured {folder.name}", flush=True)

    show(
        "Dispatch from cold, seconds",
        ["market", "arcs", "ridefair", "LEMON", "ratio", "revenue differs", "OR-Tools", "whole HiGHS"],
        dispatch_rows,
    )
    show(
        "Dispatch from an earlier flow, seconds",
        ["market", "each rate +-5%", "of cold", "all rates +5%", "of cold"],
        warm_rows,
    )
    show(
        "Pay, seconds",
        ["market", "solver", "ridefair", "Clarabel", "ratio", "distortion differs", "proven gap", "of LEMON's"],
        pay_rows,
    )
    show(
        "The whole plan command, seconds",
        ["market", "curves", "dispatch", "pay", "whole", "of LEMON's", "peak GB"],
        command_rows,
    )


def _warm(market: Market, earlier: object) -> list[float]:
    results = []
    for factor in (np.random.default_rng(0).choice([0.95, 1.05], len(market.demand)), 1.05):
        moved = dataclasses.replace(market, demand=dataclasses.replace(market.demand, rate=market.demand.rate * factor))
        curves = make_curves(moved.demand)
        (warm, started), (cold, fresh) = (fastest(lambda: commit(moved, curves, start)) for start in (earlier, None))  # noqa: B023
        if abs(started.bound - fresh.bound) > 1e-6 * fresh.bound:
            raise SystemExit(f"A warm start gave {started.bound}, and a cold one {fresh.bound}.")
        results += [warm, warm / cold]
    return results


def _best_peer(names: list[str], file: Path, limit: float) -> tuple[float, float] | None:
    """The seconds and the answer of the fastest of these ways to use a peer."""
    results = []
    for name in names:
        # Once one way has finished, another is given only the time in which it could still win.
        allowed = min([limit, *(1.2 * seconds + 10 for seconds, _ in results)])
        if measured := run_python("-m", "benchmarks.peers", name, file, limit=allowed):
            results.append(tuple(json.loads(measured.output)))
    return min(results, default=None)


def _seconds(result: tuple[float, float] | None, limit: float) -> float | str:
    return result[0] if result else f"over {limit:g}"


def _all_ways(market: Market) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, end and cost of every empty drive, wait and leave."""
    slot, origin, destination = market.roads.arcs()
    states, zones = np.arange(market.states), len(market.zones)
    tail = np.concatenate([market.state(slot, origin), states, states])
    way = np.concatenate([destination, np.repeat([wait_way(zones), leave_way(zones)], market.states)])
    return tail, *way_ends(market, tail, way)


def network_problem(market: Market, curves: Curves) -> dict[str, np.ndarray]:
    """The whole circulation as a list of edges, less those that could never carry a car."""
    demand, fleet = market.demand, int(market.drivers.sum())
    tail, head, cost = _all_ways(market)
    useful = (head < market.states) | (cost == 0)  # To drive empty to the finish is never better than to leave.
    arc_tail = market.state(demand.slot, demand.origin)
    arc_head, arc_cost = way_ends(market, arc_tail, demand.destination)
    arc = np.repeat(np.arange(len(demand)), np.diff(curves.start))
    # A point that the peers' whole costs cannot tell from the empty drive beside it is left to that drive.
    point = (curves.gain > 5e-7) & ((arc_head[arc] < market.states) | (curves.gain > arc_cost[arc]))
    arc = arc[point]
    tail, head = np.append(tail[useful], arc_tail[arc]), np.append(head[useful], arc_head[arc])
    order = np.lexsort((head, tail))
    return {
        "supply": np.append(market.drivers.ravel(), -fleet),
        "slot": np.arange(market.states + 1) // len(market.zones),
        "tail": tail[order].astype(np.int32),
        "head": head[order].astype(np.int32),
        "profit": np.append(-cost[useful], curves.gain[point] - arc_cost[arc])[order],
        "capacity": np.append(np.full(useful.sum(), fleet), np.ones(arc.size, np.int64))[order],
    }


def pay_problem(market: Market, moves: Moves) -> dict[str, np.ndarray]:
    problem = PayProblem(market, moves, moves.revenue(), 0.0)
    tail, head, cost = _all_ways(market)
    useful = (head < market.states) | (cost == 0)
    return {
        "supply": np.append(problem.supply, 0),
        "net_budget": np.array(problem.net_budget),
        "move_tail": problem.tail,
        "move_head": problem.head,
        "weight": problem.weight,
        "target": problem.target,
        "floor_tail": np.append(problem.tail, tail[useful]),
        "floor_head": np.append(problem.head, head[useful]),
        "floor": np.append(np.zeros(problem.tail.size), -cost[useful]),
    }
