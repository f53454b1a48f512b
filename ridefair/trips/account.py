"""What became of every row of an import: as figures, as words, and as a table of the dropped rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import polars as pl

from ridefair.market.arrays import Array
from ridefair.market.mix import Mix
from ridefair.market.steps import step_note
from ridefair.market.stops import DRAWN_POINTS
from ridefair.records import optional
from ridefair.tables.labels import whole_ids
from ridefair.tables.reading import Table
from ridefair.tables.sheets import ROW
from ridefair.tables.sources import Source
from ridefair.tables.writing import write_csv
from ridefair.trips.census import as_read, own_name
from ridefair.trips.cleaned import CleanTrips, Piece, by_count
from ridefair.trips.cleaning import Cleaner, take
from ridefair.trips.costs import cost_text
from ridefair.trips.fitting import Fit
from ridefair.trips.fleet import fleet_note
from ridefair.trips.layouts import ROLES
from ridefair.trips.options import ImportOptions
from ridefair.trips.points import FEWEST_TRIPS, PointsSummary
from ridefair.trips.screening import FAR_AWAY, OTHER_CITY, Screen, Screening

_FILES_SHOWN, _CARS_SHOWN = 5, 5


@dataclass(frozen=True)
class FileRead:
    file: str
    layout: str
    read: int


@dataclass(frozen=True, kw_only=True)
class ImportCounts:
    """What any import.json has, whoever wrote it."""

    read: int
    kept: int
    dropped: dict[str, int]
    days: int
    notes: list[str] | None = optional()


@dataclass(frozen=True, kw_only=True)
class ImportSummary(ImportCounts):
    first_day: str
    last_day: str
    hours: str
    whole_week: bool | None = optional()
    period: str | None = optional()  # Why it is of a week or of a day, unless the options said which.
    mean_fare: float
    fare_step: float | None
    capped_fares: int
    corrected_distances: int
    estimated_distances: int | None = optional()
    zones: int
    zoning: str
    slots: int
    slot_minutes: int | float
    arcs: int
    demand: str
    roads: int
    roads_with_trips: int
    cost_per_km: int | float
    cost_guessed: bool | None = optional()
    drivers: int
    fleet: str
    suggested_drivers: int | None = optional()
    points: PointsSummary | None = optional()
    mix: Mix | None = optional()
    files: list[FileRead]


def account(
    trips: CleanTrips,
    fitted: Fit,
    options: ImportOptions,
    period: str | None = None,
    left_out: pl.DataFrame | None = None,
) -> ImportSummary:
    """The content of import.json. `left_out` is what `fares_left_out` gives."""
    market, grid = fitted.market, fitted.screen.area.grid
    names = _names(trips)
    read: Counter[Source] = Counter()
    for piece in trips.pieces:
        read[piece.file.source] += piece.census.read
    layouts = {piece.file.source: piece.file.columns.layout.name for piece in trips.pieces}
    if grid is not None:
        zoning = f"cells of a {grid.km:g} km grid" + ("" if options.grid_km else " (choose with --grid-km)")
    else:
        by_ids = all(piece.file.by_ids for piece in trips.pieces)
        zoning = "the trips' own zone ids" if by_ids else f"the zones of {own_name(options.zones)}"
    return ImportSummary(
        read=trips.read,
        kept=fitted.kept,
        dropped=by_count(Counter(trips.dropped) + Counter(fitted.dropped)),
        days=1 if options.orders else len(trips.days),
        first_day=str(trips.days[0]),
        last_day=str(trips.days[-1]),
        hours=str(options.window),
        whole_week=market.whole_week or None,
        period=period,
        mean_fare=fitted.mean_fare,
        fare_step=fitted.fare_step,
        capped_fares=fitted.capped_fares,
        corrected_distances=fitted.corrected_distances,
        estimated_distances=fitted.estimated_distances,
        zones=len(market.zones),
        zoning=zoning,
        slots=market.slots,
        slot_minutes=market.slot_minutes,
        arcs=len(market.demand),
        demand="known orders" if options.orders else f"{options.valuations} valuations",
        roads=int(np.count_nonzero(market.roads.slots[0])),
        roads_with_trips=fitted.pairs_seen,
        cost_per_km=fitted.cost.per_km,
        cost_guessed=fitted.cost.guessed,
        drivers=int(market.drivers.sum()),
        fleet=fitted.fleet,
        suggested_drivers=fitted.suggested.drivers if fitted.suggested else None,
        points=fitted.points,
        mix=market.mix,
        files=[FileRead(names[source], layout, read[source]) for source, layout in layouts.items()],
        notes=[*trips.notes, *_notes(fitted), *_left_out_notes(left_out)],
    )


def _notes(fitted: Fit) -> list[str]:
    notes = []
    if (count := fitted.dropped.get(FAR_AWAY, 0)) > OTHER_CITY * fitted.kept:
        lon, lat = fitted.screen.area.middle
        notes.append(
            f"{count:,} trip(s) are far from the city around longitude {lon:.2f} and latitude {lat:.2f}, which has "
            "the most. To import another area, give --bbox."
        )
    if fitted.points and fitted.points.drawn:
        notes.append(DRAWN_POINTS)
    if fitted.hours and (lacking := fitted.hours.note()):
        notes.append(lacking)
    if fitted.rounding:
        notes.append(str(fitted.rounding))
    if fitted.fixed_lengths:
        notes.append(
            f"The trips' {' and '.join(fitted.fixed_lengths)} do not vary between the same two zones, as when they "
            "are estimated or rounded. A dear trip then seems no longer than a cheap one, which flatters any "
            "dispatcher. Judge dispatch on a file with each trip's own."
        )
    if count := fitted.corrected_distances:
        notes.append(f"{count:,} distance(s) fit neither their fare nor their duration, and were estimated from those.")
    if count := fitted.estimated_distances:
        notes.append(f"{count:,} ride(s) have a distance of 0 or none. It was estimated from their fare and duration.")
    if count := fitted.capped_fares:
        notes.append(
            f"{count:,} trip(s) cost far more than others between the same zones, as a trip there and back does. "
            "They count as riders, at their pair's highest usual fare."
        )
    if count := fitted.without_vehicle:
        notes.append(f"{count:,} trip(s) name no vehicle. They count as demand, and are in no shift.")
    if "moves" in fitted.tables:
        notes.append(
            "shifts.csv and moves.csv are for `ridefair settle`. Their empty drives are estimated from the roads, "
            "and overlapping trips of one vehicle follow each other."
        )
    notes += fitted.mix_notes
    if fitted.market.meter and not fitted.market.stops:
        notes.append(
            "The market has zones and no positions, so no gain from dispatch will be claimed. Positions take "
            f"{FEWEST_TRIPS} trips or more, with coordinates or with their zones' outlines in --zones."
        )
    notes += filter(None, [fitted.cost.note()])
    if fitted.suggested:
        notes.append(fleet_note(fitted.market, fitted.suggested))
    if fitted.market.meter:
        notes.append(str(fitted.market.meter))
    elif fitted.fare_step:
        notes.append(step_note(fitted.fare_step))
    return notes


def _left_out_notes(left_out: pl.DataFrame | None) -> list[str]:
    if left_out is None or left_out.is_empty():
        return []
    cars = left_out.group_by("car").agg(pl.col("fare").sum().round(2)).sort("fare", "car", descending=[True, False])
    shown = [
        f"{fare:,.2f} of " + ("no car" if car is None else f"car {car[:40]!r}")
        for car, fare in cars.head(_CARS_SHOWN).iter_rows()
    ]
    if cars.height > _CARS_SHOWN:
        shown.append(f"and those of {cars.height - _CARS_SHOWN:,} more cars")
    return [
        f"{left_out.height:,} row(s) with fares of {cars['fare'].sum():,.2f} are not in moves.csv, so "
        f"`ridefair settle` does not count them: {', '.join(shown)}. left_out.csv has each, with its car and reason."
    ]


def _names(trips: CleanTrips) -> dict[Source, str]:
    """Each file's own name, after as few of its folders as tell it from the others."""
    paths = {url: [*url.split("/")[:-1], own_name(url)] for url in {piece.file.source.url for piece in trips.pieces}}
    names: dict[str, str] = {}
    for depth in range(1, max(map(len, paths.values())) + 1):
        short = {url: "/".join(parts[-depth:]).encode(errors="replace").decode() for url, parts in paths.items()}
        taken = Counter(short.values())
        names = {url: name for url, name in short.items() if taken[name] == 1} | names
    sources = (piece.file.source for piece in trips.pieces)
    return {each: names.get(each.url, own_name(each.url)) + f"/{each.member}" * bool(each.member) for each in sources}


def describe(summary: ImportSummary) -> str:
    """An `account` for a person to read."""
    files, days = summary.files, summary.days
    lines = [f"Read {summary.read:,} trips from {len(files):,} file{'s' * (len(files) != 1)}"]
    lines += [f"  {file.file}: {file.read:,} ({file.layout})" for file in files[:_FILES_SHOWN]]
    if len(files) > _FILES_SHOWN:
        lines.append(f"  and {len(files) - _FILES_SHOWN:,} more, listed in import.json")
    if dropped := summary.dropped:
        width = len(f"{max(dropped.values()):,}")
        lines.append(f"Dropped {sum(dropped.values()):,}")
        lines += [f"  {count:>{width},}  {reason}" for reason, count in dropped.items()]
    period = summary.first_day + (f" to {summary.last_day}" if summary.last_day != summary.first_day else "")
    counted = "trips" if summary.demand.startswith("meter") else "requests"  # A meter market adds those who decline.
    week = ", from Monday 00:00 round to the next" if summary.whole_week else ""
    lines += [
        f"Kept {summary.kept:,} on {days:,} day{'s' * (days != 1)} ({period}), {summary.hours}, "
        f"with a mean fare of {summary.mean_fare:,.2f}",
        "",
        *([f"Period   {summary.period}"] if summary.period else []),
        f"Zones    {summary.zones:,}: {summary.zoning}",
        f"Slots    {summary.slots:,} of {summary.slot_minutes:g} minutes{week}",
        f"Demand   {summary.kept / days:,.1f} {counted} a day on {summary.arcs:,} arcs, {summary.demand}",
        f"Roads    {summary.roads:,}, of which {summary.roads_with_trips:,} have trips; "
        f"driving costs {cost_text(summary.cost_per_km)} a km",
        *([f"Points   {summary.points}"] if summary.points else []),
        *([f"Mix      {summary.mix}"] if summary.mix else []),
        f"Drivers  {summary.drivers:,}{' shifts a week' if week else ''}: {summary.fleet}",
    ]
    return "\n".join(lines + [f"Note     {note}" for note in summary.notes or ()])


def write_dropped(trips: CleanTrips, screen: Screen, target: IO[bytes]) -> None:
    """Write every dropped row as CSV: its file, row and reason, and the cells that were read from it."""
    names = _names(trips)
    roles = [role for role in ROLES if any(piece.file.has(role) for piece in trips.pieces)]
    write_csv(pl.DataFrame(schema=dict.fromkeys(["file", "row", "reason", *roles], pl.String)), target)
    for piece, table, reason, _ in _judged_rows(trips, screen):
        rows = table.frame.with_columns(reason=reason).filter(pl.col("reason") != "")
        cells = [as_read(rows[role]) if table.has(role) else pl.lit(None).alias(role) for role in roles]
        name = pl.lit(names[piece.file.source]).alias("file")
        write_csv(rows.select(name, pl.col(ROW).alias("row"), "reason", *cells), target, header=False)


def fares_left_out(trips: CleanTrips, screen: Screen) -> pl.DataFrame:
    """The rows within the chosen dates and hours that are in no car's moves: `car,fare,reason,file,row`."""
    names, parts = _names(trips), []
    for piece, table, reason, at_other_times in _judged_rows(trips, screen):
        car = pl.repeat(None, len(table), dtype=pl.String, eager=True)
        if table.has("vehicle"):
            text, index = table.distinct("vehicle")
            car = whole_ids(text).gather(index)
        rows = pl.DataFrame({"car": car, "fare": table.loose_numbers("fare", money=True), "reason": reason})
        unnamed = (pl.col("reason") == "") & pl.col("car").is_null()
        rows = rows.with_columns(
            reason=pl.when(unnamed).then(pl.lit("no vehicle")).otherwise("reason"),
            file=pl.lit(names[piece.file.source]),
            row=table.frame[ROW].cast(pl.Int64),
        )
        parts.append(rows.filter(pl.col("reason") != "", pl.Series(~at_other_times)))
    return pl.concat(parts).fill_nan(None)


def _judged_rows(trips: CleanTrips, screen: Screen) -> Iterator[tuple[Piece, Table, pl.Series, Array]]:
    """Each batch as it was read, why each row was dropped or else "", and which rows lie outside the chosen times."""
    screening = Screening(screen)
    for piece in trips.pieces:
        for table, kept, verdicts in Cleaner(piece.file, trips.options).batches(piece.part):
            reason = np.array(verdicts.reasons, object)[verdicts.code]
            kept["day"] = trips.chosen_days.day_of(kept["day"], kept["second"], trips.options.window)
            days, day = np.unique(kept["day"], return_inverse=True)
            later = np.array([trips.chosen_days.left_out.get(found, "") for found in days.tolist()], object)[day]
            screened, _ = screening.judge(piece.census.zones, take(kept, later == ""))
            later[later == ""] = np.array(screened.reasons, object)[screened.code]
            reason[verdicts.kept] = later
            yield piece, table, pl.Series(reason.tolist(), dtype=pl.String), verdicts.at_other_times
