"""What the bare commands choose, and how a user says otherwise."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.cli.main import main
from ridefair.jobs.backtest import _split
from ridefair.jobs.policies import AskedPolicy, Policies
from ridefair.market.meter import Meter
from ridefair.planning.policies import DemandKind
from tests.points import cases as river
from tests.street.cases import BUSY, line_town, orders_of
from tests.trips.cases import trip

pytestmark = pytest.mark.usefixtures("hurried")
METERED, FLAT = DemandKind(known=False, poisson=True, meter=Meter()), DemandKind(known=False, poisson=True)


def firm(days, cars=3):
    """Each car works from 08:00 to 14:00, with a ride of 20 minutes every half hour."""
    day, car, turn = (each.ravel() for each in np.indices((days, cars, 12)))
    start = pd.Timestamp("2026-03-02 08:00") + pd.to_timedelta(1440 * day + 30 * turn + car, "min")
    ends = {"origin": np.where(turn % 2, "A", "B"), "destination": np.where(turn % 2, "B", "A")}
    return pd.DataFrame({"pickup_time": start, **ends, "km": 5.0, "minutes": 20, "fare": 15.0, "vehicle": car + 1})


@pytest.fixture
def imported(tmp_path):
    def run(trips, **options):
        trips.to_parquet(file := tmp_path / "trips.parquet")
        market = ridefair.import_trips(file, tmp_path / "market", report=False, **options)
        return market, json.loads((tmp_path / "market/import.json").read_text())

    return run


def test_two_weeks_of_named_cars_make_a_week_of_their_own_shifts(imported):
    market, told = imported(firm(14))
    shifts = market.shifts()
    assert market.meter and market.whole_week and told["period"].startswith("the whole week")
    assert len(shifts) == 21 and set(shifts.until - shifts.start) == {360}


@pytest.mark.parametrize(
    ("trips", "options", "why"),
    [
        (firm(13), {}, "fewer than 14 days"),
        (firm(21).query("pickup_time.dt.day_of_week < 5"), {}, "no Saturday and no Sunday"),
        (firm(14), {"dates": ":2026-03-10"}, "fewer than 14 days"),
        (firm(14), {"slot_minutes": 4}, "more than the limit"),
        (firm(14), {"slot_minutes": 45}, None),
        (firm(14), {"hours": "00:00-24:00"}, None),
        (firm(14), {"weekdays": True}, None),
        (firm(14), {"whole_week": False}, None),
    ],
)
def test_otherwise_they_make_one_day(imported, trips, options, why):
    market, told = imported(trips, **options)
    assert market.meter and not market.whole_week and market.drivers.sum() == 3 and market.until.size
    assert why in told["period"] if why else "period" not in told


@pytest.mark.parametrize("options", [{"valuations": "gaussian"}, {"orders": True, "dates": "2026-03-03"}])
def test_the_paper_s_markets_have_no_meter_no_week_and_no_shifts(imported, options):
    market, _ = imported(firm(14), **options)
    assert (market.meter, market.whole_week, market.until.size) == (None, False, 0)
    assert ridefair.plan(market).summary["policy"].items() >= {"dispatch": "committed", "prices": "optimal"}.items()


def test_the_command_can_say_no_to_the_week_and_to_the_shifts(tmp_path):
    firm(14).to_csv(file := tmp_path / "trips.csv", index=False)
    words = ["import", file, "--no-whole-week", "--no-shifts", "--no-report", "--out", tmp_path / "market"]
    assert main(list(map(str, words))) == 0
    market = ridefair.read_market(tmp_path / "market")
    assert (market.slots, market.drivers.sum(), market.until.size) == (96, 3, 0)


def test_a_given_fleet_is_not_the_file_s(imported):
    market, _ = imported(firm(2), drivers=5)
    assert (market.drivers.sum(), market.until.size) == (5, 0)


@pytest.mark.parametrize(
    ("ids", "why"),
    [
        (lambda trips: "unknown", "many trips at once"),
        (lambda trips: trips.index + 1, "too few trips a day"),
        (lambda trips: trips.vehicle.where(trips.vehicle < 5), "too few trips name"),
    ],
)
def test_ids_that_are_not_cars_make_no_shifts_and_the_fleet_works_the_trips_hours(imported, ids, why):
    market, told = imported(firm(2, cars=10).assign(vehicle=ids))
    shifts = market.shifts()
    assert why in told["fleet"]
    assert 10 <= len(shifts) <= 40 and (set(shifts.start), set(shifts.until)) == ({480}, {825})


def test_cars_that_share_a_placeholder_still_count_toward_the_fleet(imported):
    trips = firm(2, cars=20)
    market, _ = imported(trips.assign(vehicle=trips.vehicle.where(trips.vehicle > 3, 999)))
    shifts = market.shifts()
    assert len(shifts) == 20 and (shifts.until - shifts.start).max() <= 375


def test_a_week_with_no_named_cars_gets_a_fleet_that_serves_its_busiest_day(imported):
    trips = pd.concat([firm(14, cars=2), firm(14, cars=9).query("pickup_time.dt.day_of_week == 4")])
    market, told = imported(trips.drop(columns="vehicle"), holidays="none")
    assert market.whole_week and market.drivers.sum() == 7 * told["suggested_drivers"] >= 7 * 9


@pytest.mark.parametrize(("fare", "cost"), [(10, 0.4), (1500, 1500 / 6 / (2 * 1.609344))])
def test_only_fares_in_dollars_get_a_cost_in_dollars(imported, fare, cost):
    trips = pd.DataFrame([trip(fare=fare), trip(fare=fare, origin=2, destination=1)])
    _, told = imported(trips, drivers=1)
    assert (told["cost_per_km"], told["cost_guessed"]) == (pytest.approx(cost, rel=1e-4), True)
    assert imported(trips, drivers=1, cost_per_km=0.4)[1].items() >= {"cost_per_km": 0.4, "cost_guessed": False}.items()


def in_dollars_and_yen(imported, **options):
    trips = river.trips(days=2, a_day=200)
    options |= {"hours": river.HOURS, "grid_km": 1, "drivers": 15}
    markets = (imported(trips.assign(fare=rate * trips.fare), **options)[0] for rate in (1, 150))
    return [ridefair.plan(market, effort="quick") for market in markets]


def test_a_file_in_yen_gets_the_same_plan_by_slots(imported):
    dollars, yen = in_dollars_and_yen(imported, valuations="gaussian")
    assert yen.revenue == pytest.approx(150 * dollars.revenue, rel=1e-6)
    assert yen.prices.price.to_numpy() == pytest.approx(150 * dollars.prices.price.to_numpy(), rel=1e-4, nan_ok=True)


@pytest.mark.slow
def test_a_file_in_yen_gets_the_same_worth_of_a_car_on_the_street(imported):
    """Simulated days count whole cents, which can tip a close choice in training. So revenue has their noise."""
    dollars, yen = in_dollars_and_yen(imported)
    worth = [run._stored.plan.dispatch.cars.value for run in (dollars, yen)]
    assert worth[1] / 150 == pytest.approx(worth[0], abs=1e-3)
    days = dollars.summary["simulated"]
    assert yen.revenue / 150 == pytest.approx(dollars.revenue, abs=2 * days["revenue_sd"] / np.sqrt(days["days"]))


@pytest.mark.parametrize(
    ("demand", "options", "believed", "chosen"),
    [
        (METERED, {}, False, ("street", "meter")),
        (METERED, {}, True, ("street", "optimal")),
        (METERED, {"prices": "meter"}, True, ("street", "meter")),
        (METERED, {"dispatch": "live"}, False, ("live", "meter")),
        (METERED, {"exact": True}, False, ("committed", "meter")),
        (METERED, {"pay_solver": "primal-dual", "prices": "surge"}, False, ("committed", "surge")),
        (FLAT, {}, False, ("committed", "optimal")),
    ],
)
def test_a_plan_takes_what_is_left_open_from_its_market(demand, options, believed, chosen):
    policy = AskedPolicy.of(options).chosen(demand, believed)
    assert (policy.dispatch, policy.prices, policy.pay) == (*chosen, "fair")


def test_a_comparison_is_on_the_street_just_where_the_market_has_a_meter():
    found = [{policy.dispatch for policy in Policies().listed(demand)} for demand in (METERED, FLAT)]
    assert found == [{"street", "nearest"}, {"committed", "live"}]


@pytest.mark.parametrize(("days", "held_out"), [(2, 1), (3, 1), (4, 2), (14, 3), (18, 4), (365, 7)])
def test_a_backtest_holds_out_a_quarter_of_its_days_up_to_a_week(days, held_out):
    assert tuple(map(len, _split(tuple(range(days)), None))) == (days - held_out, held_out)


@pytest.mark.slow
def test_a_bare_backtest_leads_with_the_meter_and_shows_prices_beside_it(tmp_path):
    river.trips(days=2, a_day=200).to_parquet(trips := tmp_path / "trips.parquet")
    found = ridefair.backtest(trips, tmp_path / "out", hours="17:00-18:00", drivers=15, effort="quick")
    days = found.table.set_index(["dispatch", "prices", "pay"])
    metered, priced, nearest = (
        days.loc[*each, "fair"] for each in (("street", "meter"), ("street", "optimal"), ("nearest", "meter"))
    )
    assert len(days) == 3
    gain, more = (
        f"{(high.revenue_on_shift - low.revenue_on_shift) / nearest.revenue_on_shift:+z.1%}"
        for high, low in ((metered, nearest), (priced, metered))
    )
    text = str(found)
    assert text.index(f"revenue {gain} over the nearest car") < text.index(f"Prices might add {more} to revenue")
    assert f"run past their end, it is {metered.revenue / nearest.revenue - 1:+z.1%}." in text
    assert f"Prices might add {more} to revenue" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "out/ledger.csv").fare.sum() == pytest.approx(metered.income)


@pytest.mark.slow
def test_no_gain_is_claimed_for_a_plan_by_zones(tmp_path):
    town = line_town(BUSY, [("A", 0, 3)], slots=2)
    run = ridefair.plan(town, effort="quick")
    firm(4).to_parquet(trips := tmp_path / "trips.parquet")
    tested = ridefair.backtest(trips, hours="08:00-09:00", prices="meter", effort="quick")
    compared = ridefair.compare(town, prices="meter", pay="fair", effort="quick")
    for result in (run, ridefair.replay(run, orders_of(town, 0)), tested, compared):
        for shown in (str(result), result._repr_html_()):
            assert "No gain from dispatch is claimed" in shown or "Not claimed" in shown
            assert not re.search(r"[+\u2212-]\d+\.\d%", shown.partition("Drivers")[0])


def test_learning_runs_on_a_week_with_shifts(imported):
    market, _ = imported(firm(14), slot_minutes=60)
    learned = ridefair.learn(market, days=1)
    assert learned.table.optimal[0] > 0 and "Wednesday" in str(learned)


def test_an_edit_to_travel_is_honoured_or_refused_at_points(imported, tmp_path):
    market, _ = imported(river.trips(days=1, a_day=100), hours=river.HOURS, drivers=5)
    travel = pd.read_csv(file := tmp_path / "market/travel.csv")

    def edited(table):
        table.to_csv(file, index=False)
        return ridefair.read_market(tmp_path / "market")

    assert edited(travel.round(2)).stops
    assert edited(travel.assign(cost=2 * travel.cost)).roads.cost == pytest.approx(2 * market.roads.cost)
    for name in ("minutes", "km", "cost", "slots"):
        with pytest.raises(ridefair.InputError, match=rf"travel\.csv has {name} of .* remove stops\.npz"):
            edited(slower := travel.assign(**{name: travel[name] + (travel.index == 1)}))
    (tmp_path / "market/stops.npz").unlink()
    assert edited(slower).roads.slots.sum() == market.roads.slots.sum() + 1
