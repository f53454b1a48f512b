import numpy as np
import pytest
from scipy import stats

import ridefair
from ridefair.curves.curves import make_curves
from tests.markets import market_of

MARKET = market_of(
    1, [("A", "B", 1, 1), ("A", "C", 1, 1)], [("A", 0, 3)], demand=[(0, "A", "B", 4, 10, 3), (0, "A", "C", 2, 6, 1)]
)


def thinned_income(cars, counts, price, accept):
    """The sum over every number of requests and of takers."""
    requests = np.arange(150)
    takers = stats.binom.pmf(requests[:, None], requests, np.asarray(accept)[..., None, None]) @ counts.pmf(requests)
    return price * (takers @ np.minimum(requests, cars))


@pytest.mark.parametrize("counts", [stats.nbinom(2, 0.3), stats.binom(6, 0.7), stats.randint(3, 4), stats.poisson(3)])
@pytest.mark.parametrize("valuations", [stats.lognorm(0.6, scale=9), stats.uniform(4, 10)])
def test_any_counts_and_valuations_match_brute_force(counts, valuations):
    curves = make_curves(ridefair.with_distributions(MARKET, counts, valuations).demand.take(slice(1)))
    grid = np.linspace(3, 20, 60)
    for cars in (1, 3):
        price, income = curves.price[cars - 1], curves.income[cars - 1]
        assert income == pytest.approx(thinned_income(cars, counts, price, valuations.sf(price)), rel=1e-8)
        prices = np.append(grid, price * np.array([0.999, 1.001]))
        assert income >= thinned_income(cars, counts, prices, valuations.sf(prices)).max() * (1 - 1e-6)


def test_a_discrete_valuation_counts_those_who_value_exactly_the_price():
    market = ridefair.with_distributions(MARKET, stats.randint(2, 3), stats.randint(5, 7))
    assert make_curves(market.demand).income[:2].tolist() == pytest.approx([5, 10])


def test_scipy_s_own_gaussian_and_poisson_give_the_built_in_plan():
    demand = MARKET.demand
    same = ridefair.with_distributions(MARKET, stats.poisson(demand.rate), stats.norm(demand.mean, scale=demand.sd))
    assert ridefair.plan(same).revenue == pytest.approx(ridefair.plan(MARKET).revenue, rel=1e-6)


def test_counts_alone_keep_the_market_s_valuations():
    market = ridefair.with_distributions(
        MARKET, lambda slot, origin, destination: stats.binom(5 if destination == "B" else 1, 0.5)
    )
    curves = ridefair.plan(market).curves.set_index(["destination", "cars"])
    price, income = curves.loc["B", 2][["price", "income"]]
    assert income == pytest.approx(thinned_income(2, stats.binom(5, 0.5), price, stats.norm.sf(price, 10, 3)))
    assert len(curves.loc["C"]) == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"counts": stats.norm(3, 1)}, "discrete"),
        ({"valuations": 7}, "sf and isf"),
        ({"valuations": stats.norm(1, -1)}, "NaN"),
        ({"valuations": stats.norm([1, 2, 3])}, "one for each of 2 arcs"),
        ({"counts": stats.geom(1e-6)}, "limit"),
    ],
)
def test_an_unusable_distribution_is_refused(given, message):
    with pytest.raises(ridefair.InputError, match=message):
        ridefair.with_distributions(MARKET, **given)
