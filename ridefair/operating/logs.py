"""Shifts and moves, as a fleet logged them. Whatever is wrong with a row meets a stated rule, or an error."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.folders.grid_cells import place_cells
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.kinds import BREAK, DECLINED, DRIVE_KINDS, OWN, PICKUP, REFUND, numbers_of
from ridefair.market.street import Drives, Shifts
from ridefair.operating.clocks import Moments, TimeReader, Times
from ridefair.operating.columns import unused_notes
from ridefair.operating.log_times import LogTimes
from ridefair.operating.places import OUTSIDE, POINTS, Locator, point_columns
from ridefair.pay.timeline import INSTANT
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.tables.headers import plain_name
from ridefair.tables.reading import ReadOptions, Table, read_table
from ridefair.tables.sheets import ROW
from ridefair.trips.orders import UNKNOWN

MONEY_COLUMNS = "tip tolls payment status km quote meter released"
LONGEST_DAYS = 7  # Of a move. A meter may be left on over a weekend.
NOWHERE = -1  # The zone of a break, a refusal or a refund that gives none.
RULES = {
    "repeated": "It repeats an earlier row in every column, and counts once.",
    "unknown zone": "Its zone is not the plan's, and is given the median potential.",
    "no cost": "It has no cost, and is given its road's.",
    "overlap": "It begins before the car's last move has ended, and is taken to begin then.",
    "jump": "It begins in another zone than the car was in. The gap is paid as a wait, with no cost.",
    "outside the shift": "It lies outside the car's shifts, and is paid its cost and overtime with the nearest one.",
    "after leaving": "It ends after its driver left, who is taken to have left when it ended.",
    "outside the hours": "It reaches outside the plan's hours. Those minutes net the plan's mean rate.",
    "resumed": "It follows its driver's last shift within two hours, and gets no premium for its zone.",
    "cancelled": "It was cancelled, so it is no ride and has no fare. Its cost is paid.",
    "refunded": "Its fare was given back, and counts as 0.",
    "no fare": "It is a ride with an empty fare, which counts as 0.",
    "unclear payment": "Its payment is not known, so the fleet is taken to hold the fare. If it is cash, say so.",
    "like name": "Its driver's name is another's but for case, spaces or punctuation. They are paid as two people.",
}


class Mended(NamedTuple):
    """Rows of one table that one of the `RULES` was applied to."""

    table: Table
    role: str
    rule: str
    rows: Array

    def __str__(self) -> str:
        more = f" and {self.rows.size - 1:,} more" * (self.rows.size > 1)
        return f"{self.role.capitalize()}, row {self.table.row_number(self.rows[0])}{more}: {RULES[self.rule]}"


class LoggedShifts(NamedTuple):
    """A log's shifts. Each begins at the minute that the clock showed, and counts the minutes that pass from there.

    So after a change of the clocks two shifts count differently, and only `together` has them on one clock.
    """

    shifts: Shifts
    cars: Array
    starts: Moments
    together: Shifts
    anchor: Moments  # The start of the shift whose clock that is.
    day_start: Array  # In a plan of some hours, the minute at which each one's own day begins.


class Log:
    def __init__(
        self, plan: StreetPlan, shifts: Any, moves: Any, options: ReadOptions, time_numbers: str | None
    ) -> None:
        market, self.travel = plan.market, plan.travel
        self.market, self.options, self.locator = market, options, Locator(market)
        self.zones = {zone: number for number, zone in enumerate(market.zones)}  # Unknown ones are added.
        self.mended: list[Mended] = []
        self.notes: list[str] = []
        self.shift_table, self.shift_rows = self._read(shifts, "shifts", "car start until", "left driver", ("zone",))
        self.move_table, self.move_rows = self._read(
            moves, "moves", "car kind start end fare", f"cost {MONEY_COLUMNS}", ("origin", "destination")
        )
        self.times = LogTimes(self.shift_table, self.move_table, TimeReader(market.calendar), time_numbers)
        self.clock = TimeReader(market.calendar).on_the_day_of(self.times.shifts["start"])
        self.many_days = self._spans_days()
        if self.many_days:
            self.clock = TimeReader(market.calendar, float(np.nanmin(self.clock.origins(self.times.shifts["start"]))))

    def _spans_days(self) -> bool:
        """Whether a plan of some hours meets dated shifts that do not all reach into one day's hours."""
        if self.market.whole_week or self.clock.origin is None:
            return False
        start = self.clock.read(self.times.shifts["start"]).minute
        until = self.clock.read(self.times.shifts["until"], start + INSTANT).minute
        return bool(((start >= self.market.minutes) | (until <= 0)).any())

    def _day_starts(self, start: Array) -> Array:
        """A shift belongs to the first day whose hours it reaches into."""
        if not self.many_days:
            return np.zeros(start.size)
        return np.asarray(((start - self.market.minutes) // DAY_MINUTES + 1) * DAY_MINUTES)

    def note(self, table: Table, role: str, rule: str, rows: Array) -> None:
        if rows.size:
            self.mended.append(Mended(table, role, rule, np.unique(rows)))

    def _read(
        self, source: Any, role: str, required: str, optional: str, places: tuple[str, ...]
    ) -> tuple[Table, Array]:
        """The table, and the positions of the rows that repeat no earlier one."""
        points = [name for place in places for pair in POINTS[place] for name in pair]
        name = f"The {role} table" if hasattr(source, "columns") else None
        table = read_table(source, required.split(), [*optional.split(), *places, *points], self.options, name)
        read = {plain_name(name) for name in (*required.split(), *optional.split(), *places, *points)}
        self.notes += unused_notes(role, [name for name in table.sheet.header if plain_name(name) not in read])
        first = table.frame.select(pl.struct(pl.exclude(ROW)).is_first_distinct()).to_series().to_numpy()
        self.note(table, role, "repeated", np.flatnonzero(~first))
        return table, np.flatnonzero(first)

    def _zones(self, table: Table, column: str, optional: Array | bool = False) -> Array:
        """The plan's numbers, and further ones for zones that it does not have. The `optional` rows may give none."""
        points = point_columns(column, table.frame.columns)
        if not (points or table.has(column)):
            raise InputError(
                f"{table.name} has no column named {column}. Add it, or {' and '.join(POINTS[column][0])}."
            )
        zone, label = np.full(len(table), UNKNOWN), np.full(len(table), "", object)
        if table.has(column):
            zone = table.zones(column, self.market.zones, UNKNOWN).astype(np.int64)
            label = table.labels(column, blank="") if (zone == UNKNOWN).any() else label
        given = label != ""
        if points:
            cells, placed = place_cells(table, column, points, self.market)
            zone[cells], label[cells] = placed, ""
        if points and (rest := np.flatnonzero(zone == UNKNOWN)).size:
            lon, lat = (
                table.numbers(name, -most, most, blank=np.nan) for name, most in zip(points, (180, 90), strict=True)
            )
            given |= ~np.isnan(lon + lat)
            zone[rest] = self.locator.at(lon[rest], lat[rest])
        nowhere = (zone == UNKNOWN) & ~given
        remedy = "Give a point, or a zone." if points else "Fill it in, or remove the row."
        table.refuse(points[0] if points else column, nowhere & ~np.asarray(optional), remedy)
        for row in np.flatnonzero((zone == UNKNOWN) & given).tolist():
            zone[row] = self.zones.setdefault(label[row] or OUTSIDE, len(self.zones))
        zone[nowhere] = NOWHERE
        return zone

    def drivers(self) -> pl.Series | None:
        """Each shift's driver, if the log names any."""
        table = self.shift_table
        if not table.has("driver") or table.distinct("driver")[0].is_null().all():
            return None
        remedy = "Other shifts name their drivers. Name this one's too, so that their pay can be found."
        table.refuse("driver", table.labels("driver", blank="") == "", remedy)
        names = pl.Series(table.labels("driver")[self.shift_rows].tolist(), dtype=pl.String)
        first_spelling: dict[str, str] = {}
        others = [name for name in dict.fromkeys(names) if first_spelling.setdefault(plain_name(name), name) != name]
        self.note(table, "shifts", "like name", self.shift_rows[names.is_in(others).to_numpy()])
        return names

    def shifts(self) -> LoggedShifts:
        table, rows, times, hours = self.shift_table, self.shift_rows, self.times.shifts, self.market.minutes
        car, zone, starts = table.labels("car"), self._zones(table, "zone"), self.clock.read(times["start"])
        start = starts.minute
        ends = self.clock.read(times["until"], start + INSTANT)
        until, week = ends.after(starts).minute, self.market.whole_week
        table.refuse("until", np.isnan(until) & week, "A plan of the whole week has no end. Give that of the shift.")
        day_start = self._day_starts(start)
        until = np.where(np.isnan(until), day_start + hours, until)
        table.refuse("until", until <= start, "A shift has to end after it starts.")
        remedy = f"That shift lies wholly outside the plan's hours, its minutes 0 to {hours:g}. "
        remedy += "Give dates for several days, and settle other hours with a plan that has them."
        never = (start - day_start >= hours) | (until - day_start <= 0)
        table.refuse("start", never & (not week), remedy)
        # A day on which the clocks go back has 25 hours.
        too_long = np.fmin(until, ends.minute) > start + (DAY_MINUTES if week else max(DAY_MINUTES, hours))
        table.refuse("until", too_long, "That shift is longer than a day. Split it.")
        left = self.clock.read(times["left"], start).after(starts).minute if "left" in times else until
        table.refuse("left", left < start, "A driver cannot stop before their shift starts.")
        shifts = Shifts(zone, start, until, np.fmin(left, until))

        anchor = _first_with_an_offset(starts)
        moved = starts.first().after(anchor).minute - start
        together = Shifts(zone, start + moved, until + moved, shifts.left + moved)
        self._refuse_clashes(car, together)
        self.note(table, "shifts", "unknown zone", rows[zone[rows] >= len(self.market.zones)])
        self.note(
            table,
            "shifts",
            "outside the hours",
            rows[((start < day_start) | (until > day_start + hours))[rows] & (not week)],
        )
        return LoggedShifts(
            shifts.take(rows), car[rows], starts.take(rows), together.take(rows), anchor, day_start[rows]
        )

    def _refuse_clashes(self, car: Array, shifts: Shifts) -> None:
        table, rows = self.shift_table, self.shift_rows
        number = table.distinct("car")[1]
        order = rows[np.lexsort((shifts.start[rows], number[rows]))]
        overlap = shifts.start[order[1:]] < shifts.until[order[:-1]] - INSTANT
        if (clash := np.flatnonzero((np.diff(number[order]) == 0) & overlap)).size:
            earlier, later = order[clash[0]], order[clash[0] + 1]
            table.fail(
                later,
                f"car {car[later]!r} is still on the shift of row {table.row_number(earlier)}. Correct one of them.",
            )

    def _placed(
        self, roster: LoggedShifts, car_of_shift: Array, car: Array, times: Times, refund: Array
    ) -> tuple[Array, Moments]:
        """Each move's shift, and its start on that shift's clock."""

        def nearest(starts: Moments) -> tuple[Array, Array]:
            return _nearest_shifts(roster.together, car_of_shift, car, starts.first().after(roster.anchor).minute)

        starts = self.clock.read(times)
        shift, gap = nearest(starts)
        if (timed := ~np.isnan(times.of_day)).any():  # A night shift's times of day go on past midnight.
            next_day = starts.minute + DAY_MINUTES / 2
            timed &= nearest(self.clock.read(times, next_day))[1] < gap
            starts = self.clock.read(times, np.where(timed, next_day, self.clock.earliest))
            shift, gap = nearest(starts)
        remedy = "That is over 12 hours from the car's shifts. Add its shift."
        self.move_table.refuse("start", (gap > DAY_MINUTES / 2) & ~refund, remedy)
        return shift, starts.after(roster.starts.take(shift))

    def moves(self, roster: LoggedShifts) -> Drives:
        """Those of `move_rows`. An empty fare is NaN."""
        table, rows, cars = self.move_table, self.move_rows, roster.cars
        names, car_of_shift = np.unique(cars.astype(str), return_inverse=True)
        car = table.zones("car", names.tolist(), UNKNOWN)
        table.refuse("car", car == UNKNOWN, "That car has no shift. Add one to the shifts, so that its driver is paid.")
        text, index = table.distinct("kind")
        kind = np.array(
            [DRIVE_KINDS.index(word) if word in DRIVE_KINDS else -1 for word in text.str.to_lowercase()], np.int64
        )[index]
        table.refuse("kind", kind < 0, f"Give one of: {', '.join(DRIVE_KINDS)}. Waits need no row.")
        kind = numbers_of(DRIVE_KINDS, kind)

        fare = table.numbers("fare", -limits.MONEY, limits.MONEY, blank=np.nan)
        table.refuse(
            "fare", (fare < 0) & (kind != REFUND), "Give 0 or more. Money that is given back has the kind refund."
        )
        stands = np.isin(kind, (BREAK, DECLINED, REFUND))

        shift, starts = self._placed(roster, car_of_shift, car, self.times.moves["start"], kind == REFUND)
        start = starts.minute
        end = self.clock.read(self.times.moves["end"], start - DAY_MINUTES / 2).after(starts).minute
        table.refuse("end", end < start, "A move cannot end before it starts.")
        table.refuse(
            "end", end > start + LONGEST_DAYS * DAY_MINUTES, f"That move is over {LONGEST_DAYS} days. Correct it."
        )

        origin, destination, zones = (
            self._zones(table, "origin", stands),
            self._zones(table, "destination", stands),
            len(self.market.zones),
        )
        known = np.maximum(origin, destination) < zones
        cost = table.numbers("cost", 0, limits.MONEY, np.nan) if table.has("cost") else np.full(len(table), np.nan)
        cost[stands] = 0.0
        if (blank := np.isnan(cost)).any():
            ends = np.where(known, origin, 0), np.where(known, destination, 0)
            arcs = self.market.calendar.slot_of(start - roster.day_start[shift]), *ends
            road = self.travel.drives(*arcs)
            if (lost := np.flatnonzero(blank & (kind != OWN) & ~(known & np.isfinite(road.minutes)))).size:
                table.fail(lost[0], "the move has no cost, and the plan has no road to take one from. Give its cost.")
            usual = np.where(kind == PICKUP, self.travel.pickups(*arcs).cost, road.cost)
            cost = np.where(blank, np.where(kind == OWN, 0.0, usual), cost)
            self.note(table, "moves", "no cost", rows[(blank & (kind != OWN))[rows]])
        self.note(table, "moves", "unknown zone", rows[~known[rows]])
        fare = np.select([kind == REFUND, stands], [-np.abs(fare), 0.0], fare)
        return Drives(shift, kind, start, end, origin, destination, fare, cost).take(rows)


def _first_with_an_offset(moments: Moments) -> Moments:
    """Or any one, if none has."""
    return moments.take(np.argsort(np.isnan(moments.offset), kind="stable")[:1])


def _nearest_shifts(shifts: Shifts, car_of_shift: Array, car: Array, minute: Array) -> tuple[Array, Array]:
    """For each move, its car's shift that is nearest in time, and by how many minutes it misses that."""
    span, order = 4 * limits.MINUTES, np.lexsort((shifts.start, car_of_shift))
    first, last = (np.searchsorted(car_of_shift[order], car, side) for side in ("left", "right"))
    after = np.searchsorted(car_of_shift[order] * span + shifts.start[order], car * span + minute, "right")
    both = order[np.clip([after, after - 1], first, last - 1)]
    gaps = np.maximum(np.maximum(shifts.start[both] - minute, minute - shifts.until[both]), 0)
    earlier = gaps[1] <= gaps[0]
    return np.where(earlier, both[1], both[0]), np.where(earlier, gaps[1], gaps[0])
