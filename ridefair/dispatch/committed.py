"""Committed dispatch: every car's moves are fixed ahead."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.curves.curves import Curves
from ridefair.dispatch.irregular import cars_on_arcs, improve, solve_exactly
from ridefair.flow.circulation import solve_flow
from ridefair.flow.network import Flow, Network, dual_bound, find_arcs, revenue_of
from ridefair.market.arrays import Array
from ridefair.market.kinds import LEAVE
from ridefair.market.market import Market
from ridefair.market.moves import Moves, Routes, start_states
from ridefair.seeds import Stream, generator


@dataclass(frozen=True)
class Commitment:
    flow: Flow
    bound: float  # The optimum with ironed curves.
    proven: float  # No whole flow earns more. The integer program brings it below `bound`.


def commit(
    market: Market, curves: Curves, start: Flow | None = None, exact: bool = False, time_limit: float | None = None
) -> Commitment:
    """The best flow found: optimal if the curves are regular, or if `exact` and time allows."""
    network = Network.of(market, curves)
    flow = solve_flow(network, start)
    if not curves.irregular.any():
        revenue = revenue_of(network, curves, flow)
        return Commitment(flow, revenue, revenue)
    proven = bound = dual_bound(network, flow.value)
    flow = dataclasses.replace(improve(market, curves, network, flow, bound), value=flow.value)
    if exact:
        flow, proven = solve_exactly(market, curves, network, flow, bound, time_limit)
    revenue = revenue_of(network, curves, flow)
    return Commitment(flow, max(bound, revenue), max(proven, revenue))


def committed_moves(market: Market, curves: Curves, flow: Flow) -> tuple[Moves, Array]:
    """A flow's moves, and the price posted on each arc with demand. Cars that would add no income go empty."""
    cars = cars_on_arcs(market, flow)
    price, income = curves.at(cars)
    riding = np.where(income > 0, np.minimum(cars, np.diff(curves.start)), 0)
    if market.demand.known:
        riding = np.rint(np.divide(income, price, out=np.zeros(price.size), where=income > 0))
    arc = find_arcs(market, flow.state, flow.way)
    riding, ride_price, income = (np.append(column, 0)[arc] for column in (riding, price, income))
    drivers = np.column_stack([riding, flow.cars - riding])
    row, empty = np.nonzero(drivers)
    moves = Moves.along(
        market, flow.state[row], flow.way[row], empty == 0, drivers[row, empty], ride_price[row], income[row]
    )
    return moves, price


def split_routes(market: Market, moves: Moves, seed: int) -> Routes:
    """One route for each driver. The drivers at a state are matched to its moves by a seeded shuffle."""
    limits.check_limit("Moves of all drivers", moves.drivers.sum(), limits.ROUTE_STEPS, "Plan fewer drivers or slots.")
    random = generator(seed, Stream.ROUTES)
    slot, zone = np.divmod(start_states(market), len(market.zones))
    first = np.searchsorted(moves.slot, np.arange(market.slots + 1))
    count = moves.drivers.astype(np.int64)
    drivers, taken = [], []
    for now in range(market.slots):
        free = random.permutation(np.flatnonzero(slot == now))
        free = free[np.argsort(zone[free], kind="stable")]
        move = np.repeat(np.arange(first[now], first[now + 1]), count[first[now] : first[now + 1]])
        slot[free] = np.where(moves.kind[move] == LEAVE, market.slots, moves.arrive[move])
        zone[free] = moves.destination[move]
        drivers.append(free)
        taken.append(move)
    driver = np.concatenate(drivers)
    order = np.argsort(driver, kind="stable")
    return Routes(driver[order], np.concatenate(taken)[order])
