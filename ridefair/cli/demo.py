"""The command `demo`."""

import argparse

from ridefair.cli import common


def register(commands: common.Commands) -> None:
    does = "generate a city's trips, then import, plan, audit, replay and report"
    parser = common.add_command(commands, "demo", does, "ridefair demo --out ridefair-demo", _demo)
    parser.add_argument(
        "--out", default="ridefair-demo", metavar="DIR", help="the folder to write (default: ridefair-demo)"
    )
    common.add_seed(parser)
    common.add_extras(parser)
    common.add_compute(parser, always_cluster=True)


def _demo(args: argparse.Namespace) -> int:
    from ridefair.jobs.demo import HELD_OUT, RUNS, run_demo
    from ridefair.report.summaries import plan_text, side_by_side_text
    from ridefair.store.location import Location
    from ridefair.trips.account import describe

    out = Location.of(args.out)
    with common.open_runner(args) as runner:
        demo = run_demo(runner, out, args.seed, common.extras(args))
    parts = [describe(demo.imported), *map(plan_text, demo.plans.values())]
    parts.append(f"Both plans on {HELD_OUT}, an evening that neither has seen:\n\n{side_by_side_text(demo.replays)}")
    parts += [
        f"Audit of {out / RUNS[name]} from its tables: {'passed' if audit else 'FAILED'}."
        for name, audit in demo.audits.items()
    ]
    common.show("\n\n".join(parts), out)
    if not args.no_report:
        print(f"Open {out / 'run/report.html'} and {out / 'live/report.html'} in a browser.")
    return 0 if all(demo.audits.values()) else 1
