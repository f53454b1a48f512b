"""Times as fleets write them: offsets from UTC, changes of the clocks, dates, and numbers that are no minutes."""

import dataclasses
import datetime
import shutil

import pandas as pd
import polars as pl
import pytest

import ridefair
from tests.street.cases import MOVE_COLUMNS, cars, line_town, orders_of, requests_of, shifts_of, waiting

CHICAGO = "America/Chicago"
FRIDAY, MONDAY = "2026-03-06", "2026-03-09"  # Chicago's clocks go forward between them.


def evening(minutes, day=FRIDAY):
    """As a column of Chicago's times. From 19:00 on it is the next day in UTC."""
    return pd.Timestamp(f"{day} 19:00", tz=CHICAGO) + pd.to_timedelta(pd.Series(minutes), "min")


def written(table, spell, *names, day=FRIDAY):
    return table.assign(**{name: spell(evening(table[name], day)) for name in names})


def as_text(times):
    return times.map(pd.Timestamp.isoformat)


def as_javascript(times):
    return times.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S.000Z")


SPELLINGS = {
    "its own offset": as_text,
    "Z": as_javascript,
    "another offset": lambda times: as_text(times.dt.tz_convert("Asia/Kolkata")),
    "no offset": lambda times: times.dt.tz_localize(None),
    "pandas": lambda times: times.dt.tz_convert("Asia/Tokyo"),
    "arrow": lambda times: times.dt.tz_convert("UTC").astype("timestamp[us, tz=UTC][pyarrow]"),
    "datetime": lambda times: pd.Series(
        [time.to_pydatetime().astimezone(datetime.UTC) for time in times], times.index, object
    ),
}
FLEET = cars((1, "A", 20, 90), (2, "E", 25, 90), (3, "B", 33, 45), (4, "C", 0, 31))
REQUESTS = waiting((7, 28, "A", "C", 11, 12), (8, 30, "B", "D", 25, 30), (9, 25, "C", "E", 21, 22))
SHIFTS = pd.DataFrame([("ann", "A", 10, 70), ("bo", "B", 0, 90)], columns=["car", "zone", "start", "until"])
MOVES = pd.DataFrame([("ann", "ride", 20, 33, "A", "D", 15, 2.4)], columns=MOVE_COLUMNS)


@pytest.fixture(scope="module")
def all_day(tmp_path_factory):
    """Whole days in Berlin, and in a city whose time zone is not known."""
    market = line_town({"AB": 1, "BA": 1}, [("A", 0, 2)], slots=96, start="00:00")
    options = {"dispatch": "nearest", "prices": "meter", "effort": "quick", "report": False}
    unknown = ridefair.plan(market, tmp_path_factory.mktemp("all-day"), **options)
    copy = shutil.copytree(unknown.path, tmp_path_factory.mktemp("berlin") / "run")  # Its training is reused.
    berlin = ridefair.plan(dataclasses.replace(market, timezone="Europe/Berlin"), copy, **options)
    return {"Europe/Berlin": ridefair.StreetDispatcher(berlin), None: ridefair.StreetDispatcher(unknown)}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_an_instant_gets_the_same_answers_however_it_is_written(in_chicago, spell):
    dispatcher, now = ridefair.StreetDispatcher(in_chicago), spell(evening([30]))[0]
    fleet, requests = written(FLEET, spell, "free", "until"), written(REQUESTS, spell, "minute")
    fare = dispatcher.quote(requests)
    assert fare.tolist() == dispatcher.quote(REQUESTS).tolist() and fare.attrs == {"set_aside": [], "notes": []}
    assert len(dispatcher.match(30, FLEET, REQUESTS)) >= 2
    pd.testing.assert_frame_equal(dispatcher.match(now, fleet, requests), dispatcher.match(30, FLEET, REQUESTS))

    later = dispatcher.replan(now, fleet, requests.assign(accepted=True))
    assert later.level == dispatcher.replan(30, FLEET, REQUESTS.assign(accepted=True)).level
    assert (later.set_aside, str(later.replanned_for)) == ([], FRIDAY)

    logs = written(SHIFTS, spell, "start", "until"), written(MOVES, spell, "start", "end")
    pd.testing.assert_frame_equal(dispatcher.settle(*logs), dispatcher.settle(SHIFTS, MOVES))


def test_a_polars_log_in_utc_settles_on_the_city_s_clock(in_chicago):
    def in_utc(times):
        return times.dt.tz_convert("UTC")

    logs = written(SHIFTS, in_utc, "start", "until"), written(MOVES, in_utc, "start", "end")
    dispatcher = ridefair.StreetDispatcher(in_chicago)
    pd.testing.assert_frame_equal(dispatcher.settle(*map(pl.from_pandas, logs)), dispatcher.settle(SHIFTS, MOVES))


@pytest.mark.parametrize("spelling", ["Z", "arrow", "datetime"])
def test_with_no_time_zone_a_time_in_utc_is_refused(dispatcher, spelling):
    spell = SPELLINGS[spelling]
    fleet, requests = written(FLEET, spell, "free", "until"), written(REQUESTS, spell, "minute")
    for call in (
        lambda: dispatcher.quote(requests),
        lambda: dispatcher.estimate(requests),
        lambda: dispatcher.quote(REQUESTS.assign(booked_for=requests.minute)),
        lambda: dispatcher.match(spell(evening([30]))[0], FLEET, REQUESTS),
        lambda: dispatcher.match("2026-03-06T19:30:00+00:00", FLEET, REQUESTS),
        lambda: dispatcher.match(30, fleet, REQUESTS),
        lambda: dispatcher.replan(30, FLEET, requests.assign(accepted=True)),
        lambda: dispatcher.settle(written(SHIFTS, spell, "start", "until"), MOVES),
        lambda: dispatcher.settle(SHIFTS, written(MOVES, spell, "end")),
    ):
        with pytest.raises(ridefair.InputError, match="in UTC, and the plan has no time zone"):
            call()


def test_with_no_time_zone_quotes_in_utc_teach_nothing(town, tmp_path):
    (tmp_path / "quotes.csv").write_text("time,origin,destination,price,accepted\n2026-03-06T19:05:00Z,A,B,9,1\n")
    with pytest.raises(ridefair.InputError, match=r"2026-03-06T19:05:00Z\. That is in UTC"):
        ridefair.update(town, tmp_path / "quotes.csv", tmp_path / "beliefs")


def test_with_no_time_zone_other_offsets_are_read_and_one_car_in_utc_fails_no_other(dispatcher):
    fleet, requests = written(FLEET, as_text, "free", "until"), written(REQUESTS, as_text, "minute")
    fleet.loc[3, "free"] = "1970-01-01T00:00:00Z"
    found = dispatcher.match(evening([30])[0], fleet, requests)
    assert found.values.tolist() == dispatcher.match(30, FLEET[:3], REQUESTS).values.tolist()
    assert [(row["row"], "in UTC" in row["reason"]) for row in found.attrs["set_aside"]] == [(3, True)]


@pytest.mark.parametrize(
    ("header", "options", "timezone"),
    [
        ("pickup_time,minutes,origin,destination,km,fare", {}, None),
        ("pickup_time,minutes,origin,destination,km,fare", {"timezone": "europe/paris"}, "Europe/Paris"),
        ("trip_start_timestamp,trip_seconds,pickup_community_area,dropoff_community_area,trip_miles,fare", {}, CHICAGO),
        (
            "trip_start_timestamp,trip_seconds,pickup_community_area,dropoff_community_area,trip_miles,fare",
            {"timezone": "UTC"},
            CHICAGO,
        ),
    ],
)
def test_an_import_keeps_the_city_s_time_zone(tmp_path, header, options, timezone):
    (tmp_path / "trips.csv").write_text(
        f"{header}\n2026-03-06 19:05:00,100,8,32,1,9\n2026-03-06 19:25:00,100,32,8,1,9\n"
    )
    ridefair.import_trips(tmp_path / "trips.csv", tmp_path / "market", report=False, **options)
    assert ridefair.read_market(tmp_path / "market").timezone == timezone
    (tmp_path / "market/market.toml").write_text('slots = 96\nslot_minutes = 15\ntimezone = "Chicago"\n')
    with pytest.raises(ridefair.InputError, match=r"market\.toml: the time zone 'Chicago' is unknown"):
        ridefair.read_market(tmp_path / "market")


def minutes_of(dispatcher, shifts, moves, **options):
    """The minutes at which each shift starts and ends, and then each ride."""
    ledger = dispatcher.settle(
        pd.DataFrame(shifts, columns=["start", "until"]).assign(car="a", zone="A"),
        pd.DataFrame(moves, columns=["start", "end"]).assign(car="a", kind="ride", origin="A", destination="A", fare=9),
        **options,
    )
    closes = ledger.kind == "close"
    spans = ledger.groupby(closes.shift(fill_value=False).cumsum()).agg({"start": "min", "end": "max"})
    return [*spans.round(6).values.tolist(), *ledger.query("kind == 'ride'")[["start", "end"]].round(6).values.tolist()]


def on(day, *spans):
    return [[f"{day}T{time}" for time in span.split()] for span in spans]


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_a_shift_across_a_change_of_the_clocks_is_paid_for_the_hours_that_passed(all_day, zone):
    shifts = on("2025-10-26", "00:00+02:00 06:00+01:00", "06:00+01:00 08:00+01:00")
    moves = on("2025-10-26", "02:55+02:00 02:07+01:00", "05:40+01:00 05:50+01:00", "06:10+01:00 06:20+01:00")
    assert minutes_of(all_day[zone], shifts, moves) == [[0, 420], [360, 480], [175, 187], [400, 410], [370, 380]]
    spring = on("2025-03-30", "00:00+01:00 06:00+02:00"), on("2025-03-30", "01:55+01:00 03:07+02:00")
    assert minutes_of(all_day[zone], *spring) == [[0, 300], [115, 127]]
    assert minutes_of(all_day[zone], [["2025-10-26T00:00+02:00", "2025-10-27T00:00+01:00"]], []) == [[0, 1500]]


def test_the_time_zone_shows_a_change_of_the_clocks_where_the_times_do_not(all_day):
    dispatcher, shifts = all_day["Europe/Berlin"], on("2025-10-26", "00:00 06:00")
    assert minutes_of(dispatcher, shifts, on("2025-10-26", "02:55 02:07")) == [[0, 420], [175, 187]]
    assert minutes_of(dispatcher, shifts, [["04:00", "04:10"]]) == [[0, 420], [300, 310]]
    assert minutes_of(dispatcher, on("2025-03-30", "00:00 06:00"), [["01:55", "02:07"]]) == [[0, 300], [115, 127]]


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
@pytest.mark.parametrize(
    "times", [on("2025-10-26", "02:58+02:00 02:02+01:00")[0], on("2025-03-30", "01:58+01:00 03:02+02:00")[0]]
)
def test_a_rider_who_waits_as_the_clocks_change_gets_a_car(all_day, zone, times):
    made, now = times
    found = all_day[zone].match(now, cars((1, "A", made, None)), waiting((5, made, "A", "B", 7, 7)))
    assert (found.request.tolist(), found.attrs["set_aside"]) == ([5], [])


@pytest.mark.parametrize("now", ["2026-03-07T01:30:00Z", 30], ids=["its own date", "its requests' dates"])
def test_a_replan_with_a_date_holds_for_that_day_only(in_chicago, town, now):
    planned, fleet = ridefair.StreetDispatcher(in_chicago), shifts_of(town).assign(free=30)
    seen = requests_of(orders_of(town, 0, 3.0)).query("minute < 30").assign(fare=lambda rows: rows.meter, accepted=True)
    busy = planned.replan(now, fleet, written(seen.round({"minute": 0}), as_text, "minute"))
    asked = requests_of(orders_of(town, 1)).query("45 <= minute < 89").round({"minute": 0})
    friday, monday = (written(asked, as_javascript, "minute", day=day) for day in (FRIDAY, MONDAY))
    usual, dear = planned.quote(asked).tolist(), busy.quote(asked).tolist()
    assert sum(dear) > 1.05 * sum(usual)
    assert busy.quote(monday).tolist() == usual
    assert busy.quote(pd.concat([monday, friday])).tolist() == usual + dear

    def moves(dispatcher, day):
        requests = asked.head(12).assign(request=range(12), minute=45, fare=lambda rows: 0.8 * rows.meter)
        return dispatcher.match(evening([45], day)[0], fleet, requests).values.tolist()

    assert moves(busy, MONDAY) == moves(planned, MONDAY) != moves(busy, FRIDAY)

    # A slot that has begun keeps its prices, which on Monday are not Friday's.
    again = busy.replan(evening([50], MONDAY)[0], fleet, seen[:0])
    assert again.quote(monday).tolist() == planned.replan(50, fleet, seen[:0]).quote(asked).tolist()


@pytest.mark.parametrize(
    ("shift", "ride", "meaning"),
    [
        (["0700", "1100"], ["0710", "0742"], "clock"),
        ([700, 1100], [710, 742], "clock"),
        (["070000", "110000"], ["071000", "074200"], "clock"),
        (["7.00", "11.00"], ["7.10", "7.42"], "clock"),
        (["7,00", "11,00"], ["7,10", "7,42"], "clock"),
        (["07:00", "11:00"], [710, 742], "clock"),
        ([7, 11], [7.166667, 7.7], "hours"),
        ([0.291667, 0.458333], [0.298611, 0.320833], "days"),
    ],
)
def test_numbers_that_could_be_times_of_day_are_not_paid_until_the_user_says(all_day, shift, ride, meaning):
    with pytest.raises(ridefair.InputError, match=r'row 1: start is .* could be times of day.*time_numbers="clock"'):
        minutes_of(all_day[None], [shift], [ride])
    assert minutes_of(all_day[None], [shift], [ride], time_numbers=meaning) == [[420, 660], [430, 462]]


def test_numbers_are_minutes_where_that_is_plain_or_the_user_says_so(all_day):
    for shift, ride in ([420, 660], [430, 442]), ([0, 120], [5, 15]), ([0, 300], [5, 15]), ([700, 1100], [710, 770]):
        assert minutes_of(all_day[None], [shift], [ride]) == [shift, ride]
    assert minutes_of(all_day[None], [[700, 1100]], [], time_numbers="minutes") == [[700, 1100]]
    with pytest.raises(ridefair.InputError, match=r"row 1: end is '770'.*such as 0730"):
        minutes_of(all_day[None], [[700, 1100]], [[710, 770]], time_numbers="clock")


@pytest.mark.parametrize(
    ("shift", "ride"),
    [
        ([45736.291667, 45736.458333], [45736.298611, 45736.305556]),
        (["45736,291667", "45736,458333"], ["45736,298611", "45736,305556"]),
        ([20250320070000, 20250320110000], [20250320071000, 20250320072000]),
        ([1742450400, 1742464800], [1742451000000, 1742451600000]),
    ],
    ids=["serial", "serial with commas", "compact", "Unix"],
)
def test_dates_that_are_numbers_are_read_as_an_import_reads_them(all_day, shift, ride):
    assert minutes_of(all_day["Europe/Berlin"], [shift], [ride]) == [[420, 660], [430, 440]]
