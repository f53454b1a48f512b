"""Many simulated days of live dispatch at once, and what one car more or fewer would have earned on each."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import inlined, kernel, wide
from ridefair.flow.network import Network, end_on
from ridefair.market.arrays import Array
from ridefair.market.ways import leave_way, wait_way, way_count

SPARE = -1


class Queue(NamedTuple):
    """The arcs that the dispatcher serves, by state and then in its order of preference."""

    first: Array  # (state + 1,)
    head: Array
    takers: Array  # Requests a day that accept the price.
    price: Array  # With any bonus.
    cost: Array
    meter: Array  # Or 0.


class Shares(NamedTuple):
    """How each state's spare cars are split among its ways. Those with no share are not listed."""

    first: Array  # (state + 1,)
    way: Array  # Rising within a state.
    share: Array

    @classmethod
    def of(cls, network: Network, state: Array, way: Array, cars: Array) -> "Shares":
        """In proportion to these spare cars, which every state must have. They wait in place of a pointless drive."""
        zones = network.travel.shape[1]
        state, way, cars = state[cars > 0], way[cars > 0], cars[cars > 0]
        way = np.where(_pointless_among(network, state, way), wait_way(zones), way)
        key, row = np.unique(state * way_count(zones) + way, return_inverse=True)
        (state, way), cars = np.divmod(key, way_count(zones)), np.bincount(row, cars)
        first = np.searchsorted(state, np.arange(network.supply.size + 1))
        return cls(first, way, cars / np.bincount(state, cars)[state])


class Days(NamedTuple):
    reward: Array  # (day,) Income, with any bonus.
    cost: Array  # (day,)
    volume: Array  # (day,)
    rides: Array  # (arc in the queue,) Over all days.
    placed: Array  # (share,) Spare cars, over all days.
    staffed: Array  # (state,) The share of days on which it had a car.
    last: Array  # (state, day) The arc that the last car served, or SPARE.
    unserved: Array  # (state, day) The best arc left without a car, or SPARE.


@kernel
def share_out(cars: int, reached: float) -> int:
    """How many spare cars go to the first ways, whose shares add up to `reached`."""
    return min(int(cars * reached + 0.5), cars)


@inlined
def _is_pointless(layer: Array, travel: Array, cost: Array, wait_cost: float, slot: int, zone: int, way: int) -> bool:
    """Whether it is an empty drive that gets a car nowhere that waiting or leaving would not."""
    if way >= travel.shape[1]:
        return False
    slots = travel[layer[slot], zone, way]
    return bool(slots >= layer.size - slot or (way == zone and cost[layer[slot], zone, way] >= wait_cost * slots))


@kernel
def _pointless_among(network: Network, state: Array, way: Array) -> Array:
    layer, travel, cost, wait_cost = network[:4]
    found = np.empty(state.size, np.bool_)
    for row in range(state.size):
        slot, zone = divmod(state[row], travel.shape[1])
        found[row] = _is_pointless(layer, travel, cost, wait_cost, slot, zone, way[row])
    return found


@kernel
def simulate(network: Network, queue: Queue, shares: Shares, level: Array, random: np.random.Generator) -> Days:
    """Play a day for each `level`, a factor on all rates."""
    layer, travel, way_costs, wait_cost = network[:4]
    zones, finish, days = network.travel.shape[1], network.supply.size, level.size
    cars = np.zeros((finish + 1, days), np.int32)
    last, unserved = np.full((finish, days), SPARE, np.int32), np.full((finish, days), SPARE, np.int32)
    reward, cost, volume = np.zeros(days), np.zeros(days), np.zeros(days)
    rides, placed = np.zeros(queue.head.size), np.zeros(shares.way.size)
    staffed, spare = np.zeros(finish), np.zeros(days, np.int64)
    for state in range(finish):
        for day in range(days):
            free = cars[state, day] + int(network.supply[state])
            staffed[state] += (free > 0) / days
            # Laid end to end in order of preference, the arcs' requests are one Poisson process of rate 1.
            gap, arc, served = random.standard_exponential(), queue.first[state], SPARE
            while arc < queue.first[state + 1]:
                gap -= queue.takers[arc] * level[day]
                while gap < 0 and free > 0:
                    reward[day] += queue.price[arc]
                    volume[day] += queue.meter[arc]
                    cost[day] += queue.cost[arc]
                    rides[arc] += 1
                    cars[queue.head[arc], day] += 1
                    free, served, gap = free - 1, arc, gap + random.standard_exponential()
                if gap < 0:
                    unserved[state, day] = arc
                    break
                arc += 1
            spare[day] = free
            if free == 0:
                last[state, day] = served if served != SPARE else unserved[state, day]

        slot, zone = divmod(state, zones)
        before = 0.0
        for row in range(shares.first[state], shares.first[state + 1] if spare.any() else 0):
            head, way_cost = end_on(layer, travel, way_costs, wait_cost, slot, zone, shares.way[row])
            reached = before + shares.share[row]
            for day in range(days):
                sent = share_out(spare[day], reached) - share_out(spare[day], before)
                cars[head, day] += sent
                cost[day] += sent * way_cost
                placed[row] += sent
            before = reached
    return Days(reward, cost, volume, rides, placed, staffed, last, unserved)


@kernel
def learn_from(
    network: Network, queue: Queue, days: Days, value: Array, shares: Shares, step: float, shift: float
) -> tuple[Array, Array, Shares]:
    """Move `value` toward what one more car earned, in place, and the shares toward the best way for spare cars.

    Returns what the last car at each state earned, shape (state, day); what a spare car is worth there; and the new
    shares.
    """
    layer, travel, cost, wait_cost = network[:4]
    zones, finish, count = travel.shape[1], network.supply.size, days.reward.size
    more, fewer = np.zeros((finish + 1, count)), np.empty((finish, count))
    worth, spare_worth, wait = np.empty(way_count(zones)), np.empty(finish), wait_way(zones)
    # The new shares are listed from the last to the first. A state gains one way at most.
    room = shares.way.size + finish
    first, ways, parts = np.full(finish + 1, room), np.empty(room, np.int64), np.empty(room)
    part, tie = np.zeros(worth.size), 1e-9 * network.scale
    for state in range(finish - 1, -1, -1):
        slot, zone = divmod(state, zones)
        own = shares.way[shares.first[state] : shares.first[state + 1]]
        for rank, way in enumerate(own):
            head, way_cost = end_on(layer, travel, cost, wait_cost, slot, zone, way)
            worth[way] = value[head] - way_cost
            part[way] = shares.share[shares.first[state] + rank]
        # A zone with cars to spare tends to have them in the next slot too, so waiting is judged on those days.
        later = min(state + zones, finish)
        waiting, weight = value[later], 1.0
        for day in range(count):
            if days.unserved[state, day] == SPARE:
                waiting, weight = waiting + more[later, day], weight + 1
        worth[wait] = waiting / weight - wait_cost

        best, worth[best] = _best_way(layer, travel, cost, wait_cost, value, slot, zone, worth[wait], tie)
        elsewhere, gained = 0.0, 0.0
        for way in own:
            if way != best:
                moved = shift * (worth[best] - worth[way]) / network.scale
                moved = part[way] if moved > part[way] - 1e-3 else max(moved, 0.0)
                part[way], gained = part[way] - moved, gained + moved
                if way != wait:
                    elsewhere += part[way] * worth[way]
        part[best] += gained
        if best != wait:
            elsewhere += part[best] * worth[best]
        waits = part[wait]
        spare_worth[state] = elsewhere + waits * worth[wait]
        first[state] = _list_shares(part, own, best, ways, parts, first[state + 1])

        total = 0.0
        for day in range(count):
            idle = elsewhere + waits * (more[later, day] - wait_cost)
            arc = days.unserved[state, day]
            more[state, day] = idle if arc == SPARE else queue.price[arc] - queue.cost[arc] + value[queue.head[arc]]
            arc = days.last[state, day]
            fewer[state, day] = (
                spare_worth[state] if arc == SPARE else queue.price[arc] - queue.cost[arc] + value[queue.head[arc]]
            )
            total += more[state, day]
        value[state] += step * (total / count - value[state])
    return fewer, spare_worth, Shares(first - first[0], ways[first[0] :], parts[first[0] :])


@inlined
def _best_way(
    layer: Array,
    travel: Array,
    cost: Array,
    wait_cost: float,
    value: Array,
    slot: int,
    zone: int,
    waiting: float,
    tie: float,
) -> tuple[int, float]:
    """For a spare car, and its worth. One that is no more than a `tie` better than an earlier one does not count."""
    zones, slots, costs = travel.shape[1], travel[layer[slot], zone], cost[layer[slot], zone]
    best, most, slots_left = wait_way(zones), waiting, layer.size - slot
    for way in range(np.uint64(zones)):
        if 0 < slots[way] < slots_left:
            worth = value[np.uint64((slot + slots[way]) * zones) + way] - costs[way]
            if worth > most + tie and not _is_pointless(layer, travel, cost, wait_cost, slot, zone, wide(way)):
                best, most = wide(way), worth
    return (leave_way(zones), value[-1]) if wait_cost > 0 and value[-1] > most + tie else (best, most)


@inlined
def _list_shares(part: Array, own: Array, best: int, ways: Array, parts: Array, row: int) -> int:
    """Move the `part` of a state's `own` ways, and of its `best`, to the rows before `row`. Returns the first."""
    rank = own.size - 1
    while rank >= 0 or part[best]:
        if rank < 0 or (part[best] and best > own[rank]):
            way = best
        else:
            way = own[rank]
            rank -= 1
        if part[way]:
            row -= 1
            ways[row] = way
            parts[row] = part[way]
            part[way] = 0.0
    return row
