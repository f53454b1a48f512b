"""Committed dispatch: every route is fixed ahead."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ridefair.curves.curves import Curves, make_curves
from ridefair.curves.multipliers import Target
from ridefair.dispatch.committed import commit, committed_moves
from ridefair.dispatch.metered import RuledSearch
from ridefair.dispatch.tariffs import Tariff, tune_tariff
from ridefair.evaluation.rehearsal import Rehearsal
from ridefair.flow.network import Flow
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers, Rules, Takings
from ridefair.market.plans import Dispatch, Prices
from ridefair.planning.figures import MeterFigures, Proof, SlotFigures, expected_takings
from ridefair.planning.plans import PaidPlan
from ridefair.planning.plans.by_slots import RoutedPlan
from ridefair.planning.policies import EARLY_ENDS, DemandKind, Dispatched


@dataclass(frozen=True)
class Dispatching:
    exact: bool
    time_limit: float | None
    plan: ClassVar[type[PaidPlan]] = RoutedPlan

    @staticmethod
    def refusal(demand: DemandKind) -> str | None:
        return EARLY_ENDS.format("committed") if demand.shifts else None

    @staticmethod
    def curves(demand: Demand, price: Array | Multipliers | None) -> Curves:
        return make_curves(demand, price)

    def tariff(self, market: Market, with_base: bool) -> tuple[Tariff, Flow]:
        return tune_tariff(market, with_base, make_curves)

    def dispatch(
        self, market: Market, curves: Curves, tariff: Tariff | None, start: Flow | None, rehearsals: Sequence[Rehearsal]
    ) -> Dispatched:
        found = commit(market, curves, start, self.exact, self.time_limit)
        return _dispatched(market, curves, curves.irregular, found.flow, (found.bound, found.proven), tariff)

    def metered(
        self,
        market: Market,
        rules: Rules,
        status_quo: Takings | None,
        start: Flow | None,
        rehearsals: Sequence[Rehearsal],
    ) -> Dispatched:
        search = RuledSearch(
            market, Target(rules, status_quo.volume if status_quo else 0.0), start, self.exact, self.time_limit
        )
        best = search.best()
        irregular = best.curves.rewarded(best.multipliers.bonus * market.demand.meter).irregular
        found = _dispatched(market, best.curves, irregular, best.flow, (search.bound, search.bound), None)
        prices, own = found.dispatch.prices, expected_takings(found.dispatch.moves, best.volume)
        prices = dataclasses.replace(prices, multiplier=best.multipliers.of(market.demand, prices.price))
        figures = dataclasses.replace(found.figures, metered=MeterFigures.of(market, best.multipliers, own, status_quo))
        return Dispatched(dataclasses.replace(found.dispatch, prices=prices), best.flow, figures)


def _dispatched(
    market: Market, curves: Curves, irregular: Array, flow: Flow, limits: tuple[float, float], tariff: Tariff | None
) -> Dispatched:
    """`limits` are the bound and the proven one."""
    moves, price = committed_moves(market, curves, flow)
    demand, none, revenue = market.demand, np.zeros(0), moves.revenue()
    # The revenue is summed here in another order than the bounds were, and must not pass them by rounding.
    bound, proven = (revenue if limit - revenue <= 1e-12 * abs(limit) else limit for limit in limits)
    gap, proven_gap = ((limit - revenue) / limit if limit > 0 else 0.0 for limit in (bound, proven))
    figures = SlotFigures(bound=bound, tariff=tariff, proof=Proof(gap, proven, proven_gap, int(irregular.sum())))
    prices = Prices(demand.slot, demand.origin, demand.destination, price)
    return Dispatched(Dispatch(prices, moves, flow.value, none, none, none), flow, figures)
