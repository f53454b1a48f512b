"""Many simulated days of live dispatch at once, and what one car more or fewer would have earned on each."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.flow.network import Network, way_end, way_worth
from ridefair.market.arrays import Array
from ridefair.market.ways import wait_way, way_count

SPARE = -1


class Queue(NamedTuple):
    """The arcs that the dispatcher serves, by state and then in its order of preference."""

    first: Array  # (state + 1,)
    head: Array
    takers: Array  # Requests a day that accept the price.
    price: Array  # With any bonus.
    cost: Array
    meter: Array  # Or 0.


class Days(NamedTuple):
    reward: Array  # (day,) Income, with any bonus.
    cost: Array  # (day,)
    volume: Array  # (day,)
    rides: Array  # (arc in the queue,) Over all days.
    placed: Array  # (way with a share,) Spare cars, over all days.
    staffed: Array  # (state,) The share of days on which it had a car.
    last: Array  # (state, day) The arc that the last car served, or SPARE.
    unserved: Array  # (state, day) The best arc left without a car, or SPARE.


@kernel
def share_out(cars: int, reached: float) -> int:
    """How many spare cars go to the first ways, whose shares add up to `reached`."""
    return min(int(cars * reached + 0.5), cars)


@kernel
def strike_pointless(network: Network, state: int, worth: Array) -> None:
    """Give a `worth` of -inf to each empty drive that gets a car nowhere that waiting or leaving would not."""
    slot, zone = divmod(state, network.travel.shape[1])
    travel, slots_left = network.travel[network.layer[slot], zone], network.layer.size - slot
    for way in range(travel.size):
        worth[way] = -np.inf if travel[way] >= slots_left else worth[way]
    if network.cost[network.layer[slot], zone, zone] >= network.wait_cost * travel[zone]:
        worth[zone] = -np.inf


@kernel
def drop_pointless(network: Network, cars: Array) -> None:
    """Let the spare `cars`, shape (state, way), wait in place of each pointless drive."""
    zones = network.travel.shape[1]
    worth = np.empty(zones)
    for state in range(network.supply.size):
        worth[:] = 0.0
        strike_pointless(network, state, worth)
        for way in range(zones):
            if cars[state, way] > 0 and worth[way] < 0:
                cars[state, wait_way(zones)] += cars[state, way]
                cars[state, way] = 0.0


@kernel
def simulate(network: Network, queue: Queue, share: Array, level: Array, random: np.random.Generator) -> Days:
    """Play a day for each `level`, a factor on all rates. `share`, shape (state, way), splits the spare cars."""
    zones, finish, days = network.travel.shape[1], network.supply.size, level.size
    cars = np.zeros((finish + 1, days), np.int32)
    last, unserved = np.full((finish, days), SPARE, np.int32), np.full((finish, days), SPARE, np.int32)
    reward, cost, volume = np.zeros(days), np.zeros(days), np.zeros(days)
    rides, placed = np.zeros(queue.head.size), np.empty(share.size)
    staffed, spare, shared = np.zeros(finish), np.zeros(days, np.int64), 0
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
        for way, part in enumerate(share[state]):
            if part > 0:
                head, way_cost = way_end(network, slot, zone, way)
                reached, placed[shared] = before + part, 0.0
                for day in range(days):
                    sent = share_out(spare[day], reached) - share_out(spare[day], before)
                    cars[head, day] += sent
                    cost[day] += sent * way_cost
                    placed[shared] += sent
                before, shared = reached, shared + 1
    return Days(reward, cost, volume, rides, placed[:shared], staffed, last, unserved)


@kernel
def learn_from(
    network: Network, queue: Queue, days: Days, value: Array, share: Array, step: float, shift: float
) -> tuple[Array, Array]:
    """Move `value` toward what one more car earned, and `share` toward the best way for spare cars, in place.

    Returns what the last car at each state earned, shape (state, day), and what a spare car is worth there.
    """
    zones, finish, count = network.travel.shape[1], network.supply.size, days.reward.size
    more, fewer = np.zeros((finish + 1, count)), np.empty((finish, count))
    worth, spare_worth = np.empty(way_count(zones)), np.empty(finish)
    for state in range(finish - 1, -1, -1):
        way_worth(network, value, state, worth)
        # A zone with cars to spare tends to have them in the next slot too, so waiting is judged on those days.
        later = min(state + zones, finish)
        waiting, weight = value[later], 1.0
        for day in range(count):
            if days.unserved[state, day] == SPARE:
                waiting, weight = waiting + more[later, day], weight + 1
        worth[wait_way(zones)] = waiting / weight - network.wait_cost
        strike_pointless(network, state, worth)

        best, elsewhere, to_beat = wait_way(zones), 0.0, worth[wait_way(zones)] + 1e-9 * network.scale
        for way in range(worth.size):
            if worth[way] > to_beat:
                best, to_beat = way, worth[way] + 1e-9 * network.scale
        shares, gained = share[state], 0.0
        for way in range(shares.size):
            if shares[way] > 0 and way != best:
                moved = shift * (worth[best] - worth[way]) / network.scale
                moved = shares[way] if moved > shares[way] - 1e-3 else max(moved, 0.0)
                shares[way], gained = shares[way] - moved, gained + moved
                if shares[way] > 0 and way != wait_way(zones):
                    elsewhere += shares[way] * worth[way]
        shares[best] += gained
        if best != wait_way(zones):
            elsewhere += shares[best] * worth[best]
        spare_worth[state] = elsewhere + share[state, wait_way(zones)] * worth[wait_way(zones)]

        total = 0.0
        for day in range(count):
            idle = elsewhere + share[state, wait_way(zones)] * (more[later, day] - network.wait_cost)
            arc = days.unserved[state, day]
            more[state, day] = idle if arc == SPARE else queue.price[arc] - queue.cost[arc] + value[queue.head[arc]]
            arc = days.last[state, day]
            fewer[state, day] = (
                spare_worth[state] if arc == SPARE else queue.price[arc] - queue.cost[arc] + value[queue.head[arc]]
            )
            total += more[state, day]
        value[state] += step * (total / count - value[state])
    return fewer, spare_worth
