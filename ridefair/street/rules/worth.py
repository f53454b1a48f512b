"""What one car is worth at a time and place, given the other cars that will be there.

A car that is free in a zone at the minute t is worth level(t) - level(end of its shift) + max(stay, onward), where

    stay   = place + shortage * surplus * P(the zone runs short) - idling * rent * E[minutes standing] + uncovered
    onward = the worth of driving on to the best other zone - leaving * rent

The circulation gives the level, the rent and the place, and takes every expected rider for certain. The other terms
mend that. They rest on the zone's *spare* cars: its stock, less the requests that come first. That count is taken to be
normal, with the variance of Poisson requests:

    spare                   = (stock - requests * lead, levelling off at refill) / (1 + FADING * lead) - cover * sd
    sd                      = sqrt(requests * (lead + window) + LONE)
    E[minutes standing]     = E[max(spare, 0)] / requests
    P(the zone runs short)  = P(a request comes within span) * Phi(-spare / sd - SHORT_BEFORE)

In a thin market, a car also gains by the riders around it whom no other car could reach, which is `uncovered`.
"""

import math
from typing import NamedTuple

from ridefair.compiled import inlined, kernel
from ridefair.market.arrays import Array
from ridefair.market.tactics import ValueTactics
from ridefair.street.rules.counting import LEADS
from ridefair.street.rules.pooling import Pools, Supply, queue_at

# The columns of a rule's table of zones.
PLACE = 0  # The zone's worth over the level.
REQUESTS = 1  # The requests a minute in and near it that are worth a car.
SURPLUS = 2  # What one of those gains beyond its car's worth.
ONWARD = 3  # The worth over the level of driving on from it.
OWN_REQUESTS = 4  # The requests a minute in the zone alone.
OWN_GAINS = 5  # What those gain together, a minute.
REFILL = 6  # About how many minutes pass until rides that have yet to begin bring it more cars.
COLUMNS = 7

FADING = 0.03  # How fast the present stock stops mattering, a minute: other decisions make up for it.
LONE = 0.4  # The variance, in cars, that even a zone with no requests has.
FEWEST_REQUESTS = 1e-4  # A minute. It keeps the standing time finite in a zone that has none.
SHORT_BEFORE = 0.7  # A zone is short only this many standard deviations below its cover, as riders will wait a while.
SOFTNESS = 0.64  # For a normal x, E[max(x, 0)] is about (mean + sqrt(mean ** 2 + this * sd ** 2)) / 2. It is 2 / pi.
LOGISTIC = 1.7  # Phi(-z) is about 1 / (1 + exp(this * z)).
NEVER_SHORT = 9.0  # Past these log odds, that chance is taken to be 0.
RIVALRY = 2.3  # Each other car in reach leaves a car exp(-this) of a quiet zone's riders.
RIVALS_BUSY = 4.0  # So many requests in a cycle halve what other cars cover, as they are soon taken.


class ValueRule(NamedTuple):
    """What dispatch by value expects of the day."""

    tactics: ValueTactics
    level: Array  # (minute + 1,) The worth of a car where requests are.
    rent: Array  # (minute,) The worth of a car's minute.
    overtime: Array  # (minute,) The least that a minute past a shift's end is charged.
    zones: Array  # (minute, zone, COLUMNS)
    hubs: Array  # The zones that an empty car may be sent to.
    pools: Pools
    cycle: float  # The minutes that a typical ride holds its car.
    fare: float  # The mean reward of a ride.
    patience: float
    end: int  # The day's.


@inlined
def worth_in(
    rule: ValueRule, supply: Supply, now: int, zone: int, lead: float, new: float, gone: float
) -> tuple[float, float]:
    """The `stay` and the `onward` of a car that is free after `lead` minutes.

    `new` is 1 if the supply does not count this car yet, and `gone` of the zone's cars will have left.
    """
    stock = queue_at(supply.nearby, zone, lead) + new - gone
    stay, onward = staying(rule.zones, rule.rent, rule.tactics, rule.end, now, zone, lead, stock)
    if rule.tactics.coverage:
        stay += uncovered(rule, supply, now, zone, lead, new - 1 - gone)
    return stay, onward


@inlined
def staying(
    zones: Array,
    rent: Array,
    tactics: ValueTactics,
    end: int,
    now: int,
    zone: int,
    lead: float,
    stock: float,
) -> tuple[float, float]:
    """As `worth_in`, without the term for a thin market. `stock` counts the car among those that will be there."""
    minute = int(min(now + lead + 0.5, end - 1))
    left = end - minute
    requests = zones[minute, zone, REQUESTS] + FEWEST_REQUESTS
    # Requests drain the stock. Further ahead, cars that have yet to be sent make up for them.
    refill = zones[minute, zone, REFILL]
    drained = requests * lead * refill / math.sqrt(refill * refill + lead * lead)
    sd = math.sqrt(requests * (lead + tactics.window) + LONE)
    spare = (stock - drained) / (1 + FADING * lead) - tactics.cover * sd
    standing = min((spare + math.sqrt(spare * spare + SOFTNESS * sd * sd)) / (2 * requests), left)
    odds = LOGISTIC * (spare / sd + SHORT_BEFORE)
    coming = requests * min(tactics.span, left)
    short = coming / (1 + coming) / (1 + math.exp(odds)) if odds < NEVER_SHORT else 0.0
    gain = tactics.shortage * zones[minute, zone, SURPLUS] * short - tactics.idling * rent[minute] * standing
    return zones[minute, zone, PLACE] + gain, zones[minute, zone, ONWARD] - tactics.leaving * rent[minute]


@kernel
def uncovered(rule: ValueRule, supply: Supply, now: int, zone: int, lead: float, others: float) -> float:
    """What a car that is free after `lead` minutes can expect from riders in and near its zone who have no other car.

    `others` is added to the cars that the supply counts in that zone. It is -1 where the car itself is one of them.
    """
    zones, cycle = rule.zones, rule.cycle
    first, neighbour, share, nearby = supply
    minute = int(min(now + lead + 0.5, rule.end - 1))
    ahead = int(min(lead + cycle / 2, LEADS - 1))
    requests, gains = 0.0, 0.0
    for link in range(first[zone], first[zone + 1]):
        near = neighbour[link]
        cars = max(nearby[near, ahead] + others * share[link], 0.0)
        rivals = cars / (1 + zones[minute, near, REQUESTS] * cycle / RIVALS_BUSY)
        mine = share[link] * math.exp(-RIVALRY * rivals)
        requests += mine * zones[minute, near, OWN_REQUESTS]
        gains += mine * zones[minute, near, OWN_GAINS]
    # The car can take only the first of those that come within a cycle.
    span = min(cycle, rule.end - minute)
    return float(rule.tactics.coverage * gains * span / (1 + requests * span))


@inlined
def level_at(level: Array, end: int, minute: float) -> float:
    minute = min(minute, float(end))
    whole = min(int(minute), end - 1)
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
