"""A live plan's promises about days that it has not seen, and its notes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ridefair
from ridefair.evaluation.replay import replay_day
from ridefair.folders.runs import StoredRun
from ridefair.market.plans import Policy
from ridefair.store.location import Location
from ridefair.trips.fitting import fit, recorded_day
from ridefair.trips.generate import generate_trips
from tests.markets import make_plan, market_of
from tests.trips.cases import Imported


def unseen_days(tmp_path, file, fitted, **options):
    """The plan's promises when it is fitted on the days that `fitted` picks, and its figures on all the others."""
    imported = Imported(tmp_path, [file], **options)
    trips = imported.trips
    market = fit(trips, imported.options, trips.days[fitted]).market
    run = ridefair.plan(market, dispatch="live", commission=0.2)
    plan, others = StoredRun(Location.of(run.path)).plan, sorted(set(trips.days) - set(trips.days[fitted]))
    days = pd.DataFrame(vars(replay_day(plan, recorded_day(trips, day, market).orders)[1]) for day in others)
    return run.summary["simulated"], days


def assert_kept(promised, days):
    assert abs(days.balance.mean() - promised["balance_mean"]) <= 0.03 * days.income.mean()
    assert days.balance.between(promised["balance_p05"], promised["balance_p95"]).mean() >= 0.8


def test_a_thin_city_s_promise_holds_on_unseen_days(tmp_path):
    # Every week has the same busy and quiet days, so that the unseen days differ from the fitted ones by chance alone.
    sizes = (110, 150, 200, 240, 170)
    days = [
        generate_trips(3, 1, size, (17, 18), 30, np.busday_offset("2025-03-03", day).item(), dirt=0)
        for day, size in enumerate(sizes * 16)
    ]
    pl.concat(days).write_parquet(tmp_path / "trips.parquet")
    options = {"hours": "17:00-18:00", "valuations": "empirical"}
    promised, days = unseen_days(tmp_path, tmp_path / "trips.parquet", slice(20), **options)
    assert_kept(promised, days)
    assert promised["balance_sd"] == pytest.approx(days.balance.std(), rel=0.3)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("manhattan_2019-06.parquet", {"hours": "19:00-21:00", "drivers": 4000}),
        ("formats/green_2023-01.parquet", {"hours": "17:00-19:00"}),
    ],
)
def test_the_promise_holds_on_real_alternate_days(shared, tmp_path, file, options):
    assert_kept(*unseen_days(tmp_path, shared / "data" / file, slice(1, None, 2), valuations="empirical", **options))


def test_one_observed_day_gives_no_range(tmp_path):
    generate_trips(0, 1, 300, (17, 18), 8).write_parquet(tmp_path / "trips.parquet")
    market = ridefair.import_trips(tmp_path / "trips.parquet", hours="17:00-18:00", valuations="empirical")
    run = ridefair.plan(market, tmp_path / "run", dispatch="live")
    assert run.summary["simulated"]["balance_p05"] is None
    assert run.summary["outlook"]["level"] < 1
    assert "range is unknown" in repr(run)
    assert "range is unknown" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("cars", "rate", "cost", "dispatch", "advice"),
    [
        (0, 9, 1, "live", "no drivers"),
        (2, 50, 1, "live", "more --drivers"),
        (50, 9, 30, "live", "--cost-per-km"),
        (50, 0.2, 3, "committed", "--dispatch live"),
        (50, 9, 1, "live", None),
    ],
)
def test_a_plan_that_serves_few_riders_says_why(cars, rate, cost, dispatch, advice):
    demand = [(slot, "A", "A", rate, 10, 1) for slot in range(3)]
    notes = make_plan(market_of(3, [("A", "A", 1, cost)], [("A", 0, cars)], demand=demand), Policy(dispatch))[1][
        "notes"
    ]
    assert [advice in note and "serves only" in note for note in notes] == [True] * bool(advice)
