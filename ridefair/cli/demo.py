"""The command `demo`."""

import argparse

from ridefair.cli import common


def register(commands: common.Commands) -> None:
    does = "plan a made-up city, and try the plan against the nearest car"
    parser = common.add_command(commands, "demo", does, "ridefair demo --out ridefair-demo", _demo, "--out")
    parser.add_argument(
        "--out", default="ridefair-demo", metavar="DIR", help="the folder to write (default: ridefair-demo)"
    )
    common.add_seed(parser)
    common.add_extras(parser)
    common.add_compute(parser, always_cluster=True)


def _demo(args: argparse.Namespace) -> int:
    from ridefair.jobs.compiling import compiling_ahead
    from ridefair.jobs.demo import COMMISSION, HELD_OUT, RUNS, SHIFT_HOURS, run_demo
    from ridefair.report.summaries import in_brief
    from ridefair.store.location import Location

    out = Location.of(args.out)
    ahead = compiling_ahead(args.scheduler is None, at_points=True)
    with ahead, common.open_runner(args) as runner:
        demo = run_demo(runner, out, args.seed, common.extras(args))
    street, committed = demo["street"], demo["committed"]
    city = street.imported
    parts = [
        f"This city is made up, and so are its {city.kept:,} trips between {city.zones} zones on {city.days} evenings, "
        f"{city.hours}.\nIts fleet is {city.drivers:,} shifts of {SHIFT_HOURS} hours: enough for the nearest car to "
        f"serve nearly every rider. The commission is {COMMISSION:.0%}.",
        f"The street plan on {HELD_OUT}, an evening that it has not seen:",
        in_brief(street.replay),
        f"The paper's committed plan earns {committed.replay.revenue:,.0f} on that evening, with "
        f"{committed.imported.drivers:,} drivers who stay to its end and one flat price between two zones.",
        "\n".join(
            f"Audit of {out / RUNS[name]} from its tables: {'passed' if each.audit else 'FAILED'}."
            for name, each in demo.items()
        ),
    ]
    common.show("\n\n".join(parts), out)
    if not args.no_report:
        print(f"Open {out / 'street-friday/report.html'} in a browser.")
    return 0 if all(each.audit for each in demo.values()) else 1
