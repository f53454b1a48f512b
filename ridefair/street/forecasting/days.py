"""The days that a street plan is made of. A market of some hours has one, and a market of the whole week has seven.

Each of the seven is planned on a stretch that begins before it and ends after it. So it finds its cars where the
evening before has left them, and a car's worth at its midnight is what the next day gives it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_DAYS, WEEK_MINUTES
from ridefair.market.market import Market
from ridefair.market.plans import CarValues
from ridefair.market.week import stretch
from ridefair.street.forecasting.circulation import steps_a_slot
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.rides import Rides

BEFORE_MINUTES, AFTER_MINUTES = 120, 240


class PlannedDay(NamedTuple):
    forecast: Forecast
    start: int  # The minute of the plan's market at which the forecast's begins.
    first: int  # It answers for its own minutes from this one,
    last: int  # and up to this one.

    @property
    def slots(self) -> slice:
        """Those of its own that it answers for."""
        calendar = self.forecast.market.calendar
        return slice(calendar.next_slot(self.first), min(calendar.next_slot(self.last), calendar.slots))


def day_count(whole_week: bool) -> int:
    return WEEK_DAYS if whole_week else 1


def day_market(market: Market, day: int) -> Market:
    if not market.whole_week:
        return market
    return stretch(market, day * DAY_MINUTES - BEFORE_MINUTES, BEFORE_MINUTES + DAY_MINUTES + AFTER_MINUTES)


def planned_days(market: Market, rides: Rides, patience: float, cars: CarValues) -> tuple[PlannedDay, ...]:
    if not market.whole_week:
        return (PlannedDay(Forecast(market, rides, patience, cars.value, cars.bonus), 0, 0, market.calendar.end),)
    days = []
    for day in range(WEEK_DAYS):
        forecast = forecast_for(day_market(market, day), rides, patience, cars)
        days.append(
            PlannedDay(forecast, day * DAY_MINUTES - BEFORE_MINUTES, BEFORE_MINUTES, BEFORE_MINUTES + DAY_MINUTES)
        )
    return tuple(days)


def forecast_for(part: Market, rides: Rides, patience: float, cars: CarValues) -> Forecast:
    """For a stretch of the week whose `rides` and `cars` these are."""
    return Forecast(part, rides.within(part), patience, values_within(part, cars.value), cars.bonus)


def values_within(part: Market, value: Array) -> Array:
    """The week's values at the steps of a stretch. From one week to the next, all fall by the mean of the first."""
    assert part.week_minute is not None
    steps = part.slots * steps_a_slot(part)
    middle = part.week_minute + (np.arange(steps) + 0.5) * part.minutes / steps
    at = middle * len(value) / WEEK_MINUTES - 0.5
    before = np.floor(at + 1e-9).astype(np.int64)

    def unrolled(step: Array) -> Array:
        return np.asarray(value[step % len(value)] - (step // len(value))[:, None] * value[0].mean())

    return np.asarray(unrolled(before) + (at - before)[:, None] * (unrolled(before + 1) - unrolled(before)))


def joined_values(week: Market, by_day: Sequence[Array]) -> Array:
    """The week's values, from those of each day's stretch. Each day is raised to end where the next one begins."""
    requests = np.bincount(week.demand.origin, week.demand.rate, len(week.zones)) + 1e-12
    steps = min(map(len, by_day))
    first, last = (
        steps * minute // (BEFORE_MINUTES + DAY_MINUTES + AFTER_MINUTES)
        for minute in (BEFORE_MINUTES, BEFORE_MINUTES + DAY_MINUTES)
    )
    days, fallen = [], 0.0
    for value in by_day:
        value = value[np.arange(steps) * len(value) // steps]  # A far larger day may have had longer steps.
        level = np.average(value, 1, requests)
        days.append(value[first:last] - level[first] - fallen)
        fallen += level[first] - level[last]
    joined = np.concatenate(days)
    return np.asarray(joined - joined[0].mean() + fallen)
