"""A stage: one task's stored result, named by a fingerprint of all that it depends on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ridefair.errors import StoreError
from ridefair.store.groups import Group, Named, write_group
from ridefair.store.location import Location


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
        facts = {**facts, "key": self.key}
        write_group(self.work, arrays, facts)
        return dict(facts)
