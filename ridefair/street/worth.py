"""What one car is worth at a time and place, given the other cars that will be there.

The circulation's value takes every expected rider for certain. Three terms mend that. A car gains part of the zone's
surplus when the zone is likely to run short. It loses the rent of the minutes that it can expect to stand there. And
it is never worth less than if it drove on to the best other zone. In a thin market, a car also gains by the riders
around it whom no other car could reach.
"""

import math
from typing import NamedTuple

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import LEADS
from ridefair.street.pooling import Pool, queue_at
from ridefair.street.tactics import Tactics

COLUMNS = PLACE, REQUESTS, SURPLUS, ONWARD, OWN_REQUESTS, OWN_GAINS = range(6)
FADING = 0.03  # How fast today's stock stops mattering, a minute: other decisions make up for it.
LONE = 0.4  # The variance, in cars, that even a zone with no requests has.
SHORT_BEFORE = 0.7  # A zone is short only this many standard deviations below its cover, as riders will wait a while.
RIVALRY = 2.3  # Each other car in reach leaves a car exp(-this) of a quiet zone's riders.


class Guide(NamedTuple):
    """What a dispatcher expects of the day."""

    level: Array  # (minute + 1,) The worth of a car where requests are.
    rent: Array  # (minute,) The worth of a car's minute.
    overtime: Array  # (minute,) The least that a minute past a shift's end is charged.
    # (minute, zone, COLUMNS) The zone's worth over the level; the requests a minute in and near it; what one gains
    # beyond the car's worth; the worth over the level of driving on; and its own requests and their gains, a minute.
    zones: Array
    hubs: Array  # The zones that an empty car may be sent to.
    pool: Pool
    cycle: float  # The minutes that a typical ride holds its car.
    fare: float  # The mean reward of a ride.
    tactics: Tactics


@kernel
def worth_in(
    guide: Guide, nearby: Array, now: int, zone: int, lead: float, new: float, gone: float
) -> tuple[float, float]:
    """As `staying`, with the term for a thin market.

    `new` is 1 if `nearby` does not count this car yet, and `gone` of the zone's cars will have left.
    """
    stock = queue_at(nearby, zone, lead) + new - gone
    stay, onward = staying(guide.zones, guide.rent, guide.tactics, guide.cycle, now, zone, lead, stock)
    if guide.tactics.coverage:
        stay += uncovered(guide, nearby, now, zone, lead, new - 1 - gone)
    return stay, onward


@kernel
def staying(
    zones: Array, rent: Array, tactics: Tactics, cycle: float, now: int, zone: int, lead: float, stock: float
) -> tuple[float, float]:
    """The worth over the level of a car that is free after `lead` minutes: if it stays, and if it drives on.

    `stock` counts it among the cars that will be there.
    """
    minute = int(min(now + lead + 0.5, rent.size - 1))
    requests, left = zones[minute, zone, REQUESTS] + 1e-4, rent.size - minute
    # Requests drain the stock. Past a cycle ahead, cars that have yet to be sent make up for them.
    spare = (stock - requests * lead * cycle / math.sqrt(cycle * cycle + lead * lead)) / (1 + FADING * lead)
    sd = math.sqrt(requests * (lead + tactics.window) + LONE)
    spare -= tactics.cover * sd
    standing = min((spare + math.sqrt(spare * spare + 0.64 * sd * sd)) / (2 * requests), left)
    odds, coming = 1.7 * (spare / sd + SHORT_BEFORE), requests * min(tactics.span, left)
    short = coming / (1 + coming) / (1 + math.exp(odds)) if odds < 9 else 0.0
    gain = tactics.shortage * zones[minute, zone, SURPLUS] * short - tactics.idling * rent[minute] * standing
    return zones[minute, zone, PLACE] + gain, zones[minute, zone, ONWARD] - tactics.leaving * rent[minute]


@kernel
def uncovered(guide: Guide, nearby: Array, now: int, zone: int, lead: float, others: float) -> float:
    """What a car that is free after `lead` minutes can expect from riders in and near its zone who have no other car.

    `others` is added to the cars that `nearby` counts in that zone. It is -1 where the car itself is one of them.
    """
    zones, cycle, (first, neighbour, share) = guide.zones, guide.cycle, guide.pool
    minute, ahead = int(min(now + lead + 0.5, len(zones) - 1)), int(min(lead + cycle / 2, LEADS - 1))
    requests, gains = 0.0, 0.0
    for place in range(first[zone], first[zone + 1]):
        near = neighbour[place]
        # Where requests come often, other cars are soon taken, and so cover less.
        rivals = max(nearby[near, ahead] + others * share[place], 0.0) / (1 + zones[minute, near, REQUESTS] * cycle / 4)
        mine = share[place] * math.exp(-RIVALRY * rivals)
        requests += mine * zones[minute, near, OWN_REQUESTS]
        gains += mine * zones[minute, near, OWN_GAINS]
    # The car can take only the first of those that come within a cycle.
    span = min(cycle, len(zones) - minute)
    return float(guide.tactics.coverage * gains * span / (1 + requests * span))


@kernel
def level_at(level: Array, minute: float) -> float:
    minute = min(minute, level.size - 1.0)
    whole = min(int(minute), level.size - 2)
    return float(level[whole] + (minute - whole) * (level[whole + 1] - level[whole]))


@kernel
def time_to_use(cycle: float, minute: float, until: float) -> float:
    """How much a good place counts for, from 0 to 1. A car needs a ride's time of its shift to make use of one."""
    return min(max((until - minute) / cycle, 0.0), 1.0)


@kernel
def overtime_charge(profit: float, minutes: float, late: float, rate: float) -> float:
    """For a ride that ends `late` minutes after its car's shift: its profit in those minutes, or their cost if more."""
    if late <= 0:
        return 0.0
    return max(profit * late / max(minutes, late), rate * late)
