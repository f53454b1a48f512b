"""How the time and memory of `plan` grow at ten times the slots, the arcs and the drivers."""

from pathlib import Path

from benchmarks.cities import Size, generate_market
from benchmarks.measuring import run_command, show
from benchmarks.solvers import time_solvers
from ridefair.curves.curves import make_curves
from ridefair.folders.markets import write_market
from ridefair.store.location import Location

SIZES = {
    "base": Size(12, 24, 45_000, 40_000, 2_000),
    "slots x 10 (and so arcs and requests)": Size(12, 240, 450_000, 400_000, 2_000),
    "arcs x 10": Size(12, 24, 450_000, 40_000, 2_000),
    "drivers x 10 (and requests)": Size(12, 24, 45_000, 400_000, 20_000),
}


def measure_growth(scratch: Path) -> None:
    rows, base = [], None
    for number, (name, size) in enumerate(SIZES.items()):
        market, folder = generate_market(size), scratch / f"growth-{number}"
        write_market(market, Location.of(folder))
        dispatch, pay, _, _ = time_solvers(market, make_curves(market.demand))
        base = base or (dispatch, pay)
        whole = run_command("plan", folder, "--out", scratch / f"growth-run-{number}", "--no-report")
        rows.append([name, dispatch, dispatch / base[0], pay, pay / base[1], whole.seconds, whole.gigabytes])
    show("Growth", ["market", "dispatch", "of base", "pay", "of base", "whole command", "peak GB"], rows)
