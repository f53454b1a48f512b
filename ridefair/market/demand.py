"""Who wants a ride on each arc, and what they would pay."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array, Columns, Record, array, if_any, optional_array, ranges, runs

NO_TABLE = -1


@dataclass(frozen=True, eq=False)
class Tables(Record):
    """Discrete distributions laid end to end. Table i is rows start[i] to start[i + 1], highest value first."""

    start: Array = array("table_edge", np.int64)
    value: Array = array("entry", np.float64)
    share: Array = array("entry", np.float64, "probability")

    @classmethod
    def none(cls) -> "Tables":
        return cls(np.zeros(1), np.zeros(0), np.zeros(0))

    @classmethod
    def from_rows(cls, tables: int, table: Array, value: Array, share: Array) -> "Tables":
        """Tables from rows in any order. Rows of one table with the same value are added up."""
        order = np.lexsort((share, -value, table))
        table, value, share = table[order], value[order], share[order]
        new = np.ones(table.size, bool)
        new[1:] = (table[1:] != table[:-1]) | (value[1:] != value[:-1])
        total = np.bincount(np.cumsum(new) - 1, share)
        return cls(runs(np.bincount(table[new], minlength=tables)), value[new], total)

    def __len__(self) -> int:
        return self.start.size - 1

    def owner(self) -> Array:
        """The table that each entry belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    def take(self, table: Array) -> tuple[Array, "Tables"]:
        """Only the tables that `table` points to, and `table` renumbered to match."""
        used = np.unique(table[table != NO_TABLE])
        lengths = np.diff(self.start)[used]
        rows = ranges(self.start[used], lengths)
        renumbered = np.where(table == NO_TABLE, NO_TABLE, np.searchsorted(used, table))
        return renumbered, Tables(runs(lengths), self.value[rows], self.share[rows])


@dataclass(frozen=True, eq=False)
class Demand(Record):
    """Requests on each arc, sorted by slot, origin and destination.

    Requests are Poisson with mean `rate`, unless `count_table` points into `counts`. Valuations are Gaussian,
    unless `value_table` points into `values`. When `known` is set nothing is random: an arc has exactly `rate`
    orders, and its value table says which share of them has each valuation.

    In a meter market, `meter` is the arc's mean fare today, and valuations are those of a trip with that fare.
    """

    slot: Array = array("arc", np.int32)
    origin: Array = array("arc", np.int32)
    destination: Array = array("arc", np.int32)
    rate: Array = array("arc", np.float64, "requests")
    mean: Array = array("arc", np.float64, "currency")
    sd: Array = array("arc", np.float64, "currency")
    value_table: Array = array("arc", np.int32)
    count_table: Array = array("arc", np.int32)
    values: Tables = dataclasses.field(default_factory=Tables.none)
    counts: Tables = dataclasses.field(default_factory=Tables.none)
    known: bool = False
    meter: Array = optional_array("arc", np.float64, "currency")

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.check_limit("Arcs with demand", len(self), limits.ARCS, "Use fewer zones or slots.")
        for name, low, high in (
            ("rate", 0, limits.RATE),
            ("mean", -limits.MONEY, limits.MONEY),
            ("sd", 0, limits.MONEY),
        ):
            values = getattr(self, name)
            bad = np.flatnonzero(~((values >= low) & (values <= high)))
            if bad.size:
                raise InputError(
                    f"Arc {bad[0]} has a {name} of {values[bad[0]]}. Give a number from {low:,.0f} to {high:,.0f}."
                )

    @classmethod
    def gaussian(cls, slot: Array, origin: Array, destination: Array, rate: Array, mean: Array, sd: Array) -> "Demand":
        """Poisson requests with Gaussian valuations, from distinct arcs in any order."""
        order = np.lexsort((destination, origin, slot))
        none = np.full(order.size, NO_TABLE)
        columns = (slot, origin, destination, rate, mean, sd)
        slot, origin, destination, rate, mean, sd = (np.asarray(column)[order] for column in columns)
        return cls(slot, origin, destination, rate, mean, sd, none, none)

    @classmethod
    def from_orders(cls, orders: "Orders") -> "Demand":
        """Known orders, gathered by arc."""
        arcs, arc, count = np.unique(
            np.stack([orders.slot, orders.origin, orders.destination]), axis=1, return_inverse=True, return_counts=True
        )
        arc = arc.ravel()
        tally = Tables.from_rows(count.size, arc, orders.value, np.ones(arc.size))
        values = dataclasses.replace(tally, share=tally.share / count[tally.owner()])
        mean, sd = moments(values)
        table = np.arange(count.size)
        none = np.full(count.size, NO_TABLE)
        return cls(arcs[0], arcs[1], arcs[2], count, mean, sd, table, none, values, known=True)

    def orders(self) -> "Orders":
        """The orders of known demand, one a row."""
        first = self.values.start[self.value_table]
        lengths = self.values.start[self.value_table + 1] - first
        entry, arc = ranges(first, lengths), np.repeat(np.arange(len(self)), lengths)
        copies = np.rint(self.values.share[entry] * self.rate[arc]).astype(np.int64)
        arc, entry = np.repeat(arc, copies), np.repeat(entry, copies)
        return Orders(self.slot[arc], self.origin[arc], self.destination[arc], self.values.value[entry])

    def __len__(self) -> int:
        return self.slot.size

    @property
    def arcs(self) -> tuple[Array, Array, Array]:
        return self.slot, self.origin, self.destination

    def take(self, arcs: slice | Array) -> "Demand":
        """Some of the arcs, with only the tables that they use."""
        value_table, values = self.values.take(self.value_table[arcs])
        count_table, counts = self.counts.take(self.count_table[arcs])
        columns = (self.slot, self.origin, self.destination, self.rate, self.mean, self.sd)
        slot, origin, destination, rate, mean, sd = (column[arcs] for column in columns)
        tables, meter = (value_table, count_table, values, counts), if_any(self.meter, arcs)
        return Demand(slot, origin, destination, rate, mean, sd, *tables, self.known, meter=meter)


@dataclass(frozen=True, eq=False)
class Orders(Columns):
    """One day's orders, one a row, in the order in which they came. A recorded trip's value is its fare."""

    slot: Array = array("order", np.int32)
    origin: Array = array("order", np.int32)
    destination: Array = array("order", np.int32)
    value: Array = array("order", np.float64, "currency")
    began_at: Array = optional_array("order", np.float64, "minutes from the market's start; NaN if unknown")
    ride_minutes: Array = optional_array("order", np.float64, "minutes that the ride takes; NaN if unknown")
    ride_km: Array = optional_array("order", np.float64, "km that the ride drives; NaN if unknown")
    points: Array = optional_array("order coordinate", np.float64, "lon and lat of each end in turn; NaN if unknown")
    notice: Array = optional_array("order", np.float64, "minutes by which it was booked ahead, or 0; NaN if unknown")
    need: Array = optional_array("order", np.int64, "as the market's mix numbers them")


@dataclass(frozen=True, eq=False)
class Requests(Columns):
    """One day's requests in a meter market, one a row, in the order in which their riders are ready."""

    slot: Array = array("request", np.int32)
    origin: Array = array("request", np.int32)
    destination: Array = array("request", np.int32)
    meter: Array = array("request", np.float64, "currency")
    limit: Array = array("request", np.float64, "the highest multiple of the meter that its rider accepts")
    # The rest is only for the street.
    made_at: Array = optional_array("request", np.float64, "the minute of its quote")
    ready_at: Array = optional_array(
        "request", np.float64, "the minute from which its rider waits; by default that one"
    )
    ride_minutes: Array = optional_array("request", np.float64, "minutes that the ride takes; NaN if unknown")
    ride_km: Array = optional_array("request", np.float64, "km that the ride drives; NaN if unknown")
    # Where cars are at points, a request comes with its `points`, and is then placed, which gives it the rest instead.
    points: Array = optional_array("request coordinate", np.float64, "lon and lat of each end in turn; NaN if unknown")
    from_place: Array = optional_array("request", np.int64)
    to_place: Array = optional_array("request", np.int64)
    pickup_factor: Array = optional_array("request", np.float64, "the real minutes of its pick-up over those expected")
    # In the same way it may come with its `notice` and `need`, as in `Orders`, and is then dealt its part of the mix.
    notice: Array = optional_array("request", np.float64)
    need: Array = optional_array("request", np.int64)
    refusals: Array = optional_array("request", np.int64, "the drivers who will decline it before one agrees")

    def __post_init__(self) -> None:
        if not len(self.ready_at):
            object.__setattr__(self, "ready_at", self.made_at)
        super().__post_init__()

    @property
    def arcs(self) -> tuple[Array, Array, Array]:
        return self.slot, self.origin, self.destination

    @property
    def booked(self) -> Array:
        return np.asarray(self.made_at < self.ready_at)

    @property
    def places(self) -> tuple[Array, Array]:
        """Of its two ends. Between zones, they are the zones."""
        if self.from_place.size:
            return self.from_place, self.to_place
        return self.origin.astype(np.int64), self.destination.astype(np.int64)


def moments(tables: Tables) -> tuple[Array, Array]:
    """The mean and standard deviation of each table."""
    owner = tables.owner()
    mean = np.bincount(owner, tables.share * tables.value, len(tables))
    return mean, np.sqrt(np.bincount(owner, tables.share * (tables.value - mean[owner]) ** 2, len(tables)))
