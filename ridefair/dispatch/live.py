"""Live dispatch: prices and a rule for assigning cars, fixed ahead and trained on simulated days.

The fluid optimum gives the start. It takes every expected rider for certain, so it misjudges what a car is worth
wherever cars and requests are near balance. Each round of training plays some days, and moves each state's value
toward what one more car would have earned there. Prices and the spare cars' shares follow those values.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ridefair.curves.curves import Curves
from ridefair.curves.fluid import fluid_curves
from ridefair.curves.valuations import Valuations, acceptance, best_prices
from ridefair.dispatch.circulation import solve_flow
from ridefair.dispatch.days import Days, Queue, learn_from, simulate
from ridefair.dispatch.network import Flow, Network, dual_bound, find_arcs, way_ends
from ridefair.dispatch.tariffs import Tariff, TariffSearch, tune_tariff
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.market.unseen import on_every_road
from ridefair.progress import tell

ROUNDS, DAYS_A_ROUND, BUDGET_DAYS = 40, 48, 2_000
# Large markets average out sooner, and train on fewer days: this many requests and arcs in all.
TRAINING_WORK = 4e8
# What a state's last car earns is kept as this many equally likely levels.
LEVELS = 4
STEP, SHIFT, PRICE_EVERY = 0.3, 0.5, 2


@dataclass(frozen=True)
class LiveRule:
    """All that the dispatcher needs, and what it earned on simulated days."""

    flow: Flow  # The fluid optimum.
    bound: float
    posted: Demand  # Every arc with a road.
    price: Array  # (arc with a road,)
    moves: Moves  # Every move that may be assigned, with its mean number of drivers.
    share: Array  # (move,) Its share of its state's spare cars.
    value: Array  # (state + 1,)
    day_income: Array
    day_cost: Array


def plan_live(
    market: Market, curves: Curves, tariff: Tariff | None, seed: int, start: Flow | None = None
) -> LiveRule:
    """The rule for optimal prices, or for a `tariff`. `curves` are the fluid curves of those prices."""
    network = Network.of(market, curves)
    flow = solve_flow(network, start)
    trainer = _Trainer(market, network, flow, tariff, seed)
    trainer.train(None)
    posted, own = on_every_road(market)
    price = trainer.prices_on(posted)
    price[own] = trainer.price

    # The budget comes from days that training never saw.
    days, order = trainer.play(int(np.clip(TRAINING_WORK / 2 / trainer.work, 50, BUDGET_DAYS)))
    count = days.income.size
    rides = np.zeros(len(posted))
    rides[own[order]] = days.rides / count
    state = market.state(posted.slot, posted.origin)
    head, cost = way_ends(market, state, posted.destination)
    offered = np.flatnonzero(trainer.worth_serving(state, head, price - cost))
    spare_state, spare_way = np.nonzero(trainer.share)
    state, way = np.append(state[offered], spare_state), np.append(posted.destination[offered], spare_way)
    sort = np.argsort(state * (len(market.zones) + 2) + way, kind="stable")
    drivers = np.append(rides[offered], days.placed[spare_state, spare_way] / count)[sort]
    fare = np.append(price[offered], np.zeros(spare_state.size))[sort]
    moves = Moves.along(market, state[sort], way[sort], sort < offered.size, drivers, fare, fare * drivers)
    share = np.append(np.zeros(offered.size), trainer.share[spare_state, spare_way])[sort]
    bound = dual_bound(network, flow.value) if tariff else _bound_over_all_prices(market, flow.value)
    return LiveRule(flow, bound, posted, price, moves, share, trainer.value, days.income, days.cost)


def tune_live_tariff(market: Market, with_base: bool, seed: int) -> tuple[Tariff, Flow]:
    """The best tariff under live dispatch, and a flow near its own: the fluid's best, then trained exactly as optimal prices are."""
    tariff, flow = tune_tariff(market, with_base, fluid_curves)
    network = Network.of(market, fluid_curves(market.demand, tariff.prices(market, market.demand)))
    trainer = _Trainer(market, network, flow, tariff, seed)
    trainer.train(TariffSearch(market, with_base))
    return trainer.tariff or tariff, flow


def _bound_over_all_prices(market: Market, value: Array) -> float:
    """The fluid's dual objective with each arc at its very best price, which the sampled curves may just miss."""
    demand = market.demand
    state = market.state(demand.slot, demand.origin)
    head, cost = way_ends(market, state, demand.destination)
    hurdle, valuations = cost + value[state] - value[head], Valuations.of(demand)
    price = best_prices(valuations, hurdle)
    surplus = demand.rate * acceptance(valuations, price) * (price - hurdle)
    return float((market.drivers.ravel() * value[:-1]).sum() + surplus.sum())


class _Trainer:
    def __init__(
        self, market: Market, network: Network, flow: Flow, tariff: Tariff | None, seed: int
    ) -> None:
        self.market, self.network, self.tariff = market, network, tariff
        self.random = np.random.default_rng([seed, 2])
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
        self.price = self.prices_on(demand)

        riders = np.append(demand.rate * acceptance(self.valuations, self.price), 0.0)
        self.share = np.zeros((market.states, zones + 2))
        self.share[flow.state, flow.way] = np.maximum(
            flow.cars - riders[find_arcs(market, flow.state, flow.way)], 0
        )
        self.share[:, zones] += 0.1 * np.sqrt(np.bincount(flow.state, flow.cars, market.states)) + 1e-6
        self.share /= self.share.sum(axis=1, keepdims=True)

    def train(self, search: TariffSearch | None) -> None:
        """Improve the values and the shares; and the prices, unless they are a tariff with no `search`."""
        count = int(np.clip(TRAINING_WORK / ROUNDS / self.work / LEVELS, 2, DAYS_A_ROUND / LEVELS)) * LEVELS
        for turn in range(ROUNDS):
            # Steps shrink in the second half, which averages the days' noise away.
            step = min(STEP, 1 / max(turn - ROUNDS / 2, 1))
            days, _ = self.play(count)
            last, idle = learn_from(
                self.network, self.queue, days, self.value, self.share, step, SHIFT * step
            )
            self.levels += step * (
                np.sort(last).reshape(-1, LEVELS, count // LEVELS).mean(axis=2) - self.levels
            )
            self.idle += step * (idle - self.idle)
            if search is not None and turn % 4 == 3:
                self.tariff = self._better_tariff(search)
            if turn % PRICE_EVERY == PRICE_EVERY - 1:
                self.price = self.prices_on(self.market.demand)
            tell(f"training on simulated days, round {turn + 1} of {ROUNDS}")

    def play(self, count: int) -> tuple[Days, Array]:
        """Simulate days under the present rule. Also returns which arc stands at each place in the queue."""
        profit = self.price - self.cost
        takers = self.market.demand.rate * acceptance(self.valuations, self.price)
        served = np.flatnonzero(self.worth_serving(self.state, self.head, profit) & (takers > 0))
        order = served[np.lexsort((-(profit + self.value[self.head])[served], self.state[served]))]
        first = np.searchsorted(self.state[order], np.arange(self.market.states + 1))
        self.queue = Queue(first, self.head[order], takers[order], self.price[order], self.cost[order])
        return simulate(self.network, self.queue, self.share, count, self.random), order

    def worth_serving(self, state: Array, head: Array, profit: Array) -> Array:
        """Whether a ride is as good as what a spare car would do instead."""
        return profit + self.value[head] >= self.idle[state] - 1e-9 * self.network.scale

    def _hurdles(self, demand: Demand) -> Array:
        """What a ride must earn to be worth the state's last car, at each level: shape (LEVELS, arc), rising."""
        state = self.market.state(demand.slot, demand.origin)
        head, cost = way_ends(self.market, state, demand.destination)
        levels = np.maximum(self.levels, self.idle[:, None]).T
        return np.maximum(levels[:, state] + cost - self.value[head], 0.0)

    def prices_on(self, demand: Demand) -> Array:
        """The tariff's prices, or those that maximise P(accept) * E[max(price - hurdle, 0)]."""
        if self.tariff is not None:
            return self.tariff.prices(self.market, demand)
        hurdles = self._hurdles(demand)
        valuations = self.valuations if demand is self.market.demand else Valuations.of(demand)
        cost = self.market.roads.at(demand.slot, demand.origin, demand.destination)[1]
        price, best = np.maximum(hurdles.mean(axis=0), cost), np.zeros(len(demand))
        # A price clears the lowest few hurdles, and against their mean the best price is a plain markup.
        for cleared in range(1, LEVELS + 1):
            hurdle = hurdles[:cleared].mean(axis=0)
            offer = best_prices(valuations, hurdle)
            gain = cleared * acceptance(valuations, offer) * (offer - hurdle)
            price, best = np.where(gain > best, offer, price), np.maximum(gain, best)
        return price

    def _better_tariff(self, search: TariffSearch) -> Tariff:
        demand = self.market.demand
        km, hurdles = (
            self.market.roads.at(demand.slot, demand.origin, demand.destination)[2],
            self._hurdles(demand),
        )

        @functools.cache
        def gain(tariff: Tariff) -> float:
            price = tariff.at(km)
            return float(
                (
                    demand.rate
                    * acceptance(self.valuations, price)
                    * np.maximum(price - hurdles, 0).sum(axis=0)
                ).sum()
            )

        return search.refine(lambda tariffs: max(tariffs, key=gain), self.tariff or Tariff(0, 0), 0.05)
