"""Live dispatch: prices and pay are fixed ahead, and cars are assigned once a slot's requests are in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.curves.fluid import fluid_curves
from ridefair.dispatch.live import BUDGET_DAYS, live_rule, train_live, tune_live_tariff
from ridefair.dispatch.tariffs import Tariff
from ridefair.evaluation.rehearsal import Rehearsal, outlook_of, rehearse
from ridefair.flow.circulation import near_flow, solve_flow
from ridefair.flow.network import Flow, Network
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.unseen import also_on
from ridefair.planning.figures import DispatchFigures
from ridefair.planning.policies import DemandKind, Dispatched


@dataclass(frozen=True)
class Dispatching:
    seed: int
    fixes_routes: ClassVar[bool] = False

    @staticmethod
    def refusal(demand: DemandKind) -> str | None:
        if demand.known:
            return (
                "Live dispatch needs random demand, and this market has known orders. "
                "Use --dispatch committed, or import without --orders."
            )
        if not demand.poisson:
            return "Live dispatch needs Poisson requests, and this market has other counts. Use committed dispatch."
        return None

    @staticmethod
    def curves(demand: Demand, price: Array | None) -> Curves:
        return fluid_curves(demand, price)

    def tariff(self, market: Market, with_base: bool) -> tuple[Tariff, Flow]:
        return tune_live_tariff(market, with_base, self.seed)

    def rehearse(self, refitted: Market, held: Array, tariff: Tariff | None) -> Rehearsal:
        curves = fluid_curves(refitted.demand, tariff.prices(refitted, refitted.demand) if tariff else None)
        network, observed = Network.of(refitted, curves), refitted.observed
        assert observed is not None
        flow, played = near_flow(network), also_on(refitted, observed.slot, observed.origin, observed.destination)
        trainer = train_live(refitted, network, flow, tariff, self.seed)
        return rehearse(trainer, live_rule(trainer, flow, np.ones(1), played).dispatch(), held, self.seed)

    def dispatch(
        self, market: Market, curves: Curves, tariff: Tariff | None, start: Flow | None, rehearsals: Sequence[Rehearsal]
    ) -> Dispatched:
        outlook = outlook_of(market.observed, rehearsals)
        network = Network.of(market, curves)
        flow = solve_flow(network, start)
        trainer = train_live(market, network, flow, tariff, self.seed)
        rule = live_rule(trainer, flow, outlook.levels(trainer.affordable(0.5, 50, BUDGET_DAYS)))
        figures = DispatchFigures(tariff=tariff, bound=rule.bound, outlook=outlook, rehearsals=len(rehearsals))
        return Dispatched(rule.dispatch(), flow, figures)
