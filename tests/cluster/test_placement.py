"""With no word on where to compute, a job stays in its process until a cluster would repay its start."""

import os
import shutil
import time

import pytest

from ridefair.runtime import reserve
from ridefair.runtime.clusters.choosing import Compute, open_runner
from tests.cluster.cases import tables
from tests.cluster.processes import ROOT, free_port


def work(seconds, *earlier):
    """The processes that this task and those before it ran in."""
    time.sleep(seconds)
    return [process for each in earlier for process in each] + [os.getpid()]


def joined(lists):
    return [process for each in lists for process in each]


@pytest.fixture
def runner(monkeypatch):
    monkeypatch.setattr(reserve, "START_UP", 0.5)
    with open_runner(Compute(workers=2, dashboard_address=str(free_port())), if_large=True) as opened:
        yield opened


def test_tasks_that_could_run_side_by_side_move_to_a_cluster_with_the_results_so_far(runner):
    first = runner.task("first", work, 0)
    middle = [runner.task("middle", work, 0.3, first) for _ in range(8)]
    [ran_in] = runner.run([runner.task("last", joined, middle)])
    assert ran_in[::2] == [os.getpid()] * 8
    assert ran_in[1::2].count(os.getpid()) == 1


def test_a_chain_stays_here_however_long_it_is(runner):
    task = runner.task("link", work, 0)
    for _ in range(8):
        task = runner.task("link", work, 0.25, task)
    assert runner.run([task]) == [[os.getpid()] * 9]
    assert runner.client is None


def test_a_small_plan_starts_no_cluster_and_says_so(processes, city, planned, tmp_path):
    command = processes.ridefair("plan", city, "--out", "run", "--no-report").ends(0)
    assert "Running in this process" in command.err
    assert "Dashboard" not in command.err
    assert tables(tmp_path / "run") == planned


def test_asking_for_a_dashboard_starts_a_cluster(processes, city):
    port = free_port()
    assert (
        f"127.0.0.1:{port}" in processes.ridefair("plan", city, "--out", "run", "--dashboard-address", port).ends(0).err
    )


def test_only_a_first_run_says_that_it_compiles(processes, city, planned, tmp_path):
    # A copy of the package that lacks kernels of two stages. Without any, the first run would take most of a minute.
    left_out = shutil.ignore_patterns("estimate.*.nb?", "audit.*.nb?", "*.tmp.*", "*.pyc.*")
    shutil.copytree(ROOT / "ridefair", tmp_path / "copy/ridefair", ignore=left_out)
    cache = {"PYTHONPATH": str(tmp_path / "copy"), "NUMBA_CACHE_DIR": ""}
    for out, said in (("first", 1), ("second", 0)):
        command = processes.ridefair("plan", city, "--out", out, "--no-report", env=cache).ends(0)
        assert command.err.count("Compiling for this machine") == said
