"""The roster of a mean week. Its shifts cross midnight, and the last ones end in the next week."""

import math

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_DAYS, weekday
from ridefair.market.market import Market, apportion
from ridefair.trips.cleaning import Trips
from ridefair.trips.fleet import SPARE, Staffing
from ridefair.trips.like_days import ObservedHours, roster_shares
from ridefair.trips.shifts import LONG_GAP_MINUTES, Following, Roster, in_order_driven, shift_starts


def from_real_shifts(week: Market, trips: Trips, hours: ObservedHours) -> Staffing:
    """`trips` are as `Driven` takes them. A shift counts only if the files could have shown both of its ends."""
    trips, start, end, other = in_order_driven(trips, across_days=True)
    first = _within_a_day(np.flatnonzero(shift_starts(other, start, end, week)), start, end)
    begins = np.floor(start[first] / week.slot_minutes + 1e-9).astype(np.int64)
    until = np.ceil(end[np.append(first[1:], end.size) - 1] / week.slot_minutes - 1e-9).astype(np.int64)
    a_day, day = week.slots // WEEK_DAYS, trips["day"][first]
    length, within = np.clip(until - begins, 1, a_day), np.minimum(begins - day * a_day, a_day - 1)

    usable = hours.with_room(LONG_GAP_MINUTES // 60, 24)
    if not usable.any(axis=0).all():
        usable = hours.held
    whole = usable[np.searchsorted(hours.days, day), within * 24 // a_day]
    shares = roster_shares(hours.times_seen(week.slots, usable))[(weekday(day) * a_day + within)[whole]]
    shift, slot = np.nonzero(shares)
    length, zone = length[whole][shift], trips["origin"][first][whole][shift]
    order = np.lexsort((zone, length, slot))
    state, until, weight = week.state(slot, zone)[order], (slot + length)[order], shares[shift, slot][order]
    return Staffing(
        lambda drivers: week.staffed(state, until, apportion(WEEK_DAYS * drivers, weight)),
        max(round(weight.sum() / WEEK_DAYS), 1),
        "as many as the shifts of a mean week",
        f"with the vehicles' own shifts, which a gap of {LONG_GAP_MINUTES / 60:g} hours ends",
    )


def _within_a_day(first: Array, start: Array, end: Array) -> Array:
    """The first trips of shifts, once a car that works for over a day has changed its driver in its longest gap."""
    waiting, found = list(zip(first.tolist(), [*first[1:].tolist(), start.size], strict=True)), []
    while waiting:
        low, high = waiting.pop()
        if high - low > 1 and end[high - 1] - start[low] > DAY_MINUTES:
            cut = low + 1 + int(np.argmax(start[low + 1 : high] - end[low : high - 1]))
            waiting += [(low, cut), (cut, high)]
        else:
            found.append(low)
    return np.sort(found)


def from_demand(week: Market, shift_hours: float | None) -> Staffing:
    """Shifts of this length that follow demand, or else cars that are always on duty."""
    assert week.meter is not None
    demand, a_day = week.demand, week.slots // WEEK_DAYS
    slots = week.roads.at(*demand.arcs)[0]
    busy = np.bincount(demand.slot, week.meter.conversion * demand.rate * slots, week.slots)
    following = Following(week, shift_hours or 24)

    def roster(drivers: int) -> Roster:
        if shift_hours is None:  # Each day has the same changes of driver, so no car is missing between two.
            return following.placed(np.tile(apportion(drivers, np.ones(a_day)), WEEK_DAYS))
        return following.roster(WEEK_DAYS * drivers)

    if shift_hours is None:
        cars, size = busy.max(), "the cars that the busiest slot's trips occupy"
        starts = "in shifts of 24 hours, so that as many cars are always on duty"
    else:
        cars, size = busy.sum() / following.length / WEEK_DAYS, "the shifts that the trips fill"
        starts = f"in shifts of {following.length * week.slot_minutes / 60:g} hours that follow demand"
    usual = max(math.ceil(round(cars * (1 + SPARE), 6)), 1)
    return Staffing(
        lambda drivers: week.staffed(*roster(drivers)),
        usual,
        f"{size} plus {SPARE:.0%} (choose with --drivers)",
        starts,
    )
