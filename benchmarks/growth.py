"""How the time and memory of `plan` grow at ten times the slots, the arcs and the drivers."""

from pathlib import Path

from benchmarks.cities import Size, generate_market
from benchmarks.measuring import run_command, show, summary_of
from ridefair.folders.markets import write_market
from ridefair.store.location import Location

SIZES = {
    "base": Size(12, 24, 45_000, 40_000, 2_000),
    "slots x 10 (and so arcs and requests)": Size(12, 240, 450_000, 400_000, 2_000),
    "arcs x 10": Size(12, 24, 450_000, 40_000, 2_000),
    "drivers x 10 (and requests)": Size(12, 24, 45_000, 400_000, 20_000),
}


def measure_growth(scratch: Path) -> None:
    rows = []
    for number, (name, size) in enumerate(SIZES.items()):
        market, run = scratch / f"growth-{number}", scratch / f"growth-run-{number}"
        write_market(generate_market(size), Location.of(market))
        whole = run_command("plan", market, "--out", run, "--workers", 0, "--no-report")
        rows.append(
            [
                name,
                *(summary_of(run)["seconds"][stage] for stage in ("curves", "dispatch", "pay")),
                whole.seconds,
                whole.gigabytes,
            ]
        )
    show("Growth, seconds in one process", ["market", "curves", "dispatch", "pay", "whole", "peak GB"], rows)
