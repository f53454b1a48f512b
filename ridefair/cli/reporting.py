"""The command `report`."""

import argparse

from ridefair.cli import common
from ridefair.cli.options import add_read_options, read_options


def register(commands: common.Commands) -> None:
    does = "write report.html into any output folder"
    parser = common.add_command(commands, "report", does, "ridefair report run", _report)
    parser.add_argument("folder", metavar="DIR", help="a market, or a folder that another command wrote")
    common.add_no_trips(parser)
    parser.add_argument("--with-trips", action="store_true", help="put them back into a report that leaves them out")
    add_read_options(parser)
    common.add_compute(parser, workers=0)


def _report(args: argparse.Namespace) -> None:
    from ridefair.jobs.report import run_report
    from ridefair.store.location import Location

    with common.open_runner(args) as runner:
        file = run_report(runner, Location.of(args.folder), read_options(args), None, args.no_trips, args.with_trips)
    print(f"Wrote {file}. Open it in a browser.")
