import json
import pickle
import subprocess
import sys

import pandas as pd
import pytest

from ridefair.cli.main import build_parser
from ridefair.errors import InputError
from ridefair.folders.markets import read_market
from ridefair.jobs.import_trips import clean_trips
from ridefair.runtime.runner import Runner
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.trips.fitting import fit, recorded_day
from ridefair.trips.generate import write_city
from ridefair.trips.options import ImportOptions
from tests.trips.cases import trip


def run(*words, workers=0):
    args = build_parser().parse_args([*map(str, words), "--no-report", "--workers", str(workers)])
    args.run(args)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("city"), zones=10, days=3, trips_per_day=1_000)


def test_the_screen_and_the_summary_account_for_every_row(city, tmp_path, capsys):
    run("import", city[0], "--zones", city[1], "--hours", "17:00-19:00", "--save-dropped", "--out", tmp_path)
    summary, screen = json.loads((tmp_path / "import.json").read_text()), capsys.readouterr().out
    assert summary["read"] == len(pd.read_parquet(city[0])) == summary["kept"] + sum(summary["dropped"].values())
    assert pd.read_csv(tmp_path / "dropped.csv")["reason"].value_counts().to_dict() == summary["dropped"]
    for reason, count in summary["dropped"].items():
        assert f"{count:,}  {reason}" in screen
    assert "as many as the nearest car needs" in screen
    market = read_market(Location.of(tmp_path))
    assert 0.7 * market.demand.rate.sum() * summary["days"] == pytest.approx(summary["kept"])
    assert market.places.name[0] == "Old Town" and all(market.places.outline)


def test_only_missing_work_is_done_again(city, tmp_path, capsys):
    def again(*more):
        run("import", trips, "--out", out, *more)
        return capsys.readouterr().err

    trips, out = tmp_path / "trips.parquet", tmp_path / "market"
    trips.write_bytes(city[0].read_bytes())
    again()
    first = contents(out)
    assert "nothing needed doing" in again()
    assert "Reused from an earlier run: clean" in again("--valuations", "empirical")
    assert (out / "values.csv").exists()
    (stored,) = out.glob(".ridefair/**/trips.parquet")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert "Reused" not in again()
    assert contents(out) == first
    pd.read_parquet(trips)[:2_500].to_parquet(trips)
    again()
    assert json.loads((out / "import.json").read_text())["read"] == 2_500


@pytest.mark.slow
def test_workers_write_the_same_bytes_as_one_process(city, tmp_path):
    frame = pd.read_parquet(city[0])
    frame[::2].to_parquet(tmp_path / "a.parquet")
    frame[1::2].to_csv(tmp_path / "b.csv.gz", index=False)
    for workers in (0, 2):
        options = ("--zones", city[1], "--valuations", "empirical", "--save-dropped", "--dashboard-address", "0")
        run("import", tmp_path / "*.*", *options, "--out", tmp_path / str(workers), workers=workers)
    assert contents(tmp_path / "0") == contents(tmp_path / "2")


def test_a_folder_may_hold_its_own_zones_and_market(tmp_path):
    pd.DataFrame([trip(origin="=1+1", destination="@home")]).to_csv(tmp_path / "trips.csv", index=False)
    (tmp_path / "areas.csv").write_text("zone\n=1+1\n'@home\n")
    for drivers in (1, 2):
        run("import", tmp_path, "--zones", tmp_path / "areas.csv", "--drivers", drivers, "--out", tmp_path / "m")
    assert (tmp_path / "m/drivers.csv").read_text() == "zone,slot,count\n'=1+1,0,2\n"
    assert read_market(Location.of(tmp_path / "m")).zones == ("=1+1", "@home")


def test_columns_can_be_mapped_on_the_command_line(tmp_path):
    (tmp_path / "t.csv").write_text("2019-06-14 19:05;A;B;2500;20;9,5\n")
    roles = ("pickup_time", "origin", "destination", "distance", "duration", "fare")
    mapping = [f"--column={role}={number}" for number, role in enumerate(roles, 1)]
    units = ("--distance-unit", "m", "--duration-unit", "minutes", "--cost-per-km", 0.4)
    run("import", tmp_path / "t.csv", *mapping, *units, "--days-of-week", "fri", "--orders", "--out", tmp_path / "m")
    assert "A,B,2,1.0,2.5" in (tmp_path / "m/travel.csv").read_text()
    assert (tmp_path / "m/orders.csv").read_text().splitlines()[1].startswith("76,A,B,9.5,")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda good: b"", (), "is empty"),
        (lambda good: good[: len(good) // 2], (), "cut short"),
        (lambda good: b"\x89PNG\r\n\x1a\n" + bytes(500), (), "not a table"),
        (lambda good: b"Dear diary,\ntoday I took a taxi.\n", (), "has no column for pickup_time"),
        (lambda good: good, ("--hours", "03:00-04:00"), "no usable trip.*Check --hours"),
        (lambda good: good, ("--orders",), "3 days.*--dates"),
        (lambda good: good, ("--grid-km", "2"), "no coordinates"),
    ],
)
def test_a_refused_import_writes_nothing_and_spoils_nothing(city, tmp_path, spoil, options, message):
    (tmp_path / "trips").write_bytes(spoil(city[0].read_bytes()))
    run("import", city[0], "--out", tmp_path / "earlier")
    before = contents(tmp_path / "earlier")
    for out in ("new", "earlier"):
        with pytest.raises(InputError, match=message):
            run("import", tmp_path / "trips", *options, "--out", tmp_path / out)
    assert not (tmp_path / "new").exists() and contents(tmp_path / "earlier") == before


def test_a_users_own_table_is_never_overwritten(city, tmp_path):
    (tmp_path / "demand.csv").write_text("mine")
    with pytest.raises(InputError, match=r"demand\.csv is there already"):
        run("import", city[0], "--out", tmp_path)
    assert contents(tmp_path) == {"demand.csv": b"mine"}


def test_the_handle_on_cleaned_trips_is_small_and_serves_any_split(city, tmp_path):
    options = ImportOptions(hours="17:00-20:00", valuations="gaussian")
    with Output(Location.of(tmp_path), "study", ["summary.json"]) as output:
        packed = pickle.dumps(clean_trips(Runner(), output, [city[0]], options))
    trips = pickle.loads(packed)
    market = fit(trips, options, trips.days[:2]).market
    day = recorded_day(trips, trips.days[2], market)
    assert len(packed) < 10_000
    assert 2 * market.demand.rate.sum() + day.orders.slot.size + sum(day.skipped.values()) == trips.kept


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("formats/tlc_heads/yellow_tripdata_2009-01.csv", ()),
        ("formats/hvfhv_2025.parquet", ()),
        ("formats/chicago_taxi_2022.parquet", ("--hours", "17:00-19:00")),
        ("nyc_2015-12-01_points.parquet", ("--hours", "19:00-20:00", "--grid-km", "2")),
    ],
)
def test_real_files_plan_and_pass_the_referee(shared, tmp_path, name, options):
    run("import", shared / "data" / name, *options, "--valuations", "gaussian", "--out", tmp_path / "market")
    run("plan", tmp_path / "market", "--out", tmp_path / "run")
    referee = [sys.executable, shared / "referee.py", "plan", tmp_path / "market", tmp_path / "run"]
    verdict = subprocess.run(referee, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
