"""The commands `update` and `learn`."""

import argparse

from ridefair.choices import KEPT_LEARNERS, LEARNERS
from ridefair.cli import common
from ridefair.cli.options import add_read_options, read_options
from ridefair.records import filled


def register(commands: common.Commands) -> None:
    does = "add riders' answers to the beliefs about demand"
    parser = common.add_command(
        commands, "update", does, "ridefair update market friday/quotes.csv --beliefs beliefs", _update
    )
    parser.add_argument("market", metavar="MARKET", help="a market folder, whose demand the first update starts from")
    parser.add_argument(
        "quotes",
        metavar="QUOTES",
        help="the service's log, or a table of origin, destination, price and accepted, with time or with day and slot",
    )
    parser.add_argument(
        "--beliefs", required=True, metavar="DIR", help="the folder that keeps them, or a URL such as s3://bucket/name"
    )
    parser.add_argument(
        "--replace", action="store_true", help="take these quotes in place of other ones for the same day"
    )
    add = parser.group("how to learn", "Each stays as the last update had it, unless it is given.")
    add(
        "--learner",
        choices=KEPT_LEARNERS,
        help="share what is learned between a pair's slots, or not (default: pooled)",
    )
    add(
        "--prior-width",
        type=float,
        metavar="SHARE",
        help="how far off the market's mean valuations may be (default: 0.3)",
    )
    add("--half-life", type=float, metavar="DAYS", help="a day this old counts half (default: inf, to forget nothing)")
    add_read_options(parser)
    common.add_compute(parser)

    does = "simulate learning, with the market as the hidden truth"
    example = (
        "ridefair learn ridefair-demo/market --days 10 --learner pooled --learner thompson --prior-scale 1.3 "
        "--out learning"
    )
    parser = common.add_command(commands, "learn", does, example, _learn)
    parser.add_argument("market", metavar="MARKET", help="a market folder")
    parser.add_argument("--days", type=int, required=True, metavar="N", help="how many days to simulate")
    common.add_out(parser)
    parser.add_argument("--learner", choices=LEARNERS, action="append", help="may repeat (default: pooled)")
    parser.add_argument(
        "--prior-scale", type=float, default=1.0, metavar="FACTOR", help="multiplies the prior's means (default: 1)"
    )
    parser.add_argument(
        "--replications", type=int, default=1, metavar="N", help="run N seeds, from --seed up (default: 1)"
    )
    common.add_rules(parser, "none")
    common.add_seed(parser)
    common.add_extras(parser)
    add_read_options(parser)
    common.add_compute(parser)


def _update(args: argparse.Namespace) -> None:
    from ridefair.jobs.update import run_update
    from ridefair.report.summaries import update_text
    from ridefair.store.location import Location

    folder = Location.of(args.beliefs)
    settings = {"learner": args.learner, "prior_width": args.prior_width, "half_life": args.half_life}
    with common.open_runner(args) as runner:
        summary = run_update(runner, args.market, args.quotes, folder, settings, args.replace, read_options(args))
    common.show(update_text(summary), folder)


def _learn(args: argparse.Namespace) -> None:
    from ridefair.jobs.learn import Trial, run_learn
    from ridefair.report.summaries import learn_text
    from ridefair.store.location import Location

    out, trial = Location.of(args.out), filled(Trial, args, learners=args.learner)
    with common.open_runner(args) as runner:
        summary = run_learn(runner, args.market, out, trial, read_options(args), common.extras(args))
    common.show(learn_text(summary), out)
