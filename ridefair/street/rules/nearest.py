"""One minute of the status quo: the most riders for the least time to pick up, and idle cars spread by demand."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel, wide
from ridefair.market.arrays import Array
from ridefair.market.tactics import NearestTactics
from ridefair.street.fleet import NOBODY, Cars, Decisions, Waiting
from ridefair.street.rules.bookings import for_all, those_due
from ridefair.street.rules.counting import LEADS, Groups, arrived, call_up, grouped, send, standing, stocks
from ridefair.street.rules.duty import serve_the_rest
from ridefair.street.rules.matching import best_offers
from ridefair.street.rules.pickups import Pickups, Reach, pickups_in_time
from ridefair.street.rules.promises import allowed
from ridefair.street.rules.ranks import keep_the_order, seniority
from ridefair.street.rules.reasons import explain, matched
from ridefair.street.travel import AnyTravel, drives_from

IDLE_CARS = 32  # At points, the nearest so many are weighed for each request.
RELEASE = 3.0  # A booking is matched once its nearest car would be no more than so many minutes early.
LATE_AFTER, LATE_WEIGHT = 2.0, 3.0  # Each minute past the first of these that its car is late counts for the second.
WORTH_ARRIVING = 0.25  # A car is spread only if this share of a ride's time is left of its shift when it arrives.


class NearestRule(NamedTuple):
    tactics: NearestTactics
    requests: Array  # (minute, zone) Those that are expected to accept, a minute.
    cycle: float  # The minutes that a typical ride holds its car.
    patience: float
    end: int  # The day's.


@kernel
def nearest(rule: NearestRule, travel: AnyTravel, now: int, cars: Cars, waiting: Waiting) -> Decisions:
    """Fares and destinations have no say. Bookings, and riders whom few cars suit, go first."""
    zones = rule.requests.shape[1]
    waiting, covers = those_due(travel, now, cars, waiting, rule.patience, rule.end)
    counted = arrived(travel, now, cars)
    groups = grouped(travel, now, cars, counted, waiting, rule.end, wide(0), 0.0)
    reach = Reach(rule.patience, 0.0, rule.tactics.caution, IDLE_CARS, 0, waiting.origin.size, np.zeros(0))
    pickups = allowed(travel, now, groups, waiting, pickups_in_time(travel, now, groups, waiting, reach))
    one_more_rider = (zones + 1) * (rule.patience + 1)  # More than any chain of longer pick-ups could take.
    gain = _gains(now, waiting, pickups, one_more_rider)
    taken = best_offers(pickups.first, pickups.group, gain, groups.first_seat, -seniority(now, cars, groups))

    decisions = matched(now, cars, groups, waiting, pickups, taken, np.inf)
    serve_the_rest(travel, now, cars, groups, waiting, rule.patience, pickups, decisions)
    keep_the_order(travel, now, cars, groups, waiting, rule.patience, decisions)
    explain(now, cars, groups, waiting, pickups, decisions)
    stock = stocks(counted, travel.zone[counted.place], now, zones, rule.end)
    for car in decisions.answers.car:
        if car != NOBODY:
            for ahead in range(int(max(np.ceil(counted.free_at[car] - now), 0.0)), LEADS):
                stock[ahead, travel.zone[counted.place[car]]] -= 1
    if rule.tactics.reach > 0:
        _spread(rule, travel, now, cars, groups, _lacks(rule, now, stock), decisions)
    return for_all(covers, decisions)


@kernel
def _gains(now: int, waiting: Waiting, pickups: Pickups, one_more_rider: float) -> Array:
    gain, conditions = one_more_rider - pickups.minutes, waiting.conditions
    for request in range(conditions.booked.size):
        first, last = pickups.first[request], pickups.first[request + 1]
        until_ready, booked = waiting.ready_at[request] - now, conditions.booked[request]
        too_soon = booked and first < last and pickups.minutes[first:last].min() + RELEASE < until_ready
        for each in range(first, last):
            gain[each] += one_more_rider * (1.0 if booked else conditions.priority[request])
            if booked:
                gain[each] -= LATE_WEIGHT * max(pickups.minutes[each] - max(until_ready, -LATE_AFTER) - LATE_AFTER, 0.0)
            if too_soon:
                gain[each] = -1.0
    return gain


@kernel
def _lacks(rule: NearestRule, now: int, stock: Array) -> Array:
    """How many cars each zone has fewer than its share of the requests to come."""
    ahead = int(min(rule.tactics.horizon, LEADS - 1))
    requests = rule.requests[min(now + ahead, rule.end - 1)]
    free, expected = 0.0, 1e-12
    for zone in range(requests.size):
        free += stock[ahead, zone]
        expected += requests[zone]
    if rule.tactics.most:
        free = min(free, rule.tactics.most * expected)
    return np.asarray(free * requests / expected - stock[ahead])


@kernel
def _spread(
    rule: NearestRule, travel: AnyTravel, now: int, cars: Cars, groups: Groups, lack: Array, decisions: Decisions
) -> None:
    """Move idle cars from zones with more than their share to zones with less, the shortest drive first."""
    tactics, spare_time = rule.tactics, rule.cycle * WORTH_ARRIVING
    needy: Array = np.flatnonzero(lack > tactics.short)
    givers = np.flatnonzero((lack[groups.zone] < -tactics.spare) & (groups.due == 0))
    if not needy.size:
        return
    idle = standing(now, cars, decisions.request)
    longest = min(tactics.reach, rule.end - now - spare_time)
    drives = np.empty((givers.size, needy.size))
    for row, group in enumerate(givers):
        minutes = drives_from(travel, now, groups.place[group])[0]
        for column, zone in enumerate(needy):
            drives[row, column] = minutes[zone]
    # Each giver's nearest needy zone is kept, and sought again only once that zone has enough.
    nearest = np.zeros(givers.size, np.int64)
    for row in range(givers.size):
        nearest[row] = drives[row].argmin()
    while True:
        shortest, best = longest, NOBODY
        for row, group in enumerate(givers):
            if lack[groups.zone[group]] < -tactics.spare and drives[row, nearest[row]] < shortest:
                shortest, best = drives[row, nearest[row]], row
        if best == NOBODY:
            return
        giver, column = givers[best], nearest[best]
        car = call_up(groups.car, groups.first_seat[giver], groups.first_seat[giver + 1], cars.free_at)
        if car == NOBODY:
            drives[best] = np.inf
        elif now + shortest + spare_time < cars.until[car]:
            send(travel, car, groups.place[giver], needy[column], idle, decisions.destination)
            lack[groups.zone[giver]] += 1
            lack[needy[column]] -= 1
            for row in range(givers.size if lack[needy[column]] <= tactics.short else 0):
                drives[row, column] = np.inf
                if nearest[row] == column:
                    nearest[row] = drives[row].argmin()
