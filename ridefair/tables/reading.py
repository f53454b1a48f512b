"""The one reader of users' tables: columns by name, checked, with errors that name the file and the row."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.tables import encodings, labels, numbers, times
from ridefair.tables.headers import count_of, listing, plain_name
from ridefair.tables.options import ReadOptions
from ridefair.tables.sheets import ROW, Sheet, open_sheet

__all__ = ["DEFAULTS", "ReadOptions", "Table", "read_table"]

DEFAULTS = ReadOptions()
_OVERFLOW = "#overflow"
_MOMENT_REMEDY = "Give a date with its time, such as 2019-06-03 19:05."
_ANSWERS = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}

log = logging.getLogger(__name__)


class Table:
    """Rows of a table. Each method gives one column, or raises InputError at the first cell that is wrong."""

    def __init__(self, sheet: Sheet, frame: pl.DataFrame, options: ReadOptions) -> None:
        self.sheet, self.frame, self.options = sheet, frame, options
        self.name = sheet.name

    def __len__(self) -> int:
        return self.frame.height

    def has(self, column: str) -> bool:
        return column in self.frame.columns

    def row_number(self, index: int | np.integer) -> int:
        """The number that a spreadsheet shows beside this row."""
        return int(self.frame[ROW][int(index)])

    def fail(self, index: int | np.integer, cause_and_remedy: str) -> NoReturn:
        raise InputError(f"{self.name}, row {self.row_number(index)}: {cause_and_remedy}")

    def refuse(self, column: str, bad: Array, remedy: str) -> None:
        """Raise at the first row where `bad` is set, showing its cell in `column`."""
        if bad.any():
            index, others = int(bad.argmax()), int(bad.sum()) - 1
            cell = self.frame[column][index]
            text = "" if cell is None else str(cell).strip()
            shown = repr(text[:60]) if text else "empty"
            more = f" Rows like it further down: {others:,}." if others else ""
            self.fail(index, f"{column} is {shown}. {remedy}{more}")

    def distinct(self, column: str) -> tuple[pl.Series, Array]:
        """A column's distinct cells as labels, null for a blank, and each row's index into them."""
        cells = self.frame[column]
        found = cells.unique().sort()
        index = cells.replace_strict(found, np.arange(len(found)), return_dtype=pl.Int32).cast(pl.Int32).to_numpy()
        if cells.dtype.is_float():
            return labels.plain_ids(labels.clean_labels(found, escaped=False)), index
        text = labels.clean_labels(found, escaped=not self.sheet.typed)
        unreadable = text.str.contains(encodings.UNREADABLE, literal=True).fill_null(False).to_numpy()
        if unreadable.any() and not self.sheet.typed:
            remedy = f"It is not UTF-8, and its code page is unclear. {encodings.ENCODING_REMEDY}"
            self.refuse(column, unreadable[index], remedy)
        return text, index

    def labels(self, column: str, blank: str | None = None) -> Array:
        """Text, as an array of objects. A blank cell is an error, unless `blank` stands in for it."""
        text, index = self.distinct(column)
        if blank is None:
            self.refuse(column, text.is_null().to_numpy()[index], "Fill it in, or remove the row.")
        return labels.plain_ids(text).fill_null(blank or "").to_numpy()[index]

    def zone_names(self, *columns: str) -> tuple[str, ...]:
        """The zones that these columns name, in natural order."""
        found = pl.concat([self.distinct(column)[0].alias("zone") for column in columns]).drop_nulls().unique()
        found = labels.plain_ids(found).unique()
        limits.check_limit(f"{self.name}: zones", len(found), limits.ZONES, "Use fewer, larger zones.")
        return labels.natural_order(found)

    def zones(self, column: str, zones: Sequence[str], unknown: int | None = None) -> Array:
        """Indices into `zones`. A zone that is not there is an error, unless `unknown` stands in for it."""
        text, index = self.distinct(column)
        position = {zone: number for number, zone in enumerate(zones)}
        spellings = zip(text, labels.whole_ids(text), strict=True)
        found = np.array([position.get(a, position.get(b, -1)) for a, b in spellings], np.int32)[index]
        if unknown is not None:
            return np.where(found < 0, np.int32(unknown), found)
        self.refuse(column, text.is_null().to_numpy()[index], "Fill it in, or remove the row.")
        remedy = f"That is an unknown zone. Give one that travel.csv names: {listing(zones, 8)}."
        self.refuse(column, found < 0, remedy)
        return found

    def loose_numbers(self, column: str, money: bool = False) -> pl.Series:
        """Floats, null where a cell is not a number. It raises only if the decimal mark is in doubt."""
        return numbers.parse_numbers(self.frame[column], self.decimal_mark(column, money))

    def decimal_mark(self, column: str, money: bool = False) -> str:
        """The mark by which to read cells such as 1.234. The column's own clear cells have the first word.

        Most `money` has no third decimal, so there the rest of the file cannot vouch that 4.500 is four and a half.
        """
        cells, mark = self.frame[column], self.options.decimal or self.sheet.decimal
        if cells.dtype != pl.String or (mark == "point" and not money):
            return "point"
        # Semicolons hint at a place where 1.234 is more than a thousand.
        doubtful = numbers.first_doubtful(cells, ".," if money or mark or self.sheet.separator == ";" else ",")
        if doubtful is None:
            return mark or "point"
        if own := self.sheet.marks.get(column) or numbers.decimal_mark([cells]):
            return self.sheet.marks.setdefault(column, own)
        mark = mark or numbers.decimal_mark(self.frame)
        if money and not self.options.decimal and mark is not None:
            doubtful = numbers.first_doubtful(cells, "." if mark == "point" else ",")
            mark = mark if doubtful is None else None
        if mark is None:
            self.fail(
                doubtful or 0,
                f"{column} is {cells[doubtful or 0]!r}, and nothing shows whether that mark is for decimals or for "
                "thousands. Pass --decimal point if decimals follow a point, or --decimal comma if a comma.",
            )
        return mark

    def numbers(self, column: str, low: float = -math.inf, high: float = math.inf, blank: float | None = None) -> Array:
        """Finite floats from `low` to `high`. An empty cell is an error, unless `blank` is given."""
        return self._checked(column, low, high, blank, whole=False)

    def integers(self, column: str, low: float = -1e15, high: float = 1e15, blank: int | None = None) -> Array:
        """As `numbers`, but whole, as int64."""
        return self._checked(column, low, high, blank, whole=True).astype(np.int64)

    def _checked(self, column: str, low: float, high: float, blank: float | None, whole: bool) -> Array:
        values = self.loose_numbers(column).to_numpy() + 0.0  # The sum also turns -0.0 into 0.0.
        good = np.isfinite(values) & (values >= low) & (values <= high)
        if whole:
            good &= values == np.floor(values)
        if blank is not None and not good.all():
            empty = labels.clean_labels(self.frame[column], escaped=False).is_null().to_numpy()
            values[empty], good = blank, good | empty
        kind = "a whole number" if whole else "a finite number"
        if high < 1e15 and low > -1e15:
            kind += f" from {low:,.12g} to {high:,.12g}"
        elif high < 1e15 or low > -1e15:
            kind += f" of {low:,.12g} or more" if low > -1e15 else f" of {high:,.12g} or less"
        self.refuse(column, ~good, f"Give {kind}.")
        return values

    def answers(self, column: str) -> Array:
        """Booleans, from 1 and 0, true and false, or yes and no."""
        text, index = self.distinct(column)
        found = labels.whole_ids(text).str.to_lowercase().replace_strict(_ANSWERS, default=None)
        self.refuse(column, found.is_null().to_numpy()[index], "Give 1 or 0.")
        return found.fill_null(False).to_numpy().astype(bool)[index]

    def dates(self, column: str) -> Array:
        """Days, as datetime64[D]. A time of day beside the date is ignored."""
        minutes, _ = self.moments(column, "Give a date such as 2019-06-03.")
        return np.asarray(60 * minutes // times.DAY).astype(np.int64).astype("datetime64[D]")

    def moments(self, column: str, remedy: str = _MOMENT_REMEDY) -> tuple[Array, Array]:
        """Minutes since 1970 on the clock that each cell shows, and by how many that is ahead of UTC, or NaN."""
        cells, order = self.frame[column], self.options.date_order
        if order is None:
            order, doubtful = times.date_order(cells)
            if doubtful is not None:
                self.fail(doubtful, date_doubt(column, cells[doubtful]))
        distinct = cells.unique().sort()  # A long table may have few, and each is parsed once.
        index = cells.replace_strict(distinct, np.arange(len(distinct)), return_dtype=pl.Int32).cast(pl.Int32)
        clock, offset = (each.cast(pl.Float64).gather(index).to_numpy() for each in times.parse_times(distinct, order))
        self.refuse(column, ~((clock >= -2e9) & (clock <= 8e9)), remedy)
        return clock / 60, offset / 60


def date_doubt(column: str, cell: str) -> str:
    return (
        f"{column} is {cell!r}, and the other dates do not show whether the day or the month comes first. "
        + times.DATE_ORDER_REMEDY
    )


def find_column(sheet: Sheet, name: str) -> int | None:
    """The position of the column with this name, in any letter case and spacing."""
    found = [index for index, cell in enumerate(sheet.header) if plain_name(cell) == plain_name(name)]
    if len(found) > 1:
        raise InputError(f"{sheet.name} has {len(found)} columns named {name}. Rename or remove all but one.")
    return found[0] if found else None


def read_table(
    source: Any,
    required: Sequence[str],
    optional: Sequence[str] = (),
    options: ReadOptions = DEFAULTS,
    name: str | None = None,
) -> Table:
    """Read the named columns of a path, a URL or a data frame. `name` is what errors call it."""
    sheet = open_sheet(source, options, count_of([*required, *optional]), name)
    columns = {c: index for c in (*required, *optional) if (index := find_column(sheet, c)) is not None}
    if missing := [column for column in required if column not in columns]:
        raise InputError(
            f"{sheet.name} has no column named {' or '.join(missing)}. Its columns are: "
            f"{listing(sheet.header) or 'none'}. Give it a header row with {', '.join(required)}."
        )
    return read_columns(sheet, columns, options)


def read_columns(sheet: Sheet, columns: dict[str, int], options: ReadOptions) -> Table:
    """All rows of these columns, which are given by position."""
    what, remedy = f"{sheet.name}: rows", "Use fewer zones or slots, or split the table."
    limits.check_limit(what, sheet.rows_at_most(), limits.TABLE_ROWS, remedy)
    columns, frames, rows = with_overflow(sheet, columns), [], 0
    for frame in sheet.batches(columns):
        frames.append(frame)
        rows += frame.height
        limits.check_limit(what, rows, limits.TABLE_ROWS, remedy)
    empty = pl.DataFrame(schema={ROW: pl.UInt32, **dict.fromkeys(columns, pl.String)})
    table = Table(sheet, pl.concat(frames) if frames else empty, options)
    refuse_overflow(table)
    if sheet.code_page and not options.encoding:
        log.warning("%s was read as %s. If its names look wrong, pass --encoding.", sheet.name, sheet.code_page)
    return table


def with_overflow(sheet: Sheet, columns: dict[str, int]) -> dict[str, int]:
    """With the column after the header's last, where a comma in a number would push a cell."""
    if sheet.separator != ",":
        return columns
    return {**columns, _OVERFLOW: max(index for index, cell in enumerate(sheet.header) if cell.strip()) + 1}


def refuse_overflow(table: Table, signed: bool = False) -> None:
    """For a table that was read `with_overflow`. If it is `signed`, a negative number there counts too."""
    number = r"^-?[0-9][0-9.]*$" if signed else r"^[0-9][0-9.]*$"
    if table.has(_OVERFLOW) and (split := table.frame[_OVERFLOW].str.contains(number)).any():
        table.fail(
            split.arg_true()[0],
            "the row has more numbers than the header has names, as when a number holds a comma. "
            "Write numbers with a decimal point and no comma, or put them in quotes.",
        )
