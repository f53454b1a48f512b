"""What a log claims that is far from the road, the meter or the quote. Such money is held until a clerk releases it.

Each limit is wide, so that an honest slow ride or detour passes. What breaks one is paid as a usual move would be.
"""

from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.globe import BEYOND_KMH, RIDE_BEYOND_KM
from ridefair.market.kinds import PICKUP, RIDE, dispatched
from ridefair.market.meter import in_cents
from ridefair.market.street import Drives
from ridefair.planning.plans.on_the_street import StreetPlan

# A move may take, drive and cost so many times what its road or its fare suggests, and so many minutes or km more.
LEEWAY, SPARE_MINUTES, SPARE_KM = 4.0, 30.0, 15.0
LOW_FARE = 0.2  # With no quote, a fare is low under this share of what both its road and its minutes suggest.
UNDER_THE_QUOTE = 0.8
REASONS = {
    "time": "It ran into overtime, and took far longer than it could have needed.",
    "cost": "Its cost is far above its road's.",
    "km": "Its km are far above its road's, which count toward the minimum in their place.",
    "low fare": "Its fare is far below its quote or the meter. The rest counts as cash that the driver holds.",
    "high fare": "Its fare is far above its quote or the meter, which is paid on in its place.",
}


class Claims(NamedTuple):
    """What a log says of each move besides its `Drives`. A number that it does not give is NaN."""

    km: Array
    quote: Array
    meter: Array
    free: Array  # Whether its fare is known not to have been charged, or to have been given back.
    released: Array


class Reviewed(NamedTuple):
    drives: Drives  # As they are paid.
    km: Array
    minutes: Array
    offered_minutes: Array  # What a ride that was declined would have taken, with its pick-up.
    unreported: Array  # The part of each fare that is missing.
    held: dict[str, Array]  # By the keys of `REASONS`, each move's money, and NaN where there is nothing to look at.


class _Usual(NamedTuple):
    minutes: Array
    km: Array
    cost: Array
    meter: Array
    with_pickup: Array  # Minutes. A ride whose ends are not known is taken for a mean one.
    fare_per_minute: float
    fare_per_km: float
    cost_per_km: float


def reviewed(
    plan: StreetPlan, drives: Drives, claims: Claims, until: Array, pool: float, daily: bool, per_km: float
) -> Reviewed:
    """`until` is the end of each move's shift, and `per_km` the least that a km of a ride is paid."""
    usual, minutes = _usual(plan, drives), drives.end - drives.start
    open_to_doubt = dispatched(drives.kind) & ~claims.released
    ride = open_to_doubt & (drives.kind == RIDE)

    known_fare = np.fmin(claims.quote, plan.policy.rules().low * claims.meter)
    likely_fare = np.minimum(usual.meter, usual.fare_per_minute * np.maximum(minutes, usual.minutes / LEEWAY))
    least = np.where(np.isnan(known_fare), LOW_FARE * likely_fare, UNDER_THE_QUOTE * known_fare)
    low = ride & ~claims.free & (drives.fare < least)
    right_fare = in_cents(np.where(np.isnan(known_fare), usual.meter, np.fmax(claims.quote, known_fare)))
    most = LEEWAY * np.maximum(right_fare, usual.fare_per_minute * (minutes + SPARE_MINUTES))
    high = ride & (drives.fare > most)
    fare = np.where(high, right_fare, drives.fare)

    slow = open_to_doubt & (
        minutes > np.maximum(LEEWAY * usual.minutes + SPARE_MINUTES, LEEWAY * fare / usual.fare_per_minute)
    )
    end = np.where(slow, np.minimum(np.maximum(drives.start + usual.minutes, until), drives.end), drives.end)
    most_km = LEEWAY * np.maximum(usual.km, fare / usual.fare_per_km) + SPARE_KM
    dear = open_to_doubt & (drives.cost > np.maximum(most_km * usual.cost_per_km, fare / 2))
    far = ride & (claims.km > most_km)
    cost, km = np.where(dear, usual.cost, drives.cost), np.where(far | np.isnan(claims.km), usual.km, claims.km)

    def amounts(rows: Array, money: Array) -> Array:
        return np.where(rows, in_cents(np.maximum(money, 0.0)), np.nan)

    on_fares = 1.0 if daily else 1 - pool  # The share of pay that grows with the log's fares.
    held = {
        "time": amounts(end < drives.end, pool * plan.terms.overtime * (drives.end - end)),
        "cost": amounts(dear, pool * (drives.cost - cost)),
        "km": amounts(far & (per_km > 0), per_km * (claims.km - km)),
        "low fare": amounts(low, right_fare - drives.fare),
        "high fare": amounts(high, on_fares * (1 - plan.policy.commission) * (drives.fare - fare)),
    }
    paid = Drives(**vars(drives) | {"end": end, "cost": cost, "fare": fare if on_fares else drives.fare})
    return Reviewed(
        paid, km, np.where(slow, usual.minutes, minutes), usual.with_pickup, np.nan_to_num(held["low fare"]), held
    )


def _usual(plan: StreetPlan, drives: Drives) -> _Usual:
    """A move with no road is taken to have driven all its time, up to that of the longest ride out of the area."""
    market, travel = plan.market, plan.travel
    demand, roads = market.demand, travel.drives(*market.demand.arcs)
    fares, minutes, km, cost = (float(demand.rate @ each) for each in (demand.meter, *roads))
    if not min(fares, minutes, km) > 0:
        fares, minutes, km, cost = 1.0, 1.0, 1.0, 1.0
    known = (np.maximum(drives.origin, drives.destination) < len(market.zones)) & (drives.destination >= 0)
    ends = np.where(known, drives.origin, 0), np.where(known, drives.destination, 0)
    arcs = market.calendar.slot_of(drives.start), *ends
    legs = zip(travel.pickups(*arcs), travel.drives(*arcs), strict=True)
    road_minutes, road_km, road_cost = (np.where(drives.kind == PICKUP, *both) for both in legs)
    known &= np.isfinite(road_minutes)
    driven = np.minimum(drives.end - drives.start, 60 * RIDE_BEYOND_KM / BEYOND_KMH / LEEWAY)
    return _Usual(
        np.where(known, road_minutes, driven),
        np.where(known, road_km, driven * km / minutes),
        in_cents(np.where(known, road_cost, driven * cost / minutes)),
        np.where(known, plan.any_arc.demand(*arcs).meter, driven * fares / minutes),
        np.where(known, road_minutes, minutes / max(demand.rate.sum(), 1e-9))
        + travel.pickups(*arcs[:2], arcs[1]).minutes,
        fares / minutes,
        fares / km,
        cost / km,
    )
