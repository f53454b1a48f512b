"""Roads from trips: medians where a pair has trips, and shortest paths where it has none."""

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.roads import EVERY_SLOT, Roads
from ridefair.trips.options import ImportOptions
from ridefair.trips.pairs import TRIPS_FOR_A_SLOT, Summary


def fit_roads(summary: Summary, zones: int, options: ImportOptions) -> Roads:
    pairs = summary.pairs
    seconds, km = (_complete(pairs.pair, values, zones).ravel() for values in (pairs.seconds, pairs.km))

    def in_slots(seconds: Array) -> Array:
        return np.maximum(np.ceil(seconds.astype(float) / (60 * options.slot_minutes) - 1e-9), 1).astype(np.int32)

    pair = np.flatnonzero(np.isfinite(seconds))
    slot, length = np.full(pair.size, EVERY_SLOT), in_slots(seconds[pair])
    if options.travel_by_slot:
        arc_pair, arc_slot, trips, arc_seconds = summary.arcs
        own = (trips >= TRIPS_FOR_A_SLOT) & (in_slots(arc_seconds) != in_slots(seconds[arc_pair]))
        pair, slot = np.r_[pair, arc_pair[own]], np.r_[slot, arc_slot[own]]
        length = np.r_[length, in_slots(arc_seconds[own])]
    km = km[pair].round(6)
    origin, destination = np.divmod(pair, zones)
    cost = (km * options.cost_per_km).round(8)
    return Roads.from_rows((options.slots, zones), slot, origin, destination, length, cost, km)


def _complete(pair: Array, values: Array, zones: int) -> Array:
    """A value for every pair, shape (origin, destination), and infinity where no trips join them."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    seen = np.zeros((zones, zones))
    seen.flat[pair] = values
    # A road that was only seen one way is taken to run both ways, or cars could not leave some zones.
    links = np.where(seen > 0, seen, seen.T)
    np.fill_diagonal(links, 0)
    paths = dijkstra(csr_matrix(links))
    np.fill_diagonal(paths, np.inf)
    # An unseen drive inside a zone is half as long as the drive to its nearest neighbour.
    np.fill_diagonal(paths, paths.min(axis=1) / 2)
    return np.where(seen > 0, seen, paths)
