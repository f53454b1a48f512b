"""What commands share: how they are added, and the options that mean the same in all."""

import argparse
import atexit
import gc
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from ridefair.choices import BALANCES, EFFORTS, RULES, STREET_TERMS
from ridefair.cli.parsing import CommandParser

if TYPE_CHECKING:
    from ridefair.jobs.report import Extras
    from ridefair.runtime.runner import Runner
    from ridefair.store.location import Location

Commands = Any  # What `add_subparsers` returns has no public name.
PERFORMANCE_REPORT = "performance.html"


def add_command(
    commands: Commands,
    name: str,
    does: str,
    example: str,
    run: Callable[[argparse.Namespace], int | None],
    first: str = "",
) -> CommandParser:
    """`first` has the options that its help opens on. Each example works on what the earlier commands' have written."""
    parser: CommandParser = commands.add_parser(
        name,
        help=does,
        description=f"{does[0].upper()}{does[1:]}.",
        epilog=f"example:\n  {example}",
        first=tuple(first.split()),
    )
    parser.set_defaults(run=run)
    return parser


def add_out(parser: CommandParser, metavar: str = "DIR") -> None:
    parser.add_argument(
        "--out", required=True, metavar=metavar, help="the folder to write, or a URL such as s3://bucket/name"
    )


def add_seed(parser: CommandParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes every random draw (default: 0)")


def add_commission(parser: CommandParser) -> None:
    parser.add_argument(
        "--commission",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="the platform's share of income, from 0 to 1 (default: 0)",
    )


def add_rules(parser: CommandParser, volumes: str = "one") -> None:
    """The rules of a meter market. It takes "one" --keep-volume, "several" or "none"."""
    add = parser.group("rules", "For prices that move, in a meter market.")
    for name, end in (("min", "lowest"), ("max", "highest")):
        meaning = f"the {end} multiple of the meter to charge (default: {RULES[f'{name}_multiplier']:g})"
        add(f"--{name}-multiplier", type=float, metavar="TIMES", help=meaning)
    if volumes != "none":
        meaning = "serve at least this multiple of today's volume" + "; may repeat" * (volumes == "several")
        action = "append" if volumes == "several" else "store"
        add(
            "--keep-volume",
            type=float,
            action=action,
            metavar="TIMES",
            help=f"{meaning} (default: {RULES['keep_volume']:g})",
        )


def add_street_terms(parser: CommandParser) -> None:
    add = parser.group("the street", "For --dispatch street and nearest.")
    meaning = f"a car must reach its rider within this time (default: {STREET_TERMS['patience']:g})"
    add("--patience", type=float, metavar="MINUTES", help=meaning)
    meaning = f"the least that a driver nets for an hour of a shift (default: {STREET_TERMS['min_hourly']:g})"
    add("--min-hourly", type=float, metavar="AMOUNT", help=meaning)
    meaning = (
        "serve at least this multiple of the nearest car's share of the cheapest quarter of fares "
        f"(default: {STREET_TERMS['keep_cheapest']:g})"
    )
    add("--keep-cheapest", type=float, metavar="SHARE", help=meaning)
    meaning = f"how long to train on simulated days; quick gains less (default: {EFFORTS[0]})"
    add("--effort", choices=EFFORTS, help=meaning)


def add_balance(parser: CommandParser) -> None:
    meaning = "on the street: pay out exactly the fares less commission, or fix pay ahead"
    parser.add_argument("--balance", choices=BALANCES, default=BALANCES[0], help=f"{meaning} (default: {BALANCES[0]})")


def add_extras(parser: CommandParser) -> None:
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.add_argument("--parquet", action="store_true", help="write each table as Parquet too")


def add_no_trips(parser: CommandParser) -> None:
    parser.add_argument("--no-trips", action="store_true", help="leave trips and drivers out of the report, to share")


def extras(args: argparse.Namespace) -> "Extras":
    from ridefair.jobs.report import Extras

    return Extras(
        not args.no_report, args.parquet, getattr(args, "geojson", False), not getattr(args, "no_trips", False)
    )


def add_compute(parser: CommandParser, workers: int | None = None, always_cluster: bool = False) -> None:
    """`workers` is the default. None stands for one on each core, if the job proves large enough."""
    add = parser.group("where to compute")
    usual = "one on each core, up to 8" + ("" if always_cluster else ", if the job is large enough to gain")
    default = usual if workers is None else workers
    add(
        "--workers",
        type=int,
        metavar="N",
        help=f"start a local cluster of N workers; 0 stays in one process (default: {default})",
    )
    add("--scheduler", metavar="ADDRESS", help="join this Dask cluster instead")
    add("--tls", metavar="DIR", help="the cluster's certificates, from `ridefair cluster certificates`")
    add(
        "--performance-report", action="store_true", help=f"save Dask's report with the output, as {PERFORMANCE_REPORT}"
    )
    add(
        "--dashboard-address",
        metavar="[HOST:]PORT",
        help="where the local cluster's dashboard listens (default: 127.0.0.1:8787)",
    )
    add("--wait", type=float, default=20.0, metavar="SECONDS", help="how long to wait for a worker (default: 20)")
    add("--quiet", action="store_true", help="show no progress")
    parser.set_defaults(default_workers=workers, always_cluster=always_cluster)


def spare_the_collector() -> None:
    """Imports make many objects that stay to the end, and searching them for garbage is time lost."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def open_runner(args: argparse.Namespace) -> AbstractContextManager["Runner"]:
    from ridefair.runtime.clusters import choosing
    from ridefair.store.location import Location

    workers, report, if_large = args.workers, None, False
    if workers is None and args.scheduler is None:
        wants_cluster = args.always_cluster or args.performance_report or args.dashboard_address is not None
        workers = choosing.default_workers() if wants_cluster or args.default_workers is None else args.default_workers
        if_large = not wants_cluster and args.default_workers is None
    if args.performance_report:
        folder = next(getattr(args, name) for name in ("out", "beliefs", "folder") if name in args)
        report = Location.of(folder) / PERFORMANCE_REPORT
    return choosing.open_runner(
        choosing.Compute(args.scheduler, workers, args.dashboard_address, args.tls, args.wait, not args.quiet, report),
        if_large,
    )


def show(text: str, folder: "Location") -> None:
    """Print a summary, and where the files are."""
    names = [name for name in folder.names() if not name.startswith(".")]
    print(f"{text}\n\nFiles in {folder}: {', '.join(names)}")


def add_ride_minimum(parser: CommandParser, meaning: str) -> None:
    add = parser.group("a minimum pay for rides", meaning)
    add("--min-per-km", type=float, metavar="PAY", help="for each km with a rider")
    add("--min-per-minute", type=float, metavar="PAY", help="and for each minute with one")
    add("--min-per-ride", type=float, metavar="PAY", help="the least that those two come to for one ride")
