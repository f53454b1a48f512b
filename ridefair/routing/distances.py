"""The distance between two points, in minutes on empty roads."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import inlined, kernel
from ridefair.market.arrays import Array
from ridefair.market.stops import DEPARTURES, DETOUR_UNIT, DIRECTIONS

LEAST_SHARE = 0.3  # However quick the map's way is, a distance is at least this share of its straight line's.
SHORTEST_DISTANCE = 0.02  # Minutes. A ride there and back is taken to have this.
# A line has no short detour if it is under this multiple of its ends' ways to their stops, and under so many minutes.
# From twice that length on, it has the whole.
DOUBT, NEAR = 2.5, 0.45
ROUND_THE_BLOCK = 2.5  # Minutes. What a detour has beyond them, as at a river, is always believed.
NO_DETOURS = np.zeros((0, 0), np.int16)
_ANGLES = np.pi * np.arange(DIRECTIONS) / DIRECTIONS
_BINS = 3 * DIRECTIONS
_TRIPS_FOR_A_PACE = 30  # A direction with this many trips has a pace halfway between its own and that of all.


class Distances(NamedTuple):
    """Between *places*. The first are the stops, and any other is a point with its nearest stop's detours."""

    along: Array  # (place, direction) How far each lies along each direction, in minutes.
    stop: Array  # (place,)
    detour: Array  # (to stop, from stop) A request's row is read for many cars. It is empty without a map.

    @classmethod
    def of(cls, km: Array, pace: Array, detour: Array = NO_DETOURS) -> "Distances":
        """Between stops at these points of a plane."""
        return cls(projected(km, pace), np.arange(len(km)), detour)

    def with_places(self, km: Array, pace: Array, stop: Array) -> "Distances":
        return Distances(np.concatenate([self.along, projected(km, pace)]), np.append(self.stop, stop), self.detour)


def projected(km: Array, pace: Array) -> Array:
    return np.asarray(pace * (km[:, :1] * np.cos(_ANGLES) + km[:, 1:] * np.sin(_ANGLES)), np.float32)


def detour_table(area: Array, area_detour: Array, near: Array, near_detour: Array) -> Array:
    """From what `Stops` keeps."""
    if not near.size:
        return NO_DETOURS
    table = np.take(np.ascontiguousarray(area_detour.T), area, axis=1)
    table[near, np.arange(area.size)[:, None]] = near_detour
    np.fill_diagonal(table, 0)
    return table


def in_detour_units(minutes: Array) -> Array:
    """Where the map has no way, the straight line stands."""
    most = np.iinfo(np.int16).max
    return np.where(np.isfinite(minutes), np.rint(minutes / DETOUR_UNIT), 0).clip(-most, most).astype(np.int16)


def of_rides(between: Distances, km: Array, pace: Array, stop: Array) -> tuple[Array, Array]:
    """The logarithm of each ride's distance, and its class among the `DEPARTURES`.

    `km` and `stop` have all origins, and then all destinations.
    """
    ends = between.stop.size + np.arange(stop.size).reshape(2, -1)
    between = between.with_places(km, pace, stop)
    by_road, straight = (
        np.log(np.maximum(distances(each, ends[0], ends[1]), SHORTEST_DISTANCE))
        for each in (between, between._replace(detour=NO_DETOURS))
    )
    return by_road, np.searchsorted(DEPARTURES, by_road - straight)


def fit_pace(line: Array, minutes: Array) -> Array:
    """The pace along each direction, for trips that took these minutes over these lines, shape (trip, 2).

    In a grid of streets, it comes out near 0 in all directions but the grid's own.
    """
    from scipy.optimize import nnls

    own = np.log(minutes / np.hypot(*line.T))
    usual = np.median(own)
    sector = (np.arctan2(line[:, 1], line[:, 0]) % np.pi / np.pi * _BINS).astype(np.int64) % _BINS
    trips = np.bincount(sector, minlength=_BINS) + _TRIPS_FOR_A_PACE
    wanted = np.exp(np.bincount(sector, np.clip(own - usual, -1, 1), _BINS) / trips)
    share = np.abs(np.cos(np.pi * (np.arange(_BINS)[:, None] + 0.5) / _BINS - _ANGLES))
    weight = trips**0.25
    return np.asarray(np.exp(usual) * nnls(share * (weight / wanted)[:, None], weight)[0].round(6))


@inlined
def straight_line(along: Array, origin: int, destination: int) -> float:
    line = np.float32(0.0)
    for direction in range(DIRECTIONS):
        line += abs(along[origin, direction] - along[destination, direction])
    return float(line)


@inlined
def distance(along: Array, stop: Array, detour: Array, origin: int, destination: int) -> float:
    """It takes the fields of `Distances`, so that a loop can unpack them once.

    A point that is off its stop may be in the next lane, or on another level. So the nearer two points are to each
    other, beside how far they are from their stops, the less is believed of a short detour between those stops.
    """
    line = straight_line(along, origin, destination)
    if not detour.size:
        return line
    start, end = stop[origin], stop[destination]
    further = DETOUR_UNIT * detour[end, start]
    if start != origin or end != destination:
        off = straight_line(along, origin, start) + straight_line(along, destination, end)
        doubted = min(max(2 - line / (min(DOUBT * off, NEAR) + 1e-6), 0.0), 1.0)
        further -= doubted * min(max(further, -ROUND_THE_BLOCK), ROUND_THE_BLOCK)
    return float(max(line + further, LEAST_SHARE * line))


@kernel
def distances(between: Distances, origins: Array, destinations: Array) -> Array:
    along, stop, detour = between
    found = np.empty(origins.size)
    for pair in range(found.size):
        found[pair] = distance(along, stop, detour, origins[pair], destinations[pair])
    return found
