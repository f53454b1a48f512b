"""One slot of live dispatch: which car takes which move."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.dispatch.days import share_out
from ridefair.market.arrays import Array, look_up
from ridefair.market.kinds import RIDE
from ridefair.market.market import Market
from ridefair.market.plans import Dispatch

NOBODY = -1


class Assigner:
    """A live plan's rule, indexed for look-ups. It never changes, so the same question always gets the same answer."""

    def __init__(self, market: Market, dispatch: Dispatch) -> None:
        moves, value = dispatch.moves, dispatch.value
        self.market, self.moves, self.share = market, moves, dispatch.share
        self.first_move = np.searchsorted(moves.starts(market), np.arange(market.states + 1))
        self.rides = np.flatnonzero(moves.kind == RIDE)
        self.keys = market.arc_key(moves.slot, moves.origin, moves.destination)[self.rides]
        self.merit = (moves.price - moves.cost + value[moves.ends(market)])[self.rides]
        if dispatch.bonus.size:
            self.merit += dispatch.bonus[self.rides]

    def assign(self, slot: int, car_zone: Array, origin: Array, destination: Array) -> tuple[Array, Array]:
        """Each free car's move, and the accepted request that it serves or NOBODY. Both have shape (car,).

        In each zone, requests go to cars in the order given, the most valuable first; equal ones in their own order.
        """
        place = look_up(self.keys, self.market.arc_key(np.full(origin.size, slot), origin, destination))
        request = np.flatnonzero(place >= 0)
        request = request[np.lexsort((-self.merit[place[request]], origin[request]))]
        cars = np.argsort(car_zone, kind="stable")
        zones = np.arange(len(self.market.zones) + 1)
        first_move = self.first_move[slot * (zones.size - 1) + zones]
        first_car, first_request = (np.searchsorted(car_zone[cars], zones), np.searchsorted(origin[request], zones))
        move, served = np.empty(cars.size, np.int64), np.empty(cars.size, np.int64)
        move[cars], served[cars] = _deal(
            first_car, first_request, request, self.rides[place[request]], first_move, self.share
        )
        return move, served


@kernel
def _deal(
    first_car: Array, first_request: Array, request: Array, ride: Array, first_move: Array, share: Array
) -> tuple[Array, Array]:
    move, served = np.empty(first_car[-1], np.int64), np.full(first_car[-1], NOBODY)
    for zone in range(first_car.size - 1):
        car = first_car[zone]
        for waiting in range(first_request[zone], first_request[zone + 1]):
            if car < first_car[zone + 1]:
                move[car], served[car] = ride[waiting], request[waiting]
                car += 1
        spare, before = first_car[zone + 1] - car, 0.0
        for option in range(first_move[zone], first_move[zone + 1]):
            reached = before + share[option]
            for at in range(share_out(spare, before), share_out(spare, reached)):
                move[car + at] = option
            before = reached
    return move, served
