"""Where a street plan sends the idle cars that got no request."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.meter import in_cents
from ridefair.street.fleet import NOBODY, Cars, Decisions
from ridefair.street.rules.counting import Groups, call_up, send, standing
from ridefair.street.rules.pooling import Supply, add_car, queue_at
from ridefair.street.rules.worth import PLACE, SURPLUS, ValueRule, level_at, staying, uncovered, worth_in
from ridefair.street.travel import AnyTravel, drives_from

HOPE_TO_SPARE = 2  # Minutes of rent that are added to a hub's rough gain, so that no good hub is passed over.


@kernel
def move_spare_cars(
    rule: ValueRule, travel: AnyTravel, now: int, cars: Cars, groups: Groups, supply: Supply, decisions: Decisions
) -> None:
    """Send idle cars one at a time, each to the zone where it gains most, for as long as one gains.

    A car that is already driving empty is left to arrive, so that none is sent back and forth.
    """
    hope = np.full(rule.zones.shape[1], np.nan)
    spare, idle = _spare_in(groups), standing(now, cars, decisions.request)
    order = (
        _keenest_first(rule, travel, now, groups, supply, spare, hope) if cars.heading.size else np.flatnonzero(spare)
    )
    for group in order:
        zone, place = groups.zone[group], groups.place[group]
        minutes, cost = drives_from(travel, now, place)
        for _car in range(spare[group]):
            hub = _best_hub(rule, supply, now, zone, groups.until[group], minutes, cost, hope)[0]
            if hub == NOBODY:
                break
            car = call_up(groups.car, groups.first_seat[group], groups.first_seat[group + 1], cars.free_at)
            send(travel, car, place, hub, idle, decisions.destination)
            add_car(supply, zone, 0.0, -1.0)
            add_car(supply, hub, np.ceil(minutes[hub]), 1.0)


@kernel
def _spare_in(groups: Groups) -> Array:
    """How many cars of each group stand idle, and have been given no move."""
    spare = np.zeros(groups.place.size, np.int64)
    for group in range(spare.size):
        for seat in range(groups.first_seat[group], groups.first_seat[group + 1]):
            if groups.due[group] == 0 and groups.car[seat] != NOBODY:
                spare[group] += 1
    return spare


@kernel
def _keenest_first(
    rule: ValueRule, travel: AnyTravel, now: int, groups: Groups, supply: Supply, spare: Array, hope: Array
) -> Array:
    """At points, the groups that would gain by a move, in order of that gain. So a gap is filled from near by."""
    gain = np.zeros(spare.size)
    content = np.zeros(hope.size)  # In each zone, the latest end of a shift with which a car has stayed.
    for group in range(spare.size):
        zone, until = groups.zone[group], groups.until[group]
        if spare[group] and until > content[zone]:
            minutes, cost = drives_from(travel, now, groups.place[group])
            gain[group] = _best_hub(rule, supply, now, zone, until, minutes, cost, hope)[1]
            if not gain[group]:
                content[zone] = until
    order = np.empty(np.count_nonzero(gain), np.int64)
    for rank in range(order.size):  # They are few, and a sort would take seconds to compile.
        order[rank] = gain.argmax()
        gain[order[rank]] = 0.0
    return order


@kernel
def _best_hub(
    rule: ValueRule, supply: Supply, now: int, zone: int, until: float, minutes: Array, cost: Array, hope: Array
) -> tuple[int, float]:
    """The one where a car of this zone is worth most, or NOBODY if it should stay; and what it gains there.

    Two rough limits rule most hubs out before their worth is reckoned. `hope` keeps the second for each hub.
    """
    level, table, tactics = rule.level, rule.zones, rule.tactics
    stay, onward = worth_in(rule, supply, now, zone, 1.0, 0.0, 0.0)
    if stay <= onward:
        stay = onward - tactics.eagerness * rule.rent[now]
    best = max(level_at(level, rule.end, now + 1.0) + stay, level_at(level, rule.end, until))
    best += tactics.margin * rule.fare
    here = best
    most_of_the_surplus = tactics.shortage + tactics.coverage
    chosen = NOBODY
    for hub in rule.hubs:
        lead = np.ceil(minutes[hub])
        if hub == zone or now + lead + rule.cycle / 2 >= until:
            continue
        arrives = int(now + lead)
        ahead = level[arrives] + tactics.en_route * (level[now + 1] - level[arrives]) - in_cents(cost[hub])
        if ahead + table[arrives, hub, PLACE] + most_of_the_surplus * table[arrives, hub, SURPLUS] <= best:
            continue
        if np.isnan(hope[hub]):
            hope[hub] = _hope(rule, supply, now, hub)
        if ahead + table[arrives, hub, PLACE] + hope[hub] <= best:
            continue
        stay, onward = worth_in(rule, supply, now, hub, lead, 1.0, 0.0)
        if stay > onward and ahead + stay > best:
            best = ahead + stay
            chosen = hub
    return chosen, best - here


@kernel
def _hope(rule: ValueRule, supply: Supply, now: int, hub: int) -> float:
    """About the most that one more car could gain in a hub beyond its place's worth."""
    stock = queue_at(supply.nearby, hub, 0.0) + 1
    far = min(rule.cycle, (rule.end - now) / 2)
    stay, _ = staying(rule.zones, rule.rent, rule.tactics, rule.end, now, hub, far, stock)
    if rule.tactics.coverage:
        stay += uncovered(rule, supply, now, hub, 0.0, 0.0)
    place = rule.zones[int(min(now + far + 0.5, rule.end - 1)), hub, PLACE]
    return float(stay - place + HOPE_TO_SPARE * rule.rent[now])
