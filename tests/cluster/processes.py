"""Real schedulers, workers and commands, each in a process of its own on loopback."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import psutil

from tests.forks import Fork, can_fork

ROOT = Path(__file__).resolve().parents[2]
RIDEFAIR = (sys.executable, "-m", "ridefair")
DASK = (sys.executable, "-m", "dask")
# Only a test that has failed waits this long.
PATIENCE = 240


def until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Process:
    """It leads a session of its own, so that all that it starts can be found and ended.

    A Python program is a fork with the libraries imported, unless it is to start `afresh`.
    """

    def __init__(self, folder, *command, env=None, afresh=False, **options):
        name, command, env = uuid.uuid4().hex[:8], list(map(str, command)), os.environ | (env or {})
        self._out, self._err = folder / f"{name}.out", folder / f"{name}.err"
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # A background job would pass that on.
            signal.signal(signal.SIGINT, lambda *_: None)
        with self._out.open("w") as out, self._err.open("w") as err:
            if not (afresh or options) and can_fork(command, env):
                self.popen = Fork(command, folder, env, self._out, self._err)
                return
            self.popen = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=folder,
                env=env,
                start_new_session=True,
                **options,
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def says(self, pattern):
        def found():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.out + self.err)
            assert match or not ended, self.err
            return match

        return until(found, pattern)

    def ends(self, status):
        assert self.popen.wait(PATIENCE) == status, self.err
        assert "Traceback" not in self.err, self.err
        return self

    def family(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError, psutil.Error):
                if os.getsid(process.pid) == self.popen.pid and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def listens_on(self):
        connections = [each for process in self.family() for each in process.net_connections()]
        return {each.laddr.ip for each in connections if each.status == psutil.CONN_LISTEN}

    def ctrl_c(self):
        os.killpg(self.popen.pid, signal.SIGINT)

    def stop(self):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


class Processes(contextlib.ExitStack):
    """Starts processes, and ends them all when it closes."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, *command, **options):
        process = Process(self.folder, *command, **options)
        self.callback(process.stop)
        return process

    def ridefair(self, *args, **options):
        return self.start(*RIDEFAIR, *args, **options)


class Trap:
    """Stops a worker in a chosen stage for certain. Workers that are started with `env` obey it."""

    def __init__(self, folder):
        self.folder = folder / f"trap-{uuid.uuid4().hex[:8]}"
        self.folder.mkdir()
        preload = json.dumps([str(Path(__file__).with_name("preload.py"))])
        self.env = {"TRAP_FOLDER": str(self.folder), "DASK_DISTRIBUTED__WORKER__PRELOAD": preload}

    def set(self, stage, at, act, times=1):
        """`at` is "start", "solve" or "write". `act` is "die", "hold" until released, or "report" while held."""
        for old in self.folder.iterdir():
            old.unlink()
        for number in range(times):
            (self.folder / f"set-{stage}-{at}-{act}-{number}").touch()

    def sprung(self):
        """The names of the tasks that it has caught."""
        return [text for file in self.folder.glob("sprung-*") if (text := file.read_text())]

    def wait(self, command=None):
        def caught():
            assert command is None or command.popen.poll() is None, command.err
            return self.sprung()

        return until(caught, "the trap to spring")[0]

    def release(self):
        (self.folder / "released").touch()


class Cluster:
    """`dask scheduler`, to which `dask worker` processes can be added."""

    def __init__(self, processes, *options, env=None):
        self.processes, self.trap = processes, Trap(processes.folder)
        self.env = {"DASK_CONFIG": str(ROOT / "cluster/dask.yaml")} | (env or {})
        listening = ("--host", "127.0.0.1", "--port", 0, "--dashboard-address", "127.0.0.1:0")
        self.scheduler = processes.start(*DASK, "scheduler", *listening, *options, env=self.env)
        self.address = self.scheduler.says(r"Scheduler at: +(\S+)\n")[1]

    def add(self, *options, threads=1, env=None):
        listening = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        return self.processes.start(
            *DASK, "worker", self.address, *listening, "--nthreads", threads, "--memory-limit", 0,
            "--local-directory", self.processes.folder, *options,
            env=self.env | self.trap.env | (env or {}),
        )  # fmt: skip


def joined(worker):
    worker.says("Registered to")
    return worker
