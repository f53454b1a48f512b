"""What a city's stops say of any point, and of a ride between two."""

from typing import Any

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.stops import MEASURES, Stops
from ridefair.routing.distances import Distances, detour_table, of_rides
from ridefair.routing.effects import nearest_knot, on_curve

NO_STOP = -1
FURTHEST_KM = 5.0  # A point that is further from every stop is not in the city.
_ZONES_APART = 1e6  # In km, on a third axis, so that a search finds a stop of the same zone.


class Estimator:
    def __init__(self, stops: Stops) -> None:
        from scipy.spatial import KDTree

        self.stops, self.plane = stops, stops.plane
        self.km = self.plane.km(stops.lon, stops.lat)
        detour = detour_table(stops.area, stops.area_detour, stops.near, stops.near_detour)
        self.between = Distances.of(self.km, stops.pace, detour)
        self._tree: Any = KDTree(self.km)
        self._by_zone: Any = KDTree(np.column_stack([self.km, _ZONES_APART * stops.zone]))

    def nearest(self, km: Array, within: float = FURTHEST_KM) -> Array:
        """The stop for each point of the plane, or NO_STOP."""
        stop, known = np.full(len(km), NO_STOP), np.isfinite(km).all(axis=1)
        found = self._tree.query(km[known], distance_upper_bound=within)[1]
        stop[known] = np.where(found < len(self.km), found, NO_STOP)
        return stop

    def nearest_in(self, km: Array, zone: Array) -> Array:
        return np.asarray(self._by_zone.query(np.column_stack([km, _ZONES_APART * zone]))[1], np.int64)

    def districts(self, stop: Array) -> Array:
        return np.asarray(self.stops.district[self.stops.area[stop]])

    def rides(self, km: Array, stop: Array, kind: Array, period: Array) -> Array:
        """Each measure of some rides, shape (measure, ride). `km` and `stop` have all origins, then destinations."""
        stops = self.stops
        log_distance, departure = of_rides(self.between, km, stops.pace, stop)
        area = stops.area[stop].reshape(2, -1)
        curves = [on_curve(stops.knots, stops.curve[each], stops.power[each], log_distance) for each in MEASURES]
        traffic = stops.traffic[:, kind, period, stops.district[area[0]], stops.district[area[1]]]
        believed = stops.by_departure[:, nearest_knot(stops.knots, log_distance), departure]
        return np.asarray(np.exp(curves) * stops.between_areas[:, area[0], area[1]] * traffic * believed)
