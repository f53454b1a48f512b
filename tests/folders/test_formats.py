"""What each released format stored must still open. An archive here is never made again: a new format adds one."""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

import ridefair


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*.tar.xz")), ids=lambda path: path.name)
def stored(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize("dispatch", ["committed", "live"])
def test_a_stored_run_opens_whole(stored, dispatch):
    if not (stored / dispatch).exists():
        pytest.skip("format 5 changed only the street")
    run = ridefair.open_run(stored / dispatch)
    assert run.audit()
    assert run.moves.pay.to_numpy() == pytest.approx(pd.read_csv(stored / dispatch / "moves.csv").pay.to_numpy())
    assert run.curves.income.max() > 0
    assert run.market.demand.rate.tolist() == ridefair.read_market(stored / "market").demand.rate.tolist() == [4, 2]
    assert (
        ridefair.replay(run, pd.DataFrame({"slot": [0], "origin": "A", "destination": "B", "value": 99})).summary[
            "rides"
        ]
        == 1
    )
    ridefair.write_report(run)


@pytest.mark.slow
def test_stored_beliefs_open_whole_and_take_another_day(stored):
    if not (stored / "beliefs").exists():
        pytest.skip("format 5 changed only the street")
    believed = ridefair.plan(stored / "market", beliefs=stored / "beliefs", posterior_mean=True).market.demand.mean
    assert believed == pytest.approx(pd.read_csv(stored / "beliefs/beliefs.csv")["mean"].to_numpy())
    quote = pd.DataFrame(
        {"day": ["2026-03-03"], "slot": 0, "origin": "A", "destination": "B", "price": 9, "accepted": 1}
    )
    assert ridefair.update(stored / "market", quote, stored / "beliefs").summary["quotes"] == 4


@pytest.mark.slow
def test_a_stored_meter_market_opens_whole_with_its_run_and_its_beliefs(stored):
    if not (stored / "meter").exists():
        pytest.skip("this format has no meter market of its own")
    run = ridefair.open_run(stored / "meter")
    assert run.prices.multiplier.to_numpy() == pytest.approx(run.prices.price / [8, 6])
    order = pd.DataFrame({"slot": [0], "origin": "A", "destination": "B", "value": 11})
    assert ridefair.replay(run, order).summary["status_quo"]["volume"] == 11
    believed = ridefair.plan(
        stored / "meter-market", dispatch="committed", beliefs=stored / "meter-beliefs", posterior_mean=True
    ).market
    assert believed.demand.sd == pytest.approx(pd.read_csv(stored / "meter-beliefs/beliefs.csv").sd.to_numpy())


def test_a_stored_street_run_opens_whole_with_its_shifts_and_its_payroll(stored):
    if not (stored / "street").exists():
        pytest.skip("this format has no day on the street of its own")
    run, dispatcher = ridefair.open_run(stored / "street"), ridefair.StreetDispatcher(stored / "street")
    assert run.audit() and ridefair.audit(stored / "payroll")
    assert run.market.shifts().until.tolist() == ridefair.read_market(stored / "street-market").shifts().until.tolist()
    posted = pd.read_csv(stored / "street/prices.csv").assign(minute=lambda rows: 15 * rows.slot, meter=100)
    assert dispatcher.quote(posted).to_numpy() == pytest.approx(100 * posted.multiplier, abs=0.0051)
    ledger = dispatcher.settle(stored / "shifts.csv", stored / "moves.csv", "average")
    assert ledger.pay.tolist() == pd.read_csv(stored / "payroll/ledger.csv").pay.tolist()
    ridefair.write_report(stored / "payroll")


def test_a_stored_market_with_stops_opens_whole_and_its_run_matches_at_points(stored):
    if not (stored / "points").exists():
        pytest.skip("this format has no stops of its own")
    stops, own = ridefair.read_market(stored / "points-market").stops, ridefair.open_run(stored / "points").market.stops
    assert own.near_detour.tolist() == stops.near_detour.tolist()
    dispatcher, rides = ridefair.StreetDispatcher(stored / "points"), pd.read_csv(stored / "estimates.csv")
    estimates = ["minutes", "km", "meter"]
    assert dispatcher.estimate(rides).to_numpy() == pytest.approx(rides[estimates].to_numpy())
    cars = pd.DataFrame({"car": ["far", "near"], "lon": rides.origin_lon[0], "free": 0})
    cars["lat"] = rides.origin_lat[0] + pd.Series([0.004, 0.001])
    moves = dispatcher.match(5, cars, rides[:1].assign(fare=30))
    assert moves.car[moves.kind == "ride"].tolist() == ["near"]


def test_a_stored_week_opens_whole_with_its_mix(stored):
    if not (stored / "week").exists():
        pytest.skip("weeks came with format 5")
    run, market = ridefair.open_run(stored / "week"), ridefair.read_market(stored / "week-market")
    assert run.audit()
    assert run.market.mix == market.mix
    assert (market.whole_week, market.mix.booked, market.mix.labels) == (True, 0.2, ["wheelchair"])
    quoted = pd.read_csv(stored / "week-quotes.csv")
    assert ridefair.StreetDispatcher(run).quote(quoted).tolist() == quoted.fare.tolist()
