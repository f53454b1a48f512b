"""Where the stops are. Each stands for the trips' ends around it, and is at the spot that has most of them."""

from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.routing.paths import NO_JUNCTION
from ridefair.routing.splitting import centres, least_in_each, split

MOST_STOPS, MOST_AREAS, MOST_DISTRICTS = 4_500, 400, 48
ENDS_AN_AREA = 40  # Trips' ends, at least.
SPOT_KM = 0.05  # Away from a map's junctions, spots are the points of a lattice that is this fine.
# So that no stop shows where one rider went, one that stands for fewer ends than this is on a far coarser lattice.
FEWEST_ENDS, PRIVATE_KM = 5, 0.4


class Sites(NamedTuple):
    """Stops, in order of their areas."""

    km: Array  # (stop, 2)
    junction: Array  # NO_JUNCTION where it is off the map.
    zone: Array
    area: Array
    pickups: Array
    dropoffs: Array
    hub: Array  # (area,) The stop at its middle.

    @property
    def area_km(self) -> Array:
        return np.asarray(self.km[self.hub])

    @property
    def area_weight(self) -> Array:
        return np.bincount(self.area, self.pickups + self.dropoffs + 1)


def choose_sites(ends: Array, junction: Array, zone: Array, zone_centres: Array) -> Sites:
    """From all pickups and then as many drop-offs, on a plane. An end that has a junction lies exactly on it."""
    trips = len(ends) // 2
    bare = np.setdiff1d(np.arange(len(zone_centres)), zone)
    ends = np.where((junction == NO_JUNCTION)[:, None], _rounded(ends, SPOT_KM), ends)
    ends = np.concatenate([ends, zone_centres[bare]])
    junction, zone = np.append(junction, np.full(bare.size, NO_JUNCTION)), np.append(zone, bare)

    east, north = (np.unique(side, return_inverse=True)[1] for side in ends.T)
    key = (zone.astype(np.int64) * len(ends) + east) * len(ends) + north
    _, end, spot, count = np.unique(key, return_index=True, return_inverse=True, return_counts=True)
    cell = split(ends[end], count, MOST_STOPS, zone[end], FEWEST_ENDS)
    chosen = end[least_in_each(cell, -count)]
    pickups, dropoffs = (np.bincount(cell[spot[at : at + trips]], minlength=chosen.size) for at in (0, trips))
    private = pickups + dropoffs < FEWEST_ENDS
    km = np.where(private[:, None], _rounded(ends[chosen], PRIVATE_KM), ends[chosen])
    junction = np.where(private, NO_JUNCTION, junction[chosen])

    weight = pickups + dropoffs + 1
    area = split(km, weight, MOST_AREAS, least_weight=ENDS_AN_AREA)
    order = np.argsort(area, kind="stable")
    off_centre = np.hypot(*(km - centres(km, weight, area)[area]).T)
    # A hub on the map gives its whole area the map's detours.
    score = np.where(junction == NO_JUNCTION, off_centre + off_centre.max() + 1, off_centre)
    columns = (column[order] for column in (km, junction, zone[chosen], area, pickups, dropoffs))
    return Sites(*columns, hub=least_in_each(area[order], score[order]))  # type: ignore[misc]


def districts_of(sites: Sites) -> Array:
    """Shape (area,)."""
    return split(sites.area_km, sites.area_weight, MOST_DISTRICTS)


def _rounded(km: Array, step: float) -> Array:
    return np.asarray(np.rint(km / step) * step)
