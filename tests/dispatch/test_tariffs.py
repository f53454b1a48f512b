import itertools

import numpy as np
import pytest

from ridefair.curves.curves import make_curves
from ridefair.dispatch.committed import commit
from ridefair.dispatch.tariffs import Tariff
from ridefair.market.plans import Policy
from tests.markets import city, make_plan, market_of, random_market


def figures(market, prices, **policy):
    return make_plan(market, Policy(prices=prices, **policy))[1]


@pytest.mark.parametrize("seed", range(4))
def test_optimal_prices_beat_the_tariff_which_beats_the_price_per_km(seed):
    market = random_market(seed, "gaussian", zones=4, slots=4, drivers=12)
    optimal, tariff, per_km = (figures(market, prices) for prices in ("optimal", "tariff", "per-km"))
    assert optimal["revenue"] >= tariff["revenue"] >= per_km["revenue"] - 1e-9 > 0
    assert max(each["unfairness"] for each in (optimal, tariff, per_km)) < 1e-7
    assert per_km["tariff"]["base"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "market",
    [city(side=3, slots=4, drivers=12), random_market(2, zones=3, drivers=5), random_market(5, "values", drivers=6)],
)
def test_no_tariff_on_a_grid_beats_the_tuned_one(market):
    def revenue(base, ratio):
        return commit(market, make_curves(market.demand, Tariff(base, ratio).prices(market, market.demand))).bound

    grid = {point: revenue(*point) for point in itertools.product(np.arange(0, 12.1, 1.0), np.arange(0, 4.1, 0.25))}
    assert figures(market, "tariff")["revenue"] >= max(grid.values()) * (1 - 1e-6)
    assert figures(market, "per-km")["revenue"] >= max(value for (base, _), value in grid.items() if base == 0) * (
        1 - 1e-6
    )


def test_a_tariff_can_just_meet_two_valuations():
    travel, orders = [("A", "B", 1, 0, 0.7), ("A", "C", 1, 0, 3.3)], [(0, "A", "B", 6.1), (0, "A", "C", 9.7)]
    market = market_of(1, travel, [("A", 0, 2)], orders=orders)
    assert figures(market, "tariff")["revenue"] == pytest.approx(15.8)
    assert figures(market, "per-km")["revenue"] == pytest.approx(9.7 * 4 / 3.3)
