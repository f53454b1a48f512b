"""The job `update`: add a log of quotes to beliefs, and fit them again in blocks."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ridefair.errors import StoreError
from ridefair.folders import beliefs
from ridefair.folders.beliefs import Generation, UpdateSummary
from ridefair.folders.results import write_table
from ridefair.jobs.inputs import (
    Input,
    MarketSource,
    StoredMarket,
    TableSource,
    market_reads,
    store_market,
    table_or_log,
)
from ridefair.learning.beliefs import Posterior
from ridefair.learning.coverage import coverage
from ridefair.learning.history import DayChanges, History, add_days
from ridefair.learning.posterior import (
    LEVEL_ROUNDS,
    Evidence,
    Fit,
    covered_days,
    fit_rates,
    gather_evidence,
    recentre,
    refit,
)
from ridefair.learning.priors import Learning, Prior, market_prior
from ridefair.learning.response import fit_response
from ridefair.market.market import Market
from ridefair.market.meter import MOST_MULTIPLIER
from ridefair.operating.call_logs import source_key
from ridefair.operating.quote_logs import read_answers
from ridefair.records import filled
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Arrays, Step, Steps, Writing, deliver
from ridefair.store.fingerprints import fingerprint
from ridefair.store.groups import named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.stages import NoFacts, Stage
from ridefair.tables.options import ReadOptions

BLOCK_UNITS = 25_000
# On a disk, an update waits this many seconds for one that is under way.
WAIT_FOR_ANOTHER = 3_600


def run_update(
    runner: Runner,
    source: MarketSource,
    quotes: TableSource,
    folder: Location,
    settings: Mapping[str, object],
    replace: bool,
    reading: ReadOptions,
    block_units: int = BLOCK_UNITS,
) -> UpdateSummary:
    """Add the quotes' days to the beliefs. `settings` are fields of `Learning`; those not given stay as they were."""
    settings = {name: value for name, value in settings.items() if value is not None}
    filled(Learning, settings)
    with Output(folder, "update", ("beliefs.csv",), WAIT_FOR_ANOTHER) as output:
        before = beliefs.latest(folder)
        learning = filled(Learning, before.learning() if before else {}, settings)
        file = table_or_log(output, quotes, "quotes")
        runner.check([*market_reads(source), file], output.workspace)
        market, steps = store_market(runner, output, source, reading), Steps(runner, output)
        merged = steps.add(_Merge(market, before, Input.of(runner, file, source_key), learning, replace, reading))
        steps.run(tell=False)

        now, facts = before, merged.facts()
        if (hours := facts.covered)[0] < hours[1]:
            runner.say(
                f"The quotes cover {hours[0]:,.1f} of their days' {hours[1]:,.1f} hours. Only those are counted."
            )
        if now is None or now.key != facts.content:
            if facts.shares_response:
                fit = steps.add(_Respond(merged, learning))
            else:
                fit = _fit_in_blocks(steps, merged, learning, block_units)
            steps.run(tell=False)
            number = before.number + 1 if before else 1
            now = runner.call("update", _store, folder, number, market, merged, fit, learning)
            if not beliefs.commit(now):
                raise StoreError(f"Another update changed {folder} meanwhile. This one changed nothing: run it again.")
        deliver(runner, output, _Table(now, market))
        output.discard_work()
    return filled(UpdateSummary, facts.days, now.facts())


@dataclass(frozen=True)
class _Merged:
    days: DayChanges
    covered: tuple[float, float]  # The hours of the log's days that it covers, and all of them.
    units: int
    shares_response: bool
    content: str  # A fingerprint of all that the beliefs are fitted from.


@dataclass(frozen=True)
class _Merge(Step[_Merged]):
    market: StoredMarket
    before: Generation | None
    quotes: Input
    learning: Learning
    replace: bool
    reading: ReadOptions
    label, facts = "update", _Merged

    def make(self) -> tuple[Arrays, _Merged]:
        market, name = self.market.load(), str(self.quotes.location)
        prior, log = self._prior(market), read_answers(self.quotes.location, market, self.reading)
        arc = np.searchsorted(
            market.arc_key(prior.slot, prior.origin, prior.destination),
            market.arc_key(log["slot"], log["origin"], log["destination"]),
        )
        price = log["price"]
        if market.meter:
            # A quote counts as its multiplier on the arc's mean fare. Whole cents blur that past three decimals.
            own = np.where(np.isnan(log["meter"]), prior.meter[arc], log["meter"])
            price = np.minimum(price / own, MOST_MULTIPLIER).round(3) * prior.meter[arc]
        answers = History.of_quotes(log["day"].astype(np.int64), arc, price, log["accepted"])
        history, days = add_days(self.before.history() if self.before else History.none(), answers, self.replace, name)
        evidence = gather_evidence(prior, history, self.learning)
        arrays = beliefs.prior_arrays(prior) | named(history, "history") | named(evidence, "evidence")
        content = fingerprint(self.learning, prior, history)
        shares = np.array([each for _, each in coverage(prior, answers, market.slots, market.whole_week)])
        hours = float(shares.sum()) * market.slot_minutes / 60, shares.size * market.slot_minutes / 60
        return arrays, _Merged(days, hours, evidence.first.size - 1, prior.shares_response(self.learning), content)

    def _prior(self, market: Market) -> Prior:
        if self.before is None:
            return market_prior(market)
        prior = self.before.prior_for(market)
        # Format 1 turned listed valuations into Gaussians. If this is still its market, they are taken back.
        if self.before.facts().format_version == 1 and len(market.demand.values):
            fresh = market_prior(market)
            return fresh if np.allclose(fresh.rate, prior.rate) else prior
        return prior


@dataclass(frozen=True)
class _Respond(Step[NoFacts]):
    merged: Stage[_Merged]
    learning: Learning
    label, facts = "update", NoFacts

    def make(self) -> tuple[Arrays, NoFacts]:
        group = self.merged.open()
        history = History(**group.fields(History, "history"))
        return beliefs.fit_arrays(fit_response(beliefs.load_prior(group), history, self.learning)), NoFacts()


def _fit_in_blocks(steps: Steps, merged: Stage[_Merged], learning: Learning, size: int) -> Stage[NoFacts]:
    """The rounds of `fit_beliefs`: blocks of units side by side, then a step that joins them."""
    units, joined = merged.facts().units, None
    for _ in range(LEVEL_ROUNDS if learning.pooled else 1):
        spans = [slice(first, min(first + size, units)) for first in range(0, max(units, 1), size)]
        blocks = tuple(steps.add(_FitBlock(merged, joined, span, learning)) for span in spans)
        joined = steps.add(_Join(merged, blocks, learning))
    assert joined is not None
    return joined


@dataclass(frozen=True)
class _FitBlock(Step[NoFacts]):
    merged: Stage[_Merged]
    earlier: Stage[NoFacts] | None
    span: slice
    learning: Learning
    label, facts = "update", NoFacts

    def make(self) -> tuple[Arrays, NoFacts]:
        group, span = self.merged.open(), self.span
        first = group.read("evidence_first", slice(span.start, span.stop + 1))
        rows = [field.name for field in dataclasses.fields(Evidence)][1:]
        evidence = Evidence(first, *(group.read(f"evidence_{name}", slice(first[0], first[-1])) for name in rows))
        start = Fit.unfitted(first.size - 1, self.learning)
        if self.earlier is not None:
            start = Fit(**self.earlier.open().fields(Fit, "fit", span))
        return named(refit(evidence, start), "fit"), NoFacts()


@dataclass(frozen=True)
class _Join(Step[NoFacts]):
    merged: Stage[_Merged]
    blocks: tuple[Stage[NoFacts], ...]
    learning: Learning
    label, facts = "update", NoFacts

    def make(self) -> tuple[Arrays, NoFacts]:
        parts = [block.open().fields(Fit, "fit") for block in self.blocks]
        fit = Fit(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        if self.learning.pooled:
            fit = recentre(beliefs.load_prior(self.merged.open()), fit, self.learning)
        return named(fit, "fit"), NoFacts()


def _store(
    folder: Location, number: int, market: StoredMarket, merged: Stage[_Merged], fit: Stage[NoFacts], learning: Learning
) -> Generation:
    group = merged.open()
    prior, history = beliefs.load_prior(group), History(**group.fields(History, "history"))
    days = covered_days(prior, history, learning, market.facts.slots, bool(market.facts.whole_week))
    rate = fit_rates(prior, history, days, learning)
    posterior = Posterior(prior, learning, beliefs.load_fit(fit.open()), rate)
    generation = beliefs.write_generation(folder, number, market.load(), history, posterior, merged.facts().content)
    generation.open().verify()
    return generation


@dataclass(frozen=True)
class _Table(Writing):
    beliefs: Generation
    market: StoredMarket

    def write(self, folder: Location) -> None:
        market = self.market.load()
        write_table(beliefs.beliefs_table(market, self.beliefs.posterior_for(market)), folder, "beliefs", False)
