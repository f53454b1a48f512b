"""What cleaning found in one part of a file, and the notes that follow from all parts together."""

import posixpath
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from ridefair.market.arrays import Array
from ridefair.tables.headers import listing
from ridefair.tables.reading import Table
from ridefair.trips.columns import KEEPING
from ridefair.trips.layouts import COORDINATES, IDS, ROLES

ROWS_SHOWN = 3
# The cells to show of a dropped row, by the first of these words that its reason has.
_TELLING = {
    "speed": ("distance", "duration", "pickup_time", "dropoff_time"),
    "fare": ("fare",),
    "duration": ("duration", "pickup_time", "dropoff_time", "distance"),
    "distance": ("distance", "duration", *COORDINATES),
    "cancelled": ("status", "cancelled"),
    "marked": ("payment", "shared", "pooled", "rate_code"),
    **dict.fromkeys(("point", "coordinates", "box"), COORDINATES),
    "zone": (*IDS, *COORDINATES),
    **dict.fromkeys(("time", "dates", "weekdays", "hours"), ("pickup_date", "pickup_time")),
}


@dataclass
class Census:
    """It is small, and can be stored as JSON."""

    read: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)  # The first rows that each reason dropped.
    zones: list[str] = field(default_factory=list)  # What the numbers of origins and destinations stand for.
    # Rows of a day, its sound trips at any hour, and its kept trips before and after midnight.
    days: list[list[int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    refunds: int = 0  # Rows with a negative fare. They are dropped, and stored so that the rows they undo can be found.
    vehicles: dict[str, int] = field(default_factory=dict)  # Each name's hash, if moves are written.
    currencies: dict[str, int] = field(default_factory=dict)  # The same for each currency.
    labels: dict[str, int] = field(default_factory=dict)  # And for what riders needed and cars had.
    clock: list[int] = field(default_factory=list)  # The sound trips, as `clock_counts` gives them.
    moved: list[float] = field(default_factory=list)  # The hours that were added to times in UTC.
    statuses: dict[str, int] = field(
        default_factory=dict
    )  # Kept trips, by COLUMN=STATUS, where that is not understood.


def shown_rows(table: Table, rows: Array, reason: str) -> str:
    """A few rows, with the cells that tell why they were dropped. The file goes by its own name, without its path."""
    roles = next((roles for word, roles in _TELLING.items() if word in reason), ())
    roles = tuple(filter(table.has, roles or [f"{KEEPING}{number}" for number in range(4)]))[:4]
    shown = []
    for row in rows[:ROWS_SHOWN].tolist():
        cells = (f"{role if role in ROLES else 'the cell'} is {_cell(table.frame[role], row)}" for role in roles)
        shown.append(f"row {table.row_number(row)}: {', '.join(cells)}")
    return f"{own_name(table.name)}, {'; '.join(shown)}"


def _cell(cells: pl.Series, row: int) -> str:
    if cells[row : row + 1].null_count():
        return "empty"
    return repr(str(as_read(cells[row : row + 1]).cast(pl.String)[0])[:40])


def as_read(cells: pl.Series) -> pl.Series:
    """With times as text, and durations in seconds."""
    if isinstance(cells.dtype, pl.Duration):
        return cells.dt.total_seconds()
    if cells.dtype == pl.Datetime:  # A damaged time may lie beyond the years that can be written.
        sound = pl.when(cells.dt.epoch("s").is_between(-6e10, 2e11)).then(cells)
        return pl.select(sound.dt.to_string("%Y-%m-%d %H:%M:%S")).to_series()
    return cells


def own_name(path: str) -> str:
    """Reports are shared, and a path tells of its owner. So may the query of a URL."""
    name = posixpath.basename((path.partition("?")[0] if "://" in path else path).replace("\\", "/"))
    return name.encode(errors="replace").decode()


def moved_note(hours: Sequence[float], zone: str | None) -> str:
    by = " or ".join(f"{abs(each):g}" for each in sorted(set(hours), key=abs)[:3])
    return (
        f"Times in UTC were moved {'back' if min(hours) < 0 else 'forward'} by {by} hours, to the clock of {zone}. If "
        "they are local times that are only marked as UTC, --timezone UTC keeps them as written."
    )


def status_note(parts: Sequence[Mapping[str, int]]) -> str:
    counts = sum(map(Counter, parts), Counter[str]())
    usual = sorted(counts, key=lambda status: (-counts[status], status))
    return (
        f"{counts.total():,} trip(s) have a status that is not understood, and were kept: {listing(usual, 6)}. To "
        f"count only real rides, name their status, as with --keep-rows {shlex.quote(usual[0])}."
    )
