"""Zones on a flat sheet, in km from the city's middle. It needs no base map, so nothing is ever fetched."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from ridefair.market.arrays import Array
from ridefair.market.globe import KM_PER_DEGREE, east_of
from ridefair.market.market import Places

MOST_CORNERS = 60_000
# Outlines are true to this share of the city's width, which is about a pixel.
DETAIL = 1 / 1_500


@dataclass(frozen=True, eq=False)
class Sheet:
    """Each zone's centre, NaN if it has none, and all outlines end to end with a NaN after each ring."""

    x: Array
    y: Array
    corner_x: Array
    corner_y: Array
    corner_zone: Array

    @property
    def outlined(self) -> Array:
        return np.bincount(self.corner_zone, minlength=self.x.size) > 0

    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        x, y = np.append(self.x, self.corner_x), np.append(self.y, self.corner_y)
        return float(np.nanmin(x)), float(np.nanmin(y)), float(np.nanmax(x)), float(np.nanmax(y))


def flatten(places: Places) -> Sheet | None:
    """None unless at least half of the zones have a place, since a map would then hide most of the market."""
    texts = [text or None for text in places.outline or ("",) * places.lon.size]
    shapes = shapely.from_geojson(np.array(texts, object), on_invalid="ignore")
    shapes[~(shapely.area(shapes) > 0)] = None
    inside = shapely.point_on_surface(shapes)
    given = np.isfinite(places.lon) & np.isfinite(places.lat)
    lon, lat = (np.where(given, places.lon, shapely.get_x(inside)), np.where(given, places.lat, shapely.get_y(inside)))
    placed = np.isfinite(lon)
    if 2 * placed.sum() < max(placed.size, 1):
        return None
    middle_lon, middle_lat = float(lon[placed][0]), float(np.median(lat[placed]))

    def project(points: Array) -> Array:
        east = east_of(points[:, 0], middle_lon) * math.cos(math.radians(middle_lat))
        return KM_PER_DEGREE * np.column_stack([east, points[:, 1] - middle_lat])

    centres = project(np.column_stack([lon, lat])).round(3)
    return Sheet(centres[:, 0], centres[:, 1], *_corners(shapely.transform(shapes, project)))


def _corners(shapes: Array) -> tuple[Array, Array, Array]:
    if shapely.is_missing(shapes).all():
        return np.zeros(0), np.zeros(0), np.zeros(0, np.int64)
    west, south, east, north = shapely.total_bounds(shapes)
    tolerance = DETAIL * max(east - west, north - south)
    shapes = shapely.simplify(shapes, tolerance)
    while shapely.get_num_coordinates(shapes).sum() > MOST_CORNERS:
        # Without regard to topology, specks and holes go too, so this ends.
        tolerance *= 1.5
        shapes = shapely.simplify(shapes, tolerance, preserve_topology=False)
    # A hole is left unfilled only if it winds against its outline.
    parts, zone = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    ends = np.flatnonzero(np.diff(ring, append=-1)) + 1
    corners, owner = np.insert(corners.round(3), ends, np.nan, axis=0), zone[part[ring]]
    return corners[:, 0], corners[:, 1], np.insert(owner, ends, owner[ends - 1])
