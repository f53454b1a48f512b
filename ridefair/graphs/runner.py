"""Builds tasks and runs them: on a Dask client, or one by one in this process."""

import itertools
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dask
from dask.callbacks import Callback
from dask.delayed import Delayed

from ridefair import progress
from ridefair.errors import ClusterError
from ridefair.graphs.display import Display
from ridefair.graphs.preflight import check_workers
from ridefair.store.location import Location, explain

PATIENCE = 20.0


class Runner:
    """Runs one job's tasks. Their names are its own, so two jobs on one scheduler never share or cancel a task."""

    def __init__(
        self, client: Any = None, display: Display | None = None, patience: float = PATIENCE
    ) -> None:
        self.client, self.display, self.patience = client, display or Display(False), patience
        self.name = uuid.uuid4().hex[:8]
        self._numbers = itertools.count()
        self._built: list[Delayed] = []

    def another(self) -> "Runner":
        """A runner for a further job on the same client."""
        return Runner(self.client, self.display, self.patience)

    def task(self, stage: str, function: Callable[..., Any], *args: Any) -> Delayed:
        """A task that the dashboard shows under `stage`. It waits for any tasks among `args`, and gets their results."""
        key = (f"{stage}-{self.name}", next(self._numbers))
        topic = self.name if self.client else None
        task = dask.delayed(_perform, name=f"perform-{self.name}", traverse=False)(
            _Call(function, stage, topic), *(_wrap(arg) for arg in args), dask_key_name=key
        )
        self._built.append(task)
        return task

    def run(self, tasks: Sequence[Delayed]) -> list[Any]:
        """Run every task built since the last call, and return the results of these."""
        built, self._built = self._built, []
        self.display.expect(_stage(task.key) for task in built)
        results = self._on_cluster(built) if self.client else self._here(built)
        by_key = {task.key: result for task, result in zip(built, results, strict=True)}
        return [by_key[task.key] for task in tasks]

    def call(self, stage: str, function: Callable[..., Any], *args: Any) -> Any:
        """Run one task now."""
        return self.run([self.task(stage, function, *args)])[0]

    def check(self, reads: Iterable[Location], writes: Location | None) -> None:
        """Before any work: every worker has our versions, sees what is to be read, and shares the folder `writes`."""
        if self.client:
            check_workers(self.client, list(reads), writes)

    def say(self, text: str) -> None:
        self.display.say(text)

    def _here(self, tasks: list[Delayed]) -> Sequence[Any]:
        with (
            Callback(posttask=lambda key, *_: self.display.finished(_stage(key))),
            progress.listening(self.display.note),
        ):
            return dask.compute(*tasks, scheduler="synchronous", optimize_graph=False)

    def _on_cluster(self, tasks: list[Delayed]) -> Sequence[Any]:
        import distributed

        client = self.client
        client.subscribe_topic(self.name, lambda event: self.display.note(event[1]))
        with distributed.span(f"ridefair-{self.name}"):
            futures = client.compute(tasks, optimize_graph=False)
        try:
            pending, checked, staffed = list(futures), time.monotonic(), time.monotonic()
            while pending:
                time.sleep(0.01)
                done = {future.key for future in pending if future.done()}
                for future in pending:
                    if future.key in done:
                        if future.status != "finished":
                            future.result()
                        self.display.finished(_stage(future.key))
                pending = [future for future in pending if future.key not in done]
                if time.monotonic() - checked > 1:
                    checked = time.monotonic()
                    if client.sync(client.scheduler.ncores, callback_timeout=self.patience):
                        staffed = checked
                    elif checked - staffed > self.patience:
                        raise ClusterError(f"All of the cluster's workers have gone. Start some, {_RESUME}")
            return list(client.gather(futures))
        except distributed.KilledWorker as error:
            raise ClusterError(
                f"Several workers died in turn in the stage '{_stage(error.task)}', most likely for lack of memory. "
                f"Give workers more, {_RESUME}"
            ) from None
        except (OSError, distributed.CancelledError, AttributeError) as error:
            if isinstance(error, AttributeError) and client.scheduler is not None:
                raise
            raise ClusterError(
                f"The scheduler went away, or cancelled the work. Check it, {_RESUME}"
            ) from None
        finally:
            # The scheduler drops tasks that nobody holds a future of, and running ones stop at their next report.
            for future in futures:
                future.release()
            if client.status == "running":
                client.unsubscribe_topic(self.name)


_RESUME = "then run the same command again: it goes on from what was stored."


class _Call:
    """A function with the names that its task reports under. Dask leaves an object like this unopened."""

    def __init__(self, function: Callable[..., Any], stage: str, topic: str | None) -> None:
        self.function, self.stage, self.topic = function, stage, topic


class _Plain:
    """An argument that Dask must pass as it is. It would otherwise take dataclasses and tuples apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _wrap(arg: Any) -> Any:
    holds_tasks = isinstance(arg, list) and any(isinstance(item, Delayed) for item in arg)
    return arg if isinstance(arg, Delayed) or holds_tasks else _Plain(arg)


def _perform(call: _Call, *wrapped: Any) -> Any:
    args = [arg.value if isinstance(arg, _Plain) else arg for arg in wrapped]
    try:
        if call.topic is None:
            return call.function(*args)
        with progress.listening(_reporter(call)):
            return call.function(*args)
    except OSError as error:
        raise explain(error, "the output folder") from None


def _reporter(call: _Call) -> Callable[[str], None]:
    import distributed

    worker = distributed.get_worker()
    key, told = worker.get_current_task(), time.monotonic()

    def report(text: str) -> None:
        nonlocal told
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled":
            raise distributed.Reschedule  # Nobody wants it, so it is not scheduled again.
        if time.monotonic() - told > 0.5:
            told = time.monotonic()
            worker.log_event(call.topic, f"{call.stage}: {text}")

    return report


def _stage(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key).rsplit("-", 1)[0]
