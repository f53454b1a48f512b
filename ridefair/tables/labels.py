"""Labels, such as zones' names. They stay text, and survive a trip through a spreadsheet."""

import re
from collections.abc import Iterable

import polars as pl

_FORMULA_START = r"[=+\-@'\t\r]"
_WHOLE = r"^(-?(?:0|[1-9][0-9]*))[.,]0+$"
_PADDING = " \t\r\n\x00\u00a0\u3000\ufeff\u200b"


def escape(labels: pl.Series) -> pl.Series:
    """Put an apostrophe before each text that a spreadsheet would take for a formula."""
    return labels.str.replace(f"^({_FORMULA_START})", "'${1}")


def clean_labels(cells: pl.Series, escaped: bool) -> pl.Series:
    """Cells of any type as text without padding, null where they are blank."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    text = cells.cast(pl.String).str.normalize("NFC").str.strip_chars(_PADDING)
    if escaped:
        text = text.str.replace(f"^'({_FORMULA_START})", "${1}")
    return text.replace("", None)


def whole_ids(labels: pl.Series) -> pl.Series:
    """142.0 as 142, which is what it was before it passed through a column of floats."""
    return labels.str.replace(_WHOLE, "${1}")


def whole_id(label: str) -> str:
    """One label, as `whole_ids` gives it."""
    return re.sub(_WHOLE, r"\1", label)


def plain_ids(labels: pl.Series) -> pl.Series:
    """As `whole_ids`, unless labels such as 3.1 beside 3.0 show that the mark is part of the name."""
    return labels if labels.str.contains(r"^-?[0-9]+[.,][0-9]*[1-9]").any() else whole_ids(labels)


def natural_order(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels, sorted with 2 before 10."""

    def key(label: str) -> tuple[list[tuple[int, str]], str]:
        pieces = re.split(r"([0-9]+)", label)
        return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(pieces)], label

    return tuple(sorted(set(labels), key=key))
