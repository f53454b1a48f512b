"""The general non-linear circulation: any graph, with bounds and a table of rewards on each edge."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ridefair.curves.ironing import iron
from ridefair.dispatch.highs import InfeasibleError, Program, incidence, whole_numbers
from ridefair.errors import InputError
from ridefair.market.arrays import Array, ranges, runs


class Edge(NamedTuple):
    """An edge that carries a whole flow from `lower` to `upper`.

    `reward` is a table of the total reward at each flow, from `lower` (or from 0) to `upper`. A single number is a
    reward per unit instead, and then `upper` may be None, for no limit.
    """

    tail: Hashable
    head: Hashable
    lower: int
    upper: int | None
    reward: Sequence[float] | float


@dataclass(frozen=True)
class Circulation:
    """A flow on each edge, its total `reward`, and a `bound` that no flow can beat. `optimal` says that they meet."""

    flow: Array
    reward: float
    bound: float
    optimal: bool


class Graph(NamedTuple):
    """Edge i has steps start[i] to start[i + 1], taken in order. A step is `room` units, each worth `profit`."""

    supply: Array  # (node,) Edges may also end at one node past these, which takes any flow.
    tail: Array
    head: Array
    start: Array
    profit: Array
    room: Array


def solve_circulation(
    edges: Iterable[Edge | tuple[Hashable, Hashable, int, int | None, Sequence[float] | float]],
    supply: Mapping[Hashable, int] | None = None,
    exact: bool = True,
    time_limit: float | None = None,
) -> Circulation:
    """The whole flow with the highest reward in which each node sends out its `supply` (0) more than it takes in.

    Tables that are not concave make it an integer program. With `exact=False` they are ironed instead, and the flow
    may fall short of the bound. `time_limit` is in seconds.

    >>> solve_circulation([("a", "b", 0, 3, [0, 1, 1, 9]), ("b", "a", 0, None, -2)]).flow.tolist()
    [3, 3]
    """
    listed = [Edge(*edge) for edge in edges]
    supply = supply or {}
    nodes = {node: None for edge in listed for node in edge[:2]} | dict.fromkeys(supply)
    number = {node: index for index, node in enumerate(nodes)}
    steps = [_steps(index, edge) for index, edge in enumerate(listed)]
    if any(amount != int(amount) for amount in supply.values()):
        raise InputError("A node's supply is not a whole number. Flows are whole, so supplies must be.")
    if not listed:
        raise InputError("The graph has no edges. Give at least one.")
    tail, head = (np.array([number[edge[end]] for edge in listed]) for end in (0, 1))
    lower = np.array([edge.lower for edge in listed], np.int64)
    left = np.array([supply.get(node, 0) for node in nodes], np.float64) - incidence(tail, head, len(nodes)) @ lower
    base, profits, rooms = zip(*steps, strict=True)
    start = runs(np.array([profit.size for profit in profits]))
    graph = Graph(left, tail, head, start, np.concatenate(profits), np.concatenate(rooms))
    try:
        found = solve_graph(graph, exact, None, time_limit)
    except InfeasibleError:
        raise InputError("No flow meets the edges' bounds and the nodes' supplies. Check that they balance.") from None
    return Circulation(found.flow + lower, found.reward + sum(base), found.bound + sum(base), found.optimal)


def _steps(index: int, edge: Edge) -> tuple[float, Array, Array]:
    """The reward at the lower bound, and the profit and room of each step from there."""
    upper = np.inf if edge.upper is None else edge.upper
    reward = np.asarray(edge.reward, np.float64)
    name = f"Edge {index} ({edge.tail!r} to {edge.head!r})"
    if not (0 <= edge.lower <= upper and edge.lower % 1 == 0 and (upper == np.inf or upper % 1 == 0)):
        raise InputError(f"{name} has bounds {edge.lower} and {edge.upper}. Give whole numbers, 0 <= lower <= upper.")
    if not np.isfinite(reward).all():
        raise InputError(f"{name} has a reward that is not a finite number.")
    if reward.ndim == 0:
        return float(reward * edge.lower), reward.reshape(1), np.array([upper - edge.lower], np.float64)
    if reward.ndim > 1 or reward.size not in (upper + 1, upper - edge.lower + 1):
        raise InputError(f"{name} has {reward.size} rewards. Give one for each flow from {edge.lower} to {edge.upper}.")
    reward = reward[reward.size - int(upper - edge.lower + 1) :]
    if reward.size == 1:
        return float(reward[0]), np.zeros(1), np.zeros(1)
    return float(reward[0]), np.diff(reward), np.ones(reward.size - 1)


def solve_graph(graph: Graph, exact: bool, guess: Array | None, time_limit: float | None) -> Circulation:
    """Solve with ironed tables, and then, if asked and needed, with binaries on the irregular edges."""
    lengths = np.diff(graph.start)
    edge = np.repeat(np.arange(lengths.size), lengths)
    rank = ranges(np.zeros(lengths.size, np.int64), lengths)
    rises = (np.diff(graph.profit) > 1e-12 * np.abs(graph.profit[1:])) & (rank[1:] > 0)
    irregular = np.isin(edge, edge[1:][rises])
    scale = float(np.abs(graph.profit).mean()) or 1.0
    columns = incidence(graph.tail[edge], graph.head[edge], graph.supply.size)

    def steps_of(flow: Array) -> Array:
        return np.clip(flow[edge] - rank, 0, graph.room)

    def reward_of(flow: Array) -> float:
        return float((graph.profit * steps_of(flow)).sum())

    def vertex(profit: Array, low: Array, high: Array) -> tuple[Array, float]:
        program = Program(graph.supply, graph.supply)
        program.add(profit / scale, low, high, columns)
        steps = whole_numbers(program.solve()[0])
        return np.bincount(edge, steps, lengths.size).astype(np.int64), float((profit * steps).sum())

    total = np.cumsum(graph.profit * irregular)
    total -= (total - graph.profit * irregular)[graph.start[:-1]][edge]
    ironed = np.where(irregular, iron(graph.start, np.zeros(0), total)[0], graph.profit)
    flow, bound = vertex(ironed, np.zeros(edge.size), graph.room)
    if guess is not None and reward_of(guess) > reward_of(flow):
        flow = guess

    def closed() -> bool:
        return bound - reward_of(flow) <= 1e-6 * scale

    if exact and not closed():
        # A step on an irregular edge is a binary that needs the one before it.
        later = np.flatnonzero(irregular & (rank > 0))
        order = incidence(later - 1, later, edge.size).T
        program = Program(
            np.append(graph.supply, np.zeros(later.size)), np.append(graph.supply, np.full(later.size, np.inf))
        )
        program.add(
            graph.profit / scale, np.zeros(edge.size), graph.room, sparse.vstack([columns, order], format="csc")
        )
        found = program.solve_integer(np.flatnonzero(irregular), steps_of(flow), time_limit)
        if found is not None:
            # The other edges may come back between two vertices, so they are solved again around these counts.
            chosen = np.rint(found.values) * irregular
            better = vertex(graph.profit, chosen, np.where(irregular, chosen, graph.room))[0]
            flow = max(flow, better, key=reward_of)
            bound = reward_of(flow) if found.proven else min(bound, found.bound * scale)
    return Circulation(flow, reward_of(flow), max(bound, reward_of(flow)), closed())
