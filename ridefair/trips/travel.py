"""Roads from trips: medians where a pair's trips can be believed, and chains of such pairs for the others.

A shortest path finds every reading that is too short, so a pair with few trips has to agree with the map and with the
other pairs before it may be a link, and even then a chain prefers links with more trips.
"""

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.globe import DETOUR, straight_km
from ridefair.market.market import Places
from ridefair.market.roads import EVERY_SLOT, Roads
from ridefair.trips.days import weighted_quantile
from ridefair.trips.options import ImportOptions
from ridefair.trips.pairs import TRIPS_FOR_A_SLOT, Pairs, Summary

SUPPORTED = 5  # A pair with this many trips, in its two directions together, is taken at its word.
# Trips between neighbours often just cross their border, so a road may be this share of the line between the centres.
SHORTEST = 0.75
LONGEST = 1.5 * DETOUR  # The most that a road without trips may be, over that line.
# A pick-up inside a zone takes half of its own road, and has to be within a rider's patience. Trips that stay in a zone
# for longer than this, and than the drive to its nearest neighbour, are errands. So a meter market cuts that road.
LONGEST_OWN_ROAD = 18.0
TOP_KMH = 120.0
WITNESSES = 64  # Links are checked against this many of the best connected zones.
_LINKS_AT_ONCE = 100_000


def fit_roads(summary: Summary, places: Places, options: ImportOptions, cost_per_km: float) -> Roads:
    zones = places.lon.size
    km, seconds = (values.ravel() for values in road_lengths(summary.pairs, places))
    pair = np.flatnonzero(np.isfinite(seconds))
    slot, minutes = np.full(pair.size, EVERY_SLOT), seconds[pair] / 60
    if options.travel_by_slot:
        arc_pair, arc_slot, trips, arc_seconds = summary.arcs
        arc_minutes = arc_seconds.astype(float) / 60
        usual = in_slots(seconds[arc_pair] / 60, options.slot_minutes)
        own = (trips >= TRIPS_FOR_A_SLOT) & (in_slots(arc_minutes, options.slot_minutes) != usual)
        pair, slot, minutes = np.r_[pair, arc_pair[own]], np.r_[slot, arc_slot[own]], np.r_[minutes, arc_minutes[own]]
    origin, destination = np.divmod(pair, zones)
    next_door = np.where(np.eye(zones, dtype=bool), np.inf, seconds.reshape(zones, zones) / 60).min(axis=0)
    longest = np.maximum(next_door, LONGEST_OWN_ROAD)[origin]
    errand = (origin == destination) & (minutes > longest) & (options.meter is not None)
    km = np.where(errand, km[pair] * longest / minutes, km[pair]).round(6)
    minutes = np.where(errand, longest, minutes)
    length = in_slots(minutes, options.slot_minutes)
    cost = (km * cost_per_km).round(8)
    return Roads.from_rows((options.slots, zones), slot, origin, destination, length, cost, km, minutes)


def in_slots(minutes: Array, slot_minutes: float) -> Array:
    return np.maximum(np.ceil(minutes / slot_minutes - 1e-9), 1).astype(np.int32)


def road_lengths(pairs: Pairs, places: Places) -> tuple[Array, Array]:
    """The km and the seconds of every pair, shape (origin, destination), and infinity where no trips join them."""
    lon, lat = places.lon, places.lat
    trips, km, seconds = np.zeros((3, lon.size, lon.size))
    trips.flat[pairs.pair], km.flat[pairs.pair], seconds.flat[pairs.pair] = pairs.trips, pairs.km, pairs.seconds
    seen, line = trips > 0, straight_km(lon[:, None], lat[:, None], lon, lat)  # The line is NaN where it is unknown.
    usual_km = weighted_quantile(pairs.km, pairs.trips, 0.5)
    support = trips + trips.T - np.diag(trips.diagonal())
    doubtful = seen & (support < SUPPORTED)

    def both_ways(values: Array) -> Array:
        """A road that was only seen one way is taken to run both ways, or cars could not leave some zones."""
        links = (values * trips + (values * trips).T) / np.maximum(trips + trips.T, 1)
        np.fill_diagonal(links, 0)
        return links

    # A short cut that cannot be has its ends in the wrong zones, so its duration is too short as well.
    least = np.fmax(np.where(km < SHORTEST * line, line, 0), _least_by_witnesses(both_ways(km), support, doubtful))
    wrong = doubtful & (km < least)
    seconds[wrong] *= least[wrong] / km[wrong]
    km = np.where(wrong, least, np.fmax(km, SHORTEST * line) * seen)

    chain_km, chain_seconds = _chains(both_ways(km), both_ways(seconds), support)
    joined = np.isfinite(chain_km) & (line > 0)
    held = np.where(chain_km < SHORTEST * line, line, np.fmin(chain_km, LONGEST * line + usual_km / 2))[joined]
    chain_seconds[joined] *= held / chain_km[joined]
    chain_km[joined] = held
    # An unseen drive inside a zone is half as long as the drive to its nearest neighbour.
    for chain in (chain_km, chain_seconds):
        np.fill_diagonal(chain, chain.min(axis=1) / 2)

    # A lone trip may also be a long way round, or there and back.
    roundabout = doubtful & (km > np.where(np.eye(lon.size), 6, 3) * chain_km + usual_km)
    own = seen & ~wrong & ~roundabout
    seconds = np.fmax(np.where(own, seconds, chain_seconds), 3600 * SHORTEST * line / TOP_KMH)
    return np.where(own, km, chain_km), seconds


def _least_by_witnesses(links: Array, support: Array, doubtful: Array) -> Array:
    """How long each doubtful pair is, where other pairs show that it is far too short. Elsewhere 0.

    If one of its ends is 20 km from a third zone and the other is 5 km from it, the two are at least 15 km apart.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    least, linked = np.zeros(links.shape), links > 0
    every = np.argwhere(doubtful & linked)
    if not every.size:
        return least
    witnesses = np.argsort(-linked.sum(axis=1), kind="stable")[:WITNESSES]
    supported = linked & (support >= SUPPORTED)
    chained = dijkstra(csr_matrix(links * supported))
    chained[np.isinf(chained)] = np.nan
    direct, leeway = np.where(linked, links, np.nan)[:, witnesses], np.median(links[linked]) / 8
    by_chain, beside = chained[:, witnesses], supported[:, witnesses]
    for first in range(0, len(every), _LINKS_AT_ONCE):
        origin, destination = every[first : first + _LINKS_AT_ONCE].T
        # A witness has trips to both ends, or many to one and a chain to the other. The latter errs more often.
        gaps = np.where(beside[origin] | beside[destination], by_chain[origin] - by_chain[destination], np.nan)
        agreed = np.maximum(_agreed(direct[origin] - direct[destination], 1 / 4), _agreed(gaps, 1 / 2))
        shown = agreed > 1.5 * links[origin, destination] + leeway
        least[origin, destination] = shown * np.fmax(agreed, chained[origin, destination])
    return least


def _agreed(gaps: Array, share: float) -> Array:
    """In each row, the largest gap that this share of the witnesses agree on, and at least two. NaN is no witness."""
    needed = np.maximum(np.ceil(share * np.isfinite(gaps).sum(axis=1)), 2).astype(int)
    return np.sort(np.nan_to_num(np.abs(gaps)), axis=1)[np.arange(len(gaps)), -needed]


def _chains(km: Array, seconds: Array, support: Array) -> tuple[Array, Array]:
    """The km and seconds along the best chain of links between different zones. Infinity where there is none."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    weight, before = dijkstra(csr_matrix(km * (1 + 1 / np.sqrt(np.maximum(support, 1)))), return_predecessors=True)
    totals, origin = np.zeros((2, *km.shape)), np.arange(len(km))
    for zone in np.argsort(weight, axis=1, kind="stable").T[1:]:  # From the nearest outward.
        last = np.maximum(before[origin, zone], 0)
        for total, link in zip(totals, (km, seconds), strict=True):
            total[origin, zone] = total[origin, last] + link[last, zone]
    totals[:, before < 0] = np.inf
    return totals[0], totals[1]
