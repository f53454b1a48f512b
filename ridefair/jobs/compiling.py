"""On a first run, a second process compiles dispatch by value, while the job reads trips and compiles the rest."""

import contextlib
import glob
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ridefair.street.simulation.minutes import simulate
from ridefair.street.simulation.smallest import play_the_smallest_town

RULES = 2  # Once the simulator is cached for so many, a street plan has been made here.
_under_way = threading.Lock()


@contextlib.contextmanager
def compiling_ahead(wanted: bool, at_points: bool) -> Iterator[None]:
    """Its work reaches the job through Numba's cache alone, so nothing depends on whether it ends in time."""
    if not (wanted and (os.cpu_count() or 1) > 1 and _is_a_first_run() and _under_way.acquire(blocking=False)):
        yield
        return
    helper, silent = None, subprocess.DEVNULL
    try:
        with contextlib.suppress(OSError):
            command = [sys.executable, "-P", "-m", __name__, "points" if at_points else "zones"]
            helper = subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent)
        yield
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()
        _under_way.release()


def _is_a_first_run() -> bool:
    kernel: Any = simulate
    if (folder := kernel.stats.cache_path) is None:
        return False
    return len(glob.glob(f"*.{kernel.py_func.__qualname__}-*.nbc", root_dir=folder)) < RULES


if __name__ == "__main__":
    play_the_smallest_town(sys.argv[1] == "points")
