"""Dispatch and pay beside their peers, and the whole command beside LEMON's dispatch."""

import dataclasses
import json
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.measuring import fastest, run_command, run_python, show
from benchmarks.problems import network_problem, pay_problem
from ridefair import read_market
from ridefair.curves.curves import Curves, make_curves
from ridefair.dispatch.committed import commit, committed_moves
from ridefair.market.market import Market
from ridefair.pay.fair import FairPay, fair_pay

# LEMON and OR-Tools are the ones to beat, so they get this long to finish, in seconds.
PATIENCE = 3_600
Answer = tuple[float, float]  # A peer's seconds, and its objective.
COLUMNS = {
    "size": ["zones", "slots", "arcs", "drivers"],
    "dispatch": ["ridefair", "LEMON", "OR-Tools", "HiGHS alone", "of LEMON", "of the faster", "revenue differs"],
    "dispatch from an earlier flow, as a share of cold": ["each rate 5% up or down", "all rates 5% up"],
    "pay": ["solver", "ridefair", "of LEMON", "proven gap", "Clarabel", "distortion differs"],
    "the whole plan command": ["committed", "peak GB", "live", "peak GB", "live, of LEMON"],
}


def measure_solvers(title: str, folders: list[Path], scratch: Path, limit: float) -> None:
    """HiGHS alone and Clarabel are stopped after `limit` seconds."""
    tables = defaultdict(list)
    for folder in folders:
        for name, row in zip(COLUMNS, _rows(folder, scratch, limit), strict=True):
            tables[name].append([folder.name, *row])
        print(f"measured {folder.name}", flush=True)
    for name, rows in tables.items():
        show(f"{title}: {name}", ["market", *COLUMNS[name]], rows)


def time_solvers(market: Market, curves: Curves) -> tuple[float, float, object, FairPay]:
    """The seconds of dispatch and of pay, and what they found."""
    dispatching, found = fastest(lambda: commit(market, curves))
    moves = committed_moves(market, curves, found.flow)[0]
    paying, pay = fastest(lambda: fair_pay(market, moves))
    return dispatching, paying, found, pay


def _rows(folder: Path, scratch: Path, limit: float) -> list[list[object]]:
    market, file = read_market(folder), scratch / "problem.npz"
    curves = make_curves(market.demand)
    cold, paying, found, pay = time_solvers(market, curves)

    np.savez(file, **network_problem(market, curves))
    lemon = _best_peer(["lemon-altering", "lemon-block"], file, PATIENCE)
    or_tools, highs = _best_peer(["or-tools"], file, PATIENCE), _best_peer(["highs"], file, limit)
    if lemon is None or or_tools is None:
        raise SystemExit(f"LEMON or OR-Tools had not solved {folder.name} after {PATIENCE} s.")
    if (differs := abs(found.bound - lemon[1]) / max(abs(lemon[1]), 1e-9)) > 1e-6:
        raise SystemExit(f"On {folder.name}, ridefair earns {found.bound} and LEMON {lemon[1]}.")
    np.savez(file, **pay_problem(market, committed_moves(market, curves, found.flow)[0]))
    clarabel = _best_peer(["clarabel-lazy", "clarabel"], file, limit)

    commands: list[object] = []
    for dispatch in ["committed"] if market.demand.known else ["committed", "live"]:
        whole = run_command("plan", folder, "--dispatch", dispatch, "--out", scratch / "run")
        commands += [whole.seconds, whole.gigabytes]
        shutil.rmtree(scratch / "run")
    faster = min(lemon[0], or_tools[0])
    return [
        [len(market.zones), market.slots, len(market.demand), int(market.drivers.sum())],
        [cold, lemon[0], or_tools[0], _seconds(highs, limit), cold / lemon[0], cold / faster, f"{differs:.0e}"],
        ["", ""] if market.demand.known else _warm(market, found.flow),
        [
            pay.solver,
            paying,
            paying / lemon[0],
            f"{1 - pay.least_distortion / max(pay.distortion, 1e-9):.0e}",
            _seconds(clarabel, limit),
            f"{pay.distortion / max(clarabel[1], 1e-9) - 1:+.0e}" if clarabel else "",
        ],
        [*commands, "", "", ""] if market.demand.known else [*commands, whole.seconds / lemon[0]],
    ]


def _warm(market: Market, earlier: object) -> list[float]:
    results = []
    for factor in (np.random.default_rng(0).choice([0.95, 1.05], len(market.demand)), 1.05):
        moved = dataclasses.replace(market, demand=dataclasses.replace(market.demand, rate=market.demand.rate * factor))
        curves = make_curves(moved.demand)
        (warm, started), (cold, fresh) = (fastest(lambda: commit(moved, curves, start), 1) for start in (earlier, None))  # noqa: B023
        if abs(started.bound - fresh.bound) > 1e-6 * fresh.bound:
            raise SystemExit(f"A warm start gave {started.bound}, and a cold one {fresh.bound}.")
        results.append(warm / cold)
    return results


def _best_peer(names: list[str], file: Path, limit: float) -> Answer | None:
    """The seconds and the answer of the fastest of these ways to use a peer."""
    results = []
    for name in names:
        # Once one way has finished, another is given only the time in which it could still win.
        allowed = min([limit, *(1.2 * seconds + 10 for seconds, _ in results)])
        if measured := run_python("-m", "benchmarks.peers", name, file, limit=allowed):
            results.append(tuple(json.loads(measured.output)))
    return min(results, default=None)


def _seconds(result: Answer | None, limit: float) -> float | str:
    return result[0] if result else f"over {limit:g}"
