"""Live dispatch: prices and a rule for assigning cars, both fixed ahead."""

from dataclasses import dataclass

import numpy as np

from ridefair.curves.fluid import fluid_curves
from ridefair.curves.valuations import Valuations, acceptance, best_prices
from ridefair.dispatch.tariffs import Tariff, TariffSearch, tune_tariff
from ridefair.dispatch.training import Trainer
from ridefair.flow.network import Flow, Network, dual_bound, way_ends
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.market.plans import Dispatch, Prices
from ridefair.market.unseen import on_every_road
from ridefair.market.ways import way_count

BUDGET_DAYS = 2_000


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

    def dispatch(self) -> Dispatch:
        prices = Prices(self.posted.slot, self.posted.origin, self.posted.destination, self.price)
        return Dispatch(prices, self.moves, self.value, self.share, self.day_income, self.day_cost)


def train_live(market: Market, network: Network, flow: Flow, tariff: Tariff | None, seed: int) -> Trainer:
    """The trained rule for optimal prices, or for a `tariff`, from a fluid `flow`."""
    trainer = Trainer(market, network, flow, tariff, seed)
    trainer.train()
    if tariff is None:
        trainer.temper()
    return trainer


def live_rule(trainer: Trainer, flow: Flow, levels: Array, arcs: tuple[Demand, Array] | None = None) -> LiveRule:
    """The rule with its expected flows, which come from fresh days at these `levels` of demand.

    It covers every road, or else only some `arcs`, given with the places of the market's own among them.
    """
    market, network, tariff = trainer.market, trainer.network, trainer.tariff
    posted, own = arcs or on_every_road(market)
    price = trainer.prices_on(posted)
    price[own] = trainer.price

    days, order = trainer.play(levels)
    count = days.income.size
    rides = np.zeros(len(posted))
    rides[own[order]] = days.rides / count
    state = market.state(posted.slot, posted.origin)
    head, cost = way_ends(market, state, posted.destination)
    offered = np.flatnonzero(trainer.worth_serving(state, head, price - cost))
    spare_state, spare_way = np.nonzero(trainer.share > 0)
    state, way = np.append(state[offered], spare_state), np.append(posted.destination[offered], spare_way)
    sort = np.argsort(state * way_count(len(market.zones)) + way, kind="stable")
    drivers = np.append(rides[offered], days.placed / count)[sort]
    fare = np.append(price[offered], np.zeros(spare_state.size))[sort]
    moves = Moves.along(market, state[sort], way[sort], sort < offered.size, drivers, fare, fare * drivers)
    share = np.append(np.zeros(offered.size), trainer.share[spare_state, spare_way])[sort]
    bound = dual_bound(network, flow.value) if tariff else _bound_over_all_prices(market, flow.value)
    return LiveRule(flow, bound, posted, price, moves, share, trainer.value, days.income, days.cost)


def tune_live_tariff(market: Market, with_base: bool, seed: int) -> tuple[Tariff, Flow]:
    """The fluid's best tariff, trained on as optimal prices are; and a flow near its own."""
    fluid_best, flow = tune_tariff(market, with_base, fluid_curves)

    def trained(tariff: Tariff, search: TariffSearch | None = None) -> Trainer:
        network = Network.of(market, fluid_curves(market.demand, tariff.prices(market, market.demand)))
        trainer = Trainer(market, network, flow, tariff, seed)
        trainer.train(search)
        return trainer

    # Each candidate gets values of its own before it is judged.
    search = TariffSearch(market, with_base)
    candidates = [fluid_best, *trained(fluid_best, search).tempered_tariffs(search)]
    return max(dict.fromkeys(candidates), key=lambda tariff: trained(tariff).revenue()), flow


def _bound_over_all_prices(market: Market, value: Array) -> float:
    """The fluid's dual objective with each arc at its very best price, which the sampled curves may just miss."""
    demand = market.demand
    state = market.state(demand.slot, demand.origin)
    head, cost = way_ends(market, state, demand.destination)
    break_even, valuations = cost + value[state] - value[head], Valuations.of(demand)
    price = best_prices(valuations, break_even)
    advantage = demand.rate * acceptance(valuations, price) * (price - break_even)
    return float((market.drivers.ravel() * value[:-1]).sum() + advantage.sum())
