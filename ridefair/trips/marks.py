"""Trips that a file itself marks as free, disputed, voided or shared. Their fares say little of a ride's worth."""

import polars as pl

from ridefair.market.arrays import Array
from ridefair.tables import labels
from ridefair.tables.reading import Table
from ridefair.trips.layouts import Layout

FREE, DISPUTED, VOIDED, SHARED = "marked as free", "marked as disputed", "marked as voided", "marked as shared"
# For each reason, the role that shows it and the cells that do, in lower case and without spaces.
_WORDS = (
    (FREE, "payment", ("nocharge", "free", "complimentary")),
    (DISPUTED, "payment", ("dispute", "disputed")),
    (VOIDED, "payment", ("void", "voided", "voidedtrip")),
    (SHARED, "shared", ("y", "yes", "t", "true", "1", "shared")),
)
_TLC_CODES = (
    (FREE, "payment", ("3", "noc", "no")),
    (DISPUTED, "payment", ("4", "dis")),
    (VOIDED, "payment", ("6",)),
    (SHARED, "rate_code", ("6",)),  # A group ride.
)


def marked_rows(table: Table, layout: Layout) -> list[tuple[str, Array]]:
    """Each reason to drop a row for its marks, and the rows that it applies to."""
    found = [
        (reason, _is_among(table.frame[role], words))
        for reason, role, words in _WORDS + (_TLC_CODES if layout.tlc_codes else ())
        if table.has(role)
    ]
    if table.has("pooled"):
        found.append((SHARED, table.loose_numbers("pooled").to_numpy() > 1))
    return found


def _is_among(cells: pl.Series, words: tuple[str, ...]) -> Array:
    distinct = cells.unique().drop_nulls()
    text = labels.whole_ids(labels.clean_labels(distinct, escaped=False)).str.to_lowercase()
    chosen = distinct.filter(text.str.replace_all(r"[\s_-]", "").is_in(words))
    return cells.is_in(chosen.implode()).fill_null(False).to_numpy()
