"""The figures as Python users get them."""

import base64
import zlib

import numpy as np
import pytest
from plotly.subplots import make_subplots

import ridefair
from ridefair import figures
from ridefair.report.page.packing import pack
from ridefair.report.views import geography
from tests.report.cities import HOSTILE, city, places


def by_name(figure):
    return {trace.name: trace for trace in figure.data}


@pytest.mark.parametrize("result", ["run", "live", "replayed"])
def test_the_fleet_figure_accounts_for_every_car_in_every_slot(request, result):
    bars = figures.fleet_over_time(request.getfixturevalue(result)).data
    assert sum(bar.y for bar in bars) == pytest.approx([12] * 4)
    assert bars[0].y.sum() > 0 and bars[1].y.sum() > 0


def test_the_heat_map_has_the_figures_of_the_tables():
    run = ridefair.plan(city(geography=None))
    zones = list(run.market.zones)

    def drawn(measure):
        return np.asarray(figures.zone_map(run, measure).data[0].z)

    potentials = run.potentials.pivot(index="zone", columns="slot", values="potential").loc[zones]
    assert drawn("potential") == pytest.approx(potentials.to_numpy())
    cars = run.moves.pivot_table("drivers", "origin", "slot", "sum").reindex(zones).fillna(0)
    assert drawn("free_cars") == pytest.approx(cars.to_numpy())
    assert drawn("unserved").sum() == pytest.approx(run.summary["requests"] - run.summary["rides"])
    first = run.prices[(run.prices.slot == 1) & (run.prices.origin == HOSTILE)]
    assert drawn("price_per_km")[zones.index(HOSTILE), 1] == pytest.approx(first.price.sum() / (1 + 2 + 3 + 4))


def test_fares_spread_incomes_that_fair_pay_makes_equal(run):
    fares, fair = figures.net_incomes(run).data
    start = run.potentials.query("slot == 0").potential
    assert sorted(fair.x) == pytest.approx(sorted(start[-2:]))
    assert np.ptp(fares.x[:6]) > 1
    assert fares.x.sum() == pytest.approx(run.summary["net_income"])


def test_a_plan_that_pays_fares_is_shown_beside_fair_pay_where_that_exists(run):
    fares = ridefair.plan(run.market, pay="fares", commission=0.1)
    assert figures.net_incomes(fares).data[1].x == pytest.approx(figures.net_incomes(run).data[1].x)
    assert list(by_name(figures.net_incomes(ridefair.plan(run.market, pay="fares", commission=1)))) == ["Fares as pay"]


def test_the_plans_point_lies_on_its_arcs_curve(run):
    ride = run.moves.query("kind == 'ride'").iloc[-1]
    curve, point = figures.arc_curve(run.path, ride.origin, ride.destination, ride.slot).data
    assert (point.x[0], point.y[0]) == (ride.drivers, ride.income)
    assert curve.y[ride.drivers] == pytest.approx(ride.income)


@pytest.mark.slow
def test_a_backtests_whiskers_are_its_intervals(backtested):
    best = backtested.summary["policies"][0]
    [gain] = figures.policy_gain(backtested).data
    assert gain.x[0] - gain.error_x.array[0] == pytest.approx(best["difference_low"])
    days = backtested.table.query("prices == 'optimal' and pay == 'fair'").revenue
    assert figures.policy_revenue(backtested).data[0].error_x.array[0] == pytest.approx(4.302653 * days.sem())


@pytest.mark.slow
def test_each_what_if_market_has_its_own_rows_and_curves(compared, learned):
    assert list(figures.policy_revenue(compared).data[0].x) == list(compared.table.query("pay == 'fair'").revenue)
    doubled = learned.table.query("rate_factor == 2 and learner == 'thompson'")
    assert list(by_name(figures.learning_curves(learned, 1))["thompson"].y) == list(doubled.revenue)


def test_a_replays_balance_ends_at_its_summary(replayed):
    assert figures.balance_over_time(replayed).data[0].y[-1] == pytest.approx(replayed.summary["balance"])


def test_figures_go_into_a_layout_of_the_users_own(run):
    layout = make_subplots(1, 2)
    layout.add_traces(figures.requests_over_time(run.market).data, rows=1, cols=1)
    layout.add_traces(figures.zone_map(run, slot=1).data, rows=1, cols=2)
    assert {trace.xaxis for trace in layout.data} == {"x", "x2"}


@pytest.mark.parametrize(
    ("draw", "says"),
    [
        (lambda run: figures.zone_map(run, "speed"), "price_per_km"),
        (lambda run: figures.zone_map(run, slot=4), "from 0 to 3"),
        (lambda run: figures.arc_curve(run, "nowhere", "007", 0), "no zone 'nowhere'"),
        (lambda run: figures.arc_curve(run, "007", "007", 0), "no price"),
        (figures.learning_curves, "a result of `learn`"),
        (lambda run: figures.zone_map(run.moves), "A DataFrame has no folder"),
    ],
)
def test_a_wrong_argument_is_explained(run, draw, says):
    with pytest.raises(ridefair.InputError, match=says):
        draw(run)


def test_a_city_across_the_date_line_stays_in_one_piece():
    spots = places(3, "points")
    sheet = geography.flatten(type(spots)(np.array([179.99, -179.99, -179.97]), np.zeros(3)))
    assert np.diff(sheet.x) == pytest.approx([2.22, 2.22], abs=0.01)


def test_outlines_are_simplified_until_they_fit(monkeypatch):
    import shapely

    monkeypatch.setattr(geography, "MOST_CORNERS", 40)
    discs = shapely.to_geojson(shapely.buffer(shapely.points([[10, 50], [10.1, 50]]), 0.04, quad_segs=200))
    sheet = geography.flatten(type(places(2, "points"))(np.full(2, np.nan), np.full(2, np.nan), (), tuple(discs)))
    assert 10 < np.isfinite(sheet.corner_x).sum() <= 40
    assert sheet.outlined.all() and np.isfinite(sheet.x).all()


@pytest.mark.parametrize("values", [[0.07, -3.5, np.nan], [999_999_999.99, 0.01], []])
def test_packing_keeps_every_cent(values):
    packed = pack(np.array(values), 2)
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed["bytes"])), np.uint8)
    whole = planes.reshape(packed["width"], -1).T.copy().view(f"<f{packed['width']}").ravel()
    np.testing.assert_array_equal(whole.astype(float) / packed["scale"], values)
