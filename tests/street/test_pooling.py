"""What a car counts for in the zones around it, and what it gains by riders whom no other car could reach."""

import numpy as np
import pytest
from scipy import sparse

from ridefair.market.meter import Rules
from ridefair.market.plans import CarValues
from ridefair.market.tactics import Tactics, ValueTactics
from ridefair.street.fleet import Cars
from ridefair.street.rules.counting import LEADS, stocks
from ridefair.street.rules.pooling import Pools, add_car, pooled
from ridefair.street.rules.worth import COLUMNS, OWN_GAINS, OWN_REQUESTS, ValueRule, uncovered
from ridefair.street.simulation.outcomes import Outcome
from ridefair.street.simulation.simulator import Simulation, Simulator
from ridefair.street.training.ranges import VALUE_STARTS
from tests.street.cases import forecast_of, line_town, values_of


def pools_of(share):
    rows = sparse.csr_array(np.array(share, float))
    return Pools(np.zeros(200, np.int64), rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)


def no_cars(pools):
    return pooled(pools, 0, np.zeros((LEADS, pools.first.size - 1), np.int32))


@pytest.mark.parametrize("seed", range(4))
def test_a_car_counts_toward_the_zones_that_it_can_reach_and_not_those_that_can_reach_it(seed):
    random = np.random.default_rng(seed)
    share = np.maximum(random.random((7, 7)) * (random.random((7, 7)) < 0.4), np.eye(7))
    pools, cars = pools_of(share), Cars(random.integers(0, 7, 20), random.uniform(-5, 45, 20), np.full(20, 99.0))
    expected = share[cars.place].T @ (cars.free_at[:, None] <= np.arange(LEADS))
    assert pooled(pools, 0, stocks(cars, cars.place, 0, 7, 99)).nearby == pytest.approx(expected)

    one_by_one = no_cars(pools)
    for zone, free_at in zip(cars.place, cars.free_at, strict=True):
        add_car(one_by_one, zone, max(np.ceil(free_at), 0.0), 1.0)
    assert one_by_one.nearby == pytest.approx(expected)


def test_a_lone_car_gains_the_first_rider_in_its_reach_and_less_for_each_rival():
    rate, gain, cycle = np.array([0.02, 0.05, 0.3]), np.array([4.0, 9.0, 50.0]), 20.0
    table, pools = np.zeros((200, 3, COLUMNS)), pools_of([[1, 0.5, 0], [0, 1, 0], [0, 0.5, 1]])
    table[:, :, OWN_REQUESTS], table[:, :, OWN_GAINS] = rate, rate * gain
    nothing = np.zeros(200)
    tactics = ValueTactics(coverage=1.0)
    rule = ValueRule(tactics, np.zeros(201), nothing, nothing, table, np.arange(3), pools, cycle, 10.0, 10.0, 200)
    supply = no_cars(pools)
    alone = uncovered(rule, supply, 0, 0, 1.0, 0.0)

    # A race between its own zone's riders, half of its neighbour's, and the end of its stay.
    times = np.random.default_rng(0).exponential([1 / 0.02, 1 / 0.025, cycle], (200_000, 3))
    assert alone == pytest.approx(np.array([4.0, 9.0, 0.0])[times.argmin(axis=1)].mean(), rel=0.01)
    add_car(supply, 0, 0.0, 1.0)
    assert uncovered(rule, supply, 0, 0, 1.0, -1.0) == pytest.approx(alone)
    add_car(supply, 2, 0.0, 1.0)
    assert 0 < uncovered(rule, supply, 0, 0, 1.0, 0.0) < uncovered(rule, supply, 0, 0, 1.0, -1.0) < 0.9 * alone


def test_in_a_thin_market_covering_riders_earns_more_and_makes_them_wait_less():
    zones = "ABCDEFGHIJKL"
    town = line_town({a + b: 0.012 for a in zones for b in zones}, [("A", 0, 5)], slots=16)
    simulator, days = (
        Simulator(town, forecast_of(town).rides, 10.0, CarValues(value=values_of(town), bonus=0.0), 0),
        tuple((day, 1.0) for day in range(150)),
    )
    thin = Tactics(VALUE_STARTS[2])
    covering, blind = (
        Outcome.mean(simulator.outcomes(Simulation(each, Rules(), days))) for each in (thin, thin.changed(coverage=0))
    )
    assert covering.revenue > 1.01 * blind.revenue
    assert covering.wait < blind.wait
