"""Concave envelopes."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array

# A curve is irregular if its envelope lies above it by more than this share of its income. Less is rounding.
ROUNDING = 1e-9


@kernel
def iron(start: Array, cars: Array, income: Array) -> tuple[Array, Array]:
    """The slope of each curve's concave envelope through (0, 0) at each point, and which curves lie below it.

    Curve i is points start[i] to start[i + 1]. An empty `cars` means 1, 2, 3, ... along each curve.
    """
    gain = np.empty(income.size)
    irregular = np.zeros(start.size - 1, np.bool_)
    longest = 0
    for curve in range(start.size - 1):
        longest = max(longest, start[curve + 1] - start[curve])
    on_envelope = np.zeros(longest + 1, np.int64)
    x, y = np.zeros(longest + 1), np.zeros(longest + 1)
    for curve in range(start.size - 1):
        first, length, top = start[curve], start[curve + 1] - start[curve], 0
        for new in range(1, length + 1):
            x[new], y[new] = cars[first + new - 1] if cars.size else new, income[first + new - 1]
            while top > 0:
                left, middle = on_envelope[top - 1], on_envelope[top]
                if (y[middle] - y[left]) * (x[new] - x[middle]) >= (y[new] - y[middle]) * (x[middle] - x[left]):
                    break
                top -= 1
            top += 1
            on_envelope[top] = new
        for side in range(top):
            left, right = on_envelope[side], on_envelope[side + 1]
            slope = (y[right] - y[left]) / (x[right] - x[left])
            for point in range(left + 1, right + 1):
                gain[first + point - 1] = slope
                if y[left] + slope * (x[point] - x[left]) - y[point] > ROUNDING * abs(y[length]):
                    irregular[curve] = True
    return gain, irregular
