"""San Francisco's evenings. The judge shares no code with ridefair, and plays a day that the plan has not seen."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import ridefair
from tests.hurry import hurrying


@pytest.fixture(scope="module")
def city(shared):
    return shared / "data/cities/san_francisco_roads.csv", shared / "data/cities/san_francisco_trips.parquet"


@pytest.fixture(scope="module")
def evenings(once, city):
    def plan(out):
        options = {"hours": "15:00-21:00", "weekdays": True, "dates": ":2008-05-30", "drivers": 200, "shifts": False}
        market = ridefair.import_trips(city[1], roads=city[0], report=False, **options)
        with hurrying():
            ridefair.plan(market, out, effort="quick", report=False)

    return once("san-francisco-evenings", plan)


def test_the_plan_beats_the_nearest_car_with_no_router_on_a_rough_evening(shared, city, evenings):
    day = ["--start", "2008-06-03T15:00", "--hours", "6", "--cars", "200"]
    day += ["--skew", "2", "--gps", "20", "--crowds", "0.15"]
    judged = subprocess.run([sys.executable, shared / "roadtest.py", *city, evenings, *day], capture_output=True)
    assert judged.returncode == 0, judged.stderr
    found = json.loads(judged.stdout.splitlines()[-1])
    assert found["run"]["revenue"] > 1.02 * found["nearest"]["revenue"]
    assert found["run"]["served"] > found["nearest"]["served"]
    assert found["run"]["set_aside"] == 0


def test_a_hop_at_the_airport_is_short(evenings):
    dispatcher = ridefair.StreetDispatcher(evenings)
    car = pd.DataFrame({"car": ["a"], "free": "17:00", "lon": -122.3898, "lat": 37.6148})
    asked = pd.DataFrame({"request": ["r"], "minute": "17:00", "origin_lon": -122.388, "origin_lat": 37.6164})
    moves = dispatcher.match("17:00", car, asked.assign(destination_lon=-122.41, destination_lat=37.79, fare=40))
    assert moves.request.tolist() == ["r"]
    assert moves.eta[0] < 3
    assert dispatcher.estimate(asked.assign(destination_lon=car.lon, destination_lat=car.lat)).minutes[0] < 5
