"""Travel between zones, each of which is one place. Arrays of drives are asked for by the slot."""

from typing import NamedTuple

import numpy as np

from ridefair import limits
from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.market.meter import in_cents

PICKUP_SHARE = 0.5  # A pick-up inside a zone takes this share of the zone's own road.


class Legs(NamedTuple):
    minutes: Array  # Infinite where there is no road.
    km: Array
    cost: Array


class Sources(NamedTuple):
    """The zones from which a car can fetch a rider, the quickest first."""

    zone: Array
    minutes: Array
    cost: Array


class Travel(NamedTuple):
    """Travel between a market's zones, each of which is one place. A *period* is a time with its own travel."""

    zone: Array  # (place,)
    minute_period: Array  # (minute,)
    slot_period: Array  # (slot,)
    roads: Legs  # (period, origin, destination)
    inside: Legs  # (period, zone) A pick-up within the zone.
    first_source: Array  # (period * zone + 1,) Where each zone's sources begin.
    sources: Sources

    @classmethod
    def of(cls, market: Market, reach: float = 0.0) -> "Travel":
        """No car is asked to fetch a rider from further than `reach` minutes away."""
        roads, calendar = market.roads, market.calendar
        zones = np.arange(len(market.zones))
        remedy = "Use fewer zones or fewer hours."
        limits.check_limit("Minutes x zones on the street", calendar.minutes * zones.size, limits.ZONE_MINUTES, remedy)
        open_road = roads.slots > 0
        legs = Legs(np.where(open_road, roads.durations(market.slot_minutes), np.inf), roads.km, roads.cost)
        # A zone with no road of its own is a point.
        within = (np.where(open_road[:, zones, zones], PICKUP_SHARE * each[:, zones, zones], 0.0) for each in legs)
        inside = Legs(*map(np.ascontiguousarray, within))  # For another layout, every kernel would be compiled again.
        return cls(zones, *_periods(market), legs, inside, *_sources(legs, inside, reach))

    def within(self, part: Market) -> "Travel":
        """For a stretch of the week whose travel this is."""
        minute_period, slot_period = _periods(part)
        return self._replace(minute_period=minute_period, slot_period=slot_period)

    def drives(self, slot: Array, origin: Array, destination: Array) -> Legs:
        """Rides and empty drives. One inside a zone takes the zone's own road."""
        return Legs(*(table[self.slot_period[slot], origin, destination] for table in self.roads))

    def pickups(self, slot: Array, origin: Array, destination: Array) -> Legs:
        """Drives from a car to its rider."""
        both = zip(self.inside, self.drives(slot, origin, destination), strict=True)
        period = self.slot_period[slot]
        return Legs(*(np.where(origin == destination, inside[period, origin], road) for inside, road in both))

    def in_reach(self, slot: Array, place: Array) -> Array:
        """Whether any car could fetch a rider from each place."""
        return np.asarray(np.diff(self.first_source)[self.slot_period[slot] * self.zone.size + place] > 0)

    @property
    def periods(self) -> int:
        return len(self.roads.minutes)

    def minutes_between_zones(self, period: int) -> Array:
        """Shape (origin, destination)."""
        return np.asarray(self.roads.minutes[period])

    def longest_drive(self) -> float:
        return float(self.roads.minutes[np.isfinite(self.roads.minutes)].max(initial=0.0))


def _periods(market: Market) -> tuple[Array, Array]:
    """That of each minute, and of each slot."""
    slot_period = market.roads.layer.astype(np.int64)
    return slot_period[market.calendar.slot_of(np.arange(market.calendar.end))], slot_period


def _sources(roads: Legs, inside: Legs, reach: float) -> tuple[Array, Sources]:
    periods, zones = inside.minutes.shape
    own = np.arange(zones)
    minutes, cost = roads.minutes.copy(), roads.cost.copy()
    minutes[:, own, own] = inside.minutes
    cost[:, own, own] = inside.cost
    period, zone, source = np.nonzero(minutes.transpose(0, 2, 1) <= reach)
    order = np.lexsort((minutes[period, source, zone], zone, period))
    period, zone, source = period[order], zone[order], source[order]
    first = np.searchsorted(period * zones + zone, np.arange(periods * zones + 1))
    return first, Sources(source, minutes[period, source, zone], in_cents(cost[period, source, zone]))


@kernel
def drives(travel: Travel, now: int, origins: Array, destinations: Array) -> tuple[Array, Array, Array]:
    roads, period = travel.roads, travel.minute_period[now]
    minutes, km, cost = np.empty(origins.size), np.empty(origins.size), np.empty(origins.size)
    for pair in range(origins.size):
        at = period, origins[pair], destinations[pair]
        minutes[pair], km[pair], cost[pair] = roads.minutes[at], roads.km[at], in_cents(roads.cost[at])
    return minutes, km, cost


@kernel
def pickups(travel: Travel, now: int, origins: Array, destinations: Array) -> tuple[Array, Array, Array]:
    minutes, km, cost = drives(travel, now, origins, destinations)
    inside, period = travel.inside, travel.minute_period[now]
    for pair in range(origins.size):
        if origins[pair] == destinations[pair]:
            at = period, origins[pair]
            minutes[pair], km[pair], cost[pair] = inside.minutes[at], inside.km[at], in_cents(inside.cost[at])
    return minutes, km, cost


@kernel
def place_in(travel: Travel, zone: int, origin: int, standing: Array) -> int:
    return zone


@kernel
def cells_around(travel: Travel, place: int) -> Array:
    return np.full(1, place)


@kernel
def at_one_rank(travel: Travel, place: int, other: int, rider: int) -> bool:
    return place == other


@kernel
def on_the_way(travel: Travel, origin: int, destination: int, share: float) -> int:
    return origin


@kernel
def drives_from(travel: Travel, now: int, place: int) -> tuple[Array, Array]:
    """The minutes of an empty drive to each zone, and its cost, which is not rounded."""
    period = travel.minute_period[now]
    return travel.roads.minutes[period, place], travel.roads.cost[period, place]


@kernel
def sources_of(travel: Travel, now: int, places: Array) -> tuple[Array, Array, Sources]:
    """For each place, the first and one past the last of the sources from which a car can fetch a rider there."""
    row = travel.minute_period[now] * travel.zone.size + places
    return travel.first_source[row], travel.first_source[row + 1], travel.sources


@kernel
def rough_minutes(travel: Travel, now: int) -> tuple[Array, Array, Array]:
    return travel.roads.minutes[travel.minute_period[now]], travel.zone, np.ones(travel.zone.size)
