import json
import shutil

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.folders.runs import StoredRun
from ridefair.market.kinds import RIDE
from ridefair.operating.calls import Operator
from ridefair.planning.plans import DayOptions
from ridefair.service.answers import Answers
from ridefair.service.bodies import Body, encoded
from ridefair.service.metrics import Metrics
from ridefair.service.plans import Plans
from ridefair.service.routes import ROUTES
from ridefair.store.location import Location
from tests.street.cases import PRICED, orders_of
from tests.street.test_settling import random_day
from tests.week import cases as week

EVENING = pd.Timestamp("2026-03-02 19:00")
RATES = {"min_per_km": 1.5, "min_per_minute": 0.4, "min_per_ride": 9}


def evenings(days):
    """The same drivers on each, in other cars, with tips, tolls and cash."""
    logs = []
    for day in days:
        shifts, moves = random_day(day, straying=0.1)
        random, ride = np.random.default_rng(day), moves.kind == "ride"
        shifts["driver"] = [f"d{number}" for number in random.permutation(len(shifts))]
        moves = moves.assign(
            tip=ride * random.integers(0, 4, len(moves)), tolls=ride * random.choice([0, 6.55], len(moves))
        )
        moves = moves.assign(payment=random.choice(["card", "Cash"], len(moves)), km=random.uniform(1, 9, len(moves)))
        for table, names in ((shifts, ("start", "until", "left")), (moves, ("start", "end"))):
            for name in names:
                table[name] = EVENING + pd.to_timedelta((86_400 * day + 60 * table[name]).round(), "s")
        logs.append((shifts, moves))
    return logs


def joined(logs):
    return [pd.concat(tables, ignore_index=True) for tables in zip(*logs, strict=True)]


def test_many_days_are_paid_as_each_is_alone_and_each_driver_is_due_their_own_sums(run, dispatcher, tmp_path):
    logs = evenings([0, 1, 5])
    shifts, moves = joined(logs)
    settled = ridefair.settle(run, shifts, moves, tmp_path, balance="average")
    payroll = pd.read_csv(tmp_path / "payroll.csv", index_col="driver").sort_index()
    alone = pd.concat([dispatcher.settle(*log, balance="average") for log in logs]).groupby("driver").pay.sum()
    assert payroll.pay.to_numpy() == pytest.approx(alone)

    own = pd.concat([moves.merge(shifts[["car", "driver"]]) for shifts, moves in logs])
    own = own.assign(cash=(own.fare + own.tip + own.tolls) * (own.payment == "Cash"))
    sums = own.groupby("driver")[["tip", "tolls", "cash"]].sum().reindex(payroll.index, fill_value=0)
    assert payroll[["tips", "tolls", "cash"]].to_numpy() == pytest.approx(sums.to_numpy())
    assert payroll.due.to_numpy() == pytest.approx(alone + sums.tip + sums.tolls - sums.cash)
    assert payroll.loc["d0", ["first_day", "last_day"]].tolist() == ["2026-03-02", "2026-03-07"]
    assert pd.read_csv(tmp_path / "statements.csv").day.tolist() == shifts.start.dt.strftime("%F").tolist()
    assert settled.summary["payroll"]["commission"] == pytest.approx(0.2 * moves.fare.sum(), abs=0.005)
    assert ridefair.audit(ridefair.settle(run, shifts, moves, tmp_path))


@pytest.mark.parametrize("period", [1, 14])
def test_a_minimum_is_topped_up_over_each_period_and_tips_do_not_count(run, tmp_path, period):
    logs = [(shifts, moves.assign(fare=moves.fare / 2)) for shifts, moves in evenings([0, 1, 14])]
    settled = ridefair.settle(run, *joined(logs), tmp_path, **RATES, top_up_days=period, report=False)
    rides = pd.concat([moves.merge(shifts[["car", "driver"]]) for shifts, moves in logs]).query("kind == 'ride'")
    minutes = (rides.end - rides.start).dt.total_seconds() / 60
    least = np.maximum(9, 1.5 * rides.km + 0.4 * minutes).groupby(
        [rides.driver, (rides.start - EVENING).dt.days // period]
    )
    shifts = pd.read_csv(tmp_path / "statements.csv")
    pay = shifts.pay.groupby([shifts.driver, (shifts.start // 1440 // period).astype(int)]).sum()
    short = least.sum().sub(pay, fill_value=0).clip(lower=0).groupby(level=0).sum()
    payroll = pd.read_csv(tmp_path / "payroll.csv", index_col="driver").sort_index()
    assert payroll.top_up.to_numpy() == pytest.approx(short, abs=0.2)
    assert 0 < (payroll.top_up > 0).mean() < 1
    assert ridefair.audit(settled)

    payroll.assign(top_up=0, due=payroll.due - payroll.top_up).to_csv(tmp_path / "payroll.csv")
    assert "the minimum is met" in {check.promise for check in ridefair.audit(tmp_path).checks if not check.kept}


@pytest.mark.slow
def test_a_plan_s_budget_allows_for_the_top_ups(town, run, tmp_path):
    rates = {"min_per_minute": 0.98, "min_per_ride": 7}
    allowing = ridefair.plan(town, shutil.copytree(run.path, tmp_path / "run"), effort="quick", **PRICED, **rates)
    assert allowing.audit()

    def paid(each):
        """In all, with top-ups and without, over twelve periods of fresh days."""
        plan, random = StoredRun(Location.of(each.path)).street_plan(), np.random.default_rng(5)
        least, pay = np.zeros((2, 12, 16))
        for number in range(12 * 14):
            day = plan.play(plan.timetable.rides.draw(plan.market, 1.0, random)[0], DayOptions("average"), None)
            rides = day.played.drives.take(np.flatnonzero(day.played.drives.kind == RIDE))
            least[number // 14] += np.bincount(rides.shift, np.maximum(7, 0.98 * (rides.end - rides.start)), 16)
            pay[number // 14] += day.settlement.total(day.settlement.pay)
        return np.maximum(least, pay).sum(), pay.sum()

    topped_up, budget = paid(run)
    assert abs(paid(allowing)[0] - budget) < (topped_up - budget) / 4
    with pytest.raises(ridefair.InputError, match="more than the fares leave"):
        ridefair.plan(town, allowing.path, effort="quick", **PRICED, min_per_ride=90)


@pytest.mark.parametrize("balance", ["average", "daily"])
def test_a_pool_pays_its_share_fairly_and_the_rest_from_own_fares(run, dispatcher, tmp_path, balance):
    shifts, moves = random_day(1, straying=0)
    fair = dispatcher.settle(shifts, moves, balance).groupby("car").pay.sum()
    own = (0.8 * moves.fare).round(2).groupby(moves.car).sum().reindex(fair.index, fill_value=0)
    settled = ridefair.settle(run, shifts, moves, tmp_path, pool=0.3, balance=balance, report=False)
    assert settled.table.groupby("car").pay.sum().to_numpy() == pytest.approx(0.3 * fair + 0.7 * own, abs=0.0051)
    assert ridefair.audit(settled)

    books = settled.summary["payroll"]
    net = (own - moves.groupby("car").cost.sum().reindex(fair.index, fill_value=0))[shifts.car].to_numpy()
    most = shifts.assign(net=net).groupby(["zone", "start"]).net.agg(np.ptp).max()
    assert books["pooled"]["most_envy"] == pytest.approx(0.7 * most, abs=0.02)
    assert (books["other_pools"][-1]["most_envy"], books["other_pools"][0]["lose"]) == (0, 0)
    assert books["other_pools"][-1]["lose"] == pytest.approx((fair < own).mean())
    assert ridefair.figures.pool_shares(settled).data[3].y[-1] == books["other_pools"][-1]["lose"]

    ledger = pd.read_csv(tmp_path / "ledger.csv")
    ledger.assign(pay=ledger.fair_pay).to_csv(tmp_path / "ledger.csv", index=False)
    assert any("own fares" in check.promise and not check.kept for check in ridefair.audit(tmp_path).checks)


SHIFTS = pd.DataFrame({"car": ["a", "b"], "zone": "A", "start": "19:00", "until": "20:00"})
RIDES = pd.DataFrame({"car": ["a", "b"], "kind": "ride", "start": "19:10", "end": "19:18", "origin": "A"})
RIDES = RIDES.assign(destination="C", fare=11.0, cost=1.6)


@pytest.mark.parametrize(
    ("change", "rides", "income", "cash"),
    [
        ({"status": ["completed", "Cancelled"], "payment": "cash"}, 1, 11, 11),
        ({"status": ["", "refunded"], "payment": "cash"}, 2, 11, 22),
        (
            {"kind": ["ride", "refund"], "fare": [11, 4], "start": ["19:10", "23:00"], "end": ["19:18", "23:00"]},
            1,
            7,
            0,
        ),
    ],
)
def test_what_is_cancelled_or_given_back_leaves_the_books_and_not_the_driver_s_net(run, change, rides, income, cash):
    settled = ridefair.settle(run, SHIFTS, RIDES.assign(**change))
    books = settled.summary["payroll"]
    assert (settled.summary["rides"], books["fares"], books["due"]["cash"]) == (rides, income, cash)
    assert (settled.table.pay - settled.table.cost).groupby(settled.table.car).sum().round(2).nunique() == 1
    assert ridefair.audit(settled)


def test_a_break_is_unpaid_and_forfeits_nothing(run, tmp_path):
    pause = pd.DataFrame({"car": ["b"], "kind": "break", "start": "19:30", "end": "19:45"})
    assert ridefair.audit(ridefair.settle(run, SHIFTS, pd.concat([RIDES, pause]), tmp_path, report=False))
    works, rests = pd.read_csv(tmp_path / "statements.csv").itertuples()
    assert (rests.hours, rests.forfeited, rests.net) == (0.75, 0, pytest.approx(works.net - rests.unpaid))
    assert 8 / 4 <= rests.unpaid < works.net / 2


def test_an_empty_fare_an_empty_log_and_a_strange_column_are_each_said(dispatcher):
    blank = dispatcher.settle(SHIFTS, RIDES.assign(fare=[11, None], bonus=3)).attrs
    assert [(row["row"], row["rule"]) for row in blank["mended"]] == [(1, "no fare")]
    assert "bonus" in blank["notes"][0]
    assert "no moves" in dispatcher.settle(SHIFTS, RIDES[:0]).attrs["notes"][0]


@pytest.mark.parametrize(
    ("payment", "unclear"),
    [("CASH", False), ("Credit Card", False), ("", False), ("efectivo", True), ("2", True), ("cash payment", True)],
)
def test_a_payment_that_may_be_cash_is_never_taken_for_a_card_in_silence(dispatcher, payment, unclear):
    mended = dispatcher.settle(SHIFTS, RIDES.assign(payment=["card", payment])).attrs["mended"]
    assert [(row["row"], row["rule"]) for row in mended] == [(1, "unclear payment")] * unclear


@pytest.mark.parametrize(("name", "alike"), [("ANN LEE", True), ("Ann Lee.", True), ("Anna Lee", False)])
def test_a_driver_s_name_in_two_spellings_is_said(dispatcher, name, alike):
    settled = dispatcher.settle(SHIFTS.assign(driver=["Ann Lee", name]), RIDES)
    assert [(row["row"], row["rule"]) for row in settled.attrs["mended"]] == [(1, "like name")] * alike


def test_http_gives_what_python_gives(run, dispatcher):
    moves, options = RIDES.assign(tip=[3, None], payment=["card", "cash"], cost=[1.6, 400]), {"pool": 0.5, **RATES}
    tables = {name: json.loads(each.to_json(orient="records")) for name, each in (("shifts", SHIFTS), ("moves", moves))}
    answers = Answers(Plans(Operator.of(StoredRun(Location.of(run.path)))), Metrics())
    answer = json.loads(encoded(answers.settle(Body(ROUTES["settle"], encoded(tables | options)))))
    found = dispatcher.settle(SHIFTS, moves, **options).attrs
    assert [answer[name] for name in ("drivers", "review", "payroll")] == [
        found[name] for name in ("drivers", "review", "payroll")
    ]
    assert len(found["review"]) == 1


@pytest.mark.parametrize("options", [week.IMPORT, {"valuations": "meter", "hours": "07:00-17:00", "report": False}])
def test_an_import_writes_all_of_its_days_as_a_log_with_tips_and_cash(tmp_path, options):
    trips = week.trips(days=4)
    trips = trips.assign(tip_amount=1.25, payment_type=np.where(np.arange(len(trips)) % 4, "Card", "Cash"))
    trips.to_csv(file := tmp_path / "trips.csv", index=False)
    ridefair.import_trips(file, tmp_path / "log", shifts=True, moves=True, **options)
    shifts, moves = (pd.read_csv(tmp_path / f"log/{name}.csv", parse_dates=["start"]) for name in ("shifts", "moves"))
    rides = moves[moves.kind == "ride"]
    assert len(rides) == json.loads((tmp_path / "log/import.json").read_text())["kept"]
    assert (rides.tip == 1.25).all()
    assert (rides.payment == "cash").mean() == pytest.approx(0.25, abs=0.03)
    assert shifts.start.min().date() == week.MONDAY.date() < rides.start.max().date()
    assert (pd.to_datetime(shifts.until).dt.date > shifts.start.dt.date).any() == ("whole_week" in options)


def test_a_replay_shows_own_fares_under_the_nearest_car(run, nearest, town):
    ours, theirs = (ridefair.replay(each, orders_of(town, 0)).summary["payroll"] for each in (run, nearest))
    assert ours["under_the_nearest_car"] == theirs["on_fares"]
