"""From cleaned trips to a market, and from one day's trips to orders in a market's zones."""

import contextlib
import dataclasses
import math
import shlex
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_DAYS, weekday
from ridefair.market.demand import Demand, Orders
from ridefair.market.market import Market, Places
from ridefair.market.observed import Observed
from ridefair.market.steps import fare_step
from ridefair.street.simulation.sizing import Sized
from ridefair.tables.headers import listing
from ridefair.tables.labels import natural_order
from ridefair.tables.writing import zone_column
from ridefair.trips import fleet, mixing, pairs, shifts, week_fleet
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.cleaning import Trips, join, load_zones, take
from ridefair.trips.clocks import city_time_zone
from ridefair.trips.coarse import Rounding
from ridefair.trips.costs import DrivingCost
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.like_days import ObservedHours, rate_shares
from ridefair.trips.numbering import Centres, ends, point_columns
from ridefair.trips.options import ImportOptions
from ridefair.trips.orders import UNKNOWN, servable, with_the_way_back
from ridefair.trips.points import PointSample, PointsSummary, fit_points
from ridefair.trips.rates import check_arcs, fit_demand
from ridefair.trips.screening import COLUMNS, FALSE_FARES, Screen, Screening, make_screen
from ridefair.trips.tally import Buckets
from ridefair.trips.travel import fit_roads
from ridefair.trips.vehicles import of_single_cars
from ridefair.trips.zoning import in_polygons

# A market keeps the trips of evenly spaced days: as many as these allow, and one at least unless that is enormous.
HISTORY_TRIPS, HISTORY_DAYS, LARGEST_HISTORY = 250_000, 60, 2_000_000
# Shifts are found in memory. With more trips than this, those of the last four weeks stand for all.
SHIFT_TRIPS, SHIFT_DAYS = 2_000_000, 28
_KEPT_COLUMNS = ("day", "slot", *IDS, "fare", "second", "seconds", "km")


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
    corrected_distances: int
    estimated_distances: int
    capped_fares: int
    fare_step: float | None
    tables: dict[str, pl.DataFrame]  # Of a known day, with more of each trip than the market holds.
    suggested: Sized | None
    without_vehicle: int  # Trips that are in no shift.
    rounding: Rounding | None
    cost: DrivingCost
    fixed_lengths: tuple[str, ...]
    points: PointsSummary | None
    hours: ObservedHours | None  # For a market of the whole week.
    mix_notes: list[str]


@dataclass(frozen=True)
class RecordedDay:
    """One day's trips as orders in a market's zones, in order of pickup."""

    orders: Orders
    skipped: dict[str, int]  # Those that the market has no arc for, by reason.
    income: float  # The real fares of all, the skipped ones included.
    km: float


class _Gathered:
    """What one pass over the screened trips collects. Zones have the screen's numbers."""

    def __init__(self, trips: CleanTrips, days: Sequence[int], screen: Screen, options: ImportOptions) -> None:
        self.sightings, self.centres = fleet.FirstSightings(), Centres()
        self.dropped: Counter[str] = Counter()
        self.requests, self.corrected = np.zeros(len(days), np.int64), 0
        self.estimated = 0
        self.fares = self.km = 0  # In whole ten-thousandths, so that no order of the trips changes their sums.
        self.mix = mixing.MixTally()
        self.used = np.zeros(limits.ZONES, bool)
        self.kept: list[Trips] = []  # The known orders, or the history.
        self.driven: list[Trips] = []  # The trips of the `shift_days` that name their vehicle.
        whole = options.writes_moves or screen.norms.trends.trips <= SHIFT_TRIPS
        self.shift_days = days if whole else days[-SHIFT_DAYS:]
        self.summaries: list[pairs.Summary] = []
        self.sample = PointSample(screen.norms.trends.trips)
        screening, keeping = Screening(screen), days if options.orders else _history_days(days, screen)
        currencies: Counter[int] = Counter()
        # A known day on a grid keeps its points, so that it can be put on the grid of another market. Any day's orders
        # do, so that they can be played at them.
        cells = COORDINATES if (options.orders or options.moves) and screen.area.grid is not None else ()
        points = (
            COORDINATES
            if options.orders and trips.with_points and options.travel != "zones"
            else cells
            if options.orders
            else ()
        )
        roles = {"notice": ["booking_time"], "needs": ["needs", "riders"]} if options.orders else {}
        wanted = [name for name in roles if any(piece.file.has(role) for piece in trips.pieces for role in roles[name])]
        sundries = [
            name
            for name, role in shifts.SUNDRIES.items()
            if options.writes_moves and any(piece.file.has(role) for piece in trips.pieces)
        ]
        with contextlib.closing(Buckets(pairs.TRIP, trips.kept)) as buckets:
            for piece, batch in trips.batches(days, (*COLUMNS, *mixing.COLUMNS, *sundries)):
                verdicts, batch = screening.judge(piece.census.zones, batch)
                self.mix.add(batch)
                self.dropped += verdicts.counts()
                if "currency" in batch and batch["currency"].any():
                    currencies.update(dict(pl.Series("name", batch["currency"]).value_counts().iter_rows()))
                origin, destination, km = batch["origin"], batch["destination"], screen.norms.trends.believed_km(batch)
                self.fares += int(np.rint(1e4 * batch["fare"]).sum())
                self.km += int(np.rint(1e4 * km).sum())
                unmeasured = batch["km"] == 0
                self.estimated += int(unmeasured.sum())
                self.corrected += int(((km != batch["km"]) & ~unmeasured).sum())
                slot = _slot_of(batch["day"], batch["second"], options)
                batch |= {"slot": slot, "pair": origin * limits.ZONES + destination, "km": km}
                records = np.empty(origin.size, pairs.TRIP)
                for name in pairs.TRIP.names or ():
                    records[name] = batch[name]
                buckets.add(batch["pair"], records)
                self.used[origin] = self.used[destination] = True
                screen.zones.check(int(self.used.sum()), options.slots)
                self.sightings.add(batch["day"], batch["vehicle"], batch["second"], slot, origin)
                if options.shifts is not False and batch["vehicle"].any():
                    driven = {name: batch[name] for name in (*shifts.COLUMNS, *cells)}
                    driven |= {name: batch.get(name, np.zeros(km.size)).astype(float) for name in sundries}
                    self.driven.append(take(driven, (batch["vehicle"] != 0) & (batch["day"] >= self.shift_days[0])))
                if options.at_points:
                    self.sample.add(batch)
                if screen.area.grid is None:
                    self.centres.add(batch, origin, destination)
                self.requests += np.bincount(np.searchsorted(days, batch["day"]), minlength=len(days))
                if options.orders and np.count_nonzero(self.requests) > 1:
                    raise _more_than_one_day(trips)
                kept = {name: batch[name] for name in (*_KEPT_COLUMNS, *points)}
                kept |= {name: batch.get(name, np.zeros(km.size, np.uint32)) for name in wanted}
                self.kept.append(take(kept, np.isin(batch["day"], keeping)))
            _refuse_several_currencies(trips, currencies)
            for records in buckets:
                self.summaries.append(pairs.summarise(records, limits.ZONES))
                check_arcs(sum(summary.arcs[0].size for summary in self.summaries))


def _refuse_several_currencies(trips: CleanTrips, counts: Counter[int]) -> None:
    if len(counts.keys() - {0}) > 1:
        pieces = [piece for piece in trips.pieces if piece.census.currencies]
        names = {number: name for piece in pieces for name, number in piece.census.currencies.items()}
        found = [f"{count:,} in {names[number]}" for number, count in counts.most_common() if number]
        columns = pieces[0].file.columns
        column = columns.header[columns.position["currency"]] if columns.has("currency") else "COLUMN"
        usual = next(names[number] for number, _ in counts.most_common() if number)
        raise InputError(
            f"{pieces[0].file.source}: the fares are in more than one currency ({listing(found, 5)}), and a market has "
            f"one. Convert them, or keep some trips with --bbox or --keep-rows {shlex.quote(f'{column}={usual}')}."
        )


def fit(trips: CleanTrips, options: ImportOptions, days: Collection[Any] | None = None) -> Fit:
    """Fit a market on some of the observed days, or on all. No trip of another day affects it."""
    numbers, rounding = trips.day_numbers(days), trips.rounding(options.slot_minutes)
    screen = make_screen(trips, numbers)
    found = _Gathered(trips, numbers, screen, options)
    if not found.summaries:
        if days is None:
            raise trips.nothing_left(found.dropped)
        raise InputError("The days chosen for fitting have no usable trip. Fit on more days, or on more hours.")

    zones = natural_order(zone for zone, number in screen.zones.numbers.items() if found.used[number])
    met, shape = np.array([screen.zones.numbers[zone] for zone in zones]), (options.slots, len(zones))
    renumber = np.zeros(limits.ZONES, np.int32)
    renumber[met] = np.arange(len(zones))
    summary = pairs.join(found.summaries, (renumber[: met.max() + 1, None] * len(zones) + renumber).ravel())
    found.summaries.clear()
    places = _places(zones, screen, found.centres.of(met), options)
    cost = DrivingCost.of(options.cost_per_km, trips, found.fares / max(found.km, 1))
    roads = fit_roads(summary, places, options, cost.per_km)
    rows = join(found.kept)
    rows = _in_order(rows | {end: renumber[rows[end]] for end in IDS})
    spreading = rounding if rounding and rounding.skips_slots else None
    if spreading:
        rows = _in_order(rows, ("day", "second"))
        second = spreading.spread(rows["day"], rows["second"])
        rows = _in_order(rows | {"second": second, "slot": _slot_of(rows["day"], second, options)})
    arcs = (rows["slot"], rows["origin"], rows["destination"], rows["fare"])
    observed, tables = None, {}
    hours = ObservedHours.of(numbers, trips.by_hour(numbers)) if options.whole_week else None
    if options.orders:
        demand, tables["orders"] = Demand.from_orders(Orders(*arcs)), _orders_table(rows, zones, options)
        tables["orders"] = tables["orders"].hstack(pl.DataFrame(mixing.orders_columns(rows, mixing.texts_of(trips))))
    else:
        shares, repeats = _dealing(summary, options, spreading, hours), 1 if hours else len(numbers)
        demand = fit_demand(summary, shape, repeats, options.valuations == "empirical", options.smooth_slots, shares)
        minutes = (rows["seconds"].astype(float) / 60).round(2) if options.meter else np.zeros(0)
        km = rows["km"].astype(float).round(3) if options.meter else np.zeros(0)
        observed = Observed(
            np.array(numbers), found.requests, rows["day"], *arcs, options.smooth_slots, minutes=minutes, km=km
        )

    kept = int(summary.pairs.trips.sum())
    meter, nobody = options.meter, np.zeros(shape)
    demand = meter.demand(demand) if meter else demand
    market = Market(
        zones, roads, demand, places, nobody, options.slot_minutes, 0.0, options.window.start, observed, meter
    )
    timezone = city_time_zone((piece.file for piece in trips.pieces), options.mapping.timezone)
    market = dataclasses.replace(market, timezone=timezone, whole_week=bool(options.whole_week))
    market, points = fit_points(found.sample.trips(renumber), market, options) if options.at_points else (market, None)
    named = found.sightings.trips >= fleet.NAMED_SHARE * kept
    if options.shifts and not named:
        raise _too_few_named(found)
    own, names, doubt = None, list[str](), None
    if options.shifts is not False and found.sightings.trips:
        (own, names), of_all = _driven(trips, found, renumber), int(found.requests[-len(found.shift_days) :].sum())
        own, doubt = (own, None) if options.shifts else of_single_cars(own, of_all)
    if own is not None and doubt is None:
        driven = shifts.Driven.through_midnight(own, market) if hours else shifts.Driven.of(own, market)
        if hours:
            staffing = week_fleet.from_real_shifts(market, driven, hours.last(len(found.shift_days)))
        else:
            staffing = fleet.from_shifts(market, driven, 1 if options.orders else len(found.shift_days))
        staffing = staffing if options.shifts else fleet.for_all_trips(staffing, own["vehicle"].size / of_all)
        tables |= driven.tables(market, names, cost.per_km, options.moves) if options.writes_moves else {}
    elif hours:
        staffing = week_fleet.from_demand(market, options.shift_hours)
    elif named and doubt is None and options.shift_hours is None:
        worked = 1 if options.orders else len(numbers)
        staffing = fleet.from_vehicles(market, found.sightings.counts(shape, renumber), worked)
    else:
        pickups = np.zeros(shape, np.int64)
        np.add.at(pickups, (summary.arcs[1], summary.arcs[0] // len(zones)), summary.arcs[2])
        staffing = fleet.from_pickups(
            market, pickups, options.shift_hours, options.shifts is None and not options.hours
        )
    market, how, suggested = fleet.staff(market, staffing, options.drivers)
    mix, mix_notes = found.mix.fit(options, mixing.texts_of(trips)) if meter else (None, [])
    market = dataclasses.replace(market, mix=mix)
    fare_pair, fare, share = summary.fares
    return Fit(
        market,
        screen,
        kept,
        dict(found.dropped),
        float(summary.pairs.income.sum() / kept),
        how + (f". The file's own shifts are not used, as {doubt}" if doubt else ""),
        summary.pairs.pair.size,
        found.corrected,
        found.estimated,
        0 if options.orders else int(summary.pairs.capped.sum()),
        fare_step(fare, share * summary.pairs.trips[np.searchsorted(summary.pairs.pair, fare_pair)]),
        tables,
        suggested,
        kept - found.sightings.trips if options.shifts else 0,
        rounding if options.orders else spreading,
        cost,
        summary.pairs.fixed_lengths(),
        points,
        hours,
        mix_notes,
    )


def _dealing(
    summary: pairs.Summary, options: ImportOptions, spreading: Rounding | None, hours: ObservedHours | None
) -> Array | None:
    """What each slot's trips give to each slot: by their rounded times, and in a week by its like days."""
    if hours is None:
        return spreading.shares(options.slots) if spreading else None
    a_day = spreading.shares(options.slots // WEEK_DAYS) if spreading else np.eye(options.slots // WEEK_DAYS)
    spread, trips = np.kron(np.eye(WEEK_DAYS), a_day), np.bincount(summary.arcs[1], summary.arcs[2], options.slots)
    return np.asarray(spread @ rate_shares(trips @ spread, hours.times_seen(options.slots)))


def _too_few_named(found: _Gathered) -> InputError:
    return InputError(
        f"--shifts needs trips that name their vehicle, and only {found.sightings.trips:,} of these do. Name that "
        "column with --column vehicle=NAME, or make a roster with --shift-hours 8 instead."
    )


def _driven(trips: CleanTrips, found: _Gathered, renumber: Array) -> tuple[Trips, list[str]]:
    """The vehicles' trips, as `Driven` takes them, and their names if cleaning kept those."""
    hashes = {name: number for piece in trips.pieces for name, number in piece.census.vehicles.items()}
    names, rows = list(natural_order(hashes)), join(found.driven)
    numbers = np.array([hashes[name] for name in names], np.uint64) if names else np.unique(rows["vehicle"])
    order = np.argsort(numbers)
    rows |= {end: renumber[rows[end]] for end in IDS} | {
        "vehicle": order[np.searchsorted(numbers[order], rows["vehicle"])]
    }
    return rows, names


def recorded_day(
    trips: CleanTrips, day: Any, market: Market, options: ImportOptions | None = None, leaving: bool = False
) -> RecordedDay:
    """Its false fares are found as an import of that day alone would find them. The market's zones place the rest.

    With `leaving`, it keeps the rides that end outside those.
    """
    position = {zone: index for index, zone in enumerate(market.zones)}
    days, found = trips.day_numbers([day]), list[tuple[Array, ...]]([(np.zeros(0, np.int32),) * 12])
    screen = make_screen(trips, days)
    screening, shapes = Screening(screen), np.zeros(0, object)
    if trips.on_grid:
        import shapely

        shapes = shapely.from_geojson(np.array([outline or None for outline in market.places.outline], object))
    for piece, batch in trips.batches(days, (*COLUMNS, *mixing.COLUMNS)):
        verdicts, _ = screening.judge(piece.census.zones, batch)
        batch = take(batch, ~np.isin(verdicts.reasons, FALSE_FARES)[verdicts.code])
        if trips.on_grid:
            zones = [in_polygons(shapes, lon, lat) for lon, lat in ends(batch)]
        else:
            index = np.array([position.get(zone, UNKNOWN) for zone in piece.census.zones])
            zones = [index[batch[end]] for end in IDS]
        measures = batch["fare"], screen.norms.trends.believed_km(batch), batch["seconds"]
        degrees = (batch.get(name, np.full(batch["fare"].size, np.nan)) for name in COORDINATES)
        mixed = mixing.recorded_mix(batch, market.mix, options or trips.options, mixing.texts_of(trips))
        found.append((batch["second"], *zones, *measures, mixed["notice"], mixed["need"], *degrees))
    second, origin, destination, fare, km, seconds, notice, need, *points = map(
        np.concatenate, zip(*found, strict=True)
    )
    rounding = trips.rounding(market.slot_minutes)
    if rounding and (rounding.skips_slots or market.meter):  # A meter market may be played by the minute.
        order = np.lexsort((seconds, fare, destination, origin, second))
        second[order] = rounding.spread(np.full(second.size, days[0]), second[order])
    order = np.argsort(second, kind="stable")
    slot = _slot(second[order], market.slot_minutes)
    lengths = {"ride_minutes": seconds[order] / 60, "ride_km": km[order]}
    if market.mix:
        lengths |= {"notice": notice[order], "need": need[order]}
    if market.stops and not market.stops.drawn:
        lengths["points"] = np.column_stack(points)[order]
    orders = Orders(slot, origin[order], destination[order], fare[order], began_at=second[order] / 60, **lengths)
    orders = with_the_way_back(market, orders) if leaving else orders
    return RecordedDay(*servable(market, orders), math.fsum(fare), math.fsum(km))


def _slot(second: Array, slot_minutes: float) -> Array:
    return (second / (60 * slot_minutes) + 1e-9).astype(np.int32)


def _slot_of(day: Array, second: Array, options: ImportOptions) -> Array:
    days_before = weekday(day.astype(np.int64)) if options.whole_week else 0
    return _slot(second + 60 * DAY_MINUTES * days_before, options.slot_minutes)


def _history_days(days: Sequence[int], screen: Screen) -> Sequence[int]:
    a_day = max(screen.norms.trends.trips / len(days), 1)
    count = int(np.clip(HISTORY_TRIPS // a_day, a_day <= LARGEST_HISTORY, min(HISTORY_DAYS, len(days))))
    return [days[int((place + 0.5) * len(days) / count)] for place in range(count)]


def _in_order(trips: Trips, first: Sequence[str] = ()) -> Trips:
    """By these columns `first`, in an order that owes nothing to the files'."""
    names = list(dict.fromkeys([*first, *_KEPT_COLUMNS, *trips]))
    frame = pl.DataFrame(trips).sort(names, descending=[name == "fare" for name in names])
    return {name: frame[name].to_numpy() for name in trips}


def _orders_table(trips: Trips, zones: tuple[str, ...], options: ImportOptions) -> pl.DataFrame:
    """Every row names its clock, so that the table can be moved, cut or joined and still be replayed on another."""
    columns = {"slot": trips["slot"]} | {end: zone_column(zones, trips[end]) for end in IDS}
    columns |= {"value": trips["fare"], "minute": trips["second"] / 60}
    columns |= {"minutes": trips["seconds"] / 60, "km": trips["km"]}
    clock = {"hours": pl.lit(str(options.window)), "slot_minutes": pl.lit(options.slot_minutes)}
    table = pl.DataFrame(columns).with_columns(**clock, day=pl.Series(trips["day"].astype("datetime64[D]")))
    return table.hstack(pl.DataFrame(point_columns(ends(trips)))) if COORDINATES[0] in trips else table


def _more_than_one_day(trips: CleanTrips) -> InputError:
    first, last = trips.days[0], trips.days[-1]
    return InputError(
        f"--orders keeps one day's trips, but these cover {len(trips.days):,} days from {first} to {last}. "
        f"Choose one, as with --dates {first}:{first}, or leave out --orders to fit random demand."
    )


def _places(zones: tuple[str, ...], screen: Screen, centres: tuple[Array, Array], options: ImportOptions) -> Places:
    """From the grid or the zones file. A zone that those do not place is where its trips are."""
    if screen.area.grid is not None:
        return screen.area.grid.places(zones)
    zone_file = load_zones(options)
    places = Places.unknown(len(zones)) if zone_file is None else zone_file.places(zones, simplify=True)
    lon, lat = np.where(np.isnan(places.lon + places.lat), centres, (places.lon, places.lat))
    return dataclasses.replace(places, lon=lon, lat=lat)
