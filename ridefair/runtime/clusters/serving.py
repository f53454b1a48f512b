"""A cluster that stays up for many commands: a scheduler with workers, or further workers for one."""

import asyncio
import contextlib
import logging
import os
import signal
import socket
import threading
import warnings
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import dask
from distributed import Scheduler, Worker
from distributed.comm.addressing import unparse_host_port
from distributed.utils import get_ip

from ridefair.errors import ClusterError, InputError
from ridefair.interrupts import deaf_to_ctrl_c
from ridefair.runtime.clusters import tls
from ridefair.runtime.clusters.local import PromptNanny, start_tracker
from ridefair.runtime.clusters.remote import full_address, greet
from ridefair.runtime.clusters.settings import (
    LOOPBACK,
    MOST_WORKERS,
    SETTINGS,
    dashboard_address,
    default_workers,
    is_loopback,
)

Say = Callable[[str], None]


@dataclass(frozen=True)
class Machine:
    """This machine's part in a cluster. With no `host`, workers listen where the scheduler sees them."""

    workers: int | None = None
    host: str | None = None
    tls: str | None = None
    insecure: bool = False
    memory_limit: str = "0"

    def __post_init__(self) -> None:
        if self.workers is not None and not 0 <= self.workers <= MOST_WORKERS:
            raise InputError(f"--workers is {self.workers}. Give from 0 to {MOST_WORKERS:,}.")
        try:
            if dask.utils.parse_bytes(self.memory_limit) < 0:
                raise ValueError
        except ValueError:
            raise InputError(f"--memory-limit is {self.memory_limit!r}. Give a size such as 8GB.") from None

    def check_private(self, host: str, security: Any) -> None:
        if not (security.require_encryption or self.insecure or is_loopback(host)):
            raise InputError(
                f"Anyone who can reach a cluster at {host} can run any code on it. Give --tls a folder from "
                "`ridefair cluster certificates`, or --insecure on a network where you trust everyone."
            )


class _Worker(Worker):
    def __init__(self, *args: Any, **options: Any) -> None:
        logging.getLogger("distributed").setLevel(logging.WARNING)
        # As the scheduler stops, these two race with it in Dask, and log harmless pages of traceback.
        for name in ("distributed.worker", "distributed.nanny"):
            logging.getLogger(name).addFilter(lambda record: record.funcName not in ("heartbeat", "watch_stop_q"))
        super().__init__(*args, **options)


def start(machine: Machine, port: int, dashboard: str | None, say: Say) -> None:
    """Run a scheduler and workers until interrupted."""
    host, dashboard = machine.host or LOOPBACK, dashboard_address(dashboard)
    if not 0 <= port < 65536:
        raise InputError(f"--port is {port}. Give from 1 to 65535, or 0 for any that is free.")
    roles = ["scheduler"] if machine.workers == 0 else ["scheduler", "worker"]
    security = tls.security(machine.tls, *roles)
    machine.check_private(host, security)
    if not (security.require_encryption or machine.insecure):
        security = tls.for_this_user(*roles)

    async def serve() -> None:
        async with contextlib.AsyncExitStack() as stack:
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Port .* is already in use")
                    scheduler = Scheduler(
                        host=host,
                        port=port,
                        protocol="tls" if security.require_encryption else "tcp",
                        security=security,
                        dashboard=True,
                        dashboard_address=dashboard,
                    )
                await stack.enter_async_context(scheduler)
            except (OSError, RuntimeError, ValueError) as error:
                raise ClusterError(
                    f"A scheduler cannot listen at {host}:{port} with its dashboard at {dashboard} "
                    f"({error.__cause__ or error}). Check --host, --port and --dashboard-address."
                ) from None
            nannies = await _hire(stack, machine, scheduler.address, host, security)
            say(f"Scheduler: {scheduler.address}")
            say(f"Dashboard: http://{dashboard.rpartition(':')[0]}:{scheduler.http_server.port}/status")
            say(f"Workers: {len(nannies)}. Give commands --scheduler {scheduler.address}. Ctrl-C stops the cluster.")
            await scheduler.finished()

    _until_stopped(serve)


def join(machine: Machine, address: str, wait: float, say: Say) -> None:
    """Run workers until interrupted, or until their scheduler ends."""
    if machine.workers == 0:
        raise InputError("--workers is 0. Give the number of workers to add.")
    if not 0 < wait < 1e9:
        raise InputError(f"--wait is {wait}. Give a number of seconds, such as 60.")
    security = tls.for_joining(address, machine.tls, "worker")
    address = full_address(address, security, "worker")
    scheduler_host = str(urlsplit(address).hostname)
    host = machine.host or (LOOPBACK if is_loopback(scheduler_host) else None)
    machine.check_private(host or scheduler_host, security)

    async def serve() -> None:
        await greet(address, security, "worker", wait)
        async with contextlib.AsyncExitStack() as stack:
            # Given no host, a Dask worker would listen on every network that this machine has.
            facing = host or unparse_host_port(get_ip(scheduler_host))
            nannies = await _hire(stack, machine, address, facing, security)
            say(f"Workers: {len(nannies)}, for the scheduler at {address}. Ctrl-C stops them.")
            await asyncio.gather(*(nanny.finished() for nanny in nannies))
            say(f"The workers have stopped. Their scheduler, {address}, ended, dismissed them, or is out of reach.")

    _until_stopped(serve)


async def _hire(
    stack: contextlib.AsyncExitStack, machine: Machine, address: str, host: str, security: Any
) -> list[PromptNanny]:
    nannies = [
        PromptNanny(
            address,
            name=f"{socket.gethostname()}-{os.getpid()}-{number}",
            worker_class=_Worker,
            nthreads=1,
            host=host,
            protocol=urlsplit(address).scheme,
            security=security,
            dashboard_address=f"{LOOPBACK}:0",
            memory_limit=dask.utils.parse_bytes(machine.memory_limit),
            silence_logs=logging.WARNING,
        )
        for number in range(default_workers() if machine.workers is None else machine.workers)
    ]

    async def dismiss() -> None:
        await asyncio.gather(*(nanny.close() for nanny in nannies), return_exceptions=True)

    stack.push_async_callback(dismiss)
    try:
        with deaf_to_ctrl_c():
            await asyncio.gather(*nannies)
    except (OSError, RuntimeError, ValueError) as error:
        raise ClusterError(
            f"Workers cannot start ({error.__cause__ or error}). Check that --host is an address of this machine."
        ) from None
    return nannies


def _until_stopped(serve: Callable[[], Coroutine[Any, Any, None]]) -> None:
    async def main() -> None:
        serving = asyncio.ensure_future(serve())
        if os.name == "posix":
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                    asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await serving

    logging.getLogger("distributed").setLevel(logging.WARNING)
    # Whatever the user has set in Dask's own files stays.
    dask.config.update_defaults(_nested(SETTINGS))
    start_tracker()
    threading.Thread(target=threading.Event().wait, daemon=True).start()  # It hears Ctrl-C for the event loop.
    # That also covers a worker that is started again. With no masks, it would leave this process deaf too.
    with deaf_to_ctrl_c() if hasattr(signal, "pthread_sigmask") else contextlib.nullcontext():
        asyncio.run(main())


def _nested(settings: dict[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    dask.config.set(settings, config=nested)
    return nested
