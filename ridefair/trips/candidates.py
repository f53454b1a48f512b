"""Which columns could fill a role, judged by their names and by their values, and the mapping to suggest from that."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ridefair.market.globe import straight_km
from ridefair.tables.headers import plain_name
from ridefair.trips.layouts import COORDINATES, IDS
from ridefair.trips.samples import MOST, Sample, without_a_role
from ridefair.trips.units import UNITS, unit_named

# These are searched in a name's words.
_START = r"(?:\b|trip|ride)(?:pick|start|beg[iau]n|from|orig|depart|source|src|pu(?:\b|l))"
_END = r"(?:\b|trip|ride)(?:drop|end|stop|finish|dest|dst|arriv|complet|to\b|do(?:\b|lo|la))"
_ZONE = r"zone|area|district|region|station|neighbo|borough|zip|post|location ?id"
_WIDE_AREA = r"borough|city|town|county|state|province|country"
_ADDRESS = r"addr|street|note|comment"
_AXES = {"lon": (r"lon(?:g|gitude)?\b|lng|\bx\b", 180), "lat": (r"lat(?:itude)?\b|\by\b", 90)}
_MEASURES = {
    "duration": r"durat|elapsed|\btime\b|\b(?:secs?|seconds|mins?|minutes|ms|millis|milliseconds|hours)\b",
    "distance": r"dist(?!rict)|\bkms?\b|kilomet|mile|\bmi\b|\bmet(?:er|re)s\b|length",
}
_NOT_THE_RIDE = r"wait|idle|\beta\b|estim|pick|approach|empty|dead|odo|\bper\b|rate|(?:fare|cost|charge|price|amount)$"
_MONEY = r"fare|price|amount|paid|reward|charge|total|cost|revenue|earning"
_PART_OF_A_FARE = (
    r"\b(?:base|min|minimum|tips?|tolls?|tax|fees?|extras?|sur\w+|discount|per|rate|driver|wait\w*|estim\w+)\b"
)
# Roles that a file need not have, and that its header alone gives.
_BY_NAME = {
    "trip_id": r"^(?:(?:trip|ride|order|booking|journey|job) ?(?:id|uuid|key|number|no|ref|reference)|unique key)$",
    "status": r"^(?!.*(?:pay|driver|vehicle|sync)).*(?:status|outcome)|^(?:trip|ride|order|booking) state$",
    "cancelled": r"^(?!.*(?:fee|charge|amount|fare|rate|count|policy|able|status)).*cancel",
    "currency": r"^(?!.*(?:rate|amount)).*currency",
    "booking_time": r"^(?:book(?:ing|ed)|request(?:ed)?) ?(?:time|at|date ?time|time ?stamp)$",
    "needs": r"^(?:needs|wav request flag|wheel ?chair(?: needed| required| request(?:ed)?)?)$",
    "riders": r"^(?:riders|passengers|passenger ?count|party ?size|pax)$",
    "vehicle_kind": r"^(?:has|wav match flag|(?:vehicle|car) ?(?:kind|type|class))$",
    "tip": r"^(?:tips?|gratuity)(?: amount| amt)?$",
    "tolls": r"^tolls?(?: amount| amt)?$",
    "seats": r"^(?:(?:vehicle|car) )?seats$",
}
# A car goes before its driver, since two drivers may share it in turns.
_ID = r"(?:id|uuid|key|number|num|no|nr|code|ref)"
_VEHICLES = (
    rf"^(?:(?:vehicle|car|cab|taxi|medallion|(?:licen[cs]e |number )?plate) ?{_ID}?|call ?sign|registration|vin)$",
    rf"^(?:(?:driver|chauffeur) ?{_ID}?|hack licen[cs]e)$",
    r"^(?:driver|chauffeur) ?name$",
)
_OF_A_VEHICLE = r"\b(?:vehicle|car|cab|taxi|driver|chauffeur|plate|unit)"
_NO_IDENTITY = rf"{_MONEY}|pay|tip|type|class|model|make|colou?r|rating|status|seats|year|time|date|lon|lat\b|company"
_KINDS_OF_CAR = r"(?i)\b(?:sedan|saloon|suv|van|minivan|hatchback|estate|economy|standard|comfort|premium|yellow)\b"


def named_extras(free: Sequence[Sample]) -> dict[str, int]:
    """The columns that mark or name a trip."""
    found = {}
    for role, pattern in _BY_NAME.items():
        for each in free:
            # A bare "id" may be a driver's, and then few of its cells differ.
            bare = (
                role == "trip_id" and each.named("^(?:id|key|uuid)$") and 3 * each.filled.n_unique() > len(each.cells)
            )
            if role not in found and (bare or each.named(pattern)) and len(each.cells):
                found[role] = each.index
    return found


def vehicle_column(free: Sequence[Sample]) -> Sample | None:
    """The column whose name says plainly that it tells cars or drivers apart."""
    for pattern in _VEHICLES:
        for each in free:
            if each.named(pattern) and _holds_identities(each):
                return each
    return None


def _holds_identities(column: Sample) -> bool:
    if not len(column.filled) or (column.numbers % 1).any():
        return False
    return not column.text.str.contains(_KINDS_OF_CAR).any()


def candidates(role: str, samples: list[Sample], position: Mapping[str, int]) -> list[Sample]:
    """The columns without a role that could have this one, best first."""
    ranked = [(rank, each) for each in without_a_role(samples, position) if (rank := _rank(role, each, position))]
    return [each for _, each in sorted(ranked, key=lambda pair: pair[0], reverse=True)]


def _rank(role: str, column: Sample, position: Mapping[str, int]) -> tuple[float, ...] | None:
    end = _END if role.startswith(("dropoff", "destination")) else _START
    if role == "fare":
        measure = any(unit_named(other, column.words) for other in UNITS) or column.named(
            r"\b(?:id|code|time|dist\w*)$"
        )
        if column.named(_MONEY) and not measure and column.median > 0:
            whole = not column.named(_PART_OF_A_FARE)
            return whole, bool(np.ptp(column.numbers)), column.named("fare|price"), column.median
    elif role == "vehicle":
        if column.named(_OF_A_VEHICLE) and not column.named(_NO_IDENTITY) and _holds_identities(column):
            return (column.filled.n_unique(),)
    elif role in _MEASURES:
        (other,) = set(_MEASURES) - {role}
        if column.named(_MEASURES[role]) and not column.named(_NOT_THE_RIDE) and not unit_named(other, column.words):
            spelled = column.names_its_units(role) and not column.named(rf"{_START}|{_END}|^time$")
            if spelled or 0 < column.median < 1e8:
                return (shows_its_unit(role, column),)
    elif role in COORDINATES:
        pattern, most = _AXES[role[-3:]]
        if column.named(end) and column.named(pattern) and abs(column.median) <= most:
            return (1,)
    elif role in ("origin", "destination"):
        no_zone = column.named(r"time|date|dist(?!rict)|odo|fee") or any(
            column.named(axis) for axis, _ in _AXES.values()
        )
        if column.named(end) and not (no_zone or column.clock.size or column.holds_times_of_day):
            return None if (column.numbers % 1).any() else _rank_of_zone(column)
    elif column.named(_END) == (end is _END) and not column.named("durat|elapsed|wait"):
        return _rank_of_time(role, column, "pickup_date" in position)
    return None


def _rank_of_zone(column: Sample) -> tuple[float, ...]:
    """Of columns that are named as zones, the finest. Of others the coarsest, since those may be addresses."""
    distinct, filled = column.filled.n_unique(), len(column.filled) > MOST * len(column.cells)
    if column.named(_ZONE) and not column.named(_ADDRESS):
        return 2, filled, not column.named(_WIDE_AREA), distinct
    return not column.named(rf"{_WIDE_AREA}|{_ADDRESS}"), filled, True, -distinct


def _other_end(origin: Sample, found: list[Sample]) -> list[Sample]:
    """With the destination that is named as this origin is in front, so that both ends have one kind of zone."""
    kind = _kind_of_zone(origin, _START)
    return sorted(found, key=lambda each: _kind_of_zone(each, _END) != kind)


def _kind_of_zone(column: Sample, end: str) -> list[str]:
    return [word for word in column.words.split() if not re.search(rf"{end}|^(?:up|off)$", word)]


def _rank_of_time(role: str, column: Sample, date_apart: bool) -> tuple[float, ...] | None:
    if role == "pickup_date":
        fits = bool(column.clock.size)
    else:
        fits = column.holds_times_of_day if date_apart else bool(column.clock.size) and not column.holds_dates_alone
    return (column.named(_START), not column.named("request|book|creat|updat")) if fits else None


def shows_its_unit(role: str, column: Sample) -> bool:
    return unit_named(role, column.words) is not None or column.names_its_units(role)


def suggestion(missing: Sequence[str], samples: list[Sample], position: Mapping[str, int]) -> str:
    """Options for the missing roles that work as they stand, and then what else to consider."""
    taken, flags, remarks, roles = dict(position), [], [], list(missing)
    apart = "pickup_time" in roles and "pickup_date" not in taken and not candidates("pickup_time", samples, taken)
    if apart and candidates("pickup_time", samples, taken | {"pickup_date": -1}):
        roles.insert(0, "pickup_date")
    for role in roles:
        if not (found := candidates(role, samples, taken)):
            flags.append(f"--column {role}=NAME")
            continue
        if role == "destination" and "origin" in taken:
            found = _other_end(samples[taken["origin"]], found)
        best, others = found[0], found[1:5]
        flags.append(column_flag(role, best))
        taken[role] = best.index
        if others and role in ("fare", *_MEASURES, *IDS):
            shown = "; or ".join(f"{each.name[:40]!r}, with {each.shown()}" for each in others)
            remarks.append(f"As the {role}, {best.name[:40]!r} has {best.shown()}. It could also be {shown}.")
        if role in _MEASURES and not shows_its_unit(role, best):
            flags.append(f"--{role}-unit {_likely_unit(role, best, samples, taken)}")
            remarks.append(f"The unit of {best.name[:40]!r} is a guess from {best.shown()}, so check it.")
    return " ".join([f"{' '.join(flags)}, or the same in a TOML file with --mapping.", *remarks])


def column_flag(role: str, column: Sample) -> str:
    """A name that a shell might act on, or that two columns have, gives way to the column's number."""
    once = sum(plain_name(name) == plain_name(column.name) for name in column.sheet.header) == 1
    safe = once and plain_name(column.name) and not column.name.isdecimal()
    if safe and re.fullmatch(r"[\w.-]+", column.name):
        return f"--column {role}={column.name}"
    if safe and re.fullmatch(r"[\w ./()\[\]#:-]+", column.name):
        return f'--column "{role}={column.name}"'
    return f"--column {role}={column.index + 1}"


def _likely_unit(role: str, column: Sample, samples: list[Sample], position: Mapping[str, int]) -> str:
    median = column.median
    if role == "duration":
        return (
            "milliseconds" if median > 20_000 else "seconds" if median > 120 else "minutes" if median > 1.5 else "hours"
        )
    if median > 200:
        return "m"
    points = [samples[position[each]].numbers for each in COORDINATES if each in position]
    if len(points) == len(COORDINATES) and len({each.size for each in points}) == 1:
        # No drive is shorter than the straight line.
        return "miles" if median < np.median(straight_km(*points)) else "km"
    return "km"
