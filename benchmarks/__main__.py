"""Measure ridefair on generated cities, on market folders, or on days imported from trip files."""

import argparse
import shlex
import tempfile
from pathlib import Path

from benchmarks.cities import SIZES, generate_market
from benchmarks.commands import measure_commands
from benchmarks.growth import measure_growth
from benchmarks.importing import measure_import
from benchmarks.kernels import measure_kernels
from benchmarks.measuring import hardware, run_command
from benchmarks.release import measure_release
from benchmarks.roads import measure_roads
from benchmarks.service import measure_service
from benchmarks.solvers import measure_solvers
from benchmarks.street import generated_market, measure_street, planned
from benchmarks.sweep import measure_sweep
from benchmarks.trials import measure_trials
from benchmarks.week import generated_week, measure_week
from ridefair import RidefairError, plan
from ridefair.folders.markets import write_market
from ridefair.runtime.calls import one_blas_thread
from ridefair.store.location import Location

ON_THEIR_OWN_INPUTS = ("growth", "import", "roads", "street", "service", "week", "trials")
PARTS = ("solvers", "release", "kernels", "commands", "sweep", *ON_THEIR_OWN_INPUTS)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=__doc__, epilog="example: python -m benchmarks market --part solvers"
    )
    first = "kernels and commands use the first, and so does sweep unless --part names it"
    parser.add_argument("markets", nargs="*", type=Path, metavar="MARKET", help=first)
    parser.add_argument(
        "--day",
        action="append",
        default=[],
        metavar="'FILE [OPTION ...]'",
        help="a market that `ridefair import` makes from these arguments; may repeat",
    )
    parser.add_argument(
        "--size", choices=SIZES, action="append", help="a generated city; may repeat (default: all but small)"
    )
    parser.add_argument("--part", choices=PARTS, action="append", help="may repeat (default: all)")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another version, for release and import")
    parser.add_argument(
        "--limit", type=float, default=10, metavar="SECONDS", help="when to stop HiGHS alone and Clarabel (default: 10)"
    )
    parser.add_argument(
        "--trips", type=int, default=20_000_000, metavar="N", help="for the import (default: 20 million)"
    )
    parser.add_argument(
        "--meter", type=Path, metavar="MARKET", help="for street and service (default: a generated evening)"
    )
    parser.add_argument("--week", type=Path, metavar="MARKET", help="for week (default: a generated one)")
    parser.add_argument("--real-trips", type=Path, metavar="FILE", help="for trials: pickup_time and fare, as Parquet")
    parser.add_argument("--trip-file", type=Path, metavar="FILE", help="time its import too, among the commands")
    parser.add_argument("--rounds", type=int, default=3, metavar="N", help="of sweep and release (default: 3)")
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error(f"--rounds is {args.rounds}. Give 1 or more.")
    if args.against is None and "release" in (args.part or ()):
        parser.error("--part release needs --against.")
    if args.against and not (args.against / "ridefair").is_dir():
        parser.error(f"{args.against} is not a checkout of ridefair.")
    return args


def _measure(args: argparse.Namespace, scratch: Path) -> None:
    real, generated = list(args.markets), []
    for number, day in enumerate(map(shlex.split, args.day)):
        real.append(scratch / f"day-{number}" / Path(day[0]).stem)
        run_command("import", "--valuations", "gaussian", *day, "--no-report", "--out", real[-1])
    own_inputs = set(args.part or PARTS) <= set(ON_THEIR_OWN_INPUTS)
    for size in args.size or ([] if real or own_inputs else list(SIZES)[1:]):
        generated.append(scratch / size)
        write_market(generate_market(SIZES[size]), Location.of(generated[-1]))
    markets = real + generated
    _compile(scratch)

    def solvers() -> None:
        measure_solvers("Real days", real, scratch, args.limit)
        measure_solvers("Generated cities", generated, scratch, args.limit)

    run = scratch / "street"

    def service() -> None:
        if not run.exists():
            planned(args.meter or generated_market(scratch), run)
        measure_service(run)

    parts = {
        "solvers": solvers,
        "release": lambda: args.against and measure_release(markets, args.against.resolve(), scratch, args.rounds),
        "kernels": lambda: measure_kernels(markets[0]),
        "commands": lambda: measure_commands(markets[0], args.trip_file, scratch),
        "sweep": lambda: measure_sweep(markets if args.part else markets[:1], scratch, args.rounds),
        "growth": lambda: measure_growth(scratch),
        "import": lambda: measure_import(args.trips, scratch, args.against and args.against.resolve()),
        "roads": lambda: measure_roads(scratch),
        "street": lambda: measure_street(args.meter or generated_market(scratch), run),
        "service": service,
        "week": lambda: measure_week(args.week or generated_week(scratch), scratch),
        "trials": lambda: measure_trials(args.real_trips),
    }
    for part in args.part or PARTS:
        parts[part]()


def _compile(scratch: Path) -> None:
    """Compiling is not solving."""
    for dispatch in ("committed", "live"):
        plan(generate_market(SIZES["small"]), scratch / "first", dispatch=dispatch, pay_solver="primal-dual")


def main() -> None:
    args = _arguments()
    print(f"{hardware()}. Times are in seconds.")
    with tempfile.TemporaryDirectory() as scratch, one_blas_thread():
        try:
            _measure(args, Path(scratch))
        except RidefairError as error:
            raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
