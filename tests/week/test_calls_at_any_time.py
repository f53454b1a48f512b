import dataclasses

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.market.observed import Observed
from ridefair.operating.standing import unfitted_days
from tests.street.cases import METERED, MOVE_COLUMNS, cars, line_town
from tests.street.conftest import dispatcher, run, town  # noqa: F401
from tests.week.cases import DAY, MONDAY, WEEK, asked


def served(moves):
    assert not moves.attrs["set_aside"]
    return moves.request[moves.kind == "ride"].tolist()


def test_any_date_gets_the_price_that_its_weekday_posts(all_week, week_run):
    posted = week_run.prices
    assert posted.multiplier[posted.slot // 24 == 5].mean() > posted.multiplier[posted.slot // 24 == 1].mean() + 0.05
    for weeks in (-700, 0, 1, 30):
        minute = 60 * posted.slot + 20 + weeks * WEEK
        for given in (minute, MONDAY + pd.to_timedelta(minute, "min")):
            fares = all_week.quote(posted.assign(minute=given, meter=100))
            assert fares.to_numpy() == pytest.approx(100 * posted.multiplier, abs=0.0051)
            assert fares.attrs == {"set_aside": [], "notes": []}
    unlisted = all_week.quote(asked(("2026-03-04 03:00", "C", "A")))
    assert 80 <= unlisted[0] <= 150


def test_a_time_with_no_date_is_refused_unless_another_shows_its_day(all_week):
    fleet, requests = cars(("a", "A", "23:50", "06:00")), asked(("23:59", "A", "B"))
    shift = pd.DataFrame({"car": ["a"], "zone": "A", "start": "2026-03-06 18:00", "until": "02:00"})
    ride = pd.DataFrame([("a", "ride", "19:00", "19:10", "A", "B", 9, 1)], columns=MOVE_COLUMNS)
    for call in (
        lambda: all_week.quote(requests),
        lambda: all_week.estimate(requests),
        lambda: all_week.quote(requests.assign(minute=5, booked_for="08:00")),
        lambda: all_week.match("00:01", fleet, requests),
        lambda: all_week.replan("00:01", fleet, requests.assign(accepted=True)),
        lambda: all_week.settle(shift.assign(start="18:00"), ride[:0]),
        lambda: all_week.settle(shift, ride),
    ):
        with pytest.raises(ridefair.InputError, match="has no date, and this plan is for the whole week"):
            call()
    fares = all_week.quote(asked(("03:00", "A", "B"), ("2026-03-04 03:00", "A", "B")))
    assert fares.isna().tolist() == [True, False] and "has no date" in fares.attrs["set_aside"][0]["reason"]
    assert served(all_week.match("2026-03-07 00:01", fleet, requests)) == ["r0"]
    ledger = all_week.settle(shift, ride.assign(start="2026-03-06 19:00"))
    assert (ledger.start.min(), ledger.end.max()) == (4 * DAY + 18 * 60, 5 * DAY + 2 * 60)


@pytest.mark.parametrize(
    ("made", "now"),
    [
        ("2026-03-03 23:59", "2026-03-04 00:01"),
        ("2026-03-08 23:59", "2026-03-09 00:01"),
        ("2026-03-08 01:58", "2026-03-08 03:01"),
        ("2026-11-01T01:58:00-05:00", "2026-11-01T01:01:00-06:00"),
        ("2026-11-01T06:58:00Z", "2026-11-01T07:01:00Z"),
        (WEEK - 1, WEEK + 1),
        (-1, 1),
    ],
)
def test_a_rider_keeps_waiting_across_midnight_and_both_changes_of_the_clocks(all_week, made, now):
    assert served(all_week.match(now, cars(("a", "A", made, None)), asked((made, "A", "B")))) == ["r0"]


def test_a_rider_keeps_waiting_across_the_midnight_of_a_plan_of_24_hours():
    whole_day = line_town({"AB": 1, "BA": 1}, [("A", 0, 3)], slots=96, start="00:00")
    options = METERED | {"dispatch": "nearest", "effort": "quick"}
    all_day = ridefair.StreetDispatcher(ridefair.plan(whole_day, **options))
    for made, now in (("23:59", "00:01"), ("2026-03-03 23:59", "2026-03-04 00:01")):
        assert served(all_day.match(now, cars(("a", "A", made, None)), asked((made, "A", "B")))) == ["r0"]


def rush(now, hours, an_hour=150):
    minute = now - pd.to_timedelta(np.arange(hours * an_hour, 0, -1) * 60 / an_hour, "min")
    ends = np.array([["A", "B"], ["B", "A"]])[np.arange(minute.size) % 2]
    seen = asked(*zip(minute, *ends.T, strict=True))
    return seen.assign(accepted=np.arange(minute.size) % 10 < 7)


def fleet_at(now):
    return cars(*((f"c{number}", "A", now, now + pd.Timedelta(hours=6)) for number in range(5)))


@pytest.mark.parametrize("now", ["2026-03-03 13:00", "2026-03-15 23:00"])
def test_a_replan_needs_only_the_last_hours_and_fades_by_itself(all_week, now):
    now = pd.Timestamp(now)
    later, from_all = (all_week.replan(now, fleet_at(now), rush(now, hours)) for hours in (3, 30))
    assert later.level == pytest.approx(from_all.level) and later.level > 2
    assert all_week.replan(now, fleet_at(now), rush(now, 1)).level > 2
    assert not later.set_aside and not from_all.set_aside
    assert later.replanned_for == now.date()

    ahead = asked(*((now + pd.Timedelta(hours=hours), "A", "B") for hours in (0, 3, 4, 24, 168, -1)))
    dearer = (later.quote(ahead) - all_week.quote(ahead)).tolist()
    assert dearer[0] > 5 and abs(dearer[1]) < dearer[0] / 2
    assert dearer[2:] == [0, 0, 0, 0]
    soon = now + pd.Timedelta(minutes=70)
    assert served(later.match(soon, fleet_at(soon), asked((soon, "A", "B")))) == ["r0"]


def test_a_slot_that_has_begun_keeps_its_prices_through_a_replan(all_week):
    now = pd.Timestamp("2026-03-03 13:20")
    later, ahead = all_week.replan(now, fleet_at(now), rush(now, 3)), asked(("2026-03-03 13:50", "A", "B"))
    assert later.quote(ahead)[0] == all_week.quote(ahead)[0]
    assert later.quote(ahead.assign(minute="2026-03-03 14:00"))[0] > all_week.quote(ahead)[0]


@pytest.mark.parametrize(
    ("evening", "hours"), [("2026-03-03", 12), ("2026-03-15", 12), ("2026-03-07", 11), ("2026-10-31", 13)]
)
def test_a_night_shift_nets_the_same_by_any_route_and_is_paid_for_its_real_hours(all_week, evening, hours):
    def at(hour):
        return pd.Timestamp(evening) + pd.Timedelta(hours=hour)

    shifts = pd.DataFrame({"car": ["busy", "idle", "own"], "zone": "A", "start": at(18), "until": at(30)})
    moves = [
        ("busy", "ride", at(23.9), at(24.1), "A", "B", 30.0, 2.0),
        ("busy", "empty", at(28), at(28.5), "B", "C", 0.0, 1.0),
        ("own", "own", at(23.5), at(24.5), "A", "C", 0.0, 1.0),
    ]
    ledger = all_week.settle(shifts, pd.DataFrame(moves, columns=MOVE_COLUMNS))
    net = (ledger.pay - ledger.cost).groupby(ledger.car).sum()
    assert net.busy == pytest.approx(net.idle) and net.own < net.idle
    assert net.idle >= 3 * hours
    assert (ledger.pay >= ledger.cost)[ledger.kind != "own"].all()
    assert ledger.end.max() - ledger.start.min() == 60 * hours
    assert not ledger.attrs["mended"]


def test_many_nights_settle_together_as_each_does_alone(all_week, week_run, tmp_path):
    start = MONDAY + pd.to_timedelta(np.array([13, 14, 20, 30]) * DAY + 18 * 60, "min")
    shifts = pd.DataFrame({"car": "a", "zone": "B", "start": start, "until": start + pd.Timedelta(hours=12)})
    nothing = pd.DataFrame(columns=MOVE_COLUMNS)
    alone = [all_week.settle(shifts[row : row + 1], nothing, balance="average").pay.sum() for row in range(4)]
    assert alone[0] == pytest.approx(alone[2])
    settled = ridefair.settle(week_run, shifts, nothing, tmp_path, balance="average")
    assert settled.summary["paid"] == pytest.approx(sum(alone))
    assert (tmp_path / "report.html").exists()
    # Nights with no fare at all are beyond luck.
    assert [check.promise for check in ridefair.audit(settled).checks if not check.kept] == ["balanced budget"]
    with pytest.raises(ridefair.InputError, match="whole week has no end"):
        all_week.settle(shifts.assign(until=None), nothing, balance="average")


def test_outside_its_hours_a_plan_refuses_or_sends_the_nearest_car_at_the_meter(run, dispatcher):  # noqa: F811
    always, requests = (
        ridefair.StreetDispatcher(run, outside_hours="nearest"),
        asked(("03:00", "A", "B"), ("19:20", "A", "B")),
    )
    assert dispatcher.quote(requests).isna().tolist() == [True, False]
    assert always.quote(requests).tolist() == [100, dispatcher.quote(requests)[1]]
    for made, now in (("03:00", "03:01"), ("23:59", "00:01"), ("18:58", "18:59"), ("20:29", "20:31")):
        moves = always.match(now, cars(("far", "B", made, None), ("near", "A", made, None)), asked((made, "A", "B")))
        assert (moves.car.tolist(), served(moves)) == (["near"], ["r0"])
        assert "nearest car is sent" in moves.attrs["notes"][0]
    assert served(always.match("19:01", cars(("a", "A", "18:00", None)), asked(("18:59", "A", "B")))) == ["r0"]
    assert always.replan("03:00", cars(), requests.assign(accepted=True)).level == 1
    with pytest.raises(ridefair.InputError, match="outside the plan's hours"):
        dispatcher.match("03:00", cars(), requests)
    with pytest.raises(ridefair.InputError, match="refuse, nearest"):
        ridefair.StreetDispatcher(run, outside_hours="always")


@pytest.mark.parametrize(
    ("fitted", "told"),
    [
        ([2, 3, 4, 5, 6, 9], "Saturday Sunday"),
        ([3], "Saturday Sunday"),
        ([6, 7, 13, 14], "Monday Tuesday Wednesday Thursday Sunday"),
    ],
)
def test_a_plan_says_which_days_it_was_not_fitted_to(town, fitted, told):  # noqa: F811
    dates = (np.datetime64("2026-02-28") + np.array(fitted)).astype(int)
    market = dataclasses.replace(town, observed=Observed(dates, dates * 0 + 1, *np.zeros((5, 0))))
    assert [note.split()[5].strip(",") for _, note in sorted(unfitted_days(market).items())] == told.split()
