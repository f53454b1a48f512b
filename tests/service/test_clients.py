"""Clients as people really have them: generated ones, ones that send dates, and ones that stall or send too much."""

import importlib
import json
import signal
import socket
import subprocess
import sys

import pytest

from tests.service.cases import Server, rows
from tests.service.test_calls import CALLS, CAR, MOVE, SHIFT, TRIP
from tests.street.cases import orders_of, requests_of, shifts_of
from workflows.client import Service

HEAD = b"POST /quote HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n"
STALLS = {"silent": b"", "half a head": HEAD[:30], "half a body": HEAD + b'{"requests": ['}


@pytest.fixture(scope="module")
def generated(impatient, tmp_path_factory):
    """Makes a call through a client that openapi-python-client wrote, which has to find nothing to warn of."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.json").write_text(json.dumps(impatient.ask("openapi.json")[1]))
    (folder / "config.json").write_text('{"post_hooks": []}')
    options = "--path openapi.json --config config.json --meta none --output-path fleet_client --fail-on-warning"
    command = [sys.executable, "-m", "openapi_python_client", "generate", *options.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        package, models = importlib.import_module("fleet_client"), importlib.import_module("fleet_client.models")

        def call(route, body):
            typed = getattr(models, f"{route.title()}Body").from_dict(body)
            with package.Client(impatient.url, httpx_args={"trust_env": False}) as client:
                operation = importlib.import_module(f"fleet_client.api.default.{route}")
                answer = operation.sync_detailed(client=client, body=typed)
            return answer.status_code, answer.parsed.to_dict()

        yield call


@pytest.mark.parametrize("route", CALLS)
def test_a_generated_client_makes_every_call(impatient, generated, route):
    status, answer = generated(route, impatient.example(route))
    assert (status, answer) == impatient.ask(route, impatient.example(route)) and status == 200


def test_a_generated_client_sends_nulls_points_and_drivers_and_sees_a_413(generated):
    cars = [CAR | {"car": "lost", "zone": None}, CAR | {"zone": [10, 50], "until": None}]
    answer = generated("match", {"minute": 3, "cars": cars, "requests": [TRIP | {"request": "r", "fare": 30}]})[1]
    assert ([move["car"] for move in answer["moves"]], [row["row"] for row in answer["set_aside"]]) == ([1], [0])

    log = {"shifts": [SHIFT | {"driver": 17, "start": 1900, "until": 2030}], "moves": []}
    assert "time_numbers clock" in generated("settle", log)[1]["error"]
    ledger = generated("settle", log | {"time_numbers": "clock"})[1]["ledger"]
    assert {(row["driver"], row["end"]) for row in ledger} == {(17, 90)}

    status, answer = generated("quote", {"requests": [TRIP | {"note": "x" * (33 << 20)}]})
    assert status == 413 and "32 MiB" in answer["error"]


def test_utc_is_moved_to_the_city_s_clock_and_a_replan_ends_with_its_day(impatient, town):
    def quoted(minute):
        return service.call("quote", requests=[TRIP | {"minute": minute}])

    def settled(start, until):
        return service.call("settle", shifts=[SHIFT | {"start": start, "until": until}], moves=[MOVE])["ledger"]

    service = Service(impatient.url)
    assert settled("2026-03-07T01:00:00.000Z", "2026-03-07T02:30:00.000Z") == settled(0, 90)
    seen = requests_of(orders_of(town, 0, 3.0)).query("minute < 30").assign(fare=lambda rows: rows.meter, accepted=True)
    fleet = rows(shifts_of(town).assign(free=30))
    service.call("replan", minute="2026-03-05T19:00:00-06:00", cars=fleet, seen=[])
    monday = quoted("2026-03-10T00:50:00.000Z")
    busy = service.call("replan", minute="2026-03-07T01:30:00.000Z", cars=fleet, seen=rows(seen))
    friday = quoted("2026-03-06T19:50:00-06:00")
    assert (friday["plan"], friday["replanned_for"], friday["replanned_at"]) == (busy["plan"], "2026-03-06", 30)
    assert quoted("2026-03-10T00:50:00.000Z") == monday and monday["replanned_at"] is None
    assert friday["fares"] > monday["fares"]


@pytest.mark.quick
def test_utc_is_refused_by_a_plan_with_no_time_zone(server):
    for minute in ("2026-03-06T19:05:00Z", "2026-03-06T19:05:00+00:00"):
        status, answer = server.ask("quote", {"requests": [TRIP | {"minute": minute}]})
        assert (status, answer["field"]) == (422, "minute") and "no time zone" in answer["error"]
        status, answer = server.ask("match", {"minute": minute, "cars": [], "requests": []})
        assert status == 422 and "no time zone" in answer["error"]


def test_a_replan_with_no_date_is_not_carried_into_the_next_day(impatient):
    service = Service(impatient.url)

    def replanned_at(minute):
        return service.call("match", minute=minute, cars=[CAR], requests=[])["replanned_at"]

    service.call("replan", minute=30, cars=[CAR], seen=[])
    assert service.call("quote", requests=[TRIP])["replanned_at"] is None
    assert [replanned_at(minute) for minute in (29.9, 30, 89)] == [30, 30, 30]
    assert [replanned_at(minute) for minute in (0, 30, 89)] == [None, None, None]


@pytest.mark.parametrize(
    ("route", "headers", "status"), [("quote", {}, 413), ("quote", {"Origin": "null"}, 403), ("nowhere", {}, 404)]
)
def test_a_client_that_sends_all_before_it_listens_sees_its_refusal(impatient, route, headers, status):
    assert impatient.ask(route, b" " * (40 << 20), headers | {"Connection": "close"})[0] == status


def stalled(server, sent):
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=60)
    connection.sendall(sent)
    return connection


def heard(connection):
    """All that the service sends until it closes the connection."""
    with connection:
        return connection.makefile("rb").read()


def test_a_stalled_call_is_closed_and_a_connection_that_rests_between_calls_is_not(impatient):
    resting = impatient.connect()
    resting.request("GET", "/health")
    resting.getresponse().read()
    connections = {name: stalled(impatient, sent) for name, sent in STALLS.items()}
    again = impatient.connect()
    again.request("GET", "/health")
    again.getresponse().read()
    again.sock.sendall(STALLS["half a head"])

    assert [heard(each)[:12] for each in (*connections.values(), again.sock)] == [b"", b"", b"HTTP/1.1 408", b""]
    assert impatient.ask("health", connection=resting)[0] == 200
    assert "Traceback" not in impatient.process.err


def test_stalled_calls_do_not_hold_up_a_stop(processes, run):
    server = Server(processes, run, "--read-timeout", 2)
    connections = [stalled(server, sent) for sent in STALLS.values()]
    server.ask("health")  # By its answer, the server has also begun the other calls.
    server.process.popen.send_signal(signal.SIGTERM)
    server.process.ends(0)
    assert heard(connections[-1]).startswith(b"HTTP/1.1 408")
    assert "timeout graceful shutdown exceeded" not in server.process.err
