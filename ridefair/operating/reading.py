"""Reading a call's times, cars and requests by a run's own clock and zones."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_MINUTES, weekday
from ridefair.market.demand import Requests
from ridefair.market.globe import RIDE_BEYOND_KM
from ridefair.market.stops import FARE, day_kind
from ridefair.operating.clocks import TIME_REMEDY, Moments, TimeReader
from ridefair.operating.deciding import CallCars, CallRequests, estimated
from ridefair.operating.places import CAR_BEYOND_KM, Located, Locator
from ridefair.operating.rows import Rows, times_of
from ridefair.operating.standing import OUTSIDE_NOTE
from ridefair.street.timetable import Timetable

# A shift's end or a booking that is given as a time of day may lie this far back. Otherwise it is still to come.
ENDED_MINUTES = 180
# Two clocks never quite agree. A time that is this many minutes after the call's own counts as now.
SKEW = 0.25
_TO_THE_MINUTE = re.compile(r"(?<![\d:+-])\d\d?:\d\d(?![\d:])")
NO_POSITIONS = (
    "No car has a position, and this plan matches at points. Give each car's lon and lat. If you know only their "
    "zones, import with --travel zones, and plan again."
)
NOT_YET_MADE = "It has not been made yet. For an advance booking, give the time of its pick-up as booked_for."


class Now(NamedTuple):
    """The time of a call, and the clock by which its other times are read."""

    moment: Moments
    clock: TimeReader
    notes: list[str]
    lasts: float  # Times up to so many minutes later are now too. One that is written with no seconds lasts a minute.

    @property
    def minute(self) -> float:
        return float(self.moment.minute[0])


@dataclass(frozen=True, eq=False)
class CallReader:
    run: StoredRun
    timetable: Timetable
    locator: Locator
    answers_outside: bool  # Whether a call outside the plan's hours gets an answer.
    other_days: dict[int, str]  # As `unfitted_days` has them.

    def now(self, minute: Any) -> Now:
        cell = np.empty(1, object)
        cell[0] = minute
        times = times_of(cell)
        clock = TimeReader(self.run.market.calendar).on_the_day_of(times)
        for _, reason in clock.unreadable(times, dated=False):
            raise InputError(f"minute is {str(minute)[:60]!r}. {reason}")
        in_minutes = isinstance(minute, str) and _TO_THE_MINUTE.search(minute)
        call = Now(clock.read(times), clock, [], 59.5 / 60 if in_minutes else SKEW)
        if self.is_outside(np.array(call.minute)):
            if not self.answers_outside:
                raise InputError(f"minute is {str(minute)[:60]!r}. {self.outside_reason()}")
            call.notes.append(OUTSIDE_NOTE)
        if not abs(call.minute) < limits.MINUTES - WEEK_MINUTES:
            raise InputError(f"minute is {str(minute)[:60]!r}. {TIME_REMEDY}")
        return call

    def own_times(self, requests: Rows) -> tuple[Array, Array]:
        """The minute of each request that stands alone, and the origin of its day or week."""
        clock = TimeReader(self.run.market.calendar)
        minute, times = requests.ready_at(clock), requests.ready_times
        origin, outside = clock.origins(times), self.is_outside(minute)
        requests.notes += self.day_notes(origin[~outside])
        if not self.answers_outside:
            requests.refuse("booked_for", outside & requests.booked, self.outside_reason())
            requests.refuse("minute", outside, self.outside_reason())
        elif outside.any():
            requests.notes.append(OUTSIDE_NOTE)
        return minute, origin

    def note_riders_beyond_reach(self, requests: Rows, asked: Requests, origin: Located) -> None:
        rows = requests.usable
        beyond = ~origin.exact[rows] & ~self.timetable.rides.travel.in_reach(asked.slot[rows], asked.origin[rows])
        for zone in np.unique(asked.origin[rows[beyond]]).tolist() if beyond.any() else ():
            requests.notes.append(
                f"No car can reach a rider in zone {self.run.market.zones[zone]!r} in time, as a pick-up takes half of "
                "the zone's own road. Send coordinates or etas, or import the market again."
            )

    def day_notes(self, origin: Array) -> list[str]:
        days = set(weekday(origin[~np.isnan(origin)] // DAY_MINUTES).tolist()) if self.other_days else ()
        return [note for day, note in self.other_days.items() if day in days]

    @property
    def never_closes(self) -> bool:
        return self.answers_outside or self.run.market.minutes >= DAY_MINUTES

    def is_outside(self, minute: Array) -> Array:
        market = self.run.market
        return np.asarray(((minute < 0) | (minute >= market.minutes)) & (not market.whole_week))

    def outside_reason(self) -> str:
        return f"That is outside the plan's hours, which are its minutes 0 to {self.run.market.minutes:g}."

    def check_positions(self, cars: Rows) -> None:
        """To a plan at points, zones alone would put all of a zone's cars on one spot."""
        if self.locator.placing and cars.only_labels("zone"):
            raise InputError(NO_POSITIONS)

    def cars(self, cars: Rows, call: Now) -> CallCars:
        """Those that are usable."""
        names, place = cars.ids("car"), cars.places("zone", self.locator, by_outline=False, beyond_km=CAR_BEYOND_KM)
        market, now = self.run.market, call.minute
        end = now + WEEK_MINUTES if market.whole_week or self.is_outside(np.array(now)) else market.minutes
        free = cars.minutes("free", call.clock, now - DAY_MINUTES / 2, now=call.moment)
        until = cars.minutes("until", call.clock, now - ENDED_MINUTES, end, call.moment)
        hard_end = cars.minutes("hard_end", call.clock, now - ENDED_MINUTES, math.inf, call.moment)
        cars.refuse("free", np.abs(free - now) > WEEK_MINUTES, cars.shown("free", "That is over a week from now."))
        free, until = np.where(free <= now + call.lasts, np.minimum(free, now), free), np.minimum(until, hard_end)
        until, rows = np.where(until > now, until, min(now, 0.0) - 1), cars.usable
        heading, away = np.column_stack(cars.points("heading")), place.beyond_km > 0
        heading[~(np.abs(heading) <= 180).all(axis=1)] = np.nan
        strayed = away & (free <= now) & (until > now) & np.isnan(heading).any(axis=1)
        free = np.where(away, np.maximum(free, now) + np.maximum(place.beyond_minutes, 1.0), free)
        times, at_points = (free[rows], until[rows]), self.locator.placing is not None
        return CallCars(names[rows], place.take(rows), *times, heading[rows], at_points, hard_end[rows], strayed[rows])

    def ends(self, requests: Rows, minute: Array, by_outline: bool) -> tuple[Located, Located]:
        """Rides that have no road are set aside."""
        market, slot = self.run.market, self.run.market.calendar.slot_of(minute)
        origin = requests.places("origin", self.locator, by_outline)
        destination = requests.places("destination", self.locator, by_outline, RIDE_BEYOND_KM)
        # A ride that only says that it leaves is expected back where it began.
        if (unknown := np.isnan(destination.beyond_km)).any():
            back = Located(*(np.where(unknown, *both) for both in zip(origin, destination, strict=True)))
            destination = back._replace(beyond_km=destination.beyond_km)
        start, end = origin.zone, destination.zone
        requests.refuse(
            "destination",
            market.roads.slots[market.roads.layer[slot], start, end] == 0,
            lambda row: f"There is no road from {market.zones[start[row]]!r} to {market.zones[end[row]]!r}.",
        )
        return origin, destination

    def estimated(self, requests: Rows, minute: Array, ends: tuple[Located, Located]) -> Array:
        day = TimeReader(self.run.market.calendar).origins(requests.ready_times) // DAY_MINUTES
        return estimated(self.run.street_plan(), minute, day_kind(day), *ends)

    def requests(self, requests: Rows, minute: Array, by_outline: bool = True) -> CallRequests:
        """One for each row, made at these minutes. Nobody knows their limits.

        A meter fare is estimated where the table has none at all, or where a row with both of its points has none.
        """
        origin, destination = self.ends(requests, minute, by_outline)
        usual = None
        if requests.lacks("meter"):
            usual = np.nan_to_num(self.estimated(requests, minute, (origin, destination))[FARE])
            usual[np.isnan(destination.beyond_km)] = np.nan
            if "meter" in requests.columns:
                usual[~(origin.exact & destination.exact)] = np.nan
        arcs = self.run.market.calendar.slot_of(minute), origin.zone, destination.zone
        asked = Requests(*arcs, requests.money("meter", usual), np.full(minute.size, np.nan), made_at=minute)
        by_fare = asked.meter / self.timetable.days[0].forecast.fare_per_km
        beyond_km = np.where(np.isnan(destination.beyond_km), by_fare, destination.beyond_km)
        return CallRequests(asked, origin, destination._replace(beyond_km=beyond_km))

    def ready_at(self, requests: Rows, call: Now, stays: Array) -> Array:
        """When the riders of a match are ready. Only a booking's may be still to come."""
        booked = requests.booked
        made = requests.ready_at(
            call.clock, call.minute - np.where(booked, ENDED_MINUTES, DAY_MINUTES / 2), call.moment
        )
        made = np.where(~booked & (made <= call.minute + call.lasts), np.minimum(made, call.minute), made)
        if not self.never_closes:
            requests.refuse("minute", self.is_outside(made) & ~stays, self.outside_reason())
        requests.refuse("minute", (made >= math.floor(call.minute) + 1) & ~booked, NOT_YET_MADE)
        return made


def origin_of(call: Now, requests: Rows) -> float | None:
    """That of a call's day or week, from its own date. For a day, its requests' dates may stand in."""
    if call.clock.origin is not None or call.clock.calendar.whole_week:
        return call.clock.origin
    made = requests.times("minute")
    # A booking may have been made on any day.
    return call.clock.on_the_day_of(
        dataclasses.replace(made, stamp=np.where(requests.booked, np.nan, made.stamp))
    ).origin
