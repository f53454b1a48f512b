"""Runs a job's tasks on a Dask client."""

import asyncio
import functools
import operator
import pickle
import queue
from collections.abc import Callable, Mapping
from typing import Any

import cloudpickle
import dask
import distributed
from dask.task_spec import Task, TaskRef

from ridefair.errors import ClusterError
from ridefair.runtime.calls import Call, on_worker
from ridefair.runtime.display import Display
from ridefair.runtime.preflight import Needs
from ridefair.runtime.watching import RESUME, abandon, gone, watched

Key = tuple[str, int]


def new_span(name: str) -> dict[str, Any]:
    """Annotations that put all of a job's graphs into one span."""
    with distributed.span("ridefair", name):
        return {"span": dask.get_annotations()["span"]}


def submit(
    client: Any,
    calls: Mapping[Key, tuple[Call, list[Key]]],
    needs: Needs | None,
    topic: str,
    display: Display,
    patience: float,
) -> list[Any]:
    """Each call's result. However this ends, the cluster is left with none of the tasks."""
    graph = {key: _sealed(key, call, after, needs, topic) for key, (call, after) in calls.items()}
    news: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    def show() -> None:
        while not news.empty():
            news.get()()

    async def result(future: Any, stage: str) -> Any:
        # Fetched as soon as it is there, since it would be lost with its worker.
        try:
            value = await future.result()
        except distributed.KilledWorker as error:
            stage = next((call.stage for key, (call, _) in calls.items() if key == error.task), stage)
            raise ClusterError(
                f"Several workers died in turn in the stage '{stage}', most likely for lack of memory. "
                f"Give workers more, {RESUME}"
            ) from None
        except distributed.CancelledError:
            raise gone() from None
        except ImportError as error:
            raise ClusterError(
                f"A worker cannot run ridefair ({error}). Install it on every machine as it is here, {RESUME}"
            ) from None
        news.put(functools.partial(display.finished, stage))
        return value

    async def results() -> list[Any]:
        waits = [asyncio.ensure_future(result(future, calls[future.key][0].stage)) for future in futures]
        try:
            return await asyncio.gather(*waits)
        finally:
            abandon(*waits)

    if client.status != "running":
        raise gone()
    client.subscribe_topic(topic, lambda event: news.put(functools.partial(display.note, event[1])))
    # An earlier graph goes before a later one. A priority would also put these before other users' tasks.
    first = {key: graph[key] for key, (call, after) in calls.items() if call.long and not after}
    head_start = client.get(first, list(first), sync=False) if first else []
    futures = client.get(graph, list(graph), sync=False, fifo_timeout=0)
    try:
        return watched(client, results, patience, show)
    finally:
        # The scheduler drops tasks that nobody holds a future of, and running ones stop at their next report.
        for future in (*head_start, *futures):
            future.release()
        if client.status == "running":
            client.unsubscribe_topic(topic)


def _sealed(key: Key, call: Call, after: list[Key], needs: Needs | None, topic: str) -> Task:
    """The call travels as bytes that only a task's thread opens.

    So the scheduler needs no ridefair, and no event loop that other users rely on stalls on our imports.
    """
    content = cloudpickle.dumps(functools.partial(on_worker, call, needs, topic))
    return Task(key, operator.call, Task(None, pickle.loads, content), *map(TaskRef, after))
