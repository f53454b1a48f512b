"""The general non-linear circulation: any graph, with bounds and a table of rewards on each edge."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.errors import InputError
from ridefair.flow.graph import Graph, solve_graph
from ridefair.flow.highs import InfeasibleError, incidence
from ridefair.market.arrays import Array, runs


class Edge(NamedTuple):
    """An edge that carries a whole flow from `lower` to `upper`.

    Args:
        tail: The node where it starts.
        head: The node where it ends.
        lower: The least flow.
        upper: The most flow. With a reward per unit it may be None, for no limit.
        reward: The total reward at each flow, from `lower` (or from 0) to `upper`; or one number, a reward per unit.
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


def solve_circulation(
    edges: Iterable[Edge | tuple[Hashable, Hashable, int, int | None, Sequence[float] | float]],
    supply: Mapping[Hashable, int] | None = None,
    exact: bool = True,
    time_limit: float | None = None,
) -> Circulation:
    """The whole flow with the highest reward in which each node sends out its `supply` (0) more than it takes in.

    Args:
        edges: Each an `Edge`, or a tuple of its fields.
        supply: A whole number for any nodes. They must add up to 0.
        exact: Tables that are not concave make it an integer program. If this is false they are ironed instead, and
            the flow may fall short of the bound.
        time_limit: Seconds after which the integer program stops, with its best flow.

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
    profits, rooms = zip(*steps, strict=True)
    start = runs(np.array([profit.size for profit in profits]))
    graph = Graph(left, tail, head, start, np.concatenate(profits), np.concatenate(rooms))
    try:
        found = solve_graph(graph, exact, None, time_limit)
    except InfeasibleError:
        raise InputError("No flow meets the edges' bounds and the nodes' supplies. Check that they balance.") from None
    flow = found.flow + lower
    reward = math.fsum(map(_reward_at, listed, flow.tolist()))
    return Circulation(flow, reward, reward + found.gap, found.gap == 0)


def _reward_at(edge: Edge, flow: int) -> float:
    reward = np.asarray(edge.reward, np.float64)
    return float(reward * flow if reward.ndim == 0 else reward[flow - int(edge.upper or 0) - 1])


def _steps(index: int, edge: Edge) -> tuple[Array, Array]:
    """The profit and the room of each step from the lower bound."""
    upper = np.inf if edge.upper is None else edge.upper
    reward = np.asarray(edge.reward, np.float64)
    name = f"Edge {index} ({edge.tail!r} to {edge.head!r})"
    if not (0 <= edge.lower <= upper and edge.lower % 1 == 0 and (upper == np.inf or upper % 1 == 0)):
        raise InputError(f"{name} has bounds {edge.lower} and {edge.upper}. Give whole numbers, 0 <= lower <= upper.")
    if not np.isfinite(reward).all():
        raise InputError(f"{name} has a reward that is not a finite number.")
    if reward.ndim == 0:
        return reward.reshape(1), np.array([upper - edge.lower], np.float64)
    if reward.ndim > 1 or reward.size not in (upper + 1, upper - edge.lower + 1):
        raise InputError(f"{name} has {reward.size} rewards. Give one for each flow from {edge.lower} to {edge.upper}.")
    reward = reward[reward.size - int(upper - edge.lower + 1) :]
    if reward.size == 1:
        return np.zeros(1), np.zeros(1)
    return np.diff(reward), np.ones(reward.size - 1)
