"""A meter market from trips, and real days played against its plans."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ridefair
from ridefair.evaluation.sampling import with_limits
from ridefair.evaluation.sensitivity import vanishing_point
from ridefair.market.demand import Orders
from ridefair.market.meter import Meter, in_cents
from ridefair.trips.generate import write_city
from tests.meter.cases import limits_of, meter_market, town

EVENING = {"hours": "17:00-18:00", "report": False}


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    return write_city(str(tmp_path_factory.mktemp("city")), 0)[0]


def test_an_import_has_the_stated_conversion_and_elasticity_on_every_arc(trips, tmp_path):
    recorded = ridefair.import_trips(trips, valuations="gaussian", **EVENING)
    options = EVENING | {"drivers": int(recorded.drivers.sum())}
    market = ridefair.import_trips(trips, tmp_path, valuations="meter", elasticity=0.9, conversion=0.4, **options)
    demand = pd.read_csv(tmp_path / "demand.csv")
    accept, dearer = (stats.norm.sf(times * demand.meter, demand["mean"], demand.sd) for times in (1, 1 + 1e-6))
    assert accept == pytest.approx(0.4)
    assert (1 - dearer / accept) / 1e-6 == pytest.approx(0.9, rel=1e-4)
    assert 0.4 * market.demand.rate == pytest.approx(recorded.demand.rate)
    shares = [each.drivers / each.drivers.sum() for each in (market, recorded)]
    assert shares[0] == pytest.approx(shares[1], abs=0.002)
    assert "are assumptions" in (tmp_path / "import.json").read_text()

    demand.assign(meter=demand.meter.where(demand.index != 3, 0)).to_csv(tmp_path / "demand.csv", index=False)
    with pytest.raises(ridefair.InputError, match=r"demand.csv, row 5.*above 0"):
        ridefair.read_market(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"valuations": "gaussian", "elasticity": 0.4}, "describe a meter market"),
        ({"conversion": 1}, "conversion is 1"),
    ],
)
def test_assumptions_that_make_no_sense_are_refused(options, message):
    with pytest.raises(ridefair.InputError, match=message):
        ridefair.import_trips("trips.csv", **options)


def test_orders_keep_each_trip_s_time_and_length(trips, tmp_path):
    day = str(ridefair.import_trips(trips, drivers=1, **EVENING).observed.date[0].astype("datetime64[D]"))
    ridefair.import_trips(trips, tmp_path, orders=True, dates=day, **EVENING)
    orders = pd.read_csv(tmp_path / "orders.csv")
    assert (orders.minute // 15 == orders.slot).all()
    assert (orders.km / orders.minutes * 60).between(3, 120).all()
    assert orders.km.corr(orders.value) > 0.8


@pytest.mark.parametrize(("elasticity", "conversion"), [(0.5, 0.7), (1.2, 0.3)])
def test_drawn_riders_are_the_recorded_ones_at_the_meter_and_gaussian_in_all(elasticity, conversion):
    random, count = np.random.default_rng(0), 40_000
    minute = random.uniform(0, 60, count)
    trips = Orders(minute // 15, np.zeros(count), np.ones(count), np.arange(count) + 1.0, began_at=minute)
    riders, others = (
        with_limits(trips, town(), Meter(each, conversion), np.random.default_rng(1)) for each in (elasticity, 3)
    )
    own = minute[riders.meter.astype(int) - 1]
    assert np.array_equal(np.sort(riders.meter[riders.limit >= 1]), trips.value)
    assert np.array_equal(riders.made_at[riders.limit >= 1], own[riders.limit >= 1])
    assert 9.9 < np.abs(riders.made_at - own).max() <= 10
    assert np.bincount(riders.slot) == pytest.approx(count / conversion / 4, rel=0.03)
    assert stats.kstest(riders.limit, stats.norm(*limits_of(elasticity, conversion)).cdf).pvalue > 0.01
    assert (others.limit - 1) * 3 == pytest.approx((riders.limit - 1) * elasticity, abs=1e-9)


def test_half_a_cent_goes_up():
    assert in_cents(np.array([1.5 * 7.01, 1.005, 2.674, 8.0])).tolist() == [10.52, 1.01, 2.67, 8.0]


@pytest.mark.parametrize("dispatch", ["committed", "live"])
def test_at_the_meter_with_cars_to_spare_a_replay_takes_in_what_was_recorded(dispatch):
    arcs = [(slot, a, b) for slot in range(3) for a in "ab" for b in "ab"]
    travel, drivers = [(a, b, 1, 0.0) for _, a, b in arcs[:4]], [("a", 0, 500), ("b", 0, 500)]
    market, random = meter_market(3, travel, drivers, [(*arc, 30, 10) for arc in arcs]), np.random.default_rng(0)
    orders = pd.DataFrame(arcs * 20, columns=["slot", "origin", "destination"]).assign(
        value=random.integers(300, 3000, 240) / 100
    )
    today = ridefair.replay(ridefair.plan(market, dispatch=dispatch, prices="meter"), orders)
    assert today.summary["income"] == pytest.approx(orders.value.sum())
    assert (today.summary["rides"], today.summary["no_car"]) == (240, 0)
    assert sorted(today.table.query("kind == 'ride'").fare) == sorted(orders.value)

    dearer = ridefair.replay(ridefair.plan(market, dispatch=dispatch, prices="optimal", keep_volume=0), orders)
    fares = dearer.table.query("kind == 'ride'").fare
    assert dearer.summary["requests"] == today.summary["requests"]
    assert dearer.summary["status_quo"]["income"] == pytest.approx(orders.value.sum())
    assert dearer.summary["mean_multiplier"] == pytest.approx(fares.sum() / dearer.summary["volume"])
    assert 1.3 < dearer.summary["mean_multiplier"] < 1.501
    assert (100 * fares).to_numpy() == pytest.approx((100 * fares).round())


def test_the_dispatcher_quotes_a_rider_s_own_fare():
    run = ridefair.plan(town(), dispatch="live", prices="optimal", keep_volume=0.9)
    dispatcher, posted = (
        ridefair.Dispatcher(run),
        run.prices.query("slot == 1 and origin == 'z0' and destination == 'z2'"),
    )
    fare = dispatcher.price(1, "z0", "z2", meter=23.4)
    assert fare == round(23.4 * posted.multiplier.item(), 2)
    requests = pd.DataFrame({"origin": ["z0"], "destination": ["z2"], "meter": [23.4]})
    assert dispatcher.assign(1, ["z0"], requests).fare.tolist() == [fare]
    with pytest.raises(ridefair.InputError, match="not a fare"):
        dispatcher.price(1, "z0", "z2", meter=-1)


def test_a_backtest_shows_each_plan_against_the_meter_and_against_other_riders(trips, tmp_path):
    options = {"valuations": "meter", "test_days": 2, "dispatch": "committed", "pay": "fares", "hours": "17:00-18:00"}
    result = ridefair.backtest(trips, tmp_path, keep_volume=0.8, true_elasticity=[0.2, 3], **options)
    optimal, surge, meter = result.summary["policies"]
    days = result.table
    assert (days.groupby("day").requests.nunique() == 1).all()
    assert days.query("prices == 'meter'").eval("income - volume").abs().max() < 1e-6
    assert optimal["difference"] == pytest.approx(optimal["revenue"] - meter["revenue"])
    assert surge["status_quo"]["volume"] == meter["volume"]
    doubt = optimal["sensitivity"]
    assert doubt["elasticity"] == [0.2, 0.5, 3]
    assert doubt["gain"][0] > doubt["gain"][1] == pytest.approx(optimal["difference"])
    assert doubt["gain_low"] == doubt["gain"][2] < 0

    again = ridefair.backtest(trips, tmp_path, keep_volume=0.8, true_elasticity=doubt["vanishes_at"], **options)
    assert abs(again.summary["policies"][0]["sensitivity"]["gain_low"]) < 0.2 * optimal["difference"]
    assert "It vanishes at" in str(again)
    assert len(ridefair.figures.gain_by_elasticity(again).data) == 2


def test_a_gain_vanishes_at_the_nearest_crossing_if_there_is_one():
    elasticity = np.array([0.1, 0.5, 1.0, 2.0])
    assert vanishing_point(elasticity, np.array([-9, 1, 1, -1]), 1.0) == 1.5
    assert vanishing_point(elasticity, np.array([4, 3, 2, 1]), 0.5) is None
    assert vanishing_point(elasticity, np.array([4, -1, -2, -3]), 0.5) is None


def test_several_volumes_give_the_trade_off(tmp_path):
    result = ridefair.compare(town(), tmp_path, dispatch="committed", pay="fair", keep_volume=[0.85, 0.95, 1.05])
    optimal, surge, today = ridefair.figures.volume_trade_off(result).data
    assert len(result.table) == 7
    for line in (optimal, surge):
        assert np.array(line.x) / today.x[0] == pytest.approx([0.85, 0.95, 1.05], rel=1e-3)
        assert (np.diff(line.y) < 0).all()
    assert (np.array(optimal.y) > surge.y).all()
    assert "Revenue against volume" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_at_the_meter_with_unlimited_cars_a_real_evening_takes_in_its_real_fares(hurried, shared, tmp_path):
    file, options = shared / "data/manhattan_2019-06.parquet", {"hours": "19:00-21:00", "report": False}
    ridefair.import_trips(file, tmp_path / "market", valuations="meter", cost_per_km=0, **options)
    ridefair.import_trips(file, tmp_path / "day", dates="2019-06-28", orders=True, **options)
    zones = pd.read_csv(tmp_path / "market/travel.csv").origin.unique()
    plenty = pd.DataFrame([(zone, slot, 400) for zone in zones for slot in range(8)], columns=["zone", "slot", "count"])
    plenty.to_csv(tmp_path / "market/drivers.csv", index=False)
    played = ridefair.replay(
        ridefair.plan(tmp_path / "market", dispatch="live", prices="meter"), tmp_path / "day/orders.csv"
    )
    assert played.summary["income"] == pytest.approx(pd.read_csv(tmp_path / "day/orders.csv").value.sum(), abs=1e-6)
