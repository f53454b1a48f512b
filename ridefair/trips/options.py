"""Everything that a user can choose about an import."""

import dataclasses
import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ridefair import limits
from ridefair.choices import TRAVELS, VALUATIONS
from ridefair.errors import InputError
from ridefair.market.calendar import DAY_MINUTES, DAY_NAMES, WEEK_DAYS, WEEK_MINUTES, clock_time
from ridefair.market.market import fills_a_week
from ridefair.market.meter import Meter
from ridefair.market.mix import MOST_NEEDS, labels_in
from ridefair.records import filled
from ridefair.tables.headers import plain_name
from ridefair.tables.options import ReadOptions
from ridefair.tables.settings import minute_of_day
from ridefair.tables.sources import Source
from ridefair.trips.mapping import ColumnMapping

SMALLEST_CELL_KM = 0.01
_DAY_NAMES = tuple(name[:3].lower() for name in DAY_NAMES)
_DAY_GROUPS = {"weekdays": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}
_DEMAND = ("valuations", "elasticity", "conversion", "orders", "moves", "smooth_slots", "whole_week", "holidays")
_TRAVEL = ("travel_by_slot", "travel", "roads")
_MIX = ("booked", "needs", "has", "declines", "hard_ends")
_FITTING = ("slot_minutes", "drivers", "shift_hours", "cost_per_km", *_TRAVEL, *_DEMAND, *_MIX)


@dataclass(frozen=True)
class Window:
    """The hours of each day that the market covers. They may run past midnight."""

    start: int  # Minutes after midnight.
    minutes: int

    @property
    def until_midnight(self) -> int:
        """Seconds from the start."""
        return 60 * (DAY_MINUTES - self.start)

    @property
    def overnight(self) -> bool:
        return self.start + self.minutes > DAY_MINUTES

    def __str__(self) -> str:
        end = self.start + self.minutes
        return f"{clock_time(self.start)}-{clock_time(end - DAY_MINUTES if self.overnight else end)}"


@dataclass(frozen=True)
class ImportOptions:
    """The options of `ridefair import`, spelled as on its command line. They are checked when given."""

    hours: str | None = None  # Such as "19:00-21:00".
    dates: str | None = None  # Such as "2019-06-03:2019-06-21", inclusive.
    weekdays: str | bool | None = None  # Such as "mon-fri" or "fri,sat". True is Monday to Friday.
    slot_minutes: float = 15
    drivers: int | None = None
    shifts: bool | None = None  # None is to take them if the trips' vehicles show them.
    shift_hours: float | None = None
    cost_per_km: float | None = None  # None is to guess it.
    zones: Any = None  # The path or URL of a table or of outlines.
    zone_id: str | None = None
    zone_by: str | None = None  # "ids" or "coordinates", for files that have both.
    keep_zones: tuple[str, ...] = ()  # Zones, or tests on the zones file such as "borough=Manhattan".
    keep_rows: Any = ()  # Tests such as "status=completed". They become pairs of a column and its values.
    grid_km: float | None = None
    bbox: tuple[float, ...] | None = None  # West, south, east and north, in degrees.
    valuations: str = VALUATIONS[0]
    elasticity: float | None = None
    conversion: float | None = None
    orders: bool = False
    moves: bool = False
    smooth_slots: int = 0
    whole_week: bool | None = None  # None is to make one if the trips are enough.
    holidays: Any = None  # Dates such as "2008-05-26", or "none". They become days since 1970. None is to find them.
    booked: float | None = None
    needs: Any = ()  # Shares such as "wheelchair=0.05". They become pairs of a label and its share.
    has: Any = ()
    declines: float | None = None
    hard_ends: bool = False
    travel_by_slot: bool = False
    travel: str | None = None  # Between "points" or "zones". By default it is points, wherever they can be had.
    roads: Any = None  # The path or URL of a map.
    max_km: float = 200.0
    max_minutes: float = 180.0
    max_kmh: float = 120.0
    save_dropped: bool = False
    mapping: Any = ColumnMapping()
    read: ReadOptions = ReadOptions()

    @classmethod
    def of(cls, arguments: Mapping[str, Any], read: ReadOptions) -> "ImportOptions":
        """From a command's or a function's arguments, by their names. None stands for the default."""
        given = {name: value for name, value in arguments.items() if value is not None}
        if given.get("weekdays") and given.get("days_of_week"):
            raise InputError("--weekdays and --days-of-week both choose days. Give one of them.")
        columns = given.get("column", {})
        if not isinstance(columns, Mapping):
            texts, columns = [columns] if isinstance(columns, str) else columns, {}
            for text in texts:
                role, equals, columns[role] = str(text).partition("=")
                if not equals:
                    raise InputError(f"--column is {text!r}. Give a role and a column, as --column fare=price.")
        units = {name: given[name] for name in ("distance_unit", "duration_unit", "timezone") if name in given}
        mapping = ColumnMapping.of({**units, **columns}, read, "The column options")
        mapping = mapping.over(ColumnMapping.of(given.get("mapping") or {}, read))
        days = given.get("days_of_week") or given.get("weekdays") or None
        return filled(cls, given, weekdays=days, mapping=mapping, read=read)

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        settle("mapping", ColumnMapping.of(self.mapping or {}, self.read))
        settle("zones", None if self.zones is None else Source.of(self.zones).url)
        settle("roads", None if self.roads is None else Source.of(self.roads).url)
        keep = self.keep_zones.split(",") if isinstance(self.keep_zones, str) else self.keep_zones or ()
        settle("keep_zones", tuple(sorted({str(zone).strip() for zone in keep} - {""})))
        settle("keep_rows", _kept_rows(self.keep_rows))
        settle("bbox", None if self.bbox is None else _bounding_box(self.bbox))
        for name, low, high in (
            ("slot_minutes", 1e-9, DAY_MINUTES),
            ("max_km", 0.001, 1e5),
            ("max_minutes", 0.1, 1e5),
            ("max_kmh", 0.1, 1e9),
        ):
            settle(name, _number(name, getattr(self, name), low, high))
        settle("smooth_slots", _number("smooth_slots", self.smooth_slots, 0, 48, whole=True))
        if self.cost_per_km is not None:
            settle("cost_per_km", _number("cost_per_km", self.cost_per_km, 0, 1e6))
        if self.drivers is not None:
            settle("drivers", _number("drivers", self.drivers, 0, math.inf, whole=True))
            limits.check_limit("--drivers", self.drivers, limits.DRIVERS, "Plan a smaller fleet.")
        if self.shift_hours is not None:
            settle("shift_hours", _number("shift_hours", self.shift_hours, 1e-9, 24))
        if self.grid_km is not None:
            settle("grid_km", _number("grid_km", self.grid_km, 1e-300, 10_000))
        settle("holidays", None if self.holidays is None else _days(self.holidays))
        settle("whole_week", self._is_a_week())
        if self.shifts is None and (self.moves or not self._may_take_shifts()):
            settle("shifts", self.moves)
        for name, most in (("booked", 1), ("declines", 0.9)):
            if getattr(self, name) is not None:
                settle(name, _share(name, getattr(self, name), most))
        settle("needs", _label_shares("needs", self.needs))
        settle("has", _label_shares("has", self.has))
        limits.check_size("--slot-minutes", 1, self.slots)
        self.date_range()
        self.days_of_week()
        self._check_choices()

    def _is_a_week(self) -> bool | None:
        """It is None if the options leave that to the trips."""
        others = {"--hours": self.window != Window(0, DAY_MINUTES), "--orders": self.orders}
        others |= {"--weekdays or --days-of-week": len(self.days_of_week()) < WEEK_DAYS}
        others |= {f"--valuations {self.valuations}": self.valuations != "meter"}
        others |= {"--no-whole-week": self.whole_week is False}
        other = next((name for name, given in others.items() if given), None)
        fills = fills_a_week(round(WEEK_MINUTES / self.slot_minutes), self.slot_minutes)
        if not self.whole_week and self.holidays is None:
            return False if other or self.hours or self.weekdays or not fills else None
        asked = "--whole-week makes" if self.whole_week else "--holidays are left out of"
        if other:
            raise InputError(f"{asked} a meter market of all hours of all days. Leave out {other}.")
        if not fills:
            raise InputError(
                f"With --whole-week, slots divide an hour. Give --slot-minutes 15, not {self.slot_minutes:g}."
            )
        return True

    def _may_take_shifts(self) -> bool:
        """Only a street plan ends shifts."""
        return self.meter is not None and self.drivers is None and self.shift_hours is None

    def _check_choices(self) -> None:
        if self.valuations not in VALUATIONS:
            raise InputError(f"--valuations is {self.valuations!r}. Give one of: {', '.join(VALUATIONS)}.")
        remedy = "Leave out --orders" if self.orders else f"Leave out --valuations {self.valuations}"
        if self.meter is None and (self.elasticity, self.conversion) != (None, None):
            raise InputError(f"--elasticity and --conversion describe a meter market. {remedy}.")
        if self.states_a_mix and self.meter is None:
            option = next(name for name in _MIX if getattr(self, name)).replace("_", "-")
            raise InputError(f"--{option} is for the market of a street plan. {remedy}.")
        if self.moves and (not self.shifts or self.shift_hours is not None):
            other = "--shift-hours" if self.shifts else "--no-shifts"
            raise InputError(f"--moves writes the vehicles' own shifts and moves. Leave out {other}.")
        if self.shifts and self.shift_hours is not None:
            raise InputError("--shifts takes the vehicles' own shifts, and --shift-hours makes a roster. Give one.")
        if self.travel not in (None, *TRAVELS):
            raise InputError(f"--travel is {self.travel!r}. Give one of: {', '.join(TRAVELS)}.")
        if self.roads is not None and self.travel == "zones":
            raise InputError("--roads is for travel between points, and --travel zones has none. Give one of them.")
        if self.zone_by not in (None, "ids", "coordinates"):
            raise InputError(f"--zone-by is {self.zone_by!r}. Give ids or coordinates.")
        if self.grid_km is not None and self.grid_km < SMALLEST_CELL_KM:
            raise InputError(
                f"--grid-km {self.grid_km:g} makes cells smaller than the error of a GPS point, and a "
                "city would "
                f"have far more of them than the limit of {limits.ZONES:,} zones. "
                "Give a larger size, such as 1."
            )
        if self.grid_km is not None and (self.zones is not None or self.zone_by == "ids"):
            other = "--zone-by ids" if self.zones is None else "--zones"
            raise InputError(f"--grid-km and {other} are two ways to make zones. Give one of them.")
        if self.zones is None and any("=" in zone[1:] for zone in self.keep_zones):
            raise InputError("--keep-zones NAME=VALUE chooses by a column of the zones file. Give --zones too.")

    @property
    def meter(self) -> Meter | None:
        """Known orders have their own values, and so no meter."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return filled(Meter, given) if self.valuations == "meter" and not self.orders else None

    @property
    def writes_moves(self) -> bool:
        return bool(self.shifts) and (self.orders or self.moves)

    @property
    def states_a_mix(self) -> bool:
        return any(getattr(self, name) for name in _MIX)

    @property
    def at_points(self) -> bool:
        """Whether to learn travel between points. Only a street plan uses it, and that needs a meter market."""
        if self.roads is not None or self.travel is not None:
            return self.travel != "zones"
        return self.meter is not None

    @property
    def window(self) -> Window:
        if self.hours is None:
            return Window(0, DAY_MINUTES)
        ends = [minute_of_day(end) for end in re.split("[-\u2013]", str(self.hours))]
        if len(ends) != 2 or ends[0] is None or ends[1] is None:
            raise InputError(f"--hours is {self.hours!r}. Give two times of day, such as 19:00-21:00.")
        if ends[0] == ends[1] and ends[0] % DAY_MINUTES:
            # A day that runs from 05:00 to 05:00 is how many fleets count.
            return Window(ends[0], DAY_MINUTES)
        return Window(ends[0] % DAY_MINUTES, (ends[1] - ends[0]) % DAY_MINUTES or DAY_MINUTES)

    @property
    def slots(self) -> int:
        return math.ceil((WEEK_MINUTES if self.whole_week else self.window.minutes) / self.slot_minutes - 1e-9)

    def date_range(self) -> tuple[datetime.date, datetime.date]:
        """The first and last day to keep. Either end may be left open, and one date is one day."""
        ends = [end.strip() for end in (":" if self.dates is None else str(self.dates)).split(":")]
        try:
            first, last = ends * 2 if len(ends) == 1 else ends
            days = (
                datetime.date.fromisoformat(first or "0001-01-01"),
                datetime.date.fromisoformat(last or "9999-12-31"),
            )
        except ValueError:
            raise InputError(f"--dates is {self.dates!r}. Give real dates, as 2019-06-03:2019-06-21.") from None
        if days[0] > days[1]:
            raise InputError(f"--dates {self.dates} ends before it starts. Put the earlier date first.")
        return days

    def days_of_week(self) -> tuple[int, ...]:
        """The days to keep, with Monday as 0."""
        text = "mon-fri" if self.weekdays is True else str(self.weekdays or "mon-sun").lower()
        days = set()
        for stretch in _DAY_GROUPS.get(text, text).split(","):
            ends = [end.strip()[:3] for end in stretch.split("-")]
            if len(ends) > 2 or not set(ends) <= set(_DAY_NAMES):
                raise InputError(f"--days-of-week is {self.weekdays!r}. Give days such as mon-fri or fri,sat.")
            first, last = _DAY_NAMES.index(ends[0]), _DAY_NAMES.index(ends[-1])
            days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
        return tuple(sorted(days))

    def for_cleaning(self) -> "ImportOptions":
        """Without the options that only fitting uses, so that changing one does not read trips again."""
        usual = ImportOptions()
        unused: dict[str, Any] = {name: getattr(usual, name) for name in (*_FITTING, "save_dropped")}
        unused["shifts"] = self.writes_moves  # Only a log of moves needs the vehicles' names, tips and tolls.
        return dataclasses.replace(self, **unused)


def _number(name: str, value: Any, low: float, high: float, whole: bool = False) -> float:
    """The value as a plain int where it is whole, so that 15 and 15.0 have one fingerprint."""
    number = float(value) if hasattr(value, "__float__") and abs(value) < 1e300 else math.nan
    if not (low <= number <= high) or (whole and not number.is_integer()):
        least = "above 0" if 0 < low < 0.001 else f"of {low:g} or more"
        most = f", up to {high:,.0f}" if high < math.inf else ""
        option = "--" + name.replace("_", "-")
        raise InputError(f"{option} is {value!r}. Give a {'whole ' * whole}number {least}{most}.")
    return int(number) if number.is_integer() else number


def _share(name: str, value: Any, most: float = 1) -> float:
    try:
        if 0 <= (share := float(value)) <= most:
            return share
    except (TypeError, ValueError):
        pass
    raise InputError(f"--{name} is {value!r}. Give a share from 0 to {most:g}, such as 0.1.")


def _label_shares(name: str, given: Any) -> tuple[tuple[str, float], ...]:
    shares = {}
    many = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for each in given.items() if isinstance(given, Mapping) else many:
        label, share = each if isinstance(each, tuple) else str(each).rpartition("=")[::2]
        if len(labels := labels_in(str(label))) != 1:
            raise InputError(f"--{name} is {each!r}. Give a label and its share, as --{name} wheelchair=0.1.")
        shares[min(labels)] = _share(name, share)
    if len(shares) > MOST_NEEDS:
        raise InputError(f"--{name} has {len(shares)} labels. Keep the {MOST_NEEDS} that matter most.")
    return tuple(sorted(shares.items()))


def _days(given: Any) -> tuple[int, ...]:
    cells: Any = given if isinstance(given, list | tuple | set) else str(given).split(",")
    if all(type(cell) is int for cell in cells):
        return tuple(sorted(set(cells)))
    texts = {str(cell).strip()[:10] for cell in cells} - {"none"}
    try:
        return tuple(sorted((datetime.date.fromisoformat(text) - datetime.date(1970, 1, 1)).days for text in texts))
    except ValueError:
        raise InputError(f"--holidays is {given!r}. Give dates, as 2019-05-27,2019-07-04, or none.") from None


def _kept_rows(given: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    kept: dict[str, set[str]] = {}
    for test in given.items() if isinstance(given, Mapping) else [given] if isinstance(given, str) else given or ():
        column, values = test if isinstance(test, tuple) else (*str(test).split("=", 1), None)[:2]
        if values is None or not plain_name(str(column)):
            raise InputError(f"--keep-rows is {test!r}. Give a column and a value, as --keep-rows status=completed.")
        values = values if isinstance(values, list | tuple | set) else [values]
        column = next((known for known in kept if plain_name(known) == plain_name(str(column))), str(column).strip())
        kept.setdefault(column, set()).update(str(value).strip() for value in values)
    return tuple((column, tuple(sorted(values))) for column, values in sorted(kept.items()))


def _bounding_box(given: Any) -> tuple[float, ...]:
    try:
        west, south, east, north = map(float, given.split(",") if isinstance(given, str) else given)
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            return west, south, east, north
    except (TypeError, ValueError):
        pass
    raise InputError(f"--bbox is {given!r}. Give west,south,east,north in degrees, as --bbox=-74.1,40.6,-73.7,40.9.")
