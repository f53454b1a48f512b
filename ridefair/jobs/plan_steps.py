"""The steps of any plan: those of its kind up to its dispatch, and then its pay."""

import time
from dataclasses import dataclass
from typing import Any

from ridefair.curves.curves import check_points
from ridefair.errors import InputError
from ridefair.flow.network import Flow
from ridefair.folders import layout
from ridefair.folders.layout import PayFacts, SlotFacts, StreetFacts
from ridefair.jobs.curve_steps import CurveSteps
from ridefair.jobs.inputs import StoredMarket
from ridefair.jobs.slot_steps import SlotSteps
from ridefair.jobs.street_steps import StreetSteps
from ridefair.market.plans import Policy
from ridefair.planning.figures import PlanFigures
from ridefair.planning.plans import PaidPlan
from ridefair.planning.policies import SlotPolicy, plan_kind, street, suited_policy
from ridefair.runtime.steps import Arrays, Step, Steps
from ridefair.store.stages import Stage

Dispatched = Stage[SlotFacts] | Stage[StreetFacts]


@dataclass(frozen=True)
class PlanStages:
    """Where a plan's stages are stored."""

    market: StoredMarket
    dispatch: Dispatched
    pay: Stage[PayFacts]

    def load(self) -> PaidPlan:
        return layout.load_plan(self.market.load(), self.dispatch.open(), self.pay.open())

    def flow(self) -> Flow:
        return layout.load_flow(self.dispatch.open())

    def figures(self) -> PlanFigures:
        return self.dispatch.facts().figures.with_pay(self.pay.facts().figures)


class Planner:
    """Adds any number of plans to a job's steps. Plans that agree up to a step share it."""

    def __init__(self, steps: Steps, block_arcs: int | None = None) -> None:
        self.steps, self.curves = steps, CurveSteps(steps, block_arcs)

    def add(self, market: StoredMarket, policy: Policy, start: Stage[Any] | None = None) -> PlanStages:
        """A plan by slots starts its solve from the flow of the dispatch `start`."""
        facts = market.facts
        policy, rule = suited_policy(policy, facts)
        check_points(facts.points)
        dispatch: Dispatched
        if isinstance(rule, street.Dispatching):
            if start is not None and self.steps.inside:
                raise InputError("--warm-start is for committed and live plans. Give such a --dispatch, or drop it.")
            dispatch = StreetSteps(self.steps, market, rule).add(policy.rules())
        elif isinstance(rule, SlotPolicy):
            dispatch = SlotSteps(self.steps, self.curves).add(market, rule, policy, start)
        else:
            raise TypeError(f"{type(rule)} neither meets SlotPolicy nor extends the street's Dispatching.")
        if facts.meter and self.steps.inside:  # The curves that are kept are those at the end.
            self.curves.add(market, type(rule), dispatch)
        return PlanStages(market, dispatch, self.steps.add(_Pay(market, policy, dispatch)))


@dataclass(frozen=True)
class _Pay(Step[PayFacts]):
    market: StoredMarket
    policy: Policy
    dispatch: Dispatched
    label, facts = "pay", PayFacts

    def make(self) -> tuple[Arrays, PayFacts]:
        market, dispatch = self.market.load(), layout.load_dispatch(self.dispatch.open())
        solving = time.perf_counter()
        plan, fair = plan_kind(self.policy).paid(market, self.policy, dispatch)
        seconds = time.perf_counter() - solving
        return layout.pay_arrays(plan), PayFacts(plan.sign_off(fair), seconds)
