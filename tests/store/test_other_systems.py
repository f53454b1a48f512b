"""What Windows and macOS do differently, injected here."""

import errno
import ntpath
import os
import sys
from types import SimpleNamespace

import pytest

import ridefair
from ridefair import interrupts
from ridefair.store import paths
from ridefair.store.location import Location
from tests.cluster.processes import Processes
from tests.markets import city


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and ".ridefair" not in file.parts}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["prices.csv", "summary.json", "routes.csv"])
def test_a_table_that_is_open_in_excel_leaves_the_folder_whole(tmp_path, monkeypatch, name):
    def refusing(call):
        def refuse(*files, **options):
            if any(os.path.abspath(file) == str(tmp_path / name) for file in files):
                raise PermissionError(errno.EACCES, "The file is being used by another process", files[0])
            return call(*files, **options)

        return refuse

    ridefair.plan(city(side=2), tmp_path, report=False)
    before, later = contents(tmp_path), {"dispatch": "live", "commission": 0.3, "report": False}
    with monkeypatch.context() as excel:
        for call in ("replace", "rename", "remove"):
            excel.setattr(os, call, refusing(getattr(os, call)))
        with pytest.raises(ridefair.StoreError, match=f"{name} cannot be replaced.*Close the file"):
            ridefair.plan(city(side=2), tmp_path, **later)
    assert contents(tmp_path) == before and ridefair.audit(tmp_path)
    assert "dispatch" in ridefair.plan(city(side=2), tmp_path, **later).summary["reused"]


def test_paths_are_compared_in_any_separator_and_letter_case_on_windows(monkeypatch):
    monkeypatch.setattr(paths, "os", SimpleNamespace(path=ntpath))
    out = Location.of(r"C:\Data\market") / "demand.csv"
    assert out.url == "C:/Data/market/demand.csv"
    assert paths.is_within("c:/data/market/demand.csv", out.url)
    assert paths.is_within("C:/Data/market/demand.csv", r"C:\Data\market")
    assert not paths.is_within("C:/Data/market-2/trips.csv", r"C:\Data\market")
    assert not paths.is_within("s3://bucket/Market/trips.csv", "s3://bucket/market")


def test_working_paths_leave_most_of_windows_limit_to_the_user(tmp_path, monkeypatch):
    written, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *files: written.extend(map(str, files)) or replace(*files))
    ridefair.plan(city(side=2), tmp_path, dispatch="live", report=False)
    written += map(str, tmp_path.rglob("*"))
    assert 50 < max(len(path) for path in written if path.startswith(str(tmp_path))) - len(str(tmp_path)) <= 100


def test_a_disk_that_can_neither_sync_nor_link_still_takes_a_new_file_once(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "fsync", unsupported)
    monkeypatch.setattr(os, "link", unsupported)
    file = Location.of(tmp_path / "commit.json")
    file.write("first", new=True)
    file.parent.flush()
    with pytest.raises(FileExistsError):
        file.write("second", new=True)
    assert (file.read(), file.parent.names()) == (b"first", ["commit.json"])


def test_on_windows_ctrl_c_is_ignored_just_while_workers_start(monkeypatch):
    ignored = []
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda _, ignore: ignored.append(ignore))
    monkeypatch.delattr("signal.pthread_sigmask", raising=False)
    monkeypatch.setattr("ctypes.windll", SimpleNamespace(kernel32=kernel32), raising=False)
    with interrupts.deaf_to_ctrl_c():
        assert ignored == [True]
    assert ignored == [True, False]


WITHOUT_MASKS = """
import multiprocessing.resource_tracker, signal, time
import ridefair
from ridefair.cli.main import guarded

def wait():
    with ridefair.cluster(workers=2):
        print("started", flush=True)
        time.sleep(200)

if __name__ == "__main__":
    multiprocessing.resource_tracker.ensure_running()
    del signal.pthread_sigmask
    raise SystemExit(guarded(wait))
"""


@pytest.mark.slow
def test_spawned_workers_print_nothing_on_ctrl_c_where_signals_have_no_masks(tmp_path):
    (tmp_path / "script.py").write_text(WITHOUT_MASKS)
    with Processes(tmp_path) as processes:
        command = processes.start(sys.executable, "script.py")
        command.says("started")
        command.ctrl_c()
        assert len(command.ends(130).err.splitlines()) == 1
