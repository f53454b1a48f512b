"""Python programs that start as forks of a process which has the libraries imported.

Importing those takes most of a short command's time, and the tests start some two hundred. A fork is still a process
of its own, with its own session, folder, environment, signals and exit status.
"""

import functools
import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

IMPORTED = (
    "distributed.cli.dask_scheduler",
    "distributed.cli.dask_worker",
    "ridefair.api.jobs",
    "ridefair.cli.main",
    "ridefair.report.writing",
    "ridefair.service.server",
)
READ_ON_IMPORT = ("PYTHON", "NUMBA", "POLARS", "OPENBLAS")  # A program with other such variables starts afresh.
_STARTED_WITH = {name: value for name, value in os.environ.items() if name.startswith(READ_ON_IMPORT)}
_turn = threading.Lock()


def can_fork(command, env):
    """It must be `python -m module ...` or `python script.py ...`."""
    alike = {name: value for name, value in env.items() if name.startswith(READ_ON_IMPORT)} == _STARTED_WITH
    in_python = command[0] == sys.executable and (command[1] == "-m" or command[1].endswith(".py"))
    return sys.platform == "linux" and alike and in_python


class Fork:
    """What the tests use of a `Popen`."""

    def __init__(self, command, folder, env, out, err):
        self._status, self.returncode = out.with_suffix(".status"), None
        files = {"folder": folder, "out": out, "err": err, "status": self._status}
        job = {"arguments": command[1:], "env": env} | {name: str(path) for name, path in files.items()}
        with _turn:
            print(json.dumps(job), file=_parent().stdin, flush=True)
            self.pid = int(_parent().stdout.readline())

    def poll(self):
        if self.returncode is None and self._status.exists():
            self.returncode = int(self._status.read_text())
        return self.returncode

    def wait(self, timeout=float("inf")):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            assert time.monotonic() < deadline, f"process {self.pid} has not ended"
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@functools.cache
def _parent():
    """It ends with this process, which closes its input."""
    env = {name: value for name, value in os.environ.items() if not name.startswith(("AWS_", *READ_ON_IMPORT))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", __file__], env=env | _STARTED_WITH, start_new_session=True, **pipes)


def _next_job():
    """It returns only in a fork. Between that and this process stands another, which keeps its exit status."""
    for line in sys.stdin:
        job = json.loads(line)
        if os.fork():
            continue
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        if not (program := os.fork()):
            os.setsid()
            print(os.getpid(), flush=True)
            return job
        (draft := Path(f"{job['status']}-draft")).write_text(str(os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])))
        draft.rename(job["status"])
        os._exit(0)
    os._exit(0)


def _run(job):
    import dask.config

    for descriptor, file in enumerate((os.devnull, job["out"], job["err"])):
        os.dup2(opened := os.open(file, os.O_WRONLY | os.O_APPEND if descriptor else os.O_RDONLY), descriptor)
        os.close(opened)
    os.chdir(job["folder"])
    os.environ.clear()
    os.environ.update(job["env"])
    dask.config.refresh(paths=[*dask.config.paths, *filter(None, [os.environ.get("DASK_CONFIG")])])
    signal.signal(signal.SIGINT, signal.default_int_handler)
    first, *sys.argv = job["arguments"]
    if first == "-m":
        sys.path.insert(0, job["folder"])
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        script = Path(first).resolve()  # Processes that it spawns look for it by this name.
        sys.argv.insert(0, first)
        sys.path.insert(0, str(script.parent))
        runpy.run_path(str(script), run_name="__main__")


def _import_all():
    gc.set_threshold(100_000)
    for name in IMPORTED:
        importlib.import_module(name)
    importlib.import_module("numba").njit(lambda: 0)()  # Numba imports the rest of itself for its first kernel.
    gc.freeze()


if __name__ == "__main__":
    _import_all()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    _run(_next_job())
