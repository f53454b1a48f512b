import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from ridefair.curves.curves import Curves, make_curves
from ridefair.curves.fluid import fluid_curves
from ridefair.curves.ironing import iron
from ridefair.curves.valuations import best_markup
from ridefair.market.demand import Demand
from tests.markets import best_gaussian_income, expected_riders, market_of, random_market

ROAD, DRIVER = [("A", "B", 1, 0)], [("A", 0, 1)]


def gaussian(rate, mean, sd):
    rate, mean, sd = np.broadcast_arrays(*np.atleast_1d(rate, mean, sd))
    return Demand.gaussian(np.arange(rate.size), *np.zeros((2, rate.size)), rate, mean, sd)


@pytest.mark.parametrize(
    ("rate", "mean", "sd"),
    [
        (0.03, 9, 2),
        (1, 10, 3),
        (12.5, 3.87, 0.673),
        (12, 5, 0.05),
        (4, -2, 3),
        (3, 0, 1),
        (40, 1, 1.5),
        (5000, 20, 5),
        (2, 1e6, 2e5),
        (2, 1e-3, 1e-4),
    ],
)
def test_gaussian_income_is_the_best_over_all_prices(rate, mean, sd):
    curves = make_curves(gaussian(rate, mean, sd))
    for cars in {1, 2, curves.income.size // 2 + 1, curves.income.size}:
        price, income = curves.price[cars - 1], curves.income[cars - 1]
        assert income == pytest.approx(best_gaussian_income(cars, rate, mean, sd), rel=1e-9)
        assert income == pytest.approx(price * expected_riders(cars, rate * stats.norm.sf(price, mean, sd)), rel=1e-9)
    assert curves.income[-1] == pytest.approx(
        best_gaussian_income(2 * curves.income.size + 20, rate, mean, sd), rel=1e-6
    )


@pytest.mark.slow
def test_no_nearby_price_beats_the_search_on_half_a_million_arcs():
    random, arcs = np.random.default_rng(0), 500_000
    rate, sd = np.exp(random.uniform(-3, 3.3, arcs)), np.exp(random.uniform(-4, 1, arcs))
    curves = make_curves(gaussian(rate, 1.0, sd))
    price, income = curves.at(np.ones(arcs, int))
    for other in (price - 0.01 * sd, price + 0.01 * sd):
        assert (other * -np.expm1(-rate * stats.norm.sf(other, 1, sd)) <= income).all()
    assert not curves.irregular.any()


def test_income_matches_simulated_riders():
    curves, random, days = make_curves(gaussian(3, 10, 4)), np.random.default_rng(0), 200_000
    day = np.repeat(np.arange(days), random.poisson(3, days))
    values = random.normal(10, 4, day.size)
    for cars in (1, 2, 4):
        price = curves.price[cars - 1]
        earned = price * np.minimum(np.bincount(day, values >= price, days), cars)
        assert abs(earned.mean() - curves.income[cars - 1]) < 4 * earned.std() / days**0.5


@pytest.mark.parametrize("rate", [0.5, 5000])
def test_with_no_spread_everyone_pays_the_mean(rate):
    curves = make_curves(gaussian(rate, 7, 0))
    assert set(curves.price) == {7}
    assert curves.income == pytest.approx(7 * np.cumsum(stats.poisson.sf(np.arange(curves.income.size), rate)))
    assert curves.income[-1] == pytest.approx(7 * rate, rel=1e-7)


@pytest.mark.parametrize(("rate", "mean", "sd"), [(0, 10, 2), (3, -5, 0), (3, -500, 1), (0, 0, 0)])
def test_an_arc_that_earns_nothing_still_posts_a_price(rate, mean, sd):
    curves = make_curves(gaussian(rate, mean, sd))
    assert curves.income.tolist() == [0]
    assert np.isfinite(curves.price[0])
    assert curves.price[0] >= 0


@pytest.mark.slow
def test_gaussian_curves_are_regular_on_the_published_grid():
    sd, rate = np.meshgrid(np.linspace(0, 1.5, 330), np.linspace(0, 33, 330))
    curves = make_curves(gaussian(rate.ravel(), 1.0, sd.ravel()))
    marginal = np.diff(curves.income, prepend=0.0)
    marginal[curves.start[:-1]] = curves.income[curves.start[:-1]]
    assert np.delete(np.diff(marginal), curves.start[1:-1] - 1).max() < 1e-10
    assert not curves.irregular.any()


def test_known_orders_stall_and_rise_again():
    market = market_of(1, ROAD, DRIVER, orders=[(0, "A", "B", value) for value in (5, 10, 5, 5, 1, -3)])
    curves = make_curves(market.demand)
    assert curves.income.tolist() == [10, 10, 15, 20]
    assert curves.price.tolist() == [10, 5, 5, 5]
    assert curves.gain == pytest.approx([10, 10 / 3, 10 / 3, 10 / 3])
    assert curves.irregular.tolist() == [True]


def test_listed_valuations_take_the_best_listed_price():
    values = [(30.0, 0.1), (8.0, 0.3), (6.0, 0.6)]
    market = market_of(1, ROAD, DRIVER, demand=[(0, "A", "B", 9, 1, 1)], values=[("A", "B", *row) for row in values])
    curves = make_curves(market.demand)
    offers = [(30, 0.1), (8, 0.4), (6, 1.0)]
    wanted = [
        max(price * expected_riders(cars, 9 * share) for price, share in offers)
        for cars in range(1, curves.income.size + 1)
    ]
    assert curves.income == pytest.approx(wanted)
    assert curves.income[-1] == pytest.approx(54, rel=1e-7)
    assert curves.irregular.all()


def test_a_fixed_price_is_kept_for_every_count():
    curves = make_curves(gaussian(4, 10, 2), np.array([9.0]))
    assert set(curves.price) == {9}
    assert curves.income[2] == pytest.approx(9 * expected_riders(3, 4 * stats.norm.sf(9, 10, 2)))


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(-5, 30), min_size=1, max_size=9))
def test_the_envelope_is_the_best_mix_of_two_points(incomes):
    y = [0, *incomes]
    wanted = [
        max(
            [
                y[n],
                *(
                    y[a] + (y[b] - y[a]) * (n - a) / (b - a)
                    for a, b in itertools.product(range(n), range(n + 1, len(y)))
                ),
            ]
        )
        for n in range(1, len(y))
    ]
    gain, irregular = iron(np.array([0, len(incomes)]), np.zeros(0), np.array(incomes, float))
    assert np.cumsum(gain) == pytest.approx(wanted)
    assert irregular[0] == (not np.allclose(wanted, incomes))


@pytest.mark.parametrize("find", [make_curves, fluid_curves])
@pytest.mark.parametrize("kind", ["orders", "gaussian", "values"])
def test_any_blocks_of_arcs_give_the_same_curves(kind, find):
    demand = random_market(1, kind, zones=5).demand
    whole = find(demand)
    for size in (1, 7):
        joined = Curves.join([find(demand.take(slice(at, at + size))) for at in range(0, len(demand), size)])
        for field in dataclasses.fields(Curves):
            assert np.array_equal(getattr(joined, field.name), getattr(whole, field.name))


@pytest.mark.parametrize(("mean", "sd", "cost"), [(10, 2, 0), (10, 2, 9), (10, 2, 25), (-3, 1, 0), (1000, 0.01, 1)])
def test_the_best_markup_matches_a_search(mean, sd, cost):
    found = optimize.minimize_scalar(
        lambda price: -np.log(price - cost) - stats.norm.logsf(price, mean, sd),
        bounds=(max(cost + 1e-9, mean - 10 * sd), max(mean, cost) + 5 * sd),
        method="bounded",
        options={"xatol": 1e-9},
    )
    assert best_markup(float(mean), float(sd), float(cost)) == pytest.approx(found.x, abs=1e-3 * sd)
