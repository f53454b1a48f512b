"""Whole commands: what starting up costs, and what a second worker gives."""

import itertools
import json
from pathlib import Path

import ridefair
from benchmarks.measuring import fastest, run_command, run_python, show

WORKFLOWS = Path(__file__).parents[1] / "workflows"


def measure_commands(market: Path, trips: Path | None, scratch: Path) -> None:
    folders = (scratch / f"out-{number}" for number in itertools.count())

    def command(*arguments: object) -> float:
        return fastest(lambda: run_command(*arguments, "--out", next(folders)), budget=8)[0]

    def study(name: str, *arguments: object) -> float:
        return fastest(lambda: run_python(WORKFLOWS / f"{name}.py", *arguments, "--out", next(folders)))[0]

    run = ridefair.plan(market, next(folders))
    report = Path(run.path, "report.html")
    alone, clustered = (command("plan", market, "--workers", workers) for workers in (0, 2))
    settings = scratch / "sweep.toml"
    settings.write_text(f"market = {json.dumps(str(market.resolve()))}", encoding="utf-8")
    one, two = (study("offline", settings, "--workers", workers) for workers in (1, 2))
    rows = [
        ["ridefair --help", fastest(lambda: run_command("--help"))[0], ""],
        ["plan --workers 0", alone, ""],
        ["plan --workers 2", clustered, f"the cluster adds {clustered - alone:.1f}"],
        ["writing its report", fastest(lambda: ridefair.write_report(run))[0], f"{report.stat().st_size / 1e6:.1f} MB"],
        ["learn --days 50, one learner", command("learn", market, "--days", 50, "--prior-scale", 1.3), ""],
        ["the regularity study", study("regularity"), ""],
        ["the offline study, 1 worker", one, ""],
        ["the offline study, 2 workers", two, f"{one / two:.2f} times as fast"],
    ]
    if trips:
        rows.insert(1, [f"import {trips.name}", command("import", trips), ""])
    show(f"Whole commands ({market.name})", ["command", "seconds", ""], rows)

    tasks: dict[str, list[float]] = {}
    for stage in sorted(scratch.glob("out-*/plans/.ridefair/compare/work"))[0].glob("*/zarr.json"):
        seconds = json.loads(stage.read_text(encoding="utf-8"))["attributes"]["seconds"]
        tasks.setdefault(stage.parent.name.split("-")[0], []).append(seconds)
    rows = [[name, len(times), sum(times), max(times)] for name, times in sorted(tasks.items())]
    show("The offline study's tasks", ["stage", "tasks", "seconds in all", "longest"], rows)
