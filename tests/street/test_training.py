"""The search for tactics, on days whose best tactics are known."""

import numpy as np
import pytest

from ridefair.errors import InputError
from ridefair.market.meter import Rules
from ridefair.market.outlook import Outlook
from ridefair.market.tactics import NearestTactics, Tactics, ValueTactics
from ridefair.street.simulation.outcomes import Outcome
from ridefair.street.training.effort import Effort
from ridefair.street.training.search import FIRST_TRAINING_DAY, Goal, Search, TrainingSetup

STATUS_QUO = Tactics(NearestTactics(), at_the_meter=True)
USUAL = Outcome(revenue=100, volume=120, income=120, rides=10, riders=12, waited=60, cheap_riders=3, cheap_rides=2.4)


def search(day_under, rules=None, keep_cheapest=0.97, asked=None):
    """`day_under` gives the mean day of any tactics by value. Each day has its own luck, which all tactics share."""

    def play(simulations):
        if asked is not None:
            asked.extend(simulations)
        return [[lucky(each, number) for number, _ in each.days] for each in simulations]

    def lucky(simulation, number):
        tactics = simulation.tactics
        day = USUAL if tactics.nearest else day_under(tactics)._replace(waited=54)
        return day._replace(revenue=day.revenue * np.random.default_rng(number).uniform(0.8, 1.2))

    setup = TrainingSetup(
        0.5,
        Outlook(),
        Effort(20, nearest_generations=7, days_a_generation=2, start_rounds=3, budget_days=8, seconds=0),
    )
    return Search(play, setup, Goal(False, rules or Rules(), keep_cheapest), STATUS_QUO, 0).best()


def test_it_climbs_to_the_best_tactics_and_never_trains_on_the_budget_s_days():
    def hill(tactics):
        return USUAL._replace(
            revenue=130 - 20 * (tactics.rule.time_worth - 1.5) ** 2 - 20 * (tactics.rule.idling - 1.6) ** 2
        )

    asked = []
    found = search(hill, asked=asked).tactics.rule
    assert (found.time_worth, found.idling) == pytest.approx((1.5, 1.6), abs=0.15)
    on_the_budget = {each.tactics for each in asked if each.days[0][0] < FIRST_TRAINING_DAY}
    assert len(on_the_budget) == 3  # What it found, where it began, and the status quo.


def test_it_stops_once_it_no_longer_improves():
    def days_trained_on(day_under):
        asked = []
        search(day_under, asked=asked)
        return len({each.days for each in asked if each.days[0][0] >= FIRST_TRAINING_DAY})

    level = days_trained_on(lambda _: USUAL._replace(revenue=110))
    rising = days_trained_on(lambda tactics: USUAL._replace(revenue=110 + tactics.rule.span))
    assert (level, rising) == (1 + 5, 1 + 20)  # The first chooses where to start.


def test_the_status_quo_stands_unless_it_is_beaten():
    assert search(lambda _: USUAL._replace(revenue=99)).tactics == STATUS_QUO


def test_a_gain_that_refuses_cheap_rides_is_given_up_as_far_as_the_rule_asks():
    def choosy(tactics):
        served = min(0.5 + tactics.rule.cheap, 1)
        return USUAL._replace(revenue=140 - 30 * served, cheap_rides=3 * served)

    assert 0.97 * 0.8 <= choosy(search(choosy).tactics).served_cheapest < 0.9
    assert choosy(search(choosy, keep_cheapest=0).tactics).served_cheapest < 0.6


def priced(tactics):
    bonus = tactics.prices.price_bonus
    return USUAL._replace(revenue=150 - 10 * min(bonus, 3), volume=130 - 30 / (1 + bonus))


def test_prices_get_the_least_bonus_that_keeps_the_volume():
    trained = search(priced, Rules(0.8, 1.5, 1.0))
    assert 120 <= priced(trained.tactics).volume <= 120 * 1.003
    assert trained.volume_price == pytest.approx(10 / (30 / 9), rel=0.35)


def test_a_volume_that_no_bonus_reaches_is_refused_with_the_most_that_can_be_kept():
    with pytest.raises(InputError, match=r"--keep-volume 1\.07"):
        search(priced, Rules(0.8, 1.5, 1.2))


@pytest.mark.parametrize("rule", [ValueTactics(span=3.0, cheap=0.5), NearestTactics(reach=9.0)])
def test_tactics_are_stored_by_name(rule):
    tactics = Tactics(rule).changed(price_time=0.25)
    assert Tactics.from_named(dict(sorted(tactics.named().items()))) == tactics
