"""A call's needs, seats, refusals and hard ends, as the rules take them."""

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.mix import LARGE, USUAL_SEATS, Mix, labels_in
from ridefair.operating.rows import Rows
from ridefair.street.conditions import NO_CONDITIONS, Conditions
from ridefair.street.fleet import NOBODY
from ridefair.tables.labels import whole_id

# In judging how many riders have a need, a market's own share counts for as much as so many of a call's requests.
MARKET_S_WEIGHT, WITHOUT_A_SHARE = 500, 20
SEATS_NOTE = f"A car that gives no seats is taken to have {USUAL_SEATS}, and so gets no larger party."


class Asked:
    """What each row of a call asks for, or offers. A row with a cell that cannot be read is set aside."""

    def __init__(self, table: Rows, labels: str, seats: str, usual_seats: int) -> None:
        texts, self._text = table.lists(labels)
        self._labels = [labels_in(";".join(text)) for text in texts]
        self.seats, self.insisted = table.counts(seats, usual_seats), table.flags("must_serve")

    @classmethod
    def by_riders(cls, requests: Rows) -> "Asked":
        return cls(requests, "needs", "riders", 1)

    @classmethod
    def of_cars(cls, cars: Rows) -> "Asked":
        return cls(cars, "has", "seats", USUAL_SEATS)

    def classes(self, rows: Array) -> tuple[list[tuple[frozenset[str], int]], Array]:
        """The labels and seats that these rows have, the most common first; and each row's place among those."""
        keys = self.seats[rows] * len(self._labels) + self._text[rows]
        distinct, place, count = np.unique(keys, return_inverse=True, return_counts=True)
        order = np.argsort(-count, kind="stable")
        seats, text = np.divmod(distinct[order], len(self._labels))
        found = [(self._labels[each], number) for each, number in zip(text.tolist(), seats.tolist(), strict=True)]
        return found, np.argsort(order)[place]


def call_conditions(
    mix: Mix | None, cars: Rows, offers: Asked, hard_end: Array, requests: Rows, asks: Asked, rows: Array, booked: Array
) -> Conditions:
    """For the usable cars, which have these hard ends, and for these `rows` of the requests."""
    (kinds, kind), (needs, need) = offers.classes(cars.usable), asks.classes(rows)
    if any(seats > USUAL_SEATS for _, seats in needs) and cars.lacks("seats"):
        cars.notes.append(SEATS_NOTE)
    counts = np.bincount(need, minlength=len(needs)).astype(float)
    # Riders who have yet to ask are expected to be like the market's, and like those of this call.
    usual = [(frozenset({each.label}), 1) for each in mix.needs] if mix else []
    usual = [(frozenset(), USUAL_SEATS + 1) if LARGE in labels else (labels, seats) for labels, seats in usual]
    weight = MARKET_S_WEIGHT if usual else WITHOUT_A_SHARE
    shares = np.append(counts, [weight * each.riders for each in mix.needs] if mix else []) / (need.size + weight)
    suits = [[wanted <= has and riders <= seats for has, seats in kinds] for wanted, riders in needs + usual]
    table = np.array(suits, bool).reshape(shares.size, len(kinds))
    declined, insisted = _declined(cars, requests, rows), asks.insisted[rows]
    if table.all() and np.isinf(hard_end).all() and not (declined.size or booked.any() or insisted.any()):
        return NO_CONDITIONS
    # Cars that suit the same riders are of one kind.
    _, first, same = np.unique(table, return_index=True, return_inverse=True, axis=1)
    order = np.argsort(first)
    kind, table = np.argsort(order)[same.ravel()][kind], table[:, first[order]]
    conditions = Conditions.of(booked, need, declined, kind, hard_end, table, shares)
    return conditions._replace(priority=np.where(insisted, 1.0, conditions.priority))


def _declined(cars: Rows, requests: Rows, rows: Array) -> Array:
    """A name may have passed through a column of floats, in either table. A car that is not listed is no matter."""
    texts, text = requests.lists("declined_by")
    if not any(texts):
        return np.zeros((rows.size, 0), np.int64)
    listed = [{whole_id(name.strip()) for cell in cells for name in (cell, *cell.split(";"))} for cells in texts]
    named: dict[str, list[int]] = {name: [] for names in listed for name in names}
    for position, name in enumerate(map(str.strip, map(str, cars.cells("car")[cars.usable].tolist()))):
        name = whole_id(name) if "." in name or "," in name else name
        if name in named:
            named[name].append(position)
    found = [sorted(car for name in names for car in named[name]) for names in listed]
    table = np.full((len(found), max(map(len, found))), NOBODY)
    for row, each in enumerate(found):
        table[row, : len(each)] = each
    return np.ascontiguousarray(table[text[rows]])
