"""Where a job runs never shows in its tables."""

import socket
import ssl

import distributed
import numpy as np
import pytest
import threadpoolctl

import ridefair
from ridefair.runtime.clusters.tls import write_certificates
from ridefair.runtime.runner import Runner
from ridefair.trips.generate import write_city as write_trips
from tests.cluster.cases import tables, write_city
from tests.cluster.processes import PATIENCE, Cluster, joined


@pytest.mark.parametrize("workers", [0, 1, 2])
def test_any_number_of_local_workers_gives_the_same_tables(processes, city, planned, tmp_path, workers):
    command = processes.ridefair("plan", city, "--out", "run", "--workers", workers, "--no-report").ends(0)
    assert tables(tmp_path / "run") == planned
    assert ("Dashboard: http://127.0.0.1:" in command.err) == (workers > 0)


def every_job(folder, city, log, trips, zones):
    quiet, trimmed = {"report": False}, {"hours": "18:00-18:30", "zones": zones, "valuations": "gaussian"}
    # More arcs than one block of curves holds.
    ridefair.plan(write_city(folder / "wide", zones=65, slots=4), folder / "plan", **quiet)
    ridefair.plan(city, folder / "live", dispatch="live", **quiet)
    (orders := folder / "orders.txt").write_text("slot,origin,destination,value\n0,1,2,30\n1,2,0,25\n")
    ridefair.replay(folder / "live", orders, folder / "replay", **quiet)
    ridefair.compare(city, folder / "compare", dispatch="committed", **quiet)
    ridefair.update(city, log, folder / "update")
    ridefair.learn(city, folder / "learn", days=6, replications=2, **quiet)
    ridefair.import_trips(trips, folder / "import", **quiet, **trimmed)
    ridefair.backtest(
        trips, folder / "backtest", test_days=2, dispatch="committed", prices="tariff", **quiet, **trimmed
    )
    return {job.name: tables(job) for job in folder.iterdir() if job.is_dir()}


def test_every_job_gives_the_same_tables_on_a_worker_with_many_threads(processes, city, logs, tmp_path):
    cluster = Cluster(processes)
    cluster.add("--no-nanny", threads=4, env={"POLARS_MAX_THREADS": "5", "OPENBLAS_NUM_THREADS": "3"})
    inputs = (city, logs[0], *write_trips(tmp_path, 0))
    here = every_job(tmp_path / "here", *inputs)
    with ridefair.cluster(cluster.address, wait=PATIENCE) as client:
        stdout = client.run(lambda: id(__import__("sys").stdout))
        there = every_job(tmp_path / "there", *inputs)
        assert client.run(lambda: id(__import__("sys").stdout)) == stdout
    assert len(here) == 9
    assert [job for job in here if here[job] != there[job]] == []


def test_a_long_sum_does_not_depend_on_the_threads_of_blas():
    values = np.random.default_rng(0).normal(size=(20, 100_001))
    sums = []
    for threads in (1, 2):
        with threadpoolctl.threadpool_limits(threads):
            sums.append(Runner().call("sum", lambda: [row @ row for row in values]))
    assert sums[0] == sums[1]


def test_a_scheduler_and_a_callers_own_client_give_the_same_tables(cluster, processes, city, planned, tmp_path):
    processes.ridefair("plan", city, "--out", "run", "--scheduler", cluster.address, "--no-report").ends(0)
    assert tables(tmp_path / "run") == planned
    with distributed.Client(cluster.address, timeout=PATIENCE) as client:
        with distributed.get_task_stream(client) as stream:
            ridefair.plan(city, tmp_path / "own", report=False)
        assert client.status == "running"
    assert tables(tmp_path / "own") == planned
    assert {"curves", "dispatch", "pay"} <= {task["key"][0].rpartition("-")[0] for task in stream.data}


def test_tls_gives_the_same_tables_and_refuses_strangers(processes, city, planned, tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    processes.ridefair("cluster", "certificates", ours).ends(0)
    write_certificates(theirs, 1)

    def flags(role):
        return "--protocol", "tls", "--tls-ca-file", ours / "ca.pem", "--tls-cert", ours / f"{role}.pem"

    def settings(**files):
        tls = "DASK_DISTRIBUTED__COMM__TLS__"
        return {tls + name: str(ours / file) for name, file in files.items()}

    cluster = Cluster(processes, *flags("scheduler"))
    joined(cluster.add("--no-nanny", *flags("worker")))
    (theirs / "ca.pem").write_bytes((ours / "ca.pem").read_bytes())  # The authority is no secret.

    def plan(out, *options, address=cluster.address, env=None):
        return processes.ridefair("plan", city, "--out", out, "--no-report", "--scheduler", address, *options, env=env)

    refused = {
        "needs a certificate": plan("none", env={"XDG_CONFIG_HOME": str(tmp_path / "no keys")}),
        "that --tls holds its certificates": plan("other", "--tls", theirs),
        "whether it needs tls:// or --tls": plan("plain", address=cluster.address.replace("tls", "tcp")),
    }
    anonymous = ssl.create_default_context(cafile=ours / "ca.pem")
    anonymous.check_hostname = False
    connection = socket.create_connection(("127.0.0.1", int(cluster.address.rpartition(":")[2])), PATIENCE)
    with pytest.raises(ssl.SSLError, match="CERTIFICATE_REQUIRED"), anonymous.wrap_socket(connection) as wire:
        wire.recv(1)
    for message, command in refused.items():
        assert message in command.ends(2).err
    assert not any((tmp_path / out).exists() for out in ("none", "other", "plain"))

    plan("settings", env=settings(CA_FILE="ca.pem", CLIENT__CERT="client.pem")).ends(0)
    with ridefair.cluster(cluster.address.removeprefix("tls://"), tls=ours):
        ridefair.plan(city, tmp_path / "option", report=False)
    assert tables(tmp_path / "settings") == tables(tmp_path / "option") == planned
