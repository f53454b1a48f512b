"""Small markets that differ in what a report has to draw."""

import dataclasses
import json

import numpy as np
import pandas as pd

import ridefair
from ridefair.market.market import Places

HOSTILE = "</script><b>x"
ZONES = (HOSTILE, "007", "a&amp;b $x$ %{y}", "=quay")


def city(zones=ZONES, slots=4, drivers=6, rate=1.5, geography="outlines", known=False):
    """Zones in a row. Most riders start in the first and drivers in the last two, so some must drive empty."""
    random, count = np.random.default_rng(1), len(zones)
    pairs = [(one, other) for one in range(count) for other in range(count)]
    travel = pd.DataFrame(
        [(zones[a], zones[b], 1 + (abs(a - b) > 2), 0.4 + 0.3 * abs(a - b), 1 + abs(a - b)) for a, b in pairs],
        columns=["origin", "destination", "slots", "cost", "km"],
    )
    demand = pd.DataFrame(
        [
            (slot, zones[a], zones[b], rate * (1 if a == 0 else 0.1), random.uniform(6, 14), 2.0)
            for slot in range(slots)
            for a, b in pairs
            if rate and (a, b) != (1, 1)
        ],
        columns=["slot", "origin", "destination", "rate", "mean", "sd"],
    )
    orders = demand.rename(columns={"mean": "value"}).drop(columns=["rate", "sd"])
    market = ridefair.make_market(
        slots=slots,
        travel=travel,
        drivers=pd.DataFrame({"zone": zones[-2:], "slot": 0, "count": drivers}),
        start="23:30",
        **({"orders": orders} if known else {"demand": demand}),
    )
    return dataclasses.replace(market, places=places(count, geography)) if geography else market


def places(count, geography):
    lon, lat = 10.005 + 0.01 * np.arange(count), np.full(count, 50.005)
    squares = [[[x - 0.005, 50], [x + 0.005, 50], [x + 0.005, 50.01], [x - 0.005, 50.01]] for x in lon]
    outlines = [json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}) for ring in squares]
    if geography == "points":
        outlines = [""] * count
    if geography == "mixed":  # One zone is a point, and one has no place at all.
        outlines[1:3], lon[2], lat[2] = ["", ""], np.nan, np.nan
    return Places(lon, lat, ("",) * count, tuple(outlines))


def orders_of(market):
    demand, zones = market.demand, np.array(market.zones)
    columns = {"slot": demand.slot, "origin": zones[demand.origin], "destination": zones[demand.destination]}
    return pd.DataFrame(columns | {"value": demand.mean})
