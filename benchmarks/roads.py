"""`ridefair import` with a map of a million links, beside the same import with none."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import run_command, show
from ridefair.market.arrays import Array

SIDE, BLOCK_KM, TRIPS = 501, 0.1, 200_000
DEGREES = BLOCK_KM / 111.195  # The city lies on the equator.


def _degrees(junction: Array, end: str) -> dict[str, Array]:
    row, column = np.divmod(junction, SIDE)
    return {f"{end}_lon": 30 + column * DEGREES, f"{end}_lat": 1 + row * DEGREES}


def _links(random: np.random.Generator) -> pl.DataFrame:
    junction = np.arange(SIDE**2).reshape(SIDE, SIDE)
    one, other = np.append(junction[:, :-1], junction[:-1]), np.append(junction[:, 1:], junction[1:])
    tail, head = np.append(one, other), np.append(other, one)
    lengths = {"km": np.full(tail.size, BLOCK_KM), "kmh": random.choice([20, 30, 50], tail.size)}
    return pl.DataFrame({"from": tail, "to": head} | _degrees(tail, "from") | _degrees(head, "to") | lengths)


def _trips(random: np.random.Generator) -> pl.DataFrame:
    """They begin all over the map, so that none of it is left out as too far away."""
    start = random.integers(SIDE, size=(2, TRIPS))
    end = np.clip(start + random.integers(-40, 41, (2, TRIPS)), 0, SIDE - 1)
    km = BLOCK_KM * (np.abs(end - start).sum(axis=0) + 1)
    began = np.datetime64("2026-03-02T18:00", "ms") + random.integers(7200, size=TRIPS) * np.timedelta64(1, "s")
    seconds = (60 + 130 * km * random.lognormal(0, 0.2, TRIPS)).astype("m8[s]")
    points = _degrees(start[0] * SIDE + start[1], "pickup") | _degrees(end[0] * SIDE + end[1], "dropoff")
    return pl.DataFrame({"pickup_time": began, "dropoff_time": began + seconds, "km": km, "fare": 3 + 2 * km} | points)


def measure_roads(scratch: Path) -> None:
    random = np.random.default_rng(0)
    (links := _links(random)).write_csv(roads := scratch / "roads.csv")
    _trips(random).write_parquet(trips := scratch / "trips-on-roads.parquet")
    command = ("import", trips, "--hours", "18:00-20:00", "--drivers", 20_000, "--no-report")
    bare = run_command(*command, "--out", scratch / "no-map")
    mapped = run_command(*command, "--roads", roads, "--out", scratch / "map")
    rows = [
        [name, each.seconds, each.seconds / bare.seconds, each.gigabytes]
        for name, each in (("no map", bare), (f"{links.height:,} links", mapped))
    ]
    show(f"An import of {TRIPS:,} trips with points", ["", "seconds", "of the first", "peak GB"], rows)
