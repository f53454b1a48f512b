"""The stages of a street plan on either side of its training: the values of cars, and the dispatch that comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.curves.multipliers import first_bonus
from ridefair.evaluation.rehearsal import ordinary_outlook
from ridefair.evaluation.service import Service, compared, takings_of
from ridefair.evaluation.tally import Tally
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers, Rules
from ridefair.market.outlook import Outlook
from ridefair.market.plans import CarValues, Prices, TrainedDispatch
from ridefair.market.tactics import Tactics
from ridefair.market.unseen import on_every_road
from ridefair.pay.timeline import Timeline
from ridefair.planning.figures import MeterFigures, StreetFigures
from ridefair.street.forecasting.bound import revenue_bound
from ridefair.street.forecasting.circulation import Valued, car_values
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.prices import multipliers, pricing_of
from ridefair.street.rides import Rides
from ridefair.street.simulation.simulator import Days, Simulation, Simulator
from ridefair.street.training.effort import Effort
from ridefair.street.training.search import Trained, TrainingSetup
from ridefair.street.travel import Travel


def value_cars(market: Market, rules: Rules, effort: str) -> tuple[Valued, TrainingSetup]:
    rides = Rides.of(market, Travel.of(market))
    bonus = first_bonus(market.demand) if rules.volume and len(market.demand) else 0.0
    valued = car_values(market, rides, rules.multipliers(bonus), rides.cars(market.shifts()))
    return valued, TrainingSetup(
        bonus, ordinary_outlook(market.observed), Effort.of(market, effort), bool(market.stops)
    )


@dataclass(frozen=True)
class BudgetDays:
    """Days that set the pay budget. The last two are empty if the plan charges the meter."""

    plan: list[Service]
    at_the_meter: list[Service]  # Under its dispatch alone.
    flat: list[Service]  # Under the nearest car, with the plan's mean multiplier on every ride.

    @classmethod
    def joined(cls, parts: Sequence["BudgetDays"]) -> "BudgetDays":
        return cls(*([day for part in parts for day in getattr(part, name)] for name in vars(parts[0])))


def play_budget_days(
    simulator: Simulator, trained: Trained, status_quo: Tactics, rules: Rules, days: Days
) -> tuple[Tally, BudgetDays]:
    market, travel = simulator.forecast.market, simulator.forecast.rides.travel
    shifts, tallies, services = market.shifts(), [], []
    for day in simulator.days(Simulation(trained.tactics, rules, days)):
        tallies.append(Tally.of(market, travel, Timeline.of(shifts, day.drives)))
        services.append(Service.of(market, day))
    if trained.tactics.at_the_meter:
        return Tally.joined(tallies), BudgetDays(services, [], [])

    def service(tactics: Tactics, multiplier: float) -> list[Service]:
        played = simulator.days(Simulation(tactics, Rules(multiplier, multiplier), days))
        return [Service.of(market, day) for day in played]

    flat = service(Tactics(status_quo.rule), trained.mean_multiplier)
    return Tally.joined(tallies), BudgetDays(services, service(trained.tactics, 1.0), flat)


@dataclass(frozen=True)
class Budgeted:
    """Some tactics, and the budget's days under them."""

    trained: Trained
    days: BudgetDays


def street_dispatch(
    forecast: Forecast,
    cars: CarValues,
    rules: Rules,
    outlook: Outlook,
    tally: Tally,
    own: Budgeted,
    status_quo: Budgeted,
) -> tuple[TrainedDispatch, StreetFigures]:
    """Prices on every road, and the mean moves of the budget's days."""
    market, tactics, days = forecast.market, own.trained.tactics, own.days.plan
    posted, _ = on_every_road(market)
    multiplier = multipliers(forecast, rules, tactics, posted)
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
    bound = revenue_bound(forecast, rules, rules.volume * comparison["volume_on_shift"].status_quo)
    pricing = pricing_of(forecast, rules, tactics)
    volume_price = own.trained.volume_price if pricing.low < pricing.high else 0.0
    stated = Multipliers(pricing.low, pricing.high, volume_price, pricing.surge)
    return dispatch, StreetFigures(
        bound=max(bound, moves.revenue()),
        outlook=outlook,
        metered=MeterFigures.of(market, stated, takings_of(comparison, "plan"), takings_of(comparison, "status_quo")),
        against_nearest=comparison,
        trade_off=own.trained.trade_off,
    )
