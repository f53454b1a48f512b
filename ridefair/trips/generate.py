"""A made-up island city and its taxi trips, for the demo, the studies, tests and benchmarks."""

import datetime
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.globe import DETOUR, KM_PER_DEGREE, KM_PER_MILE
from ridefair.market.market import Places
from ridefair.tables.writing import write_parquet
from ridefair.tables.zone_files import geojson_text, outline_texts

FIRST_DAY = datetime.date(2025, 3, 3)
TRIPS_FILE, ZONES_FILE = "trips.parquet", "zones.geojson"

_CENTRE = np.array([-32.0, 45.0])  # In the open Atlantic, so that nobody takes it for a real place.
_RADIUS_KM = 6.0
_MAP_STREAM, _TRIPS_STREAM = 0, 1  # The city has its own seed, and so its own random streams.
_UNKNOWN_ZONE = 264  # What TLC's layout writes for one.
_STEMS = "Alder Amber Barley Beacon Birch Cinder Copper Elder Fallow Fern Garnet Hazel Heron Juniper Lantern"
_MORE_STEMS = "Larch Marsh Otter Pewter Quill Rowan Saffron Sorrel Tansy Thistle Wren"
_ENDINGS = "Bank Cross End Fields Gate Green Hill Park Quay Row Vale"


@dataclass(frozen=True, eq=False)
class City:
    """Zones around a centre at 0,0. Lengths are in km."""

    names: tuple[str, ...]
    shapes: Array
    centres: Array  # Shape (zone, 2).
    homes: Array  # How many riders live in each zone, in relative terms.
    sights: Array  # How many go out there.
    wealth: Array  # A factor on the fares from each zone.

    def km(self) -> Array:
        """The usual length of a drive, shape (origin, destination)."""
        km = DETOUR * np.hypot(*(self.centres[:, None] - self.centres[None]).T)
        np.fill_diagonal(km, 0.6 * np.sqrt(shapely.area(self.shapes)))
        return km

    def geojson(self) -> str:
        shapes = shapely.transform(self.shapes, degrees)
        unknown = np.full(len(self.names), np.nan)
        ids = [str(zone + 1) for zone in range(len(self.names))]
        return geojson_text(ids, Places(unknown, unknown, self.names, outline_texts(shapes)))


def degrees(km: Array) -> Array:
    """The longitude and the latitude of each of the city's points."""
    return np.asarray(_CENTRE + km / (KM_PER_DEGREE * np.array([np.cos(np.radians(_CENTRE[1])), 1]))).round(6)


def generate_city(seed: int = 0, zones: int = 42) -> City:
    if not 2 <= zones < _UNKNOWN_ZONE:
        raise InputError(f"zones is {zones}. Give a number from 2 to {_UNKNOWN_ZONE - 1}.")
    rng = np.random.default_rng([seed, _MAP_STREAM])
    angle = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    waves = np.arange(2, 14)[:, None]
    ripples = 0.2 / waves**1.15 * np.sin(waves * angle + rng.uniform(0, 2 * np.pi, waves.shape))
    bay = 0.42 * np.exp(-(((angle - 5.2) / 0.2) ** 2))
    coast = (_RADIUS_KM * (1 + ripples.sum(axis=0) - bay))[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    coast *= (1.15, 0.87)
    island = shapely.Polygon(coast)

    # A sunflower spiral spreads the zones evenly, and its exponent makes those in the centre smaller.
    rank = np.arange(zones)
    toward = (rank * 0.381966 + rng.normal(0, 0.012, zones)) % 1
    centres = coast[(toward * len(coast)).astype(int)] * (0.93 * ((rank + 0.5) / zones) ** 0.62)[:, None]
    for _ in range(2):
        cells = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=island, ordered=True)
        shapes = shapely.intersection(shapely.get_parts(cells), island)
        centres = shapely.get_coordinates(shapely.centroid(shapes))

    stems, endings = f"{_STEMS} {_MORE_STEMS}".split(), _ENDINGS.split()
    # The counts of stems and endings share no factor, so no name comes twice.
    stems, endings = list(rng.permutation(stems)), list(rng.permutation(endings))
    names = ("Old Town", *(f"{stems[i % len(stems)]} {endings[i % len(endings)]}" for i in range(1, zones)))
    out = np.hypot(*centres.T)
    homes = np.exp(-out / 8) * rng.lognormal(0, 0.4, zones)
    sights = np.exp(-out / 2.2) * rng.lognormal(0, 0.5, zones)
    return City(names, shapes, centres, homes, sights, rng.lognormal(0, 0.08, zones))


def generate_trips(
    seed: int = 0,
    days: int = 15,
    trips_per_day: int = 6_000,
    hours: tuple[int, int] = (17, 20),
    zones: int = 42,
    first_day: datetime.date = FIRST_DAY,
    dirt: float = 0.01,
) -> pl.DataFrame:
    """Trips on `days` weekdays in TLC's yellow layout, of which the share `dirt` is spoiled as real ones are.

    A day's trips depend only on the seed and the date, so longer periods can be made in pieces.
    """
    if days < 1 or trips_per_day < 1 or not 0 <= hours[0] < hours[1] <= 24:
        raise InputError("Give at least one day, at least one trip a day, and hours such as (17, 20).")
    city = generate_city(seed, zones)
    dates = np.busday_offset(np.datetime64(first_day), np.arange(days), roll="forward")
    return pl.concat([_day(city, seed, date, trips_per_day, hours, dirt) for date in dates])


def _day(city: City, seed: int, date: np.datetime64, usual: int, hours: tuple[int, int], dirt: float) -> pl.DataFrame:
    rng = np.random.default_rng([seed, _TRIPS_STREAM, date.astype(object).toordinal()])
    trips = rng.poisson(usual * rng.lognormal(0, 0.04))
    phase = np.sort(np.where(rng.random(trips) < 0.6, rng.random(trips), rng.beta(3, 3, trips)))

    # The tide runs toward the centre at first and slackens later, so cars have a reason to drive out empty.
    roads = city.km()
    weight = (city.homes[:, None] * city.sights * np.exp(-roads / 4.5)).ravel()
    home, sight = np.divmod(rng.choice(weight.size, trips, p=weight / weight.sum()), len(roads))
    inbound = rng.random(trips) < 0.85 - 0.45 * phase
    origin, destination = np.where(inbound, home, sight), np.where(inbound, sight, home)

    km = roads[origin, destination] * rng.lognormal(0, 0.18, trips)
    speed = (27 - 7 * np.sin(np.pi * phase)) * rng.lognormal(0, 0.15, trips)
    minutes = 1.5 + 60 * km / speed
    meter = (3 + 1.1 * km + 0.2 * minutes) * city.wealth[origin] * (0.85 + rng.lognormal(-2.0, 0.8, trips))
    fare = np.round(2 * meter) / 2
    pickup = date + (3600 * (hours[0] + (hours[1] - hours[0]) * phase)).astype("timedelta64[s]")

    fault = np.where(rng.random(trips) < dirt, rng.integers(0, 5, trips), -1)
    fare[fault == 0] *= -1
    km[fault == 1] = 0
    minutes[fault == 2] = 0
    destination[fault == 3] = _UNKNOWN_ZONE - 1
    pickup[(fault == 4) & (rng.random(trips) < 0.05)] -= np.timedelta64(5_000, "D")
    return pl.DataFrame(
        {
            "tpep_pickup_datetime": pickup.astype("datetime64[us]"),
            "tpep_dropoff_datetime": (pickup + (60 * minutes).astype("timedelta64[s]")).astype("datetime64[us]"),
            "passenger_count": rng.geometric(0.7, trips).clip(max=6).astype(np.int32),
            "trip_distance": (km / KM_PER_MILE).round(2),
            "PULocationID": (origin + 1).astype(np.int32),
            "DOLocationID": (destination + 1).astype(np.int32),
            "fare_amount": fare,
        }
    )


def write_city(folder: str | os.PathLike[str], seed: int = 0, zones: int = 42, **trips: Any) -> tuple[Path, Path]:
    """Write trips and zones into a local folder, and give their paths. Options go to `generate_trips`."""
    trips_path, zones_path = Path(folder) / TRIPS_FILE, Path(folder) / ZONES_FILE
    frame = generate_trips(seed, zones=zones, **trips)
    trips_path.parent.mkdir(parents=True, exist_ok=True)
    with trips_path.open("wb") as file:
        write_parquet(frame, file)
    zones_path.write_bytes(generate_city(seed, zones).geojson().encode())
    return trips_path, zones_path
