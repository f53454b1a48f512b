"""The street's commands, from a market to a payroll."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import ridefair
from ridefair.cli.main import build_parser
from tests.street.cases import drive, line_town, orders_of, requests_of, shifts_of


@pytest.mark.quick
def test_a_street_is_planned_replayed_settled_and_audited(ridefair_says, saved):
    town = line_town({"AB": 3, "BA": 3}, [("A", 0, 3)], slots=2)
    (orders := orders_of(town, 0)).to_csv("orders.csv", index=False)
    options = ("--effort", "quick", "--commission", 0.2)
    ridefair_says("plan", saved(town), *options, "--out", "run")
    assert json.loads(Path("run/summary.json").read_text())["policy"]["effort"] == "quick"
    assert "Revenue within shifts" in ridefair_says("replay", "run", "orders.csv", "--out", "day")

    moves = drive(ridefair.StreetDispatcher("run"), town, requests_of(orders))
    moves.to_csv("moves.csv", index=False)
    shifts_of(town).to_csv("shifts.csv", index=False)
    ridefair_says("settle", "run", "shifts.csv", "moves.csv", "--out", "payroll")
    assert pd.read_csv("payroll/ledger.csv").pay.sum() == pytest.approx(0.8 * moves.fare.sum(), abs=0.03)
    for folder in ("run", "day", "payroll"):
        assert "every promise is kept" in ridefair_says("audit", folder)


@pytest.mark.quick
def test_help_opens_on_the_few_options_that_matter():
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        opening = command.format_help().partition("further options:")[0]
        assert len(re.findall(r"^  --", opening, re.MULTILINE)) <= 8, name
        assert name != "backtest" or all(flag in opening for flag in ("--drivers", "--roads", "--test-days"))
