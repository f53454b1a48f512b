"""What follows from a market and the values of its cars: rents, the worth of places, and what each ride costs."""

from typing import NamedTuple

import numpy as np

from ridefair.curves.valuations import Valuations, acceptance
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.street.forecasting.circulation import cycles, mean_cycle, rents
from ridefair.street.rides import Rides


class RideCosts(NamedTuple):
    """What a ride on each arc costs."""

    driving: Array  # With its pick-up.
    time: Array  # The rent of its car.
    place: Array  # By where it leaves the car.


class Forecast:
    """`value` has shape (step, zone), and `bonus` is the one that it was solved with."""

    def __init__(self, market: Market, rides: Rides, patience: float, value: Array, bonus: float) -> None:
        from scipy.ndimage import gaussian_filter1d

        demand = market.demand
        self.market, self.rides, self.patience, self.bonus = market, rides, patience, bonus
        self.step_minutes = market.minutes / len(value)
        self.valuations = Valuations.of(demand)
        self._state = market.state(demand.slot, demand.origin)
        held = cycles(rides, demand)[0]
        self.cycle = mean_cycle(demand, held)
        self.remoteness = self._remoteness(held)  # (zone,) The minutes of the rides that end there, in cycles.
        mean_fare = float(np.average(demand.meter, weights=demand.rate + 1e-12)) if len(demand) else 1.0
        self.fare = (1 + bonus) * mean_fare
        km = rides.travel.drives(*demand.arcs).km
        self.fare_per_km = mean_fare / max(float(np.average(km, weights=demand.rate + 1e-12)) if km.size else 1.0, 0.1)

        requests = np.repeat(self.by_state(demand.rate), len(value) // market.slots, axis=0)
        self.rent = rents(value, requests, self.step_minutes, self.cycle)  # (step,)
        place = value - np.average(value, 1, requests + 1e-12)[:, None]
        self.place = gaussian_filter1d(place, 1.0, axis=0, mode="nearest")  # (step, zone)
        self.costs = self.costs_on(demand)

        accepted = demand.rate * acceptance(self.valuations, demand.meter)
        self.earning = self._earning(accepted)  # (slot,) What a car could earn in a minute.
        self.wage = self._wage(accepted)

    def by_state(self, amounts: Array) -> Array:
        """The sums of an amount that each of the market's arcs has, shape (slot, zone)."""
        return np.bincount(self._state, amounts, self.market.states).astype(float).reshape(self.market.drivers.shape)

    def costs_on(self, demand: Demand) -> RideCosts:
        market = self.market
        held, pickup_cost = cycles(self.rides, demand)
        start = (demand.slot + 0.5) * market.slot_minutes
        # A ride that runs past the day's end counts in part, in its fare and its minutes alike. So rent goes on there.
        edges = np.append(np.arange(self.rent.size + 1) * self.step_minutes, market.minutes + held.max(initial=0.0) + 1)
        paid = np.append(0, np.cumsum(np.append(self.rent, self.rent[-1]) * np.diff(edges)))
        time = np.interp(start + held, edges, paid) - np.interp(start, edges, paid)
        ends_in_time = np.clip((market.minutes - start - held) / market.slot_minutes + 0.5, 0, 1)
        before = self.place[self._step_of(start), demand.origin]
        after = self.place[self._step_of(start + held), demand.destination]
        driving = self.rides.expected(*demand.arcs, demand.meter).cost + pickup_cost
        return RideCosts(driving, time, before - ends_in_time * after)

    def _remoteness(self, held: Array) -> Array:
        demand, zones = self.market.demand, len(self.market.zones)
        rides = np.bincount(demand.destination, demand.rate, zones)
        taken = np.bincount(demand.destination, demand.rate * held / self.cycle, zones)
        return np.asarray((taken + 1e-3) / (rides + 1e-3))

    def _step_of(self, minute: Array) -> Array:
        return np.minimum(minute / self.step_minutes, self.rent.size - 1).astype(np.int64)

    def _earning(self, accepted: Array) -> Array:
        market, shifts = self.market, self.market.shifts()
        middle = (np.arange(market.slots) + 0.5) * market.slot_minutes
        on_duty = np.searchsorted(np.sort(shifts.start), middle) - np.searchsorted(np.sort(shifts.until), middle)
        offered = np.bincount(market.demand.slot, accepted * market.demand.meter * (1 + self.bonus), market.slots)
        return np.asarray(np.minimum(offered / market.slot_minutes / np.maximum(on_duty, 1), self.fare / self.cycle))

    def _wage(self, accepted: Array) -> float:
        """Overtime is paid at the fleet's mean net a minute, which is at most this."""
        shifts = self.market.shifts()
        profit = float((accepted * (self.market.demand.meter - self.costs.driving)).sum())
        minutes = max((shifts.until - shifts.start).sum(), accepted.sum() * self.cycle, 1.0)
        return float(max(profit / minutes, 0.0))
