"""Simulated days of a trial: the same drawn riders under the plan, under the status quo, and under a schedule."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_MINUTES, weekday
from ridefair.market.demand import Requests
from ridefair.market.kinds import EMPTY, RIDE
from ridefair.market.outlook import Outlook
from ridefair.market.week import stretch
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.progress import tell
from ridefair.seeds import Stream, around_one, generator
from ridefair.street.simulation.days import Block, Day
from ridefair.trials.schedule import Schedule
from ridefair.trials.sums import Asked, Series


class History(NamedTuple):
    """What some days gave."""

    revenue: Series
    asked: Asked
    rides: int
    busy_minutes: float  # Of those rides and their pick-ups.

    @classmethod
    def joined(cls, parts: "list[History]") -> "History":
        revenue, asked, rides, busy_minutes = zip(*parts, strict=True)
        return cls(Series.joined(list(revenue)), Asked.joined(list(asked)), sum(rides), sum(busy_minutes))

    @property
    def total(self) -> float:
        return float(self.revenue.amount.sum())


class Pilot(NamedTuple):
    """The same days, played three times."""

    plan: History
    status_quo: History
    switched: History
    schedule: Schedule  # That of the last.


class TrialSimulator:
    """A plan of some hours plays each day by itself, and a week's plays up to seven days as one run."""

    def __init__(self, plan: StreetPlan, outlook: Outlook, first_day: int, seed: int) -> None:
        market, self.outlook, self.first_day, self.seed = plan.market, outlook, first_day, seed
        self.timetables = plan.timetable.at_a_flat_price(plan.dispatch.status_quo), plan.timetable
        if market.whole_week:
            market = stretch(market, int(weekday(np.array(first_day))) * DAY_MINUTES, WEEK_MINUTES)
        self.market, self.rides = market, plan.timetable.rides.within(market)

    def play(self, history: int, days: Array, schedule: Schedule) -> History:
        """These days since 1970, which lie in one of the trial's weeks. The riders depend on `history` and the day."""
        if self.market.week_minute is None:
            return History.joined([self._run(history, day, 1, schedule) for day in days.tolist()])
        return self._run(history, int(days[0]), days.size, schedule)

    def _run(self, history: int, day: int, days: int, schedule: Schedule) -> History:
        tell("")
        began, end = (
            day * DAY_MINUTES + (self.market.start_minute or 0),
            min(days * DAY_MINUTES, self.market.calendar.end),
        )
        requests = self._riders(generator(self.seed, Stream.TRIAL_DAYS, history, day - self.first_day), days)
        run = Day(self.rides.placed(requests), self.rides.cars(self.market.shifts()))
        drives = run.play(self._blocks(run.requests, began, end, schedule)).drives
        drives = drives.take(drives.start < end)
        return History(
            Series(began + drives.start, drives.fare - drives.cost).by_the_minute(),
            Asked.of(began + requests.ready_at, requests.meter),
            int((drives.kind == RIDE).sum()),
            float((drives.end - drives.start)[drives.kind != EMPTY].sum()),
        )

    def _riders(self, random: np.random.Generator, days: int) -> Requests:
        """Each day has a level of its own."""
        level = self.outlook.level * around_one(
            self.outlook.spread, math.ceil(self.market.minutes / DAY_MINUTES), random
        )
        level[days:] = 0.0
        requests = self.rides.draw(self.market, float(level.max()), random)[0]
        day = np.minimum(requests.ready_at // DAY_MINUTES, level.size - 1).astype(np.int64)
        return requests.take(np.flatnonzero(random.random(len(requests)) * level.max() < level[day]))

    def _blocks(self, requests: Requests, began: int, end: int, schedule: Schedule) -> Iterator[Block]:
        """A booking is priced by the arm of its pick-up time, as the service does it."""
        offset, priced_by_plan = self.market.week_minute or 0, schedule.runs_the_plan(began + requests.ready_at)
        starts = schedule.blocks.start - began
        edges = np.union1d(starts[schedule.switches], np.arange(0, end, DAY_MINUTES))
        edges = np.append(edges[(edges >= 0) & (edges < end)], end).tolist()
        for since, until in itertools.pairwise(edges):
            first = since or -np.inf  # Bookings may have been made before the run.
            new = np.flatnonzero((first <= requests.made_at) & (requests.made_at < until))
            multiplier, priced = np.ones(len(requests)), new[priced_by_plan[new]]
            arcs = offset + requests.ready_at[priced], requests.origin[priced], requests.destination[priced]
            multiplier[priced] = self.timetables[True].multipliers(*arcs)
            turn = self.timetables[bool(schedule.runs_the_plan(np.array(began + since)))].turn_at(offset + since)
            yield Block(until, turn.dispatcher.matcher, multiplier, turn.start - offset)
