"""`ridefair serve` under load: eight clients ask for quotes without a pause, while the day is planned again."""

import contextlib
import http.client
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import fastest, show
from benchmarks.street import Moment
from ridefair.folders.runs import StoredRun
from ridefair.store.location import Location

CLIENTS, SECONDS, PAUSE_BETWEEN_REPLANS = 8, 60, 4


def post(connection: http.client.HTTPConnection, route: str, body: bytes) -> tuple[float, float]:
    """When the call began and when it ended."""
    began = time.perf_counter()
    connection.request("POST", f"/{route}", body)
    response = connection.getresponse()
    answer = response.read()
    if response.status != 200:
        raise SystemExit(answer.decode())
    return began, time.perf_counter()


@contextlib.contextmanager
def serving(run: Path) -> Iterator[tuple[psutil.Process, int]]:
    """The server once it is ready, and its port."""
    command = [sys.executable, "-m", "ridefair", "serve", str(run), "--port", "0"]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server, int(re.findall(r"\d+", server.stdout.readline())[-1])
        finally:
            server.terminate()


def measure_service(run: Path) -> None:
    at = Moment.of(StoredRun(Location.of(run)).street_plan().dispatcher)
    with serving(run) as (server, port):
        _load(server, port, at)


def _load(server: psutil.Process, port: int, at: Moment) -> None:
    now = {"minute": at.minute, "cars": json.loads(at.cars.to_json(orient="records"))}
    quote = json.dumps({"requests": at.seen[:1].to_dict("records")}).encode()
    match = json.dumps(now | {"requests": at.waiting.to_dict("records")}).encode()
    replan = json.dumps(now | {"seen": at.seen.to_dict("records")}).encode()
    own = http.client.HTTPConnection("127.0.0.1", port)
    alone = {
        name: fastest(lambda n=name, b=body: post(own, n, b))[0]
        for name, body in (("match", match), ("replan", replan))
    }
    end = time.perf_counter() + SECONDS

    def client(_: int) -> list[tuple[float, float]]:
        connection, calls = http.client.HTTPConnection("127.0.0.1", port), []
        while time.perf_counter() < end:
            calls.append(post(connection, "quote", quote))
        return calls

    with ThreadPoolExecutor(CLIENTS) as pool:
        running, replans, memory = pool.map(client, range(CLIENTS)), [], []
        while time.perf_counter() + PAUSE_BETWEEN_REPLANS < end:
            replans.append(post(own, "replan", replan))
            time.sleep(PAUSE_BETWEEN_REPLANS)
            memory.append(server.memory_info().rss / 1e6)
        began, ended = np.concatenate(list(running)).T

    first, last = np.array(replans).T
    during = ((began[:, None] < last) & (ended[:, None] > first)).any(axis=1)
    rows = [
        [name, int(some.sum() / seconds), *np.quantile(1000 * (ended - began)[some], [0.5, 0.99]).tolist()]
        for name, some, seconds in (
            ("between replans", ~during, SECONDS - (last - first).sum()),
            ("during a replan", during, (last - first).sum()),
        )
    ]
    show(f"/quote, {CLIENTS} clients for {SECONDS} s", ["", "calls a second", "median, ms", "99th, ms"], rows)
    rows = [
        [f"/match for {len(at.cars):,} cars, ms", 1000 * alone["match"]],
        ["/replan alone, ms", 1000 * alone["replan"]],
        ["/replan under load, median, ms", 1000 * float(np.median(last - first))],
        ["most memory in the first half, MB", max(memory[: len(memory) // 2])],
        ["most memory in the second half, MB", max(memory[len(memory) // 2 :])],
    ]
    show("The other calls", ["", ""], rows)
