"""A market as a folder of tables that people can read and edit."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.folders.market_tables import Settings, build_market
from ridefair.folders.mix_settings import mix_lines
from ridefair.folders.stops_file import read_network, read_stops, write_network, write_stops
from ridefair.market.arrays import Array, ranges
from ridefair.market.calendar import clock_time
from ridefair.market.demand import NO_TABLE
from ridefair.market.market import Market
from ridefair.store.location import Location
from ridefair.store.output import check_finished
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import DEFAULTS
from ridefair.tables.settings import read_toml
from ridefair.tables.sources import explaining
from ridefair.tables.writing import write_csv, zone_column
from ridefair.tables.zone_files import geojson_text

_FILES = {
    "settings": "market.toml",
    "travel": "travel.csv",
    "drivers": "drivers.csv",
    "demand": "demand.csv",
    "values": "values.csv",
    "orders": "orders.csv",
    "zones": "zones.csv",
    "outlines": "zones.geojson",
    "days": "days.csv",
    "history": "history.csv",
    "stops": "stops.npz",
    "network": "network.npz",
}
IMPORT_SUMMARY, DROPPED = "import.json", "dropped.csv"
# The first is the one without which the folder is no market, so it can mark a finished one.
MARKET_FILES = (*_FILES.values(), IMPORT_SUMMARY, DROPPED)
LEFT_OUT = "left_out.csv"
_PRIVATE = ("orders", "shifts", "moves")  # They hold positions, or drivers' names.
DRIVEN_FILES = ("shifts.csv", "moves.csv", LEFT_OUT)  # A day as its vehicles drove it. They are no part of the market.


def market_files(location: Location) -> dict[str, Location]:
    """The files that `read_market` would read, by their role. Their names may be in any letter case."""
    with explaining(location):
        names = location.names()
        if not names and (location.is_file() or not location.exists()):
            cause = "is a file, not a market folder" if location.is_file() else "does not exist"
            raise InputError(f"{location} {cause}. Give a market folder, such as `ridefair import` writes.")
    found = {name.lower(): name for name in names} | {name: name for name in names}
    return {role: location / found[name] for role, name in _FILES.items() if name in found}


def read_market(location: Location, options: ReadOptions = DEFAULTS) -> Market:
    """Read and check a market folder."""
    files = market_files(location)
    check_finished(location, "import")
    for role in ("settings", "travel", "drivers"):
        if role not in files:
            raise InputError(
                f"{location} has no {_FILES[role]}. "
                "A market folder holds market.toml, travel.csv, drivers.csv, "
                "and demand.csv or orders.csv; `ridefair import` makes one from trips."
            )
    _check_demand_tables(str(location), set(files), ".csv")
    settings = Settings.check(files["settings"], read_toml(files["settings"], options), options)
    market = build_market(settings, files, options)
    if "stops" not in files:
        return market
    network = read_network(files["network"]) if "network" in files else None
    stops = read_stops(files["stops"], market.zones, market.roads, files["travel"])
    return dataclasses.replace(market, stops=stops, network=network)


def market_from_tables(tables: Mapping[str, object], settings: Mapping[str, object], options: ReadOptions) -> Market:
    """A market from data frames or paths by their roles, and what market.toml would hold. None is a table left out."""
    tables = {role: table for role, table in tables.items() if table is not None}
    _check_demand_tables("The market", set(tables), "")
    return build_market(Settings.check("The market", settings, options), tables, options)


def _check_demand_tables(where: str, roles: set[str], suffix: str) -> None:
    demand, orders, values = (role + suffix for role in ("demand", "orders", "values"))
    if {"demand", "orders"} <= roles:
        raise InputError(
            f"{where} has both {orders} and {demand}. "
            f"Keep {orders} to plan known orders, or {demand} to plan "
            "for random demand, and remove the other."
        )
    if not {"demand", "orders"} & roles:
        raise InputError(f"{where} has neither {demand} nor {orders}. Add one; a header alone means no demand.")
    if {"values", "orders"} <= roles:
        raise InputError(f"{where} has {values} beside {orders}, whose rows have their own. Remove {values}.")


def write_market(market: Market, location: Location, further: Mapping[str, pl.DataFrame] | None = None) -> None:
    """Write the market's files, over any of the same names. `further` tables go beside its own, or in their place."""
    tables = market_tables(market) | dict(further or {})
    lines = [f"slots = {market.slots}", f"slot_minutes = {market.slot_minutes}"]
    if market.wait_cost:
        lines.append(f"wait_cost = {float(market.wait_cost)}")
    if market.start_minute is not None:
        lines.append(f'start = "{clock_time(market.start_minute)}"')
    if market.whole_week:
        lines.append("whole_week = true")
    if market.timezone is not None:
        lines.append(f'timezone = "{market.timezone}"')
    if market.observed is not None and market.observed.smooth_slots:
        lines.append(f"smooth_slots = {market.observed.smooth_slots}")
    if market.meter:
        lines += [f"{name} = {value}" for name, value in vars(market.meter).items()]
    if market.mix:
        lines += mix_lines(market.mix)
    (location / _FILES["settings"]).write("\n".join(lines) + "\n")
    for role, frame in tables.items():
        with ((location.owner_only() if role in _PRIVATE else location) / f"{role}.csv").writer() as file:
            write_csv(frame, file)
    write_places(market, location)
    if market.stops:
        write_stops(market.stops, market.zones, market.roads, location / _FILES["stops"])
    if market.network:
        write_network(market.network, location / _FILES["network"])


def write_places(market: Market, location: Location) -> None:
    """The zones' names, centres and outlines, as far as they are known."""
    places = market.places
    if any(places.name) or np.isfinite(places.lon).any():
        names = places.name or ("",) * len(market.zones)
        with (location / _FILES["zones"]).writer() as file:
            write_csv(pl.DataFrame({"zone": market.zones, "name": names, "lon": places.lon, "lat": places.lat}), file)
    if any(places.outline):
        (location / _FILES["outlines"]).write(geojson_text(market.zones, places))


def market_tables(market: Market) -> dict[str, pl.DataFrame]:
    """The tables of a market folder, by their names without ".csv"."""
    demand = market.demand
    if len(demand.counts):
        raise InputError("A market folder cannot hold counts of requests that are not Poisson. Plan it from Python.")
    state, until, count = market.roster()
    slot, zone = np.divmod(state, len(market.zones))
    drivers = {"zone": zone_column(market.zones, zone), "slot": slot, "count": count}
    drivers |= {"until": until} if market.until.size else {}
    tables = {"travel": _travel(market), "drivers": pl.DataFrame(drivers)}
    if demand.known:
        orders = demand.orders()
        pair = _pair(market, orders.origin, orders.destination)
        tables["orders"] = pl.DataFrame({"slot": orders.slot, **pair, "value": orders.value})
    else:
        pair = _pair(market, demand.origin, demand.destination)
        numbers = {"rate": demand.rate, "mean": demand.mean, "sd": demand.sd}
        numbers |= {"meter": demand.meter} if market.meter else {}
        tables["demand"] = pl.DataFrame({"slot": demand.slot, **pair, **numbers})
        if (demand.value_table != NO_TABLE).any():
            tables["values"] = _values(market)
    if (seen := market.observed) is not None:
        tables["days"] = pl.DataFrame({"day": seen.date.astype("datetime64[D]"), "requests": seen.requests})
        trips = {"slot": seen.slot, **_pair(market, seen.origin, seen.destination), "value": seen.value}
        trips |= {name: getattr(seen, name) for name in ("minutes", "km") if getattr(seen, name).size}
        tables["history"] = pl.DataFrame({"day": seen.day.astype("datetime64[D]"), **trips})
    return tables


def _pair(market: Market, origin: Array, destination: Array) -> dict[str, pl.Series]:
    return {"origin": zone_column(market.zones, origin), "destination": zone_column(market.zones, destination)}


def _travel(market: Market) -> pl.DataFrame:
    """The roads that are open in every slot, then a row for each slot in which a road differs."""
    roads = market.roads

    def rows(layer: int, chosen: Array, slot: int | None) -> pl.DataFrame:
        numbers = {name: getattr(roads, name)[layer][chosen] for name in ("slots", "cost", "km")}
        if roads.minutes.any():
            numbers["minutes"] = np.where(roads.minutes[layer] > 0, roads.minutes[layer], np.nan)[chosen]
        frame = pl.DataFrame({**_pair(market, *np.nonzero(chosen)), **numbers})
        return frame.with_columns(slot=pl.lit(slot, pl.Int32))

    always = roads.slots.min(axis=0) > 0
    frames = [rows(0, always, None)]
    for slot, layer in enumerate(roads.layer if len(roads.slots) > 1 else ()):
        same = always.copy()
        for values in (roads.slots, roads.cost, roads.km, roads.minutes):
            same &= values[layer] == values[0]
        frames.append(rows(layer, (roads.slots[layer] > 0) & ~same, slot))
    travel = pl.concat(frames)
    return travel if travel["slot"].is_not_null().any() else travel.drop("slot")


def _values(market: Market) -> pl.DataFrame:
    demand, zones = market.demand, len(market.zones)
    pairs, first, pair = np.unique(demand.origin * zones + demand.destination, return_index=True, return_inverse=True)
    table = demand.value_table[first]
    if (table[pair] != demand.value_table).any():
        raise InputError("A market folder cannot hold a pair's valuations by slot. Plan this market from Python.")
    pairs, table = pairs[table != NO_TABLE], table[table != NO_TABLE]
    lengths = np.diff(demand.values.start)[table]
    entry = ranges(demand.values.start[table], lengths)
    columns = _pair(market, *np.divmod(np.repeat(pairs, lengths), zones))
    return pl.DataFrame({**columns, "value": demand.values.value[entry], "share": demand.values.share[entry]})
