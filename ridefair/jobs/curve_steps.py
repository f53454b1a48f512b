"""The steps that make a plan's curves, in blocks of arcs."""

from dataclasses import dataclass

import numpy as np
from dask.delayed import Delayed

from ridefair.dispatch.tariffs import Tariff
from ridefair.folders.layout import DispatchFacts, SlotFacts, StreetFacts
from ridefair.jobs.inputs import BareMarket, StoredDemand, StoredMarket
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.meter import Multipliers
from ridefair.planning.policies import DispatchPolicy
from ridefair.runtime.steps import Arrays, Step, Steps
from ridefair.store.groups import named
from ridefair.store.stages import NoFacts, Stage

# A block is at least worth a task's overhead, and at most what fits a worker's cache and memory with ease.
SMALLEST_BLOCK, LARGEST_BLOCK, BLOCKS = 16_384, 131_072, 16


Priced = Stage[Tariff] | Stage[SlotFacts] | Stage[StreetFacts]  # A tariff, or a dispatch with multipliers.


class CurveSteps:
    def __init__(self, steps: Steps, block_arcs: int | None) -> None:
        self.steps, self.block_arcs = steps, block_arcs
        self._compiling: dict[type[DispatchPolicy], Delayed] = {}

    def add(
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

    def _compiled(self, kind: type[DispatchPolicy]) -> Delayed:
        """One worker compiles the curves' kernels into the cache, so that the others do not all do it at once."""
        if kind not in self._compiling:
            self._compiling[kind] = self.steps.runner.task("compile", _compile, kind)
        return self._compiling[kind]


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
            return facts.figures.metered.multipliers if facts.figures.metered else None
        return facts.at(market.roads().at(demand.slot, demand.origin, demand.destination)[2])


def _compile(kind: type[DispatchPolicy]) -> None:
    kind.curves(Demand.gaussian(*np.ones((6, 1))), None)
