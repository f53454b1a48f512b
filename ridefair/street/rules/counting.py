"""The fleet as a dispatcher counts it in one minute: stocks by zone, and groups of cars that are alike."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import by_type, kernel
from ridefair.market.arrays import Array
from ridefair.street.conditions import unlike_others
from ridefair.street.fleet import NOBODY, Cars, Waiting
from ridefair.street.travel import AnyTravel, PointTravel, Travel, drives, place_in

LEADS = 32  # Stocks are kept for this many minutes ahead.
LAST_MINUTES = 5  # A car whose shift ends this soon after it is free adds nothing to a zone's stock.


class Groups(NamedTuple):
    """Cars that will be free in the same place and minute, and whose shifts end together or not soon.

    They are sorted by cell, and then by lead. Between zones a cell is a zone. At points it is an area, and each car
    is a group of its own. Each car of a group has a *seat*.
    """

    first: Array  # (cell + 1,)
    place: Array
    lead: Array  # Minutes until they are free.
    zone: Array  # The one whose stock they count in. For a car that is driving empty, it is where it is heading.
    due: Array  # Minutes until they count there.
    until: Array  # The day's end, if their own is not soon.
    first_seat: Array  # (group + 1,)
    car: Array  # (seat,) NOBODY once it has been given a move.


@kernel
def arrived(travel: AnyTravel, now: int, cars: Cars) -> Cars:
    """As they are counted: one that is driving empty will be free where it is heading."""
    if not cars.heading.size:
        return cars
    place, free_at = cars.place.copy(), cars.free_at.copy()
    moving = np.flatnonzero(cars.heading != NOBODY)
    minutes = drives(travel, now, place[moving], cars.heading[moving])[0]
    for row, car in enumerate(moving):
        if free_at[car] <= now:
            place[car] = cars.heading[car]
            free_at[car] = now + max(minutes[row], 1.0)
    return Cars(place, free_at, cars.until, cars.heading)


@kernel
def standing(now: int, cars: Cars, request: Array) -> Array:
    """At points, where each idle car that got no `request` is or is heading. Any other has NOBODY."""
    place = np.full(cars.heading.size, NOBODY)
    for car in range(place.size):
        if cars.free_at[car] <= now < cars.until[car] and request[car] == NOBODY:
            place[car] = cars.place[car] if cars.heading[car] == NOBODY else cars.heading[car]
    return place


@kernel
def send(travel: AnyTravel, car: int, origin: int, zone: int, idle: Array, destination: Array) -> None:
    """Give a car its empty drive to a zone. `idle` is as `standing` has it."""
    idle[car : car + 1] = NOBODY
    destination[car] = place_in(travel, zone, origin, idle)
    idle[car : car + 1] = destination[car]


@kernel
def stocks(cars: Cars, zone: Array, now: int, zones: int, end: int) -> Array:
    """How many cars will have come free in each zone by each minute ahead, shape (LEADS, zone). Each has a `zone`."""
    stock = np.zeros((LEADS, zones), np.int32)
    for car in range(zone.size):
        lead = max(np.ceil(cars.free_at[car] - now), 0.0)
        stays_on = cars.until[car] >= end or cars.until[car] > now + lead + LAST_MINUTES
        if lead < LEADS and stays_on:
            stock[int(lead), zone[car]] += 1
    for ahead in range(1, LEADS):
        for each in range(zones):
            stock[ahead, each] += stock[ahead - 1, each]
    return stock


@kernel
def _cells_of_zones(travel: Travel, cars: Cars, waiting: Waiting) -> tuple[int, Array, Array]:
    apart = unlike_others(waiting.conditions, cars.place.size)
    for car in waiting.etas.car:
        apart[car] = True
    return travel.zone.size, travel.zone, apart


@kernel
def _cells_of_points(travel: PointTravel, cars: Cars, waiting: Waiting) -> tuple[int, Array, Array]:
    return travel.district.size, travel.area, np.ones(cars.place.size, np.bool_)


# How many cells there are, the cell of each place, and which cars are unlike any other.
_cells = by_type({Travel: _cells_of_zones, PointTravel: _cells_of_points})


@kernel
def grouped(
    travel: AnyTravel, now: int, cars: Cars, counted: Cars, waiting: Waiting, end: int, longest_lead: int, soon: float
) -> Groups:
    """The cars that are free within `longest_lead` minutes. A shift that ends within `soon` sets a car apart."""
    cells, cell, apart = _cells(travel, cars, waiting)
    count = cars.place.size
    leads = longest_lead + 1
    # Each cell and lead has a chain of groups, one for each end of a shift. They are numbered as they are met.
    chain = np.full(cells * leads, NOBODY)
    next_in_chain, first_car = np.empty(count, np.int64), np.empty(count, np.int64)
    ends = np.empty(count)
    size = np.zeros(count, np.int64)
    group_of = np.full(count, NOBODY)
    groups = 0
    for car in range(count):
        lead = max(np.ceil(cars.free_at[car] - now), 0.0)
        if lead > 0 and lead % 2 == 0 and not apart[car]:  # To tell them only to two minutes halves the groups.
            lead += 1
        if lead >= leads or now + lead >= cars.until[car]:
            continue
        until = min(np.ceil(cars.until[car]), end) if cars.until[car] < now + soon else end
        key = cell[cars.place[car]] * leads + int(lead)
        group = NOBODY if apart[car] else chain[key]
        while group != NOBODY and (ends[group] != until or apart[first_car[group]]):
            group = next_in_chain[group]
        if group == NOBODY:
            group = groups
            groups += 1
            ends[group] = until
            first_car[group] = car
            next_in_chain[group] = chain[key]
            chain[key] = group
        group_of[car] = group
        size[group] += 1

    first, first_seat = np.zeros(cells + 1, np.int64), np.zeros(groups + 1, np.int64)
    place, lead_of, zone = np.empty(groups, np.int64), np.empty(groups, np.int64), np.empty(groups, np.int64)
    due, until_of, next_seat = np.empty(groups, np.int64), np.empty(groups), np.empty(groups, np.int64)
    rank = 0
    for each in range(cells):
        for minutes in range(leads):
            group = chain[each * leads + minutes]
            while group != NOBODY:
                car = first_car[group]
                place[rank] = cars.place[car]
                lead_of[rank] = minutes
                zone[rank] = travel.zone[counted.place[car]]
                due[rank] = max(minutes, np.ceil(counted.free_at[car] - now))
                until_of[rank] = ends[group]
                first_seat[rank + 1] = first_seat[rank] + size[group]
                next_seat[group] = first_seat[rank]
                group = next_in_chain[group]
                rank += 1
        first[each + 1] = rank
    seated = np.empty(first_seat[groups], np.int64)
    for car in range(count):
        if group_of[car] != NOBODY:
            seated[next_seat[group_of[car]]] = car
            next_seat[group_of[car]] += 1
    return Groups(first, place, lead_of, zone, due, until_of, first_seat, seated)


@kernel
def call_up(seated: Array, first: int, last: int, free_at: Array) -> int:
    """Take the car that has stood longest from these seats, or NOBODY. Of equals it is the first."""
    best = NOBODY
    for seat in range(first, last):
        if seated[seat] != NOBODY and (best == NOBODY or free_at[seated[seat]] < free_at[seated[best]]):
            best = seat
    if best == NOBODY:
        return NOBODY
    car = seated[best]
    seated[best] = NOBODY
    return int(car)
