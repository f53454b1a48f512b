"""From trips with both of their points, and a map if there is one, to a city's stops."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array, Columns, array
from ridefair.market.globe import Plane
from ridefair.market.market import Places
from ridefair.market.network import RoadNetwork
from ridefair.market.stops import (
    DAY_KINDS,
    DEPARTURES,
    DIRECTIONS,
    FARE,
    KM,
    MINUTES,
    PERIOD_MINUTES,
    WEEKDAY,
    WIDEST_FARES,
    Stops,
    day_kind,
)
from ridefair.progress import tell
from ridefair.routing.detours import SHORTEST_LINE, Detours, at_pace, detours_on
from ridefair.routing.distances import NO_DETOURS, Distances, detour_table, fit_pace, of_rides, projected
from ridefair.routing.effects import Fitted, Term, fit_effects, knots_for, nearest_knot, on_curve, plain_power
from ridefair.routing.paths import NO_JUNCTION, kerbs
from ridefair.routing.round_trips import round_trips
from ridefair.routing.siting import Sites, choose_sites, districts_of
from ridefair.routing.splitting import centres, partitions

ON_THE_MAP_KM = 0.3  # A trip's end is on the map if it is this near to a junction.
LEAST_COVER = 0.02  # A map that has a smaller share of the trips' ends is another place's.
EVEN_PACE = np.full(DIRECTIONS, 0.5)  # About 4 minutes a km, whichever way.
FARE_RIDGE = 0.1
HELD_OUT = 10  # One trip in so many.
# The sizes of the partitions of the city whose pairs of cells are terms: for all times, and for some periods together.
PARTITIONS = (16, 24, 36, 54, 80, 120, 180, 270)
TIMED_PARTITIONS = {4: 2, 6: 3, 9: 3, 13: 4, 19: 6, 28: 4}
PERIODS_AN_HOUR, PERIODS_A_DAYPART = 2, 6
AREAS, TIMES, DEPARTURE = range(3)  # The tables of effects.


@dataclass(frozen=True, eq=False)
class PointTrips(Columns):
    """In an order that has nothing to do with where or how long they were."""

    day: Array = array("trip", np.int64, "days since 1970-01-01")
    minute: Array = array("trip", np.float64, "from the market's start")
    origin: Array = array("trip", np.int64, "zone")
    destination: Array = array("trip", np.int64, "zone")
    lon: Array = array("trip end", np.float64, "degrees east, of the pickup and of the drop-off")
    lat: Array = array("trip end", np.float64, "degrees north")
    measures: Array = array("trip measure", np.float64, "minutes, km and fare, all above 0")


class Learned(NamedTuple):
    stops: Stops
    held_out: int  # Trips.
    log_error: float  # The root mean square of the logarithm of their minutes over the estimates.
    typical_error: float  # The median of how many minutes those are off.
    on_the_map: float | None  # The share of the trips' ends.


class UncoveredError(InputError):
    """A map has none of the trips' streets."""


def learn_stops(trips: PointTrips, places: Places, minutes: float, network: RoadNetwork | None, drawn: bool) -> Learned:
    """For a market of so many minutes. A zone that none of the trips touches needs its centre among the `places`."""
    from scipy.spatial import KDTree

    tell("placing stops")
    plane = Plane.around(trips.lon[:, 0], trips.lat[:, 0])
    ends = plane.km(trips.lon.T.ravel(), trips.lat.T.ravel())
    spots, junction = _on_junctions(ends, plane, network)
    zone = np.append(trips.origin, trips.destination)
    sites = choose_sites(spots, junction, zone, plane.km(places.lon, places.lat))
    lon, lat = (degrees.round(7) for degrees in plane.degrees(sites.km))
    # Calls will put their points on the plane that the stops give.
    plane = Plane.around(lon, lat)
    sites, ends = sites._replace(km=plane.km(lon, lat)), plane.km(trips.lon.T.ravel(), trips.lat.T.ravel())

    stop = KDTree(sites.km).query(ends)[1]

    def distances_by(pace: Array, on_map: Detours | None) -> tuple[Array, Array]:
        detour = detour_table(sites.area, on_map.area_detour, on_map.near, on_map.near_detour) if on_map else NO_DETOURS
        return of_rides(Distances.of(sites.km, pace, detour), ends, pace, stop)

    on_map = detours_on(network, sites) if network else None
    pace = on_map.pace if on_map else EVEN_PACE
    direct = ~round_trips(distances_by(pace, on_map)[0], trips.measures)
    trips, ends, stop = trips.take(direct), ends[np.tile(direct, 2)], stop[np.tile(direct, 2)]

    # A map seldom knows that a city's avenues are faster than its side streets, so the trips mend its pace too.
    line = ends[len(trips) :] - ends[: len(trips)]
    pace = _mended(pace, line, distances_by(pace, on_map)[0], np.log(trips.measures[:, MINUTES]))
    on_map = at_pace(on_map, sites, pace) if on_map else None
    log_distance, departure = distances_by(pace, on_map)
    kept = {name: getattr(on_map, name) for name in ("area_detour", "near", "near_detour")} if on_map else {}

    tell("learning travel times")
    periods = math.ceil(minutes / PERIOD_MINUTES)
    model = _Model(trips, sites, sites.area[stop].reshape(2, -1), log_distance, departure, periods)
    counts = {name: getattr(sites, name) for name in ("zone", "area", "pickups", "dropoffs")}
    arrays = counts | model.tables(on_map) | kept
    stops = Stops(lon=lon, lat=lat, district=model.district, pace=pace, knots=model.knots, drawn=drawn, **arrays)
    return Learned(stops, *model.errors(), float(np.mean(junction != NO_JUNCTION)) if network else None)


def _on_junctions(ends: Array, plane: Plane, network: RoadNetwork | None) -> tuple[Array, Array]:
    """The ends, with those that are on the map moved to their junctions; and the junction of each."""
    from scipy.spatial import KDTree

    if network is None:
        return ends, np.full(len(ends), NO_JUNCTION)
    usable = kerbs(network)
    if not usable.size:
        raise UncoveredError("No car could drive on its links from any junction and come back to it.")
    km = plane.km(network.lon[usable], network.lat[usable])
    nearest = KDTree(km).query(ends, distance_upper_bound=ON_THE_MAP_KM)[1]
    near = nearest < usable.size
    if near.mean() < LEAST_COVER:
        raise UncoveredError(
            f"Only {near.mean():.1%} of the trips' ends are within {1000 * ON_THE_MAP_KM:.0f} m of its streets, which "
            f"lie around longitude {np.median(network.lon):.2f} and latitude {np.median(network.lat):.2f}. The trips "
            f"are around {plane.lon:.2f} and {plane.lat:.2f}."
        )
    return np.where(near[:, None], km[nearest % usable.size], ends), np.append(usable, NO_JUNCTION)[nearest]


def _mended(pace: Array, line: Array, log_distance: Array, log_minutes: Array) -> Array:
    """Slower in the directions in which trips took longer than others of their distance."""
    telling = np.hypot(*line.T) > SHORTEST_LINE
    if not telling.any():
        return pace
    left = (log_minutes - plain_power(log_distance[telling], log_minutes[telling]) * log_distance)[telling]
    straight = np.abs(projected(line[telling], pace)).sum(axis=1)
    return fit_pace(line[telling], straight * np.exp(left - np.median(left)))


class _Model:
    """The trips as the fit sees them. `area` has shape (end, trip)."""

    def __init__(
        self, trips: PointTrips, sites: Sites, area: Array, log_distance: Array, departure: Array, periods: int
    ) -> None:
        self.district = district = districts_of(sites)
        self.targets = np.log(trips.measures.T)
        self.log_distance = log_distance
        self.knots = knots_for(self.log_distance)
        kind = day_kind(trips.day)
        self.kind_share = np.bincount(kind, minlength=len(DAY_KINDS)) / len(trips)
        times = (len(DAY_KINDS), periods, district.max() + 1, district.max() + 1)
        period = np.clip(trips.minute // PERIOD_MINUTES, 0, periods - 1).astype(np.int64)
        departures = (self.knots.size, len(DEPARTURES) + 1)
        self.cells = (
            area[0] * district.size + area[1],
            np.ravel_multi_index((kind, period, *district[area]), times),
            np.ravel_multi_index((nearest_knot(self.knots, log_distance), departure), departures),
        )
        knot, departure = np.indices(departures)
        believing = [Term(DEPARTURE, departure), Term(DEPARTURE, _groups(knot, departure))]
        self.terms = believing + _time_terms(times, sites, district) + _area_terms(sites)

    def errors(self) -> tuple[int, float, float]:
        """As `Learned` has them. The estimates come from a fit without those trips."""
        held = np.arange(self.log_distance.size) % HELD_OUT == 0
        estimate = self._estimate(self._fit(self.targets[MINUTES], ~held))[held]
        real = self.targets[MINUTES][held]
        off = np.abs(np.exp(real) - np.exp(estimate))
        return int(held.sum()), float(np.sqrt(np.mean((real - estimate) ** 2))), float(np.median(off))

    def tables(self, on_map: Detours | None) -> dict[str, Array]:
        """Those of `Stops` that have a row for each measure."""
        measures, missed = [], []
        for measure, target in enumerate(self.targets):
            known = on_map.speed if on_map and measure == KM else np.zeros((self.district.size,) * 2)
            target = target - known.ravel()[self.cells[AREAS]]
            fitted = self._fit(target, slice(None))
            estimate, times = self._estimate(fitted), fitted.tables[TIMES]
            # Km and fares are summed, so their estimates are means. Minutes are medians.
            shift = 0.0 if measure == MINUTES else np.log(np.exp(target).sum() / np.exp(estimate).sum())
            curve = fitted.curve + shift
            missed.append(target - estimate - shift)
            usual = (self.kind_share[:, None, None, None] * times).sum(axis=0, keepdims=True)
            traffic = np.concatenate([times, usual])
            # What the departures have in common belongs to the curve, which drives without a rider use alone.
            common = fitted.tables[DEPARTURE].ravel()[self.cells[DEPARTURE]].mean()
            factors = fitted.tables[AREAS] + known, traffic, fitted.tables[DEPARTURE] - common
            measures.append((curve + common, *(np.exp(each).round(3) for each in factors), fitted.power))
        names = "curve", "between_areas", "traffic", "by_departure", "power"
        tables = dict(zip(names, map(np.array, zip(*measures, strict=True)), strict=True))
        return tables | {"given_fare": _given_fare(self.targets, np.array(missed))}

    def _fit(self, target: Array, rows: Array | slice) -> Fitted:
        cells = [cell[rows] for cell in self.cells]
        return fit_effects(self.knots, self.log_distance[rows], target[rows], cells, self.terms)

    def _estimate(self, fitted: Fitted) -> Array:
        effects = sum(table.ravel()[cell] for table, cell in zip(fitted.tables, self.cells, strict=True))
        return np.asarray(on_curve(self.knots, fitted.curve, fitted.power, self.log_distance) + effects)


def _given_fare(real: Array, missed: Array) -> Array:
    """As `Stops` has it. These are the logarithms of the trips' measures, and of those over their estimates."""
    dearer = missed[FARE].clip(-math.log(WIDEST_FARES), math.log(WIDEST_FARES))
    centred, rows = dearer - dearer.mean(), []
    for measure in (MINUTES, KM):
        # The ridge keeps to the estimate where fares hardly depart from theirs.
        power = max(float((centred * missed[measure]).sum() / ((centred**2).sum() + FARE_RIDGE)), 0.0)
        left = missed[measure] - power * dearer
        rows.append((np.exp(real[measure]).sum() / np.exp(real[measure] - left).sum(), power, left.std()))
    return np.array([*rows, (1.0, 0.0, dearer.std())]).round(4)


def _time_terms(shape: tuple[int, ...], sites: Sites, district: Array) -> list[Term]:
    kind, period, origin, destination = np.indices(shape)
    weekend, hour, daypart = kind != WEEKDAY, period // PERIODS_AN_HOUR, period // PERIODS_A_DAYPART
    groupings: list[tuple[Array, ...]] = [(hour,), (weekend, hour), (kind, hour), (weekend, period)]
    groupings += [(weekend, hour, origin), (weekend, hour, destination)]
    km, weight = centres(sites.area_km, sites.area_weight, district), np.bincount(district, sites.area_weight)
    cells = partitions(km, weight, list(TIMED_PARTITIONS))
    for number, (cell, together) in enumerate(zip(cells, TIMED_PARTITIONS.values(), strict=True)):
        groupings.append((weekend, (period + number) // together, cell[origin], cell[destination]))
    groupings += [(daypart, origin, destination), (weekend, hour, origin, destination)]
    return [Term(TIMES, _groups(*each)) for each in groupings]


def _area_terms(sites: Sites) -> list[Term]:
    origin, destination = np.indices((sites.hub.size,) * 2)
    pairs = (
        _groups(cell[origin], cell[destination]) for cell in partitions(sites.area_km, sites.area_weight, PARTITIONS)
    )
    return [Term(AREAS, group) for group in (origin, destination, *pairs)]


def _groups(*columns: Array) -> Array:
    """A number for each combination of these."""
    return np.asarray(
        np.ravel_multi_index([each.astype(np.int64) for each in columns], [int(each.max()) + 1 for each in columns])
    )
