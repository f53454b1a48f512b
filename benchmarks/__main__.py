"""Measure ridefair on market folders, or on generated cities if none is given."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.cities import SIZES, generate_market
from benchmarks.commands import measure_commands
from benchmarks.growth import measure_growth
from benchmarks.importing import measure_import
from benchmarks.kernels import measure_kernels
from benchmarks.measuring import hardware
from benchmarks.solvers import measure_solvers
from benchmarks.sweep import measure_sweep
from ridefair import RidefairError
from ridefair.folders.markets import write_market
from ridefair.store.location import Location

PARTS = ("solvers", "kernels", "commands", "sweep", "growth", "import")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=__doc__, epilog="example: python -m benchmarks market --part solvers"
    )
    parser.add_argument(
        "markets",
        nargs="*",
        type=Path,
        metavar="MARKET",
        help="kernels and commands use the first, and so does sweep unless --part names it",
    )
    parser.add_argument("--part", choices=PARTS, action="append", help="may repeat (default: all)")
    parser.add_argument(
        "--size", choices=SIZES, action="append", help="a generated city; may repeat (default: all but small)"
    )
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS", help="when to stop a peer (default: 60)")
    parser.add_argument(
        "--trips", type=int, default=20_000_000, metavar="N", help="for the import (default: 20 million)"
    )
    parser.add_argument("--trip-file", type=Path, metavar="FILE", help="time its import too, among the commands")
    parser.add_argument("--rounds", type=int, default=3, metavar="N", help="of the sweep (default: 3)")
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error(f"--rounds is {args.rounds}. Give 1 or more.")
    print(hardware())
    with tempfile.TemporaryDirectory() as name:
        scratch, markets = Path(name), list(args.markets)
        for size in args.size or ([] if markets else list(SIZES)[1:]):
            markets.append(scratch / size)
            write_market(generate_market(SIZES[size]), Location.of(markets[-1]))
        parts = {
            "solvers": lambda: measure_solvers(markets, scratch, args.limit),
            "kernels": lambda: measure_kernels(markets[0]),
            "commands": lambda: measure_commands(markets[0], args.trip_file, scratch),
            "sweep": lambda: measure_sweep(markets if args.part else markets[:1], scratch, args.rounds),
            "growth": lambda: measure_growth(scratch),
            "import": lambda: measure_import(args.trips, scratch),
        }
        try:
            for part in args.part or PARTS:
                parts[part]()
        except RidefairError as error:
            parser.exit(error.exit_status, f"{error}\n")


if __name__ == "__main__":
    main()
