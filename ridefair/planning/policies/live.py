"""Live dispatch: prices and pay are fixed ahead, and cars are assigned once a slot's requests are in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.curves.fluid import fluid_curves
from ridefair.curves.multipliers import Target, first_bonus
from ridefair.dispatch.live import (
    BUDGET_DAYS,
    METER_DAYS,
    bound_over_all_prices,
    keep_volume,
    live_rule,
    train_live,
    tune_live_tariff,
)
from ridefair.dispatch.tariffs import Tariff
from ridefair.dispatch.training import Trainer
from ridefair.evaluation.rehearsal import Rehearsal, outlook_of, rehearse
from ridefair.flow.circulation import near_flow, solve_flow
from ridefair.flow.network import Flow, Network, dual_bound
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers, Rules, Takings
from ridefair.market.outlook import Outlook
from ridefair.market.unseen import also_on
from ridefair.planning.figures import MeterFigures, Rehearsed, SlotFigures, expected_takings
from ridefair.planning.plans import PaidPlan
from ridefair.planning.plans.by_slots import SlotPlan
from ridefair.planning.policies import EARLY_ENDS, DemandKind, Dispatched


@dataclass(frozen=True)
class Dispatching:
    seed: int
    plan: ClassVar[type[PaidPlan]] = SlotPlan

    @staticmethod
    def refusal(demand: DemandKind) -> str | None:
        if demand.known:
            return (
                "Live dispatch needs random demand, and this market has known orders. "
                "Use --dispatch committed, or import without --orders."
            )
        if not demand.poisson:
            return "Live dispatch needs Poisson requests, and this market has other counts. Use committed dispatch."
        return EARLY_ENDS.format("live") if demand.shifts else None

    @staticmethod
    def curves(demand: Demand, price: Array | Multipliers | None) -> Curves:
        return fluid_curves(demand, price)

    def tariff(self, market: Market, with_base: bool) -> tuple[Tariff, Flow]:
        return tune_live_tariff(market, with_base, self.seed)

    def rehearse(self, refitted: Market, held: Array, tariff: Tariff | None) -> Rehearsal:
        # A meter market is rehearsed at the meter, and all of its plans share what that shows.
        meter = Rules().multipliers() if refitted.meter else None
        curves = fluid_curves(refitted.demand, tariff.prices(refitted, refitted.demand) if tariff else meter)
        network, observed = Network.of(refitted, curves), refitted.observed
        assert observed is not None
        flow, played = near_flow(network), also_on(refitted, observed.slot, observed.origin, observed.destination)
        trainer = train_live(refitted, network, flow, tariff or meter, self.seed)
        return rehearse(trainer, live_rule(trainer, np.ones(1), played).dispatch(), held, self.seed)

    def dispatch(
        self, market: Market, curves: Curves, tariff: Tariff | None, start: Flow | None, rehearsals: Sequence[Rehearsal]
    ) -> Dispatched:
        outlook = outlook_of(market.observed, rehearsals)
        network = Network.of(market, curves)
        flow = solve_flow(network, start)
        trainer = train_live(market, network, flow, tariff, self.seed)
        rule = live_rule(trainer, _levels(trainer, outlook))
        bound = dual_bound(network, flow.value) if tariff else bound_over_all_prices(market, flow.value)
        figures = SlotFigures(bound=bound, tariff=tariff, rehearsed=Rehearsed(outlook, len(rehearsals)))
        return Dispatched(rule.dispatch(), flow, figures)

    def metered(
        self,
        market: Market,
        rules: Rules,
        status_quo: Takings | None,
        start: Flow | None,
        rehearsals: Sequence[Rehearsal],
    ) -> Dispatched:
        outlook = outlook_of(market.observed, rehearsals)
        target, demand = Target(rules, status_quo.volume if status_quo else 0.0), market.demand
        first = rules.multipliers(first_bonus(demand) if target.volume else 0.0)
        network = Network.of(market, fluid_curves(demand, first).rewarded(first.bonus * demand.meter))
        flow = solve_flow(network)
        pricing = rules.multipliers(first.bonus, np.ones(market.slots)) if rules.surge else first
        trainer = train_live(market, network, flow, pricing, self.seed)
        levels = _levels(trainer, outlook)
        keep_volume(trainer, target, levels)
        rule = live_rule(trainer, levels)
        bound = bound_over_all_prices(market, flow.value, first) - first.bonus * target.volume
        own = expected_takings(rule.moves, rule.volume)
        metered = MeterFigures.of(market, trainer.multipliers or first, own, status_quo)
        figures = SlotFigures(bound=bound, rehearsed=Rehearsed(outlook, len(rehearsals)), metered=metered)
        return Dispatched(rule.dispatch(), flow, figures)


def _levels(trainer: Trainer, outlook: Outlook) -> Array:
    """Those of the days that set the budget."""
    return outlook.levels(trainer.affordable(0.5, 50, METER_DAYS if trainer.market.meter else BUDGET_DAYS))
