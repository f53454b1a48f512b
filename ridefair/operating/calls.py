"""The calls that a booking system makes of a street plan, on plain columns. Python and HTTP both come through here."""

import dataclasses
import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.demand import Requests
from ridefair.market.meter import in_cents
from ridefair.market.stops import FARE, KM, MEASURES, MINUTES, day_kind
from ridefair.operating.at_points import CallCars, CallRequests, estimated, match_at_points
from ridefair.operating.clocks import TIME_REMEDY, Moments, TimeReader
from ridefair.operating.etas import read_etas
from ridefair.operating.places import Located, Locator, point_columns
from ridefair.operating.rows import Rows, SetAside, times_of
from ridefair.store.fingerprints import fingerprint
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import NOBODY
from ridefair.street.replanning.evidence import Seen
from ridefair.street.replanning.replanner import Replanner

# A shift's end that is given as a time of day may lie this far back. Otherwise it is still to come.
ENDED_MINUTES = 180


class Remarks(NamedTuple):
    """What a caller is told beside the answer."""

    set_aside: list[SetAside]
    notes: list[str]

    @classmethod
    def on(cls, *tables: Rows, notes: Sequence[str] = ()) -> "Remarks":
        notes = [*notes, *(note for table in tables for note in table.notes)]
        return cls([row for table in tables for row in table.set_aside], list(dict.fromkeys(notes)))


class Quotes(NamedTuple):
    """Each request's fare, or NaN where it is set aside."""

    fare: Array
    remarks: Remarks
    answered_by: "Operator"


class Estimates(NamedTuple):
    """Each ride's, or NaN where it is set aside."""

    minutes: Array
    km: Array
    meter: Array
    remarks: Remarks


class Matches(NamedTuple):
    """A row for each car that gets a move. An empty drive has no request."""

    car: Array
    ride: Array
    request: Array
    destination: Array
    further: dict[str, Array]  # At points `lon`, `lat` and `eta`. By zones it has only `eta`, if the caller gave some.
    remarks: Remarks
    answered_by: "Operator"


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
    dispatcher: MinuteDispatcher
    locator: Locator
    replanner: Replanner
    replanned_at: int | None = None
    level: float = 1.0  # Of the day's requests, over the market's.
    origin: float | None = None  # That of the one day for which a replan with a date holds, as in `TimeReader`.

    @classmethod
    def of(cls, run: StoredRun) -> "Operator":
        plan = run.street_plan()
        placing = plan.dispatcher.forecast.rides.placing
        operator = cls(run, plan.dispatcher, Locator(run.market, placing), plan.replanner(run.flow()))
        # These load the compiled rules ahead of any call.
        nothing = Rows("requests", 0, {})
        operator.match(0, Rows("cars", 0, {}), nothing)
        if placing:
            operator.match(0, Rows("cars", 0, {"lon": np.zeros(0), "lat": np.zeros(0)}), nothing)
            operator.estimate(nothing)
        return operator

    @cached_property
    def name(self) -> str:
        """The same for two operators that answer alike from now on, and so for one that a replan has restored."""
        if self.replanned_at is None:
            return self.run.key
        to_come = self.dispatcher.multiplier[int(self.replanned_at // self.run.market.slot_minutes) :]
        rent = self.dispatcher.forecast.rent
        return fingerprint(
            self.run.key, self.replanned_at, to_come, rent, self.dispatcher.tactics, self.level, self.origin
        )

    @property
    def replanned_for(self) -> datetime.date | None:
        """The date on which the replan's day begins, if it was given one."""
        if self.origin is None:
            return None
        return datetime.date(1970, 1, 1) + datetime.timedelta(days=self.origin // DAY_MINUTES)

    @cached_property
    def as_planned(self) -> "Operator":
        """Without any replan."""
        return Operator(self.run, self.replanner.planned, self.locator, self.replanner)

    def replan(self, minute: Any, cars: Rows, seen: Rows) -> tuple["Operator", Remarks]:
        """Requests from the whole minute of `minute` on are no evidence yet, and are left out without a word."""
        call = self._now(minute)
        now = math.floor(call.minute)
        fleet = self._cars(cars, call).by_the_minute(call.minute, self.locator.placing is not None)
        fare, accepted = seen.money("fare"), seen.answers("accepted")
        made = seen.minutes("minute", call.clock)
        requests = self._requests(seen, made).requests
        rows = seen.usable
        rows = rows[np.argsort(made[rows], kind="stable")][: np.count_nonzero(made[rows] < now)]
        evidence = Seen.of(now, requests.take(rows), fare[rows], accepted[rows])
        day = _day_of(call, seen)
        dispatcher, levels = self.replanner.replan(self._on(day).dispatcher, fleet, evidence)
        later = dataclasses.replace(self, dispatcher=dispatcher, replanned_at=now, level=levels.city, origin=day)
        return later, Remarks.on(cars, seen, notes=call.notes)

    def quote(self, requests: Rows) -> Quotes:
        """Each request is priced by the plan for its own day."""
        clock = TimeReader(self.run.market.calendar)
        minute = requests.minutes("minute", clock)
        asked = self._requests(requests, minute).requests
        arcs, meter = asked.arcs, asked.meter
        multiplier, answered_by = self.dispatcher.multiplier[arcs], self
        if self.origin is not None:
            day = clock.origins(requests.times("minute"))
            other_day = ~np.isnan(day) & (day != self.origin)
            multiplier = np.where(other_day, self.as_planned.dispatcher.multiplier[arcs], multiplier)
            answered_by = self.as_planned if other_day.size and other_day.all() else self
        fare, rows = np.full(requests.count, np.nan), requests.usable
        fare[rows] = in_cents(multiplier[rows] * meter[rows])
        return Quotes(fare, Remarks.on(requests), answered_by)

    def estimate(self, requests: Rows) -> Estimates:
        minute = requests.minutes("minute", TimeReader(self.run.market.calendar))
        ends = self._ends(requests, minute, by_outline=True)
        found = np.full((len(MEASURES), requests.count), np.nan)
        found[:, requests.usable] = self._estimated(requests, minute, ends)[:, requests.usable]
        return Estimates(found[MINUTES], found[KM], found[FARE], Remarks.on(requests))

    def match(self, minute: Any, cars: Rows, requests: Rows, etas: Rows | None = None) -> Matches:
        """It is at points if the plan has stops, and some car a point."""
        call = self._now(minute)
        # Only a replan and the traffic between points depend on the date.
        day = _day_of(call, requests) if self.origin is not None or self.locator.placing else None
        answered_by = self._on(day)
        now, dispatcher, placing = math.floor(call.minute), answered_by.dispatcher, self.locator.placing
        fleet = self._cars(cars, call)
        request, fare = requests.ids("request"), requests.money("fare")
        made = requests.minutes("minute", call.clock, call.minute - DAY_MINUTES / 2, now=call.moment)
        asked, patience = self._requests(requests, made, by_outline=not fleet.at_points), dispatcher.forecast.patience
        requests.refuse("minute", made >= now + 1, "It has not been made yet.")
        late = made + patience < call.minute if fleet.at_points else np.floor(made) + patience < now
        requests.refuse("minute", late, f"Its rider's patience of {patience:g} minutes has run out.")
        rows = requests.usable
        rows = rows[np.argsort(made[rows], kind="stable")]
        request, fare, asked = request[rows], fare[rows], asked.take(rows)
        given = read_etas(etas, fleet.names, request)

        if placing and fleet.at_points:
            kind = int(day_kind(np.array(np.nan if day is None else day // DAY_MINUTES)))
            decided, further = match_at_points(
                dispatcher.matcher, placing, call.minute, kind, fleet, asked, fare, given
            )
            zone = placing.travel.zone[decided.destination]
        else:
            by_zone = fleet.by_the_minute(call.minute, at_stops=False)
            decided = dispatcher.between_zones.match(now, by_zone, asked.requests, fare, given)
            zone, further = decided.destination, {} if etas is None else {"eta": decided.eta}
        moving = np.flatnonzero((decided.request != NOBODY) | (decided.destination != NOBODY))
        ride, served, zone = decided.request[moving] != NOBODY, np.full(moving.size, None, object), zone[moving]
        taken = decided.request[moving[ride]]
        served[ride], zone[ride] = request[taken], asked.destination.zone[taken]
        labels, further = np.array(self.run.market.zones, object)[zone], {k: v[moving] for k, v in further.items()}
        remarks = Remarks.on(cars, requests, *([] if etas is None else [etas]), notes=call.notes)
        return Matches(fleet.names[moving], ride, served, labels, further, remarks, answered_by)

    def _on(self, day: float | None) -> "Operator":
        """The one that answers on the day with this origin. A replan holds unless two dates show that it is over."""
        return self if day is None or self.origin in (None, day) else self.as_planned

    def _now(self, minute: Any) -> _Now:
        market, cell = self.run.market, np.empty(1, object)
        cell[0] = minute
        times = times_of(cell)
        clock = TimeReader(market.calendar).on_the_day_of(times)
        call = _Now(clock.read(times), clock, clock.notes(times))
        if math.isnan(call.minute):
            raise InputError(f"minute is {str(minute)[:60]!r}. {TIME_REMEDY}")
        if not 0 <= call.minute < market.minutes:
            raise InputError(" ".join([f"minute is {str(minute)[:60]!r}.", self._outside(), *call.notes]))
        return call

    def _outside(self) -> str:
        return f"That is outside the plan's hours, which are its minutes 0 to {self.run.market.minutes:g}."

    def _cars(self, cars: Rows, call: _Now) -> CallCars:
        """Those that are usable."""
        names, place, now = cars.ids("car"), cars.places("zone", self.locator, by_outline=False), call.minute
        free = cars.minutes("free", call.clock, now - DAY_MINUTES / 2, now=call.moment)
        until = cars.minutes("until", call.clock, now - ENDED_MINUTES, self.run.market.minutes, call.moment)
        until, rows = np.where(until > now, until, -1.0), cars.usable
        heading = np.column_stack(cars.points("heading"))
        # A call with no usable car still gets the columns that its own suggest.
        at_points = place.exact[rows].any() if rows.size else point_columns("zone", cars.columns) is not None
        at_points = bool(at_points and self.locator.placing)
        return CallCars(names[rows], place.take(rows), free[rows], until[rows], heading[rows], at_points)

    def _ends(self, requests: Rows, minute: Array, by_outline: bool) -> tuple[Located, Located]:
        """Rides that have no price are set aside."""
        market, slot = self.run.market, self.run.market.calendar.slot_of(minute)
        origin, destination = (requests.places(end, self.locator, by_outline) for end in ("origin", "destination"))
        start, end = origin.zone, destination.zone
        requests.refuse("minute", (minute < 0) | (minute >= market.minutes), self._outside())
        requests.refuse(
            "destination",
            np.isnan(self.dispatcher.multiplier[slot, start, end]),
            lambda row: f"There is no road from {market.zones[start[row]]!r} to {market.zones[end[row]]!r}.",
        )
        return origin, destination

    def _estimated(self, requests: Rows, minute: Array, ends: tuple[Located, Located]) -> Array:
        day = TimeReader(self.run.market.calendar).origins(requests.times("minute")) // DAY_MINUTES
        return estimated(self.run.street_plan(), minute, day_kind(day), *ends)

    def _requests(self, requests: Rows, minute: Array, by_outline: bool = True) -> CallRequests:
        """One for each row, made at these minutes. Nobody knows their limits.

        A meter fare is estimated where the table has none at all, or where a row with both of its points has none.
        """
        origin, destination = self._ends(requests, minute, by_outline)
        usual = None
        if requests.lacks("meter"):
            usual = np.nan_to_num(self._estimated(requests, minute, (origin, destination))[FARE])
            if "meter" in requests.columns:
                usual[~(origin.exact & destination.exact)] = np.nan
        arcs = self.run.market.calendar.slot_of(minute), origin.zone, destination.zone
        asked = Requests(*arcs, requests.money("meter", usual), np.full(minute.size, np.nan), made_at=minute)
        return CallRequests(asked, origin, destination)


def _day_of(call: _Now, requests: Rows) -> float | None:
    """The origin of a call's day, from its own date or else from its requests'."""
    clock = call.clock if call.clock.origin is not None else call.clock.on_the_day_of(requests.times("minute"))
    return clock.origin
