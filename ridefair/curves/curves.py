"""Curves for a block of arcs: the best income for each number of cars, and the price that earns it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.compiled import kernel
from ridefair.curves.ironing import iron
from ridefair.curves.search import gaussian_curve, known_curve, poisson_curve, single_price_curve, thinned_curve
from ridefair.curves.valuations import Valuations, acceptance, at_least, price_bounds
from ridefair.market.arrays import Array, Record, array, read_only, runs
from ridefair.market.demand import NO_TABLE, Demand
from ridefair.market.meter import Multipliers


@dataclass(frozen=True, eq=False)
class Curves(Record):
    """One curve for each arc, end to end: arc i has points start[i] to start[i + 1], and at least one."""

    start: Array = array("arc_edge", np.int64)
    irregular: Array = array("arc", np.bool_)
    price: Array = array("point", np.float64, "currency per ride")
    income: Array = array("point", np.float64, "currency")
    gain: Array = array("point", np.float64, "currency per further car, ironed")
    cars: Array = array("fluid_point", np.float64, "expected riders; empty when points are 1, 2, 3, ... cars")

    @classmethod
    def ironed(cls, start: Array, price: Array, income: Array, cars: Array | None = None) -> "Curves":
        cars = np.zeros(0) if cars is None else cars
        gain, irregular = iron(start, cars, income)
        return cls(start, irregular, price, income, gain, cars)

    @classmethod
    def join(cls, blocks: Sequence["Curves"]) -> "Curves":
        """The curves of consecutive blocks of arcs, as one."""
        start = runs(np.concatenate([np.diff(block.start) for block in blocks]))
        names = ("irregular", "price", "income", "gain", "cars")
        return cls(start, *(np.concatenate([getattr(block, name) for block in blocks]) for name in names))

    def at(self, cars: Array) -> tuple[Array, Array]:
        """Each arc's price and income with this many whole cars. With none it posts its one-car price."""
        point = self.start[:-1] + np.clip(cars, 1, np.diff(self.start)) - 1
        return self.price[point], np.where(cars > 0, self.income[point], 0.0)

    def rewarded(self, bonus: Array) -> "Curves":
        """With this much more counted for each rider on each arc."""
        if not bonus.any():
            return self
        reward = self.income * (1 + np.repeat(bonus, np.diff(self.start)) / self.price)
        return Curves.ironed(self.start, self.price, reward, self.cars)

    def sizes(self) -> Array:
        """How many riders each point adds to the one before it. Empty when each adds one whole car."""
        size = np.diff(self.cars, prepend=0.0)
        if size.size:
            size[self.start[:-1]] = self.cars[self.start[:-1]]
        return size


def most_cars(demand: Demand) -> Array:
    """How many cars could add income on each arc."""
    rate = demand.rate
    most = np.ceil(rate if demand.known else rate + 6.5 * np.sqrt(rate) + 4)
    counted = demand.count_table != NO_TABLE
    most[counted] = demand.counts.value[demand.counts.start[demand.count_table[counted]]]
    return np.maximum(most, 1).astype(np.int64)


def check_points(points: int) -> None:
    limits.check_limit("Points on all curves", points, limits.CURVE_POINTS, "Plan fewer hours, or a smaller area.")


def make_curves(demand: Demand, price: Array | Multipliers | None = None) -> Curves:
    """Curves at the best price for each number of cars; at one fixed `price` an arc; or within a meter's rules."""
    valuations = Valuations.of(demand)
    low, high, bonus = price_bounds(demand, price if isinstance(price, Multipliers) else None)
    if isinstance(price, Multipliers):
        # The search for the most reward is that for the most income, among riders who are richer by the bonus.
        valuations = valuations._replace(mean=read_only(demand.mean + bonus, np.float64))
    elif price is not None:
        arcs = np.arange(len(demand) + 1)
        accept = acceptance(valuations, price)
        valuations = valuations._replace(
            table=read_only(arcs[:-1], np.int32),
            start=read_only(arcs, np.int64),
            value=read_only(price, np.float64),
            accept=accept,
        )
    counts = demand.counts
    lengths, prices, incomes = _search(
        demand.rate,
        demand.known,
        most_cars(demand),
        valuations,
        low + bonus,
        high + bonus,
        demand.count_table,
        counts.start,
        counts.value,
        at_least(counts),
    )
    if isinstance(price, Multipliers):
        riders = incomes / prices
        prices = np.clip(prices - np.repeat(bonus, lengths), np.repeat(low, lengths), np.repeat(high, lengths))
        incomes = prices * riders
    return Curves.ironed(runs(lengths), prices, incomes)


@kernel
def _search(
    rate: Array,
    known: bool,
    most: Array,
    valuations: Valuations,
    low: Array,
    high: Array,
    count_table: Array,
    count_start: Array,
    count: Array,
    count_or_more: Array,
) -> tuple[Array, Array, Array]:
    prices, incomes = np.empty(most.sum()), np.empty(most.sum())
    lengths = np.empty(rate.size, np.int64)
    used = 0
    for arc in range(rate.size):
        price, income = prices[used : used + most[arc]], incomes[used : used + most[arc]]
        income[:] = 0.0
        table, mean, sd = valuations.table[arc], valuations.mean[arc], valuations.sd[arc]
        if table < 0 and sd > 1e-12 * abs(mean):
            lengths[arc] = gaussian_curve(rate[arc], mean, sd, (low[arc], high[arc]), price, income)
        elif table < 0:
            # A spread too small for floating point to search leaves one price, just below every valuation.
            price[:] = min(max(mean - 10.0 * sd, 0.0, low[arc]), high[arc])
            lengths[arc] = (
                single_price_curve(rate[arc], price, income) if low[arc] <= mean * (1 + 1e-14) or low[arc] < 0 else 1
            )
        else:
            value = valuations.value[valuations.start[table] : valuations.start[table + 1]]
            accept = valuations.accept[valuations.start[table] : valuations.start[table + 1]]
            price[:] = max(value[0], 0.0)
            if known:
                lengths[arc] = known_curve(rate[arc], value, accept, price, income)
            elif count_table[arc] < 0:
                lengths[arc] = poisson_curve(rate[arc], value, accept, price, income)
            else:
                more_than = np.zeros(most[arc])
                last = count_start[count_table[arc] + 1] - 1
                for entry in range(count_start[count_table[arc]], last + 1):
                    lower = int(count[entry + 1]) if entry < last else 0
                    more_than[lower : int(count[entry])] = count_or_more[entry]
                lengths[arc] = thinned_curve(more_than, value, accept, price, income)
        used += lengths[arc]
    return lengths, prices[:used].copy(), incomes[:used].copy()
