"""Finding trip files, and a first look at each: its layout, its spelling of dates and its parts."""

import dataclasses
import glob
import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
from fsspec.core import strip_protocol

from ridefair.errors import InputError
from ridefair.store.location import Location
from ridefair.store.paths import files_below, is_within
from ridefair.tables import times
from ridefair.tables.headers import listing
from ridefair.tables.reading import Table, date_doubt
from ridefair.tables.sheets import ROW, WHOLE, Part, Sheet, open_sheet
from ridefair.tables.sources import Source, choose_tables, explaining
from ridefair.trips.columns import KEEPING, Columns, recognise
from ridefair.trips.joining import FareFile, joined_columns, with_fares
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.options import ImportOptions

PART_ROWS = 2_000_000


@dataclass(frozen=True)
class TripFile:
    """A file of trips and how to read it."""

    source: Source
    columns: Columns
    parts: tuple[Part, ...]
    date_order: str | None = None
    date_doubt: str | None = None  # The error to raise if nothing else settles the order.
    by_ids: bool = True  # Whether its trips are placed by zone ids, or else by coordinates.
    fares: FareFile | None = None

    def open(self, options: ImportOptions) -> Sheet:
        sheet = open_sheet(self.source, options.read, options.mapping.score())
        if not self.columns.has_header:
            sheet.header_rows = 0
        return sheet

    def tables(self, part: Part, options: ImportOptions) -> Iterator[Table]:
        """The part's rows in batches, with the columns named by role. Those of no use are not read."""
        unused: Sequence[str] = () if self.by_ids else IDS
        if not self.columns.has(*COORDINATES):
            unused = COORDINATES
        sheet = self.open(options)
        wanted = {role: index for role, index in self.columns.position.items() if role not in unused}
        frames = sheet.batches(wanted, part)
        if self.fares is not None:
            of_fares = open_sheet(self.fares.source, options.read, options.mapping.score())
            frames = with_fares(frames, self.fares, of_fares, self.date_order)
        return (Table(sheet, frame, options.read) for frame in frames)

    def has(self, role: str) -> bool:
        return self.columns.has(role) or (self.fares is not None and role in self.fares.position)


def find_files(paths: Sequence[Any], leave_out: Sequence[str] = ()) -> list[str]:
    """The files that these files, folders and patterns name, each once and sorted.

    A folder or a pattern does not bring in the files and folders of `leave_out`, such as the zones file.
    """
    found: set[str] = set()
    paths = [paths] if isinstance(paths, str) or not isinstance(paths, Sequence) else paths
    for source in map(Source.of, paths):
        with explaining(source):
            if Location(source.url).is_file():
                found.add(source.url)
                continue
            files = [url for url in _expand(source) if not any(is_within(url, other) for other in leave_out)]
        if not files:
            raise InputError(f"{source} has no trip files. Give CSV, Parquet or .xlsx files, or a folder of them.")
        found.update(files)
    if not found:
        raise InputError("No trip files were given. Give at least one file or folder.")
    # Links to one file are one file.
    return sorted({url if "://" in url else os.path.realpath(url): url for url in sorted(found)}.values())


def _expand(source: Source) -> Iterator[str]:
    fs = source.fs
    if fs.isdir(source.url):
        matches = [strip_protocol(source.url)]
    elif glob.has_magic(source.url):
        matches = fs.glob(source.url)
    else:
        raise FileNotFoundError
    for match in matches:
        root = match.rstrip("/") + "/" if fs.isdir(match) else match.rpartition("/")[0] + "/"
        if root.startswith(match) and "://" not in source.url:
            below = sorted(files_below(root))
        else:
            below = [path[len(root) :] for path in (fs.find(match) if root.startswith(match) else [match])]
        for path in choose_tables(below):
            yield fs.unstrip_protocol(root + path) if "://" in source.url else root + path


def survey(url: str, options: ImportOptions, part_rows: int = PART_ROWS) -> list[TripFile]:
    """Look at one file, or at each table in a zip file."""
    return [_survey(source, options, part_rows) for source in Source(url).members()]


def _survey(source: Source, options: ImportOptions, part_rows: int) -> TripFile:
    sheet = open_sheet(source, options.read, options.mapping.score())
    columns = recognise(sheet, options.mapping, tuple(column for column, _ in options.keep_rows))
    if columns.fault is not None:
        if columns.has("fare") == columns.placed or (columns.placed and not columns.has("pickup_time")):
            raise InputError(columns.fault)
        if not columns.placed:
            return TripFile(source, columns, ())
    # Coordinates that the user has named go before zones that were only found.
    named = set(COORDINATES) <= set(columns.mapped) and set(IDS).isdisjoint(columns.mapped)
    by_ids = columns.has(*IDS) and (options.zone_by == "ids" or not named)
    needing = {"--grid-km": options.grid_km, "--bbox": options.bbox, "--zone-by": options.zone_by == "coordinates"}
    for option, given in needing.items():
        if given and not columns.has(*COORDINATES):
            raise InputError(f"{source} has zone ids and no coordinates, which {option} needs. Leave it out.")
        by_ids &= not given or option == "--bbox"
    if options.zone_by == "ids" and not by_ids:
        raise InputError(f"{source} has coordinates and no zone ids. Leave out --zone-by.")
    order, doubt = (options.read.date_order, None) if options.read.date_order else _date_order(sheet, columns)
    return TripFile(source, columns, tuple(sheet.parts(part_rows)), order, doubt, by_ids)


def _date_order(sheet: Sheet, columns: Columns) -> tuple[str | None, str | None]:
    """Read on until a date shows the order. In a sorted month that is not before the 13th."""
    roles = [role for role in ("pickup_date", "pickup_time", "dropoff_time") if columns.has(role)]
    doubt, roles = None, [role for role in roles if sheet.holds_text(columns.position[role])]
    if not any(times.needs_order(sheet.sample(columns.position[role])) for role in roles):
        return None, None
    for frame in sheet.batches({role: columns.position[role] for role in roles}, WHOLE):
        cells = pl.concat([frame[role].alias("cell") for role in roles])
        order, index = times.date_order(cells)
        if order is not None:
            return order, None
        if index is not None and doubt is None:
            role, row = divmod(index, frame.height)
            name = sheet.header[columns.position[roles[role]]].strip() if columns.has_header else roles[role]
            doubt = f"{sheet.name}, row {frame[ROW][row]}: {date_doubt(name, cells[index])}"
    return None, doubt


def reconcile(files: Sequence[TripFile], options: ImportOptions) -> list[TripFile]:
    """Settle what the files decide together: their fares, the order in dates, and how all get into one set of zones."""
    files = _paired(files)
    for file in files:
        for number, (column, _) in enumerate(options.keep_rows):
            if not file.has(f"{KEEPING}{number}"):
                raise InputError(
                    f"{file.source} has no column {column!r}. Give --keep-rows one of: {listing(file.columns.header)}."
                )
    if options.zones is None and len({file.by_ids for file in files}) > 1:
        ids = next((file for file in files if not file.columns.has(*COORDINATES)), None)
        if ids is not None:
            points = next(file for file in files if not file.by_ids)
            raise InputError(
                f"{ids.source} has zone ids, but {points.source} has coordinates. "
                "Pass --zones with the outlines of those zones, so that both go to the same ones."
            )
        files = [dataclasses.replace(file, by_ids=False) for file in files]
    settled = []
    for file in files:
        if file.date_doubt is not None:
            layout = file.columns.layout
            shown = {other.date_order for other in files if other.columns.layout == layout} - {None}
            order = shown.pop() if len(shown) == 1 else layout.date_order
            if order is None:
                raise InputError(file.date_doubt)
            file = dataclasses.replace(file, date_order=order, date_doubt=None)
        settled.append(file)
    return settled


def _paired(files: Sequence[TripFile]) -> list[TripFile]:
    """Files of trips without fares, each with its file of fares. Both kinds go in the order of their names."""
    halves = [file for file in files if file.columns.fault is not None]
    trips, fares = ([file for file in halves if file.columns.placed == placed] for placed in (True, False))
    if halves and not (trips and len(fares) in (1, len(trips))):
        raise InputError(str((trips or fares)[0].columns.fault))
    joined = []
    for file, other in zip(trips, itertools.cycle(fares)):
        columns, fare_file = joined_columns(file.columns, other.columns, other.source)
        joined.append(dataclasses.replace(file, columns=columns, parts=(WHOLE,), fares=fare_file))
    return [file for file in files if file.columns.fault is None] + joined
