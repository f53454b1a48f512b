"""No rider is refused. Most cities forbid a taxi to turn down a fare, whatever a rule thinks that it is worth.

After a rule's own match, each rider who got no car takes a suitable one that is left idle within reach. A rider who is
held for a busy car gets such a car as a *standby*. It stays where it is, and is sent once it could wait no longer.
"""

import numpy as np

from ridefair.compiled import inlined, kernel, wide
from ridefair.market.arrays import Array
from ridefair.street.fleet import HELD, NOBODY, Cars, Decisions, Waiting, some_of
from ridefair.street.rules.counting import Groups, arrived, call_up, grouped
from ridefair.street.rules.matching import best_offers
from ridefair.street.rules.pickups import Pickups, Reach, pickups_in_time
from ridefair.street.rules.promises import LEAVES_EARLY, allowed
from ridefair.street.rules.reasons import give
from ridefair.street.travel import AnyTravel

FEWEST_CARS, MOST_CARS = 8, 512  # For each request, the nearest so many are weighed. More, if none of them will do.
A_RIDER = 1e4  # What a rider counts for, in minutes of driving.
SOON = 120  # Cars whose shifts end within so many minutes are told apart by that.
NEXT_CALL = 1.0  # Minutes until a standby can next be sent, at most.


@kernel
def serve_the_rest(
    travel: AnyTravel,
    now: int,
    cars: Cars,
    groups: Groups,
    waiting: Waiting,
    patience: float,
    own: Pickups,
    decisions: Decisions,
) -> None:
    """The cars that it uses leave their seats in `groups`. `own` are the pick-ups that the rule has weighed."""
    reason, car = decisions.answers.reason, decisions.answers.car
    first, group, lead, first_seat, seated = own.first, own.group, groups.lead, groups.first_seat, groups.car
    wants, any_left = np.empty(car.size, np.int64), False
    is_left = np.zeros(lead.size, np.bool_)
    for each in range(lead.size):
        for seat in range(first_seat[each], first_seat[each if lead[each] else each + 1]):
            is_left[each] |= seated[seat] != NOBODY
        any_left |= is_left[each]
    for held in range(2 if any_left else 0):
        count = 0
        for request in range(car.size):
            if reason[request] == HELD if held else car[request] == NOBODY:
                may_get_one = own.partial[request]
                for each in range(first[request], first[request + 1]):
                    may_get_one |= is_left[group[each]]
                if may_get_one:
                    wants[count] = request
                    count += 1
        if count:
            _serve(travel, now, cars, groups, waiting, patience, own.least, wants[:count], decisions)


@kernel
def _serve(
    travel: AnyTravel,
    now: int,
    cars: Cars,
    groups: Groups,
    waiting: Waiting,
    patience: float,
    least: Array,
    wants: Array,
    decisions: Decisions,
) -> None:
    """In rounds, until none of the requests that `wants` a car can get one."""
    answers, conditions = decisions.answers, waiting.conditions
    spare, seat_of = _spare(now, cars, groups)
    counted, weighed = arrived(travel, now, spare), wide(FEWEST_CARS)
    while wants.size and (spare.until > now).any():
        rest = some_of(waiting, wants, conditions.next_place, conditions.next_at)
        idle = grouped(travel, now, spare, counted, rest, wide(now + SOON), wide(0), float(SOON))
        # To each of a crowd, the same cars are nearest. So each car is weighed for only a few riders.
        near = pickups_in_time(travel, now, idle, rest, Reach(patience, 0.0, 0.0, weighed, 0, weighed, least[wants]))
        pickups = allowed(travel, now, idle, rest, near)
        gain = _gains(now, cars, idle, rest, pickups)
        taken = best_offers(pickups.first, pickups.group, gain, idle.first_seat, np.zeros(idle.car.size))
        for row, request in enumerate(wants):
            if taken[row] == NOBODY:
                continue
            group, drive = pickups.group[taken[row]], pickups.minutes[taken[row]]
            car = call_up(idle.car, idle.first_seat[group], idle.first_seat[group + 1], cars.free_at)
            spare.until[car], groups.car[seat_of[car]] = -np.inf, NOBODY
            left = waiting.ready_at[request] + patience - now
            moving = cars.heading.size > 0 and cars.heading[car] != NOBODY
            if answers.car[request] == NOBODY or _cannot_wait(drive, left, moving):
                give(now, cars, waiting, request, car, drive, LEAVES_EARLY, decisions)
        if not pickups.group.size:
            if not near.group.size or weighed >= min(MOST_CARS, max(idle.car.size, wants.size)):
                return
            weighed *= 4
        wants = wants[taken == NOBODY]


@inlined
def _cannot_wait(drive: float, left: float, moving: bool) -> bool:
    """Whether a standby is in time now and may not be at the next call. A moving one may be further off by then.

    A request that stays has no last chance. It gets the standby once it is as late as that car would make it.
    """
    return 0 <= left - drive < NEXT_CALL * (2 if moving else 1) or left < -drive


@kernel
def _spare(now: int, cars: Cars, groups: Groups) -> tuple[Cars, Array]:
    """The fleet, as if all were off shift but the idle cars that still have a seat; and the seats of those."""
    until, seat_of = np.full(cars.until.size, -np.inf), np.full(cars.until.size, NOBODY)
    for seat, car in enumerate(groups.car):
        if car != NOBODY and cars.free_at[car] <= now:
            until[car], seat_of[car] = cars.until[car], seat
    return Cars(cars.place, cars.free_at, until, cars.heading), seat_of


@kernel
def _gains(now: int, cars: Cars, idle: Groups, rest: Waiting, pickups: Pickups) -> Array:
    """The most riders, for the fewest minutes of pick-ups and of overtime."""
    gain = np.empty(pickups.group.size)
    for request in range(rest.origin.size):
        for each in range(pickups.first[request], pickups.first[request + 1]):
            drive, car = pickups.minutes[each], idle.car[idle.first_seat[pickups.group[each]]]
            overtime = max(now + drive + rest.ride_minutes[request] - cars.until[car], 0.0)
            gain[each] = A_RIDER - drive - overtime
    return gain
