"""The dashboard and the performance report, in a real browser."""

import re
import shutil

import pytest

import ridefair
from tests.cluster.processes import PATIENCE, Trap, free_port

PLOTTED = """() => [...Bokeh.documents[0].all_models].flatMap(
    model => [...(model.data?.name ?? []), ...(model.options ?? [])])"""


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        page = playwright.chromium.launch(executable_path=chromium, args=[only_loopback]).new_page()
        page.set_default_timeout(PATIENCE * 1000)
        yield page


def shows(page, pattern):
    page.wait_for_function(
        f"pattern => window.Bokeh?.documents[0] && ({PLOTTED})().some(name => RegExp(pattern).test(name))", arg=pattern
    )


def test_the_dashboard_and_the_report_name_the_stages(processes, page, city, tmp_path):
    trap, port = Trap(tmp_path), free_port()
    trap.set("pay", "write", "hold")
    options = ("--workers", 1, "--dashboard-address", port, "--performance-report", "--no-report")
    command = processes.ridefair("plan", city, "--out", "run", *options, env=trap.env)
    link = command.says(r"Dashboard: (\S+)\n")[1]
    assert link == f"http://127.0.0.1:{port}/status"
    trap.wait(command)
    page.goto(link)
    for stage in ("curves", "dispatch", "pay"):
        shows(page, f"^{stage}$")
    page.goto(link.replace("status", "individual-fine-performance-metrics"))
    shows(page, "^plan-[0-9a-f]{8}$")
    page.goto("about:blank")
    trap.release()
    command.ends(0)

    page.goto((tmp_path / "run/performance.html").as_uri())
    for stage in ("curves", "dispatch", "pay"):
        shows(page, f"^{stage}$")


def test_each_job_is_one_span(cluster, city, logs, tmp_path):
    def spans(dask_scheduler):
        found = dask_scheduler.extensions["spans"].spans.items()
        return {id: (span.name[-1], {group.prefix.name for group in span.groups}) for id, span in found}

    before = cluster.client.run_on_scheduler(spans)
    with ridefair.cluster(cluster.address):
        ridefair.plan(city, tmp_path / "run", report=False)
        ridefair.update(city, logs[0], tmp_path / "beliefs")
    new = [span for id, span in cluster.client.run_on_scheduler(spans).items() if id not in before and span[1]]
    assert [(re.sub("-.*", "", name), stages & {"curves", "dispatch", "pay", "update"}) for name, stages in new] == [
        ("plan", {"curves", "dispatch", "pay"}),
        ("update", {"update"}),
    ]


def test_a_performance_report_replaces_only_its_own_kind(cluster, city, tmp_path):
    file, saved = tmp_path / "performance.html", []
    for _ in range(2):
        with ridefair.cluster(cluster.address, performance_report=file):
            ridefair.plan(city, tmp_path / "run", report=False)
        saved.append(file.read_text())
    assert saved[0] != saved[1]
    file.write_text("mine")
    with pytest.raises(ridefair.InputError, match="did not write it"):
        ridefair.cluster(cluster.address, performance_report=file).__enter__()
    assert file.read_text() == "mine"
