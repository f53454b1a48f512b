"""What a car counts for in the zones around it, and what it gains by riders whom no other car could reach."""

import numpy as np
import pytest
from scipy import sparse

from ridefair.market.meter import Rules
from ridefair.street.circulation import car_values
from ridefair.street.days import Outcome, at_the_start
from ridefair.street.fleet import LEADS, stocks
from ridefair.street.pooling import Pool, add_car, pooled
from ridefair.street.rides import Rides
from ridefair.street.streets import Cars
from ridefair.street.tactics import STARTS, Tactics
from ridefair.street.trials import Ground, Trial
from ridefair.street.worth import COLUMNS, OWN_GAINS, OWN_REQUESTS, Guide, uncovered
from tests.street.cases import line_town


def pool_of(share):
    rows = sparse.csr_array(np.array(share, float))
    return Pool(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)


@pytest.mark.parametrize("seed", range(4))
def test_a_car_counts_toward_the_zones_that_it_can_reach_and_not_those_that_can_reach_it(seed):
    random = np.random.default_rng(seed)
    share = np.maximum(random.random((7, 7)) * (random.random((7, 7)) < 0.4), np.eye(7))
    pool, cars = pool_of(share), Cars(random.integers(0, 7, 20), random.uniform(-5, 45, 20), np.full(20, 99.0))
    expected = share[cars.zone].T @ (cars.free[:, None] <= np.arange(LEADS))
    assert pooled(pool, stocks(cars, 0, 7, 99)) == pytest.approx(expected)

    one_by_one = np.zeros((7, LEADS))
    for zone, free in zip(cars.zone, cars.free, strict=True):
        add_car(pool, one_by_one, zone, max(np.ceil(free), 0.0), 1.0)
    assert one_by_one == pytest.approx(expected)


def test_a_lone_car_gains_the_first_rider_in_its_reach_and_less_for_each_rival():
    rate, gain, cycle = np.array([0.02, 0.05, 0.3]), np.array([4.0, 9.0, 50.0]), 20.0
    table, pool = np.zeros((200, 3, len(COLUMNS))), pool_of([[1, 0.5, 0], [0, 1, 0], [0, 0.5, 1]])
    table[:, :, OWN_REQUESTS], table[:, :, OWN_GAINS] = rate, rate * gain
    tactics = Tactics(*map(float, Tactics(coverage=1)))
    guide = Guide(np.zeros(201), np.zeros(200), np.zeros(200), table, np.arange(3), pool, cycle, 10.0, tactics)
    nearby = np.zeros((3, LEADS))
    alone = uncovered(guide, nearby, 0, 0, 1.0, 0.0)

    # A race between its own zone's riders, half of its neighbour's, and the end of its stay.
    times = np.random.default_rng(0).exponential([1 / 0.02, 1 / 0.025, cycle], (200_000, 3))
    assert alone == pytest.approx(np.array([4.0, 9.0, 0.0])[times.argmin(axis=1)].mean(), rel=0.01)
    add_car(pool, nearby, 0, 0.0, 1.0)
    assert uncovered(guide, nearby, 0, 0, 1.0, -1.0) == pytest.approx(alone)
    add_car(pool, nearby, 2, 0.0, 1.0)
    assert 0 < uncovered(guide, nearby, 0, 0, 1.0, 0.0) < uncovered(guide, nearby, 0, 0, 1.0, -1.0) < 0.9 * alone


def test_in_a_thin_market_covering_riders_earns_more_and_makes_them_wait_less():
    zones = "ABCDEFGHIJKL"
    town = line_town({a + b: 0.012 for a in zones for b in zones}, [("A", 0, 5)], slots=16)
    value = car_values(town, Rides.of(town), Rules().multipliers(), at_the_start(town.shifts())).value
    ground, days = Ground(town, value, 0.0, 10.0, 0), tuple((day, 1.0) for day in range(150))
    covering, blind = (
        Outcome.mean(ground.outcomes(Trial(each, Rules(), days)))
        for each in (STARTS[2], STARTS[2]._replace(coverage=0))
    )
    assert covering.revenue > 1.01 * blind.revenue
    assert covering.wait < blind.wait
