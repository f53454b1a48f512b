"""Where the API's jobs run, and where they write when given no folder."""

import contextlib
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from ridefair.errors import InputError
from ridefair.graphs.cluster import Compute, open_runner
from ridefair.graphs.runner import Runner
from ridefair.store.location import Location, PathLike

_chosen: ContextVar[Runner | None] = ContextVar("runner", default=None)


@contextlib.contextmanager
def cluster(
    scheduler: str | None = None, *, workers: int | None = None, progress: bool = False, **options: Any
) -> Iterator[Any]:
    """Run the block's jobs on a `scheduler`, or on a local cluster of `workers`, 0 being this process.

    Outside such a block, jobs use the caller's Dask client if there is one, and otherwise this process. It
    yields the client, or None. The `options` are `dashboard_address`, `tls` and `wait`, as on the command
    line, and `performance_report`, the file that Dask's report is saved to at the end of the block.
    """
    known = ("dashboard_address", "tls", "wait", "performance_report")
    if unknown := set(options) - set(known):
        raise InputError(f"There is no option {min(unknown)!r}. These are taken: {', '.join(known)}.")
    with open_runner(Compute(scheduler, workers, progress=progress, **options)) as runner:
        client = runner.client
        with chosen(runner), contextlib.nullcontext() if client is None else client.as_current():
            yield client


@contextlib.contextmanager
def chosen(runner: Runner) -> Iterator[None]:
    """Run the block's jobs where this runner does."""
    token = _chosen.set(runner)
    try:
        yield
    finally:
        _chosen.reset(token)


@contextlib.contextmanager
def job_runner() -> Iterator[Runner]:
    if (runner := _chosen.get()) is not None:
        yield runner.another()
    else:
        with open_runner(Compute()) as runner:
            yield runner


class Folder:
    """The caller's folder, or a temporary one that is removed when nothing refers to it any more."""

    def __init__(self, path: PathLike | Location | None) -> None:
        self.temporary = path is None
        self.location = Location.of(tempfile.mkdtemp(prefix="ridefair-") if path is None else path)
        if self.temporary:
            weakref.finalize(self, shutil.rmtree, self.location.url, ignore_errors=True)
