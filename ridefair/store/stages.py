"""A stage: one task's stored result, named by a fingerprint of all that it depends on."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from ridefair import progress
from ridefair.errors import StoreError
from ridefair.store.groups import Group, Named, write_group
from ridefair.store.location import Location

Facts = TypeVar("Facts")


@dataclass(frozen=True)
class NoFacts:
    """For a stage that has only arrays."""


@dataclass(frozen=True)
class Stamp:
    """What every stage keeps."""

    key: str
    seconds: float  # That it took to compute.


@dataclass(frozen=True)
class Stage(Generic[Facts]):
    """It is written to `work`. If the finished output keeps it, it then moves to `published`."""

    key: str
    kind: type[Facts]  # The record that it keeps beside its arrays.
    work: Location
    published: Location | None = None

    def open(self) -> Group:
        for place in (self.work, self.published):
            if place is not None and (place / "zarr.json").exists():
                group = Group(place)
                if group.key == self.key:
                    return group
        raise StoreError(f"{self.work} is missing. Run the same command again, which does the missing work.")

    def facts(self) -> Facts:
        return self.open().facts(self.kind)

    def stored(self) -> Stamp | None:
        """Its stamp, if it is stored whole. Otherwise None, and it has to be computed."""
        try:
            group = self.open()
            group.verify()
            group.facts(self.kind)
            return group.facts(Stamp)
        except StoreError:
            return None

    def write(self, arrays: Mapping[str, Named], facts: Facts, seconds: float) -> Stamp:
        """Store it, and return the stamp of what is stored. The first whole result stays.

        A task can run twice at once: a worker goes on for a while after its client is killed, or after the
        scheduler has given it up. The later one must not disturb what others are already reading.
        """
        progress.tell("")  # A task that nobody wants any more ends here.
        stamp = Stamp(self.key, seconds)
        if not self.work.local:
            if (stored := self.stored()) is not None:
                return stored
            write_group(self.work, arrays, facts, stamp)
            return stamp
        draft = self.work.draft()
        try:
            write_group(draft, arrays, facts, stamp)
            try:
                os.rename(draft.url, self.work.url)
            except OSError:
                if (stored := self.stored()) is not None:
                    return stored
                self.work.remove()
                os.rename(draft.url, self.work.url)
        finally:
            draft.remove()
        return stamp
