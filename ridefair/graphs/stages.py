"""Tasks that store their result, and so are done only once."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from dask.delayed import Delayed

from ridefair.errors import InputError
from ridefair.graphs.runner import Runner
from ridefair.market.market import Market
from ridefair.store import records
from ridefair.store.groups import Named, fingerprint
from ridefair.store.location import Location, PathLike
from ridefair.store.market_folder import market_files, read_market
from ridefair.store.output import Output
from ridefair.store.stages import Stage
from ridefair.tables.options import ReadOptions
from ridefair.tables.writing import write_csv

Facts = dict[str, Any]
Made = tuple[Mapping[str, Named], Facts]
MarketSource = Market | PathLike | Location
TableSource = Any  # A path, a URL or a data frame.


def stage_task(
    runner: Runner, name: str, stage: Stage, make: Callable[..., Made], *args: Any, after: list[Delayed] | None = None
) -> Delayed:
    """A task that stores `make(*args)` as `stage`, unless it is stored. Its result is the stage's facts."""
    return runner.task(name, _ensure, stage, make, args, after or [])


def _ensure(stage: Stage, make: Callable[..., Made], args: tuple[Any, ...], _: object) -> Facts:
    if (facts := stage.stored()) is not None:
        return facts | {"reused": True}
    started = time.perf_counter()
    arrays, facts = make(*args)
    return stage.write(arrays, {"seconds": time.perf_counter() - started} | facts) | {"reused": False}


def tell_reuse(runner: Runner, results: Mapping[str, list[Facts]]) -> list[str]:
    """Say which stages were found stored, and return those that were so in full."""
    counts = {name: (sum(each["reused"] for each in facts), len(facts)) for name, facts in results.items()}
    found = [name if some == every else f"{name} ({some} of {every})" for name, (some, every) in counts.items() if some]
    if found:
        runner.say(f"Reused from an earlier run: {', '.join(found)}.")
    return [name for name, (some, every) in counts.items() if some == every > 0]


def is_current(runner: Runner, output: Output, key: str) -> bool:
    """Whether the output already is this result. If so, it says so."""
    if current := output.is_current(key):
        runner.say(f"{output.location} is up to date: nothing needed doing.")
    return current


def publish(runner: Runner, output: Output, key: str) -> None:
    output.publish(key)
    for name in output.set_aside:
        runner.say(f"A file had been edited since ridefair wrote it, and is kept as {output.location / name}.")


@dataclass(frozen=True)
class StoredMarket:
    """A market that workers can read, and the little that a graph needs to know of it."""

    stage: Stage
    facts: Facts

    def load(self) -> Market:
        return records.load_market(self.stage.open())


def market_reads(market: MarketSource) -> list[Location]:
    """What workers must be able to see of a market."""
    return [] if isinstance(market, Market) else list(market_files(Location.of(market)).values())


def store_market(
    runner: Runner, output: Output, market: MarketSource, options: ReadOptions, inside: str | None = None
) -> StoredMarket:
    """Put a market where workers can read it in blocks. A folder is read on a worker."""
    if isinstance(market, Market):
        arrays, facts = records.market_arrays(market)
        texts = (market.zones, market.places.name, market.places.outline)
        stage = output.stage("market", fingerprint(facts, texts, market.places.lon, market.places.lat), inside)
        return StoredMarket(stage, _ensure(stage, lambda: (arrays, facts), (), None))
    folder = Location.of(market)
    stage = output.stage("market", runner.call("read", _files_key, folder, options), inside)
    return StoredMarket(stage, runner.run([stage_task(runner, "read", stage, _read, folder, options)])[0])


def derive_markets(
    runner: Runner,
    output: Output,
    name: str,
    recipes: list[tuple[str, Callable[..., Market], tuple[Any, ...]]],
    inside: str | None = None,
) -> list[StoredMarket]:
    """Store markets that workers make. Each recipe is a fingerprint, a function and its arguments."""
    stages = [output.stage("market", key, inside) for key, _, _ in recipes]
    tasks: dict[str, Delayed] = {}
    for stage, (key, make, args) in zip(stages, recipes, strict=True):
        if key not in tasks:
            tasks[key] = stage_task(runner, name, stage, _made, make, args)
    facts = dict(zip(tasks, runner.run(list(tasks.values())), strict=True))
    return [StoredMarket(stage, facts[stage.key]) for stage in stages]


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


def _files_key(folder: Location, options: ReadOptions) -> str:
    return fingerprint(options, [(role, file.digest()) for role, file in sorted(market_files(folder).items())])


def _read(folder: Location, options: ReadOptions) -> Made:
    return records.market_arrays(read_market(folder, options))


def _made(make: Callable[..., Market], args: tuple[Any, ...]) -> Made:
    return records.market_arrays(make(*args))
