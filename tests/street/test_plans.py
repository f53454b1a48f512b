"""Street plans: their values, rules, pay, audit and replays."""

import dataclasses
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.evaluation.rehearsal import ordinary_outlook
from ridefair.evaluation.street import settled_day
from ridefair.folders.results import read_summary
from ridefair.folders.runs import StoredRun
from ridefair.folders.summaries import BacktestSummary
from ridefair.market.observed import Observed
from ridefair.store.location import Location
from ridefair.street.rides import Rides
from ridefair.street.travel import Travel
from ridefair.trips.generate import generate_trips
from tests.markets import city
from tests.street.cases import BUSY, METERED, NEAREST, PRICED, line_town, orders_of, values_of


def values(market):
    return values_of(market)[:, 0]


@pytest.mark.parametrize("gap", [4.0, 6.5, 11.0])
def test_a_car_s_minute_is_worth_a_ride_s_profit_over_its_true_minutes(gap):
    value = values(line_town({"AB": 50, "BA": 50}, [("A", 0, 4), ("B", 0, 4)], slots=24, gap=gap))
    # A ride also takes 1 minute and 0.2 to pick up, and 1.5 minutes of idling.
    assert (value[6] - value[54]) / 240 == pytest.approx((3 + 0.8 * gap - 0.2) / (gap + 2.5), rel=0.06)


def test_cars_are_worth_something_only_once_most_shifts_have_ended():
    value = values(line_town({"AB": 10, "BA": 10}, [("A", 0, 40, 4), ("B", 0, 2, None)], slots=8, gap=7.5))
    assert value[2] - value[10] == pytest.approx(0, abs=1e-6)
    assert (value[15] - value[21]) / 30 == pytest.approx(0.88, rel=0.06)


def test_simulated_rides_take_as_long_as_the_observed_ones_and_dear_ones_longer(tmp_path):
    generate_trips(0, 8, 900, (18, 20), 6).write_parquet(tmp_path / "trips.parquet")
    market = ridefair.import_trips(tmp_path / "trips.parquet", hours="18:00-20:00", valuations="meter", drivers=50)
    rides, seen = Rides.of(market, Travel.of(market)), market.observed
    drawn, _ = rides.draw(market, 30.0, np.random.default_rng(0))
    accepted = drawn.limit >= 1
    assert accepted.sum() / 30 == pytest.approx(seen.requests.mean(), rel=0.03)
    assert drawn.ride_minutes.mean() == pytest.approx(seen.minutes.mean(), rel=0.03)
    assert drawn.meter.mean() == pytest.approx(seen.value.mean(), rel=0.03)
    assert rides.fare_power > 0


@pytest.mark.parametrize(("quiet", "level", "left_out"), [(2, 1000 / 950, 2), (0, 1, None), (6, 1, None)])
def test_a_few_holidays_are_left_out_of_the_budget_and_weekends_are_not(quiet, level, left_out):
    count = np.array([500] * quiet + [980, 1020] * (10 - quiet // 2))
    outlook = ordinary_outlook(Observed(np.arange(20), count, *np.zeros((5, 0))))
    assert (outlook.level, outlook.unusual_days) == (pytest.approx(level), left_out)


def mean_day(run, days=40):
    plan = StoredRun(Location.of(run.path)).plan
    drawn = (
        plan.dispatcher.forecast.rides.draw(plan.market, 1.0, np.random.default_rng(day))[0] for day in range(days)
    )
    return pd.DataFrame(
        [vars(settled_day(plan, plan.terms, plan.dispatcher.play(day)).figures) for day in drawn]
    ).mean()


@pytest.mark.slow
def test_on_fresh_days_a_plan_at_full_effort_beats_the_nearest_car_within_its_rules_and_its_budget(town, tmp_path):
    run = ridefair.plan(town, tmp_path / "priced", **PRICED)
    # Planning into a copy of the run reuses its status quo.
    metered = ridefair.plan(town, shutil.copytree(run.path, tmp_path / "metered"), **METERED)
    nearest = ridefair.plan(town, shutil.copytree(run.path, tmp_path / "nearest"), **NEAREST)
    priced, alone, today = (mean_day(each, 300) for each in (run, metered, nearest))
    assert run.summary["bound"] > priced.revenue > alone.revenue
    assert priced.revenue_on_shift > alone.revenue_on_shift > 1.01 * today.revenue_on_shift
    assert priced.volume_on_shift > 0.985 * today.volume_on_shift
    assert alone.rides > 0.93 * today.rides and alone.wait_of_all < today.wait_of_all
    assert min(priced.served_cheapest_quarter, alone.served_cheapest_quarter) > 0.97 * today.served_cheapest_quarter
    assert priced.balance == pytest.approx(0.2 * priced.income, abs=0.015 * priced.income)
    assert run.summary["status_quo"]["revenue"] == pytest.approx(today.revenue, rel=0.02)
    assert priced.unfairness < 1e-9 < today.unfairness


def test_a_plan_s_tables_add_up(run):
    moves, summary = pd.read_csv(f"{run.path}/moves.csv"), run.summary
    assert (moves.drivers * moves.pay).sum() == pytest.approx(0.8 * moves.income.sum()) == summary["paid"]
    assert moves.income.sum() - (moves.drivers * moves.cost).sum() == pytest.approx(summary["revenue"])
    assert summary["against_nearest"]["revenue"]["plan"] == pytest.approx(summary["revenue"])
    assert moves.query("kind == 'leave'").drivers.sum() == pytest.approx(16)
    assert len(run.prices) == 6 * 25


@pytest.mark.slow
def test_surge_is_one_multiplier_a_slot_and_patience_is_kept(town):
    run = ridefair.plan(town, dispatch="nearest", prices="surge", keep_volume=0.9, patience=4, effort="quick")
    assert (run.prices.groupby("slot").multiplier.nunique() == 1).all() and run.prices.multiplier.max() > 1.05
    assert run.summary["volume"] >= 0.9 * run.summary["status_quo"]["volume"]
    replay = ridefair.replay(run, orders_of(town, 0))
    assert 0 < pd.read_csv(f"{replay.path}/quotes.csv").wait.max() <= 4


@pytest.mark.parametrize(
    ("table", "column", "row", "change", "promise"),
    [
        ("potentials", "potential", 11, 30, "potentials fall on every road"),
        ("potentials", "potential", 0, 0.5, "balanced budget"),
        ("potentials", "base", 12, 1, "a base is the lowest potential"),
        ("moves", "pay", 0, -50, "mean pay covers each cost"),
        ("moves", "pay", 0, 1, "mean pay meets the budget"),
        ("prices", "price", 0, 1, "rides charge the posted price"),
    ],
)
def test_the_audit_finds_an_edited_table(run, tmp_path, table, column, row, change, promise):
    assert run.audit()
    file = shutil.copytree(run.path, tmp_path / "run") / f"{table}.csv"
    rows = pd.read_csv(file)
    rows.loc[row, column] += change
    rows.to_csv(file, index=False)
    assert promise in [check.promise for check in ridefair.audit(file.parent).checks if not check.kept]


def test_fares_as_pay_fail_the_audit(nearest):
    assert "no envy" in [check.promise for check in nearest.audit().checks if not check.kept]


@pytest.mark.slow
def test_the_floor_and_the_commission_that_an_error_names_both_work():
    town = line_town({"AB": 3, "BA": 3}, [("A", 0, 5)], slots=2)
    options = {"dispatch": "nearest", "prices": "meter", "effort": "quick", "report": False}
    with pytest.raises(ridefair.InputError, match="A floor of 22 an hour") as refusal:
        ridefair.plan(town, commission=0.4, min_hourly=22, **options)
    floor, commission = map(float, re.findall(r"`(?:min_hourly|commission)=([\d.]+)`", str(refusal.value)))
    assert ridefair.plan(town, commission=0.4, min_hourly=floor, **options).audit()
    assert ridefair.plan(town, commission=commission, min_hourly=22, **options).audit()
    with pytest.raises(ridefair.InputError, match="A floor of"):
        ridefair.plan(town, commission=0.4, min_hourly=floor + 0.01, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda town: ridefair.plan(city(side=2), dispatch="street"), '`valuations="meter"`'),
        (lambda town: ridefair.plan(town, dispatch="committed"), 'shifts that end before it does.*`dispatch="street"`'),
        (lambda town: ridefair.plan(town, dispatch="live"), "remove the column until"),
        (lambda town: ridefair.plan(city(side=2), patience=5), "`patience` is for dispatch by the minute"),
        (lambda town: ridefair.plan(town, dispatch="street", patience=-1), "`patience` is -1"),
        (lambda town: ridefair.plan(town, dispatch="street", exact=True), "is for committed dispatch"),
        (
            lambda town: ridefair.plan(town, dispatch="nearest", prices="optimal", keep_volume=2, effort="quick"),
            "The nearest that can be met",
        ),
    ],
)
def test_what_cannot_be_planned_names_its_remedy(town, call, message):
    with pytest.raises(ridefair.InputError, match=message):
        call(town)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "cars"), [(0, 2), (2, 0)], ids=["no riders", "no drivers"])
def test_an_empty_street_is_planned_and_replayed(tmp_path, rate, cars):
    town = line_town({"AB": rate}, [("A", 0, cars)], slots=1)
    run = ridefair.plan(town, tmp_path / "run", dispatch="street", prices="optimal", effort="quick")
    assert run.revenue == 0 and run.audit()
    assert ridefair.replay(run, orders_of(town, 0), tmp_path / "day").summary["rides"] == 0
    assert (tmp_path / "run/report.html").exists() and (tmp_path / "day/report.html").exists()


def test_a_replay_is_judged_against_the_nearest_car_and_its_quotes_can_be_learned_from(run, nearest, town, tmp_path):
    orders = orders_of(town, 5).assign(day="2026-03-02")
    replay, today = ridefair.replay(run, orders), ridefair.replay(nearest, orders).summary
    for name, found in replay.summary["against_nearest"].items():
        assert (found["plan"], found["status_quo"]) == pytest.approx((replay.summary[name], today[name]))
        assert found["low"] <= found["difference"] <= found["high"]
    assert today["rides"] + today["no_car"] == len(orders)
    assert replay.summary["paid"] == pytest.approx(0.8 * replay.summary["income"], abs=0.05)
    assert ridefair.audit(replay)
    learned = ridefair.update(town, f"{replay.path}/quotes.csv", tmp_path / "beliefs").summary
    assert (learned["days"], learned["quotes"]) == (["2026-03-02"], replay.summary["requests"])


def test_a_user_s_own_quotes_are_never_replaced(run, town, tmp_path):
    (tmp_path / "quotes.csv").write_text("mine")
    with pytest.raises(ridefair.InputError, match=r"quotes\.csv is there already"):
        ridefair.replay(run, orders_of(town, 0), tmp_path)
    by_slot = ridefair.plan(line_town(BUSY, [("A", 0, 3)], slots=2), dispatch="committed")
    ridefair.replay(by_slot, orders_of(by_slot.market, 0), tmp_path, report=False)
    assert (tmp_path / "quotes.csv").read_text() == "mine"


def test_a_plan_on_other_terms_of_pay_is_not_trained_again(run, town, tmp_path):
    out = shutil.copytree(run.path, tmp_path / "run")
    assert "training" in ridefair.plan(town, out, effort="quick", **PRICED | {"commission": 0.1}).summary["reused"]


@pytest.mark.slow
def test_a_backtest_pairs_each_street_plan_with_the_nearest_car_by_day(tmp_path):
    generate_trips(0, 6, 200, (18, 19), 8).write_parquet(trips := tmp_path / "trips.parquet")
    options = {"hours": "18:00-19:00", "valuations": "meter", "drivers": 25, "prices": "meter", "pay": "fair"}
    result = ridefair.backtest(trips, tmp_path / "out", test_days=3, dispatch="street", effort="quick", **options)
    street, today = (result.table.query("dispatch == @name") for name in ("street", "nearest"))
    riders = (street.rides + street.no_car).to_numpy()  # At the meter, both have the same.

    def by_day(days, name):
        """A mean over riders is a ratio of two sums, whose error is that of its residuals."""
        values, weights = days[name].to_numpy(), days.rides.to_numpy() if name == "wait" else riders
        if name not in ("wait", "wait_of_all", "worst_zone_served"):
            return values
        ratio = (values * weights).sum() / weights.sum()
        return ratio + (values * weights - ratio * weights) / weights.mean()

    for name, found in result.summary["policies"][0]["against_nearest"].items():
        if name.endswith("_quarter"):  # The table does not say how many riders each quarter had.
            assert street[name].min() <= found["plan"] <= street[name].max()
            continue
        gains = by_day(street, name) - by_day(today, name)
        reach = 4.3027 * gains.std(ddof=1) / np.sqrt(3)
        assert (found["low"], found["high"]) == pytest.approx((gains.mean() - reach, gains.mean() + reach), abs=0.01)
    assert "Riders left without a car" in str(result)
    assert pd.read_csv(tmp_path / "out/ledger.csv").fare.sum() == pytest.approx(street.income.iloc[-1])

    summary = read_summary(Location.of(tmp_path / "out"), BacktestSummary)
    plan = summary.policies[0]
    lucky = dataclasses.replace(plan, revenue=2 * plan.revenue, expected_on_shift=plan.expected_on_shift - 1)
    assert dataclasses.replace(summary, policies=[lucky, plan]).headline is plan


def test_real_trips_pass_the_independent_checker_and_replay_alike(shared, tmp_path):
    trips, options = shared / "data/formats/green_2023-01.parquet", {"hours": "16:00-18:00", "report": False}
    fit = {"dates": "2023-01-03:2023-01-24", "weekdays": True, "drivers": 100, "shift_hours": 1.25}
    ridefair.import_trips(trips, tmp_path / "market", valuations="meter", **fit, **options)
    ridefair.import_trips(trips, tmp_path / "day", dates="2023-01-25", orders=True, **options)
    terms = {"prices": "meter", "commission": 0.2, "min_hourly": 10, "report": False}
    run = ridefair.plan(tmp_path / "market", tmp_path / "run", dispatch="street", effort="quick", **terms)
    command = [sys.executable, shared / "street.py", "market", "day/orders.csv", "run", "--min-hourly", "10"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    checked, ours = json.loads(done.stdout.splitlines()[-1]), ridefair.replay(run, tmp_path / "day/orders.csv").summary
    assert ours["revenue"] == pytest.approx(checked["run"]["revenue"], rel=0.01)
    assert checked["run"]["revenue"] > checked["nearest"]["revenue"]
