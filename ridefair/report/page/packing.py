"""Columns of numbers, packed small enough to ride inside the page. assets/columns.js unpacks them."""

import base64
import json
import math
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ridefair.market.arrays import Array

Packed = dict[str, Any]
Columns = dict[str, Packed]


def pack(values: Array, decimals: int = 0) -> Packed:
    """Whole multiples of the last decimal as floats, which keep NaN. Like bytes go together, to deflate."""
    whole = np.rint(np.asarray(values, np.float64).ravel() * 10**decimals)
    width = 8 if (np.abs(whole) > 2**24).any() else 4
    planes = whole.astype(f"<f{width}").view(np.uint8).reshape(-1, width).T
    text = base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()
    return {"width": width, "scale": 10**decimals, "bytes": text}


def pack_texts(texts: Sequence[str]) -> Packed:
    """As the bytes of a JSON list."""
    return pack(np.frombuffer(json.dumps(list(texts)).encode(), np.uint8))


def within(budget: int, count: int, first_try: int, make: Callable[[int], Columns]) -> tuple[Columns, int]:
    """Columns for as many of `count` things as fit in `budget` bytes, at least one, and how many that is."""
    kept = min(count, max(first_try, 1))
    while True:
        columns = make(kept)
        size = sum(len(column["bytes"]) for column in columns.values())
        if size <= budget or kept <= 1:
            return columns, kept
        kept = max(math.floor(0.92 * kept * budget / size), 1)
