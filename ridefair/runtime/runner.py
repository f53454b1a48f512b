"""Builds tasks and runs them: on a Dask client, or one by one in this process."""

import contextlib
import functools
import itertools
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import dask
from dask.delayed import Delayed
from dask.task_spec import Task, TaskRef

from ridefair import progress
from ridefair.runtime.calls import Call, Earlier, Key, one_blas_thread
from ridefair.runtime.display import Display
from ridefair.runtime.preflight import Needs, check_workers
from ridefair.runtime.reserve import Reserve
from ridefair.store.location import Location

Answer = TypeVar("Answer")
PATIENCE = 20.0
ASK_EVERY = 0.2  # How often a job in this process asks whether it has outgrown it, in seconds.
Calls = dict[Key, tuple[Call, list[Key]]]  # Each with the tasks that it waits for.


class _OutgrownError(Exception):
    """The tasks that are left are worth a cluster."""


class Runner:
    """Runs one job's tasks. Their names are its own, so two jobs never share or cancel a task.

    `client` is a Dask client, None for this process, a function that gives either when it is needed, or a `Reserve`.
    """

    def __init__(self, client: Any = None, display: Display | None = None, patience: float = PATIENCE) -> None:
        self._client, self.display, self.patience = client, display or Display(False), patience
        self.name = uuid.uuid4().hex[:8]
        self._numbers = itertools.count()
        self._calls: Calls = {}
        self._built: list[Key] = []
        self._needs: Needs | None = None
        self._reads: list[Location] = []
        self._writes: Location | None = None
        self._span: dict[str, Any] | None = None

    @property
    def client(self) -> Any:
        if isinstance(self._client, Reserve):
            return self._client.client
        return self._client() if callable(self._client) else self._client

    def another(self) -> "Runner":
        """A runner for a further job on the same client."""
        return Runner(self._client, self.display, self.patience)

    def meanwhile(self, job: Callable[..., Answer], *args: Any) -> Callable[[], Answer]:
        """Start a further job on the cluster, with a runner of its own and these arguments. Returns how to wait for it.

        With no cluster, it runs when it is waited for. Its thread is a daemon, so that Ctrl-C need not wait.
        """
        work, ended = functools.partial(job, self.another(), *args), Future[Answer]()
        if self.client is None:
            return work

        def run() -> None:
            try:
                ended.set_result(work())
            except BaseException as error:
                ended.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return ended.result

    def task(self, stage: str, function: Callable[..., Any], *args: Any) -> Delayed:
        """A task that the dashboard shows under `stage`, as a handle for `run` and for later tasks.

        It waits for any tasks among `args`, or in lists among them, and gets their results.
        """
        after: list[Key] = []

        def marked(arg: Any) -> Any:
            if not isinstance(arg, Delayed):
                return arg
            after.append(arg.key)
            return Earlier(len(after) - 1)

        args = tuple(list(map(marked, arg)) if type(arg) is list else marked(arg) for arg in args)
        call, number = Call(stage, function, args), next(self._numbers)
        # Dask holds a large group of first tasks back until nothing else is ready, so a long one is a group by itself.
        key = (f"{stage}-{self.name}" + f"-{number}" * call.long, number)
        self._calls[key] = call, after
        self._built.append(key)
        return Delayed(key, {})

    def run(self, tasks: Sequence[Delayed]) -> list[Any]:
        """Run every task built since the last call, and return the results of these."""
        wanted, self._built = [*self._built, *(task.key for task in tasks)], []
        calls: Calls = {}
        for key in wanted:  # It grows by what each task waits for.
            if key not in calls:
                calls[key] = self._calls[key]
                wanted += calls[key][1]
        if not calls:
            return []
        calls, client = dict(sorted(calls.items(), key=lambda item: item[0][1])), self.client
        self.display.expect(call.stage for call, _ in calls.values())
        results = self._here(calls) if client is None else {}
        if left := _left(calls, results):
            if client is None:
                client = self._client.client = self._client.start()
                self.check(self._reads, self._writes)
            results |= zip(left, self._on_cluster(client, left), strict=True)
        return [results[task.key] for task in tasks]

    def call(self, stage: str, function: Callable[..., Any], *args: Any) -> Any:
        """Run one task now."""
        return self.run([self.task(stage, function, *args)])[0]

    def check(self, reads: Iterable[Location], writes: Location | None) -> None:
        """Before any work: every worker has our versions, sees what is to be read, and shares `writes`.

        That is an output's workspace, and its name goes to the span of the tasks that follow.
        """
        self._reads, self._writes, self._span = list(reads), writes, None
        if (client := self.client) is not None:
            self._needs = check_workers(client, self._reads, writes, self.patience)

    def foresee(self, seconds: float) -> None:
        """Tell a cluster in reserve that tasks are to come, a few at a time, which take about this long in all."""
        if isinstance(self._client, Reserve):
            self._client.foresee(seconds)

    def say(self, text: str) -> None:
        self.display.say(text)

    def _here(self, calls: Calls) -> dict[Key, Any]:
        """Run the tasks in this process: all of them, or until those that are left would repay a cluster in reserve."""
        reserve = self._client if isinstance(self._client, Reserve) else None
        results, left = dict[Key, Any](), dict(calls)
        compiling, asked = False, 0.0

        def note(text: str) -> None:
            nonlocal compiling
            compiling |= text == progress.COMPILING
            self.display.note(text)

        def counted(place: int, *earlier: Any) -> Any:
            nonlocal compiling, asked
            key, compiling, began = keys[place], False, time.monotonic()
            if reserve and began - asked > ASK_EVERY:
                asked = began
                if reserve.pays(left):
                    raise _OutgrownError
            call, _ = left.pop(key)
            results[key] = call(*earlier)
            if reserve and not compiling:
                reserve.measured(call.stage, time.monotonic() - began)
            self.display.finished(call.stage)
            return results[key]

        keys = list(calls)
        graph = {key: Task(key, counted, place, *map(TaskRef, calls[key][1])) for place, key in enumerate(keys)}
        with progress.listening(note), one_blas_thread(), contextlib.suppress(_OutgrownError):
            dask.get(graph, keys)
        if reserve:
            reserve.finished(calls)
        return results

    def _on_cluster(self, client: Any, calls: Calls) -> Sequence[Any]:
        from ridefair.runtime.submitting import new_span, submit

        self._span = self._span or new_span(f"{self._writes.name if self._writes else 'job'}-{self.name}")
        with dask.annotate(**self._span):
            return submit(client, calls, self._needs, f"ridefair-{self.name}", self.display, self.patience)


def _left(calls: Calls, results: dict[Key, Any]) -> Calls:
    """The tasks that have no result yet, given the results of those that have."""
    left: Calls = {}
    for key, (call, after) in calls.items():
        if key not in results:
            waiting, places = [each for each in after if each not in results], itertools.count()
            left[key] = (
                call.given([results[each] if each in results else Earlier(next(places)) for each in after]),
                waiting,
            )
    return left
