"""Street dispatch: each minute, cars are matched and moved by what they are worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.curves.fluid import fluid_curves
from ridefair.dispatch.multipliers import first_bonus
from ridefair.dispatch.outlook import Outlook
from ridefair.evaluation.rehearsal import ordinary_outlook
from ridefair.evaluation.service import Service, compared, takings_of
from ridefair.evaluation.tally import Tally
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers, Rules
from ridefair.market.plans import Dispatch, Prices
from ridefair.market.street import StreetRule
from ridefair.market.unseen import on_every_road
from ridefair.pay.timeline import Timeline
from ridefair.planning.figures import DispatchFigures
from ridefair.planning.policies import DemandKind
from ridefair.street.circulation import Valued, car_values
from ridefair.street.days import at_the_start
from ridefair.street.rides import Rides
from ridefair.street.streets import Streets
from ridefair.street.tactics import Tactics
from ridefair.street.training import Effort, Trained
from ridefair.street.trials import Days, Ground, Trial


@dataclass(frozen=True)
class Dispatching:
    seed: int
    patience: float
    fixes_routes: ClassVar[bool] = False
    nearest: ClassVar[bool] = False

    @staticmethod
    def refusal(demand: DemandKind) -> str | None:
        if demand.meter is None:
            orders = ", and without --orders" * demand.known
            return f"Dispatch by the minute needs a meter market. Import the trips with --valuations meter{orders}."
        return None

    @staticmethod
    def curves(demand: Demand, price: Array | Multipliers | None) -> Curves:
        return fluid_curves(demand, price)


@dataclass(frozen=True)
class Prospects:
    """What training needs to know of a market and its values."""

    bonus: float
    outlook: Outlook
    effort: Effort


def value_cars(market: Market, rules: Rules) -> tuple[Valued, Prospects]:
    Streets.of(market, 0.0)  # Refuses a market that is too large before any work is done.
    bonus = first_bonus(market.demand) if rules.volume and len(market.demand) else 0.0
    valued = car_values(market, Rides.of(market), rules.multipliers(bonus), at_the_start(market.shifts()))
    effort = Effort.of(float(market.demand.rate.sum()), market.minutes, len(market.zones))
    return valued, Prospects(bonus, ordinary_outlook(market.observed), effort)


@dataclass(frozen=True)
class BudgetDays:
    """Some of the days that set the pay budget. The last two are empty if the plan charges the meter."""

    plan: list[Service]
    at_the_meter: list[Service]  # Under its dispatch alone.
    flat: list[Service]  # Under the nearest car, with the plan's mean multiplier on every ride.


def play_budget_days(
    ground: Ground, trained: Trained, today: Trained, rules: Rules, days: Days
) -> tuple[Tally, BudgetDays]:
    market, tactics = ground.forecast.market, Tactics(*trained.tactics)
    shifts, tallies, services = market.shifts(), [], []
    for day in ground.days(Trial(tactics, rules, days)):
        tallies.append(Tally.of(market, Timeline.of(shifts, day.drives)))
        services.append(Service.of(market, day))
    if tactics.at_the_meter:
        return Tally.joined(tallies), BudgetDays(services, [], [])
    nearest = Tactics(*today.tactics)._replace(at_the_meter=0.0)
    rivals = (
        Trial(tactics, Rules(), days),
        Trial(nearest, Rules(trained.mean_multiplier, trained.mean_multiplier), days),
    )
    alone, flat = ([Service.of(market, day) for day in ground.days(trial)] for trial in rivals)
    return Tally.joined(tallies), BudgetDays(services, alone, flat)


def street_dispatch(
    ground: Ground,
    rule: StreetRule,
    rules: Rules,
    trained: Trained,
    tally: Tally,
    days: Sequence[BudgetDays],
    today: Sequence[BudgetDays],
) -> tuple[Dispatch, DispatchFigures]:
    """Prices on every road, and the mean moves of the budget's `days`. `today` is the status quo on the same ones."""
    forecast, tactics = ground.forecast, Tactics(*trained.tactics)
    market, pricing = forecast.market, forecast.pricing(rules, tactics)
    posted, _ = on_every_road(market)
    multiplier = forecast.multipliers(pricing, tactics, posted)
    prices = Prices(posted.slot, posted.origin, posted.destination, multiplier * posted.meter, multiplier=multiplier)

    mine, theirs = ([day for part in parts for day in part.plan] for parts in (days, today))
    moves, begins, ends = tally.moves(market, len(mine), lambda *arcs: prices.on(market, *arcs))
    income, revenue, overtime = np.array([(day.income, day.revenue, 60 * day.overtime_hours) for day in mine]).T
    by_slot = np.append(rule.value[:: len(rule.value) // market.slots].ravel(), 0.0)
    dispatch = Dispatch(
        prices,
        moves,
        by_slot,
        np.zeros(0),
        income,
        income - revenue,
        street=rule,
        begins=begins,
        ends=ends,
        day_overtime=overtime,
    )
    alone = [day for part in days for day in part.at_the_meter]
    comparison = compared(mine, theirs, alone, [day for part in days for day in part.flat])
    own, status_quo = takings_of(comparison, "plan"), takings_of(comparison, "status_quo")
    bound = max(forecast.bound(rules, rules.volume * comparison["volume_on_shift"].status_quo), moves.revenue())
    stated = Multipliers(pricing.low, pricing.high, trained.volume_price * (pricing.low < pricing.high), pricing.surge)
    figures = DispatchFigures(tariff=None, bound=bound, against_nearest=comparison, trade_off=trained.trade_off or None)
    return dispatch, figures.metered(market, stated, own, status_quo)
