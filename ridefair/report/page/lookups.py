"""The three sections that a reader steers: the map, a driver's statement and an arc's price.

Each packs its data within a budget, and says what it left out.
"""

import math
from typing import Any

import numpy as np
import polars as pl

from ridefair.market.arrays import Array, ranges
from ridefair.market.kinds import NAMES
from ridefair.report.figures import maps
from ridefair.report.figures.curves import arc_curve
from ridefair.report.figures.style import literal
from ridefair.report.page.packing import Columns, pack, pack_texts, within
from ridefair.report.page.parts import Section
from ridefair.report.views.days import Day
from ridefair.report.views.folders import View
from ridefair.report.views.names import amount, counted, zone_names
from ridefair.report.views.street import column

MAP_BYTES, STATEMENT_BYTES, PRICE_BYTES = 3_000_000, 10_000_000, 6_000_000
# About what one step and one arc take, so that the first try at packing is seldom the wrong size.
STEP_BYTES, ARC_BYTES = 6, 40
POINTS_A_CURVE = 24
_KIND_WORDS = {"empty": "Empty drive", "pickup": "Pick-up", "own": "Own move", "close": "End of shift"}


def map_section(view: View) -> Section:
    slots, sheet, drives, names = view.calendar.slots, view.sheet, view.drives, view.zone_names

    def columns(kept: int) -> Columns:
        step = math.ceil(slots / kept)
        return {name: pack(measure.values[::step], 2) for name, measure in view.measures.items()}

    packed, kept = within(MAP_BYTES, slots, slots, columns)
    step = math.ceil(slots / kept)
    left_out = [f"The map shows one slot in every {step}."] * (step > 1)
    opening = maps.opening_slot(view) // step * step
    data: dict[str, Any] = {
        "zones": names,
        "labels": [literal(name) for name in names],
        "times": view.calendar.names(),
        "step": step,
        "opening": opening,
        "shades": maps.SHADES,
        "measures": [
            {
                "name": name,
                "title": measure.title,
                "unit": measure.unit,
                "meaning": measure.meaning,
                "range": maps.colour_range(measure),
                "figure": _emptied(maps.zone_map(view, name, opening)),
            }
            for name, measure in view.measures.items()
        ],
        "has_drives": drives is not None,
        "columns": packed,
    }
    if drives is not None:
        packed |= {f"drive_{name}": pack(getattr(drives, name)) for name in ("slot", "origin", "destination")}
        packed |= {"drive_cars": pack(drives.cars, 1), "drive_head": pack(maps.arrow_heads(drives.cars), 1)}
    if sheet is None:
        data["rows"] = maps.heat_rows(view).tolist()
        text = "The market has no geography, so each row is a zone and each column a slot."
    else:
        packed |= {name: pack(getattr(sheet, name), 3) for name in ("x", "y", "corner_x", "corner_y")}
        packed["corner_zone"] = pack(sheet.corner_zone)
        text = "Choose a measure, and move through time. Colours mean the same in every slot."
        if drives is not None:
            text += " Arrows are the main empty drives."
        if unplaced := int(np.isnan(sheet.x).sum()):
            left_out.append(f"The map lacks {counted(unplaced, 'zone')} with no outline or centre.")
    if drives is not None and not (view.market.demand.known or view.plan.policy.live):
        text += " A car that is sent for a rider who does not come counts as driving empty."
    return Section("map", "Map", text, data=data, left_out=left_out)


def _emptied(figure: Any) -> Any:
    """Without the bulk that the script fills in for each slot."""
    figure.update_traces(x=[], y=[], selector={"name": "outlines"})
    figure.update_traces(x=[], y=[], z=[], selector={"name": "cells"})
    return figure


def statement_section(view: View, text: str) -> Section:
    day, title = view.day, "A driver's statement"
    drivers = day.first.size
    if not drivers:
        return Section("statement", title, "There are no drivers.")
    lengths, net = np.diff(day.first, append=day.slot.size), day.total(day.pay - day.cost)
    totals = {f"total_{name}": day.total(getattr(day, name)) for name in ("fare", "cost", "pay")} | {"net": net}
    lines: dict[str, tuple[Array, int]] = {name: (getattr(day, name), 0) for name in ("origin", "destination", "kind")}
    lines |= {name: (getattr(day, name), 2) for name in ("fare", "cost", "pay")}
    words: dict[str, list[str]] = {}
    if view.payroll:
        statements = view.street.statements
        totals["on_fares"], lines["minute"] = (
            column(statements, "net_on_fares"),
            (np.floor(column(view.street.ledger, "start")), 0),
        )
        words = {"cars": statements["car"].cast(pl.String).to_list(), "words": _in_words(statements)}
        if view.street.names_drivers:
            words["ids"] = view.street.drivers()
        if "day" in statements.columns:
            words["days"] = statements["day"].cast(pl.String).to_list()
    else:
        totals, lines["slot"] = totals | _beside_peers(day, net), (day.slot, 0)

    def columns(kept: int) -> Columns:
        chosen = slice(None, None, math.ceil(drivers / kept))
        steps = ranges(day.first[chosen], lengths[chosen])
        return (
            {name: pack(values[steps], decimals) for name, (values, decimals) in lines.items()}
            | {name: pack(values[chosen], 2) for name, values in totals.items()}
            | {name: pack_texts(texts[chosen]) for name, texts in words.items()}
            | {"steps": pack(lengths[chosen])}
        )

    first_try = drivers * (STATEMENT_BYTES // STEP_BYTES) // day.slot.size
    packed, kept = within(STATEMENT_BYTES, drivers, first_try, columns)
    step = math.ceil(drivers / kept)
    # It opens on a driver whom fair pay treats very differently from fares, as that is the one who will ask.
    opening = int(np.abs(net - totals["on_fares"])[::step].argmax()) * step
    data = {
        "zones": day.zones,
        "times": view.calendar.names(),
        "start": view.calendar.start_minute,
        "kinds": [(kind, _KIND_WORDS.get(kind, kind.capitalize())) for kind in NAMES],
        "drivers": drivers,
        "step": step,
        "opening": opening,
        "fair": view.fair,
        "named": view.command == "settle",
        "own_ids": "ids" in words,
        "cents": view.payroll is not None,
        "columns": packed,
    }
    if view.command != "plan":
        rest = "ledger.csv has them all."
    else:
        rest = "Replay a day to get them all." if view.plan.policy.live else "routes.csv has them all."
    note = f"Statements are here for one driver in every {step} (0, {step}, {2 * step} and so on). {rest}"
    if "ids" in words:
        note = f"Statements are here for one shift in every {step}. {rest}"
    return Section("statement", title, text, data=data, left_out=[note] * (step > 1))


def _beside_peers(day: Day, net: Array) -> dict[str, Array]:
    sizes = np.bincount(day.group)
    lowest, highest = np.full(sizes.size, np.inf), np.full(sizes.size, -np.inf)
    np.minimum.at(lowest, day.group, net)
    np.maximum.at(highest, day.group, net)
    of_group = {"lowest": lowest, "highest": highest, "peers": sizes}
    return {name: values[day.group] for name, values in of_group.items()} | {"on_fares": day.net_on_fares()}


def _in_words(statements: pl.DataFrame) -> list[str]:
    return [
        f"That is {amount(hourly)} an hour, for {hours:.2f} hours and {counted(rides, 'ride')}. {why}"
        for hourly, hours, rides, why in statements.select("net_hourly", "hours", "rides", "why").iter_rows()
    ]


def price_section(view: View) -> Section:
    arcs, market, title = view.arcs, view.market, "Price look-up"
    if not arcs.key.size:
        return Section("price", title, "The plan posts no prices.")
    busiest = np.argsort(-arcs.requests(), kind="stable")

    def columns(kept: int) -> Columns:
        rows = np.sort(busiest[:kept])
        lengths, points = arcs.points(rows, POINTS_A_CURVE)
        return (
            {"gap": pack(np.diff(arcs.key[rows], prepend=0)), "points": pack(lengths)}
            | {name: pack(values, 2) for name, values in arcs.facts(rows).items()}
            | {f"point_{name}": pack(values, 3 if name == "cars" else 2) for name, values in points.items()}
        )

    packed, kept = within(PRICE_BYTES, arcs.key.size, PRICE_BYTES // ARC_BYTES, columns)
    prices, live = view.plan.dispatch.prices, view.plan.policy.live
    slot, origin, destination = (int(each[busiest[0]]) for each in (prices.slot, prices.origin, prices.destination))
    data = {
        "zones": zone_names(market),
        "times": view.calendar.names(),
        "opening": {"slot": slot, "origin": origin, "destination": destination},
        "complete": kept == arcs.key.size,
        "live": live,
        "figure": arc_curve(view, market.zones[origin], market.zones[destination], slot),
        "columns": packed,
    }
    left_out = []
    if kept < arcs.key.size:
        left_out.append(
            f"The price look-up has the {kept:,} busiest of {arcs.key.size:,} arcs. prices.csv has them all."
        )
    if np.diff(arcs.curves.start).max(initial=0) > POINTS_A_CURVE:
        left_out.append(f"Long curves are drawn through {POINTS_A_CURVE} of their points.")
    same = "multiplier on their own fare. The price here is that of the mean fare" if view.market.meter else "price"
    text = f"Every rider on an arc is quoted the same {same}. " + (
        "The curve is the arc's income if all who accept are served: a lower price brings more riders."
        if live
        else "The curve is the most that the arc could earn with each number of cars."
    )
    return Section("price", title, text, data=data, left_out=left_out)
