"""Markets and tables, put where workers can read them, under fingerprints of what they hold."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ridefair.errors import InputError
from ridefair.folders import layout
from ridefair.folders.layout import MarketFacts
from ridefair.folders.markets import market_files, read_market
from ridefair.folders.summaries import Factors
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.roads import Roads
from ridefair.operating.call_logs import log_files
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Arrays, Step, Steps, ensure
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location, PathLike
from ridefair.store.output import Output
from ridefair.store.stages import Stage
from ridefair.tables.options import ReadOptions
from ridefair.tables.writing import write_csv

MarketSource = Market | PathLike | Location
TableSource = Any  # A path, a URL or a data frame.
WhatIf = Mapping[str, float]
FACTORS = ("drivers", "sd", "rate")


@dataclass(frozen=True)
class Input:
    """A user's file or folder, with a fingerprint of its content."""

    location: Location
    key: str

    @classmethod
    def of(cls, runner: Runner, location: Location, digest: Callable[[Location], str] = Location.digest) -> "Input":
        return cls(location, runner.call("read", digest, location))


@dataclass(frozen=True)
class StoredDemand:
    """A stored market's demand alone. A step that takes only this is not done again for another fleet."""

    stage: Stage[MarketFacts]
    key: str

    def load(self, arcs: slice) -> Demand:
        return layout.load_demand(self.stage.open(), arcs)


@dataclass(frozen=True)
class BareMarket:
    """A stored market without its names, places and clock, and with its observed days and stops if asked for."""

    stage: Stage[MarketFacts]
    key: str
    observed: bool
    stops: bool

    def load(self) -> Market:
        group = self.stage.open()
        market = layout.load_bare_market(group)
        if self.observed:
            market = dataclasses.replace(market, observed=layout.load_observed(group))
        return dataclasses.replace(market, stops=layout.load_stops(group)) if self.stops else market

    def roads(self) -> Roads:
        return layout.load_roads(self.stage.open())


@dataclass(frozen=True)
class StoredMarket:
    stage: Stage[MarketFacts]
    facts: MarketFacts

    @property
    def key(self) -> str:
        return self.stage.key

    def load(self) -> Market:
        return layout.load_market(self.stage.open())

    def demand(self) -> StoredDemand:
        return StoredDemand(self.stage, self.facts.demand_key)

    def bare(self, observed: bool = False, stops: bool = False) -> BareMarket:
        wanted = self.facts.observed_key if observed else None, self.facts.stops_key if stops else None
        return BareMarket(self.stage, fingerprint(self.facts.planning_key, *wanted), observed, stops)


class MarketStep(Step[MarketFacts]):
    """A step whose result is a market."""

    facts = MarketFacts

    def market(self) -> Market:
        raise NotImplementedError

    def make(self) -> tuple[Arrays, MarketFacts]:
        return layout.market_arrays(self.market())


@dataclass(frozen=True)
class _Given(MarketStep):
    given: Market

    def market(self) -> Market:
        return self.given


@dataclass(frozen=True)
class _Read(MarketStep):
    folder: Input
    reading: ReadOptions
    label = "read"

    def market(self) -> Market:
        return read_market(self.folder.location, self.reading)


@dataclass(frozen=True)
class _Scaled(MarketStep):
    source: StoredMarket
    factors: tuple[float, ...]
    label = "scale"

    def market(self) -> Market:
        return self.source.load().scaled(*self.factors)


def market_reads(market: MarketSource) -> list[Location]:
    """What workers must be able to see of a market."""
    return [] if isinstance(market, Market) else list(market_files(Location.of(market)).values())


def store_market(
    runner: Runner, output: Output, market: MarketSource, reading: ReadOptions, inside: str | None = None
) -> StoredMarket:
    """A folder is read on a worker. A market in memory is stored from here, since it is too large for a graph."""
    if isinstance(market, Market):
        stage = output.stage("market", fingerprint(market), MarketFacts, inside)
        ensure(stage, _Given(market))
        return StoredMarket(stage, stage.facts())
    return derive_markets(runner, output, [_Read(Input.of(runner, Location.of(market), _digest), reading)], inside)[0]


def derive_markets(
    runner: Runner, output: Output, recipes: Sequence[MarketStep], inside: str | None = None
) -> list[StoredMarket]:
    steps = Steps(runner, output, inside)
    stages = [steps.add(recipe, "market") for recipe in recipes]
    steps.run(tell=False)
    return [StoredMarket(stage, stage.facts()) for stage in stages]


def what_if_markets(
    runner: Runner, output: Output, market: StoredMarket, what_if: Sequence[WhatIf]
) -> list[tuple[Factors, StoredMarket]]:
    """Each what-if market with its factors. With none asked for, the market itself."""
    if not what_if:
        return [(Factors(), market)]
    if unknown := {name for each in what_if for name in each} - set(FACTORS):
        raise InputError(f"what_if has a factor for {min(unknown)!r}. It takes factors for: {', '.join(FACTORS)}.")
    factors = [tuple(float(each.get(name, 1)) for name in FACTORS) for each in what_if]
    markets = derive_markets(runner, output, [_Scaled(market, each) for each in factors])
    return [
        (Factors(drivers_factor=drivers, sd_factor=sd, rate_factor=rate), version)
        for (drivers, sd, rate), version in zip(factors, markets, strict=True)
    ]


def stored_table(output: Output, table: TableSource, name: str) -> Location:
    """Where workers can read a table. A data frame is written out for them."""
    if isinstance(table, str | os.PathLike | Location):
        if not (file := Location.of(table)).is_file():
            raise InputError(f"{file} is not a file. Give the table of {name}.")
        return file
    if not isinstance(table, pl.DataFrame) and not hasattr(table, "to_parquet"):
        raise InputError(f"The {name} are a {type(table).__name__}. Give a path or a data frame.")
    file = output.work("table", name) / f"{name}.csv"
    with file.writer() as target:
        write_csv(table if isinstance(table, pl.DataFrame) else pl.from_pandas(table), target)
    return file


def table_or_log(output: Output, source: TableSource, name: str) -> Location:
    """As `stored_table`, where the folder of the service's log will do too."""
    if isinstance(source, str | os.PathLike | Location) and log_files(Location.of(source)):
        return Location.of(source)
    return stored_table(output, source, name)


def _digest(folder: Location) -> str:
    return fingerprint([(role, file.digest()) for role, file in sorted(market_files(folder).items())])
