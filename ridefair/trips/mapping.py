"""What the user says of a file's columns, their units and their time zone."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ridefair.errors import InputError
from ridefair.tables.headers import Score, count_of, plain_name
from ridefair.tables.options import ReadOptions
from ridefair.tables.settings import read_toml
from ridefair.tables.time_zones import time_zone_named
from ridefair.trips.layouts import LAYOUTS, ROLES
from ridefair.trips.units import UNITS, unit_named


@dataclass(frozen=True)
class ColumnMapping:
    """What the user says of the columns. A column is a name, or a number that counts from 1."""

    columns: tuple[tuple[str, str], ...] = ()  # Pairs of role and column.
    distance_unit: str | None = None
    duration_unit: str | None = None
    timezone: str | None = None

    @classmethod
    def of(cls, given: Any, read: ReadOptions, where: str = "The mapping") -> "ColumnMapping":
        """From a TOML file or a dict: a column for each role, and the units and time zone."""
        if isinstance(given, ColumnMapping):
            return given
        if not isinstance(given, Mapping):
            given, where = read_toml(given, read), str(given)
        nested = given.get("columns")
        flat = {**given, **nested} if isinstance(nested, Mapping) else dict(given)
        flat.pop("columns", None)
        known = {plain_name(key): key for key in (*ROLES, "distance_unit", "duration_unit", "timezone")}
        settings = {}
        for key, value in flat.items():
            if plain_name(str(key)) not in known:
                close = difflib.get_close_matches(str(key), known.values(), 1)
                guess = f"Did you mean {close[0]}? " if close else ""
                raise InputError(f"{where}: {key!r} is not a role. {guess}Give any of: {', '.join(known.values())}.")
            if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
                raise InputError(f"{where}: {key} is {value!r}. Give a name in quotes, or a column's number.")
            settings[known[plain_name(str(key))]] = str(value).strip()
        units = [_unit(where, role, settings.pop(f"{role}_unit", None)) for role in ("distance", "duration")]
        timezone = time_zone_named(where, settings.pop("timezone", None))
        return cls(tuple(sorted(settings.items())), units[0], units[1], timezone)

    def over(self, other: "ColumnMapping") -> "ColumnMapping":
        """This mapping, with `other` filling in what it leaves out."""
        return ColumnMapping(
            tuple(sorted((dict(other.columns) | dict(self.columns)).items())),
            self.distance_unit or other.distance_unit,
            self.duration_unit or other.duration_unit,
            self.timezone or other.timezone,
        )

    def unit(self, role: str) -> str | None:
        return self.distance_unit if role == "distance" else self.duration_unit

    def score(self) -> Score:
        """How to tell a header of trips from other rows."""
        names = [name for layout in LAYOUTS for names in layout.columns.values() for name in names]
        names += [column for _, column in self.columns]
        return count_of([name for name in names if not name.isdecimal()])


def _unit(where: str, role: str, word: str | None) -> str | None:
    unit = unit_named(role, (word or "").lower())
    if word is not None and unit is None:
        raise InputError(f"{where}: the {role} unit is {word!r}. Give one of: {', '.join(UNITS[role])}.")
    return unit
