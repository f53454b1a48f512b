"""The job `update`: add a log of quotes to beliefs, and fit them again in blocks. And the market that they give."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from dask.delayed import Delayed

from ridefair.errors import InputError, StoreError
from ridefair.graphs.runner import Runner
from ridefair.graphs.stages import (
    Facts,
    Made,
    MarketSource,
    StoredMarket,
    TableSource,
    derive_markets,
    market_reads,
    publish,
    stage_task,
    store_market,
    stored_table,
)
from ridefair.learning.beliefs import Posterior
from ridefair.learning.history import History, add_days
from ridefair.learning.posterior import (
    LEVEL_ROUNDS,
    Evidence,
    Fit,
    day_weights,
    fit_rates,
    gather_evidence,
    recentre,
    refit,
)
from ridefair.learning.priors import Learning, market_prior
from ridefair.market.market import Market
from ridefair.store import beliefs, runs
from ridefair.store.beliefs import Generation
from ridefair.store.day_tables import read_quotes
from ridefair.store.groups import fingerprint, named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.results import write_table
from ridefair.store.stages import Stage
from ridefair.tables.options import ReadOptions

BLOCK_UNITS = 25_000
# On a disk, an update waits this many seconds for one that is under way.
WAIT_FOR_ANOTHER = 3_600


def run_update(
    runner: Runner,
    source: MarketSource,
    quotes: TableSource,
    folder: Location,
    settings: Mapping[str, Any],
    replace: bool,
    reading: ReadOptions,
    block_units: int = BLOCK_UNITS,
) -> Facts:
    """Add the quotes' days to the beliefs. `settings` are fields of `Learning`; those not given stay as they were."""
    settings = {name: value for name, value in settings.items() if value is not None}
    Learning(**settings)
    with Output(folder, "update", ("beliefs.csv",), WAIT_FOR_ANOTHER) as output:
        before = beliefs.latest(folder)
        learning = dataclasses.replace(before.learning() if before else Learning(), **settings)
        file = stored_table(output, quotes, "quotes")
        runner.check([*market_reads(source), file], output.corner)
        market = store_market(runner, output, source, reading)
        key = fingerprint(
            market.stage.key, before, runner.call("read", Location.digest, file), learning, replace, reading
        )
        merged = output.stage("history", key)
        [facts] = runner.run(
            [stage_task(runner, "update", merged, _merge, market, before, file, learning, replace, reading)]
        )

        now = before
        if now is None or now.open().facts["key"] != facts["content"]:
            fit = _fit_in_blocks(runner, output, merged, facts["units"], learning, block_units)
            now = runner.call(
                "update", _store, folder, before.number + 1 if before else 1, market, merged, fit, learning
            )
            if not beliefs.commit(now):
                raise StoreError(f"Another update changed {folder} meanwhile. This one changed nothing: run it again.")
        if not output.is_current(now.name):
            runner.call("tables", _write_table, now, market, output.staging)
            publish(runner, output, now.name)
        output.discard_work()
    return {name: facts[name] for name in ("added", "replaced", "repeated")} | now.open().facts


def _merge(
    stored: StoredMarket,
    before: Generation | None,
    file: Location,
    learning: Learning,
    replace: bool,
    reading: ReadOptions,
) -> Made:
    market = stored.load()
    prior = before.prior_for(market) if before else market_prior(market)
    if before and before.open().facts["format_version"] == 1:
        # Format 1 turned listed valuations into Gaussians. If this is still its market, they are taken back.
        fresh = market_prior(market)
        if len(market.demand.values) and np.allclose(fresh.rate, prior.rate):
            prior = fresh
    log = read_quotes(str(file), market, reading)
    arc = np.searchsorted(
        market.arc_key(prior.slot, prior.origin, prior.destination),
        market.arc_key(log["slot"], log["origin"], log["destination"]),
    )
    answers = History.of_quotes(log["day"].astype(np.int64), arc, log["price"], log["accepted"])
    history, days = add_days(before.history() if before else History.none(), answers, replace, str(file))
    evidence = gather_evidence(prior, history, learning)
    arrays = beliefs.prior_arrays(prior) | named(history, "history")
    content = fingerprint(learning, *(array.values for array in arrays.values()))
    return arrays | named(evidence, "evidence"), days | {"units": evidence.first.size - 1, "content": content}


def _fit_in_blocks(runner: Runner, output: Output, merged: Stage, units: int, learning: Learning, size: int) -> Stage:
    """Tasks for the rounds of `fit_beliefs`: blocks of units side by side, then one that joins them."""
    joined: Stage | None = None
    after: list[Delayed] = []
    for turn in range(LEVEL_ROUNDS if learning.pooled else 1):
        spans = [slice(first, min(first + size, units)) for first in range(0, max(units, 1), size)]
        blocks = [output.stage("block", fingerprint(merged.key, turn, span)) for span in spans]
        tasks = [
            stage_task(runner, "update", block, _fit_block, merged, joined, span, learning, after=after)
            for block, span in zip(blocks, spans, strict=True)
        ]
        joined = output.stage("fit", fingerprint(merged.key, turn))
        after = [stage_task(runner, "update", joined, _join, merged, blocks, learning, after=tasks)]
    runner.run(after)
    assert joined is not None
    return joined


def _fit_block(merged: Stage, earlier: Stage | None, span: slice, learning: Learning) -> Made:
    group = merged.open()
    first = group.read("evidence_first", slice(span.start, span.stop + 1))
    columns = (
        group.read(f"evidence_{name}", slice(first[0], first[-1]))
        for name in ("margin", "reach", "accepted", "declined")
    )
    start = Fit(**earlier.open().fields(Fit, "fit", span)) if earlier else Fit.unfitted(first.size - 1, learning)
    return named(refit(Evidence(first, *columns), start), "fit"), {}


def _join(merged: Stage, blocks: list[Stage], learning: Learning) -> Made:
    parts = [block.open().fields(Fit, "fit") for block in blocks]
    fit = Fit(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    if learning.pooled:
        fit = recentre(beliefs.load_prior(merged.open()), fit, learning)
    return named(fit, "fit"), {}


def _store(
    folder: Location, number: int, market: StoredMarket, merged: Stage, fit: Stage, learning: Learning
) -> Generation:
    group = merged.open()
    prior, history = beliefs.load_prior(group), History(**group.fields(History, "history"))
    rate = fit_rates(prior, history, float(day_weights(history.days(), history, learning).sum()), learning)
    posterior = Posterior(prior, learning, Fit(**fit.open().fields(Fit, "fit")), rate)
    generation = beliefs.write_generation(folder, number, market.load(), history, posterior, group.facts["content"])
    generation.open().verify()
    return generation


def _write_table(generation: Generation, stored: StoredMarket, folder: Location) -> None:
    market = stored.load()
    write_table(beliefs.beliefs_table(market, generation.posterior_for(market)), folder, "beliefs", False)


def believed_market(
    runner: Runner, output: Output, city: StoredMarket, folder: Location, seed: int | None
) -> StoredMarket:
    """The city with demand drawn from the beliefs with this seed, or at their mean if there is none."""
    if (generation := beliefs.latest(folder)) is None:
        raise InputError(
            f"{folder} holds no beliefs. Start them with `ridefair update MARKET QUOTES --beliefs {folder}`."
        )
    key = fingerprint(city.stage.key, generation.open().facts["key"], seed)
    return derive_markets(runner, output, "draw", [(key, _draw, (city, generation, seed))], runs.STORE)[0]


def _draw(city: StoredMarket, generation: Generation, seed: int | None) -> Market:
    market = city.load()
    return generation.posterior_for(market).market(market, None if seed is None else np.random.default_rng([seed, 5]))
