"""The folder through which replicas agree. It says which run they serve, and what their last replan found."""

import dataclasses
import io
import os
import uuid
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ridefair.errors import InputError, StoreError
from ridefair.market.arrays import Array
from ridefair.market.tactics import NamedTactics, Tactics
from ridefair.operating.calls import Operator
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location
from ridefair.store.plain import json_text, parsed
from ridefair.street.replanning.evidence import Levels, Replan

FORMAT_VERSION = 1
RUN, REPLAN = "ridefair-run.json", "ridefair-replan.npz"
_ARRAYS = ("zones", "value", "held")


class Version(NamedTuple):
    """It changes whenever a file is written."""

    inode: int
    written_at: float  # Seconds since 1970.
    size: int


@dataclass(frozen=True)
class Told:
    """A run that some replica was told to take up, and did."""

    name: str  # Of its folder, which lies beside the one that each replica was started on.
    key: str
    occasion: str  # It differs each time.
    format_version: int = FORMAT_VERSION
    checksum: int | None = None  # Earlier releases wrote none.

    def summed(self) -> "Told":
        return dataclasses.replace(self, checksum=zlib.crc32(f"{self.name} {self.key} {self.occasion}".encode()))


@dataclass(frozen=True)
class _Facts:
    run: str
    name: str
    now: int
    origin: float | None
    level: float
    tactics: NamedTactics
    format_version: int = FORMAT_VERSION
    checksum: str = ""

    def summed(self, arrays: dict[str, Array]) -> "_Facts":
        facts = json_text(dataclasses.replace(self, checksum=""))
        return dataclasses.replace(self, checksum=fingerprint(facts, arrays))


class SharedReplan(NamedTuple):
    name: str
    found: Replan
    origin: float | None


class Shared:
    def __init__(self, path: str) -> None:
        self.folder = Location.of(path)
        if not self.folder.local:
            raise InputError(f"--shared is {path}. Give a folder on a disk that all replicas have, and not a URL.")
        os.makedirs(self.folder.url, exist_ok=True)
        self._run, self._replan = self.folder / RUN, self.folder / REPLAN

    def told(self) -> Told | None:
        try:
            told = parsed(self._run.read(), Told)
        except FileNotFoundError:
            return None
        except ValueError:
            raise _unreadable(self._run, "/reload") from None
        if told.format_version > FORMAT_VERSION or told.checksum not in (None, told.summed().checksum):
            raise _unreadable(self._run, "/reload")
        return told

    def tell(self, name: str, key: str) -> Told:
        told = Told(name, key, uuid.uuid4().hex).summed()
        self._run.write(json_text(told))
        return told

    def replan_version(self) -> Version | None:
        """It is quick enough to ask in every call."""
        try:
            found = os.stat(self._replan.url)
        except OSError:
            return None
        return Version(found.st_ino, found.st_mtime, found.st_size)

    def replan(self, run: str) -> SharedReplan | None:
        """That of the run with this key, if there is one."""
        try:
            content = self._replan.read()
        except FileNotFoundError:
            return None
        try:
            return _decoded(content, run)
        except Exception:  # One wrong bit in a zip file or an array's header can raise an error of almost any kind.
            raise _unreadable(self._replan, "/replan") from None

    def share(self, operator: Operator) -> None:
        """Its replan, or that it has none."""
        if operator.replanned is None:
            return self._replan.remove()
        found, origin = operator.replanned.found, operator.replanned.origin
        facts = _Facts(operator.run.key, operator.name, found.now, origin, found.levels.city, found.tactics.named())
        arrays: dict[str, Any] = dict(zip(_ARRAYS, (found.levels.zones, found.value, found.held), strict=True))
        as_read = parsed(json_text(facts).encode(), _Facts)
        with self._replan.writer() as file:
            np.savez(file, facts=json_text(as_read.summed(arrays)), **arrays)


def _decoded(content: bytes, run: str) -> SharedReplan | None:
    """Compiled kernels trust what this gives, so nothing passes that differs from what was written."""
    with np.load(io.BytesIO(content)) as stored:
        facts = parsed(str(stored["facts"]).encode(), _Facts)
        arrays = {name: stored[name] for name in _ARRAYS}
    if facts.format_version > FORMAT_VERSION:
        raise ValueError("a later format")
    if facts.run != run:
        return None
    if facts != facts.summed(arrays):
        raise ValueError("a wrong checksum")
    levels, tactics = Levels(facts.level, arrays["zones"]), Tactics.from_named(facts.tactics)
    return SharedReplan(facts.name, Replan(facts.now, levels, arrays["value"], tactics, arrays["held"]), facts.origin)


def _unreadable(file: Location, route: str) -> StoreError:
    return StoreError(f"{file} is damaged, or is from a later ridefair, and is ignored. Call {route} to replace it.")
