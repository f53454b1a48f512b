import json

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.operating.reading import SKEW
from ridefair.service.answers import Answers
from ridefair.service.bodies import Body, encoded
from ridefair.service.metrics import Metrics
from ridefair.service.plans import Plans
from ridefair.service.routes import ROUTES
from tests.points import cases
from tests.points.cases import MONDAY, cars, junction, rides, sent, waiting
from tests.street import cases as town
from tests.week.conftest import all_week, week_run  # noqa: F401

RIDER, NEXT_DOOR, UP_THE_STREET, OVER_THE_RIVER = junction(4, 4), junction(4, 5), junction(4, 8), junction(15, 15)


def told(moves):
    return {record["request"]: record for record in moves.attrs["waiting"]}


def reasons(moves):
    return {name: record["reason"] for name, record in told(moves).items()}


def test_a_car_is_sent_to_a_booking_just_in_time(at_points):
    booking, fleet = waiting(RIDER, 0.0).assign(booked_for=50.0), cars(junction(4, 12))
    for now in np.arange(5, 50, 0.5):
        moves = at_points.match(now, fleet, booking)
        if sent(moves):
            break
        assert moves.empty
        assert told(moves)["r0"] == {
            "request": "r0",
            "reason": "booked for later",
            "car": "c0",
            "eta": pytest.approx(50 - now),
            "at_risk": False,
        }
    assert 48.5 <= now + moves.eta[0] <= 50


def test_a_booking_s_only_car_takes_a_ride_that_ends_nearby_in_time_and_no_other(at_points):
    booking = waiting(RIDER, 0.0).assign(request="booked", booked_for=35.0)
    for destination, served in ((junction(3, 3), {"r0": "c0"}), (OVER_THE_RIVER, {})):
        asked = rides(NEXT_DOOR, destination, 10.0)
        asked = asked.assign(meter=at_points.estimate(asked).meter, fare=200.0)
        assert sent(at_points.match(10, cars(NEXT_DOOR), asked)) == {"r0": "c0"}
        assert sent(at_points.match(10, cars(NEXT_DOOR), pd.concat([asked, booking]))) == served


def test_a_cheap_booking_comes_before_a_dear_ride(at_points):
    asked = waiting([RIDER, NEXT_DOOR]).assign(fare=[5.0, 60.0], booked_for=[11.0, np.nan])
    assert sent(at_points.match(10, cars(NEXT_DOOR), asked)) == {"r0": "c0"}


def test_bookings_that_no_car_can_be_on_time_for_are_named_an_hour_ahead(at_points):
    bookings = waiting([RIDER, OVER_THE_RIVER], 0.0).assign(booked_for=[70.0, 75.0])

    def at_risk(fleet):
        return [record["at_risk"] for record in at_points.match(10, fleet, bookings).attrs["waiting"]]

    assert at_risk(cars([RIDER, RIDER])) == [False, False]
    assert at_risk(cars(RIDER)) == [False, True]
    assert at_risk(cars([RIDER, RIDER]).assign(until=40.0)) == [True, True]


def test_between_zones_a_booking_gets_a_car_from_beyond_any_rider_s_patience(by_zone):
    booking = town.waiting(("r", "18:00", "E", "A", 20, 20)).assign(booked_for="19:40")
    first = next(now for now in range(41) if sent(by_zone.match(now, town.cars(("a", "A", 0, 90)), booking)))
    assert 38.5 <= first + 16 <= 40


@pytest.mark.parametrize(
    ("made", "booked_for", "pickup"),
    [
        ("2026-03-06 09:00", "2026-03-07 22:10", "2026-03-07 22:10"),
        ("2026-03-08 23:30:20", "08:15", "2026-03-09 08:15"),
        ("2026-03-06 09:00", None, "2026-03-06 09:00"),
    ],
)
def test_a_booking_is_quoted_for_its_pickup_and_a_need_costs_nothing(all_week, made, booked_for, pickup):  # noqa: F811
    trips = pd.DataFrame({"origin": list("AAB"), "destination": list("ABA"), "meter": 100.0})
    fares = all_week.quote(trips.assign(minute=made, booked_for=booked_for, needs="wheelchair", riders=6))
    assert fares.tolist() == all_week.quote(trips.assign(minute=pickup)).tolist()
    assert (fares.tolist() == all_week.quote(trips.assign(minute=made)).tolist()) == (booked_for is None)


def test_tomorrow_s_booking_waits_and_yesterday_s_for_today_is_served(at_points):
    now, day = MONDAY + pd.Timedelta(minutes=10), pd.Timedelta(days=1)
    asked = waiting([RIDER, RIDER], now - day).assign(booked_for=[now + day, now])
    moves = at_points.match(now, cars([RIDER, RIDER], now), asked)
    assert list(sent(moves)) == ["r1"]
    assert reasons(moves) == {"r0": "booked for later"}
    assert moves.attrs["notes"] == moves.attrs["set_aside"] == []


@pytest.mark.parametrize(
    ("wanted", "offered"),
    [
        ({"needs": " Wheelchair "}, {"has": ["", "child seat;WHEELCHAIR"]}),
        ({"needs": "wheelchair;child seat"}, {"has": ["wheelchair", ["child seat", "wheelchair"]]}),
        ({"riders": 6}, {"seats": [np.nan, 6]}),
        ({"declined_by": "c7; c0"}, {}),
        ({}, {"hard_end": [12.0, np.nan]}),
    ],
)
def test_the_nearest_car_is_passed_over_if_it_may_not_take_the_rider(at_points, wanted, offered):
    fleet, asked = cars([NEXT_DOOR, UP_THE_STREET]), waiting(RIDER)
    assert sent(at_points.match(10, fleet, asked)) == {"r0": "c0"}
    fleet, asked = fleet.assign(**offered), asked.assign(**wanted)
    given = pd.DataFrame({"car": ["c0"], "request": "r0", "minutes": 0.1})
    assert (
        sent(at_points.match(10, fleet, asked)) == sent(at_points.match(10, fleet, asked, etas=given)) == {"r0": "c1"}
    )
    assert reasons(at_points.match(10, fleet[:1], asked)) == {"r0": "no suitable car"}


def test_a_suitable_car_is_found_behind_any_number_of_others(at_points):
    fleet = cars([NEXT_DOOR] * 60 + [UP_THE_STREET]).assign(has=[""] * 60 + ["wheelchair"])
    assert sent(at_points.match(10, fleet, waiting(RIDER).assign(needs="wheelchair"))) == {"r0": "c60"}


def test_numbered_cars_are_known_in_a_column_of_floats(at_points):
    fleet = cars([NEXT_DOOR, UP_THE_STREET]).assign(car=[10, 20])
    asked = waiting([RIDER, OVER_THE_RIVER]).assign(declined_by=[10.0, np.nan])
    assert sent(at_points.match(10, fleet, asked)) == {"r0": 20}


def test_a_scarce_car_is_kept_while_another_will_do_and_is_not_left_idle_for_that(mixed_run):
    dispatcher = ridefair.StreetDispatcher(mixed_run)
    fleet = cars([NEXT_DOOR, junction(4, 6), *[OVER_THE_RIVER] * 6])
    assert sent(dispatcher.match(10, fleet, waiting(RIDER))) == {"r0": "c0"}
    fleet["has"] = ["wheelchair"] + [""] * 7
    assert sent(dispatcher.match(10, fleet, waiting(RIDER))) == {"r0": "c1"}
    assert sent(dispatcher.match(10, fleet.drop(1), waiting(RIDER))) == {"r0": "c0"}


def test_each_reason_is_the_true_one_and_no_fare_is_refused(at_points):
    assert reasons(at_points.match(10, cars(OVER_THE_RIVER), waiting(RIDER))) == {"r0": "no car in reach"}
    assert reasons(at_points.match(30, cars(RIDER), waiting(RIDER))) == {"r0": "set aside"}

    [held] = at_points.match(10, cars(RIDER, free=11.5), waiting(RIDER)).attrs["waiting"]
    assert (held["reason"], held["car"]) == ("held for a car that is about to be free", "c0")
    assert held["eta"] == pytest.approx(1.5, abs=0.5)

    losing = rides(RIDER, OVER_THE_RIVER, 10.0, meter=25.0, fare=0.0)
    assert sent(at_points.match(10, cars(RIDER), losing)) == {"r0": "c0"}


def test_a_ride_that_leaves_the_area_is_served_and_its_car_is_brought_back(at_points):
    inside = rides(RIDER, junction(0, 4), 10.0)
    leaving = inside.assign(destination_lon=inside.destination_lon - 0.28)  # That is 20 km.
    further = (at_points.estimate(leaving) - at_points.estimate(inside)).iloc[0]
    assert (further.km, further.minutes) == (pytest.approx(26, rel=0.05), pytest.approx(31, rel=0.1))
    leaving = leaving.assign(fare=at_points.quote(leaving))
    assert sent(at_points.match(10, cars(NEXT_DOOR), leaving)) == {"r0": "c0"}
    assert not sent(at_points.match(10, cars(NEXT_DOOR).assign(hard_end=40.0), leaving))

    there = cars(junction(0, 4)).assign(lon=leaving.destination_lon)
    moves = at_points.match(50, there, waiting(junction(0, 4), 50.0))
    assert (moves.kind.tolist(), moves.attrs["set_aside"]) == (["empty"], [])
    assert moves.lon[0] == pytest.approx(cases.WEST, abs=0.002)
    assert at_points.match(50, there.assign(heading_lon=moves.lon, heading_lat=moves.lat), leaving[:0]).empty


def test_between_zones_a_ride_may_just_say_that_it_leaves(by_zone):
    asked = town.waiting(("r", 5, "B", "outside", 30, 30), ("typo", 5, "B", "Z", 30, 30))
    assert by_zone.quote(asked).fillna(0).tolist() == [30, 0]
    moves = by_zone.match(5, town.cars(("a", "B", 0, 90)), asked)
    assert moves.to_dict("records") == [{"car": "a", "kind": "ride", "request": "r", "destination": "B"}]


def test_a_column_that_is_not_known_is_named_once(at_points):
    asked, fleet = waiting([RIDER] * 3).assign(wheelchair=True), cars(RIDER).assign(ramp=1)
    for answer in (at_points.quote(asked), at_points.estimate(asked), at_points.match(10, fleet, asked)):
        assert str(answer.attrs).count("wheelchair") == 1
    assert "ramp" in answer.attrs["notes"][0]
    assert "wheelchair" in at_points.replan(15, cars(RIDER), asked.assign(accepted=1)).notes[0]


@pytest.mark.parametrize(
    "cell", [{"riders": "many"}, {"riders": 2.5}, {"booked_for": "soon"}, {"must_serve": "perhaps"}]
)
def test_a_cell_that_cannot_be_read_sets_only_its_row_aside(at_points, cell):
    asked = pd.concat([waiting(RIDER).assign(request="odd", **cell), waiting(RIDER)])
    moves = at_points.match(10, cars([RIDER, RIDER]), asked)
    assert list(sent(moves)) == ["r0"]
    assert [(row["row"], row["field"]) for row in moves.attrs["set_aside"]] == [(0, *cell)]


def test_http_gives_what_python_gives(at_points):
    fleet = cars([NEXT_DOOR, UP_THE_STREET, RIDER]).assign(
        has=["", ["wheelchair"], None], hard_end=[None, None, "17:11"]
    )
    asked = waiting([RIDER] * 4).assign(needs=["wheelchair", None, None, None], riders=[1, 7, 1, 1], pram=True)
    asked = asked.assign(booked_for=[None, None, "18:00", None], declined_by=[None, None, None, ["c0"]])
    moves = at_points.match(10, fleet, asked)
    tables = {name: json.loads(each.to_json(orient="records")) for name, each in (("cars", fleet), ("requests", asked))}
    body = Body(ROUTES["match"], encoded({"minute": 10, "weather": "rain"} | tables))
    answer = json.loads(encoded(Answers(Plans(at_points._operator), Metrics()).match(body)))

    assert {move["request"]: move["car"] for move in answer["moves"] if move["request"]} == sent(moves) == {"r0": "c1"}
    assert answer["waiting"] == moves.attrs["waiting"]
    assert list(reasons(moves).values()) == ["no suitable car", "booked for later", "no suitable car"]
    assert [str(answer["notes"]).count(name) for name in ("pram", "weather")] == [1, 1]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("world", ["points", "zones"])
def test_no_answer_breaks_a_need_a_seat_count_a_refusal_or_a_hard_end(at_points, by_zone, world, seed):
    random = np.random.default_rng(seed)
    count, riders, now = random.integers(5, 60), random.integers(5, 50), random.uniform(10, 60)

    def some(size, *choices):
        return random.choice(np.array(choices, object), size)

    def or_blank(times):
        return np.where(random.random(times.size) < 0.5, times, np.nan)

    fleet = cars(random.integers(256, size=count), now + random.uniform(-15, 6, count))
    fleet = fleet.assign(has=some(count, "", "ramp", "cot", "ramp;cot"), seats=some(count, 2, 4, 7))
    fleet["hard_end"] = or_blank(now + random.uniform(-2, 40, count))
    asked = rides(*random.integers(256, size=(2, riders)), now - random.uniform(0, 6, riders))
    asked = asked.assign(meter=random.uniform(4, 30, riders), fare=40.0, must_serve=some(riders, None, None, 1))
    asked = asked.assign(needs=some(riders, "", "", "ramp", "cot;ramp"), riders=some(riders, 1, 1, 3, 6))
    asked["booked_for"] = or_blank(now + random.uniform(-5, 25, riders))
    asked["declined_by"] = [";".join(random.choice(fleet.car, random.integers(count // 2))) for _ in range(riders)]
    dispatcher, zones = (by_zone, list("ABCDE")) if world == "zones" else (at_points, [])
    if world != "points":
        fleet = fleet.drop(columns=["lon", "lat"]).assign(zone=some(count, *zones))
        asked = asked.drop(columns=cases.ENDS).assign(origin=some(riders, *zones), destination=some(riders, *zones))
    pairs = {"car": some(30, *fleet.car), "request": some(30, *asked.request), "minutes": random.uniform(0, 9, 30)}
    moves = dispatcher.match(now, fleet, asked, etas=pd.DataFrame(pairs)[: 30 * (seed % 2)])

    assert moves.car.is_unique
    assert sorted([*sent(moves), *(record["request"] for record in moves.attrs["waiting"])]) == sorted(asked.request)
    asked["minutes"] = dispatcher.estimate(asked).minutes
    for ride in moves[["car", "request", "eta"]].merge(fleet).merge(asked, on="request").itertuples():
        assert set(ride.needs.split(";")) - {""} <= set(ride.has.split(";"))
        assert ride.riders <= ride.seats
        assert ride.car not in ride.declined_by.split(";")
        assert not np.fmax(now + ride.eta, ride.booked_for) + ride.minutes > ride.hard_end + 1e-6
        assert ride.free <= now + SKEW
    assert sent(moves) or count < 20 or riders < 10


def test_a_call_with_no_cars_or_no_requests_is_answered(at_points):
    fleet = cars([RIDER, RIDER]).assign(has=["ramp", ""], hard_end=60.0)
    asked = waiting([RIDER, RIDER]).assign(needs="ramp", booked_for=[40.0, np.nan], declined_by="c1")
    assert not sent(at_points.match(10, fleet, asked[:0]))
    assert [record.get("at_risk") for record in at_points.match(10, fleet[:0], asked).attrs["waiting"]] == [True, None]
