"""Counting and grouping more trips than fit in memory."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ridefair.market.arrays import Array

SIZE_CLASSES, WIDEST_CLASS = 1 << 15, 1 / 16
BUCKET_RECORDS, _MOST_BUCKETS = 1_000_000, 200


def runs_of(ordered: Array) -> tuple[Array, Array]:
    """Where each run of equal values starts, and its length."""
    first = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]][: ordered.size])
    return first, np.diff(first, append=ordered.size)


def size_class(values: Array) -> Array:
    """Positive numbers as classes that are 3 to 6% wide, below `SIZE_CLASSES`. These are a float's leading bits."""
    return np.asarray(values, np.float64).view(np.int64) >> 48


def class_size(classes: Array) -> Array:
    """The smallest number in each class."""
    return (np.asarray(classes, np.int64) << 48).view(np.float64)


def group_medians(group: Array, value: Array, counts: Array) -> tuple[Array, Array, Array]:
    """The distinct groups, the median value of each, and its count. Each row stands for `counts` like it."""
    order = np.lexsort((value, group))
    group, value, reached = group[order], value[order], np.cumsum(counts[order])
    first, length = runs_of(group)
    end = reached[first + length - 1]
    total = np.diff(end, prepend=0)
    return group[first], value[np.searchsorted(reached, end - total / 2)], total


class Tally:
    """How often each whole number was seen."""

    def __init__(self) -> None:
        self._parts: list[tuple[Array, Array]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64))]

    def add(self, values: Array) -> None:
        values = np.sort(values)
        first, counts = runs_of(values)
        self._parts.append((values[first], counts))
        if sum(keys.size for keys, _ in self._parts) > 2 * self._parts[0][0].size:
            self.totals()

    def totals(self) -> tuple[Array, Array]:
        """The numbers in order, and their counts."""
        keys, counts = map(np.concatenate, zip(*self._parts, strict=True))
        order = np.argsort(keys, kind="stable")
        first, _ = runs_of(keys[order])
        self._parts = [(keys[order[first]], np.add.reduceat(counts[order], first))]
        return self._parts[0]


class Buckets:
    """Records dealt into temporary files by a key, so that all with one key can be read back together."""

    def __init__(self, dtype: np.dtype[Any], records: int) -> None:
        self.dtype, count = dtype, min(-(-records // BUCKET_RECORDS), _MOST_BUCKETS)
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
