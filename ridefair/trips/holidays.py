"""Which observed days were holidays. One is known ahead, and should not shape the plan of an ordinary week."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import WEEK_DAYS, WORKING_DAYS, weekday
from ridefair.tables.headers import listing
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.like_days import ObservedHours
from ridefair.trips.options import ImportOptions

HOLIDAY = "holiday"
MORNING = slice(6, 10)  # Hours. A holiday has no journeys to work, even where its afternoon is busy.
QUIET = 0.6  # Of the usual trips.
CHANCE = 4.0  # A day must also lack this many standard deviations of a Poisson count.
FEWEST_ALIKE = 3


def without_holidays(trips: CleanTrips, options: ImportOptions, days: Sequence[int]) -> CleanTrips:
    """For a market of the whole week that is fitted on these days. No other day has a say."""
    if not options.whole_week:
        return trips
    found = holidays_among(days, trips.by_hour(days)) if options.holidays is None else options.holidays
    if not (holidays := sorted(set(found) & set(days))):
        return trips
    if len(holidays) == len(days):
        raise InputError("--holidays leaves no day to fit on. Give fewer, or trips for more days.")
    dates = listing([str(np.datetime64(day, "D")) for day in holidays], 8).replace("'", "")
    note = f"Left out as holidays: {dates}."
    if options.holidays is None:
        note += " They were far quieter than days like them. To name your own, give --holidays."
    return dataclasses.replace(trips.without(holidays, HOLIDAY), notes=(*trips.notes, note))


def holidays_among(days: Sequence[int], by_hour: Array) -> tuple[int, ...]:
    """Working days with a far quieter morning than the others, and any day that is far quieter than its like.

    `by_hour` has each day's trips, shape (day, 24).
    """
    number, held = weekday(np.array(days)), ObservedHours.of(days, by_hour).held
    working = number < WORKING_DAYS
    unusual = _far_below(by_hour[:, MORNING], held[:, MORNING], working)
    for alike in (working, *(number == day for day in range(WORKING_DAYS, WEEK_DAYS))):
        unusual |= _far_below(by_hour, held, alike)
    return tuple(np.array(days)[unusual].tolist())


def _far_below(by_hour: Array, held: Array, alike: Array) -> Array:
    """An hour that is missing from the files is no sign of a holiday."""
    if alike.sum() < FEWEST_ALIKE:
        return np.zeros(alike.size, bool)
    trips, usual = by_hour.sum(axis=1), (held * np.median(by_hour[alike], axis=0)).sum(axis=1)
    return np.asarray(alike & (trips < QUIET * usual) & (trips < usual - CHANCE * np.sqrt(usual)))
