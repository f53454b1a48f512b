"""Learning, simulated day by day against a hidden market. The learner sees requests and answers, nothing more."""

import dataclasses

import numpy as np

from ridefair.curves.counts import poisson_riders
from ridefair.curves.curves import make_curves
from ridefair.curves.valuations import Valuations, acceptance
from ridefair.dispatch.committed import commit, committed_moves
from ridefair.evaluation.sampling import draw_requests
from ridefair.flow.network import find_arcs
from ridefair.learning.history import History
from ridefair.learning.learners import Memory, learner_named
from ridefair.learning.priors import Prior
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.kinds import RIDE
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers
from ridefair.market.moves import Moves
from ridefair.progress import tell
from ridefair.seeds import Stream, generator


def simulate_days(
    truth: Market, prior: Prior, name: str, seed: int, days: range, memory: Memory, bounds: Multipliers | None = None
) -> tuple[Memory, Array]:
    """Live through `days`, which count from 1. Returns the expected revenue of each day's plan under the truth.

    In a meter market, prices stay within `bounds`.
    """
    none = np.zeros(0)
    city = dataclasses.replace(truth, demand=Demand.gaussian(none, none, none, none, none, none))
    demand = truth.demand
    place = np.searchsorted(
        truth.arc_key(prior.slot, prior.origin, prior.destination),
        truth.arc_key(demand.slot, demand.origin, demand.destination),
    )
    learner, revenue = learner_named(name), list[float]()
    for day in days:
        if revenue and not learner.listens(day - 1):
            revenue.append(revenue[-1])
            continue
        random = generator(seed, Stream.BELIEF_DRAW, day)
        intent = learner.intent(prior, memory, day, random)
        market = intent.beliefs.market(city, random if intent.draws else None)
        prices = intent.prices
        if bounds and prices is not None:
            prices = np.clip(prices, *bounds.bounds(market.demand))
        curves = make_curves(market.demand, bounds if prices is None else prices)
        flow = commit(market, curves, memory.flow).flow
        moves, price = committed_moves(market, curves, flow)
        revenue.append(expected_revenue(truth, moves))
        if learner.listens(day):  # Otherwise it remembers only what its last plan was made from.
            # Every learner with this seed meets the same riders.
            arc, value = draw_requests(demand, generator(seed, Stream.LEARNERS_RIDERS, day))
            arc = place[arc]
            answers = History.of_quotes(np.full(arc.size, day), arc, price[arc], value >= price[arc])
            memory = Memory(History.join([memory.history, answers]), intent.beliefs.fit, flow)
        tell(f"{name}, day {day}")
    return memory, np.array(revenue)


def expected_revenue(truth: Market, moves: Moves) -> float:
    """What committed moves earn on average, when riders are as `truth` says."""
    demand, ride = truth.demand, moves.kind == RIDE
    arc = find_arcs(truth, moves.starts(truth)[ride], moves.destination[ride])
    cars, price = np.zeros(len(demand), np.int64), np.zeros(len(demand))
    cars[arc[arc >= 0]], price[arc[arc >= 0]] = moves.drivers[ride][arc >= 0], moves.price[ride][arc >= 0]
    riders = poisson_riders(cars, demand.rate * acceptance(Valuations.of(demand), price))
    return float((price * riders).sum()) - moves.total_cost()
