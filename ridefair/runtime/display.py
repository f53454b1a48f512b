"""Progress on standard error: bars on a terminal, and a line for each stage in a log."""

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

from ridefair.progress import COMPILING, WAITING

_gathering = ContextVar("gathering", default=False)  # Each job that runs meanwhile has its own.


class Display:
    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._total: Counter[str] = Counter()
        self._done: Counter[str] = Counter()
        self._started = time.monotonic()
        self._bars: Any = None
        self._said, self._announcement = set[str](), ""
        self._rows: dict[str, Any] = {}
        if shown and sys.stderr is not None and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

            name, note = TextColumn("{task.description}"), TextColumn("{task.fields[note]}", markup=False)
            self._bars = Progress(
                name, BarColumn(24), MofNCompleteColumn(), note, console=Console(stderr=True), redirect_stdout=False
            )

    def close(self) -> None:
        if self._bars and self._rows:
            self._bars.stop()

    def say(self, text: str) -> None:
        if self.shown:
            # A log that is full or closed is no reason to stop the work.
            with contextlib.suppress(OSError):
                print(text, file=sys.stderr, flush=True)

    def announce(self, text: str) -> None:
        """Say this when the first work begins, if any does."""
        self._announcement = text

    def expect(self, stages: Iterable[str]) -> None:
        if self._announcement and not self._total:
            self.say(self._announcement)
        self._total.update(stages)
        if self._bars:
            self._bars.start()
            for stage, total in self._total.items():
                if stage not in self._rows:
                    self._rows[stage] = self._bars.add_task(stage, total=total, note="")
                self._bars.update(self._rows[stage], total=total)

    def finished(self, stage: str) -> None:
        if stage not in self._total:
            return
        self._done[stage] += 1
        done, total = self._done[stage], self._total[stage]
        if self._bars:
            self._bars.update(self._rows[stage], completed=done, note="")
        elif done == total and not _gathering.get():
            self._log(f"{stage} {done}/{total}")

    @contextlib.contextmanager
    def as_one_stage(self, stage: str) -> Iterator[None]:
        """Tasks that are handed out a few at a time get one line in a log, when all have ended."""
        token = _gathering.set(True)
        try:
            yield
        finally:
            _gathering.reset(token)
        if not self._bars:
            self._log(stage)

    def _log(self, text: str) -> None:
        self.say(f"{time.monotonic() - self._started:6.1f} s  {text}")

    def note(self, text: str) -> None:
        """Show where a long task has got to. A log is told only why nothing seems to happen."""
        going = [stage for stage in self._total if self._done[stage] < self._total[stage]]
        if not text:
            return
        if text.endswith(COMPILING) and COMPILING not in self._said:
            self._said.add(COMPILING)
            self.say(f"{COMPILING.capitalize()}.")
        elif self._bars and going:
            stage, _, rest = text.partition(": ")
            self._bars.update(self._rows[stage if stage in going else going[0]], note=rest if stage in going else text)
        elif text.startswith(WAITING) and text not in self._said:
            self._said.add(text)
            self._log(text)
