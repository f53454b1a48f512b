"""One arc's curve."""

import numpy as np
import plotly.graph_objects as go

from ridefair.errors import InputError
from ridefair.market.arrays import look_up
from ridefair.report.figures.style import BLUE, VERMILION, figure
from ridefair.report.views.folders import Source, view_of


def arc_curve(source: Source, origin: str, destination: str, slot: int) -> go.Figure:
    """An arc's income for each number of cars, or of expected riders in a live run, and the plan's point.

    Args:
        source: A run, or its folder.
        origin: The zone where the arc starts.
        destination: The zone where it ends.
        slot: Its slot, from 0.
    """
    view = view_of(source, "plan")
    market, arcs = view.market, view.arcs
    for zone in (origin, destination):
        if str(zone) not in market.zones:
            raise InputError(f"There is no zone {zone!r}. Give a label from prices.csv, such as {market.zones[0]!r}.")
    if slot not in range(market.slots):
        raise InputError(f"The slot is {slot!r}. Give a whole number from 0 to {market.slots - 1}.")
    ends = (np.array([market.zones.index(str(zone))]) for zone in (origin, destination))
    row = look_up(arcs.key, market.arc_key(np.array([slot]), *ends))
    if row[0] < 0:
        raise InputError(
            f"The plan has no price from {origin!r} to {destination!r} in slot {slot}. Choose an arc from prices.csv."
        )
    points, facts = arcs.points(row)[1], arcs.facts(row)
    cars = "Expected riders" if view.plan.policy.live else "Cars sent"
    hover = f"{cars}: %{{x:,.3~f}}<br>Price: %{{customdata:,.2f}}<br>Income: %{{y:,.2f}}<extra></extra>"
    curve = go.Scatter(
        name="What it could earn",
        x=[0, *points["cars"]],
        y=[0, *points["income"]],
        customdata=[*points["price"][:1], *points["price"]],
        mode="lines+markers",
        line={"color": BLUE, "width": 2.5},
        marker={"size": 6},
        hovertemplate=hover,
        cliponaxis=False,
    )
    chosen = go.Scatter(
        name="The plan",
        x=facts["cars"],
        y=facts["income"],
        customdata=facts["price"],
        mode="markers",
        marker={"color": VERMILION, "size": 15, "symbol": "diamond", "line": {"color": "white", "width": 1.5}},
        hovertemplate=hover,
        cliponaxis=False,
    )
    income = "Income" if market.demand.known else "Expected income"
    return figure(
        [curve, chosen],
        xaxis={"title": {"text": cars}, "rangemode": "nonnegative", "showgrid": False},
        yaxis={"title": {"text": f"{income} (currency)"}, "rangemode": "nonnegative"},
    )
