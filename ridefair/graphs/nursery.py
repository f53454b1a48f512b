"""A process that imports what workers need, while the command imports its own, and then forks each worker.

Only commands use it, since a program has a single fork server. Nothing heavy may be imported here.
"""

import atexit
import contextlib
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from multiprocessing import forkserver, resource_tracker

_pid: int | None = None


def start() -> None:
    """Begin the imports in the background. Forking after them is safe on Linux alone."""
    global _pid
    if _pid is not None or sys.platform != "linux" or _server() is not None:
        return
    # The tracker tidies up after a command that is killed, and has no need to say so.
    with _environment({"PYTHONWARNINGS": "ignore", "PYTHONSAFEPATH": "1"}):
        resource_tracker.ensure_running()
    forkserver.set_forkserver_preload(["ridefair.graphs.preloaded"])
    threads = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    # It must import from where the command does, and not from the current folder.
    path = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    # Ctrl-C goes to the whole process group. Workers inherit this mask, so the command alone hears it.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with _environment(threads | path):
            forkserver.ensure_running()
        _pid = _server()
        atexit.register(stop)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def method() -> str:
    """How Dask is to start workers."""
    return "spawn" if _pid is None else "forkserver"


def stop() -> None:
    """End it now, even in the middle of its imports."""
    global _pid
    if _pid is not None and _pid == _server():
        with contextlib.suppress(OSError):
            os.kill(_pid, signal.SIGKILL)
            os.waitid(os.P_PID, _pid, os.WEXITED | os.WNOWAIT)
            forkserver._forkserver._stop()  # type: ignore[attr-defined]
    _pid = None


def _server() -> int | None:
    return getattr(forkserver._forkserver, "_forkserver_pid", None)  # type: ignore[attr-defined]


@contextlib.contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
