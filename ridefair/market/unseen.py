"""Valuations for arcs that have a road and no history."""

import dataclasses
from typing import Any

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.demand import NO_TABLE, Demand
from ridefair.market.market import Market


def distance_fit(market: Market) -> tuple[float, float, float]:
    """The line mean = base + ratio * km through all requests' valuations, and their typical sd / mean."""
    demand = market.demand
    if not len(demand):
        return 0.0, 0.0, 0.0
    km = market.roads.at(demand.slot, demand.origin, demand.destination)[2]
    weight = demand.rate + 1e-9
    mean_km, mean = np.average(km, weights=weight), np.average(demand.mean, weights=weight)
    spread = np.average((km - mean_km) ** 2, weights=weight)
    ratio = np.average((km - mean_km) * demand.mean, weights=weight) / spread if spread > 1e-9 else np.inf
    # Neither the base nor the ratio may be negative, or some distance would get a negative valuation.
    ratio = float(np.clip(ratio, 0.0, max(mean, 0.0) / mean_km if mean_km > 0 else 0.0))
    variation = np.average(demand.sd, weights=weight) / mean if mean > 0 else 0.0
    return float(mean - ratio * mean_km), ratio, float(variation)


def on_every_road(market: Market) -> tuple[Demand, Array]:
    """Demand on every arc with a road, and the places of the market's own arcs in it."""
    count = np.count_nonzero(market.roads.slots, axis=(1, 2))[market.roads.layer].sum()
    limits.check_limit(
        "Arcs with a road", count, limits.ARCS, "Live plans and beliefs cover them all: use fewer zones or slots."
    )
    return _on_arcs(market, *market.roads.arcs())


def also_on(market: Market, slot: Array, origin: Array, destination: Array) -> tuple[Demand, Array]:
    """Demand on the market's own arcs and on those of these that have a road, and the places of its own."""
    own, road = market.demand, market.roads.at(slot, origin, destination)[0] > 0
    both = ((own.slot, slot), (own.origin, origin), (own.destination, destination))
    columns = [np.append(mine, others[road]) for mine, others in both]
    first = np.unique(market.arc_key(*columns), return_index=True)[1]
    return _on_arcs(market, *(column[first] for column in columns))


def _on_arcs(market: Market, slot: Array, origin: Array, destination: Array) -> tuple[Demand, Array]:
    """A new arc has a rate of 0, and the valuations of its pair's other slots, or else those of the distance fit."""
    demand, zones = market.demand, len(market.zones)
    own = np.searchsorted(
        market.arc_key(slot, origin, destination), market.arc_key(demand.slot, demand.origin, demand.destination)
    )

    seen_pair, pair = (
        demand.origin.astype(np.int64) * zones + demand.destination,
        origin.astype(np.int64) * zones + destination,
    )
    weight = demand.rate + 1e-9
    total = np.bincount(seen_pair, weight, zones**2)
    seen = total[pair] > 0
    total[total == 0] = 1.0
    pair_mean = np.bincount(seen_pair, weight * demand.mean, zones**2) / total
    variance = (
        np.bincount(seen_pair, weight * (demand.sd**2 + (demand.mean - pair_mean[seen_pair]) ** 2), zones**2) / total
    )
    pair_table = np.full(zones**2, NO_TABLE)
    pair_table[seen_pair] = demand.value_table

    base, ratio, variation = distance_fit(market)
    fitted = base + ratio * market.roads.at(slot, origin, destination)[2]
    columns: dict[str, Any] = {
        "rate": np.zeros(slot.size),
        "mean": np.where(seen, pair_mean[pair], fitted),
        "sd": np.where(seen, np.sqrt(variance[pair]), variation * np.abs(fitted)),
        "value_table": pair_table[pair],
        "count_table": np.full(slot.size, NO_TABLE),
    }
    if market.meter:
        # A trip of an unseen pair has the meter fare that goes with its valuations elsewhere in the city.
        worth = float((weight * demand.mean).sum())
        share = float((weight * demand.meter).sum()) / worth if worth > 0 else 1 / max(market.meter.mean, 1.0)
        pair_meter = np.bincount(seen_pair, weight * demand.meter, zones**2) / total
        columns["meter"] = np.where(seen, pair_meter[pair], np.maximum(share * fitted, 0.01))
    for name, column in columns.items():
        column[own] = getattr(demand, name)
    return dataclasses.replace(demand, slot=slot, origin=origin, destination=destination, **columns), own
