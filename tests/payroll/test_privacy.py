"""Who can read pay and positions, and what a page for sharing holds."""

import os
import stat

import pandas as pd
import pytest

import ridefair
from ridefair.store.location import Location
from tests.points import cases as points
from tests.street.cases import orders_of
from tests.street.test_settling import random_day

with_modes = pytest.mark.skipif(os.name != "posix", reason="Windows keeps access in lists of its own")


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def open_to_others(folder):
    """The files that another account could read, but for the few with which a command keeps its folder."""
    files = (each for each in folder.rglob("*") if each.is_file() and stat.S_IMODE(each.stat().st_mode) & 0o077)
    return {each.name for each in files} - {"lock", "manifest.json", "no-trips.json"}


def named_day(seed=2):
    shifts, moves = random_day(seed)
    shifts["driver"] = [f"Zebedee {number}" for number in range(len(shifts))]
    return (each.assign(car=each.car.str.replace("car", "Quagga")) for each in (shifts, moves))


@with_modes
def test_a_private_file_is_closed_to_others_before_its_first_byte(tmp_path):
    (tmp_path / "pay.csv").write_text("an earlier one, which all can read")
    with (Location.of(tmp_path).owner_only() / "pay.csv").writer():
        assert len(list(tmp_path.iterdir())) == 2 and open_to_others(tmp_path) == {"pay.csv"}
    assert not open_to_others(tmp_path)


@with_modes
def test_of_a_payroll_others_can_read_only_the_sums_and_a_page_for_sharing(run, tmp_path):
    ridefair.settle(run, *named_day(), tmp_path, parquet=True)
    assert open_to_others(tmp_path) == {"summary.json"}
    ridefair.write_report(tmp_path, no_trips=True)
    assert open_to_others(tmp_path) == {"summary.json", "report.html"}


@with_modes
def test_a_replay_s_tables_are_private_and_its_run_can_be_served_by_another_account(run, town, tmp_path):
    ridefair.replay(run, orders_of(town, 0), tmp_path, parquet=True, report=False)
    assert open_to_others(tmp_path) <= {"summary.json", "zones.csv"}
    assert {"zarr.json", "prices.csv"} <= open_to_others(type(tmp_path)(run.path))


@with_modes
def test_an_import_s_positions_are_private_and_its_market_is_not(tmp_path):
    trips = points.trips(days=1, a_day=200)
    trips.assign(vehicle=trips.index % 20).to_parquet(tmp_path / "trips.parquet")
    options = {"orders": True, "shifts": True, "moves": True, "save_dropped": True, "report": False}
    ridefair.import_trips(tmp_path / "trips.parquet", tmp_path / "day", **options)
    private = {each.name for each in (tmp_path / "day").rglob("*") if each.is_file()} - open_to_others(tmp_path / "day")
    assert {"orders.csv", "shifts.csv", "moves.csv", "dropped.csv", "trips.parquet"} <= private
    assert {"market.toml", "travel.csv"} <= open_to_others(tmp_path / "day")


def test_a_page_for_sharing_has_no_driver_and_no_driver_s_pay_and_stays_so(run, tmp_path):
    def shown(page="report.html"):
        text = (tmp_path / page).read_text(encoding="utf-8")
        hourly = pd.read_csv(tmp_path / "statements.csv").net_hourly_on_fares.min()
        marks = "Zebedee", "Quagga", '<section id="statement">', "in order of their own fares", f">{hourly:,.2f}<"
        return [mark for mark in marks if mark in text]

    ridefair.settle(run, *named_day(), tmp_path)
    assert len(shown()) >= 4
    ridefair.settle(run, *named_day(), tmp_path, no_trips=True)
    assert not shown()
    ridefair.settle(run, *named_day(3), tmp_path, report=False)
    ridefair.write_report(tmp_path)
    assert not shown()
    ridefair.write_report(tmp_path, with_trips=True)
    ridefair.write_report(tmp_path, tmp_path / "shared.html", no_trips=True)
    ridefair.write_report(tmp_path, tmp_path / "shared.html")
    ridefair.write_report(tmp_path)
    assert shown() and not shown("shared.html")
    with pytest.raises(ridefair.InputError, match="Give one of them"):
        ridefair.write_report(tmp_path, no_trips=True, with_trips=True)
