"""Stretches of a market of the whole week. Each is an ordinary market, with a beginning and an end."""

import dataclasses
import datetime
import math
from collections.abc import Sequence

import numpy as np

from ridefair.market.arrays import ranges
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.market import Market


def stretch(week: Market, first_minute: int, minutes: int) -> Market:
    """From this minute of the week, which may lie before it or after it. Both are whole slots.

    A shift that is under way as the stretch begins starts then, and one that outlasts it ends with it.
    """
    first, slots = round(first_minute / week.slot_minutes), round(minutes / week.slot_minutes)
    source = (first + np.arange(slots)) % week.slots
    edges = np.searchsorted(week.demand.slot, np.arange(week.slots + 1))
    arcs = np.diff(edges)[source]
    demand = week.demand.take(ranges(edges[source], arcs))
    unstaffed = dataclasses.replace(
        week,
        roads=dataclasses.replace(week.roads, layer=week.roads.layer[source]),
        demand=dataclasses.replace(demand, slot=np.repeat(np.arange(slots), arcs)),
        drivers=np.zeros((slots, len(week.zones))),
        until=np.zeros(0),
        start_minute=week.calendar.minute_of_day(first_minute),
        observed=None,
        whole_week=False,
        week_minute=first_minute,
    )

    state, until, count = week.roster()
    start, zone = np.divmod(state, len(week.zones))
    laps = np.arange(first // week.slots - 1, math.ceil((first + slots) / week.slots))
    moved = (laps * week.slots - first)[:, None]
    lap, group = np.nonzero((start + moved < slots) & (until + moved > 0))
    begins = np.maximum(start[group] + moved[lap, 0], 0)
    ends = np.minimum(until[group] + moved[lap, 0], slots)
    return unstaffed.staffed(unstaffed.state(begins, zone[group]), ends, count[group])


def on_days(market: Market, dates: Sequence[datetime.date]) -> Market:
    """From the first date's beginning to the last one's end. A market of some hours is the same on every date."""
    if not market.whole_week:
        return market
    return stretch(market, dates[0].weekday() * DAY_MINUTES, ((dates[-1] - dates[0]).days + 1) * DAY_MINUTES)
