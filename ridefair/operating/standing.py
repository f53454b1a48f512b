"""What stands in for a run's own plan at some times: a replan, or outside the plan's hours the nearest car."""

import datetime
import math
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, DAY_NAMES, WEEK_DAYS, WEEK_MINUTES, weekday
from ridefair.market.market import Market
from ridefair.market.stops import day_kind
from ridefair.market.tactics import NearestTactics, Tactics
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.replanning.evidence import Replan
from ridefair.street.timetable import Timetable, Turn

OUTSIDE_NOTE = "That is outside the plan's hours, so the nearest car is sent, at the meter."
LATE_CAUTION = 0.3
DELAYED_MINUTES = 5  # A call with no date may be so much older than a replan, and still be of its day.


@dataclass(frozen=True, eq=False)
class Replanned:
    found: Replan
    turn: Turn
    origin: float | None  # As in `TimeReader`, if the replan had a date.
    lasts: float  # Minutes. In a plan of some hours, it lasts to their end.

    @property
    def date(self) -> datetime.date | None:
        """That on which its day began, or in a week that on which it was made."""
        if self.origin is None:
            return None
        minute = self.origin + (self.found.now if math.isfinite(self.lasts) else 0)
        return datetime.date(1970, 1, 1) + datetime.timedelta(days=minute // DAY_MINUTES)

    @property
    def minutes_left(self) -> float:
        """From when it was made until it ends."""
        length = self.lasts if math.isfinite(self.lasts) else self.turn.dispatcher.forecast.market.minutes
        return self.turn.start + length - self.found.now

    def is_over_at(self, now: float) -> bool:
        """Whether it has no date, and the time now is past its end or has begun again."""
        since = (now - self.found.now + DELAYED_MINUTES) % WEEK_MINUTES
        return self.origin is None and since >= DELAYED_MINUTES + self.minutes_left

    def own_minutes(self, minute: Array, origin: Array) -> Array:
        """These times on its clock, and NaN where it does not hold. An origin is NaN for a time with no date.

        It holds unless the time, or two dates, show that it is over. Without those, an earlier time is another day's.
        """
        apart = origin - (np.nan if self.origin is None else self.origin)
        if math.isinf(self.lasts):
            other_day = np.where(np.isnan(apart), minute < self.found.now - DELAYED_MINUTES, apart != 0)
            return np.where(other_day, np.nan, minute)
        since = minute + np.nan_to_num(apart) - self.turn.start
        one_dated = np.isnan(origin) != (self.origin is None)
        since = np.where(one_dated, since % WEEK_MINUTES, since)
        return np.where((since >= 0) & (since < self.lasts), self.turn.start + since, np.nan)


def nearest_outside(timetable: Timetable) -> MinuteDispatcher:
    """It knows nothing of the riders of those hours, so it spreads no cars."""
    return timetable.days[0].at_a_flat_price(Tactics(NearestTactics(caution=LATE_CAUTION)))


def unfitted_days(market: Market) -> dict[int, str]:
    """A note for each weekday whose calls get the plan of other kinds of day. Monday is 0."""
    if market.whole_week or market.observed is None:
        return {}
    dates = market.observed.date.astype(np.int64)
    fitted, days = set(weekday(dates).tolist()), dates[0] + np.arange(WEEK_DAYS)
    # Under a week of trips cannot show that a working day was left out on purpose.
    like = np.isin(day_kind(days), day_kind(dates)) & (np.ptp(dates) < WEEK_DAYS)
    names = ", ".join(DAY_NAMES[day] for day in sorted(fitted))
    return {
        day: f"This call is for a {DAY_NAMES[day]}, and the plan was fitted on other days ({names}). To cover every "
        "day, import with --whole-week."
        for day in weekday(days[~like]).tolist()
        if day not in fitted
    }
