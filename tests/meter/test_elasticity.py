"""Learning how riders answer the multiplier."""

import numpy as np
import pytest
from scipy import stats

import ridefair
from ridefair.learning.beliefs import Posterior
from ridefair.learning.history import History
from ridefair.learning.priors import Learning, market_prior
from ridefair.learning.response import fit_response, learned
from tests.markets import city
from tests.meter.cases import answers, demand_table, town

TEN_ZONES = {"zones": 10, "slots": 4, "rate": 4, "cars": 40, "slot_minutes": 30}


def quoted(prior, mean, sd, random, count):
    arc = random.choice(prior.rate.size, count, p=prior.rate / prior.rate.sum())
    price = random.uniform(0.8, 1.5, count).round(2) * prior.meter[arc]
    return History.of_quotes(0 * arc, arc, price, random.normal(mean[arc], sd[arc]) >= price)


@pytest.mark.parametrize(("assumed", "true"), [(0.4, 0.9), (0.9, 0.4)])
def test_the_interval_holds_the_truth_nine_times_in_ten(assumed, true):
    prior, truth, covered = market_prior(town(assumed, zones=5)), town(true, zones=5).demand, []
    for seed in range(200):
        history = quoted(prior, truth.mean, truth.sd, np.random.default_rng(seed), 4_000)
        found = learned(prior, history, fit_response(prior, history, Learning()), prior.rate)
        covered.append(found.elasticity_low <= true <= found.elasticity_high)
    assert 0.84 <= np.mean(covered) <= 0.96


def test_a_zone_departs_from_the_city_as_its_evidence_grows():
    prior, usual, keen = market_prior(town()), town().demand, town(1.0).demand
    odd = prior.origin == 0
    mean, sd = np.where(odd, keen.mean, usual.mean), np.where(odd, keen.sd, usual.sd)

    def departure(count):
        history = quoted(prior, mean, sd, np.random.default_rng(0), count)
        posterior = Posterior(prior, Learning(), fit_response(prior, history, Learning()), prior.rate)
        spread = posterior.demand(posterior.fit.mode).sd / prior.meter
        return spread[~odd].mean() / spread[odd].mean(), posterior

    assert departure(300)[0] < 1.4
    ratio, posterior = departure(300_000)
    assert ratio == pytest.approx(2, rel=0.05)
    drawn = [posterior.demand(posterior.fit.draw(np.random.default_rng(seed))).mean for seed in range(400)]
    assert np.std(drawn, axis=0) == pytest.approx(posterior.mean_error(), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("assumed", "true"), [(0.4, 0.9), (0.9, 0.4)])
def test_ten_days_of_the_daily_routine_find_the_elasticity(tmp_path, assumed, true):
    market, truth, random = town(assumed, **TEN_ZONES), town(true, **TEN_ZONES), np.random.default_rng(0)
    run = ridefair.plan(market, dispatch="committed", prices="optimal")
    for day in range(1, 11):
        beliefs = ridefair.update(market, answers(truth, run.prices, day, random), tmp_path)
        run = ridefair.plan(market, dispatch="committed", beliefs=beliefs, seed=day)
        assert run.prices.multiplier.between(0.8, 1.5).all()
    assert beliefs.summary["response"]["elasticity"] == pytest.approx(true, rel=0.2)
    assert "90% interval" in str(beliefs)


def test_quotes_at_the_meter_teach_the_conversion_alone_and_the_next_plans_explore(tmp_path):
    market = town(cars=100, rate=20)
    quotes = answers(town(0.9, rate=20), demand_table(market).assign(multiplier=1.0), 1, np.random.default_rng(0))
    beliefs = ridefair.update(market, quotes, tmp_path)
    assert "nothing can be learned" in str(beliefs)
    assert beliefs.summary["response"]["elasticity"] == pytest.approx(0.5, rel=0.1)
    table = beliefs.table
    assert stats.norm.sf(table.meter, table["mean"], table.sd).mean() == pytest.approx(quotes.accepted.mean(), abs=0.01)

    first, second = (
        ridefair.plan(market, dispatch="committed", beliefs=beliefs, seed=seed).prices.multiplier for seed in (1, 2)
    )
    assert (first - second).std() > 0.03
    with pytest.raises(ridefair.InputError, match="other"):
        ridefair.plan(city(side=2), beliefs=beliefs)


@pytest.mark.parametrize("learner", ["pooled", "thompson"])
def test_quotes_count_by_their_multiplier_with_their_own_meter_or_without(tmp_path, learner):
    market, random = town(), np.random.default_rng(0)
    prices = demand_table(market).assign(multiplier=random.choice([0.8, 1.0, 1.4], len(market.demand)))
    quotes = answers(market, prices, 1, random).assign(meter=100.0)
    posted = quotes.drop(columns=["meter", "price"]).merge(prices)
    own, mean_fare = posted.assign(meter=100.0), posted
    tables = [
        ridefair.update(
            market,
            each.assign(price=each.multiplier * each.meter).drop(columns=without),
            tmp_path / name,
            learner=learner,
        ).table
        for name, each, without in (("own", own, []), ("mean", mean_fare, ["meter"]))
    ]
    assert tables[0].equals(tables[1])


def test_learn_nears_the_best_plan_within_the_bounds():
    options = {
        "days": 12,
        "prior_scale": 1.6,
        "learner": ["pooled", "thompson", "explore-first"],
        "max_multiplier": 2.5,
    }
    result = ridefair.learn(town(0.9, rate=10, cars=60), **options)
    curve = result.table
    pooled = curve.query("learner == 'pooled'").eval("revenue / optimal").to_numpy()
    assert pooled[0] < 0.95 < 0.98 < pooled[-1]
    assert (curve.revenue <= curve.optimal * (1 + 1e-9)).all()
    assert "the meter" in str(result)
