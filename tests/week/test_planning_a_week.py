import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.market.meter import Rules
from ridefair.market.week import stretch
from ridefair.street.forecasting.circulation import car_values
from ridefair.street.forecasting.days import values_within
from ridefair.street.simulation.days import Day
from ridefair.street.unbroken import UnbrokenRun
from tests.week import cases
from tests.week.cases import DAY


def test_a_week_s_tables_add_up_and_keep_every_promise(week_run):
    moves, summary = week_run.moves, week_run.summary
    assert ridefair.audit(week_run)
    assert (moves.drivers * moves.pay).sum() == pytest.approx(0.8 * moves.income.sum())
    assert summary["against_nearest"]["revenue"]["plan"] == pytest.approx(summary["revenue"])
    assert summary["revenue"] < summary["bound"]
    assert moves.query("kind == 'leave'").drivers.sum() == pytest.approx(70)
    assert "a week's expected values" in str(week_run)


def test_seven_days_solved_apart_have_the_values_of_one_long_solve(week_plan):
    """It runs from Thursday over the week's end to Wednesday."""
    long, cars = stretch(week_plan.market, 3 * DAY, 6 * DAY), week_plan.dispatch.cars
    rides = week_plan.timetable.rides.within(long)
    whole = car_values(long, rides, Rules(0.8, 1.5).multipliers(cars.bonus), rides.cars(long.shifts())).value
    joined, each = values_within(long, cars.value), len(whole) // 6
    days = np.arange(each // 2, 5 * each, each // 2)
    assert np.diff(joined[days, 0]) == pytest.approx(np.diff(whole[days, 0]), rel=0.1, abs=3)
    late_on_sunday = 4 * each - 2
    assert joined[late_on_sunday, 2] - joined[late_on_sunday, 0] > 1  # Monday's riders in C count before midnight.
    assert joined[late_on_sunday - each, 2] < joined[late_on_sunday - each, 0]


def test_the_hours_around_midnight_are_served_like_their_neighbours(week_plan):
    span = stretch(week_plan.market, DAY, 3 * DAY)
    served, asked = np.zeros((2, 24))
    for seed in range(30):
        requests = week_plan.timetable.rides.draw(span, 1.0, np.random.default_rng(seed))[0]
        day = UnbrokenRun(week_plan.timetable, span).play(requests)
        inside = day.requests.made_at < 3 * DAY - 60
        hour = (day.requests.made_at[inside] // 60 % 24).astype(int)
        served, asked = served + np.bincount(hour, day.served[inside]), asked + np.bincount(hour, day.accepted[inside])
    assert (served / asked)[[23, 0]] == pytest.approx((served / asked)[[21, 22, 1, 2]].mean(), abs=0.02)


def test_a_run_on_its_own_clock_makes_the_moves_of_the_day_s_dispatcher(week_plan):
    saturday = week_plan.timetable.days[5]
    own, rides = saturday.forecast.market, saturday.forecast.rides
    requests = rides.draw(own, 1.0, np.random.default_rng(0))[0]
    requests = requests.take(np.flatnonzero(requests.made_at >= 600))
    plain = Day(requests, rides.cars(own.shifts())).play([saturday.block(requests, 1200)])

    later, cars = saturday.matcher.counting_from(-300, requests), rides.cars(own.shifts())
    moved = Day(later, cars._replace(free_at=cars.free_at + 300, until=cars.until + 300))
    moved.now, turn = 300, week_plan.timetable.turn_at(5 * DAY)
    moved = moved.play([turn.block(later, turn.start - 300, 300, 1500)])
    assert plain.served.sum() > 100
    assert (moved.drives.start - 300).tolist() == pytest.approx(plain.drives.start.tolist())
    assert moved.fare.tolist() == plain.fare.tolist()


def test_potentials_that_rise_over_the_week_s_end_fail_the_audit(week_run, tmp_path):
    file = shutil.copytree(week_run.path, tmp_path / "run") / "potentials.csv"
    rows = pd.read_csv(file)
    rows.loc[(rows.slot == 167) & (rows.zone == "A"), "potential"] = -1.0
    rows.to_csv(file, index=False)
    broken = {check.promise: check.detail for check in ridefair.audit(file.parent).checks if not check.kept}
    assert "zone 'A' in slot 167" in broken["potentials fall on every road"]


def test_a_replay_plays_its_orders_on_their_own_weekday(week_run, tmp_path):
    minute = np.linspace(0, DAY, 200, endpoint=False)
    orders = pd.DataFrame({"slot": minute // 60, "minute": minute, "origin": "A", "destination": "B", "value": 9.0})
    saturday = ridefair.replay(week_run, orders.assign(day="2026-03-07"), tmp_path)
    tuesday = ridefair.replay(week_run, orders.assign(day="2026-03-03"))
    assert saturday.summary["mean_multiplier"] > tuesday.summary["mean_multiplier"] + 0.05
    assert pd.read_csv(tmp_path / "quotes.csv").slot.between(120, 143).all()
    assert ridefair.audit(saturday) and (tmp_path / "report.html").exists()
    with pytest.raises(ridefair.InputError, match="no column day"):
        ridefair.replay(week_run, orders)


@pytest.mark.slow
def test_a_backtest_plays_its_last_days_as_one_run(hurried, tmp_path):
    (trips := cases.trips(15, holiday=3)).to_parquet(tmp_path / "trips.parquet")
    options = cases.IMPORT | {"shifts": True, "dispatch": "street", "prices": "meter", "pay": "fair", "report": True}
    result = ridefair.backtest(
        tmp_path / "trips.parquet", tmp_path / "out", test_days=2, effort="quick", replan=True, **options
    )
    days, ledger = result.table.query("dispatch == 'street'"), pd.read_csv(tmp_path / "out/ledger.csv")
    assert days.day.astype(str).tolist() == ["2026-03-15", "2026-03-16"]
    assert (days.rides + days.no_car).tolist() == [(trips.pickup_time.dt.day == day).sum() for day in (15, 16)]
    assert days.income.sum() == pytest.approx(ledger.fare.sum())
    assert days.balance.sum() == pytest.approx(ledger.fare.sum() - ledger.pay.sum())
    spans = ledger.groupby("driver").agg(start=("start", "min"), end=("end", "max"))
    assert ((spans.start < DAY - 120) & (spans.end > DAY + 120)).sum() >= 2
    assert "2026-03-05" not in json.loads((tmp_path / "out/summary.json").read_text())["fit_days"]
    assert set(pd.read_csv(tmp_path / "out/quotes.csv").slot) == {*range(144, 168), *range(24)}
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.slow
def test_a_week_s_plan_is_the_same_on_two_workers(week_run, tmp_path):
    with ridefair.cluster(workers=2):
        ridefair.plan(cases.town(), tmp_path / "run", **cases.PLAN)
    for table in ("prices.csv", "moves.csv", "potentials.csv"):
        assert (tmp_path / "run" / table).read_bytes() == (Path(week_run.path) / table).read_bytes()
