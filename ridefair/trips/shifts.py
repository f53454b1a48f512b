"""Shifts: those that a file's vehicles really drove, or a roster that follows demand."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.market import Market, apportion
from ridefair.market.meter import in_cents
from ridefair.tables.writing import zone_column
from ridefair.trips.cleaning import Trips
from ridefair.trips.layouts import COORDINATES
from ridefair.trips.numbering import point_columns

LONG_GAP_MINUTES = 180  # A taxi can stand for two hours in an airport's queue, and still be at work.
COLUMNS = ("day", "vehicle", "second", "seconds", "origin", "destination", "fare", "km")
SUNDRIES = {"tip": "tip", "tolls": "tolls", "cash": "payment"}  # Columns that trips may have, and their roles.
Roster = tuple[Array, Array, Array]  # As `Market.roster` gives it.


@dataclass(frozen=True)
class Driven:
    """Trips by vehicle and time, each in its shift. Shifts begin and end with the market's slots."""

    trips: Trips
    start: Array  # (trip,) Its minute, put off until the vehicle's last trip has ended.
    end: Array
    shift: Array
    first: Array  # (shift,) Its first trip.
    slot: Array
    until: Array

    @classmethod
    def of(cls, trips: Trips, market: Market) -> "Driven":
        """`trips` have the market's zones, and vehicles that are numbered in the order of their names."""
        trips, start, end, other = in_order_driven(trips, across_days=False)
        new = shift_starts(other, start, end, market)
        first = np.flatnonzero(new)
        slot = market.calendar.slot_of(start[first])
        until = np.ceil(end[np.append(first[1:], end.size) - 1] / market.slot_minutes - 1e-9).astype(np.int64)
        return cls(trips, start, end, np.cumsum(new) - 1, first, slot, np.clip(until, slot + 1, market.slots))

    @classmethod
    def through_midnight(cls, trips: Trips, week: Market) -> "Driven":
        """The same for a week, whose minutes and slots here count from 1970."""
        trips, start, end, other = in_order_driven(trips, across_days=True)
        first = _within_a_day(np.flatnonzero(shift_starts(other, start, end, week)), start, end)
        slot = np.floor(start[first] / week.slot_minutes + 1e-9).astype(np.int64)
        until = np.ceil(end[np.append(first[1:], end.size) - 1] / week.slot_minutes - 1e-9).astype(np.int64)
        until = np.clip(until, slot + 1, slot + round(DAY_MINUTES / week.slot_minutes))
        shift = np.searchsorted(first, np.arange(start.size), "right") - 1
        return cls(trips, start, end, shift, first, slot, until)

    def roster(self, market: Market, shifts: int) -> Roster:
        """So many shifts, in the proportions of those that were driven."""
        ends = market.slots + 1
        key, count = np.unique(
            (self.slot * ends + self.until) * len(market.zones) + self.trips["origin"][self.first], return_counts=True
        )
        times, zone = np.divmod(key, len(market.zones))
        return market.state(times // ends, zone), times % ends, apportion(shifts, count)

    def tables(self, market: Market, names: list[str], cost_per_km: float, dated: bool) -> dict[str, pl.DataFrame]:
        """The shifts and moves, as `settle` reads them. Unless they are `dated`, times are one day's minutes.

        A ride costs its own km. Trips do not show the empty drive from one to the next.
        It is taken to follow its road, just in time.
        """
        trips, length = self.trips, market.slot_minutes
        car, origin, destination = (
            pl.Series(names, dtype=pl.String).gather(trips["vehicle"]),
            trips["origin"],
            trips["destination"],
        )
        shifts: dict[str, Array | pl.Series] = {
            "car": car.gather(self.first),
            "zone": zone_column(market.zones, origin[self.first]),
        }
        day_start = DAY_MINUTES * trips["day"].astype(float) + (market.start_minute or 0)

        def times(minutes: Array, rows: Array) -> Array | pl.Series:
            if not dated:
                return minutes
            seconds = np.rint(60 * (minutes if market.whole_week else day_start[rows] + minutes))
            return pl.Series(seconds.astype(np.int64).astype("M8[s]").astype("M8[ms]")).dt.to_string(
                "%Y-%m-%d %H:%M:%S"
            )

        # Two shifts of a car that never rests may meet within one slot.
        relieved = market.whole_week & (np.diff(trips["vehicle"][self.first], append=-1) == 0)
        until = np.where(relieved, np.minimum(self.until, np.roll(self.slot, -1)), self.until)
        shifts |= {"start": times(self.slot * length, self.first), "until": times(until * length, self.first)}

        def moves(
            kind: str, rows: Array, start: Array, end: Array, ends: tuple[Array, Array], fare: Array
        ) -> pl.DataFrame:
            columns = {
                "order": 2 * rows + (kind == "ride"),
                "car": car.gather(rows),
                "kind": [kind] * rows.size,
                "start": times(start, rows),
                "end": times(end, rows),
            }
            columns |= {
                name: zone_column(market.zones, zone)
                for name, zone in zip(("origin", "destination"), ends, strict=True)
            }
            cost = in_cents(market.roads.at(market.calendar.slot_of(start), *ends)[1])
            return pl.DataFrame(columns | {"fare": fare, "cost": cost}, schema_overrides={"kind": pl.String})

        rides = moves(
            "ride", np.arange(origin.size), self.start, self.end, (origin, destination), in_cents(trips["fare"])
        )
        rides = rides.with_columns(cost=pl.Series(in_cents(cost_per_km * trips["km"])))
        further: dict[str, Array] = {name: in_cents(trips[name]) for name in ("tip", "tolls") if name in trips}
        further |= {"payment": np.where(trips["cash"], "cash", "other")} if "cash" in trips else {}
        rows = np.flatnonzero((np.diff(self.shift, prepend=-1) == 0) & (origin != np.roll(destination, 1)))
        ends, layer = (
            (destination[rows - 1], origin[rows]),
            market.roads.layer[market.calendar.slot_of(self.start[rows])],
        )
        start = np.maximum(self.start[rows] - market.roads.durations(length)[layer, *ends], self.end[rows - 1])
        empty = moves("empty", rows, start, self.start[rows], ends, np.zeros(rows.size))
        if COORDINATES[0] in trips:
            lon, lat, to_lon, to_lat = (trips[name] for name in COORDINATES)
            shifts |= {"lon": lon[self.first], "lat": lat[self.first]}
            rides = rides.hstack(pl.DataFrame(point_columns([(lon, lat), (to_lon, to_lat)])))
            between = [(to_lon[rows - 1], to_lat[rows - 1]), (lon[rows], lat[rows])]
            empty = empty.hstack(pl.DataFrame(point_columns(between)))
        rides = rides.hstack(pl.DataFrame(further | {"km": trips["km"].round(3)}))
        both = pl.concat([rides, empty], how="diagonal").sort("order").drop("order")
        return {"shifts": pl.DataFrame(shifts), "moves": both}


def in_order_driven(trips: Trips, across_days: bool) -> tuple[Trips, Array, Array, Array]:
    """The trips by vehicle and time, when each starts and ends, and whether each follows another vehicle's.

    Minutes count from each trip's own day, which then sets vehicles apart too, or `across_days` from 1970.
    """
    frame = pl.DataFrame(trips).sort(list(dict.fromkeys(["vehicle" if across_days else "day", *COLUMNS, *trips])))
    trips = {name: frame[name].to_numpy() for name in trips}
    other, minute = np.diff(trips["vehicle"], prepend=-1) != 0, trips["second"] / 60
    if across_days:
        minute = minute + float(DAY_MINUTES) * trips["day"].astype(float)
    else:
        other |= np.diff(trips["day"], prepend=-1) != 0
    start = _one_after_another(other, minute, trips["seconds"] / 60)
    return trips, start, start + trips["seconds"] / 60, other


def shift_starts(other: Array, start: Array, end: Array, market: Market) -> Array:
    """Whether each of those trips is the first of its shift."""
    return np.asarray(other | (start - np.roll(end, 1) > max(LONG_GAP_MINUTES, 2 * market.slot_minutes)))


def _within_a_day(first: Array, start: Array, end: Array) -> Array:
    """The first trips of shifts, once a car that works for over a day has changed its driver in its longest gap."""
    waiting, found = list(zip(first.tolist(), [*first[1:].tolist(), start.size], strict=True)), []
    while waiting:
        low, high = waiting.pop()
        if high - low > 1 and end[high - 1] - start[low] > DAY_MINUTES:
            cut = low + 1 + int(np.argmax(start[low + 1 : high] - end[low : high - 1]))
            waiting += [(low, cut), (cut, high)]
        else:
            found.append(low)
    return np.sort(found)


@kernel
def _one_after_another(other: Array, start: Array, minutes: Array) -> Array:
    """Rounded times can make a vehicle's trips overlap."""
    start = start.copy()
    for trip in range(1, start.size):
        if not other[trip]:
            start[trip] = max(start[trip], start[trip - 1] + minutes[trip - 1])
    return start


class Following:
    """Rosters of shifts of one length, within a day's hours or round a week, with cars on duty as demand has them."""

    def __init__(self, market: Market, hours: float) -> None:
        from scipy.ndimage import gaussian_filter1d
        from scipy.optimize import nnls

        demand, slots = market.demand, market.slots
        self.length = int(np.clip(round(60 * hours / market.slot_minutes), 1, slots))
        minutes = market.roads.durations(market.slot_minutes)[
            market.roads.layer[demand.slot], demand.origin, demand.destination
        ]
        busy = gaussian_filter1d(np.bincount(demand.slot, demand.rate * minutes, slots), 1.0, mode="nearest")
        wanted = self.length * (busy + 0.02 * busy.mean()) / (1.02 * busy.sum())  # Cars on duty for each shift.
        start = np.arange(slots if market.whole_week else slots - self.length + 1)
        covers = (np.arange(slots)[:, None] - start) % slots < self.length
        # A car too few matters more in a quiet hour. The last rows spread the starts where the fit is indifferent.
        rows = np.vstack([covers / np.sqrt(wanted[:, None]), 0.3 * np.eye(start.size)])
        share = nnls(rows, np.append(np.sqrt(wanted), np.zeros(start.size)), maxiter=50 * slots)[0]
        pickups = np.bincount(market.state(demand.slot, demand.origin), demand.rate, market.states).reshape(slots, -1)
        self.share, self.pickups = (
            share,
            gaussian_filter1d(pickups, 1.0, axis=0)[: start.size] + 1e-9 * pickups.sum(axis=0),
        )

    def roster(self, shifts: int) -> Roster:
        return self.placed(apportion(shifts, self.share))

    def placed(self, by_start: Array) -> Roster:
        """So many shifts from each slot."""
        # What rounding keeps from a zone at one start is made up to it at the next.
        zones = self.pickups.shape[1]
        count, behind = np.zeros(self.pickups.shape, np.int64), np.zeros(zones)
        for slot in np.flatnonzero(by_start):
            behind += by_start[slot] * self.pickups[slot] / self.pickups[slot].sum()
            count[slot] = apportion(int(by_start[slot]), np.maximum(behind, 0) + 1e-12)
            behind -= count[slot]
        state = np.flatnonzero(count)
        return state, state // zones + self.length, count.ravel()[state]
