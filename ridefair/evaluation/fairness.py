"""How unequally drivers who start together end up."""

import numpy as np

from ridefair.market.arrays import Array


def unfairness(start: Array, net: Array) -> float:
    """The root mean square gap between each driver's net income and that of their start state, over the mean net.

    It is 0 when nobody nets anything. Both arguments have shape (driver,).
    """
    if not net.size:
        return 0.0
    peers = np.bincount(start, net)[start] / np.bincount(start)[start]
    gap, mean = float(np.sqrt(((net - peers) ** 2).mean())), abs(float(net.mean()))
    return 0.0 if max(gap, mean) < 1e-9 else gap / max(mean, 1e-9)
