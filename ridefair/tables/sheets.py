"""A table in any container, seen the same way: a header, and batches of its columns."""

import codecs
import datetime
import functools
import io
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.tables import delimited, encodings
from ridefair.tables.headers import Score, find_header, listing
from ridefair.tables.numbers import decimal_mark
from ridefair.tables.options import ReadOptions
from ridefair.tables.sources import Source, explaining

ROW = "#row"  # The column of each batch that holds row numbers as a spreadsheet shows them.
BATCH_ROWS = 250_000
_HEAD_BYTES = 1 << 16
_HEAD_ROWS = 300
_NOT_A_TABLE = "Give a CSV, Parquet or .xlsx file, which may be compressed as .gz or .zip."


@dataclass(frozen=True)
class Part:
    """A stretch of a file that can be read alone: bytes of text, or row groups of Parquet."""

    start: int = 0
    stop: int | None = None
    rows_before: int = 0


WHOLE = Part()


class Sheet(ABC):
    """An opened table."""

    name: str
    header: list[str]
    header_rows = 0  # How many rows there are down to the header, which is the last of them.
    typed = False  # Whether cells have types. Those that do were never escaped against formulas.
    separator: str | None = None
    decimal: str | None = "point"  # As far as the first rows show it.
    code_page: str | None = None

    @functools.cached_property
    def marks(self) -> dict[str, str]:
        """The decimal mark that a column's own cells have shown so far."""
        return {}

    @abstractmethod
    def _frames(self, columns: Sequence[int], part: Part) -> Iterator[pl.DataFrame]:
        """Every row from the top of the part, with the columns named by their numbers."""

    def sample(self, column: int) -> pl.Series:
        """The first cells of one column, to judge what it holds. It is empty if they are neither text nor numbers."""
        with explaining(self.name):
            cells = self._first_cells(column)
            if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary):
                return pl.Series(dtype=pl.String)
            return cells.cast(pl.String) if cells.dtype in (pl.Categorical, pl.Enum, pl.Null) else cells

    def holds_text(self, column: int) -> bool:
        return self.sample(column).dtype == pl.String

    def _first_cells(self, column: int) -> pl.Series:
        return next(self._frames([column], WHOLE)).to_series().slice(self.header_rows, _HEAD_ROWS)

    def parts(self, rows: int) -> list[Part]:
        """The table in parts of about this many rows, where the container allows it."""
        return [WHOLE]

    def rows_at_most(self) -> int:
        """A cheap count for checking limits; 0 when the file is too small to matter."""
        return 0

    def batches(self, columns: Mapping[str, int], part: Part = WHOLE) -> Iterator[pl.DataFrame]:
        """The filled rows below the header, with the chosen columns under new names, and `ROW`."""
        frames = self._frames(sorted(set(columns.values())), part)
        before = part.rows_before
        while True:
            with explaining(self.name):
                frame = next(frames, None)
            if frame is None:
                return
            frame = frame.select(pl.col(str(index)).alias(name) for name, index in columns.items())
            frame = self._plain_types(frame).with_row_index(ROW, before + 1)
            frame, before = frame.slice(max(self.header_rows - before, 0)), before + frame.height
            yield frame if self.typed else _without_empty_rows(frame, list(columns))

    def _plain_types(self, frame: pl.DataFrame) -> pl.DataFrame:
        for name, dtype in frame.schema.items():
            if dtype.is_nested() or dtype == pl.Object:
                raise InputError(f"{self.name}: the column for {name} holds {dtype}. Give numbers or text.")
            if dtype in (pl.Categorical, pl.Enum, pl.Binary, pl.Null):
                with explaining(self.name):
                    frame = frame.with_columns(pl.col(name).cast(pl.String))
        return frame


def _without_empty_rows(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    empty = pl.repeat(True, frame.height, eager=True)
    for name in names:
        empty &= frame[name].str.strip_chars(" \t\u00a0\x00\x1a").fill_null("") == ""
        if not empty.any():
            return frame
    return frame.filter(~empty)


class TextSheet(Sheet):
    """CSV and its relatives."""

    separator: str

    def __init__(self, source: Source, options: ReadOptions, score: Score) -> None:
        self.source, self.name, self.code_page = source, str(source), options.encoding
        with explaining(source), source.open() as file:
            start = file.read(_HEAD_BYTES)
            self.wide = encodings.wide_encoding(start)
            self._refuse_other_files(start)
            file.seek(0)
            head = next(delimited.read_blocks(file, source, self.wide, _HEAD_BYTES), b"")
            text = self._utf8(head).decode()
            if not text.strip():
                raise InputError(f"{source} is empty. Export or download it again.")
            declared = re.match(r'"?sep=([ -~\t])"?[\r\n]', text, re.IGNORECASE)
            choices = []
            for separator in declared[1] if declared else delimited.SEPARATORS:
                rows = list(itertools.islice(delimited.split_rows(text, separator), _HEAD_ROWS))
                choices.append((*find_header(rows, score), separator, rows))
        _, index, self.separator, rows = max(choices, key=lambda choice: choice[0])
        self.header, self.header_rows, self._head = rows[index], index + 1, rows
        cells = [cell for row in rows[index:] for cell in row]
        self.decimal = decimal_mark([pl.Series(cells, dtype=pl.String)])

    def _first_cells(self, column: int) -> pl.Series:
        return delimited.frame_of_rows(self._head[self.header_rows :], [column]).to_series()

    def _refuse_other_files(self, start: bytes) -> None:
        controls = len(re.findall(rb"[\x00-\x08\x0e-\x19]", start))
        if (not self.wide and controls > max(len(start) / 50, 2)) or start.startswith(b"%PDF"):
            raise InputError(f"{self.name} is not a table: it holds other binary data. {_NOT_A_TABLE}")
        if re.match(rb'\s*(<!doctype|<html|<\?xml|\[?\s*\{\s*")', start[:200], re.IGNORECASE):
            raise InputError(f"{self.name} is not a table: it is a web page, XML or JSON. {_NOT_A_TABLE}")
        if start.startswith(b"version https://git-lfs"):
            raise InputError(f"{self.name} is a Git LFS pointer, not the data. Run git lfs pull.")

    def _utf8(self, block: bytes) -> bytes:
        if encodings.is_utf8(block):
            return block.removeprefix(codecs.BOM_UTF8)
        text, self.code_page = encodings.decode(block, self.code_page)
        return text.encode()

    def _blocks(self, part: Part) -> Iterator[bytes]:
        with self.source.open() as file:
            file.seek(part.start)
            most = None if part.stop is None else part.stop - part.start
            yield from delimited.read_blocks(file, self.name, self.wide, delimited.BLOCK_BYTES, most)

    def _frames(self, columns: Sequence[int], part: Part) -> Iterator[pl.DataFrame]:
        for block in self._blocks(part):
            yield delimited.parse_block(self._utf8(block), self.separator, columns)

    def parts(self, rows: int) -> list[Part]:
        with explaining(self.name):
            # Finding the parts of a file in a bucket would download it once more.
            if self.wide or self.source.packed() or "://" in self.source.url:
                return [WHOLE]
            starts, position, lines = [(0, 0)], 0, 0
            for block in self._blocks(WHOLE):
                if lines - starts[-1][1] >= rows:
                    starts.append((position, lines))
                position, lines = position + len(block), lines + block.count(b"\n")
        stops = [start for start, _ in starts[1:]]
        return [Part(start, stop, before) for (start, before), stop in zip(starts, [*stops, None], strict=True)]

    def rows_at_most(self) -> int:
        with explaining(self.name):
            if self.source.packed() or self.source.fs.size(self.source.url) < 5 * limits.TABLE_ROWS:
                return 0
            return sum(block.count(b"\n") for block in self._blocks(WHOLE)) - self.header_rows


class ParquetSheet(Sheet):
    typed = True

    def __init__(self, source: Source) -> None:
        self.source, self.name = source, str(source)
        with explaining(source), source.open() as file:
            parquet = self._parquet(file)
            self.header, self._types = list(parquet.schema_arrow.names), parquet.schema_arrow.types
            self.groups = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]

    def holds_text(self, column: int) -> bool:
        return "string" in str(self._types[column]) and super().holds_text(column)

    def _parquet(self, file: Any, buffer: int = 0) -> Any:
        import pyarrow.parquet

        # Parquet is read by jumping about, which a compressed stream can only do by starting again.
        file = io.BytesIO(self.source.read(limits.UNPACKED_BYTES)) if self.source.packed() else file
        return pyarrow.parquet.ParquetFile(file, buffer_size=buffer, pre_buffer=False, coerce_int96_timestamp_unit="us")

    def _first_cells(self, column: int) -> pl.Series:
        with self.source.open() as file:
            parquet = self._parquet(file, _HEAD_BYTES // 4)
            batch = next(parquet.iter_batches(_HEAD_ROWS, None, [self.header[column]], use_threads=False), None)
            if batch is None:
                return pl.Series(dtype=pl.String)
            batch.validate(full=True)
            return _from_arrow(batch.column(0))

    def _frames(self, columns: Sequence[int], part: Part) -> Iterator[pl.DataFrame]:
        names = [self.header[column] for column in columns]
        groups = list(range(len(self.groups)))[part.start : part.stop]
        if not groups:
            return
        with self.source.open() as file:
            for batch in self._parquet(file).iter_batches(BATCH_ROWS, groups, names, use_threads=False):
                batch.validate(full=True)
                yield pl.DataFrame({str(column): _from_arrow(batch[self.header[column]]) for column in columns})

    def parts(self, rows: int) -> list[Part]:
        parts, start, before, reached = [], 0, 0, 0
        for stop, size in enumerate(self.groups, 1):
            reached += size
            if reached - before >= rows or stop == len(self.groups):
                parts.append(Part(start, stop, before))
                start, before = stop, reached
        return parts or [WHOLE]

    def rows_at_most(self) -> int:
        return sum(self.groups)


def _from_arrow(cells: Any) -> pl.Series:
    """Polars knows no time zone such as +05:30, so times in one go on as text."""
    if not (offset := re.fullmatch(r"([+-]\d\d):?(?!00)(\d\d)", getattr(cells.type, "tz", None) or "")):
        return pl.Series(cells)
    ahead = datetime.timedelta(hours=int(offset[1]), minutes=int(offset[0][0] + offset[2]))
    universal = pl.Series(cells.cast(f"timestamp[{cells.type.unit}]"))
    return (universal + ahead).dt.to_string(f"%Y-%m-%d %H:%M:%S{offset[0]}")


class WorkbookSheet(Sheet):
    """The sheet of a workbook that has the wanted columns."""

    def __init__(self, source: Source, options: ReadOptions, score: Score) -> None:
        from python_calamine import CalamineWorkbook

        self.name = str(source)
        with explaining(source):
            book = CalamineWorkbook.from_filelike(io.BytesIO(source.read(limits.UNPACKED_BYTES)))
            if options.sheet is not None and options.sheet not in book.sheet_names:
                raise InputError(
                    f"{source} has no sheet {options.sheet!r}. Give --sheet one of: {listing(book.sheet_names)}."
                )
            sheets = {
                name: [list(map(_cell_text, row)) for row in book.get_sheet_by_name(name).to_python(False)]
                for name in book.sheet_names
                if options.sheet in (None, name)
            }
        found = {name: find_header(rows, score) for name, rows in sheets.items() if rows}
        if not found:
            raise InputError(f"{source} is empty. Export or download it again.")
        best = max(found, key=lambda name: found[name][0])
        (named, _), index = found[best]
        if named and len(alike := [name for name in found if found[name][0][0] == named]) > 1:
            raise InputError(f"{source} has such a table on the sheets {listing(alike)}. Choose with --sheet.")
        self.rows = sheets[best]
        self.header, self.header_rows = self.rows[index], index + 1

    def _frames(self, columns: Sequence[int], part: Part) -> Iterator[pl.DataFrame]:
        yield delimited.frame_of_rows(self.rows, columns)

    def _first_cells(self, column: int) -> pl.Series:
        return delimited.frame_of_rows(self.rows[self.header_rows :][:_HEAD_ROWS], [column]).to_series()


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        # A spreadsheet keeps times as fractions of a day, so 19:00 may come back a millisecond early.
        return (cell + datetime.timedelta(milliseconds=5)).isoformat(" ", "seconds")
    return str(cell)


class FrameSheet(Sheet):
    """A pandas or polars data frame."""

    typed = True

    def __init__(self, frame: Any, name: str) -> None:
        if not isinstance(frame, pl.DataFrame) and any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        self.frame, self.name = frame, name
        self.header = [str(column) for column in frame.columns]

    def _frames(self, columns: Sequence[int], part: Part) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame({str(column): self._column(column) for column in columns})

    def _column(self, index: int) -> pl.Series:
        if isinstance(self.frame, pl.DataFrame):
            return self.frame.to_series(index)
        column = self.frame.iloc[:, index]
        if str(column.dtype) in ("object", "category"):
            cells = zip(column, column.isna(), strict=True)
            return pl.Series([None if blank else _cell_text(cell) for cell, blank in cells], dtype=pl.String)
        if getattr(column.dtype, "tz", None) is not None:
            import pyarrow

            return _from_arrow(pyarrow.array(column))
        return pl.Series(pl.from_pandas(column))

    def rows_at_most(self) -> int:
        return len(self.frame)


def open_sheet(source: Any, options: ReadOptions, score: Score, name: str | None = None) -> Sheet:
    """Open a path, a URL or a data frame. `score` tells its header from the titles above it."""
    if isinstance(source, pl.DataFrame) or (hasattr(source, "iloc") and hasattr(source, "columns")):
        return FrameSheet(source, name or "The data frame")
    source, *others = Source.of(source).members()
    if others:
        members = listing([str(member.member) for member in (source, *others)])
        raise InputError(f"{Source(source.url)} holds several tables: {members}. Unpack it and give one.")
    kind = source.kind()
    sheet: Sheet
    if kind == "parquet":
        sheet = ParquetSheet(source)
    else:
        sheet = (WorkbookSheet if kind == "workbook" else TextSheet)(source, options, score)
    sheet.name = name or sheet.name
    return sheet
