"""`ridefair cluster`, and the settings beside it."""

import asyncio
import contextlib
import http.client
import os
import socket
import stat
from urllib.parse import urlsplit

import dask
import pytest
import yaml

import ridefair
from ridefair.runtime.clusters.remote import greet
from ridefair.runtime.clusters.serving import Machine
from ridefair.runtime.clusters.settings import SETTINGS
from ridefair.runtime.clusters.tls import security, write_certificates
from tests.cluster.cases import tables, visible
from tests.cluster.processes import ROOT, until

ANY_PORTS = ("--port", 0, "--dashboard-address", 0)


def test_one_command_starts_a_cluster_that_others_join_and_ctrl_c_ends_it(processes, city, planned, tmp_path):
    write_certificates(tls := tmp_path / "tls", 1)
    head = processes.ridefair("cluster", "start", "--workers", 1, "--tls", tls, *ANY_PORTS)
    address = head.says(r"Scheduler: (tls://\S+)\n")[1]
    more = processes.ridefair("cluster", "join", address, "--workers", 2, "--tls", tls)
    more.says("Workers: 2")
    with ridefair.cluster(address, tls=tls) as client:
        assert list(client.run(dask.config.get, "distributed.worker.memory.pause").values()) == [False] * 3
        ridefair.plan(city, tmp_path / "run", report=False)
    assert tables(tmp_path / "run") == planned
    assert head.listens_on() == more.listens_on() == {"127.0.0.1"}
    head.ctrl_c()
    for command in (head, more):
        command.ends(0)
    until(lambda: not head.family() + more.family(), "their processes to end")


def refuses_strangers(address, dashboard, certificates):
    """Neither plain TCP nor another cluster's keys get an answer, and HTTP shows no logs."""
    write_certificates(certificates, 1)
    with pytest.raises(ridefair.ClusterError, match="cannot be reached"):
        asyncio.run(greet(address.replace("tls:", "tcp:"), security(None), "client", 0.3))
    with pytest.raises(ridefair.ClusterError, match="cannot be reached"):
        asyncio.run(greet(address, security(certificates, "client"), "client", 0.3))
    for path, status in {"/health": 200, "/info/main/logs.html": 404, "/json/identity.json": 404}.items():
        with contextlib.closing(http.client.HTTPConnection(urlsplit(dashboard).netloc)) as connection:
            connection.request("GET", path)
            assert connection.getresponse().status == status


def test_the_cluster_of_one_command_answers_nobody_else(tmp_path):
    with ridefair.cluster(workers=1, dashboard_address=0) as client:
        assert [address[:6] for address in client.run(os.getpid)] == ["tls://"]
        refuses_strangers(client.scheduler.address, client.dashboard_link, tmp_path)


def test_a_cluster_that_stays_up_answers_only_its_user(processes, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "mine"))
    head = processes.ridefair("cluster", "start", "--workers", 0, *ANY_PORTS)
    address, dashboard = head.says(r"Scheduler: (tls://\S+)\nDashboard: (\S+)\n").groups()
    with ridefair.cluster(address) as client:
        assert client.run_on_scheduler(os.getpid) == head.popen.pid
    assert stat.S_IMODE((tmp_path / "mine/ridefair/certificates").stat().st_mode) == 0o700
    refuses_strangers(address, dashboard, tmp_path / "others")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "theirs"))
    with pytest.raises(ridefair.ClusterError, match="needs a certificate"):
        ridefair.cluster(address).__enter__()


def test_a_port_that_is_taken_and_a_scheduler_that_is_absent_get_messages(processes):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        options = ("--workers", 0, "--port", port, "--dashboard-address", 0, "--insecure")
        start = processes.ridefair("cluster", "start", *options)
        join = processes.ridefair("cluster", "join", f"127.0.0.1:{port}", "--wait", 1)
        assert "cannot listen" in start.ends(2).err
        assert "cannot be reached" in join.ends(2).err


def test_a_cluster_beyond_this_machine_needs_tls_or_consent(tmp_path):
    write_certificates(tmp_path, 1)
    with pytest.raises(ridefair.InputError, match="can run any code"):
        Machine().check_private("0.0.0.0", security(None))
    Machine(insecure=True).check_private("0.0.0.0", security(None))
    Machine().check_private("0.0.0.0", security(tmp_path, "scheduler"))


def test_keys_are_private_and_never_replaced(tmp_path):
    files = write_certificates(tmp_path, 1)
    assert {stat.S_IMODE(file.stat().st_mode) for file in files} == {0o600}
    assert b"PRIVATE KEY" not in (tmp_path / "ca.pem").read_bytes()
    (tmp_path / "ca.pem").unlink()
    before = visible(tmp_path)
    with pytest.raises(ridefair.InputError, match="is there already"):
        write_certificates(tmp_path, 1)
    assert visible(tmp_path) == before


def test_the_settings_file_says_what_the_commands_apply():
    applied = {}
    dask.config.set(SETTINGS, config=applied)
    assert yaml.safe_load((ROOT / "cluster/dask.yaml").read_text()) == applied
