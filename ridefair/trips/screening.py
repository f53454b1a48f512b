"""What only the trips as a whole can tell: where the city is, its grid, and which points and fares are wild.

It looks only at the days that are being fitted, so that days held out for a test have no say.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.market.arrays import Array
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.cleaning import NOT_KEPT, Trips, Verdicts
from ridefair.trips.days import weighted_quantile
from ridefair.trips.globe import straight_km
from ridefair.trips.layouts import COORDINATES
from ridefair.trips.tally import Tally
from ridefair.trips.zoning import Grid

CITY_KM = 30.0  # No point this near to the middle of the trips is far away.
WILD_FARE = 50  # Times the usual fare, or the usual fare per km on a longer trip.
GRID_KM = (2, 3, 5, 10, 20, 50, 100)  # Without --grid-km, the first that gives no more than `GRID_CELLS`.
GRID_CELLS = 400
_STEP_DEGREES = 0.005
_STEPS_AROUND = 100_000


@dataclass(frozen=True)
class Screen:
    usual_fare: float
    usual_km: float
    grid: Grid | None = None
    middle: tuple[float, float] = (0, 0)
    reach_km: float = math.inf
    keep: tuple[str, ...] = ()  # Cells of the grid, if only some are wanted.

    def judge(self, trips: Trips) -> Verdicts:
        verdicts = Verdicts(trips["fare"].size)
        if self.grid is not None:
            for lon, lat in ends(trips):
                verdicts.drop("far-away point", straight_km(lon, lat, *self.middle) > self.reach_km)
            for lon, lat in ends(trips) if self.keep else ():
                cells, index = np.unique(self.grid.cells(lon, lat), return_inverse=True)
                verdicts.drop(NOT_KEPT, ~np.isin([Grid.label(cell) for cell in cells.tolist()], self.keep)[index])
        most = WILD_FARE * self.usual_fare * np.maximum(1, trips["km"] / self.usual_km)
        verdicts.drop("impossible fare", trips["fare"] > most)
        return verdicts


def ends(trips: Trips) -> list[tuple[Array, Array]]:
    """The longitudes and latitudes of the pickups, then of the drop-offs."""
    return [(trips[lon], trips[lat]) for lon, lat in (COORDINATES[:2], COORDINATES[2:])]


def make_screen(trips: CleanTrips, days: Sequence[int]) -> Screen:
    """Histograms stand in for the trips, so that neither their number nor their order matters."""
    sizes, points = {"fare": Tally(), "km": Tally()}, Tally()
    for _, batch in trips.batches(days, [*sizes, *(COORDINATES if trips.on_grid else ())]):
        for name, tally in sizes.items():
            # The leading bits of a positive float are a logarithmic bin.
            tally.add(batch[name].view(np.int64) >> 48)
        for lon, lat in ends(batch) if trips.on_grid else ():
            east, north = (np.floor(degrees / _STEP_DEGREES).astype(np.int64) for degrees in (lon + 180, lat + 90))
            points.add(east * _STEPS_AROUND + north)
    if not len(sizes["fare"]):
        return Screen(1, 1)
    fare, km = (weighted_quantile((t.keys << 48).view(np.float64), t.counts, 0.5) for t in sizes.values())
    if not trips.on_grid:
        return Screen(fare, km)

    options = trips.options
    lon = (points.keys // _STEPS_AROUND + 0.5) * _STEP_DEGREES - 180
    lat = (points.keys % _STEPS_AROUND + 0.5) * _STEP_DEGREES - 90
    middle = weighted_quantile(lon, points.counts, 0.5), weighted_quantile(lat, points.counts, 0.5)
    away = straight_km(lon, lat, *middle)
    most, nearly_all = (weighted_quantile(away, points.counts, share) for share in (0.75, 0.99))
    # In a small sample the strays are more than 1% of the points, so the upper quartile sets a bound too.
    reach = math.inf if options.bbox else max(CITY_KM, min(1.5 * nearly_all, 10 * most))
    # A rounded corner gives the same cells, month after month.
    corner = options.bbox[:2] if options.bbox else (round(middle[0], 1), round(middle[1], 1))
    for size in (options.grid_km,) if options.grid_km else GRID_KM:
        grid = Grid(corner[0], corner[1], size)
        if pl.Series(grid.cells(lon[away <= reach], lat[away <= reach])).n_unique() <= GRID_CELLS:
            break
    return Screen(fare, km, grid, middle, reach, options.keep_zones)
