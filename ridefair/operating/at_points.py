"""A call's cars and requests at their own points, and what a street plan makes of those."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array, look_up
from ridefair.market.demand import Requests
from ridefair.market.meter import in_cents
from ridefair.market.stops import FARE, MINUTES
from ridefair.operating.etas import in_their_traffic
from ridefair.operating.places import Located
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.routing.estimates import NO_STOP
from ridefair.street.fleet import NOBODY, Cars, Decisions, Etas
from ridefair.street.matcher import Matcher
from ridefair.street.placing import Placing

# Training knows each pick-up's expected minutes, as a caller's router does. The plan's own may be this share off.
OWN_TIMES_CAUTION = 0.3


class CallCars(NamedTuple):
    names: Array
    place: Located
    free_at: Array
    until: Array
    heading: Array  # (car, 2) A longitude and a latitude, or NaN.
    at_points: bool

    def by_the_minute(self, now: float, at_stops: bool) -> Cars:
        """At their stops or in their zones. One that is free by now is free as the whole minute begins."""
        free_at = np.where(self.free_at <= now, np.minimum(self.free_at, math.floor(now)), self.free_at)
        return Cars(self.place.stop if at_stops else self.place.zone, free_at, self.until)


class CallRequests(NamedTuple):
    requests: Requests
    origin: Located
    destination: Located

    def take(self, rows: Array) -> "CallRequests":
        return CallRequests(self.requests.take(rows), self.origin.take(rows), self.destination.take(rows))


def match_at_points(
    matcher: Matcher,
    placing: Placing,
    now: float,
    day_kind: int,
    cars: CallCars,
    asked: CallRequests,
    fare: Array,
    etas: Etas,
) -> tuple[Decisions, dict[str, Array]]:
    """Each car's move, with the `lon` and `lat` where that goes first, and its `eta`."""
    estimator, stops = placing.estimator, placing.estimator.stops
    lon, lat = np.append(cars.place.lon, asked.origin.lon), np.append(cars.place.lat, asked.origin.lat)
    travel = placing.travel.with_places(
        stops, estimator.plane.km(lon, lat), np.append(cars.place.stop, asked.origin.stop)
    )
    car_places, rider_places = np.split(len(stops) + np.arange(lon.size), [cars.names.size])
    travel = travel._replace(traffic=stops.traffic[MINUTES, day_kind].copy())
    travel = in_their_traffic(travel, math.floor(now), etas, car_places, rider_places)

    heading = estimator.nearest(estimator.plane.km(*cars.heading.T))
    fleet = Cars(car_places, cars.free_at, cars.until, np.where(heading == NO_STOP, NOBODY, heading))
    requests = dataclasses.replace(asked.requests, from_place=asked.origin.stop, to_place=asked.destination.stop)
    if not etas.car.size:
        matcher = matcher.more_cautious(OWN_TIMES_CAUTION)
    decided = matcher.match_at(travel, now, fleet, requests, rider_places, fare, etas)

    ride = decided.request != NOBODY
    lon, lat = stops.lon[decided.destination], stops.lat[decided.destination]
    lon[ride], lat[ride] = asked.origin.lon[decided.request[ride]], asked.origin.lat[decided.request[ride]]
    return decided, {"lon": lon, "lat": lat, "eta": decided.eta}


def estimated(plan: StreetPlan, minute: Array, day_kind: Array, origin: Located, destination: Located) -> Array:
    """Each ride's minutes, km and meter fare, shape (measure, ride). One with no point has those of its two zones."""
    market, prices = plan.market, plan.dispatch.prices
    arcs = market.calendar.slot_of(minute), origin.zone, destination.zone
    found = np.empty((3, minute.size))
    exact, placing = origin.exact | destination.exact, plan.dispatcher.forecast.rides.placing
    if placing:
        estimator = placing.estimator
        km = estimator.plane.km(np.append(origin.lon, destination.lon), np.append(origin.lat, destination.lat))
        found = estimator.rides(km, np.append(origin.stop, destination.stop), minute, day_kind)
    if not exact.all():
        road, priced = plan.travel.drives(*arcs), look_up(plan.priced_arcs, market.arc_key(*arcs))
        found = np.where(exact, found, [road.minutes, road.km, prices.price[priced] / prices.multiplier[priced]])
    found[FARE] = in_cents(found[FARE])
    return found
