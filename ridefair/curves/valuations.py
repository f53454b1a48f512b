"""The share of riders who accept a price."""

import math
from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand, Tables


class Valuations(NamedTuple):
    """A demand's valuations as kernels take them. `accept[i]` is P(valuation >= value[i]) in i's table."""

    mean: Array
    sd: Array
    table: Array
    start: Array
    value: Array
    accept: Array

    @classmethod
    def of(cls, demand: Demand) -> "Valuations":
        values = demand.values
        return cls(demand.mean, demand.sd, demand.value_table, values.start, values.value, at_least(values))


def at_least(tables: Tables) -> Array:
    """The probability of each entry's value or a higher one."""
    return _running_shares(tables.start, tables.share)


@kernel
def _running_shares(start: Array, share: Array) -> Array:
    running = np.empty(share.size)
    for table in range(start.size - 1):
        total = 0.0
        for entry in range(start[table], start[table + 1]):
            total += share[entry]
            running[entry] = min(total, 1.0)
    return running


@kernel
def normal_above(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2.0))


@kernel
def normal_density(z: float) -> float:
    return math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)


@kernel
def acceptance(valuations: Valuations, price: Array) -> Array:
    """P(valuation >= price), shape (arc,)."""
    mean, sd, table, start, value, accept = valuations
    share = np.zeros(price.size)
    for arc in range(price.size):
        if table[arc] >= 0:
            low, high = start[table[arc]], start[table[arc] + 1]
            while low < high:
                middle = (low + high) // 2
                if value[middle] >= price[arc]:
                    share[arc], low = accept[middle], middle + 1
                else:
                    high = middle
        elif sd[arc] > 0:
            share[arc] = normal_above((price[arc] - mean[arc]) / sd[arc])
        elif mean[arc] >= price[arc]:
            share[arc] = 1.0
    return share


@kernel
def best_markup(mean: float, sd: float, cost: float) -> float:
    """The price that maximises (price - cost) * P(valuation >= price), for Gaussian valuations."""
    if sd <= 0:
        return max(mean, cost)
    floor = (cost - mean) / sd
    if floor > 25.0:
        return cost + sd / floor
    # The optimum has z - floor = Mills' ratio at z. That gap is concave and rising in z, so from a start on
    # its left Newton climbs to the root and never overshoots.
    z = max(floor, -math.sqrt(2.0 * math.log(max(-floor, 1.0))))
    for _ in range(60):
        mills = normal_above(z) / normal_density(z)
        step = (mills - z + floor) / (2.0 - z * mills)
        z += step
        if abs(step) < 1e-9:
            break
    return mean + sd * z


@kernel
def best_prices(valuations: Valuations, cost: Array) -> Array:
    """Each arc's price that maximises (price - cost) * P(valuation >= price); `cost` if none gains."""
    mean, sd, table, start, value, accept = valuations
    price = np.empty(cost.size)
    for arc in range(cost.size):
        if table[arc] < 0:
            price[arc] = best_markup(mean[arc], sd[arc], cost[arc])
            continue
        price[arc], best = cost[arc], 0.0
        for entry in range(start[table[arc]], start[table[arc] + 1]):
            if (value[entry] - cost[arc]) * accept[entry] > best:
                price[arc], best = value[entry], (value[entry] - cost[arc]) * accept[entry]
    return price
