"""SUMO's taxis, on the small town's streets."""

import importlib.util
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from tests.cluster.processes import ROOT
from tests.manual.test_studies import run
from tests.points import cases as town
from tests.points.conftest import river, river_files, river_folder, river_run  # noqa: F401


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


@pytest.mark.skipif(not importlib.util.find_spec("libsumo"), reason="the extra sumo is not installed")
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
