"""What the service answers, to good calls and to bad ones."""

import json
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

import ridefair
from ridefair.folders.markets import write_market
from ridefair.service.bodies import ObjectCounter
from ridefair.store.location import Location
from tests.cluster.processes import ROOT
from tests.points.cases import HOURS
from tests.points.conftest import river, river_files, river_folder, river_run  # noqa: F401
from tests.service.cases import Remote, Server, rows
from tests.street.cases import drive, orders_of, requests_of, shifts_of
from workflows.client import Service

CALLS = ["quote", "match", "replan", "settle"]
TRIP = {"minute": 3, "origin": "A", "destination": "B", "meter": 9}
CAR = {"car": 1, "zone": "A", "free": 0, "until": 90}


def test_a_day_gives_the_same_ledger_as_in_python_though_the_server_is_killed_in_the_middle(
    processes, run, town, dispatcher
):
    requests, servers = requests_of(orders_of(town, 0, 1.6), limit=1.3), [Server(processes, run)]

    def restart(minute):
        if minute in (37, 60):
            servers[-1].process.stop()
            servers.append(Server(processes, run, port=servers[0].port))

    service, shifts = Service(servers[0].url), shifts_of(town)
    moves = drive(Remote(service, restart), town, requests, replan=True)
    served = service.call("settle", shifts=rows(shifts), moves=rows(moves), balance="daily")
    expected = dispatcher.settle(shifts, drive(dispatcher, town, requests, replan=True), "daily")
    pd.testing.assert_frame_equal(pd.DataFrame(served["ledger"]), expected, check_dtype=False, check_exact=True)
    assert served["payroll"] == expected.attrs["payroll"]
    assert len(servers) == 3 and not moves.equals(drive(dispatcher, town, requests))


def rides_of_the_example_client(server, market, orders):
    command = [sys.executable, "-S", ROOT / "workflows/client.py", market, orders, "--url", server.url]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout.split()[0])


def test_the_example_client_drives_a_day(server, run, town, tmp_path):
    town_folder, orders = tmp_path / "market", orders_of(town, 0)
    write_market(town, Location.of(town_folder))
    orders.to_csv(tmp_path / "orders.csv", index=False)
    assert 0.5 * len(orders) < rides_of_the_example_client(server, town_folder, tmp_path / "orders.csv") <= len(orders)


def test_at_points_the_examples_and_the_example_client_send_points(request, processes, tmp_path):
    files, market, run = map(request.getfixturevalue, ("river_files", "river_folder", "river_run"))
    server = Server(processes, run, "--log", "log")
    answers = {route: server.ask(route, server.example(route))[1] for route in ("estimate", *CALLS)}
    assert not any(answer.get("error") or answer.get("set_aside") for answer in answers.values()), answers
    assert [(move["kind"], "lon" in move) for move in answers["match"]["moves"]] == [("ride", True)]
    assert "unknown zone" not in str(answers["settle"]["mended"])

    day = {"hours": HOURS, "dates": "2026-03-03", "zones": market / "zones.csv", "report": False}
    ridefair.import_trips(files / "trips.parquet", tmp_path / "day", orders=True, **day)
    (orders := pd.read_csv(tmp_path / "day/orders.csv")[::10]).to_csv(tmp_path / "day/orders.csv", index=False)
    assert 0.5 * len(orders) < rides_of_the_example_client(server, market, tmp_path / "day/orders.csv") <= len(orders)
    lines = [json.loads(line) for file in tmp_path.glob("log/*") for line in file.read_text().split("\n")[:-1]]
    matches = [line["call"] for line in lines if line["route"] == "match"]
    assert {type(car["zone"]) for call in matches for car in call["cars"]} == {list}
    assert len({tuple(row["origin"]) for call in matches for row in call["requests"]}) > 0.5 * len(orders)


def test_each_answer_comes_whole_from_the_plan_that_it_names(server, town):
    seen = requests_of(orders_of(town, 0, 3.0)).query("minute < 30").assign(fare=lambda rows: rows.meter, accepted=True)
    bodies = [
        {"minute": 30, "cars": rows(shifts_of(town).assign(free=30)), "seen": rows(part)} for part in (seen, seen[::9])
    ]
    asked = {
        "requests": [TRIP | {"minute": 40, "origin": origin, "destination": to} for origin, to in ("AB", "AE", "CA")]
    }
    fares = {}
    for body in bodies:
        name = server.ask("replan", body)[1]["plan"]
        fares[name] = server.ask("quote", asked)[1]["fares"]
    assert len(set(map(tuple, fares.values()))) == 2
    with ThreadPoolExecutor(1) as pool:
        swapping, answers = pool.submit(lambda: [server.ask("replan", body) for body in bodies * 3]), []
        while not swapping.done():
            answers.append(server.ask("quote", asked)[1])
    assert {answer["plan"] for answer in answers} == set(fares)
    assert all(answer["fares"] == fares[answer["plan"]] for answer in answers)
    assert server.ask("health")[1].items() >= {"status": "ok", "plan": name, "replanned_at": 30}.items()


@pytest.mark.quick
@pytest.mark.parametrize("route", CALLS)
def test_the_description_s_example_gets_the_answer_that_it_describes(server, route):
    call = server.ask("openapi.json")[1]["paths"][f"/{route}"]["post"]
    jsonschema.validate(server.example(route), call["requestBody"]["content"]["application/json"]["schema"])
    status, answer = server.ask(route, server.example(route))
    assert status == 200 and not answer.get("set_aside")
    jsonschema.validate(answer, call["responses"]["200"]["content"]["application/json"]["schema"])


@pytest.mark.quick
def test_its_page_fetches_nothing_and_its_metrics_count_calls(server):
    def quotes():
        samples = [
            each for family in text_string_to_metric_families(server.ask("metrics")[1]) for each in family.samples
        ]
        wanted = ("ridefair_calls_total", {"route": "quote", "status": "200"})
        return sum(each.value for each in samples if (each.name, each.labels) == wanted)

    before, page = quotes(), server.ask("")[1]
    server.ask("quote", {"requests": [TRIP]})
    assert quotes() == before + 1
    assert "POST /match" in page and not re.search(r"<script|src=|https?://", page)
    assert server.ask("nowhere")[0] == 404 and server.ask("quote")[0] == 405


MOVE = {"car": 1, "kind": "ride", "start": 1, "end": 5, "origin": "A", "destination": "B", "fare": 9, "cost": 1}
SHIFT = {"car": 1, "zone": "A", "start": 0, "until": 90}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("route", "body", "place"),
    [
        ("quote", {"requests": [TRIP, TRIP | {"meter": "nine"}]}, ("requests", 1, "meter")),
        ("quote", {"requests": [TRIP, TRIP | {"meter": -1}]}, ("requests", 1, "meter")),
        ("quote", {"requests": [TRIP | {"minute": "teatime"}]}, ("requests", 0, "minute")),
        ("quote", {"requests": [TRIP, TRIP, {"minute": 3, "meter": 9}]}, ("requests", 2, "origin")),
        ("quote", {"requests": [TRIP, 7]}, ("requests", 1, "")),
        ("match", {"minute": 3, "cars": [CAR, CAR | {"car": 10**30}], "requests": []}, ("cars", 1, "car")),
        ("replan", {"minute": 15, "cars": [], "seen": [TRIP | {"fare": 9, "accepted": 2}]}, ("seen", 0, "accepted")),
        ("settle", {"shifts": [SHIFT], "moves": [MOVE, MOVE | {"kind": "nap"}]}, ("moves", 1, "kind")),
        ("settle", {"shifts": [SHIFT], "moves": [MOVE | {"fare": -3}]}, ("moves", 0, "fare")),
    ],
)
def test_a_bad_cell_is_named_by_its_field_and_its_row(server, route, body, place):
    status, answer = server.ask(route, body)
    assert (status, answer["table"], answer["row"], answer["field"]) == (422, *place)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b"", "not JSON"),
        (b'{"minute": NaN}', "not JSON"),
        (b'{"minute": "\xff"}', "not JSON"),
        (b"[" * 50_000, "not JSON"),
        ([], "not a JSON object"),
        ({"cars": [], "requests": []}, "minute is missing"),
        ({"minute": 3, "cars": {}, "requests": []}, "cars is an object"),
        ({"minute": 1e300, "cars": [], "requests": []}, "outside the plan's hours"),
    ],
    ids=range(8),
)
def test_a_bad_body_says_what_is_wrong(server, body, message):
    status, answer = server.ask("match", body)
    assert status == 422 and message in answer["error"]


@pytest.mark.quick
def test_a_car_outside_the_area_is_set_aside_and_fails_no_other(server):
    cars, requests = [CAR | {"car": "far", "zone": [0, 0]}, CAR], [TRIP | {"request": "r", "fare": 30}]
    status, answer = server.ask("match", {"minute": "19:03", "cars": cars, "requests": requests})
    assert (status, answer["moves"]) == (200, [{"car": 1, "kind": "ride", "request": "r", "destination": "B"}])
    assert [(row["table"], row["row"]) for row in answer["set_aside"]] == [("cars", 0)]


@pytest.mark.quick
def test_a_row_with_a_null_is_set_aside_and_fails_no_other(server):
    positions = [{"zone": None}, {"zone": [None, None]}, {"lon": None, "lat": None}, {"lon": 10, "lat": None}, {}]
    cars = [{"car": f"lost {row}", "free": 0} | position for row, position in enumerate(positions)]
    cars += [CAR | {"car": None}, CAR | {"car": 2, "free": None}, CAR | {"until": None}]
    good = TRIP | {"request": "r", "fare": 30}
    requests = [*(good | {"request": name} | {name: None} for name in good), good]
    status, answer = server.ask("match", {"minute": 3, "cars": cars, "requests": requests})
    assert (status, answer["moves"]) == (200, [{"car": 1, "kind": "ride", "request": "r", "destination": "B"}])
    assert [row["field"] for row in answer["set_aside"]] == [*["zone"] * 5, "car", "free", *good]

    assert server.ask("quote", {"requests": [TRIP | {"meter": None}]})[1]["fares"] == [None]
    answer = server.ask("replan", {"minute": 15, "cars": [CAR], "seen": [good | {"accepted": None}]})[1]
    assert [row["field"] for row in answer["set_aside"]] == ["accepted"]
    # Nobody's pay is dropped, so a log is refused.
    for null in ({"end": None}, {"origin": [None, None]}):
        status, answer = server.ask("settle", {"shifts": [SHIFT], "moves": [MOVE | null]})
        assert (status, answer["table"], answer["row"]) == (422, "moves", 0)


@pytest.mark.parametrize(
    ("length", "sent", "message"),
    [(40 << 20, b"{", "32 MiB"), (30 << 20, b'{"requests": [' + b"{}," * 200_001, "200,000 rows")],
    ids=["bytes", "rows"],
)
def test_too_much_is_refused_before_it_has_all_been_sent(server, length, sent, message):
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(b"POST /quote HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s" % (length, sent))
        answer = connection.makefile("rb").read().decode()
    assert answer.startswith("HTTP/1.1 413") and message in answer


@pytest.mark.quick
def test_braces_within_text_are_no_rows(server):
    named = TRIP | {"request": '\\"' + "{" * 250 + "\\"}
    status, answer = server.ask("quote", {"requests": [named] * 1_000})
    assert (status, len(answer["fares"])) == (200, 1_000)


@pytest.mark.quick
@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.text('{}"\\é')), st.integers(1, 9))
def test_rows_are_counted_however_the_body_is_cut_up(texts, size):
    content, counter = json.dumps({"requests": [{text: text} for text in texts]}).encode(), ObjectCounter()
    counts = [counter.after(content[start : start + size]) for start in range(0, len(content), size)]
    assert counts[-1] == 1 + len(texts)


TIMES = st.one_of(st.floats(-5, 100), st.sampled_from([0, 15, 90, "19:20", 1e300]))
FAMILIAR = (
    dict.fromkeys(("zone", "origin", "destination"), st.sampled_from([*"ABCDE", "?", [10.02, 50]]))
    | dict.fromkeys(("minute", "free", "until", "start", "end", "left"), TIMES)
    | {"car": st.sampled_from([1, "1", "=2"])}
)


def allowed_by(schema, familiar):
    """Any JSON that the schema allows. `familiar` cells are the town's own, so that calls get past the first checks."""
    if "enum" in schema:
        return st.sampled_from(schema["enum"])
    if "anyOf" in schema:
        return st.one_of([allowed_by(each, familiar) for each in schema["anyOf"]])
    if schema["type"] == "object":
        cells = {name: familiar.get(name, allowed_by(each, familiar)) for name, each in schema["properties"].items()}
        return st.fixed_dictionaries({name: cells.pop(name) for name in schema["required"]}, optional=cells)
    if schema["type"] == "array":
        sizes = {"min_size": schema.get("minItems", int(bool(familiar))), "max_size": schema.get("maxItems", 4)}
        return st.lists(allowed_by(schema["items"], familiar), **sizes)
    if schema["type"] in ("null", "boolean"):
        return st.none() if schema["type"] == "null" else st.booleans()
    numbers = st.floats(schema.get("minimum"), schema.get("maximum"), allow_nan=False, allow_infinity=False)
    return {"string": st.text(max_size=20), "integer": st.integers(), "number": numbers}[schema["type"]]


@pytest.mark.parametrize("route", CALLS)
def test_no_request_drawn_from_the_schema_gets_a_500(server, route):
    call, statuses = server.ask("openapi.json")[1]["paths"][f"/{route}"]["post"], set()
    schema = call["requestBody"]["content"]["application/json"]["schema"]

    @settings(max_examples=150, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(st.one_of(allowed_by(schema, {}), allowed_by(schema, FAMILIAR)))
    def ask(body):
        status, answer = server.ask(route, body)
        assert status in (200, 422), json.dumps(body) + server.process.err
        jsonschema.validate(answer, call["responses"][str(status)]["content"]["application/json"]["schema"])
        statuses.add(status)

    ask()
    assert 200 in statuses
