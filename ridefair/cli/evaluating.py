"""The commands `compare`, `replay` and `backtest`."""

import argparse
from typing import TYPE_CHECKING

from ridefair.choices import DISPATCHES, PAYS, PRICES
from ridefair.cli import common
from ridefair.cli.importing import DEMO_CITY, add_import_options, import_options
from ridefair.cli.options import add_read_options, read_options
from ridefair.records import filled

if TYPE_CHECKING:
    from ridefair.jobs.policies import Policies
    from ridefair.planning.plans import DayOptions


def register(commands: common.Commands) -> None:
    does = "plan a market under several policies, side by side"
    compare = common.add_command(
        commands,
        "compare",
        does,
        "ridefair compare market --prices meter --pay fair --out comparison",
        _compare,
        "--dispatch --prices --pay",
    )
    compare.add_argument("market", metavar="MARKET", help="a market folder")

    does = "play one day's orders against a run"
    example = "ridefair replay run ridefair-demo/friday/orders.csv --out friday"
    replay = common.add_command(commands, "replay", does, example, _replay)
    replay.add_argument("folder", metavar="RUN", help="a folder that plan wrote")
    replay.add_argument("orders", metavar="ORDERS", help="a table of slot, origin, destination and value")

    does = "fit on earlier days of trips, and replay the last ones under each policy"
    example = f"ridefair backtest {DEMO_CITY} --zones ridefair-demo/zones.geojson --out backtest"
    first = "--roads --zones --hours --weekdays --drivers --cost-per-km --test-days"
    backtest = common.add_command(commands, "backtest", does, example, _backtest, first)
    meaning = "how many of the last days to hold out (default: a quarter of them, up to a week)"
    backtest.add_argument("--test-days", type=int, metavar="N", help=meaning)
    meaning = "in a meter market, also play the plans against riders with this elasticity; may repeat"
    backtest.add_argument("--true-elasticity", type=float, action="append", metavar="E", help=meaning)

    for parser in (compare, replay, backtest):
        common.add_out(parser)
        if parser is not replay:
            for name, choices, usual in (
                ("--dispatch", DISPATCHES, "street and nearest in a meter market, and committed and live in any other"),
                ("--prices", PRICES, "on the street meter and optimal, and otherwise " * (parser is backtest) + "all"),
                ("--pay", PAYS, "on the street fair, and otherwise " * (parser is backtest) + "both"),
            ):
                meaning = f"try only this; may repeat (default: {usual})"
                parser.add_argument(name, choices=choices, action="append", help=meaning)
            common.add_commission(parser)
            common.add_rules(parser, "several" if parser is compare else "one")
            common.add_street_terms(parser)
        if parser is not compare:
            common.add_balance(parser)
            common.add_no_trips(parser)
            parser.add_argument("--replan", action="store_true", help="on the street: plan again as each slot begins")
        common.add_seed(parser)
        common.add_extras(parser)
        (add_import_options if parser is backtest else add_read_options)(parser)
        common.add_compute(parser)


def _policies(args: argparse.Namespace) -> "Policies":
    from ridefair.jobs.policies import Policies

    return Policies.of(vars(args))


def _conduct(args: argparse.Namespace) -> "DayOptions":
    from ridefair.planning.plans import DayOptions

    return filled(DayOptions, args)


def _compare(args: argparse.Namespace) -> None:
    from ridefair.jobs.compare import run_compare
    from ridefair.report.summaries import compare_text
    from ridefair.store.location import Location

    out, policies = Location.of(args.out), _policies(args)
    with common.open_runner(args) as runner:
        summary = run_compare(runner, args.market, out, policies, read_options(args), common.extras(args))
    common.show(compare_text(summary), out)


def _replay(args: argparse.Namespace) -> None:
    from ridefair.jobs.replay import run_replay
    from ridefair.report.summaries import replay_text
    from ridefair.store.location import Location

    run, out = Location.of(args.folder), Location.of(args.out)
    with common.open_runner(args) as runner:
        summary = run_replay(
            runner, run, args.orders, out, args.seed, read_options(args), common.extras(args), _conduct(args)
        )
    common.show(replay_text(summary), out)


def _backtest(args: argparse.Namespace) -> None:
    from ridefair.jobs.backtest import run_backtest
    from ridefair.report.summaries import backtest_text
    from ridefair.store.location import Location

    out, options, policies = Location.of(args.out), import_options(args), _policies(args)
    with common.open_runner(args) as runner:
        summary = run_backtest(
            runner,
            args.trips,
            out,
            args.test_days,
            options,
            policies,
            common.extras(args),
            args.true_elasticity or (),
            _conduct(args),
        )
    common.show(backtest_text(summary), out)
