"""What a second worker gives the sweep of fleet sizes and spreads, and what more would give on paper."""

import json
import shutil
import sys
import time
import tomllib
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

import ridefair
from benchmarks.cities import SIZES, generate_market
from benchmarks.measuring import WORKFLOWS, show, time_python


def measure_sweep(markets: list[Path], scratch: Path, rounds: int) -> None:
    rows, out, settings = [], scratch / "sweep", scratch / "sweep.toml"
    for market in markets:
        settings.write_text(f"market = {json.dumps(str(market.resolve()))}", encoding="utf-8")
        ridefair.plan(market)  # No timed run may be the one that compiles.
        alone, whole = defaultdict(list), defaultdict(list)
        # One and two workers take turns, so that a slow spell of the machine falls on both.
        for workers in (2, 1) * rounds:
            shutil.rmtree(out, ignore_errors=True)
            whole[workers].append(
                time_python(WORKFLOWS / "offline.py", settings, "--workers", workers, "--out", out)[0]
            )
            shutil.rmtree(out)
            alone[workers].append(float(time_python("-m", "benchmarks.sweep", market, out, workers)[1]))
        for name, seconds in (("on a running cluster", alone), ("the whole command", whole)):
            ratios = [one / two for one, two in zip(seconds[1], seconds[2], strict=True)]
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            rows.append([f"{market.name}, {name}", median(seconds[1]), median(seconds[2]), median(ratios), spread])
        _show_tasks(market.name, out)
    show(f"The sweep, median of {rounds}", ["", "1 worker", "2 workers", "times as fast", "range"], rows)


def _show_tasks(name: str, out: Path) -> None:
    """The stages' own times on one worker. Storing a result is not among them."""
    tasks = defaultdict(list)
    for stage in out.glob(".ridefair/compare/work/*/zarr.json"):
        seconds = json.loads(stage.read_text(encoding="utf-8"))["attributes"]["seconds"]
        tasks[stage.parent.name.split("-")[0]].append(seconds)
    rows = [[stage, len(times), sum(times), max(times)] for stage, times in sorted(tasks.items())]
    show(f"The sweep's tasks ({name})", ["stage", "tasks", "seconds in all", "longest"], rows)


def _sweep_seconds(market: str, out: str, workers: int) -> float:
    """The offline study's job, from reading the market to writing the report, on workers that have run a job."""
    design = tomllib.loads((WORKFLOWS / "offline.toml").read_text(encoding="utf-8"))
    what_if = [{"drivers": each} for each in design["drivers"]] + [{"sd": each} for each in design["sd"] if each != 1]
    sweep = partial(ridefair.compare, dispatch="committed", prices=["optimal", "per-km"])
    with ridefair.cluster(workers=workers):
        sweep(generate_market(SIZES["small"]), what_if=what_if[:2])
        start = time.perf_counter()
        sweep(market, out, what_if=what_if)
        return time.perf_counter() - start


if __name__ == "__main__":
    print(_sweep_seconds(sys.argv[1], sys.argv[2], int(sys.argv[3])))
