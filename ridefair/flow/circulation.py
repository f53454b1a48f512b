"""The optimal flow for ironed curves: HiGHS solves for the edges in question, and a pass over all proves it."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.errors import SolverError
from ridefair.flow.edges import Edges, Shortlist
from ridefair.flow.estimate import estimate
from ridefair.flow.highs import TOLERANCE, Program, incidence, whole_numbers
from ridefair.flow.network import Flow, Network
from ridefair.market.arrays import Array
from ridefair.progress import tell

# The program starts with the edges within this share of a typical price of changing, and few new ways a state.
WIDTH, NEW_WAYS = 0.018, 3
MOST_PASSES = 2_000
# A solve at one scale tells apart the amounts that are this many times smaller, to five digits.
RESOLVED = 1_000.0


def solve_flow(network: Network, start: Flow | None = None) -> Flow:
    """The optimal flow and its values. An earlier flow on the same zones and slots makes it faster."""
    return finish(network, estimate(network, start))


def finish(network: Network, guess: Flow) -> Flow:
    """The optimal flow, by simplex from any `guess`.

    HiGHS's tolerance is a share of the scale. Where that would hide the market's small amounts, the solve is repeated
    from its own answer at finer scales, as far as the digits of the values allow.
    """
    flow, scale = _simplex(network, guess, network.scale), network.scale
    while scale > RESOLVED * (finest := max(network.fine_scale, 1e-7 * np.abs(flow.value).max())):
        scale = max(scale / RESOLVED**1.5, finest)
        flow = _simplex(network, flow, scale)
    return flow


def _simplex(network: Network, guess: Flow, scale: float) -> Flow:
    """Edges join the program as the values call for them."""
    states = network.supply.size
    shortlist = Shortlist(network, guess, WIDTH * scale, NEW_WAYS)
    supply = shortlist.supply()
    program = Program(supply, supply)
    # A bound that no flow reaches makes every basis dual feasible, so dual simplex needs no first phase.
    fleet = network.supply.sum() + 1

    # Held edges may ask a state for more cars than it gets. It can borrow them, at a premium over the guessed value:
    # that raises its value, which releases the edges. The premium rises until nothing is borrowed.
    premium = np.full(states, 0.25)
    borrow = incidence(np.full(states, states), np.arange(states), states)
    program.add(-premium, np.zeros(states), np.full(states, np.inf), borrow)

    # Profits are taken relative to the guess, which leaves the optimum as it is and keeps the duals small.
    edges = shortlist.edges
    advantage = edges.advantage(guess.value) / scale
    program.add(
        advantage,
        np.zeros(advantage.size),
        np.minimum(edges.capacity, fleet),
        incidence(edges.tail, edges.head, states),
    )
    unused = np.zeros(states, bool)
    program.start_from(
        np.append(unused, _basis(edges, advantage, states)), np.append(unused, edges.cars > edges.capacity / 2)
    )

    listed = [edges]
    for passes in range(1, MOST_PASSES):
        cars, change = program.solve()
        value = guess.value + scale * np.append(change, 0.0)
        edges = shortlist.offenders(value, 10 * TOLERANCE * scale, NEW_WAYS)
        tell(f"simplex, pass {passes}: {edges.tail.size:,} edges to add")
        borrowers = np.flatnonzero(cars[:states] > 1e-7)
        premium[borrowers] *= 4
        program.set_profit(borrowers, -premium[borrowers])
        if edges.tail.size:
            # Such a column counts the change from the cars that the edge was held at.
            room = np.minimum(edges.capacity - edges.cars, fleet)
            program.add(
                edges.advantage(guess.value) / scale, -edges.cars, room, incidence(edges.tail, edges.head, states)
            )
            listed.append(edges)
        elif not borrowers.size:
            break
    else:
        raise SolverError(f"HiGHS had not proved the dispatch optimal after {MOST_PASSES} passes.")

    listed.append(shortlist.held)
    cars = np.append(cars[states:], shortlist.held.cars)
    state, way = np.concatenate([each.tail for each in listed]), np.concatenate([each.way for each in listed])
    return Flow.gathered(state, way, cars if network.size.size else whole_numbers(cars), value, network.travel.shape[1])


def _basis(edges: Edges, advantage: Array, states: int) -> Array:
    """A spanning tree of the edges most likely to be part full."""
    inside = np.minimum(edges.cars, edges.capacity - edges.cars)
    order = np.argsort(
        np.where(inside > 0.02 * np.minimum(edges.capacity, 1), -inside, np.abs(advantage)), kind="stable"
    )
    return _spanning_tree(order, edges.tail, edges.head, np.arange(states + 1))


@kernel
def _spanning_tree(order: Array, tail: Array, head: Array, parent: Array) -> Array:
    chosen = np.zeros(order.size, np.bool_)
    for edge in order:
        one, other = np.int64(tail[edge]), np.int64(head[edge])
        while parent[one] != one:
            parent[one] = one = parent[parent[one]]
        while parent[other] != other:
            parent[other] = other = parent[parent[other]]
        if one != other:
            parent[one], chosen[edge] = other, True
    return chosen
