"""The jobs `replay` and `backtest`: real days played against plans."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.evaluation.intervals import paired_interval
from ridefair.evaluation.replay import replay_day
from ridefair.graphs.comparing import Policies, names_of
from ridefair.graphs.importing import clean_trips
from ridefair.graphs.plans import PlanGraph, PlanStages
from ridefair.graphs.reporting import Extras, add_report
from ridefair.graphs.runner import Runner
from ridefair.graphs.stages import (
    Facts,
    Made,
    StoredMarket,
    TableSource,
    derive_markets,
    is_current,
    publish,
    stage_task,
    stored_table,
)
from ridefair.market.demand import Orders
from ridefair.market.plans import Policy
from ridefair.market.steps import fare_step
from ridefair.store.day_tables import orders_key, read_orders
from ridefair.store.groups import fingerprint, named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.results import read_summary, result_names, write_summary, write_table
from ridefair.store.runs import StoredRun, ledger_table
from ridefair.store.stages import Stage
from ridefair.tables.options import ReadOptions
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.fitting import fit_market, recorded_day
from ridefair.trips.options import ImportOptions

DAY_COLUMNS = ("revenue", "rides", "unfairness", "requests", "priced_out", "no_car", "empty_km", "balance")
RECORDED_COLUMNS = ("recorded_income", "recorded_revenue")


def run_replay(
    runner: Runner, run: Location, orders: TableSource, out: Location, seed: int, reading: ReadOptions, extras: Extras
) -> Facts:
    """Play one day's orders against a run. Returns the day's summary."""
    Policy(seed=seed)
    stages = StoredRun(run).facts["stages"]
    with Output(out, "replay", result_names("ledger")) as output:
        file = stored_table(output, orders, "orders")
        runner.check([run, file], output.corner)
        key = fingerprint(stages, runner.call("read", orders_key, file), seed, reading, extras.parquet)
        if not is_current(runner, output, key):
            runner.call("replay", _replay, run, file, seed, reading, output.staging, extras.parquet)
            publish(runner, output, key)
        add_report(runner, out, extras)
    return read_summary(out, "replay")


def _replay(
    location: Location, file: Location, seed: int, reading: ReadOptions, folder: Location, parquet: bool
) -> None:
    run = StoredRun(location)
    plan, market = run.plan, run.market
    orders, skipped = read_orders(file, market, reading)
    ledger, figures = replay_day(plan, orders, seed)
    write_table(ledger_table(plan, ledger), folder, "ledger", parquet)
    context = {
        "skipped": skipped,
        "recorded_income": float(orders.value.sum()),
        "policy": dataclasses.asdict(plan.policy),
        "expected": {name: run.summary[name] for name in ("revenue", "rides", "simulated") if name in run.summary},
        "slots": market.slots,
        "slot_minutes": market.slot_minutes,
        "start_minute": market.start_minute,
    }
    write_summary({"command": "replay"} | figures | context, folder)


def run_backtest(
    runner: Runner,
    sources: Sequence[Any],
    out: Location,
    test_days: int,
    options: ImportOptions,
    policies: Policies,
    extras: Extras,
) -> Facts:
    """Fit on the earlier days, and replay the last `test_days` under each policy. Returns the summary."""
    if test_days < 1:
        raise InputError(f"--test-days is {test_days}. Give the number of last days to hold out, such as 5.")
    if policies.prices:  # Differences are taken from the tariff.
        policies = dataclasses.replace(policies, prices=(*policies.prices, "tariff"))
    with Output(out, "backtest", result_names("backtest")) as output:
        trips = clean_trips(runner, output, sources, options)
        early, late = trips.days[:-test_days], trips.days[-test_days:]
        if not len(early):
            raise InputError(
                f"The trips cover {len(trips.days)} observed day(s), and --test-days {test_days} "
                "leaves none to fit on. "
                "Give trips for more days, or fewer --test-days."
            )
        [market] = derive_markets(
            runner, output, "fit", [(fingerprint(trips.key, options, str(early)), fit_market, (trips, options, early))]
        )
        days = [output.stage("orders", fingerprint(market.stage.key, str(day))) for day in late]
        reading = [
            stage_task(runner, "orders", stage, _orders, trips, day, market, options.cost_per_km)
            for stage, day in zip(days, late, strict=True)
        ]
        graph, listed = PlanGraph(runner, output), policies.listed(True)
        plans = [graph.add(market, policy) for policy in listed]
        stages = [[output.stage("replay", fingerprint(plan.pay.key, day.key)) for day in days] for plan, _ in plans]
        replays = [
            stage_task(runner, "replay", stage, _play, plan, day, after=[planned, read])
            for (plan, planned), of_plan in zip(plans, stages, strict=True)
            for stage, day, read in zip(of_plan, days, reading, strict=True)
        ]
        results = graph.run(*reading, *replays)[1]
        key = fingerprint([stage.key for of_plan in stages for stage in of_plan], extras.parquet)
        if not is_current(runner, output, key):
            played = iter(results[len(days) :])
            by_policy = {policy: [next(played)["figures"] for _ in late] for policy in listed}
            recorded = results[: len(days)]
            rows = [
                {"day": str(day)}
                | names_of(policy)
                | {name: by_policy[policy][index][name] for name in DAY_COLUMNS}
                | {name: recorded[index][name] for name in RECORDED_COLUMNS}
                for index, day in enumerate(late)
                for policy in listed
            ]
            write_table(pl.DataFrame(rows), output.staging, "backtest", extras.parquet)
            summary = {
                "command": "backtest",
                "fit_days": [str(day) for day in early],
                "test_days": [str(day) for day in late],
                "valuations": options.valuations,
                "commission": policies.commission,
                "drivers": by_policy[listed[0]][0]["drivers"],
                "skipped": dict(sum((Counter(each["skipped"]) for each in recorded), Counter())),
                **{name: float(np.mean([each[name] for each in recorded])) for name in (*RECORDED_COLUMNS, "trips")},
                "fare_step": min(filter(None, (each["fare_step"] for each in recorded)), default=None),
                "policies": [_judged(policy, by_policy, plan) for policy, (plan, _) in zip(listed, plans, strict=True)],
            }
            write_summary(summary, output.staging)
            publish(runner, output, key)
        add_report(runner, out, extras)
    return read_summary(out, "backtest")


def _orders(trips: CleanTrips, day: Any, market: StoredMarket, cost_per_km: float) -> Made:
    recorded = recorded_day(trips, day, market.load())
    return named(recorded.orders, "order"), {
        "skipped": recorded.skipped,
        "trips": recorded.orders.value.size + sum(recorded.skipped.values()),
        "recorded_income": recorded.income,
        "recorded_revenue": recorded.income - cost_per_km * recorded.km,
        "fare_step": fare_step(recorded.orders.value, np.ones(recorded.orders.value.size)),
    }


def _play(stages: PlanStages, day: Stage) -> Made:
    plan = stages.load()
    return {}, {"figures": replay_day(plan, Orders(**day.open().fields(Orders, "order")), plan.policy.seed)[1]}


def _judged(policy: Policy, by_policy: dict[Policy, list[Facts]], plan: PlanStages) -> Facts:
    """A policy's means over the test days, and its difference from the tariff with the same dispatch and pay."""
    mine, tariff = by_policy[policy], by_policy[dataclasses.replace(policy, prices="tariff")]
    revenue, reference = (np.array([day["revenue"] for day in days]) for days in (mine, tariff))
    difference, low, high = paired_interval(revenue, reference)
    means = {name: float(np.mean([day[name] for day in mine])) for name in DAY_COLUMNS}
    planned = plan.figures()
    return names_of(policy) | means | {
        "difference": difference, "difference_low": low, "difference_high": high,
        "expected_revenue": planned["revenue"], "tariff": planned["tariff"], "notes": planned["notes"],
    }  # fmt: skip
