"""The map. Traces are named by their role, so that the report's slider can fill them for another slot."""

import math
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.report.figures.style import INK, MUTED, VERMILION, figure, literal, shortened, slot_axis
from ridefair.report.views.folders import Source, View, view_of
from ridefair.report.views.geography import Sheet
from ridefair.report.views.states import Measure

_RAMP = ("#f6f7d4", "#bfe3c0", "#6cc0c0", "#3591bd", "#255aa0", "#172a5e")
SCALE = [[step / (len(_RAMP) - 1), colour] for step, colour in enumerate(_RAMP)]
# Outlines of one shade are one trace, which stays quick with thousands of zones. The last is for no value.
LEVELS = 24
SHADES = [*sample_colorscale(SCALE, [(level + 0.5) / LEVELS for level in range(LEVELS)]), "#e3e6ea"]
LABELLED_ROWS = 30


def zone_map(source: Source, measure: str | None = None, slot: int | None = None) -> go.Figure:
    """Zones shaded by a measure in one slot, with a plan's main empty drives as arrows.

    With no geography it is a heat map of zones by slot.

    Args:
        source: A run or a market; a replay or a backtest on the street; or its folder.
        measure: For a run "price_per_km", "free_cars", "unserved" or, with fair pay, "potential"; and first of
            all "multiplier" in a meter market. On the street "multiplier", "wait" or "no_car". For a market
            "requests", "valuation_per_km" or "drivers". The default is the first.
        slot: The default is the one with the most empty driving, or else requests.
    """
    view = view_of(source, "plan", "import", "replay", "backtest")
    name = next(iter(view.measures)) if measure is None else measure
    if name not in view.measures:
        raise InputError(f"There is no measure {name!r} here. Choose one of: {', '.join(view.measures)}.")
    if slot is not None and slot not in range(view.calendar.slots):
        raise InputError(f"The slot is {slot!r}. Give a whole number from 0 to {view.calendar.slots - 1}.")
    if view.sheet is None:
        return _heat_map(view, view.measures[name], slot)
    return _map(view, view.sheet, view.measures[name], opening_slot(view) if slot is None else int(slot))


def opening_slot(view: View) -> int:
    if view.drives is not None and view.drives.slot.size:
        return int(np.bincount(view.drives.slot, view.drives.cars).argmax())
    return int(view.requests.sum(axis=1).argmax())


def colour_range(measure: Measure) -> tuple[float, float]:
    """One range for all slots, so that they can be compared. A few extreme values do not stretch it."""
    values = measure.values[np.isfinite(measure.values)]
    if not values.size:
        return 0.0, 1.0
    low, high = np.quantile(values, [0.02, 0.98]) if values.size > 50 else (0.0, 0.0)
    if high - low < 1e-6:
        low, high = values.min(), values.max()
    return (float(low), float(high)) if high - low >= 1e-6 else (float(low), float(low) + 1.0)


def heat_rows(view: View) -> Array:
    """The zones from the top down: in their own order if all can be labelled, else the busiest first."""
    count = len(view.zone_names)
    if count <= LABELLED_ROWS:
        return np.arange(count)
    return np.argsort(-view.requests.sum(axis=0), kind="stable")


def _colour_bar(measure: Measure) -> dict[str, Any]:
    unit = measure.unit.capitalize()
    title = unit if unit.startswith(measure.title) else f"{measure.title} ({measure.unit})"
    return {
        "title": {"text": title, "side": "top", "font": {"size": 12}},
        "orientation": "h",
        "thickness": 10,
        "lenmode": "pixels",
        "len": 280,
        "outlinewidth": 0,
        "x": 0,
        "xanchor": "left",
        "y": 1,
        "yanchor": "bottom",
        "nticks": 6,
        "tickangle": 0,
    }


def _heat_map(view: View, measure: Measure, slot: int | None) -> go.Figure:
    rows, names, (low, high) = heat_rows(view), view.zone_names, colour_range(measure)
    labels, step = [literal(names[zone]) for zone in rows], math.ceil(rows.size / LABELLED_ROWS)
    gap = int(rows.size <= 60 and view.calendar.slots <= 60)
    cells = go.Heatmap(
        name="cells",
        x=np.arange(view.calendar.slots),
        y=labels,
        z=measure.values.T[rows],
        zmin=low,
        zmax=high,
        colorscale=SCALE,
        colorbar=_colour_bar(measure),
        xgap=gap,
        ygap=gap,
        hovertemplate=f"<b>%{{y}}</b><br>Slot %{{x:d}}: %{{z:,.2f}} {measure.unit}<extra></extra>",
        hoverongaps=False,
    )
    zones = {
        "title": {"text": "Zone" if step == 1 else "Zone, busiest first"},
        "type": "category",
        "autorange": "reversed",
        "showgrid": False,
        # An alias shortens a label on the axis, and thins nothing, so zooming in names every row.
        "labelalias": {literal(name): shortened(name, 16) for name in names if len(name) > 16},
        "nticks": LABELLED_ROWS + 1,
    }
    height = int(np.clip(150 + 28 * rows.size, 220, 620))
    heat = figure([cells], height, xaxis=slot_axis(view.calendar), yaxis=zones, plot_bgcolor="#f3f5f7")
    if slot is not None:
        frame = {"type": "rect", "x0": slot - 0.5, "x1": slot + 0.5, "yref": "paper", "y0": 0, "y1": 1}
        heat.add_shape(**frame, line={"color": VERMILION, "width": 2})
    return heat


def _map(view: View, sheet: Sheet, measure: Measure, slot: int) -> go.Figure:
    values, names, (low, high) = measure.values[slot], view.zone_names, colour_range(measure)
    level = np.clip(np.floor((values - low) / (high - low) * LEVELS), 0, LEVELS - 1)
    shade = np.nan_to_num(level, nan=LEVELS).astype(int)
    traces = [
        go.Scatter(
            name="outlines",
            meta=index,
            x=sheet.corner_x[rows],
            y=sheet.corner_y[rows],
            mode="lines",
            fill="toself",
            fillcolor=colour,
            line={"color": "white", "width": 0.8 if len(names) < 500 else 0.2},
            hoverinfo="skip",
        )
        for index, colour in enumerate(SHADES if sheet.corner_zone.size else ())
        for rows in [shade[sheet.corner_zone] == index]
    ]
    figures = [f"{value:,.2f} {measure.unit}" if np.isfinite(value) else "no requests" for value in values]
    dots = {
        "color": [SHADES[index] for index in shade],
        "size": float(np.clip(150 / math.sqrt(len(names)), 5, 26)),
        "opacity": (~sheet.outlined).astype(float).tolist(),
        "line": {"color": MUTED, "width": 0.5},
    }
    key = {"color": [low], "cmin": low, "cmax": high, "colorscale": SCALE, "colorbar": _colour_bar(measure)}
    traces += [
        go.Scatter(
            name="zones",
            x=sheet.x,
            y=sheet.y,
            mode="markers",
            marker=dots,
            text=list(map(literal, names)),
            customdata=figures,
            hovertemplate="<b>%{text}</b><br>%{customdata}<extra></extra>",
        ),
        go.Scatter(name="key", x=[None], y=[None], mode="markers", marker=key, hoverinfo="skip"),
        *_arrows(view, sheet, slot),
    ]
    west, south, east, north = sheet.bounds()
    size = max(east - west, north - south) or 1.0
    pad = (0.02 if sheet.outlined.all() else 0.06) * size
    traces.append(_scale_bar(west, south - pad - 0.04 * size, size))
    return figure(
        traces,
        680,
        showlegend=False,
        hoverdistance=60,
        xaxis={"visible": False, "range": [west - pad, east + pad]},
        yaxis={"visible": False, "range": [south - pad - 0.06 * size, north + pad], "scaleanchor": "x"},
        margin={"l": 0, "r": 0, "t": 40, "b": 0},
    )


def arrow_heads(cars: Array) -> Array:
    """Each drive's arrowhead in pixels, on one scale for all slots."""
    return 9 + 11 * np.sqrt(cars / cars.max(initial=1e-9))


def _arrows(view: View, sheet: Sheet, slot: int) -> list[go.Scatter]:
    if (drives := view.drives) is None:
        return []
    rows = drives.slot == slot
    origin, destination, gap = drives.origin[rows], drives.destination[rows], np.full(rows.sum(), np.nan)
    x, y = (np.column_stack([axis[origin], axis[destination], gap]).ravel() for axis in (sheet.x, sheet.y))
    heads = {
        "symbol": "arrow",
        "angleref": "previous",
        "size": np.outer(arrow_heads(drives.cars)[rows], [0, 1, 0]).ravel().tolist(),
        "color": VERMILION,
        "opacity": 1,
        "line": {"color": "white", "width": 1},
    }
    return [
        go.Scatter(name="halos", x=x, y=y, mode="lines", line={"color": "white", "width": 4}, hoverinfo="skip"),
        go.Scatter(
            name="arrows",
            x=x,
            y=y,
            mode="lines+markers",
            line={"color": VERMILION, "width": 2},
            marker=heads,
            hoverinfo="skip",
        ),
    ]


def _scale_bar(x: float, y: float, size: float) -> go.Scatter:
    power = 10 ** math.floor(math.log10(size / 5))
    km = max(step * power for step in (1, 2, 5) if step * power <= size / 5 * 1.001)
    return go.Scatter(
        name="scale",
        x=[x, x + km / 2, x + km],
        y=[y] * 3,
        mode="lines+text",
        text=["", f"{km:g} km", ""],
        textposition="top center",
        line={"color": INK, "width": 1.5},
        hoverinfo="skip",
        cliponaxis=False,
    )
