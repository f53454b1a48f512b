"""How well a day on the street served its riders, and how that compares with the status quo's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.evaluation.intervals import paired_interval
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.market.meter import Takings
from ridefair.market.street import RIDE, Drives
from ridefair.records import optional
from ridefair.street.days import Played
from ridefair.street.streets import slots_of

FEWEST_RIDERS = 20  # A zone with fewer who accept their price is too small to be called the worst.


@dataclass(frozen=True)
class Service:
    revenue: float
    income: float
    volume: float
    rides: float
    no_car: float  # Riders who accepted their price, and were not reached in time.
    wait: float  # The mean, in minutes from the whole minute of the quote, of those who were.
    empty_km: float  # Pick-ups among them.
    worst_zone_served: float  # The lowest share of a zone's accepting riders who got a car.
    overtime_hours: float  # That last rides ran past the ends of shifts.

    @classmethod
    def of(cls, market: Market, day: Played) -> "Service":
        outcome, drives, zones = day.outcome(), day.drives, len(market.zones)
        wanted, served = (np.bincount(day.requests.origin, each, zones) for each in (day.accepted, day.served))
        counted = wanted >= min(FEWEST_RIDERS, max(wanted.max(), 1))
        late = drives.end - np.maximum(drives.start, market.shifts().until[drives.shift])
        return cls(
            outcome.revenue,
            outcome.income,
            outcome.volume,
            outcome.rides,
            float(wanted.sum()) - outcome.rides,
            outcome.wait,
            float(kilometres(market, drives)[drives.kind != RIDE].sum()),
            float((served[counted] / wanted[counted]).min(initial=1.0)),
            float(np.maximum(late, 0).sum()) / 60,
        )


def kilometres(market: Market, drives: Drives) -> Array:
    """Each move's. One inside a zone with no rider is a pick-up, and half of the zone's own road."""
    km = market.roads.at(slots_of(market, drives.start), drives.origin, drives.destination)[2]
    return np.where((drives.kind != RIDE) & (drives.origin == drives.destination), km / 2, km)


@dataclass(frozen=True)
class Compared:
    """One figure of a plan beside the nearest car's at the meter, and the 95% interval of their difference."""

    plan: float
    status_quo: float
    difference: float
    low: float | None
    high: float | None
    at_the_meter: float | None = optional()  # The plan's dispatch alone, where its prices are not the meter.


Comparison = dict[str, Compared]  # By the fields of `Service`.


def compared(plan: Sequence[Service], today: Sequence[Service], at_the_meter: Sequence[Service] = ()) -> Comparison:
    """Means over the same days."""
    comparison = {}
    for name in vars(plan[0]):
        mine, theirs, alone = (np.array([getattr(day, name) for day in days]) for days in (plan, today, at_the_meter))
        difference, *ends = paired_interval(mine, theirs)
        low, high = (None if np.isnan(end) else end for end in ends)
        metered = float(alone.mean()) if alone.size else None
        comparison[name] = Compared(float(mine.mean()), float(theirs.mean()), difference, low, high, metered)
    return comparison


def takings_of(comparison: Comparison, side: str) -> Takings:
    """Those of the "plan", or of the "status_quo"."""
    income, revenue, volume, rides = (
        getattr(comparison[name], side) for name in ("income", "revenue", "volume", "rides")
    )
    return Takings.of(income, income - revenue, volume, rides)
