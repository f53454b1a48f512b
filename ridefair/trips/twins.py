"""Rows that another row undoes, wherever in the files that is: a refunded trip, and a copy of a named trip.

TLC undoes a trip with a second row, which repeats it with a negative fare. Neither row is a ride.
"""

import numpy as np
import polars as pl

from ridefair.market.arrays import Array, look_up
from ridefair.trips.cleaning import Trips
from ridefair.trips.tally import Buckets

# With the zones, these tell a trip from all others. A refund's distance is often left at 0, so it is not among them.
IDENTITY = ("day", "second", "seconds", "fare", "vehicle")


def identities(trips: Trips, origin: Array, destination: Array) -> Array:
    """A hash that a trip shares with its refund. It is only ever compared, so its value does not reach a result."""
    columns = {name: trips[name] for name in IDENTITY} | {"fare": np.abs(trips["fare"])}
    frame = pl.DataFrame(columns | {"origin": origin, "destination": destination})
    return frame.cast({"day": pl.Int64}).hash_rows().to_numpy()


def copies(rows: Buckets) -> Array:
    """Each hash of a whole row, once for every time that it comes again."""
    ordered = map(np.sort, rows)
    return np.concatenate([np.zeros(0, np.uint64), *(each[1:][each[1:] == each[:-1]] for each in ordered)])


class Claims:
    """Hashes that have yet to meet their trip. Each undoes one trip at most."""

    def __init__(self, identity: Array) -> None:
        self._identity, self._left = np.unique(identity, return_counts=True)

    def __bool__(self) -> bool:
        return bool(self._left.any())

    def claim(self, identity: Array, among: Array) -> Array:
        """Which trips are undone. Only those `among` can be."""
        undone = np.zeros(identity.size, bool)
        rows = np.flatnonzero(pl.Series(identity).is_in(pl.Series(self._identity).implode()).to_numpy() & among)
        claim = look_up(self._identity, identity[rows])
        order = np.argsort(claim, kind="stable")
        rows, claim = rows[order], claim[order]
        first_come = np.arange(rows.size) - np.searchsorted(claim, claim) < self._left[claim]
        undone[rows[first_come]] = True
        self._left -= np.bincount(claim[first_come], minlength=self._left.size)
        return undone
