"""One minute of a street plan: match for the most gain in worth, then move spare cars to where they are worth more.

A pick-up gains the ride's profit and its favour, less the pick-up's cost, the rider's wait and any overtime, plus the
car's worth after the ride, and what it is `owed`. Its seat costs what the car is worth if it gets no request now.
"""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import NOBODY, Cars, Decisions, Waiting
from ridefair.street.rules.bookings import for_all, those_due
from ridefair.street.rules.counting import Groups, arrived, grouped, stocks
from ridefair.street.rules.duty import serve_the_rest
from ridefair.street.rules.matching import best_offers
from ridefair.street.rules.pickups import Pickups, Reach, pickups_in_time
from ridefair.street.rules.pooling import Supply, add_car, pooled
from ridefair.street.rules.promises import LEAVES_EARLY, allowed, keeping, owed
from ridefair.street.rules.ranks import keep_the_order, seniority
from ridefair.street.rules.reasons import explain, matched
from ridefair.street.rules.spare_cars import move_spare_cars
from ridefair.street.rules.worth import PLACE, ValueRule, level_at, overtime_charge, time_to_use, worth_in
from ridefair.street.travel import AnyTravel

HOLD_MINUTES = 7  # A request can be held for a car that will be free within this time.
USUAL_PICKUP = 3.0  # Minutes, where only the rough time of a ride's end matters.
NEXT_MOVE = 0.5  # Minutes from a ride's end until its car is given a move, on average.
CLAIM = 2.0  # How many cars of a zone's stock a worthwhile waiting request stands for: more requests tend to follow it.
IDLE_CARS, BUSY_CARS = 8, 4  # At points, the nearest so many of each are weighed for a request.
SOON = 3.0  # A shift's end matters from this many cycles before it.


@kernel
def by_value(rule: ValueRule, travel: AnyTravel, now: int, cars: Cars, waiting: Waiting) -> Decisions:
    """A request that is matched to a busy car is held, and matched afresh a minute later."""
    zone, tactics = travel.zone, rule.tactics
    waiting, covers = those_due(travel, now, cars, waiting, rule.patience, rule.end)
    if tactics.tightness or tactics.scarcity:
        rule = _at_present_rents(rule, now, cars, waiting)
    counted = arrived(travel, now, cars)
    stock = stocks(counted, zone[counted.place], now, rule.zones.shape[1], rule.end)
    supply = pooled(rule.pools, now, stock)
    longest_hold = int(min(HOLD_MINUTES, rule.patience))
    groups = grouped(travel, now, cars, counted, waiting, rule.end, longest_hold, SOON * rule.cycle)
    favour = (tactics.serving + tactics.cheap * waiting.cheapness) * rule.fare
    favour += tactics.urgency * rule.fare * np.minimum(np.maximum(now - waiting.ready_at, -1.0), rule.patience)
    claims = _claims(rule, zone, now, waiting, favour)
    seat_cost = _seat_costs(rule, now, groups, stock, supply, claims) - rule.fare * seniority(now, cars, groups)
    reach = Reach(rule.patience, tactics.slack, tactics.caution, IDLE_CARS, BUSY_CARS, favour.size, np.zeros(0))
    pickups = allowed(travel, now, groups, waiting, pickups_in_time(travel, now, groups, waiting, reach))
    kept = keeping(travel, now, groups, waiting)
    first, offered, gain = _offers(rule, zone, now, groups, seat_cost, supply, claims, waiting, favour, pickups, kept)
    taken = best_offers(first, pickups.group[offered], gain, groups.first_seat, seat_cost)
    for request in range(taken.size):
        if taken[request] != NOBODY:
            taken[request] = offered[taken[request]]

    decisions = matched(now, cars, groups, waiting, pickups, taken, LEAVES_EARLY)
    serve_the_rest(travel, now, cars, groups, waiting, rule.patience, pickups, decisions)
    keep_the_order(travel, now, cars, groups, waiting, rule.patience, decisions)
    explain(now, cars, groups, waiting, pickups, decisions)
    for request, car in enumerate(decisions.answers.car):
        if car != NOBODY:
            aboard = max(max(np.ceil(cars.free_at[car] - now), 0.0) + USUAL_PICKUP, waiting.ready_at[request] - now)
            add_car(supply, zone[counted.place[car]], max(np.ceil(counted.free_at[car] - now), 0.0), -1.0)
            add_car(supply, zone[waiting.destination[request]], aboard + waiting.ride_minutes[request], 1.0)
    move_spare_cars(rule, travel, now, cars, groups, supply, decisions)
    return for_all(covers, decisions)


@kernel
def _at_present_rents(rule: ValueRule, now: int, cars: Cars, waiting: Waiting) -> ValueRule:
    """The present *balance* is (riders - idle cars) / (riders + idle cars), from -1 to 1.

    Each rent becomes rent * (1 + tightness * balance) + scarcity * (a busy car's takings) * (1 + balance) / 2.
    """
    riders, idle = waiting.origin.size, 0
    for car in range(cars.place.size):
        if cars.free_at[car] <= now < cars.until[car]:
            idle += 1
    tactics, level, rent, overtime, zones, hubs, pools, cycle, fare, patience, end = rule
    balance = (riders - idle) / (riders + idle + 1)
    factor = max(1 + tactics.tightness * balance, 0.0)
    further = tactics.scarcity * fare / cycle * (1 + balance) / 2
    level = factor * level + further * (end - np.arange(end + 1))
    return ValueRule(tactics, level, factor * rent + further, overtime, zones, hubs, pools, cycle, fare, patience, end)


@kernel
def _claims(rule: ValueRule, zone: Array, now: int, waiting: Waiting, favour: Array) -> Array:
    """How many of each zone's cars its waiting requests will take."""
    level, table = rule.level, rule.zones
    claims = np.zeros(table.shape[1])
    for request in range(favour.size):
        origin, destination = zone[waiting.origin[request]], zone[waiting.destination[request]]
        ends = now + USUAL_PICKUP + waiting.ride_minutes[request]
        after = level[int(ends)] + table[int(ends), destination, PLACE] if ends < rule.end - 1 else 0.0
        before = level_at(level, rule.end, now + USUAL_PICKUP + 1) + table[now, origin, PLACE]
        if waiting.profit[request] + favour[request] + after > before:
            claims[origin] += CLAIM
    return claims


@kernel
def _seat_costs(rule: ValueRule, now: int, groups: Groups, stock: Array, supply: Supply, claims: Array) -> Array:
    """What each car is worth if it gets no request now. The fewer are left in a zone, the more that is."""
    cost, tactics = np.zeros(groups.car.size), rule.tactics
    first_cars = np.full((stock.shape[1], len(stock)), np.nan)  # What a place is worth to any group's first car.
    for group in range(groups.place.size):
        zone, until, due = groups.zone[group], groups.until[group], min(groups.due[group], len(stock))
        lead = max(float(groups.due[group]), 1.0)
        if now + lead >= until:
            continue
        if due:
            gone = float(min(claims[zone], stock[due - 1, zone]))
        else:
            gone = tactics.competition * min(claims[zone] / CLAIM, max(stock[0, zone] - 1, 0))
        lost = lead if groups.lead[group] else max((1 - tactics.en_route) * lead, 1.0)
        ahead = level_at(rule.level, rule.end, now + lost) - level_at(rule.level, rule.end, until)
        usable = time_to_use(rule.cycle, now + lead, until)
        for seat in range(groups.first_seat[group], groups.first_seat[group + 1]):
            if seat > groups.first_seat[group] or due == len(stock):
                place = max(worth_in(rule, supply, now, zone, lead, 0.0, gone))
            else:
                if np.isnan(first_cars[zone, due]):
                    first_cars[zone, due] = max(worth_in(rule, supply, now, zone, lead, 0.0, gone))
                place = first_cars[zone, due]
            cost[seat] = max(ahead + usable * place, 0.0)
            gone += 1
    return cost


@kernel
def _offers(
    rule: ValueRule,
    zone: Array,
    now: int,
    groups: Groups,
    seat_cost: Array,
    supply: Supply,
    claims: Array,
    waiting: Waiting,
    favour: Array,
    pickups: Pickups,
    kept: Array,
) -> tuple[Array, Array, Array]:
    """The pick-ups that gain more than a seat costs: where each request's begin, which they are, and their gains."""
    level, end, conditions = rule.level, rule.end, waiting.conditions
    waits, holds = rule.tactics.waiting * rule.fare, rule.tactics.holding * rule.fare
    fetches = rule.tactics.fetching * rule.fare
    left_behind = np.empty(groups.place.size)
    for group in range(left_behind.size):
        left_behind[group] = level_at(level, end, groups.until[group])

    first = np.zeros(favour.size + 1, np.int64)
    offered, gain = np.empty(pickups.group.size, np.int64), np.empty(pickups.group.size)
    count = 0
    for request in range(favour.size):
        destination, minutes = zone[waiting.destination[request]], waiting.ride_minutes[request]
        if pickups.first[request] == pickups.first[request + 1]:
            first[request + 1] = count
            continue
        profit, until_ready = waiting.profit[request] + favour[request], waiting.ready_at[request] - now
        booked = conditions.booked.size > 0 and conditions.booked[request]
        there = max(worth_in(rule, supply, now, destination, USUAL_PICKUP + minutes, 1.0, claims[destination]))
        for each in range(pickups.first[request], pickups.first[request + 1]):
            group, reach = pickups.group[each], pickups.minutes[each]
            held, until = groups.lead[group], groups.until[group]
            aboard = max(held + reach, until_ready) if booked else held + reach
            ends = now + aboard + minutes
            free = ends + NEXT_MOVE
            after = 0.0
            if free < until:
                place = time_to_use(rule.cycle, free, until) * there
                after = max(level_at(level, end, free) + place - left_behind[group], 0.0)
            waited = aboard - max(until_ready, -rule.patience)
            worth = profit - pickups.cost[each] - waits * waited - (0.0 if booked else holds * held)
            worth += after
            worth -= fetches * reach
            worth -= overtime_charge(waiting.profit[request], minutes, ends - until, rule.overtime[now])
            if conditions.kind.size:
                late, priority = held + reach - until_ready, conditions.priority[request]
                worth += rule.fare * owed(booked, conditions.stays[request], priority, late, reach, held, rule.patience)
                worth -= rule.fare * kept[group] * (aboard - held + minutes) / rule.cycle
            if worth > seat_cost[groups.first_seat[group]]:
                offered[count] = each
                gain[count] = worth
                count += 1
        first[request + 1] = count
    return first, offered[:count], gain
