"""Which of a file's columns holds what: from the user's mapping, then from a known layout, then from their names."""

import dataclasses
import math
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ridefair.errors import InputError
from ridefair.tables.headers import listing, plain_name
from ridefair.tables.reading import find_column
from ridefair.tables.sheets import Sheet
from ridefair.trips.candidates import candidates, column_flag, named_extras, shows_its_unit, suggestion, vehicle_column
from ridefair.trips.layouts import COORDINATES, IDS, LAYOUTS, MARKING, PLAIN, ROLES, Layout
from ridefair.trips.mapping import ColumnMapping
from ridefair.trips.samples import Sample, samples_of, without_a_role
from ridefair.trips.units import UNITS, unit_named

# Besides roles, a batch has columns under these names and a number: those of --keep-rows, and all of a named trip's.
KEEPING, WHOLE_ROW = "#keep", "#cell"
_NO_RIDE = r"(?i)^(?:tips?|gratuity|tolls?|bonus|promotion|incentive|adjustment|refund|surcharge|(?:.* )?fee)$"


@dataclass(frozen=True)
class Columns:
    """How to read one file."""

    layout: Layout
    position: Mapping[str, int]  # Of each role that the file has, from 0.
    header: tuple[str, ...]
    mapped: tuple[str, ...] = ()  # The roles whose columns the user named.
    km_per_unit: float = 1.0  # NaN where only the cells name their units, as is the next.
    seconds_per_unit: float = 1.0
    has_header: bool = True
    notes: tuple[str, ...] = ()
    fault: str | None = None  # The error to raise, unless another file holds what this one lacks.

    def has(self, *roles: str) -> bool:
        return all(role in self.position for role in roles)

    @property
    def placed(self) -> bool:
        return self.has(*IDS) or self.has(*COORDINATES)


def recognise(sheet: Sheet, mapping: ColumnMapping, keeping: tuple[str, ...] = ()) -> Columns:
    """The file's columns. `keeping` are the names of those that rows are chosen by."""
    layout = _best_layout(sheet, dict(mapping.columns))
    position, mapped, fault = _positions(sheet, layout, dict(mapping.columns))
    has_header = sheet.typed or len(re.findall(r"\d", sheet.header[position.get("pickup_time", 0)])) < 3
    if not has_header and "pickup_time" in position:
        sheet.header_rows = 0
    samples = samples_of(sheet)
    layout = layout if _is_at_home(layout, samples, position, mapped) else layout.elsewhere()
    # A file that needs a mapping gets all of it suggested, so nothing is taken by its name before that is known.
    named, notes = dict(position), _add_measures(samples, position, mapping, mapped, layout) if has_header else []
    if fault is None and _lack(sheet, layout, samples, position):
        fault = _lack(sheet, layout, samples, named)
    if has_header:
        position = named_extras(without_a_role(samples, position)) | position
    for number, name in enumerate(keeping):
        if (index := _position(sheet, name)) is not None:
            position[f"{KEEPING}{number}"] = index
            position = {role: own for role, own in position.items() if own != index or role not in MARKING}
    if layout.distance_unit is None and has_header:
        notes += _add_vehicle(samples, position)
        notes += _notes_on_other_rows(without_a_role(samples, position))
    if "trip_id" in position:
        readable = sorted((each for each in samples if len(each.cells)), key=lambda each: plain_name(each.name))
        position |= {f"{WHOLE_ROW}{number}": each.index for number, each in enumerate(readable)}
    header = tuple(name.strip()[:60] for name in sheet.header)
    found = Columns(layout, position, header, mapped, has_header=has_header, notes=tuple(notes), fault=fault)
    if not (found.placed and found.has("pickup_time")) or (fault and found.has("fare")):
        return found
    _refuse_dates_alone(samples, position)
    km, seconds = (_unit_size(layout, samples, position, role, mapping.unit(role)) for role in UNITS)
    return dataclasses.replace(found, km_per_unit=km, seconds_per_unit=seconds)


def _position(sheet: Sheet, column: str) -> int | None:
    if column.isdecimal():
        return int(column) - 1 if 1 <= int(column) <= len(sheet.header) else None
    return find_column(sheet, column)


def _positions(
    sheet: Sheet, layout: Layout, given: Mapping[str, str]
) -> tuple[dict[str, int], tuple[str, ...], str | None]:
    """Each role's column, the roles that the user's mapping gave, and the error if one of its columns is not there."""
    mapped = {role: index for role, name in given.items() if (index := _position(sheet, name)) is not None}
    position, fault = dict(mapped), None
    for role, names in layout.columns.items():
        found = (_position(sheet, name) for name in names if role not in mapped)
        if (index := next((i for i in found if i is not None and i not in mapped.values()), None)) is not None:
            position[role] = index
    for role in given.keys() - mapped.keys():
        # A folder may mix the user's own files with ones in a known layout.
        if layout is PLAIN or role not in position:
            position.pop(role, None)
            fault = (
                f"{sheet.name} has no column {given[role]!r}, which the mapping gives for {role}. "
                f"Its columns are: {listing(sheet.header)}. Correct the mapping."
            )
    if "dropoff_time" in mapped and "duration" not in mapped:
        position.pop("duration", None)
    return position, tuple(sorted(mapped)), fault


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


def _is_at_home(layout: Layout, samples: list[Sample], position: Mapping[str, int], mapped: tuple[str, ...]) -> bool:
    """Whether the trips are the publisher's own. Others borrow its names, and not its miles or its clock."""
    if layout.bounds is None or (set(IDS) <= position.keys() - mapped):
        return True
    if not set(COORDINATES[:2]) <= set(position):
        return not set(IDS) <= set(mapped) or samples[position["pickup_time"]].words != "pickup datetime"
    lon, lat = (each[np.abs(each) > 0.01] for each in (samples[position[role]].numbers for role in COORDINATES[:2]))
    west, south, east, north = layout.bounds
    return not (lon.size and lat.size) or bool(west < np.median(lon) < east and south < np.median(lat) < north)


def _add_measures(
    samples: list[Sample], position: dict[str, int], mapping: ColumnMapping, mapped: tuple[str, ...], layout: Layout
) -> list[str]:
    """Give a role to the one column that is plainly the distance, or the duration. Returns notes on such columns."""
    if {"duration", "dropoff_time"} <= position.keys() and "duration" not in mapped:
        unit = mapping.duration_unit or layout.duration_unit
        if not unit and not shows_its_unit("duration", samples[position["duration"]]):
            del position["duration"]
    notes = []
    for role, *others in (("distance",), ("duration", "dropoff_time")):
        if position.keys().isdisjoint([role, *others]):
            found = candidates(role, samples, position)
            if len(plain := [each for each in found if shows_its_unit(role, each)]) == 1:
                position[role] = plain[0].index
                notes.append(f"The column {plain[0].name[:40]!r} was taken as the {role}. --column chooses another.")
                continue
            for own in (*others, role):
                if found := candidates(own, samples, position):
                    notes.append(f"If the file gives each trip's {role}, say so, as with {column_flag(own, found[0])}.")
                    break
    return notes


def _add_vehicle(samples: list[Sample], position: dict[str, int]) -> list[str]:
    """Give the role to a column that plainly names cars or drivers. Returns a note on it, or on one that may."""
    if "vehicle" in position:
        return []
    if column := vehicle_column(without_a_role(samples, position)):
        position["vehicle"] = column.index
        return [f"The column {column.name[:40]!r} was taken as the vehicle. --column chooses another."]
    if found := candidates("vehicle", samples, position):
        return [f"If the file names each trip's car or driver, say so, as with {column_flag('vehicle', found[0])}."]
    return []


def _lack(sheet: Sheet, layout: Layout, samples: list[Sample], position: Mapping[str, int]) -> str | None:
    """The error for a file that lacks a role, which lists its columns and suggests a mapping."""
    if "fare" not in position and layout.without_fares:
        raise InputError(
            f"{sheet.name} is in the layout of {layout.name} trips, but it holds no fares, and prices cannot be "
            f"fitted without them. Leave this file out. {layout.without_fares}"
        )
    missing = [role for role in ("pickup_time", "fare") if role not in position]
    if not any(set(roles) <= set(position) for roles in (IDS, COORDINATES)):
        known = [role for role in COORDINATES if role in position or candidates(role, samples, position)]
        missing += [role for role in (COORDINATES if len(known) > 1 else IDS) if role not in position]
    timed = "dropoff_time" in position or "duration" in position
    measured = "distance" in position or set(COORDINATES) <= {*position, *missing}
    # A duration can be estimated from a distance, and the reverse. But a published layout has both, perhaps renamed.
    if missing or layout.distance_unit is not None or not (timed or measured):
        beside = {**position, "pickup_date": -1}
        ends = not timed and any(candidates("dropoff_time", samples, each) for each in (position, beside))
        found = ["dropoff_time"] * ends or ["duration"] * (
            not timed and bool(candidates("duration", samples, position))
        )
        found += ["distance"] * ("distance" not in position and bool(candidates("distance", samples, position)))
        missing += found or ["dropoff_time", "distance"] * (not (timed or measured))
    if not missing:
        return None
    start = f"{sheet.name} has no column for {', '.join(missing)}."
    if sum(bool(re.search(r"\d{3}|\d[.:]\d", cell)) for cell in sheet.header) >= max(2, len(sheet.header) / 4):
        return (
            f"{start} It seems to have no header, and its first row is: {listing(sheet.header)}. If it holds trips, "
            f"give a mapping such as {' '.join(f'--column {role}=NUMBER' for role in missing)}, counting from 1."
        )
    second_file = " If the fares are in a file of their own, give both files." * (missing == ["fare"])
    return (
        f"{start} Its columns are: {listing(sheet.header) or 'none'}. If it holds trips, give a mapping such as "
        f"{suggestion(missing, samples, position)}{second_file}"
    )


def _refuse_dates_alone(samples: list[Sample], position: Mapping[str, int]) -> None:
    pickup = samples[position["pickup_time"]]
    if "pickup_date" in position or pickup.named("time"):
        return
    if pickup.holds_dates_alone and (found := candidates("pickup_time", samples, {**position, "pickup_date": -1})):
        raise InputError(
            f"{pickup.sheet.name}: {pickup.name[:40]!r} holds dates with no time of day, such as {pickup.shown()}, so "
            f"every trip would start at midnight. Give {column_flag('pickup_date', pickup)} "
            f"{column_flag('pickup_time', found[0])} instead."
        )


def _notes_on_other_rows(free: list[Sample]) -> list[str]:
    """A statement of earnings has rows for tips and fees among those for rides."""
    notes = []
    for column in free:
        others = column.text.str.contains(_NO_RIDE)
        if others.any() and not others.all() and column.text.n_unique() <= 20:
            usual = column.text.filter(~others).mode().sort()[0]
            notes.append(
                f"Some rows have {listing(column.text.filter(others).unique().sort().to_list())} in the column "
                f"{column.name[:40]!r}, and may have been counted as rides. To leave them out, give "
                f"--keep-rows {shlex.quote(f'{column.name}={usual}')}."
            )
    return notes


def _unit_size(
    layout: Layout, samples: list[Sample], position: Mapping[str, int], role: str, given: str | None
) -> float:
    """Of the unit that the user gave, or the layout's, or the one in the column's name."""
    if role not in position:
        return 1.0
    column, usual = samples[position[role]], getattr(layout, f"{role}_unit")
    own_name = plain_name(column.name) in map(plain_name, layout.columns.get(role, ()))
    if unit := given or (own_name and usual) or unit_named(role, column.words):
        return UNITS[role][unit][0]
    if column.names_its_units(role):
        return math.nan
    raise InputError(
        f"{column.sheet.name}: nothing shows the unit of the {role} in column {column.index + 1} "
        f"({column.name[:40]!r}), which has {column.shown()}. Pass --{role}-unit with one of: {', '.join(UNITS[role])}."
    )
