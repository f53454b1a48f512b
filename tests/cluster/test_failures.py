"""Workers, clients and schedulers that die, and commands that are stopped."""

import re
import signal
import threading

import pytest

import ridefair
from tests.cluster.cases import tables, visible
from tests.cluster.processes import Cluster, Trap, free_port, joined, until
from tests.street.cases import PRICED
from tests.street.conftest import run, town  # noqa: F401


def plan(processes, city, *options, **more):
    return processes.ridefair("plan", city, "--out", "run", "--no-report", *options, **more)


def busy(cluster):
    """The tasks that the scheduler knows of, or that a worker is running."""
    running = cluster.client.run(lambda dask_worker: [task.key for task in dask_worker.state.executing])
    known = cluster.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
    return {key[0] for keys in (known, *running.values()) for key in keys}


@pytest.mark.parametrize(("stage", "at"), [("curves", "write"), ("dispatch", "solve"), ("tables", "write")])
def test_a_plan_outlives_a_worker(cluster, city, planned, tmp_path, stage, at):
    cluster.trap.set(stage, at, "die")
    with ridefair.cluster(cluster.address):
        run = ridefair.plan(city, tmp_path / "run", report=False)
    assert [task.partition("-")[0] for task in cluster.trap.sprung()] == [stage]
    assert tables(run.path) == planned
    assert run.summary["reused"] == []
    assert not [name for name in visible(tmp_path / "run") if "partial" in name]
    assert run.audit()


@pytest.mark.parametrize(("stage", "at"), [("simulation", "start"), ("days", "write")])
def test_a_street_plan_outlives_a_worker(cluster, town, run, tmp_path, stage, at):  # noqa: F811
    cluster.trap.set(stage, at, "die")
    with ridefair.cluster(cluster.address):
        spread = ridefair.plan(town, tmp_path / "run", effort="quick", **PRICED)
    assert [task.partition("-")[0] for task in cluster.trap.sprung()] == [stage]
    assert tables(spread.path) == tables(run.path)
    assert spread.summary["reused"] == []
    assert not [name for name in visible(tmp_path / "run") if "partial" in name]
    assert spread.audit()


def test_an_update_outlives_a_worker(cluster, city, logs, believed, tmp_path):
    ridefair.update(city, logs[0], tmp_path)
    cluster.trap.set("update", "write", "die")
    with ridefair.cluster(cluster.address):
        ridefair.update(city, logs[1], tmp_path)
    assert [task.partition("-")[0] for task in cluster.trap.sprung()] == ["update"]
    assert tables(tmp_path) == believed[1]


def test_a_task_that_kills_every_worker_is_named(processes, city, tmp_path):
    cluster = Cluster(processes, env={"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"})
    cluster.trap.set("dispatch", "solve", "die")
    joined(cluster.add("--no-nanny"))
    with ridefair.cluster(cluster.address), pytest.raises(ridefair.ClusterError, match=r"'dispatch'.*memory"):
        ridefair.plan(city, tmp_path / "run")


def test_a_second_run_finishes_after_the_client_and_then_the_scheduler_are_killed(
    processes, cluster, city, planned, tmp_path
):
    cluster.trap.set("dispatch", "solve", "report")
    first = plan(processes, city, "--scheduler", cluster.address)
    cluster.trap.wait(first)
    first.stop()
    until(lambda: not busy(cluster), "the dead client's tasks to end")
    with pytest.raises(ridefair.InputError, match="no finished result"):
        ridefair.open_run(tmp_path / "run")

    doomed = Cluster(processes)
    doomed.trap.set("pay", "write", "hold")
    worker = joined(doomed.add("--no-nanny"))
    second = plan(processes, city, "--scheduler", doomed.address)
    doomed.trap.wait(second)
    doomed.scheduler.stop()
    assert "The scheduler went away" in second.ends(2).err
    worker.stop()
    with pytest.raises(ridefair.InputError, match="no finished result"):
        ridefair.open_run(tmp_path / "run")

    third = plan(processes, city, "--scheduler", cluster.address).ends(0)
    assert "Reused from an earlier run: curves, dispatch." in third.err
    assert tables(tmp_path / "run") == planned


def test_a_task_that_outlives_its_client_does_not_disturb_the_next_run(processes, cluster, city, planned, tmp_path):
    cluster.trap.set("dispatch", "write", "hold")
    first = plan(processes, city, "--scheduler", cluster.address)
    cluster.trap.wait(first)
    first.stop()
    ridefair.plan(city, tmp_path / "run", report=False)
    finished = visible(tmp_path / "run")
    cluster.trap.release()
    until(lambda: not busy(cluster), "the dead client's task to end")
    assert visible(tmp_path / "run") == finished
    assert tables(ridefair.plan(city, tmp_path / "run", report=False).path) == planned


def test_ctrl_c_cancels_one_users_tasks_and_leaves_anothers(processes, cluster, city, planned, tmp_path):
    cluster.trap.set("dispatch", "solve", "report", times=2)
    stopped = plan(processes, city, "--scheduler", cluster.address)
    cancelled = cluster.trap.wait(stopped)
    other = processes.ridefair("plan", city, "--out", "other", "--no-report", "--scheduler", cluster.address)
    until(lambda: len(cluster.trap.sprung()) == 2, "both users' solves")
    [kept] = set(cluster.trap.sprung()) - {cancelled}

    stopped.ctrl_c()
    assert "Stopped" in stopped.ends(130).err
    until(lambda: cancelled not in busy(cluster), "the cancelled solve to end")
    assert kept in busy(cluster)
    cluster.trap.release()
    other.ends(0)
    assert tables(tmp_path / "other") == planned
    until(lambda: not busy(cluster), "the cluster to be idle")


def test_threads_of_one_program_can_share_a_client(cluster, city, planned, tmp_path):
    def work(name):
        with cluster.client.as_current():
            ridefair.plan(city, tmp_path / name, report=False)

    threads = [threading.Thread(target=work, args=(name,)) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert tables(tmp_path / "a") == tables(tmp_path / "b") == planned


@pytest.mark.parametrize("how", ["ctrl-c", "terminate", "kill"])
def test_a_stopped_command_leaves_no_process_of_its_local_cluster(processes, city, tmp_path, how):
    trap = Trap(tmp_path)
    trap.set("dispatch", "solve", "hold")
    command = plan(processes, city, "--workers", 2, env=trap.env, afresh=how == "ctrl-c")
    trap.wait(command)
    assert len(command.family()) >= 3
    assert command.listens_on() == {"127.0.0.1"}
    {"ctrl-c": command.ctrl_c, "terminate": command.popen.terminate, "kill": command.popen.kill}[how]()
    command.ends(-signal.SIGKILL if how == "kill" else 130)
    until(lambda: not command.family(), "its processes to end")
    assert not re.search("Warning|ERROR|CRITICAL", command.err)


def test_ctrl_c_while_the_local_cluster_starts_is_clean(processes, city, tmp_path):
    (tmp_path / "early.py").write_text("import os, signal\ndef dask_setup(worker):\n    os.killpg(0, signal.SIGINT)\n")
    command = plan(
        processes, city, "--workers", 1, env={"DASK_DISTRIBUTED__WORKER__PRELOAD": "['early.py']"}, afresh=True
    )
    assert command.ends(130).err.startswith("ridefair: Stopped")
    until(lambda: not command.family(), "its processes to end")


def test_a_local_cluster_starts_with_a_long_temporary_folder(processes, city, planned, tmp_path):
    (long := tmp_path / ("long" * 40)).mkdir()
    plan(processes, city, "--workers", 1, env={"TMPDIR": str(long)}, afresh=True).ends(0)
    assert tables(tmp_path / "run") == planned


def test_a_local_worker_that_dies_is_replaced(processes, city, planned, tmp_path):
    trap = Trap(tmp_path)
    trap.set("dispatch", "solve", "die")
    plan(processes, city, "--workers", 1, env=trap.env).ends(0)
    assert trap.sprung()
    assert tables(tmp_path / "run") == planned


def test_a_scheduler_that_is_absent_empty_or_frozen_gets_a_message(processes, city, tmp_path):
    empty, frozen = Cluster(processes), Cluster(processes)

    def start(out, *options):
        return processes.ridefair("plan", city, "--out", out, "--scheduler", *options)

    stuck = start("stuck", frozen.address)
    stuck.says("Dashboard")
    frozen.scheduler.popen.send_signal(signal.SIGSTOP)
    commands = [
        (start("absent", f"127.0.0.1:{free_port()}"), "cannot be reached"),
        (start("frozen", frozen.address), "cannot be reached"),
        (start("empty", empty.address, "--wait", 1), "has had no worker for 1 s"),
        (stuck, "has stopped answering"),
    ]
    for command, message in commands:
        assert message in command.ends(2).err
    assert not [path for path in tmp_path.iterdir() if path.is_dir() and not path.name.startswith("trap")]


def test_a_job_whose_last_worker_dies_gets_a_message(processes, city, tmp_path):
    cluster = Cluster(processes)
    cluster.trap.set("dispatch", "solve", "die")
    joined(cluster.add("--no-nanny"))
    with ridefair.cluster(cluster.address, wait=1), pytest.raises(ridefair.ClusterError, match="no worker"):
        ridefair.plan(city, tmp_path / "run")
    assert cluster.trap.sprung()
