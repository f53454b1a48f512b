"""The roster of a mean week. Its shifts cross midnight, and the last ones end in the next week."""

import math

import numpy as np

from ridefair.market.calendar import WEEK_DAYS, weekday
from ridefair.market.market import Market, apportion
from ridefair.trips.fleet import SPARE, Staffing
from ridefair.trips.like_days import ObservedHours, roster_shares
from ridefair.trips.shifts import LONG_GAP_MINUTES, Driven, Following, Roster


def from_real_shifts(week: Market, driven: Driven, hours: ObservedHours) -> Staffing:
    """A shift counts only if the files could have shown both of its ends."""
    trips, first = driven.trips, driven.first
    a_day, day = week.slots // WEEK_DAYS, trips["day"][first]
    length, within = driven.until - driven.slot, np.minimum(driven.slot - day * a_day, a_day - 1)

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
        counted=True,
    )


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
