"""A plan for the whole week on two workers and on one, a service that swaps such plans, and a week's payroll."""

import http.client
import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import ridefair
from benchmarks.measuring import run_command, show
from benchmarks.service import post, serving
from benchmarks.street import Moment, copies
from ridefair.folders.runs import StoredRun
from ridefair.market.kinds import NAMES
from ridefair.store.location import Location
from ridefair.trips.generate import generate_city, generate_trips

SWAPS, CLIENTS = 10, 4
PAUSE = 0.05  # Seconds between one client's calls, which bounds the load.


def generated_week(scratch: Path) -> Path:
    """Two weeks of a city with 300 cars."""
    generate_trips(0, 14, 15_000, (0, 24), 64).write_parquet(trips := scratch / "weeks.parquet")
    (zones := scratch / "week-zones.geojson").write_text(generate_city(0, 64).geojson(), encoding="utf-8")
    market = scratch / "week-market"
    ridefair.import_trips(trips, market, whole_week=True, zones=zones, drivers=300, report=False)
    return market


def measure_week(market: Path, scratch: Path) -> None:
    runs = {workers: scratch / f"week-{workers}" for workers in (2, 1)}
    options = "--commission", 0.2
    found = {
        workers: run_command("plan", market, *options, "--workers", workers, "--out", run)
        for workers, run in runs.items()
    }
    rows = [[workers, each.seconds, found[1].seconds / each.seconds, each.gigabytes] for workers, each in found.items()]
    show(f"The week's plan ({market.name})", ["workers", "seconds", "speed", "peak GB"], rows)
    if (runs[1] / "moves.csv").read_bytes() != (runs[2] / "moves.csv").read_bytes():
        raise SystemExit("The two plans differ.")
    measure_swaps(runs[2])
    measure_payroll(runs[2], scratch)


def measure_swaps(run: Path) -> None:
    """Any call that fails ends the benchmark."""
    other = Path(shutil.copytree(run, run.with_name(f"{run.name}-copy")))
    at = Moment.of(StoredRun(Location.of(run)).street_plan().timetable.days[0])
    cars = json.loads(at.cars.to_json(orient="records"))
    bodies = {
        "quote": {"requests": at.seen[-1:].to_dict("records")},
        "match": {"minute": at.minute, "cars": cars, "requests": at.waiting.to_dict("records")},
    }
    over = threading.Event()

    with serving(run) as (server, port), ThreadPoolExecutor(CLIENTS) as pool:

        def client(number: int) -> list[tuple[float, float]]:
            route, connection, calls = list(bodies)[number % 2], http.client.HTTPConnection("127.0.0.1", port), []
            body = json.dumps(bodies[route]).encode()
            while not over.wait(PAUSE):
                calls.append(post(connection, route, body))
            return calls

        running, own, rows = pool.map(client, range(CLIENTS)), http.client.HTTPConnection("127.0.0.1", port), []
        try:
            for swap in range(SWAPS):
                began, ended = post(own, "reload", json.dumps({"run": (other, run)[swap % 2].name}).encode())
                time.sleep(1)
                rows.append([swap + 1, ended - began, server.memory_info().rss / 1e6])
        finally:
            over.set()
        began, ended = np.concatenate(list(running)).T

    slowest = 1000 * np.quantile(ended - began, [0.99, 1])
    title = f"{began.size:,} calls and none failed. 99% took under {slowest[0]:.0f} ms, and all under {slowest[1]:.0f}"
    show(title, ["swap", "seconds", "MB after it"], rows)


def measure_payroll(run: Path, scratch: Path) -> None:
    """A simulated week's log, and one with ten times the drivers."""
    plan = StoredRun(Location.of(run)).street_plan()
    day, zones = plan.simulated_day, np.array(plan.market.zones)
    roster, drives = day.settlement.timeline.shifts, day.played.drives
    shifts = pd.DataFrame({"car": range(len(roster)), "zone": zones[roster.zone]})
    shifts = shifts.assign(start=roster.start, until=roster.until, driver=shifts.car % max(len(roster) // 5, 1))
    moves = pd.DataFrame(vars(drives)).rename(columns={"shift": "car"})
    moves = moves.assign(
        kind=np.array(NAMES)[moves.kind], origin=zones[moves.origin], destination=zones[moves.destination]
    )
    rows: list[list[float]] = []
    for times in (1, 10):
        more = copies(shifts, "car", times).assign(driver=copies(shifts, "driver", times).driver)
        more.to_csv(files := scratch / "shifts.csv", index=False)
        copies(moves, "car", times).to_csv(log := scratch / "moves.csv", index=False)
        options = "--time-numbers", "minutes", "--pool", 0.5, "--min-per-km", 1, "--workers", 0
        found = run_command("settle", run, files, log, *options, "--out", scratch / f"payroll-{times}")
        rows.append(
            [
                times * len(moves),
                found.seconds,
                found.seconds / (rows[0][1] if rows else found.seconds),
                found.gigabytes,
            ]
        )
    show("The whole settle command", ["moves", "seconds", "of the first", "peak GB"], rows)
