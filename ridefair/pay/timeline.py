"""A day's moves as each driver lived it: with the waits between them, any overtime, and the close of the shift."""

from dataclasses import dataclass

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.kinds import BREAK, CLOSE, DECLINED, OVERTIME, OWN, REFUND, WAIT
from ridefair.market.street import Drives, Shifts

NO_DRIVE = -1
INSTANT = 1e-6  # Minutes. A gap or an overlap that is shorter is rounding.


@dataclass(frozen=True)
class Timeline:
    """Rows sorted by shift and time. Within a shift, moves and waits cover every minute once."""

    shifts: Shifts  # A driver stops no earlier than their last move ends.
    rows: Drives
    drive: Array  # (row,) Its place among the moves that were given, or NO_DRIVE.

    @classmethod
    def of(cls, shifts: Shifts, drives: Drives) -> "Timeline":
        """A move that begins before the driver's last one has ended is taken to begin then.

        A refusal or a refund is where the car is, and a break begins there. A refund takes no time.
        """
        order = np.lexsort((drives.end, drives.start, drives.shift))
        moves = drives.take(order)
        first = np.searchsorted(moves.shift, np.arange(len(shifts) + 1))
        left = shifts.left.copy()
        whole, times = _rows(
            first,
            shifts.zone,
            shifts.start,
            shifts.until,
            left,
            moves.kind,
            moves.start,
            moves.end,
            moves.origin,
            moves.destination,
        )
        (shift, kind, origin, destination, move), (start, end) = whole.T, times.T
        fare, cost = (np.append(money, 0.0)[move] for money in (moves.fare, moves.cost))
        rows = Drives(shift, kind, start, end, origin, destination, fare, cost)
        return cls(Shifts(shifts.zone, shifts.start, shifts.until, left), rows, np.append(order, NO_DRIVE)[move])

    def overtime(self) -> float:
        """The minutes that all drivers worked outside their shifts."""
        return float((self.rows.end - self.rows.start)[self.rows.kind == OVERTIME].sum())


@kernel
def _rows(
    first: Array,
    zone: Array,
    begins: Array,
    until: Array,
    left: Array,
    kind: Array,
    start: Array,
    end: Array,
    origin: Array,
    destination: Array,
) -> tuple[Array, Array]:
    room, row = 3 * kind.size + 3 * zone.size, 0
    whole, times = np.empty((room, 5), np.int64), np.empty((room, 2))

    def add(row: int, numbers: tuple[int, int, int, int, int], since: float, till: float) -> int:
        for column in range(5):
            whole[row, column] = numbers[column]
        times[row, 0], times[row, 1] = since, till
        return row + 1

    for shift in range(zone.size):
        here, busy = zone[shift], -np.inf
        for move in range(first[shift], first[shift + 1]):
            if kind[move] == REFUND:
                minute = min(max(start[move], begins[shift]), until[shift])
                row = add(row, (shift, REFUND, here, here, move), minute, minute)
                continue
            since = start[move] if start[move] > busy - INSTANT else busy
            till, idle = max(end[move], since), max(busy, begins[shift])
            stands = kind[move] in (BREAK, DECLINED)
            leaves = here if stands else origin[move]
            if min(since, until[shift]) > idle + INSTANT:
                row = add(row, (shift, WAIT, here, leaves, NO_DRIVE), idle, min(since, until[shift]))
            if kind[move] != DECLINED and destination[move] >= 0:
                here = destination[move]
            row = add(row, (shift, kind[move], leaves, here, move), since, till)
            busy, works = till, not stands and kind[move] != OWN
            if works and since < begins[shift] - INSTANT and till > since:
                row = add(row, (shift, OVERTIME, leaves, here, NO_DRIVE), since, min(till, begins[shift]))
            if works and till > max(since, until[shift]) + INSTANT:
                row = add(row, (shift, OVERTIME, leaves, here, NO_DRIVE), max(since, until[shift]), till)
        idle = max(busy, begins[shift])
        left[shift] = min(max(left[shift], idle), until[shift])
        if left[shift] > idle + INSTANT:
            row = add(row, (shift, WAIT, here, here, NO_DRIVE), idle, left[shift])
        if left[shift] >= until[shift]:
            row = add(row, (shift, CLOSE, here, here, NO_DRIVE), until[shift], until[shift])
    return whole[:row], times[:row]
