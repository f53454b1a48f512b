"""Demand from what the trips say of each pair: a rate for each arc, and the pair's valuations."""

import dataclasses

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.demand import NO_TABLE, Demand, Tables
from ridefair.market.market import Market
from ridefair.market.roads import Roads
from ridefair.trips import pairs, valuations
from ridefair.trips.travel import in_slots, road_lengths


def fit_demand(
    summary: pairs.Summary,
    shape: tuple[int, int],
    days: float,
    empirical: bool,
    smooth: int,
    shares: Array | None = None,
) -> Demand:
    """Demand for `shape` = (slots, zones).

    Each slot's trips are dealt to other slots by its row of `shares`, and then spread over `smooth` on either side.
    """
    slots, zones = shape
    pair, slot, trips, _ = summary.arcs
    owner = np.searchsorted(summary.pairs.pair, pair).astype(np.int32)
    if shares is not None:
        owner, slot, trips = _spread(owner, slot, trips, shares)
    if smooth:
        triangle = np.maximum(smooth + 1 - np.abs(np.subtract.outer(np.arange(slots), np.arange(slots))), 0)
        owner, slot, trips = _spread(owner, slot, trips, triangle / triangle.sum(axis=1, keepdims=True))
    rate = trips / days
    remedy = "Use shorter slots (--slot-minutes) or smaller zones."
    limits.check_limit("Trips a day on one arc", rate.max(), limits.RATE, remedy)
    mean, sd = valuations.gaussian(summary.pairs)
    origin, destination = (end[owner] for end in np.divmod(summary.pairs.pair, zones))
    none = np.full(owner.size, NO_TABLE, np.int32)
    table, values = none, Tables.none()
    if empirical:
        table, values = owner, valuations.empirical(summary.pairs, summary.fare_tables())
    return Demand(slot, origin, destination, rate, mean[owner], sd[owner], table, none, values)


def refitted(market: Market, chosen: Array) -> Market:
    """The market fitted again, as an import does it, to a `chosen` share of its observed trips."""
    observed, zones = market.observed, len(market.zones)
    assert observed is not None
    orders = observed.orders(chosen)
    trips = np.zeros(orders.slot.size, pairs.TRIP)
    trips["pair"], trips["slot"], trips["fare"] = orders.origin * zones + orders.destination, orders.slot, orders.value
    trips["km"] = np.maximum(market.roads.at(orders.slot, orders.origin, orders.destination)[2], 0.001)
    minutes = market.roads.durations(market.slot_minutes)[0]
    trips["seconds"] = np.clip(60 * minutes[orders.origin, orders.destination], 1, 1e8)
    summary = pairs.join([pairs.summarise(trips, zones)], np.arange(zones**2))
    days, empirical = np.unique(observed.day).size * chosen.mean(), len(market.demand.values) > 0
    demand = fit_demand(summary, market.drivers.shape, days, empirical, observed.smooth_slots)
    demand = market.meter.demand(demand) if market.meter else demand
    forgotten = np.zeros((zones, zones), bool)
    forgotten[observed.origin, observed.destination] = observed.whole
    forgotten[orders.origin, orders.destination] = False
    return dataclasses.replace(market, demand=demand, roads=_without_trips(market, summary.pairs, forgotten))


def _without_trips(market: Market, known: pairs.Pairs, forgotten: Array) -> Roads:
    """The roads, with those of the `forgotten` pairs built from the `known` ones. All others may be a user's own."""
    roads, (km, seconds) = market.roads, road_lengths(known, market.places)
    rebuilt = forgotten & np.isfinite(km) & (roads.slots > 0) & (roads.km > 0)
    minutes = np.where(rebuilt, seconds / 60, roads.minutes)
    stretch = np.divide(km, roads.km, out=np.ones(roads.km.shape), where=rebuilt)
    slots = np.where(rebuilt, in_slots(minutes, market.slot_minutes), roads.slots)
    return Roads(roads.layer, slots, roads.cost * stretch, roads.km * stretch, minutes)


def check_arcs(arcs: int) -> None:
    remedy = "Use larger zones (--grid-km), longer slots (--slot-minutes) or fewer hours (--hours)."
    limits.check_limit("Arcs with trips", arcs, limits.ARCS, remedy)


def _spread(owner: Array, slot: Array, trips: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Deal each arc's trips to its pair's slots, losing none."""
    from scipy.sparse import csr_matrix

    slots, widest = len(shares), int(np.count_nonzero(shares, axis=1).max())
    check_arcs(min(owner.size * widest, (int(owner.max()) + 1) * slots))
    counts = csr_matrix((trips, (owner, slot)), (owner.max() + 1, slots))
    spread = (counts @ csr_matrix(shares)).tocoo()
    order = np.lexsort((spread.row, spread.col))
    return spread.row[order], spread.col[order], spread.data[order]
