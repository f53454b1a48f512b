"""Delimited text, cut into blocks of whole rows and parsed into columns of text."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import IO

import polars as pl

from ridefair import limits
from ridefair.errors import InputError

SEPARATORS = ",;\t|"
BLOCK_BYTES = 1 << 24
_CELL_LINES = 100  # The most lines that one cell is expected to span.

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def read_blocks(
    file: IO[bytes], name: object, wide: str | None, size: int = BLOCK_BYTES, most: int | None = None
) -> Iterator[bytes]:
    """Blocks of whole rows, from the next `most` bytes. Text in a `wide` encoding becomes UTF-8."""
    decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
    rest, lines = b"", 0
    while data := file.read(size if most is None else min(size, most)):
        final = len(data) < size
        if most is not None:
            most -= len(data)
        data = rest + (decoder.decode(data).encode() if decoder else data)
        _check_lines(data, name, lines)
        end = len(data) if final else _last_row_end(data)
        block, rest = data[:end], data[end:]
        if block:
            lines += block.count(b"\n")
            yield block if block.endswith((b"\n", b"\r")) else block + b"\n"
    if rest:
        yield rest + b"\n"


def _check_lines(data: bytes, name: object, lines_before: int) -> None:
    start = 0
    while len(data) - start > limits.LINE_BYTES:
        stop = start + limits.LINE_BYTES + 1
        end = data.rfind(b"\n", start, stop)
        end = data.rfind(b"\r", start, stop) if end < 0 else end
        if end < 0:
            line = lines_before + data.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: the line is longer than the limit of {limits.LINE_BYTES:,} bytes. "
                "Give a table with one row on each line."
            )
        start = end + 1


def _last_row_end(data: bytes) -> int:
    # A final carriage return may be half of a Windows line end.
    mark, stop = (b"\n", len(data)) if b"\n" in data else (b"\r", len(data) - 1)
    last = end = data.rfind(mark, 0, stop) + 1
    if b'"' not in data:
        return last
    quotes = data.count(b'"', 0, end)
    # A line break between quotes is part of a cell. If none nearby is outside quotes, a quote was stray.
    for _ in range(_CELL_LINES):
        if quotes % 2 == 0:
            break
        before = data.rfind(mark, 0, end - 1) + 1
        quotes -= data.count(b'"', before, end)
        end = before
    return last if quotes % 2 or len(data) - end > limits.LINE_BYTES else end


def split_rows(text: str, separator: str) -> Iterator[list[str]]:
    """Rows of cells, forgiving a stray quote: it spoils its own line and does not swallow the next ones."""
    lines = io.StringIO(text, newline="").readlines()
    start = 0
    while start < len(lines):
        first = start
        ahead = (lines[index] for index in range(first, len(lines)))
        reader = csv.reader(ahead, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                start = first + reader.line_num
                yield row
        except csv.Error:
            yield next(csv.reader([lines[start].rstrip("\r\n")], delimiter=separator, skipinitialspace=True))
            start += 1


def parse_block(block: bytes, separator: str, columns: Sequence[int]) -> pl.DataFrame:
    """The given columns of UTF-8 rows, named by their numbers. Empty rows are kept."""
    names = [str(column) for column in columns]
    if b'"' not in block:
        if b"\r" in block and block.count(b"\r") != block.count(b"\r\n"):
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    elif not _well_quoted(block, separator):
        # Polars is fast, but what it does with quotes that break RFC 4180 is undefined.
        return frame_of_rows(list(split_rows(block.decode(), separator)), columns)
    header = separator.join(map(str, range(max(columns) + 1))).encode()
    return pl.read_csv(
        header + b"\n" + block, separator=separator, columns=names, infer_schema=False, truncate_ragged_lines=True
    )


def frame_of_rows(rows: Sequence[Sequence[str]], columns: Sequence[int]) -> pl.DataFrame:
    cells = {str(c): [row[c] or None if c < len(row) else None for row in rows] for c in columns}
    return pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String))


def _well_quoted(block: bytes, separator: str) -> bool:
    mark = r"\t" if separator == "\t" else re.escape(separator)
    cell = rf'(?:"(?:[^"]|"")*"|[^"\r\n{mark}]*)'
    return bool(pl.Series([block.decode()]).str.contains(rf"\A(?:{cell}(?:{mark}|\r?\n))*\z").item())
