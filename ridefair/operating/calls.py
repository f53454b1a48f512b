"""The calls that a booking system makes of a street plan, on plain columns. Python and HTTP both come through here."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ridefair.choices import OUTSIDE_HOURS
from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.meter import in_cents
from ridefair.market.stops import FARE, KM, MEASURES, MINUTES, day_kind
from ridefair.operating.answers import Dealt, Estimates, Matches, Quotes, Remarks
from ridefair.operating.arms import LEFT_TO_THE_FLEET, NO_ARM_NOTE, Arms, TrialTerms
from ridefair.operating.conditions import Asked, call_conditions
from ridefair.operating.deciding import decide_call
from ridefair.operating.etas import read_etas
from ridefair.operating.places import Locator
from ridefair.operating.reading import CallReader, origin_of
from ridefair.operating.rows import Rows
from ridefair.operating.standing import Replanned, nearest_outside, unfitted_days
from ridefair.operating.waiting import waiting_records
from ridefair.store.fingerprints import fingerprint
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import NOBODY
from ridefair.street.replanning.evidence import Replan, Seen
from ridefair.street.replanning.hours_ahead import HoursAhead
from ridefair.street.replanning.replanner import Replanner
from ridefair.street.timetable import Timetable, Turn
from ridefair.trials.schedule import PLAN


@dataclass(frozen=True, eq=False)
class Operator:
    """A street run, ready to answer. It never changes, and keeps nothing from one call to the next."""

    run: StoredRun
    timetable: Timetable
    reader: CallReader
    replanner: Replanner | HoursAhead
    outside: MinuteDispatcher | None  # It answers outside the plan's hours, if anything does.
    arms: Arms | None = None  # In a trial.
    replanned: Replanned | None = None

    @classmethod
    def of(cls, run: StoredRun, outside_hours: str = OUTSIDE_HOURS[0], trial: TrialTerms | None = None) -> "Operator":
        if outside_hours not in OUTSIDE_HOURS:
            raise InputError(f"--outside-hours is {outside_hours!r}. Choose one of: {', '.join(OUTSIDE_HOURS)}.")
        plan, market = run.street_plan(), run.market
        timetable, placing = plan.timetable, plan.timetable.rides.placing
        outside = nearest_outside(timetable) if outside_hours == "nearest" and not market.whole_week else None
        reader = CallReader(run, timetable, Locator(market, placing), outside is not None, unfitted_days(market))
        operator = cls(run, timetable, reader, plan.replanner(run.flow()), outside)
        # These load the compiled rules, and make each day's tables, ahead of any call.
        nothing, no_cars = Rows("requests", 0, {}), Rows("cars", 0, {})
        for minute in [day * DAY_MINUTES for day in range(len(timetable.days))] + [-1] * (outside is not None):
            operator.match(minute, no_cars, nothing)
        operator.estimate(nothing)
        if trial is None:
            return operator
        arms = Arms.of(trial, plan)
        for day in range(len(timetable.days)):
            dataclasses.replace(operator, timetable=arms.status_quo).match(day * DAY_MINUTES, no_cars, nothing)
        return dataclasses.replace(operator, arms=arms)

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
        return math.nan if self.reader.is_outside(at) else float(self._rates[self.run.market.calendar.slot_of(at)])

    @cached_property
    def _rates(self) -> Array:
        market = self.run.market
        return np.asarray(np.bincount(market.demand.slot, market.demand.rate, market.slots) / market.slot_minutes)

    def replan(self, minute: Any, cars: Rows, seen: Rows) -> tuple["Operator", Remarks]:
        """Requests from the whole minute of `minute` on are no evidence yet, and are left out without a word."""
        call = self.reader.now(minute)
        now = math.floor(call.minute)
        fleet = self.reader.cars(cars, call).by_the_minute(call.minute)
        fare, accepted = seen.money("fare"), seen.answers("accepted")
        if self.run.market.whole_week:
            made = seen.ready_at(call.clock, call.minute - DAY_MINUTES / 2, call.moment)
        else:
            made = seen.ready_at(call.clock)
            seen.refuse("minute", self.reader.is_outside(made) & ~seen.booked, self.reader.outside_reason())
        requests = self.reader.requests(seen, made).requests
        if self.reader.is_outside(np.array(call.minute)):
            return self, Remarks.on(cars, notes=call.notes)
        rows = seen.usable
        rows = rows[~self.reader.is_outside(made[rows])]
        rows = rows[np.argsort(made[rows], kind="stable")][: np.count_nonzero(made[rows] < now)]
        evidence = Seen.of(now, requests.take(rows), fare[rows], accepted[rows])
        origin = origin_of(call, seen)
        found = self.replanner.find(self._turn(call.minute, origin)[0], fleet, evidence)
        return self.adopting(found, origin), Remarks.on(cars, seen, notes=call.notes)

    def adopting(self, found: Replan, origin: float | None) -> "Operator":
        """With what a replan has found, here or in another process."""
        turn = self.replanner.turn(self._turn(found.now, origin)[0], found)
        return dataclasses.replace(self, replanned=Replanned(found, turn, origin, self.replanner.lasts))

    def quote(self, requests: Rows) -> Quotes:
        """Each request is priced by the plan for the time of its pick-up. What its rider needs has no say."""
        minute, origin = self.reader.own_times(requests)
        asked, start, _ = located = self.reader.requests(requests, minute)
        self.reader.note_riders_beyond_reach(requests, asked, start)
        multiplier, replanned = self.timetable.multipliers(minute, asked.origin, asked.destination), False
        if self.replanned:
            own = self.replanned.own_minutes(minute, origin)
            held = np.flatnonzero(~np.isnan(own))
            multiplier[held] = self.replanned.turn.multipliers(own[held], asked.origin[held], asked.destination[held])
            replanned = bool(held.size or not own.size)
        multiplier[self.reader.is_outside(minute)] = 1.0
        arm = None
        if self.arms:
            arm = self.arms.at(minute, origin)
            multiplier[arm != PLAN] = 1.0
            requests.notes += [NO_ARM_NOTE] if None in arm[requests.usable].tolist() else []
        usable = np.full(requests.count, np.nan)
        usable[requests.usable] = multiplier[requests.usable]
        names = requests.columns["request"] if "request" in requests.columns else np.full(requests.count, None)
        fare = in_cents(usable * asked.meter)
        return Quotes(fare, usable, minute, Remarks.on(requests), replanned, arm, names, located, origin)

    def estimate(self, requests: Rows) -> Estimates:
        minute, _ = self.reader.own_times(requests)
        ends = self.reader.ends(requests, minute, by_outline=True)
        requests.refuse("destination", np.isnan(ends[1].beyond_km), "Give the point where it ends.")
        found = np.full((len(MEASURES), requests.count), np.nan)
        found[:, requests.usable] = self.reader.estimated(requests, minute, ends)[:, requests.usable]
        return Estimates(found[MINUTES], found[KM], found[FARE], Remarks.on(requests))

    def match(self, minute: Any, cars: Rows, requests: Rows, etas: Rows | None = None) -> Matches:
        """A booking or a request that must be served *stays*: it has no patience to run out."""
        call, market = self.reader.now(minute), self.run.market
        origin = origin_of(call, requests)
        turn, replanned = self._turn(call.minute, origin)
        arm = self.arms.at(np.array([call.minute]), np.array([origin], float))[0] if self.arms else None
        if self.arms and arm != PLAN and not self.reader.is_outside(np.array(call.minute)):
            turn, replanned = self.arms.status_quo.turn_at(call.minute), False
            call.notes.extend([NO_ARM_NOTE] if arm is None else [])
        self.reader.check_positions(cars)
        offers, asks = Asked.of_cars(cars), Asked.by_riders(requests)
        fleet, patience = self.reader.cars(cars, call), turn.dispatcher.forecast.patience
        request, fare, booked = requests.ids("request"), requests.money("fare"), requests.booked
        stays = booked | asks.insisted
        made = self.reader.ready_at(requests, call, stays)
        asked, now = self.reader.requests(requests, made, by_outline=not fleet.at_points), math.floor(call.minute)
        left = made + patience - call.minute if fleet.at_points else np.floor(made) + patience - now
        lost = np.intersect1d(np.flatnonzero((left < 1) & ~stays), requests.usable)
        requests.refuse("minute", (left < 0) & ~stays, f"Its rider's patience of {patience:g} minutes has run out.")
        rows = requests.usable
        rows = rows[np.argsort(made[rows], kind="stable")]
        conditions = call_conditions(market.mix, cars, offers, fleet.hard_end, requests, asks, rows, stays[rows])
        if np.isfinite(fleet.hard_end).any():
            longest = np.nan_to_num(self.reader.estimated(requests, made, asked[1:])[MINUTES] - asked[2].beyond_minutes)
            conditions = conditions._replace(longest=longest[rows])
        asked, given = asked.take(rows), read_etas(etas, fleet.names, request[rows])

        tables = [cars, requests, *([] if etas is None else [etas])]
        remarks = Remarks.on(*tables, notes=call.notes + self.reader.day_notes(np.array([origin], float)))
        dealt = Dealt(origin, fleet, request[rows], asked, fare[rows], None)
        if self.arms and self.arms.terms.own_system and arm != PLAN:
            return _left_to_the_fleet(dealt, remarks, arm, call.minute)

        day = day_kind(np.array(np.nan if origin is None else origin // DAY_MINUTES))
        moves = decide_call(turn, call.minute, day, fleet, asked, fare[rows], given, conditions)
        decided, further = moves.decided, moves.points | {"eta": moves.decided.eta}
        moving = np.flatnonzero((decided.request != NOBODY) | (decided.destination != NOBODY))
        ride, served, zone = decided.request[moving] != NOBODY, np.full(moving.size, None, object), moves.zone[moving]
        taken = decided.request[moving[ride]]
        served[ride], zone[ride] = request[rows[taken]], asked.destination.zone[taken]
        return Matches(
            car=fleet.names[moving],
            ride=ride,
            request=served,
            destination=np.array(market.zones, object)[zone],
            further={name: each[moving] for name, each in further.items() if moves.points or etas is not None},
            remarks=remarks,
            arm=arm,
            dealt=dealt._replace(moves=moves),
            replanned=replanned,
            minute=call.minute,
            waiting=waiting_records(decided.answers, conditions, fleet.names, requests, rows, stays[rows], left[rows]),
            waits=np.maximum(call.minute - made[rows[taken]] + decided.eta[moving[ride]], 0.0),
            queue=np.setdiff1d(rows[made[rows] < now + 1], rows[taken]).size,
            lost=[f"{request[row]} {made[row] % DAY_MINUTES:.2f}" for row in np.setdiff1d(lost, rows[taken])],
            timed=moves.timed,
        )

    def _turn(self, minute: float, origin: float | None) -> tuple[Turn, bool]:
        """The one that answers then, on that call's clock; and whether it is a replan's."""
        if self.outside and self.reader.is_outside(np.array(minute)):
            now = math.floor(minute)
            return Turn(self.outside, now - min(max(now, 0), self.run.market.calendar.end - 1)), False
        if self.replanned:
            own = self.replanned.own_minutes(np.array(minute), np.array(origin, float))
            if not np.isnan(own):
                turn = self.replanned.turn
                return turn._replace(start=turn.start - round(float(own) - minute)), True
        return self.timetable.turn_at(minute), False


def _left_to_the_fleet(dealt: Dealt, remarks: Remarks, arm: str | None, minute: float) -> Matches:
    nobody, waiting = (
        np.zeros(0, object),
        [{"request": name, "reason": LEFT_TO_THE_FLEET} for name in dealt.request.tolist()],
    )
    further = dict.fromkeys(("lon", "lat", "eta") if dealt.cars.at_points else (), np.zeros(0))
    return Matches(nobody, np.zeros(0, bool), nobody, nobody, further, remarks, False, waiting, arm, minute, dealt)
