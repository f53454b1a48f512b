"""Clusters between two hosts. Each is a network namespace, and has no route but the cable between them."""

import os
import shutil
import subprocess
import sys

import pytest

from ridefair.runtime.clusters.tls import write_certificates
from tests.cluster.cases import tables
from tests.cluster.processes import RIDEFAIR, ROOT, Trap, until

HEAD, NODE = "10.77.0.1", "10.77.0.2"
SCHEDULER = f"tls://{HEAD}:8786"


class Host:
    """It lasts as long as its processes do."""

    def __init__(self, processes):
        self.processes = processes
        self.pid = processes.start("unshare", "--net", "sleep", "infinity").popen.pid
        until(lambda: os.readlink(f"/proc/{self.pid}/ns/net") != os.readlink("/proc/self/ns/net"), "a namespace")

    def start(self, *command, **options):
        return self.processes.start("nsenter", "--target", self.pid, "--net", *command, **options)

    def run(self, line):
        return self.start(*line.split()).ends(0).out

    def listens_on(self):
        return {line.split()[3].rpartition(":")[0] for line in self.run("ss -ltnH").splitlines()}


@pytest.fixture
def hosts(processes, tmp_path):
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "ss"))):
        pytest.skip("needs Linux, with iproute2")
    if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make network namespaces")
    head, node = Host(processes), Host(processes)
    head.run(f"ip link add cable type veth peer name cable netns {node.pid}")
    for host, address in ((head, HEAD), (node, NODE)):
        for line in (f"ip address add {address}/24 dev cable", "ip link set cable up", "ip link set lo up"):
            host.run(line)
    write_certificates(tmp_path / "tls", 1)
    return head, node


def serve(head, **options):
    head.start(*RIDEFAIR, "cluster", "start", "--host", HEAD, "--workers", 0, "--tls", "tls", **options).says("Workers")


def plan(head, city):
    options = ("--scheduler", SCHEDULER, "--tls", "tls", "--wait", 200, "--no-report")
    return head.start(*RIDEFAIR, "plan", city, "--out", "run", *options)


def test_a_plan_outlasts_a_host_whose_cable_is_cut(hosts, city, planned, tmp_path):
    (head, node), trap = hosts, Trap(tmp_path)
    impatient = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s"}  # The least that Dask takes.
    join = (*RIDEFAIR, "cluster", "join", SCHEDULER, "--workers", 1, "--tls", "tls")
    trap.set("dispatch", "write", "hold")
    serve(head, env=impatient)
    lost = node.start(*join, env=trap.env | impatient)
    command = plan(head, city)
    trap.wait(command)
    assert node.listens_on() == {NODE, "127.0.0.1"}

    node.run("ip link set cable down")
    head.start(*join)
    assert f"ssh -L 8787:127.0.0.1:8787 {HEAD}" in command.ends(0).err
    assert tables(tmp_path / "run") == planned
    trap.release()
    lost.says("is out of reach")


def test_the_slurm_job_works_on_a_node_with_no_route_to_the_internet(hosts, city, planned, tmp_path):
    head, node = hosts
    options = ("--host", HEAD, "--tls", "tls", "--workers", 1, "--dry-run")
    script = head.start(sys.executable, ROOT / "cluster/slurm.py", *options).ends(0).out
    serve(head)
    node.start("bash", "-c", script)
    plan(head, city).ends(0)
    assert tables(tmp_path / "run") == planned
    assert node.listens_on() == {NODE, "127.0.0.1"}
