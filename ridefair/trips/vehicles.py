"""Whether a file's vehicle ids are those of cars, so that their trips make shifts."""

import numpy as np

from ridefair.trips.cleaning import Trips, take
from ridefair.trips.fleet import NAMED_SHARE
from ridefair.trips.shifts import in_order_driven

OVERLAP_MINUTES = 30  # Rounded times may make a car's trips overlap, but not by more than this.
TRIPS_A_DAY = 2.0  # With fewer for each vehicle, ids change with the trip, or the file is a small sample.


def of_single_cars(named: Trips, trips: int) -> tuple[Trips, str | None]:
    """Those of the `named` trips whose id one car can have had, and why they make no fleet for so many `trips`.

    An id that stands for "unknown" or for a whole firm has many trips at once.
    """
    if named["vehicle"].size < NAMED_SHARE * trips:
        return named, "too few trips name their vehicle"
    named, start, _, new_day = in_order_driven(named, across_days=False)
    overlaps, vehicle = start - named["second"] / 60 > OVERLAP_MINUTES, named["vehicle"]
    single = (2 * np.bincount(vehicle, overlaps) <= np.bincount(vehicle))[vehicle]
    if single.sum() < NAMED_SHARE * trips:
        return named, "the vehicles' ids have many trips at once"
    if single.sum() < TRIPS_A_DAY * new_day[single].sum():
        return named, "the vehicles' ids have too few trips a day to show shifts"
    return take(named, single), None
