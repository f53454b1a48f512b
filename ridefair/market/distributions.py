"""A user's own distributions of requests and valuations, turned into a market's tables.

Tables are data: they can be stored with a run, fingerprinted and read by workers, which code could not.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array, runs
from ridefair.market.demand import NO_TABLE, Tables, moments
from ridefair.market.market import Market

# A continuous valuation is tried at this many prices. Income at each is exact, so the loss against the best
# price is of second order: about 1e-7 of income at the most points, and 1e-4 at the fewest.
MOST_PRICES, FEWEST_PRICES, ALL_PRICES = 8192, 256, 16_000_000
TAIL = 1e-12
MOST_REQUESTS = 5_000

Choice = Any | Callable[[int, str, str], Any]


def with_distributions(market: Market, counts: Choice = None, valuations: Choice = None) -> Market:
    """The market with other distributions of requests, of valuations, or of both, on its arcs with demand.

    Each is one distribution for all arcs, a SciPy distribution whose parameters have shape (arc,), or a function
    of (slot, origin, destination) that returns one. A distribution needs the methods `sf` and `isf`.

    Args:
        market: A market with random demand.
        counts: The distribution of an arc's number of requests. None keeps the market's.
        valuations: The distribution of what a rider would pay. None keeps the market's.
    """
    demand = market.demand
    if demand.known:
        raise InputError("Known orders are not random. Give distributions to a market with demand.csv.")
    if counts is not None:
        table, distinct = _per_arc(market, counts, "counts")
        if all(_is_poisson(each) for each in distinct):
            rate = np.array([each.mean() for each in distinct])[table]
            none = np.full(len(demand), NO_TABLE)
            demand = dataclasses.replace(demand, rate=rate, count_table=none, counts=Tables.none())
        else:
            tables = _join([_count_table(each) for each in distinct])
            demand = dataclasses.replace(demand, rate=moments(tables)[0][table], count_table=table, counts=tables)
    if valuations is None and len(demand.counts) and (demand.value_table == NO_TABLE).any():
        valuations = _own_valuations(market)
    if valuations is not None:
        table, distinct = _per_arc(market, valuations, "valuations")
        points = int(np.clip(ALL_PRICES // max(len(distinct), 1), FEWEST_PRICES, MOST_PRICES))
        tables = _join([_value_table(each, points) for each in distinct])
        mean, sd = moments(tables)
        demand = dataclasses.replace(demand, mean=mean[table], sd=sd[table], value_table=table, values=tables)
    return dataclasses.replace(market, demand=demand)


class _OneArc:
    """One arc's share of a SciPy distribution whose parameters are arrays."""

    def __init__(self, family: Any, args: list[Any], kwds: dict[str, Any]) -> None:
        self.dist, self.args, self.kwds = family, args, kwds

    def __getattr__(self, name: str) -> Any:
        method = getattr(self.dist, name)
        return lambda *at: method(*at, *self.args, **self.kwds)


class _Listed:
    """A table that the market already has."""

    def __init__(self, value: Array, share: Array) -> None:
        self.xk, self.pk = value, share


def _own_valuations(market: Market) -> list[Any]:
    from scipy.stats import norm

    demand, values = market.demand, market.demand.values
    listed = [
        _Listed(values.value[low:high], values.share[low:high])
        for low, high in zip(values.start[:-1], values.start[1:], strict=True)
    ]

    def own(table: int, mean: float, sd: float) -> Any:
        if table != NO_TABLE:
            return listed[table]
        return _OneArc(norm, [mean, sd], {}) if sd > 0 else _Listed(np.array([mean]), np.ones(1))

    return [own(*arc) for arc in zip(demand.value_table, demand.mean, demand.sd, strict=True)]


def _per_arc(market: Market, choice: Any, what: str) -> tuple[Array, list[Any]]:
    """The distinct distributions in a choice, and which one each arc has."""
    demand, zones = market.demand, market.zones
    parameters = [*getattr(choice, "args", ()), *getattr(choice, "kwds", {}).values()]
    if isinstance(choice, list | tuple):
        each = list(choice)
    elif hasattr(choice, "sf") and any(np.ndim(parameter) for parameter in parameters):
        if any(np.shape(parameter) not in ((), (len(demand),)) for parameter in parameters):
            raise InputError(f"The parameters of {what} must be numbers, or one for each of {len(demand)} arcs.")
        rows = np.column_stack([np.broadcast_to(parameter, len(demand)) for parameter in parameters])
        rows, table = np.unique(rows, axis=0, return_inverse=True)
        split = len(choice.args)
        return table.ravel(), [
            _OneArc(choice.dist, list(row[:split]), dict(zip(choice.kwds, row[split:], strict=True))) for row in rows
        ]
    elif callable(choice) and not hasattr(choice, "sf"):
        arcs = zip(demand.slot.tolist(), demand.origin, demand.destination, strict=True)
        each = [choice(slot, zones[origin], zones[destination]) for slot, origin, destination in arcs]
    else:
        each = [choice] * len(demand)
    if len(each) != len(demand):
        raise InputError(f"{what} lists {len(each)} distributions. Give one for each of {len(demand)} arcs.")
    distinct = {id(one): one for one in each}
    for one in distinct.values():
        if not (isinstance(one, _Listed) or (hasattr(one, "sf") and hasattr(one, "isf"))):
            raise InputError(f"{what} got {one!r}. Give a distribution with sf and isf, as SciPy's have.")
    number = {key: index for index, key in enumerate(distinct)}
    return np.array([number[id(one)] for one in each], np.int64), list(distinct.values())


def _is_poisson(distribution: Any) -> bool:
    return getattr(getattr(distribution, "dist", None), "name", "") == "poisson" and distribution.support()[0] == 0


def _count_table(distribution: Any) -> tuple[Array, Array]:
    most = float(distribution.isf(TAIL))
    if np.isnan(most) or distribution.sf(-1) < 1 - 1e-9 or not hasattr(distribution, "pmf"):
        raise InputError("counts must be a discrete distribution on 0, 1, 2, ... Check it and its parameters.")
    limits.check_limit(
        "The most requests that counts gives an arc", most, MOST_REQUESTS, "Cut its tail, or use Poisson counts."
    )
    count = np.arange(int(most), -1, -1)
    return count, np.diff(distribution.sf(count - 1), prepend=0.0)


def _value_table(distribution: Any, points: int) -> tuple[Array, Array]:
    if isinstance(distribution, _Listed):
        return distribution.xk, distribution.pk
    tail = np.geomspace(TAIL, 0.05, points // 8)
    levels = np.concatenate([tail, np.linspace(0.05, 0.95, points * 3 // 4), 1 - tail, [1.0]])
    value = np.asarray(distribution.isf(levels), np.float64)
    if np.isnan(value).any():
        raise InputError("valuations gives NaN. Check the distribution's parameters.")
    value = np.unique(np.clip(value, 0, limits.MONEY))[::-1]
    accept = np.asarray(distribution.sf(value), np.float64)
    if hasattr(distribution, "pmf"):
        accept = accept + distribution.pmf(value)
    accept[-1] = 1.0 if value[-1] == 0 else accept[-1]
    return value, np.diff(np.maximum.accumulate(accept), prepend=0.0)


def _join(tables: list[tuple[Array, Array]]) -> Tables:
    if not tables:
        return Tables.none()
    value, share = (np.concatenate(column) for column in zip(*tables, strict=True))
    return Tables(runs(np.array([each.size for each, _ in tables])), value, share)
