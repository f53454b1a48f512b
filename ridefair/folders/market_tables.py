"""From a market's tables, as files or data frames, to a checked `Market`."""

import dataclasses
import datetime
import difflib
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.folders.mix_settings import read_mix
from ridefair.market.arrays import Array, if_any
from ridefair.market.demand import NO_TABLE, Demand, Orders, Tables, moments
from ridefair.market.market import WEEK_NEEDS, Market, fills_a_week
from ridefair.market.meter import Meter
from ridefair.market.mix import Mix
from ridefair.market.observed import Observed
from ridefair.market.roads import EVERY_SLOT, Roads
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import Table, read_table
from ridefair.tables.settings import minute_of_day, setting_number
from ridefair.tables.time_zones import time_zone_named
from ridefair.tables.zone_files import read_places

# Shares typed to six decimals may miss 1 by this much, and are scaled to sum to it.
SHARE_TOLERANCE = 1e-5
LONGEST_DRIVE = 1_000_000  # Slots. Arrivals must fit in 32 bits.


@dataclasses.dataclass(frozen=True)
class Settings:
    """What market.toml holds."""

    slots: int
    slot_minutes: float
    wait_cost: float
    start_minute: int | None
    smooth_slots: int
    meter: Meter | None
    timezone: str | None
    whole_week: bool
    mix: Mix | None

    @classmethod
    def check(cls, where: object, given: Mapping[str, Any], options: ReadOptions) -> "Settings":
        known = ("slots", "slot_minutes", "wait_cost", "start", "timezone", "elasticity", "conversion", "whole_week")
        for key in given:
            # Other keys are the user's own, but a slip in an optional one would silently change the plan.
            meant = difflib.get_close_matches(key, known, 1, 0.85)
            if meant and meant[0] not in given:
                raise InputError(f"{where} sets {key}, which is not a setting. Did you mean {meant[0]}?")
        if missing := [key for key in ("slots", "slot_minutes") if key not in given]:
            raise InputError(f"{where} does not set {missing[0]}. Add a line such as {missing[0]} = 15.")
        slots, minutes, wait_cost = (
            setting_number(where, key, given.get(key, 0), options) for key in ("slots", "slot_minutes", "wait_cost")
        )
        if slots < 1 or slots != math.floor(slots):
            raise InputError(f"{where}: slots is {slots:g}. Give a whole number, 1 or more.")
        limits.check_limit(f"{where}: slots", slots, limits.SLOTS, "Use fewer, longer slots.")
        if not 0 < minutes <= 1e6:
            raise InputError(f"{where}: slot_minutes is {minutes:g}. Give a number above 0, such as 15.")
        if not 0 <= wait_cost <= limits.MONEY:
            raise InputError(f"{where}: wait_cost is {wait_cost:g}. Give a number from 0 to {limits.MONEY:,.0f}.")
        start = given.get("start")
        minute = minute_of_day(start.isoformat() if isinstance(start, datetime.time) else str(start))
        if start is not None and minute is None:
            raise InputError(f'{where}: start is {start!r}. Give a time of day such as "19:00", or leave it out.')
        minutes = int(minutes) if minutes.is_integer() else minutes
        smooth = setting_number(where, "smooth_slots", given.get("smooth_slots", 0), options)
        if smooth not in range(limits.SLOTS):
            raise InputError(f"{where}: smooth_slots is {smooth:g}. Give a whole number of slots, or leave it out.")
        minute = None if minute is None else minute % (24 * 60)
        timezone = time_zone_named(where, given.get("timezone"))
        meter, week = _meter(where, given, options), given.get("whole_week", False)
        if not isinstance(week, bool):
            raise InputError(f"{where}: whole_week is {week!r}. Give true, or leave it out.")
        if week and not (meter and not minute and fills_a_week(int(slots), minutes)):
            raise InputError(f"{where} sets whole_week. {WEEK_NEEDS} Correct it, or import with --whole-week.")
        mix = read_mix(where, given.get("mix"), options) if meter else None
        return cls(int(slots), minutes, wait_cost, 0 if week else minute, int(smooth), meter, timezone, week, mix)


def _meter(where: object, given: Mapping[str, Any], options: ReadOptions) -> Meter | None:
    """Only both settings make a meter market. One alone may be a user's own note, from before they had a meaning."""
    if given.get("elasticity") is None or given.get("conversion") is None:
        return None
    numbers = [setting_number(where, key, given[key], options) for key in ("elasticity", "conversion")]
    try:
        return Meter(*numbers)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def build_market(settings: Settings, sources: Mapping[str, Any], options: ReadOptions) -> Market:
    """A market from its tables, by role: travel, drivers, demand or orders, values, zones, outlines, days, history."""

    def name(key: str) -> str | None:
        return f"The {key} table" if hasattr(sources[key], "columns") else None

    def read(key: str, required: str, optional: str = "") -> Table:
        return read_table(sources[key], required.split(), optional.split(), options, name(key))

    travel = read("travel", "origin destination slots cost km", "slot minutes")
    if not len(travel):
        raise InputError(f"{travel.name} has no rows, so the market has no zones. Add a row for each road.")
    zones = travel.zone_names("origin", "destination")
    limits.check_size(travel.name, len(zones), settings.slots)
    roads = _roads(travel, zones, settings.slots)
    roster = _roster(read("drivers", "zone slot count", "until"), zones, settings.slots, settings.whole_week)
    meter = None if "orders" in sources else settings.meter
    if "orders" in sources:
        table = read("orders", "slot origin destination value")
        slot, origin, destination = read_arcs(table, zones, roads)
        orders = Orders(slot, origin, destination, table.numbers("value", -limits.MONEY, limits.MONEY))
        demand = Demand.from_orders(orders)
    else:
        values = read("values", "origin destination value share") if "values" in sources else None
        if meter and values is not None:
            raise InputError(f"{values.name} lists valuations, and a meter market's are Gaussian. Remove that table.")
        table = read("demand", "slot origin destination rate mean sd" + " meter" * bool(meter))
        demand = _demand(table, values, zones, roads, bool(meter))
    places = read_places([(sources[key], name(key)) for key in ("outlines", "zones") if key in sources], zones, options)
    observed = None
    if "days" in sources and "history" in sources and not demand.known:
        days, history = read("days", "day requests"), read("history", "day slot origin destination value", "minutes km")
        observed = _observed(days, history, zones, roads, settings.smooth_slots)
    clock = (settings.slot_minutes, settings.wait_cost, settings.start_minute)
    nobody = np.zeros((settings.slots, len(zones)))
    market = Market(zones, roads, demand, places, nobody, *clock, observed, meter, timezone=settings.timezone)
    return dataclasses.replace(market, whole_week=settings.whole_week, mix=settings.mix if meter else None).staffed(
        *roster
    )


def _observed(days: Table, history: Table, zones: tuple[str, ...], roads: Roads, smooth_slots: int) -> Observed | None:
    """A user may have taken zones, roads or slots out of the market since, and their trips go with them."""
    date, requests = days.dates("day").astype(np.int32), days.integers("requests", 0)
    _refuse_repeats(days, date, lambda row: f"the day {np.datetime64(int(date[row]), 'D')}")
    day, slot = history.dates("day").astype(np.int32), history.integers("slot", 0)
    history.refuse("day", ~np.isin(day, date), f"Give a day that {days.name} lists.")
    origin, destination = history.zones("origin", zones, -1), history.zones("destination", zones, -1)
    value = history.numbers("value", 0.0001, 1e8)
    rows = np.flatnonzero((origin >= 0) & (destination >= 0) & (slot < roads.layer.size))
    rows = rows[roads.at(slot[rows], origin[rows], destination[rows])[0] > 0]
    if not requests.any():
        return None
    lengths = {
        name: history.numbers(name, 0, 1e6, blank=np.nan)[rows] for name in ("minutes", "km") if history.has(name)
    }
    trips = (day[rows], slot[rows], origin[rows], destination[rows], value[rows])
    return Observed(date, requests, *trips, smooth_slots, **lengths)


def read_arcs(table: Table, zones: tuple[str, ...], roads: Roads, needed: Array | bool = True) -> tuple[Array, ...]:
    """Each row's slot, origin and destination. Where `needed`, the arc must have a road."""
    slot = table.integers("slot", 0, roads.layer.size - 1).astype(np.int32)
    origin, destination = table.zones("origin", zones), table.zones("destination", zones)
    roadless = (roads.slots[roads.layer[slot], origin, destination] == 0) & needed
    if roadless.any():
        row = roadless.argmax()
        table.fail(
            row,
            f"there is no road from {zones[origin[row]]!r} to {zones[destination[row]]!r} in slot "
            f"{slot[row]}. "
            "Add the pair to travel.csv, or remove this row.",
        )
    return slot, origin, destination


def _refuse_repeats(table: Table, key: Array, describe: Callable[[int], str]) -> None:
    if (np.diff(key) > 0).all():
        return
    order = np.argsort(key, kind="stable")
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    if repeats.size:
        at = repeats[order[repeats + 1].argmin()]
        first, again = order[at], order[at + 1]
        table.fail(again, f"{describe(again)} is a duplicate of row {table.row_number(first)}. Keep one of them.")


def _key(zones: int, slot: Array, origin: Array, destination: Array) -> Array:
    return (slot.astype(np.int64) * zones + origin) * zones + destination


def _roads(table: Table, zones: tuple[str, ...], slots: int) -> Roads:
    origin, destination = table.zones("origin", zones), table.zones("destination", zones)
    slot = np.full(len(table), EVERY_SLOT)
    if table.has("slot"):
        slot = table.integers("slot", 0, slots - 1, blank=EVERY_SLOT)
    _refuse_repeats(
        table,
        _key(len(zones), slot, origin, destination),
        lambda row: f"the road from {zones[origin[row]]!r} to {zones[destination[row]]!r}",
    )
    length = table.integers("slots", 1, LONGEST_DRIVE).astype(np.int32)
    cost, km = table.numbers("cost", 0, limits.MONEY), table.numbers("km", 0, 1e9)
    minutes = table.numbers("minutes", 0, 1e9, blank=0) if table.has("minutes") else None
    return Roads.from_rows((slots, len(zones)), slot, origin, destination, length, cost, km, minutes)


def _roster(table: Table, zones: tuple[str, ...], slots: int, week: bool) -> tuple[Array, Array, Array]:
    """Each row's state, the end of its shift, and its drivers. A shift that outlasts a day ends with it."""
    slot, zone, count = table.integers("slot", 0, slots - 1), table.zones("zone", zones), table.integers("count", 0)
    limits.check_limit(f"{table.name}: drivers", count.sum(dtype=np.float64), limits.DRIVERS, "Plan a smaller fleet.")
    until = table.integers("until", blank=slots) if table.has("until") else np.full(len(table), slots)
    remedy = "Give the slot at whose beginning the shift ends, which is after the one it starts in, or leave it empty."
    table.refuse("until", until <= slot, remedy)
    return slot * len(zones) + zone, np.minimum(until, slot + slots if week else slots), count


def _demand(table: Table, values: Table | None, zones: tuple[str, ...], roads: Roads, metered: bool) -> Demand:
    rate = table.numbers("rate", 0)
    remedy = f"That is more than the limit of {limits.RATE:,} on one arc. Use shorter slots or smaller zones."
    table.refuse("rate", rate > limits.RATE, remedy)
    slot, origin, destination = read_arcs(table, zones, roads, needed=rate > 0)
    key = _key(len(zones), slot, origin, destination)
    _refuse_repeats(
        table,
        key,
        lambda row: f"the arc from {zones[origin[row]]!r} to {zones[destination[row]]!r} in slot {slot[row]}",
    )
    blank = None if values is None else np.nan
    mean = table.numbers("mean", -limits.MONEY, limits.MONEY, blank)
    sd = table.numbers("sd", 0, limits.MONEY, blank)
    value_table, tables = np.full(len(table), NO_TABLE), Tables.none()
    if values is not None:
        of_pair, tables = _value_tables(values, zones)
        value_table = of_pair[origin, destination]
        for name, column, moment in zip(("mean", "sd"), (mean, sd), moments(tables), strict=True):
            empty = np.isnan(column)
            table.refuse(name, empty & (value_table == NO_TABLE), "Give a number, or list the pair in values.csv.")
            column[empty] = moment[value_table[empty]]
    meter = table.numbers("meter", 0, limits.MONEY) if metered else np.zeros(0)
    if metered:
        table.refuse("meter", meter == 0, "Give the arc's mean fare today, which is above 0.")
    # A full matrix of rates has zeros for the pairs with no road.
    rows = np.flatnonzero(roads.slots[roads.layer[slot], origin, destination])
    rows = rows[np.argsort(key[rows], kind="stable")]
    value_table, tables = tables.take(value_table[rows])
    slot, origin, destination, rate, mean, sd = (c[rows] for c in (slot, origin, destination, rate, mean, sd))
    none, meter = np.full(rows.size, NO_TABLE), if_any(meter, rows)
    return Demand(slot, origin, destination, rate, mean, sd, value_table, none, tables, meter=meter)


def _value_tables(table: Table, zones: tuple[str, ...]) -> tuple[Array, Tables]:
    """The table of each pair of zones, shape (origin, destination), and the tables."""
    origin, destination = table.zones("origin", zones), table.zones("destination", zones)
    value, share = table.numbers("value", -limits.MONEY, limits.MONEY), table.numbers("share", 0, 1 + 1e-9)
    pairs, first, pair = np.unique(origin * len(zones) + destination, return_index=True, return_inverse=True)
    tables = Tables.from_rows(pairs.size, pair[share > 0], value[share > 0], share[share > 0])
    total = np.bincount(tables.owner(), tables.share, pairs.size)
    if (wrong := np.abs(total - 1) > SHARE_TOLERANCE).any():
        row = first[wrong].min()
        table.fail(
            row,
            f"the shares from {zones[origin[row]]!r} to {zones[destination[row]]!r} sum to "
            f"{total[pair[row]]:.7g}. Make each pair's shares sum to 1.",
        )
    # Shares that miss 1 only by rounding stay as they are, so that what we wrote reads back exactly.
    scale = np.where(np.abs(total - 1) < 1e-12, 1.0, total)
    of_pair = np.full(len(zones) ** 2, NO_TABLE, np.int32)
    of_pair[pairs] = np.arange(pairs.size)
    return of_pair.reshape(len(zones), -1), dataclasses.replace(tables, share=tables.share / scale[tables.owner()])
