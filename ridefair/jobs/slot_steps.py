"""The steps of a plan by slots: a tariff if it has one, curves, rehearsals, then dispatch.

In a meter market: rehearsals, the status quo, then dispatch under the rules.
"""

import functools
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ridefair.dispatch.tariffs import Tariff
from ridefair.evaluation.rehearsal import Rehearsal, without_fold
from ridefair.flow.circulation import solve_flow
from ridefair.flow.network import Network
from ridefair.folders import layout
from ridefair.folders.layout import SlotFacts
from ridefair.folders.runs import STATUS_QUO
from ridefair.jobs.curve_steps import CurveSteps
from ridefair.jobs.inputs import BareMarket, StoredMarket
from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places
from ridefair.market.meter import Rules
from ridefair.market.plans import Policy
from ridefair.market.roads import Roads
from ridefair.planning.policies import DispatchPolicy, Rehearsing, SlotPolicy, under_rules
from ridefair.runtime.steps import Arrays, Step, Steps
from ridefair.store.groups import named
from ridefair.store.stages import NoFacts, Stage
from ridefair.trips.rates import refitted


class SlotSteps:
    def __init__(self, steps: Steps, curves: CurveSteps) -> None:
        self.steps, self.curves = steps, curves

    def add(self, market: StoredMarket, rule: SlotPolicy, policy: Policy, start: Stage[Any] | None) -> Stage[SlotFacts]:
        """The solve starts from the flow of the dispatch `start`."""
        return (self._metered if market.facts.meter else self._flat)(market, rule, policy, start)

    def _flat(
        self, market: StoredMarket, rule: SlotPolicy, policy: Policy, start: Stage[Any] | None
    ) -> Stage[SlotFacts]:
        tariff = None
        if policy.prices != "optimal":
            start = tariff = self.steps.add(_Tune(market.bare(), rule, policy.prices == "tariff"))
        blocks, bare = self.curves.add(market, type(rule), tariff), market.bare(observed=isinstance(rule, Rehearsing))
        return self.steps.add(_Dispatch(bare, rule, blocks, tariff, start, self._rehearsals(market, rule, tariff)))

    def _metered(
        self, market: StoredMarket, rule: SlotPolicy, policy: Policy, start: Stage[Any] | None
    ) -> Stage[SlotFacts]:
        """The status quo comes first, as the rules refer to it."""
        bare, rehearsals = market.bare(observed=isinstance(rule, Rehearsing)), self._rehearsals(market, rule, None)
        status_quo = _Metered(bare, rule, Rules(), None, None, rehearsals)
        dispatch = self.steps.add(status_quo, None if policy.prices == "meter" else STATUS_QUO)
        if policy.prices != "meter":
            dispatch = self.steps.add(_Metered(bare, rule, policy.rules(), dispatch, start or dispatch, rehearsals))
        return dispatch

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
class _Dispatch(Step[SlotFacts]):
    market: BareMarket
    rule: SlotPolicy
    curves: tuple[Stage[NoFacts], ...]
    tariff: Stage[Tariff] | None
    start: Stage[Any] | None
    rehearsals: tuple[Stage[NoFacts], ...]
    label, facts = "dispatch", SlotFacts

    def make(self) -> tuple[Arrays, SlotFacts]:
        market, tariff = self.market.load(), self.tariff.facts() if self.tariff else None
        start = layout.load_flow(self.start.open()) if self.start else None
        rehearsals = _rehearsed(self.rehearsals)
        _load_kernels(type(self.rule))
        gathering = time.perf_counter()
        curves = layout.load_curves([block.open() for block in self.curves])
        solving = time.perf_counter()
        found = self.rule.dispatch(market, curves, tariff, start, rehearsals)
        facts = SlotFacts(found.figures, solving - gathering, time.perf_counter() - solving)
        return layout.dispatch_arrays(found.dispatch, found.flow), facts


@dataclass(frozen=True)
class _Metered(Step[SlotFacts]):
    market: BareMarket
    rule: SlotPolicy
    rules: Rules
    status_quo: Stage[SlotFacts] | None
    start: Stage[Any] | None
    rehearsals: tuple[Stage[NoFacts], ...]
    label, facts = "dispatch", SlotFacts

    def make(self) -> tuple[Arrays, SlotFacts]:
        market = self.market.load()
        metered = self.status_quo.facts().figures.metered if self.status_quo else None
        takings = metered.status_quo if metered else None
        start = layout.load_flow(self.start.open()) if self.start else None
        _load_kernels(type(self.rule))
        solving = time.perf_counter()
        found = under_rules(self.rule, market, self.rules, takings, start, _rehearsed(self.rehearsals))
        facts = SlotFacts(found.figures, 0.0, time.perf_counter() - solving)
        return layout.dispatch_arrays(found.dispatch, found.flow), facts


def _rehearsed(stages: tuple[Stage[NoFacts], ...]) -> list[Rehearsal]:
    return [Rehearsal(**stage.open().fields(Rehearsal, "rehearsal")) for stage in stages]


@functools.cache
def _load_kernels(kind: type[DispatchPolicy]) -> None:
    """Solve a market of one state, so that compiling or loading the kernels is not timed as dispatch."""
    zero, one = np.zeros(1, np.int64), np.ones(1)
    roads = Roads.from_rows((1, 1), zero, zero, zero, one, one, one)
    market = Market(("",), roads, Demand.gaussian(zero, zero, zero, one, 9 * one, one), Places.unknown(1), one[None])
    solve_flow(Network.of(market, kind.curves(market.demand, None)))
