"""Outlines as cities publish them."""

import contextlib
import json
import sqlite3
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely

from ridefair.errors import InputError
from ridefair.tables.options import ReadOptions
from ridefair.tables.zone_files import geojson_text, read_zones

# Two districts of London. The first has a hole, and its outer ring runs clockwise.
SHAPES = np.array(
    [
        shapely.box(-0.2, 51.5, -0.1, 51.55, ccw=False) - shapely.box(-0.16, 51.52, -0.14, 51.53),
        shapely.box(-0.1, 51.5, 0.0, 51.55),
    ]
)
FIELDS = {"ZONE_ID": np.array([7, 12]), "NAME": np.array(["Maida", "Étoile"], object)}


def projected(system):
    transformer = pyproj.Transformer.from_crs("OGC:CRS84", system, always_xy=True)
    return shapely.transform(SHAPES, transformer.transform, interleaved=False)


def written(file, system="EPSG:27700", **options):
    geometry = shapely.to_wkb(projected(system))
    pyogrio.raw.write(
        file, geometry, list(FIELDS.values()), list(FIELDS), geometry_type="Polygon", crs=system, **options
    )
    return file


def zipped(folder, leave_out=()):
    written(folder / "wards.shp")
    with zipfile.ZipFile(folder / "wards.zip", "w") as archive:
        archive.writestr("__MACOSX/._wards.shp", "")
        for file in set(folder.glob("wards.*")) - {folder / f"wards.{end}" for end in ("zip", *leave_out)}:
            archive.write(file, f"export/{file.name}")
    return folder / "wards.zip"


def table(folder, wkt):
    pd.DataFrame({"centre": "POINT (0 51)", **FIELDS, "the_geom": wkt}).to_csv(folder / "wards.csv", index=False)
    return folder / "wards.csv"


FILES = {
    "zipped shapefile": zipped,
    "shapefile": lambda folder: written(folder / "wards.shp", "EPSG:32630"),
    "GeoPackage": lambda folder: written(folder / "wards.gpkg", "EPSG:3857"),
    "GeoPackage in degrees": lambda folder: written(folder / "wards.gpkg", "EPSG:4258"),
    "projected GeoJSON": lambda folder: written(folder / "wards.geojson"),
    "WKT": lambda folder: table(folder, shapely.to_wkt(SHAPES)),
    "projected WKT": lambda folder: table(folder, "SRID=27700;" + shapely.to_wkt(projected("EPSG:27700"))),
}


@pytest.mark.parametrize("kind", FILES)
def test_outlines_come_back_in_degrees_and_are_written_as_rfc_7946_orders_their_rings(tmp_path, kind):
    zones = read_zones(FILES[kind](tmp_path), ReadOptions())
    assert (zones.zones, zones.names) == (("12", "7"), ("Étoile", "Maida"))
    assert shapely.hausdorff_distance(zones.shapes, SHAPES[::-1]).max() < 1e-6
    (feature,) = json.loads(geojson_text(["7"], zones.places(["7"])))["features"]
    assert [shapely.LinearRing(ring).is_ccw for ring in feature["geometry"]["coordinates"]] == [True, False]


def test_of_several_layers_one_is_chosen(tmp_path):
    for layer in ("wards", "parks"):
        file = written(tmp_path / "city.gpkg", layer=layer)
    with pytest.raises(InputError, match=r"the layers wards, parks.*--sheet"):
        read_zones(file, ReadOptions())
    assert read_zones(file, ReadOptions(sheet="parks")).zones == ("12", "7")


def cut_short(file):
    file.write_bytes(file.read_bytes()[:300])
    return file


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: zipped(folder, ["prj"]), "names no projection"),
        (lambda folder: zipped(folder, ["dbf"]), r"has no \.dbf file"),
        (lambda folder: cut_short(written(folder / "wards.gpkg")), "may be damaged"),
        (lambda folder: table(folder, [SHAPES[0].wkt, SHAPES[1].wkt[:30]]), "row 3: .*no outline in WKT"),
    ],
)
def test_what_cannot_be_placed_says_why(tmp_path, make, message):
    with pytest.raises(InputError, match=message):
        read_zones(make(tmp_path), ReadOptions())


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The address of a local server of zones, and its log. It has its own process, since GDAL holds the GIL."""
    folder = tmp_path_factory.mktemp("served")
    written(folder / "other.geojson", "EPSG:4326")
    command = [sys.executable, "-u", "-m", "http.server", "0", "--bind", "127.0.0.1", "--directory", folder]
    with (
        open(folder / "log", "wb") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            yield f"http://127.0.0.1:{process.stdout.readline().split()[5]}/other.geojson", folder / "log"
        finally:
            process.terminate()


def virtual_layer(target):
    source = f"<SrcDataSource>{target}</SrcDataSource><SrcLayer>other</SrcLayer>"
    return f'<OGRVRTDataSource><OGRVRTLayer name="zones">{source}</OGRVRTLayer></OGRVRTDataSource>'.encode()


def behind(header):
    def make(folder, target):
        (folder / "wards.gpkg").write_bytes(header + virtual_layer(target))
        return folder / "wards.gpkg"

    return make


def behind_a_shapefiles_header(folder, target):
    file = written(folder / "wards.shp")
    file.write_bytes(file.read_bytes()[:4] + virtual_layer(target))
    return file


def altered(folder, script):
    with contextlib.closing(sqlite3.connect(written(folder / "wards.gpkg"))) as database:
        database.executescript(script)
    return folder / "wards.gpkg"


def with_a_virtual_table(folder, target):
    table = f"CREATE VIRTUAL TABLE wards USING VirtualOGR(''{target}'')"
    return altered(
        folder,
        "DROP TABLE wards; PRAGMA writable_schema = ON;"
        f"INSERT INTO sqlite_master VALUES ('table', 'wards', 'wards', 0, '{table}');",
    )


def with_a_view(folder, target):
    name = f"gdal_get_pixel_value('{target}', 1, 'pixel', 0, 0) AS NAME"
    return altered(
        folder, f"ALTER TABLE wards RENAME TO kept; CREATE VIEW wards AS SELECT fid, geom, ZONE_ID, {name} FROM kept;"
    )


def with_a_grid(target):
    return pyproj.CRS(f"+proj=tmerc +lon_0=-2 +ellps=airy +nadgrids={target}")


def shapefile_with_a_grid(folder, target):
    file = written(folder / "wards.shp")
    file.with_suffix(".prj").write_text(with_a_grid(target).to_wkt("WKT1_GDAL"))
    return file


def geopackage_with_a_grid(folder, target):
    definition = with_a_grid(target).to_wkt()
    return altered(folder, f"UPDATE gpkg_spatial_ref_sys SET definition = '{definition}' WHERE srs_id = 27700;")


def geojson_in(system):
    def make(folder, target):
        file = written(folder / "wards.geojson")
        file.write_text(json.dumps(json.loads(file.read_text()) | {"crs": system(target)}))
        return file

    return make


def named(name):
    return {"type": "name", "properties": {"name": name}}


REACHING_OUT = {
    "false SQLite header": (behind(b"SQLite format 3"), "header is false"),
    "true SQLite header": (behind(b"SQLite format 3\0"), "may be damaged"),
    "shapefile header": (behind_a_shapefiles_header, "header is false"),
    "virtual table": (with_a_virtual_table, "'wards' is not plain data"),
    "view": (with_a_view, "'wards' is not plain data"),
    "shapefile grid": (shapefile_with_a_grid, "names another file"),
    "GeoPackage grid": (geopackage_with_a_grid, "names another file"),
    "GeoJSON grid": (geojson_in(lambda target: named(with_a_grid(target).srs)), "names another file"),
    "GeoJSON PROJJSON": (geojson_in(lambda target: named(with_a_grid(target).to_json())), "names another file"),
    "GeoJSON init": (geojson_in(lambda target: named(f"+init={target}:1")), "names another file"),
    "GeoJSON link": (geojson_in(lambda target: {"type": "link", "properties": {"href": target}}), "no projection"),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.parametrize("kind", REACHING_OUT)
def test_a_zones_file_reaches_nothing_outside_itself(tmp_path, server, kind, remote, packed):
    (make, message), (url, log) = REACHING_OUT[kind], server
    asked = log.read_text()
    file = make(tmp_path, f"/vsicurl/{url}" if remote else log.with_name("other.geojson").as_posix())
    if packed:
        with zipfile.ZipFile(file := tmp_path / "city.zip", "w") as archive:
            for member in tmp_path.glob("wards.*"):
                archive.write(member, member.name)
    with pytest.raises(InputError, match=message):
        read_zones(file, ReadOptions())
    assert log.read_text() == asked


def test_a_plain_view_and_web_mercators_null_grid_are_read(tmp_path):
    file = altered(tmp_path, "CREATE VIEW names AS SELECT upper(NAME) FROM wards;")
    assert read_zones(file, ReadOptions()).zones == ("12", "7")
    file = written(tmp_path / "wards.shp", "EPSG:3857")
    file.with_suffix(".prj").write_text(pyproj.CRS("EPSG:3857").to_wkt("WKT1_GDAL"))
    assert "+nadgrids=@null" in file.with_suffix(".prj").read_text()
    assert shapely.hausdorff_distance(read_zones(file, ReadOptions()).shapes, SHAPES[::-1]).max() < 1e-6
