"""Simulated days on the street, gathered into the mean moves of a plan."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.evaluation.service import kilometres
from ridefair.market.arrays import Array, Record, array
from ridefair.market.kinds import CLOSE, EMPTY, LEAVE, RIDE, WAIT, dispatched
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.market.street import Drives
from ridefair.market.ways import leave_way, wait_way, way_count
from ridefair.pay.timeline import Timeline
from ridefair.street.simulation.simulator import SimulatedDay

COUNT, BEGINS, ENDS, INCOME, COST, KM = range(6)


@dataclass(frozen=True, eq=False)
class Tally(Record):
    """Sums over some days for each move by the slot. A pick-up is an empty drive, and a shift's close is a leave."""

    key: Array = array("tallied", np.int64, "its state, its way, and whether it has no rider")
    sums: Array = array("tallied sum", np.float64, "of cars, and of their first and last minutes, fares, costs and km")

    @classmethod
    def gathered(cls, key: Array, sums: Array) -> "Tally":
        keys, row = np.unique(key, return_inverse=True)
        return cls(keys, np.column_stack([np.bincount(row, column, keys.size) for column in sums.T]))

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        return cls.gathered(np.concatenate([part.key for part in parts]), np.concatenate([part.sums for part in parts]))

    @classmethod
    def of(cls, market: Market, day: SimulatedDay) -> "Tally":
        """On the clock of the `market`, which for a day of a week is that week."""
        zones, length, (forecast, start, first, last) = len(market.zones), market.slot_minutes, day.planned
        line = Timeline.of(forecast.market.shifts(), day.whole.drives)
        counted = np.append(day.whole.counted(first, last), False)[line.drive]
        closes = (line.rows.kind == CLOSE) & (first < line.rows.start) & (line.rows.start <= last)
        rows = line.rows.take(np.flatnonzero((dispatched(line.rows.kind) & counted) | closes))
        closing, until = rows.kind == CLOSE, line.shifts.until[rows.shift]
        # A ride may begin after its shift has ended, if its pick-up began before.
        minute = start + np.where(rows.start < until, rows.start, until - length / 2)
        moved = start - (minute // market.minutes * market.minutes if market.whole_week else 0)
        way = np.where(closing, leave_way(zones), rows.destination)
        times = moved + np.minimum(rows.start, until), moved + np.minimum(rows.end, until)
        km = np.where(closing, 0.0, kilometres(forecast.market.calendar, forecast.rides.travel, rows))
        sums = np.column_stack([np.ones(len(rows)), *times, rows.fare, rows.cost, km])
        key = _key(market, market.state(market.calendar.slot_of(minute), rows.origin), way, rows.kind != RIDE)

        idle = line.rows.take(np.flatnonzero(line.rows.kind == WAIT))
        since, till = start + idle.start.clip(first, last), start + idle.end.clip(first, last)
        waited = minutes_by_slot(market.slots, length, zones, dataclasses.replace(idle, start=since, end=till))
        state = np.flatnonzero(waited > 1e-6)
        cars, begins = waited.ravel()[state] / length, state // zones * length
        waits = np.column_stack([cars, cars * begins, cars * (begins + length), np.zeros((state.size, 3))])
        return cls.gathered(np.append(key, _key(market, state, wait_way(zones), True)), np.concatenate([sums, waits]))

    def ridden(self, market: Market) -> tuple[Array, Array, Array]:
        """The arcs that had a ride."""
        state, destination = np.divmod(self.key[self.key % 2 == 0] // 2, way_count(len(market.zones)))
        return *np.divmod(state, len(market.zones)), destination

    def moves(
        self, market: Market, days: int, price: Callable[[Array, Array, Array], Array]
    ) -> tuple[Moves, Array, Array]:
        """The mean day's moves, with the posted `price` of each ride's arc; and their mean first and last minutes."""
        zones, count = len(market.zones), self.sums[:, COUNT]
        (state, way), rider = np.divmod(self.key // 2, way_count(zones)), self.key % 2 == 0
        slot, origin = np.divmod(state, zones)
        destination = np.where(way < zones, way, origin)
        kind = np.select([rider, way < zones, way == wait_way(zones)], [RIDE, EMPTY, WAIT], LEAVE)
        travel = np.where(way < zones, market.roads.at(slot, origin, destination)[0], way == wait_way(zones))
        begins, ends, _, cost, km = (self.sums[:, BEGINS:] / count[:, None]).T
        prices, income = np.where(rider, price(slot, origin, destination), np.nan), self.sums[:, INCOME] / days
        return (
            Moves(slot, origin, destination, kind, slot + travel, count / days, prices, income, cost, km),
            begins,
            ends,
        )


def _key(market: Market, state: Array, way: Array | int, empty: Array | bool) -> Array:
    return 2 * (state * way_count(len(market.zones)) + way) + empty


def minutes_by_slot(slots: int, length: float, zones: int, rows: Drives) -> Array:
    """How many minutes of these rows fall in each slot, by the zone where they start. Shape (slot, zone)."""
    total = np.zeros((slots, zones))
    for minute, sign in ((rows.end, 1), (rows.start, -1)):
        # The minutes from 0 until each time: whole slots before it, and a part of its own.
        time = np.clip(minute / length, 0, slots)
        slot = np.minimum(time.astype(np.int64), slots - 1)
        count, part = (
            np.bincount(slot * zones + rows.origin, weights, total.size).reshape(total.shape)
            for weights in (None, time - slot)
        )
        total += sign * length * (count[::-1].cumsum(axis=0)[::-1] - count + part)
    return total
