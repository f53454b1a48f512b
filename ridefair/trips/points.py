"""The trips that travel between points is learned from: a sample of them, with their own points or with drawn ones."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.globe import DETOUR, straight_km
from ridefair.market.market import Market, Places
from ridefair.market.network import RoadNetwork
from ridefair.records import optional
from ridefair.routing.learning import PointTrips, UncoveredError, learn_stops
from ridefair.routing.thinning import thinned
from ridefair.seeds import Stream, generator
from ridefair.store.location import Location
from ridefair.tables.road_files import read_roads
from ridefair.trips.cleaning import Trips, join, take
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.options import ImportOptions

MOST_TRIPS, FEWEST_TRIPS = 400_000, 50
LOCATED_SHARE = 0.8  # Of the trips, for their own points to be used.
STRAY_KM = 25.0  # A point that is this far from its zone's centre is no position.
# Some cities give each trip the centre of its census tract. Real positions repeat far less than this many times each.
REPEATS, POINTS_A_ZONE = 3, 30
DRAWS = 4  # Of so many pairs of drawn points, a trip gets the one whose line suits its km best.
SPOTS_A_ZONE = 60
MARGIN_DEGREES = 0.1  # Roads are read this far beyond the trips.
_COLUMNS = ("day", "second", "seconds", "fare", "km", *IDS)


@dataclass(frozen=True, kw_only=True)
class PointsSummary:
    """What import.json says of travel between points. Trips whose points were drawn can show no error."""

    stops: int
    drawn: bool
    held_out: int | None = optional()
    log_error: float | None = optional()
    typical_error_minutes: float | None = optional()
    on_the_map: float | None = optional()  # The share of the trips' ends.

    def __str__(self) -> str:
        words = f"{self.stops:,} stops" + (", drawn within the zones" if self.drawn else "")
        words += (
            ", with no map" if self.on_the_map is None else f", and the map covers {self.on_the_map:.0%} of trips' ends"
        )
        if self.held_out is None:
            return words
        return (
            f"{words}; on {self.held_out:,} held-out trips, times are typically {self.typical_error_minutes:.1f} "
            f"minutes off (log error {self.log_error:.3f})"
        )


class PointSample:
    """Whether a trip is in it depends on that trip alone, and so not on the files' order."""

    def __init__(self, trips: int) -> None:
        self._share = MOST_TRIPS / max(trips, 1)
        self._parts: list[Trips] = []

    def add(self, batch: Trips) -> None:
        unknown = np.full(batch["fare"].size, np.nan)
        trips = {name: batch[name] for name in _COLUMNS} | {name: batch.get(name, unknown) for name in COORDINATES}
        trips["lot"] = _lots(trips)
        self._parts.append(take(trips, trips["lot"] < self._share))

    def trips(self, renumber: Array) -> Trips:
        trips = join(self._parts)
        trips |= {end: renumber[trips[end]] for end in IDS}
        frame = pl.DataFrame(trips).sort("lot", *_COLUMNS, *COORDINATES)
        frame = frame.filter((pl.col("seconds") > 0) & (pl.col("km") > 0) & (pl.col("fare") > 0))
        return {name: frame[name].to_numpy() for name in trips}


def _lots(trips: Trips) -> Array:
    """A number from 0 to 1 for each trip, which seems random, and is the same in any currency."""
    mixed = np.zeros(trips["fare"].size, np.uint64)
    for column in (trips["day"], trips["second"], trips["seconds"], np.rint(1000 * trips["km"])):
        mixed = (mixed + column.astype(np.int64).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return np.asarray(mixed * np.uint64(0xBF58476D1CE4E5B9) / 2.0**64)


def fit_points(trips: Trips, market: Market, options: ImportOptions) -> tuple[Market, PointsSummary | None]:
    """The market with its stops and any roads. It may stay one of zones, and then has no summary."""
    places = market.places
    lon, lat = (np.column_stack([trips[name] for name in COORDINATES[axis::2]]).astype(float) for axis in (0, 1))
    zone = np.column_stack([trips[end] for end in IDS])
    stray = straight_km(lon, lat, places.lon[zone], places.lat[zone]) > max(STRAY_KM, options.grid_km or 0)
    located = (np.isfinite(lon + lat) & ~stray).all(axis=1)
    drawn = bool(located.sum() < LOCATED_SHARE * located.size) or _are_centres(
        lon[located], lat[located], len(market.zones)
    )
    if obstacle := _obstacle(len(zone), places, drawn):
        if options.roads is None and options.travel is None:
            return market, None
        option = "--travel points" if options.roads is None else "--roads"
        raise InputError(f"{option} cannot be used, as {obstacle}. Or leave out {option}, for travel between zones.")
    if drawn:
        (lon, lat), located = _drawn(zone, trips["km"], places), np.ones(len(zone), bool)

    measures = np.column_stack([trips["seconds"] / 60, trips["km"], trips["fare"]])
    usable = PointTrips(trips["day"], trips["second"] / 60, zone[:, 0], zone[:, 1], lon, lat, measures).take(located)
    try:
        minutes = DAY_MINUTES if market.whole_week else market.minutes
        found = learn_stops(usable, places, minutes, network := _network(usable, options), drawn)
    except UncoveredError as error:
        remedy = "Give a map of the trips' own city, or leave out --roads."
        raise InputError(f"{Location(options.roads)} does not cover the trips. {error} {remedy}") from None
    errors = {"held_out": found.held_out, "log_error": found.log_error, "typical_error_minutes": found.typical_error}
    known = {} if drawn else {name: round(figure, 4) for name, figure in errors.items()}
    market = dataclasses.replace(market, stops=found.stops, network=thinned(network, found.stops) if network else None)
    return market, PointsSummary(stops=len(found.stops), drawn=drawn, on_the_map=found.on_the_map, **known)  # type: ignore[arg-type]


def _obstacle(trips: int, places: Places, drawn: bool) -> str | None:
    """Why a market cannot have points, and what would give it some."""
    if trips < FEWEST_TRIPS:
        return f"it takes {FEWEST_TRIPS} trips to learn travel between points. Import more days or hours"
    if drawn and not (places.outline and all(places.outline)):
        return "the trips have no positions of their own. Give the outlines of all their zones with --zones"
    if not np.isfinite(places.lon + places.lat).all():
        return "some zones have no known place. Give their centres or outlines with --zones"
    return None


def _are_centres(lon: Array, lat: Array, zones: int) -> bool:
    distinct = np.unique(lon.ravel() + 1j * lat.ravel()).size
    return distinct < min(lon.size / REPEATS, POINTS_A_ZONE * zones)


def _drawn(zone: Array, km: Array, places: Places) -> tuple[Array, Array]:
    """Points for ends in these zones, shape (trip, end)."""
    import shapely

    random = generator(0, Stream.POINTS)
    spots = np.array([_spots_in(shape, random) for shape in shapely.from_geojson(np.array(places.outline, object))])
    lon, lat = np.moveaxis(spots[zone, random.integers(SPOTS_A_ZONE, size=(DRAWS, *zone.shape))], -1, 0)
    line = straight_km(lon[..., 0], lat[..., 0], lon[..., 1], lat[..., 1])
    best, trip = np.abs(DETOUR * line - km).argmin(axis=0), np.arange(km.size)
    return lon[best, trip], lat[best, trip]


def _spots_in(shape: object, random: np.random.Generator) -> Array:
    """Shape (SPOTS_A_ZONE, 2). A sliver that few draws hit has the same ones several times."""
    import shapely

    west, south, east, north = shapely.bounds(shape)
    spots = random.uniform((west, south), (east, north), (20 * SPOTS_A_ZONE, 2))
    sure = shapely.get_coordinates(shapely.point_on_surface(shape))
    return np.resize(np.concatenate([spots[shapely.intersects_xy(shape, *spots.T)], sure]), (SPOTS_A_ZONE, 2))


def _network(trips: PointTrips, options: ImportOptions) -> RoadNetwork | None:
    if options.roads is None:
        return None
    west, south = trips.lon.min() - MARGIN_DEGREES, trips.lat.min() - MARGIN_DEGREES
    east, north = trips.lon.max() + MARGIN_DEGREES, trips.lat.max() + MARGIN_DEGREES
    return read_roads(options.roads, options.read, (max(west, -180), max(south, -90), min(east, 180), min(north, 90)))
