import itertools

import clarabel
import numpy as np
import pytest
from scipy import sparse

from ridefair.errors import InputError
from ridefair.market.plans import Policy
from ridefair.pay.audit import audit_pay
from ridefair.pay.fair import fair_pay
from ridefair.pay.problem import PayProblem
from tests.markets import city, make_plan, market_of, random_market


def least_distortion(market, moves, commission):
    """The program as the method states it, with every row, in an interior-point solver."""
    unit = np.eye(market.states + 1)[:, :-1]
    drop = unit[moves.starts(market)] - unit[moves.ends(market)]
    rows, limits = [*-drop, *-unit[:-1]], [0.0] * (len(moves) + market.states)
    for slot, zone in itertools.product(range(market.slots), range(len(market.zones))):
        ways = [(*market.roads.at(slot, zone, to)[:2], to) for to in range(len(market.zones))]
        for slots, cost, to in [*ways, (1, market.wait_cost, zone)]:
            if slots:
                rows.append(unit[market.state(slot + slots, to)] - unit[market.state(slot, zone)])
                limits.append(cost)
    target, weight = (1 - commission) * moves.income_per_driver() - moves.cost, moves.drivers
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(2 * drop.T @ (weight[:, None] * drop))),
        -2 * drop.T @ (weight * target),
        sparse.csc_matrix(np.array([weight @ drop, *rows])),
        np.array([(1 - commission) * moves.income.sum() - moves.total_cost(), *limits]),
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(rows))],
        settings,
    ).solve()
    assert "Solved" in str(found.status)
    return weight @ (drop @ found.x - target) ** 2


@pytest.mark.parametrize("solver", ["osqp", "primal-dual"])
@pytest.mark.parametrize("seed", range(24))
def test_both_solvers_reach_the_least_distortion_and_keep_every_promise(seed, solver):
    kind, live = ("orders", "gaussian", "values")[seed % 3], seed % 6 == 1
    market = random_market(seed, kind, zones=5, slots=5, drivers=3 + 2 * seed)
    moves = make_plan(market, Policy("live" if live else "committed", pay="fares"))[0].moves
    commission = (0, 0.3, 0.9, 0.99)[seed % 4] * moves.revenue() / moves.income.sum()
    found, least = fair_pay(market, moves, commission, solver), least_distortion(market, moves, commission)
    assert found.solver == solver
    assert found.least_distortion - 1e-5 <= least <= found.distortion + 1e-5
    assert found.distortion == pytest.approx(least, rel=1e-4, abs=1e-5)
    assert audit_pay(market, moves, found.pay, commission, found.potential).passed


@pytest.mark.parametrize("seed", range(10))
def test_repair_makes_any_potentials_fair(seed):
    market = random_market(seed, zones=4, slots=4, drivers=9)
    moves = make_plan(market, Policy())[0].moves
    noise = np.append(np.random.default_rng(seed).normal(0, 10.0 ** (seed % 4 - 1), market.states), 0)
    problem = PayProblem(market, moves, moves.revenue(), 0.0)
    potential = problem.review(noise[problem.state], 0.0, 1).fair
    pay = moves.cost + potential[moves.starts(market)] - potential[moves.ends(market)]
    assert audit_pay(market, moves, pay, 0.0).passed


@pytest.mark.parametrize("solver", ["osqp", "primal-dual"])
def test_the_commission_is_a_share_of_each_fare_and_not_a_flat_levy(solver):
    travel, drivers = [("A", "B", 1, 0), ("C", "D", 1, 0)], [("A", 0, 1), ("C", 0, 1)]
    market = market_of(1, travel, drivers, orders=[(0, "A", "B", 90), (0, "C", "D", 10)])
    assert make_plan(market, Policy(commission=0.2, pay_solver=solver))[0].pay == pytest.approx([72, 8])


@pytest.mark.parametrize("huge", [1e3, 1e6, 1e9])
def test_one_enormous_fare_leaves_the_others_pay_as_it_was(huge):
    travel = [("A", "B", 1, 1), ("A", "C", 1, 1), ("X", "Y", 1, 0)]
    orders = [(0, "A", "B", 10), (0, "A", "C", 4), (0, "X", "Y", huge)]
    market = market_of(1, travel, [("A", 0, 2), ("X", 0, 1)], orders=orders)
    assert make_plan(market, Policy())[0].pay == pytest.approx([7, 7, huge], rel=0, abs=0.01)


def test_the_largest_commission_that_is_named_works():
    market = market_of(1, [("A", "B", 1, 10)], [("A", 0, 1)], orders=[(0, "A", "B", 30)])
    with pytest.raises(InputError, match=r"largest commission that works is 0\.6666\."):
        make_plan(market, Policy(commission=0.7))
    assert make_plan(market, Policy(commission=0.6666))[1]["paid"] == pytest.approx(10.002)
    assert make_plan(market, Policy(commission=2 / 3))[1]["paid"] == pytest.approx(10)


def test_a_large_city_goes_to_the_solver_with_no_factorisation():
    assert make_plan(city(slots=4), Policy())[1]["pay_solver"] == "osqp"
    assert make_plan(city(slots=70, requests=2000), Policy())[1]["pay_solver"] == "primal-dual"


def broken(market, moves, pay):
    return {check.promise for check in audit_pay(market, moves, np.array(pay, float), 0.0).checks if not check.kept}


def test_the_audit_tells_each_promise_from_the_others():
    travel = [("A", "B", 1, 2), ("A", "C", 1, 2), ("D", "A", 1, 1), ("D", "E", 2, 1)]
    orders = [(0, "D", "E", 4), (1, "A", "B", 10), (1, "A", "C", 4)]
    market = market_of(2, travel, [("A", 1, 2), ("D", 0, 1)], orders=orders)
    moves = make_plan(market, Policy())[0].moves
    assert moves.income.tolist() == [4, 10, 4]
    assert broken(market, moves, [5, 6.5, 6.5]) == set()
    assert broken(market, moves, [5.01, 6.5, 6.5]) == {"balanced budget"}
    assert broken(market, moves, [4, 7, 7]) == {"no better route"}  # D's driver would drive to A unpaid.
    assert broken(market, moves, [8, 6, 4]) == {"no envy", "no better route"}
    assert broken(market, moves, [15, 1.5, 1.5]) == {"no move at a loss", "no better route"}


@pytest.mark.parametrize(
    ("drivers", "crowd", "wanted"), [(2, 0, 0.053), (5, 0, 0.177), (25, 45, 0.776), (50, 45, 0.713)]
)
def test_the_published_unfairness_of_fares_as_pay(drivers, crowd, wanted):
    orders = [(0, "A", f"to{profit}", profit + 1) for profit in (10, 9, 8, 7, 6, *[2] * crowd)]
    market = market_of(
        1, [("A", zone, 1, 1) for zone in {order[2] for order in orders}], [("A", 0, drivers)], orders=orders
    )
    assert make_plan(market, Policy(pay="fares"))[1]["unfairness"] == pytest.approx(wanted, abs=5e-4)
    assert make_plan(market, Policy())[1]["unfairness"] < 1e-7
