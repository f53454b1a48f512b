"""Valuations for arcs that have a road and no history."""

import dataclasses
from typing import Any

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array, look_up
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
    own = np.searchsorted(market.arc_key(slot, origin, destination), market.arc_key(*market.demand.arcs))
    return AnyArc(market).demand(slot, origin, destination), own


class AnyArc:
    """Demand on any of a market's arcs.

    A new one has a rate of 0, and the valuations of its pair's other slots, or else those of the distance fit.
    """

    def __init__(self, market: Market) -> None:
        demand, pairs = market.demand, len(market.zones) ** 2
        self._market, self._keys, self._line = market, market.arc_key(*demand.arcs), distance_fit(market)
        pair, weight = self._pair(demand.origin, demand.destination), demand.rate + 1e-9
        total = np.bincount(pair, weight, pairs)
        self._seen = total > 0
        total[~self._seen] = 1.0
        self._mean = np.bincount(pair, weight * demand.mean, pairs) / total
        squares = demand.sd**2 + (demand.mean - self._mean[pair]) ** 2
        self._sd = np.sqrt(np.bincount(pair, weight * squares, pairs) / total)
        self._table = np.full(pairs, NO_TABLE)
        self._table[pair] = demand.value_table
        if market.meter:
            # A trip of an unseen pair has the meter fare that goes with its valuations elsewhere in the city.
            worth = float((weight * demand.mean).sum())
            self._share = float((weight * demand.meter).sum()) / worth if worth > 0 else 1 / max(market.meter.mean, 1.0)
            self._meter = np.bincount(pair, weight * demand.meter, pairs) / total

    def _pair(self, origin: Array, destination: Array) -> Array:
        return origin.astype(np.int64) * len(self._market.zones) + destination

    def demand(self, slot: Array, origin: Array, destination: Array) -> Demand:
        """In the order given."""
        market, pair, (base, ratio, variation) = self._market, self._pair(origin, destination), self._line
        seen, fitted = self._seen[pair], base + ratio * market.roads.at(slot, origin, destination)[2]
        columns: dict[str, Any] = {
            "rate": np.zeros(slot.size),
            "mean": np.where(seen, self._mean[pair], fitted),
            "sd": np.where(seen, self._sd[pair], variation * np.abs(fitted)),
            "value_table": self._table[pair],
            "count_table": np.full(slot.size, NO_TABLE),
        }
        if market.meter:
            columns["meter"] = np.where(seen, self._meter[pair], np.maximum(self._share * fitted, 0.01))
        own = look_up(self._keys, market.arc_key(slot, origin, destination))
        known = np.flatnonzero(own >= 0)
        for name, column in columns.items():
            column[known] = getattr(market.demand, name)[own[known]]
        return dataclasses.replace(market.demand, slot=slot, origin=origin, destination=destination, **columns)
