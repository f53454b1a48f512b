"""Whether a market is of the whole week or of one mean day, where the user has not said."""

import dataclasses
import datetime
from collections.abc import Sequence

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.calendar import DAY_MINUTES, DAY_NAMES, WEEK_DAYS
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.fitting import Fit, fit
from ridefair.trips.holidays import without_holidays
from ridefair.trips.options import ImportOptions

FEWEST_DAYS = 2 * WEEK_DAYS


def fit_period(
    trips: CleanTrips, options: ImportOptions, days: Sequence[datetime.date]
) -> tuple[CleanTrips, Fit, str | None]:
    """The trips less any holidays, their fit on these days, and the period in words if it was chosen here."""
    if options.whole_week is not None:
        return *_fitted(trips, options, days), None
    if (obstacle := _obstacle(trips, options, days)) is None:
        try:
            week = _fitted(trips, dataclasses.replace(options, whole_week=True), days)
            return *week, f"the whole week, as the trips cover {len(trips.days):,} days (--no-whole-week for one day)"
        except InputError as error:  # A week has seven times the slots. Any other fault stops the day's fit too.
            obstacle = f"a week cannot be made. {error}"
    return *_fitted(trips, dataclasses.replace(options, whole_week=False), days), f"one mean day, as {obstacle}"


def _fitted(trips: CleanTrips, options: ImportOptions, days: Sequence[datetime.date]) -> tuple[CleanTrips, Fit]:
    trips = without_holidays(trips, options, trips.day_numbers(days))
    ordinary = set(days) & set(trips.days)
    return trips, fit(trips, options, None if len(ordinary) == len(trips.days) else ordinary)


def _obstacle(trips: CleanTrips, options: ImportOptions, days: Sequence[datetime.date]) -> str | None:
    if len(trips.days) < FEWEST_DAYS:
        return f"the trips cover fewer than {FEWEST_DAYS} days (--whole-week for a week all the same)"
    seen = {day.weekday() for day in days}
    if lacking := [name for number, name in enumerate(DAY_NAMES) if number not in seen]:
        return f"the trips have no {' and no '.join(lacking)} (--whole-week for a week all the same)"
    # A week plays the days that are held out as one run, with any gaps between them.
    held_out = sorted(set(trips.days) - set(days))
    if held_out and ((held_out[-1] - held_out[0]).days + 1) * DAY_MINUTES > limits.SLOTS * options.slot_minutes:
        return "the days that are held out span too long a time for one run"
    return None
