"""Learning, simulated day by day against a hidden market. The learner sees requests and answers, nothing more."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair.curves.counts import poisson_riders
from ridefair.curves.curves import make_curves
from ridefair.curves.valuations import Valuations, acceptance
from ridefair.dispatch.committed import commit, committed_moves
from ridefair.dispatch.network import Flow, find_arcs
from ridefair.evaluation.sampling import draw_requests
from ridefair.learning.beliefs import Posterior
from ridefair.learning.history import History
from ridefair.learning.posterior import LEVEL_ROUNDS, Fit, fit_beliefs, fit_rates
from ridefair.learning.priors import Learning, Prior
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.moves import RIDE, Moves
from ridefair.progress import tell

EXPLORE_DAYS = 19
# Exploring prices are uniform between these shares of the prior's mean.
EXPLORE_PRICES = (0.5, 1.5)


@dataclass(frozen=True)
class Memory:
    """All that a learner carries from one day to the next."""

    history: History
    fit: Fit | None = None
    flow: Flow | None = None


def simulate_days(
    truth: Market, prior: Prior, learner: str, seed: int, days: range, memory: Memory
) -> tuple[Memory, Array]:
    """Live through `days`, which count from 1. Returns the expected revenue of each day's plan under the truth."""
    none = np.zeros(0)
    city = dataclasses.replace(truth, demand=Demand.gaussian(none, none, none, none, none, none))
    demand = truth.demand
    place = np.searchsorted(
        truth.arc_key(prior.slot, prior.origin, prior.destination),
        truth.arc_key(demand.slot, demand.origin, demand.destination),
    )
    revenue: list[float] = []
    for day in days:
        if learner == "explore-first" and day > EXPLORE_DAYS + 1 and revenue:
            revenue.append(revenue[-1])
            continue
        moves, price, memory = _plan_day(city, prior, learner, day, memory, np.random.default_rng([seed, 5, day]))
        revenue.append(expected_revenue(truth, moves))
        if learner != "explore-first" or day <= EXPLORE_DAYS:
            # Every learner with this seed meets the same riders.
            arc, value = draw_requests(demand, np.random.default_rng([seed, 6, day]))
            arc = place[arc]
            answers = History.of_quotes(np.full(arc.size, day), arc, price[arc], value >= price[arc])
            memory = dataclasses.replace(memory, history=History.join([memory.history, answers]))
        tell(f"{learner}, day {day}")
    return memory, np.array(revenue)


def _plan_day(
    city: Market, prior: Prior, learner: str, day: int, memory: Memory, random: np.random.Generator
) -> tuple[Moves, Array, Memory]:
    """A day's moves and its price on every arc, from what the learner has seen."""
    explores = learner == "explore-first"
    learning = Learning("thompson" if explores else learner)
    posted = None
    if explores and day <= EXPLORE_DAYS:
        fit = Fit.unfitted(prior.slot.size, learning)
        posted = prior.mean * random.uniform(*EXPLORE_PRICES, prior.slot.size)
    else:
        # Once the city's level is found, one round a day follows it.
        fit = fit_beliefs(
            prior, memory.history, learning, None if explores else memory.fit, LEVEL_ROUNDS if day <= 3 else 1
        )
    seen = min(day - 1, EXPLORE_DAYS) if explores else day - 1
    beliefs = Posterior(prior, learning, fit, fit_rates(prior, memory.history, seen, learning))
    market = beliefs.market(city, None if explores else random)
    curves = make_curves(market.demand, posted)
    flow = commit(market, curves, memory.flow).flow
    moves, price = committed_moves(market, curves, flow)
    # Explore-first keeps one plan for good, so it remembers only what that plan was made from.
    return moves, price, memory if explores and day > EXPLORE_DAYS else Memory(memory.history, fit, flow)


def expected_revenue(truth: Market, moves: Moves) -> float:
    """What committed moves earn on average, when riders are as `truth` says."""
    demand, ride = truth.demand, moves.kind == RIDE
    arc = find_arcs(truth, moves.starts(truth)[ride], moves.destination[ride])
    cars, price = np.zeros(len(demand), np.int64), np.zeros(len(demand))
    cars[arc[arc >= 0]], price[arc[arc >= 0]] = moves.drivers[ride][arc >= 0], moves.price[ride][arc >= 0]
    riders = poisson_riders(cars, demand.rate * acceptance(Valuations.of(demand), price))
    return float((price * riders).sum()) - moves.total_cost()
