"""Outlines as cities publish them: GeoJSON, shapefiles and GeoPackages in any projection, and WKT in a table."""

import json
import posixpath
import tempfile
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.tables import encodings
from ridefair.tables.confinement import check_system, confined_geopackage, confined_shapefile
from ridefair.tables.headers import listing
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import Table
from ridefair.tables.sources import ZIP, Source, explaining, is_hidden

_SHAPEFILE, _GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_SHAPEFILE_VERSION = (1000).to_bytes(4, "little")
_BESIDE = (".shx", ".dbf", ".prj", ".cpg")  # The files that belong with a .shp file.
_WKT = r"(?i)^\s*(?:SRID=(\d+);)?\s*((?:MULTI)?POLYGON|POINT|GEOMETRYCOLLECTION)\s*(?:Z|M|ZM)?\s*\("


@dataclass(frozen=True)
class Features:
    """A row of properties for each Shapely geometry, which is None where a feature has none."""

    properties: pl.DataFrame
    shapes: Array


def read_features(source: Source, options: ReadOptions) -> Features | None:
    """In degrees of longitude and latitude. None if the file is not of these kinds, and so may be a table."""
    source = _chosen_member(source, options)
    with explaining(source), source.open() as file:
        start = file.read(400)
    if start.startswith(_SHAPEFILE) and start[28:32] == _SHAPEFILE_VERSION:
        return _read_layer(source, ".shp", options)
    if start.startswith(_GEOPACKAGE):
        return _read_layer(source, ".gpkg", options)
    if start.startswith((_SHAPEFILE, _GEOPACKAGE[:-1])):
        raise InputError(
            f"{source} begins like a shapefile or a GeoPackage, but its header is false or cut short. "
            "Export the zones again."
        )
    named_json = (source.member or source.url).lower().endswith("json")
    if named_json or start.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith((b"{", b"[")):
        return _read_geojson(source, options)
    return None


def files_of(source: Source) -> dict[str, Source]:
    """The files that belong with this one, by their suffixes. Only a shapefile has any."""
    stem, suffix = posixpath.splitext(source.member or source.url)
    if suffix.lower() != ".shp":
        return {}
    names = {other: stem + (other.upper() if suffix.isupper() else other) for other in _BESIDE}
    if source.member is None:
        return {other: Source(name) for other, name in names.items() if Source(name).exists()}
    present = _zip_names(Source(source.url))
    return {other: Source(source.url, name) for other, name in names.items() if name in present}


def _zip_names(source: Source) -> list[str]:
    with explaining(source), source.open() as file:
        return sorted(zipfile.ZipFile(file).namelist()) if file.read(4) == ZIP else []


def _chosen_member(source: Source, options: ReadOptions) -> Source:
    """The outlines in a zip file, or else the file itself."""
    endings = (".shp", ".gpkg", ".geojson")
    names = [name for name in _zip_names(source) if name.lower().endswith(endings) and not is_hidden(name)]
    layers = {posixpath.splitext(posixpath.basename(name))[0]: name for name in names}
    return Source(source.url, layers[_chosen(source, list(layers), options)]) if layers else source


def _chosen(source: Source, layers: list[str], options: ReadOptions) -> str:
    if len(layers) == 1:
        return layers[0]
    if options.sheet not in layers:
        raise InputError(f"{source} has the layers {listing(layers) or 'none'}. Choose that of the zones with --sheet.")
    return str(options.sheet)


def _read_layer(source: Source, suffix: str, options: ReadOptions) -> Features:
    import pyogrio.raw
    import shapely

    files = {suffix: source} | (files_of(source) if suffix == ".shp" else {})
    if suffix == ".shp" and (missing := [other for other in _BESIDE[:2] if other not in files]):
        raise InputError(f"{source} has no {' or '.join(missing)} file beside it. Give all of the shapefile, as a zip.")
    with tempfile.TemporaryDirectory(prefix="ridefair-") as folder, explaining(source), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The library warns of flaws that it mends, or that are checked here later.
        for ending, file in files.items():
            Path(folder, f"zones{ending}").write_bytes(file.read(limits.UNPACKED_BYTES))
        if suffix == ".shp":
            path = confined_shapefile(source, Path(folder))
        else:
            path = confined_geopackage(source, Path(folder, "zones.gpkg"))
        layers = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
        outlined = [name for name, kind in layers.items() if "Polygon" in kind or name == options.sheet]
        layer, encoding = _chosen(source, outlined or list(layers), options), options.encoding
        about, _, geometry, columns = pyogrio.raw.read(path, layer, encoding if suffix == ".shp" else None)
        shapes = shapely.from_wkb(geometry, on_invalid="fix")
    rows = {
        name: [_text(cell) for cell in column.tolist()] for name, column in zip(about["fields"], columns, strict=True)
    }
    return Features(pl.DataFrame(rows, dict.fromkeys(rows, pl.String)), _in_degrees(source, shapes, about["crs"]))


def _text(cell: Any) -> str | None:
    return None if cell is None or cell != cell else str(cell)


def _in_degrees(source: object, shapes: Array, system: str | None) -> Array:
    """Shapes whose reference system is not named are taken as they are."""
    if system is None or system.endswith((":4326", "CRS84")) or "undefined" in system[:40].lower():
        return shapes
    import pyproj
    import shapely

    check_system(source, system)
    try:
        transformer = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{source} is in a projection that is not known ({system[:60]}). Export the zones in WGS 84 (EPSG:4326)."
        ) from None
    return shapely.transform(shapes, transformer.transform, interleaved=False)


def _read_geojson(source: Source, options: ReadOptions) -> Features:
    import shapely

    text, _ = encodings.decode(source.read(limits.UNPACKED_BYTES), options.encoding)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}. Export or download it again.") from None
    features = content.get("features", [content]) if isinstance(content, dict) else content
    if not (features and isinstance(features, list) and all(_is_feature(feature) for feature in features)):
        raise InputError(f"{source} holds no GeoJSON features. Give a FeatureCollection of polygons.")
    rows = [{"id": feature.get("id"), **(feature.get("properties") or {})} for feature in features]
    names = dict.fromkeys(name for row in rows for name, value in row.items() if value is not None)
    with explaining(source):
        cells = {name: [None if row.get(name) is None else str(row[name]) for row in rows] for name in names}
        frame = pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String))
    shapes = np.full(len(features), None, object)
    for number, feature in enumerate(features):
        try:
            shapes[number] = None if feature["geometry"] is None else shapely.geometry.shape(feature["geometry"])
        except Exception as error:
            raise InputError(f"{source}, feature {number + 1}: its geometry is broken ({error}). Mend it.") from None
    in_degrees = (np.abs(shapely.get_coordinates(shapes)) <= 180).all()
    return Features(frame, shapes if in_degrees else _in_degrees(source, shapes, _named_system(content)))


def _named_system(content: Any) -> str | None:
    """GeoJSON from before RFC 7946 may name a projection. One that it only links to is never fetched."""
    for key in ("crs", "properties", "name"):
        content = content.get(key) if isinstance(content, dict) else None
    return content if isinstance(content, str) else None


def _is_feature(feature: Any) -> bool:
    return isinstance(feature, dict) and "geometry" in feature and isinstance(feature.get("properties") or {}, dict)


def shapes_in(rows: Table) -> Array | None:
    """The geometries of a table that has a column of WKT. Outlines go before points."""
    kinds = {
        cells.name: kind
        for cells in rows.frame
        if cells.dtype == pl.String and (kind := cells.str.extract(_WKT, 2).drop_nulls().first())
    }
    if not kinds:
        return None
    import shapely

    column = min(kinds, key=lambda name: str(kinds[name]).upper() == "POINT")
    cells = rows.frame[column].str.strip_chars().replace("", None)
    shapes = shapely.from_wkt(cells.str.replace(r"(?i)^SRID=\d+;", "").to_numpy(), on_invalid="fix")
    remedy = "That is no outline in WKT. A spreadsheet cuts long cells short, so download the file again."
    rows.refuse(column, shapely.is_missing(shapes) & cells.is_not_null().to_numpy(), remedy)
    system = cells.str.extract(_WKT, 1).drop_nulls().first()
    return _in_degrees(rows.name, shapes, f"EPSG:{system!s}" if system else None)
