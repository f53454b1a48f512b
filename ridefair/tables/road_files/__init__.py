"""Files of roads. Each format has a module, and all give a `RoadNetwork`."""

from typing import Any

from ridefair.market.network import RoadNetwork
from ridefair.tables.options import ReadOptions
from ridefair.tables.road_files.area import Area, Box
from ridefair.tables.road_files.link_table import read_link_table

__all__ = ["Box", "read_roads"]


def read_roads(source: Any, options: ReadOptions, box: Box | None) -> RoadNetwork:
    """The roads of a path, a URL or a data frame. Links with both ends outside `box` are left out."""
    return read_link_table(source, options, Area(box))
