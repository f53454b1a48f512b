"""The measures that a street plan is judged by: money within shifts, every rider's wait, and service by fare."""

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.evaluation.service import FIGURES, Service, compared
from ridefair.report.figures.style import rows_figure
from ridefair.street.rides import Length
from tests.street.cases import cars, line_town, orders_of, shifts_of, waiting


@pytest.fixture(scope="module")
def day(run, town, tmp_path_factory):
    """A busy day whose rides have their own km, from half of their roads' to twice."""
    orders = orders_of(town, 3, level=1.5)
    road = 0.5 * np.maximum(4 * abs(orders.origin.map(ord) - orders.destination.map(ord)), 2)
    orders["km"] = road * np.random.default_rng(0).uniform(0.5, 2, len(orders))
    replay = ridefair.replay(run, orders, tmp_path_factory.mktemp("measured"), report=False)
    return orders, replay, pd.read_csv(f"{replay.path}/ledger.csv"), pd.read_csv(f"{replay.path}/quotes.csv")


def test_revenue_within_shifts_is_what_a_clock_would_count_second_by_second(day, town):
    _, replay, ledger, _ = day
    moves = ledger[ledger.kind.isin(["pickup", "ride", "empty"])]
    seconds = np.linspace(moves.start, moves.end, 2001)
    share = (seconds < shifts_of(town).until[moves.driver].to_numpy()).mean(axis=0)
    assert replay.summary["revenue_on_shift"] == pytest.approx((share * (moves.fare - moves.cost)).sum(), abs=0.1)
    assert replay.summary["revenue_on_shift"] < replay.summary["revenue"] - 1
    assert replay.summary["income"] == pytest.approx(moves.fare.sum())
    assert replay.summary["volume_on_shift"] < replay.summary["volume"]


def test_a_rider_who_got_no_car_waits_their_whole_patience_and_service_is_told_by_fare(day):
    _, replay, _, quotes = day
    riders = quotes[quotes.accepted == 1]
    assert riders.wait.isna().any()
    assert replay.summary["wait_of_all"] == pytest.approx(riders.wait.fillna(10).mean())
    low, high = quotes.meter.quantile([0.25, 0.75])
    assert replay.summary["served_cheapest_quarter"] == pytest.approx(riders.wait[riders.meter <= low].notna().mean())
    assert replay.summary["served_dearest_quarter"] == pytest.approx(riders.wait[riders.meter > high].notna().mean())


def test_a_ride_costs_by_its_own_km_and_by_its_road_where_it_has_none(nearest):
    order = {"slot": 0, "origin": "A", "destination": "B", "value": 9, "minutes": 4}
    replay = ridefair.replay(nearest, pd.DataFrame(order | {"minute": [1, 2, 3], "km": [5.0, np.nan, 0.0]}))
    assert sorted(pd.read_csv(f"{replay.path}/ledger.csv").query("kind == 'ride'").cost) == [0.8, 0.8, 2.0]


def test_the_link_between_a_ride_s_km_and_its_fare_is_found_again():
    random = np.random.default_rng(0)
    road = random.uniform(1, 10, 5000)
    fare = (3 + 2 * road) * random.lognormal(0, 0.3, road.size)
    km = 0.4 * road**0.3 * fare**0.7 * random.lognormal(-0.005, 0.1, road.size)
    assert Length.of(road, fare, km) == pytest.approx((0.4, 0.3, 0.7), abs=0.02)


def test_beside_prices_stands_the_nearest_car_at_their_mean(day, town):
    orders, replay, *_ = day
    mean, found = replay.summary["mean_multiplier"], replay.summary["against_nearest"]
    assert mean > 1.01
    assert found["income"]["flat"] / found["volume"]["flat"] == pytest.approx(mean, abs=0.001)
    assert found["rides"]["flat"] + found["no_car"]["flat"] < len(orders)
    assert f"the nearest car at {mean:.2f} times the meter" in str(replay)


@pytest.mark.parametrize("minute", [0, 20, 44, 60])
@pytest.mark.parametrize("meter", [8, 19, 60])
@pytest.mark.parametrize("order", [1, -1])
def test_a_long_ride_goes_to_the_car_whose_shift_has_room_for_it(metered, minute, meter, order):
    fleet = cars(*[("ending", "A", minute - 5, minute + 1), ("fresh", "A", minute - 1, 90)][::order])
    moves = ridefair.StreetDispatcher(metered).match(minute, fleet, waiting((0, minute, "A", "E", meter, meter)))
    rides = moves.car[moves.kind == "ride"].tolist()
    assert rides == ["fresh"]


@pytest.mark.slow
def test_cheap_rides_keep_their_share(tmp_path):
    # A short ride holds its car for a pick-up too, so it earns least a minute, and cars are scarce.
    town = line_town({"AA": 9, "AB": 14, "BA": 14}, [("A", 0, 10), ("B", 0, 10)], slots=4, gap=9.0)
    town = town.scaled(drivers=0.6)
    demand = town.demand
    cheap = np.where(demand.origin == demand.destination, 0.4, 1.0)
    fares = {name: getattr(demand, name) * cheap for name in ("meter", "mean", "sd")}
    town = type(town)(**vars(town) | {"demand": type(demand)(**vars(demand) | fares)})

    run = ridefair.plan(town, tmp_path, pay="fares", effort="quick", report=False)
    served = run.summary["against_nearest"]["served_cheapest_quarter"]
    assert served["plan"] >= 0.97 * served["status_quo"]


def test_means_over_days_are_over_riders():
    def day(wait, rides):
        return Service(**dict.fromkeys(FIGURES, 0.0) | {"wait": wait, "rides": rides}, riders={"wait": rides})

    found = compared([day(2.0, 30), day(0.0, 0), day(6.0, 10)], [day(1.0, 5)] * 3)
    assert (found["wait"].plan, found["wait"].difference, found["rides"].plan) == pytest.approx((3, 2, 40 / 3))
    assert np.isnan(day(0.0, 0).figures()["wait"])


def test_an_axis_may_reach_below_zero():
    assert rows_figure([], ["a loss"], "Gain", np.float64(-1), np.float64(2)).layout.xaxis.zeroline is True


def backtest(shared, case, out, **options):
    trips = shared / "cases" / case / "trips.csv"
    return ridefair.backtest(trips, out, valuations="meter", dispatch="street", pay="fair", effort="quick", **options)


@pytest.mark.parametrize("case", ["backtest-report-lost", "backtest-quiet-day"])
def test_a_backtest_of_one_car_has_a_report_and_its_wait_is_that_of_its_riders(shared, tmp_path, case):
    result = backtest(shared, case, tmp_path, hours="08:00-09:00", drivers=1, prices="meter", test_days=2)
    assert (tmp_path / "report.html").exists()
    days = result.table.query("dispatch == 'street'")
    assert days.wait.isna().tolist() == (days.rides == 0).tolist()
    wait = result.summary["policies"][0]["against_nearest"]["wait"]["plan"]
    assert wait == pytest.approx((days.wait * days.rides).sum() / days.rides.sum())


def test_a_backtest_has_one_figure_for_dispatch_at_the_meter(shared, tmp_path):
    hours = {"hours": "06:00-14:00", "slot_minutes": 60}
    result = backtest(
        shared, "backtest-two-dispatch-gains", tmp_path, **hours, drivers=2, prices="optimal", test_days=1
    )
    revenue = result.table.set_index(["dispatch", "prices"]).revenue_on_shift
    priced, metered = (each["against_nearest"]["revenue_on_shift"] for each in result.summary["policies"][:2])
    assert priced["at_the_meter"] == metered["plan"] == pytest.approx(revenue["street", "meter"])
    added = f"{revenue['street', 'optimal'] / revenue['street', 'meter'] - 1:+z.1%}"
    assert f"Prices might add {added} to revenue" in str(result)


def test_a_backtest_says_first_that_its_status_quo_is_unlike_the_real_fleet(shared, tmp_path):
    result = backtest(shared, "fleet-size-contradiction", tmp_path, hours="08:00-11:00", prices="meter", test_days=1)
    served = result.table.query("dispatch == 'nearest'").rides.mean() / result.summary["trips"]
    warning = f"The simulated status quo serves only {served:.0%} of the recorded trips"
    assert str(result).startswith(warning) and warning in (tmp_path / "report.html").read_text()
