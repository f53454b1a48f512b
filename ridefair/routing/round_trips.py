"""Trips that went there and back. They end near where they began, and say nothing of the drive between their ends."""

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.stops import KM, MINUTES
from ridefair.routing.effects import plain_power

# A round trip has over so many times the usual km or minutes of its distance, and this much more. Traffic can treble
# the minutes of a direct ride, and seldom doubles its km.
TIMES, MORE = {KM: 3.0, MINUTES: 4.0}, {KM: 0.5, MINUTES: 3.0}
APART = 1.0  # Minutes of distance. What is usual is taken from trips whose ends are further apart than this.
FEWEST_APART = 10


def round_trips(log_distance: Array, measures: Array) -> Array:
    """Which trips they are. `measures` has shape (trip, measure)."""
    found, apart = np.zeros(log_distance.size, bool), log_distance > np.log(APART)
    if np.count_nonzero(apart) < FEWEST_APART:
        return found
    for measure, times in TIMES.items():
        logarithm = np.log(measures[apart, measure])
        power = plain_power(log_distance[apart], logarithm)
        usual = np.exp(np.median(logarithm - power * log_distance[apart]) + power * log_distance)
        found |= measures[:, measure] > times * usual + MORE[measure]
    return found
