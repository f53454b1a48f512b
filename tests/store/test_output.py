"""An output folder changes from one whole result to the next, and never at the cost of anyone else's file."""

import json
import os
import shutil
import signal

import numpy as np
import pytest

from ridefair.errors import InputError, StoreError
from ridefair.store.groups import Named
from ridefair.store.location import Location
from ridefair.store.output import Output, check_finished
from ridefair.store.stages import NoFacts
from tests.cluster.cases import before_each_change, visible

NAMES = ("done.json", "a.csv", "b.csv", "store", "report.html")
OLD = {"done.json": b"old", "a.csv": b"old", "b.csv": b"old"}
NEW = {"done.json": b"new", "a.csv": b"new", "store/part/0": b"new"}


def opened(folder):
    return Output(Location.of(folder), "job", NAMES)


def publish(folder, files):
    with opened(folder) as output:
        for name, content in files.items():
            (output.staging / name).write(content)
        output.publish(repr(files))
    return output


def test_a_new_result_replaces_all_of_the_old_and_nothing_else(tmp_path):
    publish(tmp_path, NEW)
    mine = {"notes.txt": b"mine", "store/notes.txt": b"mine"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    publish(tmp_path, OLD)
    assert visible(tmp_path) == OLD | mine


@pytest.mark.parametrize("name", ["a.csv", "store/0", "report.html"])
def test_a_foreign_file_is_refused_and_no_trace_is_left(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match="did not write it"):
        publish(tmp_path, NEW)
    assert visible(tmp_path) == {name: b"mine"}
    assert len(os.listdir(tmp_path)) == 1


def test_a_file_or_folder_that_appears_meanwhile_is_refused(tmp_path):
    publish(tmp_path, OLD)
    with opened(tmp_path) as output:
        (output.staging / "a.csv").write("new")
        (tmp_path / "a.csv").unlink()
        (tmp_path / "a.csv").mkdir()
        with pytest.raises(InputError, match="did not write it"):
            output.publish("key")
    assert (tmp_path / "done.json").read_bytes() == b"old"


def test_an_edited_file_is_kept_under_another_name(tmp_path):
    publish(tmp_path, OLD)
    (tmp_path / "a.csv").write_bytes(b"edited")
    with opened(tmp_path) as output:
        assert not output.is_current(repr(OLD))
    assert publish(tmp_path, NEW).set_aside == ["a.edited-1.csv"]
    assert visible(tmp_path) == NEW | {"a.edited-1.csv": b"edited"}


def test_a_command_that_ends_at_any_point_never_reads_as_a_mixed_result(tmp_path):
    folder, copies = tmp_path / "out", []
    publish(folder, OLD)
    (folder / "a.csv").write_bytes(b"edited")
    old, new = OLD | {"a.csv": b"edited"}, NEW | {"a.edited-1.csv": b"edited"}
    with before_each_change(lambda *_: copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))):
        publish(folder, NEW)
    halfway = 0
    for copy in copies:
        try:
            check_finished(Location.of(copy), "job")
            assert visible(copy) in (old, new)
        except StoreError:
            halfway += 1
            with opened(copy) as output:
                assert output.is_current(repr(NEW))
            assert visible(copy) == new
    assert 0 < halfway < len(copies)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_waits_until_the_result_is_in_place(tmp_path, number):
    publish(tmp_path, OLD)
    before = signal.signal(number, signal.default_int_handler)
    interrupting = before_each_change(lambda _, path: path == str(tmp_path / "a.csv") and signal.raise_signal(number))
    try:
        with interrupting, pytest.raises(KeyboardInterrupt):
            publish(tmp_path, NEW)
    finally:
        signal.signal(number, before)
    assert visible(tmp_path) == NEW


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    with opened(tmp_path / "out"):
        for _ in range(2):
            with pytest.raises(StoreError, match="Another ridefair command"):
                publish(tmp_path / "out", OLD)
    assert not (tmp_path / "out").exists()


def test_a_folder_from_elsewhere_cannot_claim_files_that_are_not_the_commands(tmp_path):
    folder = tmp_path / "out"
    publish(folder, OLD)
    for file in (tmp_path / "outside", folder / "notes.txt"):
        file.write_bytes(b"mine")
    claimed, workspace = ["../outside", "store/../../outside", "notes.txt"], folder / ".ridefair/job"
    manifest = json.loads((workspace / "manifest.json").read_text())
    manifest["files"] |= dict.fromkeys(claimed, "")
    (workspace / "manifest.json").write_text(json.dumps(manifest))
    publish(folder, NEW)
    journal = {"aside": [], "moves": [], "remove": claimed, "manifest": ".ridefair/job/next"}
    (workspace / "journal.json").write_text(json.dumps(journal))
    with pytest.raises(StoreError, match="is damaged"):
        publish(folder, NEW)
    assert (tmp_path / "outside").exists() and (folder / "notes.txt").exists()


def test_the_first_whole_result_of_a_stage_stays(tmp_path):
    with opened(tmp_path) as output:
        stage = output.stage("solve", "key", NoFacts)
        for attempt in (1, 2):
            stamp = stage.write({"flow": Named(np.full(3, attempt), ("arc",))}, NoFacts(), attempt)
            assert stamp.seconds == 1
        assert stage.open().read("flow").tolist() == [1, 1, 1]


@pytest.mark.parametrize("path", ["", "s3://"])
def test_an_empty_path_is_not_taken_for_the_current_folder(path):
    with pytest.raises(InputError, match="is no path"):
        Location.of(path)
