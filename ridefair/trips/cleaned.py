"""A handle on cleaned trips. It is small and pickles; the trips stay in their files."""

import dataclasses
import datetime
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ridefair import progress
from ridefair.errors import InputError, StoreError
from ridefair.market.arrays import Array
from ridefair.tables.sheets import Part
from ridefair.tables.sources import Source
from ridefair.trips.census import Census, moved_note, status_note
from ridefair.trips.cleaning import EPOCH, Trips, take
from ridefair.trips.coarse import Rounding
from ridefair.trips.days import ChosenDays, choose_days
from ridefair.trips.files import TripFile
from ridefair.trips.layouts import COORDINATES
from ridefair.trips.options import ImportOptions

_FILTERS = {
    "outside the dates": "--dates",
    "outside the weekdays": "--weekdays or --days-of-week",
    "outside the hours": "--hours",
    "outside the bounding box": "--bbox",
    "outside the kept zones": "--keep-zones",
    "outside the kept rows": "--keep-rows",
    "zone not in the zones file": "--zones and --zone-id",
    "point in no zone": "--zones",
    "duration over": "--duration-unit and --max-minutes",
    "distance over": "--distance-unit and --max-km",
    "speed over": "--distance-unit and --max-kmh",
}


@dataclass(frozen=True)
class Piece:
    """The trips that one part of one file kept."""

    file: TripFile
    part: Part
    url: str
    census: Census


@dataclass(frozen=True)
class CleanTrips:
    """Trips that were read, cleaned and filtered, and are ready to be fitted."""

    key: str  # A fingerprint of the files and of the options that cleaning uses.
    options: ImportOptions
    pieces: tuple[Piece, ...]
    chosen_days: ChosenDays
    read: int
    dropped: Mapping[str, int]
    notes: tuple[str, ...]

    @classmethod
    def gather(cls, key: str, options: ImportOptions, pieces: Sequence[Piece]) -> "CleanTrips":
        """Add up the pieces and choose the observed days. It is an error if no trip is left."""
        fleets: dict[str, list[list[int]]] = {}
        dropped: Counter[str] = Counter()
        for piece in pieces:
            fleets.setdefault(piece.file.columns.layout.name, []).extend(piece.census.days)
            dropped.update(piece.census.dropped)
        chosen_days, by_day = choose_days([np.array(rows) for rows in fleets.values()], options.window)
        dropped.update(by_day)
        notes = [note for piece in pieces for note in piece.census.notes]
        if len({p.file.columns.layout.timezone for p in pieces if p.file.by_ids} - {None}) > 1:
            notes.append("The files come from different cities, and zones with the same id were taken as one.")
        if chosen_days.by_date:
            notes.append("The files hold no whole night, so each date's early hours follow its own evening.")
        for piece in pieces:
            if piece.census.moved and options.mapping.timezone is None:
                zone = piece.file.columns.layout.timezone
                moved = [hours for p in pieces if p.file.columns.layout.timezone == zone for hours in p.census.moved]
                notes.append(moved_note(moved, zone))
        if any(statuses := [piece.census.statuses for piece in pieces]):
            notes.append(status_note(statuses))
        read = sum(piece.census.read for piece in pieces)
        asked = sum(count for reason, count in dropped.items() if reason.startswith("outside"))
        for reason, count in dropped.items():
            if 2 * count > read - asked and not reason.startswith("outside") and (shown := _example(pieces, reason)):
                notes.append(f"Most rows were dropped for one reason, {reason}, as in {shown}.")
        trips = cls(key, options, tuple(pieces), chosen_days, read, by_count(dropped), tuple(dict.fromkeys(notes)))
        if not trips.kept:
            raise trips.nothing_left()
        return trips

    @property
    def kept(self) -> int:
        return self.read - sum(self.dropped.values())

    @property
    def days(self) -> tuple[datetime.date, ...]:
        """The observed days, in order."""
        return tuple(EPOCH + datetime.timedelta(day) for day in self.chosen_days.observed)

    @property
    def on_grid(self) -> bool:
        """Whether the trips still have coordinates, which fitting puts on a grid."""
        return self.options.zones is None and not self.pieces[0].file.by_ids

    @property
    def with_points(self) -> bool:
        return all(piece.file.columns.has(*COORDINATES) for piece in self.pieces)

    def rounding(self, slot_minutes: float) -> Rounding | None:
        """How the times were rounded, if that is by enough to matter."""
        counts = np.sum([piece.census.clock for piece in self.pieces if piece.census.clock], axis=0)
        return Rounding.of(counts, self.options.window, slot_minutes, str(self.pieces[0].file.source))

    def day_numbers(self, days: Collection[Any] | None) -> tuple[int, ...]:
        """Observed days, given as dates, text or datetime64, numbered from 1970. None is all of them."""
        if days is None:
            return self.chosen_days.observed
        numbers = sorted({int(np.datetime64(day, "D").astype(np.int64)) for day in days})
        if not numbers or not set(numbers) <= set(self.chosen_days.observed):
            raise InputError(
                f"Choose at least one day, among the observed ones from {self.days[0]} to {self.days[-1]}."
            )
        return tuple(numbers)

    def by_hour(self, days: Sequence[int]) -> Array:
        """The trips in each hour of each of these days' windows, shape (day, 24)."""
        counts = np.zeros((len(days), 24), np.int64)
        for _, batch in self.batches(days, ("second",)):
            np.add.at(counts, (np.searchsorted(days, batch["day"]), batch["second"] // 3600), 1)
        return counts

    def without(self, days: Sequence[int], reason: str) -> "CleanTrips":
        """With these days no longer observed, and their trips dropped for this reason."""
        chosen = self.chosen_days
        observed = tuple(day for day in chosen.observed if day not in days)
        chosen = dataclasses.replace(chosen, observed=observed, left_out=chosen.left_out | dict.fromkeys(days, reason))
        dropped = by_count(Counter(self.dropped) + Counter({reason: int(self.by_hour(days).sum())}))
        return dataclasses.replace(self, chosen_days=chosen, dropped=dropped)

    def batches(
        self, days: Sequence[int], columns: Sequence[str], refunds: bool = False
    ) -> Iterator[tuple[Piece, Trips]]:
        """These days' trips or `refunds`, a bounded batch at a time, with those of these columns that a file has."""
        window, wanted = self.options.window, set(days)
        if self.chosen_days.by_date:
            wanted |= {day - 1 for day in days}
        names = list(dict.fromkeys(["day", *["second"] * self.chosen_days.by_date, *columns]))
        for number, piece in enumerate(self.pieces, 1):
            progress.tell(f"part {number} of {len(self.pieces)}")
            has_trips = any(day in wanted and before + after for day, _, before, after in piece.census.days)
            if piece.census.refunds if refunds else has_trips:
                for trips in _stored(piece, names, refunds):
                    trips["day"] = self.chosen_days.day_of(trips["day"], trips.get("second", trips["day"]), window)
                    chosen = np.isin(trips["day"], days)
                    if chosen.any():
                        yield piece, trips if chosen.all() else take(trips, chosen)

    def nothing_left(self, more: Mapping[str, int] | None = None) -> InputError:
        """The error for an import that keeps no trip, with the reasons and the options to look at."""
        sources = list(dict.fromkeys(piece.file.source for piece in self.pieces))
        layouts = " and ".join(dict.fromkeys(piece.file.columns.layout.name for piece in self.pieces))
        name = str(sources[0]) + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")
        if not self.read:
            return InputError(f"{name} ({layouts}) has a header but no trips. Export or download it again.")
        dropped = by_count(Counter(self.dropped) + Counter(more or {}))
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
        main = next(iter(dropped))
        example = _example(self.pieces, main)
        options = [option for start, option in _FILTERS.items() if any(r.startswith(start) for r in dropped)]
        remedy = f"Check {', '.join(options)}." if options else "Check the file and the mapping, or use another."
        if any(piece.file.fares for piece in self.pieces):
            remedy += " A trip gets its fare from the second file only if all columns that both have agree."
        return InputError(
            f"{name} ({layouts}) has no usable trip. All {self.read:,} were dropped ({reasons}). "
            + (f"For the first reason, see {example}. " if example else "")
            + remedy
        )


def _example(pieces: Sequence[Piece], reason: str) -> str | None:
    return next((piece.census.examples[reason] for piece in pieces if reason in piece.census.examples), None)


def by_count(counts: Mapping[str, int]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


def _stored(piece: Piece, columns: list[str], refunds: bool) -> Iterator[Trips]:
    import pyarrow
    import pyarrow.parquet

    try:
        with Source(piece.url).open() as file:
            parquet = pyarrow.parquet.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
            columns = [name for name in columns if name in parquet.schema_arrow.names]
            of_trips = parquet.num_row_groups - (piece.census.refunds > 0)
            for group in range(of_trips, parquet.num_row_groups) if refunds else range(of_trips):
                table = parquet.read_row_group(group, columns, use_threads=False)
                yield {name: table[name].to_numpy() for name in columns}
    except (OSError, pyarrow.ArrowException) as error:
        raise StoreError(f"The cleaned trips in {piece.url} cannot be read ({error}). Run the command again.") from None
