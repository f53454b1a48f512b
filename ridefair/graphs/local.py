"""The LocalCluster that a command starts and stops."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import dask
from distributed import Client, LocalCluster, Nanny

from ridefair.errors import ClusterError
from ridefair.graphs import nursery
from ridefair.graphs.settings import LOOPBACK, SETTINGS


class PromptNanny(Nanny):
    """Ends its worker without waiting for a solver. A task is safe to kill at any point."""

    async def kill(self, *args: Any, **options: Any) -> None:
        if self.process is not None and self.process.is_alive():
            await self.process.process.kill()  # type: ignore[union-attr]
        await super().kill(*args, **options)


@contextlib.contextmanager
def started(workers: int, dashboard: str, security: Any) -> Iterator[Client]:
    settings = SETTINGS | {
        # The system tells us when a local process dies. One that is silent is only busy or suspended.
        "distributed.scheduler.worker-ttl": None,
        "distributed.worker.http.routes": [],
        "distributed.worker.multiprocessing-method": nursery.method(),
    }
    with contextlib.ExitStack() as stack:
        stack.callback(nursery.stop)
        stack.enter_context(dask.config.set(settings))
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Port .* is already in use")
                cluster = LocalCluster(
                    n_workers=0,
                    threads_per_worker=1,
                    worker_class=PromptNanny,
                    host=LOOPBACK,
                    protocol="tls://" if security.require_encryption else "tcp://",
                    security=security,
                    dashboard_address=dashboard,
                    memory_limit=0,  # One solve may need most of the machine, not an even share of it.
                    silence_logs=logging.CRITICAL,
                )
        except (OSError, RuntimeError) as error:
            raise ClusterError(
                f"A local cluster with its dashboard at {dashboard} cannot start "
                f"({error.__cause__ or error}). Check --dashboard-address, or give --workers 0 to stay in "
                "one process."
            ) from None
        stack.enter_context(cluster)
        try:
            cluster.scale(workers)
            cluster.sync(_all_started, cluster)
        except (OSError, RuntimeError, EOFError) as error:
            raise ClusterError(
                f"Local workers cannot start ({error.__cause__ or error}). In a script, put the work under "
                '`if __name__ == "__main__":`. Otherwise give fewer --workers, or 0 to stay in one process.'
            ) from None
        yield stack.enter_context(Client(cluster, set_as_default=False))


async def _all_started(cluster: LocalCluster) -> None:
    await cluster
    if not cluster.scheduler.workers:
        raise RuntimeError("each stopped as it began")
