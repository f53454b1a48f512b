import bz2
import gzip
import lzma
import re
import sys
import zipfile

import fsspec
import numpy as np
import osmium
import polars as pl
import pyproj
import pytest
from scipy import sparse

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.network import RoadNetwork
from ridefair.tables import delimited
from ridefair.tables.reading import DEFAULTS
from ridefair.tables.road_files import openstreetmap, read_roads
from ridefair.tables.road_files.tags import blocks_cars, limit_kmh, speeds_on

STEP_KM = 0.111195  # Of 0.001 degrees of latitude.
HEADER = "from,to,from_lon,from_lat,to_lon,to_lat,km,kmh\n"
TABLE = HEADER + "a,b,10,50,10,50.001,0.2,30\nb,a,10,50.001,10,50,0.2,20\nb,c,10,50.001,10,50.002,0.5,60\n"
STREET = {"highway": "residential"}
ONE_WAY = STREET | {"oneway": "yes"}


@pytest.fixture
def read(tmp_path):
    def read(content, box=None, name="roads"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_roads(tmp_path / name, DEFAULTS, box)

    return read


def steps(network):
    """Each link's ends, in steps of 0.001 degrees north of latitude 50."""
    north = np.round((network.lat - 50) * 1000, 2)
    return sorted(zip(north[network.tail].tolist(), north[network.head].tolist(), strict=True))


def drives(network):
    graph = sparse.csr_array((network.km, (network.tail, network.head)), shape=(network.lon.size,) * 2)
    return sparse.csgraph.shortest_path(graph)


def tagged(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def node(number, north, east=0, **tags):
    return f'<node id="{number}" lon="{10 + east / 1000:.7f}" lat="{50 + north / 1000:.7f}">{tagged(tags)}</node>'


def way(number, nodes, tags=STREET, version=1):
    refs = "".join(f'<nd ref="{ref}"/>' for ref in nodes)
    return f'<way id="{number}" version="{version}">{refs}{tagged(tags)}</way>'


def osm(*elements):
    return '<?xml version="1.0"?>\n<!-- <graphml> -->\n<osm version="0.6">\n' + "\n".join(elements) + "\n</osm>"


def line(count):
    return [node(number + 1, number) for number in range(count)]


def data(values):
    return "".join(f'<data key="key-{key}">{value}</data>' for key, value in values.items())


def point(label, north, **values):
    return f'<node id="{label}">{data(values or {"x": 10, "y": 50 + north / 1000})}</node>'


def edge(source, target, **values):
    return f'<edge source="{source}" target="{target}">{data({"length": 200} | values)}</edge>'


def graphml(*elements, kind="directed"):
    body = "\n".join(elements)
    names = sorted(set(re.findall(r'key="key-(\w+)"', body)))
    keys = "".join(f'<key id="key-{name}" attr.name="{name}" attr.type="string"/>' for name in names)
    start = '<?xml version="1.0"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    return f'{start}{keys}<graph edgedefault="{kind}">\n{body}\n</graph></graphml>'


POINTS = (point("a", 0), point("b", 1), point("c", 2))
SAME_ROADS = {
    "table": TABLE,
    "osm": osm(*line(3), way(1, [1, 2]), way(2, [2, 3], ONE_WAY)),
    "graphml": graphml(*POINTS, edge("a", "b"), edge("b", "a"), edge("b", "c")),
}
SAME_STEPS = [(0, 1), (1, 0), (1, 2)]


@pytest.fixture(params=[*SAME_ROADS, "pbf"])
def roads(request, tmp_path):
    """The same three links, in each format."""
    if request.param != "pbf":
        return SAME_ROADS[request.param].encode()
    (tmp_path / "plain.osm").write_text(SAME_ROADS["osm"])
    with osmium.SimpleWriter(str(tmp_path / "packed.osm.pbf")) as writer:
        osmium.apply(str(tmp_path / "plain.osm"), writer)
    return (tmp_path / "packed.osm.pbf").read_bytes()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_every_format_is_known_by_its_content(read, roads, pack):
    assert steps(read(pack(roads), name="straße.txt")) == SAME_STEPS


def test_every_format_is_read_from_a_bucket(roads):
    bucket = fsspec.filesystem("memory")
    bucket.pipe("/road-files/city", roads)
    try:
        assert steps(read_roads("memory://road-files/city", DEFAULTS, None)) == SAME_STEPS
    finally:
        bucket.rm("/road-files", recursive=True)


@pytest.mark.parametrize(("form", "member"), [("osm", "city.osm"), ("graphml", "a/city.graphml"), ("table", "a.csv")])
def test_roads_are_found_in_a_zip_file(tmp_path, form, member):
    with zipfile.ZipFile(tmp_path / "roads.zip", "w") as archive:
        archive.writestr("README.txt", "Roads")
        archive.writestr(member, SAME_ROADS[form])
    assert steps(read_roads(tmp_path / "roads.zip", DEFAULTS, None)) == SAME_STEPS


def test_a_link_needs_one_end_in_the_box(read, roads):
    network = read(roads, (9, 50.0015, 11, 51))
    assert (steps(network), network.lon.size) == ([(1, 2)], 2)


def test_a_box_may_cross_the_180th_meridian(read, roads):
    assert steps(read(roads, (170, 49, 11, 51))) == SAME_STEPS
    with pytest.raises(InputError, match="no road"):
        read(roads, (170, 49, -170, 51))


def test_a_file_of_another_place_says_where_both_are(read, roads):
    both = r"within longitude 2\.000 to 3\.000 and latitude 48\.000 .* lie within longitude 10\.000 .* 50\.002\. Give"
    with pytest.raises(InputError, match=both):
        read(roads, (2, 48, 3, 49))
    with pytest.raises(InputError, match="swapped"):
        read(roads, (49, 9, 51, 11))


def test_only_links_in_the_box_count_towards_the_limit(read, roads, monkeypatch):
    monkeypatch.setattr(limits, "ROAD_LINKS", 2)
    with pytest.raises(InputError, match=r"road links: 3 is more than the limit of 2\. Cut the file"):
        read(roads)
    assert steps(read(roads, (9, 50.0015, 11, 51))) == [(1, 2)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_that_is_cut_short_is_refused(read, roads, pack):
    with pytest.raises(InputError, match=r"roads.*(cut short|row 4: km)"):
        read(pack(roads)[:-8])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (gzip.compress(b"\n", mtime=0), "is empty"),
        (HEADER, "no links"),
        ("fare,tip\n1,2\n", "not a file of roads.*fare, tip"),
        ("<!DOCTYPE html><html></html>", "not a file of roads.*<html>"),
        ('{"type": "FeatureCollection"}', "not a file of roads.*JSON"),
        (bytes(range(256)), "not a file of roads.*binary"),
        (osm(), "no road that cars may drive on"),
        (osm(*line(2), way(1, [1, 2], {"highway": "footway"})), "no road that cars may drive on"),
        (osm(way(1, [1, 2])), "none of the nodes"),
        (osm(node(1, 0), node(2, 45_000), way(1, [1, 2])), r"node 2: .* latitude 95\.0"),
        (graphml(), "no road that cars may drive on"),
        (graphml(*POINTS, edge("a", "b", highway="steps")), "no road that cars may drive on"),
    ],
)
def test_a_file_without_usable_roads_says_what_it_is(read, content, cause):
    with pytest.raises(InputError, match=f"roads.*{cause}"):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"city\.osm\.pbf does not exist"):
        read_roads(tmp_path / "city.osm.pbf", DEFAULTS, None)


@pytest.mark.parametrize("change", [{"km": [0]}, {"minutes": [np.inf]}, {"head": [2]}, {"lat": [0, np.nan]}])
def test_a_network_is_checked_when_built(change):
    with pytest.raises(InputError, match=next(iter(change))):
        RoadNetwork(**{"lon": [0, 1], "lat": [0, 1], "tail": [0], "head": [1], "km": [1], "minutes": [1]} | change)


def test_a_table_gives_its_lengths_and_speeds(read):
    network = read(TABLE)
    assert (network.tail.tolist(), network.head.tolist()) == ([0, 1, 1], [1, 0, 2])
    assert network.km.tolist() == [0.2, 0.2, 0.5]
    assert network.minutes == pytest.approx([0.4, 0.6, 0.5])


def test_ids_match_whatever_their_type(tmp_path):
    frame = pl.read_csv(TABLE.encode()).with_columns(pl.Series("from", [1, 2, 2]), pl.Series("to", [2.0, 1.0, 3.0]))
    frame.write_parquet(tmp_path / "roads.parquet")
    frame.write_csv(tmp_path / "roads.csv", separator=";", decimal_comma=True)
    for source in (frame, frame.to_pandas(), tmp_path / "roads.parquet", tmp_path / "roads.csv"):
        network = read_roads(source, DEFAULTS, None)
        assert (steps(network), network.lon.size) == (SAME_STEPS, 3)


def test_junctions_are_shared_between_batches(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 60)
    assert read(TABLE).head.tolist() == [1, 0, 2]


def test_a_link_of_no_length_is_kept_and_a_loop_is_not(read):
    network = read(HEADER + "a,b,10,50,10,50,0,30\na,a,10,50,10,50,1,30\n")
    assert (network.lon.size, network.km.tolist()) == (2, [0.001])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,d,10,50.002,10,50.003,0.1,0", "kmh is '0'"),
        ("c,d,10,50.002,10,50.003,0.1,-5", "kmh is '-5'"),
        ("c,d,10,50.002,10,50.003,0.1,", "kmh is empty"),
        ("c,d,10,50.002,10,50.003,-1,30", "km is '-1'"),
        ("c,d,10,50.002,10,50.003,,30", "km is empty"),
        ("c,d,10,50.002,10,50.003,0,30", "km is '0'. The link's ends are apart"),
        ("c,d,10,50.002,10,50.003,1,5,30", "the row has more numbers"),
        ("c,,10,50.002,10,50.003,0.1,30", "to is empty"),
        ("c,d,10,50.002,571000,50.003,0.1,30", "to_lon is '571000'"),
        ("c,d,37.7,-122.4,10,50.003,0.1,30", "from_lat is '-122.4'.*swapped"),
        ("c,a,10,50.002,10,50.003,0.1,30", "junction 'a' is at 10.0, 50.003, but row 2"),
    ],
)
def test_a_bad_row_is_named(read, row, cause):
    with pytest.raises(InputError, match=f"roads, row 5: {cause}"):
        read(TABLE + row)


def test_a_table_in_metres_or_without_a_column_is_refused(read):
    with pytest.raises(InputError, match="in metres"):
        read(HEADER + "a,b,10,50,10,50.001,111,30\n")
    with pytest.raises(InputError, match="no column named kmh"):
        read(TABLE.replace("kmh", "mph"))


@pytest.mark.parametrize(
    ("tags", "speeds"),
    [
        ("", (30, 30)),
        ("oneway=yes", (30, 0)),
        ("oneway=-1", (0, 30)),
        ("oneway=alternating", (30, 30)),
        ("oneway=reversible", None),
        ("oneway=yes oneway:taxi=no", (30, 30)),
        ("oneway=yes oneway:bicycle=no", (30, 0)),
        ("junction=roundabout", (30, 0)),
        ("highway=motorway", (90, 0)),
        ("highway=motorway oneway=no", (90, 90)),
        ("highway=footway taxi=yes", None),
        ("highway=construction construction=primary", None),
        ("highway=proposed", None),
        ("construction=yes", None),
        ("construction=minor", (30, 30)),
        ("highway=pedestrian access=yes", None),
        ("highway=pedestrian taxi=yes", (10, 10)),
        ("highway=busway access=no psv=designated", (30, 30)),
        ("highway=track", None),
        ("access=private", None),
        ("access=destination", (30, 30)),
        ("access=no motorcar=yes", (30, 30)),
        ("access=yes vehicle=no", None),
        ("motor_vehicle=yes motorcar=no", None),
        ("motor_vehicle=agricultural;forestry", None),
        ("motor_vehicle=no psv=yes", (30, 30)),
        ("motor_vehicle=no psv=yes taxi=no", None),
        ("motor_vehicle=no bus=yes", None),
        ("area=yes", None),
        ("route=ferry", None),
        ("highway=service service=alley", (15, 15)),
        ("highway=service service=driveway", None),
        ("highway=service service=parking_aisle access=yes", None),
        ("highway=service service=driveway taxi=designated", (15, 15)),
        ("maxspeed=50 maxspeed:backward=40", (50, 40)),
        ("maxspeed=signals", (30, 30)),
    ],
)
def test_tags_say_where_and_how_fast_a_taxi_may_drive(tags, speeds):
    assert speeds_on(STREET | dict(tag.split("=") for tag in tags.split())) == speeds


def test_speed_limits_are_read_in_every_spelling():
    known = {"50": 50, "25 mph": 40.2336, "50 km/h": 50, "30;50": 40, "DE:urban": 50, "DE:zone30": 30, "walk": 7}
    assert {text: limit_kmh(text) for text in known} == pytest.approx(known)
    assert {limit_kmh(text) for text in ("", "0", "-30", "5000", "nan", "variable")} == {None}


@pytest.mark.parametrize(
    ("tags", "blocks"),
    [
        ("barrier=bollard", True),
        ("barrier=bollard psv=yes", False),
        ("barrier=toll_booth", False),
        ("barrier=gate", False),
        ("barrier=gate locked=yes", True),
        ("barrier=lift_gate access=private", True),
    ],
)
def test_only_some_barriers_stop_a_taxi(tags, blocks):
    assert blocks_cars(dict(tag.split("=") for tag in tags.split())) == blocks


def test_nodes_that_only_give_shape_are_merged(read):
    nodes = [node(number + 1, number / 4) for number in range(5)]
    network = read(osm(*nodes, way(1, [1, 2, 2, 3, 4, 5], STREET | {"oneway": "-1", "maxspeed": "60"})))
    assert steps(network) == [(1, 0)]
    assert [*network.km, *network.minutes] == pytest.approx([STEP_KM, STEP_KM], rel=1e-4)


def test_a_long_road_has_junctions_along_it(read):
    network = read(osm(node(1, 0), node(2, 0.3), node(3, 4), way(1, [1, 2, 3], ONE_WAY)))
    assert steps(network) == [(0, 1.33), (1.33, 2.67), (2.67, 4)]
    assert drives(network)[0, 1] == pytest.approx(4 * STEP_KM, rel=1e-4)


def test_ways_meet_only_where_they_share_a_node(read):
    nodes = [node(1, 0), node(2, 0.5), node(3, 1), node(4, 0.5, -0.5), node(5, 0.5, 0.5)]
    crossing, bridge = (read(osm(*nodes, way(1, [1, 2, 3]), way(2, across))) for across in ([4, 2, 5], [4, 5]))
    assert (crossing.km.size, np.isfinite(drives(crossing)).all()) == (8, True)
    assert (bridge.km.size, np.isfinite(drives(bridge)).all()) == (4, False)


def test_a_roundabout_is_driven_one_way_round(read):
    nodes = [node(1, 0), node(2, 0.1, 0.1), node(3, 0.2), node(4, 0.1, -0.1), node(5, -1), node(6, 1)]
    ring = way(1, [1, 2, 3, 4, 1], STREET | {"junction": "roundabout"})
    network = read(osm(*nodes, ring, way(2, [5, 1], ONE_WAY), way(3, [3, 6], ONE_WAY)))
    assert steps(network) == [(-1, 0), (0, 0.2), (0.2, 0), (0.2, 1)]


def test_cars_reach_a_bollard_from_both_sides_and_do_not_pass(read):
    network = read(osm(node(1, 0), node(2, 1, barrier="bollard"), node(3, 2), way(1, [1, 2, 3])))
    assert steps(network) == [(0, 1), (1, 0), (1, 2), (2, 1)]
    assert np.isinf(drives(network)[network.lat.argmin(), network.lat.argmax()])


def test_a_way_is_cut_at_a_missing_node(read):
    assert steps(read(osm(*line(4), way(1, [1, 2, 99, 3, 4], ONE_WAY), way(2, []), way(3, [1])))) == [(0, 1), (2, 3)]


@pytest.mark.parametrize("in_memory", [0, 10**9])
def test_merged_downloads_may_be_unsorted_and_repeat_themselves(read, monkeypatch, in_memory):
    monkeypatch.setattr(openstreetmap, "_IN_MEMORY_BYTES", in_memory)
    ways = [way(2, [2, 3], ONE_WAY, version=2), way(1, [1, 2]), way(2, [2, 3]), way(1, [1, 2])]
    assert steps(read(osm(*ways, *reversed(line(3)), *line(2)))) == SAME_STEPS


def test_roads_that_were_drawn_in_an_editor_are_read(read):
    assert steps(read(osm(node(-2, 2), *line(2), way(1, [1, 2]), way(-1, [2, -2], ONE_WAY)))) == SAME_STEPS


@pytest.mark.skipif(sys.platform == "win32", reason="a name cannot hold a colon")
@pytest.mark.parametrize("name", ["-", "file:roads.osm"])
def test_a_name_that_means_something_to_osmium_is_only_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text(SAME_ROADS["osm"])
    assert steps(read_roads(name, DEFAULTS, None)) == SAME_STEPS


@pytest.mark.parametrize("form", ["osm", "graphml"])
@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "other.txt"'])
def test_entities_are_refused(read, form, entity):
    with pytest.raises(InputError, match="entities"):
        read(SAME_ROADS[form].replace("?>", f"?><!DOCTYPE {form} [<!ENTITY other {entity}>]>"))


@pytest.mark.parametrize(
    ("values", "kmh"),
    [
        ({"travel_time": 10, "speed_kph": 20, "maxspeed": 50}, 72),
        ({"travel_time": "nan", "speed_kph": 20, "maxspeed": 50}, 20),
        ({"travel_time": 0, "speed_kph": 20, "length": 0.2}, 20),
        ({"maxspeed": "['20 mph', '30 mph']", "highway": "primary"}, 40.2336),
        ({"maxspeed": "signals", "highway": "['primary', 'residential']"}, 40),
        ({}, 30),
    ],
)
def test_an_edge_takes_the_most_exact_speed_that_it_has(read, values, kmh):
    network = read(graphml(*POINTS, edge("a", "b", **values)))
    assert 60 * network.km / network.minutes == pytest.approx([kmh])


@pytest.mark.parametrize(
    "values", [{"highway": "footway"}, {"highway": "['residential', 'steps']"}, {"access": "['yes', 'private']"}]
)
def test_an_edge_is_left_out_unless_cars_may_drive_all_of_it(read, values):
    assert steps(read(graphml(edge("a", "b"), edge("b", "c", **values), *POINTS))) == [(0, 1)]


def test_an_undirected_edge_runs_both_ways_unless_it_says_which(read):
    edges = edge("a", "b", oneway=False), edge("c", "b", oneway=True, **{"from": "b"})
    assert steps(read(graphml(*POINTS, *edges, kind="undirected"))) == SAME_STEPS


def test_a_key_s_default_stands_in_for_a_missing_value(read):
    text = graphml(*POINTS, edge("a", "b"))
    default = '<key id="speed" for="edge" attr.name="speed_kph"><default>12</default></key>'
    assert read(text.replace("<graph ", default + "<graph ")).minutes == pytest.approx([1])


def test_a_projected_graph_is_put_in_degrees(read):
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform([10, 10], [50, 50.001])
    nodes = [point(label, 0, x=x[index], y=y[index]) for index, label in enumerate("ab")]
    assert steps(read(graphml(*nodes, edge("a", "b"), data({"crs": "EPSG:32632"})), (9, 49, 11, 51))) == [(0, 1)]
    both = [point(label, 0, x=x[index], y=y[index], lon=10, lat=50 + index / 1000) for index, label in enumerate("ab")]
    assert steps(read(graphml(data({"crs": "EPSG:32632"}), *both, edge("a", "b")))) == [(0, 1)]


@pytest.mark.parametrize(
    ("element", "cause"),
    [
        (edge("b", "c", length=-1), "line 7, the edge from 'b' to 'c': length is '-1'"),
        (edge("b", "c", length=""), "line 7, the edge from 'b' to 'c': it has no length"),
        (edge("b", "c", length=0), "the edge from 'b' to 'c': length is 0"),
        (edge("b", "c", speed_kph=0), "speed_kph is '0'"),
        (edge("b", "c", travel_time=0), "travel_time is '0'"),
        (edge("b", "z"), "node 'z', which is not in the file"),
        (point("a", 5), "line 7, node 'a': it is at 10.0, 50.005, but"),
        (point("d", 0, x=10), "node 'd': it has no y"),
        (point("d", 0, x=571_000, y=5_539_000), "node 'd': .* no crs"),
        (point("d", 0, x=37.7, y=-122.4), "node 'd': .* swapped"),
        (data({"crs": "flat earth"}), "projection that is not known"),
        (data({"crs": "+proj=utm +zone=32 +nadgrids=./grid.tif"}), "names another file"),
    ],
)
def test_a_bad_element_of_a_graph_is_named(read, element, cause):
    with pytest.raises(InputError, match=f"roads.*{cause}"):
        read(graphml(*POINTS, edge("a", "b"), element))


@pytest.mark.parametrize(
    ("name", "km"),
    [
        ("manhattan.osm.gz", 1_000),
        ("monaco.osm.pbf", 600),
        ("manhattan_roads.csv", 1_140),
        ("san_francisco_roads.csv", 5_230),
    ],
)
def test_most_of_a_real_city_can_be_reached_from_anywhere_in_it(shared, name, km):
    if not (path := shared / "data" / "cities" / name).exists():
        pytest.skip(f"the reference data has no {name}")
    network = read_roads(path, DEFAULTS, None)
    graph = sparse.csr_array((network.km, (network.tail, network.head)), shape=(network.lon.size,) * 2)
    _, part = sparse.csgraph.connected_components(graph, connection="strong")
    assert np.bincount(part).max() > 0.85 * part.size
    assert network.km.sum() == pytest.approx(km, rel=0.05)


def test_a_library_that_cannot_be_loaded_is_not_blamed_on_the_map(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(InputError, match=r"cannot be loaded .*osmium.* not at fault.*libexpat1"):
        read(osm(node(1, 0), node(2, 1), way(1, [1, 2])))
