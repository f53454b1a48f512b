"""A town on a grid of streets, with a river that has one bridge, and trips whose true times are known."""

import functools

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

SIDE, BLOCK_KM, KMH = 16, 0.25, 20.0
RIVER, BRIDGE, ONE_WAY = 8, 0, 12  # The river runs west of that column. That row is driven only eastward.
WEST, SOUTH = 10.0, 50.0
HOURS, RUSH, WEEKEND, NOISE = "17:00-19:00", 1.5, 0.75, 0.1  # The second hour is slower, and weekends are faster.
MONDAY, SATURDAY = pd.Timestamp("2026-03-02 17:00"), pd.Timestamp("2026-03-07 17:00")
IMPORT = {"hours": HOURS, "grid_km": 1, "valuations": "meter", "drivers": 40, "report": False}
PLAN = {"dispatch": "street", "prices": "meter", "commission": 0.2, "effort": "quick", "report": False}
ENDS = ["origin_lon", "origin_lat", "destination_lon", "destination_lat"]


def junction(column, row):
    return np.multiply(row, SIDE) + column


def point(junctions):
    row, column = np.divmod(junctions, SIDE)
    return WEST + column * BLOCK_KM / (111.195 * np.cos(np.radians(SOUTH))), SOUTH + row * BLOCK_KM / 111.195


@functools.cache
def links():
    pairs = []
    for row in range(SIDE):
        for column in range(SIDE):
            here = junction(column, row)
            if row + 1 < SIDE:
                pairs += [(here, here + SIDE), (here + SIDE, here)]
            if column + 1 < SIDE and (column + 1 != RIVER or row == BRIDGE):
                pairs += [(here, here + 1)] + ([] if row == ONE_WAY else [(here + 1, here)])
    tail, head = np.array(pairs).T
    ends = dict(zip(("from_lon", "from_lat", "to_lon", "to_lat"), (*point(tail), *point(head)), strict=True))
    return pd.DataFrame({"from": tail, "to": head, **ends, "km": BLOCK_KM, "kmh": KMH})


@functools.cache
def true_km():
    return dijkstra(csr_array((links().km, (links()["from"], links().to))))


def true_minutes(origin, destination, when):
    when = pd.DatetimeIndex(np.broadcast_to(np.asarray(when, "M8[s]"), np.shape(origin) or 1))
    traffic = np.where(when.hour == 18, RUSH, 1.0) * np.where(when.day_of_week > 4, WEEKEND, 1.0)
    return 60 * true_km()[origin, destination] / KMH * traffic


def trips(seed=0, days=14, a_day=450):
    """Most begin in the south-west, so that cars are needed where rides do not leave them."""
    random, count = np.random.default_rng(seed), days * a_day
    row, column = np.divmod(np.arange(SIDE**2), SIDE)
    busy = np.exp(-np.hypot(column - 4, row - 4) / 4)
    origin = random.choice(SIDE**2, count, p=busy / busy.sum())
    near = np.exp(-true_km()[origin] / 2.5) * (true_km()[origin] > BLOCK_KM)
    destination = (near.cumsum(axis=1) / near.sum(axis=1)[:, None] < random.random((count, 1))).sum(axis=1)
    after = pd.to_timedelta(random.integers(days, size=count), "D") + pd.to_timedelta(
        random.integers(7200, size=count), "s"
    )
    km, minutes = true_km()[origin, destination], true_minutes(origin, destination, MONDAY + after)
    minutes = minutes * random.lognormal(0, NOISE, count)
    degrees = np.array([*point(origin), *point(destination)]) + random.normal(0, 1e-4, (4, count))
    return pd.DataFrame(
        {"pickup_time": MONDAY + after, "dropoff_time": MONDAY + after + pd.to_timedelta(np.rint(60 * minutes), "s")}
        | dict(zip(("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"), degrees, strict=True))
        | {"km": km, "fare": (3 + 2 * km + 0.2 * minutes).round(2)}
    )


def rides(origin, destination, minute, **columns):
    origin, destination = np.atleast_1d(origin), np.atleast_1d(destination)
    ends = dict(zip(ENDS, (*point(origin), *point(destination)), strict=True))
    return pd.DataFrame({"request": [f"r{row}" for row in range(origin.size)], "minute": minute, **ends, **columns})


def waiting(origin, minute=10.0):
    """Each is going to a busy corner, at a fare that is well worth a car."""
    return rides(origin, np.full(np.size(origin), junction(3, 1)), minute, meter=30.0, fare=30.0)


def cars(junctions, free=0.0, heading=None):
    lon, lat = point(np.atleast_1d(junctions))
    table = pd.DataFrame({"car": [f"c{row}" for row in range(lon.size)], "lon": lon, "lat": lat, "free": free})
    if heading is not None:
        table["heading_lon"], table["heading_lat"] = point(np.atleast_1d(heading))
    return table.assign(until=120.0)


def sent(moves):
    """The car for each request."""
    rides = moves[moves.kind == "ride"]
    return dict(zip(rides.request, rides.car, strict=True))
