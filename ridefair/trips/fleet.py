"""How many drivers there are, and where and when they start."""

import math

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import apportion
from ridefair.market.roads import Roads

NAMED_SHARE = 0.8  # Vehicles make the fleet when at least this share of trips names one.
EARLY_PICKUPS = 200  # Early slots are added until they hold this many trips, or a quarter of all.
SPARE = 0.25


class FirstSightings:
    """Where and when each vehicle first picks up on each day."""

    def __init__(self) -> None:
        self.trips = 0
        self._frames: list[pl.DataFrame] = []

    def add(self, day: Array, vehicle: Array, second: Array, slot: Array, zone: Array) -> None:
        if vehicle.any():
            columns = {"day": day, "vehicle": vehicle, "second": second, "slot": slot, "zone": zone}
            named = pl.DataFrame(columns).filter(pl.col("vehicle") != 0)
            self.trips += named.height
            self._frames.append(self._earliest(named))
            if sum(frame.height for frame in self._frames) > 2 * self._frames[0].height + 1_000_000:
                self._frames = [self._earliest(pl.concat(self._frames))]

    @staticmethod
    def _earliest(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.filter(pl.col("second") == pl.col("second").min().over("day", "vehicle")).unique()

    def counts(self, shape: tuple[int, int], renumber: Array) -> Array:
        """First pickups over all days, shape (slot, zone). Of rounded times that tie, the first zone wins."""
        first = self._earliest(pl.concat(self._frames))
        state = first["slot"].to_numpy() * shape[1] + renumber[first["zone"].to_numpy()]
        starts = first.with_columns(state=state).group_by("day", "vehicle").agg(pl.col("state").min())
        return np.bincount(starts["state"].to_numpy(), minlength=shape[0] * shape[1]).reshape(shape)


def from_vehicles(starts: Array, days: int, drivers: int | None) -> tuple[Array, str]:
    """The drivers who start at each state, and how they were chosen, in words."""
    seen = max(round(starts.sum() / days), 1)
    size = "as many as the vehicles seen on an average day" if drivers is None else "as given"
    return _fleet(
        seen if drivers is None else drivers, starts
    ), f"{size}, starting where and when vehicles first appear"


def from_pickups(pickups: Array, demand: Demand, roads: Roads, drivers: int | None) -> tuple[Array, str]:
    """As `from_vehicles`, from the trips that start at each state over all days, shape (slot, zone)."""
    reached = np.cumsum(pickups.sum(axis=1))
    early = np.searchsorted(reached, min(EARLY_PICKUPS, reached[-1] / 4)) + 1
    weights = np.zeros_like(pickups)
    weights[0] = pickups[:early].sum(axis=0)
    size = "as given"
    if drivers is None:
        slots = len(pickups)
        arrive = np.minimum(demand.slot + roads.at(demand.slot, demand.origin, demand.destination)[0], slots)
        change = np.bincount(demand.slot, demand.rate, slots + 1) - np.bincount(arrive, demand.rate, slots + 1)
        drivers = max(math.ceil(round(np.cumsum(change).max() * (1 + SPARE), 6)), 1)
        size = f"the cars that the busiest slot's trips occupy plus {SPARE:.0%} (choose with --drivers)"
    return _fleet(drivers, weights), f"{size}, starting in slot 0 in proportion to early pickups"


def _fleet(drivers: int, weights: Array) -> Array:
    limits.check_limit("The fleet that these trips need", drivers, limits.DRIVERS, "Give --drivers.")
    return apportion(drivers, weights)
