"""Travel between points. `market.stops` has the formula."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import inlined, kernel
from ridefair.market.arrays import Array
from ridefair.market.calendar import Calendar
from ridefair.market.market import Market
from ridefair.market.meter import in_cents
from ridefair.market.stops import KM, MINUTES, Stops
from ridefair.routing.distances import NO_DETOURS, Distances, distance, distances, straight_line
from ridefair.routing.effects import on_curve, short_knot
from ridefair.routing.estimates import Estimator
from ridefair.routing.splitting import centres, least_in_each, split

STEP, STEPS = 0.05, 4_000  # The curves are tabled at steps of this distance, and go on straight past the last.
AREA_REACH = 0.7  # The share of an area's radius by which its cars may be nearer than its middle.
SLOWEST_PAIR = 1.2  # About one pair of near areas in a hundred is slower than its ends by more than this factor.
SPOTS = 12
# A spot gains the minutes that it saves its zone's riders now. Against that count these shares of its minutes to all of
# them, as other cars will not stay, and of the drive to it.
CENTRAL, ON_THE_WAY = 0.3, 0.1
FAR_MINUTES = 6.0  # A car that is further than this from a zone's stand is no help to its riders.
RANK_KM = 0.1  # Cars that stand this near each other are at one rank.
AROUND_MINUTES = 1.5  # Such cars are in areas that are at most this far apart.
RASTER = 200  # Cells along the city's longer side.


class Curves(NamedTuple):
    """A drive's minutes and km for each `STEP` of distance, and their factors, shape (to area, from area)."""

    minutes: Array
    km: Array
    minutes_factor: Array
    km_factor: Array


class Raster(NamedTuple):
    """The stop that is nearest to each cell of a fine grid."""

    cell: Array  # (stop, 2) Where each stop lies on it.
    stop: Array


class Spots(NamedTuple):
    """Stops in the middle of parts of each zone's riders, shape (zone, SPOTS). Empty drives end at these."""

    stop: Array
    share: Array  # Of the zone's riders. A zone with too few to be parted has some spots with none.


class PointTravel(NamedTuple):
    """The first places are the market's stops. A call adds its own points after them."""

    zone: Array  # (place,)
    area: Array  # (place,)
    between: Distances
    curves: Curves
    district: Array  # (area,)
    minute_period: Array  # (minute,)
    traffic: Array  # (period, origin district, destination district) The factor on minutes.
    cost_per_km: float
    stand: Array  # (zone,) The stop in the middle of its riders.
    spots: Spots
    to_stands: Array  # (2, area, zone) The minutes before traffic, and the cost, from an area's middle to each stand.
    source: Array  # (area, rank) The areas from which cars come to it, the nearest first.
    least_minutes: Array  # (area, rank) About the least that one of their cars takes, before traffic.
    raster: Raster
    rank: float  # `RANK_KM` as a distance.

    @classmethod
    def of(cls, market: Market, estimator: Estimator) -> "PointTravel":
        stops, roads = estimator.stops, market.roads
        factors = (_for_drives(stops, measure) for measure in (MINUTES, KM))
        curves = Curves(_tabled(stops, MINUTES), _tabled(stops, KM), *factors)
        cost_per_km = float(roads.cost.sum() / max(roads.km.sum(), 1e-9))
        stand = _middles(estimator, stops.zone, stops.pickups)
        middle = _middles(estimator, stops.area, np.ones(len(stops)))
        minutes, km = _before_traffic(estimator, curves, np.repeat(middle, stand.size), np.tile(stand, middle.size))
        return cls(
            stops.zone.copy(),
            stops.area.copy(),
            estimator.between,
            curves,
            stops.district,
            minute_periods(stops, market.calendar),
            stops.traffic[MINUTES].reshape(-1, *stops.traffic.shape[3:]).copy(),
            cost_per_km,
            stand,
            _spots(estimator),
            np.array([minutes, cost_per_km * km]).reshape(2, middle.size, stand.size),
            *_sources(estimator, curves, middle),
            _raster(estimator),
            float(RANK_KM * stops.pace.sum() * 2 / np.pi),
        )

    def with_places(self, stops: Stops, km: Array, stop: Array) -> "PointTravel":
        """With these points of the plane, each in the zone and the area of its `stop`."""
        return self._replace(
            zone=np.append(self.zone, self.zone[stop]),
            area=np.append(self.area, self.area[stop]),
            between=self.between.with_places(km, stops.pace, stop),
        )


def minute_periods(stops: Stops, calendar: Calendar) -> Array:
    """Here the periods of each kind of day follow those of the kind before."""
    return np.asarray(np.ravel_multi_index(stops.when(calendar, np.arange(calendar.end)), stops.traffic.shape[1:3]))


def _tabled(stops: Stops, measure: int) -> Array:
    """Even the shortest ride takes some time, and a pick-up need not. So a short drive follows the plain power."""
    log_distance = np.log(STEP * np.arange(1, STEPS))
    short = stops.knots[short_knot(stops.knots)]
    curve = on_curve(stops.knots, stops.curve[measure], stops.power[measure], np.maximum(log_distance, short))
    return np.append(0.0, np.exp(curve + stops.power[measure] * np.minimum(log_distance - short, 0)))


def _for_drives(stops: Stops, measure: int) -> Array:
    """The factors between areas, as `Curves` has them.

    Within an airport, say, some of the few rides are errands too short to be known for round trips. So a pair's
    factor is held near those that its two ends have with the rest of the city.
    """
    factor = stops.between_areas[measure]
    starts, ends = (np.bincount(stops.area, trips + 1e-6, len(factor)) for trips in (stops.pickups, stops.dropoffs))
    leaving, arriving = np.average(np.log(factor), 1, ends), np.average(np.log(factor), 0, starts)
    most = SLOWEST_PAIR * np.exp(np.maximum(leaving[:, None], arriving))
    return np.array(np.minimum(factor, most).T, np.float32, order="C")


def _middles(estimator: Estimator, cell: Array, trips: Array) -> Array:
    """In each cell, a stop that is near the centre of its trips, and has some itself."""
    weight = trips + 1e-6
    off_centre = np.hypot(*(estimator.km - centres(estimator.km, weight, cell)[cell]).T)
    return least_in_each(cell, (off_centre + 0.1) / weight**0.25)


def _spots(estimator: Estimator) -> Spots:
    stops = estimator.stops
    zones = stops.zone.max() + 1
    spots, share = np.empty((zones, SPOTS), np.int64), np.empty((zones, SPOTS))
    part, parts = np.empty(len(stops), np.int64), 0
    for zone in range(zones):
        own = np.flatnonzero(stops.zone == zone)
        weight = stops.pickups[own] + 1e-6
        cell = split(estimator.km[own], weight, SPOTS, least_weight=weight.sum() / (3 * SPOTS))
        part[own] = parts + cell
        spots[zone] = parts + np.arange(SPOTS) % (cell.max() + 1)
        share[zone] = np.bincount(cell, weight, SPOTS) / weight.sum()
        parts += cell.max() + 1
    return Spots(np.asarray(_middles(estimator, part, stops.pickups)[spots]), share)


def _before_traffic(estimator: Estimator, curves: Curves, origins: Array, destinations: Array) -> tuple[Array, Array]:
    apart, steps = distances(estimator.between, origins, destinations), STEP * np.arange(STEPS)
    areas = estimator.stops.area[destinations], estimator.stops.area[origins]
    minutes = np.interp(apart, steps, curves.minutes) * curves.minutes_factor[areas]
    return minutes, np.interp(apart, steps, curves.km) * curves.km_factor[areas]


def _sources(estimator: Estimator, curves: Curves, middle: Array) -> tuple[Array, Array]:
    area, between = estimator.stops.area, estimator.between
    radius = np.zeros(middle.size)
    np.maximum.at(radius, area, AREA_REACH * np.abs(between.along - between.along[middle[area]]).sum(axis=1))
    ends = np.tile(middle, middle.size), np.repeat(middle, middle.size)
    # Two areas may touch where their middles have a river between them.
    apart = np.minimum(distances(between, *ends), distances(between._replace(detour=NO_DETOURS), *ends))
    apart = apart.reshape(middle.size, -1)
    least = np.interp(apart - radius - radius[:, None], STEP * np.arange(STEPS), curves.minutes) * curves.minutes_factor
    source = np.lexsort((apart, least), axis=1)
    return np.ascontiguousarray(source), np.take_along_axis(least, source, axis=1)


def _raster(estimator: Estimator) -> Raster:
    corner = estimator.km.min(axis=0)
    side = max(np.ptp(estimator.km, axis=0).max() / RASTER, 1e-3)
    cell = (estimator.km - corner) / side
    shape = cell.max(axis=0).astype(np.int64) + 1
    middles = corner + side * (np.indices(shape.tolist()).reshape(2, -1).T + 0.5)
    return Raster(cell, estimator.nearest(middles, np.inf).reshape(shape))


@inlined
def along_curve(curve: Array, apart: float) -> float:
    step = min(int(apart / STEP), STEPS - 2)
    return float(curve[step] + (apart / STEP - step) * (curve[step + 1] - curve[step]))


@kernel
def legs(travel: PointTravel, now: Array, origins: Array, destinations: Array) -> tuple[Array, Array]:
    """The minutes and km of many drives, each at its own minute."""
    along, stop, detour = travel.between
    minutes_curve, km_curve, minutes_factor, km_factor = travel.curves
    area, district, traffic, period = travel.area, travel.district, travel.traffic, travel.minute_period
    minutes, km = np.empty(origins.size), np.empty(origins.size)
    for pair in range(origins.size):
        apart = distance(along, stop, detour, origins[pair], destinations[pair])
        start, end = area[origins[pair]], area[destinations[pair]]
        slowed = minutes_factor[end, start] * traffic[period[now[pair]], district[start], district[end]]
        minutes[pair] = along_curve(minutes_curve, apart) * slowed
        km[pair] = along_curve(km_curve, apart) * km_factor[end, start]
    return minutes, km


@kernel
def drives(travel: PointTravel, now: int, origins: Array, destinations: Array) -> tuple[Array, Array, Array]:
    minutes, km = legs(travel, np.full(origins.size, now), origins, destinations)
    cost = np.empty(km.size)
    for pair in range(km.size):
        cost[pair] = in_cents(travel.cost_per_km * km[pair])
    return minutes, km, cost


@kernel
def place_in(travel: PointTravel, zone: int, origin: int, standing: Array) -> int:
    """The spot that brings a car nearest to those of the zone's riders who are furthest from the `standing` cars."""
    along, stop, detour = travel.between
    curve, spots, share = travel.curves.minutes, travel.spots.stop[zone], travel.spots.share[zone]
    count, no_detours = np.count_nonzero(share), detour[:0]
    served_in = np.full(count, FAR_MINUTES)
    for place in standing:
        if place >= 0 and distance(along, stop, no_detours, place, travel.stand[zone]) < FAR_MINUTES:
            for spot in range(count):
                minutes = along_curve(curve, distance(along, stop, no_detours, place, spots[spot]))
                served_in[spot] = min(served_in[spot], minutes)
    best, most = travel.stand[zone], -np.inf
    for spot in spots[:count]:
        gain = -ON_THE_WAY * along_curve(curve, distance(along, stop, detour, origin, spot))
        for other in range(count):
            minutes = along_curve(curve, distance(along, stop, detour, spot, spots[other]))
            gain += share[other] * (max(served_in[other] - minutes, 0.0) - CENTRAL * minutes)
        if gain > most:
            best, most = spot, gain
    return int(best)


@kernel
def drives_from(travel: PointTravel, now: int, place: int) -> tuple[Array, Array]:
    """From the middle of its area, which is near enough to choose a zone by."""
    area, district, stand = travel.area, travel.district, travel.stand
    traffic = travel.traffic[travel.minute_period[now], district[area[place]]]
    minutes = travel.to_stands[0, area[place]].copy()
    for zone in range(minutes.size):
        minutes[zone] *= traffic[district[area[stand[zone]]]]
    return minutes, travel.to_stands[1, area[place]]


@kernel
def rough_minutes(travel: PointTravel, now: int) -> tuple[Array, Array, Array]:
    """From the middle of each area to each stand, in the traffic of that stand's district."""
    traffic, factor = travel.traffic[travel.minute_period[now]], np.empty(travel.stand.size)
    for zone, stand in enumerate(travel.stand):
        district = travel.district[travel.area[stand]]
        factor[zone] = traffic[district, district]
    return travel.to_stands[0], travel.area, factor


@kernel
def cells_around(travel: PointTravel, place: int) -> Array:
    area, count = travel.area[place], 1
    while count < travel.district.size and travel.least_minutes[area, count] <= AROUND_MINUTES:
        count += 1
    return np.asarray(travel.source[area, :count])


@inlined
def at_one_rank(travel: PointTravel, place: int, other: int, rider: int) -> bool:
    along, stop, detour = travel.between
    if straight_line(along, place, other) > travel.rank:
        return False
    return distance(along, stop, detour, other, rider) <= distance(along, stop, detour, place, rider) + travel.rank


@kernel
def on_the_way(travel: PointTravel, origin: int, destination: int, share: float) -> int:
    """The stop that is nearest to that point of the straight line between two stops."""
    cell = travel.raster.cell
    east = cell[origin, 0] + share * (cell[destination, 0] - cell[origin, 0])
    north = cell[origin, 1] + share * (cell[destination, 1] - cell[origin, 1])
    return int(travel.raster.stop[int(east), int(north)])
