"""Short names for all that a result depends on."""

import dataclasses
import datetime
import hashlib
from collections.abc import Iterator, Mapping

import numpy as np

from ridefair.version import __version__

_SIMPLE = (str, int, float, type(None), slice, range, datetime.date, np.generic)


def fingerprint(*parts: object) -> str:
    """A name for these arrays, settings and records, and for the release that works on them."""
    total = hashlib.sha256(__version__.encode())
    for piece in _pieces(parts):
        total.update(piece.encode(errors="backslashreplace") + b"\0" if isinstance(piece, str) else piece)
    return total.hexdigest()[:20]


def _pieces(part: object) -> Iterator[str | memoryview]:
    """Whatever has a `key` is named by it, so that a stored result counts by its content and not by its place."""
    if isinstance(part, np.ndarray):
        yield f"{part.dtype}{part.shape}"
        yield np.ascontiguousarray(part).reshape(-1).view(np.uint8).data
    elif isinstance(part, _SIMPLE):
        yield repr(part)
    elif isinstance(part, type):
        yield f"{part.__module__}.{part.__qualname__}"
    elif isinstance(key := getattr(part, "key", None), str):
        yield key
    elif dataclasses.is_dataclass(part):
        yield from _pieces([type(part), *(getattr(part, field.name) for field in dataclasses.fields(part))])
    elif isinstance(part, Mapping | list | tuple):
        yield f"[{len(part)}"
        for item in part.items() if isinstance(part, Mapping) else part:
            yield from _pieces(item)
    else:
        raise TypeError(f"A {type(part).__name__} has no fingerprint. Make it a frozen dataclass, or give it a key.")
