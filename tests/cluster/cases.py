"""A small city with logs of quotes, and ways to compare what commands write."""

import contextlib
import itertools
import os
import sys
import threading
from pathlib import Path

import numpy as np


def write_city(folder, zones=5, slots=6, seed=0):
    random, pairs = np.random.default_rng(seed), list(itertools.product(range(zones), repeat=2))
    folder.mkdir(parents=True)
    (folder / "market.toml").write_text(f"slots = {slots}\nslot_minutes = 15\n")
    km = {(a, b): 1 + abs(a - b) % 7 for a, b in pairs}
    tables = {
        "travel": ["origin,destination,slots,cost,km"]
        + [f"{a},{b},{1 + far // 4},{0.4 * far:.1f},{far}" for (a, b), far in km.items()],
        "drivers": ["zone,slot,count"] + [f"{zone},0,{random.integers(1, 9)}" for zone in range(zones)],
        "demand": ["slot,origin,destination,rate,mean,sd"]
        + [
            f"{slot},{a},{b},{random.uniform(1, 12) / zones:.3f},{random.uniform(3, 6) + 2 * far:.2f},2"
            for slot in range(slots)
            for (a, b), far in km.items()
        ],
    }
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return folder


def write_quotes(file, day):
    random = np.random.default_rng(day)
    lines = [
        f"2024-03-{day:02},{slot},{a},{b},{price},{int(price < random.normal(10, 3))}"
        for slot, a, b, price in random.integers((0, 0, 0, 4), (6, 5, 5, 16), (300, 4))
    ]
    file.write_text("\n".join(["day,slot,origin,destination,price,accepted", *lines]) + "\n")
    return file


def tables(folder):
    found = {file.name: file.read_bytes() for file in Path(folder).glob("*.csv")}
    assert found, f"{folder} has no tables"
    return found


def visible(folder):
    """Every file but for the work in the hidden workspace."""
    files = (file for file in folder.rglob("*") if file.is_file())
    found = {str(file.relative_to(folder)): file.read_bytes() for file in files}
    return {name: content for name, content in found.items() if not name.startswith(".ridefair")}


_watchers = []
_turn, _inside = threading.RLock(), set()


def _on_event(event, args):
    if not _watchers or threading.get_ident() in _inside:
        return
    writes = event == "open" and isinstance(args[0], str | Path) and args[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.rename", "os.link", "os.remove", "os.rmdir"):
        with _turn:
            _inside.add(threading.get_ident())
            try:
                for watcher in _watchers:
                    watcher(event, str(args[1 if event in ("os.rename", "os.link") else 0]))
            finally:
                _inside.clear()


sys.addaudithook(_on_event)


@contextlib.contextmanager
def before_each_change(watcher):
    """Call `watcher(event, path)` before this process changes any file. What it raises, the change raises."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)
