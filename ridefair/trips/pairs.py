"""What the trips say of each pair of zones: exact medians, and the spread of fares.

Every figure is taken from sorted whole numbers, so the order of the trips cannot change even its last digit.
"""

from dataclasses import dataclass, fields

import numpy as np

from ridefair.market.arrays import Array, ranges
from ridefair.market.demand import Tables
from ridefair.trips.cleaning import FARE_DECIMALS
from ridefair.trips.tally import runs_of

TRIP = np.dtype([("pair", "i4"), ("slot", "i4"), ("seconds", "i4"), ("km", "f8"), ("fare", "f8")])
ATOMS = 48  # The most fares kept for one pair.
TRIPS_FOR_A_SLOT = 10  # A pair needs this many in a slot to have a travel time of its own there.
# A fare over this many times its pair's median counts as a valuation only if this many trips paid as much, and this
# share of the pair's. Inside one zone it never does.
HIGH_FARE, HIGH_TRIPS, HIGH_SHARE = 3.5, 5, 0.05
# A length is fixed if nearly all trips are this near to their pair's median, among enough trips of telling pairs.
SAME_LENGTH, FIXED_SHARE, TELLING_PAIR, TELLING_TRIPS = 0.01, 0.9, 5, 30
_KM_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs that have trips. Every array has shape (pair,)."""

    pair: Array
    inside: Array  # Whether its trips end in the zone where they began.
    trips: Array
    km: Array  # The median.
    seconds: Array  # The median.
    same_km: Array  # How many trips have the median km, or nearly.
    same_seconds: Array
    fare: Array  # The median, or the lower of the two middle fares.
    income: Array  # The sum of the fares.
    capped: Array  # How many fares stand for a lower valuation.
    mean: Array  # Of the valuations.
    squares: Array  # The sum of squared gaps between the valuations and their mean.

    def fixed_lengths(self) -> tuple[str, ...]:
        """Which of "durations" and "distances" do not vary within a pair, as when they come from a table."""
        telling = self.trips >= TELLING_PAIR
        trips = self.trips[telling].sum()
        if trips < TELLING_TRIPS:
            return ()
        lengths = {"durations": self.same_seconds, "distances": self.same_km}
        return tuple(name for name, same in lengths.items() if same[telling].sum() >= FIXED_SHARE * trips)


@dataclass(frozen=True, eq=False)
class Summary:
    """Pairs, and rows that belong to them."""

    pairs: Pairs
    fares: tuple[Array, Array, Array]  # Pair, fare and share of the pair's trips.
    arcs: tuple[Array, Array, Array, Array]  # Pair, slot, trips and median seconds; by slot once joined.

    def fare_tables(self) -> Tables:
        """Each pair's fares, in the order of `pairs`."""
        pair, fare, share = self.fares
        return Tables.from_rows(self.pairs.pair.size, np.searchsorted(self.pairs.pair, pair), fare, share)


def summarise(trips: Array, zones: int) -> Summary:
    """From `TRIP` records that hold all the trips of their pairs, which are numbered origin * `zones` + destination."""
    pair, fare = _sorted_within(trips["pair"], np.rint(trips["fare"] * 10**FARE_DECIMALS), 40)
    first, count = runs_of(pair)
    paid = fare / 10**FARE_DECIMALS
    inside, median = np.equal(*np.divmod(pair[first], zones)), paid[first + (count - 1) // 2]
    price = np.minimum(paid, np.repeat(_highest_valuations(paid, first, count, median, inside), count))
    income, capped = np.add.reduceat(paid, first), np.add.reduceat(price < paid, first, dtype=np.int64)
    mean = np.add.reduceat(price, first) / count
    squares = np.add.reduceat((price - np.repeat(mean, count)) ** 2, first)
    km, same_km = _usual_length(trips["pair"], np.rint(trips["km"] * 10**_KM_DECIMALS), first, count)
    seconds, same_seconds = _usual_length(trips["pair"], trips["seconds"], first, count)
    lengths = km / 10**_KM_DECIMALS, seconds, same_km, same_seconds
    pairs = Pairs(pair[first], inside, count, *lengths, median, income, capped, mean, squares)

    arc, arc_seconds = _sorted_within(trips["pair"].astype(np.int64) << 12 | trips["slot"], trips["seconds"], 28)
    arc_first, arc_count = runs_of(arc)
    # A city has millions of arcs, so their columns are kept narrow.
    arcs = (
        (arc[arc_first] >> 12).astype(np.int32),
        (arc[arc_first] & 4095).astype(np.int16),
        arc_count.astype(np.int32),
        _medians(arc_seconds, arc_first, arc_count).astype(np.float32),
    )
    return Summary(pairs, _atoms(pair, price, first, count), arcs)


def join(summaries: list[Summary], renumber: Array) -> Summary:
    """One summary of several that share no pair, with each pair numbered anew and the pairs in that order."""
    names = [field.name for field in fields(Pairs)]
    pair, *columns = (np.concatenate([getattr(s.pairs, name) for s in summaries]) for name in names)
    order = np.argsort(renumber[pair])
    pairs = Pairs(renumber[pair][order], *(column[order] for column in columns))
    owner, fare, share = map(np.concatenate, zip(*(s.fares for s in summaries), strict=True))
    pair, slot, trips, seconds = map(np.concatenate, zip(*(s.arcs for s in summaries), strict=True))
    order = np.argsort(slot.astype(np.int64) << 32 | renumber[pair])
    arcs = (renumber[pair][order], slot[order], trips[order], seconds[order])
    return Summary(pairs, (renumber[owner], fare, share), arcs)


def _sorted_within(group: Array, value: Array, bits: int) -> tuple[Array, Array]:
    """Sort by group and then by value. Packing both into one number is many times faster than a lexsort."""
    packed = group.astype(np.uint64) << np.uint64(bits) | value.astype(np.uint64)
    packed.sort()
    return (packed >> np.uint64(bits)).view(np.int64), (packed & np.uint64((1 << bits) - 1)).view(np.int64)


def _medians(ordered: Array, first: Array, count: Array) -> Array:
    return (ordered[first + (count - 1) // 2] + ordered[first + count // 2]) / 2


def _usual_length(pair: Array, length: Array, first: Array, count: Array) -> tuple[Array, Array]:
    """Each pair's median, and how many of its trips have nearly that length."""
    ordered = _sorted_within(pair, length, 40)[1]
    median = _medians(ordered, first, count)
    same = np.abs(ordered / np.repeat(np.maximum(median, 1), count) - 1) <= SAME_LENGTH
    return median, np.add.reduceat(same, first, dtype=np.int64)


def _highest_valuations(fare: Array, first: Array, count: Array, median: Array, inside: Array) -> Array:
    """A trip there and back pays a true fare for a ride that its pair's price is not for. It must not set it."""
    usual = np.add.reduceat(fare <= HIGH_FARE * np.repeat(median, count), first, dtype=np.int64)
    witnesses = np.maximum(HIGH_TRIPS, np.ceil(HIGH_SHARE * count).astype(np.int64))
    believed = np.where(inside, usual, np.maximum(usual, count - witnesses + 1))
    return fare[first + believed - 1]


def _atoms(pair: Array, fare: Array, first: Array, count: Array) -> tuple[Array, Array, Array]:
    """Each pair's distinct fares; or, where it has too many, the real fares at evenly spaced ranks."""
    distinct = np.flatnonzero(np.r_[True, (pair[1:] != pair[:-1]) | (fare[1:] != fare[:-1])])
    owner = np.searchsorted(first, distinct, "right") - 1
    share = np.diff(distinct, append=pair.size) / count[owner]
    many = np.bincount(owner) > ATOMS
    rank = ranges(np.zeros(many.sum(), np.int64), np.full(many.sum(), ATOMS)) + 0.5
    spaced = np.repeat(first[many], ATOMS) + (rank * np.repeat(count[many], ATOMS) / ATOMS).astype(np.int64)
    rows = np.r_[distinct[~many[owner]], spaced]
    return pair[rows], fare[rows], np.r_[share[~many[owner]], np.full(spaced.size, 1 / ATOMS)]
