"""Timing a function here, and timing a command or a function in a process of its own."""

import contextlib
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

from ridefair.report.summaries import aligned

Result = TypeVar("Result")
ROOT = Path(__file__).resolve().parents[1]
WORKFLOWS = ROOT / "workflows"
LEAST_PAUSE = 0.1  # Seconds between two looks at a command's memory.
WATCHING_SHARE = 0.02  # Of a core, at most. What the watcher takes is lost to workers that use every core.


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float  # The peak over the process and all its children, each shared page counted once.
    output: str


def fastest(function: Callable[[], Result], budget: float = 3.0) -> tuple[float, Result]:
    """The least seconds of up to five calls, as many as start within `budget` seconds, and the last result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < budget:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def _environment(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout)}


def time_python(*arguments: object, checkout: Path = ROOT) -> tuple[float, str]:
    """Python's seconds with these arguments, and its output. Watching its memory would take time from its workers."""
    start = time.perf_counter()
    ended = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, env=_environment(checkout)
    )
    if ended.returncode:
        raise SystemExit(ended.stderr)
    return time.perf_counter() - start, ended.stdout


def run_python(*arguments: object, limit: float | None = None, checkout: Path = ROOT) -> Measured | None:
    """Run Python with these arguments, and watch its memory. None if it was stopped after `limit` seconds."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start, peak, pause = time.perf_counter(), 0, LEAST_PAUSE
        process = psutil.Popen(
            [sys.executable, *map(str, arguments)], stdout=output, stderr=errors, env=_environment(checkout)
        )
        while True:
            with contextlib.suppress(psutil.TimeoutExpired):
                failed = process.wait(pause)
                break
            looking = time.process_time()
            with contextlib.suppress(psutil.Error):
                # Sharing pages out stalls a process that is mapping many, so it is done only where some are shared.
                family = [process, *process.children(recursive=True)]
                memory = [each.memory_full_info() if len(family) > 1 else each.memory_info() for each in family]
                peak = max(peak, sum(getattr(each, "pss", each.rss) for each in memory))
            pause = max(LEAST_PAUSE, (time.process_time() - looking) / WATCHING_SHARE)
            if limit is not None and time.perf_counter() - start > limit:
                process.kill()
                process.wait()
                return None
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if failed:
            raise SystemExit(errors.read().decode(errors="replace"))
        return Measured(seconds, peak / 1e9, output.read().decode())


def run_command(*arguments: object) -> Measured:
    """Run a whole ridefair command, as a user would."""
    measured = run_python("-m", "ridefair", *arguments)
    assert measured is not None
    return measured


def summary_of(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [
        [
            f"{cell:,.3g}"
            if isinstance(cell, float) and abs(cell) < 100
            else f"{cell:,.0f}"
            if isinstance(cell, float | int)
            else str(cell)
            for cell in row
        ]
        for row in rows
    ]
    print(f"\n{title}\n{aligned([header, *cells], '<' + '>' * (len(header) - 1))}", flush=True)


def hardware() -> str:
    memory = psutil.virtual_memory().total / 2**30
    return f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}, Python {platform.python_version()}"
