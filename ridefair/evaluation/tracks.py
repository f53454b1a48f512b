"""A sample of a played day's cars and riders, under a plan and under the nearest car, small enough to be watched."""

import math
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array, Record, array
from ridefair.market.kinds import RIDE, WAIT
from ridefair.market.market import Market
from ridefair.market.network import RoadNetwork
from ridefair.seeds import Stream, generator
from ridefair.street.rides import Rides
from ridefair.street.simulation.outcomes import Played

MOST_SHIFTS, MOST_MINUTES = 600, 480


@dataclass(frozen=True, eq=False)
class Side(Record):
    """What one dispatcher did. Moves are in order of car and time, and each car's first says only where it began."""

    car: Array = array("move", np.int32)
    kind: Array = array("move", np.int32)
    start: Array = array("move", np.float32, "minute")
    end: Array = array("move", np.float32, "minute")
    origin: Array = array("move", np.int32, "place")
    destination: Array = array("move", np.int32, "place")
    waited_until: Array = array("rider", np.float32, "minute; NaN for one who declined the price")
    served: Array = array("rider", np.int8)
    # These are of the whole fleet, up to each of the minutes that are shown.
    rides: Array = array("minute", np.float64)
    lost: Array = array("minute", np.float64, "riders whose patience ran out")
    revenue: Array = array("minute", np.float64, "currency, within shifts")


@dataclass(frozen=True, eq=False)
class Tracks(Record):
    """Both sides have the same cars and the same riders."""

    plan: Side
    nearest: Side
    network: RoadNetwork | None
    first: int  # The first minute that is shown.
    shifts: int  # How many were at work in those minutes, of which `until` has a sample.
    lon: Array = array("place", np.float64, "degrees east")
    lat: Array = array("place", np.float64, "degrees north")
    until: Array = array("car", np.float32, "minute")
    ready_at: Array = array("rider", np.float32, "minute")
    place: Array = array("rider", np.int32)

    @classmethod
    def of(cls, market: Market, rides: Rides, plan: Played, nearest: Played) -> "Tracks | None":
        """A long run is shown in its busiest hours. It is None where the zones have no places."""
        places = market.stops if market.stops and rides.placing else market.places
        if not np.isfinite(places.lon + places.lat).all():
            return None
        ready, shifts, random = plan.requests.ready_at, market.shifts(), generator(0, Stream.TRACKS)
        minutes = min(market.calendar.end, MOST_MINUTES)
        hours = np.arange(0, market.calendar.end - minutes + 1, 60)
        first = int(hours[np.argmax(np.searchsorted(ready, hours + minutes) - np.searchsorted(ready, hours))])
        working = np.flatnonzero((shifts.start < first + minutes) & (shifts.until > first))
        cars = np.sort(random.permutation(working)[:MOST_SHIFTS])
        asked = np.flatnonzero((ready >= first - plan.patience) & (ready < first + minutes))
        riders = np.sort(random.permutation(asked)[: math.ceil(asked.size * cars.size / max(working.size, 1))])
        began, clock = (shifts.start[cars], rides.cars(shifts).place[cars]), first + np.arange(minutes + 1)
        return cls(
            lon=places.lon,
            lat=places.lat,
            until=shifts.until[cars],
            ready_at=ready[riders],
            place=plan.requests.places[0][riders],
            plan=_side(plan, cars, *began, riders, clock),
            nearest=_side(nearest, cars, *began, riders, clock),
            network=market.network if rides.placing else None,
            first=first,
            shifts=working.size,
        )


def _side(played: Played, cars: Array, began_at: Array, began_in: Array, riders: Array, clock: Array) -> Side:
    drives, ready = played.drives, np.floor(played.requests.ready_at)
    rows = np.flatnonzero(np.isin(drives.shift, cars) & (drives.start <= clock[-1]))
    beginnings = np.arange(cars.size), np.full(cars.size, WAIT), began_at, began_at, began_in, began_in
    own = np.searchsorted(cars, drives.shift), drives.kind, drives.start, drives.end, *played.places
    names = ("car", "kind", "start", "end", "origin", "destination")
    moves = {name: np.append(first, later[rows]) for name, first, later in zip(names, beginnings, own, strict=True)}
    order = np.lexsort((moves["end"], moves["start"], moves["car"]))

    def so_far(minute: Array, amount: Array) -> Array:
        shown = minute >= clock[0]
        return np.cumsum(np.bincount(np.searchsorted(clock, minute[shown]), amount[shown], clock.size + 1))[:-1]

    until = np.where(played.accepted, ready + np.where(played.served, played.wait, played.patience), np.nan)
    return Side(
        **{name: column[order] for name, column in moves.items()},
        waited_until=until[riders],
        served=played.served[riders],
        rides=so_far(drives.start, drives.kind == RIDE),
        lost=so_far(
            np.minimum(ready + played.patience, clock[-1]), played.accepted & ~played.served & (ready < clock[-1])
        ),
        revenue=so_far(drives.start, played.on_shift * (drives.fare - drives.cost)),
    )
