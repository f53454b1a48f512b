"""Files that describe zones: their names, centres and outlines."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.market import Places
from ridefair.tables import encodings
from ridefair.tables.geodata import read_features, shapes_in
from ridefair.tables.headers import count_of, listing, plain_name
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import Table, read_columns
from ridefair.tables.sheets import FrameSheet, open_sheet
from ridefair.tables.sources import Source, explaining

# Names of columns and properties, likeliest first. In TLC's files "zone" is the name and not the id.
_IDS = ("locationid", "zoneid", "areanumbe", "areanum1", "areanumber", "zone", "id", "code", "name")
_NAMES = ("name", "zonename", "zone", "community", "label")
_LONS = ("lon", "longitude", "lng", "long")
_LATS = ("lat", "latitude")


@dataclass(frozen=True, eq=False)
class ZoneFile:
    """What a file says of each of its zones. `rows` has all that it holds, and `row_zone` each row's zone."""

    zones: tuple[str, ...]
    names: tuple[str, ...]
    lon: Array
    lat: Array
    shapes: Array | None  # Shapely geometries, None for a zone that has none.
    rows: Table
    row_zone: Array

    def places(self, zones: Sequence[str], simplify: bool = False) -> Places:
        """What is known of these zones, which need not all be in the file."""
        position = {zone: index for index, zone in enumerate(self.zones)}
        index = np.array([position.get(zone, -1) for zone in zones], int)
        outlines = ("",) * len(zones)
        if self.shapes is not None:
            outlines = outline_texts(np.append(self.shapes, np.array([None]))[index], simplify)
        names = tuple(self.names[i] if i >= 0 else "" for i in index)
        return Places(np.append(self.lon, np.nan)[index], np.append(self.lat, np.nan)[index], names, outlines)

    def where(self, attribute: str, value: str) -> set[str]:
        """The zones whose column or property `attribute` has this value, in any letter case."""
        if not self.rows.has(plain_name(attribute)):
            found = listing(self.rows.sheet.header)
            raise InputError(f"{self.rows.name} says nothing of {attribute!r}. Choose zones by one of: {found}.")
        cells = self.rows.labels(plain_name(attribute), blank="")
        return {zone for zone, cell in zip(self.row_zone, cells, strict=True) if cell.casefold() == value.casefold()}


def outline_texts(shapes: Array, simplify: bool = False) -> tuple[str, ...]:
    """Geometries as GeoJSON, whose outer rings run anticlockwise. Simplified ones are true to 1% of their width."""
    import shapely

    if simplify:
        tolerance = np.nan_to_num(np.sqrt(shapely.area(shapes))) / 100
        shapes = shapely.transform(shapely.simplify(shapes, tolerance), lambda points: points.round(6))
    return tuple(text or "" for text in shapely.to_geojson(shapely.orient_polygons(shapes)))


def read_zones(source: Any, options: ReadOptions, id_column: str | None = None, name: str | None = None) -> ZoneFile:
    """Read a table of zones, or a file of outlines. Outlines that share an id are one zone."""
    features = None if hasattr(source, "columns") else read_features(Source.of(source), options)
    if features is not None:
        sheet: Any = FrameSheet(features.properties, str(Source.of(source)))
    else:
        sheet = open_sheet(source, options, count_of([id_column or "zone", *_IDS, *_LONS, *_LATS]), name)
    columns = {plain_name(cell): index for index, cell in reversed(list(enumerate(sheet.header)))}
    columns.pop("", None)
    key = next((c for c in ([plain_name(id_column)] if id_column else _IDS) if c in columns), None)
    if key is None:
        raise InputError(
            f"{sheet.name} has no column or property named {id_column or 'zone'}. It has: "
            f"{listing(sheet.header) or 'none'}. Rename the one that holds the zones' ids to zone"
            " or, when importing, name it with --zone-id."
        )
    rows = read_columns(sheet, columns, options)
    row_zone, geometries = rows.labels(key), shapes_in(rows) if features is None else features.shapes
    zones, first, zone = np.unique(row_zone.astype(str), return_index=True, return_inverse=True)
    title = next((c for c in _NAMES if c in columns and c != key), None)
    names = rows.labels(title, blank="")[first] if title else [""] * len(zones)
    for text in (*zones, *names) if geometries is not None else ():
        encodings.refuse_unreadable(sheet.name, str(text))
    shapes = None
    if geometries is None:
        lon, lat = _degrees(rows, _LONS, 180)[first], _degrees(rows, _LATS, 90)[first]
    else:
        shapes, lon, lat = _merge(sheet.name, geometries, zone, len(zones))
    return ZoneFile(tuple(map(str, zones)), tuple(names), lon, lat, shapes, rows, row_zone)


def _degrees(rows: Table, names: Sequence[str], most: float) -> Array:
    column = next((name for name in names if rows.has(name)), None)
    return rows.numbers(column, -most, most, blank=np.nan) if column else np.full(len(rows), np.nan)


def _merge(name: str, geometries: Array, zone: Array, zones: int) -> tuple[Array, Array, Array]:
    """Each zone's outline and centre. A zone given as a point has only a centre."""
    import shapely

    pieces: list[list[Any]] = [[] for _ in range(zones)]
    for number, (geometry, owner) in enumerate(zip(geometries, zone, strict=True), 1):
        if geometry is None:
            continue
        shape = shapely.force_2d(geometry)
        if not (np.abs(shapely.get_coordinates(shape)) <= (180, 90)).all():
            raise InputError(
                f"{name}, feature {number}: its coordinates are not degrees of longitude and latitude, and the file "
                "names no projection. Export the zones in WGS 84 (EPSG:4326), or as a shapefile with its .prj file."
            )
        if not shape.is_valid:
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        pieces[owner].append(shape)
    with explaining(name):
        shapes = np.array([p[0] if len(p) == 1 else shapely.union_all(p) for p in pieces], object)
    shapes[shapely.is_empty(shapes)] = None
    centres = shapely.centroid(shapes)
    shapes[~(shapely.area(shapes) > 0)] = None
    return shapes, shapely.get_x(centres).round(6), shapely.get_y(centres).round(6)


def geojson_text(zones: Sequence[str], places: Places) -> str:
    """A FeatureCollection of the zones that have outlines, one feature on each line."""
    features = [
        f'{{"type":"Feature","properties":{json.dumps({"zone": zone, "name": name}, ensure_ascii=False)},'
        f'"geometry":{outline}}}'
        for zone, name, outline in zip(zones, places.name, places.outline, strict=True)
        if outline
    ]
    return '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"


def read_places(sources: Sequence[tuple[Any, str | None]], zones: Sequence[str], options: ReadOptions) -> Places:
    """What some zones files know of these zones. Each comes with what errors call it, and a later one goes first."""
    places = Places.unknown(len(zones))
    for source, name in sources:
        places = _overlay(places, read_zones(source, options, name=name).places(zones))
    return places


def _overlay(below: Places, above: Places) -> Places:
    """What `above` knows, and the rest from `below`."""
    return Places(
        np.where(np.isnan(above.lon), below.lon, above.lon),
        np.where(np.isnan(above.lat), below.lat, above.lat),
        tuple(a or b for a, b in zip(above.name, below.name, strict=True)),
        tuple(a or b for a, b in zip(above.outline, below.outline, strict=True)),
    )
