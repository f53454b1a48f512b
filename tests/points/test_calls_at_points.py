import json

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.operating.reading import SKEW
from ridefair.service.answers import Answers
from ridefair.service.bodies import Body, encoded
from ridefair.service.description import openapi
from ridefair.service.metrics import Metrics
from ridefair.service.plans import Plans
from ridefair.service.routes import ROUTES
from tests.points import cases
from tests.points.cases import MONDAY, RIVER, SATURDAY, cars, junction, rides, sent, waiting

RIDER = junction(4, 4)


def etas(*rows):
    return pd.DataFrame(list(rows), columns=["car", "request", "minutes"])


def test_the_car_that_is_nearest_by_road_is_sent_however_cars_are_listed(at_points):
    rider, across_the_river, up_the_street = junction(RIVER - 1, 5), junction(RIVER, 5), junction(RIVER - 1, 8)
    for fleet, near in (([across_the_river, up_the_street], "c1"), ([up_the_street, across_the_river], "c0")):
        moves = at_points.match(10, cars(fleet), waiting(rider))
        assert sent(moves) == {"r0": near}
        [ride] = moves[moves.kind == "ride"].itertuples()
        assert (ride.lon, ride.lat) == cases.point(rider)
        assert ride.eta == pytest.approx(cases.true_minutes(up_the_street, rider, MONDAY)[0], rel=0.2)


def test_two_cars_at_one_stop_are_told_apart_by_their_own_points(at_points):
    fleet = cars([RIDER, RIDER])
    assert sent(at_points.match(10, fleet.assign(lat=fleet.lat + np.array([9e-4, 2e-4])), waiting(RIDER))) == {
        "r0": "c1"
    }


def test_a_caller_s_times_win(at_points):
    fleet, asked = cars([junction(4, 5), junction(4, 7)]), waiting(RIDER)
    moves = at_points.match(10, fleet, asked, etas=etas(("c0", "r0", 7.0), ("c1", "r0", 1.5), ("c9", "r0", 1.0)))
    assert sent(moves) == {"r0": "c1"}
    assert moves.eta[moves.kind == "ride"].tolist() == [1.5]
    assert [(row["table"], row["row"]) for row in moves.attrs["set_aside"]] == [("etas", 2)]
    assert not sent(at_points.match(10, fleet[:1], asked, etas=etas(("c0", "r0", np.inf))))


def test_a_car_that_a_router_left_out_of_its_nearest_is_not_taken_for_nearer(at_points):
    next_door = junction(4, 5)
    around = [junction(4, 6), junction(4, 2), junction(2, 4), junction(6, 4), junction(5, 5)]
    given = etas(*((f"c{number}", "r0", 3.0 + number) for number in range(1, 6)))
    assert sent(at_points.match(10, cars([next_door, *around]), waiting(RIDER), etas=given)) == {"r0": "c1"}


def test_times_for_a_few_far_cars_say_nothing_of_the_near_ones(at_points):
    near = [junction(4, 5), *(junction(column, 7) for column in range(7)), junction(4, 1)]
    far = [junction(column, 15) for column in range(5)]
    given = etas(*((f"c{len(near) + number}", "r0", 4.0) for number in range(5)))
    assert sent(at_points.match(10, cars([*near, *far]), waiting(RIDER), etas=given)) == {"r0": "c0"}


def test_a_call_whose_cars_have_no_positions_is_refused(at_points, river):
    fleet = cars([RIDER, RIDER]).assign(zone=river.zones[river.stops.zone[0]])
    for by_zone in (fleet.drop(columns=["lon", "lat"]), fleet.assign(lon=np.nan, lat=np.nan)):
        with pytest.raises(ridefair.InputError, match="No car has a position"):
            at_points.match(10, by_zone, waiting(RIDER))
    one_lost_its_fix = fleet.assign(lon=[fleet.lon[0], np.nan])
    assert sent(at_points.match(10, one_lost_its_fix, waiting(RIDER))) == {"r0": "c0"}


def test_spare_cars_go_to_streets_with_riders_and_are_then_left_to_arrive_unless_a_rider_needs_them(at_points):
    remote, nobody = np.full(12, junction(15, 15)), waiting(RIDER)[:0]
    moves = at_points.match(10, cars(remote), nobody)
    assert len(moves) > 3
    assert (moves.kind == "empty").all()
    starts = cases.trips()[["pickup_lon", "pickup_lat"]].to_numpy()
    for goal in moves[["lon", "lat"]].to_numpy():
        assert (np.abs(starts - goal).max(axis=1) < 5e-4).sum() >= 5

    underway = cars(remote, heading=np.full(12, junction(3, 3)))
    assert at_points.match(11, underway, nobody).empty
    assert len(sent(at_points.match(11, underway, waiting(junction(15, 14))))) == 1


def test_times_count_to_the_second(at_points):
    near, request = junction(4, 5), waiting(RIDER, 10.2)
    assert sent(at_points.match(10.5, cars(near, free=10.4), request)) == {"r0": "c0"}
    assert not sent(at_points.match(10.5, cars(near, free=10.9), request))
    given = etas(("c0", "r0", 0.5))
    assert sent(at_points.match(19.6, cars(near), request, etas=given)) == {"r0": "c0"}
    assert not sent(at_points.match(19.8, cars(near), request, etas=given))


@pytest.mark.parametrize("seed", range(5))
def test_every_answer_keeps_the_rules(at_points, seed):
    random, now = np.random.default_rng(seed), 40.25
    fleet = cars(random.integers(256, size=60), random.uniform(now - 9, now + 9, 60), random.integers(256, size=60))
    fleet.loc[(fleet.free > now) | (random.random(60) < 0.7), ["heading_lon", "heading_lat"]] = np.nan
    asked = waiting(random.integers(256, size=30), random.uniform(now - 10, now, 30))
    moves = at_points.match(now, fleet, asked)
    taken = moves[moves.kind == "ride"].merge(asked, on="request")
    assert len(taken) > 5
    assert moves.car.is_unique
    assert taken.request.is_unique
    assert (fleet.set_index("car").free[moves.car] <= now + SKEW).all()
    assert (now + taken.eta <= taken.minute + 10 + 1e-9).all()
    assert fleet.set_index("car").heading_lon[moves.car[moves.kind == "empty"]].isna().all()
    assert moves.equals(at_points.match(now, fleet, asked))


def test_a_car_just_outside_the_zones_works_and_one_far_off_is_set_aside(at_points):
    fleet = cars([junction(0, 0)] * 3)
    fleet["lon"] -= np.array([0.02, 3, np.nan])
    moves = at_points.match(10, fleet, waiting(junction(0, 0)))
    assert sent(moves) == {"r0": "c0"}
    assert moves.eta[0] > 3
    assert [row["row"] for row in moves.attrs["set_aside"]] == [1, 2]


def test_estimates_follow_the_date_and_stand_in_for_the_meter(at_points):
    ends = junction([2, 2], [2, 2]), junction([6, 6], [7, 7])
    asked = rides(*ends, [MONDAY, SATURDAY]).set_index("request")
    found = at_points.estimate(asked)
    assert found.index.equals(asked.index)
    assert found.minutes.to_numpy() == pytest.approx(cases.true_minutes(*ends, asked.minute), rel=0.08)
    assert found.km.to_numpy() == pytest.approx(2.25, rel=0.05)
    assert at_points.quote(asked).tolist() == found.meter.tolist() == found.meter.round(2).tolist()
    assert at_points.quote(asked.assign(meter=[np.nan, 4.0])).tolist() == [found.meter.iloc[0], 4.0]
    lost = at_points.estimate(asked.assign(origin_lon=[99.0, asked.origin_lon.iloc[1]]))
    assert lost.isna().all(axis=1).tolist() == [True, False]


def test_a_ride_between_zones_is_estimated_from_their_road(at_points, river):
    demand, arc = river.demand, int(river.demand.rate.argmax())
    slot, origin, destination = (int(column[arc]) for column in demand.arcs)
    asked = pd.DataFrame(
        {"minute": [15 * slot], "origin": river.zones[origin], "destination": river.zones[destination]}
    )
    road = [table[0, origin, destination] for table in (river.roads.minutes, river.roads.km)]
    assert at_points.estimate(asked).iloc[0].tolist() == pytest.approx([*road, demand.meter[arc]], abs=0.006)


def test_a_replanned_dispatcher_is_still_at_points(at_points):
    fleet = cars(np.arange(0, 240, 6))
    seen = rides(np.arange(50), np.arange(50) + 40, np.linspace(0, 29, 50), fare=9.0, accepted=True)
    later = at_points.replan(30, fleet, seen)
    assert later.level < 0.9
    assert sent(later.match(30, cars([junction(4, 8), junction(4, 5)]), waiting(RIDER, 30.0))) == {"r0": "c1"}


def test_http_gives_what_python_gives_and_what_it_describes(river_run, at_points, river):
    import jsonschema

    answers, paths = Answers(Plans(at_points._operator), Metrics()), openapi(river, False)["paths"]

    def call(route, **tables):
        body = {
            name: json.loads(each.to_json(orient="records", double_precision=15))
            if isinstance(each, pd.DataFrame)
            else each
            for name, each in tables.items()
        }
        answer = json.loads(encoded(getattr(answers, route)(Body(ROUTES[route], encoded(body)))))
        jsonschema.validate(
            answer, paths[f"/{route}"]["post"]["responses"]["200"]["content"]["application/json"]["schema"]
        )
        return answer

    asked, given = waiting(junction([4, 9], [4, 9])), etas(("c0", "r0", 2.5))
    fleet = cars([junction(4, 6), junction(9, 8), 255, 255, 255], heading=[0, 0, 0, 0, 0])
    fleet.loc[3:, ["heading_lon", "heading_lat"]] = np.nan
    moves = pd.DataFrame(call("match", minute=10.5, cars=fleet, requests=asked, etas=given)["moves"])
    own = at_points.match(10.5, fleet, asked, etas=given)
    assert sent(moves) == sent(own) == {"r0": "c0", "r1": "c1"}
    assert moves.car.tolist() == own.car.tolist()
    assert moves[["lon", "lat", "eta"]].to_numpy(float) == pytest.approx(
        own[["lon", "lat", "eta"]].to_numpy(), nan_ok=True
    )

    bare = asked[["minute", *cases.ENDS]]
    assert pd.DataFrame(call("estimate", requests=bare)["estimates"]).to_numpy() == pytest.approx(
        at_points.estimate(bare)
    )
    assert call("quote", requests=bare)["fares"] == at_points.quote(bare).tolist()
    with pytest.raises(ridefair.InputError, match=r"etas\[0\]: minutes"):
        call("match", minute=10, cars=fleet, requests=asked, etas=etas(("c0", "r0", -1)))


def test_a_call_on_a_kind_of_day_that_the_plan_has_not_seen_says_so(river_files):
    market = ridefair.import_trips(river_files / "trips.parquet", weekdays=True, **cases.IMPORT)
    weekdays = ridefair.StreetDispatcher(ridefair.plan(market, **cases.PLAN | {"dispatch": "nearest"}))
    for now, told in ((MONDAY, False), (SATURDAY, True), ("17:00", False)):
        answers = weekdays.quote(waiting(RIDER, now)), weekdays.match(now, cars(RIDER, now), waiting(RIDER, now))
        assert ["for a Saturday" in "".join(each.attrs["notes"]) for each in answers] == [told, told]
