"""Which cars could reach each waiting rider in time."""

from typing import NamedTuple

import numpy as np

from ridefair import limits
from ridefair.compiled import by_type, inlined, kernel
from ridefair.market.arrays import Array
from ridefair.routing.distances import distance
from ridefair.street.conditions import suitable
from ridefair.street.fleet import NOBODY, Etas, Waiting
from ridefair.street.rules.counting import Groups
from ridefair.street.travel import AnyTravel, PointTravel, Travel, pickups
from ridefair.street.travel.points import along_curve
from ridefair.street.travel.zones import sources_of

HOLD_ZONES = 3  # A request is held for a busy car only in this many zones, which are the nearest to it.
GRACE = 3.0  # At points, where a car may be late, a rider waits so many minutes more once one is on its way.
# A car that is driving elsewhere takes so many minutes to come to a corner where it can turn, and this share of the
# minutes that it has yet to go. A long drive is on fast roads, which have few exits.
TURNING, TURNING_SHARE = 0.4, 0.15
OPTIMISM = 0.8  # Traffic differs between districts, so an area is ruled out only if this share of its minutes is.
FURTHER = 1.15  # Once enough cars are found, areas up to this factor further off are still searched.
LEAD_SHARE = 0.4  # In choosing among busy cars, a minute until one is free counts for this share of a minute's drive.
FURTHEST = float(limits.PATIENCE_MINUTES)  # A request that stays takes a car from so many minutes away.
TELLING_ETAS = 4  # So many of a caller's times for one request say something of the cars that it left out.


class Reach(NamedTuple):
    """How far a rule looks for cars."""

    patience: float
    slack: float  # A busy car must be in time even if it comes free so many minutes late.
    # The rest is only for points.
    caution: float  # A car must be within the rider's grace even if its drive takes this share longer.
    idle_cars: int  # The nearest so many are weighed for each request.
    busy_cars: int
    riders: int  # Each car is weighed for at most so many requests, the earliest first.
    least: Array  # As in `Pickups`, if an earlier search has found it. Otherwise it is empty.


class Pickups(NamedTuple):
    """Each request's possible pick-ups, end to end."""

    first: Array  # (request + 1,)
    group: Array
    minutes: Array  # Of the drive, once the group's cars are free.
    cost: Array
    barred: Array  # (request,) Whether a car that was near enough may not take it.
    least: Array  # (request,) The least minutes of an idle car that the caller has not timed.
    partial: Array  # (request,) Whether an idle car that is in reach may have been left out.


@kernel
def minutes_left(now: int, waiting: Waiting, patience: float) -> Array:
    """Within which a car must reach each rider."""
    left, stays = waiting.ready_at + patience - now, waiting.conditions.stays
    for request in range(stays.size):
        if stays[request]:
            left[request] = max(waiting.ready_at[request] - now, 0.0) + FURTHEST
    return np.asarray(left)


@kernel
def _between_zones(travel: Travel, now: int, groups: Groups, waiting: Waiting, reach: Reach) -> Pickups:
    first_source, last_source, (zones, drives, costs) = sources_of(travel, now, waiting.origin)
    first_group, lead = groups.first, groups.lead
    time_left, room = minutes_left(now, waiting, reach.patience), 0
    # Their cars may come from further than any other rider would wait for.
    from_afar = waiting.conditions.booked | waiting.conditions.stays
    for request in range(first_source.size):
        room += lead.size if from_afar.size and from_afar[request] else 0
        for source in range(first_source[request], last_source[request]):
            room += first_group[zones[source] + 1] - first_group[zones[source]]
    first = np.zeros(first_source.size + 1, np.int64)
    offering, minutes, cost = np.empty(room, np.int64), np.empty(room), np.empty(room)
    count = 0
    for request in range(first_source.size):
        left = time_left[request]
        if from_afar.size and from_afar[request]:
            far, _, dear = pickups(travel, now, groups.place, np.full(lead.size, waiting.origin[request]))
            for group in range(lead.size):
                if lead[group] + far[group] <= left:
                    offering[count], minutes[count], cost[count] = group, far[group], dear[group]
                    count += 1
            first[request + 1] = count
            continue
        for source in range(first_source[request], last_source[request]):
            if drives[source] > left:
                break
            near = source < first_source[request] + HOLD_ZONES
            for group in range(first_group[zones[source]], first_group[zones[source] + 1]):
                if lead[group] > 0 and not (near and lead[group] + drives[source] + reach.slack <= left):
                    break
                offering[count] = group
                minutes[count] = drives[source]
                cost[count] = costs[source]
                count += 1
        first[request + 1] = count
    never = np.zeros(first_source.size, np.bool_)
    return Pickups(first, offering[:count], minutes[:count], cost[:count], never.copy(), np.zeros(never.size), never)


@kernel
def _between_points(travel: PointTravel, now: int, groups: Groups, waiting: Waiting, reach: Reach) -> Pickups:
    """Of the idle cars around each rider, and then of the busy ones, those that would be there first."""
    along, stop, detour = travel.between
    minutes_curve, km_curve, minutes_factor, km_factor = travel.curves
    area, district, sources, least = travel.area, travel.district, travel.source, travel.least_minutes
    traffic = travel.traffic[travel.minute_period[now]]
    place, lead, due, edges = groups.place, groups.lead, groups.due, _idle_and_busy(groups)
    room = waiting.origin.size * (reach.idle_cars + reach.busy_cars)
    first = np.zeros(waiting.origin.size + 1, np.int64)
    offering, minutes, cost = np.empty(room, np.int64), np.empty(room), np.empty(room)
    near, apart, rank = np.empty(place.size, np.int64), np.empty(place.size), np.empty(room)
    booked, _, need, _, declined, longest, kind, hard_end, _, _, _, suits = waiting.conditions
    seated, first_seat, barred = groups.car, groups.first_seat, np.zeros(waiting.origin.size, np.bool_)
    time_left, weighed_for = minutes_left(now, waiting, reach.patience), np.zeros(place.size, np.int64)
    partial, count = np.zeros_like(barred), 0
    for request in range(waiting.origin.size):
        slack = 0.0 if booked.size and booked[request] else reach.slack
        rider = waiting.origin[request]
        here = area[rider]
        pace = OPTIMISM * traffic[district[here], district[here]]
        for busy in range(2 if reach.busy_cars else 1):
            wanted = reach.busy_cars if busy else reach.idle_cars
            left = time_left[request] - (slack if busy else 0.0)

            # Areas are searched outward, and a little further once they have given enough cars.
            found, furthest = 0, left - busy
            for ring in range(district.size):
                nearest = pace * least[here, ring]
                if nearest > furthest:
                    break
                for group in range(edges[busy, sources[here, ring]], edges[busy + 1, sources[here, ring]]):
                    if nearest + lead[group] > left or weighed_for[group] == reach.riders:
                        continue
                    if kind.size:
                        car = seated[first_seat[group]]
                        too_long = now + lead[group] + nearest + longest[request] > hard_end[car]
                        if too_long or not suitable(suits, declined, need[request], request, kind[car], car):
                            barred[request] = True
                            continue
                    near[found] = group
                    found += 1
                if found >= wanted:
                    furthest = min(furthest, nearest * FURTHER)
            partial[request] |= not busy and found >= wanted
            for each in range(found):  # In a loop of their own, these look-ups wait for memory side by side.
                apart[each] = distance(along, stop, detour, place[near[each]], rider)

            start, last = count, count  # The `last` in rank is the first to give way.
            for each in range(found):
                group, source = near[each], area[place[near[each]]]
                slowed = minutes_factor[here, source] * traffic[district[source], district[here]]
                drive = along_curve(minutes_curve, apart[each]) * slowed
                if due[group] > lead[group]:
                    drive += TURNING + TURNING_SHARE * due[group]
                full, own_rank = count == start + wanted, drive + LEAD_SHARE * lead[group]
                if (full and own_rank >= rank[last]) or not _in_time(drive, left - lead[group], reach.caution):
                    partial[request] |= not busy and drive <= left
                    continue
                seat = last if full else count
                offering[seat], minutes[seat], rank[seat] = group, drive, own_rank
                cost[seat] = along_curve(km_curve, apart[each]) * km_factor[here, source] * travel.cost_per_km
                count = max(count, seat + 1)
                for other in range(start, count if count == start + wanted else start):
                    if rank[other] > rank[last]:
                        last = other
        first[request + 1] = count
        for each in range(first[request], count):
            weighed_for[offering[each]] += 1
    return Pickups(first, offering[:count], minutes[:count], cost[:count], barred, np.zeros(barred.size), partial)


@kernel
def _idle_and_busy(groups: Groups) -> Array:
    """Where each cell's idle groups begin, where its busy ones do, and where those end. Shape (3, cell)."""
    first, lead = groups.first, groups.lead
    edges = np.empty((3, first.size - 1), np.int64)
    for cell in range(first.size - 1):
        busy = first[cell]
        while busy < first[cell + 1] and lead[busy] == 0:
            busy += 1
        edges[0, cell], edges[1, cell], edges[2, cell] = first[cell], busy, first[cell + 1]
    return edges


@inlined
def _in_time(drive: float, left: float, caution: float) -> bool:
    return drive <= left and drive * (1 + caution) <= left + GRACE


_reckoned = by_type({Travel: _between_zones, PointTravel: _between_points})


@kernel
def pickups_in_time(travel: AnyTravel, now: int, groups: Groups, waiting: Waiting, reach: Reach) -> Pickups:
    """Where the caller has given a pair's minutes, those count. Each of its cars is a group of its own.

    A match prefers the pairs that seem nearest, and so seeks out the plan's mistakes. So if the caller has listed most
    of the idle cars that the plan finds nearest, it is taken to list the nearest: one that it left out for a rider is
    no nearer than the last that it gave.
    """
    own, etas = _reckoned(travel, now, groups, waiting, reach), waiting.etas
    if not etas.car.size:
        return own
    group_of = _groups_of_cars(groups, etas.car.max() + 1)
    # A car that is too far from being free has no group, and the first one stands in for it here.
    places = np.zeros(etas.car.size, np.int64)
    for row in range(places.size if groups.place.size else 0):
        places[row] = groups.place[max(group_of[etas.car[row]], 0)]
    costs = pickups(travel, now, places, waiting.origin[etas.request])[2]
    listed, least = _listed(own, etas, group_of, groups.lead)
    if reach.least.size:
        least = reach.least
    time_left = minutes_left(now, waiting, reach.patience)
    room = own.group.size + etas.car.size
    first, offering, minutes, cost = np.zeros_like(own.first), np.empty(room, np.int64), np.empty(room), np.empty(room)
    given_for = np.full(groups.place.size, NOBODY)
    count, row = 0, 0
    for request in range(waiting.origin.size):
        patient = time_left[request]
        while row < etas.car.size and etas.request[row] == request:
            group, drive = group_of[etas.car[row]], etas.minutes[row]
            row += 1
            if group == NOBODY or given_for[group] == request:
                continue
            given_for[group] = request
            left = patient - groups.lead[group] - reach.slack if groups.lead[group] else patient
            if _in_time(drive, left, reach.caution):
                offering[count], minutes[count] = group, drive
                cost[count] = costs[row - 1]
                count += 1
        for each in range(own.first[request], own.first[request + 1]):
            group, drive = own.group[each], own.minutes[each]
            if listed[each]:
                continue
            if not groups.lead[group]:
                drive = max(drive, least[request])
                if not _in_time(drive, patient, reach.caution):
                    continue
            offering[count], minutes[count], cost[count] = group, drive, own.cost[each]
            count += 1
        first[request + 1] = count
    return Pickups(first, offering[:count], minutes[:count], cost[:count], own.barred, least, np.ones_like(own.partial))


@kernel
def _listed(own: Pickups, etas: Etas, group_of: Array, lead: Array) -> tuple[Array, Array]:
    """Which of the plan's own pick-ups the caller has timed, and for each request the least time of other idle cars."""
    listed, least = np.zeros(own.group.size, np.bool_), np.zeros(own.first.size - 1)
    given_for = np.full(lead.size, NOBODY)
    row, agreed, compared = 0, 0, 0
    for request in range(least.size):
        given, longest = 0, 0.0
        while row < etas.car.size and etas.request[row] == request:
            group = group_of[etas.car[row]]
            if group != NOBODY and given_for[group] != request:
                given_for[group] = request
                if not lead[group] and etas.minutes[row] < np.inf:
                    given += 1
                    longest = max(longest, etas.minutes[row])
            row += 1
        idle, both = 0, 0
        for each in range(own.first[request], own.first[request + 1]):
            listed[each] = given_for[own.group[each]] == request
            if not lead[own.group[each]]:
                idle += 1
                both += int(listed[each])
        if given >= TELLING_ETAS:
            least[request] = longest
            agreed += both
            compared += min(idle, given)
    if 2 * agreed <= compared:
        least[:] = 0.0
    return listed, least


@kernel
def _groups_of_cars(groups: Groups, cars: int) -> Array:
    """For each of the first so many cars, the group whose first seat it has, or NOBODY."""
    group_of = np.full(cars, NOBODY)
    for group in range(groups.place.size):
        car = groups.car[groups.first_seat[group]]
        if car < cars:
            group_of[car] = group
    return group_of
