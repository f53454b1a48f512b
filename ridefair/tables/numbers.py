"""Numbers as people write them: with decimal commas, separators of thousands and currency signs."""

from collections.abc import Iterable

import polars as pl

_CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CNY|RMB|JPY|CHF|CAD|AUD|INR|BRL|PLN|SEK|zł|kr\.?|元|円|원)"
# Numbers that can be read in only one way, by the mark that they show to be the decimal one.
_CLEAR = {
    "point": r"^[+-]?(?:\d*\.\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?)(?:[eE][+-]?\d+)?$",
    "comma": r"^[+-]?(?:\d*,\d*|[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?)(?:[eE][+-]?\d+)?$",
}
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _bare(cells: pl.Series) -> pl.Series:
    """The cells without currency signs, or spaces and apostrophes between thousands."""
    text = cells.str.normalize("NFKC").str.strip_chars().str.replace("\u2212", "-", literal=True)
    text = text.str.replace(r"^'([+-])", "${1}").str.replace(r"^\((.*)\)$|^(.*\d)-$", "-${1}${2}")
    text = text.str.replace(rf"^([+-]?)\s*{_CURRENCY}\s*", "${1}").str.replace(rf"\s*{_CURRENCY}$", "")
    grouped = text.str.contains(r"^[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?$").fill_null(False)
    return text.str.replace_all(r"[ '\u2019]", "").zip_with(grouped, text) if grouped.any() else text


def decimal_mark(columns: Iterable[pl.Series]) -> str | None:
    """The mark, "point" or "comma", that nearly all of the clear numbers in these columns use."""
    votes = dict.fromkeys(_CLEAR, 0)
    for column in columns:
        if column.dtype == pl.String:
            text = _bare(column.filter(column.str.contains(r"[.,]\d")).head(50_000))
            text = text.filter(~text.str.contains(_EITHER))
            for mark, pattern in _CLEAR.items():
                votes[mark] += int(text.str.contains(pattern).sum())
    return next((mark for mark, count in votes.items() if count > 0.9 * sum(votes.values())), None)


def first_doubtful(cells: pl.Series, marks: str) -> int | None:
    """The index of the first cell like 1,234 or 1.234 whose mark is one of `marks`."""
    suspects = cells.str.contains(rf"[{marks}]\d{{3}}(?:\D|$)").arg_true()
    doubtful = suspects.filter(_bare(cells.gather(suspects)).str.contains(_EITHER))
    return int(doubtful[0]) if len(doubtful) else None


def parse_numbers(cells: pl.Series, mark: str = "point") -> pl.Series:
    """Floats, null where a cell is not a number. `mark` settles the cells that read both ways."""
    if isinstance(cells.dtype, pl.Duration):
        return cells.dt.total_milliseconds() / 1e3
    if cells.dtype != pl.String:
        if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
            return cells.cast(pl.Float64)
        return pl.repeat(None, len(cells), dtype=pl.Float64, eager=True)
    numbers = cells.cast(pl.Float64, strict=False)
    left = numbers.is_null() & cells.is_not_null()
    if mark == "comma":
        left |= cells.str.contains(".", literal=True).fill_null(False)
    if not left.any():
        return numbers
    distinct = cells.filter(left).unique()
    text = pl.col("text")
    with_comma = text.str.contains(_CLEAR["comma"]) & (~text.str.contains(_CLEAR["point"]) | (mark == "comma"))
    plain = (
        pl.when(with_comma)
        .then(text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
        .when(text.str.contains(_CLEAR["point"]))
        .then(text.str.replace_all(",", "", literal=True))
        .otherwise(text)
    )
    parsed = pl.DataFrame({"text": _bare(distinct)}).select(plain.cast(pl.Float64, strict=False)).to_series()
    return cells.replace_strict(distinct, parsed, default=None, return_dtype=pl.Float64).zip_with(left, numbers)
