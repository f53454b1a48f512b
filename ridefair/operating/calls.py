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
from ridefair.operating.clocks import TIME_REMEDY, Moments, TimeReader
from ridefair.operating.places import Locator
from ridefair.operating.rows import Rows, SetAside, times_of
from ridefair.store.fingerprints import fingerprint
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import NOBODY, Cars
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


class Matches(NamedTuple):
    """A row for each car that gets a move. An empty drive has no request."""

    car: Array
    ride: Array
    request: Array
    destination: Array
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
        operator = cls(run, plan.dispatcher, Locator(run.market), plan.replanner(run.flow()))
        operator.match(0, Rows("cars", 0, {}), Rows("requests", 0, {}))  # Loads the compiled rule ahead of any call.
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
        fleet, now = self._cars(cars, call)[1], math.floor(call.minute)
        fare, accepted = seen.money("fare"), seen.answers("accepted")
        made = seen.minutes("minute", call.clock)
        requests = self._requests(seen, made)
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
        asked = self._requests(requests, minute)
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

    def match(self, minute: Any, cars: Rows, requests: Rows) -> Matches:
        call = self._now(minute)
        answered_by = self if self.origin is None else self._on(_day_of(call, requests))
        now, matcher = math.floor(call.minute), answered_by.dispatcher.matcher
        car, fleet = self._cars(cars, call)
        request, fare = requests.ids("request"), requests.money("fare")
        made = requests.minutes("minute", call.clock, call.minute - DAY_MINUTES / 2, now=call.moment)
        asked = self._requests(requests, made)
        requests.refuse("minute", made >= now + 1, "It has not been made yet.")
        late = np.floor(made) + matcher.rule.patience < now
        requests.refuse("minute", late, f"Its rider's patience of {matcher.rule.patience:g} minutes has run out.")
        rows = requests.usable
        rows = rows[np.argsort(made[rows], kind="stable")]
        decided = matcher.match(now, fleet, asked.take(rows), fare[rows])

        moving = np.flatnonzero((decided.request != NOBODY) | (decided.destination != NOBODY))
        ride, served = decided.request[moving] != NOBODY, np.full(moving.size, None, object)
        taken, zone = rows[decided.request[moving[ride]]], decided.destination[moving]
        served[ride], zone[ride] = request[taken], asked.destination[taken]
        labels = np.array(self.run.market.zones, object)[zone]
        remarks = Remarks.on(cars, requests, notes=call.notes)
        return Matches(car[moving], ride, served, labels, remarks, answered_by)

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

    def _cars(self, cars: Rows, call: _Now) -> tuple[Array, Cars]:
        """The usable cars' names, and the cars. One that is free by now is free as the whole minute begins."""
        names, zone, now = cars.ids("car"), cars.zones("zone", self.locator), call.minute
        free = cars.minutes("free", call.clock, now - DAY_MINUTES / 2, now=call.moment)
        until = cars.minutes("until", call.clock, now - ENDED_MINUTES, self.run.market.minutes, call.moment)
        free, rows = np.where(free <= now, np.minimum(free, math.floor(now)), free), cars.usable
        return names[rows], Cars(zone[rows], free[rows], np.where(until > now, until, -1.0)[rows])

    def _requests(self, requests: Rows, minute: Array) -> Requests:
        """One for each row, made at these minutes. Those with no price are set aside. Nobody knows their limits."""
        market, slot = self.run.market, self.run.market.calendar.slot_of(minute)
        origin, destination = (requests.zones(end, self.locator) for end in ("origin", "destination"))
        requests.refuse("minute", (minute < 0) | (minute >= market.minutes), self._outside())
        requests.refuse(
            "destination",
            np.isnan(self.dispatcher.multiplier[slot, origin, destination]),
            lambda row: f"There is no road from {market.zones[origin[row]]!r} to {market.zones[destination[row]]!r}.",
        )
        return Requests(slot, origin, destination, requests.money("meter"), np.full(slot.size, np.nan), made_at=minute)


def _day_of(call: _Now, requests: Rows) -> float | None:
    """The origin of a call's day, from its own date or else from its requests'."""
    clock = call.clock if call.clock.origin is not None else call.clock.on_the_day_of(requests.times("minute"))
    return clock.origin
