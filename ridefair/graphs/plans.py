"""The graph of a plan: a tariff if it has one, curves in blocks of arcs, dispatch, then pay."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.delayed import Delayed

from ridefair.curves.curves import check_points
from ridefair.dispatch.network import Flow
from ridefair.dispatch.tariffs import Tariff
from ridefair.evaluation.rehearsal import Rehearsal, without_fold
from ridefair.graphs.runner import Runner
from ridefair.graphs.stages import Facts, Made, StoredMarket, stage_task, tell_reuse
from ridefair.market.demand import Demand
from ridefair.market.plans import Plan, Policy
from ridefair.planning.stages import (
    check_policy,
    find_curves,
    find_dispatch,
    find_pay,
    find_rehearsal,
    find_tariff,
    load_kernels,
    sign_off,
)
from ridefair.store import records
from ridefair.store.groups import fingerprint, named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.runs import StoredRun
from ridefair.store.stages import Stage
from ridefair.trips.rates import refitted

# A block is at least worth a task's overhead, and at most what fits a worker's cache and memory with ease.
SMALLEST_BLOCK, LARGEST_BLOCK, BLOCKS = 16_384, 131_072, 16


@dataclass(frozen=True)
class PlanStages:
    """Where a plan's stages are stored."""

    market: StoredMarket
    dispatch: Stage
    pay: Stage

    def load(self) -> Plan:
        return records.load_plan(self.market.load(), self.dispatch.open(), self.pay.open())

    def figures(self) -> Facts:
        return dict(self.dispatch.open().facts["figures"] | self.pay.open().facts["figures"])


class PlanGraph:
    """Tasks for any number of plans. Plans that agree up to a stage share it."""

    def __init__(
        self, runner: Runner, output: Output, inside: str | None = None, block_arcs: int | None = None
    ) -> None:
        self.runner, self.output, self.inside, self.block_arcs = runner, output, inside, block_arcs
        self.keys: dict[str, str] = {}
        self._tasks: dict[str, tuple[Stage, Delayed]] = {}
        self._by_stage: dict[str, list[Delayed]] = defaultdict(list)
        self._compiled: Delayed | None = None

    def add(
        self, market: StoredMarket, policy: Policy, start: PlanStages | Location | None = None
    ) -> tuple[PlanStages, Delayed]:
        """A plan's stages, and the task that ends it. Its solve starts from the flow of `start`, a plan or a run."""
        facts, seed = market.facts, policy.seed if policy.live else None
        check_policy(policy, facts["known"], facts["poisson"])
        check_points(facts["points"])
        tariff, tuning = None, []
        if policy.prices != "optimal":
            key = fingerprint(facts["planning_key"], policy.prices, policy.dispatch, seed)
            tariff, task = self._stage("tariff", "tariff", key, [], _tariff, market, policy)
            tuning.append(task)

        if self._compiled is None:
            self._compiled = self.runner.task("compile", _compile)
        arcs = facts["arcs"]
        size = self.block_arcs or int(np.clip(-(-arcs // BLOCKS), SMALLEST_BLOCK, LARGEST_BLOCK))
        curves_key = fingerprint(facts["demand_key"], policy.dispatch, tariff and tariff.key)
        blocks = [
            self._stage(
                "curves", f"curves/{first // size}", fingerprint(curves_key, first, size), [self._compiled, *tuning],
                _curves, market, slice(first, first + size), policy.live, tariff,
            )
            for first in range(0, max(arcs, 1), size)
        ]  # fmt: skip

        before = [task for _, task in blocks]
        if isinstance(start, PlanStages):
            before.append(self._tasks[start.dispatch.key][1])
        observed = facts["observed_key"] if policy.live else None
        rehearsals = [
            self._stage(
                "rehearsal", f"rehearsal-{fold}",
                fingerprint(facts["planning_key"], observed, tariff and tariff.key, seed, fold), tuning,
                _rehearsal, market, fold, tariff, policy.seed,
            )
            for fold in range(facts["folds"] if observed else 0)
        ]  # fmt: skip
        before += [task for _, task in rehearsals]
        key = fingerprint(facts["planning_key"], curves_key, policy.exact, policy.time_limit, seed, observed)
        curves = [block for block, _ in blocks]
        dispatch, task = self._stage(
            "dispatch", "dispatch", key, before, _dispatch, market, policy, curves, tariff, start,
            [stage for stage, _ in rehearsals],
        )  # fmt: skip
        key = fingerprint(key, policy, facts["observed_key"])
        pay, task = self._stage("pay", "pay", key, [task], _pay, market, policy, dispatch)
        return PlanStages(market, dispatch, pay), task

    def run(self, *others: Delayed) -> tuple[dict[str, list[Facts]], list[Any]]:
        """Run all. Returns each kind of stage's facts, and the results of the `others`."""
        tasks = [task for listed in self._by_stage.values() for task in listed]
        results = iter(self.runner.run([*tasks, *others]))
        facts = {name: [next(results) for _ in listed] for name, listed in self._by_stage.items()}
        tell_reuse(self.runner, facts)
        return facts, list(results)

    def _stage(
        self, kind: str, name: str, key: str, after: list[Delayed], make: Callable[..., Made], *args: Any
    ) -> tuple[Stage, Delayed]:
        if key not in self._tasks:
            stage = self.output.stage(name, key, self.inside)
            self._tasks[key] = stage, stage_task(self.runner, kind, stage, make, *args, after=after)
            self._by_stage[kind].append(self._tasks[key][1])
            self.keys[name] = key
        return self._tasks[key]


def _compile() -> None:
    """One worker compiles the curves' kernels into the cache, so that the others do not all do it at once."""
    find_curves(Demand.gaussian(*np.ones((6, 1))), False, None)


def _tariff(market: StoredMarket, policy: Policy) -> Made:
    tariff, flow = find_tariff(market.load(), policy)
    return named(flow, "flow"), tariff._asdict()


def _stored_tariff(stage: Stage | None) -> Tariff | None:
    return Tariff(*(stage.open().facts[name] for name in Tariff._fields)) if stage else None


def _curves(market: StoredMarket, arcs: slice, live: bool, tariff: Stage | None) -> Made:
    group = market.stage.open()
    demand, price = records.load_demand(group, arcs), None
    if (found := _stored_tariff(tariff)) is not None:
        price = found.at(records.load_roads(group).at(demand.slot, demand.origin, demand.destination)[2])
    return named(find_curves(demand, live, price), "curve"), {"first_arc": arcs.start}


def _rehearsal(stored: StoredMarket, fold: int, tariff: Stage | None, seed: int) -> Made:
    market, held = without_fold(stored.load(), fold, seed)
    return named(find_rehearsal(refitted(market, ~held), held, _stored_tariff(tariff), seed), "rehearsal"), {}


def _dispatch(
    stored: StoredMarket,
    policy: Policy,
    blocks: list[Stage],
    tariff: Stage | None,
    start: PlanStages | Location | None,
    rehearsed: list[Stage],
) -> Made:
    market = stored.load()
    flow: Flow | None = None
    if isinstance(start, Location):
        flow = StoredRun(start).flow_for(market)
    if tariff is not None:
        flow = records.load_flow(tariff.open())
    elif isinstance(start, PlanStages):
        flow = records.load_flow(start.dispatch.open())
    load_kernels()
    gathering = time.perf_counter()
    curves = records.load_curves([block.open() for block in blocks])
    rehearsals = [Rehearsal(**stage.open().fields(Rehearsal, "rehearsal")) for stage in rehearsed]
    started = time.perf_counter()
    dispatch, flow, figures = find_dispatch(market, policy, curves, _stored_tariff(tariff), flow, rehearsals)
    seconds = {"seconds": time.perf_counter() - started, "gathering_seconds": started - gathering}
    return records.dispatch_arrays(dispatch, flow), {"figures": figures} | seconds


def _pay(stored: StoredMarket, policy: Policy, dispatched: Stage) -> Made:
    market, started = stored.load(), time.perf_counter()
    plan, figures = find_pay(market, policy, records.load_dispatch(dispatched.open()))
    seconds = time.perf_counter() - started
    return records.pay_arrays(plan), {"figures": sign_off(plan) | figures, "seconds": seconds}
