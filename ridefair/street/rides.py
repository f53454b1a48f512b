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
from ridefair.market.calendar import DAY_MINUTES, WORKING_DAYS, weekday
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.meter import in_cents
from ridefair.market.mix import Mix
from ridefair.market.observed import Observed
from ridefair.market.street import Shifts
from ridefair.seeds import Stream, around_one, generator
from ridefair.street.fleet import NOBODY, Cars
from ridefair.street.placing import Placing
from ridefair.street.travel import AnyTravel, Legs, Travel
from ridefair.street.travel.points import legs

FEWEST_TRIPS = 50  # With fewer observed trips, every ride is taken to have its road's minutes.
LIKE_DAYS_SHARE = 0.4  # In a week, a day's rates borrow from about this share of the observed days.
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


class Bursts(NamedTuple):
    """The sd of the logarithm of a day's rates beyond its level: in one slot, in one zone, and in one state."""

    slot: float = 0.0
    zone: float = 0.0
    state: float = 0.0

    def draw(self, market: Market, random: np.random.Generator) -> Array:
        """One day's factors on the rates, shape (slot, zone)."""
        slots, zones = market.drivers.shape
        factor = np.ones((slots, zones))
        for spread, shape in zip(self, ((slots, 1), (1, zones), (slots, zones)), strict=True):
            factor *= around_one(spread, math.prod(shape), random).reshape(shape)
        return factor


@dataclass(frozen=True, eq=False)
class Rides:
    """A ride is expected to take pace[slot] * (road's minutes) ** road_power * (meter fare) ** fare_power."""

    travel: Travel
    pace: Array  # (slot,)
    cheap_fare: float  # The meter fare that a quarter of the market's trips are at or under.
    road_power: float = 1.0
    fare_power: float = 0.0
    noise: float = 0.0  # The sd of the logarithm of a ride's minutes, given all that.
    fare_spread: float = 0.0  # The sd of the logarithm of a meter fare on one arc.
    bursts: Bursts = Bursts()
    length: Length = Length()
    placing: Placing | None = None  # With it, cars and riders are at points.
    days: float = 0.0  # About how many observed days stand behind each rate, if that is known.
    mix: Mix | None = None

    @classmethod
    def of(cls, market: Market, travel: Travel) -> "Rides":
        """Fitted to the market's observed trips, as far as it has them."""
        seen, placing = market.observed, Placing(market, market.stops) if market.stops else None
        days = 0.0 if seen is None else seen.date.size * (LIKE_DAYS_SHARE if market.whole_week else 1.0)
        rides = cls(travel, np.ones(market.slots), _cheap_fare(market), placing=placing, days=days, mix=market.mix)
        if seen is None or seen.day.size < FEWEST_TRIPS:
            return rides
        roads = travel.drives(seen.slot, seen.origin, seen.destination)
        length = Length.of(roads.km, seen.value, seen.km) if seen.km.size else Length()
        spread = _fare_spread(market, seen)
        rides = dataclasses.replace(rides, fare_spread=spread, bursts=_bursts(market, seen), length=length)
        timed = np.flatnonzero(seen.minutes > 0)
        if timed.size < FEWEST_TRIPS:
            return rides

        slot, minutes, fare, road = seen.slot[timed], seen.minutes[timed], seen.value[timed], roads.minutes[timed]
        road_power, fare_power = _powers(road, fare, minutes)
        shape = road**road_power * fare**fare_power
        usual_pace = minutes.sum() / shape.sum()
        prior = TRIPS_FOR_A_PACE * shape.mean()
        like = _like_slots(market)
        taken = np.bincount(like[slot], minutes, market.slots) + prior * usual_pace
        pace = (taken / (np.bincount(like[slot], shape, market.slots) + prior))[like]
        noise = float(np.log(minutes / (pace[slot] * shape)).std())
        return dataclasses.replace(rides, pace=pace, road_power=road_power, fare_power=fare_power, noise=noise)

    def within(self, part: Market) -> "Rides":
        """For a stretch of the week whose rides these are."""
        if part.week_minute is None:
            return self
        slot = (round(part.week_minute / part.slot_minutes) + np.arange(part.slots)) % self.pace.size
        placing = self.placing.within(part) if self.placing else None
        return dataclasses.replace(self, travel=self.travel.within(part), pace=self.pace[slot], placing=placing)

    @property
    def ways(self) -> AnyTravel:
        """The travel that cars make, whose places are those of `cars` and `placed`."""
        return self.placing.travel if self.placing else self.travel

    def cars(self, shifts: Shifts) -> Cars:
        """As their shifts start."""
        cars = Cars.starting(shifts)
        if not self.placing:
            return cars
        return cars._replace(place=self.placing.starts(shifts.zone), heading=np.full(len(shifts), NOBODY))

    def placed(self, requests: Requests) -> Requests:
        """The same requests always get the same places and the same mix, so that two dispatchers meet the same day."""
        if self.placing and not requests.from_place.size:
            random = generator(0, Stream.POINTS, len(requests))
            requests = self.placing.put(requests, self.placing.recorded(requests, random), random)
        if requests.refusals.size or not (self.mix or (requests.notice > 0).any()):
            return requests
        return (self.mix or Mix()).dealt(requests, generator(0, Stream.MIX, len(requests)))

    def road_minutes(self, requests: Requests) -> Array:
        """What a booking system expects each ride to take, which goes by its ends alone."""
        if not self.placing:
            return self.travel.drives(*requests.arcs).minutes
        travel = self.placing.travel
        minute = np.clip(requests.ready_at, 0, travel.minute_period.size - 1).astype(np.int64)
        return legs(travel, minute, *(ends.copy() for ends in requests.places))[0]

    def expected(self, slot: Array, origin: Array, destination: Array, meter: Array) -> Legs:
        """The minutes, km and cost of rides with these meter fares."""
        road, fare, length = self.travel.drives(slot, origin, destination), np.maximum(meter, 0.01), self.length
        minutes = self.pace[slot] * road.minutes**self.road_power * fare**self.fare_power
        with np.errstate(divide="ignore"):
            km = np.where(road.km > 0, length.factor * road.km**length.road_power * fare**length.fare_power, 0.0)
        return Legs(minutes, km, _cost(road, km))

    def foreseen(self, requests: Requests) -> Legs:
        """What a dispatcher expects of these rides: by their stops where they have those, and else by their zones."""
        if not self.placing or not requests.from_place.size:
            return self.expected(*requests.arcs, requests.meter)
        minutes, km = self.placing.expected(np.array(requests.places), requests.ready_at, requests.meter)
        return Legs(minutes, km, _cost(self.travel.drives(*requests.arcs), km))

    def as_driven(self, requests: Requests) -> Legs:
        """A ride whose minutes or km are unknown has its road's."""
        road = self.travel.drives(*requests.arcs)
        minutes, km = requests.ride_minutes, requests.ride_km
        minutes = np.where(np.isnan(minutes), road.minutes, minutes) if minutes.size else road.minutes
        km = np.where(km > 0, km, road.km) if km.size else road.km
        return Legs(minutes, km, in_cents(_cost(road, km)))

    def draw(self, market: Market, level: float, random: np.random.Generator) -> tuple[Requests, Array]:
        """A day's requests in order of time, with all rates times `level`; and the arc of each."""
        demand = market.demand
        rate = self.bursts.draw(market, random)[demand.slot, demand.origin] * demand.rate
        # Bursts move a day's requests about. How many there are in all is the level's to say.
        count = random.poisson(rate * level * demand.rate.sum() / max(rate.sum(), 1e-300))
        arc = np.repeat(np.arange(len(demand)), count)
        made_at = (demand.slot[arc] + random.random(arc.size)) * market.slot_minutes
        order = np.argsort(made_at)
        arc, made_at = arc[order], made_at[order]
        arcs = demand.slot[arc], demand.origin[arc], demand.destination[arc]
        limit = random.normal(demand.mean[arc], demand.sd[arc]) / demand.meter[arc]
        if self.placing:
            places = self.placing.draw(arcs[1], arcs[2], random)
            meter, minutes, km = self.placing.draw_rides(places, made_at, arc, random)
        else:
            meter = (demand.meter[arc] * around_one(self.fare_spread, arc.size, random)).round(2)
            minutes, km, _ = self.expected(*arcs, meter)
            minutes = minutes * around_one(self.noise, arc.size, random)
        requests = Requests(*arcs, meter, limit, made_at=made_at, ride_minutes=minutes, ride_km=km)
        requests = self.placing.put(requests, places, random) if self.placing else requests
        return self.mix.dealt(requests, random) if self.mix else requests, arc


def _cost(road: Legs, km: Array) -> Array:
    """A ride costs as much a km as its road does."""
    return road.cost * np.divide(km, road.km, out=np.ones(km.size), where=(km > 0) & (road.km > 0))


def _like_slots(market: Market) -> Array:
    """For each slot, the one that it counts as. In a week, Tuesday to Friday count as Monday."""
    slot, a_day = np.arange(market.slots), round(DAY_MINUTES / market.slot_minutes)
    return np.where(slot < WORKING_DAYS * a_day, slot % a_day, slot) if market.whole_week else slot


def _fare_spread(market: Market, seen: Observed) -> float:
    arcs = market.arc_key(*market.demand.arcs)
    arc = look_up(arcs, market.arc_key(seen.slot, seen.origin, seen.destination))
    known = arc >= 0
    return float(np.log(seen.value[known] / market.demand.meter[arc[known]]).std()) if known.any() else 0.0


def _cheap_fare(market: Market) -> float:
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


def _bursts(market: Market, seen: Observed) -> Bursts:
    """How much more than by chance the observed days' counts vary, once each day's own level is taken out."""
    # In a week, Monday to Thursday are alike enough to show it.
    rows = np.flatnonzero(weekday(seen.day) < WORKING_DAYS - 1) if market.whole_week else slice(None)
    days, day = np.unique(seen.day[rows], return_inverse=True)
    if days.size < 3:
        return Bursts()
    slots = round(DAY_MINUTES / market.slot_minutes) if market.whole_week else market.slots
    shape = days.size, slots, len(market.zones)
    cell = np.ravel_multi_index((day, seen.slot[rows] % slots, seen.origin[rows]), shape)
    count = np.bincount(cell, minlength=math.prod(shape)).reshape(shape)
    usual = count.sum(axis=(1, 2))[:, None, None] * (count.sum(axis=0) / count.sum())

    def excess(*axes: int) -> float:
        seen, mean = count.sum(axis=axes), usual.sum(axis=axes)
        return max((((seen - mean) ** 2).sum() * days.size / (days.size - 1) - mean.sum()) / (mean**2).sum(), 0.0)

    by_slot, by_zone = excess(2), excess(1)
    spreads = np.sqrt(np.log1p([by_slot, by_zone, max(excess() - by_slot - by_zone, 0.0)]))
    return Bursts(*spreads.tolist())
