"""The share of riders who accept a price."""

import math
from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array, read_only
from ridefair.market.demand import Demand, Tables
from ridefair.market.meter import Multipliers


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

    def on(self, arcs: Array | slice) -> "Valuations":
        mean, sd, table = (read_only(column[arcs], column.dtype.type) for column in self[:3])
        return self._replace(mean=mean, sd=sd, table=table)


def price_bounds(demand: Demand, multipliers: Multipliers | None) -> tuple[Array, Array, Array]:
    """Each arc's lowest and highest price, and what a ride there counts for beyond its price."""
    if multipliers is None:
        return np.full(len(demand), -np.inf), np.full(len(demand), np.inf), np.zeros(len(demand))
    return *multipliers.bounds(demand), multipliers.bonus * demand.meter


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


def _markup_table() -> Array:
    """The best price in sds above the mean, at `PER_SD` costs for each sd from `LOWEST` to `HIGHEST`."""
    z = np.linspace(-4, HIGHEST + 1, 6000)
    mills = np.array([math.erfc(each / math.sqrt(2)) for each in z]) * math.sqrt(math.pi / 2) * np.exp(z * z / 2)
    return np.interp(LOWEST + np.arange((HIGHEST - LOWEST) * PER_SD + 2) / PER_SD, z - mills, z)


LOWEST, HIGHEST, PER_SD = -40, 25, 64
MARKUPS = _markup_table()


@kernel
def best_markup(mean: float, sd: float, cost: float) -> float:
    """The price that maximises (price - cost) * P(valuation >= price), for Gaussian valuations."""
    if sd <= 0:
        return max(mean, cost)
    floor = (cost - mean) / sd
    if floor > HIGHEST:
        return cost + sd / floor
    # The optimum has z - floor = Mills' ratio at z. That gap is concave and rising in z, so from a start on
    # its left Newton climbs to the root and never overshoots. From the table, one step is enough.
    if floor > LOWEST:
        place = int((floor - LOWEST) * PER_SD)
        z = MARKUPS[place] + ((floor - LOWEST) * PER_SD - place) * (MARKUPS[place + 1] - MARKUPS[place])
    else:
        z = -math.sqrt(2.0 * math.log(-floor))
    for _ in range(60):
        mills = normal_above(z) / normal_density(z)
        step = (mills - z + floor) / (2.0 - z * mills)
        z += step
        if abs(step) < 1e-5:  # What is left is about the square of that.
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
