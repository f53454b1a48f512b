"""The commands `plan` and `audit`."""

import argparse

from ridefair.choices import DISPATCHES, PAY_SOLVERS, PAYS, PRICES
from ridefair.cli import common
from ridefair.cli.options import add_read_options, read_options


def register(commands: common.Commands) -> None:
    example = "ridefair plan market --commission 0.2 --out run"
    parser = common.add_command(
        commands,
        "plan",
        "find prices, dispatch and pay for a market",
        example,
        _plan,
        "--commission --prices --effort",
    )
    parser.add_argument("market", metavar="MARKET", help="a market folder")
    common.add_out(parser, "RUN")
    meaning = "fix routes ahead; assign cars each slot; or each minute, by worth or by distance"
    usual = "street in a meter market, and committed in any other"
    parser.add_argument("--dispatch", choices=DISPATCHES, help=f"{meaning} (default: {usual})")
    meaning = "the best price on each arc, or a baseline; the last two need a meter market"
    usual = "meter in a meter market with no --beliefs, and otherwise optimal"
    parser.add_argument("--prices", choices=PRICES, help=f"{meaning} (default: {usual})")
    for name, choices, meaning in (
        ("--pay", PAYS, "fair pay, or each driver's own fares as a baseline"),
        ("--pay-solver", PAY_SOLVERS, "auto takes OSQP for a small city"),
    ):
        parser.add_argument(name, choices=choices, default=choices[0], help=f"{meaning} (default: {choices[0]})")
    common.add_commission(parser)
    common.add_rules(parser)
    common.add_street_terms(parser)
    common.add_ride_minimum(parser, "On the street. The budget allows for its top-ups. The default is none.")
    parser.add_argument("--exact", action="store_true", help="solve the integer program where curves are irregular")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="stop --exact then, with its best plan and proven gap"
    )
    parser.add_argument("--warm-start", metavar="RUN", help="start the solve from an earlier run of this city")
    parser.add_argument(
        "--beliefs", metavar="DIR", help="plan on a draw from these beliefs, in place of the market's demand"
    )
    parser.add_argument("--posterior-mean", action="store_true", help="plan on the beliefs' mean, and draw nothing")
    common.add_seed(parser)
    common.add_extras(parser)
    parser.add_argument("--geojson", action="store_true", help="write zones with their results as results.geojson")
    add_read_options(parser)
    common.add_compute(parser)

    does = "check every fairness promise again, from the tables of a run or a settled day"
    parser = common.add_command(commands, "audit", does, "ridefair audit run", _audit)
    parser.add_argument("folder", metavar="RUN", help="a folder that plan or settle wrote, or a replay on the street")
    add_read_options(parser)
    common.add_compute(parser, workers=0)


def _plan(args: argparse.Namespace) -> None:
    from ridefair.jobs.plan import PlanJob, run_plan
    from ridefair.jobs.policies import AskedPolicy
    from ridefair.report.summaries import plan_text
    from ridefair.store.location import Location

    job = PlanJob(
        args.market,
        Location.of(args.out),
        AskedPolicy.of(vars(args)),
        read_options(args),
        common.extras(args),
        Location.of(args.warm_start) if args.warm_start else None,
        Location.of(args.beliefs) if args.beliefs else None,
        args.posterior_mean,
    )
    with common.open_runner(args) as runner:
        summary = run_plan(runner, job)
    common.show(plan_text(summary), job.out)


def _audit(args: argparse.Namespace) -> int:
    from ridefair.jobs.audit import run_audit
    from ridefair.store.location import Location

    run = Location.of(args.folder)
    with common.open_runner(args) as runner:
        audit = run_audit(runner, run, read_options(args))
    print(f"Audit of {run}:\n{audit}\n{'Passed: every promise is kept.' if audit else 'FAILED.'}")
    return 0 if audit else 1
