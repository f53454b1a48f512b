"""Pay for a day as it was really driven, in whole cents.

A driver is *owed* the potential where their shift starts, less the base where it ends. After each move or wait, that
falls to what a driver there and then would be owed, if that is lower, and the row pays its cost plus the fall. The
close of the shift pays the rest. So the total owes nothing to the route, to traffic or to who dispatched.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.calendar import WEEK_MINUTES
from ridefair.market.kinds import CLOSE, OVERTIME, OWN
from ridefair.market.meter import in_cents
from ridefair.market.street import Drives, Shifts
from ridefair.pay.timeline import Timeline

HAIR = 1e-6  # Of a cent. Floating point may hold a whole number of cents as this much more.


@dataclass(frozen=True)
class Terms:
    """What a plan has promised its drivers. With no potentials, they keep their own fares less the commission."""

    potential: Array  # (slots + 1, zone) Above the floor, at each slot's beginning. For a day, the last row is 0.
    slot_minutes: float
    floor: float  # For a minute of a shift.
    overtime: float  # For a minute outside it: the plan's mean net a minute.
    commission: float
    week_minute: int | None = None  # If the potentials are a week's, its minute from which times count.

    @property
    def fair(self) -> bool:
        return bool(self.potential.size)

    def ahead(self, zone: Array, minute: Array, until: Array) -> Array:
        """What drivers in these zones at these minutes are owed, whose shifts end at `until`.

        A zone past the plan's own has their median potential. Outside a day's hours, they fall at the mean rate.
        """
        table = np.column_stack([self.potential, np.median(self.potential, axis=1), self.potential.min(axis=1)])
        slots, zones = self.potential.shape[0] - 1, self.potential.shape[1]

        def at(column: Array | int, minute: Array) -> Array:
            weeks = np.zeros(1)
            if self.week_minute is not None:
                weeks, minute = np.divmod(self.week_minute + minute, WEEK_MINUTES)
            inside = np.clip(minute / self.slot_minutes, 0, slots)
            slot = np.minimum(inside.astype(np.int64), slots - 1)
            line = table[slot, column] + (inside - slot) * (table[slot + 1, column] - table[slot, column])
            line -= weeks * (table[0, -1] - table[-1, -1])
            return line - (minute - inside * self.slot_minutes) * (self.overtime - self.floor)

        return np.maximum(at(np.minimum(zone, zones), minute) - at(zones + 1, until), 0.0)


@dataclass(frozen=True)
class Settlement:
    """A day's ledger. Its rows' fares and costs, and all amounts here, are in whole cents of the currency."""

    terms: Terms
    timeline: Timeline
    pay: Array  # (row,)
    promised: Array  # (shift,) What a driver nets within the shift who keeps to it.
    factor: float  # On all potentials. It is 1 unless the day is balanced by itself.

    def total(self, amounts: Array) -> Array:
        """Each shift's sum of an amount that every row has."""
        return np.bincount(self.timeline.rows.shift, amounts, len(self.timeline.shifts)).round(2)


def settle(terms: Terms, shifts: Shifts, drives: Drives, daily: bool = False) -> Settlement:
    """With `daily`, potentials are scaled so that pay is the day's income less commission, if the floor allows."""
    # A cost is rounded up, so that no move pays less than it.
    money = {"fare": in_cents(drives.fare), "cost": np.ceil(100 * drives.cost - HAIR) / 100 + 0.0}
    timeline = Timeline.of(shifts, Drives(**vars(drives) | money))
    rows, shifts = timeline.rows, timeline.shifts
    if not terms.fair:
        return Settlement(terms, timeline, in_cents((1 - terms.commission) * rows.fare), np.zeros(len(shifts)), 1.0)

    start, until = shifts.start[rows.shift], shifts.until[rows.shift]
    # The floor is rounded up on the minutes so far, so that its sum does not depend on how a shift is cut into rows.
    floor_until = [
        np.ceil(100 * terms.floor * (np.clip(minute, start, until) - start) - HAIR) for minute in (rows.start, rows.end)
    ]
    overtime = _running_cents(rows.shift, terms.overtime * (rows.end - rows.start) * (rows.kind == OVERTIME))
    fixed = np.rint(100 * rows.cost) + np.where(rows.kind == OVERTIME, overtime, floor_until[1] - floor_until[0])
    fixed[rows.kind == OWN] = 0.0
    opening = 100 * terms.ahead(shifts.zone, shifts.start, shifts.until)
    ahead = 100 * terms.ahead(rows.destination, rows.end, until)
    ahead[rows.kind == CLOSE] = 0.0
    ahead[(rows.kind == OVERTIME) | (rows.end < start)] = np.inf

    def falls(factor: float) -> Array:
        return _falls(rows.shift, rows.kind, opening, ahead, factor)

    factor, spare = 1.0, np.zeros(len(shifts))
    if daily:
        income = float(np.rint(100 * rows.fare).sum())
        budget = income - round(terms.commission * income) - float(fixed.sum())
        factor = _largest_factor(lambda factor: float(falls(factor).sum()), budget)
        spare = _last_cents(shifts, budget - float(falls(factor).sum()))
    pay = fixed + falls(factor) + (rows.kind == CLOSE) * spare[rows.shift]
    floors = np.ceil(100 * terms.floor * (shifts.until - shifts.start) - HAIR)
    return Settlement(
        terms, timeline, pay / 100 + 0.0, (np.floor(factor * opening + 0.5) + floors + spare) / 100, factor
    )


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
def _falls(shift: Array, kind: Array, opening: Array, ahead: Array, factor: float) -> Array:
    """The cents of each row's fall that are paid."""
    paid, owed = np.zeros(shift.size), 0.0
    for row in range(shift.size):
        if row == 0 or shift[row] != shift[row - 1]:
            owed = np.floor(factor * opening[shift[row]] + 0.5)
        if ahead[row] < np.inf:
            still = min(owed, np.floor(factor * ahead[row] + 0.5))
            paid[row], owed = 0.0 if kind[row] == OWN else owed - still, still
    return paid


def _largest_factor(paid: Callable[[float], float], budget: float) -> float:
    """The largest at which no more than the budget is paid. With nothing to scale, or to pay with, it is 0."""
    if budget <= 0 or not (unscaled := paid(1.0)):
        return 0.0
    low, high = 0.0, 2 * budget / unscaled + 1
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
