"""A second run does only what is missing, changed or damaged. A full disk loses nothing."""

import errno
import os
import resource
import shutil

import pytest

import ridefair
from tests.cluster.cases import before_each_change, tables, visible


@pytest.fixture
def run(city, planned, tmp_path):
    return shutil.copytree(city.parent / "run", tmp_path / "run")


def test_the_same_command_changes_nothing_and_says_so(city, run, capsys):
    before = visible(run)
    with ridefair.cluster(workers=0, progress=True):
        ridefair.plan(city, run, report=False)
    assert "is up to date" in capsys.readouterr().err
    assert visible(run) == before


def test_only_the_stages_that_a_change_affects_run_again(city, run, tmp_path):
    market = shutil.copytree(city, tmp_path / "market")

    def reused():
        again = ridefair.plan(market, run, commission=0.1, report=False)
        assert tables(run) == tables(ridefair.plan(market, tmp_path / "fresh", commission=0.1, report=False).path)
        shutil.rmtree(tmp_path / "fresh")
        return again.summary["reused"]

    assert reused() == ["curves", "dispatch"]
    (market / "drivers.csv").write_text("zone,slot,count\n1,0,7\n")
    assert reused() == ["curves"]
    (market / "demand.csv").write_text((city / "demand.csv").read_text().replace(",2\n", ",3\n"))
    assert reused() == []


DAMAGE = {
    "missing": lambda file: file.unlink(),
    "cut": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    "name",
    [
        "market/arc_rate/c.0",
        "curves/0/curve_gain/c.0",
        "dispatch/move_drivers/c.0",
        "dispatch/move_drivers/zarr.json",
        "pay/zarr.json",
        "potential/c.0.0",
    ],
)
def test_a_damaged_chunk_is_computed_again(city, planned, run, name, damage):
    file = run / "run.zarr" / name
    DAMAGE[damage](file)
    damaged = visible(run)
    again = ridefair.plan(city, run, report=False)
    assert tables(run) == planned
    assert file.read_bytes() != damaged.get(f"run.zarr/{name}")
    assert again.audit() and len(again.curves) and len(again.moves)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_reader_refuses_a_damaged_chunk(run, damage):
    DAMAGE[damage](run / "run.zarr/market/road_cost/c.0.0.0")
    with pytest.raises(ridefair.StoreError, match="road_cost is missing or damaged"):
        ridefair.audit(run)


def full_when(condition):
    def watcher(event, path):
        if event == "open" and not path.endswith("lock") and condition(path):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)

    return before_each_change(watcher)


def test_a_repair_that_was_cut_short_is_finished(city, run):
    (run / "run.zarr/pay/plan_pay/c.0").unlink()
    with full_when(lambda path: "staging" in path), pytest.raises(ridefair.StoreError):
        ridefair.plan(city, run, report=False)
    assert len(ridefair.plan(city, run, report=False).moves)


@pytest.mark.parametrize("place", ["/pay-", "plan_pay/c", "moves.csv", "summary.json", "journal.json"])
def test_a_full_disk_leaves_the_earlier_run_whole(city, run, place):
    with (run / "prices.csv").open("a") as file:
        file.write("an edit\n")
    before = visible(run)
    with full_when(lambda path: place in path), pytest.raises(ridefair.StoreError, match="no room"):
        ridefair.plan(city, run, commission=0.1, report=False)
    assert visible(run) == before
    assert ridefair.open_run(run).summary["commission"] == 0
    assert ridefair.plan(city, run, commission=0.1, report=False).audit()


def test_a_worker_that_can_write_no_more_gets_a_message(processes, city, planned, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    command = processes.ridefair("plan", city, "--out", "run", "--workers", 1, preexec_fn=limit)
    assert "there is no room" in command.ends(2).err
    assert not (tmp_path / "run/summary.json").exists()
    assert tables(ridefair.plan(city, tmp_path / "run", report=False).path) == planned
