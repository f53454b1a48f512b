"""What drivers net, and where a day's money and requests went."""

import numpy as np
import plotly.graph_objects as go

from ridefair.errors import InputError
from ridefair.folders.summaries import (
    ReplaySummary,
)
from ridefair.report.figures.street import hourly_incomes
from ridefair.report.figures.style import (
    BAR_HEIGHT,
    BLUE,
    CLEAR,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    literal,
    nothing,
    rows_figure,
)
from ridefair.report.views.folders import Source, view_of
from ridefair.report.views.names import PAY_NAMES, amount, counted

GROUPS = 8
DOTS_A_GROUP = 200


def net_incomes(source: Source, groups: int = GROUPS) -> go.Figure:
    """Drivers' net incomes with fares as pay and with fair pay, in the largest `groups` who start together.

    A live run shows a simulated day. A large group shows an even spread, from its lowest to its highest. On the
    street, where shifts differ in length, it is `hourly_incomes`.

    Args:
        source: A run or a replay's result, or its folder.
        groups: How many groups to show.
    """
    if groups < 1:
        raise InputError(f"groups is {groups}. Give 1 or more.")
    view = view_of(source, "plan", "replay")
    if view.payroll:
        return hourly_incomes(view)
    day = view.day
    if not day.first.size:
        return nothing("There are no drivers.")
    sizes, on_fares = np.bincount(day.group), day.net_on_fares()
    rows, members = [], []
    for group in np.argsort(-sizes, kind="stable")[:groups]:
        drivers = np.flatnonzero(day.group == group)
        step = day.first[drivers[0]]
        where = f"{view.calendar.name(day.slot[step])}, from {literal(day.zones[day.origin[step]])}"
        rows.append(f"<b>{counted(drivers.size, 'driver')}</b> at {where}")
        spread = np.linspace(0, drivers.size - 1, min(drivers.size, DOTS_A_GROUP)).round().astype(int)
        members.append(drivers[np.argsort(on_fares[drivers], kind="stable")][spread])
    shown = np.concatenate(members)
    nets = on_fares[shown]
    traces = [
        go.Box(
            name=PAY_NAMES["fares"],
            orientation="h",
            x=nets,
            y=[row for row, drivers in zip(rows, members, strict=True) for _ in drivers],
            text=[str(number) for number in day.driver[day.first[shown]]],
            boxpoints="all",
            jitter=1,
            pointpos=0,
            width=BAR_HEIGHT,
            hoveron="points",
            fillcolor=CLEAR,
            line={"color": CLEAR},
            marker={"color": ORANGE, "size": 6, "opacity": 0.7},
            hovertemplate="Driver %{text} nets %{x:,.2f} with fares as pay<extra></extra>",
        )
    ]
    if day.fair_pay is not None:
        fair = day.total(day.fair_pay - day.cost)[[drivers[0] for drivers in members]]
        nets = np.append(nets, fair)
        traces.append(
            go.Scatter(
                name=PAY_NAMES["fair"],
                x=fair,
                y=rows,
                mode="markers",
                marker={"color": BLUE, "size": 15, "symbol": "diamond", "line": {"color": "white", "width": 1.5}},
                hovertemplate="Every one of them nets %{x:,.2f} with fair pay<extra></extra>",
            )
        )
    low, high = min(float(nets.min()), 0.0), max(float(nets.max()), 0.0)
    return rows_figure(traces, rows, "A driver's net income (currency)", low, high, showlegend=True)


def day_balance(source: Source) -> go.Figure:
    """A replay's fares, divided into driving cost, drivers' net income and the platform's balance.

    Args:
        source: A replay's result, or its folder.
    """
    day = view_of(source, "replay").summary_as(ReplaySummary)
    parts = [
        ("Fares from riders", 0.0, day.income, INK),
        ("Driving cost, repaid to drivers", 0.0, day.cost, GREY),
        ("Drivers' net income", day.cost, day.net_income, BLUE),
        ("Platform's balance", day.paid, day.balance, ORANGE if day.balance >= 0 else VERMILION),
    ]
    _, base, size, colours = zip(*parts, strict=True)
    rows = [f"<b>{amount(value)}</b>  {name}" for name, _, value, _ in parts]
    bars = go.Bar(x=size, base=base, y=rows, orientation="h", width=BAR_HEIGHT, marker_color=colours, hoverinfo="skip")
    return rows_figure([bars], rows, "Currency", 0.0, max(day.income, day.paid, day.cost))


def request_outcomes(source: Source) -> go.Figure:
    """A replay's requests: those that rode, those that declined the price, and those left without a car.

    Args:
        source: A replay's result, or its folder.
    """
    day = view_of(source, "replay").summary_as(ReplaySummary)
    if not day.requests:
        return nothing("There were no requests.")
    counts = {
        "All requests": day.requests,
        "Rode": day.rides,
        "Declined the price": day.priced_out,
        "Left without a car": day.no_car,
    }
    rows, sizes = [f"<b>{count:,}</b>  {name}" for name, count in counts.items()], list(counts.values())
    bars = go.Bar(
        x=sizes,
        base=[0, 0, sizes[1], sizes[1] + sizes[2]],
        y=rows,
        orientation="h",
        width=BAR_HEIGHT,
        marker_color=[INK, BLUE, GREY, VERMILION],
        hoverinfo="skip",
    )
    return rows_figure([bars], rows, "Requests", 0.0, day.requests)
