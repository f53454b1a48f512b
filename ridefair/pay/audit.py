"""The audit. It trusts no potential: from pay alone, it finds what a driver could net from every state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.kinds import RIDE, WAIT
from ridefair.market.market import Market
from ridefair.market.moves import Moves, Routes, start_states

# Slack on one driver's money. Where totals are so large that floating point cannot hold that, it grows with them.
MONEY, DIGITS = 1e-7, 1e-13


@dataclass(frozen=True)
class Check:
    """One promise, the most by which it is broken anywhere, and where."""

    promise: str
    worst: float
    allowed: float
    detail: str

    @property
    def kept(self) -> bool:
        return bool(self.worst <= self.allowed)


@dataclass(frozen=True)
class Audit:
    """Every promise, checked. It is true if all are kept."""

    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.kept for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        width = max(len(check.promise) for check in self.checks)
        return "\n".join(
            f"  kept    {check.promise:<{width}}  off by {check.worst:.1e} at most"
            if check.kept
            else f"  BROKEN  {check.promise}: {check.detail}"
            for check in self.checks
        )


def worst_of(promise: str, excess: Array, allowed: float, words: Callable[[int], str]) -> Check:
    """The check that no `excess` is more than `allowed`. `words` describe the place of one that is."""
    worst = abs(float(excess.max(initial=0.0)))  # Never a zero with a sign.
    if worst <= allowed:
        return Check(promise, worst, allowed, "")
    # A fault is felt in every earlier state that leads to it, so the last one names its place.
    return Check(promise, worst, allowed, words(int(np.flatnonzero(~(excess < worst - allowed / 2))[-1])))


def audit_pay(
    market: Market,
    moves: Moves,
    pay: Array,
    commission: float,
    potential: Array | None = None,
    routes: Routes | None = None,
) -> Audit:
    """Check the four promises, and that the moves, and any potentials and routes, agree with them and the market."""
    if not (sound := _check_roads(market, moves)).kept:
        return Audit((sound,))
    start, end, roads = moves.starts(market), moves.ends(market), market.roads
    first_move = np.searchsorted(start, np.arange(market.states + 1))
    most, least, best = _outcomes(
        first_move, end, pay - moves.cost, roads.layer, roads.slots, roads.cost, float(market.wait_cost)
    )
    slack = MONEY + DIGITS * market.slots * float(np.abs(pay).max(initial=0.0))
    planned = np.diff(first_move) > 0

    def name(move: int) -> str:
        return describe_move(market, moves, move)

    income, paid = float(moves.income.sum()), float((moves.drivers * pay).sum())
    owed = (1 - commission) * income
    nodes = market.states + 1
    missing = (np.bincount(start, moves.drivers, nodes) - np.bincount(end, moves.drivers, nodes))[
        :-1
    ] - market.drivers.ravel()
    checks = [
        worst_of(
            "no envy",
            (most - least) * planned,
            slack,
            lambda s: f"drivers at {market.describe(s)} net from {least[s]:,.4f} to {most[s]:,.4f}",
        ),
        worst_of(
            "no better route",
            (best - least) * planned,
            slack,
            lambda s: f"a driver at {market.describe(s)} nets {least[s]:,.4f}, and could net {best[s]:,.4f}",
        ),
        worst_of(
            "no move at a loss",
            moves.cost - pay,
            slack,
            lambda m: f"{name(m)} pays {pay[m]:,.4f} and costs {moves.cost[m]:,.4f}",
        ),
        Check(
            "balanced budget",
            abs(paid - owed),
            10 * MONEY + 100 * DIGITS * abs(income),
            f"drivers are paid {paid:,.4f} in all, and their share of income is {owed:,.4f}",
        ),
        sound,
        worst_of(
            "every driver has a move",
            np.abs(missing),
            1e-6,
            lambda s: f"the moves from {market.describe(s)} differ from the drivers there by {missing[s]:+g}",
        ),
    ]
    if potential is not None:
        due = moves.cost + potential[start] - potential[end]
        checks.append(
            worst_of(
                "pay follows potentials",
                np.abs(pay - due),
                slack,
                lambda m: f"{name(m)} pays {pay[m]:,.4f}, and potentials.csv gives {due[m]:,.4f}",
            )
        )
    if routes is not None:
        checks.append(_check_routes(market, moves, routes))
    return Audit(tuple(checks))


def describe_move(market: Market, moves: Moves, move: int) -> str:
    kind = ("ride", "empty drive", "wait", "leave")[moves.kind[move]]
    where = market.describe(moves.slot[move] * len(market.zones) + moves.origin[move])
    if moves.kind[move] >= WAIT:
        return f"the {kind} at {where}"
    return f"the {kind} from {where} to zone {market.zones[moves.destination[move]]!r}"


def _check_roads(market: Market, moves: Moves) -> Check:
    """Each move must take the time and have the cost that the market gives it, and only a ride has income."""
    slots, cost, _ = market.roads.at(moves.slot, moves.origin, moves.destination)
    drive, waits = moves.kind < WAIT, moves.kind == WAIT
    slots, cost = np.where(drive, slots, waits), np.where(drive, cost, market.wait_cost * waits)
    error = np.abs(moves.cost - cost)
    most_income = np.where(moves.kind == RIDE, moves.drivers * moves.price, 0.0)
    faults = {
        "has no road": np.where(drive, slots == 0, moves.origin != moves.destination),
        "does not arrive when its road says": moves.arrive != moves.slot + slots,
        "does not have its road's cost": error > MONEY + DIGITS * cost,
        "has more income than its riders pay": ~(moves.income <= most_income * (1 + 1e-9) + MONEY),
    }
    for cause, wrong in faults.items():
        if wrong.any():
            return Check(
                "moves fit the market", np.inf, 0, f"{describe_move(market, moves, int(wrong.argmax()))} {cause}"
            )
    return Check("moves fit the market", float(error.max(initial=0.0)), MONEY + DIGITS * cost.max(initial=0.0), "")


def _check_routes(market: Market, moves: Moves, routes: Routes) -> Check:
    promise = "routes follow the moves"
    taken = np.bincount(routes.move, minlength=len(moves))
    if (wrong := taken != moves.drivers).any():
        move = int(wrong.argmax())
        detail = (
            f"{describe_move(market, moves, move)} has {moves.drivers[move]:g} drivers and is on {taken[move]} routes"
        )
        return Check(promise, np.inf, 0, detail)
    start, end = moves.starts(market)[routes.move], moves.ends(market)[routes.move]
    first = np.diff(routes.driver, prepend=-1) != 0
    wrong = end != np.roll(np.where(first, market.states, start), -1)
    if wrong.any():
        step = int(wrong.argmax())
        detail = f"driver {routes.driver[step]}'s route breaks after {describe_move(market, moves, routes.move[step])}"
        return Check(promise, np.inf, 0, detail)
    if not np.array_equal(np.sort(start[first]), start_states(market)):
        return Check(promise, np.inf, 0, "the routes do not start where the market's drivers do")
    return Check(promise, 0.0, 0, "")


@kernel
def _outcomes(
    first_move: Array, end: Array, net: Array, layer: Array, travel: Array, cost: Array, wait_cost: float
) -> tuple[Array, Array, Array]:
    """From each state: the most and the least that a driver nets within the plan, and the best of any route.

    A move outside the plan pays nothing, and a driver can always leave.
    """
    zones, finish = travel.shape[1], first_move.size - 1
    most, least, best = np.zeros(finish + 1), np.zeros(finish + 1), np.zeros(finish + 1)
    for state in range(finish - 1, -1, -1):
        slot, zone = divmod(state, zones)
        top = max(0.0, best[min(state + zones, finish)] - wait_cost)
        for other in range(zones):
            slots = travel[layer[slot], zone, other]
            if slots > 0:
                top = max(top, best[min((slot + slots) * zones + other, finish)] - cost[layer[slot], zone, other])
        if first_move[state] < first_move[state + 1]:
            most[state], least[state] = -np.inf, np.inf
        for move in range(first_move[state], first_move[state + 1]):
            most[state] = max(most[state], net[move] + most[end[move]])
            least[state] = min(least[state], net[move] + least[end[move]])
            top = max(top, net[move] + best[end[move]])
        best[state] = top
    return most[:-1], least[:-1], best[:-1]
