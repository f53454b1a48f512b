"""From a dispatch to a whole plan: its routes, its pay, and its audit."""

import numpy as np

from ridefair.dispatch.committed import split_routes
from ridefair.errors import AuditError
from ridefair.evaluation.street import StreetDay, simulated_day
from ridefair.market.market import Market
from ridefair.market.plans import Dispatch, Plan, Policy
from ridefair.pay.audit import MONEY, Audit, Check, audit_pay, describe_move, worst_of
from ridefair.pay.fair import FairPay, fair_pay, fares_as_pay
from ridefair.pay.ledger_audit import Books, audit_ledger
from ridefair.pay.payroll import Payroll
from ridefair.pay.street import audit_terms, street_pay
from ridefair.planning.figures import PayFigures, pay_figures
from ridefair.planning.policies import dispatch_kind


def find_pay(market: Market, policy: Policy, dispatch: Dispatch) -> tuple[Plan, FairPay | None]:
    moves = dispatch.moves
    if policy.on_the_street:
        potential, pay = (
            street_pay(market, policy, dispatch)
            if policy.fair
            else (np.zeros(0), fares_as_pay(moves, policy.commission))
        )
        return Plan(market, policy, dispatch, None, pay, potential), None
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
    day = simulated_day(plan) if plan.policy.on_the_street else None
    audit = (
        audit_street(plan, day)
        if day
        else audit_pay(plan.market, plan.moves, plan.pay, plan.policy.commission, potential, plan.routes)
    )
    if plan.policy.fair and not audit.passed:
        raise AuditError(f"The plan failed its audit, and was not written.\n{audit}")
    return pay_figures(plan, fair, audit, day)


def audit_street(plan: Plan, day: StreetDay) -> Audit:
    """The promises on the ledger of a simulated `day`; and that potentials and mean pay both meet the budget."""
    settled, market, moves = day.settlement, plan.market, plan.moves
    books = Books(
        settled.timeline.shifts, settled.timeline.rows, settled.pay, settled.promised, lambda shift: f"driver {shift}"
    )
    checks = {check.promise: check for check in audit_ledger(books, Payroll.of(settled), daily=False)}
    if not plan.policy.fair:
        return Audit(tuple(checks.values())[:4])
    checks |= {check.promise: check for check in audit_terms(market, settled.terms, plan.dispatch)}

    def loss(move: int) -> str:
        return f"{describe_move(market, moves, move)} pays {plan.pay[move]:,.4f} and costs {moves.cost[move]:,.4f}"

    paid, owed = float((moves.drivers * plan.pay).sum()), (1 - plan.policy.commission) * float(moves.income.sum())
    detail = f"its moves pay {paid:,.4f} in all, and drivers' share of income is {owed:,.4f}"
    means = (
        worst_of("mean pay covers each cost", moves.cost - plan.pay, MONEY, loss),
        Check("mean pay meets the budget", abs(paid - owed), checks["balanced budget"].allowed, detail),
    )
    return Audit((*checks.values(), *means))
