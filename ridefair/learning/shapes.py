"""Beliefs about listed valuations, which keep their values and learn their shares.

Real fares are skewed, and often whole dollars, so no Gaussian can stand in for them. Instead a rider has a Gaussian
*taste*, and a table turns it into a valuation: whoever is at most `margin` sds below the mean accepts that entry's
value. Quotes move and stretch the taste as they would a Gaussian valuation. With none, the table is the market's own.
"""

from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array, Record, array, look_up, ranges, runs
from ridefair.market.demand import NO_TABLE, Tables, moments

# Riders may turn out richer or poorer than any fare shows, so each table gains this many values at either end,
# with this share of its riders.
FURTHER_VALUES, FURTHER_SHARE = 12, 0.001
# However alike a pair's fares are, a taste of one sd is worth at least this share of their mean.
LEAST_UNIT = 0.1


@dataclass(frozen=True, eq=False)
class Shapes(Record):
    """Tables end to end, highest value first. The last value of each is one that everybody accepts."""

    table: Array = array("shaped_arc", np.int32, "NO_TABLE for a Gaussian arc; empty if all are")
    start: Array = array("shape_edge", np.int64)
    value: Array = array("shape_entry", np.float64, "currency")
    margin: Array = array("shape_entry", np.float64, "sds of taste")

    @classmethod
    def none(cls) -> "Shapes":
        return cls(np.zeros(0), np.zeros(1), np.zeros(0), np.zeros(0))

    @classmethod
    def of(cls, table: Array, values: Tables) -> "Shapes":
        """The shapes of the `values` that each arc's `table` points to."""
        from scipy.special import ndtri

        if not len(values):
            return cls.none()
        owner, unit, last = values.owner(), taste_units(values)[:, None], values.start[1:] - 1
        running = np.cumsum(values.share)
        reached = (running - (running - values.share)[values.start[:-1]][owner]).clip(0, 1)
        own = ndtri(FURTHER_SHARE + (1 - 2 * FURTHER_SHARE) * reached)
        steps = np.arange(1, FURTHER_VALUES + 1) / 2
        above, below = values.value[values.start[:-1], None] + unit * steps, values.value[last, None] - unit * steps
        edge = -ndtri(FURTHER_SHARE)
        of_above, of_below = np.tile(0.5 - edge - steps, last.size), np.tile(edge + steps, last.size)
        further = np.repeat(np.arange(last.size), FURTHER_VALUES)
        owner, value = np.r_[owner, further, further], np.r_[values.value, above.ravel(), below.ravel()]
        order = np.lexsort((-value, owner))
        margin = np.r_[own, of_above, of_below]
        return cls(table, runs(np.bincount(owner)), value[order].clip(-limits.MONEY, limits.MONEY), margin[order])

    def listed(self, arc: Array) -> Array:
        """Which of these arcs have a table."""
        return self.table[arc] != NO_TABLE if self.table.size else np.zeros(arc.size, bool)

    def margins(self, arc: Array, price: Array, unit: Array) -> Array:
        """The margin of a quote on each of these listed arcs. Past either end of a table it goes on in a line."""
        table = self.table[arc]
        low, high = self.start[table], self.start[table + 1]
        first, last = low, high - 1
        while (low < high).any():  # Bisect all tables at once for the first value below the price.
            middle = np.minimum((low + high) // 2, last)
            accepts = (self.value[middle] >= price) & (low < high)
            low, high = np.where(accepts, middle + 1, low), np.where(accepts | (low >= high), high, middle)
        entry = np.maximum(low - 1, first)
        outside = (low == first) | (entry == last)
        return self.margin[entry] + np.where(outside, (self.value[entry] - price) / unit, 0.0)

    def tables(self, unit: Array, shift: Array, stretch: Array) -> tuple[Array, Tables]:
        """Each arc's table, and the tables, once its taste is moved by `shift` sds and widened by exp(`stretch`).

        The arcs of one `unit` learn together, and so share a table if they did before.
        """
        from scipy.special import ndtr

        listed = self.listed(np.arange(unit.size))
        key = unit.astype(np.int64) * self.start.size + (self.table if self.table.size else 0)
        keys, first = np.unique(key[listed], return_index=True)
        arc = np.flatnonzero(listed)[first]
        lengths = np.diff(self.start)[self.table[arc]]
        limits.check_limit("Valuations in the beliefs", lengths.sum(), limits.CURVE_POINTS, "Use --learner pooled.")
        entry, owner, start = ranges(self.start[self.table[arc]], lengths), np.repeat(arc, lengths), runs(lengths)
        reached = ndtr((self.margin[entry] + shift[owner]) * np.exp(-stretch[owner]))
        reached[start[1:] - 1] = 1.0
        share = np.diff(reached, prepend=0.0)
        share[start[:-1]] = reached[start[:-1]]
        kept = share > 1e-12
        counts = np.bincount(np.repeat(np.arange(arc.size), lengths)[kept], minlength=arc.size)
        return np.where(listed, look_up(keys, key), NO_TABLE), Tables(
            runs(counts), self.value[entry[kept]], share[kept]
        )


def taste_units(values: Tables) -> Array:
    """What one sd of taste is worth in each table."""
    mean, sd = moments(values)
    return np.maximum(sd, LEAST_UNIT * np.maximum(np.abs(mean), 1e-3))
