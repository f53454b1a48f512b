"""An unfit worker is named before any work starts."""

import os
import threading

import pytest

import ridefair
from tests.cluster.processes import PATIENCE, Cluster, joined, until

# A path that each process sees as another folder, as on machines that share no disk.
OWN = "/proc/self/cwd"
needs_proc = pytest.mark.skipif(not os.path.isdir(OWN), reason="needs Linux's /proc")


def with_old_solver(folder):
    (record := folder / "site/highspy-1.0.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: highspy\nVersion: 1.0\n")
    return {"PYTHONPATH": str(record.parent)}


def without_ridefair(folder):
    (folder / "bare").mkdir()
    (folder / "bare/sitecustomize.py").write_text("import sys\nsys.modules['ridefair'] = None\n")
    return {"PYTHONPATH": str(folder / "bare"), "DASK_DISTRIBUTED__WORKER__PRELOAD": "[]"}


def test_only_workers_need_ridefair_and_each_that_is_unfit_is_named(processes, city, tmp_path):
    bare = without_ridefair(tmp_path)
    cluster = Cluster(processes, env=bare)
    joined(cluster.add("--no-nanny", "--name", "good", env={"PYTHONPATH": ""}))
    with ridefair.cluster(cluster.address) as client:
        for name, env, message in (
            ("old", with_old_solver(tmp_path), r"has highspy 1\.0 \(here "),
            ("bare", bare, "cannot run ridefair"),
        ):
            worker = joined(cluster.add("--no-nanny", "--name", name, env=env))
            with pytest.raises(ridefair.ClusterError, match=f"The worker {name} at tcp://\\S+ {message}"):
                ridefair.plan(city, tmp_path / "run")
            assert not (tmp_path / "run").exists()
            worker.stop()
            until(lambda: len(client.nthreads()) == 1, "the worker to be gone")
        assert ridefair.plan(city, tmp_path / "run", report=False).audit()


@needs_proc
def test_a_user_whose_workers_share_no_disk_is_told_what_to_do(cluster, city, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "market").symlink_to(city)
    with ridefair.cluster(cluster.address):
        with pytest.raises(ridefair.ClusterError, match=r"The worker .* does not share .*/run .*s3://"):
            ridefair.plan(city, f"{OWN}/run")
        with pytest.raises(ridefair.ClusterError, match=r"The worker .* does not see .*/market.*s3://"):
            ridefair.plan(f"{OWN}/market", tmp_path / "run")
    assert os.listdir(tmp_path) == ["market"]


def test_a_worker_that_joins_in_the_middle_is_checked_too(processes, city, tmp_path):
    cluster = Cluster(processes)
    cluster.trap.set("dispatch", "solve", "die")
    good = joined(cluster.add("--no-nanny"))

    def replace():
        good.popen.wait()
        cluster.add("--no-nanny", "--name", "late", env=with_old_solver(tmp_path))

    threading.Thread(target=replace, daemon=True).start()
    refused = pytest.raises(ridefair.ClusterError, match=r"The worker late at .* has highspy 1\.0")
    with ridefair.cluster(cluster.address, wait=PATIENCE), refused:
        ridefair.plan(city, tmp_path / "run")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": "127.0.0.1:1", "workers": 1}, "only one of them"),
        ({"scheduler": ""}, "Give an address"),
        ({"scheduler": "http://127.0.0.1:8787/status"}, "not its dashboard's"),
        ({"scheduler": "127.0.0.1:port"}, "Give the one that it printed"),
        ({"scheduler": "127.0.0.1:1", "tls": "absent"}, r"ca\.pem cannot be read"),
        ({"scheduler": "127.0.0.1:1", "dashboard_address": "8787"}, "where the scheduler is started"),
        ({"workers": -1}, "`workers` is -1"),
        ({"workers": 1.5}, r"`workers` is 1\.5"),
        ({"workers": 1, "wait": float("nan")}, "`wait` is nan"),
        ({"workers": 1, "dashboard_address": "70000"}, "Give a port"),
        ({"workers": 0, "performance_report": "report.html"}, "is about a cluster"),
        ({"threads": 2}, "no option 'threads'"),
    ],
)
def test_a_bad_choice_of_cluster_is_refused(options, message):
    with pytest.raises(ridefair.InputError, match=message), ridefair.cluster(**options):
        pass


def test_bad_input_is_refused_before_a_cluster_starts(processes):
    command = processes.ridefair("plan", "absent", "--out", "run", "--workers", 2).ends(2)
    assert "absent does not exist" in command.err
    assert "Dashboard" not in command.err
    until(lambda: not command.family(), "its processes to end")
