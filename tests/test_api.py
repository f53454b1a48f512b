"""The Python API, as an editor and a caller see it."""

import dataclasses
import inspect
import re

import pandas as pd
import pytest

import ridefair
from ridefair.choices import RIDE_RATES, RULES, STREET_TERMS
from ridefair.cli.main import build_parser
from ridefair.market.plans import Policy
from tests.cluster.cases import tables
from tests.markets import city, random_market
from tests.meter.cases import town

FUNCTIONS = {"import": "import_trips", "report": "write_report", "design": "design_trial", "analyse": "analyse_trial"}
# Flags that say the opposite of their argument, or are kept under another name.
OPPOSITES = {"no_report": "report", "quiet": "progress", "tried": "run"}
COMMANDS = build_parser()._subparsers._group_actions[0].choices
COMMANDS |= COMMANDS["trial"]._subparsers._group_actions[0].choices


def public_calls():
    named = {name: getattr(ridefair, name) for name in ridefair.__all__}
    named |= {f"figures.{name}": getattr(ridefair.figures, name) for name in ridefair.figures.__all__}
    for name, each in named.items():
        if inspect.isfunction(each) or each in (ridefair.Dispatcher, ridefair.StreetDispatcher, ridefair.Edge):
            yield pytest.param(each, id=name)
    yield from (ridefair.Dispatcher.price, ridefair.Dispatcher.assign, ridefair.Market.scaled)
    yield from (call for name, call in vars(ridefair.StreetDispatcher).items() if not name.startswith("_"))


@pytest.mark.parametrize("call", list(public_calls()))
def test_every_argument_is_named_typed_and_documented(call):
    documented = set(re.findall(r"\w+", (call.__doc__ or "").partition("Args:")[2]))
    for name, argument in inspect.signature(getattr(call, "fget", call)).parameters.items():
        if name != "self":
            assert argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
            assert argument.annotation is not argument.empty
            assert name in documented


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"demo", "cluster", "serve", "trial"}))
def test_each_option_of_a_command_is_an_argument_with_the_same_default(command):
    function = getattr(ridefair, FUNCTIONS.get(command, command))
    arguments = {**inspect.signature(ridefair.cluster).parameters, **inspect.signature(function).parameters}
    for option in COMMANDS[command]._actions:
        if option.option_strings and option.dest != "help":
            argument = arguments[OPPOSITES.get(option.dest, option.dest)]
            assert not option.default or argument.default == option.default


def test_a_file_in_no_known_layout_imports_with_the_commands_options(tmp_path):
    row = {"at": "2024-03-01T07:05:00Z", "took": 10, "from": "A", "to": "B", "length": 4000, "cash": 9}
    pd.DataFrame([row, row | {"at": "2024-03-02T07:05:00Z"}]).to_csv(file := tmp_path / "rides.csv", index=False)
    with pytest.raises(ridefair.InputError, match=r"`column=\{'pickup_time': .*\}`.* `mapping`"):
        ridefair.import_trips(file)
    roles = dict(zip(("pickup_time", "duration", "origin", "destination", "distance", "fare"), row, strict=True))
    options = {"distance_unit": "m", "duration_unit": "minutes", "timezone": "Europe/Paris", "days_of_week": "fri"}
    market = ridefair.import_trips(file, column=roles, **options)
    assert (market.demand.slot.tolist(), market.observed.requests.tolist(), market.roads.km[0, 0, 1]) == ([32], [1], 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ridefair.plan(city(side=2), time_limit=5), "`time_limit` is .* goes with `exact=True`"),
        (lambda: ridefair.plan(random_market(0), dispatch="live"), 'Use `dispatch="committed"`'),
        (lambda: ridefair.import_trips("a.csv", hours="--soon"), "`hours` is '--soon'"),
        (lambda: ridefair.import_trips("a.csv", grid_km=0.001), "`grid_km=0.001` makes"),
        (lambda: ridefair.read_market("market", decimal="dot"), "`decimal` is 'dot'"),
        (lambda: ridefair.plan(city(side=2), beliefs="none"), "`ridefair update MARKET QUOTES --beliefs "),
        (lambda: ridefair.plan(city(side=2), comission=0.1), "no option 'comission'"),
    ],
)
def test_an_error_names_the_argument_and_not_the_flag(call, message):
    with pytest.raises(ridefair.InputError, match=message):
        call()


# For each field of a policy: the plan to start from, and another value.
CHANGES = {
    "dispatch": ({}, "live"),
    "prices": ({"prices": "per-km"}, "tariff"),
    "pay": ({}, "fares"),
    "commission": ({}, 0.1),
    "exact": ({}, True),
    "time_limit": ({"exact": True}, 600),
    "seed": ({"dispatch": "live"}, 1),
    "pay_solver": ({}, "primal-dual"),
    "min_multiplier": ({"dispatch": "committed", "prices": "optimal"}, 0.99),
    "max_multiplier": ({"dispatch": "committed", "prices": "optimal"}, 1.1),
    "keep_volume": ({"dispatch": "committed", "prices": "optimal"}, 0.9),
    "patience": ({"dispatch": "nearest", "prices": "meter", "effort": "quick"}, 8),
    "min_hourly": ({"dispatch": "nearest", "prices": "meter", "effort": "quick"}, 1),
    "keep_cheapest": ({"dispatch": "street", "prices": "meter", "effort": "quick"}, 1),
    "effort": ({"dispatch": "nearest", "prices": "meter"}, "quick"),
} | dict.fromkeys(RIDE_RATES, ({"dispatch": "nearest", "prices": "meter", "effort": "quick"}, 0.01))


@pytest.mark.slow
@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(Policy)])
def test_a_rerun_with_one_option_changed_is_the_same_as_a_fresh_run(tmp_path, field):
    market, (start, value) = random_market(2, "values", zones=4, drivers=9), CHANGES[field]
    market = town() if field in {*RULES, *STREET_TERMS, *RIDE_RATES, "effort"} else market
    ridefair.plan(market, tmp_path / "again", report=False, **start)
    again, fresh = (
        ridefair.plan(market, tmp_path / name, report=False, **start | {field: value}) for name in ("again", "fresh")
    )
    assert tables(again.path) == tables(fresh.path)
    untimed = {"seconds": None, "reused": None}
    assert again.summary | untimed == fresh.summary | untimed
    assert again.summary["policy"][field] == value
