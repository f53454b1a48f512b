"""Where a job runs: a LocalCluster that we start and stop, a scheduler that we join, or this process."""

import contextlib
import functools
import numbers
import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from ridefair import progress
from ridefair.errors import InputError
from ridefair.runtime import performance
from ridefair.runtime.clusters import tls
from ridefair.runtime.clusters.settings import LOOPBACK, MOST_WORKERS, dashboard_address, default_workers, is_loopback
from ridefair.runtime.display import Display
from ridefair.runtime.reserve import Reserve
from ridefair.runtime.runner import PATIENCE, Runner
from ridefair.store.location import Location, PathLike

__all__ = ["Compute", "default_workers", "open_runner"]


@dataclass(frozen=True)
class Compute:
    """Where to compute. With no `scheduler` or `workers`: the caller's Dask client, or this process."""

    scheduler: str | None = None
    workers: int | None = None
    dashboard_address: str | None = None
    tls: PathLike | None = None
    wait: float = PATIENCE
    progress: bool = False
    performance_report: PathLike | Location | None = None

    def __post_init__(self) -> None:
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError(f"--scheduler is {self.scheduler!r}. Give an address, such as tcp://10.0.0.5:8786.")
        if self.scheduler and self.workers is not None:
            raise InputError("--scheduler joins a cluster and --workers starts one. Give only one of them.")
        if self.workers is not None and not (
            isinstance(self.workers, numbers.Integral) and 0 <= self.workers <= MOST_WORKERS
        ):
            raise InputError(
                f"--workers is {self.workers!r}. Give 0 to stay in one process, or the number to start, "
                f"up to {MOST_WORKERS:,}."
            )
        if not self.wait >= 0:
            raise InputError(f"--wait is {self.wait}. Give a number of seconds, 0 or more.")
        if self.scheduler and self.dashboard_address is not None:
            raise InputError(
                "--dashboard-address is for a cluster that this command starts. With --scheduler, choose it "
                "where the scheduler is started."
            )
        dashboard_address(self.dashboard_address)


@contextlib.contextmanager
def open_runner(compute: Compute, if_large: bool = False) -> Iterator[Runner]:
    """The cluster is started or joined when first needed, so that plainly bad input is refused at once.

    With `if_large`, the job begins in this process, and `workers` start only if it proves large enough to gain.
    """
    display = Display(compute.progress)
    report = None if compute.performance_report is None else Location.of(compute.performance_report)
    callers = _callers_client() if not compute.scheduler and compute.workers is None else None
    if report is not None:
        if not (compute.scheduler or compute.workers or callers):
            raise InputError("--performance-report is about a cluster. Give --workers 1 or more, or --scheduler.")
        performance.check_free(report)
    recordings: list[performance.Recording] = []

    with contextlib.ExitStack() as stack:

        @functools.cache
        def connect() -> Any:
            client = callers or stack.enter_context(_connection(compute))
            if client is not None:
                display.say(_dashboard_notice(client.dashboard_link))
                if report is not None:
                    recordings.append(performance.Recording(client, compute.wait))
            return client

        def outgrow() -> Any:
            display.say(f"This job is large enough to gain from a cluster: starting {compute.workers} workers.")
            return connect()

        if if_large:
            display.announce(
                "Running in this process, as long as a cluster would not be faster. --workers N starts one."
            )
        with contextlib.closing(display), progress.listening(display.note):
            yield Runner(Reserve(compute.workers or 1, outgrow) if if_large else connect, display, compute.wait)
        if report is not None and recordings:
            recordings[0].save(report)


def _dashboard_notice(link: str) -> str:
    """Dask names the scheduler's host, though a dashboard there may listen on its loopback alone."""
    parts = urlsplit(link)
    if parts.path != "/status" or not parts.hostname or not parts.port or is_loopback(parts.hostname):
        return f"Dashboard: {link}"
    tunnel = shlex.join(["ssh", "-L", f"{parts.port}:{LOOPBACK}:{parts.port}", parts.hostname])
    return f"Dashboard: {link}\nIf that does not open, run `{tunnel}` and use http://{LOOPBACK}:{parts.port}/status"


def _connection(compute: Compute) -> contextlib.AbstractContextManager[Any]:
    if compute.scheduler:
        from ridefair.runtime.clusters.remote import joined

        address = compute.scheduler.strip()
        return joined(address, tls.for_joining(address, compute.tls, "client"))
    if compute.workers:
        from ridefair.runtime.clusters.local import started

        security = tls.for_one_command(compute.tls)
        return started(int(compute.workers), dashboard_address(compute.dashboard_address), security)
    return contextlib.nullcontext()


def _callers_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        client = sys.modules["distributed"].Client.current()
    except ValueError:
        return None
    if client.asynchronous:
        raise InputError(
            "The current Dask client is asynchronous, and a job would block it. Use an ordinary client, "
            "or `with ridefair.cluster(ADDRESS):`."
        )
    return client
