"""From a dispatch to a whole plan: its routes, its pay, and its audit."""

import numpy as np

from ridefair.dispatch.committed import split_routes
from ridefair.errors import AuditError
from ridefair.market.market import Market
from ridefair.market.plans import Dispatch, Plan, Policy
from ridefair.pay.audit import audit_pay
from ridefair.pay.fair import FairPay, fair_pay, fares_as_pay
from ridefair.planning.figures import PayFigures, pay_figures
from ridefair.planning.policies import dispatch_kind


def find_pay(market: Market, policy: Policy, dispatch: Dispatch) -> tuple[Plan, FairPay | None]:
    moves = dispatch.moves
    routes = split_routes(market, moves, policy.seed) if dispatch_kind(policy.dispatch).fixes_routes else None
    if policy.fair:
        fair = fair_pay(market, moves, policy.commission, policy.pay_solver)
        return Plan(market, policy, dispatch, routes, fair.pay, fair.potential), fair
    pay = fares_as_pay(moves, policy.commission)
    if routes is None:
        pay = (1 - policy.commission) * np.nan_to_num(moves.price)  # Also on rides that no simulated day saw.
    return Plan(market, policy, dispatch, routes, pay, np.zeros(0)), None


def sign_off(plan: Plan, fair: FairPay | None) -> PayFigures:
    """Audit a plan and measure it. Fair pay that breaks a promise is an error."""
    potential = plan.potential if plan.policy.fair else None
    audit = audit_pay(plan.market, plan.moves, plan.pay, plan.policy.commission, potential, plan.routes)
    if plan.policy.fair and not audit.passed:
        raise AuditError(f"The plan failed its audit, and was not written.\n{audit}")
    return pay_figures(plan, fair, audit)
