"""Paths of this machine, spelled one way on every system: absolute, and with forward slashes, as fsspec gives them."""

import os
import uuid
from collections.abc import Iterator


def absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path)).replace(os.path.sep, "/")


def is_within(url: str, other: str) -> bool:
    """Whether a file is `other`, or lies below it. Windows takes either separator, and letters in any case."""
    if "://" not in url:
        url, other = (os.path.normcase(each).replace(os.path.sep, "/") for each in (url, other))
    return url == other or url.startswith(other.rstrip("/") + "/")


def files_below(folder: str) -> Iterator[str]:
    """As paths from the folder. It follows links to folders, and enters each folder once."""
    entered = set()
    for place, folders, files in os.walk(folder, followlinks=True):
        folders.sort()
        if (real := os.path.realpath(place)) in entered:
            folders.clear()
            continue
        entered.add(real)
        yield from (os.path.relpath(os.path.join(place, name), folder).replace(os.path.sep, "/") for name in files)


def scratch_name() -> str:
    """A name of its own for work in progress. It is short, as Windows allows a whole path only 260 characters."""
    return uuid.uuid4().hex[:8]
