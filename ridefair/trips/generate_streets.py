"""Streets for the made-up city: a grid with faster avenues, and a river that has three bridges."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from ridefair.market.arrays import Array
from ridefair.market.globe import KM_PER_MILE
from ridefair.trips.generate import City, degrees

BLOCK_KM, AVENUE_EVERY, STREET_KMH, AVENUE_KMH = 0.3, 4, 24.0, 38.0
RIVER_KM, BRIDGE_ROWS = 0.2, (-8, 0, 8)  # Half its width; and the avenues that cross it, counted from the centre.
RUSH_HOUR, RUSH_HOURS_WIDE, RUSH_SLOWER = 18.0, 0.6, 0.5  # At its height, drives take this share longer.
_STREAM = 2


@dataclass(frozen=True, eq=False)
class Streets:
    """Every link can be driven both ways, and is listed once for each."""

    km: Array  # (junction, 2)
    zone: Array
    tail: Array
    head: Array
    kmh: Array

    @classmethod
    def of(cls, city: City) -> "Streets":
        from scipy.sparse.csgraph import connected_components

        reach = int(np.abs(shapely.total_bounds(city.shapes)).max() / BLOCK_KM) + 1
        column, row = np.indices((2 * reach + 1,) * 2).reshape(2, -1) - reach
        km, zone = BLOCK_KM * np.column_stack([column, row]), np.full(row.size, -1)
        inside, shape = shapely.STRtree(city.shapes).query(shapely.points(km), "within")
        zone[inside] = shape
        east = km[:, 0] - 1.3 - 0.7 * np.sin(km[:, 1] / 1.7)  # Of the river.
        bridge = np.isin(row, BRIDGE_ROWS)
        paved = (zone >= 0) & ((np.abs(east) > RIVER_KM) | bridge)

        tail = np.tile(np.arange(row.size), 2)
        northward = np.arange(tail.size) < row.size
        head = (tail + np.where(northward, 1, 2 * reach + 1)) % row.size
        dry = np.abs(east) > RIVER_KM
        on_land = dry[tail] & dry[head] & (east[tail] * east[head] > 0)
        built = paved[tail] & paved[head] & (on_land | (bridge[tail] & ~northward))
        kmh = np.where(np.where(northward, column[tail], row[tail]) % AVENUE_EVERY == 0, AVENUE_KMH, STREET_KMH)[built]
        tail, head = tail[built], head[built]
        part = connected_components(_graph(row.size, tail, head, kmh), directed=False)[1]
        joined = part == np.bincount(part).argmax()
        number, kept = np.cumsum(joined) - 1, joined[tail]
        ends = number[tail[kept]], number[head[kept]]
        return cls(km[joined], zone[joined], np.append(*ends), np.append(*ends[::-1]), np.tile(kmh[kept], 2))

    def links(self) -> pl.DataFrame:
        """As `--roads` takes them."""
        lon, lat = degrees(self.km).T
        ends = {"from": self.tail, "to": self.head}
        ends |= {f"{end}_{axis}": each[at] for end, at in ends.items() for axis, each in (("lon", lon), ("lat", lat))}
        return pl.DataFrame(ends | {"km": np.full(self.kmh.size, BLOCK_KM), "kmh": self.kmh})

    def driven(self, trips: pl.DataFrame, seed: int) -> pl.DataFrame:
        """Trips of `generate_trips`, between junctions of their zones, with the times, km and fares of these streets.

        What was spoiled in them stays so.
        """
        from scipy.sparse.csgraph import dijkstra

        random, zones = np.random.default_rng([seed, _STREAM]), self.zone.max() + 1
        order, count = np.argsort(self.zone, kind="stable"), np.bincount(self.zone)
        zone = np.minimum(trips["PULocationID", "DOLocationID"].to_numpy().T, zones) - 1
        origin, destination = order[
            (np.cumsum(count) - count)[zone] + (random.random(zone.shape) * count[zone]).astype(int)
        ]
        quickest, shortest = (
            dijkstra(_graph(self.zone.size, self.tail, self.head, each))[origin, destination]
            for each in (60 * BLOCK_KM / self.kmh, np.full(self.kmh.size, BLOCK_KM))
        )
        pickup = trips["tpep_pickup_datetime"]
        hour = (pickup.dt.hour() + pickup.dt.minute() / 60).to_numpy()
        rush = 1 + RUSH_SLOWER * np.exp(-(((hour - RUSH_HOUR) / RUSH_HOURS_WIDE) ** 2) / 2)
        minutes = (1 + rush * quickest) * random.lognormal(0, 0.15, hour.size)
        km = (shortest + BLOCK_KM / 2) * random.uniform(1.0, 1.1, hour.size)
        fare = np.round(2 * (3 + 1.1 * km + 0.25 * minutes)) / 2

        seconds = np.where((trips["tpep_dropoff_datetime"] > pickup).to_numpy(), 60 * minutes, 0)
        points = {
            f"{end}_{axis}": each
            for end, at in (("pickup", origin), ("dropoff", destination))
            for axis, each in zip(
                ("longitude", "latitude"), degrees(self.km[at] + random.normal(0, 0.02, (at.size, 2))).T, strict=True
            )
        }
        return trips.with_columns(
            tpep_dropoff_datetime=pickup.to_numpy() + seconds.astype("m8[s]"),
            trip_distance=np.where(trips["trip_distance"].to_numpy() > 0, km / KM_PER_MILE, 0.0).round(2),
            fare_amount=np.copysign(fare, trips["fare_amount"].to_numpy()),
            **points,
        )


def _graph(junctions: int, tail: Array, head: Array, length: Array) -> object:
    from scipy.sparse import csr_array

    return csr_array((length, (tail, head)), (junctions, junctions))
