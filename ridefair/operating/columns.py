"""The columns that calls know. Any other is named in the answer, so that none is ignored in silence."""

from collections.abc import Iterable

from ridefair.operating.places import POINTS
from ridefair.tables.headers import listing


def _with_points(*names: str) -> frozenset[str]:
    return frozenset({*names, *(column for name in names for pair in POINTS.get(name, ()) for column in pair)})


_CARS = _with_points("car", "zone", "free", "until", "heading", "has", "seats", "hard_end", "driver", "start")
_REQUESTS = _with_points("request", "minute", "origin", "destination", "meter", "fare", "accepted", "minutes", "km")
_REQUESTS |= {"booked_for", "needs", "riders", "declined_by", "must_serve"}
_REQUESTS |= {"day", "slot", "price", "multiplier", "wait"}  # Those of our own tables of prices and quotes.
_FOR_RIDERS = " What a rider needs goes in needs or riders, and the time of a booking in booked_for."
_KNOWN = {
    "cars": (_CARS, " What a car has goes in has or seats."),
    "requests": (_REQUESTS, _FOR_RIDERS),
    "seen": (_REQUESTS, ""),
    "etas": (frozenset({"car", "request", "minutes"}), ""),
}


def unknown_notes(table: str, columns: Iterable[str]) -> list[str]:
    known, remedy = _KNOWN[table]
    return unused_notes(table, [name for name in columns if name not in known], remedy)


def unused_notes(where: str, names: list[str], remedy: str = "") -> list[str]:
    if not any(name.strip() for name in names):
        return []
    return [f"In {where}, these are not known and have no effect: {listing(sorted(set(names)), 100)}.{remedy}"]
