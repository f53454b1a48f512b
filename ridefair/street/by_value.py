"""One minute of a street plan: match for the most gain in worth, then move spare cars to where they are worth more."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import Groups, call_up, grouped, stocks
from ridefair.street.matching import best_offers
from ridefair.street.pooling import add_car, pooled, queue_at
from ridefair.street.streets import NOBODY, Cars, Decisions, Streets, Waiting
from ridefair.street.worth import (
    PLACE,
    SURPLUS,
    Guide,
    level_at,
    overtime_charge,
    staying,
    time_to_use,
    uncovered,
    worth_in,
)

# A request can be held for a car that will be free within this time, in one of this many zones that are nearest to it.
HOLD_MINUTES, HOLD_ZONES = 7, 3
USUAL_PICKUP = 3.0  # Minutes, where only the rough time of a ride's end matters.
CLAIM = 2.0  # How many cars of a zone's stock a worthwhile waiting request stands for: more requests tend to follow it.
SOON = 3.0  # A shift's end matters from this many cycles before it.


@kernel
def by_value(streets: Streets, guide: Guide, now: int, cars: Cars, waiting: Waiting, decisions: Decisions) -> None:
    """Fill in the decisions. A request that is matched to a busy car is held, and matched afresh a minute later."""
    zones, end = streets.minutes.shape[1], streets.layer.size
    stock = stocks(cars, now, zones, end)
    groups = grouped(cars, now, zones, end, int(min(HOLD_MINUTES, streets.patience)), SOON * guide.cycle)
    claims, nearby = _claims(guide, now, waiting), pooled(guide.pool, stock)
    seat_cost = _seat_costs(guide, now, groups, stock, nearby, claims)
    first_offer, group, gain, pickup = _offers(streets, guide, now, groups, seat_cost, nearby, claims, waiting)
    taken = best_offers(first_offer, group, gain, groups.first_seat, seat_cost)
    for request in range(taken.size):
        if taken[request] != NOBODY:
            at = group[taken[request]]
            lead = float(groups.lead[at])
            add_car(guide.pool, nearby, groups.zone[at], lead, -1.0)
            add_car(
                guide.pool, nearby, waiting.destination[request], lead + USUAL_PICKUP + waiting.minutes[request], 1.0
            )
            if lead == 0:
                car = call_up(groups.car, groups.first_seat[at], groups.first_seat[at + 1], cars.free)
                decisions.request[car], decisions.pickup[car] = request, pickup[taken[request]]
    _move_spare_cars(streets, guide, now, cars, groups, nearby, decisions.destination)


@kernel
def _claims(guide: Guide, now: int, waiting: Waiting) -> Array:
    """How many of each zone's cars its waiting requests will take."""
    level, table, last = guide.level, guide.zones, guide.rent.size - 1
    claims = np.zeros(table.shape[1])
    for request in range(waiting.minute.size):
        origin, ends = waiting.origin[request], now + USUAL_PICKUP + waiting.minutes[request]
        after = level[int(ends)] + table[int(ends), waiting.destination[request], PLACE] if ends < last else 0.0
        if (
            waiting.profit[request] + waiting.favour[request] + after
            > level_at(level, now + 4.0) + table[now, origin, PLACE]
        ):
            claims[origin] += CLAIM
    return claims


@kernel
def _seat_costs(guide: Guide, now: int, groups: Groups, stock: Array, nearby: Array, claims: Array) -> Array:
    """What each car is worth if it gets no request now. The fewer are left in a zone, the more that is."""
    level, cycle = guide.level, guide.cycle
    cost = np.zeros(groups.car.size)
    for group in range(groups.zone.size):
        zone, lead, until = groups.zone[group], max(float(groups.lead[group]), 1.0), groups.until[group]
        if now + lead >= until:
            continue
        earlier = stock[groups.lead[group] - 1, zone] if groups.lead[group] else 0
        gone = float(min(claims[zone], earlier))
        ahead = level_at(level, now + lead) - level_at(level, until)
        usable = time_to_use(cycle, now + lead, until)
        for seat in range(groups.first_seat[group], groups.first_seat[group + 1]):
            stay, onward = worth_in(guide, nearby, now, zone, lead, 0.0, gone)
            cost[seat], gone = max(ahead + usable * max(stay, onward), 0.0), gone + 1
    return cost


@kernel
def _offers(
    streets: Streets,
    guide: Guide,
    now: int,
    groups: Groups,
    seat_cost: Array,
    nearby: Array,
    claims: Array,
    waiting: Waiting,
) -> tuple[Array, Array, Array, Array]:
    """For each request, the groups that could reach it in time with a gain; their gains, and their pick-ups."""
    level, _, overtime, table, _, _, cycle, fare, tactics = guide
    first_pickup, source, first_group = streets.first_pickup, streets.pickup_from, groups.first
    row, room = streets.layer[now] * table.shape[1], 0
    for origin in waiting.origin:
        for way in range(first_pickup[row + origin], first_pickup[row + origin + 1]):
            room += first_group[source[way] + 1] - first_group[source[way]]
    first, count = np.zeros(waiting.minute.size + 1, np.int64), 0
    offering, gain, pickup = np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    behind = np.empty(groups.zone.size)
    for group in range(behind.size):
        behind[group] = level_at(level, groups.until[group])
    waits, holds = tactics.waiting * fare, tactics.holding * fare

    for request in range(waiting.minute.size):
        origin, destination, minutes = waiting.origin[request], waiting.destination[request], waiting.minutes[request]
        left = waiting.minute[request] + streets.patience - now
        profit = waiting.profit[request] + waiting.favour[request] - waits * (now - waiting.minute[request])
        stay, onward = worth_in(guide, nearby, now, destination, USUAL_PICKUP + minutes, 1.0, claims[destination])
        for way in range(first_pickup[row + origin], first_pickup[row + origin + 1]):
            reach = streets.pickup_minutes[way]
            if reach > left:
                break
            for group in range(first_group[source[way]], first_group[source[way] + 1]):
                held = groups.lead[group]
                if held > 0 and (held + reach + tactics.slack > left or way >= first_pickup[row + origin] + HOLD_ZONES):
                    break
                free = now + held + reach + minutes + 0.5
                until = groups.until[group]
                place = time_to_use(cycle, free, until) * max(stay, onward)
                after = max(level_at(level, free) + place - behind[group], 0.0) if free < until else 0.0
                late = now + held + reach + minutes - until
                worth = profit - streets.pickup_cost[way] - waits * (held + reach) - holds * held + after
                worth -= overtime_charge(waiting.profit[request], minutes, late, overtime[now])
                if worth > seat_cost[groups.first_seat[group]]:
                    offering[count], gain[count], pickup[count] = group, worth, way
                    count += 1
        first[request + 1] = count
    return first, offering, gain, pickup


@kernel
def _move_spare_cars(
    streets: Streets, guide: Guide, now: int, cars: Cars, groups: Groups, nearby: Array, destination: Array
) -> None:
    """Send idle cars one at a time, each to the zone where it gains most, for as long as one gains."""
    level, rent, _, table, hubs, _, cycle, fare, tactics = guide
    minutes, cost = streets.minutes[streets.layer[now]], streets.cost[streets.layer[now]]
    hope = np.full(table.shape[1], np.nan)  # About the most that one more car could add to each hub's worth.
    most_share = tactics.shortage + tactics.coverage  # Of a zone's surplus.
    for group in range(groups.zone.size):
        zone, until = groups.zone[group], groups.until[group]
        first, last, idle = groups.first_seat[group], groups.first_seat[group + 1], 0
        for seat in range(first, last if groups.lead[group] == 0 else first):
            idle += groups.car[seat] != NOBODY
        behind = level_at(level, until)
        for _car in range(idle):
            stay, onward = worth_in(guide, nearby, now, zone, 1.0, 0.0, 0.0)
            if stay <= onward:
                stay = onward - tactics.eagerness * rent[now]
            best, chosen = max(level_at(level, now + 1.0) + stay, behind) + tactics.margin * fare, NOBODY
            for hub in hubs:
                lead = np.ceil(minutes[zone, hub])
                if hub == zone or now + lead + cycle / 2 >= until:
                    continue
                arrives = int(now + lead)
                ahead = level[arrives] - cost[zone, hub]
                if ahead + table[arrives, hub, PLACE] + most_share * table[arrives, hub, SURPLUS] <= best:
                    continue
                if np.isnan(hope[hub]):
                    there, far = queue_at(nearby, hub, 0.0) + 1, min(cycle, (rent.size - now) / 2)
                    stay, _ = staying(table, rent, tactics, cycle, now, hub, far, there)
                    if tactics.coverage:
                        stay += uncovered(guide, nearby, now, hub, 0.0, 0.0)
                    hope[hub] = stay - table[int(min(now + far + 0.5, rent.size - 1)), hub, PLACE] + 2 * rent[now]
                if ahead + table[arrives, hub, PLACE] + hope[hub] > best:
                    stay, onward = worth_in(guide, nearby, now, hub, lead, 1.0, 0.0)
                    if stay > onward and ahead + stay > best:
                        best, chosen = ahead + stay, hub
            if chosen == NOBODY:
                break
            destination[call_up(groups.car, first, last, cars.free)] = chosen
            add_car(guide.pool, nearby, zone, 0.0, -1.0)
            add_car(guide.pool, nearby, chosen, np.ceil(minutes[zone, chosen]), 1.0)
