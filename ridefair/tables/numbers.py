"""Numbers as people write them: with decimal commas, separators of thousands and currency signs."""

import math
from collections.abc import Iterable, Mapping

import polars as pl

# A sign, a code of three capitals, or one of the short words that are written in their place.
_SHORT_WORDS = "zł|kč|kr|kn|ft|lei|лв|руб|грн|tl|rs|rp|rm|tk|dhs?|[ktu]shs?|fr|kd|bd|sr|qr"  # noqa: RUF001
_CURRENCY = rf"(?:[A-Z]{{0,3}}\p{{Sc}}|[A-Z]{{3}}|(?i:{_SHORT_WORDS})|S/|R|元|円|원)\.?"
_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "INR": "₹", "RS": "₹", "BRL": "R$", "PLN": "ZŁ"}
_SAME_CURRENCY |= dict.fromkeys(("JPY", "CNY", "RMB", "元", "円"), "¥")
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


def currency_names(names: pl.Series) -> pl.Series:
    """One spelling for each currency, so that € and EUR are not taken for two."""
    return names.str.normalize("NFKC").str.to_uppercase().str.strip_chars(" .").replace(_SAME_CURRENCY)


def currencies_in(amounts: pl.Series) -> pl.Series:
    """The currency that each of these amounts is written with, or null."""
    text = amounts.str.normalize("NFKC").str.strip_chars()
    before, after = rf"^[('+-]*({_CURRENCY})\s*[+-]?[\d.,]*\d", rf"\d\s*({_CURRENCY})\)?$"
    return currency_names(text.str.extract(before).fill_null(text.str.extract(after)))


def parse_quantities(cells: pl.Series, units: Mapping[str, float], mark: str) -> pl.Series:
    """Cells that name their own units, such as "4.0 km" or "1 h 5 min", as sums of `units`. Others are null."""
    piece = r"([0-9][0-9.,]*)\s*([a-z]+)\.?\s*"
    distinct = cells.drop_nulls().unique()
    text = distinct.str.normalize("NFKC").str.to_lowercase().str.strip_chars().str.strip_prefix("pt")
    frame = pl.DataFrame({"cell": distinct, "text": text}).filter(pl.col("text").str.contains(f"^(?:{piece})+$"))
    pieces = frame.select("cell", pl.col("text").str.extract_all(piece)).explode("text")
    size = pieces["text"].str.extract(piece, 2).replace_strict(dict(units), default=math.nan, return_dtype=pl.Float64)
    amount = parse_numbers(pieces["text"].str.extract(piece, 1), mark).fill_null(math.nan) * size
    sums = pieces.with_columns(amount=amount).group_by("cell").agg(pl.col("amount").sum().fill_nan(None))
    return cells.replace_strict(sums["cell"], sums["amount"], default=None, return_dtype=pl.Float64)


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
