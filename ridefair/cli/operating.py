"""The commands that put a street plan to work: `settle`."""

import argparse

from ridefair.cli import common
from ridefair.cli.options import add_read_options, read_options


def register(commands: common.Commands) -> None:
    example = "ridefair settle run friday/shifts.csv friday/moves.csv --out payroll"
    parser = common.add_command(
        commands, "settle", "work out fair pay for a day that was really driven", example, _settle
    )
    parser.add_argument("folder", metavar="RUN", help="a street plan")
    parser.add_argument("shifts", metavar="SHIFTS", help="a table of car, zone, start and until; and left, if early")
    parser.add_argument(
        "moves", metavar="MOVES", help="a table of car, kind, start, end, origin, destination, fare and cost"
    )
    common.add_out(parser)
    common.add_balance(parser)
    common.add_extras(parser)
    add_read_options(parser)
    common.add_compute(parser)


def _settle(args: argparse.Namespace) -> None:
    from ridefair.jobs.settle import run_settle
    from ridefair.report.summaries import summary_text
    from ridefair.store.location import Location

    run, out = Location.of(args.folder), Location.of(args.out)
    with common.open_runner(args) as runner:
        summary = run_settle(
            runner, run, args.shifts, args.moves, out, args.balance, read_options(args), common.extras(args)
        )
    common.show(summary_text(summary), out)
