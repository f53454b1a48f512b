"""The commands `trial design` and `trial analyse`."""

import argparse

from ridefair.cli import common
from ridefair.cli.options import add_read_options, read_options
from ridefair.records import filled


def register(commands: common.Commands) -> None:
    does = "prove a plan on the street, by alternating it with the status quo"
    example = "ridefair trial design run --start 2025-03-21 --days 7 --out trial"
    trial = common.add_command(commands, "trial", does, example, _design)
    steps = trial.add_subparsers(title="commands", metavar="COMMAND", required=True)

    design = common.add_command(
        steps, "design", "draw a trial's blocks, and say what it can detect", example, _design, "--backtest"
    )
    add = design.add_argument
    add("folder", metavar="RUN", help="a street plan")
    add("--start", required=True, metavar="DATE", help="its first day, as 2027-03-01")
    add("--days", type=int, required=True, metavar="N", help="how many days it runs")
    common.add_out(design, "TRIAL")
    add("--block-minutes", type=int, metavar="N", help="the length of a block (default: the best in simulation)")
    add("--discount-minutes", type=int, metavar="N", help="with it, how much of each block's start does not count")
    add("--weekdays", action="store_true", help="leave out Saturdays and Sundays")
    add("--rehearsals", type=int, default=0, metavar="N", help="check the design on N whole simulated trials")
    add("--seed", type=int, metavar="N", help="fixes every random draw (default: drawn once, and kept in TRIAL)")

    example = "ridefair trial analyse trial ridefair-demo/moves.csv --out result"
    analyse = common.add_command(
        steps, "analyse", "say what the plan changed in a trial", example, _analyse, "--quotes"
    )
    add = analyse.add_argument
    add("trial", metavar="TRIAL", help="a folder that `trial design` wrote")
    add("moves", metavar="MOVES", help="a table of kind, start, end, fare and cost, with dates; or the service's log")
    common.add_out(analyse)
    add("--quotes", metavar="QUOTES", help="the service's log, or a table of quotes: they show the elasticity")
    add("--adjust-for-requests", action="store_true", help="a narrower interval, if no arm makes riders ask again")
    add("--run", dest="tried", metavar="RUN", help="the plan that was tried (default: that of the design)")

    for parser in (design, analyse):
        parser.add_argument("--backtest", metavar="DIR", help="take the expected gain from this backtest of the plan")
        common.add_extras(parser)
        if parser is analyse:
            add_read_options(parser)
        common.add_compute(parser)


def _design(args: argparse.Namespace) -> None:
    from ridefair.jobs.trial_design import DesignOptions, run_design
    from ridefair.report.summaries import summary_text
    from ridefair.store.location import Location

    run, out, options = Location.of(args.folder), Location.of(args.out), filled(DesignOptions, args)
    backtest = Location.of(args.backtest) if args.backtest else None
    with common.open_runner(args) as runner:
        summary = run_design(runner, run, out, options, backtest, common.extras(args))
    common.show(summary_text(summary), out)


def _analyse(args: argparse.Namespace) -> None:
    from ridefair.jobs.trial_analysis import AnalysisJob, run_analysis
    from ridefair.report.summaries import summary_text
    from ridefair.store.location import Location

    backtest, run = (Location.of(each) if each else None for each in (args.backtest, args.tried))
    trial, out = Location.of(args.trial), Location.of(args.out)
    job = AnalysisJob(
        trial,
        args.moves,
        out,
        args.quotes,
        backtest,
        run,
        read_options(args),
        common.extras(args),
        args.adjust_for_requests,
    )
    with common.open_runner(args) as runner:
        summary = run_analysis(runner, job)
    common.show(summary_text(summary), out)
