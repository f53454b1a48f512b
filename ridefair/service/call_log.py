"""The log of calls: a file of JSON lines for each day, written by a thread of its own so that no call waits for it."""

import contextlib
import datetime
import errno
import os
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ridefair.errors import InputError
from ridefair.operating.call_records import LOG_FORMAT
from ridefair.service.bodies import Understood, encoded
from ridefair.service.metrics import Metrics

MOST_WAITING = 64 << 20  # Bytes of calls that wait to be written. Any more are lost, and counted.
SYNC_SECONDS = 1.0
LAST_SECONDS = 10.0  # How long a service that stops gives its log to catch up.
_FLAGS = os.O_RDWR | os.O_APPEND | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)


class Entry(NamedTuple):
    at: float
    route: str
    status: int
    call: bytes
    answer: bytes
    understood: Understood | None
    token: str  # The caller's, which must not be kept even if their body repeats it.

    @property
    def size(self) -> int:
        return len(self.call) + len(self.answer) + 1_000

    def line(self, at: datetime.datetime) -> bytes:
        """A call that was answered is JSON already, in which a line break can only be a space."""
        head = encoded({"format": LOG_FORMAT, "at": at.isoformat(), "route": self.route, "status": self.status})
        call = self.call.replace(b"\n", b" ").replace(b"\r", b" ")
        if self.status != 200 or not call.strip():
            call = encoded(self.call.decode(errors="replace"))
        parts = [head[:-1], b'"call":' + call, b'"answer":' + self.answer]
        parts += [encoded(self.understood())[1:-1]] if self.understood else []
        line = b",".join(parts) + b"}\n"
        spelled = self.token.encode()
        for _ in range(3 if self.token else 0):  # As it is, within JSON, and within the text of such JSON.
            line, spelled = line.replace(spelled, b"[token]"), encoded(spelled.decode())[1:-1]
        return line


class CallLogger:
    """As a context manager. Each line is one write at the file's end, so replicas on one machine may share a folder."""

    def __init__(self, folder: str, metrics: Metrics, say: Callable[[str], None]) -> None:
        self._folder, self._metrics, self._say = Path(folder), metrics, say
        if "://" in folder:
            raise InputError(f"--log is {folder}. Give a folder on this machine.")
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--log {folder} cannot be made: {error.strerror}. Give another folder.") from None
        self.fault: str | None = None  # Why the last call was not kept.
        self._entries: queue.SimpleQueue[Entry | None] = queue.SimpleQueue()
        self._added = self._taken = 0  # Bytes. Each is changed by one thread only.
        self._file: tuple[str, int] | None = None
        self._synced, self._unsynced = 0.0, False
        self._thread = threading.Thread(target=self._work, daemon=True)

    def __enter__(self) -> "CallLogger":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._entries.put(None)
        self._thread.join(LAST_SECONDS)

    def add(self, entry: Entry) -> None:
        """It never waits. Only the loop that answers calls it."""
        if self._added - self._taken > MOST_WAITING:
            self.fault = "The log's disk is too slow, so calls are not kept."
            self._metrics.unlogged.inc()
        else:
            self._added += entry.size
            self._entries.put(entry)

    def _work(self) -> None:
        while True:
            try:
                if (entry := self._entries.get(timeout=SYNC_SECONDS)) is None:
                    break
                self._keep(entry)
                self._taken += entry.size
            except queue.Empty:
                pass
            if time.monotonic() - self._synced >= SYNC_SECONDS:
                self._sync()
        self._close()

    def _keep(self, entry: Entry) -> None:
        try:
            at = datetime.datetime.fromtimestamp(entry.at, datetime.UTC)
            line = entry.line(at)
            self._unsynced = True
            if os.write(self._opened(f"{at.date()}.jsonl"), line) < len(line):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        except Exception as error:
            self._close()
            self._metrics.unlogged.inc()
            cause = error.strerror if isinstance(error, OSError) else type(error).__name__
            fault, self.fault = self.fault, f"The log in {self._folder} cannot be written: {cause}. Calls go on."
            if fault != self.fault:
                with contextlib.suppress(OSError):  # The output may be on the same full disk.
                    self._say(self.fault)
        else:
            self.fault = None

    def _opened(self, name: str) -> int:
        if self._file is None or self._file[0] != name or not (self._folder / name).exists():
            self._close()
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            handle = os.open(self._folder / name, _FLAGS, 0o600)
            self._file = name, handle
            (self._folder / name).chmod(0o600)
            # A line that a kill or a full disk has cut short must not spoil the next.
            if os.fstat(handle).st_size and os.lseek(handle, -1, os.SEEK_END) >= 0 and os.read(handle, 1) != b"\n":
                os.write(handle, b"\n")
        return self._file[1]

    def _sync(self) -> None:
        if self._file is not None and self._unsynced:
            with contextlib.suppress(OSError):
                os.fsync(self._file[1])
        self._synced, self._unsynced = time.monotonic(), False

    def _close(self) -> None:
        self._sync()
        if self._file is not None:
            with contextlib.suppress(OSError):
                os.close(self._file[1])
        self._file = None
