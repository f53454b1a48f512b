"""The LocalCluster that a command starts and stops."""

import contextlib
import logging
import multiprocessing
import os
import warnings
from collections.abc import Iterator
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster, Nanny

from ridefair.errors import ClusterError
from ridefair.interrupts import deaf_to_ctrl_c, uninterrupted
from ridefair.runtime.clusters.settings import LOOPBACK, SETTINGS
from ridefair.runtime.clusters.silence import silenced


class PromptNanny(Nanny):
    """Ends its worker without waiting for a solver. A task is safe to kill at any point."""

    async def kill(self, timeout: float = 5, reason: str = "nanny-kill") -> None:
        if self.pid is not None and self.is_alive():
            with contextlib.suppress(psutil.Error):
                psutil.Process(self.pid).kill()
        await super().kill(timeout, reason)


def start_tracker() -> None:
    """Start the process that tidies up after workers, in such a way that it does not warn of killed ones."""
    before = os.environ.get("PYTHONWARNINGS")
    os.environ["PYTHONWARNINGS"] = "ignore"
    try:
        multiprocessing.get_context("spawn").Lock()  # The first lock starts it.
    finally:
        del os.environ["PYTHONWARNINGS"]
        os.environ.update({} if before is None else {"PYTHONWARNINGS": before})


@contextlib.contextmanager
def started(workers: int, dashboard: str, security: Any) -> Iterator[Client]:
    settings: dict[str, Any] = SETTINGS | {
        # The system tells us when a local process dies. One that is silent is only busy or suspended.
        "distributed.scheduler.worker-ttl": None,
    }
    stack = contextlib.ExitStack()
    start_tracker()  # It would undo the deafness below if it started there.
    try:
        # A cluster that is half started or half closed cannot be closed cleanly, and both steps are short.
        with uninterrupted(), deaf_to_ctrl_c():
            stack.enter_context(silenced())
            stack.enter_context(dask.config.set(settings))
            cluster = stack.enter_context(_empty_cluster(dashboard, security))
            _add_workers(cluster, workers)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client
    finally:
        # A fault in closing must not hide the job's outcome. Workers end with this process in any case.
        with uninterrupted(), contextlib.suppress(Exception):
            stack.close()


def _empty_cluster(dashboard: str, security: Any) -> LocalCluster:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")
            return LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                worker_class=PromptNanny,
                host=LOOPBACK,
                protocol="tls://",
                security=security,
                dashboard_address=dashboard,
                memory_limit=0,  # One solve may need most of the machine, not an even share of it.
                silence_logs=logging.CRITICAL,
            )
    except (OSError, RuntimeError) as error:
        raise ClusterError(
            f"A local cluster with its dashboard at {dashboard} cannot start ({error.__cause__ or error}). "
            "Check --dashboard-address, or give --workers 0 to stay in one process."
        ) from None


def _add_workers(cluster: LocalCluster, workers: int) -> None:
    try:
        cluster.scale(workers)
        cluster.sync(_all_started, cluster)
    except (OSError, RuntimeError, EOFError) as error:
        raise ClusterError(
            f"Local workers cannot start ({error.__cause__ or error}). In a script, put the work under "
            '`if __name__ == "__main__":`. Otherwise give fewer --workers, or 0 to stay in one process.'
        ) from None


async def _all_started(cluster: LocalCluster) -> None:
    await cluster
    if not cluster.scheduler.workers:
        raise RuntimeError("each stopped as it began")
