import json

import pytest
import shapely

from ridefair.errors import InputError
from ridefair.tables.reading import DEFAULTS
from ridefair.tables.zone_files import read_zones


def geojson(path, *features, encoding="utf-8"):
    content = [
        {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(shape)}
        for properties, shape in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": content}, ensure_ascii=False), encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_outlines_that_share_an_id_are_one_zone(tmp_path, encoding):
    path = geojson(
        tmp_path / "z.geojson",
        ({"LocationID": 56, "zone": "Île"}, shapely.box(0, 0, 1, 1)),
        ({"LocationID": 7.0, "zone": "Port"}, shapely.box(5, 5, 6, 6)),
        ({"LocationID": "56", "zone": "Île"}, shapely.box(2, 0, 3, 1)),
        encoding=encoding,
    )
    places = read_zones(path, DEFAULTS).places(["56", "7", "absent"])
    assert places.name == ("Île", "Port", "")
    assert places.lon[:2].tolist() == [1.5, 5.5]
    assert shapely.from_geojson(places.outline[0]).area == 2


def test_an_outline_that_crosses_itself_is_mended(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    assert read_zones(geojson(tmp_path / "z.json", ({"id": 1}, bow_tie)), DEFAULTS).shapes[0].area == 2


def test_projected_coordinates_and_missing_ids_say_what_to_do(tmp_path):
    with pytest.raises(InputError, match="EPSG:4326"):
        read_zones(geojson(tmp_path / "z.json", ({"id": 1}, shapely.box(9e5, 2e5, 1e6, 3e5))), DEFAULTS)
    path = geojson(tmp_path / "z.json", ({"ward": 1}, shapely.box(0, 0, 1, 1)))
    with pytest.raises(InputError, match=r"It has: ward.*--zone-id"):
        read_zones(path, DEFAULTS)
    assert read_zones(path, DEFAULTS, "Ward").zones == ("1",)


def test_in_a_lookup_table_the_zone_column_is_the_name(tmp_path):
    (tmp_path / "z.csv").write_text('"LocationID","Borough","Zone"\n1,"North","Harbour"\n2,"South","Hill"\n')
    zones = read_zones(tmp_path / "z.csv", DEFAULTS)
    assert (zones.zones, zones.names) == (("1", "2"), ("Harbour", "Hill"))
    assert zones.where("borough", "south") == {"2"}
