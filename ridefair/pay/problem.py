"""Fair pay as a quadratic program over potentials.

A move pays its cost plus its *drop*: the potential where it starts less that where it ends. Every promise but the
budget is a floor on a drop: 0 on a planned move and on leaving, and minus the cost on any other drive or wait.
"""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.pay.floors import Floors, Rows, lift


class Review(NamedTuple):
    """What a pass over all floors makes of an estimate."""

    fair: Array  # (state + 1,) Potentials near it that keep every promise to the last digit.
    distortion: float  # Theirs.
    tight: Rows  # The floors that the estimate breaks, or nearly does.


class PayProblem:
    """Minimise the distortion, sum(weight * (drop - target)^2), over floors and sum(weight * drop) = net_budget.

    Potentials have shape (node + 1,), the last being the finish.
    """

    def __init__(self, market: Market, moves: Moves, net_budget: float, commission: float) -> None:
        starts, used, roads = moves.starts(market), moves.drivers > 0, market.roads
        first_move = np.searchsorted(starts, np.arange(market.states + 1))
        self.state = np.append(np.unique(starts[used]), market.states)  # (node + 1,)
        node = np.full(market.states + 1, -1)
        node[self.state] = np.arange(self.state.size)
        self.floors = Floors(
            roads.layer, roads.slots, roads.cost, float(market.wait_cost), first_move, moves.ways(market), node
        )
        self.nodes, self.slot, self.net_budget = self.state.size - 1, self.state // len(market.zones), net_budget
        self.tail, self.head, self.weight = node[starts[used]], node[moves.ends(market)[used]], moves.drivers[used]
        # Each move aims at its own income less the commission. Otherwise the commission would fall as a flat levy.
        self.target = ((1 - commission) * moves.income_per_driver() - moves.cost)[used]
        self.supply = market.drivers.ravel()[self.state[:-1]].astype(np.float64)
        # The size of a typical drop, which tolerances are shares of.
        self.scale = float(np.sqrt((self.weight * self.target**2).sum() / max(self.weight.sum(), 1e-300))) or 1.0
        # One enormous fare inflates that, and must not excuse a wrong pay for all the others.
        sizes = np.abs(self.target[self.target != 0])
        usual = min(self.scale, 10 * float(np.quantile(sizes, 0.25, method="lower"))) if sizes.size else self.scale
        self._negligible = max(1e-8 * usual**2, 1e-20 * self.scale**2) * float(self.weight.sum())

    def drops(self, potential: Array) -> Array:
        return potential[self.tail] - potential[self.head]

    def distortion(self, potential: Array) -> float:
        return float((self.weight * (self.drops(potential) - self.target) ** 2).sum())

    def first_guess(self) -> Array:
        """Each node's mean net income, if every move paid its target less the same amount."""
        shift = float((self.weight * self.target).sum() - self.net_budget) / self.weight.sum()
        first_move = np.searchsorted(self.tail, np.arange(self.nodes + 1))
        return _mean_net(first_move, self.head, self.weight, self.target - shift)

    def review(self, potential: Array, margin: float, quota: int) -> Review:
        """The estimate, repaired, and each node's `quota` tightest floors of those with less slack than `margin`.

        No floor is positive, so scaling down keeps them all, and so does adding a constant: one of the two meets the
        budget.
        """
        fair, tight = lift(self.floors, potential, margin, quota)
        paid = float((self.supply * fair[self.state[:-1]]).sum())
        if paid > self.net_budget:
            fair *= self.net_budget / paid
        else:
            fair[:-1] += (self.net_budget - paid) / max(self.supply.sum(), 1.0)
        return Review(fair, self.distortion(fair[self.state]), tight)

    def least_distortion(self, force: Array, rows: Rows, row_force: Array, shift: float) -> float:
        """A lower bound on the distortion of any fair pay, by duality, from any estimate of the multipliers.

        At the optimum, force = weight * (drop - target + shift) on each move, a row's force is 0 or less, and the
        forces are a flow that balances at every node.
        """
        force, row_force = force.copy(), np.minimum(row_force, 0.0)
        nodes = np.arange(self.nodes + 1)
        first_move, first_row = np.searchsorted(self.tail, nodes), np.searchsorted(rows.tail, nodes)
        _balance(first_move, self.head, self.weight, force, first_row, rows.head, row_force)
        pull = force - shift * self.weight
        on_moves = -(pull * self.target + pull**2 / (2 * self.weight)).sum()
        return max(2 * float(on_moves - (row_force * rows.floor).sum() - shift * self.net_budget), 0.0)

    def gap(self, distortion: float, least: float) -> float:
        """How far a distortion may be above the least, as a share of it. Near 0, it is taken of the targets' size."""
        return max(distortion - least, 0.0) / max(distortion, self._negligible, 1e-300)


@kernel
def _balance(
    first_move: Array, head: Array, weight: Array, force: Array, first_row: Array, row_head: Array, row_force: Array
) -> None:
    """Make the forces a flow, in time order. Each node's moves take up what it is out by."""
    excess = np.zeros(first_move.size)
    for node in range(first_move.size - 1):
        drivers = 0.0
        for move in range(first_move[node], first_move[node + 1]):
            excess[node] += force[move]
            drivers += weight[move]
        for row in range(first_row[node], first_row[node + 1]):
            excess[node] += row_force[row]
            excess[row_head[row]] -= row_force[row]
        for move in range(first_move[node], first_move[node + 1]):
            force[move] -= excess[node] * weight[move] / drivers
            excess[head[move]] -= force[move]


@kernel
def _mean_net(first_move: Array, head: Array, weight: Array, net: Array) -> Array:
    potential = np.zeros(first_move.size)
    for node in range(first_move.size - 2, -1, -1):
        total = drivers = 0.0
        for move in range(first_move[node], first_move[node + 1]):
            total, drivers = (total + weight[move] * (net[move] + potential[head[move]]), drivers + weight[move])
        potential[node] = total / drivers if drivers > 0 else 0.0
    return potential
