"""Days of requests drawn from a market."""

import numpy as np

from ridefair.curves.valuations import at_least
from ridefair.market.arrays import Array
from ridefair.market.demand import NO_TABLE, Demand, Orders, Tables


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


def draw_day(demand: Demand, random: np.random.Generator) -> Orders:
    """One day's orders. Known orders are the same every day."""
    if demand.known:
        return demand.orders()
    arc, value = draw_requests(demand, random)
    return Orders(demand.slot[arc], demand.origin[arc], demand.destination[arc], value)


def _draw(tables: Tables, table: Array, random: np.random.Generator) -> Array:
    # Table i's running shares, moved up by i, rise through all tables, so one search serves every draw.
    entry = np.searchsorted(at_least(tables) + tables.owner(), table + random.random(table.size))
    return tables.value[np.clip(entry, tables.start[table], tables.start[table + 1] - 1)]
