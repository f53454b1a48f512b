"""Builds tasks and runs them: on a Dask client, or one by one in this process."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dask
from dask.delayed import Delayed
from dask.task_spec import Task, TaskRef

from ridefair import progress
from ridefair.runtime.calls import Call, Earlier, one_blas_thread
from ridefair.runtime.display import Display
from ridefair.runtime.preflight import Needs, check_workers
from ridefair.store.location import Location

PATIENCE = 20.0
Key = tuple[str, int]


class Runner:
    """Runs one job's tasks. Their names are its own, so two jobs never share or cancel a task.

    `client` is a Dask client, None for this process, or a function that gives either when it is needed.
    """

    def __init__(self, client: Any = None, display: Display | None = None, patience: float = PATIENCE) -> None:
        self._client, self.display, self.patience = client, display or Display(False), patience
        self.name = uuid.uuid4().hex[:8]
        self._numbers = itertools.count()
        self._calls: dict[Key, tuple[Call, list[Key]]] = {}
        self._built: list[Key] = []
        self._needs: Needs | None = None
        self._job = "job"
        self._span: dict[str, Any] | None = None

    @property
    def client(self) -> Any:
        return self._client() if callable(self._client) else self._client

    def another(self) -> "Runner":
        """A runner for a further job on the same client."""
        return Runner(self._client, self.display, self.patience)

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
        calls: dict[Key, tuple[Call, list[Key]]] = {}
        for key in wanted:  # It grows by what each task waits for.
            if key not in calls:
                calls[key] = self._calls[key]
                wanted += calls[key][1]
        if not calls:
            return []
        client = self.client
        self.display.expect(call.stage for call, _ in calls.values())
        results = self._here(calls) if client is None else self._on_cluster(client, calls)
        by_key = dict(zip(calls, results, strict=True))
        return [by_key[task.key] for task in tasks]

    def call(self, stage: str, function: Callable[..., Any], *args: Any) -> Any:
        """Run one task now."""
        return self.run([self.task(stage, function, *args)])[0]

    def check(self, reads: Iterable[Location], writes: Location | None) -> None:
        """Before any work: every worker has our versions, sees what is to be read, and shares `writes`.

        That is an output's workspace, and its name goes to the span of the tasks that follow.
        """
        self._job, self._span = writes.name if writes else "job", None
        if (client := self.client) is not None:
            self._needs = check_workers(client, list(reads), writes, self.patience)

    def say(self, text: str) -> None:
        self.display.say(text)

    def _here(self, calls: dict[Key, tuple[Call, list[Key]]]) -> Sequence[Any]:
        def counted(call: Call, *results: Any) -> Any:
            result = call(*results)
            self.display.finished(call.stage)
            return result

        graph = {key: Task(key, counted, call, *map(TaskRef, after)) for key, (call, after) in calls.items()}
        with progress.listening(self.display.note), one_blas_thread():
            return dask.get(graph, list(graph))

    def _on_cluster(self, client: Any, calls: dict[Key, tuple[Call, list[Key]]]) -> Sequence[Any]:
        from ridefair.runtime.submitting import new_span, submit

        self._span = self._span or new_span(f"{self._job}-{self.name}")
        with dask.annotate(**self._span):
            return submit(client, calls, self._needs, f"ridefair-{self.name}", self.display, self.patience)
