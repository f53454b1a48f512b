"""Zones with a plan's results, as GeoJSON for a GIS."""

import json
import math
from typing import Any

import numpy as np

from ridefair.market.arrays import Array
from ridefair.planning.plans import PaidPlan
from ridefair.report.views.states import market_measures, plan_measures


def zone_results(plan: PaidPlan) -> str:
    """A FeatureCollection with one feature a zone: its outline, else its centre, else no geometry."""
    market, moves, places = plan.market, plan.moves, plan.market.places
    count, of_market, of_plan = len(market.zones), market_measures(market), plan_measures(plan)
    columns = {name: of_market[name].whole for name in ("drivers", "requests")} | {
        "rides": np.bincount(moves.origin, plan.riders(), count),
        "income": np.bincount(moves.origin, moves.income, count),
    }
    columns |= {name: measure.whole for name, measure in of_plan.items()}
    columns |= {f"{name}_by_slot": measure.values.T for name, measure in of_plan.items()}
    cells = {name: _plain(values) for name, values in columns.items()}
    names, outlines = places.name or ("",) * count, places.outline or ("",) * count
    features = []
    for index, zone in enumerate(market.zones):
        centre = [float(places.lon[index]), float(places.lat[index])]
        point = {"type": "Point", "coordinates": centre} if all(map(math.isfinite, centre)) else None
        feature = {
            "type": "Feature",
            "properties": {"zone": zone, "name": names[index]} | {k: v[index] for k, v in cells.items()},
            "geometry": json.loads(outlines[index]) if outlines[index] else point,
        }
        features.append(json.dumps(feature, ensure_ascii=False, separators=(",", ":"), allow_nan=False))
    return '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"


def _plain(values: Array) -> list[Any]:
    """JSON has no NaN, so it becomes null."""
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells.tolist())
