"""The figures that sum a plan up."""

import dataclasses
from typing import Any

import numpy as np

from ridefair.evaluation.fairness import unfairness
from ridefair.evaluation.intervals import usual_range
from ridefair.evaluation.replay import Ledger, replay_day
from ridefair.evaluation.sampling import draw_day
from ridefair.market.moves import start_states
from ridefair.market.plans import Plan
from ridefair.planning.notes import plan_notes

# A live plan's unfairness is a mean over simulated days: up to this many, and fewer in a large market.
MOST_DAYS, REQUESTS_IN_ALL = 10, 300_000


def simulated_day(plan: Plan, day: int = 0) -> tuple[Ledger, dict[str, Any]]:
    """A day drawn from the plan's own market and played against it. The same `day` is always the same."""
    orders = draw_day(plan.market.demand, np.random.default_rng([plan.policy.seed, 4, day]))
    return replay_day(plan, orders, plan.policy.seed + day)


def plan_figures(plan: Plan) -> dict[str, Any]:
    """Totals for one day, expected where demand is random."""
    market, moves, policy = plan.market, plan.moves, plan.policy
    income, cost, paid = (float(moves.income.sum()), moves.total_cost(), float((moves.drivers * plan.pay).sum()))
    riders = np.divide(moves.income, moves.price, out=np.zeros(len(moves)), where=moves.price > 0)
    km, drivers = float((moves.drivers * moves.km).sum()), int(market.drivers.sum())
    figures = {
        "revenue": income - cost,
        "income": income,
        "cost": cost,
        "paid": paid,
        "commission": policy.commission,
        "rides": float(riders.sum()),
        "requests": float(market.demand.rate.sum()),
        "km": km,
        "empty_share": max(1 - float((riders * moves.km).sum()) / km, 0.0) if km > 0 else 0.0,
        "drivers": drivers,
        "net_income": paid - cost,
        "net_income_per_driver": (paid - cost) / max(drivers, 1),
        "zones": len(market.zones),
        "slots": market.slots,
        "arcs": len(market.demand),
        "known_orders": market.demand.known,
        "policy": dataclasses.asdict(policy),
        "notes": plan_notes(plan, float(riders.sum())),
    }
    if plan.routes is not None:
        net = np.bincount(plan.routes.driver, (plan.pay - moves.cost)[plan.routes.move], drivers)
        return figures | {"unfairness": unfairness(start_states(market), net)}

    days = int(np.clip(REQUESTS_IN_ALL // (market.demand.rate.sum() + drivers + 1), 1, MOST_DAYS))
    earned = plan.dispatch.day_income - plan.dispatch.day_cost
    # With fair pay the drivers' net is the same every day, so the platform's balance carries all of the risk.
    balance = earned - (paid - cost) if policy.fair else policy.commission * plan.dispatch.day_income
    observed_days = None if market.observed is None else market.observed.date.size
    low, high = usual_range(balance, observed_days) or (None, None)
    return figures | {
        "unfairness": float(np.mean([simulated_day(plan, day)[1]["unfairness"] for day in range(days)])),
        "simulated": {
            "days": earned.size,
            "revenue_sd": float(earned.std(ddof=1)),
            "pay_budget": (1 - policy.commission) * income,
            "balance_mean": float(balance.mean()),
            "balance_sd": float(balance.std(ddof=1)),
            "balance_p05": low,
            "balance_p95": high,
            "observed_days": observed_days,
        },
    }
