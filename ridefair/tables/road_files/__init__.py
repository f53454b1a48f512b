"""Files of roads. Each format has a module, and all give a `RoadNetwork`."""

import re
import zipfile
from collections.abc import Callable
from typing import Any

from ridefair.errors import InputError
from ridefair.market.network import RoadNetwork
from ridefair.tables import encodings
from ridefair.tables.headers import listing
from ridefair.tables.options import ReadOptions
from ridefair.tables.road_files import graphml, openstreetmap
from ridefair.tables.road_files.area import Area, Box
from ridefair.tables.road_files.link_table import FORMATS, read_link_table
from ridefair.tables.sources import ZIP, Source, explaining, is_hidden

__all__ = ["Box", "read_roads"]

Reader = Callable[[Source, Area], RoadNetwork]

_HEAD_BYTES = 1 << 16
_BY_ROOT: dict[str, Reader] = {"osm": openstreetmap.read_xml, "graphml": graphml.read_graphml}
_MAP_NAME = re.compile(r"(?i)\.(osm|pbf|graphml)(\.(gz|bz2|xz))?$")


def read_roads(source: Any, options: ReadOptions, box: Box | None) -> RoadNetwork:
    """The roads of a path, a URL or a data frame. Links with both ends outside `box` are left out."""
    area = Area(box)
    if not hasattr(source, "columns"):
        source = _chosen_member(Source.of(source))
        if reader := _reader_of(source):
            return reader(source, area)
    return read_link_table(source, options, area)


def _chosen_member(source: Source) -> Source:
    """The map in a zip file, or else the file itself."""
    with explaining(source), source.open() as file:
        zipped = source.member is None and file.read(4) == ZIP
        names = sorted(zipfile.ZipFile(file).namelist()) if zipped else []
    maps = [name for name in names if _MAP_NAME.search(name) and not is_hidden(name)]
    if len(maps) > 1:
        raise InputError(f"{source} holds several maps: {listing(maps)}. Unpack it and give one.")
    return Source(source.url, maps[0]) if maps else source


def _reader_of(source: Source) -> Reader | None:
    """Chosen by what the file holds. None if it may be a table."""
    with explaining(source), source.open() as file:
        start = file.read(_HEAD_BYTES)
    if not start.strip():
        raise InputError(f"{source} is empty. Export or download it again.")
    if start[4:15] == b"\n\tOSMHeader":
        return openstreetmap.read_pbf
    if start.startswith((b"PAR1", ZIP, b"\xd0\xcf\x11\xe0", b"version https://git-lfs")):
        return None
    text = start.decode(encodings.wide_encoding(start) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
    if re.match(r"(?i)<(?:\?xml|!|osm|graphml|html)", text):
        root = re.search(r"<([^\W\d][\w:.-]*)", re.sub(r"(?s)<!--.*?(?:-->|$)", "", text))
        if root and root[1] in _BY_ROOT:
            return _BY_ROOT[root[1]]
        holds = f"XML or a web page that begins with <{root[1][:40]}>" if root else "XML that is cut short"
        raise InputError(f"{source} is not a file of roads: it is {holds}. {FORMATS}")
    if re.match(r'\[?\s*\{\s*"', text):
        raise InputError(f"{source} is not a file of roads: it is JSON. {FORMATS}")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", text))
    if controls > max(len(text) / 50, 2) or text.startswith("%PDF"):
        raise InputError(f"{source} is not a file of roads: it holds other binary data, or is damaged. {FORMATS}")
    return None
