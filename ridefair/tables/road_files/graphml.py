"""GraphML as OSMnx writes it, read as a stream."""

import functools
import itertools
import math
import re
from array import array
from typing import NoReturn
from xml.parsers import expat

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.globe import straight_km
from ridefair.market.network import RoadNetwork
from ridefair.tables.confinement import check_system
from ridefair.tables.road_files import links, tags
from ridefair.tables.road_files.area import Area
from ridefair.tables.sources import Source, explaining

_ACCESS_KEYS = ("highway", "service", "area", "route", "oneway", *tags.ACCESS_KEYS)
_EDGE_KEYS = ("length", "travel_time", "speed_kph", "maxspeed", "from", *_ACCESS_KEYS)
_WANTED = frozenset(("crs", "x", "y", "lon", "lat", *_EDGE_KEYS))
_BLANK = frozenset(("", "nan", "None"))  # As pandas and Python write a value that is not there.
_DEGREES = re.compile(r"(?i)\b(?:epsg:+4326|crs84)\b|proj=longlat.*WGS84")
_IN_DEGREES = "Save the graph unprojected, in WGS 84 (EPSG:4326)."
_MOST_COMBINATIONS = 1_000


def read_graphml(source: Source, area: Area) -> RoadNetwork:
    graph = _Graph(str(source), area)
    with explaining(source), source.open() as file:
        while block := file.read(1 << 20):
            graph.parser.Parse(block)
        graph.parser.Parse(b"", True)
    return graph.network()


class _Graph:
    """The parser's handlers, and the nodes and links that they have found."""

    def __init__(self, name: str, area: Area) -> None:
        self.name, self.area = name, area
        self.keys: dict[str, str] = {}  # The name of each wanted attribute, by the id of its key.
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.directed = True
        self.about: dict[str, str] = {}  # The graph's own attributes.

        self.element: dict[str, str] = {}  # The XML attributes of the key, node or edge that is being read.
        self.line = 0
        self.values = self.about  # Where the next value goes.
        self.key: str | None = None
        self.text = ""

        self.numbers: dict[str, int] = {}  # Nodes, numbered as they are first named.
        self.x, self.y = array("d"), array("d")
        self.has_lon_lat: bool | None = None  # The first node decides between those and x and y.
        self.within_degrees = True
        self.tail, self.head = array("i"), array("i")
        self.km, self.kmh = array("d"), array("d")
        self.next_sift = min(limits.ROAD_LINKS, 1_000_000)

        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end

    def _refuse_doctype(self, name: str, system: str | None, public: str | None, has_own_rules: int) -> None:
        """Entities are declared there. They can name other files, or expand without end. No outside DTD is read."""
        if has_own_rules:
            raise InputError(
                f"{self.name}, line {self.parser.CurrentLineNumber}: its DOCTYPE has declarations, such as entities, "
                "and those are not read. Remove it, or save the graph again with OSMnx."
            )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "data":
            if key := self.keys.get(attributes.get("key", "")):
                self._collect(key)
        elif tag in self.defaults:
            self.element, self.line = attributes, self.parser.CurrentLineNumber
            self.values = self.defaults[tag].copy()
        elif tag == "key":
            self.element = attributes
            if (name := attributes.get("attr.name", attributes.get("id"))) in _WANTED:
                self.keys[attributes.get("id", "")] = name
        elif tag == "default" and (key := self.keys.get(self.element.get("id", ""))):
            self.values = self.defaults["node" if key in ("x", "y", "lon", "lat") else "edge"]
            self._collect(key)
        elif tag == "graph":
            self.directed = attributes.get("edgedefault") != "undirected"
            self.values = self.about

    def _collect(self, key: str) -> None:
        self.key, self.text = key, ""
        self.parser.CharacterDataHandler = self._add_text

    def _add_text(self, text: str) -> None:
        self.text += text
        if len(self.text) > limits.LINE_BYTES:
            what = f"{self.name}, line {self.parser.CurrentLineNumber}: characters of {self.key}"
            limits.check_limit(what, len(self.text), limits.LINE_BYTES, "Save the graph again with OSMnx.")

    def _end(self, tag: str) -> None:
        if self.key is not None:
            if (text := self.text.strip()) not in _BLANK:
                self.values[self.key] = text
            self.key = self.parser.CharacterDataHandler = None
        elif tag == "edge":
            self._add_edge()
            self.values = self.about
        elif tag == "node":
            self._add_node()
            self.values = self.about

    def _fail(self, cause_and_remedy: str) -> NoReturn:
        ids = {key: repr(value[:40]) for key, value in self.element.items()}
        what = f"node {ids.get('id')}"
        if "source" in ids or "target" in ids:
            what = f"the edge from {ids.get('source')} to {ids.get('target')}"
        raise InputError(f"{self.name}, line {self.line}, {what}: {cause_and_remedy}")

    def _number(self, key: str, remedy: str, low: float = -1e300, high: float = 1e300) -> float:
        try:
            number = float(self.values[key])
        except KeyError:
            self._fail(f"it has no {key}. {remedy}")
        except ValueError:
            number = math.nan
        if not low <= number <= high:
            self._fail(f"{key} is {self.values[key][:60]!r}. {remedy}")
        return number

    def _node(self, attribute: str) -> int:
        label = self.element.get(attribute)
        if label is None:
            self._fail(f"it has no {attribute}. Give it one.")
        number = self.numbers.setdefault(label, len(self.x))
        if number == len(self.x):
            self.x.append(math.nan)
            self.y.append(math.nan)
            if number >= 2 * limits.ROAD_LINKS:
                limits.check_limit(f"{self.name}: nodes", number + 1, 2 * limits.ROAD_LINKS, links.FEWER_ROADS)
        return number

    def _add_node(self) -> None:
        if self.has_lon_lat is None:
            self.has_lon_lat = "lon" in self.values and "lat" in self.values
        remedy = "Give every node a number for x and y, or for lon and lat."
        x = self._number("lon" if self.has_lon_lat else "x", remedy)
        y = self._number("lat" if self.has_lon_lat else "y", remedy)
        node = self._node("id")
        if not math.isnan(self.x[node]) and (x, y) != (self.x[node], self.y[node]):
            self._fail(
                f"it is at {x}, {y}, but an earlier node with that id is at {self.x[node]}, {self.y[node]}. "
                "Give each node an id of its own."
            )
        self.x[node], self.y[node] = x, y
        self.within_degrees &= abs(x) <= 180 and abs(y) <= 90

    def _add_edge(self) -> None:
        values = self.values
        class_kmh = _class_kmh(tuple(map(values.get, _ACCESS_KEYS)))
        if class_kmh is None:
            return
        tail, head = self._node("source"), self._node("target")
        km = self._number("length", "Give its length in metres, 0 or more.", 0, 1000 * links.LONGEST_KM) / 1000
        kmh = self._stated_kmh(km) or _limit_kmh(values.get("maxspeed", "")) or class_kmh
        directed = self.element.get("directed", "true" if self.directed else "false") in ("true", "1")
        # OSMnx keeps the direction of a one-way street in an undirected graph under "from".
        if not directed and values.get("oneway") in ("True", "true", "yes") and "from" in values:
            directed = True
            if values["from"] == self.element["target"]:
                tail, head = head, tail
        for start, end in [(tail, head)] if directed else [(tail, head), (head, tail)]:
            self.tail.append(start)
            self.head.append(end)
            self.km.append(km)
            self.kmh.append(kmh)
        if len(self.km) > self.next_sift:
            self._sift()

    def _stated_kmh(self, km: float) -> float | None:
        if "travel_time" in self.values:
            # OSMnx has rounded times to tenths of a second, which leaves none for the shortest edges.
            least = 0 if km <= links.ROUNDED_KM else 1e-3
            seconds = self._number("travel_time", "Give a number of seconds above 0.", least, 60 * limits.MINUTES)
            if seconds >= 1e-3 and km > 0:
                return 3600 * max(km, links.SHORTEST_KM) / seconds
        if "speed_kph" in self.values:
            return self._number("speed_kph", "Give a speed above 0.", links.SLOWEST_KMH, 1e6)
        return None

    def _sift(self) -> None:
        """Drop the links that are outside the area. That has to wait while a projection may be yet to come."""
        if self.has_lon_lat or self.within_degrees or "crs" in self.about:
            lon, lat = self._degrees()
            unknown, inside = np.isnan(lon), self.area.holds(lon, lat)
            tail, head = np.array(self.tail), np.array(self.head)
            known_inside = inside[tail] | inside[head]
            links.check_links(self.name, int(known_inside.sum()))
            kept = known_inside | unknown[tail] | unknown[head]
            self.area.note_points(lon[~unknown], lat[~unknown])
            self.tail, self.head = array("i", tail[kept].tobytes()), array("i", head[kept].tobytes())
            self.km, self.kmh = (array("d", np.asarray(column)[kept].tobytes()) for column in (self.km, self.kmh))
        what = f"{self.name}: links that are read before their nodes or their projection"
        limits.check_limit(what, len(self.km), 2 * limits.ROAD_LINKS, links.FEWER_ROADS)
        self.next_sift = len(self.km) + min(limits.ROAD_LINKS, 1_000_000)

    def _degrees(self) -> tuple[Array, Array]:
        """Each node's lon and lat, which are NaN until it has been read."""
        x, y, system = np.array(self.x), np.array(self.y), self.about.get("crs")
        projected = system is not None and not self.has_lon_lat and not _DEGREES.search(system)
        lon, lat = _unprojected(self.name, str(system), x, y) if projected else (x, y)
        if (outside := ~((np.abs(lon) <= 180) & (np.abs(lat) <= 90)) & ~np.isnan(x)).any():
            node = int(outside.argmax())
            cause = "is outside its projection" if projected else "is not a longitude and a latitude"
            remedy = _IN_DEGREES if system or self.has_lon_lat else f"The graph has no crs. {_IN_DEGREES}"
            if not projected and abs(x[node]) <= 90 and abs(y[node]) <= 180:
                remedy = "They may be swapped: x is the longitude, and y the latitude."
            raise InputError(f"{self.name}, node {self._label(node)}: {x[node]}, {y[node]} {cause}. {remedy}")
        return lon, lat

    def _label(self, node: int) -> str:
        return repr(next(itertools.islice(self.numbers, node, None))[:40])

    def network(self) -> RoadNetwork:
        lon, lat = self._degrees()
        if (absent := np.isnan(lon)).any():
            raise InputError(
                f"{self.name}: an edge ends at node {self._label(int(absent.argmax()))}, which is not in the file. "
                "Add the node, or remove the edge."
            )
        tail, head, km, kmh = (np.asarray(column) for column in (self.tail, self.head, self.km, self.kmh))
        empty = np.flatnonzero(km == 0)
        apart = straight_km(lon[tail[empty]], lat[tail[empty]], lon[head[empty]], lat[head[empty]])
        if (wrong := empty[apart > links.ROUNDED_KM]).size:
            raise InputError(
                f"{self.name}, the edge from {self._label(tail[wrong[0]])} to {self._label(head[wrong[0]])}: "
                "length is 0, though its ends are apart. Give its length in metres."
            )
        if km.size:
            self.area.note_points(lon, lat)
        return links.network_of(self.name, self.area, lon, lat, tail, head, km, kmh)


def _unprojected(name: str, system: str, x: Array, y: Array) -> tuple[Array, Array]:
    import pyproj

    try:
        check_system(name, system)
    except InputError:
        raise InputError(f"{name}: its crs names another file, and none is read. {_IN_DEGREES}") from None
    try:
        transformer = pyproj.Transformer.from_crs(system.replace("+init=", ""), "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{name} is in a projection that is not known ({system[:60]}). {_IN_DEGREES}") from None
    lon, lat = transformer.transform(x, y)
    return np.where(np.isnan(x), np.nan, lon), np.where(np.isnan(x), np.nan, lat)


def _items(value: str) -> list[str]:
    """An edge that was merged from several ways lists their values, as in "['primary', 'secondary']"."""
    items = [item.strip(" '\"") for item in value.strip("[]").split(",")] if value.startswith("[") else [value]
    return [item for item in items if item not in _BLANK]


@functools.lru_cache(maxsize=4_096)
def _limit_kmh(maxspeed: str) -> float | None:
    return tags.limit_kmh(";".join(_items(maxspeed)))


@functools.lru_cache(maxsize=4_096)
def _class_kmh(values: tuple[str | None, ...]) -> float | None:
    """The usual speed of an edge with these values of `_ACCESS_KEYS`. None unless cars may drive all of it."""
    listed = {key: items for key, value in zip(_ACCESS_KEYS, values, strict=True) if (items := _items(value or ""))}
    known = {*tags.CLASS_KMH, *tags.RESTRICTED_KMH, *tags.NEVER_FOR_CARS}
    # A graph that is not from OpenStreetMap may have classes of its own, or none.
    classes = listed["highway"] = [kind if kind in known else "road" for kind in listed.get("highway", ["road"])]
    combinations = itertools.islice(itertools.product(*listed.values()), _MOST_COMBINATIONS)
    if not all(tags.is_drivable(dict(zip(listed, parts, strict=True))) for parts in combinations):
        return None
    return sum(map(tags.class_kmh, classes)) / len(classes)
