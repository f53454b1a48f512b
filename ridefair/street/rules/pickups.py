"""Which cars could reach each waiting rider in time."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import Waiting
from ridefair.street.rules.counting import Groups
from ridefair.street.travel import Travel, sources_of

HOLD_ZONES = 3  # A request is held for a busy car only in this many zones, which are the nearest to it.


class Pickups(NamedTuple):
    """Each request's possible pick-ups, end to end."""

    first: Array  # (request + 1,)
    group: Array
    minutes: Array  # Of the drive, once the group's cars are free.
    cost: Array


@kernel
def pickups_in_time(
    travel: Travel, now: int, groups: Groups, waiting: Waiting, patience: float, slack: float
) -> Pickups:
    """A busy car must be in time even if it comes free `slack` minutes late."""
    first_source, last_source, (zones, drives, costs) = sources_of(travel, now, waiting.origin)
    first_group, lead = groups.first, groups.lead
    room = 0
    for request in range(first_source.size):
        for source in range(first_source[request], last_source[request]):
            room += first_group[zones[source] + 1] - first_group[zones[source]]
    first = np.zeros(first_source.size + 1, np.int64)
    offering, minutes, cost = np.empty(room, np.int64), np.empty(room), np.empty(room)
    count = 0
    for request in range(first_source.size):
        left = waiting.ready_at[request] + patience - now
        for source in range(first_source[request], last_source[request]):
            if drives[source] > left:
                break
            near = source < first_source[request] + HOLD_ZONES
            for group in range(first_group[zones[source]], first_group[zones[source] + 1]):
                if lead[group] > 0 and not (near and lead[group] + drives[source] + slack <= left):
                    break
                offering[count] = group
                minutes[count] = drives[source]
                cost[count] = costs[source]
                count += 1
        first[request + 1] = count
    return Pickups(first, offering[:count], minutes[:count], cost[:count])
