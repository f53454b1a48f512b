"""A city's roads, as junctions and the one-way links between them."""

from dataclasses import dataclass

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array


@dataclass(frozen=True, eq=False)
class RoadNetwork(Record):
    """The links that cars may drive, each from its `tail` to its `head`. A two-way street is two links.

    Several links may join the same junctions, and not every junction need be reachable from every other.
    """

    lon: Array = array("junction", np.float64, "degrees")
    lat: Array = array("junction", np.float64, "degrees")
    tail: Array = array("link", np.int32, "junction")
    head: Array = array("link", np.int32, "junction")
    km: Array = array("link", np.float64, "km")
    minutes: Array = array("link", np.float64, "minutes")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not ((np.abs(self.lon) <= 180) & (np.abs(self.lat) <= 90)).all():
            raise InputError("Every junction's lon must be from -180 to 180, and its lat from -90 to 90.")
        for name in ("tail", "head"):
            junction = getattr(self, name)
            if not ((junction >= 0) & (junction < self.lon.size)).all():
                raise InputError(f"Every link's {name} must be one of the {self.lon.size:,} junctions.")
        for name in ("km", "minutes"):
            values = getattr(self, name)
            if not (np.isfinite(values) & (values > 0)).all():
                raise InputError(f"Every link's {name} must be a finite number above 0.")
