"""Planning the next hours of a week's plan again, from the last few. What it changes fades, and then lapses."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_MINUTES
from ridefair.market.market import Market
from ridefair.market.meter import Rules
from ridefair.market.plans import CarValues
from ridefair.market.week import stretch
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import Cars
from ridefair.street.forecasting.circulation import car_values
from ridefair.street.forecasting.days import values_within
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.prices import Reckoned
from ridefair.street.replanning.evidence import Levels, Replan, Seen
from ridefair.street.timetable import Timetable, Turn

SEEN_MINUTES = 180  # Older requests are no evidence.
LASTS_MINUTES = 240  # Its part in the values falls evenly to nothing in this time.
SOLVED_MINUTES = 360
LISTED_MINUTES = 60  # Shifts that start later than this are taken from the roster.


@dataclass(frozen=True)
class HoursAhead:
    """Times are minutes of the week, and may run on past its end."""

    planned: Timetable
    cars: CarValues
    rules: Rules
    lasts = LASTS_MINUTES

    def find(self, current: Turn, cars: Cars, seen: Seen) -> Replan:
        """A slot that has begun keeps the prices of the `current` turn."""
        first = self._first_minute(seen.now)
        levels = self._levels(seen, first)
        market = self._ahead(first, seen.now, levels)
        rides = self.planned.rides.within(market)
        fleet = self._fleet(cars, seen.now, first, rides.cars(market.shifts()))
        value = car_values(market, rides, self.rules.multipliers(self.cars.bonus), fleet).value
        middle = first + (np.arange(len(value)) + 0.5) * market.minutes / len(value)
        requests = np.bincount(market.demand.origin, market.demand.rate, len(market.zones)) + 1e-12
        value = _blended(values_within(market, self.cars.value), value, _share(middle - seen.now), requests)

        held = np.zeros((0, 0))
        if seen.now > first:
            origin, destination = np.indices((len(market.zones),) * 2).reshape(2, -1)
            held = current.multipliers(np.full(origin.size, seen.now), origin, destination).reshape(requests.size, -1)
        return Replan(seen.now, levels, value, current.dispatcher.tactics, held)

    def turn(self, current: Turn, found: Replan) -> Turn:
        first = self._first_minute(found.now)
        market, patience = self._ahead(first, found.now, found.levels), current.dispatcher.forecast.patience
        forecast = Forecast(market, self.planned.rides.within(market), patience, found.value, self.cars.bonus)
        prices = Reckoned(forecast, self.rules, found.tactics, first_slot=found.held)
        return Turn(MinuteDispatcher(forecast, found.tactics, prices), first)

    def _first_minute(self, now: int) -> int:
        """That of the slot under way."""
        length = int(self.planned.market.slot_minutes)
        return now // length * length

    def _levels(self, seen: Seen, first: int) -> Levels:
        """From as far back as the requests reach, so that a caller who gives only an hour is not taken to be quiet."""
        began, made_at = first - SEEN_MINUTES, seen.requests.made_at
        past = stretch(self.planned.market, began, SEEN_MINUTES + int(self.planned.market.slot_minutes))
        recent = np.flatnonzero(made_at >= began)
        requests = dataclasses.replace(seen.requests.take(recent), made_at=made_at[recent] - began)
        since = max(float(made_at.min(initial=seen.now)) - began, 0.0)
        lately = Seen(seen.now - began, requests, seen.multiplier[recent], seen.accepted[recent], since)
        return Levels.of(past, self.planned.rides, lately)

    def _ahead(self, first: int, now: int, levels: Levels) -> Market:
        market = stretch(self.planned.market, first, SOLVED_MINUTES)
        usual, middle = market.demand.rate, first + (market.demand.slot + 0.5) * market.slot_minutes
        rate = np.minimum(usual + _share(middle - now) * (levels.rates(market, now - first) - usual), limits.RATE)
        return dataclasses.replace(market, demand=dataclasses.replace(market.demand, rate=rate))

    def _fleet(self, cars: Cars, now: int, first: int, rostered: Cars) -> Cars:
        """Those that were listed, and the later shifts. If no listed shift ever ends, none relieves them."""
        cars = Cars(cars.place, np.maximum(cars.free_at - first, 0), cars.until - first)
        soon = now - first + LISTED_MINUTES
        listed, later = cars.free_at < soon, rostered.free_at >= soon
        if cars.until.size and (cars.until > WEEK_MINUTES - DAY_MINUTES).all():
            later[:] = False
        place, free_at, until = (
            np.append(own[listed], others[later]) for own, others in zip(cars[:3], rostered, strict=False)
        )
        return Cars(place, free_at, np.minimum(until, SOLVED_MINUTES))


def _share(ahead: Array) -> Array:
    """That which a replan has, so many minutes after it."""
    return np.asarray(np.clip(1 - ahead / LASTS_MINUTES, 0.0, 1.0))


def _blended(planned: Array, found: Array, share: Array, requests: Array) -> Array:
    """Values of shape (step, zone). Their levels mean nothing, so how fast they fall is blended instead."""
    change = found - planned
    level = np.average(change, 1, requests)
    drift = np.append(0.0, np.cumsum(share[:-1] * np.diff(level)))
    return np.asarray(planned + drift[:, None] + share[:, None] * (change - level[:, None]))
