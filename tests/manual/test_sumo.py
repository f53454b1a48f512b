"""SUMO's taxis, on the small town's streets."""

import importlib.util
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import ridefair
from tests.cluster.processes import ROOT
from tests.manual.test_studies import run
from tests.points import cases as town
from tests.points.conftest import river, river_files, river_folder, river_run  # noqa: F401

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("libsumo"), reason="the extra sumo is not installed")


def write_map(file):
    """As OpenStreetMap's XML, with a way for each link."""
    root, (lon, lat) = ElementTree.Element("osm", version="0.6"), town.point(np.arange(town.SIDE**2))
    for number in range(lon.size):
        ElementTree.SubElement(root, "node", id=str(number + 1), lon=f"{lon[number]:.7f}", lat=f"{lat[number]:.7f}")
    for number, ends in enumerate(town.links()[["from", "to"]].to_numpy(), 1):
        way = ElementTree.SubElement(root, "way", id=str(number))
        for end in ends:
            ElementTree.SubElement(way, "nd", ref=str(end + 1))
        for key, value in {"highway": "residential", "oneway": "yes", "maxspeed": "22"}.items():
            ElementTree.SubElement(way, "tag", k=key, v=value)
    ElementTree.ElementTree(root).write(file)


def test_a_run_and_the_nearest_car_serve_the_same_riders_in_sumo(river_run, tmp_path):  # noqa: F811
    write_map(tmp_path / "town.osm")
    (trips := town.trips(seed=1, days=1, a_day=500)).to_parquet(tmp_path / "trips.parquet")
    command = sys.executable, ROOT / "workflows/sumo.py", river_run.path, "town.osm", "trips.parquet"
    said = run(tmp_path, *command, "--share", "0.7", "--traffic", "0.3", "--seeds", "1", "--workers", "1")
    plan, nearest = pd.read_csv(tmp_path / "out/sumo/sumo.csv").itertuples()
    assert plan.riders == nearest.riders == pytest.approx(0.7 * len(trips), rel=0.1)
    for each in (plan, nearest):
        assert each.rides > 0.7 * each.riders and 1 < each.wait_of_all < 8
        assert each.rides * trips.km.mean() < each.km < 2.5 * each.rides * trips.km.mean()
        assert each.revenue + 0.4 * each.km == pytest.approx(each.rides * trips.fare.mean(), rel=0.15)
    assert f"by {plan.revenue / nearest.revenue - 1:+.1%}" in said and plan.km != nearest.km


def test_trips_get_the_minutes_that_sumo_s_streets_take_and_keep_all_else(tmp_path):
    write_map(tmp_path / "town.osm")
    trips = town.trips(seed=2, days=1, a_day=200).sample(frac=1, random_state=0)
    trips.assign(dropoff_time=trips.pickup_time + pd.Timedelta(hours=1)).to_parquet(tmp_path / "trips.parquet")
    command = sys.executable, ROOT / "workflows/sumo_trips.py", "town.osm", "trips.parquet", "--workers", "1"
    day = str(trips.pickup_time.min().date())
    run(tmp_path, *command, "--day", day, "--hours", town.IMPORT["hours"], "--parts", "2")
    file = tmp_path / "out/sumo/trips.csv"
    driven = pd.read_csv(file, parse_dates=["pickup_time", "dropoff_time"], float_precision="round_trip")
    assert len(driven.merge(trips.drop(columns="dropoff_time"))) == len(driven) > 0.9 * len(trips)
    speed = driven.km / ((driven.dropoff_time - driven.pickup_time).dt.total_seconds() / 3600)
    assert 15 < speed.median() < 24  # The limit is 22, and a stop is at the middle of its street.
    assert ridefair.import_trips(str(file), hours=town.IMPORT["hours"], valuations="meter").stops
