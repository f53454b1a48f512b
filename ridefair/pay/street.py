"""Potentials for a street plan: the ones under which pay follows rides as closely as the promises allow.

Settling keeps each promise under any potentials. These are chosen so that it seldom has to mend anything: from each
slot's beginning they fall through a wait, and along every road even in half of its minutes. So moves net something.
Among such potentials, the net a minute of the simulated days' moves is nearest to what each move earns.

A potential is the city's level in its slot, plus its zone's offset. Offsets are linear between a few times of day,
which keeps the program small, and keeps a thin market's noise out of its drivers' pay.

A week's potentials come again each week, lower by one sum, and the base at its end is 0. They are worked out on two
weeks in a row, since shifts and roads run over the end of the first.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ridefair.compiled import kernel
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import WEEK_DAYS
from ridefair.market.kinds import LEAVE, RIDE
from ridefair.market.market import Market
from ridefair.market.meter import rounded_down
from ridefair.market.plans import Policy, TrainedDispatch
from ridefair.pay.audit import DIGITS, MONEY, Check, worst_of
from ridefair.pay.fair import net_budget_of
from ridefair.pay.quadratic import minimise
from ridefair.pay.terms import Terms
from ridefair.progress import tell

QUICKEST = 0.5  # The share of a road's minutes in which a car may drive it, and still net something.
LEAST_RATE = 0.1  # No move or wait nets less a minute than this share of the mean, above the floor.
MOST_OFFSETS, MOST_KNOTS_A_DAY, MOST_ROUNDS = 700, 12, 10
SHORTEST = 3.0  # Minutes. A shorter move, or the close of a shift, weighs as if it took this long.
RIDGE = 1e-4


def terms_of(market: Market, policy: Policy, dispatch: TrainedDispatch, potential: Array) -> Terms:
    """`potential` has shape (state + 1,), and is empty where drivers keep their fares."""
    moves, floor = dispatch.moves, (policy.min_hourly or 0.0) / 60
    net = (1 - policy.commission) * float(moves.income.sum()) - moves.total_cost()
    rate = max(net / max(_minutes_worked(market, dispatch), 1e-9), floor) if potential.size else 0.0
    table = potential[:-1].reshape(-1, len(market.zones))
    if potential.size:
        table = np.vstack([table, table[0] - table[0].min() if market.whole_week else np.zeros(len(market.zones))])
    return Terms(table, market.slot_minutes, floor, rate, policy.commission, market.calendar.week_minute)


def _two_weeks(week: Array, fall: float) -> Array:
    """From the potentials of one week's slots, those of two and of their end."""
    return np.vstack([week, week - fall, week[:1] - 2 * fall])


def _minutes_worked(market: Market, dispatch: TrainedDispatch) -> float:
    shifts = market.shifts()
    return float((shifts.until - shifts.start).sum() + dispatch.day_overtime.mean())


def street_pay(market: Market, policy: Policy, dispatch: TrainedDispatch) -> tuple[Array, Array]:
    """The potentials, shape (state + 1,), and the mean pay of each move under them."""
    moves, floor, worked = dispatch.moves, (policy.min_hourly or 0.0) / 60, _minutes_worked(market, dispatch)
    net = net_budget_of(moves, policy.commission)
    if floor * worked > net * (1 + 1e-12):
        raise _floor_out_of_reach(policy, dispatch, worked / 60, net, "week" if market.whole_week else "day")
    above = net / worked - floor if worked else 0.0
    table = (
        _Program(market, dispatch, above).solve() if above > 1e-12 else np.zeros((market.slots + 1, len(market.zones)))
    )
    potential = np.append((table[: market.slots] - table[market.slots].min()).ravel(), 0.0)

    terms, closing = terms_of(market, policy, dispatch, potential), moves.kind == LEAVE
    day = np.full(len(moves), float(market.minutes) * (3 if market.whole_week else 1))  # After every move.
    before, after = terms.ahead(moves.origin, dispatch.begins, day), terms.ahead(moves.destination, dispatch.ends, day)
    nets = np.maximum(before - after, 0.0) + floor * (dispatch.ends - dispatch.begins)
    overtime = terms.overtime * dispatch.day_overtime.mean() / max(market.drivers.sum(), 1)
    nets[closing] = terms.ahead(moves.origin, dispatch.begins, dispatch.begins)[closing] + overtime
    # A move is taken at its mean times, which puts the sum out by a little.
    total = float((moves.drivers * nets).sum())
    return potential, moves.cost + nets * (net / total if total > 0 else 0.0)


def _floor_out_of_reach(policy: Policy, dispatch: TrainedDispatch, hours: float, net: float, span: str) -> InputError:
    income, needed = (
        float(dispatch.moves.income.sum()),
        dispatch.moves.total_cost() + (policy.min_hourly or 0.0) * hours,
    )
    commission = "No commission would meet this floor."
    if income >= needed:
        largest = np.floor(1e4 * (1 - needed / income)) / 1e4
        commission = f"The largest commission that meets this floor is --commission {largest:g}."
    return InputError(
        f"A floor of {policy.min_hourly:g} an hour needs {needed:,.2f} a {span} with drivers' costs, and a commission "
        f"of {policy.commission:g} leaves {(1 - policy.commission) * income:,.2f}. The largest floor that works is "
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
        self.step = self.slots // (WEEK_DAYS * 24) if market.whole_week else 1  # The slots between two levels.
        self.horizon = self.slots * (2 if market.whole_week else 1)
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
        ridge = RIDGE * (np.arange(self.basis.shape[1]) >= self.slots // self.step) + 1e-9
        self.hessian = drops.T @ drops.multiply(weight[:, None]) + sparse.diags_array(ridge)
        self.linear = -drops.T @ (weight * target)
        state, self.until, count = market.roster()
        self.first, self.zone, self.share = *np.divmod(state, self.zones), count / count.sum()

    def _basis(self) -> Any:
        """From levels, offsets and bases to potentials, which are a flattened (horizon + 1, zones + 1)."""
        zones = self.zones
        level, between, base = self._over_two_weeks() if self.market.whole_week else self._over_a_day()
        is_base = (np.arange(zones + 1) == zones)[:, None] * 1.0
        parts = (level, np.ones((zones + 1, 1))), (between, sparse.eye_array(zones + 1, zones)), (base, is_base)
        return sparse.hstack([sparse.kron(*part, format="csr") for part in parts], format="csr")

    def _over_a_day(self) -> tuple[Any, Any, Any]:
        """What each time takes of the levels, of the offsets' knots and of the bases."""
        slots, each_slot = self.slots, sparse.eye_array(self.slots + 1, self.slots)
        knots = int(np.clip(MOST_OFFSETS // self.zones, 1, slots))
        at = np.arange(slots) * (knots - 1) / max(slots - 1, 1)
        between = np.pad(np.maximum(1 - np.abs(at[:, None] - np.arange(knots)), 0), ((0, 1), (0, 0)))
        return each_slot, sparse.csr_array(between), each_slot

    def _over_two_weeks(self) -> tuple[Any, Any, Any]:
        """The same, by the hour. Offsets and bases go round the clock, and the first level is also a week's fall."""
        hour, hours = np.arange(self.horizon + 1) / self.step, self.slots // self.step
        knots = int(np.clip(MOST_OFFSETS // self.zones, 1, MOST_KNOTS_A_DAY))
        weeks = (hour // hours) + np.maximum(hour % hours - (hours - 1), 0)
        falls = sparse.csr_array((weeks, (np.arange(hour.size), np.zeros(hour.size, int))), shape=(hour.size, hours))
        return _round(hour, hours) - falls, _round(hour * knots / 24, knots), _round(hour, 24)

    def _at(self, zone: Array, time: Array) -> Any:
        """A row for each zone and time, which picks its potential."""
        time = np.clip(time, 0, self.horizon)
        slot = np.minimum(time.astype(np.int64), self.horizon - 1)
        column, row = slot * (self.zones + 1) + zone, np.tile(np.arange(zone.size), 2)
        entries = np.append(1 - (time - slot), time - slot), (row, np.append(column, column + self.zones + 1))
        return sparse.csr_array(entries, shape=(zone.size, self.basis.shape[0]))

    def _owed(self, table: Array) -> float:
        """What the mean driver is owed."""
        return float((self.share * (table[self.first, self.zone] - table.min(axis=1)[self.until])).sum())

    def solve(self) -> Array:
        """Potentials in currency, shape (horizon + 1, zone)."""
        slots, zones = self.slots, self.zones
        flat = np.repeat(slots - np.arange(self.horizon + 1.0)[:, None], zones, axis=1)
        wanted, bases = self._owed(flat), np.full(self.zone.size, zones)
        budget = sparse.csr_array(self.share[None] / wanted) @ (
            self._at(self.zone, self.first * 1.0) - self._at(bases, self.until * 1.0)
        )
        rows, low = [budget @ self.basis], [np.ones(1)]
        point = np.append(flat[: slots : self.step, 0], np.zeros(self.basis.shape[1] - slots // self.step))
        ending = np.arange(24) * self.step if self.market.whole_week else np.unique(self.until[self.until < slots])
        for turn in range(MOST_ROUNDS + 1):
            table = (self.basis @ point).reshape(-1, zones + 1)
            slot, origin, destination, time, slack = _tightest(self.market, table[:, :zones], LEAST_RATE)
            broken = slack < -1e-3 if turn else slot < 0
            below = table[:-1, :zones] - table[:-1, zones:]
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
        lifted = _lifted(self.market, table, LEAST_RATE)
        if self.market.whole_week:  # The next week must not begin higher for that lifting.
            lifted = _two_weeks(lifted[: self.slots], float((lifted[0] - table[self.slots]).max()))
        table = lifted
        *_, time, slack = _tightest(self.market, table, LEAST_RATE / 2)
        part = float((np.maximum(-slack, 0) / (np.maximum(-slack, 0) + (1 - LEAST_RATE / 2) * time)).max(initial=0.0))
        while _tightest(self.market, blend := (1 - part) * table + part * flat, 0.0)[4].min(initial=0.0) < 0:
            part = min(2 * part + 1e-6, 1.0)
        return blend * wanted / self._owed(blend)


def _round(at: Array, knots: int) -> Any:
    """What each of these places takes of the two knots around it, where the last knot is followed by the first."""
    knot, part = np.divmod(at, 1)
    cells = np.tile(np.arange(at.size), 2), np.append(knot, knot + 1).astype(np.int64) % knots
    return sparse.csr_array((np.append(1 - part, part), cells), shape=(at.size, knots))


def _spread_out(slot: Array, origin: Array, slack: Array, chosen: Array) -> Array:
    """The tightest of the chosen rows, at most a few for each offset. Neighbours in time say much the same."""
    rows = np.flatnonzero(chosen)
    key = origin[rows] * 16 + slot[rows] * 16 // (slot.max() + 1)
    order = np.lexsort((slack[rows], key))
    return rows[order[np.diff(key[order], prepend=-1) != 0]]


@kernel
def _needs(table: Array, slot: int, rate: float, roads: Array) -> tuple[Array, Array, Array]:
    """For each zone in this slot, the road that asks the most potential of it: its end, its time, and what it asks.

    `roads` has their quickest times in slots, and 0 where there is none. Staying put is a wait.
    """
    horizon, zones = len(table) - 1, table.shape[1]
    worst, times, needs = np.zeros(zones, np.int64), np.zeros(zones), np.full(zones, -np.inf)
    for origin in range(zones):
        for to in range(zones):
            time = min(1.0 if to == origin else roads[origin, to], horizon - slot)
            if time > 0:
                before = min(int(slot + time), horizon - 1)
                later = table[before, to] + (slot + time - before) * (table[before + 1, to] - table[before, to])
                if later + rate * time > needs[origin]:
                    worst[origin], times[origin], needs[origin] = to, time, later + rate * time
    return worst, times, needs


def _quickest(market: Market) -> Array:
    return np.asarray(QUICKEST * market.roads.durations(market.slot_minutes) / market.slot_minutes)


def _tightest(market: Market, table: Array, rate: float) -> tuple[Array, Array, Array, Array, Array]:
    """For each state, the road or wait that falls least beyond `rate` a slot: its slot, zones, time and slack."""
    table, quickest = np.array(table, order="C"), _quickest(market)
    found = [_needs(table, slot, rate, quickest[layer]) for slot, layer in enumerate(market.roads.layer)]
    destination, times, needs = map(np.concatenate, zip(*found, strict=True))
    slot, origin = np.divmod(np.arange(market.states), table.shape[1])
    return slot, origin, destination, times, table[: market.slots].ravel() - needs


def _lifted(market: Market, table: Array, rate: float) -> Array:
    """From the last slot back, each potential raised to what its roads ask. Short roads tie a slot to itself."""
    table, quickest = np.array(table, order="C"), _quickest(market)
    for slot in range(market.slots - 1, -1, -1):
        for _ in range(30):
            needs = _needs(table, slot, rate, quickest[market.roads.layer[slot]])[2]
            short, table[slot] = (needs - table[slot]).max(), np.maximum(table[slot], needs)
            if short < 1e-3 * rate:
                break
    return table


def audit_terms(market: Market, terms: Terms, dispatch: TrainedDispatch, top_ups: float = 0.0) -> tuple[Check, Check]:
    """That potentials never rise along a road or a wait, and that with the `top_ups` they pay out the budget."""
    table = _two_weeks(terms.potential[:-1], terms.potential[0].min()) if market.whole_week else terms.potential
    slot, origin, destination, _, slack = _tightest(market, table, 0.0)
    allowed = MONEY + DIGITS * market.slots * float(np.abs(terms.potential).max())

    def rise(at: int) -> str:
        where = market.describe(slot[at] * len(market.zones) + origin[at])
        return f"from {where} to zone {market.zones[destination[at]]!r} the potential rises by {-slack[at]:,.4f}"

    shifts, moves = market.shifts(), dispatch.moves
    within = terms.ahead(shifts.zone, shifts.start, shifts.until) + terms.floor * (shifts.until - shifts.start)
    paid = float(within.sum() + terms.overtime * dispatch.day_overtime.mean()) + moves.total_cost() + top_ups
    owed = (1 - terms.commission) * float(moves.income.sum())
    detail = f"drivers can expect {paid:,.4f} in all, and their share of income is {owed:,.4f}"
    budget = Check("balanced budget", abs(paid - owed), 10 * MONEY + 1e-9 * abs(owed), detail)
    return worst_of("potentials fall on every road", -slack, allowed, rise), budget
