"""Putting a simulated day's cars and riders at a market's stops."""

import copy
import dataclasses
import math
from functools import cached_property

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.stops import FARE, KM, MINUTES, WIDEST_FARES, Stops
from ridefair.routing.distances import distances
from ridefair.routing.effects import short_knot
from ridefair.routing.estimates import Estimator
from ridefair.seeds import around_one
from ridefair.street.travel.points import PointTravel, legs, minute_periods

PICKUP_NOISE = 0.2  # The sd of the logarithm of a pick-up's real minutes over those expected.
DRAWS = 4  # A recorded ride without points gets, of so many drawn pairs of stops, the one that suits its km best.
SHORTEST_RIDE = 1.0  # In minutes of distance. A ride between nearer stops costs no less.
PAIRS_FOR_A_MEAN = 34  # Of stops, which stand in for all of those between two zones.
LEAST_OWN_SCATTER = 0.3  # A drawn fare has at least this share of the scatter of real ones as its own.
USUAL_GIVEN_FARE = np.array([(1.05, 1.0, 0.2), (1.0, 1.0, 0.1), (1.0, 0.0, 0.15)])  # For stops that have none.
_GOLDEN = (5**0.5 - 1) / 2


class Placing:
    """Within a zone, a stop is drawn as often as trips began or ended there."""

    def __init__(self, market: Market, stops: Stops) -> None:
        self.estimator = Estimator(stops)
        self.travel = PointTravel.of(market, self.estimator)
        self._by_zone = np.argsort(stops.zone, kind="stable")
        self._pickups, self._dropoffs = (self._running_shares(trips) for trips in (stops.pickups, stops.dropoffs))
        self._given_fare = stops.given_fare if stops.given_fare.size else USUAL_GIVEN_FARE
        self._zones, self._demand, self._calendar = len(market.zones), market.demand, market.calendar
        traffic = stops.traffic[FARE]
        requests = np.full(traffic.shape[:2], 1e-12)
        np.add.at(requests, stops.when(market.calendar, market.demand.slot * market.slot_minutes), market.demand.rate)
        self._fare_by_hour = traffic / ((traffic * requests[:, :, None, None]).sum(axis=(0, 1)) / requests.sum())

    def within(self, part: Market) -> "Placing":
        """For a stretch of the week whose placing this is. They share all that is large."""
        placing = copy.copy(self)
        travel = self.travel._replace(minute_period=minute_periods(self.estimator.stops, part.calendar))
        vars(placing).update(travel=travel, _demand=part.demand, _calendar=part.calendar)
        vars(placing).pop("_mean_dearness", None)
        return placing

    def traffic_at(self, minute: int, day_kind: Array) -> Array:
        """The factors on minutes between districts."""
        stops = self.estimator.stops
        return np.asarray(stops.traffic[(MINUTES, *stops.when(self._calendar, np.array(minute), day_kind))])

    def _running_shares(self, trips: Array) -> Array:
        """Each zone's rise from its number to the next, so that one search serves every draw."""
        zone, weight = self.estimator.stops.zone[self._by_zone], trips[self._by_zone] + 1e-3
        return np.cumsum(weight / np.bincount(zone, weight)[zone])

    def _at_rank(self, shares: Array, zone: Array, rank: Array) -> Array:
        return np.asarray(self._by_zone[np.searchsorted(shares, zone + np.clip(rank, 1e-7, 1 - 1e-7))])

    def starts(self, zone: Array) -> Array:
        """For cars in these zones, spread evenly over where riders appear."""
        return self._at_rank(self._pickups, zone, (np.arange(zone.size) + 0.5) * _GOLDEN % 1)

    def draw(self, origin: Array, destination: Array, random: np.random.Generator) -> Array:
        """The stops of rides between these zones, shape (end, ride)."""
        ends = (self._pickups, origin), (self._dropoffs, destination)
        return np.array([self._at_rank(shares, zone, random.random(zone.size)) for shares, zone in ends])

    def expected(self, places: Array, minute: Array, meter: Array) -> tuple[Array, Array]:
        """The mean minutes and km of rides with these meter fares."""
        return self._given(self._estimated(places, minute), meter)

    def draw_rides(
        self, places: Array, minute: Array, arc: Array, random: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """The meter fares, minutes and km of rides on these arcs of the market.

        Each pair of zones keeps its mean fare. A meter charges for time too, so rides in slow hours are dearer.
        """
        estimate = self._estimated(places, minute)
        by_stops = self._demand.meter[arc] * self._dearness(places) / self._mean_dearness[arc]
        when = self.estimator.stops.when(self._calendar, minute)
        by_stops *= self._fare_by_hour[(*when, *self.estimator.districts(places))]
        # Fares must depart from their estimates no more than real ones do, or a rule would find too many bargains.
        scatter = self._given_fare[:, 2]
        departed = np.log(by_stops / estimate[FARE]).var() if arc.size else 0.0
        own = math.sqrt(max(scatter[FARE] ** 2 - departed, (LEAST_OWN_SCATTER * scatter[FARE]) ** 2))
        meter = (by_stops * around_one(own, arc.size, random)).round(2)
        minutes, km = self._given(estimate, meter)
        return meter, minutes * around_one(scatter[MINUTES], arc.size, random), km

    def _estimated(self, places: Array, minute: Array) -> Array:
        stop = places.ravel()
        return self.estimator.rides(self.estimator.km[stop], stop, *self.estimator.stops.when(self._calendar, minute))

    def _given(self, estimate: Array, meter: Array) -> tuple[Array, Array]:
        factor, power, _ = self._given_fare.T
        dearer = np.clip(meter / estimate[FARE], 1 / WIDEST_FARES, WIDEST_FARES)
        minutes, km = (estimate[measure] * factor[measure] * dearer ** power[measure] for measure in (MINUTES, KM))
        # A ride between near ends that costs far more than they explain goes there and back. Its fare tells how far.
        stops = self.estimator.stops
        near = np.log(estimate[KM]) < stops.curve[KM, short_knot(stops.knots)]
        rows = np.flatnonzero(near & (meter > WIDEST_FARES * estimate[FARE]))
        for own, measure in ((minutes, MINUTES), (km, KM)):
            own[rows] = np.exp(np.interp(np.log(meter[rows]), stops.curve[FARE], stops.curve[measure]))
        return minutes, km

    def _dearness(self, places: Array) -> Array:
        """The fare between each of these pairs of stops, but for a factor."""
        apart = distances(self.travel.between, places[0], places[1])
        return np.asarray(np.maximum(apart, SHORTEST_RIDE) ** self.estimator.stops.power[FARE])

    @cached_property
    def _mean_dearness(self) -> Array:
        """Shape (arc,)."""
        pairs, pair = np.unique(self._demand.origin * np.int64(self._zones) + self._demand.destination, False, True)
        origin, destination = np.divmod(pairs, self._zones)
        total = np.zeros(pairs.size)
        for number in np.arange(PAIRS_FOR_A_MEAN) + 0.5:
            starts = self._at_rank(self._pickups, origin, number / PAIRS_FOR_A_MEAN)
            ends = self._at_rank(self._dropoffs, destination, number * _GOLDEN % 1)
            total += self._dearness(np.array([starts, ends]))
        return np.asarray(total[pair] / PAIRS_FOR_A_MEAN)

    def recorded(self, requests: Requests, random: np.random.Generator) -> Array:
        """The stops of rides that really were, shape (end, ride): by their points where they have them."""
        places = self._suited(requests, random)
        for end, zone in enumerate((requests.origin, requests.destination) if requests.points.size else ()):
            km = self.estimator.plane.km(requests.points[:, 2 * end], requests.points[:, 2 * end + 1])
            known = np.isfinite(km).all(axis=1) & (self.estimator.nearest(km) >= 0)
            places[end, known] = self.estimator.nearest_in(km[known], zone[known])
        return places

    def _suited(self, requests: Requests, random: np.random.Generator) -> Array:
        tried = np.array([self.draw(requests.origin, requests.destination, random) for _ in range(DRAWS)])
        if not requests.ride_km.size:
            return np.asarray(tried[0])
        km = np.array([legs(self.travel, np.zeros(len(requests), np.int64), *places)[1] for places in tried])
        best = np.nan_to_num(np.abs(km - requests.ride_km)).argmin(axis=0)
        return np.ascontiguousarray(tried[best, :, np.arange(len(requests))].T)

    def put(self, requests: Requests, places: Array, random: np.random.Generator) -> Requests:
        factor = random.lognormal(0.0, PICKUP_NOISE, len(requests))
        return dataclasses.replace(
            requests, points=np.zeros(0), from_place=places[0], to_place=places[1], pickup_factor=factor
        )
