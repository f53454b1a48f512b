"""Whole commands, and what starting and stopping a local cluster adds to one."""

import itertools
from pathlib import Path

import ridefair
from benchmarks.measuring import WORKFLOWS, fastest, show, time_python

RIDEFAIR = ("-m", "ridefair")


def measure_commands(market: Path, trips: Path | None, scratch: Path) -> None:
    folders = (scratch / f"out-{number}" for number in itertools.count())

    def seconds(*arguments: object) -> float:
        return fastest(lambda: time_python(*arguments, "--out", next(folders)), budget=15)[0]

    run = ridefair.plan(market, next(folders))
    report = Path(run.path, "report.html")
    alone, clustered = (seconds(*RIDEFAIR, "plan", market, "--workers", workers) for workers in (0, 2))
    rows = [
        ["ridefair --help", fastest(lambda: time_python(*RIDEFAIR, "--help"))[0], ""],
        ["plan --workers 0", alone, ""],
        ["plan --workers 2", clustered, f"the cluster adds {clustered - alone:.1f}"],
        ["writing its report", fastest(lambda: ridefair.write_report(run))[0], f"{report.stat().st_size / 1e6:.1f} MB"],
        ["learn --days 50, one learner", seconds(*RIDEFAIR, "learn", market, "--days", 50, "--prior-scale", 1.3), ""],
        ["the regularity study", seconds(WORKFLOWS / "regularity.py"), ""],
    ]
    if trips:
        rows.insert(1, [f"import {trips.name}", seconds(*RIDEFAIR, "import", trips, "--valuations", "gaussian"), ""])
    show(f"Whole commands ({market.name})", ["command", "seconds", ""], rows)
