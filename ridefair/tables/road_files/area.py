"""The part of the world whose roads are wanted, and what to say of a file that has none there."""

import math
from typing import NoReturn

from ridefair.errors import InputError
from ridefair.market.arrays import Array

# West, south, east and north, in degrees. One whose west is more than its east crosses the 180th meridian.
Box = tuple[float, float, float, float]
_WORLD: Box = (-180.0, -90.0, 180.0, 90.0)


class Area:
    """A box, and the bounds of the roads that a file has shown so far, in it or not."""

    def __init__(self, box: Box | None) -> None:
        self.box = _WORLD if box is None else box
        self.seen: Box = (math.inf, math.inf, -math.inf, -math.inf)

    def holds(self, lon: Array, lat: Array) -> Array:
        """Which of these points are in the box."""
        west, south, east, north = self.box
        across = (lon >= west) & (lon <= east) if west <= east else (lon >= west) | (lon <= east)
        return across & (lat >= south) & (lat <= north)

    def meets(self, bounds: Box) -> bool:
        """Whether anything within these bounds, which do not cross the 180th meridian, could be in the box."""
        west, south, east, north = self.box
        from_west, to_east = bounds[2] >= west, bounds[0] <= east
        across = (from_west and to_east) if west <= east else (from_west or to_east)
        return across and bounds[3] >= south and bounds[1] <= north

    def note(self, bounds: Box) -> None:
        """Remember that the file has roads within these bounds."""
        west, south, east, north = self.seen
        self.seen = (min(west, bounds[0]), min(south, bounds[1]), max(east, bounds[2]), max(north, bounds[3]))

    def note_points(self, lon: Array, lat: Array) -> None:
        if lon.size:
            self.note((float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())))

    def refuse_empty(self, name: str) -> NoReturn:
        """Say why the file gave no link."""
        west, south, east, north = self.seen
        if west > east or self.box == _WORLD:
            raise InputError(f"{name} has no road that cars may drive on. Give a file with the city's streets.")
        remedy = "Give a file of roads that covers the trips."
        if not self.meets(self.seen) and self.meets((south, west, north, east)):
            remedy = "Longitude and latitude seem to be swapped, in this file or in the trips. Swap them back."
        raise InputError(
            f"{name} has no road that cars may drive on within {_described(self.box)}. "
            f"Its roads lie within {_described(self.seen)}. {remedy}"
        )


def _described(box: Box) -> str:
    west, south, east, north = box
    return f"longitude {west:.3f} to {east:.3f} and latitude {south:.3f} to {north:.3f}"
