"""Dates and times in the spellings that exports use, as seconds since 1970 on the clock that they show."""

import polars as pl

from ridefair.tables.numbers import parse_numbers
from ridefair.tables.time_zones import DAY, on_the_clock

DATE_ORDER_REMEDY = "Pass --date-order dmy if the day comes first, or --date-order mdy if the month does."

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELLING = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(?P<a>[0-9]{4}|[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. 年년]) ?"
    r"(?P<b>[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月월]{1,2}(?P<c>[0-9]{4}|[0-9]{1,2})[.日일]?"
    r"(?:[t ,_:]+(?P<hour>[0-9]{1,2})"
    r"(?:[:.h](?P<minute>[0-9]{2})(?:[:.](?P<second>[0-9]{2})(?:[.,][0-9]+)?)?)?"
    r" *(?:(?P<half>[ap])\.? ?m\.?)?"
    r" *(?P<zone>z|[a-z]{2,4}t|utc|gmt)? *(?:(?P<sign>[+-])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?"
    r"(?: [a-z]{3,4}|\[[a-z_/]+\])?)?$"
)
_COMPACT = r"^((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])(?:[t ]?([0-2][0-9]):?([0-5][0-9]):?([0-5][0-9])(z?))?$"
_SERIAL_OF_1970 = 25_569  # Spreadsheets count days from the end of 1899.


def parse_times(cells: pl.Series, order: str | None) -> pl.DataFrame:
    """`clock`, null where a cell is no time, and `offset`, its seconds ahead of UTC where the cell says so.

    Without an `order`, a date that could be read in two ways is null.
    """
    dtype = cells.dtype
    if isinstance(dtype, pl.Datetime) and dtype.time_zone is not None:
        instant = cells.dt.epoch("s")
        shown = on_the_clock(instant.cast(pl.Float64).to_numpy(), dtype.time_zone)
        clock = pl.Series(shown, nan_to_null=True).cast(pl.Int64)
        return pl.DataFrame({"clock": clock, "offset": clock - instant})
    if dtype in (pl.Datetime, pl.Date):
        return _naive(cells.dt.epoch("s"))
    if dtype.is_numeric():
        return _from_numbers(cells.cast(pl.Float64))
    cells = cells.cast(pl.String) if dtype == pl.String else pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    if cells.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9]{2}:[0-9]{2}:[0-5][0-9]$").all():
        return _naive(cells.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False, cache=False).dt.epoch("s"))
    distinct = cells.drop_nulls().unique()
    fields = _fields(distinct)
    spelled = fields.select(clock=_clock(order), offset=_offset())
    counted = _from_numbers(parse_numbers(distinct.set(fields["a"].is_not_null(), None)))
    known = pl.DataFrame({name: spelled[name].fill_null(counted[name]) for name in spelled.columns})
    rows = cells.alias("cell").to_frame()
    return rows.join(known.with_columns(cell=distinct), "cell", "left", maintain_order="left").drop("cell")


def needs_order(cells: pl.Series) -> bool:
    """Whether any of these cells is a date such as 03/04/2019, which does not start with its year."""
    return bool(cells.str.contains(r"^\s*(?:[A-Za-z]+,? +)?[0-9]{1,2}[-/. ]+[0-9]{1,2}[-/. ]+[0-9]").any())


def date_order(cells: pl.Series) -> tuple[str | None, int | None]:
    """The order of day, month and year that these cells show, or else the index of a doubtful cell."""
    if cells.dtype != pl.String:
        return None, None
    distinct = cells.filter(~cells.str.contains(r"^\s*[0-9]{4}")).unique(maintain_order=True)
    fields = _fields(distinct).with_columns(cell=distinct).filter(_needs_order())
    if fields.is_empty():
        return None, None
    short = (fields["c"].str.len_chars() <= 2).all() and (fields["mark"] == "-").all()
    orders = ["dmy", "mdy", "ymd"] if short else ["dmy", "mdy"]
    read = fields.select(_clock(order).alias(order) for order in orders)
    read = read.with_columns(cell=fields["cell"]).filter(pl.any_horizontal(pl.col(orders).is_not_null()))
    failures = {order: read[order].null_count() for order in orders}
    best, second = sorted(orders, key=failures.__getitem__)[:2]
    # A few cells that fail under the best order are dirt. More mean that two spellings are mixed.
    if failures[second] > 20 * failures[best]:
        return best, None
    if failures["dmy"] == 0 and (fields["mark"] == ".").all():
        return "dmy", None  # Nobody writes the month first with points.
    doubtful = read.filter(pl.col(best).ne_missing(pl.col(second)))["cell"]
    return None, cells.index_of(doubtful[0]) if len(doubtful) else None


def _naive(clock: pl.Series) -> pl.DataFrame:
    return pl.DataFrame({"clock": clock}).with_columns(offset=pl.lit(None, pl.Int64))


def _from_numbers(numbers: pl.Series) -> pl.DataFrame:
    """Spreadsheet serials, dates such as 20190603, and Unix times in any unit, told apart by size."""
    number = pl.col("number")
    unix = pl.coalesce(
        pl.when(number.is_between(3e8 * unit, 5e9 * unit)).then((number / unit).floor()) for unit in (1, 1e3, 1e6, 1e9)
    )
    serial = pl.when(number.is_between(20_000, 80_000)).then(((number - _SERIAL_OF_1970) * DAY).round())
    frame = pl.DataFrame({"number": numbers})
    times = frame.select(
        clock=pl.coalesce(unix, serial).cast(pl.Int64), offset=pl.when(unix.is_not_null()).then(pl.lit(0, pl.Int64))
    )
    compact = (numbers.is_between(19e6, 21e6) | numbers.is_between(19e12, 21e12)).fill_null(False)
    if compact.any():
        spelled = _fields(numbers.set(~compact, None).cast(pl.Int64).cast(pl.String)).select(_clock(None))
        times = times.with_columns(clock=times["clock"].fill_null(spelled.to_series()))
    return times


def _fields(cells: pl.Series) -> pl.DataFrame:
    text = cells.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    text = text.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}${7}").str.strip_suffix(" ::")
    return text.str.extract_groups(_SPELLING).struct.unnest()


def _number(field: str) -> pl.Expr:
    return pl.col(field).cast(pl.Int64, strict=False)


def _named_month(field: str) -> pl.Expr:
    return pl.col(field).str.head(3).replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Int64)


def _needs_order() -> pl.Expr:
    return (pl.col("a").str.len_chars() <= 2) & _number("b").is_not_null()


def _clock(order: str | None) -> pl.Expr:
    a, b, c = (pl.coalesce(_number(field), _named_month(field)) for field in "abc")
    year_first = (_number("a") > 99).fill_null(False) | ((order == "ymd") & (pl.col("c").str.len_chars() <= 2))
    month_first = _named_month("a").is_not_null() | (_needs_order() & (order == "mdy"))
    year = pl.when(year_first).then(a).otherwise(c)
    year = year + pl.when(year < 70).then(2000).when(year < 100).then(1900).otherwise(0)
    month = pl.when(month_first & ~year_first).then(a).otherwise(b)
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    digits = (year * 10_000 + month * 100 + day).cast(pl.String)
    midnight = digits.str.to_date("%Y%m%d", strict=False).dt.epoch("s")
    hour, minute, second = (_number(field).fill_null(0) for field in ("hour", "minute", "second"))
    half = pl.col("half")
    hour = pl.when(half.is_null() | (hour > 12)).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    valid = (hour * 60 + minute <= 24 * 60) & (minute < 60) & (second <= 60) & (year >= 1000)
    if order is None:
        valid &= ~_needs_order() | (a == b)
    return pl.when(valid).then(midnight + hour * 3600 + minute * 60 + second)


def _offset() -> pl.Expr:
    seconds = _number("hours") * 3600 + _number("minutes").fill_null(0) * 60
    signed = pl.when(pl.col("sign") == "-").then(-seconds).otherwise(seconds)
    return pl.coalesce(signed, pl.when(pl.col("zone").is_in(["z", "utc", "gmt"])).then(0))
