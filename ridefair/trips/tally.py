"""Counting and grouping more trips than fit in memory."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ridefair.market.arrays import Array


def runs_of(ordered: Array) -> tuple[Array, Array]:
    """Where each run of equal values starts, and its length."""
    first = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]][: ordered.size])
    return first, np.diff(first, append=ordered.size)


class Tally:
    """How often each whole number was seen. `keys` is sorted."""

    def __init__(self) -> None:
        self.keys, self.counts = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def __len__(self) -> int:
        return self.keys.size

    def add(self, values: Array) -> None:
        values = np.sort(values)
        first, counts = runs_of(values)
        keys = np.r_[self.keys, values[first]]
        order = np.argsort(keys, kind="stable")
        first, _ = runs_of(keys[order])
        self.keys, self.counts = keys[order[first]], np.add.reduceat(np.r_[self.counts, counts][order], first)


class Buckets:
    """Records dealt into temporary files by a key, so that all with one key can be read back together."""

    def __init__(self, dtype: np.dtype[Any], count: int) -> None:
        self.dtype = dtype
        # These have no names, so nothing is left behind even if the process is killed.
        self.files = [tempfile.TemporaryFile() for _ in range(count)]  # noqa: SIM115

    def add(self, key: Array, records: Array) -> None:
        bucket = (((key.astype(np.int64) * 2_654_435_761) >> 16) % len(self.files)).astype(np.uint8)
        stops = np.cumsum(np.bincount(bucket, minlength=len(self.files)))
        dealt = np.split(records.take(np.argsort(bucket, kind="stable")), stops[:-1])
        for file, share in zip(self.files, dealt, strict=True):
            file.write(share.tobytes())

    def __iter__(self) -> Iterator[Array]:
        for file in self.files:
            file.seek(0)
            if content := file.read():
                yield np.frombuffer(content, self.dtype)

    def close(self) -> None:
        for file in self.files:
            file.close()
