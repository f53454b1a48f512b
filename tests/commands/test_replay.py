import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ridefair
from ridefair.evaluation.sampling import draw_day
from ridefair.trips.generate import generate_trips
from tests.markets import market_of, random_market, referee
from tests.trips.cases import point_trip

HOURS = ("--hours", "17:00-18:00")
GAUSSIAN = ("--valuations", "gaussian")


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.mark.parametrize("dispatch", ["committed", "live"])
@pytest.mark.parametrize("seed", range(4))
def test_the_referee_accepts_replayed_days(shared, ridefair_says, saved, seed, dispatch):
    market = random_market(seed, "values", zones=5, slots=5, drivers=30)
    orders, zones = draw_day(market.demand, np.random.default_rng(seed)), np.array(market.zones)
    pd.DataFrame(
        {
            "slot": orders.slot,
            "origin": zones[orders.origin],
            "destination": zones[orders.destination],
            "value": orders.value,
        }
    ).to_csv("orders.csv", index=False)
    ridefair_says("plan", saved(market), "--dispatch", dispatch, "--commission", 0.1, "--out", "run")
    ridefair_says("replay", "run", "orders.csv", "--out", "day")
    referee(shared, "ledger", "market", "run", "orders.csv", "day/ledger.csv")


@pytest.mark.parametrize("dispatch", ["committed", "live"])
def test_a_ledger_has_unbroken_routes_real_riders_and_equal_nets(dispatch):
    market = random_market(1, "values", zones=5, slots=5, drivers=30)
    drawn, zones = draw_day(market.demand, np.random.default_rng(0)), np.array(market.zones)
    orders = pd.DataFrame(
        {
            "slot": drawn.slot,
            "origin": zones[drawn.origin],
            "destination": zones[drawn.destination],
            "value": drawn.value,
        }
    )
    run = ridefair.plan(market, dispatch=dispatch, commission=0.1)
    ledger, arc = ridefair.replay(run, orders).table, ["slot", "origin", "destination"]
    before = ledger.groupby("driver").shift().dropna()
    assert (
        ledger.loc[before.index, ["slot", "origin"]].to_numpy().tolist()
        == before[["arrive", "destination"]].to_numpy().tolist()
    )
    rides = ledger.query("kind == 'ride'").merge(run.prices)
    willing = orders.merge(run.prices).query("value >= price").groupby(arc).size()
    assert len(rides) > 5 and (rides.fare == rides.price).all()
    assert willing.sub(rides.groupby(arc).size(), fill_value=0).min() >= 0
    drivers = (
        ledger.assign(net=ledger.pay - ledger.cost)
        .groupby("driver")
        .agg({"slot": "first", "origin": "first", "net": "sum"})
    )
    assert len(drivers) == 30
    assert drivers.groupby(["slot", "origin"]).net.std().max() < 1e-9


def test_every_order_is_accounted_for():
    market = market_of(
        1, [("A", "B", 1, 1, 3), ("A", "C", 1, 1, 4)], [("A", 0, 2)], orders=[(0, "A", "B", 9), (0, "A", "C", 7)]
    )
    rows = [
        (0, "A", "B", 9),
        (0, "A", "B", 20),
        (0, "A", "C", 6.99),
        (0, "A", "Mars", 9),
        (5, "A", "B", 9),
        (0, "B", "A", 9),
    ]
    day = ridefair.replay(ridefair.plan(market), pd.DataFrame(rows, columns=["slot", "origin", "destination", "value"]))
    figures = [
        day.summary[name] for name in ("rides", "no_car", "priced_out", "revenue", "empty_km", "net_income", "balance")
    ]
    assert figures == pytest.approx([1, 1, 1, 7, 4, 14, -7])
    assert list(day.summary["skipped"].values()) == [1, 1, 1]
    assert "could not be played" in repr(day)
    assert day.table.sort_values("fare")[["destination", "kind", "fare"]].to_numpy().tolist() == [
        ["C", "empty", 0],
        ["B", "ride", 9],
    ]


@pytest.mark.quick
def test_a_replay_never_writes_over_its_run(ridefair_says, saved):
    ridefair_says("plan", saved(random_market(0)), "--out", "run")
    assert "did not write it" in ridefair_says("replay", "run", "market/orders.csv", "--out", "run", status=2)
    ridefair_says("audit", "run")


@pytest.fixture
def trips(ridefair_says):
    frame = generate_trips(0, 5, 400, (17, 18), 6)
    frame.write_parquet("trips.parquet")
    return frame


@pytest.mark.slow
def test_a_backtest_is_an_import_a_plan_and_a_replay(ridefair_says, trips):
    printed = ridefair_says(
        "backtest", "trips.parquet", *HOURS, "--test-days", 2, "--valuations", "empirical", "--out", "test"
    )
    assert "does not forecast" in printed
    table, (first, last) = pd.read_csv("test/backtest.csv"), summary("test")["test_days"]
    assert len(table) == 24
    early = summary("test")["fit_days"]
    ridefair_says(
        "import",
        "trips.parquet",
        *HOURS,
        "--dates",
        f"{early[0]}:{early[-1]}",
        "--valuations",
        "empirical",
        "--out",
        "market",
    )
    ridefair_says("import", "trips.parquet", *HOURS, "--dates", f"{last}:{last}", "--orders", "--out", "day")
    ridefair_says("plan", "market", "--dispatch", "live", "--out", "run")
    ridefair_says("replay", "run", "day/orders.csv", "--out", "replay")
    revenue = table.query("dispatch == 'live' and pay == 'fair'").pivot(index="day", columns="prices", values="revenue")
    assert revenue.optimal[last] == pytest.approx(summary("replay")["revenue"])
    [judged] = [
        each
        for each in summary("test")["policies"]
        if (each["dispatch"], each["prices"], each["pay"]) == ("live", "optimal", "fair")
    ]
    assert (
        judged["difference_low"]
        < judged["difference"]
        == pytest.approx((revenue.optimal - revenue.tariff)[[first, last]].mean())
    )


@pytest.mark.slow
def test_changing_a_test_day_changes_no_price(ridefair_says, trips):
    late = pl.col("tpep_pickup_datetime") > trips["tpep_pickup_datetime"].quantile(0.9).replace(hour=0)
    trips.with_columns(
        fare_amount=pl.when(late).then(3 * pl.col("fare_amount")).otherwise("fare_amount"),
        DOLocationID=pl.when(late & (pl.col("PULocationID") == 1)).then(99).otherwise("DOLocationID"),
    ).write_parquet("other.parquet")
    posted = []
    for name in ("trips", "other"):
        ridefair_says(
            "backtest", f"{name}.parquet", *HOURS, *GAUSSIAN, "--test-days", 1, "--pay", "fair", "--out", name
        )
        posted.append(sorted(chunk.read_bytes() for chunk in Path(name).glob(".ridefair/**/posted_price/c.*")))
    assert len(posted[0]) == 6
    assert posted[0] == posted[1]
    assert summary("trips")["policies"][0]["revenue"] != summary("other")["policies"][0]["revenue"]
    assert sum(summary("other")["skipped"].values()) > 0


@pytest.mark.quick
@pytest.mark.parametrize("days", [0, 5, 9])
def test_too_few_days_is_refused(ridefair_says, trips, days):
    assert "--test-days" in ridefair_says("backtest", "trips.parquet", "--test-days", days, "--out", "test", status=2)
    assert not Path("test").exists()


@pytest.mark.slow
def test_a_backtest_shows_what_the_days_really_took_in(ridefair_says, trips):
    trips = trips.filter(pl.col("trip_distance") > 0)  # A missing distance is estimated, so its cost is not known here.
    trips.write_parquet("trips.parquet")
    printed = ridefair_says(
        "backtest", "trips.parquet", *HOURS, *GAUSSIAN, "--test-days", 1, "--pay", "fair", "--out", "test"
    )
    [day] = summary("test")["test_days"]
    real = trips.filter(
        pl.col("tpep_pickup_datetime").dt.date().cast(pl.String) == day,
        pl.col("tpep_dropoff_datetime") > pl.col("tpep_pickup_datetime"),
        (pl.col("fare_amount") > 0) & (pl.col("DOLocationID") < 264),
    )
    table, income = pd.read_csv("test/backtest.csv"), real["fare_amount"].sum()
    assert table.recorded_income.tolist() == [income] * 6
    assert table.recorded_revenue[0] == pytest.approx(income - 0.4 * 1.609344 * real["trip_distance"].sum())
    assert f"{income:,.0f}" in printed
    assert "steps of 0.5" in printed


def imported_day(ridefair_says, name, *options):
    ridefair_says("import", "trips.parquet", "--dates", "2025-03-07", "--orders", *options, "--out", name)
    return Path(name, "orders.csv")


def forget_the_clock(orders):
    """Leave the table as an earlier release wrote it."""
    pd.read_csv(orders)[["slot", "origin", "destination", "value"]].to_csv(orders, index=False)
    return orders


def test_orders_from_another_clock_are_aligned_where_that_is_exact(ridefair_says, trips):
    ridefair_says("import", "trips.parquet", "--hours", "17:15-17:45", *GAUSSIAN, "--out", "market")
    run = ridefair.plan("market", dispatch="live")
    wanted = ridefair.replay(run, imported_day(ridefair_says, "same", "--hours", "17:15-17:45")).summary
    for orders in (
        pd.read_csv(imported_day(ridefair_says, "moved", "--slot-minutes", 40)),
        forget_the_clock(imported_day(ridefair_says, "old", *HOURS, "--slot-minutes", 5)),
    ):
        found = ridefair.replay(run, orders).summary
        assert (found["requests"], found["revenue"]) == (wanted["requests"], pytest.approx(wanted["revenue"]))
        assert found["skipped"]["outside the slots"] > 100


@pytest.mark.parametrize(
    ("options", "old", "message"),
    [
        (("--hours", "17:30-18:00"), False, "do not cover"),
        (("--hours", "17:00-17:30"), True, "do not cover"),
        ((*HOURS, "--slot-minutes", 20), True, "do not fit"),
    ],
)
def test_other_orders_from_another_clock_are_refused(ridefair_says, trips, options, old, message):
    ridefair_says("import", "trips.parquet", *HOURS, *GAUSSIAN, "--out", "market")
    ridefair_says("plan", "market", "--out", "run")
    orders = imported_day(ridefair_says, "day", *options)
    printed = ridefair_says("replay", "run", forget_the_clock(orders) if old else orders, "--out", "out", status=2)
    assert message in printed
    assert "--hours 17:00-18:00 --slot-minutes 15" in printed


def test_orders_from_another_grid_are_refused_if_they_have_no_points(ridefair_says):
    pd.DataFrame([point_trip(), point_trip((-73.95, 40.78))]).to_csv("trips.csv", index=False)
    ridefair_says("import", "trips.csv", "--grid-km", 20, *GAUSSIAN, "--out", "market")
    ridefair_says("plan", "market", "--out", "run")
    ridefair_says("import", "trips.csv", "--grid-km", 30, "--orders", "--out", "day")
    pd.read_csv("day/orders.csv").filter(regex="^(?!.*_(?:lon|lat)$)").to_csv("day/orders.csv", index=False)
    assert "another grid" in ridefair_says("replay", "run", "day/orders.csv", "--out", "out", status=2)
    ridefair_says("import", "trips.csv", "--zones", "market/zones.geojson", "--orders", "--out", "day")
    ridefair_says("replay", "run", "day/orders.csv", "--out", "out")
