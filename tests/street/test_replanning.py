"""Planning again as the day unfolds."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ridefair
from tests.street.cases import drive, line_town, orders_of, requests_of, shifts_of, waiting
from tests.street.test_dispatcher import distinct_orders, in_order, replayed_moves

WEST, EAST = "AB", "DE"


def answered(orders, multiplier=1.0, accepting=0.7):
    """Recorded trips as quotes, beside as many who declined as that share implies."""
    trips = requests_of(orders).assign(fare=lambda rows: (multiplier * rows.meter).round(2))
    return trips.assign(accepted=np.random.default_rng(0).random(len(trips)) < accepting)


def standing(market, minute):
    return shifts_of(market).assign(free=lambda cars: np.maximum(cars.start, minute)).query("until > @minute")


def multipliers(dispatcher, minute, pairs):
    asked = pd.DataFrame(list(pairs), columns=["origin", "destination"]).assign(minute=minute, meter=100.0)
    return dispatcher.quote(asked).to_numpy() / 100


@pytest.fixture(scope="module")
def districts():
    """Two like districts, 14 minutes apart, each with cars enough for its own riders."""
    rates = {a + b: 16 for district in (WEST, EAST) for a in district for b in district if a != b}
    market = line_town(rates, [(zone, 0, 12) for zone in WEST + EAST], slots=8, gap=7.0)
    return market, ridefair.StreetDispatcher(ridefair.plan(market, dispatch="street", prices="optimal", effort="quick"))


@pytest.mark.slow
def test_when_one_district_s_demand_triples_for_an_hour_cars_and_prices_follow_it(districts):
    market, planned = districts
    requests = pd.concat(
        [
            orders_of(market, 0, 1 / 0.7),
            orders_of(market, 1, 2 / 0.7).query("origin in ('D', 'E') and 30 <= minute < 90"),
        ]
    )
    requests = requests_of(requests.sort_values("minute", ignore_index=True))
    requests["limit"] = np.random.default_rng(0).normal(market.meter.mean, market.meter.sd, len(requests))
    fixed, following = (drive(planned, market, requests, replan=replan) for replan in (False, True))

    def sent_east(moves, until):
        late = moves.query(f"30 <= start < {until}")
        return (late.origin.isin(list(WEST)) & ~late.destination.isin(list(WEST))).sum()

    def fare(moves, district):
        return moves[moves.origin.isin(list(district))].query("kind == 'ride' and 45 <= start < 90").fare.mean()

    assert sent_east(following, 50) >= sent_east(fixed, 50) + 3
    assert sent_east(following, 90) > sent_east(fixed, 90)
    assert fare(following, EAST) > 1.1 * fare(fixed, EAST)
    assert fare(following, EAST) > fare(following, WEST)
    assert (following.fare - following.cost).sum() > (fixed.fare - fixed.cost).sum()


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.6, 1.0, 1.5])
def test_the_day_s_level_is_found_whatever_prices_were_shown(districts, level):
    market, planned = districts
    orders = orders_of(market, 2, level / 0.7).query("minute < 105")
    found = [
        planned.replan(
            105, standing(market, 105), answered(orders, shown, norm.sf(shown, market.meter.mean, market.meter.sd))
        ).level
        for shown in (1.0, 1.5)
    ]
    assert found == pytest.approx([level, level], rel=0.1)


@pytest.mark.slow
def test_with_little_evidence_it_stays_near_the_plan(districts):
    market, planned = districts
    few = answered(orders_of(market, 3, 2 / 0.7).query("minute < 0.5"))
    pairs = list(itertools.product(EAST, EAST))
    for minute, seen in ((0, few[:0]), (1, few)):
        later = planned.replan(minute, standing(market, minute), seen)
        assert later.level == pytest.approx(1, abs=0.1)
        assert multipliers(later, 40, pairs) == pytest.approx(multipliers(planned, 40, pairs), abs=0.08)


def test_a_replan_keeps_the_rules_a_begun_slot_s_prices_and_every_driver_s_pay(dispatcher, town):
    seen, pairs = answered(orders_of(town, 4, 5.0).query("minute < 35")), list(itertools.product("ABCDE", repeat=2))
    before = [multipliers(dispatcher, minute, pairs) for minute in (40, 50)]
    later = dispatcher.replan(35, standing(town, 35), seen)
    assert (multipliers(later, 40, pairs) == before[0]).all()
    assert (multipliers(dispatcher, 50, pairs) == before[1]).all()
    assert multipliers(later, 50, pairs).min() >= 0.8 and multipliers(later, 50, pairs).max() <= 1.5
    assert multipliers(later, 50, pairs).mean() > before[1].mean()
    moves = drive(later, town, requests_of(orders_of(town, 0)))
    pd.testing.assert_frame_equal(later.settle(shifts_of(town), moves), dispatcher.settle(shifts_of(town), moves))


@pytest.mark.slow
def test_a_replan_as_a_slot_begins_owes_nothing_to_earlier_ones(dispatcher, town):
    seen = answered(orders_of(town, 4, 3.0))
    chained = dispatcher.replan(15, standing(town, 15), seen[::5])
    requests = requests_of(orders_of(town, 0).query("minute >= 30"), limit=1.3)
    days = [drive(each.replan(30, standing(town, 30), seen), town, requests) for each in (dispatcher, chained)]
    pd.testing.assert_frame_equal(*days)


def test_a_plan_at_the_meter_stays_at_the_meter(metered, town):
    seen = answered(orders_of(town, 4, 5.0).query("minute < 30"))
    later = ridefair.StreetDispatcher(metered).replan(30, standing(town, 30), seen)
    assert (multipliers(later, 50, itertools.product("ABCDE", repeat=2)) == 1).all()


def test_later_requests_are_no_evidence_and_bad_rows_are_set_aside(dispatcher, town):
    seen, cars = answered(orders_of(town, 5, 2.0)), standing(town, 30)
    dirty = pd.concat([seen, seen[:1].assign(origin="Mars")], ignore_index=True)
    clean, found = dispatcher.replan(30, cars, seen.query("minute < 30")), dispatcher.replan(30, cars, dirty)
    assert found.level == clean.level > 1
    assert [(row["row"], row["field"]) for row in found.set_aside] == [(len(seen), "origin")]
    assert dispatcher.replan(30, cars[:0], seen).match(30, cars[:0], waiting()).empty


@pytest.mark.slow
def test_a_replay_replans_as_the_dispatcher_does(run, town):
    moves, requests = replayed_moves(run, distinct_orders(town, 1), replan=True)
    driven = drive(ridefair.StreetDispatcher(run), town, requests, replan=True)
    pd.testing.assert_frame_equal(in_order(moves), in_order(driven), check_dtype=False)
    assert not in_order(moves).equals(in_order(replayed_moves(run, distinct_orders(town, 1))[0]))
