"""Where a job runs: a LocalCluster that we start and stop, a scheduler that we join, or this process."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ridefair.errors import ClusterError, InputError
from ridefair.graphs.display import Display
from ridefair.graphs.runner import PATIENCE, Runner

LOOPBACK = "127.0.0.1"
MOST_DEFAULT_WORKERS = 8
LOCAL_SETTINGS = {
    # The profiler can deadlock a worker on Python 3.11.
    "distributed.worker.profile.enabled": False,
    # A solver may keep the interpreter for a while, and that is no fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": None,
}


@dataclass(frozen=True)
class Compute:
    """Where to compute. With neither `scheduler` nor `workers`: the caller's Dask client, or else this process."""

    scheduler: str | None = None
    workers: int | None = None
    dashboard_address: str | None = None
    tls: str | None = None
    wait: float = PATIENCE
    progress: bool = False

    def __post_init__(self) -> None:
        if self.scheduler and self.workers is not None:
            raise InputError("--scheduler joins a cluster and --workers starts one. Give only one of them.")
        if self.workers is not None and not 0 <= self.workers <= 1024:
            raise InputError(
                f"--workers is {self.workers}. Give 0 to stay in one process, or the number to start."
            )


def default_workers() -> int:
    from dask.system import CPU_COUNT

    return min(CPU_COUNT, MOST_DEFAULT_WORKERS)


@contextlib.contextmanager
def open_runner(compute: Compute) -> Iterator[Runner]:
    display = Display(compute.progress)
    with contextlib.ExitStack() as stack:
        if compute.scheduler:
            client = stack.enter_context(_joined(compute))
        elif compute.workers:
            client = stack.enter_context(_started(compute))
        else:
            client = _callers_client() if compute.workers is None else None
        stack.callback(display.close)
        if client is not None:
            _await_workers(client, compute.wait)
            display.say(f"Dashboard: {client.dashboard_link}")
        yield Runner(client, display, compute.wait)


def _callers_client() -> Any:
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return None


def _await_workers(client: Any, patience: float) -> None:
    try:
        client.wait_for_workers(1, timeout=patience)
    except TimeoutError:
        address = client.scheduler.address
        raise ClusterError(
            f"The scheduler at {address} has had no worker for {patience:g} s. Start some with `dask worker {address}`, "
            "or give queued ones longer with --wait."
        ) from None


@contextlib.contextmanager
def _started(compute: Compute) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

    with dask.config.set(LOCAL_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port .* is already in use")
        cluster = LocalCluster(
            n_workers=compute.workers,
            threads_per_worker=1,
            host=LOOPBACK,
            protocol="tcp://",
            dashboard_address=_dashboard_address(compute.dashboard_address),
            worker_dashboard_address=f"{LOOPBACK}:0",
            memory_limit=0,  # One solve may need most of the machine, not an even share of it.
            silence_logs=logging.CRITICAL,
        )
        with cluster, Client(cluster, set_as_default=False) as client, client.as_current():
            yield client


def _dashboard_address(address: str | None) -> str:
    """A bare port stays on loopback, where Dask would open it on every interface."""
    host, _, port = (address or "8787").rpartition(":")
    if not (port.isdigit() and int(port) < 65536):
        raise InputError(
            f"--dashboard-address is {address!r}. Give a port, or a host and a port such as {LOOPBACK}:8787."
        )
    return f"{host or LOOPBACK}:{port}"


@contextlib.contextmanager
def _joined(compute: Compute) -> Iterator[Any]:
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Versions get a check of our own.
            client = Client(compute.scheduler, timeout=min(compute.wait, 10), set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"The scheduler at {compute.scheduler} cannot be reached ({error}). Check the address and that it runs, "
            "or drop --scheduler to compute on this machine."
        ) from None
    with client, client.as_current():
        yield client
