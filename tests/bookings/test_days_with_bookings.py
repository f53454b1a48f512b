import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.evaluation.service import Service
from ridefair.folders.markets import write_market
from ridefair.folders.runs import StoredRun
from ridefair.market.kinds import PICKUP, RIDE
from ridefair.market.mix import Mix, Need
from ridefair.store.location import Location
from ridefair.street.simulation.days import Day
from tests.bookings.conftest import MIX
from tests.points import cases
from tests.street.cases import BUSY, METERED, ROSTER, line_town, orders_of


@pytest.fixture(scope="module")
def plan(mixed_run):
    return StoredRun(Location.of(mixed_run.path)).street_plan()


def drawn(plan, seed, level=1.0):
    return plan.timetable.rides.draw(plan.market, level, np.random.default_rng(seed))[0]


def test_drawn_days_and_fleets_have_the_market_s_shares(plan):
    requests = drawn(plan, 0, level=30)
    later = requests.ready_at > 25
    assert requests.booked[later].mean() == pytest.approx(0.3, abs=0.015)
    assert requests.need.mean() == pytest.approx(0.08, abs=0.01)
    assert requests.refusals.sum() / (requests.refusals + 1).sum() == pytest.approx(0.15, abs=0.01)
    two = Mix(needs=(Need("a", 0.1, 0.15), Need("b", 0.1, 0.5))).kinds(200)
    assert np.bincount(two).tolist() == pytest.approx([85, 15, 85, 15], abs=4)


def test_simulated_days_keep_every_condition_and_more_bookings_than_the_nearest_car(plan):
    late = []
    for seed in range(4):
        day = plan.dispatcher.play(drawn(plan, seed))
        ride = day.drives.kind == RIDE
        request, car = day.request[ride], day.drives.shift[ride]
        assert (MIX.kinds(40)[car] >= day.requests.need[request]).all()
        assert (day.drives.start[ride] >= np.floor(day.requests.ready_at[request])).all()
        booked = day.accepted & day.requests.booked
        late.append([1 - (each.wait[booked] <= 5).mean() for each in (day, plan.nearest_car().play(day.requests))])
        assert Service.of(plan.market, day).kept["bookings_on_time"] == pytest.approx(1 - late[-1][0])
    ours, nearest = np.mean(late, axis=0)
    assert ours < 0.75 * nearest
    assert plan.audit().passed


def test_a_day_is_the_same_in_one_block_as_in_many(plan):
    requests, dispatcher = drawn(plan, 1), plan.dispatcher
    day = Day(requests, plan.timetable.rides.cars(plan.market.shifts()))
    in_blocks = day.play(dispatcher.block(requests, until) for until in range(8, 121, 8))
    assert np.array_equal(in_blocks.wait, dispatcher.play(requests).wait, equal_nan=True)


def test_each_refusal_costs_its_rider_a_minute_and_another_car():
    market = dataclasses.replace(line_town({"AA": 0.3}, [("A", 0, 12)], slots=4), mix=Mix(declines=0.5))
    plan = ridefair.plan(market, dispatch="nearest", prices="meter", effort="quick")
    plan = StoredRun(Location.of(plan.path)).street_plan()
    day = plan.dispatcher.play(drawn(plan, 0, level=12))
    assert day.requests.refusals[day.served].max() > 1
    assert day.wait[day.served].tolist() == (1 + day.requests.refusals[day.served]).tolist()


def test_with_hard_ends_only_a_ride_that_is_slower_than_expected_runs_late(tmp_path):
    market = dataclasses.replace(line_town(BUSY, ROSTER), mix=Mix(hard_ends=True))
    run = ridefair.plan(market, effort="quick", **METERED)
    plan = StoredRun(Location.of(run.path)).street_plan()
    drives = plan.dispatcher.play(drawn(plan, 0, level=2)).drives
    late = drives.end - market.shifts().until[drives.shift]
    assert -3 < late[(drives.kind == RIDE) | (drives.kind == PICKUP)].max() <= 1e-9

    orders = orders_of(market, 0).assign(booked_ahead=40.0, needs="ramp")
    summary = ridefair.replay(run, orders, tmp_path / "day", replan=True, report=False).summary
    assert 0 < summary["against_nearest"]["bookings_on_time"]["plan"] <= 1
    assert "Some orders need ramp" in summary["notes"][-1]


def recorded(days=3):
    trips = cases.trips(days=days)
    random, count = np.random.default_rng(0), len(trips)
    ahead = np.where(random.random(count) < 0.2, random.uniform(40, 80, count), random.uniform(1, 9, count))
    needs = random.random(count) < 0.1
    return trips.assign(
        request_datetime=trips.pickup_time - pd.to_timedelta(np.rint(60 * ahead), "s"),
        wav_request_flag=np.where(needs, "Y", "N"),
        wav_match_flag=np.where(needs | (random.random(count) < 0.25), "Y", "N"),
        passenger_count=random.choice([1, 2, 6], count, p=[0.7, 0.25, 0.05]),
    )


def test_an_import_finds_the_mix_in_the_file_and_the_user_s_shares_win(tmp_path):
    recorded().to_csv(file := tmp_path / "trips.csv", index=False)
    options = cases.IMPORT | {"travel": "zones"}
    mix = ridefair.import_trips(file, tmp_path / "market", **options).mix
    [wheelchair] = mix.needs
    assert (mix.booked, wheelchair.riders, wheelchair.cars) == pytest.approx((0.2, 0.1, 0.25), abs=0.03)
    assert mix.notice == pytest.approx((44, 76), abs=3)
    assert "had over 4 riders" in str(json.loads((tmp_path / "market/import.json").read_text())["notes"])

    odd = 'a "=b"\\'
    given = {"booked": 0, "needs": [f"{odd}=0.01"], "has": {"Large": 0.2, odd: 0.5}, "declines": 0.1, "hard_ends": True}
    mix = ridefair.import_trips(file, **options, **given).mix
    assert (mix.booked, mix.declines, mix.hard_ends, mix.labels) == (0, 0.1, True, [odd, "wheelchair", "large"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"booked": 30}, "a share from 0 to 1"),
        ({"needs": "0.05"}, "a label and its share"),
        ({"needs": "ramp=0.05"}, "how many cars have that"),
        ({"declines": 0.1, "valuations": "gaussian"}, "for the market of a street plan"),
    ],
)
def test_a_share_that_cannot_be_used_names_its_remedy(river_files, options, message):
    with pytest.raises(ridefair.InputError, match=message):
        ridefair.import_trips(river_files / "trips.parquet", **cases.IMPORT | {"travel": "zones"} | options)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("booked = 2", "from 0 to 1"),
        ("needs = {ramp = 0.1}", "in mix.has"),
        ("needs = 0.1", "Give shares"),
        ("notice = [60, 30]", "Give minutes"),
        ("boked = 0.1", "Its settings are"),
    ],
)
def test_a_mix_that_was_edited_wrongly_names_its_file(tmp_path, line, message):
    write_market(line_town(BUSY, ROSTER), Location.of(tmp_path / "market"))
    with (tmp_path / "market/market.toml").open("a") as file:
        file.write(f"[mix]\n{line}\n")
    with pytest.raises(ridefair.InputError, match=f"market.toml.*{message}"):
        ridefair.read_market(tmp_path / "market")


@pytest.mark.slow
def test_a_backtest_plays_each_trip_s_own_booking_and_serves_those_that_leave(tmp_path):
    trips = recorded()
    last = trips[trips.pickup_time.dt.day == 4]
    trips.loc[last.index[:5], "dropoff_lon"] -= 0.1
    trips.to_parquet(file := tmp_path / "trips.parquet")
    options = cases.IMPORT | cases.PLAN | {"pay": "fair", "report": True}
    summary = ridefair.backtest(file, tmp_path / "out", test_days=1, **options).summary
    assert "unknown zone" not in summary["skipped"]

    quotes = pd.read_csv(tmp_path / "out/quotes.csv").query("accepted == 1")
    assert (quotes.needs == "wheelchair").sum() == (last.wav_request_flag == "Y").sum()
    row = pd.read_csv(tmp_path / "out/backtest.csv").query("dispatch == 'street'").iloc[0]
    assert row.bookings_on_time == pytest.approx((quotes.wait[quotes.booked_ahead > 0] <= 5).mean())
    assert row.served_needing_wheelchair == pytest.approx(quotes.wait[quotes.needs == "wheelchair"].notna().mean())
    assert "Served of those who need wheelchair" in (tmp_path / "out/report.html").read_text()


def test_a_zone_whose_own_trips_are_errands_can_still_be_served(tmp_path):
    start = cases.MONDAY + pd.to_timedelta(np.arange(60) * 2, "min")
    trips = pd.DataFrame({"pickup_time": start, "origin": [69, 69, 8] * 20, "destination": [69, 8, 69] * 20})
    trips.assign(minutes=[35, 15, 15] * 20, km=9, fare=30).to_csv(file := tmp_path / "trips.csv", index=False)
    market = ridefair.import_trips(file, hours=cases.HOURS, valuations="meter", drivers=20)
    dispatcher = ridefair.StreetDispatcher(ridefair.plan(market, effort="quick", **METERED))
    asked = pd.DataFrame({"request": ["r"], "minute": 30, "origin": 69, "destination": 8, "meter": 30})
    fleet = pd.DataFrame({"car": ["a"], "zone": 69, "free": 0})
    assert cases.sent(dispatcher.match(30, fleet, asked.assign(fare=dispatcher.quote(asked)))) == {"r": "a"}
