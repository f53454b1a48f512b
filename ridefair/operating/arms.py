"""A trial as a booking system meets it: which arm answers at each time."""

import time
from dataclasses import dataclass

import numpy as np

from ridefair.choices import STATUS_QUOS
from ridefair.errors import InputError
from ridefair.folders.trials import StoredTrial
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, Calendar
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.street.timetable import Timetable
from ridefair.tables import time_zones
from ridefair.trials.schedule import NO_BLOCK, PLAN, STATUS_QUO, Schedule

NO_ARM_NOTE = "That is outside the trial's schedule, so the status quo answers."
LEFT_TO_THE_FLEET = "left to the fleet"


@dataclass(frozen=True, eq=False)
class TrialTerms:
    """What a service is told of its trial. It holds for every run that the service takes up."""

    schedule: Schedule
    own_system: bool  # Whether the status quo is the fleet's own dispatch, and not our nearest car.

    @classmethod
    def of(cls, trial: StoredTrial | None, status_quo: str) -> "TrialTerms | None":
        if status_quo not in STATUS_QUOS:
            raise InputError(f"--status-quo is {status_quo!r}. Choose one of: {', '.join(STATUS_QUOS)}.")
        if trial is None and status_quo != STATUS_QUOS[0]:
            raise InputError("--status-quo names the other arm of a trial. Give --trial too.")
        return None if trial is None else cls(trial.schedule, status_quo == "own")


@dataclass(frozen=True, eq=False)
class Arms:
    terms: TrialTerms
    status_quo: Timetable

    @classmethod
    def of(cls, terms: TrialTerms, plan: StreetPlan) -> "Arms":
        return cls(terms, plan.timetable.at_a_flat_price(plan.dispatch.status_quo))

    def at(self, minute: Array, origin: Array) -> Array:
        """The arm of each of these times, or None where the schedule has no block."""
        schedule = self.terms.schedule
        block = schedule.blocks.at(city_times(self.status_quo.market.calendar, minute, origin))
        return np.array([None, STATUS_QUO, PLAN], object)[np.where(block == NO_BLOCK, 0, 1 + schedule.plan[block])]


def city_times(calendar: Calendar, minute: Array, origin: Array) -> Array:
    """Minutes since 1970 on the city's clock. A time with no date has NaN as `origin`, and is nearest to now."""
    if not np.isnan(origin).any():
        return np.asarray(origin + minute)
    instant = time.time()
    now = (instant + time.localtime(instant).tm_gmtoff) / 60
    if calendar.timezone is not None:
        now = time_zones.on_the_clock(np.array([instant]), calendar.timezone)[0] / 60
    of_day = minute + (calendar.start_minute or 0)
    return np.where(np.isnan(origin), of_day + DAY_MINUTES * np.rint((now - of_day) / DAY_MINUTES), origin + minute)
