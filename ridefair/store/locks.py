"""One command at a time in a folder: a lock of the system's on a disk, and a lease in a bucket."""

import contextlib
import json
import os
import socket
import threading
import time
import uuid
from typing import Protocol

import filelock
import psutil

from ridefair import progress
from ridefair.errors import StoreError
from ridefair.store.location import Location

WORKSPACE = ".ridefair"
# Seconds between renewals of a lease, and without one before others may take it over.
RENEW_EVERY, LAPSES_AFTER = 2.0, 20.0
TRY_EVERY = 0.2


class Hold(Protocol):
    def take(self) -> bool | None:
        """True if it is ours now, False if a live command has it, and None if that is not yet known."""

    def is_ours(self) -> bool: ...

    def release(self) -> None: ...


def folder_of(workspace: Location) -> Location:
    return Location(workspace.url.rsplit(f"/{WORKSPACE}/", 1)[0])


def hold(workspace: Location, wait: float) -> Hold:
    """Keep other commands out, after waiting up to `wait` seconds for one that is there."""
    held: Hold = _Lock(workspace / "lock") if workspace.local else _Lease(workspace / "leases")
    deadline = time.monotonic() + wait
    while not (taken := held.take()):
        if taken is False and time.monotonic() >= deadline:
            raise StoreError(
                f"Another ridefair command is writing to {folder_of(workspace)}. Let it finish, or choose another "
                "folder."
            )
        progress.tell(f"{progress.WAITING} another command that holds {folder_of(workspace)}")
        time.sleep(TRY_EVERY)
    return held


class _Lock:
    """The system frees it if its holder dies."""

    def __init__(self, file: Location) -> None:
        self._file, self._lock = file, filelock.FileLock(file.url, timeout=0)

    def take(self) -> bool | None:
        # A command that stored nothing removes the file and its folder as it leaves.
        for last in (False, False, True):
            try:
                os.makedirs(os.path.dirname(self._file.url), exist_ok=True)
                self._lock.acquire()
                break
            except filelock.Timeout:
                return False
            except FileNotFoundError:
                if last:
                    raise
        if self.is_ours():
            return True
        self.release()
        return None

    def is_ours(self) -> bool:
        return self._file.exists()

    def release(self) -> None:
        self._lock.release()


class _Lease:
    """Numbered files, and the highest counts. Only one command can create the next. Clocks may differ."""

    def __init__(self, folder: Location) -> None:
        self._folder, self._file, self._token = folder, folder / "0", uuid.uuid4().hex
        self._seen: tuple[int, bytes] | None = None
        self._seen_at, self._alive = 0.0, False
        self._released = threading.Event()
        self._renewing = threading.Thread(target=self._renew, daemon=True)

    def take(self) -> bool | None:
        try:
            if (number := self._highest()) and not self._lapsed(number):
                return False if self._alive else None
            self._file = self._folder / str(number + 1)
            self._file.write(self._content(), new=True)
        except (FileNotFoundError, FileExistsError):
            return None
        self._renewing.start()
        return True

    def is_ours(self) -> bool:
        try:
            return self._token.encode() in (self._folder / str(self._highest())).read()
        except FileNotFoundError:
            return False

    def release(self) -> None:
        self._released.set()
        self._renewing.join()
        if self.is_ours():
            for name in sorted(filter(str.isdecimal, self._folder.names()), key=int):
                (self._folder / name).remove()

    def _highest(self) -> int:
        return max((int(name) for name in self._folder.names() if name.isdecimal()), default=0)

    def _lapsed(self, number: int) -> bool:
        content = (self._folder / str(number)).read()
        if (number, content) != self._seen:
            self._alive = self._seen is not None
            self._seen, self._seen_at = (number, content), time.monotonic()
        with contextlib.suppress(ValueError, KeyError, TypeError):
            holder = json.loads(content)
            if holder["machine"] == _machine() and not psutil.pid_exists(holder["process"]):
                return True
        return time.monotonic() - self._seen_at > LAPSES_AFTER

    def _content(self) -> str:
        return json.dumps({"token": self._token, "machine": _machine(), "process": os.getpid(), "at": time.time()})

    def _renew(self) -> None:
        while not self._released.wait(RENEW_EVERY):
            with contextlib.suppress(StoreError, OSError):
                if not self.is_ours():
                    return
                self._file.write(self._content())


def _machine() -> str:
    """Where a process's number means the same as here. Containers of one host may share its name."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {psutil.boot_time():.0f} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()
