"""The two commands, on simulated days and on moves whose gain is known."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.cli.main import main
from ridefair.folders.runs import StoredRun
from ridefair.market.outlook import Outlook
from ridefair.seeds import Stream, generator
from ridefair.store.location import Location
from ridefair.trials.schedule import Blocks, Schedule
from ridefair.trials.simulation import TrialSimulator
from tests.report.conftest import browser, tab, visit  # noqa: F401
from tests.trials.conftest import MONDAY


def moves_of(trial, gain=0.0, seed=0):
    """Each hour has its own level, and each day too. The plan's fares are higher by the `gain`."""
    random, blocks = np.random.default_rng(seed), trial.table.astype({"start": "M8[s]", "end": "M8[s]"})
    level = (1.3 + np.sin(blocks.start.dt.hour / 4)) * random.lognormal(0, 0.15, 31)[blocks.start.dt.day - 1]
    rides = blocks.loc[blocks.index.repeat(random.poisson(100 * level))].reset_index(drop=True)
    start = (rides.start + (rides.end - rides.start) * random.random(len(rides))).dt.floor("s")
    fare = random.uniform(8, 12, len(rides)) * np.where(rides.arm == "plan", 1 + gain, 1.0)
    columns = {"start": start, "end": start + pd.Timedelta(minutes=9), "fare": fare.round(2), "cost": 0.0}
    return pd.DataFrame({"kind": "ride", **columns, "arm": rides.arm}).sort_values("start", ignore_index=True)


def test_a_design_is_the_same_for_a_seed_and_says_what_it_can_detect(priced_run, trial):
    terms = {"start": MONDAY, "days": 2, "block_minutes": 15}
    assert ridefair.design_trial(priced_run, **terms, seed=0).table.equals(trial.table)
    assert trial.table.start[:2].tolist() == [f"{MONDAY} 17:00:00", f"{MONDAY} 17:15:00"] and len(trial.table) == 16
    found = trial.summary
    assert found["days_needed"] == np.ceil(2 * (found["detectable"] / found["foretold"]["change"]) ** 2)
    assert f"can detect a gain of {found['detectable']:.1%}" in repr(trial)


def test_the_stated_power_is_that_of_the_analysis_that_leaves_requests_aside(weeks):
    found = weeks.summary
    assert found["detectable"] == found["detectable_without_requests"] > found["detectable_with_requests"]


def test_a_trial_draws_its_own_seed_records_it_and_keeps_it_through_a_rerun(priced_run, tmp_path):
    terms = {"start": MONDAY, "days": 1, "block_minutes": 5, "report": False}
    first, other = (ridefair.design_trial(priced_run, tmp_path / name, **terms) for name in "ab")
    seed, schedule = first.summary["seed"], first.table
    assert seed != other.summary["seed"]
    assert ridefair.design_trial(priced_run, tmp_path / "a", **terms, parquet=True).table.equals(schedule)
    assert ridefair.design_trial(priced_run, tmp_path / "b", **terms, seed=seed).table.equals(schedule)


@pytest.mark.slow
def test_rehearsals_bear_out_the_interval_and_the_stated_power(priced_run):
    found = ridefair.design_trial(priced_run, start=MONDAY, days=10, weekdays=True, rehearsals=20, seed=0).summary
    rehearsed = found["rehearsed"]
    assert found["blocks"] == 16 and rehearsed["true_gain"] == pytest.approx(found["foretold"]["change"], abs=0.03)
    assert rehearsed["placebo_holds_zero"] >= 0.85 and rehearsed["holds_the_gain"] >= 0.85
    assert rehearsed["shows_a_gain"] == pytest.approx(found["power"], abs=0.2)


def test_a_plan_that_is_the_status_quo_is_told_that_no_trial_will_show_a_gain(hurried, river):
    run = ridefair.plan(river, dispatch="nearest", prices="meter", effort="quick")
    found = ridefair.design_trial(run, start=MONDAY, days=3, seed=0)
    assert found.summary["days_needed"] is None and "no trial is likely to show a gain" in repr(found)


def test_a_schedule_of_one_arm_plays_just_as_that_arm_does_by_itself(priced_run):
    plan, day = StoredRun(Location.of(priced_run.path)).street_plan(), np.array([20_514])
    simulator, blocks = TrialSimulator(plan, Outlook(), 20_514, 0), Blocks.over(plan.market.calendar, day, 30)
    requests = simulator._riders(generator(0, Stream.TRIAL_DAYS, 5, 0), 1)
    for arm, player in ((True, plan.player()), (False, plan.nearest_car())):
        drives = player.play(requests).drives
        own = (drives.fare - drives.cost)[drives.start < 120].sum()
        assert simulator.play(5, day, Schedule(blocks, np.full(4, arm))).total == pytest.approx(own)


@pytest.mark.parametrize(
    ("gain", "advice"), [(0.1, "Switch to"), (-0.1, "Keep the status quo:"), (0, "Keep the status quo for")]
)
def test_five_columns_are_enough_to_find_a_known_gain(weeks, gain, advice):
    result = ridefair.analyse_trial(weeks, moves_of(weeks, gain).drop(columns="arm"))
    revenue, rides = result.summary["revenue"], result.summary["rides"]
    assert revenue["low"] < gain < revenue["high"] < revenue["low"] + 0.06 and rides["low"] < 0 < rides["high"]
    assert repr(result).startswith(advice) and result.summary["warnings"] == []


def asked_again(moves, every):
    """The quotes of these rides, where one in so many of the plan's riders asked twice."""
    quotes = moves[["start", "arm"]].rename(columns={"start": "time"})
    return pd.concat([quotes, quotes[quotes.arm == "plan"][::every]])


def test_by_default_riders_who_ask_again_under_the_plan_do_not_move_the_interval(weeks):
    moves = moves_of(weeks, 0.01)
    alone, found = (
        ridefair.analyse_trial(weeks, moves, quotes=each).summary for each in (None, asked_again(moves, 50))
    )
    assert found["revenue"] == alone["revenue"] and found["revenue"]["low"] < 0.01 < found["revenue"]["high"]
    assert not found["by_requests"]


def test_requests_lower_the_noise_if_asked_to_unless_the_arms_plainly_differ_in_them(weeks):
    moves, adjusted = moves_of(weeks, 0.01), {"adjust_for_requests": True}
    revenue = ridefair.analyse_trial(weeks, moves, quotes=asked_again(moves, len(moves)), **adjusted).summary["revenue"]
    assert 0.005 < revenue["low"] < 0.01 < revenue["high"] < 0.015
    again = ridefair.analyse_trial(weeks, moves, quotes=asked_again(moves, 5), **adjusted).summary
    assert not again["by_requests"] and "differ in their number of requests" in again["warnings"][0]
    with pytest.raises(ridefair.InputError, match="needs the requests"):
        ridefair.analyse_trial(weeks, moves, **adjusted)


def test_waits_empty_km_and_hourly_income_are_those_of_the_moves(weeks):
    rides = moves_of(weeks, 0.2)
    rides = rides.assign(car=np.arange(len(rides)) % 4, wait=np.where(rides.arm == "plan", 3.0, 4.0), km=5.0)
    pickups = rides.assign(kind="pickup", fare=0.0, km=np.where(rides.arm == "plan", 0.5, 1.0))
    found = ridefair.analyse_trial(weeks, pd.concat([rides, pickups])).summary
    assert (found["wait"]["change"], found["wait"]["status_quo"]) == pytest.approx((-0.25, 4.0))
    for name, change in (("empty_km", -0.5), ("hourly_income", 0.2)):
        assert found[name]["change"] == pytest.approx(change, abs=0.04)
    kept = 1 - weeks.summary["policy"]["commission"]
    assert found["hourly_income"]["status_quo"] == pytest.approx(kept * found["revenue"]["status_quo"] / 4, rel=0.01)


def test_it_warns_of_an_early_look_of_gaps_and_of_the_wrong_arm(weeks):
    moves = moves_of(weeks, 0.1)
    day, hour = moves.start.dt.day, moves.start.dt.hour
    moves.loc[(day == 4) & (hour < 4), "arm"] = "status quo"
    gaps = (day == 3) | ((day == 5) & (hour == 6))
    result = ridefair.analyse_trial(weeks, moves[(day < 16) & ~gaps])
    found = result.summary
    assert (found["blocks_to_come"], found["blocks_missing"], found["blocks_not_followed"]) == (84, 13, 1)
    assert found["blocks_used"] == 252 - 84 - 14 and found["revenue"]["low"] < 0.1 < found["revenue"]["high"]
    assert repr(result).startswith("Let the trial run to its end") and len(found["warnings"]) == 3
    assert result.table.state.value_counts()["unpaired"] == 1


def test_a_schedule_that_was_edited_or_that_stands_alone_is_said_to(weeks, tmp_path):
    shutil.copytree(weeks.path, tmp_path / "trial")
    table = weeks.table.assign(arm=np.random.default_rng(0).permutation(weeks.table.arm))
    table.to_csv(tmp_path / "trial/schedule.csv", index=False)
    moves = moves_of(ridefair.open_result(tmp_path / "trial"), 0.1)
    found = ridefair.analyse_trial(tmp_path / "trial", moves).summary
    assert (
        "changed after it was drawn" in found["warnings"][0]
        and found["revenue"]["low"] < 0.1 < found["revenue"]["high"]
    )
    (tmp_path / "trial/summary.json").unlink()
    assert "comes with no design" in ridefair.analyse_trial(tmp_path / "trial", moves).summary["warnings"][0]


def test_times_in_utc_are_moved_to_the_city_s_clock(weeks, tmp_path):
    shutil.copytree(weeks.path, tmp_path / "trial")
    (tmp_path / "trial/summary.json").write_text(json.dumps(weeks.summary | {"timezone": "Asia/Tokyo"}))
    moves = moves_of(weeks, 0.1)
    in_utc = {
        name: (moves[name] - pd.Timedelta(hours=9)).dt.strftime("%Y-%m-%dT%H:%M:%SZ") for name in ("start", "end")
    }
    both = [ridefair.analyse_trial(tmp_path / "trial", each).summary for each in (moves, moves.assign(**in_utc))]
    assert both[0] == both[1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("ride,19:05,19:15,10,1", "row 2: start is '19:05'. Give a date with its time"),
        ("taxi,2026-03-02 19:05,2026-03-02 19:15,10,1", "row 2: kind is 'taxi'"),
        ("ride,2026-03-02 19:05,2026-03-02 19:15,-10,1", "row 2: fare is '-10'"),
        ("ride,2025-03-02 19:05,2025-03-02 19:15,10,1", "lies within the trial, from 2026-03-02"),
        ("", "lies within the trial"),
    ],
)
def test_bad_moves_are_refused_with_their_row(weeks, tmp_path, capsys, row, message):
    (tmp_path / "moves.csv").write_text(f"kind,start,end,fare,cost\n{row}\n")
    assert main(["trial", "analyse", weeks.path, str(tmp_path / "moves.csv"), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"start": "soon"}, "Give a date"), ({"days": 0}, "`days` is 0"), ({"block_minutes": 120}, "one block")],
)
def test_a_trial_that_cannot_be_is_refused(priced_run, terms, message):
    with pytest.raises(ridefair.InputError, match=message):
        ridefair.design_trial(priced_run, **{"start": MONDAY, "days": 1} | terms)


@pytest.mark.slow
def test_the_report_opens_on_the_sentence_beside_the_prediction(weeks, tmp_path, visit):  # noqa: F811
    result = ridefair.analyse_trial(weeks, moves_of(weeks, 0.1), tmp_path / "result")
    page = visit(result)
    assert page.inner_text("h1").startswith(
        f"Switch to the plan: it raised revenue by {result.summary['revenue']['change']:.1%}"
    )
    assert f"predicted {weeks.summary['foretold']['change']:+.1%}" in page.inner_text(".lead")
    assert "can detect" in visit(weeks, 400).inner_text(".lead")
