import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import ridefair
from ridefair.market.network import RoadNetwork
from ridefair.market.stops import DETOUR_UNIT, day_kind
from ridefair.routing.distances import NO_DETOURS, Distances, distances
from ridefair.routing.estimates import Estimator
from ridefair.routing.paths import NO_JUNCTION, Graph, kerbs, nearest_targets
from ridefair.routing.siting import FEWEST_ENDS, PRIVATE_KM, choose_sites
from ridefair.routing.splitting import split
from ridefair.store.fingerprints import fingerprint
from ridefair.street.placing import Placing
from ridefair.trips.generate import write_city
from tests.points import cases
from tests.points.cases import IMPORT, MONDAY, RIVER, SATURDAY, junction


def estimates(market, origin, destination, when):
    """The minutes, km and fares."""
    estimator, when = Estimator(market.stops), np.broadcast_to(np.asarray(when, "M8[s]"), np.size(origin))
    km = estimator.plane.km(*cases.point(np.append(origin, destination)))
    day = when.astype("M8[D]")
    minute = (when - day) / np.timedelta64(1, "m") - market.start_minute
    return estimator.rides(
        km, estimator.nearest(km), *market.stops.when(market.calendar, minute, day_kind(day.astype(float)))
    )


def log_error(market, seed=1):
    """Over the true minutes of unseen trips."""
    unseen = cases.trips(seed, days=7, a_day=200)
    corners = np.column_stack(cases.point(np.arange(cases.SIDE**2)))
    origin, destination = (
        np.abs(unseen[[f"{end}_lon", f"{end}_lat"]].to_numpy()[:, None] - corners).sum(axis=2).argmin(axis=1)
        for end in ("pickup", "dropoff")
    )
    found = estimates(market, origin, destination, unseen.pickup_time)[0]
    return np.sqrt(np.mean(np.log(found / cases.true_minutes(origin, destination, unseen.pickup_time)) ** 2))


def imported(tmp_path, trips, links=None, **options):
    trips.to_parquet(tmp_path / "trips.parquet")
    if links is not None:
        links.to_csv(tmp_path / "roads.csv", index=False)
        options["roads"] = tmp_path / "roads.csv"
    market = ridefair.import_trips(tmp_path / "trips.parquet", tmp_path / "market", **IMPORT | options)
    return market, json.loads((tmp_path / "market/import.json").read_text())


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_nearest_targets_that_scipy_finds(seed):
    random = np.random.default_rng(seed)
    tail, head = np.divmod(random.choice(60 * 60, 200, replace=False), 60)
    minutes, nowhere = random.uniform(0.1, 5, 200), np.zeros(60)
    graph = Graph.of(RoadNetwork(nowhere, nowhere, tail, head, 2 * minutes, minutes))
    targets = np.append(random.integers(60, size=25), NO_JUNCTION)
    found = nearest_targets(graph, np.arange(60), targets, 10)
    true = dijkstra(csr_array((minutes, (tail, head)), shape=(60, 60)))[:, targets[:-1]]
    assert found.minutes == pytest.approx(np.sort(true, axis=1)[:, :10])
    assert found.km == pytest.approx(2 * found.minutes)
    source, rank = np.nonzero(found.target != NO_JUNCTION)
    assert true[source, found.target[source, rank]] == pytest.approx(found.minutes[source, rank])


def test_nobody_is_picked_up_in_a_dead_end_or_on_a_motorway():
    ring, exit_only, motorway = [(n, (n + 1) % 6) for n in range(6)], [(0, 6)], [(1, 7), (7, 2)]
    tail, head = np.array(ring + exit_only + motorway).T
    minutes = np.where((tail == 7) | (head == 7), 0.5, 2.0)
    assert kerbs(RoadNetwork(np.zeros(8), np.zeros(8), tail, head, np.ones(9), minutes)).tolist() == list(range(6))


def test_cells_are_small_where_the_city_is_busy():
    km = np.random.default_rng(0).uniform(0, 10, (4000, 2))
    cell = split(km, np.where(km[:, 0] < 5, 100.0, 1.0), 60)
    assert cell.max() == 59
    assert np.unique(cell[km[:, 0] < 4]).size > 2 * np.unique(cell[km[:, 0] > 6]).size


def test_no_stop_shows_where_one_rider_went():
    ends = np.random.default_rng(0).uniform(0, 1, (400, 2))
    ends[7] = home = (5.13, 5.27)
    zone = (ends[:, 0] > 2).astype(int)
    sites = choose_sites(ends, np.where(zone, 3, NO_JUNCTION), zone, np.zeros((2, 2)))
    assert (sites.pickups + sites.dropoffs)[sites.zone == 0].min() >= FEWEST_ENDS
    [lone] = sites.km[sites.zone == 1]
    assert lone == pytest.approx(np.rint(np.array(home) / PRIVATE_KM) * PRIVATE_KM)


def test_unseen_trips_get_their_true_minutes_and_the_import_knows_its_error(river, river_folder):
    assert log_error(river) < 0.06
    told = json.loads((river_folder / "import.json").read_text())["points"]
    trips = cases.trips()
    minutes = (trips.dropoff_time - trips.pickup_time).dt.total_seconds() / 60
    by_chance = np.median(minutes * np.abs(np.random.default_rng(0).normal(0, cases.NOISE, minutes.size)))
    assert told["typical_error_minutes"] == pytest.approx(by_chance, rel=0.15)
    assert cases.NOISE < told["log_error"] < 1.5 * cases.NOISE  # One trip with an end across the river adds a fifth.
    assert (told["on_the_map"], told["drawn"]) == (1, False)


def test_the_hour_and_the_kind_of_day_are_learned(river):
    def minutes(when):
        return estimates(river, junction(2, 2), junction(6, 7), when)[0, 0]

    early, late = pd.Timedelta(minutes=20), pd.Timedelta(minutes=80)
    assert minutes(MONDAY + late) / minutes(MONDAY + early) == pytest.approx(cases.RUSH, rel=0.05)
    assert minutes(SATURDAY + early) / minutes(MONDAY + early) == pytest.approx(cases.WEEKEND, rel=0.05)


def test_a_map_knows_the_river_and_the_one_way_street(river):
    origin = junction([RIVER - 1, 2, 5], [6, cases.ONE_WAY, cases.ONE_WAY])
    destination = junction([RIVER, 5, 2], [6, cases.ONE_WAY, cases.ONE_WAY])
    minutes, km, fare = estimates(river, origin, destination, MONDAY)
    true_km, true_minutes = cases.true_km()[origin, destination], cases.true_minutes(origin, destination, MONDAY)
    assert true_km.tolist() == [3.25, 0.75, 1.25]
    assert km == pytest.approx(true_km, rel=0.1)
    assert minutes == pytest.approx(true_minutes, rel=0.12)
    assert fare == pytest.approx(3 + 2 * true_km + 0.2 * true_minutes, rel=0.1)


@pytest.mark.parametrize("links", [cases.links(), None])
def test_no_round_trip_lengthens_a_short_drive(tmp_path, links):
    trips, airport = cases.trips(), junction([14, 14, 15], [14, 15, 15])
    there_and_back = trips.sample(600, random_state=0).assign(km=30.0, fare=70.0)
    there_and_back["dropoff_time"] = there_and_back.pickup_time + pd.Timedelta(minutes=40)
    for end, at in zip(("pickup", "dropoff"), np.random.default_rng(0).choice(airport, (2, 600)), strict=True):
        there_and_back[f"{end}_lon"], there_and_back[f"{end}_lat"] = cases.point(at)
    market = imported(tmp_path, pd.concat([trips, there_and_back]), links)[0]
    minutes, km, fare = estimates(market, airport[[0, 0, 0]], airport, MONDAY)
    assert (minutes < 2.5).all() and (km < 0.8).all() and (fare < 5.5).all()

    stop = Estimator(market.stops).nearest(market.stops.plane.km(*cases.point(airport[:2])))
    expected = Placing(market, market.stops).expected(stop[:, None].repeat(2, 1), np.zeros(2), np.array([4.0, 15.0]))
    assert expected[0] == pytest.approx([1.5, 15], rel=0.4)  # By its fare, the second is a round trip too.


def test_a_short_detour_between_stops_is_doubted_for_near_points_that_are_off_them():
    pace, stops = np.full(12, 0.2), np.array([[0.0, 0.0], [0.25, 0.0]])
    points = np.array([[0.0, 0.06], [0.25, 0.06]])

    def further(detour, origin, destination):
        table = np.array([[0, detour], [detour, 0]]) / DETOUR_UNIT
        between = Distances.of(stops, pace, table.astype(np.int16)).with_places(points, pace, np.arange(2))
        ends = np.array([origin]), np.array([destination])
        return (distances(between, *ends) - distances(between._replace(detour=NO_DETOURS), *ends))[0]

    assert [further(1.0, 0, 1), further(1.0, 2, 3)] == pytest.approx([1, 0], abs=1e-6)
    assert further(20.0, 2, 3) > 17


def test_it_needs_no_map_and_uses_one_as_far_as_that_goes(river, tmp_path):
    bare, told = imported(tmp_path, cases.trips())
    assert "on_the_map" not in told["points"]
    assert log_error(river) < log_error(bare) < 0.25

    links = cases.links()
    part, told = imported(
        tmp_path, cases.trips(), links[(links["from"] < 8 * cases.SIDE) & (links.to < 8 * cases.SIDE)]
    )
    assert 0.5 < told["points"]["on_the_map"] < 0.9
    across = junction(RIVER - 1, 5), junction(RIVER, 5)
    assert estimates(part, *across, MONDAY)[0] == pytest.approx(cases.true_minutes(*across, MONDAY), rel=0.15)
    assert log_error(part) < 0.25


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda links: links.assign(from_lon=links.from_lon + 3, to_lon=links.to_lon + 3), "roads.csv"),
        (lambda links: links.assign(from_lon=links.from_lon + 0.1, to_lon=links.to_lon + 0.1), "does not cover the"),
        (lambda links: links[links["from"] < links.to], "come back"),
    ],
)
def test_a_map_of_somewhere_else_or_with_no_way_back_is_refused(tmp_path, change, words):
    with pytest.raises(ridefair.InputError, match=words):
        imported(tmp_path, cases.trips(days=1), change(cases.links()))


def test_a_changed_map_is_read_again_and_the_order_of_trips_has_no_say(tmp_path):
    trips, links = cases.trips(days=2), cases.links()
    first = imported(tmp_path, trips, links)[0].stops
    assert fingerprint(imported(tmp_path, trips, links.assign(kmh=links.kmh + links.to % 9))[0].stops) != fingerprint(
        first
    )
    assert fingerprint(imported(tmp_path, trips.sample(frac=1, random_state=0), links)[0].stops) == fingerprint(first)
    assert imported(tmp_path, trips, travel="zones")[0].stops is None
    assert not (tmp_path / "market/stops.npz").exists()


def test_trips_with_only_zones_get_points_within_outlines_and_a_note(tmp_path, river_files):
    import shapely

    trips, zones = write_city(tmp_path, zones=9, days=2, trips_per_day=500)
    options = {"valuations": "meter", "drivers": 20, "hours": "17:00-20:00", "report": False}
    market = ridefair.import_trips(trips, tmp_path / "market", zones=zones, **options)
    told, stops = json.loads((tmp_path / "market/import.json").read_text()), market.stops
    assert stops.drawn
    assert "log_error" not in told["points"]
    assert any("less sure" in note for note in told["notes"])
    outlines = shapely.from_geojson(np.array(market.places.outline, object))[stops.zone]
    assert shapely.distance(outlines, shapely.points(stops.lon, stops.lat)).max() < 0.003

    assert ridefair.import_trips(trips, **options).stops is None
    with pytest.raises(ridefair.InputError, match="no positions of their own"):
        ridefair.import_trips(trips, roads=river_files / "roads.csv", **options)


def test_the_centres_of_tracts_are_not_taken_for_positions(tmp_path):
    trips = cases.trips(days=3)
    degrees = [name for name in trips if name.endswith(("_lon", "_lat"))]
    market, told = imported(tmp_path, trips.assign(**{name: trips[name].round(2) for name in degrees}))
    assert market.stops.drawn
    assert any("less sure" in note for note in told["notes"])


def test_a_market_keeps_its_stops_when_a_zone_is_taken_out_of_it(river, river_folder, tmp_path):
    folder, gone = shutil.copytree(river_folder, tmp_path / "market"), river.zones[0]
    for name in ("travel", "demand", "drivers"):
        table = pd.read_csv(folder / f"{name}.csv")
        table[~(table == gone).any(axis=1)].to_csv(folder / f"{name}.csv", index=False)
    stops = ridefair.read_market(folder).stops
    kept = river.stops.zone > 0
    assert (stops.zone[kept] == river.stops.zone[kept] - 1).all()
    assert not stops.pickups[~kept].any()


@pytest.mark.parametrize("damage", ["cut", "text", "later", "index"])
def test_a_damaged_file_of_stops_is_named(river_folder, tmp_path, damage):
    file = shutil.copytree(river_folder, tmp_path / "market") / "stops.npz"
    arrays = dict(np.load(file))
    if damage in ("cut", "text"):
        file.write_bytes(file.read_bytes()[:5000] if damage == "cut" else b"stops")
    else:
        np.savez(file, **arrays | ({"format_version": 99} if damage == "later" else {"area": arrays["area"] + 999}))
    with pytest.raises(ridefair.InputError, match=r"stops\.npz (has format 99|is damaged)"):
        ridefair.read_market(file.parent)


def test_a_market_s_stops_must_be_in_its_zones(river):
    with pytest.raises(ridefair.InputError, match="needs a stop"):
        dataclasses.replace(river, stops=dataclasses.replace(river.stops, zone=0 * river.stops.zone))


@pytest.mark.parametrize(
    ("city", "fitted", "roads", "most"),
    [("manhattan", "2015-12-01", "manhattan.osm.gz", 0.28), ("san_francisco", ":2008-05-30", None, 0.287)],
)
def test_real_unseen_trips_are_estimated_well(shared, city, fitted, roads, most):
    folder = shared / "data/cities"
    trips = pd.read_parquet(folder / f"{city}_trips.parquet")
    market = ridefair.import_trips(
        folder / f"{city}_trips.parquet", dates=fitted, travel="points", roads=roads and folder / roads, drivers=1
    )
    trips = trips[trips.pickup_time.dt.normalize() > fitted.strip(":")]
    estimator, day = Estimator(market.stops), trips.pickup_time.to_numpy().astype("M8[D]")
    km = estimator.plane.km(*(np.append(trips[f"pickup_{axis}"], trips[f"dropoff_{axis}"]) for axis in ("lon", "lat")))
    minute = (trips.pickup_time.to_numpy() - day) / np.timedelta64(1, "m")
    found = estimator.rides(
        km, estimator.nearest(km, np.inf), *market.stops.when(market.calendar, minute, day_kind(day.astype(float)))
    )[0]
    real = (trips.dropoff_time - trips.pickup_time).dt.total_seconds() / 60
    direct = trips.km <= 3 * np.hypot(*(km[: len(trips)] - km[len(trips) :]).T) + 0.5  # Not there and back.
    assert direct.mean() > 0.98
    assert np.sqrt(np.mean(np.log(found / real)[direct] ** 2)) < most
