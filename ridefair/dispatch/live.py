"""Live dispatch: prices and a rule for assigning cars, both fixed ahead."""

from dataclasses import dataclass

import numpy as np

from ridefair.curves.fluid import fluid_curves
from ridefair.curves.multipliers import Target, least_bonus
from ridefair.curves.valuations import Valuations, acceptance, best_prices, price_bounds
from ridefair.dispatch.tariffs import Tariff, TariffSearch, tune_tariff
from ridefair.dispatch.training import FURTHER_ROUNDS, SETTLING_ROUNDS, Pricing, Trainer
from ridefair.flow.network import Flow, Network, way_ends
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers
from ridefair.market.moves import Moves
from ridefair.market.plans import Dispatch, Prices
from ridefair.market.unseen import on_every_road
from ridefair.market.ways import way_count

BUDGET_DAYS = 2_000
METER_DAYS = 20_000  # A share of a percent of volume can be worth several of revenue, so it is measured more closely.
TRAINING_NOISE = 0.003  # Two trainings of one rule can differ in volume by about this share.


@dataclass(frozen=True)
class LiveRule:
    """All that the dispatcher needs, and what it earned on simulated days."""

    prices: Prices  # On every arc with a road.
    moves: Moves  # Every move that may be assigned, with its mean number of drivers.
    share: Array  # (move,) Its share of its state's spare cars.
    bonus: Array  # (move,) Or empty.
    value: Array  # (state + 1,)
    day_income: Array
    day_cost: Array
    volume: float

    def dispatch(self) -> Dispatch:
        return Dispatch(
            self.prices, self.moves, self.value, self.share, self.day_income, self.day_cost, bonus=self.bonus
        )


def train_live(market: Market, network: Network, flow: Flow, pricing: Pricing, seed: int) -> Trainer:
    """The trained rule for some `pricing`, from a fluid `flow`."""
    trainer = Trainer(market, network, flow, pricing, seed)
    trainer.train()
    if pricing is None or (isinstance(pricing, Multipliers) and pricing.low < pricing.high):
        trainer.temper()
    return trainer


def keep_volume(trainer: Trainer, target: Target, levels: Array) -> None:
    """Move the bonus until days at these `levels` of demand have the target's volume, to within their noise."""
    if target.volume == 0:
        return
    # Few days lead the way while values follow, and many then set the bonus alone.
    few = np.array([group.mean() for group in np.array_split(levels, max(levels.size // 8, 4))])
    # Neighbours among the days have much the same level, so they differ by chance alone.
    daily_noise = float(np.median(np.abs(np.diff(trainer.play(few)[0].volume)))) * 1.05

    def search(days: Array, rounds: int) -> tuple[float, float]:
        """The volume reached, and its standard error."""
        noise = max(daily_noise / np.sqrt(days.size), 2e-4 * target.volume)

        def volume_at(bonus: float) -> float:
            if bonus != trainer.bonus:
                trainer.set_bonus(bonus)
                trainer.train(rounds=rounds)
            return float(trainer.play(days)[0].volume.mean())

        bonus, reached = least_bonus(volume_at, target.volume - 2 * noise, target.volume + 3 * noise, trainer.bonus)
        return reached if bonus == trainer.bonus else max(reached, volume_at(bonus)), noise

    search(few, FURTHER_ROUNDS)
    trainer.train(rounds=SETTLING_ROUNDS)
    trainer.temper()
    reached, noise = search(levels, 0)
    if reached < target.volume - 4 * noise:
        raise target.out_of_reach(reached - 2 * noise - TRAINING_NOISE * reached)


def live_rule(trainer: Trainer, levels: Array, arcs: tuple[Demand, Array] | None = None) -> LiveRule:
    """The rule with its expected flows, which come from fresh days at these `levels` of demand.

    It covers every road, or else only some `arcs`, given with the places of the market's own among them.
    """
    market = trainer.market
    posted, own = arcs or on_every_road(market)
    price = trainer.prices_on(posted)
    price[own] = trainer.price

    days, order = trainer.play(levels)
    count, bonus = days.reward.size, price_bounds(posted, trainer.multipliers)[2]
    rides = np.zeros(len(posted))
    rides[own[order]] = days.rides / count
    state = market.state(posted.slot, posted.origin)
    head, cost = way_ends(market, state, posted.destination)
    offered = np.flatnonzero(trainer.worth_serving(state, head, price + bonus - cost))
    spare_state, spare_way = np.repeat(np.arange(market.states), np.diff(trainer.shares.first)), trainer.shares.way
    state, way = np.append(state[offered], spare_state), np.append(posted.destination[offered], spare_way)
    sort = np.argsort(state * way_count(len(market.zones)) + way, kind="stable")
    drivers = np.append(rides[offered], days.placed / count)[sort]
    fare = np.append(price[offered], np.zeros(spare_state.size))[sort]
    moves = Moves.along(market, state[sort], way[sort], sort < offered.size, drivers, fare, fare * drivers)
    share = np.append(np.zeros(offered.size), trainer.shares.share)[sort]
    multiplier = trainer.multipliers.of(posted, price) if trainer.multipliers else np.zeros(0)
    prices = Prices(posted.slot, posted.origin, posted.destination, price, multiplier=multiplier)
    bonus = np.append(bonus[offered], np.zeros(spare_state.size))[sort] if trainer.bonus else np.zeros(0)
    income = days.reward - trainer.bonus * days.volume
    return LiveRule(prices, moves, share, bonus, trainer.value, income, days.cost, float(days.volume.mean()))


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


def bound_over_all_prices(market: Market, value: Array, multipliers: Multipliers | None = None) -> float:
    """The fluid's dual objective with each arc at its very best price, which the sampled curves may just miss."""
    demand = market.demand
    state = market.state(demand.slot, demand.origin)
    head, cost = way_ends(market, state, demand.destination)
    low, high, bonus = price_bounds(demand, multipliers)
    break_even, valuations = cost + value[state] - value[head] - bonus, Valuations.of(demand)
    price = np.clip(best_prices(valuations, break_even), low, high)
    advantage = demand.rate * acceptance(valuations, price) * np.maximum(price - break_even, 0.0)
    staffed = np.cumsum(market.drivers.sum(axis=1)) > 0  # Nobody is served before the first driver starts.
    return float((market.drivers.ravel() * value[:-1]).sum() + advantage[staffed[demand.slot]].sum())
