"""One minute's matching, against SciPy's assignment of single cars."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import ridefair
from ridefair.market.arrays import runs
from ridefair.street.rules.matching import best_offers
from tests.street.cases import cars, waiting


@pytest.mark.parametrize("seed", range(8))
def test_the_offers_taken_gain_as_much_as_any_assignment(seed):
    random = np.random.default_rng(seed)
    for _ in range(40):
        requests, sizes = random.integers(0, 25), random.integers(1, 5, random.integers(1, 9))
        decimals = seed % 2  # Whole numbers make many ties.
        seat_cost = np.concatenate([np.sort(random.uniform(0, 6, size).round(decimals)) for size in sizes])
        gain = random.uniform(0, 10, (requests, sizes.size)).round(decimals)
        request, group = np.nonzero(random.random(gain.shape) < 0.5)
        first = np.searchsorted(request, np.arange(requests + 1))
        taken = best_offers(first, group.copy(), gain[request, group], runs(sizes), seat_cost)

        used = np.bincount(group[taken[taken >= 0]], minlength=sizes.size)
        assert (used <= sizes).all()
        assert (request[taken[taken >= 0]] == np.flatnonzero(taken >= 0)).all()
        seats = sum(seat_cost[start : start + count].sum() for start, count in zip(runs(sizes), used, strict=False))
        offered = np.zeros(gain.shape)
        offered[request, group] = gain[request, group]
        by_car = np.maximum(np.repeat(offered, sizes, axis=1) - seat_cost, 0)
        best = by_car[linear_sum_assignment(by_car, maximize=True)].sum()
        assert gain[request, group][taken[taken >= 0]].sum() - seats == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_car_serves_the_most_riders_in_the_least_time(nearest, seed):
    random, dispatcher = np.random.default_rng(seed), ridefair.StreetDispatcher(nearest)
    for _ in range(15):
        at, origin, made = random.integers(0, 5, 7), random.integers(0, 5, 9), random.integers(21, 31, 9)
        fleet = cars(*((car, "ABCDE"[zone], 30, 90) for car, zone in enumerate(at)))
        riders = waiting(*((row, made[row], "ABCDE"[zone], "A", 9, 9) for row, zone in enumerate(origin)))
        rides = dispatcher.match(30, fleet, riders).query("kind == 'ride'")

        minutes = np.maximum(4 * np.abs(at[:, None] - origin), 1)
        worth = (1000 - minutes) * (30 + minutes <= made + 10)
        assert worth[rides.car, rides.request.astype(int)].sum() == worth[linear_sum_assignment(worth, True)].sum()
