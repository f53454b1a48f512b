"""Dispatch and pay finish, and are right, whatever the money unit, the fleet, the density and the length of the day."""

import numpy as np
import pytest

import ridefair
from ridefair.curves.curves import make_curves
from ridefair.curves.fluid import fluid_curves
from ridefair.dispatch.committed import commit, committed_moves
from ridefair.flow.circulation import solve_flow
from ridefair.flow.network import Network
from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places, apportion
from ridefair.market.roads import EVERY_SLOT, Roads
from ridefair.pay.audit import audit_pay
from ridefair.pay.fair import fair_pay
from tests.markets import ironed_revenue, referee


def any_market(seed, unit=None):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    drawn_unit, fleet, density = between(0.01, 10_000), round(between(1, 100_000)), between(0.003, 1)
    zones, slots, km_a_slot, unit = round(between(2, 30)), round(between(1, 100)), between(1, 30), unit or drawn_unit
    points = random.uniform(0, 15, (zones, 2))
    km = 0.5 + np.linalg.norm(points[:, None] - points, axis=2)
    km = np.ceil(km) if seed % 3 == 0 else km  # Whole distances make ties.
    origin, destination = np.nonzero((random.random(km.shape) < 0.8) | np.eye(zones, dtype=bool))
    length = km[origin, destination]
    takes = np.ceil(length / km_a_slot).astype(int)
    every = np.full(origin.size, EVERY_SLOT)
    roads = Roads.from_rows((slots, zones), every, origin, destination, takes, 0.4 * unit * length, length)

    slot, road = np.nonzero(random.random((slots, origin.size)) < min(density, 3_000 / (slots * origin.size)))
    pull = random.lognormal(0, 1.5, road.size)
    rate = np.minimum(fleet * slots * between(0.02, 5) * pull / max(pull.sum(), 1), 300)
    mean = unit * (3 + 1.3 * length[road]) * random.lognormal(0, 0.2, road.size)
    demand = Demand.gaussian(slot, origin[road], destination[road], rate, mean, 0.25 * mean)
    drivers = apportion(fleet, random.random((slots, zones)) ** 8 * (np.arange(slots) <= seed % 2 * slots)[:, None])
    names, wait_cost = tuple(map(str, range(zones))), unit * (0, 0.3)[seed % 4 == 0]
    return Market(names, roads, demand, Places.unknown(zones), drivers, wait_cost)


def upper_bound(market, curves, value):
    """By weak duality, from values at which no car gains by driving empty, waiting or leaving."""
    demand, slack, states = (
        market.demand,
        1e-9 * max(value.max(), market.roads.cost.min(initial=1, where=market.roads.cost > 0)),
        np.arange(market.states),
    )

    def loss(slot, origin, destination):
        slots, cost, _ = market.roads.at(slot, origin, destination)
        return value[market.state(slot, origin)] + cost - value[market.state(slot + slots, destination)]

    later = np.minimum(states + len(market.zones), market.states)
    assert value[-1] == 0
    assert min(loss(*market.roads.arcs()).min(), value.min()) >= -slack
    assert (value[states] + market.wait_cost - value[later]).min() >= -slack
    break_even = np.repeat(loss(demand.slot, demand.origin, demand.destination), np.diff(curves.start))
    size = curves.sizes() if curves.cars.size else 1.0
    return market.drivers.ravel() @ value[:-1] + (size * np.maximum(curves.gain - break_even, 0)).sum()


@pytest.mark.parametrize("find", [make_curves, fluid_curves])
@pytest.mark.parametrize("seed", range(40))
def test_the_flow_earns_what_no_flow_can_beat(seed, find):
    market = any_market(seed)
    curves = find(market.demand)
    flow = solve_flow(Network.of(market, curves))
    assert ironed_revenue(market, curves, flow) == pytest.approx(upper_bound(market, curves, flow.value), rel=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_pay_is_fair_and_proved_close_to_the_least_distortion(seed):
    market = any_market(seed)
    curves = make_curves(market.demand)
    moves = committed_moves(market, curves, commit(market, curves).flow)[0]
    found = fair_pay(market, moves, solver="primal-dual")
    assert audit_pay(market, moves, found.pay, 0.0, found.potential).passed
    negligible = 1e-12 * (moves.drivers * (moves.income_per_driver() - moves.cost) ** 2).sum()
    assert found.distortion - found.least_distortion <= 1.001e-5 * found.distortion + negligible


@pytest.mark.parametrize("seed", range(8))
def test_the_money_unit_only_scales_the_revenue(seed):
    markets = [any_market(seed, unit) for unit in (0.01, 10_000)]
    small, large = (commit(market, make_curves(market.demand)).bound for market in markets)
    assert large == pytest.approx(1e6 * small, rel=1e-7)


@pytest.mark.parametrize("grid", [{}, {"grid_km": 10}])
def test_a_small_fleet_over_a_whole_day_is_planned_to_the_optimum(shared, tmp_path, grid):
    ridefair.import_trips(shared / "cases/small-fleet-slow-plan/trips.csv", tmp_path / "market", report=False, **grid)
    run = ridefair.plan(tmp_path / "market", tmp_path / "run", report=False)
    assert run.summary["revenue"] == pytest.approx(run.summary["bound"], rel=1e-7)
    assert run.summary["least_distortion"] == pytest.approx(run.summary["distortion"], rel=2e-5)
    referee(shared, "plan", tmp_path / "market", tmp_path / "run")
