"""`ridefair import` on generated trips, beside a plain read of the same files."""

from pathlib import Path

import numpy as np

from benchmarks.measuring import ROOT, run_python, show
from ridefair.trips.generate import FIRST_DAY, generate_trips

FILES, DAYS_IN_A_FILE, ZONES = 4, 10, 260
PLAIN_READ = "import sys, polars; [polars.read_parquet(path).height for path in sys.argv[1:]]"


def measure_import(trips: int, scratch: Path, other: Path | None) -> None:
    """Whole days in a city of about New York's number of zones."""
    paths = [scratch / f"trips-{number}.parquet" for number in range(FILES)]
    for number, path in enumerate(paths):
        first = np.busday_offset(FIRST_DAY, number * DAYS_IN_A_FILE).astype(object)
        per_day = max(trips // (FILES * DAYS_IN_A_FILE), 1)
        generate_trips(0, DAYS_IN_A_FILE, per_day, (0, 24), ZONES, first).write_parquet(path, row_group_size=1_000_000)
    results = {"a plain read with Polars": run_python("-c", PLAIN_READ, *paths)}
    for workers in (2, 0):
        for number, checkout in enumerate(filter(None, (ROOT, other))):
            command = (
                "-P",
                "-m",
                "ridefair",
                "import",
                *paths,
                "--valuations",
                "gaussian",
                "--workers",
                workers,
                "--out",
            )
            name = f"import --workers {workers}" + f", in {checkout.name}" * number
            results[name] = run_python(*command, scratch / f"imported-{workers}-{number}", checkout=checkout)
    rows = [[name, each.seconds, each.gigabytes] for name, each in results.items() if each]
    show(f"About {trips:,} trips in {FILES} Parquet files", ["command", "seconds", "peak GB"], rows)
