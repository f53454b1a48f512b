"""The stages of a street plan on either side of its training: the values of cars, and the dispatch that comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.curves.multipliers import first_bonus
from ridefair.evaluation.rehearsal import ordinary_outlook, weekly_outlook
from ridefair.evaluation.service import Service, compared, takings_of
from ridefair.evaluation.tally import Tally
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers, Rules
from ridefair.market.outlook import Outlook
from ridefair.market.plans import CarValues, Prices, TrainedDispatch
from ridefair.market.tactics import Tactics
from ridefair.market.unseen import also_on, on_every_road
from ridefair.market.week import stretch
from ridefair.planning.figures import MeterFigures, StreetFigures
from ridefair.street.forecasting.bound import revenue_bound
from ridefair.street.forecasting.circulation import Valued, car_values
from ridefair.street.forecasting.days import PlannedDay, day_market, forecast_for
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.prices import Reckoned, multipliers, pricing_of
from ridefair.street.rides import Rides
from ridefair.street.simulation.simulator import Days, Simulation, Simulator
from ridefair.street.training.effort import Effort
from ridefair.street.training.search import Trained, TrainingSetup
from ridefair.street.travel import Travel


def value_cars(market: Market, rules: Rules, effort: str, day: int) -> tuple[Valued, TrainingSetup]:
    """On one of the plan's days."""
    own = day_market(market, day)
    rides = Rides.of(market, Travel.of(market)).within(own)
    bonus = first_bonus(market.demand) if rules.volume and len(market.demand) else 0.0
    valued = car_values(own, rides, rules.multipliers(bonus), rides.cars(own.shifts()))
    outlook = weekly_outlook(market.observed) if market.whole_week else ordinary_outlook(market.observed)
    return valued, TrainingSetup(bonus, outlook, Effort.of(market, effort), bool(market.stops))


@dataclass(frozen=True)
class BudgetDays:
    """The days that set the pay budget, or the weeks. The last two are empty if the plan charges the meter."""

    plan: list[Service]
    at_the_meter: list[Service]  # Under its dispatch alone.
    flat: list[Service]  # Under the nearest car, with the plan's mean multiplier on every ride.

    @classmethod
    def joined(cls, parts: Sequence["BudgetDays"]) -> "BudgetDays":
        return cls(*([day for part in parts for day in getattr(part, name)] for name in vars(parts[0])))


def play_budget_days(
    simulator: Simulator, trained: Trained, status_quo: Tactics, rules: Rules, days: Days
) -> tuple[Tally, BudgetDays]:
    market, tallies = simulator.market, []

    def service(tactics: Tactics, rules: Rules, tallied: bool = False) -> list[Service]:
        found = []
        for day in simulator.days(Simulation(tactics, rules, days)):
            found.append(Service.of(day.planned.forecast.market, day.played))
            if tallied:
                tallies.append(Tally.of(market, day))
        return [Service.joined(found)] if market.whole_week else found

    own = service(trained.tactics, rules, tallied=True)
    if trained.tactics.at_the_meter:
        return Tally.joined(tallies), BudgetDays(own, [], [])
    flat = service(Tactics(status_quo.rule), Rules(trained.mean_multiplier, trained.mean_multiplier))
    return Tally.joined(tallies), BudgetDays(own, service(trained.tactics, Rules()), flat)


@dataclass(frozen=True)
class Budgeted:
    """Some tactics, and the budget's days under them."""

    trained: Trained
    days: BudgetDays


def street_dispatch(
    simulator: Simulator,
    cars: CarValues,
    rules: Rules,
    outlook: Outlook,
    tally: Tally,
    own: Budgeted,
    status_quo: Budgeted,
) -> tuple[TrainedDispatch, StreetFigures]:
    """Its prices, and the mean moves of the budget's days."""
    market, tactics, days = simulator.market, own.trained.tactics, own.days.plan
    # A week has too many roads to list, so it lists those of its riders.
    posted = (also_on(market, *tally.ridden(market)) if market.whole_week else on_every_road(market))[0]
    multiplier = np.concatenate([_multipliers(day, rules, tactics, posted) for day in simulator.planned])
    prices = Prices(*posted.arcs, multiplier * posted.meter, multiplier=multiplier)
    moves, begins, ends = tally.moves(market, len(days), lambda *arcs: prices.on(market, *arcs))
    income, revenue, overtime = np.array([(day.income, day.revenue, 60 * day.overtime_hours) for day in days]).T
    by_slot = np.append(cars.value[:: len(cars.value) // market.slots].ravel(), 0.0)
    dispatch = TrainedDispatch(
        prices,
        moves,
        by_slot,
        np.zeros(0),
        income,
        income - revenue,
        cars=cars,
        tactics=tactics,
        status_quo=status_quo.trained.tactics,
        begins=begins,
        ends=ends,
        day_overtime=overtime,
    )

    comparison = compared(days, status_quo.days.plan, own.days.at_the_meter, own.days.flat)
    volume = rules.volume * comparison["volume_on_shift"].status_quo
    bound = revenue_bound([_own_hours(simulator, day, cars) for day in simulator.planned], rules, volume)
    surge: list[float] = []
    for day in simulator.planned:
        pricing = pricing_of(day.forecast, rules, tactics)
        surge += (pricing.surge or [])[day.slots]
    volume_price = own.trained.volume_price if pricing.low < pricing.high else 0.0
    stated = Multipliers(pricing.low, pricing.high, volume_price, surge or None)
    return dispatch, StreetFigures(
        bound=max(bound, moves.revenue()),
        outlook=outlook,
        metered=MeterFigures.of(market, stated, takings_of(comparison, "plan"), takings_of(comparison, "status_quo")),
        against_nearest=comparison,
        trade_off=own.trained.trade_off,
    )


def _multipliers(day: PlannedDay, rules: Rules, tactics: Tactics, posted: Demand) -> Array:
    """Of those of the market's `posted` arcs that this day answers for."""
    if not day.start:
        return multipliers(day.forecast, rules, tactics, posted)
    slot = posted.slot - round(day.start / day.forecast.market.slot_minutes)
    own = slice(*np.searchsorted(slot, [day.slots.start, day.slots.stop]))
    return Reckoned(day.forecast, rules, tactics)[slot[own], posted.origin[own], posted.destination[own]]


def _own_hours(simulator: Simulator, day: PlannedDay, cars: CarValues) -> Forecast:
    """A day of a week, without the time around it."""
    if not day.start:
        return day.forecast
    part = stretch(simulator.market, day.start + day.first, day.last - day.first)
    return forecast_for(part, simulator.rides, day.forecast.patience, cars)
