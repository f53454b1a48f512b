"""Dispatch by the minute: a whole plan, a simulated day, and each of the dispatcher's calls."""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import ridefair
from benchmarks.measuring import fastest, run_command, show
from ridefair.folders.runs import StoredRun
from ridefair.market.arrays import Array
from ridefair.market.kinds import NAMES
from ridefair.market.stops import Stops
from ridefair.store.location import Location
from ridefair.street.dispatcher import MinuteDispatcher
from ridefair.street.fleet import NOBODY
from ridefair.trips.generate import generate_city, generate_trips

MOVES_TO_SETTLE, OPEN_BOOKINGS = 1_000_000, 2_000


@dataclass(frozen=True)
class Moment:
    """The tables that a booking system has halfway through a simulated day, and at its end."""

    minute: int
    cars: pd.DataFrame
    waiting: pd.DataFrame
    seen: pd.DataFrame
    shifts: pd.DataFrame
    moves: pd.DataFrame

    @classmethod
    def of(cls, dispatcher: MinuteDispatcher) -> "Moment":
        market = dispatcher.forecast.market
        requests = dispatcher.forecast.rides.draw(market, 1.0, np.random.default_rng(0))[0]
        day, zones, shifts = dispatcher.new_day(requests), np.array(market.zones), market.shifts()
        minute = int(market.slots // 2 * market.slot_minutes)
        served = day.play([dispatcher.block(requests, minute)]).served
        cars = copy.deepcopy(day.cars())
        fleet = pd.DataFrame({"car": range(len(shifts)), "free": cars.free_at, "until": cars.until})
        played = day.play([dispatcher.block(requests, market.calendar.end)])
        asked = pd.DataFrame(
            {"request": range(served.size), "minute": requests.made_at, "origin": zones[requests.origin]}
            | {"destination": zones[requests.destination], "meter": requests.meter, "fare": day.fare}
        )
        rostered = fleet.assign(zone=zones[shifts.zone], start=shifts.start).drop(columns="free")
        if market.stops:
            fleet = fleet.assign(
                **_points(market.stops, "", cars.place), **_points(market.stops, "heading_", cars.heading)
            )
            ends = _points(market.stops, "origin_", requests.from_place) | _points(
                market.stops, "destination_", requests.to_place
            )
            asked = asked.drop(columns=["origin", "destination"]).assign(**ends)
        else:
            fleet = fleet.assign(zone=zones[cars.place])
        waits = day.accepted & ~served & (np.abs(np.floor(requests.made_at) - minute + 5) <= 5)
        moves = pd.DataFrame(vars(played.drives)).rename(columns={"shift": "car"})
        return cls(
            minute,
            fleet[fleet.until > minute],
            asked[waits],
            asked.assign(accepted=day.accepted)[asked.minute < minute],
            rostered,
            moves.assign(
                kind=np.array(NAMES)[moves.kind], origin=zones[moves.origin], destination=zones[moves.destination]
            ),
        )


def _points(stops: Stops, prefix: str, places: Array) -> dict[str, Array]:
    """Each lies some 20 m from its stop, as a real position would."""
    off = np.where(places == NOBODY, np.nan, np.random.default_rng(0).normal(0, 2e-4, (2, places.size)))
    return {f"{prefix}lon": stops.lon[places] + off[0], f"{prefix}lat": stops.lat[places] + off[1]}


def generated_market(scratch: Path) -> Path:
    """An evening of about Manhattan's size, with 3,000 cars at points."""
    generate_trips(0, 10, 18_000, (19, 21), 64).write_parquet(trips := scratch / "evenings.parquet")
    market = scratch / "evening"
    (zones := scratch / "evening-zones.geojson").write_text(generate_city(0, 64).geojson(), encoding="utf-8")
    ridefair.import_trips(trips, market, hours="19:00-21:00", zones=zones, drivers=3000, report=False)
    return market


def planned(market: Path, run: Path) -> tuple[float, float]:
    """The seconds and the peak gigabytes of the whole command."""
    measured = run_command("plan", market, "--prices", "optimal", "--commission", 0.2, "--out", run)
    return measured.seconds, measured.gigabytes


def copies(table: pd.DataFrame, name: str, times: int) -> pd.DataFrame:
    return pd.concat([table.assign(**{name: table[name] * times + each}) for each in range(times)], ignore_index=True)


def _with_bookings(at: Moment, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cars and the requests, with bookings over the next hour, needs and refusals."""
    random = np.random.default_rng(0)
    bookings = at.seen.drop(columns="accepted").sample(count, replace=True, random_state=0)
    bookings = bookings.assign(booked_for=at.minute + random.uniform(0, 60, count))
    requests = pd.concat([at.waiting, bookings], ignore_index=True)
    count = len(requests)
    requests = requests.assign(request=range(count), needs=np.where(random.random(count) < 0.05, "wheelchair", ""))
    requests["declined_by"] = np.where(random.random(count) < 0.02, random.choice(at.cars.car, count).astype(str), "")
    return at.cars.assign(has=np.where(random.random(len(at.cars)) < 0.15, "wheelchair", "")), requests


def measure_street(market: Path, run: Path) -> None:
    seconds, gigabytes = planned(market, run)
    own, dispatcher = StoredRun(Location.of(run)).street_plan().dispatcher, ridefair.StreetDispatcher(run)
    at = Moment.of(own)
    requests = own.forecast.rides.draw(own.forecast.market, 1.0, np.random.default_rng(0))[0]
    more = copies(at.cars, "car", 10), copies(at.waiting, "request", 10)
    booked, overbooked = _with_bookings(at, OPEN_BOOKINGS), _with_bookings(at, 10 * OPEN_BOOKINGS)
    times = -(-MOVES_TO_SETTLE // len(at.moves))
    shifts, moves = copies(at.shifts, "car", times), copies(at.moves, "car", times)
    calls = {
        f"a simulated day of {requests.slot.size:,} requests": lambda: own.play(requests),
        f"match, {len(at.cars):,} cars and {len(at.waiting):,} requests": lambda: dispatcher.match(
            at.minute, at.cars, at.waiting
        ),
        "match, ten times both": lambda: dispatcher.match(at.minute, *more),
        f"match, with {OPEN_BOOKINGS:,} open bookings too": lambda: dispatcher.match(at.minute, *booked),
        "match, with ten times the bookings": lambda: dispatcher.match(at.minute, *overbooked),
        f"replan, {len(at.seen):,} requests seen": lambda: dispatcher.replan(at.minute, at.cars, at.seen),
        f"settle, {len(moves):,} moves": lambda: dispatcher.settle(shifts, moves),
    }
    found = {name: fastest(call)[0] for name, call in calls.items()}
    found[f"the whole plan, at a peak of {gigabytes:.1f} GB"] = seconds
    day = next(iter(found.values()))
    rows = [[name, each, each / day] for name, each in found.items()]
    show(f"The street ({market.name})", ["", "seconds", "simulated days"], rows)
