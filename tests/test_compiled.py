"""Kernels: their cache across an upgrade, and a signal that comes while one runs."""

import gc
import os
import signal
import subprocess
import sys

import numba
import numpy as np
import pytest

from ridefair.api.arguments import public
from ridefair.cli.main import guarded
from ridefair.compiled import kernel
from ridefair.runtime.calls import Call

HEAD = "from ridefair.compiled import kernel\n"


@pytest.mark.slow
def test_a_cached_kernel_is_compiled_again_when_a_file_that_it_uses_changes_and_only_then(tmp_path):
    (package := tmp_path / "town").mkdir()
    (package / "__init__.py").write_text("")
    (package / "fares.py").write_text(f"{HEAD}from town import rates\n@kernel\ndef fare(km): return rates.RATE * km")
    (package / "days.py").write_text(
        f"{HEAD}from town.fares import (\n fare,\n)\n@kernel\ndef day(km): return fare(km)"
    )
    code = "from town.days import day; print(day(10), sum(day.stats.cache_hits.values()))"

    def answer_and_hits(rate):
        (package / "rates.py").write_text(f"RATE = {rate}")
        env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
        return subprocess.run([sys.executable, "-B", "-c", code], env=env, capture_output=True, text=True).stdout

    assert [answer_and_hits(rate).split() for rate in (2, 2, 3)] == [["20", "0"], ["20", "1"], ["30", "0"]]


@kernel
def spin(turns):
    total = 0.0
    for turn in range(turns):
        total += np.sin(turn + total)
    return np.full(1, total), np.zeros(1)


def interrupted():
    """Nearly all of the time is spent in the kernel, so that is where the signal comes."""
    spin(1)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        while True:
            spin(3_000_000)
    finally:
        signal.signal(signal.SIGALRM, before)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="this system has no timer that sends a signal")
def test_a_signal_during_a_kernel_is_an_interrupt_in_a_task_a_function_and_a_command(capsys):
    for call in (Call("trial", interrupted, ()), public(interrupted)):
        with pytest.raises(KeyboardInterrupt):
            call()
    before = signal.getsignal(signal.SIGTERM)
    assert guarded(interrupted) == 130
    signal.signal(signal.SIGTERM, before)
    assert capsys.readouterr().err.startswith("ridefair: Stopped.")


@pytest.mark.parametrize("threshold", [0, 700])
def test_compiling_leaves_the_collector_as_it_was_even_when_it_fails(threshold):
    usual = gc.get_threshold()
    gc.set_threshold(threshold)
    try:
        assert numba.njit(lambda number: number + 1)(1) == 2
        with pytest.raises(numba.TypingError):
            numba.njit(lambda number: number.nothing)(1)
        assert gc.get_threshold() == (threshold, *usual[1:])
    finally:
        gc.set_threshold(*usual)
