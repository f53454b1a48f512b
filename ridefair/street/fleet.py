"""The fleet as a dispatcher counts it in one minute: stocks by zone, and groups of cars that are alike."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.streets import NOBODY, Cars

LEADS = 32  # Stocks are kept for this many minutes ahead.
LAST_MINUTES = 5  # A car whose shift ends this soon after it is free adds nothing to a zone's stock.


class Groups(NamedTuple):
    """Cars that will be free in the same zone and minute, and whose shifts end together or not soon. Sorted by zone."""

    first: Array  # (zone + 1,)
    zone: Array
    lead: Array  # Minutes until they are free.
    until: Array  # The day's end, if their own is not soon.
    first_seat: Array  # (group + 1,)
    car: Array  # (seat,)


@kernel
def stocks(cars: Cars, now: int, zones: int, end: int) -> Array:
    """How many cars will have come free in each zone by each minute ahead, shape (LEADS, zone)."""
    stock = np.zeros((LEADS, zones), np.int32)
    for car in range(cars.zone.size):
        lead = max(np.ceil(cars.free[car] - now), 0.0)
        if lead < LEADS and (cars.until[car] >= end or cars.until[car] > now + lead + LAST_MINUTES):
            stock[int(lead), cars.zone[car]] += 1
    for ahead in range(1, LEADS):
        earlier, later = stock[ahead - 1], stock[ahead]
        for zone in range(zones):
            later[zone] += earlier[zone]
    return stock


@kernel
def grouped(cars: Cars, now: int, zones: int, end: int, longest_lead: int, soon: float) -> Groups:
    """The cars that are free within `longest_lead` minutes. A shift that ends within `soon` sets a car apart."""
    count, leads = cars.zone.size, longest_lead + 1
    # Each zone and lead has a chain of groups, one for each end of a shift.
    chain, sibling = np.full(zones * leads, NOBODY), np.empty(count, np.int64)
    ends, size, member, made = np.empty(count), np.zeros(count, np.int64), np.full(count, NOBODY), 0
    for car in range(count):
        lead = max(np.ceil(cars.free[car] - now), 0.0)
        lead += lead > 0 and lead % 2 == 0  # Busy cars are told apart only to two minutes, which halves the groups.
        if lead < leads and now + lead < cars.until[car]:
            until = min(np.ceil(cars.until[car]), end) if cars.until[car] < now + soon else end
            key = cars.zone[car] * leads + int(lead)
            group = chain[key]
            while group != NOBODY and ends[group] != until:
                group = sibling[group]
            if group == NOBODY:
                group, made = made, made + 1
                ends[group], sibling[group], chain[key] = until, chain[key], group
            member[car] = group
            size[group] += 1

    first, first_seat = np.zeros(zones + 1, np.int64), np.zeros(made + 1, np.int64)
    zone, ahead, untils = np.empty(made, np.int64), np.empty(made, np.int64), np.empty(made)
    seat, place = np.empty(made, np.int64), 0
    for at in range(zones):
        for minutes in range(leads):
            group = chain[at * leads + minutes]
            while group != NOBODY:
                zone[place], ahead[place], untils[place], seat[group] = at, minutes, ends[group], first_seat[place]
                first_seat[place + 1] = first_seat[place] + size[group]
                group, place = sibling[group], place + 1
        first[at + 1] = place
    seated = np.empty(first_seat[made], np.int64)
    for car in range(count):
        if member[car] != NOBODY:
            seated[seat[member[car]]] = car
            seat[member[car]] += 1
    return Groups(first, zone, ahead, untils, first_seat, seated)


@kernel
def call_up(seated: Array, first: int, last: int, free: Array) -> int:
    """Take the car that has stood longest from these seats, or NOBODY. Of equals it is the first."""
    best = NOBODY
    for seat in range(first, last):
        if seated[seat] != NOBODY and (best == NOBODY or free[seated[seat]] < free[seated[best]]):
            best = seat
    if best == NOBODY:
        return NOBODY
    car, seated[best] = seated[best], NOBODY
    return int(car)
