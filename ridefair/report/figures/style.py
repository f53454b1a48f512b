"""The look that all figures share. Colours are Okabe and Ito's, which suit colour-blind readers."""

import html
import math
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from ridefair.market.calendar import Calendar

BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7"
INK, MUTED, GREY, GRID = "#17222e", "#566473", "#c3ccd5", "#e8ecf0"
CLEAR = "rgba(0,0,0,0)"
FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Liberation Sans", Arial, sans-serif'
ROW_HEIGHT, LINE_HEIGHT, BAR_HEIGHT = 50, 16, 0.32

_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "zerolinecolor": GREY,
    "separatethousands": True,
    "ticklabelstandoff": 4,
    "title": {"font": {"size": 12}, "standoff": 10},
}
_LOOK = {
    "font": {"family": FONT, "size": 12, "color": MUTED},
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "margin": {"l": 8, "r": 16, "t": 12, "b": 8},
    "hovermode": "closest",
    "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"color": INK}, "align": "left"},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


def figure(traces: Sequence[Any], height: int = 340, **layout: Any) -> go.Figure:
    return go.Figure(list(traces), {"template": {"layout": _LOOK}, "height": height, **layout})


def nothing(why: str) -> go.Figure:
    """A figure that says why there is nothing to draw."""
    note = {"text": why, "showarrow": False, "xref": "paper", "yref": "paper", "font": {"size": 14}}
    return figure([], 120, xaxis={"visible": False}, yaxis={"visible": False}, annotations=[note])


def literal(text: str) -> str:
    """Text that Plotly shows as it is. It would otherwise read tags, entities, templates and TeX."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def shortened(text: str, most: int) -> str:
    return literal(text if len(text) <= most else text[: most - 1] + "\u2026")


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def slot_axis(calendar: Calendar, first: int = 0) -> dict[str, Any]:
    """An axis of slot numbers from the `first`, with few enough labels for a phone."""
    step = math.ceil((calendar.slots - first) / 6)
    hour = 60 / calendar.slot_minutes
    if calendar.start_minute is not None and hour.is_integer() and step > hour / 2:
        step = math.ceil(step / hour) * int(hour)
    if calendar.week_minute is not None and step > 6 * hour:
        step = math.ceil(step / (24 * hour)) * int(24 * hour)
    ticks = list(range(first + -first % step, calendar.slots, step))
    title = "Slot" if calendar.start_minute is None else "Time of day" if calendar.week_minute is None else "Time"
    return {
        "title": {"text": f"{title} ({calendar.slot_minutes:g} minutes a slot)"},
        "tickvals": ticks,
        "ticktext": [calendar.label(slot) for slot in ticks],
        "range": [first - 0.5, calendar.slots - 0.5],
        "showgrid": False,
        "zeroline": False,
    }


def rows_figure(
    traces: Sequence[Any], rows: Sequence[str], title: str, low: float, high: float, **layout: Any
) -> go.Figure:
    """One row for each label, which stands above its marks so that a narrow screen keeps its width."""
    low, high = float(low), float(high)  # Plotly refuses NumPy's booleans, which NumPy's numbers compare to.
    room, more = (high - low) or 1.0, LINE_HEIGHT * any("<br>" in row for row in rows)
    return figure(
        traces,
        (ROW_HEIGHT + more) * len(rows) + 80 + 24 * bool(layout.get("showlegend")),
        xaxis={"title": {"text": title}, "zeroline": low < 0, "range": [low - 0.025 * room, low + 1.03 * room]},
        yaxis={
            "type": "category",
            "categoryorder": "array",
            "categoryarray": list(rows),
            "range": [len(rows) - 0.6, -0.75],
            "ticklabelposition": "inside",
            "ticklabelshift": 19 + more // 2 + more // 8,
            "ticklabeloverflow": "allow",
            "tickfont": {"color": INK},
            "dtick": 1,
            "showgrid": any(trace.type != "bar" for trace in traces),
            "automargin": False,
        },
        **layout,
    )
