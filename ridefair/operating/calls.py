"""The calls that a booking system makes of a street plan, on plain columns. Python and HTTP both come through here."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array
from ridefair.market.demand import Orders
from ridefair.market.meter import in_cents
from ridefair.operating.clocks import TIME_REMEDY, Clock
from ridefair.operating.places import Locator
from ridefair.operating.rows import Rows, SetAside, times_of
from ridefair.store.fingerprints import fingerprint
from ridefair.street.desk import Desk
from ridefair.street.evidence import Seen
from ridefair.street.replanning import Replanner, multipliers_shown
from ridefair.street.simulator import decide
from ridefair.street.streets import NOBODY, Cars, slots_of
from ridefair.trips.options import DAY_MINUTES

# A shift's end that is given as a time of day may lie this far back. Otherwise it is still to come.
ENDED_MINUTES = 180


class Matches(NamedTuple):
    """A row for each car that gets a move. An empty drive has no request."""

    car: Array
    ride: Array
    request: Array
    destination: Array
    set_aside: list[SetAside]


def check_street(run: StoredRun) -> None:
    if not run.summary.policy.on_the_street:
        raise InputError(f"{run.location} is a plan by the slot, and not by the minute. Plan with --dispatch street.")


@dataclass(frozen=True, eq=False)
class Operator:
    """A street run, ready to answer. It never changes, and keeps nothing from one call to the next."""

    run: StoredRun
    desk: Desk
    locator: Locator
    replanner: Replanner
    replanned_at: int | None = None
    level: float = 1.0  # Of the day's requests, over the market's.

    @classmethod
    def of(cls, run: StoredRun) -> "Operator":
        check_street(run)
        desk = Desk.of(run.plan)
        operator = cls(run, desk, Locator(run.market), Replanner(desk, run.flow()))
        operator.match(0, Rows("cars", 0, {}), Rows("requests", 0, {}))  # Loads the compiled rule ahead of any call.
        return operator

    @cached_property
    def name(self) -> str:
        """The same for two operators that answer alike from now on, and so for one that a replan has restored."""
        if self.replanned_at is None:
            return self.run.key
        to_come = self.desk.multiplier[int(self.replanned_at // self.run.market.slot_minutes) :]
        return fingerprint(self.run.key, self.replanned_at, to_come, self.desk.street.guide.level, self.level)

    def replan(self, minute: Any, cars: Rows, seen: Rows) -> tuple["Operator", list[SetAside]]:
        """Requests from the whole minute of `minute` on are no evidence yet, and are left out without a word."""
        exact, clock = self._now(minute)
        fleet, now = self._cars(cars, clock, exact)[1], math.floor(exact)
        fare, accepted = seen.money("fare"), seen.answers("accepted")
        made, origin, destination, meter = self._requests(seen, clock, None)
        rows = seen.usable
        rows = rows[np.argsort(made[rows], kind="stable")][: np.count_nonzero(made[rows] < now)]
        arcs = slots_of(self.run.market, made[rows]), origin[rows], destination[rows]
        requests = Orders(*arcs, np.zeros(rows.size), minute=made[rows], meter=meter[rows])
        evidence = Seen(now, requests, multipliers_shown(fare[rows], meter[rows]), accepted[rows])
        desk, levels = self.replanner.replan(self.desk, fleet, evidence)
        return dataclasses.replace(
            self, desk=desk, replanned_at=now, level=levels.city
        ), cars.set_aside + seen.set_aside

    def quote(self, requests: Rows) -> tuple[Array, list[SetAside]]:
        """Each request's fare, or NaN where it is set aside."""
        minute, origin, destination, meter = self._requests(requests, Clock.of(self.run.market), None)
        fare, rows = np.full(requests.count, np.nan), requests.usable
        slot = slots_of(self.run.market, minute[rows])
        fare[rows] = in_cents(self.desk.multiplier[slot, origin[rows], destination[rows]] * meter[rows])
        return fare, requests.set_aside

    def match(self, minute: Any, cars: Rows, requests: Rows) -> Matches:
        exact, clock = self._now(minute)
        now, street = math.floor(exact), self.desk.street
        car, fleet = self._cars(cars, clock, exact)
        request, fare = requests.ids("request"), requests.money("fare")
        made, origin, destination, meter = self._requests(requests, clock, exact - DAY_MINUTES / 2)
        requests.refuse("minute", made >= now + 1, "It has not been made yet.")
        late = np.floor(made) + street.streets.patience < now
        requests.refuse("minute", late, f"Its rider's patience of {street.streets.patience:g} minutes has run out.")
        rows = requests.usable
        rows = rows[np.argsort(made[rows], kind="stable")]
        waiting = street.waiting(made[rows], origin[rows], destination[rows], meter[rows], fare[rows])
        decided = decide(street.streets, street.guide, now, fleet, waiting)

        moving = np.flatnonzero((decided.request != NOBODY) | (decided.destination != NOBODY))
        ride, served = decided.request[moving] != NOBODY, np.full(moving.size, None, object)
        taken, zone = rows[decided.request[moving[ride]]], decided.destination[moving]
        served[ride], zone[ride] = request[taken], destination[taken]
        labels = np.array(self.run.market.zones, object)[zone]
        return Matches(car[moving], ride, served, labels, cars.set_aside + requests.set_aside)

    def _now(self, minute: Any) -> tuple[float, Clock]:
        market, cell = self.run.market, np.empty(1, object)
        cell[0] = minute
        times = times_of(cell)
        clock = Clock.of(market).on_the_day_of(times)
        now = float(clock.read(times)[0])
        if math.isnan(now):
            raise InputError(f"minute is {str(minute)[:60]!r}. {TIME_REMEDY}")
        if not 0 <= now < market.minutes:
            raise InputError(f"minute is {str(minute)[:60]!r}. {self._outside()}")
        return now, clock

    def _outside(self) -> str:
        return f"That is outside the plan's hours, which are its minutes 0 to {self.run.market.minutes:g}."

    def _cars(self, cars: Rows, clock: Clock, now: float) -> tuple[Array, Cars]:
        """The usable cars' names, and the cars. One that is free by `now` is free as its whole minute begins."""
        names, zone = cars.ids("car"), cars.zones("zone", self.locator)
        free = cars.minutes("free", clock, now - DAY_MINUTES / 2)
        until = cars.minutes("until", clock, now - ENDED_MINUTES, blank=self.run.market.minutes)
        free, rows = np.where(free <= now, np.minimum(free, math.floor(now)), free), cars.usable
        return names[rows], Cars(zone[rows], free[rows], np.where(until > now, until, -1.0)[rows])

    def _requests(self, requests: Rows, clock: Clock, earliest: float | None) -> tuple[Array, Array, Array, Array]:
        """Their minutes, zones and meter fares. Those that have no price are set aside."""
        market, minute = self.run.market, requests.minutes("minute", clock, earliest)
        origin, destination = (requests.zones(end, self.locator) for end in ("origin", "destination"))
        requests.refuse("minute", (minute < 0) | (minute >= market.minutes), self._outside())
        requests.refuse(
            "destination",
            np.isnan(self.desk.multiplier[slots_of(market, minute), origin, destination]),
            lambda row: f"There is no road from {market.zones[origin[row]]!r} to {market.zones[destination[row]]!r}.",
        )
        return minute, origin, destination, requests.money("meter")
