"""From coordinates to zones: the polygons or centres of a zones file, or the cells of a square grid."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.globe import KM_PER_DEGREE, east_of
from ridefair.market.market import Places
from ridefair.tables.zone_files import ZoneFile, outline_texts
from ridefair.trips.orders import UNKNOWN

NEAREST_KM = 5.0  # A point further than this from every centre is in no zone.
_HALF = 1 << 30


def locate(zones: ZoneFile, lon: Array, lat: Array) -> Array:
    """The zone that holds each point, or `UNKNOWN`. Without outlines it is that of the nearest centre."""
    if zones.shapes is not None and any(shape is not None for shape in zones.shapes):
        return in_polygons(zones.shapes, lon, lat)
    if not np.isfinite(zones.lon + zones.lat).any():
        raise InputError(
            f"{zones.rows.name} has neither outlines nor centres, so coordinates cannot be put in its zones. "
            "Give a GeoJSON of polygons or a table with lon and lat, or use --grid-km in place of --zones."
        )
    return nearest_centres(zones.lon, zones.lat, lon, lat)


def nearest_centres(centre_lon: Array, centre_lat: Array, lon: Array, lat: Array, within: float = NEAREST_KM) -> Array:
    """The index of the centre that is nearest to each point, or `UNKNOWN` if none is near."""
    from scipy.spatial import KDTree

    known = np.flatnonzero(np.isfinite(centre_lon + centre_lat))
    scale = KM_PER_DEGREE * np.array([math.cos(math.radians(np.median(centre_lat[known]))), 1])
    tree = KDTree(np.c_[centre_lon[known], centre_lat[known]] * scale)
    return np.append(known, UNKNOWN)[tree.query(np.c_[lon, lat] * scale, distance_upper_bound=within)[1]]


def in_polygons(shapes: Array, lon: Array, lat: Array) -> Array:
    """The index of the shape that holds each point, or `UNKNOWN`."""
    import shapely

    order = np.argsort(lon)
    lon, lat = lon[order], lat[order]
    found = np.full(lon.size, UNKNOWN)
    # Where outlines overlap, the smallest is the most telling.
    for zone in np.argsort(shapely.area(shapes), kind="stable"):
        if (shape := shapes[zone]) is not None:
            west, south, east, north = shape.bounds
            strip = slice(np.searchsorted(lon, west), np.searchsorted(lon, east, "right"))
            near = (lat[strip] >= south) & (lat[strip] <= north) & (found[strip] == UNKNOWN)
            rows = strip.start + np.flatnonzero(near)
            shapely.prepare(shape)
            found[rows[shapely.intersects_xy(shape, lon[rows], lat[rows])]] = zone
    zones = np.empty_like(found)
    zones[order] = found
    return zones


@dataclass(frozen=True)
class Grid:
    """Square cells, named by their steps from a corner: N1E1 is north-east of it, and S1W1 south-west."""

    lon: float
    lat: float
    km: float

    @property
    def _degrees(self) -> tuple[float, float]:
        height = self.km / KM_PER_DEGREE
        return height / max(math.cos(math.radians(self.lat)), 0.01), height

    def cells(self, lon: Array, lat: Array) -> Array:
        """One number for each point's cell."""
        width, height = self._degrees
        column, row = np.floor(east_of(lon, self.lon) / width), np.floor((lat - self.lat) / height)
        return (row.astype(np.int64) + _HALF) * (2 * _HALF) + column.astype(np.int64) + _HALF

    @staticmethod
    def label(cell: int) -> str:
        row, column = (step - _HALF for step in divmod(cell, 2 * _HALF))
        return (f"N{row + 1}" if row >= 0 else f"S{-row}") + (f"E{column + 1}" if column >= 0 else f"W{-column}")

    @staticmethod
    def is_label(zone: str) -> bool:
        return re.fullmatch(r"[NS][0-9]+[EW][0-9]+", zone) is not None

    def places(self, labels: Sequence[str]) -> Places:
        import shapely

        row, column = np.array([_steps(label) for label in labels]).T
        width, height = self._degrees
        west, south = east_of(self.lon + column * width, 0), self.lat + row * height
        east, north = np.minimum(west + width, 180), south + height
        south, north = south.clip(-90, 90), north.clip(-90, 90)
        outlines = outline_texts(shapely.box(*(edge.round(7) for edge in (west, south, east, north))))
        return Places(((west + east) / 2).round(6), ((south + north) / 2).round(6), ("",) * len(labels), outlines)


def _steps(label: str) -> tuple[int, int]:
    east = "E" in label
    north, across = label[1:].split("E" if east else "W")
    return int(north) - 1 if label[0] == "N" else -int(north), int(across) - 1 if east else -int(across)
