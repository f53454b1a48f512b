"""Outlines as cities publish them."""

import json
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
