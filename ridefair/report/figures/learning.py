"""How demand is learned."""

import numpy as np
import plotly.graph_objects as go
import polars as pl

from ridefair.errors import InputError
from ridefair.folders.summaries import (
    LearnSummary,
)
from ridefair.report.figures.style import BLUE, GREEN, INK, MUTED, ORANGE, faded, figure, literal, nothing
from ridefair.report.summaries import learning_baseline
from ridefair.report.views.folders import Source, view_of

_LOOKS = {"pooled": (BLUE, "circle"), "thompson": (ORANGE, "square"), "explore-first": (GREEN, "triangle-up")}
BUSIEST_ARCS = 2_000


def learning_curves(source: Source, what_if: int = 0) -> go.Figure:
    """Each learner's expected revenue by day, under the best plan's. A band spans the replications.

    Args:
        source: The result of `learn`, or its folder.
        what_if: The place of a what-if market in the list that `learn` was given.
    """
    view = view_of(source, "learn")
    curve = view.table("curve")
    factors = [name for name in curve.columns if name.endswith("_factor")]
    markets = curve.partition_by(factors, maintain_order=True) if factors else [curve]
    if what_if not in range(len(markets)):
        raise InputError(f"what_if is {what_if!r}. Give a whole number from 0 to {len(markets) - 1}.")
    curve, days = markets[what_if].unique(["learner", "day"], maintain_order=True), view.summary_as(LearnSummary).days
    bands, lines = [], []
    for learner in curve.partition_by("learner", maintain_order=True):
        name, day = learner["learner"][0], learner["day"].to_list()
        colour, symbol = _LOOKS.get(name, (MUTED, "x"))
        if view.summary_as(LearnSummary).replications > 1:
            bands.append(
                go.Scatter(
                    x=day + day[::-1],
                    y=[*learner["revenue_high"], *learner["revenue_low"].reverse()],
                    mode="none",
                    fill="toself",
                    fillcolor=faded(colour, 0.16),
                    hoverinfo="skip",
                    legendgroup=name,
                    showlegend=False,
                )
            )
        lines.append(
            go.Scatter(
                name=name,
                x=day,
                y=learner["revenue"].to_list(),
                mode="lines+markers",
                legendgroup=name,
                line={"color": colour, "width": 2.5},
                marker={"symbol": symbol, "size": 7, "maxdisplayed": 12},
                hovertemplate=f"<b>{name}</b><br>Day %{{x}}: %{{y:,.2f}}<extra></extra>",
            )
        )
    levels = [
        go.Scatter(
            name=name,
            x=[0.5, days + 0.5],
            y=[curve[column][0]] * 2,
            mode="lines",
            hoverinfo="skip",
            line={"color": colour, "dash": dash, "width": 1.5},
        )
        for name, column, colour, dash in (
            ("Best plan", "optimal", INK, "dash"),
            (learning_baseline(view.summary_as(LearnSummary)), "per_km", MUTED, "dot"),
        )
    ]
    return figure(
        [*bands, *lines, *levels],
        420,
        xaxis={"title": {"text": "Day"}, "showgrid": False, "zeroline": False, "dtick": 1 if days <= 10 else None},
        yaxis={"title": {"text": "Expected revenue a day (currency)"}},
    )


def belief_errors(source: Source) -> go.Figure:
    """How unsure beliefs still are of the mean valuation on the busiest arcs, against their requests.

    Args:
        source: Beliefs, or their folder.
    """
    arcs = view_of(source, "update").table("beliefs")
    if arcs.is_empty():
        return nothing("There are no arcs.")
    arcs = arcs.filter(pl.col("rate") > 0).top_k(BUSIEST_ARCS, by="rate")
    names = arcs.select("origin", "destination", "slot").iter_rows()
    dots = go.Scatter(
        x=arcs["rate"].to_numpy(),
        y=arcs["mean_error"].to_numpy(),
        customdata=np.asarray(arcs["mean"]),
        text=[literal(f"{origin} to {destination}, slot {slot}") for origin, destination, slot in names],
        mode="markers",
        marker={"color": BLUE, "size": 6, "opacity": 0.45},
        hovertemplate="<b>%{text}</b><br>Mean valuation %{customdata:,.2f} \u00b1 %{y:,.2f}<extra></extra>",
    )
    return figure(
        [dots],
        400,
        xaxis={"title": {"text": "Requests a day on the arc"}, "rangemode": "tozero"},
        yaxis={"title": {"text": "Error of the mean valuation (currency)"}, "rangemode": "tozero"},
    )
