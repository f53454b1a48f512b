"""A meter market's choices: revenue against volume, and the gain against riders' true elasticity."""

import plotly.graph_objects as go

from ridefair.errors import InputError
from ridefair.folders.summaries import BacktestSummary, CompareSummary
from ridefair.report.figures.policies import DISPATCH_DASHES, PRICE_COLOURS, PRICE_SYMBOLS
from ridefair.report.figures.style import INK, MUTED, figure, nothing
from ridefair.report.views.folders import Source, view_of
from ridefair.report.views.names import what_if_name
from ridefair.report.views.policies import revenues_of


def volume_trade_off(source: Source, dispatch: str | None = None) -> go.Figure:
    """Revenue against volume for optimal prices and for surge, with the status quo as a point.

    Args:
        source: A comparison on a meter market with several `keep_volume`, or its folder. Of several what-if markets,
            the first is shown.
        dispatch: The kind of dispatch to show. The default is the comparison's first.
    """
    summary = view_of(source, "compare").summary_as(CompareSummary)
    first, dispatch = summary.policies[0], dispatch or summary.policies[0].dispatch
    rows = [row for row in summary.policies if (row.dispatch, what_if_name(row)) == (dispatch, what_if_name(first))]
    if not rows:
        raise InputError(f"This comparison has no {dispatch!r} dispatch. Give one that it has, or none.")
    if (today := rows[0].status_quo) is None:
        return nothing("Only a meter market has a volume.")
    hover = "volume %{x:,.0f}, revenue %{y:,.0f}<extra></extra>"
    traces = [
        go.Scatter(
            name=name,
            x=[row.volume for row in points],
            y=[row.revenue for row in points],
            text=[f"{row.keep_volume:g}" for row in points],
            mode="lines+markers",
            line={"color": PRICE_COLOURS[prices], "dash": dash},
            marker={"symbol": PRICE_SYMBOLS[prices], "size": 8},
            hovertemplate=f"<b>{name}</b>, keeping %{{text}}<br>{hover}",
        )
        for prices, name, dash in (("optimal", "Optimal prices", "solid"), ("surge", "Surge", "dot"))
        for own in [[row for row in rows if (row.prices, row.pay) == (prices, first.pay)]]
        if (points := sorted(own, key=lambda row: row.volume or 0.0))
    ]
    marker = {"color": INK, "symbol": "diamond", "size": 12}
    point = go.Scatter(name="Status quo", x=[today.volume], y=[today.revenue], mode="markers", marker=marker)
    return figure(
        [*traces, point.update(hovertemplate=f"<b>Status quo</b><br>{hover}")],
        420,
        showlegend=True,
        xaxis={"title": {"text": "Volume a day (currency at the meter)"}},
        yaxis={"title": {"text": "Revenue a day (currency)"}},
    )


def gain_by_elasticity(source: Source) -> go.Figure:
    """Each plan's gain over the status quo, against riders' true elasticity.

    Args:
        source: A backtest with `true_elasticity`, or its folder.
    """
    summary = view_of(source, "backtest").summary_as(BacktestSummary)
    plans = revenues_of(summary)
    lines = [
        go.Scatter(
            name=f"{row.dispatch.capitalize()}, {row.prices}",
            x=found.elasticity,
            y=found.gain,
            mode="lines+markers",
            line={"color": PRICE_COLOURS[row.prices], "dash": DISPATCH_DASHES[row.dispatch]},
            marker={"symbol": PRICE_SYMBOLS[row.prices], "size": 8},
            hovertemplate=f"<b>{row.dispatch}, {row.prices}</b><br>at %{{x}}: %{{y:+,.0f}}<extra></extra>",
        )
        for row in summary.policies
        if row in plans.values() and (found := row.sensitivity)
    ]
    if not lines or summary.meter is None:
        return nothing("No other elasticity was played.")
    drawn = figure(
        lines,
        400,
        showlegend=True,
        xaxis={"title": {"text": "True elasticity"}},
        yaxis={"title": {"text": "Revenue a day less the status quo's (currency)"}, "rangemode": "tozero"},
    )
    line = {"color": MUTED, "dash": "dash", "width": 1}
    return drawn.add_vline(summary.meter.elasticity, line=line, annotation_text="assumed")
