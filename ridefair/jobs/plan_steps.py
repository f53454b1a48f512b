"""The steps of a plan: a tariff if it has one, curves in blocks of arcs, rehearsals, dispatch, then pay.

In a meter market: rehearsals, the status quo, dispatch under the rules, then pay.
"""

import functools
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.delayed import Delayed

from ridefair.curves.curves import check_points
from ridefair.dispatch.tariffs import Tariff
from ridefair.errors import InputError
from ridefair.evaluation.rehearsal import Rehearsal, without_fold
from ridefair.flow.circulation import solve_flow
from ridefair.flow.network import Flow, Network
from ridefair.folders import layout
from ridefair.folders.layout import DispatchFacts, PayFacts
from ridefair.folders.runs import STATUS_QUO
from ridefair.jobs.inputs import BareMarket, StoredDemand, StoredMarket
from ridefair.jobs.street_steps import add_street
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places
from ridefair.market.meter import Multipliers, Rules
from ridefair.market.plans import Plan, Policy
from ridefair.market.roads import Roads
from ridefair.planning.figures import PlanFigures
from ridefair.planning.paying import find_pay, sign_off
from ridefair.planning.policies import DispatchPolicy, Rehearsing, SlotPolicy, dispatch_policy, under_rules
from ridefair.records import filled
from ridefair.runtime.steps import Arrays, Step, Steps
from ridefair.store.groups import named
from ridefair.store.stages import NoFacts, Stage
from ridefair.trips.rates import refitted

# A block is at least worth a task's overhead, and at most what fits a worker's cache and memory with ease.
SMALLEST_BLOCK, LARGEST_BLOCK, BLOCKS = 16_384, 131_072, 16


Priced = Stage[Tariff] | Stage[DispatchFacts]  # A tariff, or a dispatch with multipliers.


@dataclass(frozen=True)
class PlanStages:
    """Where a plan's stages are stored."""

    market: StoredMarket
    dispatch: Stage[DispatchFacts]
    pay: Stage[PayFacts]

    def load(self) -> Plan:
        return layout.load_plan(self.market.load(), self.dispatch.open(), self.pay.open())

    def flow(self) -> Flow:
        return layout.load_flow(self.dispatch.open())

    def figures(self) -> PlanFigures:
        return filled(PlanFigures, self.dispatch.facts().figures, self.pay.facts().figures)


class Planner:
    """Adds any number of plans to a job's steps. Plans that agree up to a step share it."""

    def __init__(self, steps: Steps, block_arcs: int | None = None, brief: bool = False) -> None:
        self.steps, self.block_arcs, self.brief = steps, block_arcs, brief
        self._compiling: dict[type[DispatchPolicy], Delayed] = {}

    def _compiled(self, kind: type[DispatchPolicy]) -> Delayed:
        """One worker compiles the curves' kernels into the cache, so that the others do not all do it at once."""
        if kind not in self._compiling:
            self._compiling[kind] = self.steps.runner.task("compile", _compile, kind)
        return self._compiling[kind]

    def add(self, market: StoredMarket, policy: Policy, start: Stage[Any] | None = None) -> PlanStages:
        """The solve starts from the flow of the dispatch `start`."""
        facts, rule = market.facts, dispatch_policy(policy)
        if refusal := rule.refusal(facts):
            raise InputError(refusal)
        policy = policy.suited_to(facts.meter is not None)
        check_points(facts.points)
        if isinstance(rule, SlotPolicy):
            dispatch = (self._metered if facts.meter else self._flat)(market, rule, policy, start)
        elif start is not None and self.steps.inside:
            raise InputError("--warm-start is for committed and live plans. Drop it.")
        else:
            dispatch = add_street(self.steps, market, policy, self.brief)
        if facts.meter and self.steps.inside:  # The curves that are kept are those at the end.
            self._curves(market, type(rule), dispatch)
        return PlanStages(market, dispatch, self.steps.add(_Pay(market, policy, dispatch)))

    def _flat(
        self, market: StoredMarket, rule: SlotPolicy, policy: Policy, start: Stage[Any] | None
    ) -> Stage[DispatchFacts]:
        tariff = None
        if policy.prices != "optimal":
            start = tariff = self.steps.add(_Tune(market.bare(), rule, policy.prices == "tariff"))
        blocks, bare = self._curves(market, type(rule), tariff), market.bare(observed=isinstance(rule, Rehearsing))
        return self.steps.add(_Dispatch(bare, rule, blocks, tariff, start, self._rehearsals(market, rule, tariff)))

    def _metered(
        self, market: StoredMarket, rule: SlotPolicy, policy: Policy, start: Stage[Any] | None
    ) -> Stage[DispatchFacts]:
        """The status quo comes first, as the rules refer to it."""
        bare, rehearsals = market.bare(observed=isinstance(rule, Rehearsing)), self._rehearsals(market, rule, None)
        today = _Metered(bare, rule, Rules(), None, None, rehearsals)
        dispatch = self.steps.add(today, None if policy.prices == "meter" else STATUS_QUO)
        if policy.prices != "meter":
            dispatch = self.steps.add(_Metered(bare, rule, policy.rules(), dispatch, start or dispatch, rehearsals))
        return dispatch

    def _curves(
        self, market: StoredMarket, kind: type[DispatchPolicy], prices: Priced | None
    ) -> tuple[Stage[NoFacts], ...]:
        arcs, priced = market.facts.arcs, None if prices is None else (prices, market.bare())
        size = self.block_arcs or int(np.clip(-(-arcs // BLOCKS), SMALLEST_BLOCK, LARGEST_BLOCK))
        return tuple(
            self.steps.add(
                _Curves(market.demand(), slice(first, first + size), kind, priced),
                f"curves/{first // size}",
                self._compiled(kind),
            )
            for first in range(0, max(arcs, 1), size)
        )

    def _rehearsals(
        self, market: StoredMarket, rule: DispatchPolicy, tariff: Stage[Tariff] | None
    ) -> tuple[Stage[NoFacts], ...]:
        if not isinstance(rule, Rehearsing):
            return ()
        bare, folds = market.bare(observed=True), range(market.facts.folds)
        return tuple(self.steps.add(_Rehearse(bare, rule, tariff, fold), f"rehearsal-{fold}") for fold in folds)


@dataclass(frozen=True)
class _Tune(Step[Tariff]):
    market: BareMarket
    rule: SlotPolicy
    with_base: bool
    label, facts = "tariff", Tariff

    def make(self) -> tuple[Arrays, Tariff]:
        tariff, flow = self.rule.tariff(self.market.load(), self.with_base)
        return named(flow, "flow"), tariff


@dataclass(frozen=True)
class _Curves(Step[NoFacts]):
    demand: StoredDemand
    arcs: slice
    kind: type[DispatchPolicy]
    prices: tuple[Priced, BareMarket] | None  # With the market whose roads a tariff goes by.
    label, facts = "curves", NoFacts

    def make(self) -> tuple[Arrays, NoFacts]:
        demand = self.demand.load(self.arcs)
        return named(self.kind.curves(demand, self._price(demand)), "curve"), NoFacts()

    def _price(self, demand: Demand) -> Array | Multipliers | None:
        if self.prices is None:
            return None
        facts, market = self.prices[0].facts(), self.prices[1]
        if isinstance(facts, DispatchFacts):
            return facts.figures.multipliers
        return facts.at(market.roads().at(demand.slot, demand.origin, demand.destination)[2])


@dataclass(frozen=True)
class _Rehearse(Step[NoFacts]):
    market: BareMarket
    rule: Rehearsing
    tariff: Stage[Tariff] | None
    fold: int
    label, facts = "rehearsal", NoFacts

    def make(self) -> tuple[Arrays, NoFacts]:
        market, held = without_fold(self.market.load(), self.fold, self.rule.seed)
        rehearsal = self.rule.rehearse(refitted(market, ~held), held, self.tariff.facts() if self.tariff else None)
        return named(rehearsal, "rehearsal"), NoFacts()


@dataclass(frozen=True)
class _Dispatch(Step[DispatchFacts]):
    market: BareMarket
    rule: SlotPolicy
    curves: tuple[Stage[NoFacts], ...]
    tariff: Stage[Tariff] | None
    start: Stage[Any] | None
    rehearsals: tuple[Stage[NoFacts], ...]
    label, facts = "dispatch", DispatchFacts

    def make(self) -> tuple[Arrays, DispatchFacts]:
        market, tariff = self.market.load(), self.tariff.facts() if self.tariff else None
        start = layout.load_flow(self.start.open()) if self.start else None
        rehearsals = _rehearsed(self.rehearsals)
        _load_kernels(type(self.rule))
        gathering = time.perf_counter()
        curves = layout.load_curves([block.open() for block in self.curves])
        solving = time.perf_counter()
        found = self.rule.dispatch(market, curves, tariff, start, rehearsals)
        facts = DispatchFacts(found.figures, solving - gathering, time.perf_counter() - solving)
        return layout.dispatch_arrays(found.dispatch, found.flow), facts


@dataclass(frozen=True)
class _Metered(Step[DispatchFacts]):
    market: BareMarket
    rule: SlotPolicy
    rules: Rules
    today: Stage[DispatchFacts] | None
    start: Stage[Any] | None
    rehearsals: tuple[Stage[NoFacts], ...]
    label, facts = "dispatch", DispatchFacts

    def make(self) -> tuple[Arrays, DispatchFacts]:
        market, today = self.market.load(), self.today.facts().figures if self.today else None
        start = layout.load_flow(self.start.open()) if self.start else None
        _load_kernels(type(self.rule))
        solving = time.perf_counter()
        found = under_rules(self.rule, market, self.rules, today, start, _rehearsed(self.rehearsals))
        facts = DispatchFacts(found.figures, 0.0, time.perf_counter() - solving)
        return layout.dispatch_arrays(found.dispatch, found.flow), facts


def _rehearsed(stages: tuple[Stage[NoFacts], ...]) -> list[Rehearsal]:
    return [Rehearsal(**stage.open().fields(Rehearsal, "rehearsal")) for stage in stages]


@dataclass(frozen=True)
class _Pay(Step[PayFacts]):
    market: StoredMarket
    policy: Policy
    dispatch: Stage[DispatchFacts]
    label, facts = "pay", PayFacts

    def make(self) -> tuple[Arrays, PayFacts]:
        market, dispatch = self.market.load(), layout.load_dispatch(self.dispatch.open())
        solving = time.perf_counter()
        plan, fair = find_pay(market, self.policy, dispatch)
        seconds = time.perf_counter() - solving
        return layout.pay_arrays(plan), PayFacts(sign_off(plan, fair), seconds)


def _compile(kind: type[DispatchPolicy]) -> None:
    kind.curves(Demand.gaussian(*np.ones((6, 1))), None)


@functools.cache
def _load_kernels(kind: type[DispatchPolicy]) -> None:
    """Solve a market of one state, so that compiling or loading the kernels is not timed as dispatch."""
    zero, one = np.zeros(1, np.int64), np.ones(1)
    roads = Roads.from_rows((1, 1), zero, zero, zero, one, one, one)
    market = Market(("",), roads, Demand.gaussian(zero, zero, zero, one, 9 * one, one), Places.unknown(1), one[None])
    solve_flow(Network.of(market, kind.curves(market.demand, None)))
