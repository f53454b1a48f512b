"""A car's worth, against the chances that its formulas stand for."""

import numpy as np
import pytest

from ridefair.market.meter import Rules
from ridefair.market.tactics import Tactics, ValueTactics
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.forecasting.prices import multipliers
from ridefair.street.rules import worth
from ridefair.street.rules.worth import (
    COLUMNS,
    ONWARD,
    PLACE,
    REFILL,
    REQUESTS,
    SURPLUS,
    level_at,
    overtime_charge,
    staying,
)
from tests.street.cases import forecast_of, line_town

END, RENT, CYCLE = 300, 0.5, 15.0


def stay_and_onward(requests, stock, now=0, lead=0.0, refill=CYCLE, **tactics):
    table = np.zeros((END, 1, COLUMNS))
    table[:, 0, [PLACE, REQUESTS, SURPLUS, ONWARD, REFILL]] = 2.0, requests, 5.0, -3.0, refill
    return staying(table, np.full(END, RENT), ValueTactics(**tactics), END, now, 0, lead, float(stock))


def test_requests_drain_a_queue_only_until_other_rides_refill_it():
    def standing(refill):
        return (2.0 - stay_and_onward(2.0, 60, lead=10.0, refill=refill, shortage=0.0)[0]) / RENT

    fading = 1 + 10 * worth.FADING
    assert standing(1e6) == pytest.approx((60 - 2.0 * 10) / fading / 2.0, rel=0.02)
    assert standing(1.0) == pytest.approx((60 - 2.0 * 1) / fading / 2.0, rel=0.02)


@pytest.mark.parametrize(("requests", "stock"), [(0.5, 12), (2.0, 20), (2.0, 60)])
def test_a_car_at_the_back_of_a_queue_loses_the_rent_until_its_turn(requests, stock):
    turn = np.random.default_rng(0).exponential(1 / requests, (20_000, stock)).sum(axis=1).mean()
    assert 2.0 - stay_and_onward(requests, stock, shortage=0.0)[0] == pytest.approx(RENT * turn, rel=0.02)


@pytest.mark.parametrize("stock", [-4, -2, 0, 2, 5])
def test_a_car_gains_the_surplus_as_often_as_its_zone_runs_short(stock):
    random, sd = np.random.default_rng(0), np.sqrt(3.0 * 4 + worth.LONE)
    short = (random.normal(stock, sd, 200_000) < -worth.SHORT_BEFORE * sd).mean()
    gain = stay_and_onward(3.0, stock, shortage=1.0, idling=0.0, span=200.0)[0] - 2.0
    assert gain == pytest.approx(5.0 * short, abs=0.06)


def test_each_further_car_is_worth_less_and_none_stands_past_the_day_s_end():
    stays = [stay_and_onward(0.1, stock)[0] for stock in range(-3, 25)]
    assert (np.diff(stays) < 0).all()
    assert stay_and_onward(0.1, 24, now=END - 6, shortage=0.0)[0] == pytest.approx(2.0 - 6 * RENT)
    assert stay_and_onward(0.1, 1, leaving=4.0)[1] == -3.0 - 4 * RENT


def test_the_level_is_the_rent_that_is_still_to_come():
    forecast = forecast_of(line_town({"AB": 50, "BA": 50}, [("A", 0, 4), ("B", 0, 4)]))
    tactics = Tactics(ValueTactics())
    rule = matcher_for(forecast, tactics, multipliers(forecast, Rules(), tactics)).rule
    assert rule.rent.min() > 0
    assert level_at(rule.level, rule.end, 30.5) == pytest.approx(rule.rent[30] / 2 + rule.rent[31:].sum())
    assert level_at(rule.level, rule.end, 200.0) == 0


@pytest.mark.parametrize(
    ("late", "rate", "charge"), [(-1.0, 9.0, 0), (5.0, 0.1, 5), (5.0, 3.0, 15), (25.0, 0.1, 20), (25.0, 1.0, 25)]
)
def test_overtime_costs_what_the_ride_earns_in_it_or_what_it_is_paid(late, rate, charge):
    assert overtime_charge(20.0, 20.0, late, rate) == pytest.approx(charge)
