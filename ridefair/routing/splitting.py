"""Cutting a city into cells, which are small where it is busy."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from ridefair.market.arrays import Array

TURN = 0.6  # Radians.


def split(km: Array, weight: Array, cells: int, start: Array | None = None, least_weight: float = 0.0) -> Array:
    """The cell of each point of a plane, numbered from 0. There are `cells` at most, unless `start` has more.

    The cell with the greatest length * sqrt(weight) is cut across its longer side, through its centre of weight. It is
    left whole if a part would weigh less than `least_weight`. Every weight is above 0.
    """
    first = np.zeros(weight.size, np.int64) if start is None else start
    order = np.argsort(first, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(first[order])) + 1)

    def urgency(number: int) -> tuple[float, int]:
        rows = parts[number]
        return -float(np.ptp(km[rows], axis=0).max() * np.sqrt(weight[rows].sum())), number

    queue = sorted(map(urgency, range(len(parts))))
    while queue and queue[0][0] < 0 and len(parts) < cells:
        number = heapq.heappop(queue)[1]
        rows = parts[number]
        side = km[rows, np.ptp(km[rows], axis=0).argmax()]
        before = side < (side * weight[rows]).sum() / weight[rows].sum()
        lighter = min(weight[rows[before]].sum(), weight[rows[~before]].sum())
        if lighter > 0 and lighter >= least_weight:
            parts[number] = rows[before]
            parts.append(rows[~before])
            heapq.heappush(queue, urgency(number))
            heapq.heappush(queue, urgency(len(parts) - 1))
    cell = np.empty(weight.size, np.int64)
    cell[np.concatenate(parts)] = np.repeat(np.arange(len(parts)), [rows.size for rows in parts])
    return cell


def partitions(km: Array, weight: Array, sizes: Sequence[int]) -> Iterator[Array]:
    """One for each of these numbers of cells. Each is turned further than the last, so that their borders differ."""
    east, north = km.T
    for number, cells in enumerate(sizes):
        cos, sin = np.cos(TURN * number), np.sin(TURN * number)
        yield split(np.column_stack([east * cos + north * sin, north * cos - east * sin]), weight, cells)


def centres(km: Array, weight: Array, cell: Array) -> Array:
    """Each cell's centre of weight, shape (cell, 2)."""
    return np.column_stack([np.bincount(cell, weight * side) for side in km.T]) / np.bincount(cell, weight)[:, None]


def least_in_each(cell: Array, score: Array) -> Array:
    """For each cell, the point with the least score. Of equals it is the first."""
    order = np.lexsort((score, cell))
    return order[np.unique(cell[order], return_index=True)[1]]
