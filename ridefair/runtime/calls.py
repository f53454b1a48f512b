"""What a task is, and how it runs, in this process or on a worker."""

import asyncio
import concurrent.futures
import functools
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import threadpoolctl

from ridefair import progress
from ridefair.errors import ClusterError
from ridefair.interrupts import interrupts_as_raised
from ridefair.runtime.preflight import Needs, worker_title
from ridefair.store.faults import explained

# A task tells its client where it is at most this often, and waits this long to hear that it is wanted, in seconds.
REPORT_EVERY, ANSWER_WITHIN = 0.5, 2.0
# Their tasks go first. If one began last, every other worker would sit idle until it ended.
LONG_STAGES = ("tariff",)
Key = tuple[str, int]


@dataclass(frozen=True)
class Earlier:
    """Stands among a call's arguments for the result of one of the tasks that it waits for."""

    index: int


@dataclass(frozen=True)
class Call:
    stage: str
    function: Callable[..., Any]
    args: tuple[Any, ...]

    @property
    def long(self) -> bool:
        return self.stage in LONG_STAGES

    def given(self, results: Sequence[Any]) -> "Call":
        """With these in place of the results that it waits for. An `Earlier` among them is still waited for."""
        return Call(self.stage, self.function, tuple(_filled(arg, results) for arg in self.args))

    def __call__(self, *results: Any) -> Any:
        with interrupts_as_raised(), explained("The output folder"):
            return self.function(*self.given(results).args)


def _filled(arg: Any, results: Sequence[Any]) -> Any:
    if type(arg) is list:
        return [results[item.index] if isinstance(item, Earlier) else item for item in arg]
    return results[arg.index] if isinstance(arg, Earlier) else arg


def one_blas_thread() -> Any:
    """BLAS splits a long sum among its threads, so their number would show in a table's last digits."""
    return _libraries(len(sys.modules)).limit(limits=1, user_api="blas")


@functools.lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """To find them takes longer than a small task. Only an import can bring in another BLAS."""
    return threadpoolctl.ThreadpoolController()


def on_worker(call: Call, needs: Needs | None, topic: str, *results: Any) -> Any:
    import distributed

    worker = distributed.get_worker()
    # A worker that joins in the middle of a job has missed the check at its start.
    if needs is not None and needs not in _met:
        if fault := needs.fault():
            raise ClusterError(f"{worker_title(worker.address, worker.name)} {fault}")
        _met.add(needs)
    _limit_blas(len(sys.modules))
    key, told = worker.get_current_task(), time.monotonic()

    def report(text: str) -> None:
        nonlocal told
        if text and time.monotonic() - told < REPORT_EVERY:
            return
        told = time.monotonic()
        if not _is_wanted(worker, key):
            raise distributed.Reschedule  # Nobody wants it, so it is not scheduled again.
        if text:
            worker.log_event(topic, f"{call.stage}: {text}")

    with progress.listening(report):
        return call(*results)


def _is_wanted(worker: Any, key: object) -> bool:
    """Whether the scheduler still counts on this worker for this task. One that does not answer may well do."""

    async def ask() -> Any:
        return await worker.scheduler.processing(workers=[worker.address])

    asking = asyncio.run_coroutine_threadsafe(ask(), worker.loop.asyncio_loop)
    try:
        return key in asking.result(ANSWER_WITHIN)[worker.address]
    except KeyError:  # It has given the worker up.
        return False
    except (OSError, concurrent.futures.CancelledError):
        return True
    finally:
        asking.cancel()


_met: set[Needs] = set()


@functools.lru_cache(maxsize=1)
def _limit_blas(modules: int) -> None:
    """For good, as other threads may be in the middle of a task."""
    one_blas_thread()
