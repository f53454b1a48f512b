"""OpenStreetMap's XML and PBF. This is the one door to osmium."""

import contextlib
import errno
import functools
import itertools
import os
import shutil
import struct
import tempfile
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array, look_up
from ridefair.market.network import RoadNetwork
from ridefair.tables.road_files import links, tags
from ridefair.tables.road_files.area import Area, Box
from ridefair.tables.road_files.ways import Ways, network_of_ways
from ridefair.tables.sources import Source, explaining

_UNITS = 10_000_000  # osmium holds coordinates as whole numbers of these to a degree.
_MISSING = 2**31 - 1  # Its coordinate for a node that is not in the file.
_IN_MEMORY_BYTES = 200_000_000  # The places of a larger file's nodes are kept in a temporary file.
_POINTS_PER_LINK = 4  # Streets have about two points for each link that they make.
_WKB_HEADER = 9


def read_pbf(source: Source, area: Area) -> RoadNetwork:
    return _read(source, "pbf", area)


def read_xml(source: Source, area: Area) -> RoadNetwork:
    return _read(source, "osm", area)


def _read(source: Source, form: str, area: Area) -> RoadNetwork:
    with explaining(source), _local_path(source) as path:
        ways = _read_ways(str(source), path, form, area)
    if ways.lon.size and np.isnan(ways.lon).all():
        raise InputError(
            f"{source} has roads, but none of the nodes that say where they are. Export it with its nodes."
        )
    area.note_points(ways.lon[np.isfinite(ways.lon)], ways.lat[np.isfinite(ways.lat)])
    return network_of_ways(str(source), ways, area)


@contextlib.contextmanager
def _local_path(source: Source) -> Iterator[str]:
    """The absolute path of the plain bytes. osmium would fetch a name like a URL, and take "-" for standard input."""
    # How osmium would spell a name that is not ASCII depends on the system.
    if "://" not in source.url and source.url.isascii() and not source.packed():
        yield os.path.abspath(source.url)
        return
    with tempfile.TemporaryDirectory(prefix="ridefair-") as folder:
        path = os.path.join(os.path.abspath(folder), "roads")
        try:
            with source.open() as file, open(path, "wb") as copy:
                shutil.copyfileobj(file, copy, 1 << 22)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"{source} does not fit in {tempfile.gettempdir()} once it is unpacked. Set TMPDIR to a folder with "
                "more room, or give an .osm.pbf file on this machine."
            ) from None
        yield path


def _read_ways(name: str, path: str, form: str, area: Area) -> Ways:
    """Nodes are read in a pass of their own, so they may come in any order, and after their ways."""
    import osmium

    def entities(kind: Any, *handlers: Any) -> Iterator[Any]:
        with osmium.io.Reader(osmium.io.File(path, form), kind) as reader:
            yield from osmium.OsmFileIterator(reader, *handlers)

    on_disk = os.path.getsize(path) > _IN_MEMORY_BYTES and "sparse_file_array" in osmium.index.map_types()
    places = osmium.index.create_map("sparse_file_array" if on_disk else "flex_mem")
    locator = osmium.NodeLocationsForWays(places)
    locator.ignore_errors()
    with_barrier = entities(osmium.osm.NODE, locator, osmium.filter.KeyFilter("barrier"))
    barriers = np.fromiter((node.id for node in with_barrier if tags.blocks_cars(dict(_tags(node)))), np.int64)

    roads = osmium.filter.TagFilter(*(("highway", kind) for kind in (*tags.CLASS_KMH, *tags.RESTRICTED_KMH)))
    found, shapes = _FoundWays(name), osmium.geom.WKBFactory()
    for way in entities(osmium.osm.WAY, roads, locator):
        try:
            bounds = _bounds(shapes.create_linestring(way))
        except (osmium.InvalidLocationError, RuntimeError):  # It lacks a node, or has no two distinct points.
            bounds = None
        if bounds is not None and not area.meets(bounds):
            area.note(bounds)
        elif way.visible and (speeds := _speeds(tuple(tag for tag in _tags(way) if tag[0] in tags.WAY_KEYS))):
            found.add(way, speeds)
    if found.has_new_nodes():
        found.place_new_nodes(entities(osmium.osm.NODE))
    return found.ways(barriers)


def _tags(entity: Any) -> Iterator[tuple[str, str]]:
    """osmium ends a list of tags by an exception in C++, which takes longer than reading them."""
    return itertools.islice(entity.tags, len(entity.tags))


@functools.lru_cache(maxsize=4_096)
def _speeds(pairs: tuple[tuple[str, str], ...]) -> tags.Speeds | None:
    return tags.speeds_on(dict(pairs))


def _bounds(line: str) -> Box:
    """Of a line in hexadecimal WKB, which osmium writes far faster than Python can visit a way's nodes."""
    data = bytes.fromhex(line)
    numbers = struct.unpack_from(f"{'<' if data[0] else '>'}{(len(data) - _WKB_HEADER) // 8}d", data, _WKB_HEADER)
    lon, lat = numbers[0::2], numbers[1::2]
    return min(lon), min(lat), max(lon), max(lat)


class _FoundWays:
    """Ways as they are read, in arrays of plain numbers."""

    def __init__(self, name: str) -> None:
        self.name, self.fewest_links = name, 0
        self.id, self.version, self.points = array("q"), array("q"), array("q")
        self.forward, self.backward = array("d"), array("d")
        self.node, self.x, self.y = array("q"), array("i"), array("i")

    def add(self, way: Any, speeds: tags.Speeds) -> None:
        before, previous = len(self.node), None
        for node in way.nodes:
            if node.ref != previous:
                previous = node.ref
                self.node.append(node.ref)
                self.x.append(node.location.x)
                self.y.append(node.location.y)
        self.id.append(way.id)
        self.version.append(way.version)
        self.points.append(len(self.node) - before)
        self.forward.append(speeds.forward)
        self.backward.append(speeds.backward)
        self.fewest_links += 2 if all(speeds) else 1
        most_points = _POINTS_PER_LINK * limits.ROAD_LINKS
        if self.fewest_links > limits.ROAD_LINKS or len(self.node) > most_points:
            links.check_links(self.name, self.fewest_links)
            limits.check_limit(f"{self.name}: points along roads", len(self.node), most_points, links.FEWER_ROADS)

    def has_new_nodes(self) -> bool:
        """An editor gives negative ids to nodes that were never uploaded, and osmium keeps no place for those."""
        return bool((np.asarray(self.node) < 0).any())

    def place_new_nodes(self, nodes: Iterator[Any]) -> None:
        rows = ((node.id, node.location.x, node.location.y) for node in nodes if node.id < 0)
        new = np.fromiter(rows, np.dtype((np.int64, 3)))
        new = new[np.argsort(new[:, 0], kind="stable")]
        row = look_up(new[:, 0], np.asarray(self.node))
        np.asarray(self.x)[row >= 0] = new[row[row >= 0], 1]
        np.asarray(self.y)[row >= 0] = new[row[row >= 0], 2]

    def ways(self, barriers: Array) -> Ways:
        """Downloads that were merged repeat some ways, of which the latest version counts."""
        ids = np.asarray(self.id)
        order = np.lexsort((np.asarray(self.version), ids))
        latest = np.ones(ids.size, bool)
        latest[order[:-1]] = np.diff(ids[order]) != 0
        way = np.repeat(np.arange(ids.size, dtype=np.int32), np.asarray(self.points))
        kept = latest[way]
        node, x, y = (np.asarray(column)[kept] for column in (self.node, self.x, self.y))
        missing = (x == _MISSING) | (y == _MISSING)
        lon, lat = np.where(missing, np.nan, x / _UNITS), np.where(missing, np.nan, y / _UNITS)
        if (outside := (np.abs(lon) > 180) | (np.abs(lat) > 90)).any():
            point = outside.argmax()
            raise InputError(
                f"{self.name}, node {node[point]}: it is at longitude {lon[point]} and latitude {lat[point]}. "
                "Give a longitude from -180 to 180, and a latitude from -90 to 90."
            )
        blocked = np.isin(node, barriers)
        return Ways(np.asarray(self.forward), np.asarray(self.backward), way[kept], node, lon, lat, blocked)
