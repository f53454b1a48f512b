import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import ridefair
from ridefair.folders.runs import StoredRun
from ridefair.market.demand import Requests
from ridefair.market.kinds import EMPTY, PICKUP, RIDE
from ridefair.market.tactics import NearestTactics, Tactics
from ridefair.store.location import Location
from ridefair.street.fleet import NOBODY, Cars
from ridefair.street.rules.pickups import GRACE
from ridefair.street.simulation.days import Day
from ridefair.street.simulation.minutes import simulate
from ridefair.street.simulation.smallest import play_the_smallest_town
from ridefair.street.travel.points import legs, place_in
from tests.points import cases


@pytest.fixture(scope="module")
def plan(river_run):
    return StoredRun(Location.of(river_run.path)).street_plan()


def drawn(plan, seed=0, level=1.0):
    return plan.dispatcher.forecast.rides.draw(plan.market, level, np.random.default_rng(seed))[0]


def test_a_plan_at_points_keeps_its_promises_and_beats_the_nearest_car(river_run, plan):
    assert ridefair.audit(river_run).passed
    days = [drawn(plan, seed) for seed in range(8)]
    ours, theirs = (
        sum(each.play(day).outcome().revenue for day in days) for each in (plan.dispatcher, plan.nearest_car())
    )
    assert ours > 1.005 * theirs


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_car_serves_the_most_riders_for_the_least_time(plan, seed):
    random, rides = np.random.default_rng(seed), plan.dispatcher.forecast.rides
    matcher = plan.dispatcher.at_a_flat_price(Tactics(NearestTactics())).matcher
    places, riders = (random.integers(rides.ways.zone.size, size=count) for count in (25, 30))
    zones, made_at = rides.ways.zone[riders], random.integers(21, 31, 30).astype(float)
    requests = Requests(
        np.ones(30), zones, zones, np.ones(30), np.ones(30), made_at=made_at, from_place=riders, to_place=riders
    )
    found = matcher.match(
        30, Cars(places, np.zeros(25), np.full(25, 120.0), np.full(25, NOBODY)), matcher.waiting(requests, np.ones(30))
    )

    minutes = legs(rides.ways, np.full(750, 30), np.repeat(places, 30), np.tile(riders, 25))[0].reshape(25, 30)
    worth = np.where(minutes <= made_at + 10 - 30, 1000 - minutes, 0)
    best = worth[linear_sum_assignment(worth, maximize=True)]
    car = np.flatnonzero(found.request != NOBODY)
    assert found.eta[car] == pytest.approx(minutes[car, found.request[car]])
    assert worth[car, found.request[car]].sum() == pytest.approx(best.sum())


@pytest.mark.parametrize("seed", range(3))
def test_a_day_s_moves_join_up_and_late_cars_lose_their_riders(plan, seed):
    requests = drawn(plan, seed, 0.7)
    requests = dataclasses.replace(requests, pickup_factor=requests.pickup_factor**5)
    day = plan.dispatcher.play(requests)
    moves = (
        pd.DataFrame(vars(day.drives)).assign(request=day.request).sort_values(["shift", "start", "end"], kind="stable")
    )
    before, later = moves.groupby("shift").shift().dropna().align(moves, "inner", axis=0)
    assert (later.origin == before.destination).all()
    assert (later.start >= before.end - 1e-9).all()
    assert (before.kind[later.kind == RIDE] == PICKUP).all()
    assert ((before.kind == EMPTY) & (later.kind == PICKUP) & (later.start == before.end)).any()  # Diverted.

    rides = moves[moves.kind == RIDE]
    assert (rides.origin == requests.origin[rides.request]).all()
    assert (rides.destination == requests.destination[rides.request]).all()
    assert len(rides) == day.served.sum() < (moves.kind == PICKUP).sum()
    assert 10 < np.nanmax(day.wait) <= 10 + GRACE


def test_a_day_in_blocks_is_the_day_in_one(plan):
    requests, dispatcher = drawn(plan), plan.dispatcher
    day = Day(requests, dispatcher.forecast.rides.cars(plan.market.shifts()))
    for until in (7, 31, 32, 90, 120):
        in_blocks = day.play([dispatcher.block(requests, until)])
    assert in_blocks.outcome() == pytest.approx(dispatcher.play(requests).outcome())


def test_drawn_rides_begin_where_real_ones_did_and_cost_by_their_length(plan):
    requests, stops, rides = drawn(plan, level=30), plan.market.stops, plan.dispatcher.forecast.rides
    assert (stops.zone[requests.from_place] == requests.origin).all()
    assert np.corrcoef(np.bincount(requests.from_place, minlength=len(stops)), stops.pickups)[0, 1] > 0.97
    table = pd.DataFrame({"meter": requests.meter, "minutes": rides.road_minutes(requests)})
    within_arcs = table - table.groupby(list(requests.arcs)).transform("mean")
    assert within_arcs.corr().meter.minutes > 0.4


def test_drawn_rides_take_as_long_for_their_fares_as_real_ones(plan):
    """Or the rule would learn to pick bargains that the street does not have."""
    requests, real = drawn(plan, level=30), cases.trips()
    minutes = (real.dropoff_time - real.pickup_time).dt.total_seconds() / 60
    assert requests.meter.mean() == pytest.approx(real.fare.mean(), rel=0.02)
    assert requests.ride_minutes.mean() == pytest.approx(minutes.mean(), rel=0.05)
    spread, real_spread = np.log(requests.meter / requests.ride_minutes).std(), np.log(real.fare / minutes).std()
    assert spread == pytest.approx(real_spread, rel=0.2)


def test_an_empty_drive_ends_among_the_riders_of_its_zone_who_have_no_car_near(plan):
    travel, stops = plan.dispatcher.forecast.rides.ways, plan.market.stops
    zone = int(np.bincount(stops.zone, stops.pickups).argmax())
    spots = np.unique(travel.spots.stop[zone])
    southern, northern = np.array_split(spots[np.argsort(stops.lat[spots])], 2)
    origin = int(travel.stand[zone])
    assert place_in(travel, zone, origin, southern) in northern
    assert place_in(travel, zone, origin, northern) in southern


def test_a_replay_and_a_backtest_play_each_trip_at_its_own_points(river_run, river_files, tmp_path):
    trips, day = river_files / "trips.parquet", {"hours": cases.HOURS, "grid_km": 1, "report": False}
    ridefair.import_trips(trips, tmp_path / "day", dates="2026-03-13", orders=True, **day)
    orders = pd.read_csv(tmp_path / "day/orders.csv")
    known, guessed = (ridefair.replay(river_run, each) for each in (orders, orders.drop(columns=cases.ENDS)))
    assert known.summary["revenue"] != guessed.summary["revenue"]
    assert known.summary["revenue"] == pytest.approx(guessed.summary["revenue"], rel=0.1)
    assert ridefair.replay(river_run, orders, replan=True).summary["rides"] > 0.9 * known.summary["rides"]

    options = cases.IMPORT | cases.PLAN | {"roads": river_files / "roads.csv", "pay": "fair", "report": True}
    ridefair.backtest(trips, tmp_path / "backtest", test_days=2, **options)
    policies = json.loads((tmp_path / "backtest/summary.json").read_text())["policies"]
    assert {policy["dispatch"] for policy in policies} == {"street", "nearest"}
    assert (tmp_path / "backtest/report.html").exists()


def test_the_smallest_town_needs_the_very_kernels_that_a_real_market_does(river_run):
    run = StoredRun(Location.of(river_run.path))
    plan, day = run.street_plan(), run.street_plan().simulated_day
    before = len(simulate.signatures)
    assert plan.player().play(day.played.requests).served.any() and play_the_smallest_town(True).served.any()
    assert len(simulate.signatures) == before
