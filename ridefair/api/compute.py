"""Where the API's jobs run, and where they write when given no folder."""

import contextlib
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from ridefair.api.arguments import naming_arguments, public
from ridefair.records import filled
from ridefair.runtime.clusters.choosing import Compute, open_runner
from ridefair.runtime.runner import PATIENCE, Runner
from ridefair.store.location import Location, PathLike

_chosen: ContextVar[Runner | None] = ContextVar("runner", default=None)


@public
@contextlib.contextmanager
def cluster(
    scheduler: str | None = None,
    *,
    workers: int | None = None,
    progress: bool = False,
    dashboard_address: str | int | None = None,
    tls: PathLike | None = None,
    wait: float = PATIENCE,
    performance_report: PathLike | None = None,
) -> Iterator[Any]:
    """Choose where the block's jobs run. It yields the Dask client, or None.

    Outside such a block, jobs use the caller's Dask client if there is one, and otherwise this process.

    Args:
        scheduler: The address of a Dask cluster to join.
        workers: Starts a local cluster of this many workers instead. 0 stays in this process.
        progress: Whether to show progress on standard error.
        dashboard_address: Where a local cluster's dashboard listens, as a port or as HOST:PORT.
        tls: The folder of the cluster's certificates.
        wait: How many seconds to wait for a worker.
        performance_report: The file that Dask's report is saved to at the end of the block.
    """
    arguments = locals()
    with naming_arguments(), open_runner(filled(Compute, arguments)) as runner:
        client, token = runner.client, _chosen.set(runner)
        try:
            with contextlib.nullcontext() if client is None else client.as_current():
                yield client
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
