"""One set of numbers for the zones of all files, and where the trips say that those zones are."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.trips.cleaning import Trips
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.tally import Tally, group_medians
from ridefair.trips.zoning import Grid

_STEP_DEGREES = 0.0005  # About 50 m.
_STEPS_AROUND = 1_000_000


def ends(trips: Trips) -> list[tuple[Array, Array]]:
    """The longitudes and latitudes of the pickups, then of the drop-offs."""
    return [(trips[lon], trips[lat]) for lon, lat in (COORDINATES[:2], COORDINATES[2:])]


def point_names(end: str) -> tuple[str, str]:
    """What a day's tables call the coordinates of an origin or a destination."""
    return f"{end}_lon", f"{end}_lat"


def point_columns(points: Sequence[tuple[Array, Array]]) -> dict[str, Array]:
    """The columns for the points of origins and of destinations."""
    return {
        name: degrees
        for end, point in zip(IDS, points, strict=True)
        for name, degrees in zip(point_names(end), point, strict=True)
    }


class ZoneNumbers:
    """Numbers zones as they are met."""

    def __init__(self, grid: Grid | None) -> None:
        self.grid = grid
        self.numbers: dict[str, int] = {}

    def of(self, labels: Sequence[str], trips: Trips) -> list[Array]:
        """The trips' origins and destinations. `labels` are what the numbers of their own part stand for."""
        if self.grid is None:
            return [self._number(labels, trips[end]) for end in IDS]
        found = []
        for lon, lat in ends(trips):
            cell = pl.Series(self.grid.cells(lon, lat))
            cells = cell.unique().sort()
            self.check(len(cells))
            found.append(self._number([Grid.label(c) for c in cells], cells.search_sorted(cell).to_numpy()))
        return found

    def check(self, zones: int, slots: int = 1) -> None:
        limits.check_size(f"--grid-km {self.grid.km:g}" if self.grid else "The trips", zones, slots)

    def _number(self, labels: Sequence[str], index: Array) -> Array:
        numbers = np.zeros(len(labels), np.int32)
        for used in np.flatnonzero(np.bincount(index)).tolist():
            numbers[used] = self.numbers.setdefault(labels[used], len(self.numbers))
        self.check(len(self.numbers))
        return numbers[index]


class Centres:
    """The median point of each zone's pickups and drop-offs, from trips that have both zone ids and coordinates."""

    def __init__(self) -> None:
        self._lon, self._lat = Tally(), Tally()

    def add(self, trips: Trips, origin: Array, destination: Array) -> None:
        if COORDINATES[0] not in trips:
            return
        for zone, (lon, lat) in zip((origin, destination), ends(trips), strict=True):
            known = (np.abs(lon) <= 180) & (np.abs(lat) <= 90) & (np.abs(lon) + np.abs(lat) > 0.02)
            for tally, degrees in ((self._lon, lon), (self._lat, lat)):
                steps = np.rint((degrees[known] + 180) / _STEP_DEGREES).astype(np.int64)
                tally.add(zone[known].astype(np.int64) * _STEPS_AROUND + steps)

    def of(self, numbers: Array) -> tuple[Array, Array]:
        """The longitudes and latitudes of these zones, NaN where no trip gave any."""
        centres = np.full((2, limits.ZONES), np.nan)
        for degrees, tally in zip(centres, (self._lon, self._lat), strict=True):
            keys, counts = tally.totals()
            zone, steps, _ = group_medians(*np.divmod(keys, _STEPS_AROUND), counts)
            degrees[zone] = (steps * _STEP_DEGREES - 180).round(6)
        return centres[0, numbers], centres[1, numbers]
