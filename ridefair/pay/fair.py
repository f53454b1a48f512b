"""Fair pay: the potentials that keep every promise and stay closest to what each move earns."""

import math
from dataclasses import dataclass

import numpy as np

from ridefair.errors import InputError, SolverError
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.pay.primal_dual import solve_primal_dual
from ridefair.pay.problem import PayProblem
from ridefair.pay.quadratic import solve_osqp

# Past this many states OSQP's factorisation fills in, and primal-dual steps are many times faster.
OSQP_STATES = 1_000
# How far above the least the distortion may be, as a share of it.
WANTED_GAP = 1e-5


@dataclass(frozen=True)
class FairPay:
    potential: Array  # (state + 1,) What a driver there will still net.
    pay: Array  # (move,) For one driver.
    solver: str
    distortion: float
    least_distortion: float  # No fair pay has less.


def fair_pay(market: Market, moves: Moves, commission: float = 0.0, solver: str = "auto") -> FairPay:
    """Pay for each move. `solver` is "osqp", "primal-dual", or "auto" to choose by size."""
    problem = PayProblem(market, moves, net_budget_of(moves, commission), commission)
    if problem.net_budget == 0:
        # One point is feasible, which a solver may take for none.
        potential, name = np.zeros(market.states + 1), "none"
        least = problem.distortion(potential[problem.state])
    else:
        potential, least, name = _solve(problem, solver, market.states)
    pay = moves.cost + np.maximum(potential[moves.starts(market)] - potential[moves.ends(market)], 0.0)
    distortion = problem.distortion(potential[problem.state])
    return FairPay(potential, pay, name, distortion, min(least, distortion))


def _solve(problem: PayProblem, solver: str, states: int) -> tuple[Array, float, str]:
    if solver == "osqp":
        return *solve_osqp(problem, WANTED_GAP), solver
    if solver == "auto" and states <= OSQP_STATES:
        try:
            potential, least = solve_osqp(problem, WANTED_GAP)
        except SolverError:
            pass  # OSQP can take a tiny feasible set for an empty one. The other method cannot.
        else:
            if problem.gap(problem.distortion(potential[problem.state]), least) <= 10 * WANTED_GAP:
                return potential, least, "osqp"
    return *solve_primal_dual(problem, WANTED_GAP), "primal-dual"


def net_budget_of(moves: Moves, commission: float) -> float:
    """What is left for drivers to net, once the commission is taken and their costs are met."""
    income, cost = float(moves.income.sum()), moves.total_cost()
    net_budget = (1 - commission) * income - cost
    if net_budget >= -1e-12 * cost:
        return net_budget if net_budget > 1e-12 * cost else 0.0
    remedy = "No commission would: use other prices, or --pay fares."
    if income >= cost:
        largest = math.floor((1 - cost / income) * 1e4 + 1e-9) / 1e4
        remedy = f"The largest commission that works is {largest:g}."
    raise InputError(
        f"No fair pay exists: a commission of {commission:g} leaves {(1 - commission) * income:,.2f} for drivers, "
        f"whose costs are {cost:,.2f}. {remedy}"
    )


def fares_as_pay(moves: Moves, commission: float) -> Array:
    """The baseline: each driver keeps their own rides' income, less the commission. Shape (move,)."""
    return (1 - commission) * moves.income_per_driver()
