"""The moves that a plan is made of."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array, Record, array
from ridefair.market.kinds import EMPTY, LEAVE, RIDE, WAIT
from ridefair.market.market import Market
from ridefair.market.ways import leave_way, wait_way


@dataclass(frozen=True, eq=False)
class Moves(Record):
    """Moves sorted by state; within a state, drives by destination with the ride first, then waiting, then leaving."""

    slot: Array = array("move", np.int32)
    origin: Array = array("move", np.int32)
    destination: Array = array("move", np.int32)
    kind: Array = array("move", np.int8, "0 ride, 1 empty, 2 wait, 3 leave")
    arrive: Array = array("move", np.int32, "slot")
    drivers: Array = array("move", np.float64, "drivers; expected in a live plan")
    price: Array = array("move", np.float64, "currency per ride; NaN unless a ride")
    income: Array = array("move", np.float64, "currency, for all of the move's drivers")
    cost: Array = array("move", np.float64, "currency per driver")
    km: Array = array("move", np.float64, "km per driver")

    @classmethod
    def along(
        cls, market: Market, state: Array, way: Array, rider: Array, drivers: Array, price: Array, income: Array
    ) -> "Moves":
        """Moves from sorted rows. Each has a state and a `way` from it."""
        zones = len(market.zones)
        (slot, origin), destination = np.divmod(state.astype(np.int32), zones), way.astype(np.int32)
        staying = np.flatnonzero(way >= zones)
        waiting, destination[staying] = way[staying] == wait_way(zones), origin[staying]
        kind = np.where(rider, np.int8(RIDE), np.int8(EMPTY))
        slots, cost, km = market.roads.at(slot, origin, destination)
        kind[staying], slots[staying] = np.where(waiting, WAIT, LEAVE), waiting
        cost[staying], km[staying] = market.wait_cost * waiting, 0.0
        price = np.where(rider, price, np.nan)
        return cls(slot, origin, destination, kind, slot + slots, drivers, price, income * rider, cost, km)

    def __len__(self) -> int:
        return self.slot.size

    def starts(self, market: Market) -> Array:
        return market.state(self.slot, self.origin)

    def ends(self, market: Market) -> Array:
        ends = market.state(self.arrive, self.destination)
        ends[self.kind == LEAVE] = market.states
        return ends

    def ways(self, market: Market) -> Array:
        zones = len(market.zones)
        staying = np.where(self.kind == WAIT, wait_way(zones), leave_way(zones))
        return np.where(self.kind < WAIT, self.destination, staying).astype(np.int32)

    def total_cost(self) -> float:
        return float((self.drivers * self.cost).sum())

    def revenue(self) -> float:
        return float(self.income.sum()) - self.total_cost()

    def riders(self) -> Array:
        """How many each move is expected to carry."""
        return np.divide(self.income, self.price, out=np.zeros(len(self)), where=self.price > 0)

    def income_per_driver(self) -> Array:
        return np.divide(self.income, self.drivers, out=np.zeros(len(self)), where=self.drivers > 0)


@dataclass(frozen=True, eq=False)
class Routes(Record):
    """Each driver's moves in order, sorted by driver. Drivers are numbered from 0 by the state where they start."""

    driver: Array = array("step", np.int32)
    move: Array = array("step", np.int32)


def start_states(market: Market) -> Array:
    """The state where each driver starts, shape (driver,)."""
    return np.repeat(np.arange(market.states), market.drivers.ravel())
