"""The public street dispatcher, and the compiled simulator that has to decide as it does."""

import datetime

import numpy as np
import pandas as pd
import pytest

import ridefair
from tests.markets import city
from tests.street.cases import MOVE_COLUMNS, cars, drive, line_town, orders_of, requests_of, waiting


def replayed_moves(run, orders, **options):
    """A replay's moves, and its requests as the public dispatcher has to meet them."""
    replay = ridefair.replay(run, orders, **options)
    quotes = pd.read_csv(f"{replay.path}/quotes.csv")
    # Those who declined the meter are copies of trips, and take as long.
    minutes = quotes.merge(orders.rename(columns={"value": "meter"}), "left", ["origin", "destination", "meter"])
    ledger = replay.table.query("kind in ('pickup', 'ride', 'empty')").assign(car=lambda rows: rows.driver)
    return ledger[MOVE_COLUMNS], quotes.assign(minutes=minutes.minutes.to_numpy(), limit=9 * quotes.accepted)


def distinct_orders(market, seed):
    return orders_of(market, seed).drop_duplicates(["origin", "destination", "value"])


def in_order(moves):
    return moves.sort_values(["car", "start", "end"], ignore_index=True)


@pytest.mark.parametrize("plan", ["run", "metered", "nearest"])
def test_a_replay_makes_the_moves_that_the_dispatcher_makes(request, town, plan):
    run = request.getfixturevalue(plan)
    moves, requests = replayed_moves(run, distinct_orders(town, 1))
    assert (moves.kind == "ride").sum() > 40
    driven = drive(ridefair.StreetDispatcher(run), town, requests)
    pd.testing.assert_frame_equal(in_order(moves), in_order(driven), check_dtype=False)


@pytest.mark.slow
def test_later_requests_and_true_durations_change_no_earlier_decision(metered, town):
    def moves_until(orders, minute):
        ledger = ridefair.replay(metered, orders).table
        return (
            ledger.query("kind in ('pickup', 'empty') and start < @minute").drop(columns="pay").reset_index(drop=True)
        )

    orders = orders_of(town, 2)
    other = pd.concat([orders[orders.minute < 45], orders_of(town, 3, 2.0).query("minute >= 45")])
    assert len(moves_until(orders, 45)) > 20
    pd.testing.assert_frame_equal(moves_until(orders, 45), moves_until(other, 45))
    assert not moves_until(orders, 60).equals(moves_until(other, 60))

    # A ride that is still under way at minute 45 takes half an hour more.
    rides = ridefair.replay(metered, orders).table.query("kind == 'ride' and end > 45")
    unfinished = np.isclose(orders.minutes.to_numpy()[:, None], (rides.end - rides.start).to_numpy()).any(axis=1)
    slower = orders.assign(minutes=orders.minutes + 30 * unfinished)
    pd.testing.assert_frame_equal(moves_until(orders, 45), moves_until(slower, 45))
    assert not moves_until(orders, 90).equals(moves_until(slower, 90))


def test_a_quote_is_the_posted_multiplier_times_the_meter_in_cents(dispatcher, run, town):
    requests = requests_of(orders_of(town, 4)).set_index(np.arange(7, 10_000, 3)[: len(orders_of(town, 4))])
    posted = requests.merge(run.prices, "left", ["slot", "origin", "destination"]).multiplier.to_numpy()
    fare = dispatcher.quote(requests)
    assert fare.index.equals(requests.index)
    assert fare.to_numpy() == pytest.approx(posted * requests.meter, abs=0.005001)
    assert (100 * fare).to_numpy() == pytest.approx((100 * fare).round())
    assert 0.8 <= posted.min() < posted.max() <= 1.5


def test_it_picks_up_across_zones(dispatcher):
    found = dispatcher.match(30, cars(("mine", "D", 20, 90)), waiting(("r", 30, "C", "A", 40, 40)))
    assert found.values.tolist() == [["mine", "ride", "r", "A"]]


def test_it_holds_a_request_for_a_car_that_is_about_to_be_free(dispatcher):
    far, request = ("far", "C", 30, 90), waiting(("r", 30, "A", "B", 30, 30))
    assert dispatcher.match(30, cars(far), request).request.tolist() == ["r"]
    assert "r" not in dispatcher.match(30, cars(far, ("near", "A", 31, 90)), request).request.tolist()
    assert dispatcher.match(31, cars(far, ("near", "A", 31, 90)), request).query("request == 'r'").car.item() == "near"


def test_it_moves_spare_cars_to_where_they_will_be_short_unless_their_shifts_are_ending(dispatcher):
    def moves(until):
        return dispatcher.match(15, cars(*((car, "E", 0, until) for car in range(4))), waiting())

    assert set(moves(90).kind) == {"empty"}
    assert set(moves(90).destination) <= {"A", "B", "C"}
    assert moves(20).empty


def test_the_car_that_has_stood_longest_goes_first(dispatcher):
    found = dispatcher.match(30, cars(("new", "A", 29, 90), ("old", "A", 12, 90)), waiting((1, 30, "A", "B", 30, 30)))
    assert found.query("kind == 'ride'").car.tolist() == ["old"]


def test_the_same_question_gets_the_same_answer_and_its_tables_are_left_alone(dispatcher):
    fleet, requests = cars((1, "A", 0, 90), (2, "E", 0, 90)), waiting((7, 9.5, "A", "C", 11, 12))
    before, first = (fleet.copy(), requests.copy()), dispatcher.match(10, fleet, requests)
    dispatcher.match(11, cars((3, "B", 0, 90)), requests)
    pd.testing.assert_frame_equal(dispatcher.match(10, fleet, requests), first)
    assert fleet.equals(before[0]) and requests.equals(before[1])


CLOCKS = {
    "time of day": lambda minute: f"{19 + minute // 60}:{minute % 60:02}",
    "with pm": lambda minute: f"{7 + minute // 60}:{minute % 60:02}:00 PM",
    "time": lambda minute: datetime.time(19 + minute // 60, minute % 60),
    "timestamp": lambda minute: pd.Timestamp("2026-03-02 19:00") + pd.Timedelta(minutes=minute),
    "with its zone": lambda minute: pd.Timestamp("2026-03-02 19:00+05:30") + pd.Timedelta(minutes=minute),
    "text": lambda minute: f"2026-03-02T{19 + minute // 60}:{minute % 60:02}:00",
    "number as text": str,
}


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_clock_times_and_coordinates_stand_in_for_minutes_and_zones(dispatcher, clock):
    fleet = cars((1, "A", 20, 90), (2, "E", 25, 90), (3, "B", 33, 45), (4, "C", 0, 31))
    requests = waiting((7, 28, "A", "C", 11, 12), (8, 30, "B", "D", 25, 30), (9, 25, "C", "E", 21, 22))

    def placed(table, name, prefix):
        lon = 10.001 + 0.02 * table[name].map("ABCDE".index)
        return table.drop(columns=name).assign(**{f"{prefix}lon": lon, f"{prefix}lat": 50.002})

    their_cars = placed(fleet, "zone", "").assign(free=fleet.free.map(clock), until=fleet.until.map(clock))
    theirs = placed(requests, "origin", "origin_").assign(minute=requests.minute.map(clock))
    theirs["destination"] = [(10 + 0.02 * "ABCDE".index(zone), 50) for zone in requests.destination]
    assert len(dispatcher.match(30, fleet, requests)) >= 2
    pd.testing.assert_frame_equal(
        dispatcher.match(clock(30), their_cars, theirs), dispatcher.match(30, fleet, requests)
    )
    pd.testing.assert_series_equal(dispatcher.quote(theirs), dispatcher.quote(requests))


def test_a_day_may_run_past_midnight():
    market = line_town({"AB": 2}, [("A", 0, 2)], slots=4, start="23:30")
    run = ridefair.plan(market, dispatch="nearest", prices="meter", effort="quick")
    found = ridefair.StreetDispatcher(run).match(
        "00:02", cars((1, "A", "23:58", "00:30")), waiting((5, "23:59", "A", "B", 7, 7))
    )
    assert found.request.tolist() == [5]


def test_rows_that_cannot_be_used_are_set_aside_and_fail_no_others(dispatcher):
    good_cars, good = [(1, "A", 0, 90), (2, "B", 0, None)], [(7, 29, "A", "C", 30, 30), (8, 30, "B", "A", 30, 30)]
    bad_cars = [(3, "Mars", 0, 90), (4, None, 0, 90), (5, "A", "soon", 90), (1, "B", 0, 90), (6, (0, 0), 0, 90)]
    bad = [(9, 31, "A", "B", 9, 9), (10, 5, "A", "B", 9, 9), (11, 30, "A", "?", 9, 9), (12, 30, "A", "B", -1, 9)]
    bad += [(13, 30, "A", "B", 9, np.nan), (7, 30, "A", "B", 9, 9)]
    found = dispatcher.match(30, cars(*good_cars, *bad_cars), waiting(*good, *bad))
    assert found.values.tolist() == dispatcher.match(30, cars(*good_cars), waiting(*good)).values.tolist() != []
    aside = [(row["table"], row["row"], row["field"]) for row in found.attrs["set_aside"]]
    assert aside == [
        *(("cars", row, field) for row, field in enumerate(["zone", "zone", "free", "car", "zone"], 2)),
        *(
            ("requests", row, field)
            for row, field in enumerate(["minute", "minute", "destination", "meter", "fare", "request"], 2)
        ),
    ]
    fare = dispatcher.quote(waiting(*good, (9, 500, "A", "B", 9, 9), *bad[2:4]))
    assert fare.isna().tolist() == [False, False, True, True, True]
    assert "outside the plan's hours" in fare.attrs["set_aside"][0]["reason"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.match(90, cars(), waiting()), "outside the plan's hours"),
        (lambda d: d.match("teatime", cars(), waiting()), "Give minutes from the market's start"),
        (lambda d: d.match(3, cars((1, "A", 0, 9)).drop(columns="zone"), waiting()), "no column zone.* lon and lat"),
        (lambda d: d.quote([("A", "B")]), "Give a pandas data frame"),
        (lambda d: ridefair.StreetDispatcher(ridefair.plan(city(side=2))), 'Plan with `dispatch="street"`'),
    ],
)
def test_a_call_that_cannot_be_answered_says_why(dispatcher, call, message):
    with pytest.raises(ridefair.InputError, match=message):
        call(dispatcher)
