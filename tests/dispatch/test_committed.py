import functools
import itertools

import numpy as np
import polars as pl
import pytest

import ridefair
from ridefair.curves.curves import make_curves
from ridefair.curves.fluid import fluid_curves
from ridefair.dispatch.committed import commit
from ridefair.flow.circulation import finish, solve_flow
from ridefair.flow.estimate import idle_flow
from ridefair.flow.network import Flow, Network, dual_bound
from ridefair.folders.markets import market_tables
from ridefair.market.kinds import LEAVE
from ridefair.market.plans import Policy
from tests.markets import (
    best_gaussian_income,
    city,
    enumerated_revenue,
    ironed_revenue,
    make_plan,
    market_of,
    random_market,
    whole_program_optimum,
)


@pytest.mark.parametrize("seed", range(60))
def test_exact_plans_match_enumeration_and_others_lie_between_nothing_and_the_bound(seed):
    market = random_market(seed, zones=2 + seed % 2, drivers=4, requests=3)
    best = enumerated_revenue(market)
    exact, ironed = (make_plan(market, Policy(exact=exact))[1] for exact in (True, False))
    assert exact["revenue"] == pytest.approx(best)
    assert exact["proven_gap"] == 0
    assert 0 <= ironed["revenue"] <= best + 1e-9 <= ironed["bound"] + 1e-6
    assert ironed["bound"] == pytest.approx(whole_program_optimum(market, make_curves(market.demand)))


@pytest.mark.parametrize("huge", ["fare", "unreachable fare", "cost"])
@pytest.mark.parametrize("seed", range(20))
def test_one_enormous_amount_does_not_blur_the_others(seed, huge):
    tables = market_tables(random_market(seed, zones=3, drivers=3, requests=3))
    far = {"origin": "far", "destination": "z0", "slots": 1, "cost": 1e9 if huge == "cost" else 1.0, "km": 1.0}
    back = far | {"origin": "z0", "destination": "far", "cost": 1.0 if huge == "fare" else 1e9}
    order = {"slot": 1, "origin": "far", "destination": "z0", "value": 9.0 if huge == "cost" else 1e9}
    market = ridefair.make_market(
        slots=3,
        drivers=tables["drivers"],
        travel=pl.DataFrame([*tables["travel"].to_dicts(), far, back], infer_schema_length=None),
        orders=pl.DataFrame([*tables["orders"].to_dicts(), order]),
    )
    figures = make_plan(market, Policy(exact=True))[1]
    assert figures["revenue"] == pytest.approx(enumerated_revenue(market), rel=0, abs=1e-4)
    assert figures["proven_gap"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_gaussian_plans_match_enumeration(seed):
    market = random_market(seed, "gaussian", zones=2, slots=2, drivers=2)
    demand = market.demand
    arcs = {
        (s, o, d): rest
        for s, o, d, *rest in zip(
            demand.slot, demand.origin, demand.destination, demand.rate, demand.mean, demand.sd, strict=True
        )
    }
    best = enumerated_revenue(
        market, functools.cache(lambda arc, cars: best_gaussian_income(cars, *arcs[arc]) if arc in arcs else 0)
    )
    assert make_plan(market, Policy())[1]["revenue"] == pytest.approx(best)


@pytest.mark.parametrize("find", [make_curves, fluid_curves])
@pytest.mark.parametrize(("seed", "kind"), list(itertools.product(range(6), ["gaussian", "values"])))
def test_the_flow_is_optimal_from_any_start(seed, kind, find):
    market = random_market(seed, kind, zones=12, slots=5, drivers=30 * (1 + seed % 3) ** 2)
    curves = find(market.demand)
    network, best = Network.of(market, curves), whole_program_optimum(market, curves)
    cold, random = solve_flow(network), np.random.default_rng(seed)
    nonsense = Flow(
        cold.state, cold.way, 3 * random.permutation(cold.cars), np.append(random.uniform(0, 90, market.states), 0)
    )
    for flow in (cold, solve_flow(network, nonsense), finish(network, nonsense), finish(network, idle_flow(network))):
        assert dual_bound(network, flow.value) == pytest.approx(best, rel=1e-7)
        assert ironed_revenue(market, curves, flow) == pytest.approx(best, rel=1e-7)
    if find is make_curves and kind == "gaussian":
        assert commit(market, curves, nonsense).bound == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(("seed", "kind"), list(itertools.product(range(8), ["orders", "gaussian", "values"])))
def test_drivers_are_conserved_in_every_slot(seed, kind):
    market = random_market(seed, kind, zones=6, slots=6, drivers=40)
    plan, _ = make_plan(market, Policy())
    moves = plan.moves
    for slot in range(market.slots):
        busy = (moves.slot <= slot) & ((slot < moves.arrive) | (moves.kind == LEAVE))
        assert moves.drivers[busy].sum() == market.drivers[: slot + 1].sum()
    assert np.array_equal(np.unique(plan.routes.driver), np.arange(40))
    assert market.wait_cost > 0 or LEAVE not in moves.kind


def test_a_plan_is_never_worse_than_doing_nothing():
    # Ironed, a second car on this arc looks worth 7 and so does the first's long drive; it really adds nothing.
    orders = [(1, "B", "C", value) for value in (16, 8, 8, 8, 8, 8, 8, 8, 8, 8)]
    market = market_of(2, [("A", "B", 1, 7), ("B", "C", 1, 0)], [("A", 0, 2)], orders=orders)
    figures = make_plan(market, Policy())[1]
    assert figures["revenue"] == 9 == enumerated_revenue(market)
    assert figures["irregular_arcs"] == 1
    assert figures["gap"] == pytest.approx(1 - 9 / (16 + 64 / 9 - 14))


def set_cover_market(elements, sets):
    """The paper's reduction. A set's gadget pays one less than its visitors, so each set that is used costs 1."""
    travel, orders, drivers = [], [], [(f"a{element}", 0, 1) for element in range(elements)]
    for number, members in enumerate(sets):
        for element in members:
            travel.append((f"a{element}", f"K{number}", 1, 0))
            orders.append((0, f"a{element}", f"K{number}", 1))
        drivers.append((f"K{number}", 1, len(members) - 1))
        for step in range(1, len(members)):
            cars, gadget = step + 2, f"K{number}-{step}"
            travel += [(f"K{number}", gadget, 1, 0), (gadget, "O", 1, 0)]
            orders += [
                (1, f"K{number}", gadget, step * (cars - 1) / min(rank, cars - 1)) for rank in range(1, cars + 1)
            ]
    constant = sum(step * (step + 1) for members in sets for step in range(1, len(members)))
    return market_of(3, travel, drivers, orders=orders), 2 * elements + constant


@pytest.mark.parametrize(
    "sets",
    [
        [{0, 1, 2}, {2, 3}, {3, 4, 5}, {0, 5}, {1, 4}],
        [{0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 0}],
        [{0, 1, 2}, {2, 3, 4}, {4, 5, 0}, {1, 3}],
    ],
)
def test_the_exact_plan_solves_set_cover(sets):
    everything = set().union(*sets)
    fewest = min(
        size
        for size in range(1, 6)
        for cover in itertools.combinations(sets, size)
        if set().union(*cover) == everything
    )
    market, constant = set_cover_market(len(everything), sets)
    assert make_plan(market, Policy(exact=True))[1]["revenue"] == pytest.approx(constant - fewest)


@pytest.mark.slow
def test_a_time_limit_returns_a_plan_and_an_honest_bound():
    random = np.random.default_rng(1)
    sets = [set(random.choice(24, 4, replace=False).tolist()) for _ in range(30)]
    market, _ = set_cover_market(24, sets)
    stopped, whole = (make_plan(market, Policy(exact=True, time_limit=limit))[1] for limit in (1e-4, None))
    assert stopped["revenue"] <= whole["revenue"] + 1e-6 <= stopped["proven_bound"] + 2e-6 <= stopped["bound"] + 3e-6
    assert stopped["proven_gap"] == pytest.approx(1 - stopped["revenue"] / stopped["proven_bound"])
    assert stopped["proven_gap"] > 0 == whole["proven_gap"]


def test_a_warm_start_from_other_rates_reaches_the_same_optimum():
    before, after = city(), city().scaled(rate=1.05)
    start = commit(before, make_curves(before.demand)).flow
    curves = make_curves(after.demand)
    assert commit(after, curves, start).bound == pytest.approx(whole_program_optimum(after, curves), rel=1e-8)
