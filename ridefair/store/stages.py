"""A stage: one task's stored result, named by a fingerprint of all that it depends on."""

import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ridefair import progress
from ridefair.errors import StoreError
from ridefair.store.groups import Group, Named, write_group
from ridefair.store.location import PARTIAL, Location


@dataclass(frozen=True)
class Stage:
    """It is written to `work`. If the finished output keeps it, it then moves to `published`."""

    key: str
    work: Location
    published: Location | None = None

    def open(self) -> Group:
        for place in (self.work, self.published):
            if place is not None and (place / "zarr.json").exists():
                group = Group(place)
                if group.facts.get("key") == self.key:
                    return group
        raise StoreError(f"{self.work} is missing. Run the same command again, which does the missing work.")

    def stored(self) -> dict[str, Any] | None:
        """Its facts, if it is stored whole. Otherwise None, and it has to be computed."""
        try:
            group = self.open()
            group.verify()
        except StoreError:
            return None
        return group.facts

    def write(self, arrays: Mapping[str, Named], facts: Mapping[str, Any]) -> dict[str, Any]:
        """Store it, and return the facts of what is stored. The first whole result stays.

        A task can run twice at once: a worker goes on for a while after its client is killed, or after the
        scheduler has given it up. The later one must not disturb what others are already reading.
        """
        progress.tell("")  # A task that nobody wants any more ends here.
        facts = {**facts, "key": self.key}
        if not self.work.local:
            if (stored := self.stored()) is not None:
                return stored
            write_group(self.work, arrays, facts)
            return facts
        draft = Location(f"{self.work.url}.{uuid.uuid4().hex}{PARTIAL}")
        try:
            write_group(draft, arrays, facts)
            try:
                os.rename(draft.url, self.work.url)
            except OSError:
                if (stored := self.stored()) is not None:
                    return stored
                self.work.remove()
                os.rename(draft.url, self.work.url)
        finally:
            draft.remove()
        return facts
