"""A day that is imported by itself gets a grid of its own, and is still played and settled in the plan's cells."""

import shutil

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.errors import InputError

pytestmark = pytest.mark.slow
DAY = {"hours": "08:00-10:00", "shifts": True, "report": False}


def driven(date, east):
    """Six cars, each of which begins a ride where its last one ended. The middle is near a longitude of 10.05."""
    rng, rows = np.random.default_rng(0), []
    for car, lon in enumerate(east + 10.045 + rng.permutation(np.linspace(-0.07, 0.07, 30)).reshape(6, 5)):
        lat = rng.uniform(50.002, 50.015, 5)
        for turn in range(4):
            km = 1 + 90 * abs(lon[turn + 1] - lon[turn])
            row = {"vehicle": f"C{car}", "pickup_time": pd.Timestamp(date) + pd.Timedelta(minutes=30 * turn + car)}
            row |= {"pickup_lon": lon[turn], "pickup_lat": lat[turn]}
            row |= {"dropoff_lon": lon[turn + 1], "dropoff_lat": lat[turn + 1]}
            rows.append(row | {"km": km, "minutes": round(3 + 1.5 * km), "fare": round(4 + 2 * km, 2)})
    return pd.DataFrame(rows)


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Monday's plan, and Tuesday on its own grid, on a wider one, and in Monday's zones."""
    folder = tmp_path_factory.mktemp("week")
    driven("2025-03-17 08:00", -0.01).to_csv(folder / "monday.csv", index=False)
    driven("2025-03-18 08:00", 0.02).to_csv(folder / "tuesday.csv", index=False)
    ridefair.import_trips(folder / "monday.csv", folder / "market", valuations="meter", **DAY)
    ridefair.plan(
        folder / "market", out=folder / "run", dispatch="street", prices="meter", effort="quick", report=False
    )
    zonings = {"own": {}, "wider": {"grid_km": 3}, "mondays": {"zones": folder / "market/zones.csv"}}
    for name, zoning in zonings.items():
        ridefair.import_trips(folder / "tuesday.csv", folder / name, orders=True, **DAY, **zoning)
    return folder


def settled(week, day):
    ridefair.settle(week / "run", day / "shifts.csv", day / "moves.csv", out=day / "pay", report=False)
    return pd.read_csv(day / "pay/ledger.csv")


def replayed(week, day):
    ridefair.replay(week / "run", day / "orders.csv", out=day / "played", report=False)
    return pd.concat([pd.read_csv(day / f"played/{name}.csv") for name in ("ledger", "quotes")])


@pytest.mark.parametrize("grid", ["own", "wider"])
@pytest.mark.parametrize("ledger", [settled, replayed])
def test_a_day_on_its_own_grid_is_paid_as_in_the_plans_zones(week, grid, ledger):
    cells = [pd.read_csv(week / name / "orders.csv").origin for name in (grid, "mondays")]
    assert (cells[0] != cells[1]).mean() > 0.5
    pd.testing.assert_frame_equal(ledger(week, week / grid), ledger(week, week / "mondays"))


@pytest.mark.parametrize("ledger", [settled, replayed])
def test_tables_without_points_are_read_on_their_own_grid_and_refused_on_another(week, tmp_path, ledger):
    ridefair.import_trips(week / "monday.csv", tmp_path / "monday", orders=True, **DAY)
    shutil.copytree(week / "own", tmp_path / "tuesday")
    with_points = ledger(week, tmp_path / "monday")
    for name in ("orders", "shifts", "moves"):
        for file in tmp_path.glob(f"*/{name}.csv"):
            pd.read_csv(file, dtype=str).filter(regex="^(?!.*(?:lon|lat)$)").to_csv(file, index=False)
    pd.testing.assert_frame_equal(ledger(week, tmp_path / "monday"), with_points)
    with pytest.raises(InputError, match=r"another grid.*Import that day again"):
        ledger(week, tmp_path / "tuesday")
