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
from ridefair.market.ways import leave_way, wait_way, way_count


class Floors(NamedTuple):
    """All floors, unlisted: they follow from the roads, and from which ways have a planned move."""

    layer: Array
    travel: Array
    cost: Array
    wait_cost: float
    first_move: Array  # (state + 1,)
    way: Array  # (move,)


class Rows(NamedTuple):
    """Some floors, sorted by `key`: potential[tail] - potential[head] >= floor."""

    key: Array
    tail: Array
    head: Array
    floor: Array

    def merged(self, other: "Rows") -> tuple["Rows", Array]:
        """The rows of both, and where these rows now stand."""
        keys, first = np.unique(np.append(self.key, other.key), return_index=True)
        rows = Rows(*(np.append(mine, theirs)[first] for mine, theirs in zip(self, other, strict=True)))
        return rows, np.searchsorted(keys, self.key)

    def take(self, kept: Array) -> "Rows":
        return Rows(*(column[kept] for column in self))

    def slack(self, potential: Array) -> Array:
        return potential[self.tail] - potential[self.head] - self.floor


class PayProblem:
    """Minimise the distortion, sum(weight * (drop - target)^2), over floors and sum(weight * drop) = net_budget.

    Potentials have shape (state + 1,), the last being the finish.
    """

    def __init__(self, market: Market, moves: Moves, net_budget: float, commission: float) -> None:
        tail, used, roads = moves.starts(market), moves.drivers > 0, market.roads
        first_move = np.searchsorted(tail, np.arange(market.states + 1))
        self.floors = Floors(
            roads.layer, roads.slots, roads.cost, float(market.wait_cost), first_move, moves.ways(market)
        )
        self.states, self.net_budget = market.states, net_budget
        self.tail, self.head, self.weight = tail[used], moves.ends(market)[used], moves.drivers[used]
        # Each move aims at its own income less the commission. Otherwise the commission would fall as a flat levy.
        self.target = ((1 - commission) * moves.income_per_driver() - moves.cost)[used]
        self.supply = market.drivers.ravel().astype(np.float64)
        self.visited = np.bincount(self.tail, minlength=self.states) > 0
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

    def following(self, shift: float) -> Array:
        """A first guess: each state's mean net income, if each move paid its target less `shift`."""
        first_move = np.searchsorted(self.tail, np.arange(self.states + 1))
        return _mean_net(first_move, self.head, self.weight, self.target - shift)

    def tight_rows(self, potential: Array, margin: float, quota: int) -> Rows:
        """Each state's `quota` tightest floors, of those with less slack than `margin`."""
        return Rows(*_tight_rows(self.floors, potential, margin, quota))

    def settled(self, potential: Array) -> Array:
        """The same potentials at visited states, and the least that their own floors allow at the others."""
        return _lift(self.floors, potential, self.visited, False)

    def repaired(self, potential: Array) -> Array:
        """Potentials near these that keep every promise to the last digit.

        Each floor ties a state to a later one, so one backward pass lifts every state onto its floors. No floor is
        positive, so scaling down keeps them all, and so does adding a constant: one of the two meets the budget.
        """
        lifted = _lift(self.floors, potential, self.visited, True)
        paid = float((self.supply * lifted[:-1]).sum())
        if paid > self.net_budget:
            return lifted * (self.net_budget / paid)
        lifted[:-1] += (self.net_budget - paid) / max(self.supply.sum(), 1.0)
        return lifted

    def least_distortion(self, force: Array, rows: Rows, row_force: Array, shift: float) -> float:
        """A lower bound on the distortion of any fair pay, by duality, from any estimate of the multipliers.

        At the optimum, force = weight * (drop - target + shift) on each move, a row's force is 0 or less, and the
        forces are a flow that balances at every state.
        """
        force, row_force = force.copy(), np.minimum(row_force, 0.0)
        states = np.arange(self.states + 1)
        first_move, first_row = np.searchsorted(self.tail, states), np.searchsorted(rows.tail, states)
        _balance(first_move, self.head, self.weight, force, first_row, rows.head, row_force)
        pull = force - shift * self.weight
        on_moves = -(pull * self.target + pull**2 / (2 * self.weight)).sum()
        return max(2 * float(on_moves - (row_force * rows.floor).sum() - shift * self.net_budget), 0.0)

    def gap(self, distortion: float, least: float) -> float:
        """How far a distortion may be above the least, as a share of it. Near 0, it is taken of the targets' size."""
        return max(distortion - least, 0.0) / max(distortion, self._negligible, 1e-300)


@kernel
def _state_floors(floors: Floors, state: int, head: Array, floor: Array) -> None:
    """Fill the end and the floor of each way from a state: its drives, the wait, and leaving."""
    zones, finish = floors.travel.shape[1], floors.first_move.size - 1
    slot, zone = divmod(state, zones)
    travel, cost = floors.travel[floors.layer[slot], zone], floors.cost[floors.layer[slot], zone]
    for way in range(zones):
        head[way] = min((slot + travel[way]) * zones + way, finish)
        floor[way] = -cost[way] if travel[way] > 0 else -np.inf
    head[wait_way(zones)], floor[wait_way(zones)] = min(state + zones, finish), -floors.wait_cost
    head[leave_way(zones)], floor[leave_way(zones)] = finish, 0.0
    for move in range(floors.first_move[state], floors.first_move[state + 1]):
        floor[floors.way[move]] = 0.0


@kernel
def _lift(floors: Floors, potential: Array, visited: Array, everywhere: bool) -> Array:
    ways = way_count(floors.travel.shape[1])
    head, floor, lifted = np.empty(ways, np.int64), np.empty(ways), potential.copy()
    for state in range(visited.size - 1, -1, -1):
        if everywhere or not visited[state]:
            _state_floors(floors, state, head, floor)
            least = potential[state] if visited[state] else 0.0
            for way in range(ways):
                least = max(least, lifted[head[way]] + floor[way])
            lifted[state] = least
    return lifted


@kernel
def _tight_rows(floors: Floors, potential: Array, margin: float, quota: int) -> tuple[Array, Array, Array, Array]:
    ways, states = way_count(floors.travel.shape[1]), potential.size - 1
    head, floor, slack, tightest = np.empty(ways, np.int64), np.empty(ways), np.empty(ways), np.empty(quota)
    keys, heads, limits = (
        np.empty(states * quota, np.int64),
        np.empty(states * quota, np.int64),
        np.empty(states * quota),
    )
    found = 0
    for state in range(states):
        _state_floors(floors, state, head, floor)
        tightest[:] = margin
        for way in range(ways):
            slack[way] = potential[state] - potential[head[way]] - floor[way]
            if slack[way] < tightest[0]:
                place = 1
                while place < quota and tightest[place] > slack[way]:
                    tightest[place - 1] = tightest[place]
                    place += 1
                tightest[place - 1] = slack[way]
        ties = 0
        for place in range(quota):
            ties += tightest[place] == tightest[0] < margin
        for way in range(ways):
            if slack[way] < tightest[0] or (slack[way] == tightest[0] and ties > 0):
                ties -= slack[way] == tightest[0]
                keys[found], heads[found], limits[found] = state * ways + way, head[way], floor[way]
                found += 1
    return keys[:found], keys[:found] // ways, heads[:found], limits[:found]


@kernel
def _balance(
    first_move: Array, head: Array, weight: Array, force: Array, first_row: Array, row_head: Array, row_force: Array
) -> None:
    """Make the forces a flow, in time order. A state may send out more than it gets, as its potential is 0 or more."""
    arriving = np.zeros(first_move.size)
    for state in range(first_move.size - 1):
        on_moves = on_rows = drivers = 0.0
        for move in range(first_move[state], first_move[state + 1]):
            on_moves, drivers = on_moves + force[move], drivers + weight[move]
        for row in range(first_row[state], first_row[state + 1]):
            on_rows += row_force[row]
        excess = on_moves + on_rows - arriving[state]
        for move in range(first_move[state], first_move[state + 1]):
            force[move] -= excess * weight[move] / drivers
            arriving[head[move]] += force[move]
        for row in range(first_row[state], first_row[state + 1]):
            if drivers == 0 and excess < 0 and on_rows < 0:
                row_force[row] *= max(arriving[state] / on_rows, 0.0)
            arriving[row_head[row]] += row_force[row]


@kernel
def _mean_net(first_move: Array, head: Array, weight: Array, net: Array) -> Array:
    potential = np.zeros(first_move.size)
    for state in range(first_move.size - 2, -1, -1):
        total = drivers = 0.0
        for move in range(first_move[state], first_move[state + 1]):
            total, drivers = (total + weight[move] * (net[move] + potential[head[move]]), drivers + weight[move])
        potential[state] = total / drivers if drivers > 0 else 0.0
    return potential
