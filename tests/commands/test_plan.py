import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ridefair
from ridefair.jobs.plan import PlanJob, run_plan
from ridefair.jobs.report import Extras
from ridefair.runtime.runner import Runner
from ridefair.store.location import Location
from tests.markets import city, enumerated_revenue, expected_riders, market_of, random_market, referee

TABLES = ("prices.csv", "moves.csv", "routes.csv", "potentials.csv")
ROADS = [("A", "B", 1, 2), ("B", "A", 1, 2)]
RIDERS = [(0, "A", "B", 3, 10, 2)]


def summary(folder="run"):
    return json.loads(Path(folder, "summary.json").read_text())


def tables(folder):
    return {name: Path(folder, name).read_bytes() for name in TABLES}


@pytest.mark.parametrize(
    ("name", "revenue", "bound", "pay"),
    [
        ("bridge", 12, 12, [14, 16]),
        ("idle", 10, 10, [5, 7]),
        ("ironing", 13, 40 / 3, None),
        ("stadium", 210, 210, None),
    ],
)
def test_the_known_answers(shared, ridefair_says, name, revenue, bound, pay):
    ridefair_says("plan", shared / "examples" / name, "--exact", "--out", "run")
    assert (summary()["revenue"], summary()["bound"]) == pytest.approx((revenue, bound))
    assert pay is None or sorted(pd.read_csv("run/moves.csv").pay) == pytest.approx(pay)
    referee(shared, "plan", shared / "examples" / name, "run", "--exact", "--least-distortion")


@pytest.mark.quick
def test_an_idle_driver_is_paid_to_leave_where_waiting_costs(ridefair_says, saved):
    market = market_of(2, [("A", "B", 1, 2)], [("A", 0, 2)], orders=[(0, "A", "B", 12)], wait_cost=1)
    ridefair_says("plan", saved(market), "--out", "run")
    moves = pd.read_csv("run/moves.csv")
    routes = pd.read_csv("run/routes.csv").merge(moves)
    assert summary()["revenue"] == 10
    assert "wait" not in set(moves.kind)
    assert (routes.pay - routes.cost).groupby(routes.driver).sum().tolist() == pytest.approx([5, 5])


@pytest.mark.parametrize("seed", range(4))
def test_an_exact_plan_s_tables_add_up_to_the_enumerated_optimum(ridefair_says, saved, seed):
    market = random_market(seed, zones=3, drivers=4, requests=3)
    ridefair_says("plan", saved(market), "--exact", "--commission", 0.05, "--out", "run")
    moves = pd.read_csv("run/moves.csv")
    assert moves.income.sum() - moves.drivers @ moves.cost == pytest.approx(enumerated_revenue(market))
    assert moves.drivers @ moves.pay == pytest.approx(0.95 * moves.income.sum())


@pytest.mark.parametrize("seed", range(10))
def test_the_referee_accepts_exact_plans_of_random_markets(shared, ridefair_says, saved, seed):
    market = saved(random_market(seed, "orders" if seed < 8 else "values", zones=4, slots=4, drivers=7, requests=3))
    ridefair_says("plan", market, "--exact", "--commission", 0.05 * (seed % 3), "--out", "run")
    referee(shared, "plan", market, "run", "--exact", "--least-distortion")


EDGES = {
    "no drivers": (market_of(2, ROADS, [], demand=RIDERS), 0),
    "no demand": (market_of(2, ROADS, [("A", 0, 2)], demand=[]), 0),
    "no demand, and waiting costs": (market_of(2, ROADS, [("A", 0, 2)], demand=[], wait_cost=1), 0),
    "one zone and one slot": (
        market_of(1, [("A", "A", 1, 1)], [("A", 0, 1)], demand=[(0, "A", "A", 2, 10, 0)]),
        10 * expected_riders(1, 2) - 1,
    ),
    "zero revenue": (market_of(2, [("A", "B", 1, 50)], [("A", 0, 2)], demand=RIDERS), 0),
    "a rate of 5,000": (market_of(1, ROADS, [("A", 0, 300)], demand=[(0, "A", "B", 5000, 10, 0)]), 300 * 8),
    "a zone that no road reaches": (
        market_of(2, [*ROADS, ("C", "A", 1, 0)], [("A", 0, 2)], demand=[(1, "C", "A", 9, 50, 1)]),
        0,
    ),
    "a road that is slow in one slot": (
        market_of(
            2,
            [*ROADS, ("A", "B", 2, 1, 1, 0)],
            [("A", 0, 1)],
            demand=[(0, "A", "B", 99, 10, 0), (1, "B", "A", 99, 30, 0)],
        ),
        9,
    ),
}


@pytest.mark.parametrize("name", EDGES)
@pytest.mark.slow
def test_edge_markets_get_a_correct_plan_under_every_policy(ridefair_says, saved, name):
    market, revenue = saved(EDGES[name][0]), EDGES[name][1]
    ridefair_says("plan", market, "--out", "run")
    assert summary()["revenue"] == pytest.approx(revenue)
    ridefair_says("audit", "run")
    ridefair_says("compare", market, "--out", "all")
    compared = pd.read_csv("all/compare.csv")
    assert len(compared) == 12
    assert (compared.revenue >= revenue * (1 - 1e-6)).all()
    assert compared[compared.pay == "fair"].unfairness.max() < 1e-7


@pytest.mark.parametrize("name", EDGES)
def test_the_referee_accepts_edge_markets(shared, ridefair_says, saved, name):
    market = saved(EDGES[name][0])
    ridefair_says("plan", market, "--out", "run")
    referee(shared, "plan", market, "run", "--optimal")


@pytest.mark.parametrize("dispatch", ["committed", "live"])
@pytest.mark.slow
def test_a_cent_on_any_pay_fails_the_audit_and_names_the_state(ridefair_says, saved, dispatch):
    market = saved(random_market(4, "gaussian", zones=3, slots=3, drivers=6))
    ridefair_says("plan", market, "--dispatch", dispatch, "--out", "run")
    shutil.rmtree(market)
    assert "Passed" in ridefair_says("audit", "run")
    moves = pd.read_csv("run/moves.csv")
    for row, move in enumerate(moves.itertuples()):
        moves.assign(pay=moves.pay + (-1) ** row * 0.01 * (moves.index == row)).to_csv("run/moves.csv", index=False)
        faults = [line for line in ridefair_says("audit", "run", status=1).splitlines() if "BROKEN" in line]
        assert any(f"zone '{move.origin}' in slot {move.slot}" in line for line in faults)


@pytest.mark.parametrize(
    ("name", "edit", "promise"),
    [
        ("moves", lambda table: table.assign(cost=table.cost * 0.5), "moves fit the market"),
        ("moves", lambda table: table.assign(income=table.income * 9), "moves fit the market"),
        ("moves", lambda table: table.iloc[1:], "every driver has a move"),
        ("routes", lambda table: table.iloc[1:], "routes follow the moves"),
        ("routes", lambda table: table.assign(driver=table.index), "routes follow the moves"),
        ("prices", lambda table: table.assign(price=table.price + 0.01), "rides charge the posted price"),
    ],
)
def test_other_edits_fail_the_audit(ridefair_says, saved, name, edit, promise):
    ridefair_says("plan", saved(city(side=2)), "--out", "run")
    edit(pd.read_csv(f"run/{name}.csv")).to_csv(f"run/{name}.csv", index=False)
    assert f"BROKEN  {promise}" in ridefair_says("audit", "run", status=1)


@pytest.mark.quick
def test_fares_as_pay_is_planned_but_fails_its_audit(ridefair_says, saved):
    market = saved(city())
    ridefair_says("plan", market, "--out", "run")
    ridefair_says("plan", market, "--pay", "fares", "--out", "run")
    assert summary()["unfairness"] > 0.05
    assert not Path("run/potentials.csv").exists()
    assert "BROKEN  no envy" in ridefair_says("audit", "run", status=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--commission", "0.99"], "largest commission that works"),
        (["--commission", "20"], "from 0 to 1"),
        (["--commission", "nan"], "from 0 to 1"),
        (["--time-limit", "5"], "goes with --exact"),
        (["--exact", "--dispatch", "live"], "committed dispatch"),
        (["--seed", "-1"], "0 or more"),
        (["--warm-start", "nowhere"], "no finished result"),
        (["--beliefs", "nowhere"], "holds no beliefs"),
        (["--posterior-mean"], "--beliefs"),
    ],
)
@pytest.mark.slow
def test_a_refused_plan_leaves_the_earlier_run_whole_and_makes_no_new_folder(ridefair_says, saved, options, message):
    market = saved(city(side=2))
    ridefair_says("plan", market, "--out", "run")
    before = tables("run")
    for out in ("run", "new"):
        assert message in ridefair_says("plan", market, *options, "--out", out, status=2)
    assert tables("run") == before
    assert not Path("new").exists()
    ridefair_says("audit", "run")


def test_blocks_of_any_size_give_the_same_tables(tmp_path):
    market = random_market(2, "values", zones=5, drivers=20)
    for size in (9, 1000):
        run_plan(
            Runner(), PlanJob(market, Location.of(tmp_path / str(size)), extras=Extras(report=False), block_arcs=size)
        )
    assert len(list((tmp_path / "9/run.zarr/curves").iterdir())) > 3
    assert tables(tmp_path / "9") == tables(tmp_path / "1000")


def test_a_warm_start_needs_the_same_city_and_changes_no_revenue():
    before, after = ridefair.plan(city()), city().scaled(rate=1.05)
    assert ridefair.plan(after, warm_start=before).revenue == pytest.approx(ridefair.plan(after).revenue, rel=1e-9)
    with pytest.raises(ridefair.InputError, match="other zones or slots"):
        ridefair.plan(city(side=2), warm_start=before)


def test_the_api_hands_back_the_tables_that_it_wrote_with_labels_as_text(tmp_path):
    market = market_of(
        1,
        [("007", "=1+1", 1, 1), ("007", "NA", 1, 1)],
        [("007", 0, 2)],
        orders=[(0, "007", "=1+1", 9), (0, "007", "NA", 5)],
    )
    run = ridefair.plan(market, tmp_path, report=False)
    assert run.revenue == 12
    assert set(run.moves.destination) == set(run.table.destination) == {"=1+1", "NA"}
    assert set(run.routes.origin) == {"007"}
    assert "'=1+1" in (tmp_path / "moves.csv").read_text()
    assert run.audit()
    assert ridefair.audit(tmp_path)
    assert "Revenue" in repr(ridefair.open_result(tmp_path))


def test_a_run_of_a_newer_format_is_refused(ridefair_says, saved):
    ridefair_says("plan", saved(city(side=2)), "--out", "run")
    root = Path("run/run.zarr/zarr.json")
    root.write_text(root.read_text().replace('"format_version": ', '"format_version": 9'))
    assert "Upgrade ridefair" in ridefair_says("audit", "run", status=2)


@pytest.mark.parametrize("size", ["small", "paper", "scarce"])
def test_the_referee_accepts_the_benchmark_cities(shared, ridefair_says, size):
    subprocess.run([sys.executable, shared / "make_city.py", size, "market", "--seed", "3"], check=True)
    ridefair_says("plan", "market", "--out", "run")
    referee(shared, "plan", "market", "run", *["--optimal", "--least-distortion"] * (size == "small"))


def test_the_referee_accepts_the_plan_of_a_month_of_real_evenings(shared, ridefair_says):
    evenings = ("--hours", "19:00-21:00", "--drivers", 4000, "--zones", shared / "data/nyc_zones.csv")
    ridefair_says(
        "import", shared / "data/manhattan_2019-06.parquet", *evenings, "--valuations", "gaussian", "--out", "market"
    )
    ridefair_says("plan", "market", "--commission", 0.2, "--out", "run")
    ridefair_says("audit", "run")
    referee(shared, "plan", "market", "run", "--optimal", "--least-distortion")


def test_a_real_evening_of_known_orders_comes_within_a_thousandth_of_its_bound(shared, ridefair_says):
    trips = shared / "data/manhattan_2019-06.parquet"
    ridefair_says(
        "import",
        trips,
        "--hours",
        "19:00-21:00",
        "--dates",
        "2019-06-12:2019-06-12",
        "--orders",
        "--drivers",
        2000,
        "--out",
        "market",
    )
    assert "irregular arcs" in ridefair_says("plan", "market", "--out", "run")
    assert summary()["irregular_arcs"] > 0
    assert summary()["revenue"] >= 0.999 * summary()["bound"]
    referee(shared, "plan", "market", "run", "--optimal")
    assert "known orders" in ridefair_says("plan", "market", "--dispatch", "live", "--out", "live", status=2)
