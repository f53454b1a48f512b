"""Distances on the Earth, at the scale of a city."""

from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array

KM_PER_DEGREE = 111.195  # Of latitude anywhere, and of longitude at the equator.
KM_PER_MILE = 1.609344
DETOUR = 1.3  # How much longer a drive through streets is than the straight line.
RIDE_BEYOND_KM, BEYOND_KMH = 150.0, 50.0  # A ride may end so far outside a market, where cars drive at this speed.


def east_of(lon: Array | float, start: Array | float) -> Array:
    """Degrees east of `start`, the short way round."""
    return (np.subtract(lon, start) + 180) % 360 - 180


def straight_km(lon: Array, lat: Array, to_lon: Array | float, to_lat: Array | float) -> Array:
    east = east_of(lon, to_lon) * np.cos(np.radians((lat + to_lat) / 2))
    return KM_PER_DEGREE * np.sqrt(east**2 + (lat - to_lat) ** 2)


class Plane(NamedTuple):
    """A flat map of a city, which is true at this point."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: Array, lat: Array) -> "Plane":
        middle = lon[0] + np.median(east_of(lon, lon[0]))
        return cls(float(middle), float(np.median(lat)))

    def km(self, lon: Array, lat: Array) -> Array:
        """East and north of it, shape (point, 2)."""
        return np.column_stack([east_of(lon, self.lon), lat - self.lat]) * self._km_per_degree

    def degrees(self, km: Array) -> tuple[Array, Array]:
        east, north = (km / self._km_per_degree).T
        return east_of(self.lon + east, 0.0), self.lat + north

    @property
    def _km_per_degree(self) -> Array:
        return KM_PER_DEGREE * np.array([max(np.cos(np.radians(self.lat)), 0.01), 1.0])
