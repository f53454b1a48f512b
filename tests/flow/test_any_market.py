"""Dispatch and pay finish, and are right, whatever the money unit, the fleet, the density and the length of the day."""

import dataclasses
import itertools

import numpy as np
import pytest

import ridefair
from ridefair.curves.curves import make_curves
from ridefair.curves.fluid import fluid_curves
from ridefair.dispatch.committed import commit, committed_moves
from ridefair.flow import paths
from ridefair.flow.circulation import finish, solve_flow
from ridefair.flow.estimate import estimates, idle_flow
from ridefair.flow.network import Network, dual_bound
from ridefair.flow.simplex import network_simplex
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


@pytest.mark.parametrize("find", [make_curves, fluid_curves])
@pytest.mark.parametrize("seed", range(24))
def test_the_network_simplex_alone_earns_what_no_flow_can_beat(seed, find):
    market = any_market(seed)
    curves = find(market.demand)
    network = Network.of(market, curves)
    flow = network_simplex(network, lambda value: 1e-10 * max(network.fine_scale, 1e-3 * value.max()))
    assert ironed_revenue(market, curves, flow) == pytest.approx(upper_bound(market, curves, flow.value), rel=1e-7)


def thin_market(seed, zones=40, slots=96, requests=300, drivers=12):
    """A whole day of a small fleet, whose arcs have a twentieth of a rider or so."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 20, (zones, 2))
    origin, destination = np.divmod(np.arange(zones**2), zones)
    km = 1 + np.linalg.norm(points[origin] - points[destination], axis=1)
    every = np.full(km.size, EVERY_SLOT)
    roads = Roads.from_rows((slots, zones), every, origin, destination, np.ceil(km / 6).astype(int), 0.4 * km, km)
    hours = 1.1 - np.cos(2 * np.pi * np.arange(slots) / slots)
    pull = np.outer(hours, random.lognormal(0, 2, zones)[origin] * np.exp(-km / 3))
    trips = random.poisson(22 * requests * pull / pull.sum())
    slot, road = np.nonzero(trips)
    mean = (4 + 2.5 * km[road]) * random.lognormal(0, 0.15, road.size)
    demand = Demand.gaussian(slot, origin[road], destination[road], trips[slot, road] / 22, mean, 0.25 * mean)
    starts = apportion(drivers, (np.arange(slots) == 0)[:, None] * np.bincount(origin, pull[0]))
    return Market(tuple(map(str, range(zones))), roads, demand, Places.unknown(zones), starts)


def test_values_that_overshoot_on_slivers_of_riders_do_not_go_on_swinging():
    market = thin_market(0, zones=80, drivers=30)
    curves = fluid_curves(market.demand)
    network = Network.of(market, curves)
    best = ironed_revenue(market, curves, solve_flow(network))
    bounds = [dual_bound(network, each.flow.value) for each in itertools.islice(estimates(network, None), 5, 10)]
    assert bounds == pytest.approx([best] * 5, rel=0.02)


def test_paths_that_pass_their_ration_give_way_to_the_simplex_and_the_optimum_stays(monkeypatch):
    market, searched = thin_market(0), []
    curves = fluid_curves(market.demand)
    network, place_cars = Network.of(market, curves), paths._place_cars

    def counting(*arguments):
        outcome = place_cars(*arguments)
        searched.append(arguments[4]["searched"][0])
        return outcome

    monkeypatch.setattr(paths, "_place_cars", counting)
    poor = dataclasses.replace(idle_flow(network), value=np.linspace(1_000, 0, market.states + 1))
    flow = finish(network, poor)
    assert ironed_revenue(market, curves, flow) == pytest.approx(upper_bound(market, curves, flow.value), rel=1e-7)
    assert 0 < max(searched) < 500 * market.states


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
    ridefair.import_trips(
        shared / "cases/small-fleet-slow-plan/trips.csv",
        tmp_path / "market",
        valuations="gaussian",
        report=False,
        **grid,
    )
    run = ridefair.plan(tmp_path / "market", tmp_path / "run", report=False)
    assert run.summary["revenue"] == pytest.approx(run.summary["bound"], rel=1e-7)
    assert run.summary["least_distortion"] == pytest.approx(run.summary["distortion"], rel=2e-5)
    referee(shared, "plan", tmp_path / "market", tmp_path / "run")
