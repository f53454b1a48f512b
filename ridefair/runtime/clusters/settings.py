"""The Dask settings of the clusters that ridefair starts. cluster/dask.yaml holds the same for any other."""

import ipaddress
from typing import Any

from ridefair.errors import InputError

LOOPBACK = "127.0.0.1"
MOST_DEFAULT_WORKERS, MOST_WORKERS = 8, 1024
SETTINGS: dict[str, Any] = {
    # Tasks are few and uneven, so a free worker should soon take one that waits behind a long solve.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # TLS does not cover HTTP, which anyone on the machine can read. So there are no pages of logs, stacks or tasks.
    "distributed.scheduler.http.routes": [
        "distributed.http.scheduler.prometheus",
        "distributed.http.health",
        "distributed.http.statics",
    ],
    "distributed.worker.http.routes": [],
    # The profiler can deadlock a worker on Python 3.11.
    "distributed.worker.profile.enabled": False,
    # A solver may keep the interpreter for a while, and that is no fault.
    "distributed.admin.tick.limit": "1h",
    # Checking on that fifty times a second, in every process, takes time from the workers.
    "distributed.admin.tick.interval": "500ms",
    # A worker's memory is its running task's: nothing can spill, and a paused worker would never go on.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # Handing freed memory back at once makes every large array cost page faults.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def default_workers() -> int:
    from dask.system import CPU_COUNT

    return min(CPU_COUNT, MOST_DEFAULT_WORKERS)


def dashboard_address(address: str | int | None) -> str:
    """A bare port stays on loopback, where Dask would open it on every interface."""
    host, _, port = str(8787 if address is None else address).rpartition(":")
    if not (port.isdecimal() and int(port) < 65536) or "/" in host:
        raise InputError(
            f"--dashboard-address is {address!r}. Give a port, or a host and a port such as {LOOPBACK}:8787."
        )
    return f"{host or LOOPBACK}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
