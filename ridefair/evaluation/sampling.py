"""Days of requests drawn from a market."""

import numpy as np

from ridefair.curves.valuations import at_least
from ridefair.market.arrays import Array, if_any
from ridefair.market.demand import NO_TABLE, Demand, Orders, Requests, Tables
from ridefair.market.market import Market
from ridefair.market.meter import Meter

MOVED_MINUTES = 10
_KEPT = ("ride_minutes", "ride_km", "points", "notice", "need")  # What a request has from its trip, if that has it.


def draw_requests(demand: Demand, random: np.random.Generator) -> tuple[Array, Array]:
    """One day's requests, sorted by arc: the arc of each, and its rider's valuation."""
    count = random.poisson(demand.rate)
    counted = demand.count_table != NO_TABLE
    count[counted] = _draw(demand.counts, demand.count_table[counted], random)
    arc = np.repeat(np.arange(len(demand)), count)
    value = random.normal(demand.mean[arc], demand.sd[arc])
    listed = demand.value_table[arc] != NO_TABLE
    value[listed] = _draw(demand.values, demand.value_table[arc[listed]], random)
    return arc, value


def draw_day(demand: Demand, random: np.random.Generator) -> Orders | Requests:
    """One day's orders, or in a meter market its requests. Known orders are the same every day."""
    if demand.known:
        return demand.orders()
    arc, value = draw_requests(demand, random)
    arcs = demand.slot[arc], demand.origin[arc], demand.destination[arc]
    return Requests(*arcs, demand.meter[arc], value / demand.meter[arc]) if demand.meter.size else Orders(*arcs, value)


def with_limits(trips: Orders, market: Market, riders: Meter, random: np.random.Generator) -> Requests:
    """All of a day's requests, from the `trips` that accepted the meter, whose values are their fares.

    Those who declined are copies of them, a few minutes earlier or later. Only the limits depend on the elasticity, and
    each rider's rank among them does not.
    """
    from scipy.special import ndtri

    count, conversion, length = trips.slot.size, riders.conversion, market.slot_minutes
    minute = (trips.slot + random.random(count)) * length
    if trips.began_at.size:
        minute = np.where(np.isnan(trips.began_at), minute, trips.began_at)
    copied = np.repeat(np.arange(count), np.floor((1 - conversion) / conversion + random.random(count)).astype(int))
    # A copy that would leave the market's hours is mirrored back into them.
    end, moved = market.slots * length, minute[copied] + random.uniform(-MOVED_MINUTES, MOVED_MINUTES, copied.size)
    moved = end - np.abs(end - moved % (2 * end))
    slot = np.minimum(moved // length, market.slots - 1).astype(np.int32)
    road = market.roads.at(slot, trips.origin[copied], trips.destination[copied])[0] > 0
    slot = np.append(trips.slot, np.where(road, slot, trips.slot[copied]))
    minute, trip = np.append(minute, np.where(road, moved, minute[copied])), np.append(np.arange(count), copied)

    rank = random.random(trip.size).clip(1e-12, 1 - 1e-12)
    accepting = np.maximum(riders.mean - riders.sd * ndtri(conversion * rank[:count]), 1.0)
    declining = np.minimum(riders.mean + riders.sd * ndtri((1 - conversion) * rank[count:]), np.nextafter(1.0, 0.0))
    ends, limit = (trips.origin[trip], trips.destination[trip]), np.append(accepting, declining)
    lengths = {name: if_any(getattr(trips, name), trip) for name in _KEPT}
    requests = Requests(slot, *ends, trips.value[trip], limit, made_at=minute, **lengths)
    return requests.take(np.lexsort((random.random(trip.size), minute)))


def _draw(tables: Tables, table: Array, random: np.random.Generator) -> Array:
    # Table i's running shares, moved up by i, rise through all tables, so one search serves every draw.
    entry = np.searchsorted(at_least(tables) + tables.owner(), table + random.random(table.size))
    return tables.value[np.clip(entry, tables.start[table], tables.start[table + 1] - 1)]
