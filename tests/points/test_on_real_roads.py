"""Real cities. The judge shares no code with ridefair, and plays a day that the plan has not seen."""

import json
import subprocess
import sys

import pandas as pd

import ridefair


def files_of(shared, city):
    return shared / f"data/cities/{city}_roads.csv", shared / f"data/cities/{city}_trips.parquet"


def test_the_plan_beats_the_nearest_car_with_no_router_on_a_rough_evening(shared, tmp_path):
    roads, trips = files_of(shared, "manhattan")
    options = {"hours": "18:00-19:30", "dates": "2015-12-01", "drivers": 1700, "cost_per_km": 0.4, "report": False}
    ridefair.plan(ridefair.import_trips(trips, roads=roads, **options), tmp_path, effort="quick", report=False)
    day = ["--start", "2015-12-02T18:00", "--hours", "1.5", "--cars", "1700"]
    day += ["--skew", "2", "--gps", "20", "--crowds", "0.15"]
    judged = subprocess.run([sys.executable, shared / "roadtest.py", roads, trips, tmp_path, *day], capture_output=True)
    assert judged.returncode == 0, judged.stderr
    found = json.loads(judged.stdout.splitlines()[-1])
    assert found["run"]["revenue"] > 1.02 * found["nearest"]["revenue"]
    assert found["run"]["served"] > found["nearest"]["served"]
    assert found["run"]["set_aside"] == 0


def test_a_hop_at_san_francisco_s_airport_is_short(shared, hurried):
    roads, trips = files_of(shared, "san_francisco")
    market = ridefair.import_trips(trips, roads=roads, hours="17:00-19:00", drivers=50, report=False)
    dispatcher = ridefair.StreetDispatcher(ridefair.plan(market, dispatch="nearest", pay="fares", effort="quick"))
    car = pd.DataFrame({"car": ["a"], "free": "17:00", "lon": -122.3898, "lat": 37.6148})
    asked = pd.DataFrame({"request": ["r"], "minute": "17:00", "origin_lon": -122.388, "origin_lat": 37.6164})
    moves = dispatcher.match("17:00", car, asked.assign(destination_lon=-122.41, destination_lat=37.79, fare=40))
    assert moves.request.tolist() == ["r"]
    assert moves.eta[0] < 3
    assert dispatcher.estimate(asked.assign(destination_lon=car.lon, destination_lat=car.lat)).minutes[0] < 5
