"""Travel between zones, also where it changes by slot."""

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.market.tactics import Tactics, ValueTactics
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.rules.counting import LEADS
from ridefair.street.rules.pooling import pooled
from ridefair.street.travel import Travel, drives, pickups
from tests.street import cases
from tests.street.cases import BUSY, ROSTER, cars, forecast_of, line_town, waiting
from tests.street.test_dispatcher import distinct_orders, in_order, replayed_moves


def one(legs):
    return lambda travel, now, start, end: tuple(
        each[0] for each in legs(travel, now, np.array([start]), np.array([end]))
    )


drive, pickup = one(drives), one(pickups)


@pytest.fixture(scope="module")
def jammed():
    """From 19:30 to 20:00, every drive takes three times as long."""
    return line_town(BUSY, ROSTER, slower={2: 3, 3: 3})


def test_a_drive_takes_its_slot_s_minutes_and_a_pick_up_inside_a_zone_half_of_its_road(jammed):
    travel = Travel.of(jammed)
    assert [drive(travel, now, 0, 2)[0] for now in (29, 30, 59, 60)] == [8, 24, 24, 8]
    assert drive(travel, 30, 1, 1) == (6, 1, 0.4)
    assert pickup(travel, 30, 1, 1) == (3, 0.5, 0.2)
    slot, origin, destination = np.indices((6, 5, 5)).reshape(3, -1)
    one_by_one = [pickup(travel, 15 * each[0], *each[1:]) for each in zip(slot, origin, destination, strict=True)]
    assert pytest.approx(np.array(one_by_one)) == np.array(travel.pickups(slot, origin, destination)).T


def test_a_car_counts_toward_its_neighbours_only_while_it_can_reach_them(jammed):
    rule = matcher_for(forecast_of(jammed), Tactics(ValueTactics(pooling=1.0)), np.ones(len(jammed.demand))).rule
    one_in_a = np.zeros((LEADS, 5), np.int32)
    one_in_a[:, 0] = 1
    assert pooled(rule.pools, 10, one_in_a).nearby[:, 0] == pytest.approx([1, np.exp(-1), np.exp(-2), 0, 0])
    assert pooled(rule.pools, 40, one_in_a).nearby[:, 0].tolist() == [1, 0, 0, 0, 0]


@pytest.mark.slow
def test_a_plan_is_dispatched_and_replayed_by_the_travel_of_the_moment(jammed):
    run = ridefair.plan(jammed, dispatch="street", prices="meter", effort="quick")
    dispatcher = ridefair.StreetDispatcher(run)

    def fetched(minute):
        moves = dispatcher.match(minute, cars((0, "B", 0, 90)), waiting((0, minute, "A", "B", 30, 30)))
        return (moves.kind == "ride").any()

    assert fetched(10) and not fetched(40)
    orders = distinct_orders(jammed, 1)
    moves, requests = replayed_moves(run, orders)
    pd.testing.assert_frame_equal(
        in_order(cases.drive(dispatcher, jammed, requests)), in_order(moves), check_dtype=False
    )
    assert run.audit()
