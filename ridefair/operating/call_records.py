"""How a call was understood, as the service's log keeps it. So a log can be read without the run that answered it.

Times are minutes since 1970 on the city's clock, and zones are their labels. Each table is a record of columns.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.stops import KM, MINUTES, day_kind
from ridefair.operating.answers import Dealt, Matches, Quotes
from ridefair.operating.arms import city_times
from ridefair.operating.deciding import CallRequests, estimated
from ridefair.operating.places import Located
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.street.fleet import NOBODY

LOG_FORMAT = 1
AT_WORK_WITHIN = 60  # Minutes. A car that is not free by then is taken to be waiting for its shift.


@dataclass(frozen=True)
class RequestColumns:
    """`time` is when the rider is ready. A quote need not name its request."""

    request: list[str | None]
    time: list[float]
    origin: list[str]
    destination: list[str]
    points: list[str]  # Both ends. Near a border, a quote and a match may put one point in different zones.
    meter: list[float]
    fare: list[float]


@dataclass(frozen=True)
class MoveColumns:
    """The moves that were given, with the minutes, km and cost that the run expects of them."""

    car: list[str]
    kind: list[str]
    request: list[str | None]
    ready: list[float | None]
    start: list[float]
    end: list[float]
    km: list[float]
    fare: list[float]
    cost: list[float]


@dataclass(frozen=True)
class QuoteRecord:
    quotes: RequestColumns


@dataclass(frozen=True)
class MatchRecord:
    time: float
    arm: str | None
    cars: int  # That are at work.
    riders: RequestColumns  # Who have accepted, and wait.
    moves: MoveColumns | None  # None where the fleet's own system dispatches.


def quote_record(plan: StreetPlan, found: Quotes) -> QuoteRecord:
    rows, time = np.flatnonzero(~np.isnan(found.fare)), city_times(plan.market.calendar, found.minute, found.origin)
    return QuoteRecord(_requests(plan, found.request[rows], time[rows], found.asked.take(rows), found.fare[rows]))


def _requests(plan: StreetPlan, names: Array, time: Array, asked: CallRequests, fare: Array) -> RequestColumns:
    zones = np.array(plan.market.zones)
    degrees = np.column_stack([asked.origin.lon, asked.origin.lat, asked.destination.lon, asked.destination.lat])
    return RequestColumns(
        request=_names(names),
        time=time.round(3).tolist(),
        origin=zones[asked.requests.origin].tolist(),
        destination=zones[asked.requests.destination].tolist(),
        points=[" ".join(map(str, row)) if math.isfinite(sum(row)) else "" for row in degrees.round(5).tolist()],
        meter=asked.requests.meter.tolist(),
        fare=fare.tolist(),
    )


def match_record(plan: StreetPlan, found: Matches) -> MatchRecord:
    dealt, cars = found.dealt, found.dealt.cars
    now = float(city_times(plan.market.calendar, np.array(found.minute), np.array(dealt.origin, float)))
    ahead = now - found.minute
    return MatchRecord(
        time=round(now, 3),
        arm=found.arm,
        cars=int(((cars.until > found.minute) & (cars.free_at < found.minute + AT_WORK_WITHIN)).sum()),
        riders=_requests(plan, dealt.request, ahead + dealt.asked.requests.ready_at, dealt.asked, dealt.fare),
        moves=None if dealt.moves is None else _moves(plan, dealt, found.minute, ahead),
    )


def _moves(plan: StreetPlan, dealt: Dealt, minute: float, ahead: float) -> MoveColumns:
    assert dealt.moves is not None
    decided, cars, day = dealt.moves.decided, dealt.cars, day_kind(np.array((minute + ahead) // DAY_MINUTES))

    def legs(origin: Located, destination: Located, to_a_rider: bool = False) -> tuple[Array, Array, Array]:
        at = np.full(origin.zone.size, minute)
        arcs = plan.market.calendar.slot_of(at), origin.zone, destination.zone
        road = (plan.travel.pickups if to_a_rider else plan.travel.drives)(*arcs)
        if not (cars.at_points and at.size):
            return road
        own = estimated(plan, at, np.full(at.size, day), origin, destination)
        return own[MINUTES], own[KM], road.cost * np.divide(own[KM], road.km, out=np.ones(at.size), where=road.km > 0)

    car = np.flatnonzero(decided.request != NOBODY)
    request, now = decided.request[car], minute + ahead
    asked, names = dealt.asked.take(request), np.array(_names(dealt.request[request]), object)
    ready, arrives = ahead + asked.requests.ready_at, now + decided.eta[car]
    _, *pickup = legs(cars.place.take(car), asked.origin, to_a_rider=True)
    minutes, *ride = legs(asked.origin, asked.destination)
    aboard = np.maximum(arrives, ready)

    spare = np.flatnonzero(decided.destination != NOBODY)
    goal = cars.place.take(spare)._replace(zone=dealt.moves.zone[spare], stop=decided.destination[spare])
    goal = goal._replace(**{name: each[spare] for name, each in dealt.moves.points.items()})
    empty_minutes, *empty = legs(cars.place.take(spare), goal)

    parts: tuple[tuple[Any, ...], ...] = (
        (car, "pickup", names, ready, now, arrives, pickup[0], 0.0, pickup[1]),
        (car, "ride", names, ready, aboard, aboard + minutes, ride[0], dealt.fare[request], ride[1]),
        (spare, "empty", None, np.nan, now, now + empty_minutes, empty[0], 0.0, empty[1]),
    )
    which, kind, named, *numbers = (
        np.concatenate([np.broadcast_to(part[column], part[0].shape) for part in parts]) for column in range(9)
    )
    ready, *known = (each.round(3) for each in numbers)
    finite = (np.nan_to_num(each, posinf=0.0).tolist() for each in known)
    return MoveColumns(
        list(map(str, cars.names[which].tolist())), kind.tolist(), named.tolist(), ready.tolist(), *finite
    )


def _names(cells: Array) -> list[Any]:
    return [None if cell is None else str(cell) for cell in cells.tolist()]
