import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ridefair
from ridefair.evaluation.sampling import draw_day
from ridefair.jobs.update import run_update
from ridefair.learning.history import History
from ridefair.learning.learners import Memory
from ridefair.learning.priors import distance_prior
from ridefair.learning.simulation import simulate_days
from ridefair.runtime.runner import Runner
from ridefair.store.location import Location
from ridefair.tables.options import ReadOptions
from ridefair.trips.generate import generate_trips
from tests.markets import city, market_of
from tests.week import cases as week

CITY = city(side=3, slots=3, drivers=30, requests=300)


def quotes(day, richer=1.0, seed=0):
    random = np.random.default_rng([seed, day])
    orders, zones = draw_day(CITY.demand, random), np.array(CITY.zones)
    price = random.uniform(3, 16, orders.slot.size).round(1)
    arcs = {"slot": orders.slot, "origin": zones[orders.origin], "destination": zones[orders.destination]}
    return pd.DataFrame(
        {"day": f"2026-03-{day:02}"} | arcs | {"price": price, "accepted": 1 * (richer * orders.value >= price)}
    )


def stored(folder="beliefs"):
    return {
        path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and ".ridefair" not in path.parts
    }


@pytest.mark.parametrize("settings", [{"learner": "pooled", "half_life": 2}, {"learner": "thompson"}])
@pytest.mark.slow
def test_beliefs_depend_on_neither_the_order_of_days_nor_the_blocks(tmp_path, settings):
    together = pd.concat([quotes(day) for day in (1, 2, 3)]).sample(frac=1, random_state=0)
    run_update(Runner(), CITY, together, Location.of(tmp_path / "once"), settings, False, ReadOptions(), block_units=50)
    for day in (3, 1, 2):
        ridefair.update(CITY, quotes(day), tmp_path / "daily", **(settings if day == 3 else {}))
    assert (tmp_path / "once/beliefs.csv").read_bytes() == (tmp_path / "daily/beliefs.csv").read_bytes()


@pytest.mark.quick
def test_a_day_counts_once_and_is_replaced_only_on_request(ridefair_says, saved):
    saved(CITY)
    quotes(1).to_csv("first.csv", index=False)
    quotes(1, seed=1).to_csv("second.csv", index=False)
    ridefair_says("update", "market", "first.csv", "--beliefs", "beliefs")
    before = stored()
    assert "counted once" in ridefair_says("update", "market", "first.csv", "--beliefs", "beliefs")
    assert "--replace" in ridefair_says("update", "market", "second.csv", "--beliefs", "beliefs", status=2)
    assert stored() == before
    assert "Replaced 2026-03-01" in ridefair_says("update", "market", "second.csv", "--beliefs", "beliefs", "--replace")
    ridefair_says("update", "market", "second.csv", "--beliefs", "fresh")
    assert Path("beliefs/beliefs.csv").read_bytes() == Path("fresh/beliefs.csv").read_bytes()


@pytest.mark.parametrize(
    ("column", "value"), [("origin", "Mars"), ("slot", 9), ("price", -1), ("accepted", 2), ("day", "soon")]
)
def test_a_bad_row_is_named_and_changes_nothing(ridefair_says, saved, column, value):
    saved(CITY)
    ridefair.update(CITY, quotes(1), "beliefs")
    before, log = stored(), quotes(2)
    log.loc[4, column] = value
    log.to_csv("log.csv", index=False)
    assert "log.csv, row 6" in ridefair_says("update", "market", "log.csv", "--beliefs", "beliefs", status=2)
    assert stored() == before


@pytest.mark.parametrize("learner", ["pooled", "thompson"])
def test_quotes_on_a_road_with_no_demand_are_learned_from(tmp_path, learner):
    market = market_of(1, [("A", "B", 1, 1), ("B", "A", 1, 1)], [("B", 0, 3)], demand=[(0, "A", "B", 2, 10, 2)])
    random = np.random.default_rng(0)
    price = random.uniform(8, 20, 400)
    log = pd.DataFrame(
        {
            "day": np.repeat(["2026-03-01", "2026-03-02"], 200),
            "slot": 0,
            "origin": "B",
            "destination": "A",
            "price": price,
            "accepted": random.normal(14, 2, 400) >= price,
        }
    )
    beliefs = ridefair.update(market, log, tmp_path, learner=learner)
    new = beliefs.table.set_index("origin").loc["B"]
    assert new["rate"] == pytest.approx(200, rel=0.05)
    assert new["mean"] == pytest.approx(14, abs=3 * new["mean_error"])
    assert ridefair.plan(market, beliefs=beliefs, posterior_mean=True).revenue > 40


def test_a_narrow_prior_holds_beliefs_at_the_market_s_demand(tmp_path):
    log = pd.concat([quotes(day, richer=1.4) for day in range(1, 6)])
    narrow, wide = (
        ridefair.update(CITY, log, tmp_path / str(width), prior_width=width).table["mean"] for width in (0.0001, 0.3)
    )
    assert narrow.max() == pytest.approx(CITY.demand.mean.max(), rel=0.01)
    assert wide.mean() / narrow.mean() == pytest.approx(1.4, abs=0.1)


@pytest.mark.parametrize("dispatch", ["committed", "live"])
@pytest.mark.slow
def test_tomorrow_s_plan_follows_its_seed_and_stands_alone(tmp_path, dispatch):
    beliefs = ridefair.update(CITY, quotes(1), tmp_path / "beliefs")
    one, again, other = (ridefair.plan(CITY, beliefs=beliefs, dispatch=dispatch, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(one.prices, again.prices)
    assert not np.allclose(one.prices.price, other.prices.price)
    mean = ridefair.plan(CITY, beliefs=beliefs, dispatch=dispatch, posterior_mean=True, seed=5)
    assert mean.market.demand.mean == pytest.approx(beliefs.table["mean"].to_numpy())
    shutil.rmtree(beliefs.path)
    assert one.audit()


def test_beliefs_of_another_city_are_refused(tmp_path):
    ridefair.update(CITY, quotes(1), tmp_path)
    with pytest.raises(ridefair.InputError, match="other slots"):
        ridefair.plan(city(side=3, slots=4), beliefs=tmp_path)


@pytest.mark.parametrize("learner", ["pooled", "thompson", "explore-first"])
@pytest.mark.slow
def test_a_simulation_that_goes_on_from_stored_days_matches_one_in_memory(ridefair_says, saved, learner):
    command = ("learn", saved(CITY), "--learner", learner, "--prior-scale", 1.3, "--seed", 4, "--out", "learned")
    ridefair_says(*command, "--days", 12)
    assert "learn (2 of 6)" in ridefair_says(*command, "--days", 27)
    curve = pd.read_csv("learned/curve.csv")
    assert list(curve)[:4] == ["day", "learner", "revenue", "optimal"]
    unbroken = simulate_days(CITY, distance_prior(CITY, 1.3), learner, 4, range(1, 28), Memory(History.none()))[1]
    assert curve.revenue.to_numpy() == pytest.approx(unbroken, rel=1e-12)
    assert curve.optimal[0] == pytest.approx(ridefair.plan(CITY).revenue)


@pytest.mark.slow
def test_the_curve_is_the_mean_of_its_replications():
    both = ridefair.learn(CITY, days=3, replications=2, seed=1)
    each = [ridefair.learn(CITY, days=3, seed=seed).table.revenue for seed in (1, 2)]
    assert both.table.revenue.to_numpy() == pytest.approx(np.mean(each, axis=0))
    assert both.summary["learners"][0]["regret"] == pytest.approx(both.table.optimal[0] - np.mean(each))


@pytest.mark.slow
def test_the_first_update_does_not_ruin_an_empirical_market(tmp_path):
    trips = generate_trips(0, 12, 2_500, (17, 18), 8, dirt=0).with_columns(pl.col("fare_amount").round())
    trips.write_parquet(file := tmp_path / "trips.parquet")
    market = ridefair.import_trips(file, hours="17:00-18:00", dates=":2025-03-14", valuations="empirical")
    for day in ("17", "18"):
        ridefair.import_trips(
            file, tmp_path / day, hours="17:00-18:00", dates=f"2025-03-{day}", orders=True, report=False
        )
    first = ridefair.plan(market)
    log = pd.read_csv(tmp_path / "17/orders.csv", dtype={"origin": str, "destination": str}).merge(first.prices)
    beliefs = ridefair.update(
        market, log.assign(day="2025-03-17", accepted=log.value >= log.price), tmp_path / "beliefs"
    )
    before, mean, drawn = (
        ridefair.replay(run, tmp_path / "18/orders.csv").summary["revenue"]
        for run in (first, *(ridefair.plan(market, beliefs=beliefs, posterior_mean=mean) for mean in (True, False)))
    )
    assert mean >= 0.97 * before
    assert drawn >= 0.9 * before


@pytest.mark.parametrize("richer", [0.6, 1.0, 1.5])
def test_listed_valuations_keep_their_shape_and_can_still_be_learned(tmp_path, richer):
    fares, shares = np.array([8.0, 10, 12, 20]), np.array([0.3, 0.4, 0.2, 0.1])
    values = [("A", "B", fare, share) for fare, share in zip(fares, shares, strict=True)]
    market = market_of(1, [("A", "B", 1, 1)], [("A", 0, 900)], demand=[(0, "A", "B", 600, None, None)], values=values)
    random = np.random.default_rng(0)
    price = random.uniform(3, 22, 600)
    log = {"day": "2026-03-01", "slot": 0, "origin": "A", "destination": "B", "price": price}
    log["accepted"] = richer * random.choice(fares, 600, p=shares) >= price
    beliefs = ridefair.update(market, pd.DataFrame(log), tmp_path)
    assert beliefs.table["mean"][0] == pytest.approx(richer * fares @ shares, rel=0.1)
    if richer == 1:
        assert ridefair.plan(market, beliefs=beliefs, posterior_mean=True).prices.price.tolist() == [8]


def logged(market, level, random, first, last, days=("2026-03-04",)):
    """The requests of these days between two minutes of the market, at a `level` of its demand."""
    demand, zones, tables = market.demand, np.array(market.zones), []
    for day in days:
        arc = np.repeat(np.arange(len(demand)), random.poisson(level * demand.rate))
        minute = (demand.slot[arc] + random.random(arc.size)) * market.slot_minutes
        arc = arc[(first <= minute) & (minute < last)]
        ends = {name: zones[getattr(demand, name)[arc]] for name in ("origin", "destination")}
        tables.append(pd.DataFrame({"day": day, "slot": demand.slot[arc], **ends, "price": demand.mean[arc]}))
    return pd.concat(tables).assign(accepted=1)


@pytest.mark.parametrize("learner", ["pooled", "thompson"])
def test_three_hours_of_a_wednesday_leave_the_rest_of_the_week_as_it_was(tmp_path, learner):
    market, random = week.town().scaled(rate=5), np.random.default_rng(0)
    first, last = (60 * (48 + hour) for hour in (14.1, 17.1))
    found = ridefair.update(market, logged(market, 1, random, first, last), tmp_path, learner=learner).table
    learned, before = found.groupby("slot").rate.sum(), np.bincount(market.demand.slot, market.demand.rate)
    minute = np.arange(market.slots) * market.slot_minutes
    heard = (minute + market.slot_minutes > first) & (minute < last)
    assert learned[~heard].to_numpy() == pytest.approx(before[~heard], abs=0.02)
    assert learned[heard].sum() == pytest.approx(before[heard].sum(), rel=0.15)


def test_the_hours_that_logs_cover_are_learned_each_from_its_own_days(tmp_path):
    """One whole day, and six that hold only the first hour. All have half of the market's demand."""
    market, random = city(side=3, slots=12, drivers=30, requests=3_000), np.random.default_rng(1)
    hour = logged(market, 0.5, random, 0, 4 * market.slot_minutes, [f"2026-03-1{day}" for day in range(6)])
    found = ridefair.update(market, pd.concat([logged(market, 0.5, random, 0, np.inf), hour]), tmp_path).table
    truth = 0.5 * np.bincount(market.demand.slot // 4, market.demand.rate)
    assert found.groupby(found.slot // 4).rate.sum().to_numpy() == pytest.approx(truth, rel=0.1)


def test_the_quiet_spells_of_a_thin_market_are_no_gaps(tmp_path):
    market, random = city(side=3, slots=24, drivers=3, requests=12), np.random.default_rng(2)
    log = logged(market, 1, random, 0, np.inf, pd.date_range("2026-03-01", periods=40).strftime("%F"))
    assert ridefair.update(market, log, tmp_path).table.rate.sum() == pytest.approx(len(log) / 40, rel=0.05)
