import json

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.market.week import stretch
from tests.week import cases
from tests.week.cases import DAY, IMPORT, WEEK


def imported(trips, folder, **options):
    trips.to_parquet(folder / "trips.parquet")
    market = ridefair.import_trips(folder / "trips.parquet", folder / "market", **IMPORT | options)
    return market, json.loads((folder / "market/import.json").read_text())


def rates_of(market):
    rates = np.zeros((168, 2))
    np.add.at(rates, (market.demand.slot, market.demand.origin), 0.7 * market.demand.rate)
    return rates.reshape(7, 24, 2)


def on_duty(market, minute):
    shifts, minute = market.shifts(), np.asarray(minute)[:, None]
    return (((shifts.start <= minute) & (minute < shifts.until)) | (minute + WEEK < shifts.until)).sum(axis=1)


def test_two_weeks_give_rates_nearer_the_truth_than_each_weekday_s_own_trips(tmp_path):
    trips, truth = cases.trips(14), cases.true_rates()
    fitted, own = rates_of(imported(trips, tmp_path)[0]), np.zeros(truth.shape)
    np.add.at(own, (trips.pickup_time.dt.day_of_week, trips.pickup_time.dt.hour, (trips.origin == "B") * 1), 0.5)
    assert ((fitted - truth) ** 2).mean() < 0.7 * ((own - truth) ** 2).mean()
    assert fitted.sum() == pytest.approx(own.sum(), rel=0.02)
    assert fitted[4, 12:16].sum() > 1.6 * fitted[3, 12:16].sum()
    assert fitted[4:6, 20:, 1].min() > 15
    assert not fitted[[0, 1, 2, 3, 6], :, 1].any()


def test_a_holiday_is_left_out_with_a_note_and_an_hour_that_the_files_lack_is_none(tmp_path):
    trips = cases.trips(holiday=7)
    trips = trips[trips.pickup_time.dt.floor("2h") != pd.Timestamp("2026-03-04 08:00")]
    market, summary = imported(trips, tmp_path, save_dropped=True)
    assert "Left out as holidays: 2026-03-09. " in summary["notes"][0]
    assert summary["dropped"] == {"holiday": (trips.pickup_time.dt.day == 9).sum()}
    assert (summary["days"], summary["kept"]) == (20, len(trips) - summary["dropped"]["holiday"])
    assert len(pd.read_csv(tmp_path / "market/dropped.csv")) == summary["dropped"]["holiday"]
    assert rates_of(market)[[0, 2], 8:10, 0].mean(axis=1) == pytest.approx([30, 30], rel=0.15)
    assert imported(trips, tmp_path, holidays="none")[1]["days"] == 21
    assert "holidays: 2026-03-03." in imported(trips, tmp_path, holidays=["2026-03-03"])[1]["notes"][0]


@pytest.mark.parametrize("days", [8, 19])
def test_shifts_cross_midnight_and_the_files_ends_cut_none_short(tmp_path, days):
    market, _ = imported(cases.trips(days), tmp_path, shifts=True)
    shifts = market.shifts()
    assert len(shifts) == 42
    assert np.median(shifts.until - shifts.start) == 720
    assert shifts.until.max() > WEEK
    assert on_duty(market, np.arange(7) * DAY + 90) == pytest.approx(3, abs=1)
    assert ridefair.read_market(tmp_path / "market").until.tolist() == market.until.tolist()


def test_a_fleet_is_always_on_duty_or_follows_demand_round_the_week(tmp_path):
    hours = np.arange(168) * 60 + 30
    assert (on_duty(imported(cases.trips(), tmp_path, drivers=9)[0], hours) == 9).all()
    following = on_duty(imported(cases.trips(), tmp_path, drivers=30, shift_hours=6)[0], hours)
    assert following.sum() == 7 * 30 * 6
    assert following[4 * 24 + 22] > 2 * following[2 * 24 + 22]


def test_a_few_days_make_a_whole_week_and_say_so(tmp_path):
    market, summary = imported(cases.trips(2), tmp_path, shifts=True)
    assert any("no Saturday and no Sunday" in note for note in summary["notes"])
    assert rates_of(market).sum(axis=(1, 2)).min() > 200
    assert on_duty(market, np.arange(7) * DAY + 720).min() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours": "08:00-09:00"}, "Leave out `hours`"),
        ({"weekdays": True}, "Leave out `weekdays"),
        ({"orders": True}, "Leave out `orders"),
        ({"slot_minutes": 45}, "divide an hour"),
        ({"holidays": "Easter"}, "Give dates"),
        ({"holidays": "2026-03-02"}, "no day to fit on"),
        ({"whole_week": False, "holidays": "none"}, "Leave out `whole_week=False`"),
    ],
)
def test_what_cannot_be_a_week_names_its_remedy(tmp_path, options, message):
    with pytest.raises(ridefair.InputError, match=message):
        imported(cases.trips(1), tmp_path, **options)


@pytest.mark.parametrize("first", [-120, 0, 5 * DAY + 60, 3 * WEEK - 600])
def test_a_stretch_has_the_week_s_riders_and_cars_at_every_hour(first):
    week = cases.town()
    part, hours = stretch(week, first, 9 * DAY), np.arange(9 * 24)
    own, of_the_week = (np.bincount(each.demand.slot, each.demand.rate) for each in (part, week))
    assert own.tolist() == of_the_week[(first // 60 + hours) % 168].tolist()
    shifts = part.shifts()
    assert (((shifts.start <= 60 * hours[:, None]) & (60 * hours[:, None] < shifts.until)).sum(axis=1) == 5).all()
