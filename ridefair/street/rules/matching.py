"""One minute's transportation problem: which kind of car, if any, serves each request."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import NOBODY


@kernel
def best_offers(first_offer: Array, group: Array, gain: Array, first_seat: Array, seat_cost: Array) -> Array:
    """The offer that each request takes, or NOBODY, for the most gain less the cost of the seats that are used.

    A request has at most one offer from each group of like cars. A group has a seat for each car, at rising costs.
    Requests join one at a time, each along a shortest path of displaced requests, with a price on every group as the
    dual. So the result is optimal, and of equal requests the earlier ones are served.
    """
    requests, groups = first_offer.size - 1, first_seat.size - 1
    price, used = np.empty(groups), np.zeros(groups, np.int64)
    for each in range(groups):
        price[each] = seat_cost[first_seat[each]]
    taken, seat_of, sitter = np.full(requests, NOBODY), np.empty(requests, np.int64), np.empty(seat_cost.size, np.int64)
    loss, settled = np.full(groups, np.inf), np.zeros(groups, np.bool_)
    by_offer, by_request = np.empty(groups, np.int64), np.empty(groups, np.int64)
    found = np.empty(groups, np.int64)  # The groups that the search has reached, with the settled ones first.
    for new in range(requests):
        # The path ends at a free seat of the group `last`, or with the request `dropped` left unserved.
        least, last, dropped, reached, done = 0.0, NOBODY, new, 0, 0
        for offer in range(first_offer[new], first_offer[new + 1]):
            to = group[offer]
            if price[to] - gain[offer] < least:
                loss[to], by_offer[to], by_request[to], found[reached] = price[to] - gain[offer], offer, new, to
                reached += 1
        while done < reached:
            nearest = done
            for place in range(done + 1, reached):
                if loss[found[place]] < loss[found[nearest]]:
                    nearest = place
            at = found[nearest]
            if loss[at] >= least:
                break
            found[nearest], found[done], settled[at] = found[done], at, True
            done, free = done + 1, first_seat[at] + used[at]
            if free < first_seat[at + 1] and loss[at] + seat_cost[free] - price[at] < least:
                least, last, dropped = loss[at] + seat_cost[free] - price[at], at, NOBODY
            if least <= loss[at]:
                break
            for seat in range(first_seat[at], free):
                moved = sitter[seat]
                unseated = loss[at] + gain[taken[moved]] - price[at]
                if unseated < least - 1e-9:
                    least, last, dropped = unseated, at, moved
                for offer in range(first_offer[moved], first_offer[moved + 1]):
                    to = group[offer]
                    further = unseated + price[to] - gain[offer]
                    if further < least and further < loss[to] and not settled[to]:
                        if loss[to] == np.inf:
                            found[reached] = to
                            reached += 1
                        loss[to], by_offer[to], by_request[to] = further, offer, moved
        if last != NOBODY:
            if dropped == NOBODY:
                seat = first_seat[last] + used[last]
                used[last] += 1
            else:
                seat, taken[dropped] = seat_of[dropped], NOBODY
            while True:
                moved = by_request[last]
                vacated, former = seat_of[moved], taken[moved]
                sitter[seat], seat_of[moved], taken[moved] = moved, seat, by_offer[last]
                if moved == new:
                    break
                last, seat = group[former], vacated
        for place in range(reached):
            at = found[place]
            if place < done:
                price[at] += max(least - loss[at], 0.0)
            loss[at], settled[at] = np.inf, False
    return taken
