"""What only the trips as a whole can tell: where the city is, its grid, and which rows are wild or undone.

It looks only at the days that are being fitted, so that days held out for a test have no say.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.market.arrays import Array
from ridefair.market.globe import straight_km
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.cleaning import NOT_KEPT, Trips, Verdicts, take
from ridefair.trips.days import weighted_quantile
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.measures import FareNorms, MeasureTallies
from ridefair.trips.numbering import ZoneNumbers, ends
from ridefair.trips.tally import Buckets, Tally, class_size, size_class
from ridefair.trips.twins import IDENTITY, Claims, copies, identities
from ridefair.trips.zoning import Grid

CITY_KM = 30.0  # No point this near to the middle of the trips is far away.
WILD_FARE = 50  # Times the usual fare, or the usual fare per km on a longer trip.
GRID_KM = (2, 3, 5, 10, 20, 50, 100)  # Without --grid-km, the first that gives no more than `GRID_CELLS`.
GRID_CELLS = 400
COLUMNS = (*IDENTITY, "km", "row", "currency", *IDS, *COORDINATES)  # What a screen reads of a trip.
REPEATED, FAR_AWAY = "repeated trip id and row", "far-away point"
REFUNDED, IMPOSSIBLE_FARE, STRAY_FARE = "refunded", "impossible fare", "stray fare"
FALSE_FARES = REPEATED, REFUNDED, IMPOSSIBLE_FARE, STRAY_FARE
# Trips are another city's when they lie beyond an empty ring this wide, and are more than this share of all.
EMPTY_KM, OTHER_CITY = 100.0, 0.01
_STEP_DEGREES = 0.005
_STEPS_AROUND = 100_000


@dataclass(frozen=True)
class Area:
    """Where trips with coordinates may be. Trips with zones have no grid, and may be anywhere."""

    grid: Grid | None = None
    middle: tuple[float, float] = (0, 0)
    reach_km: float = math.inf
    keep: tuple[str, ...] = ()  # Cells of the grid, if only some are wanted.

    def judge(self, trips: Trips) -> Verdicts:
        verdicts = Verdicts(trips["fare"].size)
        if self.grid is not None:
            for lon, lat in ends(trips):
                verdicts.drop(FAR_AWAY, straight_km(lon, lat, *self.middle) > self.reach_km)
            for lon, lat in ends(trips) if self.keep else ():
                cells, index = np.unique(self.grid.cells(lon, lat), return_inverse=True)
                verdicts.drop(NOT_KEPT, ~np.isin([Grid.label(cell) for cell in cells.tolist()], self.keep)[index])
        return verdicts


@dataclass(frozen=True, eq=False)
class Screen:
    area: Area
    zones: ZoneNumbers
    norms: FareNorms
    refunds: Array  # The identities of the trips that they undo.
    copies: Array  # The hashes of the rows that come again.
    usual_fare: float
    usual_km: float


class Screening:
    """One pass of trips through a screen."""

    def __init__(self, screen: Screen) -> None:
        self.screen, self._refunds, self._copies = screen, Claims(screen.refunds), Claims(screen.copies)

    def judge(self, labels: Sequence[str], batch: Trips) -> tuple[Verdicts, Trips]:
        """The verdict on each trip, and those that are kept, with their zones in the screen's numbers."""
        screen = self.screen
        verdicts, trips = _placed(screen.area, screen.zones, labels, batch)
        placed, pair = verdicts.kept, (trips["origin"], trips["destination"])
        most = WILD_FARE * screen.usual_fare * np.maximum(1, trips["km"] / screen.usual_km)
        nobody = np.zeros(most.size, bool)
        repeated = self._copies.claim(trips["row"], ~nobody) if self._copies and "row" in trips else nobody
        for reason, found in (
            (REPEATED, repeated),
            (REFUNDED, self._refunds.claim(identities(trips, *pair), ~repeated) if self._refunds else nobody),
            (IMPOSSIBLE_FARE, trips["fare"] > most),
            (STRAY_FARE, screen.norms.strays(trips, *pair)),
        ):
            rows = np.zeros(placed.size, bool)
            rows[placed] = found
            verdicts.drop(reason, rows)
        return verdicts, take(trips, verdicts.kept[placed])


def make_screen(trips: CleanTrips, days: Sequence[int]) -> Screen:
    area = _find_area(trips, days) if trips.on_grid else Area()
    zones, measures, fares, lengths = ZoneNumbers(area.grid), MeasureTallies(), Tally(), Tally()
    columns = ("fare", "km", "seconds", "row", *(COORDINATES if trips.on_grid else IDS))
    with contextlib.closing(Buckets(np.dtype(np.uint64), trips.kept)) as rows:
        for piece, batch in trips.batches(days, columns):
            _, placed = _placed(area, zones, piece.census.zones, batch)
            measures.add(placed, placed["origin"], placed["destination"])
            fares.add(size_class(placed["fare"]))
            lengths.add(size_class(placed["km"][placed["km"] > 0]))
            if "row" in placed:
                named = placed["row"][placed["row"] != 0]
                rows.add(named >> 40, named)
        repeated = copies(rows)
    norms, refunds = measures.norms(len(zones.numbers)), [np.zeros(0, np.uint64)]
    for piece, batch in trips.batches(days, COLUMNS, refunds=True):
        _, placed = _placed(area, zones, piece.census.zones, batch)
        refunds.append(identities(placed, placed["origin"], placed["destination"]))
    return Screen(area, zones, norms, np.concatenate(refunds), repeated, _median(fares), _median(lengths))


def _median(sizes: Tally) -> float:
    classes, counts = sizes.totals()
    return weighted_quantile(class_size(classes), counts, 0.5) if counts.size else 1.0


def _placed(area: Area, zones: ZoneNumbers, labels: Sequence[str], batch: Trips) -> tuple[Verdicts, Trips]:
    verdicts = area.judge(batch)
    trips = batch if verdicts.kept.all() else take(batch, verdicts.kept)
    return verdicts, trips | dict(zip(IDS, zones.of(labels, trips), strict=True))


def _find_area(trips: CleanTrips, days: Sequence[int]) -> Area:
    """A histogram stands in for the points, so that neither their number nor their order matters."""
    points, options = Tally(), trips.options
    for _, batch in trips.batches(days, COORDINATES):
        for lon, lat in ends(batch):
            east, north = (np.floor(degrees / _STEP_DEGREES).astype(np.int64) for degrees in (lon + 180, lat + 90))
            points.add(east * _STEPS_AROUND + north)
    keys, counts = points.totals()
    if not keys.size:
        return Area(Grid(0, 0, GRID_KM[0]))
    lon = (keys // _STEPS_AROUND + 0.5) * _STEP_DEGREES - 180
    lat = (keys % _STEPS_AROUND + 0.5) * _STEP_DEGREES - 90
    if not options.bbox:
        city = _largest_city(lon, lat, counts)
        lon, lat, counts = lon[city], lat[city], counts[city]
    middle = weighted_quantile(lon, counts, 0.5), weighted_quantile(lat, counts, 0.5)
    away = straight_km(lon, lat, *middle)
    most, nearly_all = (weighted_quantile(away, counts, share) for share in (0.75, 0.99))
    # In a small sample the strays are more than 1% of the points, so the upper quartile sets a bound too.
    reach = math.inf if options.bbox else max(CITY_KM, min(1.5 * nearly_all, 10 * most))
    # A rounded corner gives the same cells, month after month.
    corner = options.bbox[:2] if options.bbox else (round(middle[0], 1), round(middle[1], 1))
    for size in (options.grid_km,) if options.grid_km else GRID_KM:
        grid = Grid(corner[0], corner[1], size)
        if pl.Series(grid.cells(lon[away <= reach], lat[away <= reach])).n_unique() <= GRID_CELLS:
            break
    return Area(grid, middle, reach, options.keep_zones)


def _largest_city(lon: Array, lat: Array, counts: Array) -> Array:
    """Which points to judge the area by: all, unless a good share lies far beyond the busiest place."""
    squares, square = np.unique(np.floor(np.c_[lon, lat] * 2), axis=0, return_inverse=True)
    busiest = (squares[np.argsort(-np.bincount(square.ravel(), counts), kind="stable")[:20]] + 0.5) / 2
    city = np.zeros(lon.size, bool)
    for centre in busiest:
        away = straight_km(lon, lat, *centre)
        ordered = np.append(np.sort(away), np.inf)
        near = away <= ordered[np.argmax(np.diff(ordered) > EMPTY_KM)]
        city = near if counts[near].sum() > counts[city].sum() else city
    return city | (counts[~city].sum() <= OTHER_CITY * counts.sum())
