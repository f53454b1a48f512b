"""Which of a file's columns holds what: from a known layout, from the user's mapping, or from both."""

import difflib
import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ridefair.errors import InputError
from ridefair.tables.headers import Score, count_of, listing, plain_name
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import find_column
from ridefair.tables.settings import read_toml
from ridefair.tables.sheets import Sheet
from ridefair.trips.layouts import COORDINATES, IDS, KM_IN, LAYOUTS, MARKING, PLAIN, ROLES, SECONDS_IN, Layout

_UNIT_WORDS = {
    "distance": {"km": "km kms kilometers kilometres", "miles": "mi mile miles", "m": "m meters metres"},
    "duration": {"seconds": "s sec secs seconds", "minutes": "min mins minutes", "hours": "h hours"},
}
# Parts of names that suggest a role. A column must have one from each group.
_START, _END = "pickup|start|begin|from|orig|^pu|depart", "drop|end|stop|finish|^to|dest|^do|arriv"
_TIME, _ZONE = "time|date|at$|ts$|ed$|ure$|al$", "zone|area|location|district|region|id$|^from$|^to$"
_HINTS = {
    "pickup_time": (_START, _TIME),
    "dropoff_time": (_END, _TIME),
    "duration": ("duration|seconds|minutes",),
    "origin": (_START, _ZONE),
    "destination": (_END, _ZONE),
    "pickup_lon": (_START, "lon|lng"),
    "pickup_lat": (_START, "lat"),
    "dropoff_lon": (_END, "lon|lng"),
    "dropoff_lat": (_END, "lat"),
    "distance": ("dist(?!rict)|km|mile|length",),
    "fare": ("fare|price|amount|paid|reward|charge|total",),
}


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
        timezone = _timezone(where, settings.pop("timezone", None))
        return cls(tuple(sorted(settings.items())), units[0], units[1], timezone)

    def over(self, other: "ColumnMapping") -> "ColumnMapping":
        """This mapping, with `other` filling in what it leaves out."""
        return ColumnMapping(
            tuple(sorted((dict(other.columns) | dict(self.columns)).items())),
            self.distance_unit or other.distance_unit,
            self.duration_unit or other.duration_unit,
            self.timezone or other.timezone,
        )

    def score(self) -> Score:
        """How to tell a header of trips from other rows."""
        names = [name for layout in LAYOUTS for names in layout.columns.values() for name in names]
        names += [column for _, column in self.columns]
        return count_of([name for name in names if not name.isdecimal()])


def _unit(where: str, role: str, word: str | None) -> str | None:
    units = _UNIT_WORDS[role]
    unit = next((unit for unit, words in units.items() if word and word.lower() in words.split()), None)
    if word is not None and unit is None:
        raise InputError(f"{where}: the {role} unit is {word!r}. Give one of: {', '.join(units)}.")
    return unit


def _timezone(where: str, name: str | None) -> str | None:
    if name is None:
        return None
    found = {zone.lower(): zone for zone in zoneinfo.available_timezones() | {"UTC"}}.get(name.lower())
    if found is None or found in ("localtime", "Factory"):
        raise InputError(f"{where}: the time zone {name!r} is unknown. Give a name such as Europe/Paris.")
    return found


@dataclass(frozen=True)
class Columns:
    """How to read one file."""

    layout: Layout
    position: Mapping[str, int]  # Of each role that the file has, from 0.
    km_per_unit: float
    seconds_per_unit: float
    has_header: bool

    def has(self, *roles: str) -> bool:
        return all(role in self.position for role in roles)


def recognise(sheet: Sheet, mapping: ColumnMapping) -> Columns:
    """The file's columns, or an error that lists them and suggests a mapping."""
    given = dict(mapping.columns)
    layout = _best_layout(sheet, given)
    position = {}
    for role, names in layout.columns.items():
        found = (_position(sheet, name) for name in names if role not in given)
        if (index := next((index for index in found if index is not None), None)) is not None:
            position[role] = index
    for role, name in given.items():
        if (index := _position(sheet, name)) is not None:
            position[role] = index
        elif layout is PLAIN or not any(find_column(sheet, own) is not None for own in layout.columns.get(role, ())):
            raise InputError(
                f"{sheet.name} has no column {name!r}, which the mapping gives for {role}. "
                f"Its columns are: {listing(sheet.header)}. Correct the mapping."
            )
        else:
            # A folder may mix the user's own files with ones in a known layout.
            position[role] = next(i for own in layout.columns[role] if (i := find_column(sheet, own)) is not None)
    _check_complete(sheet, layout, position)
    pickup = sheet.header[position["pickup_time"]]
    has_header = sheet.typed or len(re.findall(r"\d", pickup)) < 3
    distance = _unit_of(sheet, layout, position, "distance", mapping.distance_unit, layout.distance_unit)
    duration = _unit_of(sheet, layout, position, "duration", mapping.duration_unit, layout.duration_unit)
    return Columns(layout, position, KM_IN.get(distance, 1), SECONDS_IN.get(duration, 1), has_header)


def _position(sheet: Sheet, column: str) -> int | None:
    if column.isdecimal():
        return int(column) - 1 if 1 <= int(column) <= len(sheet.header) else None
    return find_column(sheet, column)


def _best_layout(sheet: Sheet, given: Mapping[str, str]) -> Layout:
    present = set(map(plain_name, sheet.header))
    first_row = ",".join(cell.strip() for cell in sheet.header).rstrip(",")

    def fit(layout: Layout) -> int:
        if layout.first_row is not None:
            return len(ROLES) if not given and re.fullmatch(layout.first_row, first_row) else -1
        roles = {role for role, names in layout.columns.items() if present.intersection(map(plain_name, names))}
        roles -= set(MARKING)  # Any file may have a payment_type.
        if layout is PLAIN:
            return len(roles)
        marked = present.intersection(map(plain_name, layout.marks))
        # One shared name is not enough to take a city's units and time zone for a user's own file.
        enough = len(roles) >= 3 or (layout.without_fares is not None and not given)
        return len(roles) if marked and enough and "pickup_time" in roles else -1

    return max(LAYOUTS, key=fit)


def _check_complete(sheet: Sheet, layout: Layout, position: Mapping[str, int]) -> None:
    if "fare" not in position and layout.without_fares:
        raise InputError(
            f"{sheet.name} is in the layout of {layout.name} trips, but it holds no fares, and prices "
            "cannot be "
            f"fitted without them. Leave this file out. {layout.without_fares}"
        )
    missing = [role for role in ("pickup_time", "fare") if role not in position]
    if not any(set(roles) <= set(position) for roles in (IDS, COORDINATES)):
        guessed = [role for role in COORDINATES if role in position or _guess(sheet.header, role, position)]
        missing += [role for role in (COORDINATES if len(guessed) > 1 else IDS) if role not in position]
    timed = "dropoff_time" in position or "duration" in position
    # One of these can be estimated from the other, but a published layout has both, perhaps renamed.
    published = layout.distance_unit is not None
    measured = "distance" in position or set(COORDINATES) <= {*position, *missing}
    if not timed and (published or not measured or missing):
        missing.append("duration" if _guess(sheet.header, "duration", position) else "dropoff_time")
    if not measured and (published or not timed or missing):
        missing.append("distance")
    if not missing:
        return
    numbered = sum(bool(re.search(r"\d{3}|\d[.:]\d", cell)) for cell in sheet.header) >= 2
    taken, flags = dict(position), []
    for role in missing:
        column = None if numbered else _guess(sheet.header, role, taken)
        if column is not None:
            taken[role] = sheet.header.index(column)
        name = (column or ("NUMBER" if numbered else "NAME")).strip()
        flags.append(f"--column {role}={name}" if re.fullmatch(r"[\w.-]+", name) else f'--column "{role}={name}"')
    found = "It seems to have no header, and its first row is" if numbered else "Its columns are"
    raise InputError(
        f"{sheet.name} has no column for {', '.join(missing)}. {found}: {listing(sheet.header) or 'none'}. "
        f"If it holds trips, give a mapping such as {' '.join(flags)}, or the same in a TOML file with "
        "--mapping."
    )


def _guess(header: Sequence[str], role: str, taken: Mapping[str, int]) -> str | None:
    free = [name for index, name in enumerate(header) if index not in taken.values()]
    if role.endswith("time"):
        free = [name for name in free if not plain_name(name).endswith("lat")]
    return next((name for name in free if all(re.search(hint, plain_name(name)) for hint in _HINTS[role])), None)


def _unit_of(
    sheet: Sheet, layout: Layout, position: Mapping[str, int], role: str, given: str | None, usual: str | None
) -> str:
    """The unit that the user gave, or the layout's, or the one in the column's name."""
    if role not in position or given:
        return given or ""
    name = sheet.header[position[role]]
    if usual and plain_name(name) in map(plain_name, layout.columns.get(role, ())):
        return usual
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    units = [unit for unit, spellings in _UNIT_WORDS[role].items() if words.intersection(spellings.split())]
    if len(units) != 1:
        raise InputError(
            f"{sheet.name}: nothing shows the unit of the {role} in column {position[role] + 1} "
            f"({name.strip()[:40]!r}). Pass --{role}-unit with one of: {', '.join(_UNIT_WORDS[role])}."
        )
    return units[0]
