"""Quickest paths on a road network. Nothing here grows with the square of its junctions."""

import heapq
from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array, runs
from ridefair.market.network import RoadNetwork

NO_JUNCTION = -1
ISLAND = 0.05  # Roads that are cut off from the others count only if they have this share of the largest such part.
FASTEST_STREET = 75.0  # In km/h. Nobody is picked up at a junction that has only faster roads.


class Graph(NamedTuple):
    """The links that leave each junction, end to end."""

    first: Array
    head: Array
    minutes: Array
    km: Array

    @classmethod
    def of(cls, network: RoadNetwork) -> "Graph":
        order = np.argsort(network.tail, kind="stable")
        first = runs(np.bincount(network.tail, minlength=network.lon.size))
        return cls(first, network.head[order].astype(np.int64), network.minutes[order], network.km[order])


class Reached(NamedTuple):
    """The targets that were found from each source, the nearest first. All have shape (source, wanted)."""

    target: Array  # NO_JUNCTION where fewer can be reached.
    minutes: Array  # Infinite there.
    km: Array


def kerbs(network: RoadNetwork) -> Array:
    """The junctions where a car can stop for a rider, and from which it can also drive on."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    junctions = network.lon.size
    links = csr_array((np.ones(network.tail.size), (network.tail, network.head)), shape=(junctions, junctions))
    part = connected_components(links, connection="strong")[1]
    size = np.bincount(part)
    joined = size[part] >= max(ISLAND * size.max(), 2)
    street = 60 * network.km / network.minutes <= FASTEST_STREET
    slow = np.zeros(junctions, bool)
    slow[network.tail[street]] = slow[network.head[street]] = True
    # A table whose every speed is high says nothing of where the streets are.
    return np.flatnonzero(joined & slow if 2 * slow.sum() > junctions else joined)


@kernel
def nearest_targets(graph: Graph, sources: Array, targets: Array, wanted: int) -> Reached:
    """Dijkstra's search from each source, until it has met so many of the targets. Either may be NO_JUNCTION."""
    first, head, link_minutes, link_km = graph
    first_target = np.full(first.size - 1, NO_JUNCTION)
    next_target = np.full(targets.size, NO_JUNCTION)  # Several may share a junction.
    for target in range(targets.size):
        if targets[target] != NO_JUNCTION:
            next_target[target] = first_target[targets[target]]
            first_target[targets[target]] = target
    shape = (sources.size, wanted)
    found = Reached(np.full(shape, NO_JUNCTION), np.full(shape, np.inf), np.full(shape, np.inf))
    minutes, km = np.empty(first_target.size), np.empty(first_target.size)
    met_from = np.full(first_target.size, NO_JUNCTION)
    for source in range(sources.size):
        start = sources[source]
        if start == NO_JUNCTION:
            continue
        minutes[start], km[start], met_from[start] = 0.0, 0.0, source
        queue, count = [(0.0, start)], 0
        while queue and count < wanted:
            taken, junction = heapq.heappop(queue)
            if taken > minutes[junction]:
                continue
            target = first_target[junction]
            while target != NO_JUNCTION and count < wanted:
                found.target[source, count] = target
                found.minutes[source, count] = taken
                found.km[source, count] = km[junction]
                count += 1
                target = next_target[target]
            for link in range(first[junction], first[junction + 1]):
                to = head[link]
                if met_from[to] != source or taken + link_minutes[link] < minutes[to]:
                    minutes[to] = taken + link_minutes[link]
                    km[to] = km[junction] + link_km[link]
                    met_from[to] = source
                    heapq.heappush(queue, (minutes[to], to))
    return found
