"""From cleaned trips to a market, and from one day's trips to orders in a market's zones."""

import contextlib
import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.demand import NO_TABLE, Demand, Orders, Tables
from ridefair.market.market import Market, Places
from ridefair.tables.labels import natural_order
from ridefair.trips import fleet, pairs, valuations
from ridefair.trips.cleaned import CleanTrips, Piece, take
from ridefair.trips.cleaning import Trips, load_zones
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.options import ImportOptions
from ridefair.trips.orders import UNKNOWN, servable
from ridefair.trips.screening import Screen, ends, make_screen
from ridefair.trips.tally import Buckets
from ridefair.trips.travel import fit_roads
from ridefair.trips.zoning import Grid, in_polygons

BUCKET_TRIPS = 1_000_000
_MOST_BUCKETS = 200


@dataclass(frozen=True)
class Fit:
    """A fitted market, and what was learned on the way."""

    market: Market
    screen: Screen
    kept: int
    dropped: dict[str, int]  # Besides what cleaning dropped.
    mean_fare: float
    fleet: str  # How the drivers were chosen.
    pairs_seen: int


class _Zones:
    """Numbers zones as they are met."""

    def __init__(self, grid: Grid | None, slots: int) -> None:
        self.grid, self.slots = grid, slots
        self.numbers: dict[str, int] = {}

    def of(self, piece: Piece, trips: Trips) -> list[Array]:
        if self.grid is None:
            return [self._number(piece.census.zones, trips[end]) for end in IDS]
        found = []
        for lon, lat in ends(trips):
            cell = pl.Series(self.grid.cells(lon, lat))
            cells = cell.unique().sort()
            self._check(len(cells))
            found.append(self._number([Grid.label(c) for c in cells], cells.search_sorted(cell).to_numpy()))
        return found

    def _number(self, labels: Sequence[str], index: Array) -> Array:
        numbers = np.zeros(len(labels), np.int32)
        for used in np.flatnonzero(np.bincount(index)).tolist():
            numbers[used] = self.numbers.setdefault(labels[used], len(self.numbers))
        self._check(len(self.numbers))
        return numbers[index]

    def _check(self, zones: int) -> None:
        limits.check_size(f"--grid-km {self.grid.km:g}" if self.grid else "The trips", zones, self.slots)


def fit(trips: CleanTrips, options: ImportOptions, days: Collection[Any] | None = None) -> Fit:
    """Fit a market on some of the observed days, or on all. No trip of another day affects it."""
    numbers = trips.day_numbers(days)
    screen = make_screen(trips, numbers)
    met, sightings = _Zones(screen.grid, options.slots), fleet.FirstSightings()
    dropped: Counter[str] = Counter()
    known: list[tuple[Array, ...]] = []
    known_days: set[int] = set()
    columns = ("second", "fare", "km", "seconds", "vehicle", *(COORDINATES if trips.on_grid else IDS))
    count = min(math.ceil(trips.kept / BUCKET_TRIPS), _MOST_BUCKETS)
    with contextlib.closing(Buckets(pairs.TRIP, count)) as buckets:
        for piece, batch in trips.batches(numbers, columns):
            verdicts = screen.judge(batch)
            dropped += verdicts.counts()
            batch = batch if verdicts.kept.all() else take(batch, verdicts.kept)
            origin, destination = met.of(piece, batch)
            batch |= {"slot": _slot(batch["second"], options.slot_minutes), "pair": origin * limits.ZONES + destination}
            records = np.empty(origin.size, pairs.TRIP)
            for name in pairs.TRIP.names or ():
                records[name] = batch[name]
            buckets.add(batch["pair"], records)
            sightings.add(batch["day"], batch["vehicle"], batch["second"], batch["slot"], origin)
            if options.orders:
                known_days.update(np.unique(batch["day"]).tolist())
                _check_one_day(known_days, trips)
                known.append((batch["slot"], origin, destination, batch["fare"]))
        summaries = []
        for records in buckets:
            summaries.append(pairs.summarise(records))
            _check_arcs(sum(summary.arcs[0].size for summary in summaries))
    if not summaries:
        if days is None:
            raise trips.nothing_left(dropped)
        raise InputError("The days chosen for fitting have no usable trip. Fit on more days, or on more hours.")

    zones = natural_order(met.numbers)
    renumber = np.zeros(limits.ZONES, np.int32)
    renumber[[met.numbers[zone] for zone in zones]] = np.arange(len(zones))
    summary = pairs.join(summaries, (renumber[: len(zones), None] * len(zones) + renumber).ravel())
    del summaries
    roads = fit_roads(summary, len(zones), options)
    if options.orders:
        slot, origin, destination, fare = map(np.concatenate, zip(*known, strict=True))
        demand = Demand.from_orders(Orders(slot, renumber[origin], renumber[destination], fare))
    else:
        demand = _demand(summary, len(zones), len(numbers), options)

    kept, shape = int(summary.pairs.trips.sum()), (options.slots, len(zones))
    if sightings.trips >= fleet.NAMED_SHARE * kept:
        worked = 1 if options.orders else len(numbers)
        drivers, how = fleet.from_vehicles(sightings.counts(shape, renumber), worked, options.drivers)
    else:
        pickups = np.zeros(shape, np.int64)
        np.add.at(pickups, (summary.arcs[1], summary.arcs[0] // len(zones)), summary.arcs[2])
        drivers, how = fleet.from_pickups(pickups, demand, roads, options.drivers)
    places = _places(zones, screen.grid, options)
    market = Market(zones, roads, demand, places, drivers, options.slot_minutes, 0.0, options.window.start)
    mean_fare = float((summary.pairs.mean * summary.pairs.trips).sum() / kept)
    return Fit(market, screen, kept, dict(dropped), mean_fare, how, summary.pairs.pair.size)


def fit_market(trips: CleanTrips, options: ImportOptions, days: Collection[Any] | None = None) -> Market:
    """The market of `fit`."""
    return fit(trips, options, days).market


def day_orders(trips: CleanTrips, day: Any, market: Market) -> tuple[Orders, dict[str, int]]:
    """One day's trips as orders in the market's zones, in order of pickup, and those skipped, by reason."""
    position = {zone: index for index, zone in enumerate(market.zones)}
    found: list[tuple[Array, ...]] = [(np.zeros(0, np.int32),) * 4]
    shapes = np.zeros(0, object)
    if trips.on_grid:
        import shapely

        shapes = shapely.from_geojson(np.array([outline or None for outline in market.places.outline], object))
    columns = ("second", "fare", *(COORDINATES if trips.on_grid else IDS))
    for piece, batch in trips.batches(trips.day_numbers([day]), columns):
        if trips.on_grid:
            zones = [in_polygons(shapes, lon, lat) for lon, lat in ends(batch)]
        else:
            index = np.array([position.get(zone, UNKNOWN) for zone in piece.census.zones])
            zones = [index[batch[end]] for end in IDS]
        found.append((batch["second"], *zones, batch["fare"]))
    second, origin, destination, fare = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(second, kind="stable")
    return servable(market, _slot(second[order], market.slot_minutes), origin[order], destination[order], fare[order])


def _slot(second: Array, slot_minutes: float) -> Array:
    return (second / (60 * slot_minutes) + 1e-9).astype(np.int32)


def _check_one_day(days: set[int], trips: CleanTrips) -> None:
    if len(days) > 1:
        first, last = trips.days[0], trips.days[-1]
        raise InputError(
            f"--orders keeps one day's trips, but these cover {len(trips.days):,} days from {first} to "
            f"{last}. "
            f"Choose one, as with --dates {first}:{first}, or leave out --orders to fit random demand."
        )


def _check_arcs(arcs: int) -> None:
    remedy = "Use larger zones (--grid-km), longer slots (--slot-minutes) or fewer hours (--hours)."
    limits.check_limit("Arcs with trips", arcs, limits.ARCS, remedy)


def _demand(summary: pairs.Summary, zones: int, days: int, options: ImportOptions) -> Demand:
    pair, slot, trips, _ = summary.arcs
    owner = np.searchsorted(summary.pairs.pair, pair).astype(np.int32)
    if options.smooth_slots:
        owner, slot, trips = _smooth(owner, slot, trips, options.slots, options.smooth_slots)
    rate = trips / days
    remedy = "Use shorter slots (--slot-minutes) or smaller zones."
    limits.check_limit("Trips a day on one arc", rate.max(), limits.RATE, remedy)
    mean, sd = valuations.gaussian(summary.pairs)
    origin, destination = (end[owner] for end in np.divmod(summary.pairs.pair, zones))
    none = np.full(owner.size, NO_TABLE, np.int32)
    table, values = none, Tables.none()
    if options.valuations == "empirical":
        table, values = owner, valuations.empirical(summary.pairs, summary.fare_tables())
    return Demand(slot, origin, destination, rate, mean[owner], sd[owner], table, none, values)


def _smooth(owner: Array, slot: Array, trips: Array, slots: int, reach: int) -> tuple[Array, Array, Array]:
    """Spread each arc's trips over its pair's slots within `reach`, in a triangle, losing none."""
    from scipy.sparse import csr_matrix

    _check_arcs(min(owner.size * (2 * reach + 1), (int(owner.max()) + 1) * slots))
    kernel = np.maximum(reach + 1 - np.abs(np.subtract.outer(np.arange(slots), np.arange(slots))), 0)
    counts = csr_matrix((trips, (owner, slot)), (owner.max() + 1, slots))
    spread = (counts @ csr_matrix(kernel / kernel.sum(axis=1, keepdims=True))).tocoo()
    order = np.lexsort((spread.row, spread.col))
    return spread.row[order], spread.col[order], spread.data[order]


def _places(zones: tuple[str, ...], grid: Grid | None, options: ImportOptions) -> Places:
    if grid is not None:
        return grid.places(zones)
    zone_file = load_zones(options)
    return Places.unknown(len(zones)) if zone_file is None else zone_file.places(zones, simplify=True)
