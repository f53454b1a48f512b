"""Plans in a meter market keep to their rules, and earn what can be earned within them."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import ridefair
from ridefair.curves.curves import make_curves
from ridefair.market.meter import Multipliers, Rules
from ridefair.market.plans import Policy
from ridefair.planning.policies import dispatch_policy
from tests.markets import city, referee
from tests.meter.cases import demand_table, meter_market, town

GRID = np.linspace(0.8, 1.5, 71)


def carried(cars, rate, mean, sd, price):
    takers = rate * stats.norm.sf(price, mean, sd)
    return sum(stats.poisson.sf(car, takers) for car in range(cars)) + 0 * price


@pytest.mark.slow
@pytest.mark.parametrize("bonus", [0, 0.7, 40])
@pytest.mark.parametrize("bounds", [(0.8, 1.5), (1.0, 1.0), (0.001, 4.0), (2.5, 3.0)])
def test_each_point_of_a_curve_has_the_most_reward_within_the_bounds(bounds, bonus):
    demand = town(zones=2, slots=1, rate=6).demand
    curves, grid = make_curves(demand, Multipliers(*bounds, bonus)), np.linspace(*bounds, 4_001)
    for arc, fare in enumerate(demand.meter):
        riders = (demand.rate[arc], demand.mean[arc], demand.sd[arc])
        for cars, point in enumerate(range(*curves.start[arc : arc + 2]), 1):
            price = curves.price[point]
            assert bounds[0] * fare <= price <= bounds[1] * fare
            assert curves.income[point] == pytest.approx(price * carried(cars, *riders, price))
            best = ((grid + bonus) * fare * carried(cars, *riders, grid * fare)).max()
            assert curves.income[point] * (1 + bonus * fare / price) == pytest.approx(best, rel=1e-6)
        assert carried(cars, *riders, price) == pytest.approx(carried(cars + 20, *riders, price), rel=1e-6)


def tiny(seed):
    """Two zones, two slots, three arcs with riders, and up to three cars."""
    random = np.random.default_rng(seed)
    cost = {pair: float(random.uniform(0.5, 3)) for pair in itertools.product("ab", "ab")}
    arcs = [(slot, *pair) for slot in (0, 1) for pair in cost]
    arcs = [arcs[place] for place in np.sort(random.choice(8, 3, replace=False))]
    trips = [(*arc, float(random.uniform(0.3, 3)), float(random.uniform(6, 15))) for arc in arcs]
    starts = random.choice(list("ab"), 1 + seed % 3).tolist()
    travel = [(*pair, 1, each) for pair, each in cost.items()]
    market = meter_market(2, travel, [(zone, 0, 1) for zone in starts], trips, float(random.uniform(0.3, 1.2)))
    return market, cost, arcs, starts


def brute_force(market, cost, arcs, starts, grid, surge):
    """The revenue and the volume of every choice of routes, at every choice of multipliers on the grid."""
    demand, cheapest = market.demand, {}

    def routes(zone):
        for first, second in itertools.product([None, *"ab"], repeat=2):
            yield [drive for drive in ((0, zone, first), (1, first or zone, second)) if drive[2]]

    for chosen in itertools.product(*map(routes, starts)):
        drives = [drive for route in chosen for drive in route]
        cars, spent = tuple(map(drives.count, arcs)), sum(cost[drive[1:]] for drive in drives)
        cheapest[cars] = min(spent, cheapest.get(cars, np.inf))
    axes = np.ix_(grid, grid, grid)
    multipliers = [axes[arc[0] if surge else place] for place, arc in enumerate(arcs)]
    for cars, spent in cheapest.items():
        volumes = [
            fare * carried(cars[arc], demand.rate[arc], demand.mean[arc], demand.sd[arc], multipliers[arc] * fare)
            for arc, fare in enumerate(demand.meter)
        ]
        yield sum(each * volume for each, volume in zip(multipliers, volumes, strict=True)) - spent, sum(volumes)


@pytest.mark.parametrize("surge", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_tiny_markets_agree_with_brute_force(seed, surge):
    market, *parts = tiny(seed)
    rule, keep = dispatch_policy(Policy()), (1.0, 0.9, 0.0, 1.02)[seed // 3 % 4]
    today = rule.metered(market, Rules(), None, None, ()).figures.metered.status_quo
    revenue, volume = max(
        (earned.item(), served.item()) for earned, served in brute_force(market, *parts, [1.0], surge)
    )
    assert (today.revenue, today.volume) == pytest.approx((revenue, volume))

    best = max(
        np.where(served >= keep * volume * (1 - 1e-9), earned, -np.inf).max()
        for earned, served in brute_force(market, *parts, GRID, surge)
    )
    if best == -np.inf:
        with pytest.raises(ridefair.InputError, match="nearest"):
            rule.metered(market, Rules(0.8, 1.5, keep, surge), today, None, ())
        return
    found = rule.metered(market, Rules(0.8, 1.5, keep, surge), today, None, ())
    assert found.figures.metered.volume >= keep * volume * (1 - 1e-6)
    # The grid's steps cost brute force up to a step of the income.
    assert best - 1e-3 * volume <= found.dispatch.moves.revenue() <= best + 0.01 * volume
    assert found.figures.bound >= best - 1e-9


def volume_of(run):
    rides = run.moves.query("kind == 'ride'").merge(demand_table(run.market), on=["slot", "origin", "destination"])
    return (rides.income / rides.price * rides.meter).sum()


@pytest.mark.slow
@pytest.mark.parametrize(("dispatch", "noise"), [("committed", 1e-6), ("live", 0.01)])
def test_plans_keep_the_rules_and_earn_in_the_order_of_their_freedom(dispatch, noise):
    rules = {"dispatch": dispatch, "min_multiplier": 0.9, "max_multiplier": 1.3, "commission": 0.1}
    meter, surge, optimal = (
        ridefair.plan(town(cars=6), prices=name, **rules) for name in ("meter", "surge", "optimal")
    )
    assert (meter.prices.multiplier == 1).all()
    assert (surge.prices.groupby("slot").multiplier.nunique() == 1).all()
    for run in (surge, optimal):
        prices = run.prices.merge(demand_table(run.market))
        assert prices.multiplier.between(0.9, 1.3).all()
        assert prices.price.to_numpy() == pytest.approx(prices.multiplier * prices.meter)
        assert volume_of(run) == pytest.approx(run.summary["volume"])
        assert volume_of(run) >= (1 - noise) * volume_of(meter)
        assert run.summary["status_quo"]["revenue"] == pytest.approx(meter.revenue)
        assert run.summary["paid"] == pytest.approx(0.9 * run.moves.income.sum())
        assert run.audit()
    free = ridefair.plan(town(cars=6), prices="optimal", keep_volume=0, **rules)
    assert meter.revenue < surge.revenue < optimal.revenue < free.revenue


@pytest.mark.slow
def test_a_live_plan_s_expectation_holds_when_its_own_dispatcher_plays_the_days():
    run = ridefair.plan(town(cars=6), dispatch="live", prices="optimal")
    days = [figures for _, figures in run._stored.plan.simulated_days(600)]
    for name in ("volume", "revenue"):
        played = np.array([getattr(day, name) for day in days])
        assert played.mean() == pytest.approx(run.summary[name], abs=4 * played.std() / np.sqrt(played.size / 1.3))


@pytest.mark.slow
@pytest.mark.parametrize("dispatch", ["committed", "live"])
@pytest.mark.parametrize("rules", [{"keep_volume": 1.6}, {"min_multiplier": 1.3}])
def test_rules_that_cannot_be_met_name_the_nearest_that_can(dispatch, rules):
    with pytest.raises(ridefair.InputError, match="nearest that can be met") as caught:
        ridefair.plan(town(), dispatch=dispatch, prices="optimal", **rules)
    nearest = float(re.search(r"keep_volume=([\d.]*\d)", str(caught.value))[1])
    assert ridefair.plan(town(), dispatch=dispatch, prices="optimal", **rules | {"keep_volume": nearest}).audit()
    with pytest.raises(ridefair.InputError, match="nearest"):
        ridefair.plan(town(), dispatch=dispatch, prices="optimal", **rules | {"keep_volume": nearest + 0.04})


@pytest.mark.parametrize(
    ("market", "options", "message"),
    [
        (town, {"min_multiplier": 2}, "`min_multiplier=1.5` or less, or `max_multiplier=2` or more"),
        (town, {"keep_volume": float("nan")}, "`keep_volume` is nan"),
        (town, {"max_multiplier": 1.2}, 'charges the meter. Give `prices="optimal"` too'),
        (town, {"prices": "tariff"}, "Its baselines are"),
        (city, {"prices": "surge"}, "needs a meter market"),
        (city, {"keep_volume": 1}, "is a rule for a meter market"),
    ],
)
def test_options_that_do_not_suit_the_market_are_refused(market, options, message):
    with pytest.raises(ridefair.InputError, match=message):
        ridefair.plan(market(), **options)


@pytest.mark.slow
@pytest.mark.parametrize("dispatch", ["committed", "live"])
@pytest.mark.parametrize("prices", ["optimal", "surge"])
@pytest.mark.parametrize("lacking", ["drivers", "rate"])
def test_a_market_with_no_drivers_or_no_riders_has_a_plan(dispatch, prices, lacking):
    run = ridefair.plan(town().scaled(**{lacking: 0}), dispatch=dispatch, prices=prices)
    assert run.revenue == 0
    assert run.prices.multiplier.between(0.8, 1.5).all()


def test_with_the_rules_off_manhattan_is_the_paper_s_market(shared, tmp_path):
    options = {"hours": "19:00-21:00", "drivers": 4000, "valuations": "meter", "elasticity": 0.6, "conversion": 0.8}
    demand = ridefair.import_trips(
        shared / "data/manhattan_2019-06.parquet", tmp_path / "market", report=False, **options
    ).demand
    accept, dearer = (stats.norm.sf(times * demand.meter, demand.mean, demand.sd) for times in (1, 1 + 1e-6))
    assert accept == pytest.approx(0.8)
    assert (1 - dearer / accept) / 1e-6 == pytest.approx(0.6, rel=1e-4)
    ridefair.plan(
        tmp_path / "market",
        tmp_path / "run",
        dispatch="committed",
        prices="optimal",
        min_multiplier=0,
        max_multiplier=100,
        keep_volume=0,
        report=False,
    )
    referee(shared, "plan", tmp_path / "market", tmp_path / "run", "--optimal")
