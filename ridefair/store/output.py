"""An output folder. Work goes on in a hidden corner of it, and only a finished result takes its place.

The corner holds a manifest of the files that ridefair wrote. Nothing else is ever replaced or removed.
"""

import contextlib
import itertools
import json
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from typing import Any

import filelock

from ridefair.errors import InputError, StoreError
from ridefair.store.location import Location, explain
from ridefair.store.stages import Stage

CORNER = ".ridefair"
REPORT = "report.html"
REPORT_MARK = '<meta name="generator" content="ridefair">'


class Output:
    """One command's hold on a folder, as a context manager.

    `kind` names the command, and `names` all that it may write there. The first of them marks a result as
    finished: it is taken away before any other file changes, and put in place last. It waits for up to `wait`
    seconds if another command holds the folder.
    """

    def __init__(self, location: Location, kind: str, names: Iterable[str], wait: float = 0) -> None:
        self.location, self.names, self.wait = location, tuple(names), wait
        self.corner = location / CORNER / kind
        # Finished files are written here, under the names that they will have.
        self.staging = self.corner / "staging" / uuid.uuid4().hex
        self.set_aside: list[str] = []
        self._used: set[str] = set()
        self._stages: list[Stage] = []
        self._exits = contextlib.ExitStack()
        self._locked = False

    def __enter__(self) -> "Output":
        try:
            if self.location.is_file():
                raise InputError(f"{self.location} is a file. Give --out a folder.")
            self._existed = self.location.exists()
            self._exits.enter_context(held(self.corner, self.wait))
            self._locked = True
            if (self.corner / "journal.json").exists():
                self._carry_out(json.loads((self.corner / "journal.json").read()))
            (self.corner / "staging").remove()
            self._refuse_foreign_files()
            self._earlier_work = set((self.corner / "work").names())
        except BaseException as error:
            self._release()
            if isinstance(error, OSError):
                raise explain(error, self.location) from None
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: object) -> None:
        with contextlib.suppress(OSError):
            if not (self.corner / "journal.json").exists():
                self.staging.remove()
                if kind is InputError:  # The same command cannot succeed later, so its work is of no use.
                    for name in self._used - self._earlier_work:
                        (self.corner / "work" / name).remove()
        self._release()
        if isinstance(error, OSError):
            raise explain(error, self.location) from None

    def work(self, name: str, key: str) -> Location:
        """A folder for intermediate results, which stays for as long as the latest result was made from it."""
        folder = f"{name.replace('/', '-')}-{key}"
        self._used.add(folder)
        return self.corner / "work" / folder

    def stage(self, name: str, key: str, inside: str | None = None) -> Stage:
        """A stage of the work. With `inside`, the finished output keeps it in the Zarr store of that name."""
        stage = Stage(key, self.work(name, key), self.location / inside / name if inside else None)
        if inside:
            self._stages.append(stage)
        return stage

    def is_current(self, key: str) -> bool:
        """Whether the folder holds the result with this fingerprint, with every file as it was written."""
        manifest = self._manifest()
        return manifest.get("key") == key and all(
            (self.location / name).exists() and (self.location / name).digest() == digest
            for name, digest in manifest["files"].items()
            if digest
        )

    def publish(self, key: str) -> None:
        """Replace the earlier result with what is in `staging`, and with the stages that the output keeps."""
        self._refuse_foreign_files()
        earlier = self._manifest().get("files", {})
        moves = [(self._relative(self.staging / name), name) for name in self.staging.files()]
        files = {name: (self.location / source).digest() for source, name in moves}
        for stage in self._stages:
            assert stage.published is not None
            place, source = self._relative(stage.published), stage.open().location
            names = [name for name in source.files() if not name.endswith(".partial")]
            if source == stage.work:
                moves += [(self._relative(source / name), f"{place}/{name}") for name in names]
                self._used.discard(source.name)
            else:
                names = [name for name in names if f"{place}/{name}" in earlier]
            files |= {f"{place}/{name}": "" for name in names}  # A stage has checksums of its own.
        moves.sort(key=lambda move: (move[1] == self.names[0], move[1].endswith("zarr.json"), -len(move[1])))
        self._set_edits_aside(earlier)
        # A report is drawn from the finished folder, so one that is there shows the earlier result.
        stale = [*sorted(set(earlier) - set(files)), *[REPORT] * (REPORT in self.names)]
        journal = {
            "moves": moves,
            "remove": stale,
            "manifest": {"format_version": 1, "key": key, "files": files},
        }
        with uninterrupted():
            (self.corner / "journal.json").write(json.dumps(journal))
            self._carry_out(journal)
        for name in set((self.corner / "work").names()) - self._used:
            (self.corner / "work" / name).remove()

    def discard_work(self) -> None:
        """For a job whose result holds all that a later one needs."""
        (self.corner / "work").remove()

    def _carry_out(self, journal: dict[str, Any]) -> None:
        """Every step can be done twice, so a command that was killed here is completed by the next one."""
        for source, name in journal["moves"]:
            if name == self.names[0] and len(journal["moves"]) > 1 and (self.location / source).exists():
                (self.location / name).remove()
        for name in journal["remove"]:
            if (self.location / name).is_file():
                (self.location / name).remove()
        for source, name in journal["moves"]:
            with contextlib.suppress(FileNotFoundError):
                (self.location / source).move(self.location / name)
        (self.corner / "manifest.json").write(json.dumps(journal["manifest"]))
        (self.corner / "journal.json").remove()
        for name in self.names:
            (self.location / name).prune()

    def _manifest(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.corner / "manifest.json").read()))
        except (FileNotFoundError, ValueError):
            return {}

    def _refuse_foreign_files(self) -> None:
        ours = {name.split("/")[0] for name in self._manifest().get("files", {})}
        for name in self.names:
            place = self.location / name
            if name not in ours and place.exists() and not (name == REPORT and is_our_report(place)):
                raise InputError(
                    f"{place} is there already, and this command did not write it. Move it away, or choose another --out."
                )

    def _set_edits_aside(self, earlier: dict[str, str]) -> None:
        """A file of ours that someone has changed since holds their work, so it stays under another name."""
        for name, digest in earlier.items():
            place = self.location / name
            if digest and "/" not in name and place.is_file() and place.digest() != digest:
                stem, _, ending = name.rpartition(".")
                names = (f"{stem}.edited-{number}.{ending}" for number in itertools.count(1))
                self.set_aside.append(next(new for new in names if not (self.location / new).exists()))
                place.move(self.location / self.set_aside[-1])

    def _relative(self, place: Location) -> str:
        return place.url[len(self.location.url) + 1 :]

    def _release(self) -> None:
        """Give up the lock, and leave no trace if nothing was stored."""
        with self._exits, contextlib.suppress(OSError):
            if self._locked and self.location.local:
                (self.corner / "staging").prune()
                (self.corner / "work").prune()
                if set(self.corner.names()) <= {"lock"}:
                    self.corner.remove()
                    (self.location / CORNER if self._existed else self.location).prune()


def is_our_report(place: Location) -> bool:
    if not place.is_file():
        return False
    with place.fs.open(place.url, "rb") as file:
        return REPORT_MARK.encode() in file.read(2000)


def check_finished(location: Location, kind: str) -> None:
    """Refuse a folder whose files were being replaced when their command was stopped."""
    if (location / CORNER / kind / "journal.json").exists():
        raise StoreError(
            f"{location} is half written. Run the command that wrote it again, which finishes it."
        )


@contextlib.contextmanager
def held(corner: Location, wait: float) -> Iterator[None]:
    """Keep other commands out of a folder on a disk. The system frees the lock if its holder dies."""
    if not corner.local:
        yield
        return
    lock = filelock.FileLock((corner / "lock").url, timeout=wait)
    try:
        lock.acquire()
    except filelock.Timeout:
        folder = Location(corner.url.split(f"/{CORNER}/")[0])
        raise StoreError(
            f"Another ridefair command is writing to {folder}. Let it finish, or choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold a Ctrl-C back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        raise KeyboardInterrupt
