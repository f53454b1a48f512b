"""Trips that a file itself marks as cancelled, free, disputed, voided or shared. Their fares are no ride's worth."""

import numpy as np
import polars as pl

from ridefair.market.arrays import Array
from ridefair.tables import labels
from ridefair.tables.reading import Table
from ridefair.trips.layouts import Layout

FREE, DISPUTED, VOIDED, SHARED = "marked as free", "marked as disputed", "marked as voided", "marked as shared"
CANCELLED = "marked as cancelled"
_WORD = pl.col("label").str.replace_all(r"[\s_-]", "")
_CANCELLED = (
    r"cancel|annul|anulad|storn|отмен|取消|noshow|nodriver|notfound|unfulfil|incomplete|uncomplete|notcomplete"
    r"|unsuccess|reject|declin|expire|abort|abandon|fail|timeout|timedout"
)
_COMPLETED = r"complet|finish|success|fulfil|^(?:done|ok|paid|closed|ended|delivered|droppedoff)$"
_CASH = ("cash", "csh", "cas")
_NOT_CASH = (
    r"card|credit|debit|mobile|app|account|invoice|voucher|wallet|online|prepaid|pay|nocharge|^(?:crd|cre|other)$"
)
_NO = ("0", "false", "f", "no", "n", "none", "null", "na", "n/a", "nan", "nat", "notcancelled", "notcanceled", "")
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
        (reason, _where(table.frame[role], _WORD.is_in(words)))
        for reason, role, words in _WORDS + (_TLC_CODES if layout.tlc_codes else ())
        if table.has(role)
    ]
    if table.has("pooled"):
        found.append((SHARED, table.loose_numbers("pooled").to_numpy() > 1))
    return found


def cancelled_rows(table: Table) -> Array:
    """A status says so in words. A column for cancelling says so by holding anything but a no."""
    rows = np.zeros(len(table), bool)
    if table.has("status"):
        rows |= _where(table.frame["status"], _WORD.str.contains(_CANCELLED))
    return rows | ticked_rows(table, "cancelled")


def ticked_rows(table: Table, column: str) -> Array:
    """Those that hold anything but a no."""
    return _saying(table, column, ~_WORD.is_in(_NO))


def refunded_rows(table: Table) -> Array:
    return _saying(table, "status", _WORD.str.contains("^refund"))


def cash_rows(table: Table, tlc_codes: bool = False) -> Array:
    return _saying(table, "payment", _WORD.is_in((*_CASH, "2") if tlc_codes else _CASH))


def unclear_payments(table: Table) -> Array:
    """Those that name neither cash nor a way in which the fleet gets the money."""
    return _saying(
        table, "payment", ~_WORD.is_in(_CASH) & (_WORD.str.contains("cash") | ~_WORD.str.contains(_NOT_CASH))
    )


def _saying(table: Table, column: str, test: pl.Expr) -> Array:
    return _where(table.frame[column], test) if table.has(column) else np.zeros(len(table), bool)


def unclear_statuses(table: Table, kept: Array) -> dict[str, int]:
    """How many of the kept rows have each status that does not say that the ride took place."""
    if not table.has("status"):
        return {}
    cells = table.frame["status"].filter(kept)
    unclear = cells.filter(_where(cells, ~_WORD.str.contains(_COMPLETED))).cast(pl.String).str.strip_chars()
    return dict(unclear.str.head(40).alias("status").value_counts().sort("status").head(100).iter_rows())


def rows_with(cells: pl.Series, values: tuple[str, ...]) -> Array:
    """In any letter case. A value with commas also stands for each of its parts, and an empty one for a blank."""
    wanted = _labels(pl.Series([part for value in values for part in (value, *value.split(","))]))
    found = _where(cells, pl.col("label").is_in(wanted.drop_nulls().implode()))
    return found | ~_where(cells, pl.col("label").is_not_null()) if "" in values else found


def _labels(cells: pl.Series) -> pl.Series:
    return labels.whole_ids(labels.clean_labels(cells, escaped=False)).str.to_lowercase()


def _where(cells: pl.Series, test: pl.Expr) -> Array:
    """The rows whose `label` passes the test. A blank passes none."""
    distinct = cells.unique().drop_nulls()
    chosen = distinct.filter(_labels(distinct).to_frame("label").select(test.fill_null(False)).to_series())
    return cells.is_in(chosen.implode()).fill_null(False).to_numpy()
