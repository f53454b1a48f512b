"""Ranks, the duty to take a fare, jobs that must be done, and callers whose clocks or devices are off."""

import json

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.service.answers import Answers
from ridefair.service.bodies import Body, encoded
from ridefair.service.metrics import Metrics
from ridefair.service.plans import Plans
from ridefair.service.routes import ROUTES
from tests.points import cases
from tests.points.cases import MONDAY, cars, junction, rides, sent, waiting
from tests.street import cases as town

RIDER, NEXT_DOOR, FAR_CORNER = junction(4, 4), junction(4, 5), junction(15, 15)
METRE = 1 / 111_195  # In degrees of latitude.
NOW = MONDAY + pd.Timedelta(minutes=40)


@pytest.fixture(scope="module", params=["street", "nearest"])
def either_rule(request, at_points, river, once):
    if request.param == "street":
        return at_points
    options = cases.PLAN | {"dispatch": "nearest"}
    return ridefair.StreetDispatcher(once("river-nearest", lambda out: ridefair.plan(river, out, **options)))


def told(moves):
    return {record["request"]: record for record in moves.attrs["waiting"]}


def all_pairs(fleet, asked, minutes):
    return fleet[["car"]].merge(asked[["request"]], "cross").assign(minutes=np.ravel(minutes))


def over_http(dispatcher, **body):
    body = Body(ROUTES["match"], encoded(body))
    return json.loads(encoded(Answers(Plans(dispatcher._operator), Metrics()).match(body)))


@pytest.mark.parametrize(("fleet", "crowd"), [(20, 20), (300, 250), (45, 90)])
@pytest.mark.parametrize("extra", [{}, {"booked_for": 10.0}, {"needs": "ramp"}])
def test_a_crowd_at_a_rank_gets_every_car_that_it_can_use(either_rule, fleet, crowd, extra):
    fleet, asked = cars([RIDER] * fleet).assign(has="ramp"), waiting([RIDER] * crowd).assign(**extra)
    fleet["lat"] += np.random.default_rng(0).normal(0, 15 * METRE, len(fleet))
    the_same_dozen = all_pairs(fleet[:12], asked, [0.3] * (12 * crowd))
    for etas in (None, the_same_dozen):
        assert len(sent(either_rule.match(10, fleet, asked, etas=etas))) == min(len(fleet), crowd)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rider", [RIDER, junction(4, 6)])
def test_the_cars_that_have_waited_longest_at_a_rank_go_first(either_rule, rider, seed):
    random, riders = np.random.default_rng(seed), 1 + 3 * seed
    fleet = cars([RIDER] * 30, free=random.permutation(30).astype(float))
    fleet["lat"] += random.uniform(-30, 30, 30) * METRE
    asked = waiting([rider] * riders, 30.0)
    for etas in (None, all_pairs(fleet, asked, random.uniform(1, 1.3, 30 * riders))):
        moves = either_rule.match(30, fleet, asked, etas=etas)
        assert set(sent(moves).values()) == set(fleet.nsmallest(riders, "free").car)


def test_a_longer_wait_does_not_beat_a_better_car(at_points):
    fleet, asked = cars([RIDER, RIDER], free=[30.0, 0.0]), waiting(RIDER, 30.0)
    slower = all_pairs(fleet, asked, [0.5, 4.0])
    assert sent(at_points.match(30, fleet, asked)) == {"r0": "c1"}
    assert sent(at_points.match(30, fleet, asked, etas=slower)) == {"r0": "c0"}
    assert sent(at_points.match(30, fleet, asked.assign(declined_by="c1"))) == {"r0": "c0"}
    assert sent(at_points.match(30, fleet.assign(until=[120, 31]), asked)) == {"r0": "c0"}
    assert sent(at_points.match(30, cars([RIDER, junction(4, 7)], free=[30.0, 0.0]), asked)) == {"r0": "c0"}


def test_between_zones_the_order_holds_among_cars_that_a_router_has_timed(by_zone):
    fleet = town.cars(("new", "A", 9, 90), ("old", "A", 1, 90), ("newer", "A", 10, 90))
    asked = town.waiting(("r", 10, "A", "B", 9, 9))
    assert sent(by_zone.match(10, fleet, asked, etas=all_pairs(fleet, asked, [1.0, 1.2, 1.0]))) == {"r": "old"}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("routed", [True, False])
def test_no_rider_is_lost_while_a_suitable_car_in_reach_stands_idle_or_is_sent_off_empty(either_rule, routed, seed):
    """Fares may be worthless, shifts about to end, and busy cars overdue for ever. Reach is by true times."""
    random = np.random.default_rng(seed)
    (count, riders), spots = random.integers(3, 40, 2), random.integers(256, size=3 + 20 * (seed % 2))
    place, origin = random.choice(spots, count), random.choice(spots, riders)
    fleet = cars(place).assign(has=random.choice(["", "ramp"], count), until=random.choice([23.0, 120.0], count))
    overdue = random.random(count) < 0.4
    asked = rides(origin, random.integers(256, size=riders), random.integers(8, 13, riders).astype(float))
    asked = asked.assign(meter=8.0, fare=random.choice([0.0, 8.0], riders), needs=random.choice(["", "ramp"], riders))
    asked["declined_by"] = random.choice(fleet.car, riders)
    minutes = 60 * cases.true_km()[place[:, None], origin] / cases.KMH
    suits = (fleet.has.to_numpy()[:, None] >= asked.needs.to_numpy()) & (
        fleet.car.to_numpy()[:, None] != asked.declined_by.to_numpy()
    )

    there, served, could_go = np.ones(count, bool), np.zeros(riders, bool), np.zeros((count, riders), bool)
    carried = np.zeros(count, bool)
    for now in range(8, 23):
        left = asked.minute.to_numpy() + 10 - now
        wait = ~served & (left >= 0) & (left <= 10)
        etas = all_pairs(fleet[there], asked[wait], minutes[there][:, wait]) if routed else None
        moves = either_rule.match(now, fleet.assign(free=np.where(overdue, now + 1, 0))[there], asked[wait], etas=etas)
        served |= asked.request.isin(moves.request).to_numpy()
        carried |= fleet.car.isin(sent(moves).values()).to_numpy()
        in_reach = (minutes if routed else 1.5 * minutes + 1) <= left
        could_go |= suits & in_reach & wait & (there & ~overdue)[:, None]
        there &= ~fleet.car.isin(moves.car).to_numpy()
    assert served.any() or not could_go.any()
    assert not could_go[~carried][:, ~served].any()


def test_a_standby_stays_for_a_held_rider_and_goes_at_its_last_chance(at_points):
    asked, sent_at = waiting(RIDER), None
    for now in range(10, 20):
        fleet = cars([RIDER, FAR_CORNER], free=[now + 0.5, 0.0])
        moves = at_points.match(now, fleet, asked, etas=all_pairs(fleet, asked, [0.0, 7.5]))
        if len(moves):
            sent_at = now
            break
    assert (sent_at, sent(moves)) == (12, {"r0": "c1"})


@pytest.mark.parametrize("job", [{"must_serve": True}, {"booked_for": 10.0}])
@pytest.mark.parametrize("now", [10, 21, 110])
def test_a_job_that_must_be_done_stays_and_takes_a_car_from_any_distance(either_rule, job, now):
    asked, far = waiting(RIDER).assign(**job), cars(FAR_CORNER)
    [record] = either_rule.match(now, far[:0], asked).attrs["waiting"]
    assert (record["reason"], record["at_risk"]) == ("no car in reach", True)
    assert sent(either_rule.match(now, cars(RIDER), asked)) == {"r0": "c0"}

    others = pd.concat([asked, waiting(FAR_CORNER, now).assign(request="at the door")])
    moves = either_rule.match(now, far, others, etas=all_pairs(far, asked, 14.0))
    assert (sent(moves), moves.eta.tolist()) == ({"r0": "c0"}, [14.0])
    true = cases.true_minutes(FAR_CORNER, RIDER, MONDAY + pd.Timedelta(minutes=now))[0]
    assert either_rule.match(now, far, asked).eta.tolist() == pytest.approx([true], rel=0.25)
    assert not sent(either_rule.match(now, far, asked, etas=all_pairs(far, asked, np.inf)))


def test_between_zones_such_a_job_stays_too(by_zone):
    asked = town.waiting(("r", 5, "E", "A", 20, 20))
    assert not sent(by_zone.match(5, town.cars(("a", "A", 0, 90)), asked))
    assert sent(by_zone.match(40, town.cars(("a", "A", 0, 90)), asked.assign(must_serve=True))) == {"r": "a"}


def test_a_late_job_waits_for_a_car_next_door_but_not_for_ever(at_points):
    asked, answers = waiting(RIDER).assign(must_serve=True), []
    for now in (21, 40):
        fleet = cars([RIDER, FAR_CORNER], free=[now + 1.0, 0.0])
        answers.append(at_points.match(now, fleet, asked, etas=all_pairs(fleet, asked, [0.0, 15.0])))
    assert answers[0].empty
    assert (told(answers[0])["r0"]["car"], told(answers[0])["r0"]["at_risk"]) == ("c0", True)
    assert sent(answers[1]) == {"r0": "c1"}


@pytest.mark.parametrize(
    ("minute", "stamp", "free"),
    [
        ("17:40:00", "17:40:02", True),
        ("17:39:55", "17:40:07", True),
        ("17:40:00", "17:40:30", False),
        ("17:40", "17:40:50", True),
        ("17:40", "17:41:00", False),
    ],
)
def test_a_caller_whose_clock_is_a_little_ahead_gets_its_moves(at_points, by_zone, minute, stamp, free):
    asked = waiting(RIDER, stamp if free else minute)
    assert bool(sent(at_points.match(minute, cars(RIDER, stamp), asked))) == free
    minute, stamp = (time.replace("17:", "19:") for time in (minute, stamp))
    asked = town.waiting(("r", stamp if free else minute, "A", "B", 9, 9))
    assert bool(sent(by_zone.match(minute, town.cars(("a", "A", stamp, 90)), asked))) == free


ABSURD_TIMES = [1e300, -1e18, 1.7e12, "0000-00-00 00:00:00", "0001-01-01T00:00:00", "9999-12-31 23:59:59", "25:61"]


@pytest.mark.parametrize(
    "cells",
    [
        *({field: time} for field in ("free", "until", "hard_end") for time in ABSURD_TIMES),
        {"free": "1970-01-01 00:00:00"},
        {"free": "2026-01-01 00:00:00"},
        *({"lon": lon, "lat": lat} for lon, lat in [(0, 0), (1e308, -1e308), (50, 10), (10, 91), (370, 50)]),
    ],
)
def test_one_car_with_an_absurd_time_or_position_is_set_aside_and_fails_no_call(at_points, cells):
    good = cars(NEXT_DOOR, str(NOW)).drop(columns="until").to_dict("records")[0]
    odd, asked = good | {"car": "odd"} | cells, waiting(RIDER, str(NOW))
    for fleet in ([odd, good], [odd]):
        answer = over_http(at_points, minute=str(NOW), cars=fleet, requests=asked.to_dict("records"))
        moves = at_points.match(NOW, pd.DataFrame(fleet), asked)
        assert [move["car"] for move in answer["moves"]] == moves.car.tolist() == ["c0"] * (len(fleet) - 1)
        assert [row["row"] for row in answer["set_aside"]] == [row["row"] for row in moves.attrs["set_aside"]] == [0]


def test_an_absurd_heading_is_no_heading(at_points):
    fleet = cars(NEXT_DOOR).assign(heading_lon=1e308, heading_lat=-1e308)
    assert sent(at_points.match(10, fleet, waiting(RIDER))) == {"r0": "c0"}


def test_thousands_of_labels_and_one_long_list_of_refusals_are_answered(at_points):
    """As tables of all pairs, these would take gigabytes."""
    names = [f"c{number}" for number in range(20_000)]
    fleet = cars(np.arange(20_000) % 256).assign(has=names)
    asked = waiting(np.arange(20_000) % 256).assign(needs=names, declined_by=[names[::2]] + [None] * 19_999)
    found = sent(at_points.match(10, fleet, asked))
    assert found == {f"r{number}": f"c{number}" for number in range(1, 20_000)}


def test_too_many_kinds_of_need_and_car_are_refused(at_points):
    labels = [";".join(f"l{bit}" for bit in range(12) if number >> bit & 1) for number in range(4_096)]
    with pytest.raises(ridefair.InputError, match="fewer different labels"):
        at_points.match(10, cars([RIDER] * 4_096).assign(has=labels), waiting([RIDER] * 4_096).assign(needs=labels))
