"""Potentials for a street plan: the ones under which pay follows rides as closely as the promises allow.

Settling keeps each promise under any potentials. These are chosen so that it seldom has to mend anything: from each
slot's beginning they fall through a wait, and along every road even in half of its minutes. So moves net something.
Among such potentials, the net a minute of the simulated days' moves is nearest to what each move earns.

A potential is the city's level in its slot, plus its zone's offset. Offsets are linear between a few times of day,
which keeps the program small, and keeps a thin market's noise out of its drivers' pay.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.kinds import LEAVE, RIDE
from ridefair.market.market import Market
from ridefair.market.meter import rounded_down
from ridefair.market.plans import Policy, TrainedDispatch
from ridefair.pay.audit import DIGITS, MONEY, Check, worst_of
from ridefair.pay.fair import net_budget_of
from ridefair.pay.quadratic import minimise
from ridefair.pay.settling import Terms
from ridefair.progress import tell

QUICKEST = 0.5  # The share of a road's minutes in which a car may drive it, and still net something.
LEAST_RATE = 0.1  # No move or wait nets less a minute than this share of the mean, above the floor.
MOST_OFFSETS, MOST_ROUNDS = 700, 10
SHORTEST = 3.0  # Minutes. A shorter move, or the close of a shift, weighs as if it took this long.
RIDGE = 1e-4


def terms_of(market: Market, policy: Policy, dispatch: TrainedDispatch, potential: Array) -> Terms:
    """`potential` has shape (state + 1,), and is empty where drivers keep their fares."""
    moves, floor = dispatch.moves, (policy.min_hourly or 0.0) / 60
    net = (1 - policy.commission) * float(moves.income.sum()) - moves.total_cost()
    rate = max(net / max(_minutes_worked(market, dispatch), 1e-9), floor) if potential.size else 0.0
    table = np.append(potential[:-1], np.zeros(len(market.zones))).reshape(-1, len(market.zones))
    return Terms(table if potential.size else potential, market.slot_minutes, floor, rate, policy.commission)


def _minutes_worked(market: Market, dispatch: TrainedDispatch) -> float:
    shifts = market.shifts()
    return float((shifts.until - shifts.start).sum() + dispatch.day_overtime.mean())


def street_pay(market: Market, policy: Policy, dispatch: TrainedDispatch) -> tuple[Array, Array]:
    """The potentials, shape (state + 1,), and the mean pay of each move under them."""
    moves, floor, worked = dispatch.moves, (policy.min_hourly or 0.0) / 60, _minutes_worked(market, dispatch)
    net = net_budget_of(moves, policy.commission)
    if floor * worked > net * (1 + 1e-12):
        raise _floor_out_of_reach(policy, dispatch, worked / 60, net)
    above = net / worked - floor if worked else 0.0
    table = (
        _Program(market, dispatch, above).solve() if above > 1e-12 else np.zeros((market.slots + 1, len(market.zones)))
    )
    potential = np.append(table[:-1].ravel(), 0.0)

    terms, closing = terms_of(market, policy, dispatch, potential), moves.kind == LEAVE
    day = np.full(len(moves), float(market.minutes))
    before, after = terms.ahead(moves.origin, dispatch.begins, day), terms.ahead(moves.destination, dispatch.ends, day)
    nets = np.maximum(before - after, 0.0) + floor * (dispatch.ends - dispatch.begins)
    overtime = terms.overtime * dispatch.day_overtime.mean() / max(market.drivers.sum(), 1)
    nets[closing] = terms.ahead(moves.origin, dispatch.begins, dispatch.begins)[closing] + overtime
    # A move is taken at its mean times, which puts the sum out by a little.
    total = float((moves.drivers * nets).sum())
    return potential, moves.cost + nets * (net / total if total > 0 else 0.0)


def _floor_out_of_reach(policy: Policy, dispatch: TrainedDispatch, hours: float, net: float) -> InputError:
    income, needed = (
        float(dispatch.moves.income.sum()),
        dispatch.moves.total_cost() + (policy.min_hourly or 0.0) * hours,
    )
    commission = "No commission would meet this floor."
    if income >= needed:
        largest = np.floor(1e4 * (1 - needed / income)) / 1e4
        commission = f"The largest commission that meets this floor is --commission {largest:g}."
    return InputError(
        f"A floor of {policy.min_hourly:g} an hour needs {needed:,.2f} a day with drivers' costs, and a commission of "
        f"{policy.commission:g} leaves {(1 - policy.commission) * income:,.2f}. The largest floor that works is "
        f"--min-hourly {rounded_down(net / hours):g}. {commission} Fewer drivers would each earn more."
    )


class _Program:
    """Money is in what a slot nets on average above the floor, and time in slots. The base is one more zone."""

    def __init__(self, market: Market, dispatch: TrainedDispatch, above: float) -> None:
        self.market, self.slots, self.zones, self.unit = (
            market,
            market.slots,
            len(market.zones),
            above * market.slot_minutes,
        )
        self.basis = self._basis()
        moves, length = dispatch.moves, market.slot_minutes
        end_zone = np.where(moves.kind == LEAVE, self.zones, moves.destination)
        drops = (
            self._at(moves.origin, dispatch.begins / length) - self._at(end_zone, dispatch.ends / length)
        ) @ self.basis
        minutes = dispatch.ends - dispatch.begins
        # Each ride aims at a share of all that is paid above the floor, in proportion to its profit.
        profit = (moves.kind == RIDE) * np.maximum(moves.income_per_driver() - moves.cost, 0.0)
        target = profit * (moves.drivers * minutes).sum() / length / (moves.drivers * profit).sum()
        weight = moves.drivers * length / np.maximum(minutes, SHORTEST)
        weight /= weight.sum() / self.basis.shape[1]
        ridge = RIDGE * (np.arange(self.basis.shape[1]) >= self.slots) + 1e-9
        self.hessian = drops.T @ drops.multiply(weight[:, None]) + sparse.diags_array(ridge)
        self.linear = -drops.T @ (weight * target)
        state, self.until, count = market.roster()
        self.first, self.zone, self.share = *np.divmod(state, self.zones), count / count.sum()

    def _basis(self) -> Any:
        """From levels, offsets and bases to potentials, which are a flattened (slots + 1, zones + 1)."""
        slots, zones = self.slots, self.zones
        knots = int(np.clip(MOST_OFFSETS // zones, 1, slots))
        at = np.arange(slots) * (knots - 1) / max(slots - 1, 1)
        between = sparse.csr_array(np.pad(np.maximum(1 - np.abs(at[:, None] - np.arange(knots)), 0), ((0, 1), (0, 0))))
        each_slot, is_base = sparse.eye_array(slots + 1, slots), (np.arange(zones + 1) == zones)[:, None] * 1.0
        parts = (
            (each_slot, np.ones((zones + 1, 1))),
            (between, sparse.eye_array(zones + 1, zones)),
            (each_slot, is_base),
        )
        return sparse.hstack([sparse.kron(*part, format="csr") for part in parts], format="csr")

    def _at(self, zone: Array, time: Array) -> Any:
        """A row for each zone and time, which picks its potential."""
        time = np.clip(time, 0, self.slots)
        slot = np.minimum(time.astype(np.int64), self.slots - 1)
        column, row = slot * (self.zones + 1) + zone, np.tile(np.arange(zone.size), 2)
        entries = np.append(1 - (time - slot), time - slot), (row, np.append(column, column + self.zones + 1))
        return sparse.csr_array(entries, shape=(zone.size, self.basis.shape[0]))

    def _owed(self, table: Array) -> float:
        """What the mean driver is owed."""
        return float((self.share * (table[self.first, self.zone] - table.min(axis=1)[self.until])).sum())

    def solve(self) -> Array:
        """Potentials in currency, shape (slots + 1, zone)."""
        slots, zones = self.slots, self.zones
        flat = np.repeat(np.arange(slots, -1.0, -1)[:, None], zones, axis=1)
        wanted, bases = self._owed(flat), np.full(self.zone.size, zones)
        budget = sparse.csr_array(self.share[None] / wanted) @ (
            self._at(self.zone, self.first * 1.0) - self._at(bases, self.until * 1.0)
        )
        rows, low = [budget @ self.basis], [np.ones(1)]
        point = np.append(flat[:-1, 0], np.zeros(self.basis.shape[1] - slots))
        for turn in range(MOST_ROUNDS + 1):
            table = (self.basis @ point).reshape(slots + 1, zones + 1)
            slot, origin, destination, time, slack = _tightest(self.market, table[:, :zones], LEAST_RATE)
            broken = slack < -1e-3 if turn else slot < 0
            below = table[:-1, :zones] - table[:-1, zones:]
            ending = np.unique(self.until[self.until < slots])
            lowest = np.argsort(below[ending], axis=1, kind="stable")[:, : 1 + zones // 10]
            if turn == MOST_ROUNDS or (turn and not broken.any() and below[ending].min(initial=0.0) > -1e-3):
                break
            tell(f"potentials, round {turn + 1}")
            # A row a little inside its limit joins too, as the next solve would likely break it.
            near = _spread_out(slot, origin, slack, slack < 0.02 if turn else broken)
            falls = self._at(origin[near], slot[near] * 1.0) - self._at(destination[near], slot[near] + time[near])
            then = np.repeat(ending * 1.0, lowest.shape[1])
            over = self._at(lowest.ravel(), then) - self._at(np.full(then.size, zones), then)
            rows += [falls @ self.basis, over @ self.basis]
            low += [LEAST_RATE * time[near], np.zeros(then.size)]
            least = np.concatenate(low)
            most = np.append(1.0, np.full(least.size - 1, np.inf))
            point = minimise(self.hessian, self.linear, sparse.vstack(rows), least, most, point)
        return self.unit * self._repaired(table[:, :zones], flat, wanted)

    def _repaired(self, table: Array, flat: Array, wanted: float) -> Array:
        """Raised onto most limits, then blended with flat potentials, which keep all with room to spare; and scaled."""
        table = _lifted(self.market, table, LEAST_RATE)
        *_, time, slack = _tightest(self.market, table, LEAST_RATE / 2)
        part = float((np.maximum(-slack, 0) / (np.maximum(-slack, 0) + (1 - LEAST_RATE / 2) * time)).max(initial=0.0))
        while _tightest(self.market, blend := (1 - part) * table + part * flat, 0.0)[4].min(initial=0.0) < 0:
            part = min(2 * part + 1e-6, 1.0)
        return blend * wanted / self._owed(blend)


def _spread_out(slot: Array, origin: Array, slack: Array, chosen: Array) -> Array:
    """The tightest of the chosen rows, at most a few for each offset. Neighbours in time say much the same."""
    rows = np.flatnonzero(chosen)
    key = origin[rows] * 16 + slot[rows] * 16 // (slot.max() + 1)
    order = np.lexsort((slack[rows], key))
    return rows[order[np.diff(key[order], prepend=-1) != 0]]


def _needs(market: Market, table: Array, slot: int, rate: float, minutes: Array) -> tuple[Array, Array]:
    """The potential that each road asks of its origin in this slot, and its time in slots. Staying put is a wait."""
    slots, zones = market.slots, np.arange(table.shape[1])
    time = QUICKEST * minutes[market.roads.layer[slot]] / market.slot_minutes
    time[zones, zones] = 1.0
    road, time = time > 0, np.minimum(time, slots - slot)
    before = np.minimum((slot + time).astype(np.int64), slots - 1)
    later = table[before, zones] + (slot + time - before) * (table[before + 1, zones] - table[before, zones])
    return np.where(road, later + rate * time, -np.inf), time


def _tightest(market: Market, table: Array, rate: float) -> tuple[Array, Array, Array, Array, Array]:
    """For each state, the road or wait that falls least beyond `rate` a slot: its slot, zones, time and slack."""
    zones, minutes, found = np.arange(table.shape[1]), market.roads.durations(market.slot_minutes), []
    for slot in range(market.slots):
        needs, time = _needs(market, table, slot, rate, minutes)
        worst = needs.argmax(axis=1)
        found.append((np.full(zones.size, slot), zones, worst, time[zones, worst], table[slot] - needs[zones, worst]))
    slots, origin, destination, times, slack = map(np.concatenate, zip(*found, strict=True))
    return slots, origin, destination, times, slack


def _lifted(market: Market, table: Array, rate: float) -> Array:
    """From the last slot back, each potential raised to what its roads ask. Short roads tie a slot to itself."""
    table, minutes = table.copy(), market.roads.durations(market.slot_minutes)
    for slot in range(market.slots - 1, -1, -1):
        for _ in range(30):
            needs = _needs(market, table, slot, rate, minutes)[0].max(axis=1)
            short, table[slot] = (needs - table[slot]).max(), np.maximum(table[slot], needs)
            if short < 1e-3 * rate:
                break
    return table


def audit_terms(market: Market, terms: Terms, dispatch: TrainedDispatch) -> tuple[Check, Check]:
    """That potentials never rise along a road or a wait, and that they pay out the expected income less commission."""
    slot, origin, destination, _, slack = _tightest(market, terms.potential, 0.0)
    allowed = MONEY + DIGITS * market.slots * float(np.abs(terms.potential).max())

    def rise(at: int) -> str:
        where = market.describe(slot[at] * len(market.zones) + origin[at])
        return f"from {where} to zone {market.zones[destination[at]]!r} the potential rises by {-slack[at]:,.4f}"

    shifts, moves = market.shifts(), dispatch.moves
    within = terms.ahead(shifts.zone, shifts.start, shifts.until) + terms.floor * (shifts.until - shifts.start)
    paid = float(within.sum() + terms.overtime * dispatch.day_overtime.mean()) + moves.total_cost()
    owed = (1 - terms.commission) * float(moves.income.sum())
    detail = f"drivers can expect {paid:,.4f} in all, and their share of income is {owed:,.4f}"
    budget = Check("balanced budget", abs(paid - owed), 10 * MONEY + 1e-9 * abs(owed), detail)
    return worst_of("potentials fall on every road", -slack, allowed, rise), budget
