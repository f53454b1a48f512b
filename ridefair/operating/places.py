"""Places as a fleet's systems give them: a zone's label, or a longitude and a latitude."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.tables.labels import whole_id
from ridefair.trips.orders import UNKNOWN
from ridefair.trips.zoning import nearest_centres

# The columns that may stand in for each column of zones.
POINTS = {
    "zone": (("lon", "lat"), ("zone_lon", "zone_lat")),
    "origin": (("origin_lon", "origin_lat"), ("pickup_lon", "pickup_lat")),
    "destination": (("destination_lon", "destination_lat"), ("dropoff_lon", "dropoff_lat")),
}
SLIVER_DEGREES = 0.001  # A market's outlines are simplified, which leaves gaps of up to about this width between them.


def point_columns(name: str, columns: Collection[str]) -> tuple[str, str] | None:
    return next((pair for pair in POINTS[name] if pair[0] in columns and pair[1] in columns), None)


class Locator:
    """Finds the numbers of a market's zones. One that it does not have is `UNKNOWN`."""

    def __init__(self, market: Market) -> None:
        self.places, self._number = market.places, {zone: number for number, zone in enumerate(market.zones)}

    def named(self, zones: list[Any]) -> Array:
        """A column of ids with one blank in it holds floats, so 8.0 is the zone 8 unless one has that very name."""
        labels, number = [str(zone) for zone in zones], self._number
        found = {
            label: number[label] if label in number else number.get(whole_id(label), UNKNOWN) for label in set(labels)
        }
        return np.array([found[label] for label in labels], np.int64)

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
