"""Pay for a day as it was really driven, in whole cents.

A driver is *owed* the potential where their shift starts, less the base where it ends. After each move or wait, that
falls to what a driver there and then would be owed, if that is lower, and the row pays its cost plus the fall. The
close of the shift pays the rest. So the total owes nothing to the route, to traffic or to who dispatched.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.kinds import BREAK, CLOSE, DECLINED, OVERTIME, REFUND, unpaid
from ridefair.market.meter import in_cents
from ridefair.market.street import Drives, Shifts
from ridefair.pay.resuming import Roster, withheld
from ridefair.pay.terms import Terms
from ridefair.pay.timeline import Timeline

CENT, MOST_FACTOR = 0.01, 1e9
HAIR = 1e-6  # Of a cent. Floating point may hold a whole number of cents as this much more.


@dataclass(frozen=True)
class Settlement:
    """A log's ledger. Its rows' fares and costs, and all amounts here, are in whole cents of the currency."""

    terms: Terms
    timeline: Timeline
    by_rule: Array  # (row,) What the terms pay.
    promised: Array  # (shift,) What a driver nets by those within the shift, who keeps to it.
    unpaid: Array  # (shift,) How much less that is for its breaks, and for being resumed.
    factor: float  # On all potentials. It is 1 where pay is fixed ahead.
    driver: Array  # (shift,)
    daily: bool = False
    pool: float = 1.0  # The share of pay that follows the terms. The rest is from the driver's own fares.

    @cached_property
    def on_fares(self) -> Array:
        """Each row's pay if drivers kept their own fares, less the commission."""
        return in_cents((1 - self.terms.commission) * self.timeline.rows.fare)

    @cached_property
    def pay(self) -> Array:
        if self.pool == 1:
            return self.by_rule
        blend = self.pool * self.by_rule + (1 - self.pool) * self.on_fares
        return np.asarray(_running_cents(self.timeline.rows.shift, blend) / 100 + 0.0)

    def total(self, amounts: Array) -> Array:
        """Each shift's sum of an amount that every row has."""
        return np.bincount(self.timeline.rows.shift, amounts, len(self.timeline.shifts)).round(2)


def settle(
    terms: Terms,
    shifts: Shifts,
    drives: Drives,
    daily: bool = False,
    roster: Roster | None = None,
    offered_minutes: Array | None = None,
) -> Settlement:
    """With `daily`, all pay above costs and the floor is scaled, so that the fares less commission are paid out.

    A move that was declined has its ride's ends, and would have taken its `offered_minutes`.
    """
    # A cost is rounded up, so that no move pays less than it.
    money = {"fare": in_cents(drives.fare), "cost": np.ceil(100 * drives.cost - HAIR) / 100 + 0.0}
    timeline, roster = Timeline.of(shifts, Drives(**vars(drives) | money)), roster or Roster.apart(shifts)
    rows, shifts, nothing = timeline.rows, timeline.shifts, np.zeros(len(shifts))
    if not terms.fair:
        fares = in_cents((1 - terms.commission) * rows.fare)
        return Settlement(terms, timeline, fares, nothing, nothing, 1.0, roster.driver)

    if daily and not terms.owes_any(shifts.zone, shifts.start - roster.day_start, shifts.left - roster.day_start):
        terms = terms.by_the_minute()

    def by_shift(cents: Array) -> Array:
        return np.bincount(rows.shift, cents, len(shifts))

    start, until, day_start = shifts.start[rows.shift], shifts.until[rows.shift], roster.day_start[rows.shift]
    inside = np.clip(rows.start, start, until), np.clip(rows.end, start, until)
    # The floor is rounded up on the minutes so far, so that its sum does not depend on how a shift is cut into rows.
    before, after = (np.ceil(100 * terms.floor * (minute - start) - HAIR) for minute in inside)
    fixed = np.rint(100 * rows.cost) + np.where(rows.kind == OVERTIME, 0.0, after - before)
    fixed[unpaid(rows.kind)] = 0.0
    outside = np.where(rows.kind == OVERTIME, rows.end - rows.start, 0.0)
    rested = 100 * terms.ahead(shifts.zone, shifts.start - roster.day_start, shifts.until - roster.day_start)
    less_than_rested = withheld(terms, shifts, roster)
    ahead = 100 * terms.ahead(rows.destination, rows.end - day_start, until - day_start)
    ahead[rows.kind == CLOSE] = 0.0
    ahead[np.isin(rows.kind, (OVERTIME, BREAK, REFUND)) | (rows.end < start)] = np.inf

    # A break gives up the going rate for its minutes, and a refusal all that its ride would have netted.
    given_up, pause = np.zeros(len(rows)), np.flatnonzero(rows.kind == BREAK)
    given_up[pause] = 100 * terms.going_rate(inside[0][pause] - day_start[pause], inside[1][pause] - day_start[pause])
    if offered_minutes is not None:
        row = np.flatnonzero((rows.kind == DECLINED) & (start <= rows.start) & (rows.start < until))
        offer, since, last = timeline.drive[row], (rows.start - day_start)[row], (until - day_start)[row]
        ends = np.minimum(since + offered_minutes[offer], last)
        goal = np.where(drives.destination[offer] < 0, rows.origin[row], drives.destination[offer])
        fall = terms.ahead(rows.origin[row], since, last) - terms.ahead(goal, ends, last)
        given_up[row] = 100 * (fall + terms.floor * (ends - since))

    def scaled(factor: float) -> tuple[Array, Array, Array]:
        """Each row's pay, and the fall that it is not paid; and what each shift is owed as it opens."""
        overtime = _running_cents(rows.shift, terms.overtime_at(factor) * outside)
        early = by_shift(np.where(rows.start < start, overtime, 0.0))
        taken_off = 100 * less_than_rested(factor, early / 100, (by_shift(overtime) - early) / 100)
        opening = np.floor(factor * rested - taken_off + 0.5)
        paid, lost = _falls(rows.shift, unpaid(rows.kind), opening, ahead, given_up, factor)
        return fixed + overtime + paid, lost, opening

    factor, spare = 1.0, nothing
    if daily:
        income = float(np.rint(100 * rows.fare).sum())
        budget = income - round(terms.commission * income)
        factor = _largest_factor(lambda factor: float(scaled(factor)[0].sum()), budget)
        spare = _last_cents(shifts, budget - float(scaled(factor)[0].sum()))
    pay, lost, own = scaled(factor)
    pay += np.where(rows.kind == CLOSE, spare[rows.shift], 0.0)
    whole = np.floor(factor * rested + 0.5)
    less = whole - own + by_shift(np.where(rows.kind == BREAK, lost + after - before, 0.0))
    promised = whole + np.ceil(100 * terms.floor * (shifts.until - shifts.start) - HAIR) + spare - less
    return Settlement(terms, timeline, pay / 100 + 0.0, promised / 100, less / 100, factor, roster.driver, daily)


@kernel
def _running_cents(shift: Array, amount: Array) -> Array:
    """Cents for each row, such that each shift's add up to its whole amount to the nearest cent."""
    cents, total, paid = np.empty(shift.size), 0.0, 0.0
    for row in range(shift.size):
        if row == 0 or shift[row] != shift[row - 1]:
            total = paid = 0.0
        total += 100 * amount[row]
        cents[row] = np.floor(total + 0.5) - paid
        paid += cents[row]
    return cents


@kernel
def _falls(
    shift: Array, unpaid: Array, opening: Array, ahead: Array, given_up: Array, factor: float
) -> tuple[Array, Array]:
    """The cents of each row's fall that are paid, and those that are not. It is at least what was `given_up`.

    `opening` is in whole cents, and has been scaled by the factor already.
    """
    paid, lost, owed = np.zeros(shift.size), np.zeros(shift.size), 0.0
    for row in range(shift.size):
        if row == 0 or shift[row] != shift[row - 1]:
            owed = opening[shift[row]]
        still = max(owed - max(np.ceil(factor * given_up[row] - HAIR), 0.0), 0.0)
        if ahead[row] < np.inf:
            still = min(still, np.floor(factor * ahead[row] + 0.5))
        if unpaid[row]:
            lost[row] = owed - still
        else:
            paid[row] = owed - still
        owed = still
    return paid, lost


def _largest_factor(paid: Callable[[float], float], budget: float) -> float:
    """The largest at which no more than the budget is paid. With nothing to scale, or to pay with, it is 0."""
    least = paid(0.0)
    if budget <= least or (unscaled := paid(1.0) - least) <= 0:
        return 0.0
    low, high = 0.0, 2 * (budget - least) / unscaled + 1
    while paid(high) <= budget and high < MOST_FACTOR:  # What resumed shifts are owed does not grow in proportion.
        high *= 2
    for _ in range(math.ceil(math.log2(budget + 2)) + 14):
        middle = (low + high) / 2
        low, high = (middle, high) if paid(middle) <= budget else (low, middle)
    return low


def _last_cents(shifts: Shifts, cents: float) -> Array:
    """One more cent for whole groups of drivers, the largest first, for as long as the cents reach."""
    group = shifts.groups()
    closing = np.bincount(group, shifts.left >= shifts.until)
    chosen = np.zeros(closing.size)
    for each in np.argsort(-closing, kind="stable").tolist() if cents > 0 else ():
        if 0 < closing[each] <= cents:
            chosen[each], cents = 1.0, cents - closing[each]
    return chosen[group]
