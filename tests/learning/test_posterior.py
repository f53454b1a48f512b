import dataclasses

import numpy as np
import pytest
from scipy import optimize, special, stats

from ridefair.learning.beliefs import Posterior
from ridefair.learning.history import History
from ridefair.learning.laplace import log_ndtr
from ridefair.learning.learners import Memory
from ridefair.learning.posterior import Fit, fit_beliefs, fit_rates, recentre
from ridefair.learning.priors import Learning, Prior, distance_prior
from ridefair.learning.simulation import simulate_days
from ridefair.market.plans import Policy
from tests.markets import city, make_plan

ALONE = Learning("thompson")


def valuations(beliefs):
    demand = beliefs.demand(beliefs.fit.mode)
    return demand.mean, demand.sd


def flat_prior(arcs, slots=1):
    slot, pair = np.divmod(np.arange(arcs * slots), arcs)
    return Prior(slot, 0 * pair, pair, 1.0 + pair % 7, *np.outer([1.0, 10.0, 3.0], np.ones(pair.size)))


def beliefs_from(prior, arc, price, accepted, learning=ALONE, day=None):
    history = History.of_quotes(np.zeros(arc.size) if day is None else day, arc, price, accepted)
    return Posterior(prior, learning, fit_beliefs(prior, history, learning), prior.rate)


@pytest.mark.parametrize("seed", range(12))
def test_mode_and_covariance_match_an_optimiser_and_a_numerical_hessian(seed):
    random = np.random.default_rng(seed)
    price = random.uniform(2, 20, 3 * 2 ** (seed % 8)).round(seed % 2)
    accepted = random.normal(random.uniform(5, 16), random.uniform(1, 5), price.size) >= price

    def loss(point):
        z = (point[0] - price) / np.exp(point[1])
        return (
            -special.log_ndtr(np.where(accepted, z, -z)).sum()
            + ((point[0] - 10) / 3) ** 2 / 2
            + ((point[1] - np.log(3)) / 0.5) ** 2 / 2
        )

    mode = optimize.minimize(loss, [10, 1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}).x
    steps = 1e-3 * np.eye(2)
    hessian = [
        [(loss(mode + a + b) - loss(mode + a - b) - loss(mode - a + b) + loss(mode - a - b)) / 4e-6 for a in steps]
        for b in steps
    ]
    beliefs = beliefs_from(flat_prior(1), np.zeros(price.size, int), price, accepted)
    assert np.ravel(valuations(beliefs)) == pytest.approx([mode[0], np.exp(mode[1])], rel=1e-5)
    assert beliefs.fit.covariance[0] * [100, 10, 1] == pytest.approx(
        np.linalg.inv(hessian).ravel()[[0, 1, 3]], rel=2e-3, abs=1e-6
    )


@pytest.mark.parametrize("quotes", [3, 20, 200])
def test_ninety_percent_intervals_cover_a_truth_drawn_from_the_prior(quotes):
    random, arcs = np.random.default_rng(quotes), 3000
    mean, log_sd = random.normal(10, 3, arcs), random.normal(np.log(3), 0.5, arcs)
    arc = np.repeat(np.arange(arcs), quotes)
    price = random.uniform(3, 17, arc.size)
    beliefs = beliefs_from(flat_prior(arcs), arc, price, random.normal(mean[arc], np.exp(log_sd[arc])) >= price)
    found, sd = valuations(beliefs)
    reach = stats.norm.ppf(0.95)
    assert 0.85 < (np.abs(found - mean) < reach * beliefs.mean_error()).mean() < 0.95
    assert 0.85 < (np.abs(np.log(sd) - log_sd) < reach * np.sqrt(beliefs.fit.covariance[:, 2])).mean() < 0.95


@pytest.mark.parametrize("learner", ["thompson", "pooled"])
@pytest.mark.parametrize(("price", "share"), [(9, 1), (9, 0), (9, 0.5), (1e6, 1), (0, 0), (1e9, 0)])
def test_one_price_and_one_answer_stay_finite(price, share, learner):
    accepted = np.arange(20_000) < 20_000 * share
    beliefs = beliefs_from(
        flat_prior(2), np.zeros(20_000, int), np.full(20_000, float(price)), accepted, Learning(learner)
    )
    mean, sd = valuations(beliefs)
    assert np.isfinite([mean, sd, beliefs.mean_error()]).all()
    assert (sd > 0).all()
    if price == 9:
        assert stats.norm.sf(9, mean[0], sd[0]) == pytest.approx(share, abs=0.01)


def test_log_ndtr_holds_far_into_the_tail():
    for z in (-1e4, -40.0, -35.1, -34.9, -3.0, 0.0, 4.0):
        assert log_ndtr(z) == pytest.approx(special.log_ndtr(z), rel=1e-10)


def test_pooling_carries_the_city_s_level_to_pairs_and_slots_never_quoted():
    random, prior = np.random.default_rng(0), flat_prior(300, slots=2)
    arc = random.integers(0, 250, 20_000)
    price = random.uniform(3, 13, arc.size)
    quotes = (arc, price, random.normal(7, 2, arc.size) >= price)
    pooled, alone = (beliefs_from(prior, *quotes, Learning(learner)) for learner in ("pooled", "thompson"))
    mean, sd = valuations(pooled)
    assert mean[:300] == pytest.approx(mean[300:])
    assert mean[250:300] == pytest.approx(7, abs=0.2)
    assert sd[250:300] == pytest.approx(2, abs=0.3)
    assert valuations(alone)[0][250:] == pytest.approx(10)


def test_one_pair_on_a_flat_shoulder_cannot_move_the_city():
    prior, learning = flat_prior(200), Learning()
    start = Fit.unfitted(200, learning)
    covariance = start.covariance / 4
    covariance[0] = [900.0, 1400.0, 2500.0]
    calm, shaken = (
        recentre(prior, dataclasses.replace(start, covariance=each), learning)
        for each in (start.covariance / 4, covariance)
    )
    assert shaken.centre == pytest.approx(calm.centre, abs=0.01)
    assert shaken.width == pytest.approx(calm.width, rel=0.05)


def test_forgetting_follows_demand_that_drifts():
    random, day = np.random.default_rng(0), np.repeat(np.arange(40), 100)
    price = random.uniform(5, 17, day.size)
    quotes = (np.zeros(day.size, int), price, random.normal(np.where(day < 20, 8, 14), 2) >= price)
    steady, forgetful = (
        beliefs_from(flat_prior(1), *quotes, Learning("thompson", half_life=life), day) for life in (np.inf, 3)
    )
    assert valuations(steady)[0] == pytest.approx(11, abs=0.5)
    assert valuations(forgetful)[0] == pytest.approx(14, abs=0.5)


def test_pooled_rates_are_nearer_the_truth_than_daily_averages():
    random, prior = np.random.default_rng(0), flat_prior(400, slots=8)
    rate = np.tile(random.lognormal(-1, 1, 400), 8) * np.repeat(np.linspace(0.5, 1.5, 8), 400)
    arc = np.repeat(np.arange(rate.size), random.poisson(3 * rate))
    history = History.of_quotes(arc % 3, arc, np.ones(arc.size), arc >= 0)
    alone, pooled = (fit_rates(prior, history, 3, Learning(learner)) for learner in ("thompson", "pooled"))
    assert alone == pytest.approx(np.bincount(arc, minlength=rate.size) / 3, rel=0.01, abs=0.01)
    assert ((pooled - rate) ** 2).mean() < 0.3 * ((alone - rate) ** 2).mean()
    assert min(alone.min(), pooled.min()) > 0


def test_the_simulation_s_prior_knows_of_an_arc_only_its_length():
    prior, scaled = distance_prior(city(), 1.0), distance_prior(city(), 1.3)
    for column in (prior.mean, prior.sd, prior.rate):
        assert len(set(zip(prior.km, column, strict=True))) == len(set(prior.km))
    assert scaled.mean == pytest.approx(1.3 * prior.mean)


def test_learners_approach_the_optimum_and_never_pass_it():
    truth = city(drivers=200, requests=1500)
    best, prior = make_plan(truth, Policy())[1]["revenue"], distance_prior(truth, 1.3)
    pooled, thompson, explorer = (
        simulate_days(truth, prior, learner, 0, range(1, 25), Memory(History.none()))[1] / best
        for learner in ("pooled", "thompson", "explore-first")
    )
    assert max(pooled.max(), thompson.max(), explorer.max()) <= 1
    assert pooled.mean() > thompson.mean() > explorer.mean()
    assert pooled[-1] > 0.93
    assert explorer[:19].max() < explorer[19] == explorer[-1]
