"""Riders' answers, kept as counts for each day, arc and price, so that a day can be replaced or forgotten."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array

COLUMNS = ("day", "arc", "price", "accepted", "declined")


@dataclass(frozen=True, eq=False)
class History(Record):
    """Rows sorted by day, arc and price. An arc is a place in the prior."""

    day: Array = array("row", np.int32, "days since 1970-01-01")
    arc: Array = array("row", np.int32)
    price: Array = array("row", np.float64, "currency")
    accepted: Array = array("row", np.int32)
    declined: Array = array("row", np.int32)

    @classmethod
    def none(cls) -> "History":
        return cls(*np.zeros((5, 0)))

    @classmethod
    def of_quotes(cls, day: Array, arc: Array, price: Array, accepted: Array) -> "History":
        """Counts from one row a quote, in any order."""
        order = np.lexsort((price, arc, day))
        day, arc, price, accepted = day[order], arc[order], price[order], accepted[order]
        new = np.ones(order.size, bool)
        new[1:] = (day[1:] != day[:-1]) | (arc[1:] != arc[:-1]) | (price[1:] != price[:-1])
        row = np.cumsum(new) - 1
        return cls(day[new], arc[new], price[new], np.bincount(row, accepted), np.bincount(row, ~accepted))

    @classmethod
    def join(cls, parts: Sequence["History"]) -> "History":
        """The rows of histories that share no day."""
        whole = cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS))
        return whole if (np.diff(whole.day) >= 0).all() else whole.take(np.argsort(whole.day, kind="stable"))

    def take(self, rows: Array | slice) -> "History":
        return History(*(getattr(self, name)[rows] for name in COLUMNS))

    def days(self) -> Array:
        return self.day[np.diff(self.day, prepend=self.day[:1] - 1) != 0]

    def on(self, day: int) -> "History":
        return self.take(slice(*np.searchsorted(self.day, [day, day + 1])))


@dataclass(frozen=True, kw_only=True)
class DayChanges:
    """The dates of a log's days, by what became of them."""

    added: list[str]
    replaced: list[str]
    repeated: list[str]  # These were there already.


def add_days(history: History, log: History, replace: bool, name: str) -> tuple[History, DayChanges]:
    """The history with a log's days, and which of those were added, replaced, or there already."""
    outcome: dict[str, list[int]] = {"added": [], "replaced": [], "repeated": []}
    for day in log.days().tolist():
        before, now = history.on(day), log.on(day)
        same = all(np.array_equal(getattr(before, column), getattr(now, column)) for column in COLUMNS)
        outcome["repeated" if same else "replaced" if before.day.size else "added"].append(day)
    dates = {what: [str(np.datetime64(day, "D")) for day in days] for what, days in outcome.items()}
    if outcome["replaced"] and not replace:
        raise InputError(
            f"{name} has other quotes for {', '.join(dates['replaced'][:5])} than the beliefs already hold. "
            "Nothing was changed. Give --replace to take the new ones in their place."
        )
    return History.join([history.take(~np.isin(history.day, log.day)), log]), DayChanges(**dates)
