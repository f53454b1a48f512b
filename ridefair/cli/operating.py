"""The commands that put a street plan to work: `settle` and `serve`."""

import argparse
import functools
import importlib.util
import sys

from ridefair import progress
from ridefair.choices import OUTSIDE_HOURS, STATUS_QUOS, TIME_NUMBERS, TOP_UP_DAYS
from ridefair.cli import common
from ridefair.cli.options import add_read_options, read_options
from ridefair.errors import InputError
from ridefair.records import filled


def register(commands: common.Commands) -> None:
    example = "ridefair settle run ridefair-demo/shifts.csv ridefair-demo/moves.csv --out payroll"
    parser = common.add_command(
        commands, "settle", "work out fair pay for days that were really driven", example, _settle, "--pool --balance"
    )
    parser.add_argument("folder", metavar="RUN", help="a street plan")
    parser.add_argument("shifts", metavar="SHIFTS", help="a table of car, zone, start and until; optional left, driver")
    parser.add_argument(
        "moves", metavar="MOVES", help="a table of car, kind, start, end, origin, destination, fare and cost"
    )
    common.add_out(parser)
    common.add_balance(parser)
    add = parser.add_argument
    add("--pool", type=float, default=1.0, metavar="SHARE", help="pay this share fairly, and the rest from own fares")
    common.add_ride_minimum(parser, "What a driver's pay lacks of it is topped up. The default is the run's.")
    add("--top-up-days", type=int, default=TOP_UP_DAYS, metavar="N", help=f"its period (default: {TOP_UP_DAYS})")
    add("--release", type=int, nargs="+", default=(), metavar="ROW", help="pay these rows of review.csv as they stand")
    parser.add_argument(
        "--time-numbers",
        choices=TIME_NUMBERS,
        help="what a time that is a plain number means: minutes from the market's start, or 07:30 written as 0730 or "
        "7.30 (clock), 7.5 (hours) or 0.3125 (days). Needed only when a message asks for it",
    )
    common.add_extras(parser)
    common.add_no_trips(parser)
    add_read_options(parser)
    common.add_compute(parser)

    parser = common.add_command(
        commands,
        "serve",
        "answer a street run's calls over HTTP",
        "ridefair serve run --port 8080",
        _serve,
        "--port --log --trial",
    )
    add = parser.add_argument
    add("folder", metavar="RUN", help="a street plan")
    add("--port", type=int, default=8080, metavar="N", help="0 takes any that is free (default: 8080)")
    add("--host", default="127.0.0.1", metavar="ADDRESS", help="any other needs a token and TLS (default: 127.0.0.1)")
    add("--token-file", metavar="FILE", help="holds the token that callers must send (default: $RIDEFAIR_TOKEN)")
    add("--shared", metavar="DIR", help="a folder through which replicas agree on their run and their last replan")
    add(
        "--outside-hours",
        choices=OUTSIDE_HOURS,
        default=OUTSIDE_HOURS[0],
        help="outside the plan's hours, refuse calls or send the nearest car at the meter (default: refuse)",
    )
    add("--log", metavar="DIR", help="keep each call and its answer, with riders' and cars' positions, in daily files")
    add("--trial", metavar="TRIAL", help="answer from each block's arm in this trial, and name it")
    meaning = "the trial's other arm: our nearest car at the meter, or the fleet's own system (default: nearest)"
    add("--status-quo", choices=STATUS_QUOS, default=STATUS_QUOS[0], help=meaning)
    add("--certificate", metavar="FILE", help="serve HTTPS with this PEM certificate")
    add("--key", metavar="FILE", help="its private key, unless that is in the same file")
    add("--behind-tls-proxy", action="store_true", help="serve plain HTTP beyond this machine, as a proxy encrypts it")
    add(
        "--read-timeout",
        type=float,
        default=10,
        metavar="SECONDS",
        help="how long a caller may fall silent in the middle of a call (default: 10)",
    )


def _settle(args: argparse.Namespace) -> None:
    from ridefair.jobs.settle import run_settle
    from ridefair.operating.settling import PayOptions
    from ridefair.report.summaries import summary_text
    from ridefair.store.location import Location

    run, out, options = Location.of(args.folder), Location.of(args.out), filled(PayOptions, args)
    with common.open_runner(args) as runner:
        summary = run_settle(
            runner, run, args.shifts, args.moves, out, options, read_options(args), common.extras(args)
        )
    common.show(summary_text(summary), out)


def _serve(args: argparse.Namespace) -> None:
    if not all(map(importlib.util.find_spec, ("starlette", "uvicorn", "prometheus_client"))):
        raise InputError("`ridefair serve` needs the extra serve. Install it with: pip install 'ridefair[serve]'")
    from ridefair.service.server import Address, Duties, serve
    from ridefair.store.location import Location

    def say(text: str) -> None:
        if text == progress.COMPILING and not compiling:
            compiling.append(True)
            print(f"{text.capitalize()}.", file=sys.stderr, flush=True)

    compiling: list[bool] = []
    with progress.listening(say):
        serve(
            Location.of(args.folder),
            filled(Address, args),
            filled(Duties, args),
            functools.partial(print, flush=True),
        )
