"""Ways to declare and combine the frozen dataclasses that travel between packages."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

Record = TypeVar("Record")


def optional() -> Any:
    """A field that only some results have, or that an earlier release did not store. JSON leaves it out when None."""
    return dataclasses.field(default=None, metadata={"optional": True})


def filled(kind: type[Record], *sources: object, **own: object) -> Record:
    """A record whose fields come from `own`, or else from the last of these records or mappings that has them."""
    found: dict[str, object] = {}
    for source in sources:
        found |= source if isinstance(source, Mapping) else vars(source)
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: found[name] for name in names if name in found} | own)
