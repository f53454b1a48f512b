"""The best whole flow on any graph whose edges have steps of profit, however much those differ in size.

HiGHS's tolerances are absolute, so a penalty of -1e9 beside rewards of 10 would hide the rewards. Nothing here is
judged by the largest profit: each solve is repeated on what the last one left undecided, at the size of that.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ridefair.curves.ironing import iron
from ridefair.errors import SolverError
from ridefair.flow.highs import Program, incidence, whole_numbers
from ridefair.market.arrays import Array, ranges

ROUNDING = 1e-14  # Of a sum, as a share of its terms.
# In a repeated solve, a step that is this many times further from changing than the worst offender is left as it is.
DECIDED = 1e7
MOST_REPEATS = 60


class Graph(NamedTuple):
    """Edge i has steps start[i] to start[i + 1], taken in order. A step is `room` units, each worth `profit`.

    An edge with several steps has a room of 1 in each.
    """

    supply: Array  # (node,) Edges may also end at one node past these, which takes any flow.
    tail: Array
    head: Array
    start: Array
    profit: Array
    room: Array


class Solved(NamedTuple):
    flow: Array  # (edge,)
    gap: float  # How much more another flow might earn. It is 0 for a proven optimum.


def solve_graph(graph: Graph, exact: bool, guess: Array | None, time_limit: float | None) -> Solved:
    """Solve with ironed tables, and then, if asked and needed, with binaries on the irregular edges."""
    steps = _Steps(graph)
    flow, advantage = steps.vertex(steps.ironed, np.zeros(steps.edge.size), graph.room)
    losses = _Losses(steps, advantage, flow)
    if guess is not None:
        flow = min(flow, guess, key=losses.of)
    least, tried = 0.0, np.inf
    # A flow that loses far less than the last was found with tolerances that are too coarse for it.
    while exact and 0 < (loss := losses.of(flow)) < tried / 1e3:
        flow, least, proven = _solve_integer(steps, losses, flow, time_limit)
        if not proven:
            break
        least, tried = losses.of(flow), loss
    return Solved(flow, max(losses.of(flow) - least, 0.0))


class _Steps:
    """A graph's steps as the columns of a linear program."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.lengths = graph, np.diff(graph.start)
        self.edge = np.repeat(np.arange(self.lengths.size), self.lengths)
        self.rank = ranges(np.zeros(self.lengths.size, np.int64), self.lengths)
        self.tail, self.head = graph.tail[self.edge], graph.head[self.edge]
        rises = (np.diff(graph.profit) > ROUNDING * np.abs(graph.profit[1:])) & (self.rank[1:] > 0)
        self.irregular = np.isin(self.edge, self.edge[1:][rises])
        envelope = iron(graph.start, np.zeros(0), self.running(graph.profit * self.irregular))[0]
        # A step with both ends on the envelope keeps its own digits, which its edge's running total may lack.
        alone = (envelope != np.roll(envelope, 1)) | (self.rank == 0)
        alone &= (envelope != np.roll(envelope, -1)) | (np.roll(self.rank, -1) == 0)
        self.ironed = np.where(self.irregular & ~alone, envelope, graph.profit)

    def running(self, amounts: Array) -> Array:
        """Running totals within each edge. One total over all edges would lose the small ones' digits."""
        total = amounts.astype(np.float64)
        order = np.argsort(self.rank, kind="stable")
        for step in np.split(order, np.cumsum(np.bincount(self.rank))[:-1])[1:]:
            total[step] += total[step - 1]
        return total

    def taken(self, flow: Array) -> Array:
        return np.clip(flow[self.edge] - self.rank, 0, self.graph.room)

    def vertex(self, profit: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """The best flow with each step between its bounds, and each step's advantage over the nodes' values."""
        supply = self.graph.supply
        program, advantage, noise = Program(supply, supply), profit.copy(), ROUNDING * np.abs(profit)
        size = float(np.abs(profit[low < high]).max(initial=0.0)) or 1.0
        program.add(np.clip(advantage / size, -1, 1), low, high, incidence(self.tail, self.head, supply.size))
        for _ in range(MOST_REPEATS):
            units, value = program.solve()
            units, value = whole_numbers(units), np.append(value * size, 0.0)
            fall = value[self.tail] - value[self.head]
            noise += ROUNDING * np.abs(fall) / 64
            advantage -= fall
            offence = np.maximum(advantage * (units < high), -advantage * (units > low))
            if not (size := float(offence[offence > noise / 64].max(initial=0.0))):
                flow = np.bincount(self.edge, units, self.lengths.size).astype(np.int64)
                return flow, np.where(offence > 0, 0.0, advantage)
            program.set_profit(np.arange(advantage.size), np.clip(advantage / size, -DECIDED, DECIDED))
        raise SolverError(f"HiGHS had not proved the flow optimal after {MOST_REPEATS} solves.")


class _Losses:
    """What a flow earns less than the ironed optimum, as a sum over edges of amounts that are never negative."""

    def __init__(self, steps: _Steps, advantage: Array, optimum: Array) -> None:
        self.steps, self.advantage, self.optimum = steps, advantage, steps.taken(optimum)
        graph = steps.graph
        dip = steps.running(steps.ironed - graph.profit)
        on_envelope = (np.roll(steps.rank, -1) == 0) | (steps.ironed != np.roll(steps.ironed, -1))
        noise = ROUNDING * steps.running(np.abs(graph.profit)) / 16
        # How far each edge's table lies below its envelope once this step is taken.
        self.dip = np.where(steps.irregular & ~on_envelope & (dip > noise), dip, 0.0)

    def of(self, flow: Array) -> float:
        steps = self.steps
        moved = np.abs(self.advantage * (steps.taken(flow) - self.optimum))
        return float(moved.sum() + self.dip[steps.rank + 1 == flow[steps.edge]].sum())

    def by_count(self, edge: int) -> Array:
        """One irregular edge's loss at each flow from 0."""
        own = slice(*self.steps.graph.start[edge : edge + 2])
        full, away = self.optimum[own] > 0, np.abs(self.advantage[own])
        below, above = np.cumsum((away * full)[::-1])[::-1], np.cumsum(away * ~full)
        return np.append(below, 0.0) + np.append(0.0, above + self.dip[own])


def _solve_integer(steps: _Steps, losses: _Losses, flow: Array, time_limit: float | None) -> tuple[Array, float, bool]:
    """A flow that loses no more than this one, the least that any can lose, and whether it is proven to be that."""
    graph, most = steps.graph, losses.of(flow)
    unit, nodes = most / 100, graph.supply.size
    # Whatever would alone lose more than this flow does is ruled out, so no change in loss is larger than that.
    plain = np.flatnonzero(~steps.irregular & (np.abs(losses.advantage) <= most))
    held = np.where(steps.irregular, 0, losses.optimum)
    held[plain] = 0
    edges = np.unique(steps.edge[steps.irregular])
    by_count = [losses.by_count(edge) for edge in edges]
    counts = [np.flatnonzero(loss <= most * (1 + 1e-9)) for loss in by_count]
    fewest = np.array([allowed[0] for allowed in counts])
    held[graph.start[edges]] = fewest
    # A jump from one allowed count to the next is a binary that needs the one before it.
    owner = np.repeat(np.arange(edges.size), [allowed.size - 1 for allowed in counts])
    jump, reached = np.concatenate([np.diff(each) for each in counts]), np.concatenate([each[1:] for each in counts])
    gain = -np.concatenate([np.diff(loss[allowed]) for loss, allowed in zip(by_count, counts, strict=True)])

    every = incidence(steps.tail, steps.head, nodes)
    columns = sparse.hstack([every[:, graph.start[edges][owner]] @ sparse.diags_array(jump * 1.0), every[:, plain]])
    later = np.flatnonzero(np.diff(owner) == 0) + 1
    order = incidence(later - 1, later, owner.size + plain.size).T
    supply = graph.supply - every @ held
    program = Program(np.append(supply, np.zeros(later.size)), np.append(supply, np.full(later.size, np.inf)))
    profit, room = np.append(gain, losses.advantage[plain]), np.append(np.ones(owner.size), graph.room[plain])
    if not profit.size:
        return flow, most, True
    # The graph's own profits give the same optimum. HiGHS prunes far faster on those, as they are often whole numbers.
    total, end = steps.running(graph.profit), graph.start[edges][owner] + reached - 1
    own = np.append(total[end] - np.where(reached > jump, total[end - jump], 0.0), graph.profit[plain])
    profit = own if max(np.abs(own).max(), np.abs(total[end]).max(initial=0.0)) <= 1e4 * most else profit
    program.add(profit / unit, np.zeros(room.size), room, sparse.vstack([columns, order], format="csc"))
    start = np.append(flow[edges][owner] >= reached, steps.taken(flow)[plain])
    found = program.solve_integer(np.arange(owner.size), start.astype(np.float64), time_limit)
    if found is None:
        return flow, 0.0, False
    # The other edges may come back between two vertices, so they are solved again around these counts.
    chosen = np.zeros(flow.size, np.int64)
    chosen[edges] = fewest + np.bincount(owner, jump * np.rint(found.values[: owner.size]), edges.size)
    fixed = steps.taken(chosen)
    better = steps.vertex(losses.advantage, fixed, np.where(steps.irregular, fixed, graph.room))[0]
    return min(flow, better, key=losses.of), max(most + profit @ start - found.bound * unit, 0.0), found.proven
