"""Riders' valuations from the fares that they paid. Rare pairs lean on trips of a like distance."""

import numpy as np

from ridefair.market.arrays import Array, ranges
from ridefair.market.demand import Tables
from ridefair.trips.days import weighted_quantile
from ridefair.trips.pairs import HIGH_FARE, Pairs

PRIOR_TRIPS = 3.0  # What other pairs say counts as this many trips for the rarest pair,
ENOUGH_TRIPS = 30  # and fades to nothing for a pair with this many.
USUAL_SPREAD = 0.25  # The sd as a share of the mean, when no pair has two different fares.
LEAST_SPREAD = 0.01
PRIOR_ATOMS = 12
LIKE_DISTANCE = 0.1  # The width of a band of distances, in logarithms.


def _prior_weight(trips: Array) -> Array:
    return PRIOR_TRIPS * np.maximum(1 - trips / ENOUGH_TRIPS, 0)


def gaussian(pairs: Pairs) -> tuple[Array, Array]:
    """Each pair's mean and standard deviation."""
    weight = _prior_weight(pairs.trips)
    mean = pairs.mean + weight / (pairs.trips + weight) * (_fare_by_distance(pairs) - pairs.mean)
    relative = (pairs.squares / pairs.mean**2).sum()
    spread = np.sqrt(relative / (pairs.trips - 1).sum()) if relative > 1e-12 else USUAL_SPREAD
    variance = (pairs.squares + weight * (spread * mean) ** 2) / (pairs.trips - 1 + weight)
    return mean, np.maximum(np.sqrt(variance), LEAST_SPREAD * mean)


def _fare_by_distance(pairs: Pairs) -> Array:
    """A line through the pairs' mean fares, weighted by trips. It never falls, nor leaves their range."""
    share = pairs.trips / pairs.trips.sum()
    fare, further = (share * pairs.mean).sum(), pairs.km - (share * pairs.km).sum()
    variance = (share * further**2).sum()
    slope = max((share * further * pairs.mean).sum() / variance, 0) if variance > 1e-12 else 0
    return np.clip(fare + slope * further, pairs.mean.min(), pairs.mean.max())


def empirical(pairs: Pairs, fares: Tables) -> Tables:
    """Each pair's own fares, mixed with real fares of trips of a like distance where it has few."""
    weight = _prior_weight(pairs.trips)
    lean = weight / (pairs.trips + weight)
    rare = np.flatnonzero(lean)
    bands, band = np.unique(np.rint(np.log(pairs.km[rare]) / LIKE_DISTANCE), return_inverse=True)
    by_km = np.argsort(pairs.km, kind="stable")
    priors = np.array([_fares_near(km, by_km, pairs, fares) for km in np.exp(bands * LIKE_DISTANCE)])
    owner = fares.owner()
    pair = np.r_[owner, np.repeat(rare, PRIOR_ATOMS)]
    value = np.r_[fares.value, priors[band].ravel()]
    share = np.r_[fares.share * (1 - lean[owner]), np.repeat(lean[rare] / PRIOR_ATOMS, PRIOR_ATOMS)]
    return Tables.from_rows(len(fares), pair, np.minimum(value, _ceilings(pairs)[pair]), share)


def _ceilings(pairs: Pairs) -> Array:
    """The most that a ride inside each zone is worth, and infinity for other pairs.

    In a zone with few such rides, round trips may be the median itself. All zones' rides then bound it.
    """
    if not pairs.inside.any():
        return np.full(pairs.fare.size, np.inf)
    everywhere = weighted_quantile(pairs.fare[pairs.inside], pairs.trips[pairs.inside], 0.5)
    usual = np.where(pairs.trips < ENOUGH_TRIPS, np.minimum(pairs.fare, everywhere), pairs.fare)
    return np.where(pairs.inside, (HIGH_FARE * usual).round(2), np.inf)


def _fares_near(km: float, by_km: Array, pairs: Pairs, fares: Tables) -> Array:
    """Evenly ranked fares of the pairs about this long. The band widens a little to find enough trips."""
    logs = np.log(pairs.km[by_km] / km)
    for width in LIKE_DISTANCE * np.array([0.51, 1, 2, 3]):
        near = by_km[np.searchsorted(logs, -width) : np.searchsorted(logs, width, "right")]
        if pairs.trips[near].sum() >= ENOUGH_TRIPS:
            break
    lengths = np.diff(fares.start)[near]
    entry = ranges(fares.start[near], lengths)
    # One busy pair, such as an airport's with its flat fare, must not speak for the whole band.
    weight = fares.share[entry] * np.repeat(np.minimum(pairs.trips[near], ENOUGH_TRIPS), lengths)
    order = np.argsort(fares.value[entry], kind="stable")
    reached = np.cumsum(weight[order])
    ranks = (np.arange(PRIOR_ATOMS) + 0.5) / PRIOR_ATOMS * reached[-1]
    return fares.value[entry[order[np.searchsorted(reached, ranks)]]]
