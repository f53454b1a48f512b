"""Days of a week's plan that are played as one run, through its midnights."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.tactics import Tactics
from ridefair.progress import tell
from ridefair.street.replanning.evidence import Seen
from ridefair.street.replanning.hours_ahead import HoursAhead
from ridefair.street.simulation.days import Block, Day
from ridefair.street.simulation.outcomes import Played
from ridefair.street.timetable import Timetable

REPLAN_MINUTES = 60


@dataclass(frozen=True, eq=False)
class UnbrokenRun:
    """`market` is a stretch of the week, whose shifts are played. With a `replanner`, it plans again each hour."""

    timetable: Timetable
    market: Market
    replanner: HoursAhead | None = None

    def at_a_flat_price(self, tactics: Tactics, multiplier: float = 1.0) -> "UnbrokenRun":
        return UnbrokenRun(self.timetable.at_a_flat_price(tactics, multiplier), self.market)

    def play(self, requests: Requests) -> Played:
        rides = self.timetable.rides.within(self.market)
        day = Day(rides.placed(requests), rides.cars(self.market.shifts()))
        return day.play(self._blocks(day))

    def _blocks(self, day: Day) -> Iterator[Block]:
        began, end = self.market.week_minute or 0, self.market.calendar.end
        length = REPLAN_MINUTES if self.replanner else DAY_MINUTES
        while day.now < end:
            now = began + day.now
            turn = self.timetable.turn_at(now)
            if self.replanner and day.now:
                tell(f"planning again at hour {day.now // 60} of {end // 60}")
                past, cars = slice(day.past), day.cars()
                requests = dataclasses.replace(day.requests.take(past), ready_at=day.requests.ready_at[past] + began)
                seen = Seen.of(now, requests, day.fare[past], day.accepted[past])
                cars = cars._replace(free_at=cars.free_at + began, until=cars.until + began)
                turn = self.replanner.turn(turn, self.replanner.find(turn, cars, seen))
            yield turn.block(day.requests, began, day.now, min((now // length + 1) * length - began, end))
