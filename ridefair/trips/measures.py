"""A trip's fare, distance and duration, each judged by the other two and by the trips between the same zones."""

from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.trips.cleaning import USUAL_KMH, Trips
from ridefair.trips.tally import SIZE_CLASSES, WIDEST_CLASS, Tally, class_size, group_medians, size_class

STRAY = 4.0  # A fare is stray when it is this many times above, or below, all that could explain it.
# An odometer is wrong when the fare and the duration both point to a distance this many times longer, or shorter.
TOO_SHORT, TOO_LONG = 2.5, 3.0
TELLING_TRIPS = 3  # The fewest whose median fare speaks for a pair or a zone.
# A trend joins the medians of at most this many groups, of at least this many trips each.
GROUPS, GROUP_TRIPS = 60, 10


@dataclass(frozen=True, eq=False)
class Trends:
    """What is usual in the city. Each array has an entry for every size class of the measure that it goes by."""

    fare_by_km: Array
    fare_by_seconds: Array
    km_by_fare: Array
    km_by_seconds: Array
    trips: int
    measured: int  # The trips that have a distance.

    def believed_km(self, trips: Trips) -> Array:
        """The trips' distances, with an estimate in place of each reading that is 0 or cannot be right."""
        km = trips["km"]
        if not self.measured:
            return np.where(km == 0, trips["seconds"] / 3600 * USUAL_KMH, km)
        by_fare, by_time = self.km_by_fare[size_class(trips["fare"])], self.km_by_seconds[size_class(trips["seconds"])]
        wrong = (TOO_SHORT * km < np.minimum(by_fare, by_time)) | (km > TOO_LONG * np.maximum(by_fare, by_time))
        if self.measured < 2 * GROUP_TRIPS:
            wrong = km == 0
        return np.where(wrong, np.sqrt(by_fare * by_time), km)


@dataclass(frozen=True, eq=False)
class FareNorms:
    """Median fares, which are NaN where trips are too few to tell. The last zone stands for any that is new."""

    trends: Trends
    of_pair: Array  # (zone + 1, zone + 1)
    of_origin: Array
    of_destination: Array

    def strays(self, trips: Trips, origin: Array, destination: Array) -> Array:
        """Which fares neither their pair nor their own length can explain.

        A flat fare is its pair's median. On a rare pair it is still the median of one end, such as an airport.
        """
        fare, new = trips["fare"], self.of_origin.size - 1
        if self.trends.trips < GROUP_TRIPS:
            return np.zeros(fare.size, bool)
        origin, destination = np.minimum(origin, new), np.minimum(destination, new)
        by_time = self.trends.fare_by_seconds[size_class(trips["seconds"])]
        by_km = np.where(trips["km"] > 0, self.trends.fare_by_km[size_class(trips["km"])], by_time)
        by_pair = self.of_pair[origin, destination]
        by_place = np.where(
            np.isnan(by_pair), np.fmax(self.of_origin[origin], self.of_destination[destination]), by_pair
        )
        # With no pair to go by, either measure may vouch for a fare, since odometers and clocks often stop short.
        most = np.fmax(by_place, np.where(np.isnan(by_pair), np.maximum(by_km, by_time), np.sqrt(by_km * by_time)))
        least = np.fmin(by_pair, np.minimum(by_km, by_time))
        return (fare > STRAY * most * (1 + WIDEST_CLASS)) | (STRAY * fare < least)


class MeasureTallies:
    """Histograms that stand in for the trips, so that neither their number nor their order matters."""

    def __init__(self) -> None:
        self._km_fare, self._seconds_fare, self._seconds_km, self._pair_fare = (Tally() for _ in range(4))

    def add(self, trips: Trips, origin: Array, destination: Array) -> None:
        fare, km, seconds = (size_class(trips[name]) for name in ("fare", "km", "seconds"))
        measured = trips["km"] > 0
        self._km_fare.add((km * SIZE_CLASSES + fare)[measured])
        self._seconds_fare.add(seconds * SIZE_CLASSES + fare)
        self._seconds_km.add((seconds * SIZE_CLASSES + km)[measured])
        self._pair_fare.add((origin.astype(np.int64) * limits.ZONES + destination) * SIZE_CLASSES + fare)

    def norms(self, zones: int) -> FareNorms:
        km, fare, counts = _columns(self._km_fare)
        trends = Trends(
            _trend(km, fare, counts),
            _trend(*_columns(self._seconds_fare)),
            _trend(fare, km, counts),
            _trend(*_columns(self._seconds_km)),
            trips=int(self._seconds_fare.totals()[1].sum()),
            measured=int(counts.sum()),
        )
        pair, fare, counts = _columns(self._pair_fare)
        origin, destination = np.divmod(pair, limits.ZONES)

        def medians(group: Array, groups: int) -> Array:
            found, median, trips = group_medians(group, fare, counts)
            spread = np.full(groups, np.nan, np.float32)
            spread[found] = np.where(trips >= TELLING_TRIPS, class_size(median), np.nan)
            return spread

        of_pair = medians(origin * (zones + 1) + destination, (zones + 1) ** 2).reshape(zones + 1, -1)
        return FareNorms(trends, of_pair, medians(origin, zones + 1), medians(destination, zones + 1))


def _columns(tally: Tally) -> tuple[Array, Array, Array]:
    keys, counts = tally.totals()
    return *np.divmod(keys, SIZE_CLASSES), counts


def _trend(cause: Array, effect: Array, counts: Array) -> Array:
    """The usual effect for every size class of a cause. It never falls, and past the data it grows in proportion."""
    if not counts.size:
        return np.ones(SIZE_CLASSES)
    trips = np.bincount(cause, counts, SIZE_CLASSES)
    size, left = max(counts.sum() / GROUPS, GROUP_TRIPS), counts.sum()
    of_class, number, held = np.zeros(SIZE_CLASSES, np.int64), 0, 0.0
    for each in np.flatnonzero(trips).tolist():
        if held >= size and left >= size:  # A last group that would be short joins the one before it.
            number, held = number + 1, 0.0
        of_class[each], held, left = number, held + trips[each], left - trips[each]
    group = of_class[cause]
    known, usual = (class_size(group_medians(group, measure, counts)[1]) for measure in (cause, effect))
    every = class_size(np.minimum(np.arange(SIZE_CLASSES), size_class(np.array([1e15]))))
    return np.interp(every, known, np.maximum.accumulate(usual)) * np.maximum(every / known[-1], 1)
