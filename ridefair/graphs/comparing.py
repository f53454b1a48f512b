"""The job `compare`: policies side by side, on a market and on what-if versions of it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ridefair.choices import DISPATCHES, PAYS, PRICES
from ridefair.errors import InputError
from ridefair.graphs.plans import PlanGraph, PlanStages
from ridefair.graphs.reporting import Extras, add_report
from ridefair.graphs.runner import Runner
from ridefair.graphs.stages import (
    Facts,
    MarketSource,
    StoredMarket,
    derive_markets,
    is_current,
    market_reads,
    publish,
    store_market,
)
from ridefair.market.market import Market
from ridefair.market.plans import Policy
from ridefair.store.groups import fingerprint
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.results import read_summary, result_names, write_summary, write_table
from ridefair.tables.options import ReadOptions

WhatIf = Mapping[str, float]
FACTORS = ("drivers", "sd", "rate")
COLUMNS = ("revenue", "unfairness", "bound", "rides", "empty_share", "net_income_per_driver")


@dataclass(frozen=True)
class Policies:
    """Every combination of these choices. An empty choice stands for all that the market allows."""

    dispatch: Sequence[str] = ()
    prices: Sequence[str] = ()
    pay: Sequence[str] = ()
    commission: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("dispatch", "prices", "pay"):
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(dict.fromkeys(given or ())))
        self.listed(True)

    def listed(self, live: bool) -> list[Policy]:
        choices = (self.dispatch or DISPATCHES[: 1 + live], self.prices or PRICES, self.pay or PAYS)
        return [Policy(*each, self.commission, seed=self.seed) for each in itertools.product(*choices)]


def names_of(policy: Policy) -> Facts:
    return {"dispatch": policy.dispatch, "prices": policy.prices, "pay": policy.pay}


def run_compare(
    runner: Runner,
    source: MarketSource,
    out: Location,
    policies: Policies,
    reading: ReadOptions,
    extras: Extras,
    what_if: Sequence[WhatIf] = (),
) -> Facts:
    """Plan under each policy, in parallel. Returns the summary, whose `policies` has each plan's figures."""
    with Output(out, "compare", result_names("compare")) as output:
        runner.check(market_reads(source), output.corner)
        market = store_market(runner, output, source, reading)
        graph = PlanGraph(runner, output)
        plans: list[tuple[Facts, PlanStages]] = []
        firsts: dict[tuple[Policy, object], PlanStages] = {}
        for factors, version in what_if_markets(runner, output, market, what_if):
            for policy in policies.listed(market.facts["poisson"] and not market.facts["known"]):
                # Versions with the same fleet have much the same flow, so later ones start from the first.
                alike = (policy, factors.get("drivers_factor"))
                stages, _ = graph.add(version, policy, firsts.get(alike))
                firsts.setdefault(alike, stages)
                plans.append((names_of(policy) | factors, stages))
        graph.run()
        key = fingerprint([(names, stages.pay.key) for names, stages in plans], extras.parquet)
        if not is_current(runner, output, key):
            rows = [stages.figures() | names for names, stages in plans]
            order = [*list(plans[0][0])[:3], *COLUMNS, *list(plans[0][0])[3:]]
            write_table(
                pl.DataFrame([{name: row[name] for name in order} for row in rows]),
                output.staging,
                "compare",
                extras.parquet,
            )
            write_summary({"command": "compare", "commission": policies.commission, "policies": rows}, output.staging)
            publish(runner, output, key)
        add_report(runner, out, extras)
    return read_summary(out, "compare")


def what_if_markets(
    runner: Runner, output: Output, market: StoredMarket, what_if: Sequence[WhatIf]
) -> list[tuple[Facts, StoredMarket]]:
    """Each what-if market with its factors as columns. With none asked for, the market itself and no columns."""
    if not what_if:
        return [({}, market)]
    if unknown := {name for each in what_if for name in each} - set(FACTORS):
        raise InputError(f"what_if has a factor for {min(unknown)!r}. It takes factors for: {', '.join(FACTORS)}.")
    factors = [tuple(float(each.get(name, 1)) for name in FACTORS) for each in what_if]
    markets = derive_markets(
        runner, output, "scale", [(fingerprint(market.stage.key, each), _scaled, (market, each)) for each in factors]
    )
    columns = [{f"{name}_factor": factor for name, factor in zip(FACTORS, each, strict=True)} for each in factors]
    return list(zip(columns, markets, strict=True))


def _scaled(market: StoredMarket, factors: tuple[float, ...]) -> Market:
    return market.load().scaled(*factors)
