"""From the bytes of a call to checked columns. Rows of a table count from 0, as in a JSON list."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.operating.columns import unused_notes
from ridefair.operating.places import POINTS
from ridefair.operating.rows import MalformedError, Rows, SetAside
from ridefair.service.routes import LABELS, LONGEST_TEXT, NAME, PLACE, POINT, Field, Route

LARGEST = 2**63 - 1
Understood = Callable[[], Mapping[str, object]]  # Gives further keys of a call's line in the log, if one is kept.


class ObjectCounter:
    """Counts the objects in JSON that is still arriving. Each row is one. A brace within text opens none."""

    def __init__(self) -> None:
        self._count = self._quotes = 0
        self._escape = b""  # A backslash that ended the last chunk.

    def after(self, chunk: bytes) -> int:
        """How many have begun, with those of this next chunk."""
        text = (self._escape + chunk).replace(b"\\\\", b"").replace(b'\\"', b"")
        self._escape = b"\\" if text.endswith(b"\\") else b""
        quotes, braces = (np.flatnonzero(np.frombuffer(text, np.uint8) == mark) for mark in b'"{')
        self._count += int(np.count_nonzero((self._quotes + np.searchsorted(quotes, braces)) % 2 == 0))
        self._quotes += quotes.size
        return self._count


class Body:
    """A call's fields and tables, with every cell of the kind that its route gives it."""

    def __init__(self, route: Route, content: bytes) -> None:
        try:
            given = msgspec.json.decode(content if content or route.tables else b"{}")
        except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
            raise InputError(f"The body is not JSON: {error}. Send one JSON object, in UTF-8.") from None
        if not isinstance(given, dict):
            needed = [name for name in (*route.fields, *route.tables) if name not in route.optional_tables]
            raise InputError(f"The body is not a JSON object. Send one with {', '.join(needed)}.")
        for name, field in route.fields.items():
            if not _fits(given.get(name), field):
                raise InputError(f"{name} is {_shown(given.get(name))}. {field.kind.remedy}")
        self.understood: Understood | None = None  # Whatever answers the call may set it.
        self.fields = {name: given[name] for name in route.fields if given.get(name) is not None}
        tables = [name for name in route.tables if name not in route.optional_tables or given.get(name) is not None]
        self.tables = {name: _columns(route, name, given.get(name)) for name in tables}
        self._unread = {name: list(set().union(*given[name]) - set(route.tables[name])) for name in tables}
        self.notes = unused_notes("the body", list(given.keys() - route.fields.keys() - route.tables.keys()))

    def rows(self, table: str) -> Rows:
        columns = {name: _array(cells) for name, cells in self.tables[table].items()}
        rows = Rows(table, len(next(iter(columns.values()))), columns, strict=True, unread=self._unread[table])
        rows.notes += self.notes
        return rows

    def log_notes(self) -> list[str]:
        """On the fields of a log that are not known."""
        points = {name for pairs in POINTS.values() for pair in pairs for name in pair}
        unknown = {table: [name for name in names if name not in points] for table, names in self._unread.items()}
        return [note for table, names in unknown.items() for note in unused_notes(table, names)] + self.notes

    def frame(self, table: str) -> pl.DataFrame:
        """As the reader of logs takes it. A point goes into columns of its own."""
        columns: dict[str, list[Any]] = {}
        for name, cells in self.tables[table].items():
            if list in set(map(type, cells)):
                for axis, other in enumerate(POINTS[name][0]):
                    columns[other] = [cell[axis] if isinstance(cell, list) else None for cell in cells]
                cells = [None if isinstance(cell, list) else cell for cell in cells]
            columns[name] = cells
        return pl.DataFrame([_series(name, cells) for name, cells in columns.items()])


def _columns(route: Route, table: str, rows: Any) -> dict[str, list[Any]]:
    fields = route.tables[table]
    if not isinstance(rows, list):
        raise InputError(f"{table} is {_shown(rows)}. Give a list of objects with {', '.join(fields)}.")
    if set(map(type, rows)) - {dict}:
        row = next(row for row, each in enumerate(rows) if not isinstance(each, dict))
        raise MalformedError(
            SetAside(table, row, "", f"the row is {_shown(rows[row])}. Give an object with {', '.join(fields)}.")
        )
    columns = {}
    for name, field in fields.items():
        cells = columns[name] = [row.get(name) for row in rows]
        if field.kind in (PLACE, POINT) and None in cells:  # Columns of coordinates may stand in, as in Python.
            for lon, lat in POINTS[name]:
                cells[:] = [
                    [row[lon], row.get(lat)] if cell is None and lon in row else cell
                    for cell, row in zip(cells, rows, strict=True)
                ]
        types = set(map(type, cells))
        if field.told_by_absence and types <= {type(None)} and not any(name in row for row in rows):
            del columns[name]
            continue
        plain = types <= field.kind.types and (
            types == {float}
            or (types == {int} and max(map(abs, cells)) <= LARGEST)
            or (types == {str} and max(map(len, cells)) <= LONGEST_TEXT)
        )
        for row, cell in () if plain else enumerate(cells):
            # A null says that the caller does not know. A field that is left out is a mistake in their program.
            unknown = cell is None and route.sets_aside and name in rows[row]
            if not (unknown or _fits(cell, field)):
                raise MalformedError(SetAside(table, row, name, f"{name} is {_shown(cell)}. {field.kind.remedy}"))
    return columns


def _fits(cell: Any, field: Field) -> bool:
    if type(cell) not in field.kind.types:
        return cell is None and not field.required
    if isinstance(cell, list) and field.kind == LABELS:
        return all(_fits(part, Field(NAME, "")) for part in cell)
    if isinstance(cell, list):
        return len(cell) == 2 and all(part is None or type(part) in (int, float) for part in cell)
    return len(cell) <= LONGEST_TEXT if isinstance(cell, str) else isinstance(cell, float) or abs(cell) <= LARGEST


def _shown(cell: Any) -> str:
    if isinstance(cell, list | dict):
        return "an object" if isinstance(cell, dict) else f"a list of {len(cell)}"
    return "missing" if cell is None else repr(cell)[:60]


def _array(cells: list[Any]) -> Array:
    types = set(map(type, cells))
    if types <= {int, float} or types == {bool}:
        return np.array(cells)
    return np.fromiter(cells, object, len(cells))


def _series(name: str, cells: list[Any]) -> pl.Series:
    types = set(map(type, cells)) - {type(None)}
    if types <= {int, float}:
        return pl.Series(name, cells, pl.Int64 if types == {int} else pl.Float64, strict=False)
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)


def encoded(answer: object) -> bytes:
    """JSON, in which NaN is null."""
    return msgspec.json.encode(answer)
