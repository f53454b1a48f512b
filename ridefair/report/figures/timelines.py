"""Figures of a day, slot by slot."""

import numpy as np
import plotly.graph_objects as go

from ridefair.evaluation.tally import minutes_by_slot
from ridefair.market.arrays import Array
from ridefair.market.calendar import Calendar
from ridefair.market.kinds import BREAK, EMPTY, OWN, PICKUP, RIDE, WAIT
from ridefair.report.figures.style import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, figure, nothing, slot_axis
from ridefair.report.views.folders import Source, View, view_of


def fleet_over_time(source: Source) -> go.Figure:
    """Cars that carry a rider, drive empty or wait in each slot: expected in a run, counted in a replay.

    Args:
        source: A run, a replay, or a settled day or a backtest on the street; or its folder.
    """
    view = view_of(source, "plan", "replay", "settle", "backtest")
    if view.payroll or view.command == "backtest":
        return _street_fleet(view)
    if view.command == "plan":
        moves = view.plan.moves
        slot, arrive, kind, cars, carrying = (moves.slot, moves.arrive, moves.kind, moves.drivers, moves.riders())
    else:
        day = view.day
        slot, arrive, kind, cars, carrying = (day.slot, day.arrive, day.kind, np.ones(day.slot.size), day.kind == RIDE)
    if not cars.any():
        return nothing("There are no drivers.")
    slots = view.calendar.slots

    def under_way(count: Array) -> Array:
        change = np.bincount(slot, count, slots + 1) - np.bincount(np.minimum(arrive, slots), count, slots + 1)
        return np.maximum(np.cumsum(change)[:-1], 0.0)

    parts = {
        "Carrying a rider": (under_way(carrying), BLUE),
        "Driving empty": (under_way(cars * (kind < WAIT) - carrying), ORANGE),
        "Waiting": (under_way(cars * (kind == WAIT)), GREY),
    }
    return _bars(view.calendar, parts, "Cars")


def _street_fleet(view: View) -> go.Figure:
    """The mean number of cars at each kind of move."""
    rows, calendar = view.street.rows(), view.calendar
    kinds = {
        "Carrying a rider": (RIDE, BLUE),
        "Picking up": (PICKUP, SKY),
        "Driving empty": (EMPTY, ORANGE),
        "Waiting": (WAIT, GREY),
        "On a move of the driver's own": (OWN, VERMILION),
        "On a break": (BREAK, GREEN),
    }
    parts = {
        name: (
            minutes_by_slot(calendar.slots, calendar.slot_minutes, len(view.zone_names), own).sum(axis=1)
            / calendar.slot_minutes,
            colour,
        )
        for name, (kind, colour) in kinds.items()
        if len(own := rows.take(np.flatnonzero(rows.kind == kind)))
    }
    if not parts:
        return nothing("There are no drivers.")
    bars = _bars(calendar, parts, "Cars")
    if calendar.week_minute is not None:  # A log may begin late in its week.
        bars.update_xaxes(slot_axis(calendar, int(calendar.slot_of(rows.start).min())))
    return bars


def requests_over_time(source: Source) -> go.Figure:
    """The requests in each slot of a market, or of a run's market.

    Args:
        source: A run or a market, or its folder.
    """
    view = view_of(source, "import", "plan")
    demand = view.market.demand
    if not demand.rate.any():
        return nothing("There are no requests.")
    requests = np.bincount(demand.slot, demand.rate, view.calendar.slots)
    return _bars(view.calendar, {"Requests": (requests, BLUE)}, "Requests a slot")


def balance_over_time(source: Source) -> go.Figure:
    """A replay's fares less its pay, added up through the day. It ends at the platform's balance.

    Args:
        source: A replay's result, or its folder.
    """
    view = view_of(source, "replay")
    day, calendar = view.day, view.calendar
    if not day.slot.size:
        return nothing("There are no drivers.")
    fares, pay = (np.cumsum(np.bincount(day.slot, money, calendar.slots)) for money in (day.fare, day.pay))
    line = go.Scatter(
        name="Balance",
        x=np.arange(calendar.slots),
        y=(fares - pay).round(6),
        mode="lines+markers" if calendar.slots <= 48 else "lines",
        line={"color": BLUE, "width": 2.5},
        text=calendar.names(),
        customdata=np.column_stack([fares, pay]),
        hovertemplate="<b>By the end of %{text}</b><br>Fares %{customdata[0]:,.2f}<br>"
        "Pay %{customdata[1]:,.2f}<br>Balance %{y:,.2f}<extra></extra>",
    )
    money = {"title": {"text": "Fares less pay so far (currency)"}, "rangemode": "tozero"}
    return figure([line], xaxis=slot_axis(calendar), yaxis=money)


def _bars(calendar: Calendar, parts: dict[str, tuple[Array, str]], unit: str) -> go.Figure:
    bars = [
        go.Bar(
            name=name,
            x=np.arange(calendar.slots),
            y=values,
            marker={"color": colour, "line": {"width": 0}},
            hovertext=calendar.names(),
            hovertemplate=f"<b>%{{hovertext}}</b><br>{name}: %{{y:,.1f}}<extra></extra>",
        )
        for name, (values, colour) in parts.items()
    ]
    return figure(
        bars,
        barmode="stack",
        bargap=0.12 if calendar.slots <= 60 else 0,
        xaxis=slot_axis(calendar),
        yaxis={"title": {"text": unit}},
    )
