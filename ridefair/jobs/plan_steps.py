"""The steps of a plan: a tariff if it has one, curves in blocks of arcs, rehearsals, dispatch, then pay."""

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
from ridefair.flow.network import Network
from ridefair.folders import layout
from ridefair.folders.layout import PayFacts
from ridefair.jobs.inputs import BareMarket, StoredDemand, StoredMarket
from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places
from ridefair.market.plans import Plan, Policy
from ridefair.market.roads import Roads
from ridefair.planning.figures import DispatchFigures, PlanFigures
from ridefair.planning.paying import find_pay, sign_off
from ridefair.planning.policies import DispatchPolicy, Rehearsing, dispatch_policy
from ridefair.records import filled
from ridefair.runtime.steps import Arrays, Step, Steps
from ridefair.store.groups import named
from ridefair.store.stages import NoFacts, Stage
from ridefair.trips.rates import refitted

# A block is at least worth a task's overhead, and at most what fits a worker's cache and memory with ease.
SMALLEST_BLOCK, LARGEST_BLOCK, BLOCKS = 16_384, 131_072, 16


@dataclass(frozen=True)
class DispatchFacts:
    figures: DispatchFigures
    gathering_seconds: float
    solving_seconds: float


@dataclass(frozen=True)
class PlanStages:
    """Where a plan's stages are stored."""

    market: StoredMarket
    dispatch: Stage[DispatchFacts]
    pay: Stage[PayFacts]

    def load(self) -> Plan:
        return layout.load_plan(self.market.load(), self.dispatch.open(), self.pay.open())

    def figures(self) -> PlanFigures:
        return filled(PlanFigures, self.dispatch.facts().figures, self.pay.facts().figures)


class Planner:
    """Adds any number of plans to a job's steps. Plans that agree up to a step share it."""

    def __init__(self, steps: Steps, block_arcs: int | None = None) -> None:
        self.steps, self.block_arcs = steps, block_arcs
        self._compiling: dict[type[DispatchPolicy], Delayed] = {}

    def _compiled(self, kind: type[DispatchPolicy]) -> Delayed:
        """One worker compiles the curves' kernels into the cache, so that the others do not all do it at once."""
        if kind not in self._compiling:
            self._compiling[kind] = self.steps.runner.task("compile", _compile, kind)
        return self._compiling[kind]

    def add(self, market: StoredMarket, policy: Policy, start: Stage[Any] | None = None) -> PlanStages:
        """The solve starts from the flow of the dispatch `start`."""
        steps, facts, rule = self.steps, market.facts, dispatch_policy(policy)
        if refusal := rule.refusal(facts):
            raise InputError(refusal)
        check_points(facts.points)
        tariff = None
        if policy.prices != "optimal":
            start = tariff = steps.add(_Tune(market.bare(), rule, policy.prices == "tariff"))

        size = self.block_arcs or int(np.clip(-(-facts.arcs // BLOCKS), SMALLEST_BLOCK, LARGEST_BLOCK))
        prices = None if tariff is None else (tariff, market.bare())
        blocks = tuple(
            steps.add(
                _Curves(market.demand(), slice(first, first + size), type(rule), prices),
                f"curves/{first // size}",
                self._compiled(type(rule)),
            )
            for first in range(0, max(facts.arcs, 1), size)
        )

        bare, rehearsals = market.bare(observed=isinstance(rule, Rehearsing)), list[Stage[NoFacts]]()
        if isinstance(rule, Rehearsing):
            for fold in range(facts.folds):
                rehearsals.append(steps.add(_Rehearse(bare, rule, tariff, fold), f"rehearsal-{fold}"))
        dispatch = steps.add(_Dispatch(bare, rule, blocks, tariff, start, tuple(rehearsals)))
        return PlanStages(market, dispatch, steps.add(_Pay(market, policy, dispatch)))


@dataclass(frozen=True)
class _Tune(Step[Tariff]):
    market: BareMarket
    rule: DispatchPolicy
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
    prices: tuple[Stage[Tariff], BareMarket] | None  # A tariff, and the market whose roads it goes by.
    label, facts = "curves", NoFacts

    def make(self) -> tuple[Arrays, NoFacts]:
        demand, price = self.demand.load(self.arcs), None
        if self.prices is not None:
            tariff, market = self.prices
            price = tariff.facts().at(market.roads().at(demand.slot, demand.origin, demand.destination)[2])
        return named(self.kind.curves(demand, price), "curve"), NoFacts()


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
    rule: DispatchPolicy
    curves: tuple[Stage[NoFacts], ...]
    tariff: Stage[Tariff] | None
    start: Stage[Any] | None
    rehearsals: tuple[Stage[NoFacts], ...]
    label, facts = "dispatch", DispatchFacts

    def make(self) -> tuple[Arrays, DispatchFacts]:
        market, tariff = self.market.load(), self.tariff.facts() if self.tariff else None
        start = layout.load_flow(self.start.open()) if self.start else None
        rehearsals = [Rehearsal(**stage.open().fields(Rehearsal, "rehearsal")) for stage in self.rehearsals]
        _load_kernels(type(self.rule))
        gathering = time.perf_counter()
        curves = layout.load_curves([block.open() for block in self.curves])
        solving = time.perf_counter()
        found = self.rule.dispatch(market, curves, tariff, start, rehearsals)
        facts = DispatchFacts(found.figures, solving - gathering, time.perf_counter() - solving)
        return layout.dispatch_arrays(found.dispatch, found.flow), facts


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
