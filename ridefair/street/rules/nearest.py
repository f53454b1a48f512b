"""One minute of the status quo: the most riders for the least time to pick up, and idle cars spread by demand."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel, wide
from ridefair.market.arrays import Array
from ridefair.market.tactics import NearestTactics
from ridefair.street.fleet import NOBODY, Cars, Decisions, Waiting
from ridefair.street.rules.counting import LEADS, Groups, call_up, grouped, stocks
from ridefair.street.rules.matching import best_offers
from ridefair.street.rules.pickups import pickups_in_time
from ridefair.street.travel import Travel, drives_from

WORTH_ARRIVING = 0.25  # A car is spread only if this share of a ride's time is left of its shift when it arrives.


class NearestRule(NamedTuple):
    tactics: NearestTactics
    requests: Array  # (minute, zone) Those that are expected to accept, a minute.
    cycle: float  # The minutes that a typical ride holds its car.
    patience: float
    end: int  # The day's.


@kernel
def nearest(rule: NearestRule, travel: Travel, now: int, cars: Cars, waiting: Waiting) -> Decisions:
    """Fares and destinations have no say."""
    zones = rule.requests.shape[1]
    groups = grouped(cars, now, travel.zone.size, rule.end, wide(0), 0.0)
    pickups = pickups_in_time(travel, now, groups, waiting, rule.patience, 0.0)
    one_more_rider = (zones + 1) * (rule.patience + 1)  # More than any chain of longer pick-ups could take.
    gain = one_more_rider - pickups.minutes
    taken = best_offers(pickups.first, pickups.group, gain, groups.first_seat, np.zeros(groups.car.size))

    decisions = Decisions(np.full(cars.place.size, NOBODY), np.full(cars.place.size, NOBODY))
    stock = stocks(cars, travel.zone[cars.place], now, zones, rule.end)
    for request in range(taken.size):
        if taken[request] != NOBODY:
            group = pickups.group[taken[request]]
            car = call_up(groups.car, groups.first_seat[group], groups.first_seat[group + 1], cars.free_at)
            decisions.request[car] = request
            for ahead in range(LEADS):
                stock[ahead, travel.zone[groups.place[group]]] -= 1
    if rule.tactics.reach > 0:
        _spread(rule, travel, now, cars, groups, _lacks(rule, now, stock), decisions.destination)
    return decisions


@kernel
def _lacks(rule: NearestRule, now: int, stock: Array) -> Array:
    """How many cars each zone has fewer than its share of the requests to come."""
    ahead = int(min(rule.tactics.horizon, LEADS - 1))
    requests = rule.requests[min(now + ahead, rule.end - 1)]
    free, expected = 0.0, 1e-12
    for zone in range(requests.size):
        free += stock[ahead, zone]
        expected += requests[zone]
    return np.asarray(free * requests / expected - stock[ahead])


@kernel
def _spread(rule: NearestRule, travel: Travel, now: int, cars: Cars, groups: Groups, lack: Array, to: Array) -> None:
    """Move idle cars from zones with more than their share to zones with less, the shortest drive first."""
    tactics, spare_time = rule.tactics, rule.cycle * WORTH_ARRIVING
    needy: Array = np.flatnonzero(lack > tactics.short)
    spent = np.zeros(groups.place.size, np.bool_)
    while True:
        shortest = min(tactics.reach, rule.end - now - spare_time)
        giver, taker = NOBODY, NOBODY
        for group in range(groups.place.size):
            if lack[travel.zone[groups.place[group]]] < -tactics.spare and not spent[group]:
                minutes = drives_from(travel, now, groups.place[group])[0]
                for zone in needy:
                    if lack[zone] > tactics.short and minutes[zone] < shortest:
                        shortest, giver, taker = minutes[zone], group, zone
        if giver == NOBODY:
            return
        car = call_up(groups.car, groups.first_seat[giver], groups.first_seat[giver + 1], cars.free_at)
        if car == NOBODY:
            spent[giver] = True
        elif now + shortest + spare_time < cars.until[car]:
            to[car] = taker
            lack[travel.zone[groups.place[giver]]] += 1
            lack[taker] -= 1
