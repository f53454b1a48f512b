"""From a file's rows to trips in common units, with a reason for every row that is left out."""

import datetime
import hashlib
import threading
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np
import polars as pl

from ridefair import limits, progress
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.globe import DETOUR, straight_km
from ridefair.tables import labels, times
from ridefair.tables.geodata import files_of
from ridefair.tables.headers import listing
from ridefair.tables.numbers import currencies_in, currency_names, parse_numbers
from ridefair.tables.reading import Table
from ridefair.tables.sheets import Part
from ridefair.tables.sources import Source
from ridefair.tables.zone_files import ZoneFile, read_zones
from ridefair.trips import zoning
from ridefair.trips.census import Census, shown_rows
from ridefair.trips.clocks import trip_times
from ridefair.trips.coarse import clock_counts
from ridefair.trips.columns import KEEPING, WHOLE_ROW
from ridefair.trips.files import TripFile
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.lengths import read_lengths
from ridefair.trips.marks import CANCELLED, cancelled_rows, cash_rows, marked_rows, rows_with, unclear_statuses
from ridefair.trips.options import ImportOptions
from ridefair.trips.orders import UNKNOWN
from ridefair.trips.wants import wants

# Trips as columns: day (since 1970), second (since the market's hours began), fare, km (0 if unmeasured), seconds,
# vehicle (0 if none is named), origin and destination as numbers unless zones are a grid, and the four coordinates
# if the file has them and no zones file has placed them. A file may add two hashes, which are 0 for none: currency,
# and row, of all cells of a trip that has an id. It may add those of `wants` too.
Trips = dict[str, Array]

EPOCH = datetime.date(1970, 1, 1)
USUAL_KMH = 25.0  # Stands in when a file has distances and no durations, or the reverse.
LEAST_KM = 1e-6
RIDE_SECONDS = 120  # A trip with no distance that is shorter than this is a meter switched on and off.
HIGHEST_FARE = 1e8
FARE_DECIMALS = 4
NOT_KEPT = "outside the kept zones"

_REPEATING = [
    "day",
    "fare",
    "km",
    "seconds",
    "vehicle",
    "currency",
    "needs",
    "has",
    *IDS,
]  # A dictionary makes them small.
_last_zones = threading.local()  # Prepared geometries must not be shared between threads.


class Verdicts:
    """For each row, the first reason that was found to drop it."""

    def __init__(self, rows: int) -> None:
        self.reasons = [""]
        self.code = np.zeros(rows, np.uint8)
        self.at_other_times = np.zeros(rows, bool)  # Outside the dates or the hours, whatever reason came first.

    @property
    def kept(self) -> Array:
        return self.code == 0

    def drop(self, reason: str, rows: Array) -> None:
        if rows.any():
            if reason not in self.reasons:
                self.reasons.append(reason)
            self.code[rows & self.kept] = self.reasons.index(reason)

    def counts(self) -> Counter[str]:
        counts = np.bincount(self.code, minlength=len(self.reasons))
        return +Counter(dict(zip(self.reasons[1:], counts[1:].tolist(), strict=True)))


def zones_digest(url: str) -> str:
    files = Source(url), *files_of(Source(url)).values()
    return hashlib.sha256(b"".join(file.read(limits.UNPACKED_BYTES) for file in files)).hexdigest()


def load_zones(options: ImportOptions) -> ZoneFile | None:
    """The zones file. Outlines are slow to parse, so a thread keeps the last for its next task."""
    if options.zones is None:
        return None
    key = (options.zones, zones_digest(options.zones), options.read, options.zone_id)
    if getattr(_last_zones, "key", None) != key:
        _last_zones.file = read_zones(options.zones, options.read, options.zone_id)
        _last_zones.key = key
    return _last_zones.file


def kept_zones(options: ImportOptions, zones: ZoneFile | None) -> set[str] | None:
    """The zones that --keep-zones names, or None for all."""
    if not options.keep_zones:
        return None
    kept = set()
    for choice in options.keep_zones:
        attribute, _, value = choice.partition("=")
        if zones is None or choice in zones.zones:
            kept.add(choice)
        elif found := zones.where(attribute.strip(), value.strip()) if attribute and value else None:
            kept |= found
        else:
            raise InputError(
                f"--keep-zones {choice!r} matches no zone of {zones.rows.name}, whose zones are "
                f"{listing(labels.natural_order(zones.zones), 8)}. Check its spelling."
            )
    return kept


class Cleaner:
    """Cleans one part of a file, batch by batch, and keeps its census."""

    def __init__(self, file: TripFile, options: ImportOptions) -> None:
        self.file, self.options = file, options
        self.zone_file = load_zones(options)
        self.keep = kept_zones(options, self.zone_file)
        self.on_grid = not file.by_ids and self.zone_file is None
        self.census = Census(notes=list(file.columns.notes))
        self.refunds: list[Trips] = []
        self._numbers: dict[str, int] = {}
        self._days: dict[int, Array] = {}

    def batches(self, part: Part) -> Iterator[tuple[Table, Trips, Verdicts]]:
        """Each batch as it was read, the trips that it keeps, and the verdict on every row."""
        for table in self.file.tables(part, self.options):
            # Damaged numbers may overflow, and are dropped like any others that are out of range.
            with np.errstate(all="ignore"):
                trips, verdicts = self._clean(table)
            self.census.read += len(table)
            progress.tell(f"{part.rows_before + self.census.read:,} rows of {table.name}")
            self.census.dropped = dict(Counter(self.census.dropped) + verdicts.counts())
            for reason in verdicts.counts():
                if reason not in self.census.examples:
                    rows = np.flatnonzero(verdicts.code == verdicts.reasons.index(reason))
                    self.census.examples[reason] = shown_rows(table, rows, reason)
            if table.sheet.code_page and not self.options.read.encoding:
                self._note(f"Text was read as {table.sheet.code_page}. If names look wrong, pass --encoding.")
            yield table, trips, verdicts
        self.census.zones = list(self._numbers)
        self.census.days = [[day, *counts.tolist()] for day, counts in sorted(self._days.items())]

    def _note(self, text: str) -> None:
        if text not in self.census.notes:
            self.census.notes.append(text)

    def _clean(self, table: Table) -> tuple[Trips, Verdicts]:
        options, window = self.options, self.options.window
        verdicts = Verdicts(len(table))
        pickup, seconds, moved = trip_times(table, self.file, options.mapping.timezone)
        self.census.moved = sorted({*self.census.moved, *moved})
        for number, (_, values) in enumerate(options.keep_rows):
            verdicts.drop("outside the kept rows", ~rows_with(table.frame[f"{KEEPING}{number}"], values))
        verdicts.drop(CANCELLED, cancelled_rows(table))
        verdicts.drop("missing or unreadable pickup time", np.isnan(pickup))
        clock = np.nan_to_num(pickup).astype(np.int64) - 60 * window.start
        # A night belongs to the day on which it began.
        day = (clock if window.overnight else clock + 60 * window.start) // times.DAY
        second = clock - day * times.DAY
        first, last = ((date - EPOCH).days for date in options.date_range())
        other_date = (day < first) | (day > last)
        other_weekday = ~np.isin((day + EPOCH.weekday()) % 7, options.days_of_week())
        other_hour = (second < 0) | (second >= 60 * window.minutes)
        verdicts.at_other_times = (other_date | other_weekday | other_hour) & ~np.isnan(pickup)
        verdicts.drop("outside the dates", other_date)
        verdicts.drop("outside the weekdays", other_weekday)
        sound = verdicts.kept
        verdicts.drop("outside the hours", other_hour)

        points = [_degrees(table, role) for role in COORDINATES if table.has(role)]
        ends = [self._zones_named(table, role) for role in IDS] if self.file.by_ids else []
        fare = table.loose_numbers("fare", money=True).to_numpy().round(FARE_DECIMALS)
        km, seconds = self._lengths(table, points, seconds)
        misplaced = self._faults_of_place(ends, points)
        refund = verdicts.kept & (fare < 0) & ~np.any([rows for _, rows in misplaced], axis=0)
        marked = marked_rows(table, self.file.columns.layout)
        for reason, rows in misplaced + _faults_of_measure(fare, km, seconds, options, _is_timed(table)) + marked:
            verdicts.drop(reason, rows)
            sound &= ~rows
        if options.bbox is not None:
            west, south, east, north = options.bbox
            lon, lat = np.array(points[::2]), np.array(points[1::2])
            inside = (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)
            verdicts.drop("outside the bounding box", inside.sum(axis=0) < 2)
        outside = []
        if self.zone_file is not None:
            ends = ends or [self._zones_located(points[i], points[i + 1], verdicts.kept | refund) for i in (0, 2)]
            reason = "zone not in the zones file" if self.file.by_ids else "point in no zone"
            outside.append((reason, _either_outside(ends, self.zone_file.zones)))
        if self.keep is not None and not self.on_grid:
            outside.append((NOT_KEPT, _either_outside(ends, self.keep)))
        for reason, rows in outside:
            verdicts.drop(reason, rows)
            refund &= ~rows

        self._count_days(day, sound, verdicts.kept, second >= window.until_midnight)
        self._count_marks(table, (second[sound] + 60 * window.start) % times.DAY, verdicts.kept)
        hashes = {"vehicle": _vehicles(table, self.census.vehicles if options.shifts else None)}
        hashes |= _currencies(table, self.census.currencies) | _whole_rows(table)
        hashes |= wants(table, self.file, self.census.labels)
        hashes |= _sundries(table, self.file) if options.shifts else {}

        def trips_of(rows: Array) -> Trips:
            trips = {
                "day": day[rows].astype(np.int32),
                "second": second[rows].astype(np.int32),
                "fare": fare[rows],
                "km": km[rows],
                "seconds": np.ceil(seconds[rows].round(3)).astype(np.int32),
            } | {name: values[rows] for name, values in hashes.items()}
            if self.file.columns.has(*COORDINATES):
                trips |= {role: values[rows] for role, values in zip(COORDINATES, points, strict=True)}
            if not self.on_grid:
                trips |= dict(zip(IDS, (self._number(names, index[rows]) for names, index in ends), strict=True))
            return trips

        trips = trips_of(verdicts.kept)
        if refund.any():
            self.refunds.append(trips_of(refund))
            self.census.refunds += int(refund.sum())
        return trips, verdicts

    def _zones_named(self, table: Table, role: str) -> tuple[list[str | None], Array]:
        """The zones met, with None for an unknown one, and each row's index into them."""
        text, index = table.distinct(role)
        listed = set(self.zone_file.zones if self.zone_file else ())
        names = [name if name in listed else plain for name, plain in zip(text, labels.plain_ids(text), strict=True)]
        return [None if name in self.file.columns.layout.unknown_zones else name for name in names], index

    def _zones_located(self, lon: Array, lat: Array, rows: Array) -> tuple[list[str | None], Array]:
        assert self.zone_file is not None
        index = np.full(rows.size, UNKNOWN)
        index[rows] = zoning.locate(self.zone_file, lon[rows], lat[rows])
        return [*self.zone_file.zones, None], index

    def _lengths(self, table: Table, points: list[Array], seconds: Array) -> tuple[Array, Array]:
        if table.has("distance"):
            km = read_lengths(table, "distance", self.file.columns.km_per_unit)
            if _is_timed(table) and np.isnan(km).any():
                km = np.where(_is_blank(table.frame["distance"]) & (seconds >= RIDE_SECONDS), 0, km)
        elif len(points) == len(COORDINATES):
            km = DETOUR * straight_km(*points)
            self._note(f"No column gives distances, so each is {DETOUR} times the straight line.")
        else:
            km = seconds / 3600 * USUAL_KMH
            self._note(f"No column gives distances, so they come from durations at {USUAL_KMH:g} km/h.")
        if not _is_timed(table):
            seconds = km / USUAL_KMH * 3600
            self._note(f"No column gives durations, so they come from distances at {USUAL_KMH:g} km/h.")
        return np.where(np.abs(km) < LEAST_KM, 0, km), seconds

    def _faults_of_place(
        self, ends: list[tuple[list[str | None], Array]], points: list[Array]
    ) -> list[tuple[str, Array]]:
        if ends:
            return [("unknown zone", _either_outside(ends, {name for names, _ in ends for name in names} - {None}))]
        lon, lat = np.array(points[::2]), np.array(points[1::2])
        return [
            ("missing coordinates", np.isnan(lon + lat).any(axis=0)),
            ("point at 0,0", ((np.abs(lon) < 0.01) & (np.abs(lat) < 0.01)).any(axis=0)),
            ("far-away point", ((np.abs(lon) > 180) | (np.abs(lat) > 90)).any(axis=0)),
        ]

    def _number(self, names: list[str | None], index: Array) -> Array:
        """The rows' zones as numbers that hold for the whole part."""
        numbers = np.zeros(len(names), np.int16)
        used = np.flatnonzero(np.bincount(index, minlength=len(names)))
        for position in used[: limits.ZONES + 1]:
            numbers[position] = self._numbers.setdefault(str(names[position]), len(self._numbers))
        limits.check_size(str(self.file.source), max(len(self._numbers), used.size), 1)
        return numbers[index]

    def _count_marks(self, table: Table, second_of_day: Array, kept: Array) -> None:
        census, columns = self.census, self.file.columns
        census.clock = (clock_counts(second_of_day) + np.array(census.clock or 0)).tolist()
        name = columns.header[columns.position["status"]] if columns.has("status") else "status"
        for status, count in unclear_statuses(table, kept).items():
            census.statuses[f"{name}={status}"] = census.statuses.get(f"{name}={status}", 0) + count

    def _count_days(self, day: Array, sound: Array, kept: Array, after_midnight: Array) -> None:
        for column, rows in enumerate((sound, kept & ~after_midnight, kept & after_midnight)):
            for found, count in pl.Series("day", day[rows]).value_counts().iter_rows():
                self._days.setdefault(found, np.zeros(3, np.int64))[column] += count


def _either_outside(ends: list[tuple[list[str | None], Array]], zones: Iterable[str | None]) -> Array:
    allowed = set(zones)
    origin, destination = (np.array([name in allowed for name in names], bool)[index] for names, index in ends)
    return ~(origin & destination)


def _is_timed(table: Table) -> bool:
    return table.has("duration") or table.has("dropoff_time")


def _is_blank(cells: pl.Series) -> Array:
    return (cells.cast(pl.String).str.strip_chars().fill_null("") == "").to_numpy()


def _degrees(table: Table, role: str) -> Array:
    """No coordinate has thousands, so its mark is for decimals, whichever that is."""
    cells = table.frame[role]
    commas = cells.dtype == pl.String and cells.str.contains(",", literal=True).any()
    return parse_numbers(cells, "comma" if commas else "point").to_numpy()


def _faults_of_measure(
    fare: Array, km: Array, seconds: Array, options: ImportOptions, timed: bool
) -> list[tuple[str, Array]]:
    """A duration that was only estimated is not to blame for its distance. One that was timed vouches for a ride."""
    unmeasured = (km == 0) & (seconds >= RIDE_SECONDS)
    of_fare = [
        ("missing or unreadable fare", np.isnan(fare)),
        ("fare of zero or less", fare <= 0),
        ("impossible fare", fare > HIGHEST_FARE),
    ]
    of_duration = [
        ("missing or unreadable duration", np.isnan(seconds)),
        ("duration of zero or less", seconds < 0.001),
        (f"duration over {options.max_minutes:g} minutes", seconds > 60 * options.max_minutes),
    ]
    of_distance = [
        ("missing or unreadable distance", np.isnan(km)),
        ("distance of zero or less", (km <= 0) & ~unmeasured),
        (f"distance over {options.max_km:g} km", km > options.max_km),
    ]
    too_fast = (f"speed over {options.max_kmh:g} km/h", km * 3600 > options.max_kmh * seconds)
    return [*of_fare, *(of_duration + of_distance if timed else of_distance + of_duration), too_fast]


def _currencies(table: Table, names: dict[str, int]) -> Trips:
    """A hash of each fare's currency, which is noted in `names`. Nothing for a file that could name none."""
    role = "currency" if table.has("currency") else "fare"
    cells = table.frame[role]
    if cells.dtype != pl.String and role == "fare":
        return {}
    if role == "fare" and cells.cast(pl.Float64, strict=False).null_count() == cells.null_count():
        return {"currency": np.zeros(len(table), np.uint32)}
    text, index = table.distinct(role)
    found = (currencies_in if role == "fare" else currency_names)(text).to_list()
    hashes = [zlib.crc32(name.encode()) | 1 if name else 0 for name in found]
    names |= {name: number for name, number in zip(found if role == "fare" else text, hashes, strict=True) if number}
    return {"currency": np.array(hashes, np.uint32)[index]}


def _sundries(table: Table, file: TripFile) -> Trips:
    """What a payroll needs of each trip, as far as the file has it."""
    given = {name: table.loose_numbers(name, money=True).to_numpy() for name in ("tip", "tolls") if table.has(name)}
    found = {name: np.where((money > 0) & (money < HIGHEST_FARE), money, 0.0) for name, money in given.items()}
    return found | ({"cash": cash_rows(table, file.columns.layout.tlc_codes)} if table.has("payment") else {})


def _whole_rows(table: Table) -> Trips:
    if not table.has("trip_id"):
        return {}
    named = labels.clean_labels(table.frame["trip_id"], escaped=False).is_not_null().to_numpy()
    return {"row": named * (table.frame.select(f"^{WHOLE_ROW}.*$").hash_rows().to_numpy() | 1)}


def _vehicles(table: Table, names: dict[str, int] | None) -> Array:
    """A hash of each vehicle's name, which is noted in `names`. It is only ever compared, so it reaches no result."""
    if not table.has("vehicle"):
        return np.zeros(len(table), np.uint64)
    text, index = table.distinct("vehicle")
    text = labels.whole_ids(text)
    hashes = np.where(text.is_null().to_numpy(), np.uint64(0), text.hash().to_numpy() | 1)
    if names is not None:
        names |= {name: number for name, number in zip(text, hashes.tolist(), strict=True) if name is not None}
    return hashes[index]


def clean_part(file: TripFile, part: Part, options: ImportOptions, target: IO[bytes]) -> Census:
    """Write the part's kept trips to `target` as Parquet, and then any refunds as one last row group."""
    import pyarrow
    import pyarrow.parquet

    cleaner = Cleaner(file, options)

    def row_groups() -> Iterator[Trips]:
        yield from (trips for _, trips, _ in cleaner.batches(part) if trips["day"].size)
        if cleaner.refunds:
            yield join(cleaner.refunds)

    writer = None
    try:
        for batch in map(pyarrow.table, row_groups()):
            writer = writer or pyarrow.parquet.ParquetWriter(
                target, batch.schema, compression="lz4", use_dictionary=_REPEATING, write_page_checksum=True
            )
            writer.write_table(batch, row_group_size=len(batch))
    finally:
        if writer is not None:
            writer.close()
    return cleaner.census


def take(trips: Trips, rows: Array) -> Trips:
    return {name: column[rows] for name, column in trips.items()}


def join(batches: Sequence[Trips]) -> Trips:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
