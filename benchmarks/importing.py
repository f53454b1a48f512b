"""Time `ridefair import` on generated trips, beside a plain read of the same files.

Run it as `python -m benchmarks.importing`. Memory is the peak of the whole process tree, workers included.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from ridefair.trips.generate import FIRST_DAY, generate_trips

FILES, DAYS_IN_A_FILE, ZONES = 4, 10, 260
_COMMAND = "import sys; from ridefair.cli.main import main; sys.exit(main())"
_PLAIN_READ = "import sys, polars; [polars.read_{0}(path{1}).height for path in sys.argv[1:]]"


def write_trips(folder: Path, trips: int, kind: str) -> list[str]:
    """Whole days in a city of about New York's number of zones."""
    paths = []
    for number in range(FILES):
        first = np.busday_offset(FIRST_DAY, number * DAYS_IN_A_FILE).astype(object)
        per_day = max(trips // (FILES * DAYS_IN_A_FILE), 1)
        frame = generate_trips(0, DAYS_IN_A_FILE, per_day, (0, 24), ZONES, first)
        paths.append(str(folder / f"trips_{number}.{kind}"))
        if kind == "csv":
            frame.write_csv(paths[-1], datetime_format="%Y-%m-%d %H:%M:%S")
        else:
            frame.write_parquet(paths[-1], row_group_size=1_000_000)
    return paths


def measure(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak resident gigabytes of a Python command."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as errors:
        process = psutil.Popen([sys.executable, "-c", *arguments], stdout=subprocess.DEVNULL, stderr=errors)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in tree))
            time.sleep(0.05)
        if process.returncode:
            errors.seek(0)
            raise SystemExit(errors.read().decode(errors="replace"))
    return time.perf_counter() - start, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=20_000_000)
    parser.add_argument("--format", choices=("parquet", "csv"), default="parquet")
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 0])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        paths = write_trips(Path(scratch), args.trips, args.format)
        plain = _PLAIN_READ.format(args.format, ", try_parse_dates=True" * (args.format == "csv"))
        results = {"plain read with polars": measure(plain, *paths)}
        for workers in args.workers:
            out = Path(scratch, f"market_{workers}")
            command = ("import", *paths, "--workers", str(workers), "--out", str(out))
            results[f"import --workers {workers}"] = measure(_COMMAND, *command)
        summary = json.loads((out / "import.json").read_text(encoding="utf-8"))
        size = sum(map(os.path.getsize, paths)) / 1e6
    print(
        f"{summary['read']:,} trips in {FILES} {args.format} files of {size:,.0f} MB, on {os.cpu_count()} "
        "cores"
    )
    print(f"{summary['zones']:,} zones, {summary['slots']:,} slots, {summary['arcs']:,} arcs\n")
    print(f"{'':24}{'seconds':>9}{'peak GB':>9}")
    for name, (seconds, gigabytes) in results.items():
        print(f"{name:24}{seconds:9.1f}{gigabytes:9.2f}")


if __name__ == "__main__":
    main()
