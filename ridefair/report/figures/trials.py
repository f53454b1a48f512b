"""A trial's schedule, and what it found."""

import numpy as np
import plotly.graph_objects as go
import polars as pl

from ridefair.folders.summaries import AnalysisSummary, DesignSummary
from ridefair.report import trial_words
from ridefair.report.figures.style import BLUE, GREY, ORANGE, VERMILION, figure, nothing, rows_figure
from ridefair.report.views.folders import Source, view_of
from ridefair.trials.schedule import PLAN, STATUS_QUO


def trial_changes(source: Source) -> go.Figure:
    """The change in each figure, with its 95% interval.

    Args:
        source: A trial's analysis.
    """
    result = view_of(source, AnalysisSummary.command).summary_as(AnalysisSummary)
    known = {label: each for label, each in trial_words.changes_of(result).items() if each.change is not None}
    if not known:
        return nothing("There are too few blocks to compare.")
    change, low, high = 100 * np.array([(each.change, each.low, each.high) for each in known.values()], float).T
    bars = {"array": high - change, "arrayminus": change - low, "color": BLUE}
    traces = [
        go.Scatter(
            x=change, y=list(known), error_x=bars, mode="markers", marker={"color": BLUE, "size": 10}, name="The trial"
        )
    ]
    ends = [0.0, *change, *low, *high]
    if result.foretold and result.foretold.change is not None:
        mark = {"color": ORANGE, "size": 11, "symbol": "diamond"}
        ends.append(100 * result.foretold.change)
        traces.append(go.Scatter(x=ends[-1:], y=list(known)[:1], mode="markers", marker=mark, name="Predicted"))
    span = float(np.nanmin(ends)), float(np.nanmax(ends))
    return rows_figure(traces, list(known), "The plan over the status quo, %", *span, showlegend=True)


def trial_schedule(source: Source) -> go.Figure:
    """Each block by its day and its hours, in the colour of its arm.

    Args:
        source: A trial's design, or its analysis.
    """
    view = view_of(source, DesignSummary.command, AnalysisSummary.command)
    blocks = view.table("schedule" if view.command == DesignSummary.command else "blocks")
    blocks = blocks.with_columns(pl.col("start", "end").str.to_datetime())
    opens = blocks["start"][0].hour * 60 + blocks["start"][0].minute
    day = (pl.col("start") - pl.duration(minutes=opens)).dt.truncate("1d")
    shown = pl.col("arm")
    if "state" in blocks.columns:
        used = pl.when(pl.col("followed")).then(shown).otherwise(pl.lit("not followed"))
        shown = pl.when(pl.col("state") == "used").then(used).otherwise(pl.lit("left out"))
    hours = {name: (pl.col(name) - day).dt.total_minutes() / 60 for name in ("start", "end")}
    blocks = blocks.select(**hours, day=day.dt.date(), shown=shown)
    traces = []
    for name, colour in ((PLAN, BLUE), (STATUS_QUO, ORANGE), ("not followed", VERMILION), ("left out", GREY)):
        if (own := blocks.filter(pl.col("shown") == name)).height:
            bars = {
                "x": own["day"].to_list(),
                "base": own["start"].to_list(),
                "y": (own["end"] - own["start"]).to_list(),
            }
            marker = {"color": colour, "line": {"color": "white", "width": 0.5}}
            traces.append(
                go.Bar(**bars, name=name.capitalize(), marker=marker, hoverinfo="x+name", width=0.9 * 86_400_000)
            )
    first, last = blocks["start"].to_numpy().min(), blocks["end"].to_numpy().max()
    ticks = np.arange(np.ceil(first), last + 0.5, np.ceil((last - first) / 8)).astype(int).tolist()
    hours_axis = {"range": [last, first], "tickvals": ticks, "ticktext": [f"{hour % 24:02}:00" for hour in ticks]}
    return figure(traces, barmode="overlay", yaxis=hours_axis, xaxis={"tickformat": "%a %e %b"}, showlegend=True)
