"""The stages of a plan, for any policy: tariff, curves, dispatch and pay. Each takes and returns plain data."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ridefair.curves.curves import Curves, make_curves
from ridefair.curves.fluid import fluid_curves
from ridefair.dispatch.committed import commit, committed_moves, split_routes
from ridefair.dispatch.live import BUDGET_DAYS, live_rule, train_live, tune_live_tariff
from ridefair.dispatch.network import Flow
from ridefair.dispatch.tariffs import Tariff, tune_tariff
from ridefair.errors import AuditError, InputError
from ridefair.evaluation.rehearsal import Rehearsal, outlook_of, rehearse
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places
from ridefair.market.plans import Dispatch, Plan, Policy, Prices
from ridefair.market.roads import Roads
from ridefair.pay.audit import audit_pay
from ridefair.pay.fair import fair_pay, fares_as_pay
from ridefair.planning.figures import plan_figures

Figures = dict[str, Any]


def check_policy(policy: Policy, known: bool, poisson: bool) -> None:
    """Refuse live dispatch for demand that it cannot simulate."""
    if policy.live and known:
        raise InputError(
            "Live dispatch needs random demand, and this market has known orders. "
            "Use --dispatch committed, or import without --orders."
        )
    if policy.live and not poisson:
        raise InputError(
            "Live dispatch needs Poisson requests, and this market has other counts. Use committed dispatch."
        )


def find_tariff(market: Market, policy: Policy) -> tuple[Tariff, Flow]:
    """The best tariff of the policy's kind under its own dispatch, and a flow to start that dispatch from."""
    if policy.live:
        return tune_live_tariff(market, policy.prices == "tariff", policy.seed)
    return tune_tariff(market, policy.prices == "tariff", make_curves)


def find_curves(demand: Demand, live: bool, price: Array | None) -> Curves:
    return (fluid_curves if live else make_curves)(demand, price)


def find_rehearsal(refitted: Market, held: Array, tariff: Tariff | None, seed: int) -> Rehearsal:
    """How a live plan does on the observed days, if its market was `refitted` without the `held` trips."""
    curves = fluid_curves(refitted.demand, tariff.prices(refitted, refitted.demand) if tariff else None)
    trainer, flow = train_live(refitted, curves, tariff, seed)
    return rehearse(trainer, live_rule(trainer, flow, np.ones(1)).dispatch(), held, seed)


def find_dispatch(
    market: Market,
    policy: Policy,
    curves: Curves,
    tariff: Tariff | None,
    start: Flow | None = None,
    rehearsals: Sequence[Rehearsal] = (),
) -> tuple[Dispatch, Flow, Figures]:
    """Prices and moves; the flow, which can start a later solve; and the figures that only this stage knows."""
    figures: Figures = {"tariff": tariff._asdict() if tariff else None}
    if policy.live:
        outlook = outlook_of(market.observed, rehearsals)
        trainer, flow = train_live(market, curves, tariff, policy.seed, start)
        rule = live_rule(trainer, flow, outlook.levels(trainer.affordable(0.5, 50, BUDGET_DAYS)))
        return (
            rule.dispatch(),
            flow,
            figures | {"bound": rule.bound, "outlook": dataclasses.asdict(outlook), "rehearsals": len(rehearsals)},
        )
    found = commit(market, curves, start, policy.exact, policy.time_limit)
    moves, price = committed_moves(market, curves, found.flow)
    demand, none = market.demand, np.zeros(0)
    prices = Prices(demand.slot, demand.origin, demand.destination, price)
    revenue = moves.revenue()
    # The revenue is summed here in another order than the bounds were, and must not pass them by rounding.
    bound, proven = (
        revenue if limit - revenue <= 1e-12 * abs(limit) else limit for limit in (found.bound, found.proven)
    )
    figures |= {
        "bound": bound,
        "gap": (bound - revenue) / bound if bound > 0 else 0.0,
        "proven_bound": proven,
        "proven_gap": (proven - revenue) / proven if proven > 0 else 0.0,
        "irregular_arcs": int(curves.irregular.sum()),
    }
    return Dispatch(prices, moves, found.flow.value, none, none, none), found.flow, figures


def find_pay(market: Market, policy: Policy, dispatch: Dispatch) -> tuple[Plan, Figures]:
    """The plan with its pay and routes, and the pay solver's figures."""
    moves = dispatch.moves
    routes = None if policy.live else split_routes(market, moves, policy.seed)
    if not policy.fair:
        pay = fares_as_pay(moves, policy.commission)
        if policy.live:
            pay = (1 - policy.commission) * np.nan_to_num(moves.price)  # Also on rides that no simulated day saw.
        return Plan(market, policy, dispatch, routes, pay, np.zeros(0)), {}
    fair = fair_pay(market, moves, policy.commission, policy.pay_solver)
    figures = {"pay_solver": fair.solver, "distortion": fair.distortion, "least_distortion": fair.least_distortion}
    return Plan(market, policy, dispatch, routes, fair.pay, fair.potential), figures


def sign_off(plan: Plan) -> Figures:
    """Audit a plan and measure it. Fair pay that breaks a promise is an error."""
    potential = plan.potential if plan.policy.fair else None
    audit = audit_pay(plan.market, plan.moves, plan.pay, plan.policy.commission, potential, plan.routes)
    if plan.policy.fair and not audit.passed:
        raise AuditError(f"The plan failed its audit, and was not written.\n{audit}")
    return plan_figures(plan) | {"audit": [dataclasses.asdict(check) | {"kept": check.kept} for check in audit.checks]}


@functools.cache
def load_kernels() -> None:
    """Solve a market of one state, so that compiling or loading the kernels is not timed as dispatch."""
    zero, one = np.zeros(1, np.int64), np.ones(1)
    roads = Roads.from_rows((1, 1), zero, zero, zero, one, one, one)
    market = Market(("",), roads, Demand.gaussian(zero, zero, zero, one, 9 * one, one), Places.unknown(1), one[None])
    commit(market, make_curves(market.demand))
