"""The street against the nearest car, and what fair pay changes for drivers."""

import numpy as np
import plotly.graph_objects as go

from ridefair.errors import InputError
from ridefair.evaluation.service import Compared, Comparison
from ridefair.folders.summaries import BacktestSummary, PlanSummary, ReplaySummary
from ridefair.report.figures.style import BLUE, GREEN, GREY, INK, MUTED, ORANGE, SKY, figure, literal, nothing
from ridefair.report.street_words import flat_multiplier, judged
from ridefair.report.views.folders import Source, View, view_of
from ridefair.report.views.names import plan_name
from ridefair.report.views.policies import revenues_of
from ridefair.report.views.street import column

MOST_DOTS = 600


def hourly_incomes(source: Source) -> go.Figure:
    """Each driver's net income an hour with fair pay and on their own fares, from the least lucky to the luckiest.

    Args:
        source: A run, a replay or a backtest on the street, or a settled day; or its folder.
    """
    view = view_of(source, "plan", "replay", "settle", "backtest")
    statements, floor = view.street.statements, view.payroll.min_hourly if view.payroll else 0.0
    paid, own = (column(statements, name) for name in ("net_hourly", "net_hourly_on_fares"))
    order = np.argsort(own, kind="stable")[: np.isfinite(own).sum()]
    if not order.size:
        return nothing("There are no drivers.")
    place = np.linspace(0, order.size - 1, min(order.size, MOST_DOTS)).round().astype(int)
    kinds = [("Own fares", own, ORANGE), *[("Fair pay", paid, BLUE)] * view.fair]
    drivers = view.street.drivers()
    dots = [
        go.Scatter(
            name=name,
            x=100 * (place + 0.5) / order.size,
            y=net[order[place]],
            text=[literal(drivers[shift]) for shift in order[place]],
            mode="markers",
            marker={"color": colour, "size": 4 if place.size > 150 else 7},
            hovertemplate=f"Driver %{{text}}: %{{y:,.2f}} an hour<extra>{name}</extra>",
        )
        for name, net, colour in kinds
    ]
    drawn = figure(
        dots,
        380,
        showlegend=True,
        xaxis={"title": {"text": "Drivers, in order of their own fares"}, "ticksuffix": "%", "range": [-1, 101]},
        yaxis={"title": {"text": "Net income an hour (currency)"}, "rangemode": "tozero"},
    )
    line = {"color": MUTED, "dash": "dash", "width": 1}
    return (
        drawn.add_hline(floor, line=line, annotation_text="floor", annotation_position="bottom right")
        if floor
        else drawn
    )


def pool_shares(source: Source) -> go.Figure:
    """Against the share of pay that is pooled: the spread of drivers' hourly income, and how many lose by it.

    Args:
        source: A settled log with fair pay, or its folder.
    """
    payroll = view_of(source, "settle").payroll
    if not (payroll and payroll.other_pools):
        return nothing("No fair pay was settled.")
    pools = payroll.other_pools

    def line(name: str, field: str, colour: str, **more: object) -> go.Scatter:
        y = [getattr(each, field) for each in pools]
        return go.Scatter(name=name, x=[each.pool for each in pools], y=y, mode="lines", line={"color": colour}, **more)

    below = {"yaxis": "y2", "hovertemplate": "%{y:.1%}"}
    hourly = {"hovertemplate": "%{y:,.2f} an hour"}
    lines = [
        line("A tenth get more", "p90", SKY, **hourly),
        line("Median", "median", BLUE, **hourly),
        line("A tenth get less", "p10", GREEN, **hourly),
        line("Lose against own fares", "lose", ORANGE, **below),
        line("Lose over a quarter", "lose_a_quarter", INK, **below),
    ]
    drawn = figure(
        lines,
        480,
        showlegend=True,
        hovermode="x unified",
        xaxis={"title": {"text": "Share of pay that is pooled"}, "tickformat": ".0%", "anchor": "y2"},
        yaxis={"title": {"text": "Net an hour (currency)"}, "rangemode": "tozero", "domain": [0.5, 1]},
        yaxis2={"title": {"text": "Drivers"}, "tickformat": ".0%", "rangemode": "tozero", "domain": [0, 0.42]},
    )
    return drawn.add_shape(
        type="line",
        x0=payroll.pool,
        x1=payroll.pool,
        yref="paper",
        y0=0,
        y1=1,
        line={"color": MUTED, "dash": "dash", "width": 1},
    )


def revenue_against_volume(source: Source) -> go.Figure:
    """Revenue and volume as changes from the nearest car at the meter, with their 95% intervals.

    It shows a plan's dispatch at the meter too. A run adds the line that other levels of its prices would follow.

    Args:
        source: A run, a replay or a backtest on the street, or its folder.
    """
    view = view_of(source, "plan", "replay", "backtest")
    plans = _comparisons(view)
    if any(judged(found, name).status_quo <= 0 for found in plans.values() for name in ("revenue", "volume")):
        return nothing("The nearest car earns nothing here.")
    traces = [_point("Nearest car, the meter", 0.0, 0.0, INK, "diamond")]
    if isinstance(view.summary, PlanSummary) and view.summary.trade_off:
        volume, revenue = 100 * (np.array(view.summary.trade_off).T - 1)
        line = {"color": GREY, "width": 2}
        traces.append(
            go.Scatter(name="Higher or lower prices", x=volume, y=revenue, mode="lines", line=line, hoverinfo="skip")
        )
    for (name, found), colour in zip(plans.items(), (BLUE, ORANGE, GREEN, SKY, MUTED), strict=False):
        volume, revenue = judged(found, "volume"), judged(found, "revenue")
        point = _point(name, _percent(volume, volume.plan), _percent(revenue, revenue.plan), colour, "circle")
        traces.append(point.update(error_x=_reach(volume, colour), error_y=_reach(revenue, colour)))
        if volume.at_the_meter is not None and revenue.at_the_meter is not None and len(plans) == 1:
            alone = _percent(volume, volume.at_the_meter), _percent(revenue, revenue.at_the_meter)
            traces.append(_point("Its dispatch, the meter", *alone, GREEN, "triangle-up"))
        if volume.flat is not None and revenue.flat is not None and colour == BLUE:
            flat = _percent(volume, volume.flat), _percent(revenue, revenue.flat)
            traces.append(
                _point(f"Nearest car, {flat_multiplier(found):.2f} times the meter", *flat, INK, "diamond-open")
            )
    axes = {
        name: {"title": {"text": f"{title}, against the nearest car"}, "ticksuffix": "%"}
        for name, title in (("xaxis", "Volume"), ("yaxis", "Revenue"))
    }
    return figure(traces, 400, showlegend=True, **axes)


def _comparisons(view: View) -> dict[str, Comparison]:
    summary = view.summary
    if isinstance(summary, BacktestSummary) and summary.headline:
        rows = sorted(revenues_of(summary).items(), key=lambda item: -item[1].revenue)
        return {name: row.against_nearest for name, row in rows if row.against_nearest and not row.is_baseline}
    if isinstance(summary, PlanSummary | ReplaySummary) and summary.against_nearest:
        return {plan_name(summary.policy): summary.against_nearest}
    raise InputError("This figure is for the street. Give it a result with street or nearest dispatch.")


def _percent(found: Compared, amount: float) -> float:
    return 100 * (amount / found.status_quo - 1)


def _reach(found: Compared, colour: str) -> dict[str, object] | None:
    if found.high is None:
        return None
    return {
        "type": "data",
        "array": [100 * (found.high - found.difference) / found.status_quo],
        "color": colour,
        "thickness": 1.2,
    }


def _point(name: str, volume: float, revenue: float, colour: str, symbol: str) -> go.Scatter:
    hover = f"<b>{name}</b><br>volume %{{x:+.1f}}%, revenue %{{y:+.1f}}%<extra></extra>"
    marker = {"color": colour, "symbol": symbol, "size": 12}
    return go.Scatter(
        name=name, x=[volume], y=[revenue], mode="markers", marker=marker, hovertemplate=hover, cliponaxis=False
    )
