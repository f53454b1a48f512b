"""A week's plan on some dates, which it plays and settles as one unbroken run."""

import dataclasses
import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ridefair.evaluation.service import Service, mean_multiplier
from ridefair.evaluation.street import settled_days
from ridefair.flow.network import Flow
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.demand import Orders, Requests
from ridefair.market.week import on_days
from ridefair.pay.luck import Luck
from ridefair.pay.terms import Terms
from ridefair.planning.plans import DayOptions, PaidPlan, PlayedDays
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.street.dispatcher import Player
from ridefair.street.unbroken import UnbrokenRun


@dataclass(frozen=True, eq=False, kw_only=True)
class DatedPlan(StreetPlan):
    """Its market runs from the first date's beginning to the last one's end. Its arrays are those of the `week`."""

    week: StreetPlan
    dates: tuple[datetime.date, ...]

    @cached_property
    def terms(self) -> Terms:
        return dataclasses.replace(self.week.terms, week_minute=self.market.week_minute)

    @cached_property
    def luck(self) -> Luck:
        return self.week.luck

    def player(self) -> UnbrokenRun:
        return UnbrokenRun(self.week.timetable, self.market)

    def replanning_player(self, flow: Flow) -> Player:
        return UnbrokenRun(self.week.timetable, self.market, self.week.hours_ahead())

    def joined(self, days: Sequence[Orders | Requests]) -> Requests:
        """Those of each date, on the run's one clock."""
        moved = [
            dataclasses.replace(
                day,
                slot=day.slot + round(start / self.market.slot_minutes),
                made_at=day.made_at + start,
                ready_at=day.ready_at + start,
            )
            for day, start in zip(days, self._midnights, strict=True)
            if isinstance(day, Requests)
        ]
        return Requests.joined(moved)

    def play_days(self, days: Sequence[Orders | Requests], options: DayOptions, flow: Flow) -> PlayedDays:
        """A date's figures are those of its own requests, and of the time until the next one begins."""
        requests = self.joined(days)
        spans = list(zip(self._midnights, [*self._midnights[1:], float("inf")], strict=True))
        settled = settled_days(self, self.play(requests, options, flow), spans)
        found = PlayedDays([day.figures for day in settled], [day.service for day in settled], [])
        if not self.week.dispatch.tactics.at_the_meter:
            flat = self.nearest_car(mean_multiplier(found.service)).play(requests)
            found.flat.extend(Service.of(self.market, flat.between(*span)) for span in spans)
        return found

    @property
    def _midnights(self) -> list[int]:
        return [(date - self.dates[0]).days * DAY_MINUTES for date in self.dates]


def on_dates(plan: PaidPlan, dates: Sequence[datetime.date]) -> PaidPlan:
    """A plan of some hours is the same on every date."""
    if not (isinstance(plan, StreetPlan) and plan.market.whole_week):
        return plan
    market = on_days(plan.market, dates)
    return DatedPlan(market, plan.policy, plan.dispatch, None, plan.pay, plan.potential, week=plan, dates=tuple(dates))
