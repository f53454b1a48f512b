"""How one ride differs from its arc's average, and days of requests drawn with those differences.

A meter charges for time as well as distance, so of two trips between the same zones the dearer tends to take longer.
A dispatcher that did not know this would take every dear trip for a bargain.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array, look_up
from ridefair.market.demand import Demand, Orders
from ridefair.market.market import Market
from ridefair.market.observed import Observed

FEWEST_TRIPS = 50  # With fewer observed trips, every ride is taken to have its road's minutes.
TRIPS_FOR_A_PACE = 30  # A slot with this many trips has a pace halfway between its own and the whole day's.


class Length(NamedTuple):
    """A ride is expected to drive factor * (road's km) ** road_power * (meter fare) ** fare_power."""

    factor: float = 1.0
    road_power: float = 1.0
    fare_power: float = 0.0

    @classmethod
    def of(cls, road: Array, fare: Array, km: Array) -> "Length":
        known = (km > 0) & (road > 0)
        if known.sum() < FEWEST_TRIPS:
            return cls()
        road_power, fare_power = _powers(road[known], fare[known], km[known])
        shape = road[known] ** road_power * fare[known] ** fare_power
        return cls(float(km[known].sum() / shape.sum()), road_power, fare_power)


@dataclass(frozen=True, eq=False)
class Rides:
    """A ride is expected to take pace[slot] * (road's minutes) ** road_power * (meter fare) ** fare_power."""

    road_minutes: Array  # (layer, origin, destination)
    road_km: Array
    layer: Array
    pace: Array
    road_power: float = 1.0
    fare_power: float = 0.0
    noise: float = 0.0  # The sd of the logarithm of a ride's minutes, given all that.
    fare_spread: float = 0.0  # The sd of the logarithm of a meter fare on one arc.
    # The sd of the logarithm of a day's rates beyond its level: in one slot, in one zone, and in one state.
    bursts: tuple[float, float, float] = (0.0, 0.0, 0.0)
    length: Length = Length()

    @classmethod
    def of(cls, market: Market) -> "Rides":
        """Fitted to the market's observed trips, as far as it has them."""
        roads, seen, demand = market.roads, market.observed, market.demand
        rides = cls(roads.durations(market.slot_minutes), roads.km, roads.layer, np.ones(market.slots))
        if seen is None or seen.day.size < FEWEST_TRIPS:
            return rides
        arcs = market.arc_key(demand.slot, demand.origin, demand.destination)
        arc = look_up(arcs, market.arc_key(seen.slot, seen.origin, seen.destination))
        spread = float(np.log(seen.value[arc >= 0] / demand.meter[arc[arc >= 0]]).std()) if (arc >= 0).any() else 0.0
        rides = dataclasses.replace(rides, fare_spread=spread, bursts=_bursts(market, seen))
        if seen.km.size:
            road_km = roads.at(seen.slot, seen.origin, seen.destination)[2]
            rides = dataclasses.replace(rides, length=Length.of(road_km, seen.value, seen.km))
        timed = np.flatnonzero(seen.minutes > 0)
        if timed.size < FEWEST_TRIPS:
            return rides

        slot, minutes, fare = seen.slot[timed], seen.minutes[timed], seen.value[timed]
        road = rides.road_minutes[roads.layer[slot], seen.origin[timed], seen.destination[timed]]
        road_power, fare_power = _powers(road, fare, minutes)
        shape = road**road_power * fare**fare_power
        usual, prior = minutes.sum() / shape.sum(), TRIPS_FOR_A_PACE * shape.mean()
        pace = (np.bincount(slot, minutes, market.slots) + prior * usual) / (
            np.bincount(slot, shape, market.slots) + prior
        )
        noise = float(np.log(minutes / (pace[slot] * shape)).std())
        return dataclasses.replace(rides, pace=pace, road_power=road_power, fare_power=fare_power, noise=noise)

    def expected(self, slot: Array, origin: Array, destination: Array, meter: Array) -> Array:
        """The minutes of rides with these meter fares."""
        road = self.road_minutes[self.layer[slot], origin, destination]
        return self.pace[slot] * road**self.road_power * np.maximum(meter, 0.01) ** self.fare_power

    def expected_km(self, slot: Array, origin: Array, destination: Array, meter: Array) -> Array:
        road, length = self.road_km[self.layer[slot], origin, destination], self.length
        with np.errstate(divide="ignore"):
            km = length.factor * road**length.road_power * np.maximum(meter, 0.01) ** length.fare_power
        return np.where(road > 0, km, 0.0)

    def draw(
        self, demand: Demand, level: float, slot_minutes: float, random: np.random.Generator
    ) -> tuple[Orders, Array]:
        """A day's requests in order of time, with all rates times `level`; and the arc of each."""
        slots, zones = self.pace.size, self.road_minutes.shape[1]
        busy = np.ones((slots, zones))
        for spread, shape in zip(self.bursts, ((slots, 1), (1, zones), (slots, zones)), strict=True):
            busy *= _around_one(spread, math.prod(shape), random).reshape(shape)
        rate = busy[demand.slot, demand.origin] * demand.rate
        # Bursts move a day's requests about. How many there are in all is the level's to say.
        arc = np.repeat(
            np.arange(len(demand)), random.poisson(rate * level * demand.rate.sum() / max(rate.sum(), 1e-300))
        )
        minute = (demand.slot[arc] + random.random(arc.size)) * slot_minutes
        order = np.argsort(minute)
        arc, minute = arc[order], minute[order]
        ends = demand.slot[arc], demand.origin[arc], demand.destination[arc]
        limit = random.normal(demand.mean[arc], demand.sd[arc]) / demand.meter[arc]
        meter = (demand.meter[arc] * _around_one(self.fare_spread, arc.size, random)).round(2)
        minutes = self.expected(*ends, meter) * _around_one(self.noise, arc.size, random)
        return Orders(*ends, limit, minute=minute, meter=meter, minutes=minutes, km=self.expected_km(*ends, meter)), arc


def ride_cost(market: Market, slot: Array, origin: Array, destination: Array, km: Array) -> Array:
    """A ride costs as much a km as its road does. One whose km are unknown or 0 costs what its road does."""
    _, cost, road_km = market.roads.at(slot, origin, destination)
    return cost * np.divide(km, road_km, out=np.ones(km.size), where=(km > 0) & (road_km > 0))


def cheap_fare(market: Market) -> float:
    """The meter fare that a quarter of the market's trips are at or under."""
    seen, demand = market.observed, market.demand
    if seen is not None and seen.day.size >= FEWEST_TRIPS:
        return float(np.quantile(seen.value, 0.25))
    if not demand.rate.any():
        return 0.0
    return float(np.quantile(demand.meter, 0.25, weights=demand.rate, method="inverted_cdf"))


def _powers(road: Array, fare: Array, length: Array) -> tuple[float, float]:
    """Those of the road's length and of the fare whose product is most nearly in proportion to a ride's length."""
    terms = np.log([road, fare])
    centred = terms - terms.mean(axis=1, keepdims=True)
    # The ridge keeps to the road's own length where the trips cannot tell road and fare apart.
    normal = (centred[:, None] * centred).sum(axis=2) + np.eye(2)
    stretch, fare_power = np.linalg.solve(normal, (centred * np.log(length / road)).sum(axis=1))
    return 1 + float(stretch), float(fare_power)


def _around_one(spread: float, count: int, random: np.random.Generator) -> Array:
    """Lognormal factors with a mean of 1."""
    return random.lognormal(-(spread**2) / 2, spread, count)


def _bursts(market: Market, seen: Observed) -> tuple[float, float, float]:
    """How much more than by chance the observed days' counts vary, once each day's own level is taken out."""
    days, day = np.unique(seen.day, return_inverse=True)
    if days.size < 3:
        return 0.0, 0.0, 0.0
    count = np.bincount(day * market.states + market.state(seen.slot, seen.origin), minlength=days.size * market.states)
    count = count.reshape(days.size, *market.drivers.shape)
    usual = count.sum(axis=(1, 2))[:, None, None] * (count.sum(axis=0) / count.sum())

    def excess(*axes: int) -> float:
        seen, mean = count.sum(axis=axes), usual.sum(axis=axes)
        return max((((seen - mean) ** 2).sum() * days.size / (days.size - 1) - mean.sum()) / (mean**2).sum(), 0.0)

    by_slot, by_zone = excess(2), excess(1)
    spreads = np.sqrt(np.log1p([by_slot, by_zone, max(excess() - by_slot - by_zone, 0.0)]))
    return float(spreads[0]), float(spreads[1]), float(spreads[2])
