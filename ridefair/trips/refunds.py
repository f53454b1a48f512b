"""Refunds. TLC undoes a trip with a second row, which repeats it with a negative fare. Neither row is a ride."""

import numpy as np
import polars as pl

from ridefair.market.arrays import Array, look_up
from ridefair.trips.cleaning import Trips

# With the zones, these tell a trip from all others. A refund's distance is often left at 0, so it is not among them.
IDENTITY = ("day", "second", "seconds", "fare", "vehicle")


def identities(trips: Trips, origin: Array, destination: Array) -> Array:
    """A hash that a trip shares with its refund. It is only ever compared, so its value does not reach a result."""
    columns = {name: trips[name] for name in IDENTITY} | {"fare": np.abs(trips["fare"])}
    frame = pl.DataFrame(columns | {"origin": origin, "destination": destination})
    return frame.cast({"day": pl.Int64}).hash_rows().to_numpy()


class Refunds:
    """The refunds that have yet to meet their trip, which may be in any file. Each undoes one trip at most."""

    def __init__(self, identity: Array) -> None:
        self._identity, self._left = np.unique(identity, return_counts=True)

    def claim(self, trips: Trips, origin: Array, destination: Array) -> Array:
        """Which of these trips are undone."""
        undone = np.zeros(origin.size, bool)
        if self._left.any():
            identity = identities(trips, origin, destination)
            rows = np.flatnonzero(pl.Series(identity).is_in(pl.Series(self._identity).implode()).to_numpy())
            refund = look_up(self._identity, identity[rows])
            order = np.argsort(refund, kind="stable")
            rows, refund = rows[order], refund[order]
            first_come = np.arange(rows.size) - np.searchsorted(refund, refund) < self._left[refund]
            undone[rows[first_come]] = True
            self._left -= np.bincount(refund[first_come], minlength=self._left.size)
        return undone
