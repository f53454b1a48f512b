"""Reading the service's log: its quotes with their riders' answers, and the moves that it gave."""

import bisect
import dataclasses
import gzip
import zlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ridefair.errors import InputError, StoreError
from ridefair.market.arrays import Array
from ridefair.operating.call_records import LOG_FORMAT, MatchRecord, MoveColumns, QuoteRecord, RequestColumns
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location
from ridefair.store.plain import parsed

ENDINGS = (".jsonl", ".jsonl.gz")
# A rider who accepts may be listed with a time up to so much before their quote's, or after it.
EARLIER_MINUTES, LATER_MINUTES = 1.0, 10.0
HEARD_WITHIN = 5.0  # Minutes. With no match that soon after a quote, nothing shows whether its rider accepted.
_TEXT = ("request", "origin", "destination", "points", "car", "kind")


@dataclass(frozen=True)
class _Line:
    format: int
    quote: QuoteRecord | None = None
    match: MatchRecord | None = None


def log_files(log: Location) -> list[Location]:
    """Those of a folder and of the folders in it, or the one file. Anything else has none."""
    if log.is_file():
        return [log] if log.name.endswith(ENDINGS) else []
    return [log / name for name in sorted(log.files()) if name.endswith(ENDINGS)] if log.exists() else []


def source_key(source: Location) -> str:
    """A fingerprint of a log, or of a table in its place."""
    return source.digest() if source.is_file() else fingerprint([file.digest() for file in log_files(source)])


class CallLog:
    """`calls` has each match's `time`, `arm`, `cars` and whether it was `left` to the fleet's own system."""

    def __init__(self, log: Location) -> None:
        self.name, self.damaged = str(log), 0
        parts = [self._read(file) for file in log_files(log)]
        quotes, riders, self._given, calls = (pl.concat(tables) for tables in zip(*parts, strict=True))
        if quotes.is_empty() and calls.is_empty():
            raise InputError(f"{log} holds no quote and no match. Give the folder that `ridefair serve --log` wrote.")
        self.calls, self.riders = calls.sort("time", maintain_order=True), _first_listed(riders)
        # A request that was quoted again counts once, at its last price.
        again = pl.col("request").is_not_null() & ~pl.struct("request", _hour("time")).is_last_distinct()
        self.quotes = quotes.filter(~again).sort("time", maintain_order=True)

    @property
    def notes(self) -> list[str]:
        cut = (
            f"Lines of {self.name} that are cut short, as by a kill or a full disk, and were left out: "
            f"{self.damaged:,}."
        )
        return [cut] if self.damaged else []

    @cached_property
    def moves(self) -> pl.DataFrame:
        """A ride that was offered again counts as it was last given, and an empty drive until its car's next move."""
        last = pl.col("given") == pl.col("given").max().over("request", _hour("ready"))
        moves = self._given.filter(pl.col("request").is_null() | last).unique(maintain_order=True)
        whole, until_next = pl.col("end") - pl.col("start"), pl.col("start").shift(-1).over("car") - pl.col("start")
        share = pl.when((pl.col("kind") == "empty") & (until_next < whole)).then(until_next / whole).otherwise(1.0)
        return moves.sort("start", maintain_order=True).with_columns(
            pl.col("km", "cost") * share,
            end=pl.col("start") + share * whole,
            wait=pl.when(pl.col("kind") == "ride").then(pl.col("start") - pl.col("ready")),
        )

    def answered(self) -> tuple[pl.DataFrame, int]:
        """The quotes whose answer shows, each with whether it was `accepted`; and how many riders had no such quote.

        A rider has accepted if a match lists them. They are known by their name, or else by their ends and fare.
        """
        time, heard = self.quotes["time"].to_numpy(), np.append(self.calls["time"].to_numpy(), np.inf)
        accepted, open_quotes = np.zeros(time.size, bool), defaultdict[Any, list[int]](list)
        for row, quote in enumerate(self.quotes.iter_rows(named=True)):
            for mark in _marks(quote)[: 1 if quote["request"] is not None else None]:
                open_quotes[mark].append(row)
        unquoted = 0
        for rider in self.riders.iter_rows(named=True):
            near = (_nearest(open_quotes.get(mark, []), time, accepted, rider["time"]) for mark in _marks(rider))
            if (taken := next((each for each in near if each is not None), None)) is None:
                unquoted += 1
            else:
                accepted[taken] = True
        # Each is judged by whether a match followed, and not by its answer, so that neither answer is favoured.
        shows = heard[np.searchsorted(heard, time - EARLIER_MINUTES)] <= time + HEARD_WITHIN
        return self.quotes.with_columns(accepted=accepted).filter(pl.Series(shows)), unquoted

    def _read(self, file: Location) -> tuple[pl.DataFrame, ...]:
        quotes, matches = list[RequestColumns](), list[MatchRecord]()
        try:
            with file.fs.open(file.url, "rb", compression="infer") as lines:
                for text in lines:
                    if (line := self._line(text, file)) is not None:
                        quotes += [line.quote.quotes] if line.quote else []
                        matches += [line.match] if line.match else []
        except (gzip.BadGzipFile, zlib.error, EOFError):
            raise InputError(f"{file} is damaged. Compress the log again, or remove that file.") from None
        given = [each for each in matches if each.moves]
        at = [each.time for each in given if each.moves for _ in each.moves.car]
        calls = [(each.time, each.arm, each.cars, each.moves is None) for each in matches]
        return (
            _table(RequestColumns, quotes),
            _first_listed(_table(RequestColumns, [each.riders for each in matches])),
            _table(MoveColumns, [each.moves for each in given]).with_columns(given=pl.Series(at, dtype=pl.Float64)),
            pl.DataFrame(
                calls, {"time": pl.Float64, "arm": pl.String, "cars": pl.Int64, "left": pl.Boolean}, orient="row"
            ),
        )

    def _line(self, text: bytes, file: Location) -> _Line | None:
        try:
            line = parsed(text, _Line)
        except ValueError:
            self.damaged += bool(text.strip())
            return None
        if line.format > LOG_FORMAT:
            raise StoreError(
                f"{file} has format version {line.format}, and this ridefair reads up to {LOG_FORMAT}. "
                "Upgrade ridefair."
            )
        tables = [line.quote and line.quote.quotes, *((line.match.riders, line.match.moves) if line.match else ())]
        if any(len(set(map(len, vars(table).values()))) > 1 for table in tables if table):
            self.damaged += 1
            return None
        return line


def _table(kind: type, parts: list[Any]) -> pl.DataFrame:
    return pl.DataFrame(
        pl.Series(
            name, [cell for part in parts for cell in getattr(part, name)], pl.String if name in _TEXT else pl.Float64
        )
        for name in (field.name for field in dataclasses.fields(kind))
    )


def _hour(column: str) -> pl.Expr:
    """A fleet may use a request's name again on another day."""
    return (pl.col(column) // 60).alias("hour")


def _first_listed(riders: pl.DataFrame) -> pl.DataFrame:
    return riders.filter(pl.struct("request", _hour("time")).is_first_distinct()).sort("time", maintain_order=True)


def _marks(request: dict[str, Any]) -> list[tuple[object, ...]]:
    """What a request may be known by, the surest first."""
    marks = [
        ("name", request["request"]),
        ("points", request["points"] or None),
        (request["origin"], request["destination"]),
    ]
    return [(*mark, round(100 * request["fare"])) for mark in marks if mark[1] is not None]


def _nearest(rows: list[int], time: Array, taken: Array, at: float) -> int | None:
    """Of these quotes, which are in order of time, the one that a rider of that time has taken."""
    first = bisect.bisect_left(rows, at - LATER_MINUTES, key=time.__getitem__)
    near = rows[first : bisect.bisect_right(rows, at + EARLIER_MINUTES, key=time.__getitem__)]
    return min((row for row in near if not taken[row]), key=lambda row: abs(time[row] - at), default=None)
