"""Training a live rule on simulated days.

The fluid optimum gives the start. It takes every expected rider for certain, so it misjudges what a car is worth
wherever cars and requests are near balance. Each round of training plays some days, and moves each state's value
toward what one more car would have earned there. Prices and the spare cars' shares follow those values.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from ridefair.curves.multipliers import best_surge
from ridefair.curves.valuations import Valuations, acceptance, best_prices, price_bounds
from ridefair.dispatch.days import Days, Queue, Shares, learn_from, simulate
from ridefair.dispatch.tariffs import Tariff, TariffSearch
from ridefair.flow.network import Flow, Network, find_arcs, way_ends
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers
from ridefair.market.ways import wait_way
from ridefair.progress import tell
from ridefair.seeds import Stream, generator

ROUNDS, DAYS_A_ROUND = 40, 48
FURTHER_ROUNDS, SETTLING_ROUNDS = 6, 24  # After each change of the bonus, and after the last large one.
# Large markets average out sooner, and train on fewer days: this many requests and arcs in all.
TRAINING_WORK = 4e8
# What a state's last car earns is kept as this many equally likely levels.
LEVELS = 4
STEP, SHIFT, PRICE_EVERY = 0.3, 0.5, 2
# An arc's own riders are among those who keep its state's last car busy, so the levels overstate what its price has
# to beat. These shares of them are tried.
TEMPERS = (1.0, 0.8, 0.6)
PRICED_AT_ONCE = 16_384  # Arcs. So many fit in cache.
Pricing = Tariff | Multipliers | None  # None is the best price on each arc.


class Trainer:
    """A rule in training: `price` on the market's own arcs, `value` of a car by state, and spare cars' `shares`."""

    def __init__(self, market: Market, network: Network, flow: Flow, pricing: Pricing, seed: int) -> None:
        self.market, self.network = market, network
        self.tariff = pricing if isinstance(pricing, Tariff) else None
        self.multipliers = pricing if isinstance(pricing, Multipliers) else None
        self.random = generator(seed, Stream.TRAINING)
        demand, zones = market.demand, len(market.zones)
        self.valuations = Valuations.of(demand)
        self.state = market.state(demand.slot, demand.origin)
        self.head, self.cost = way_ends(market, self.state, demand.destination)
        self.work = demand.rate.sum() + len(demand) + 20 * market.states

        self.value = flow.value.copy()
        self.levels = np.repeat(self.value[:-1, None], LEVELS, axis=1)
        self.idle = np.maximum(
            self.value[np.minimum(np.arange(market.states) + zones, market.states)] - market.wait_cost, 0
        )
        self.staffed, self.strength = np.ones(market.states), 1.0
        self.price = self.prices_on(demand)

        riders = np.append(demand.rate * acceptance(self.valuations, self.price), 0.0)
        spare = np.maximum(flow.cars - riders[find_arcs(market, flow.state, flow.way)], 0)
        waiting = 0.1 * np.sqrt(np.bincount(flow.state, flow.cars, market.states)) + 1e-6
        state = np.append(flow.state, np.arange(market.states))
        way = np.append(flow.way, np.full(market.states, wait_way(zones)))
        self.shares = Shares.of(network, state, way, np.append(spare, waiting))

    @property
    def bonus(self) -> float:
        return self.multipliers.bonus if self.multipliers else 0.0

    def set_bonus(self, bonus: float) -> None:
        """Values are rewards to come, so they grow with it."""
        assert self.multipliers is not None
        growth = (1 + bonus) / (1 + self.bonus)
        self.value, self.levels, self.idle = growth * self.value, growth * self.levels, growth * self.idle
        self.network = self.network._replace(scale=growth * self.network.scale)
        self.multipliers = dataclasses.replace(self.multipliers, bonus=bonus)
        self._reprice()

    def train(self, search: TariffSearch | None = None, rounds: int = ROUNDS) -> None:
        """Improve the values and the shares; and the prices, unless they are a tariff with no `search`."""
        count = self.affordable(1 / ROUNDS, 2 * LEVELS, DAYS_A_ROUND) // LEVELS * LEVELS
        for turn in range(rounds):
            # Steps shrink in the second half, or at once in further rounds, which averages the days' noise away.
            step = min(STEP, 1 / max(turn - (ROUNDS / 2 if rounds == ROUNDS else 0), 1))
            days, _ = self.play(np.ones(count))
            last, idle, self.shares = learn_from(
                self.network, self.queue, days, self.value, self.shares, step, SHIFT * step
            )
            self.levels += step * (np.sort(last).reshape(-1, LEVELS, count // LEVELS).mean(axis=2) - self.levels)
            self.idle += step * (idle - self.idle)
            self.staffed += max(step, turn == 0) * (days.staffed - self.staffed)
            if search is not None and turn % 4 == 3:
                self.tariff = self._better_tariff(search)
            if turn % PRICE_EVERY == PRICE_EVERY - 1:
                self._reprice()
            tell(f"training on simulated days, round {turn + 1} of {rounds}")

    def temper(self) -> None:
        """Keep the tempering of optimal prices that earns most on fresh days."""

        def earned(strength: float) -> float:
            self.strength = strength
            self._reprice()
            return self.revenue()

        self.strength = max(TEMPERS, key=earned)
        self._reprice()

    def tempered_tariffs(self, search: TariffSearch) -> list[Tariff]:
        """The best tariff against the strongest and the weakest tempering."""
        found = []
        for self.strength in (TEMPERS[0], TEMPERS[-1]):
            found.append(self._better_tariff(search))
        return found

    def revenue(self) -> float:
        """The present rule's mean revenue on fresh days, with any bonus. A small market is noisy, and gets many."""
        days, _ = self.play(np.ones(self.affordable(0.05, 10, 20_000)))
        return float((days.reward - days.cost).mean())

    def affordable(self, share: float, fewest: int, most: int) -> int:
        """How many days this share of the training's work pays for."""
        return int(np.clip(share * TRAINING_WORK / self.work, fewest, most))

    def play(self, level: Array) -> tuple[Days, Array]:
        """Simulate a day at each level of demand. Also returns which arc stands at each place in the queue."""
        meter = self.market.demand.meter if self.multipliers else np.zeros(self.price.size)
        reward = self.price + self.bonus * meter
        profit = reward - self.cost
        takers = self.market.demand.rate * acceptance(self.valuations, self.price)
        served = np.flatnonzero(self.worth_serving(self.state, self.head, profit) & (takers > 0))
        order = served[np.lexsort((-(profit + self.value[self.head])[served], self.state[served]))]
        first = np.searchsorted(self.state[order], np.arange(self.market.states + 1))
        self.queue = Queue(first, self.head[order], takers[order], reward[order], self.cost[order], meter[order])
        return simulate(self.network, self.queue, self.shares, level, self.random), order

    def worth_serving(self, state: Array, head: Array, profit: Array) -> Array:
        """Whether a ride is as good as what a spare car would do instead."""
        return profit + self.value[head] >= self.idle[state] - 1e-9 * self.network.fine_scale

    def _break_evens(self, state: Array, head: Array, cost: Array) -> Array:
        """What a ride must earn to be worth the state's last car, at each level: shape (LEVELS, arc), rising."""
        levels = self.idle[state] + self.strength * np.maximum(self.levels[state].T - self.idle[state], 0.0)
        return np.maximum(levels + (cost - self.value[head]), 0.0)

    def prices_on(self, demand: Demand) -> Array:
        """The tariff's prices, or those that maximise P(accept) * E[max(price - break_even, 0)]."""
        if self.tariff is not None:
            return self.tariff.prices(self.market, demand)
        low, high, bonus = price_bounds(demand, self.multipliers)
        if self.multipliers and self.multipliers.fixed:
            return low
        valuations, state, head, cost = self.valuations, self.state, self.head, self.cost
        if demand is not self.market.demand:
            valuations, state = Valuations.of(demand), self.market.state(demand.slot, demand.origin)
            head, cost = way_ends(self.market, state, demand.destination)
        price = np.empty(len(demand))
        for first in range(0, len(demand), PRICED_AT_ONCE):
            arcs = slice(first, first + PRICED_AT_ONCE)
            break_evens = self._break_evens(state[arcs], head[arcs], cost[arcs]) - bonus[arcs]
            price[arcs] = _best_against(valuations.on(arcs), break_evens, cost[arcs], low[arcs], high[arcs])
            tell("")
        return price

    def _reprice(self) -> None:
        if self.multipliers and self.multipliers.surge is not None:
            self.multipliers = dataclasses.replace(self.multipliers, surge=self._better_surge(self.multipliers))
        self.price = self.prices_on(self.market.demand)

    def _gain(self) -> Callable[[Array], Array]:
        """What each arc would gain at some prices, if values stayed as they are."""
        demand = self.market.demand
        bonus, requests = price_bounds(demand, self.multipliers)[2], demand.rate * self.staffed[self.state]
        break_evens = self._break_evens(self.state, self.head, self.cost) - bonus
        return lambda price: requests * acceptance(self.valuations, price) * np.maximum(price - break_evens, 0).sum(0)

    def _better_surge(self, multipliers: Multipliers) -> list[float]:
        demand, slots, gain = self.market.demand, self.market.slots, self._gain()

        def by_slot(surge: Array) -> Array:
            return np.bincount(demand.slot, gain(surge[demand.slot] * demand.meter), slots)

        return list(best_surge(by_slot, multipliers, slots).tolist())

    def _better_tariff(self, search: TariffSearch) -> Tariff:
        demand = self.market.demand
        km, by_arc = self.market.roads.at(demand.slot, demand.origin, demand.destination)[2], self._gain()

        @functools.cache
        def gain(tariff: Tariff) -> float:
            return float(by_arc(tariff.at(km)).sum())

        return search.refine(lambda tariffs: max(tariffs, key=gain), self.tariff or Tariff(0, 0), 0.05)


def _best_against(valuations: Valuations, break_evens: Array, cost: Array, low: Array, high: Array) -> Array:
    """A price clears the lowest few levels, and against their mean the best price is a plain markup."""
    price = np.clip(np.maximum(break_evens.mean(axis=0), cost), low, high)
    best, total = np.zeros(cost.size), np.zeros(cost.size)
    for cleared in range(1, LEVELS + 1):
        total += break_evens[cleared - 1]
        # Where the next level is the same, a price clears both or neither.
        arcs = np.flatnonzero(break_evens[cleared] > break_evens[cleared - 1]) if cleared < LEVELS else slice(None)
        these, break_even = valuations.on(arcs), total[arcs] / cleared
        offer = np.clip(best_prices(these, break_even), low[arcs], high[arcs])
        gain = cleared * acceptance(these, offer) * (offer - break_even)
        price[arcs], best[arcs] = np.where(gain > best[arcs], offer, price[arcs]), np.maximum(gain, best[arcs])
    return price
