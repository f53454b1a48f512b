"""A town of three zones that never closes, and trips whose true rates and shifts are known."""

import numpy as np
import pandas as pd

import ridefair
from tests.meter.cases import limits_of

DAY, WEEK = 1440, 10080
MONDAY = pd.Timestamp("2026-03-02")  # In Chicago, the clocks go forward on the Sunday after it.
PLAN = {
    "dispatch": "street",
    "prices": "optimal",
    "commission": 0.2,
    "min_hourly": 3,
    "effort": "quick",
    "report": False,
}
IMPORT = {"whole_week": True, "slot_minutes": 60, "report": False}


def town():
    """Riders go between A and B at all hours, and far more on Saturday. C has riders only early on Monday.

    Five cars change their drivers at 06:00 and at 18:00.
    """
    minutes = {"AA": 2, "BB": 2, "CC": 2, "AB": 6, "BA": 6, "BC": 18, "CB": 18, "AC": 24, "CA": 24}
    travel = pd.DataFrame(
        [(*pair, each) for pair, each in minutes.items()], columns=["origin", "destination", "minutes"]
    )
    travel = travel.assign(slots=1, cost=0.1 * travel.minutes, km=0.5 * travel.minutes)
    trips = [(slot, *pair, 20 if slot // 24 == 5 else 4) for slot in range(168) for pair in ("AB", "BA")]
    trips += [(0, "C", "B", 8)]
    demand = pd.DataFrame(trips, columns=["slot", "origin", "destination", "rate"]).merge(travel)
    (mean, sd), meter = limits_of(0.5, 0.7), 3 + demand.minutes
    starts = np.arange(6, 168, 12)
    return ridefair.make_market(
        slots=168,
        slot_minutes=60,
        whole_week=True,
        timezone="America/Chicago",
        travel=travel,
        drivers=pd.DataFrame({"zone": "A", "slot": starts, "count": 5, "until": starts + 12}),
        demand=demand.assign(rate=demand.rate / 0.7, meter=meter, mean=mean * meter, sd=sd * meter),
        elasticity=0.5,
        conversion=0.7,
    )


def true_rates():
    """Trips an hour from A and from B, shape (weekday, hour, origin). Only weekend nights begin in B."""
    rates = np.full((7, 24, 2), [6.0, 0.0])
    rates[:5, 6:10, 0] = 30
    rates[4, 12:16, 0] = 18
    rates[4:6, 20:, 1] = 24
    return rates


def trips(days=21, seed=0, holiday=None):
    """Each is by a car of the day shift, from 06:00 to 18:00, or of the night shift."""
    random = np.random.default_rng(seed)
    rates = true_rates()[[6 if day == holiday else day % 7 for day in range(days)]]
    cell = np.repeat(np.arange(rates.size), random.poisson(rates.ravel()))
    day, hour, origin = np.unravel_index(cell, rates.shape)
    began = MONDAY + pd.to_timedelta((day * 24 + hour) * 3600 + random.integers(3600, size=cell.size), "s")
    car = np.where((hour >= 6) & (hour < 18), "day ", "night ") + (np.arange(cell.size) % 3).astype(str).astype(object)
    return pd.DataFrame(
        {"pickup_time": began, "origin": np.array(["A", "B"])[origin], "destination": np.array(["B", "A"])[origin]}
        | {"km": random.uniform(1, 2, cell.size), "minutes": random.uniform(2, 4, cell.size), "vehicle": car}
        | {"fare": random.uniform(6, 9, cell.size).round(2)}
    )


def asked(*rows):
    table = pd.DataFrame(list(rows), columns=["minute", "origin", "destination"])
    return table.assign(request=[f"r{row}" for row in range(len(table))], meter=100.0, fare=100.0)
