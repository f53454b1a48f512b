"""A run's tables read back as they now stand, edits and all, for the audit."""

import dataclasses

import numpy as np

from ridefair.errors import InputError
from ridefair.evaluation.street import simulated_day
from ridefair.folders.layout import PayFacts
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array, look_up
from ridefair.market.market import Market
from ridefair.market.moves import KINDS, RIDE, Moves, Routes
from ridefair.market.plans import Plan
from ridefair.pay.audit import MONEY, Audit, Check, audit_pay, describe_move, worst_of
from ridefair.planning.paying import audit_street
from ridefair.planning.policies import dispatch_kind
from ridefair.tables.reading import DEFAULTS, ReadOptions, Table, read_table

MOVE_COLUMNS = ("slot", "origin", "destination", "kind", "arrive")


def audit_tables(run: StoredRun, options: ReadOptions = DEFAULTS) -> Audit:
    """Check every promise from moves.csv, routes.csv and potentials.csv, with the roads and drivers of run.zarr."""
    market, folder = run.market, run.location
    policy, commission = run.group("pay").facts(PayFacts).figures.policy, run.summary.commission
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

    potential = routes = None
    extra = [_check_prices(run, moves, options)]
    if policy.fair:
        names = ("slot", "zone", "potential", *["base"] * policy.on_the_street)
        states = read_table((folder / "potentials.csv").url, names, (), options)
        potential = np.zeros(market.states + 1)
        potential[market.state(states.integers("slot", 0, market.slots - 1), states.zones("zone", market.zones))] = (
            states.numbers("potential")
        )
    if policy.on_the_street:
        dispatch = dataclasses.replace(run.plan.dispatch, moves=moves, begins=np.zeros(0), ends=np.zeros(0))
        policy = dataclasses.replace(policy, commission=commission)
        plan = Plan(
            market, policy, dispatch, None, table.numbers("pay")[order], np.zeros(0) if potential is None else potential
        )
        if potential is not None:
            slot, lowest = states.integers("slot"), potential[:-1].reshape(market.drivers.shape).min(axis=1)
            error = np.abs(states.numbers("base") - lowest[slot])
            extra.append(
                worst_of("a base is the lowest potential", error, MONEY, lambda row: f"that of slot {slot[row]} is not")
            )
        return Audit((*audit_street(plan, simulated_day(plan)).checks, *extra))
    if dispatch_kind(policy.dispatch).fixes_routes:
        steps = read_table((folder / "routes.csv").url, ("driver", *MOVE_COLUMNS), (), options)
        step_key, step = _moves(steps, market)
        driver, move = steps.integers("driver", 0, 2**31 - 1), look_up(key[order], step_key)
        if (stray := np.flatnonzero((move < 0) | (np.append(moves.arrive, -1)[move] != step[-1]))).size:
            detail = f"row {steps.row_number(int(stray[0]))} of routes.csv is a move that moves.csv does not have"
            extra.append(Check("routes follow the moves", np.inf, 0, detail))
        else:
            by_driver = np.lexsort((step[0], driver))
            routes = Routes(driver[by_driver], move[by_driver])
    audit = audit_pay(market, moves, table.numbers("pay")[order], commission, potential, routes)
    return Audit((*audit.checks, *extra))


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
