"""Offsets from UTC are those of the package tzdata, whatever polars and the system believe."""

import datetime
import importlib.resources
import zoneinfo

import numpy as np
import polars as pl
import pytest

import ridefair
from ridefair.tables import time_zones
from ridefair.tables.times import parse_times

ZONES = "America/Vancouver America/Edmonton America/Winnipeg America/Havana Africa/Casablanca Australia/Lord_Howe"


def seconds(text):
    return np.array([text], "M8[s]").astype(float)


@pytest.mark.parametrize("zone", [*ZONES.split(), "Europe/Dublin", "Pacific/Apia"])
def test_clocks_and_instants_agree_with_python_s_reading_of_tzdata(zone):
    with importlib.resources.files("tzdata").joinpath(f"zoneinfo/{zone}").open("rb") as file:
        rules = zoneinfo.ZoneInfo.from_file(file)
    starts = "2011-12-20", "2026-03-01", "2026-10-01", "2027-03-01"
    times = np.concatenate([seconds(start) + 1_800 * np.arange(2_000) - 1 + np.arange(2_000) % 2 for start in starts])
    shown = [datetime.datetime.fromtimestamp(each, rules).replace(tzinfo=datetime.UTC).timestamp() for each in times]
    assert time_zones.on_the_clock(times, zone).tolist() == shown
    first, last = time_zones.instants(np.array(shown), zone)
    assert ((first == times) | (last == times)).all()

    clocks = [datetime.datetime.fromtimestamp(each, datetime.UTC).replace(tzinfo=rules) for each in times]
    assert time_zones.offsets(times, zone)[0].tolist() == [each.utcoffset().total_seconds() for each in clocks]


def test_an_hour_that_is_skipped_and_a_time_that_is_none_have_no_instant():
    clock = np.append(seconds("2026-03-08T02:30"), [np.nan, 1e18, -np.inf])
    assert np.isnan(time_zones.instants(clock, "America/Chicago")).all()


def test_vancouver_keeps_its_summer_time_in_the_winter_of_2026(tmp_path):
    instant = pl.Series([datetime.datetime(2026, 12, 2, 2, 5, tzinfo=datetime.UTC)])
    zoned = parse_times(instant.dt.convert_time_zone("America/Vancouver"), None)
    assert zoned.row(0) == (seconds("2026-12-01T19:05")[0], -7 * 3_600)

    rows = "2026-12-02T02:05:00Z,5,a,b,1,9\n2026-12-02T02:25:00Z,5,b,a,1,9\n"
    (trips := tmp_path / "trips.csv").write_text(f"pickup_time,minutes,origin,destination,km,fare\n{rows}")
    options = {"hours": "19:00-20:00", "drivers": 1, "report": False}
    ridefair.import_trips(trips, tmp_path / "market", timezone="America/Vancouver", **options)
    assert set(ridefair.read_market(tmp_path / "market").demand.slot) == {0, 1}
    with pytest.raises(ridefair.InputError, match=r"row 2: pickup_time is .* in UTC, and the city's time zone is not"):
        ridefair.import_trips(trips, tmp_path / "unknown", **options)
