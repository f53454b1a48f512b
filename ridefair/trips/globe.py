"""Distances on the Earth, at the scale of a city."""

import numpy as np

from ridefair.market.arrays import Array

KM_PER_DEGREE = 111.195  # Of latitude anywhere, and of longitude at the equator.
KM_PER_MILE = 1.609344
DETOUR = 1.3  # How much longer a drive through streets is than the straight line.


def east_of(lon: Array | float, start: Array | float) -> Array:
    """Degrees east of `start`, the short way round."""
    return (np.subtract(lon, start) + 180) % 360 - 180


def straight_km(lon: Array, lat: Array, to_lon: Array | float, to_lat: Array | float) -> Array:
    east = east_of(lon, to_lon) * np.cos(np.radians((lat + to_lat) / 2))
    return KM_PER_DEGREE * np.sqrt(east**2 + (lat - to_lat) ** 2)
