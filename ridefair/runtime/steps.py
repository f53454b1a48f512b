"""Steps: work that is stored under a fingerprint, and so is done only once.

A step is a frozen record. Its fields are all that it receives and all that is fingerprinted, so no option can reach a
result without changing its name. The stages among its fields are also what its task waits for.
"""

import dataclasses
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

from dask.delayed import Delayed

from ridefair.runtime.runner import Runner
from ridefair.store.fingerprints import fingerprint
from ridefair.store.groups import Named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.stages import Facts, Stage

Arrays = Mapping[str, Named]


class Step(ABC, Generic[Facts]):
    """Work whose result is a stage."""

    label: ClassVar[str]  # What progress and the dashboard call it.
    facts: ClassVar[type]  # The record that `make` returns beside its arrays.

    @abstractmethod
    def make(self) -> tuple[Arrays, Facts]: ...


class Leading(ABC, Generic[Facts]):
    """Work that is only a few numbers itself, and hands out its tasks as it goes. Its result is a stage too."""

    label: ClassVar[str]
    facts: ClassVar[type]

    @abstractmethod
    def lead(self, runner: Runner) -> Facts: ...


class Writing(ABC):
    """A job's last step, whose result is the files that users see."""

    label: ClassVar[str] = "tables"

    @abstractmethod
    def write(self, folder: Location) -> None: ...


@dataclass(frozen=True)
class Done:
    seconds: float  # That it took, now or when it was stored.
    reused: bool


class Steps:
    """The steps of one job. Equal ones are done once. With `inside`, the output keeps them in that Zarr store."""

    def __init__(self, runner: Runner, output: Output, inside: str | None = None) -> None:
        self.runner, self.output, self.inside = runner, output, inside
        self.keys: dict[str, str] = {}  # The fingerprint of each stage, by its name.
        self._stages: dict[str, Stage[Any]] = {}
        self._tasks: dict[str, tuple[str, Delayed]] = {}  # Those that have yet to run, with their labels.
        self._done: dict[str, list[Done]] = defaultdict(list)

    def add(self, step: Step[Facts], name: str | None = None, after: Delayed | None = None) -> Stage[Facts]:
        """Where the step's result will be once `run` has returned."""
        key = fingerprint(step)
        if key not in self._stages:
            stage = self._stages[key] = self.output.stage(name or step.label, key, step.facts, self.inside)
            self.keys[name or step.label] = key
            earlier = [self._tasks[each.key][1] for each in _stages_in(step) if each.key in self._tasks]
            task = self.runner.task(step.label, ensure, stage, step, earlier + [after] * (after is not None))
            self._tasks[key] = step.label, task
        return self._stages[key]

    def lead(self, step: Leading[Facts], name: str) -> Stage[Facts]:
        """Do the steps that were added so far, and then this one, from this process."""
        key = fingerprint(step)
        if key not in self._stages:
            self._catch_up()
            stage = self._stages[key] = self.output.stage(name, key, step.facts, self.inside)
            self.keys[name], stamp, started = key, stage.stored(), time.perf_counter()
            if not (reused := stamp is not None):
                with self.runner.display.as_one_stage(name):
                    stamp = stage.write({}, step.lead(self.runner), time.perf_counter() - started)
            assert stamp is not None
            self._done[step.label].append(Done(stamp.seconds, reused))
        return self._stages[key]

    def run(self, tell: bool = True) -> dict[str, list[Done]]:
        """Do the steps that were added since the last run. Returns what became of them, by label."""
        self._catch_up()
        done, self._done = dict(self._done), defaultdict(list)
        if tell:
            tell_reuse(self.runner, {label: [each.reused for each in results] for label, results in done.items()})
        return done

    def _catch_up(self) -> None:
        tasks, self._tasks = list(self._tasks.values()), {}
        for (label, _), result in zip(tasks, self.runner.run([task for _, task in tasks]), strict=True):
            self._done[label].append(result)


def ensure(stage: Stage[Facts], step: Step[Facts], _: object = None) -> Done:
    """Store the step's result as this stage, unless it is stored."""
    if (stamp := stage.stored()) is not None:
        return Done(stamp.seconds, True)
    started = time.perf_counter()
    arrays, facts = step.make()
    return Done(stage.write(arrays, facts, time.perf_counter() - started).seconds, False)


def _stages_in(part: object) -> Iterator[Stage[Any]]:
    if isinstance(part, Stage):
        yield part
    elif isinstance(part, tuple):
        for item in part:
            yield from _stages_in(item)
    elif dataclasses.is_dataclass(part) and not isinstance(part, type):
        yield from _stages_in(tuple(vars(part).values()))


def tell_reuse(runner: Runner, reused: Mapping[str, list[bool]]) -> None:
    found = [
        label if all(each) else f"{label} ({sum(each)} of {len(each)})" for label, each in reused.items() if any(each)
    ]
    if found:
        runner.say(f"Reused from an earlier run: {', '.join(found)}.")


def deliver(runner: Runner, output: Output, writing: Writing) -> None:
    """Make this the output's result, unless it is that already."""
    if not is_current(runner, output, writing):
        runner.call(writing.label, writing.write, output.staging)
        publish(runner, output, writing)


def is_current(runner: Runner, output: Output, writing: object) -> bool:
    """Whether the output already is the result of this record. If so, it says so."""
    if current := output.is_current(fingerprint(writing)):
        runner.say(f"{output.location} is up to date: nothing needed doing.")
    return current


def publish(runner: Runner, output: Output, writing: object) -> None:
    output.publish(fingerprint(writing))
    for name in output.set_aside:
        runner.say(f"A file had been edited since ridefair wrote it, and is kept as {output.location / name}.")
