"""Baseline prices, base + ratio * km, and the search for the best of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.flow.circulation import solve_flow
from ridefair.flow.network import Flow, Network, dual_bound
from ridefair.market.arrays import Array, ranges
from ridefair.market.demand import NO_TABLE, Demand
from ridefair.market.market import Market
from ridefair.progress import tell

# With this few distinct valuations, every tariff that just meets one or two of them is tried.
FEW_VALUATIONS = 40
ZOOMS = 9


@dataclass(frozen=True, order=True)
class Tariff:
    base: float
    ratio: float

    def prices(self, market: Market, demand: Demand) -> Array:
        """The price on each arc, shape (arc,)."""
        return self.at(market.roads.at(demand.slot, demand.origin, demand.destination)[2])

    def at(self, km: Array) -> Array:
        # Without rounding, a price meant to equal a valuation could land a hair above it and lose the rider.
        return np.round(self.base + self.ratio * km, 10)


Judge = Callable[[list[Tariff]], Tariff]


class TariffSearch:
    """Where to look for a market's best tariff, or its best price per km if it may have no base."""

    def __init__(self, market: Market, with_base: bool) -> None:
        demand, values = market.demand, market.demand.values
        km = market.roads.at(demand.slot, demand.origin, demand.destination)[2]
        weight = demand.rate + 1e-9
        self.with_base = with_base
        self.km = float((weight * km).sum() / weight.sum()) or 1.0 if len(demand) else 1.0
        self.price = (
            float((weight * (np.maximum(demand.mean, 0) + demand.sd)).sum() / weight.sum()) if len(demand) else 0.0
        )

        # Revenue drops where a price passes a valuation that many hold, so the best tariff often just meets one.
        listed = np.flatnonzero(demand.value_table != NO_TABLE)
        pairs, where = np.unique(np.stack([demand.value_table[listed], km[listed]]), axis=1, return_inverse=True)
        table, riders = pairs[0].astype(np.int64), np.bincount(where.ravel(), weight[listed], pairs.shape[1])
        lengths = np.minimum(np.diff(values.start)[table], 200)
        entry = ranges(values.start[table], lengths)
        narrow = np.flatnonzero(demand.value_table == NO_TABLE)
        points, where = np.unique(
            np.stack(
                [
                    np.append(np.repeat(pairs[1], lengths), km[narrow]),
                    np.append(values.value[entry], demand.mean[narrow]),
                ]
            ),
            axis=1,
            return_inverse=True,
        )
        held = np.bincount(
            where.ravel(), np.append(np.repeat(riders, lengths) * values.share[entry], weight[narrow]), points.shape[1]
        )
        top = np.argsort(-held * points[1], kind="stable")[:FEW_VALUATIONS]
        self.points = [(k, v) for k, v in points[:, top].T.tolist() if v > 0]
        self.few = points.shape[1] <= FEW_VALUATIONS

    def best(self, judge: Judge) -> Tariff:
        """Search widely, then closely. `judge` returns the best of all the tariffs that it has been shown."""
        levels = self.price * np.geomspace(0.15, 4, 18)
        shares = np.linspace(0, 1, 5) if self.with_base else [0.0]
        wide = [self._tariff(level, share) for level in levels for share in shares]
        wide += [Tariff(0.0, value / km) for km, value in self.points if km > 0]
        if self.with_base and self.few:
            wide += [Tariff(value, 0.0) for _, value in self.points]
            slopes = [(k, v, (w - v) / (m - k)) for k, v in self.points for m, w in self.points if m > k and w > v]
            wide += [Tariff(v - ratio * k, ratio) for k, v, ratio in slopes if v >= ratio * k]
        return self.refine(judge, judge(wide), 0.1)

    def refine(self, judge: Judge, best: Tariff, step: float) -> Tariff:
        """Move the typical ride's price, and the base's share of it, in steps that halve."""
        for _ in range(ZOOMS):
            for _ in range(8):
                level = best.base + best.ratio * self.km
                share = best.base / level if level > 0 else 0.0
                tilts = (-1.5 * step, 0.0, 1.5 * step) if self.with_base else (0.0,)
                near = [
                    self._tariff(level * (1 + step * rise), float(np.clip(share + tilt, 0, 1)))
                    for rise in ((-1, 0, 1) if self.with_base else (-1, -2 / 3, -1 / 3, 1 / 3, 2 / 3, 1))
                    for tilt in tilts
                    if rise or tilt
                ]
                if (found := judge([best, *near])) == best:
                    break
                best = found
            step /= 2
        return best

    def _tariff(self, level: float, share: float) -> Tariff:
        return Tariff(float(level * share), float(level * (1 - share) / self.km))


def tune_tariff(market: Market, with_base: bool, curves_at: Callable[[Demand, Array], Curves]) -> tuple[Tariff, Flow]:
    """The tariff whose optimal dispatch earns most, and that flow.

    The values of a solved tariff bound what any other can earn, so only tariffs that might win are solved.
    """
    km = market.roads.at(market.demand.slot, market.demand.origin, market.demand.destination)[2]
    solved: list[tuple[float, Tariff, Flow]] = []
    seen: set[Tariff] = set()

    def network(tariff: Tariff) -> Network:
        return Network.of(market, curves_at(market.demand, tariff.at(km)))

    def judge(tariffs: list[Tariff]) -> Tariff:
        fresh = [tariff for tariff in dict.fromkeys(tariffs) if tariff not in seen]
        seen.update(fresh)
        value = solved[0][2].value if solved else np.zeros(market.states + 1)
        hopes = sorted(((dual_bound(network(tariff), value), tariff) for tariff in fresh), reverse=True)
        for hope, tariff in hopes:
            enough = solved[0][0] * (1 + 1e-7) if solved else -np.inf
            if hope <= enough:
                break
            priced = network(tariff)
            if all(dual_bound(priced, flow.value) > enough for _, _, flow in solved):
                near = solved and abs(tariff.at(km).mean() / (solved[0][1].at(km).mean() or 1) - 1) < 0.1
                flow = solve_flow(priced, solved[0][2] if near else None)
                solved.append((dual_bound(priced, flow.value), tariff, flow))
                solved.sort(key=lambda result: -result[0])
                del solved[3:-1]
                tell(f"best so far: {solved[0][1].base:.2f} + {solved[0][1].ratio:.2f} a km")
        return solved[0][1]

    if not len(market.demand):
        return Tariff(0.0, 0.0), solve_flow(network(Tariff(0.0, 0.0)))
    if with_base:
        # A price per km is a tariff too, and starting from the best one makes sure that none is beaten by it.
        TariffSearch(market, False).best(judge)
    return TariffSearch(market, with_base).best(judge), solved[0][2]
