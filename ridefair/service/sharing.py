"""The folder through which replicas agree. It says which run they serve, and what their last replan found."""

import io
import json
import os
import uuid
import zipfile
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridefair.errors import InputError, StoreError
from ridefair.market.tactics import NamedTactics, Tactics
from ridefair.operating.calls import Operator
from ridefair.store.location import Location
from ridefair.store.plain import json_text, typed
from ridefair.street.replanning.evidence import Levels, Replan

FORMAT_VERSION = 1
RUN, REPLAN = "ridefair-run.json", "ridefair-replan.npz"
Version = tuple[int, int, int] | None  # It changes whenever a file is written.


@dataclass(frozen=True)
class Told:
    """A run that some replica was told to take up, and did."""

    name: str  # Of its folder, which lies beside the one that each replica was started on.
    key: str
    occasion: str  # It differs each time.
    format_version: int = FORMAT_VERSION


@dataclass(frozen=True)
class _Facts:
    run: str
    name: str
    now: int
    origin: float | None
    level: float
    tactics: NamedTactics
    format_version: int = FORMAT_VERSION


class SharedReplan(NamedTuple):
    run: str  # The key of the run that it is for.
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
            told = typed(json.loads(self._run.read()), Told)
        except FileNotFoundError:
            return None
        except ValueError:
            raise self._unreadable(self._run) from None
        if told.format_version > FORMAT_VERSION:
            raise self._unreadable(self._run)
        return told

    def tell(self, name: str, key: str) -> Told:
        told = Told(name, key, uuid.uuid4().hex)
        self._run.write(json_text(told))
        return told

    def replan_version(self) -> Version:
        """It is quick enough to ask in every call."""
        try:
            found = os.stat(self._replan.url)
        except OSError:
            return None
        return found.st_ino, found.st_mtime_ns, found.st_size

    def replan(self) -> SharedReplan | None:
        try:
            with np.load(io.BytesIO(self._replan.read())) as stored:
                facts = typed(json.loads(str(stored["facts"])), _Facts)
                levels, value, held = Levels(facts.level, stored["zones"]), stored["value"], stored["held"]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise self._unreadable(self._replan) from None
        if facts.format_version > FORMAT_VERSION:
            raise self._unreadable(self._replan)
        found = Replan(facts.now, levels, value, Tactics.from_named(facts.tactics), held)
        return SharedReplan(facts.run, facts.name, found, facts.origin)

    def share(self, operator: Operator) -> None:
        """Its replan, or that it has none."""
        if operator.replanned is None:
            return self._replan.remove()
        found, origin = operator.replanned.found, operator.replanned.origin
        facts = _Facts(operator.run.key, operator.name, found.now, origin, found.levels.city, found.tactics.named())
        with self._replan.writer() as file:
            np.savez(file, facts=json_text(facts), zones=found.levels.zones, value=found.value, held=found.held)

    def _unreadable(self, file: Location) -> StoreError:
        return StoreError(f"{file} is damaged, or is from a later ridefair. Remove it, and make that call again.")
