"""A call's cars and requests, at their own points or in their zones, and what a street plan makes of those."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.meter import in_cents
from ridefair.market.stops import FARE, KM, MINUTES
from ridefair.operating.etas import Timed, in_their_traffic
from ridefair.operating.places import Located
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.routing.estimates import NO_STOP
from ridefair.street.conditions import Conditions
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import NOBODY, Cars, Decisions, Etas, Waiting
from ridefair.street.matcher import Matcher
from ridefair.street.placing import Placing
from ridefair.street.timetable import Turn

# Training knows each pick-up's expected minutes, as a caller's router does. The plan's own may be this share off.
OWN_TIMES_CAUTION = 0.3
LEAST_INSIDE = 0.1  # Of a ride that leaves the area, at least this share of the fare is for the part within it.


class CallCars(NamedTuple):
    names: Array
    place: Located
    free_at: Array
    until: Array
    heading: Array  # (car, 2) A longitude and a latitude, or NaN.
    at_points: bool
    hard_end: Array
    strayed: Array  # Which stand idle outside the area. They count as busy until they can be back.

    def by_the_minute(self, now: float) -> Cars:
        """At their stops or in their zones. One that is free by now is free as the whole minute begins."""
        free_at = np.where(self.free_at <= now, np.minimum(self.free_at, math.floor(now)), self.free_at)
        return Cars(self.place.stop if self.at_points else self.place.zone, free_at, self.until)


class CallRequests(NamedTuple):
    requests: Requests
    origin: Located
    destination: Located

    def take(self, rows: Array) -> "CallRequests":
        return CallRequests(self.requests.take(rows), self.origin.take(rows), self.destination.take(rows))


class CallMoves(NamedTuple):
    decided: Decisions
    zone: Array  # Where each empty drive ends.
    points: dict[str, Array]  # At points, the `lon` and `lat` where each move goes first.
    timed: Timed


def decide_call(
    turn: Turn,
    minute: float,
    day_kind: Array,
    cars: CallCars,
    asked: CallRequests,
    fare: Array,
    etas: Etas,
    conditions: Conditions,
) -> CallMoves:
    """The times are the call's, and are moved to the turn's own clock."""
    dispatcher, now = turn.dispatcher, minute - turn.start
    cars = cars._replace(free_at=cars.free_at - turn.start, until=cars.until - turn.start)
    conditions = conditions._replace(hard_end=conditions.hard_end - turn.start - now % 1)
    requests = dispatcher.matcher.counting_from(turn.start, asked.requests)
    placing = dispatcher.forecast.rides.placing
    if placing:
        requests = dataclasses.replace(requests, from_place=asked.origin.stop, to_place=asked.destination.stop)
        waiting = _waiting(dispatcher, requests, asked.destination, fare, conditions)
        traffic = placing.traffic_at(math.floor(now), day_kind)
        return _at_points(dispatcher.matcher, placing, now, traffic, cars, asked.origin, waiting._replace(etas=etas))
    waiting = _waiting(dispatcher, requests, asked.destination, fare, conditions)
    decided = dispatcher.matcher.match(math.floor(now), cars.by_the_minute(now), waiting._replace(etas=etas))
    decided.destination[cars.strayed] = cars.place.zone[cars.strayed]
    return CallMoves(decided, decided.destination, {}, Timed())


def _waiting(
    dispatcher: MinuteDispatcher, requests: Requests, to: Located, fare: Array, conditions: Conditions
) -> Waiting:
    """A ride that leaves the area holds its car until that is back. It counts for no less than a usual ride would."""
    forecast, leaves = dispatcher.forecast, to.beyond_km > 0
    if leaves.any():
        inside = np.maximum(requests.meter - forecast.fare_per_km * to.beyond_km, LEAST_INSIDE * requests.meter)
        requests = dataclasses.replace(requests, meter=inside)
    waiting = dispatcher.matcher.waiting(requests, fare, conditions)._replace(ready_at=requests.ready_at.copy())
    if not requests.from_place.size:
        waiting = waiting._replace(ready_at=np.floor(requests.ready_at))
    if not leaves.any():
        return waiting
    minutes = waiting.ride_minutes + 2 * to.beyond_minutes
    if waiting.conditions.kind.size:
        waiting.conditions.longest[:] += to.beyond_minutes
    usual = forecast.fare * (1 + minutes / forecast.cycle)
    return waiting._replace(ride_minutes=minutes, profit=np.where(leaves, usual, waiting.profit))


def _at_points(
    matcher: Matcher, placing: Placing, now: float, traffic: Array, cars: CallCars, riders: Located, waiting: Waiting
) -> CallMoves:
    estimator, stops = placing.estimator, placing.estimator.stops
    lon, lat = np.append(cars.place.lon, riders.lon), np.append(cars.place.lat, riders.lat)
    travel = placing.travel.with_places(stops, estimator.plane.km(lon, lat), np.append(cars.place.stop, riders.stop))
    car_places, rider_places = np.split(len(stops) + np.arange(lon.size), [cars.names.size])
    travel = travel._replace(traffic=traffic[None].copy(), minute_period=np.zeros_like(travel.minute_period))
    travel, timed = in_their_traffic(travel, math.floor(now), waiting.etas, car_places, rider_places)

    heading = estimator.nearest(estimator.plane.km(*cars.heading.T))
    fleet = Cars(car_places, cars.free_at, cars.until, np.where(heading == NO_STOP, NOBODY, heading))
    if not waiting.etas.car.size:
        matcher = matcher.more_cautious(OWN_TIMES_CAUTION)
    decided = matcher.match_at(travel, now, fleet, waiting._replace(origin=rider_places))
    decided.destination[cars.strayed] = cars.place.stop[cars.strayed]

    ride = decided.request != NOBODY
    lon, lat = stops.lon[decided.destination], stops.lat[decided.destination]
    lon[ride], lat[ride] = riders.lon[decided.request[ride]], riders.lat[decided.request[ride]]
    return CallMoves(decided, placing.travel.zone[decided.destination], {"lon": lon, "lat": lat}, timed)


def estimated(plan: StreetPlan, minute: Array, day_kind: Array, origin: Located, destination: Located) -> Array:
    """Each ride's minutes, km and meter fare, shape (measure, ride). One with no point has those of its two zones."""
    market = plan.market
    arcs = market.calendar.slot_of(minute), origin.zone, destination.zone
    found = np.empty((3, minute.size))
    exact, placing = origin.exact | destination.exact, plan.timetable.rides.placing
    if placing:
        estimator = placing.estimator
        when = estimator.stops.when(market.calendar, minute, day_kind)
        km = estimator.plane.km(np.append(origin.lon, destination.lon), np.append(origin.lat, destination.lat))
        found = estimator.rides(km, np.append(origin.stop, destination.stop), *when)
    if not exact.all():
        road = plan.travel.drives(*arcs)
        found = np.where(exact, found, [road.minutes, road.km, plan.any_arc.demand(*arcs).meter])
    found[MINUTES] += destination.beyond_minutes
    found[KM] += destination.beyond_km
    found[FARE] = in_cents(found[FARE] + plan.timetable.days[0].forecast.fare_per_km * destination.beyond_km)
    return found
