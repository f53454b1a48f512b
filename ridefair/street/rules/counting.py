"""The fleet as a dispatcher counts it in one minute: stocks by zone, and groups of cars that are alike."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import NOBODY, Cars

LEADS = 32  # Stocks are kept for this many minutes ahead.
LAST_MINUTES = 5  # A car whose shift ends this soon after it is free adds nothing to a zone's stock.


class Groups(NamedTuple):
    """Cars that will be free in the same place and minute, and whose shifts end together or not soon.

    They are sorted by place, and then by lead. Each car of a group has a *seat*.
    """

    first: Array  # (place + 1,)
    place: Array
    lead: Array  # Minutes until they are free.
    until: Array  # The day's end, if their own is not soon.
    first_seat: Array  # (group + 1,)
    car: Array  # (seat,) NOBODY once it has been given a move.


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
def grouped(cars: Cars, now: int, places: int, end: int, longest_lead: int, soon: float) -> Groups:
    """The cars that are free within `longest_lead` minutes. A shift that ends within `soon` sets a car apart."""
    count = cars.place.size
    leads = longest_lead + 1
    # Each place and lead has a chain of groups, one for each end of a shift. They are numbered as they are met.
    chain = np.full(places * leads, NOBODY)
    next_in_chain = np.empty(count, np.int64)
    ends = np.empty(count)
    size = np.zeros(count, np.int64)
    group_of = np.full(count, NOBODY)
    groups = 0
    for car in range(count):
        lead = max(np.ceil(cars.free_at[car] - now), 0.0)
        if lead > 0 and lead % 2 == 0:  # Busy cars are told apart only to two minutes, which halves the groups.
            lead += 1
        if lead >= leads or now + lead >= cars.until[car]:
            continue
        until = min(np.ceil(cars.until[car]), end) if cars.until[car] < now + soon else end
        key = cars.place[car] * leads + int(lead)
        group = chain[key]
        while group != NOBODY and ends[group] != until:
            group = next_in_chain[group]
        if group == NOBODY:
            group = groups
            groups += 1
            ends[group] = until
            next_in_chain[group] = chain[key]
            chain[key] = group
        group_of[car] = group
        size[group] += 1

    found = Groups(
        np.zeros(places + 1, np.int64),
        np.empty(groups, np.int64),
        np.empty(groups, np.int64),
        np.empty(groups),
        np.zeros(groups + 1, np.int64),
        np.empty(size.sum(), np.int64),
    )
    next_seat = np.empty(groups, np.int64)
    rank = 0
    for place in range(places):
        for minutes in range(leads):
            group = chain[place * leads + minutes]
            while group != NOBODY:
                found.place[rank] = place
                found.lead[rank] = minutes
                found.until[rank] = ends[group]
                found.first_seat[rank + 1] = found.first_seat[rank] + size[group]
                next_seat[group] = found.first_seat[rank]
                group = next_in_chain[group]
                rank += 1
        found.first[place + 1] = rank
    for car in range(count):
        if group_of[car] != NOBODY:
            found.car[next_seat[group_of[car]]] = car
            next_seat[group_of[car]] += 1
    return found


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
