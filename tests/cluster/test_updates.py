"""Beliefs are an operator's only record: no kill, race or full disk may spoil them."""

import errno
import os
import shutil

import pytest

import ridefair
from ridefair.folders import beliefs
from ridefair.store.location import Location
from tests.cluster.cases import before_each_change, tables, visible
from tests.cluster.processes import until


def days(folder):
    """How many days the beliefs hold, once every array of them has been read back whole."""
    if (generation := beliefs.latest(Location.of(folder))) is None:
        return 0
    generation.open().verify()
    return len(generation.facts().days)


@pytest.mark.parametrize("earlier", [0, 2])
def test_an_update_that_ends_at_any_point_leaves_the_old_beliefs_or_the_new(city, logs, believed, tmp_path, earlier):
    folder, seen, copies = tmp_path / "beliefs", set(), []
    for log in logs[:earlier]:
        ridefair.update(city, log, folder)

    def look(event, path):
        # What is on the disk now is what a kill now would leave. Arrays are all alike, so one stands for all.
        if "/work/" in path or not path.startswith(str(folder)) or "prior_" in path or "fit_" in path:
            return
        table = (folder / "beliefs.csv").read_bytes() if (folder / "beliefs.csv").exists() else None
        assert table in [None, *(each["beliefs.csv"] for each in believed)][earlier : earlier + 2]
        state = (event, tuple(sorted(os.listdir(folder))), len(os.listdir(folder / ".ridefair/update")), table)
        if (state := (*state, len(Location.of(folder / beliefs.STORE).names()))) not in seen:
            seen.add(state)
            copies.append(shutil.copytree(folder, tmp_path / f"killed-{len(copies)}"))

    with before_each_change(look):
        ridefair.update(city, logs[earlier], folder)
    assert {days(copy) for copy in copies} == {earlier, earlier + 1}
    for copy in copies:
        ridefair.update(city, logs[earlier], copy)
        assert tables(copy) == believed[earlier]
        assert days(copy) == earlier + 1


def test_a_killed_update_frees_the_folder_for_one_that_waits(processes, cluster, city, logs, believed, tmp_path):
    folder = tmp_path / "beliefs"
    ridefair.update(city, logs[0], folder)
    cluster.trap.set("update", "write", "hold")
    killed = processes.ridefair("update", city, logs[2], "--beliefs", folder, "--scheduler", cluster.address)
    cluster.trap.wait(killed)
    waiting = processes.ridefair("update", city, logs[1], "--beliefs", folder, "--workers", 0)
    waiting.says("waiting for another command")
    assert tables(folder) == believed[0]
    killed.stop()
    cluster.trap.release()
    waiting.ends(0)
    until(lambda: not any(cluster.client.processing().values()), "the cluster to be idle")
    assert tables(folder) == believed[1]


def test_updates_at_once_all_count(processes, city, logs, believed, tmp_path):
    commands = [processes.ridefair("update", city, log, "--beliefs", "beliefs", "--workers", 0) for log in logs]
    for command in commands:
        command.ends(0)
    assert tables(tmp_path / "beliefs") == believed[2]


def test_of_two_commits_from_the_same_beliefs_only_one_counts(city, logs, tmp_path):
    ridefair.update(city, logs[0], tmp_path)
    store, folder = tmp_path / beliefs.STORE, Location.of(tmp_path)
    rivals = [beliefs.Generation(folder, 2, f"000002-{letter * 32}") for letter in "ab"]
    for rival in rivals:
        shutil.copytree(store / beliefs.latest(folder).name, store / rival.name)
    # The last is a request that is sent again because its answer was lost.
    assert [beliefs.commit(rival) for rival in (*rivals, rivals[0])] == [True, False, True]
    assert beliefs.latest(folder) == rivals[0]
    assert days(tmp_path) == 1


@pytest.mark.parametrize("place", ["history_price", "commit-"])
def test_a_full_disk_leaves_the_old_beliefs(city, logs, believed, tmp_path, place):
    def full(event, path):
        if event == "open" and beliefs.STORE in path and place in path:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)

    ridefair.update(city, logs[0], tmp_path)
    with before_each_change(full), pytest.raises(ridefair.StoreError, match="no room"):
        ridefair.update(city, logs[1], tmp_path)
    assert (days(tmp_path), tables(tmp_path)) == (1, believed[0])
    assert tables(ridefair.update(city, logs[1], tmp_path).path) == believed[1]


def test_damaged_beliefs_are_refused_and_the_advice_works(city, logs, believed, tmp_path):
    for log in logs[:2]:
        ridefair.update(city, log, tmp_path)
    store = tmp_path / beliefs.STORE
    next(store.glob("000002-*/history_price/c.0")).unlink()
    before = visible(tmp_path)
    with pytest.raises(ridefair.StoreError, match="remove the last commit file"):
        ridefair.update(city, logs[2], tmp_path)
    assert visible(tmp_path) == before
    (store / "commit-000002.json").unlink()
    assert tables(ridefair.update(city, logs[1], tmp_path).path) == believed[1]

    for file in store.glob("commit-*"):
        file.unlink()
    with pytest.raises(ridefair.StoreError, match="lost its commit files"):
        ridefair.update(city, logs[2], tmp_path)
