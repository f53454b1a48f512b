"""A run's tables read back as they now stand, edits and all, for the audit."""

import dataclasses

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array, look_up
from ridefair.market.kinds import KINDS, RIDE
from ridefair.market.market import Market
from ridefair.market.moves import Moves, Routes
from ridefair.pay.audit import MONEY, Audit, Check, describe_move, worst_of
from ridefair.planning.plans import PaidPlan
from ridefair.tables.reading import DEFAULTS, ReadOptions, Table, read_table

MOVE_COLUMNS = ("slot", "origin", "destination", "kind", "arrive")


def audit_tables(run: StoredRun, options: ReadOptions = DEFAULTS) -> Audit:
    """Check every promise from moves.csv, routes.csv and potentials.csv, with the roads and drivers of run.zarr."""
    market, folder = run.market, run.location
    commission = run.summary.commission
    if not 0 <= commission <= 1:
        raise InputError(f"{folder / 'summary.json'} has a commission of {commission!r}. It must be from 0 to 1.")

    table = read_table(
        (folder / "moves.csv").url, (*MOVE_COLUMNS, "drivers", "price", "income", "cost", "pay"), (), options
    )
    key, columns = _moves(table, market)
    order = np.argsort(key, kind="stable")
    if (twice := np.flatnonzero(np.diff(key[order]) == 0)).size:
        table.fail(int(order[twice[0] + 1]), "this move is listed twice. Keep one row for each move.")
    numbers = (
        table.numbers("drivers", 0),
        table.numbers("price", blank=np.nan),
        table.numbers("income"),
        table.numbers("cost"),
    )
    moves = Moves(*(column[order] for column in (*columns, *numbers, np.zeros(order.size))))

    stated = dataclasses.replace(run.plan.dispatch, moves=moves)
    policy = dataclasses.replace(run.plan.policy, commission=commission)
    plan = run.kind(market, policy, stated, None, table.numbers("pay")[order], np.zeros(0))
    extra = [_check_prices(run, moves, options)]
    if policy.fair:
        plan, checks = _with_potentials(run, plan, options)
        extra += checks
    if plan.fixes_routes:
        steps = read_table((folder / "routes.csv").url, ("driver", *MOVE_COLUMNS), (), options)
        step_key, step = _moves(steps, market)
        driver, move = steps.integers("driver", 0, 2**31 - 1), look_up(key[order], step_key)
        if (stray := np.flatnonzero((move < 0) | (np.append(moves.arrive, -1)[move] != step[-1]))).size:
            detail = f"row {steps.row_number(int(stray[0]))} of routes.csv is a move that moves.csv does not have"
            extra.append(Check("routes follow the moves", np.inf, 0, detail))
        else:
            by_driver = np.lexsort((step[0], driver))
            plan = dataclasses.replace(plan, routes=Routes(driver[by_driver], move[by_driver]))
    return Audit((*plan.audit().checks, *extra))


def _with_potentials(run: StoredRun, plan: PaidPlan, options: ReadOptions) -> tuple[PaidPlan, list[Check]]:
    """The plan with those of potentials.csv, and a check of that table's bases if the plan has them."""
    market, names = run.market, ["slot", "zone", "potential"]
    if run.plan.bases() is not None:
        names.append("base")
    states = read_table((run.location / "potentials.csv").url, names, (), options)
    slot, potential = states.integers("slot", 0, market.slots - 1), np.zeros(market.states + 1)
    potential[market.state(slot, states.zones("zone", market.zones))] = states.numbers("potential")
    plan = dataclasses.replace(plan, potential=potential)
    if (bases := plan.bases()) is None:
        return plan, []
    error = np.abs(states.numbers("base") - bases[slot])
    return plan, [
        worst_of("a base is the lowest potential", error, MONEY, lambda row: f"that of slot {slot[row]} is not")
    ]


def _moves(table: Table, market: Market) -> tuple[Array, tuple[Array, ...]]:
    """A key for each row's move, which sorts by state, and the columns that it comes from."""
    kind = table.zones("kind", KINDS, -1)
    table.refuse("kind", kind < 0, f"Give one of: {', '.join(KINDS)}.")
    slot = table.integers("slot", 0, market.slots - 1)
    origin, destination = table.zones("origin", market.zones), table.zones("destination", market.zones)
    key = market.arc_key(slot, origin, destination) * len(KINDS) + kind
    return key, (slot, origin, destination, kind, table.integers("arrive", 0, 2**31 - 1))


def _check_prices(run: StoredRun, moves: Moves, options: ReadOptions) -> Check:
    market = run.market
    table = read_table((run.location / "prices.csv").url, ("slot", "origin", "destination", "price"), (), options)
    keys = market.arc_key(
        table.integers("slot", 0, market.slots - 1),
        table.zones("origin", market.zones),
        table.zones("destination", market.zones),
    )
    order, ride = np.argsort(keys, kind="stable"), np.flatnonzero(moves.kind == RIDE)
    place = look_up(keys[order], market.arc_key(moves.slot, moves.origin, moves.destination)[ride])
    error = np.nan_to_num(
        np.abs(np.append(table.numbers("price")[order], np.nan)[place] - moves.price[ride]), nan=np.inf
    )
    detail = (
        f"{describe_move(market, moves, int(ride[error.argmax()]))} does not charge the price in prices.csv"
        if ride.size
        else ""
    )
    return Check("rides charge the posted price", float(error.max(initial=0.0)), MONEY, detail)
