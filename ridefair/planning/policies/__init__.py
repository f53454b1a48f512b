"""The kinds of dispatch. To add one, write a module here with a class `Dispatching`, and name it in `choices`."""

import dataclasses
import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

from ridefair.curves.curves import Curves
from ridefair.dispatch.tariffs import Tariff
from ridefair.errors import InputError
from ridefair.evaluation.rehearsal import Rehearsal
from ridefair.flow.network import Flow
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Meter, Multipliers, Rules, Takings
from ridefair.market.plans import Dispatch, Policy
from ridefair.planning.figures import SlotFigures
from ridefair.planning.plans import PaidPlan
from ridefair.records import filled, optional


@dataclass(frozen=True, kw_only=True)
class DemandKind:
    """The little that settles which policies suit a market."""

    known: bool
    poisson: bool
    meter: Meter | None = optional()
    shifts: bool | None = optional()  # Whether some shift ends before the market does.


@dataclass(frozen=True)
class Dispatched:
    dispatch: Dispatch
    flow: Flow  # It can start a later solve.
    figures: SlotFigures


EARLY_ENDS = (
    "This market has shifts that end before it does, and {} dispatch keeps every driver to the end of one day. Plan a "
    "meter market with --dispatch street; or import with --no-shifts and --no-whole-week, and no --shift-hours; or "
    "remove the column until from a day's drivers.csv."
)


class DispatchPolicy(Protocol):
    """A frozen dataclass whose fields are the options of `Policy` that it uses. It can see no others."""

    plan: ClassVar[type[PaidPlan]]  # The kind of plan that it makes.

    @staticmethod
    def refusal(demand: DemandKind) -> str | None:
        """Why it cannot plan for such demand, and what to do instead."""

    @staticmethod
    def curves(demand: Demand, price: Array | Multipliers | None) -> Curves:
        """The curves of some arcs, at their best prices, at a fixed one each, or within a meter's rules."""


@runtime_checkable
class SlotPolicy(DispatchPolicy, Protocol):
    """A dispatch by the slot, which one task can plan."""

    def tariff(self, market: Market, with_base: bool) -> tuple[Tariff, Flow]:
        """The best tariff under this dispatch, and a flow to start from."""

    def dispatch(
        self, market: Market, curves: Curves, tariff: Tariff | None, start: Flow | None, rehearsals: Sequence[Rehearsal]
    ) -> Dispatched:
        """Prices and moves."""

    def metered(
        self,
        market: Market,
        rules: Rules,
        status_quo: Takings | None,
        start: Flow | None,
        rehearsals: Sequence[Rehearsal],
    ) -> Dispatched:
        """Multipliers and moves in a meter market. `status_quo` is None while that itself is planned."""


@runtime_checkable
class Rehearsing(Protocol):
    """A dispatch whose budget comes from rehearsals on the market's observed days."""

    seed: int

    def rehearse(self, refitted: Market, held: Array, tariff: Tariff | None) -> Rehearsal:
        """How it does on the observed days, if its market was `refitted` without the `held` trips."""


def under_rules(
    policy: SlotPolicy,
    market: Market,
    rules: Rules,
    status_quo: Takings | None,
    start: Flow | None,
    rehearsals: Sequence[Rehearsal],
) -> Dispatched:
    """The policy's plan in a meter market; or the status quo, if that keeps the rules and earns more."""
    found = policy.metered(market, rules, status_quo, start, rehearsals)
    allowed = rules.low <= 1 <= rules.high and rules.volume <= 1
    if not (allowed and status_quo and status_quo.revenue > found.dispatch.moves.revenue()):
        return found
    same = policy.metered(market, Rules(), None, None, rehearsals)
    return dataclasses.replace(same, figures=same.figures.bounded(found.figures.bound, same.dispatch.moves.revenue()))


def dispatch_kind(name: str) -> type[DispatchPolicy]:
    kind: type[DispatchPolicy] = importlib.import_module(f"{__name__}.{name}").Dispatching
    return kind


def plan_kind(policy: Policy) -> type[PaidPlan]:
    return dispatch_kind(policy.dispatch).plan


def dispatch_policy(policy: Policy) -> DispatchPolicy:
    return filled(dispatch_kind(policy.dispatch), policy)


def suited_policy(policy: Policy, demand: DemandKind) -> tuple[Policy, DispatchPolicy]:
    """As it applies to such demand, with its dispatch. One that cannot plan for it is refused."""
    if refusal := dispatch_kind(policy.dispatch).refusal(demand):
        raise InputError(refusal)
    policy = policy.suited_to(demand.meter is not None)
    return policy, dispatch_policy(policy)
