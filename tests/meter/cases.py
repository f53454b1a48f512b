"""Small meter markets, and riders who answer a plan's prices."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

import ridefair


def limits_of(elasticity, conversion):
    """The mean and sd of riders' limits, as the method states them."""
    z = stats.norm.ppf(conversion)
    sd = stats.norm.pdf(z) / (conversion * elasticity)
    return 1 + z * sd, sd


def meter_market(slots, travel, drivers, trips, elasticity=0.5, conversion=0.7, slot_minutes=15):
    """`trips` are rows of slot, origin, destination, the rate at the meter, and the fare."""
    mean, sd = limits_of(elasticity, conversion)
    demand = pd.DataFrame(trips, columns=["slot", "origin", "destination", "rate", "meter"])
    return ridefair.make_market(
        slots=slots,
        slot_minutes=slot_minutes,
        travel=pd.DataFrame(travel, columns=["origin", "destination", "slots", "cost"]).assign(km=2.0),
        drivers=pd.DataFrame(drivers, columns=["zone", "slot", "count"]),
        demand=demand.assign(rate=demand.rate / conversion, mean=mean * demand.meter, sd=sd * demand.meter),
        elasticity=elasticity,
        conversion=conversion,
    )


def town(elasticity=0.5, cars=12, zones=4, slots=4, rate=2.0, slot_minutes=15):
    random, names = np.random.default_rng(0), [f"z{zone}" for zone in range(zones)]
    pairs = [(*pair, int(random.integers(6, 20))) for pair in itertools.product(names, names)]
    rush = np.linspace(0.5, 1.5, slots)
    trips = [
        (slot, a, b, rate * rush[slot] * random.gamma(2, 0.5), fare) for slot in range(slots) for a, b, fare in pairs
    ]
    travel = [(a, b, 1, 0.12 * fare) for a, b, fare in pairs]
    return meter_market(
        slots, travel, [(name, 0, cars) for name in names], trips, elasticity, slot_minutes=slot_minutes
    )


def demand_table(market):
    demand, zones = market.demand, np.array(market.zones)
    arcs = {"slot": demand.slot, "origin": zones[demand.origin], "destination": zones[demand.destination]}
    return pd.DataFrame(arcs | {name: getattr(demand, name) for name in ("rate", "mean", "sd", "meter")})


def answers(truth, prices, day, random):
    """A day's quotes at a table of multipliers, with each trip's own meter fare."""
    arcs = demand_table(truth).merge(prices[["slot", "origin", "destination", "multiplier"]])
    quotes = arcs.loc[arcs.index.repeat(random.poisson(arcs.rate))]
    limit, own = (
        random.normal(quotes["mean"], quotes.sd) / quotes.meter,
        quotes.meter * random.lognormal(0, 0.3, len(quotes)),
    )
    return quotes[["slot", "origin", "destination"]].assign(
        day=f"2026-03-{day:02}",
        meter=own.round(2),
        price=(quotes.multiplier * own.round(2)).round(2),
        accepted=(limit >= quotes.multiplier).astype(int),
    )
