"""Places as a fleet's systems give them: a zone's label, or a longitude and a latitude."""

from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.globe import BEYOND_KMH, DETOUR, straight_km
from ridefair.market.market import Market
from ridefair.routing.estimates import NO_STOP
from ridefair.street.placing import Placing
from ridefair.tables.labels import whole_id
from ridefair.trips.orders import UNKNOWN
from ridefair.trips.zoning import nearest_centres

# The columns that may stand in for each column of zones.
POINTS = {
    "zone": (("lon", "lat"), ("zone_lon", "zone_lat")),
    "origin": (("origin_lon", "origin_lat"), ("pickup_lon", "pickup_lat")),
    "destination": (("destination_lon", "destination_lat"), ("dropoff_lon", "dropoff_lat")),
    "heading": (("heading_lon", "heading_lat"),),
}
OUTSIDE = "outside"  # The label of a place that lies in no zone.
CAR_BEYOND_KM = 50.0  # A car that is further outside the area is not brought back.
SLIVER_DEGREES = 0.001  # A market's outlines are simplified, which leaves gaps of up to about this width between them.


def point_columns(name: str, columns: Collection[str]) -> tuple[str, str] | None:
    return next((pair for pair in POINTS[name] if pair[0] in columns and pair[1] in columns), None)


class Located(NamedTuple):
    """A column of places. Where a plan has stops, a row with only a zone is at that zone's stand."""

    zone: Array
    lon: Array
    lat: Array
    exact: Array  # Whether each row gave a point that the plan can use.
    stop: Array
    beyond_km: Array  # By road. A row outside the area has the place in it that is nearest, and this much more.

    @property
    def beyond_minutes(self) -> Array:
        return np.asarray(60 * self.beyond_km / BEYOND_KMH)

    def take(self, rows: Array) -> "Located":
        return Located(*(column[rows] for column in self))


class Locator:
    """Finds the numbers of a market's zones. One that it does not have is `UNKNOWN`."""

    def __init__(self, market: Market, placing: Placing | None = None) -> None:
        self.placing = placing
        self.places, self._number = market.places, {zone: number for number, zone in enumerate(market.zones)}

    def named(self, zones: list[Any]) -> Array:
        """A column of ids with one blank in it holds floats, so 8.0 is the zone 8 unless one has that very name."""
        labels, number = [str(zone) for zone in zones], self._number
        found = {
            label: number[label] if label in number else number.get(whole_id(label), UNKNOWN) for label in set(labels)
        }
        return np.array([found[label] for label in labels], np.int64)

    def locate(self, zone: Array, lon: Array, lat: Array, by_outline: bool) -> Located:
        """A row whose `zone` is unknown gets it from its point, if that is in the city.

        With stops, a point that no outline holds is in its nearest stop's zone. To look only there is far quicker, and
        errs only near a border, so the outlines come first only where a price depends on it.
        """
        zone, stop = zone.copy(), np.full(zone.size, NO_STOP)
        given = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
        if self.placing:
            estimator = self.placing.estimator
            km = estimator.plane.km(np.where(given, lon, np.nan), np.where(given, lat, np.nan))
            stop = estimator.nearest(km)
        sought = (zone == UNKNOWN) & given & (by_outline | (stop == NO_STOP))
        if sought.any():
            zone[sought] = self.at(lon[sought], lat[sought])
        if not self.placing:
            return Located(zone, lon, lat, np.zeros(zone.size, bool), stop, np.zeros(zone.size))
        if (remote := sought & (zone != UNKNOWN) & (stop == NO_STOP)).any():
            stop[remote] = estimator.nearest(km[remote], np.inf)
        exact, stops = stop != NO_STOP, estimator.stops
        zone = np.where(exact & (zone == UNKNOWN), stops.zone[stop], zone)
        stop = np.where(exact, stop, self.placing.travel.stand[zone])
        point = np.where(exact, lon, stops.lon[stop]), np.where(exact, lat, stops.lat[stop])
        return Located(zone, *point, exact, stop, np.zeros(zone.size))

    def brought_in(self, found: Located, lon: Array, lat: Array, most_km: float) -> Located:
        """With each point that is outside the area, but no further than this, at the nearest place inside it."""
        found = Located(*(column.copy() for column in found))
        rows = np.flatnonzero((found.zone == UNKNOWN) & (np.abs(lon) <= 180) & (np.abs(lat) <= 90))
        if not rows.size:
            return found
        if self.placing:
            estimator, stops = self.placing.estimator, self.placing.estimator.stops
            stop = estimator.nearest(estimator.plane.km(lon[rows], lat[rows]), np.inf)
            zone, inside = stops.zone[stop], (stops.lon[stop], stops.lat[stop])
        else:
            stop = found.stop[rows]
            zone = nearest_centres(self.places.lon, self.places.lat, lon[rows], lat[rows], np.inf)
            inside = self.places.lon[zone], self.places.lat[zone]
        km = straight_km(lon[rows], lat[rows], *inside)
        near = km <= most_km
        there = Located(zone, *inside, np.full(rows.size, self.placing is not None), stop, DETOUR * km)
        for column, own in zip(found, there, strict=True):
            column[rows[near]] = own[near]
        return found

    def at(self, lon: Array, lat: Array) -> Array:
        """The zone whose outline holds each point. Without outlines it is that of the nearest centre."""
        import shapely

        zone, rows = np.full(lon.size, UNKNOWN), np.flatnonzero((np.abs(lon) <= 180) & (np.abs(lat) <= 90))
        if any(self.places.outline):
            point, shape = self._outlines.query_nearest(shapely.points(lon[rows], lat[rows]), SLIVER_DEGREES)
            # Where outlines overlap, the smallest is the most telling.
            order = np.argsort(-shapely.area(self._outlines.geometries[shape]), kind="stable")
            zone[rows[point[order]]] = shape[order]
        elif np.isfinite(self.places.lon).any():
            zone[rows] = nearest_centres(self.places.lon, self.places.lat, lon[rows], lat[rows])
        else:
            raise InputError(
                "This plan's zones have neither outlines nor centres, so it cannot take coordinates. Give zones by "
                "their labels, or import the market with --zones and plan again."
            )
        return zone

    @cached_property
    def _outlines(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.from_geojson(np.array([text or None for text in self.places.outline], object)))
