"""Policies side by side."""

import numpy as np
import plotly.graph_objects as go
import polars as pl

from ridefair.evaluation.intervals import paired_interval
from ridefair.folders.summaries import (
    BacktestSummary,
    ComparedPolicy,
    PolicyRow,
)
from ridefair.market.arrays import Array
from ridefair.report.figures.style import (
    BAR_HEIGHT,
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    figure,
    nothing,
    rows_figure,
)
from ridefair.report.views.folders import Source, View, view_of
from ridefair.report.views.names import PAY_NAMES, amount
from ridefair.report.views.policies import WHAT_IF, SideBySide, full_name, plans_of, revenues_of

DISPATCH_COLOURS = {"committed": SKY, "live": BLUE, "street": BLUE, "nearest": GREY}
DISPATCH_DASHES = {"committed": "dot", "live": "solid", "street": "solid", "nearest": "dash"}
PRICE_COLOURS = {"optimal": BLUE, "per-km": PURPLE, "tariff": GREEN, "surge": PURPLE, "meter": GREEN}
PRICE_SYMBOLS = {
    "optimal": "circle",
    "per-km": "square",
    "tariff": "triangle-up",
    "surge": "square",
    "meter": "triangle-up",
}
NORMAL_95 = 1.96


def policy_revenue(source: Source) -> go.Figure:
    """Each policy's revenue a day.

    In a backtest the whiskers are the 95% interval of the mean over the test days. In a comparison revenue is
    expected, and a live plan's whiskers span 1.96 standard deviations of its simulated days either way.

    Args:
        source: The result of a comparison or a backtest, or its folder.
    """
    view = view_of(source, "compare", "backtest")
    plans = revenues_of(_side_by_side(view))
    if view.command == "backtest":
        table = view.table("backtest")
        daily = (_days(table, row)["revenue"].to_numpy() for row in plans.values())
        reach = [high - mean for days in daily for mean, _, high in [paired_interval(days, 0 * days)]]
    else:
        reach = [NORMAL_95 * _daily_sd(row) for row in plans.values()]
    revenue, whisker = np.array([row.revenue for row in plans.values()]), np.nan_to_num(reach)
    rows = [f"<b>{amount(row.revenue)}</b>  {_lines(name)}" for name, row in plans.items()]
    bars = go.Bar(
        x=revenue,
        y=rows,
        orientation="h",
        width=BAR_HEIGHT,
        error_x=_whiskers(np.array(reach)),
        hoverinfo="skip",
        marker_color=[DISPATCH_COLOURS[row.dispatch] for row in plans.values()],
    )
    low, high = min((revenue - whisker).min(), 0.0), max((revenue + whisker).max(), 0.0)
    return rows_figure([bars], rows, "Revenue a day (currency)", low, high)


def policy_gain(source: Source) -> go.Figure:
    """A backtest's revenue less that of the tariff or the status quo, with its paired 95% interval.

    Args:
        source: A backtest's result, or its folder.
    """
    summary = view_of(source, "backtest").summary_as(BacktestSummary)
    plans = {full_name(row): row for row in summary.policies if not row.is_baseline}
    if not plans:
        return nothing(f"Only the {summary.baseline} was tested.")
    gain, top = np.array([(row.difference, row.difference_high) for row in plans.values()], float).T
    rows = [f"<b>{amount(row.difference, True, row.revenue)}</b>  {name}" for name, row in plans.items()]
    dots = go.Scatter(
        x=gain,
        y=rows,
        mode="markers",
        error_x=_whiskers(top - gain),
        hoverinfo="skip",
        marker={"size": 12, "color": [DISPATCH_COLOURS[row.dispatch] for row in plans.values()]},
    )
    whisker = np.nan_to_num(top - gain)
    far = float((np.abs(gain) + whisker).max()) or 1.0
    return rows_figure(
        [dots], rows, f"Revenue a day less the {'status quo' if summary.meter else 'tariff'}'s (currency)", -far, far
    )


def policy_unfairness(source: Source) -> go.Figure:
    """Each policy's unfairness, with fares as pay and with fair pay.

    Args:
        source: The result of a comparison or a backtest, or its folder.
    """
    summary = _side_by_side(view_of(source, "compare", "backtest"))
    plans = {_lines(name): by_pay for name, by_pay in plans_of(summary).items()}
    traces = [
        go.Scatter(
            name=PAY_NAMES[pay],
            x=list(shares.values()),
            y=list(shares),
            mode="markers",
            cliponaxis=False,
            marker={"color": colour, "symbol": symbol, "size": 13},
            hovertemplate=f"{PAY_NAMES[pay]}: %{{x:.3f}}<extra></extra>",
        )
        for pay, colour, symbol in (("fares", ORANGE, "circle"), ("fair", BLUE, "diamond"))
        if (shares := {name: by_pay[pay].unfairness for name, by_pay in plans.items() if pay in by_pay})
    ]
    high = max(0.1, *(max(trace.x) for trace in traces))
    title = "Unfairness (share of the mean net income)"
    return rows_figure(traces, list(plans), title, 0.0, high, showlegend=True)


def daily_revenue(source: Source) -> go.Figure:
    """Each policy's revenue on each of a backtest's test days.

    Args:
        source: A backtest's result, or its folder.
    """
    view = view_of(source, "backtest")
    table = view.table("backtest")
    lines = [
        go.Scatter(
            name=f"{row.dispatch.capitalize()}, {row.prices}",
            x=days["day"].to_list(),
            y=days["revenue"].to_list(),
            mode="lines+markers",
            line={"color": PRICE_COLOURS[row.prices], "dash": DISPATCH_DASHES[row.dispatch]},
            marker={"symbol": PRICE_SYMBOLS[row.prices], "size": 7},
            hovertemplate=f"<b>{name}</b><br>%{{x}}: %{{y:,.2f}}<extra></extra>",
        )
        for name, row in revenues_of(_side_by_side(view)).items()
        for days in [_days(table, row)]
    ]
    return figure(
        lines,
        400,
        showlegend=True,
        xaxis={"title": {"text": "Test day"}, "type": "category", "showgrid": False, "nticks": 8},
        yaxis={"title": {"text": "Revenue (currency)"}, "rangemode": "tozero"},
    )


def _side_by_side(view: View) -> SideBySide:
    assert isinstance(view.summary, SideBySide)
    return view.summary


def _daily_sd(row: PolicyRow) -> float:
    return row.simulated.revenue_sd if isinstance(row, ComparedPolicy) and row.simulated else np.nan


def _lines(name: str) -> str:
    """A what-if market goes on a line of its own."""
    return name.replace(WHAT_IF, "<br>")


def _days(table: pl.DataFrame, policy: PolicyRow) -> pl.DataFrame:
    """Its rows of backtest.csv, with the revenue that it is judged by."""
    days = table.filter(dispatch=policy.dispatch, prices=policy.prices, pay=policy.pay)
    on_shift = "revenue_on_shift" in (policy.against_nearest or {})
    return days.with_columns(revenue=pl.col("revenue_on_shift").cast(pl.Float64)) if on_shift else days


def _whiskers(reach: Array) -> dict[str, object]:
    lengths = [float(each) if np.isfinite(each) else None for each in reach]
    return {"type": "data", "array": lengths, "color": INK, "thickness": 1.5, "width": 5}
