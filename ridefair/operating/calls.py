"""The calls that a booking system makes of a street plan, on plain columns. Python and HTTP both come through here."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ridefair import limits
from ridefair.choices import OUTSIDE_HOURS
from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_MINUTES, weekday
from ridefair.market.demand import Requests
from ridefair.market.globe import RIDE_BEYOND_KM
from ridefair.market.meter import in_cents
from ridefair.market.stops import FARE, KM, MEASURES, MINUTES, day_kind
from ridefair.operating.answers import Estimates, Matches, Quotes, Remarks
from ridefair.operating.clocks import TIME_REMEDY, Moments, TimeReader
from ridefair.operating.conditions import Asked, call_conditions
from ridefair.operating.deciding import CallCars, CallRequests, decide_call, estimated
from ridefair.operating.etas import read_etas
from ridefair.operating.places import CAR_BEYOND_KM, Located, Locator, point_columns
from ridefair.operating.rows import Rows, times_of
from ridefair.operating.standing import OUTSIDE_NOTE, Replanned, nearest_outside, unfitted_days
from ridefair.operating.waiting import waiting_records
from ridefair.store.fingerprints import fingerprint
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import NOBODY
from ridefair.street.replanning.evidence import Replan, Seen
from ridefair.street.replanning.hours_ahead import HoursAhead
from ridefair.street.replanning.replanner import Replanner
from ridefair.street.timetable import Timetable, Turn

# A shift's end or a booking that is given as a time of day may lie this far back. Otherwise it is still to come.
ENDED_MINUTES = 180
NOT_YET_MADE = "It has not been made yet. For an advance booking, give the time of its pick-up as booked_for."


class _Now(NamedTuple):
    """The time of a call, and the clock by which its other times are read."""

    moment: Moments
    clock: TimeReader
    notes: list[str]

    @property
    def minute(self) -> float:
        return float(self.moment.minute[0])


@dataclass(frozen=True, eq=False)
class Operator:
    """A street run, ready to answer. It never changes, and keeps nothing from one call to the next."""

    run: StoredRun
    timetable: Timetable
    locator: Locator
    replanner: Replanner | HoursAhead
    outside: MinuteDispatcher | None  # It answers outside the plan's hours, if anything does.
    other_days: dict[int, str]  # As `unfitted_days` has them.
    replanned: Replanned | None = None

    @classmethod
    def of(cls, run: StoredRun, outside_hours: str = OUTSIDE_HOURS[0]) -> "Operator":
        if outside_hours not in OUTSIDE_HOURS:
            raise InputError(f"--outside-hours is {outside_hours!r}. Choose one of: {', '.join(OUTSIDE_HOURS)}.")
        plan, market = run.street_plan(), run.market
        timetable, placing = plan.timetable, plan.timetable.rides.placing
        outside = nearest_outside(timetable) if outside_hours == "nearest" and not market.whole_week else None
        locator, replanner = Locator(market, placing), plan.replanner(run.flow())
        operator = cls(run, timetable, locator, replanner, outside, unfitted_days(market))
        # These load the compiled rules, and make each day's tables, ahead of any call.
        nothing, points = Rows("requests", 0, {}), {"lon": np.zeros(0), "lat": np.zeros(0)}
        for minute in [day * DAY_MINUTES for day in range(len(timetable.days))] + [-1] * (outside is not None):
            operator.match(minute, Rows("cars", 0, {}), nothing)
            operator.match(minute, Rows("cars", 0, points), nothing)
        operator.estimate(nothing)
        return operator

    @cached_property
    def name(self) -> str:
        """The same for two operators that answer alike from now on, and so for one that a replan has restored."""
        if self.replanned is None:
            return self.run.key
        return fingerprint(self.run.key, self.replanned.found, self.replanned.origin)

    @property
    def level(self) -> float:
        """Of the requests that its replan saw, over the market's."""
        return self.replanned.found.levels.city if self.replanned else 1.0

    @cached_property
    def as_planned(self) -> "Operator":
        """Without any replan."""
        return dataclasses.replace(self, replanned=None)

    def requests_a_minute(self, minute: float) -> float:
        """As the run expects them. It is NaN outside its hours."""
        at = np.array(minute)
        return math.nan if self._is_outside(at) else float(self._rates[self.run.market.calendar.slot_of(at)])

    @cached_property
    def _rates(self) -> Array:
        market = self.run.market
        return np.asarray(np.bincount(market.demand.slot, market.demand.rate, market.slots) / market.slot_minutes)

    def replan(self, minute: Any, cars: Rows, seen: Rows) -> tuple["Operator", Remarks]:
        """Requests from the whole minute of `minute` on are no evidence yet, and are left out without a word."""
        call = self._now(minute)
        now = math.floor(call.minute)
        fleet = self._cars(cars, call).by_the_minute(call.minute, self.locator.placing is not None)
        fare, accepted = seen.money("fare"), seen.answers("accepted")
        if self.run.market.whole_week:
            made = seen.ready_at(call.clock, call.minute - DAY_MINUTES / 2, call.moment)
        else:
            made = seen.ready_at(call.clock)
            seen.refuse("minute", self._is_outside(made) & ~seen.booked, self._outside())
        requests = self._requests(seen, made).requests
        if self._is_outside(np.array(call.minute)):
            return self, Remarks.on(cars, notes=call.notes)
        rows = seen.usable
        rows = rows[~self._is_outside(made[rows])]
        rows = rows[np.argsort(made[rows], kind="stable")][: np.count_nonzero(made[rows] < now)]
        evidence = Seen.of(now, requests.take(rows), fare[rows], accepted[rows])
        origin = _origin_of(call, seen)
        found = self.replanner.find(self._turn(call.minute, origin)[0], fleet, evidence)
        return self.adopting(found, origin), Remarks.on(cars, seen, notes=call.notes)

    def adopting(self, found: Replan, origin: float | None) -> "Operator":
        """With what a replan has found, here or in another process."""
        turn = self.replanner.turn(self._turn(found.now, origin)[0], found)
        return dataclasses.replace(self, replanned=Replanned(found, turn, origin, self.replanner.lasts))

    def quote(self, requests: Rows) -> Quotes:
        """Each request is priced by the plan for the time of its pick-up. What its rider needs has no say."""
        minute, origin = self._own_times(requests)
        asked, start, _ = self._requests(requests, minute)
        self._note_riders_beyond_reach(requests, asked, start)
        multiplier, replanned = self.timetable.multipliers(minute, asked.origin, asked.destination), False
        if self.replanned:
            own = self.replanned.own_minutes(minute, origin)
            held = np.flatnonzero(~np.isnan(own))
            multiplier[held] = self.replanned.turn.multipliers(own[held], asked.origin[held], asked.destination[held])
            replanned = bool(held.size or not own.size)
        multiplier[self._is_outside(minute)] = 1.0
        usable = np.full(requests.count, np.nan)
        usable[requests.usable] = multiplier[requests.usable]
        return Quotes(in_cents(usable * asked.meter), usable, minute, Remarks.on(requests), replanned)

    def estimate(self, requests: Rows) -> Estimates:
        minute, _ = self._own_times(requests)
        ends = self._ends(requests, minute, by_outline=True)
        requests.refuse("destination", np.isnan(ends[1].beyond_km), "Give the point where it ends.")
        found = np.full((len(MEASURES), requests.count), np.nan)
        found[:, requests.usable] = self._estimated(requests, minute, ends)[:, requests.usable]
        return Estimates(found[MINUTES], found[KM], found[FARE], Remarks.on(requests))

    def match(self, minute: Any, cars: Rows, requests: Rows, etas: Rows | None = None) -> Matches:
        """It is at points if the plan has stops, and some car a point."""
        call, market = self._now(minute), self.run.market
        origin = _origin_of(call, requests)
        turn, replanned = self._turn(call.minute, origin)
        offers, asks = Asked.of_cars(cars), Asked.by_riders(requests)
        fleet, patience = self._cars(cars, call), turn.dispatcher.forecast.patience
        request, fare, booked = requests.ids("request"), requests.money("fare"), requests.booked
        requests.flags("must_serve")
        made = requests.ready_at(
            call.clock, call.minute - np.where(booked, ENDED_MINUTES, DAY_MINUTES / 2), call.moment
        )
        if not self._never_closes:
            requests.refuse("minute", self._is_outside(made) & ~booked, self._outside())
        asked, now = self._requests(requests, made, by_outline=not fleet.at_points), math.floor(call.minute)
        requests.refuse("minute", (made >= now + 1) & ~booked, NOT_YET_MADE)
        left = made + patience - call.minute if fleet.at_points else np.floor(made) + patience - now
        lost = np.intersect1d(np.flatnonzero(left < 1), requests.usable)
        requests.refuse("minute", left < 0, f"Its rider's patience of {patience:g} minutes has run out.")
        rows = requests.usable
        rows = rows[np.argsort(made[rows], kind="stable")]
        conditions = call_conditions(market.mix, cars, offers, fleet.hard_end, requests, asks, rows, booked[rows])
        if np.isfinite(fleet.hard_end).any():
            longest = np.nan_to_num(self._estimated(requests, made, asked[1:])[MINUTES] - asked[2].beyond_minutes)
            conditions = conditions._replace(longest=longest[rows])
        asked, given = asked.take(rows), read_etas(etas, fleet.names, request[rows])

        day = day_kind(np.array(np.nan if origin is None else origin // DAY_MINUTES))
        moves = decide_call(turn, call.minute, day, fleet, asked, fare[rows], given, conditions)
        decided, further = moves.decided, moves.points | {"eta": moves.decided.eta}
        moving = np.flatnonzero((decided.request != NOBODY) | (decided.destination != NOBODY))
        ride, served, zone = decided.request[moving] != NOBODY, np.full(moving.size, None, object), moves.zone[moving]
        taken = decided.request[moving[ride]]
        served[ride], zone[ride] = request[rows[taken]], asked.destination.zone[taken]
        tables = [cars, requests, *([] if etas is None else [etas])]
        return Matches(
            car=fleet.names[moving],
            ride=ride,
            request=served,
            destination=np.array(market.zones, object)[zone],
            further={name: each[moving] for name, each in further.items() if moves.points or etas is not None},
            remarks=Remarks.on(*tables, notes=call.notes + self._day_notes(np.array([origin], float))),
            replanned=replanned,
            minute=call.minute,
            waiting=waiting_records(decided.answers, conditions, fleet.names, requests, rows, booked[rows]),
            waits=np.maximum(call.minute - made[rows[taken]] + decided.eta[moving[ride]], 0.0),
            queue=np.setdiff1d(rows[made[rows] < now + 1], rows[taken]).size,
            lost=[f"{request[row]} {made[row] % DAY_MINUTES:.2f}" for row in np.setdiff1d(lost, rows[taken])],
            timed=moves.timed,
        )

    def _turn(self, minute: float, origin: float | None) -> tuple[Turn, bool]:
        """The one that answers then, on that call's clock; and whether it is a replan's."""
        if self.outside and self._is_outside(np.array(minute)):
            now = math.floor(minute)
            return Turn(self.outside, now - min(max(now, 0), self.run.market.calendar.end - 1)), False
        if self.replanned:
            own = self.replanned.own_minutes(np.array(minute), np.array(origin, float))
            if not np.isnan(own):
                turn = self.replanned.turn
                return turn._replace(start=turn.start - round(float(own) - minute)), True
        return self.timetable.turn_at(minute), False

    def _now(self, minute: Any) -> _Now:
        cell = np.empty(1, object)
        cell[0] = minute
        times = times_of(cell)
        clock = TimeReader(self.run.market.calendar).on_the_day_of(times)
        call = _Now(clock.read(times), clock, clock.notes(times) + clock.weekday_notes(times))
        if self._is_outside(np.array(call.minute)):
            if not self.outside:
                raise InputError(" ".join([f"minute is {str(minute)[:60]!r}.", self._outside(), *call.notes]))
            call.notes.append(OUTSIDE_NOTE)
        if not abs(call.minute) < limits.MINUTES - WEEK_MINUTES:
            raise InputError(f"minute is {str(minute)[:60]!r}. {TIME_REMEDY}")
        return call

    def _own_times(self, requests: Rows) -> tuple[Array, Array]:
        """The minute of each request that stands alone, and the origin of its day or week."""
        clock = TimeReader(self.run.market.calendar)
        minute, times = requests.ready_at(clock), requests.ready_times
        origin, outside = clock.origins(times), self._is_outside(minute)
        requests.notes += clock.weekday_notes(times) + self._day_notes(origin[~outside])
        if not self.outside:
            requests.refuse("booked_for", outside & requests.booked, self._outside())
            requests.refuse("minute", outside, self._outside())
        elif outside.any():
            requests.notes.append(OUTSIDE_NOTE)
        return minute, origin

    def _note_riders_beyond_reach(self, requests: Rows, asked: Requests, origin: Located) -> None:
        rows = requests.usable
        beyond = ~origin.exact[rows] & ~self.timetable.rides.travel.in_reach(asked.slot[rows], asked.origin[rows])
        for zone in np.unique(asked.origin[rows[beyond]]).tolist() if beyond.any() else ():
            requests.notes.append(
                f"No car can reach a rider in zone {self.run.market.zones[zone]!r} in time, as a pick-up takes half of "
                "the zone's own road. Send coordinates or etas, or import the market again."
            )

    def _day_notes(self, origin: Array) -> list[str]:
        days = set(weekday(origin[~np.isnan(origin)] // DAY_MINUTES).tolist()) if self.other_days else ()
        return [note for day, note in self.other_days.items() if day in days]

    @property
    def _never_closes(self) -> bool:
        return self.outside is not None or self.run.market.minutes >= DAY_MINUTES

    def _is_outside(self, minute: Array) -> Array:
        market = self.run.market
        return np.asarray(((minute < 0) | (minute >= market.minutes)) & (not market.whole_week))

    def _outside(self) -> str:
        return f"That is outside the plan's hours, which are its minutes 0 to {self.run.market.minutes:g}."

    def _cars(self, cars: Rows, call: _Now) -> CallCars:
        """Those that are usable."""
        names, place = cars.ids("car"), cars.places("zone", self.locator, by_outline=False, beyond_km=CAR_BEYOND_KM)
        market, now = self.run.market, call.minute
        end = now + WEEK_MINUTES if market.whole_week or self._is_outside(np.array(now)) else market.minutes
        free = cars.minutes("free", call.clock, now - DAY_MINUTES / 2, now=call.moment)
        until = cars.minutes("until", call.clock, now - ENDED_MINUTES, end, call.moment)
        hard_end = cars.minutes("hard_end", call.clock, now - ENDED_MINUTES, math.inf, call.moment)
        until = np.minimum(until, hard_end)
        until, rows = np.where(until > now, until, min(now, 0.0) - 1), cars.usable
        heading, away = np.column_stack(cars.points("heading")), place.beyond_km > 0
        strayed = away & (free <= now) & (until > now) & np.isnan(heading).any(axis=1)
        free = np.where(away, np.maximum(free, now) + np.maximum(place.beyond_minutes, 1.0), free)
        # A call with no usable car still gets the columns that its own suggest.
        at_points = place.exact[rows].any() if rows.size else point_columns("zone", cars.columns) is not None
        at_points = bool(at_points and self.locator.placing)
        return CallCars(
            names[rows],
            place.take(rows),
            free[rows],
            until[rows],
            heading[rows],
            at_points,
            hard_end[rows],
            strayed[rows],
        )

    def _ends(self, requests: Rows, minute: Array, by_outline: bool) -> tuple[Located, Located]:
        """Rides that have no road are set aside."""
        market, slot = self.run.market, self.run.market.calendar.slot_of(minute)
        origin = requests.places("origin", self.locator, by_outline)
        destination = requests.places("destination", self.locator, by_outline, RIDE_BEYOND_KM)
        # A ride that only says that it leaves is expected back where it began.
        if (unknown := np.isnan(destination.beyond_km)).any():
            back = (np.where(unknown, *both) for both in zip(origin[:-1], destination[:-1], strict=True))
            destination = Located(*[*back, destination.beyond_km])
        start, end = origin.zone, destination.zone
        requests.refuse(
            "destination",
            market.roads.slots[market.roads.layer[slot], start, end] == 0,
            lambda row: f"There is no road from {market.zones[start[row]]!r} to {market.zones[end[row]]!r}.",
        )
        return origin, destination

    def _estimated(self, requests: Rows, minute: Array, ends: tuple[Located, Located]) -> Array:
        day = TimeReader(self.run.market.calendar).origins(requests.ready_times) // DAY_MINUTES
        return estimated(self.run.street_plan(), minute, day_kind(day), *ends)

    def _requests(self, requests: Rows, minute: Array, by_outline: bool = True) -> CallRequests:
        """One for each row, made at these minutes. Nobody knows their limits.

        A meter fare is estimated where the table has none at all, or where a row with both of its points has none.
        """
        origin, destination = self._ends(requests, minute, by_outline)
        usual = None
        if requests.lacks("meter"):
            usual = np.nan_to_num(self._estimated(requests, minute, (origin, destination))[FARE])
            usual[np.isnan(destination.beyond_km)] = np.nan
            if "meter" in requests.columns:
                usual[~(origin.exact & destination.exact)] = np.nan
        arcs = self.run.market.calendar.slot_of(minute), origin.zone, destination.zone
        asked = Requests(*arcs, requests.money("meter", usual), np.full(minute.size, np.nan), made_at=minute)
        by_fare = asked.meter / self.timetable.days[0].forecast.fare_per_km
        beyond_km = np.where(np.isnan(destination.beyond_km), by_fare, destination.beyond_km)
        return CallRequests(asked, origin, destination._replace(beyond_km=beyond_km))


def _origin_of(call: _Now, requests: Rows) -> float | None:
    """That of a call's day or week, from its own date. For a day, its requests' dates may stand in."""
    if call.clock.origin is not None or call.clock.calendar.whole_week:
        return call.clock.origin
    made = requests.times("minute")
    # A booking may have been made on any day.
    return call.clock.on_the_day_of(
        dataclasses.replace(made, stamp=np.where(requests.booked, np.nan, made.stamp))
    ).origin
