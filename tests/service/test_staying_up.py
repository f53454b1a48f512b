"""New runs, replicas, and what an operator sees of them."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

import ridefair
from ridefair.errors import StoreError
from ridefair.folders.markets import write_market
from ridefair.folders.runs import StoredRun
from ridefair.operating.calls import Operator
from ridefair.service import metrics
from ridefair.service.answers import Answers
from ridefair.service.bodies import Body, encoded
from ridefair.service.plans import Plans
from ridefair.service.routes import ROUTES
from ridefair.service.sharing import REPLAN, RUN, Shared
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location
from tests.cluster.processes import ROOT, Processes, free_port, until
from tests.service.cases import Server, rows
from tests.street.conftest import metered  # noqa: F401
from tests.week.cases import WEEK, asked
from tests.week.cases import town as week_town
from tests.week.conftest import week_run  # noqa: F401
from tests.week.test_calls_at_any_time import fleet_at, rush
from workflows import client

QUOTE = {"requests": [{"minute": 20, "origin": "A", "destination": "B", "meter": 100}]}
ALERTS = ROOT / "cluster/alerts.yaml"


@pytest.fixture(scope="module")
def runs(tmp_path_factory, run, metered, week_run):  # noqa: F811
    folder = tmp_path_factory.mktemp("runs")
    for name, each in {"priced": run, "metered": metered, "week": week_run}.items():
        shutil.copytree(each.path, folder / name)
    return folder


def replica(processes, runs):
    return Server(processes, SimpleNamespace(path=runs / "priced"), "--shared", runs / "shared")


@pytest.fixture(scope="module")
def replicas(runs):
    with Processes(runs) as processes:
        yield replica(processes, runs), replica(processes, runs)


def told(replicas, name):
    """The first is told, and the others follow."""
    status, answer = replicas[0].ask("reload", {"run": name})
    assert (status, answer.get("run")) == (200, name), answer
    until(lambda: all(each.ask("health")[1]["plan"] == answer["plan"] for each in replicas), "the replicas to agree")
    return answer


def figures(server):
    families = text_string_to_metric_families(server.ask("metrics")[1])
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_no_call_fails_while_runs_are_swapped_and_going_back_is_the_same_step(replicas, runs):
    answers, swapping = [], threading.Event()

    def call():
        while not swapping.is_set():
            answers.extend(each.ask("quote", QUOTE) for each in replicas)

    (caller := threading.Thread(target=call)).start()
    try:
        first, second = told(replicas, "priced"), told(replicas[::-1], "metered")
        assert told(replicas, second["previous_run"])["plan"] == first["plan"] != second["plan"]
    finally:
        swapping.set()
        caller.join()
    own = ridefair.StreetDispatcher(runs / "priced").quote(pd.DataFrame(QUOTE["requests"]))[0]
    assert {status for status, _ in answers} == {200}
    assert {(answer["plan"], *answer["fares"]) for _, answer in answers} == {
        (first["plan"], own),
        (second["plan"], 100),
    }


@pytest.mark.parametrize(
    ("name", "damaged", "message"),
    [
        ("cut", "run.zarr/pay/plan_potential/c.0", "damaged"),
        ("unfinished", "summary.json", "summary.json"),
        ("absent", None, "absent"),
        ("../elsewhere", None, "beside"),
        ("s3://bucket/run", None, "beside"),
    ],
)
def test_a_damaged_or_foreign_run_is_refused_and_the_old_one_goes_on(replicas, runs, name, damaged, message):
    before = [each.ask("quote", QUOTE) for each in replicas]
    if damaged:
        (shutil.copytree(runs / "metered", runs / name) / damaged).write_bytes(b"{")
    status, answer = replicas[0].ask("reload", {"run": name})
    assert status == 422 and message in answer["error"]
    assert [each.ask("quote", QUOTE) for each in replicas] == before
    assert replicas[0].ask("health")[1]["ready"]


def test_a_run_that_is_written_again_is_taken_up_only_when_told(replicas, runs, town):
    shutil.copytree(runs / "metered", runs / "nightly")
    before = told(replicas, "nightly")["plan"]
    ridefair.plan(town, runs / "nightly", dispatch="street", prices="meter", effort="quick", report=False)
    assert replicas[0].ask("quote", QUOTE)[1]["plan"] == before
    replicas[0].process.popen.send_signal(signal.SIGHUP)
    until(lambda: all(each.ask("health")[1]["plan"] != before for each in replicas), "both to take it up")


def as_sent(table):
    return rows(table.astype({name: str for name in ("minute", "free", "until") if name in table}))


@pytest.mark.parametrize(("name", "now"), [("priced", "2026-03-03 19:20"), ("week", "2026-03-15 23:20")])
def test_replicas_quote_alike_as_soon_as_one_has_planned_again(replicas, runs, processes, name, now):
    now, usual = pd.Timestamp(now), told(replicas, name)["plan"]
    later = {"requests": as_sent(asked(*((now + pd.Timedelta(minutes=ahead), "A", "B") for ahead in (5, 45))))}
    fares = []
    for turn, an_hour in enumerate((2, 300)):
        body = {"minute": str(now), "cars": as_sent(fleet_at(now)), "seen": as_sent(rush(now, 3, an_hour))}
        plan = replicas[turn].ask("replan", body)[1]["plan"]
        mine, theirs = (each.ask("quote", later)[1] for each in (replicas[1 - turn], replicas[turn]))
        assert mine == theirs and mine["plan"] == plan != usual
        fares.append(mine["fares"])
    assert fares[0][0] == fares[1][0] and fares[0][1] < fares[1][1]
    if name == "week":
        assert replica(processes, runs).ask("quote", later)[1] == mine  # One that starts later, on another run.
    assert told(replicas, name)["replanned_at"] is None


def replan_and_its_file(replicas, runs):
    """The run's own answer, and the file of a replan that has 75 minutes to go."""
    told(replicas, "priced")
    usual = replicas[1].ask("quote", QUOTE)
    replicas[0].ask("replan", {"minute": 15, "cars": [], "seen": []})
    assert replicas[1].ask("quote", QUOTE)[1]["replanned_at"] == 15
    return usual, runs / "shared" / REPLAN


def test_a_replan_lapses_when_its_hours_have_really_passed(replicas, runs):
    usual, file = replan_and_its_file(replicas, runs)
    for minutes, lapsed in ((70, False), (80, True)):
        os.utime(file, (time.time() - 60 * minutes,) * 2)
        assert [each.ask("quote", QUOTE) == usual for each in replicas] == [lapsed] * 2
    assert replicas[0].ask("health")[1]["replanned_at"] is None


def flipped(content, bit):
    return content[: bit // 8] + bytes([content[bit // 8] ^ 1 << bit % 8]) + content[bit // 8 + 1 :]


def test_no_wrong_bit_in_a_shared_file_is_believed_or_raises_another_error(replicas, runs, tmp_path):
    replan_and_its_file(replicas, runs)
    shared, key = Shared(shutil.copytree(runs / "shared", tmp_path / "shared")), told(replicas, "priced")["plan"]
    for name, read in ((RUN, lambda: shared.told().name), (REPLAN, lambda: fingerprint(shared.replan(key)))):
        file, right, refused = tmp_path / "shared" / name, read(), 0
        good = file.read_bytes()
        # Headers lie at both ends. The steps are odd, so that each bit of a byte has its turn.
        bits = [*range(0, 8 * len(good), 211), *range(0, 1_000, 7), *range(8 * len(good) - 1_000, 8 * len(good), 7)]
        for content in (*(flipped(good, bit) for bit in bits), good[:-9], b"", b"[" * 9_999):
            file.write_bytes(content)
            try:
                assert read() == right
            except StoreError:
                refused += 1
        assert refused > len(bits) / 2


def test_damaged_shared_files_stop_no_call_and_no_new_replica(replicas, runs, processes):
    usual, file = replan_and_its_file(replicas, runs)
    good = file.read_bytes()
    unknown_packing = flipped(good, 8 * (good.index(b"PK\1\2") + 10))
    for content in (good[: len(good) // 2], flipped(good, 4 * len(good)), b"nonsense", unknown_packing):
        Location.of(file).write(content)
        assert [each.ask("quote", QUOTE) for each in replicas] == [usual] * 2
    (runs / "shared" / RUN).write_bytes(b"[" * 9_999)
    newcomer = replica(processes, runs)
    assert newcomer.ask("quote", QUOTE) == usual
    health = newcomer.ask("health")[1]
    assert "Call /reload" in health["fault"] and "Call /replan" in health["replan_fault"]
    told((*replicas, newcomer), "metered")
    assert not {"fault", "replan_fault"} & set(newcomer.ask("health")[1])


def test_a_fault_of_its_own_is_a_500_that_the_metrics_count(processes, runs):
    faulty = (
        "import runpy; from ridefair.service.metrics import Metrics; "
        "Metrics.quoted = lambda self, operator, found: 1 / int(found.minute[0] - 20); "
        "runpy.run_module('ridefair', run_name='__main__')"
    )
    server = Server.__new__(Server)
    server.port = free_port()
    processes.start(sys.executable, "-c", faulty, "serve", runs / "priced", "--port", server.port).says("Serving")
    status, answer = server.ask("quote", QUOTE)
    assert status == 500 and "fault of its own" in answer["error"]
    assert figures(server)["ridefair_calls_total", "quote", "500"] == 1


def test_an_idle_replica_forgets_what_its_last_match_showed(run, monkeypatch):
    answers = Answers(Plans(Operator.of(StoredRun(Location.of(run.path)))), counted := metrics.Metrics())
    job = QUOTE["requests"][0] | {"request": "r", "fare": 100, "booked_for": 20}
    answers.match(Body(ROUTES["match"], encoded({"minute": 20, "cars": [], "requests": [job]})))
    names = ("bookings_at_risk", "waiting_riders", "planned_requests_per_second", "planned_riders_per_second")
    assert all(counted.registry.get_sample_value(f"ridefair_{name}") > 0 for name in names)
    later = time.monotonic() + 600
    monkeypatch.setattr(metrics, "time", SimpleNamespace(monotonic=lambda: later, time=time.time))
    assert not any(counted.registry.get_sample_value(f"ridefair_{name}") for name in names)


def test_the_metrics_count_what_was_asked_and_answered(replicas, week_run):  # noqa: F811
    told(replicas, "week")
    server, now = replicas[0], pd.Timestamp("2026-03-07 12:00")
    before = figures(server)
    requests = asked(
        (now, "A", "B"), (now - pd.Timedelta(minutes=2), "A", "B"), (now - pd.Timedelta(minutes=10), "C", "B")
    )
    fares = server.ask("quote", {"requests": as_sent(requests)})[1]["fares"]
    body = {"minute": str(now), "cars": as_sent(fleet_at(now)), "requests": as_sent(requests)}
    server.ask("match", body)
    server.ask("match", body | {"requests": as_sent(requests[2:])})
    shift = {"car": 1, "zone": "A", "start": 0, "until": 60}
    ride = {"car": 1, "kind": "ride", "start": 0, "end": 9, "origin": "A", "destination": "B"}
    server.ask("settle", {"shifts": [shift], "moves": [ride]})
    after = figures(server)
    more = {key: value - before.get(key, 0) for key, value in after.items()}

    assert more["ridefair_requests_total",] == 3
    assert more["ridefair_quote_multiplier_sum",] == pytest.approx(sum(fares) / 100, abs=1e-3)
    assert more["ridefair_moves_total", "ride"] == 2
    assert more["ridefair_promised_wait_minutes_sum",] == pytest.approx(1 + 2 + 1)
    assert (more["ridefair_unserved_riders_total",], after["ridefair_waiting_riders",]) == (1, 1)
    assert [more[f"ridefair_{whose}travel_minutes_total", "settled"] for whose in ("", "planned_")] == [9, 6]
    assert after["ridefair_planned_requests_per_second",] == pytest.approx(40 / 0.7 / 3600)
    assert after["ridefair_planned_riders_per_second",] == pytest.approx(40 / 3600)
    assert 0 < after["ridefair_plan_age_seconds",] < 7200
    assert set(re.findall(r"ridefair_\w+", ALERTS.read_text())) <= {key[0] for key in after}


def test_a_job_that_must_be_done_is_at_risk_and_not_unserved(replicas):
    told(replicas, "priced")
    before, job = figures(replicas[0]), QUOTE["requests"][0] | {"fare": 100}
    jobs = [job | {"request": "the booking", "booked_for": 20}, job | {"request": "a hail"}]
    jobs.append(job | {"request": "a job of the dispatcher's", "must_serve": True})
    replicas[0].ask("match", {"minute": 30, "cars": [], "requests": jobs})
    after = figures(replicas[0])
    assert after["ridefair_bookings_at_risk",] == 2
    assert after["ridefair_unserved_riders_total",] - before["ridefair_unserved_riders_total",] == 1


def test_the_example_client_drives_an_evening_of_a_week(replicas, tmp_path):
    told(replicas, "week")
    write_market(week_town(), Location.of(tmp_path))
    ride = {"origin": "A", "destination": "B", "value": 9, "minutes": 6, "day": "2026-03-08", "hours": "23:30-00:30"}
    pd.DataFrame({"minute": [5, 25, 45], **ride}).to_csv(tmp_path / "sunday.csv", index=False)
    day = client.drive(client.Service(replicas[0].url), client.Recorded(tmp_path, tmp_path / "sunday.csv", 10), 10)
    starts = sorted(row["start"] - WEEK for row in day["ledger"] if row["kind"] == "ride")
    assert starts == pytest.approx([-20, 0, 20], abs=5)


def test_it_says_that_it_is_not_ready_until_it_is_warm_and_an_early_call_waits(processes, runs):
    server = Server.__new__(Server)
    server.port = free_port()
    processes.ridefair("serve", runs / "week", "--port", server.port)

    def health():
        try:
            return server.ask("health")
        except ConnectionError:
            return None

    assert until(health, "it to listen") == (503, {"status": "warming", "ready": False})
    assert server.ask("quote", QUOTE)[0] == 200
    assert server.ask("health")[1].items() >= {"status": "ok", "ready": True, "run": "week"}.items()


def test_the_alerts_are_silent_in_ordinary_hours_and_all_fire_and_have_a_remedy():
    names = re.findall(r"alert: (\w+)", ALERTS.read_text())
    assert re.findall(r"`(Ridefair\w+)`", (ROOT / "docs/runbook.md").read_text()) == names
    if not shutil.which("promtool"):
        pytest.skip("there is no promtool on PATH")
    for command in (("check", "rules", ALERTS), ("test", "rules", Path(__file__).with_name("alerts.yaml"))):
        done = subprocess.run(["promtool", *command], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
