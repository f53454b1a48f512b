"""An output folder. Work goes on in a hidden workspace inside it, and only a finished result takes its place.

The workspace holds a manifest of the files that ridefair wrote. Nothing else is ever replaced or removed.
"""

import contextlib
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ridefair.errors import InputError, StoreError
from ridefair.interrupts import uninterrupted
from ridefair.store.faults import explain, is_fault
from ridefair.store.location import PARTIAL, Location
from ridefair.store.locks import WORKSPACE, Hold, hold
from ridefair.store.pages import REPORT, is_for_sharing, is_our_report, keep_trips_out
from ridefair.store.paths import scratch_name
from ridefair.store.plain import plain, typed
from ridefair.store.stages import Facts, Stage

NAMING_DIGITS = 12  # Of a fingerprint, in the name of a folder of work.
# The work of these holds no positions and no real pay. That of any other command is its owner's only.
OPEN_WORK = ("plan", "compare", "learn")


@dataclass(frozen=True)
class _Manifest:
    """The files that ridefair wrote, each with its digest, or with none if it has checksums of its own."""

    files: dict[str, str]
    key: str = ""  # The fingerprint of the result.
    format_version: int = 1


@dataclass(frozen=True)
class _Journal:
    """The steps that replace one result by the next. Paths start at the output folder."""

    aside: list[tuple[str, str]]
    remove: list[str]
    moves: list[tuple[str, str]]
    manifest: str


class Output:
    """One command's hold on a folder, as a context manager.

    `kind` names the command, and `names` all that it may write there. The first of them marks a result as
    finished: it is taken away before any other file changes, and put in place last. It waits for up to `wait`
    seconds if another command holds the folder. The names that it writes only `sometimes` may be a user's own
    files, unless they are `wanted` now.
    """

    def __init__(
        self,
        location: Location,
        kind: str,
        names: Iterable[str],
        wait: float = 0,
        sometimes: Iterable[str] = (),
        wanted: bool = False,
    ) -> None:
        self.location, self.names, self.wait = location, (*names, *sometimes), wait
        self._unwanted = set() if wanted else set(sometimes)
        self.workspace = location / WORKSPACE / kind
        # Finished files are written here, under the names that they will have.
        self.staging = self.workspace / "staging" / scratch_name()
        self.set_aside: list[str] = []
        self._used: set[str] = set()
        self._stages: list[Stage[Any]] = []
        self._hold: Hold | None = None

    def __enter__(self) -> "Output":
        try:
            if self.location.is_file():
                raise InputError(f"{self.location} is a file. Give a folder to write into.")
            self._existed = self.location.exists()
            self._hold = hold(self.workspace, self.wait)
            if (self.workspace / "journal.json").exists():
                self._refuse_held_files(journal := self._journal())
                self._carry_out(journal)
            for name in ("staging", "probes"):
                (self.workspace / name).remove()
            self._refuse_foreign_files()
            self._earlier_work = set((self.workspace / "work").names())
        except BaseException as error:
            self._release()
            if is_fault(error):
                raise explain(error, self.location) from None
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: object) -> None:
        try:
            with contextlib.suppress(OSError, StoreError):
                if not (self.workspace / "journal.json").exists():
                    self.staging.remove()
                    if kind is InputError:  # The same command cannot succeed later, so its work is of no use.
                        for name in self._used - self._earlier_work:
                            (self.workspace / "work" / name).remove()
        finally:
            self._release()
        if error is not None and is_fault(error):
            raise explain(error, self.location) from None

    def work(self, name: str, key: str) -> Location:
        """A folder for intermediate results, which stays as long as the latest result was made from it."""
        folder = f"{name.replace('/', '-')}-{key[:NAMING_DIGITS]}"
        self._used.add(folder)
        place = self.workspace / "work" / folder
        return place if self.workspace.name in OPEN_WORK else place.owner_only()

    def stage(self, name: str, key: str, kind: type[Facts], inside: str | None = None) -> Stage[Facts]:
        """A stage of the work. With `inside`, the finished output keeps it in the Zarr store of that name."""
        stage = Stage(key, kind, self.work(name, key), self.location / inside / name if inside else None)
        if inside:
            self._stages.append(stage)
        return stage

    def is_current(self, key: str) -> bool:
        """Whether the folder holds the result with this fingerprint, with every file as it was written."""
        manifest = self._manifest()
        # A stage that is among the work was computed again, because the folder's own copy is damaged.
        if manifest.key != key or any((stage.work / "zarr.json").exists() for stage in self._stages):
            return False
        return all(
            (self.location / name).is_file() and (self.location / name).digest() == digest
            for name, digest in manifest.files.items()
            if digest
        )

    def publish(self, key: str) -> None:
        """Replace the earlier result with what is in `staging`, and with the stages that the output keeps."""
        self._refuse_foreign_files()
        earlier = self._manifest().files
        moves = [(self._relative(self.staging / name), name) for name in _whole_files(self.staging)]
        files = {name: (self.location / source).digest() for source, name in moves}
        for stage in self._stages:
            assert stage.published is not None
            place, source = self._relative(stage.published), stage.open().location
            names = _whole_files(source)
            if source == stage.work:
                moves += [(self._relative(source / name), f"{place}/{name}") for name in names]
                self._used.discard(source.name)
            else:
                names = [name for name in names if f"{place}/{name}" in earlier]
            files |= {f"{place}/{name}": "" for name in names}  # A stage has checksums of its own.
        # A report is drawn from the finished folder, so one that is there shows the earlier result.
        stale = [*sorted(set(earlier) - set(files)), *[REPORT] * (REPORT in self.names)]
        # All that needs room on the disk is written before the earlier result is touched.
        manifest = self.staging / WORKSPACE
        manifest.write(json.dumps(plain(_Manifest(files, key))))
        aside = self._edits(earlier)
        journal = _Journal(aside, stale, moves, self._relative(manifest))
        if self._hold is None or not self._hold.is_ours():
            raise StoreError(f"Another command has taken over {self.location}, or it was removed. Run this one again.")
        with uninterrupted():
            self._refuse_held_files(journal)
            (self.workspace / "journal.json").write(json.dumps(plain(journal)))
            self._carry_out(journal)
        self.set_aside += [new for _, new in aside]
        for name in set((self.workspace / "work").names()) - self._used:
            (self.workspace / "work" / name).remove()

    def discard_work(self) -> None:
        """For a job whose result holds all that a later one needs."""
        (self.workspace / "work").remove()

    def _carry_out(self, journal: _Journal) -> None:
        """Every step can be done twice, so a command that was killed here is completed by the next one."""
        folder = self.location

        def move(step: tuple[str, str]) -> None:
            with contextlib.suppress(FileNotFoundError):
                (folder / step[0]).move(folder / step[1])

        for step in journal.aside:
            if not (folder / step[1]).exists():
                move(step)
        last = [step for step in journal.moves if step[1] == self.names[0]]
        others = [step for step in journal.moves if step[1] != self.names[0]]
        if others and last and (folder / last[0][0]).exists():
            (folder / self.names[0]).remove()
        if REPORT in journal.remove and is_for_sharing(folder / REPORT):
            keep_trips_out(folder)
        for name in journal.remove:
            if (folder / name).is_file() and (name != REPORT or is_our_report(folder / name)):
                (folder / name).remove()
        folder.each(move, others)
        for step in (*last, (journal.manifest, self._relative(self.workspace / "manifest.json"))):
            move(step)
        (self.workspace / "journal.json").remove()
        for name in self.names:
            (folder / name).prune()

    def _journal(self) -> _Journal:
        with contextlib.suppress(ValueError):
            journal = typed(json.loads((self.workspace / "journal.json").read()), _Journal)
            sources = [journal.manifest, *(source for source, _ in journal.moves)]
            targets = [*journal.remove, *(name for _, name in journal.moves), *dict(journal.aside)]
            if (
                all(_within(source, (WORKSPACE,)) for source in sources)
                and all(_within(name, self.names) for name in targets)
                and all(_within(new, (new,)) for _, new in journal.aside)
            ):
                return journal
        raise StoreError(
            f"{self.workspace / 'journal.json'} is damaged, and {self.location} is half written. Choose another folder."
        )

    def _manifest(self) -> _Manifest:
        """A folder may come from anywhere, so this counts only for files that the command could write."""
        try:
            manifest = typed(json.loads((self.workspace / "manifest.json").read()), _Manifest)
            files = {name: digest for name, digest in manifest.files.items() if _within(name, self.names)}
        except (FileNotFoundError, ValueError):
            return _Manifest({})
        return _Manifest(files, manifest.key)

    def _refuse_foreign_files(self) -> None:
        files = self._manifest().files
        stores = {name.split("/")[0] for name in files if "/" in name}
        present = {name.lower() for name in self.location.names()}
        for name in self.names:
            place = self.location / name
            if name.lower() in present and name not in self._unwanted and place.exists():
                ours = name in files if place.is_file() else name in stores
                if not (ours or (name == REPORT and is_our_report(place))):
                    raise InputError(
                        f"{place} is there already, and this command did not write it. Move it away, or "
                        "choose another folder."
                    )

    def _refuse_held_files(self, journal: _Journal) -> None:
        """One that could not be replaced would leave the folder half old and half new."""
        for name in (*journal.remove, *dict(journal.aside), *(name for _, name in journal.moves)):
            if (self.location / name).is_held():
                raise StoreError(
                    f"{self.location / name} cannot be replaced, as when it is open in Excel. Nothing in "
                    f"{self.location} was changed. Close the file, and run the same command again."
                )

    def _edits(self, earlier: dict[str, str]) -> list[tuple[str, str]]:
        """A file of ours that someone has changed since holds their work, so it gets another name."""
        edits = []
        for name, digest in earlier.items():
            place = self.location / name
            if digest and "/" not in name and place.is_file() and place.digest() != digest:
                stem, _, ending = name.rpartition(".")
                names = (f"{stem}.edited-{number}.{ending}" for number in itertools.count(1))
                edits.append((name, next(new for new in names if not (self.location / new).exists())))
        return edits

    def _relative(self, place: Location) -> str:
        return place.url[len(self.location.url) + 1 :]

    def _release(self) -> None:
        """Give up the lock, and leave no trace if nothing was stored."""
        if self._hold is None:
            return
        try:
            with contextlib.suppress(OSError):
                if self.location.local:
                    for name in ("staging", "work", "probes"):
                        (self.workspace / name).prune()
                    if set(self.workspace.names()) <= {"lock"}:
                        (self.workspace / "lock").remove()
                        # Each goes only if it is empty: the next command may be moving in already.
                        for folder in (self.workspace, self.location / WORKSPACE, self.location)[: 3 - self._existed]:
                            os.rmdir(folder.url)
        finally:
            with contextlib.suppress(OSError, StoreError):
                self._hold.release()
            self._hold = None


def _whole_files(folder: Location) -> list[str]:
    """Without what a worker was writing when it died."""
    return [name for name in folder.files() if not name.endswith(PARTIAL)]


def _within(name: str, tops: tuple[str, ...]) -> bool:
    parts = name.replace("\\", "/").split("/")
    return parts[0] in tops and ".." not in parts


def check_finished(location: Location, kind: str) -> None:
    """Refuse a folder whose files were being replaced when their command was stopped."""
    if (location / WORKSPACE / kind / "journal.json").exists():
        raise StoreError(f"{location} is half written. Run the command that wrote it again, which finishes it.")


@contextlib.contextmanager
def held(workspace: Location, wait: float) -> Iterator[None]:
    """Keep the command whose workspace this is out of its folder."""
    taken = hold(workspace, wait)
    try:
        yield
    finally:
        with contextlib.suppress(OSError, StoreError):
            taken.release()
