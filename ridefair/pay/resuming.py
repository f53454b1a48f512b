"""What a driver is owed who logs on again, so that splitting a shift never gains.

A shift is owed the going rate for its minutes, plus the *premium* of its first zone over the base. A driver who logs
off has been paid all of that, so a later shift has only

    min(its premium if the driver has rested and else 0, the going rate for the gap - the overtime that was paid in it)

as its premium. That may be negative, and what a shift cannot cover passes to the next. So a driver's shifts never net
more together than one shift from the first start to the last end would.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.street import Shifts
from ridefair.pay.terms import Terms

REST_MINUTES = 120.0  # After a shorter gap, a driver is taken to go on with the same shift.
# Each shift is rounded to cents by itself, and so is its floor. A resumed one gives up what those could add.
ROUNDING, FLOOR_ROUNDING = 0.015, 0.01


@dataclass(frozen=True)
class Roster:
    """Who worked each of a log's shifts, and when."""

    driver: Array  # They are numbered from 0.
    began: Array  # Its start on one clock for all shifts, which never goes back.
    day_start: Array  # The minute from which the terms count for it. In a plan of some hours, that of its own day.

    @classmethod
    def apart(cls, shifts: Shifts) -> "Roster":
        """Each has a driver of its own."""
        return cls(np.arange(len(shifts)), shifts.start, np.zeros(len(shifts)))


def _in_turn(shifts: Shifts, roster: Roster) -> tuple[Array, Array, Array]:
    """The shifts by driver and time; and in that order, whether each follows one of its driver's, and by how long."""
    order = np.lexsort((roster.began, roster.driver))
    stopped = (roster.began + shifts.left - shifts.start)[order]
    return order, np.diff(roster.driver[order], prepend=-1) == 0, roster.began[order] - np.roll(stopped, 1)


def resumed(shifts: Shifts, roster: Roster) -> Array:
    """Which shifts go on from their driver's last one."""
    order, follows, gap = _in_turn(shifts, roster)
    return np.asarray((follows & (gap < REST_MINUTES))[np.argsort(order)])


def withheld(terms: Terms, shifts: Shifts, roster: Roster) -> Callable[[float, Array, Array], Array]:
    """How much less each shift is owed than a rested driver's.

    That follows from the factor on the potentials, and from its overtime pay before its start and after its end.
    """
    order, follows, gap = _in_turn(shifts, roster)
    if not follows.any():
        return lambda *_: np.zeros(len(shifts))
    own = shifts.take(order)
    began, start = roster.began[order], own.start - roster.day_start[order]
    length, worked = own.until - own.start, own.left - own.start
    goes_on = resumed(shifts, roster)[order]
    opening, going = terms.ahead(own.zone, start, start + length), terms.going_rate(start, start + length)

    # Work that goes on past the plan's day has the mean rate, whether or not it is split there.
    first = np.maximum.accumulate(np.where(goes_on, 0, np.arange(order.size)))
    unsplit = np.where(began + length - began[first] <= DAY_MINUTES, start[first] + began - began[first], start)
    going = np.minimum(going, terms.going_rate(unsplit, unsplit + length))
    stopped = np.roll(unsplit + worked, 1)
    in_the_gap = terms.going_rate(stopped, stopped + gap)
    margin = ROUNDING + (FLOOR_ROUNDING if terms.floor else 0.0)

    def at(factor: float, early: Array, late: Array) -> Array:
        room = factor * in_the_gap + terms.floor * gap - np.roll(late[order], 1) - early[order]
        found, rested = np.empty(order.size), factor * opening
        found[order] = rested - _openings(follows, goes_on, rested, factor * going, room, margin)
        return found

    return at


@kernel
def _openings(follows: Array, goes_on: Array, opening: Array, going: Array, room: Array, margin: float) -> Array:
    allowed, debt = opening.copy(), 0.0
    for shift in range(opening.size):
        if not follows[shift]:
            debt = 0.0
            continue
        most = going[shift] + (min(room[shift] - debt, 0.0) if goes_on[shift] else room[shift] - debt) - margin
        allowed[shift], debt = min(max(most, 0.0), opening[shift]), max(-most, 0.0)
    return allowed
