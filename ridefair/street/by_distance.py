"""One minute of the status quo: the most riders for the least time to pick up, and idle cars spread by demand."""

import numpy as np

from ridefair.compiled import kernel, wide
from ridefair.market.arrays import Array
from ridefair.street.fleet import LEADS, Groups, call_up, grouped, stocks
from ridefair.street.matching import best_offers
from ridefair.street.streets import NOBODY, Cars, Decisions, Streets, Waiting
from ridefair.street.worth import REQUESTS, Guide


@kernel
def by_distance(streets: Streets, guide: Guide, now: int, cars: Cars, waiting: Waiting, decisions: Decisions) -> None:
    """Fill in the decisions. Fares and destinations have no say."""
    zones, end = streets.minutes.shape[1], streets.layer.size
    groups, row = grouped(cars, now, zones, end, wide(0), 0.0), streets.layer[now] * zones
    room = 0
    for origin in waiting.origin:
        room += streets.first_pickup[row + origin + 1] - streets.first_pickup[row + origin]
    first, count = np.zeros(waiting.minute.size + 1, np.int64), 0
    group, gain, pickup = np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    rider = (zones + 1) * (streets.patience + 1)  # More than any chain of longer pick-ups could take.
    for request in range(waiting.minute.size):
        origin, left = waiting.origin[request], waiting.minute[request] + streets.patience - now
        for way in range(streets.first_pickup[row + origin], streets.first_pickup[row + origin + 1]):
            zone = streets.pickup_from[way]
            if streets.pickup_minutes[way] <= left and groups.first[zone] < groups.first[zone + 1]:
                group[count], gain[count], pickup[count] = groups.first[zone], rider - streets.pickup_minutes[way], way
                count += 1
        first[request + 1] = count
    taken = best_offers(first, group, gain, groups.first_seat, np.zeros(groups.car.size))

    stock = stocks(cars, now, zones, end)
    for request in range(taken.size):
        if taken[request] != NOBODY:
            at = group[taken[request]]
            car = call_up(groups.car, groups.first_seat[at], groups.first_seat[at + 1], cars.free)
            decisions.request[car], decisions.pickup[car] = request, pickup[taken[request]]
            for ahead in range(LEADS):
                stock[ahead, groups.zone[at]] -= 1
    if guide.tactics.reach > 0:
        _spread(streets, guide, now, cars, groups, stock, decisions.destination)


@kernel
def _spread(streets: Streets, guide: Guide, now: int, cars: Cars, groups: Groups, stock: Array, to: Array) -> None:
    """Move idle cars from zones with more than their share of the requests to come, the shortest drive first."""
    tactics, minutes, end = guide.tactics, streets.minutes[streets.layer[now]], streets.layer.size
    ahead, zones = int(min(tactics.horizon, LEADS - 1)), stock.shape[1]
    requests, free, expected = guide.zones[min(now + ahead, end - 1)], 0.0, 1e-12
    for zone in range(zones):
        free, expected = free + stock[ahead, zone], expected + requests[zone, REQUESTS]
    lack, needy, count = np.empty(zones), np.empty(zones, np.int64), 0
    for zone in range(zones):
        lack[zone] = free * requests[zone, REQUESTS] / expected - stock[ahead, zone]
        if lack[zone] > tactics.short:
            needy[count] = zone
            count += 1
    spent = np.zeros(groups.zone.size, np.bool_)
    while True:
        shortest, giver, taker = min(tactics.reach, end - now - guide.cycle / 4), NOBODY, NOBODY
        for group in range(groups.zone.size):
            zone = groups.zone[group]
            if lack[zone] < -tactics.spare and not spent[group]:
                for other in needy[:count]:
                    if lack[other] > tactics.short and minutes[zone, other] < shortest:
                        shortest, giver, taker = minutes[zone, other], group, other
        if giver == NOBODY:
            return
        car = call_up(groups.car, groups.first_seat[giver], groups.first_seat[giver + 1], cars.free)
        if car == NOBODY:
            spent[giver] = True
        elif now + shortest + guide.cycle / 4 < cars.until[car]:
            to[car] = taker
            lack[groups.zone[giver]] += 1
            lack[taker] -= 1
