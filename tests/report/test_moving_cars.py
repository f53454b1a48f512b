"""The map on which cars move, and a report that is fit to share."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

import ridefair
from ridefair.cli.main import main
from ridefair.folders.tracks_file import read_tracks
from ridefair.market.globe import Plane
from ridefair.routing import thinning
from ridefair.store.location import Location
from ridefair.trips.generate import generate_city
from ridefair.trips.generate_streets import Streets
from tests.points import cases as town
from tests.points.conftest import river, river_files, river_folder, river_run  # noqa: F401


@pytest.fixture(scope="module")
def evening(river_run, river_folder, tmp_path_factory):  # noqa: F811
    folder = tmp_path_factory.mktemp("evening")
    town.trips(seed=1, days=1).to_parquet(folder / "trips.parquet")
    terms = {"hours": town.HOURS, "zones": river_folder / "zones.geojson", "orders": True, "report": False}
    ridefair.import_trips(folder / "trips.parquet", folder / "day", **terms)
    return ridefair.replay(river_run, folder / "day/orders.csv", folder / "played")


def test_the_tracks_count_what_the_summary_does(evening):
    tracks, against = read_tracks(Location.of(evening.path)), evening.summary["against_nearest"]
    for side, name in ((tracks.plan, "plan"), (tracks.nearest, "status_quo")):
        assert side.revenue[-1] == pytest.approx(against["revenue_on_shift"][name])
        assert side.served.sum() == against["rides"][name]
        follows = np.diff(side.car) == 0
        assert (side.origin[1:] == side.destination[:-1])[follows].all()


@pytest.mark.slow
def test_cars_keep_to_the_streets_and_do_what_the_ledger_says(evening, visit):
    page, ledger, tracks = visit(evening), evening.table, read_tracks(Location.of(evening.path))
    assert "shows single trips" in page.inner_text("#privacy")
    plane = Plane.around(tracks.lon, tracks.lat)
    corner = plane.km(*town.point(np.zeros(1, int)))
    for minute, clock in ((20.5, "17:20"), (61.25, "18:01"), (100, "18:40")):
        page.fill("#cars-clock", str(minute))
        things = pd.DataFrame(page.evaluate("document.getElementById('cars-plan').things"), columns=["look", "x", "y"])
        under_way = ledger[(ledger.start <= minute) & (minute < ledger.end)].kind.value_counts()
        cars = things[~things.look.isin(["waiting", "lost"])]
        assert page.inner_text("#cars-time") == clock and len(cars) == 40
        assert abs((cars.look == "ride").sum() - under_way["ride"]) <= 1
        column, row = ((cars[["x", "y"]].to_numpy() - corner) / town.BLOCK_KM).T
        assert np.minimum(np.abs(column - column.round()), np.abs(row - row.round())).max() < 0.05
        assert (np.abs(row - town.BRIDGE)[np.abs(column - town.RIVER + 0.5) < 0.4] < 0.05).all()
    page.click("#cars-play")
    page.wait_for_function("() => document.getElementById('cars-time').textContent !== '18:40'")
    assert page.inner_text("#cars-play") in ("Pause", "Play") and "rides" in page.inner_text("#cars-nearest-counts")


def test_no_trips_leaves_them_out_until_they_are_asked_for_again(evening, river_run, tmp_path):  # noqa: F811
    orders = Location.of(evening.path).parent / "day/orders.csv"
    replay = ["replay", river_run.path, orders.url, "--out", str(tmp_path), "--workers", "0"]
    report = ["report", str(tmp_path)]
    turns = [(replay, True), ([*replay, "--no-trips"], False), (report, False), (replay, False)]
    for command, shown in [*turns, ([*report, "--with-trips"], True), ([*report, "--no-trips"], False)]:
        assert main(command) == 0
        page = (tmp_path / "report.html").read_text()
        assert [f'<section id="{name}">' in page for name in ("cars", "statement")] == [shown] * 2
        assert ("plan_origin" in page) == shown == ("shows single trips" in page)


def test_a_large_map_is_thinned_to_roads_that_still_join_every_stop(river, monkeypatch):  # noqa: F811
    monkeypatch.setattr(thinning, "MOST_LINKS", 100)
    monkeypatch.setattr(thinning, "HUBS", 2)
    kept = thinning.thinned(river.network, river.stops)
    assert kept.tail.size < 0.8 * river.network.tail.size == 0.8 * len(town.links())
    assert thinning.nearest_kerbs(kept, river.stops.lon, river.stops.lat)[1].max() < 0.01
    assert connected_components(csr_array((kept.km, (kept.tail, kept.head))), connection="strong")[0] == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_made_up_city_s_river_is_crossed_only_by_its_three_bridges(seed):
    streets = Streets.of(generate_city(seed))
    east = streets.km[:, 0] - 1.3 - 0.7 * np.sin(streets.km[:, 1] / 1.7) > 0
    crossing = east[streets.tail] & ~east[streets.head]
    assert crossing.sum() == 3 and np.unique(streets.zone).size == 42
    assert np.isfinite(dijkstra(csr_array((streets.kmh, (streets.tail, streets.head))), indices=0)).all()
