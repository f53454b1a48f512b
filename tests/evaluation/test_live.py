import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ridefair
from ridefair.evaluation.intervals import paired_interval
from ridefair.evaluation.replay import replay_day
from ridefair.evaluation.sampling import draw_day
from ridefair.market.demand import Orders
from ridefair.market.kinds import EMPTY
from ridefair.market.plans import Policy
from tests.markets import city, make_plan, market_of, random_market

CITY = city(drivers=200, requests=1500)


def days_of(plan, count):
    random = np.random.default_rng(99)
    return pd.DataFrame(vars(replay_day(plan, draw_day(plan.market.demand, random), day)[1]) for day in range(count))


@pytest.fixture(scope="module")
def live():
    return make_plan(CITY, Policy("live", commission=0.2))


@pytest.fixture(scope="module")
def run():
    return ridefair.plan(CITY, dispatch="live", commission=0.2)


def test_over_fresh_days_pay_is_the_budgeted_share_of_income(live):
    plan, figures = live
    days = days_of(plan, 200)
    assert days.paid.sum() == pytest.approx(0.8 * days.income.sum(), rel=0.005)
    assert days.revenue.mean() == pytest.approx(figures["revenue"], abs=4 * days.revenue.sem())
    assert days.balance.std() == pytest.approx(figures["simulated"]["balance_sd"], rel=0.2)
    assert days.unfairness.max() < 1e-9
    assert (days.rides + days.priced_out + days.no_car == days.requests).all()


def test_a_committed_plan_earns_on_simulated_days_what_it_expects():
    plan, figures = make_plan(
        random_market(3, "values", zones=5, slots=4, drivers=40), Policy(pay="fares", commission=0.1)
    )
    days = days_of(plan, 1000)
    assert days.revenue.mean() == pytest.approx(figures["revenue"], abs=4 * days.revenue.sem())
    assert days.rides.mean() == pytest.approx(figures["rides"], abs=4 * days.rides.sem())
    assert days.paid.to_numpy() == pytest.approx(0.9 * days.income.to_numpy())


def test_live_dispatch_lies_between_the_committed_plan_and_the_bound(live):
    assert make_plan(CITY, Policy())[1]["revenue"] < live[1]["revenue"] < live[1]["bound"]


def test_one_car_s_trained_price_is_near_the_best_that_there_is():
    market = market_of(1, [("A", "B", 1, 2)], [("A", 0, 1)], demand=[(0, "A", "B", 3, 10, 3)])

    def revenue(price):
        return (price - 2) * (1 - np.exp(-3 * stats.norm.sf(price, 10, 3)))

    [price] = make_plan(market, Policy("live"))[0].dispatch.prices.price
    assert revenue(price) > 0.99 * revenue(np.linspace(2, 20, 999)).max()


@pytest.mark.parametrize(
    ("seed", "prices", "pay"),
    [(seed, *each) for seed, each in enumerate(itertools.product(["optimal", "per-km", "tariff"], ["fair", "fares"]))],
)
def test_every_live_policy_prices_every_road_and_replays(seed, prices, pay):
    market = random_market(seed, "values", zones=4, slots=4, drivers=12)
    plan, _ = make_plan(market, Policy("live", prices, pay, commission=0.1))
    assert plan.dispatch.prices.price.size == market.roads.arcs()[0].size
    assert np.isfinite(plan.dispatch.prices.price).all()
    assert (days_of(plan, 5).unfairness.max() < 1e-9) == (pay == "fair")


@pytest.mark.parametrize("changed", [1, 3, 5])
def test_a_later_slot_s_orders_change_no_earlier_decision(live, changed):
    plan = live[0]
    one, other = (draw_day(CITY.demand, np.random.default_rng(seed)) for seed in (1, 2))
    mixed = Orders(
        *(
            np.append(getattr(one, name)[one.slot < changed], getattr(other, name)[other.slot >= changed])
            for name in ("slot", "origin", "destination", "value")
        )
    )
    ledgers = [replay_day(plan, orders)[0] for orders in (one, mixed)]
    early = [np.stack([each.driver, each.move])[:, plan.moves.slot[each.move] < changed] for each in ledgers]
    assert np.array_equal(*early)
    assert not np.array_equal(ledgers[0].move, ledgers[1].move)


def test_the_dispatcher_serves_the_best_requests_first_and_keeps_no_state(run):
    dispatcher, last = ridefair.Dispatcher(run), CITY.slots - 1
    requests = [("0-0", zone) for zone in CITY.zones]
    profit = [dispatcher.price(last, *request) - CITY.roads.cost[0, 0, to] for to, request in enumerate(requests)]
    cars = {"first": "0-0", "second": "0-0", "elsewhere": "3-3"}
    moves = dispatcher.assign(last, cars, requests)
    assert moves.car.tolist() == list(cars)
    assert moves.request.tolist() == [*np.argsort(profit)[::-1][:2], -1]
    assert moves.fare[0] == dispatcher.price(last, *requests[moves.request[0]])
    dispatcher.assign(0, ["1-1"] * 50, [("1-1", "0-0")])
    pd.testing.assert_frame_equal(dispatcher.assign(last, cars, requests), moves)


def test_the_dispatcher_copes_with_any_fleet_and_keeps_pay_fair(run):
    dispatcher, random = ridefair.Dispatcher(run.path), np.random.default_rng(0)
    potential = run.potentials.set_index(["slot", "zone"]).potential
    for slot, count in enumerate((0, 1, 7, 3000, 40, 40)):
        requests = pd.DataFrame(random.choice(CITY.zones, (60, 2)), columns=["origin", "destination"])
        moves = dispatcher.assign(slot, random.choice(CITY.zones, count), requests)
        assert len(moves) == count
        assert moves.request[moves.request >= 0].is_unique
        for move in moves.drop_duplicates(["origin", "destination", "kind"]).itertuples():
            assert move.pay >= move.cost
            assert move.pay - move.cost + potential.get((move.arrive, move.destination), 0) == pytest.approx(
                potential[slot, move.origin]
            )


def test_a_request_on_an_arc_with_no_history_is_priced_and_served():
    travel = [("A", "B", 1, 1, 2), ("A", "C", 1, 2, 6), ("A", "D", 1, 3, 10)]
    market = market_of(2, travel, [("A", 0, 30)], demand=[(0, "A", "B", 2, 8, 0), (0, "A", "C", 2, 16, 0)])
    dispatcher = ridefair.Dispatcher(ridefair.plan(market, dispatch="live"))
    assert dispatcher.price(1, "A", "B") == pytest.approx(8)  # From the pair's other slot.
    assert dispatcher.price(1, "A", "D") == pytest.approx(24)  # From the line in distance.
    assert dispatcher.assign(1, ["A"], [("A", "D")]).kind.tolist() == ["ride"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((99, [], []), "slots 0 to 5"), ((0, ["nowhere"], []), "no zone 'nowhere'"), ((0, [], [("0-0",)]), "pairs")],
)
def test_the_dispatcher_refuses_what_it_cannot_place(run, arguments, message):
    with pytest.raises(ridefair.InputError, match=message):
        ridefair.Dispatcher(run).assign(*arguments)


def test_the_dispatcher_takes_zones_as_pandas_gives_them_and_can_set_rows_aside():
    market = market_of(1, [("8", "32", 1, 1), ("32", "8", 1, 1)], [("8", 0, 2)], demand=[(0, "8", "32", 3, 10, 1)])
    dispatcher = ridefair.Dispatcher(ridefair.plan(market, dispatch="live"))
    assert dispatcher.price(0, 8.0, "32.0") == dispatcher.price(0, "8", "32")
    cars = pd.Series([8, 99, None], ["in", "out", "lost"])
    requests = pd.DataFrame({"origin": [None, 8, 8], "destination": [32, 8, 32]})
    with pytest.raises(ridefair.InputError, match=r"no zone '99\.0'.*set_aside=True"):
        dispatcher.assign(0, cars, requests)
    moves = dispatcher.assign(0, cars, requests, set_aside=True)
    assert moves[["car", "kind", "request"]].to_numpy().tolist() == [["in", "ride", 2]]
    aside = pd.DataFrame(moves.attrs["set_aside"])
    assert aside[["table", "row"]].to_numpy().tolist() == [
        ["cars", "out"],
        ["cars", "lost"],
        ["requests", 0],
        ["requests", 1],
    ]
    assert "no road" in aside.reason[3]


@pytest.mark.parametrize("seed", range(4))
def test_no_car_drives_empty_where_waiting_would_do(seed):
    moves = make_plan(city(seed, side=3, drivers=25, requests=150), Policy("live"))[0].moves
    empty = moves.kind == EMPTY
    assert empty.any()
    assert not (empty & ((moves.origin == moves.destination) | (moves.arrive >= 6))).any()


def test_a_ride_that_no_simulated_day_saw_is_audited_too(tmp_path):
    run = ridefair.plan(CITY, tmp_path, dispatch="live", report=False)
    assert run.audit()
    moves = run.moves
    unseen = moves.query("kind == 'ride' and drivers == 0").index[-1]
    moves.loc[unseen, "pay"] = moves.cost[unseen] - 0.01
    moves.to_csv(tmp_path / "moves.csv", index=False)
    broken = {check.promise: check.detail for check in ridefair.audit(tmp_path).checks if not check.kept}
    assert "balanced budget" not in broken  # It has no drivers, so the books do not show it.
    assert f"to zone {moves.destination[unseen]!r}" in broken["no move at a loss"]


def test_the_paired_interval_is_student_s():
    one, other = np.random.default_rng(0).normal(100, 9, (2, 5))
    assert paired_interval(one, other)[1:] == pytest.approx(tuple(stats.ttest_rel(one, other).confidence_interval()))
