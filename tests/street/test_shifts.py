"""Shifts in markets and imports, and the fleet that an import suggests."""

import json

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.folders.markets import write_market
from ridefair.store.location import Location
from ridefair.trips.generate import generate_trips
from tests.street.cases import BUSY, line_town

COLUMNS = {
    "pickup_time": "at",
    "duration": "minutes",
    "origin": "from",
    "destination": "to",
    "distance": "km",
    "fare": "fare",
}
READING = {
    "column": COLUMNS | {"vehicle": "taxi"},
    "duration_unit": "minutes",
    "distance_unit": "km",
    "hours": "06:00-18:00",
}


@pytest.fixture
def trips(tmp_path):
    """Taxi 07 works a morning and an afternoon. Two trips of taxi b overlap."""
    rows = [("07", "06:05", "A", "B"), ("07", "07:00", "A", "B"), ("07", "13:20", "B", "A"), ("07", "15:50", "A", "B")]
    rows += [("b", "09:00", "B", "A"), ("b", "09:00", "A", "B")]
    table = pd.DataFrame(rows, columns=["taxi", "at", "from", "to"]).assign(minutes=20, km=5, fare=12)
    table.assign(at="2026-03-02 " + table["at"]).to_csv(file := tmp_path / "trips.csv", index=False)
    return file


def test_a_long_gap_ends_a_vehicle_s_shift(trips, tmp_path):
    ridefair.import_trips(trips, tmp_path / "market", valuations="meter", shifts=True, report=False, **READING)
    drivers = pd.read_csv(tmp_path / "market/drivers.csv").values.tolist()
    assert drivers == [["A", 0, 1, 6], ["A", 12, 1, 15], ["B", 29, 1, 41]]


@pytest.mark.slow
def test_a_day_s_own_shifts_and_moves_settle_as_they_are_written(trips, tmp_path):
    market = ridefair.import_trips(trips, valuations="meter", shifts=True, **READING)
    ridefair.import_trips(
        trips, day := tmp_path / "day", orders=True, shifts=True, cost_per_km=0.4, report=False, **READING
    )
    moves = pd.read_csv(day / "moves.csv", dtype={"car": str})
    assert moves.query("kind == 'empty'")[["car", "start", "end", "cost"]].values.tolist() == [["07", 40, 60, 2]]
    assert moves.query("car == 'b'").start.tolist() == [180, 200]
    run = ridefair.plan(market, dispatch="nearest", prices="meter", effort="quick")
    settled = ridefair.settle(run, day / "shifts.csv", day / "moves.csv")
    assert (settled.summary["mended"], settled.summary["income"], settled.summary["drivers"]) == ({}, 72, 3)
    assert set(settled.table.car) == {"07", "b"}


def test_shifts_need_vehicles(trips):
    pd.read_csv(trips).drop(columns="taxi").to_csv(trips, index=False)
    with pytest.raises(ridefair.InputError, match=r"name their vehicle.*`shift_hours=8`"):
        ridefair.import_trips(trips, shifts=True, **READING | {"column": COLUMNS})


def test_a_roster_follows_demand(tmp_path):
    generate_trips(0, 6, 4000, (0, 24), 4).write_parquet(file := tmp_path / "trips.parquet")
    market = ridefair.import_trips(file, valuations="meter", shift_hours=4, drivers=300)
    shifts, middle = market.shifts(), 15 * np.arange(96)[:, None] + 7
    on_duty = ((shifts.start < middle) & (middle < shifts.until)).sum(axis=1)
    assert len(shifts) == 300 and set(shifts.until - shifts.start) == {240} and on_duty.min() > 0
    assert np.corrcoef(on_duty, np.bincount(market.demand.slot, market.demand.rate, 96))[0, 1] > 0.8


def test_shifts_are_written_read_and_scaled(town, tmp_path):
    write_market(town, Location.of(tmp_path))
    assert ridefair.read_market(tmp_path).until.tolist() == town.until.tolist() == [4] * 2 + [6] * 5 + [3] * 3 + [6] * 6
    assert np.bincount(town.scaled(drivers=2).until).tolist() == (2 * np.bincount(town.until)).tolist()
    with pytest.raises(ridefair.InputError, match="row 1: until is '2'"):
        line_town(BUSY, [("A", 2, 1, 2)])
    assert ridefair.plan(line_town(BUSY, [("A", 0, 1, 6), ("B", 0, 1, 9)]), dispatch="committed").audit()


@pytest.mark.slow
def test_the_suggested_fleet_serves_nearly_all_trips_and_a_much_smaller_one_does_not(tmp_path):
    generate_trips(0, 8, 400, (18, 19), 5).write_parquet(file := tmp_path / "trips.parquet")
    market = ridefair.import_trips(file, tmp_path / "market", hours="18:00-19:00", valuations="meter", report=False)
    account = json.loads((tmp_path / "market/import.json").read_text())
    assert any("depends on how scarce cars are" in note for note in account["notes"])

    def served(drivers):
        fleet = market.scaled(drivers=drivers / market.drivers.sum())
        figures = ridefair.plan(fleet, dispatch="nearest", prices="meter", effort="quick").summary["against_nearest"]
        return figures["rides"]["plan"] / (figures["rides"]["plan"] + figures["no_car"]["plan"])

    assert served(account["suggested_drivers"]) > 0.95 > served(0.7 * account["suggested_drivers"])
