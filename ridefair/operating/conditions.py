"""A call's needs, seats, refusals and hard ends, as the rules take them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.mix import LARGE, USUAL_SEATS, Mix, labels_in
from ridefair.operating.rows import Rows
from ridefair.street.conditions import NO_CONDITIONS, Conditions, Lists
from ridefair.tables.labels import whole_id

# In judging how many riders have a need, a market's own share counts for as much as so many of a call's requests.
MARKET_S_WEIGHT, WITHOUT_A_SHARE = 500, 20
SEATS_NOTE = f"A car that gives no seats is taken to have {USUAL_SEATS}, and so gets no larger party."
Features = tuple[frozenset[str], int]  # Labels and seats, which a rider needs or a car has.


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

    def classes(self, rows: Array) -> tuple[list[Features], Array]:
        """The labels and seats that these rows have, the most common first; and each row's place among those."""
        keys = self.seats[rows] * len(self._labels) + self._text[rows]
        distinct, place, count = np.unique(keys, return_inverse=True, return_counts=True)
        order = np.argsort(-count, kind="stable")
        seats, text = np.divmod(distinct[order], len(self._labels))
        found = [(self._labels[each], number) for each, number in zip(text.tolist(), seats.tolist(), strict=True)]
        return found, np.argsort(order)[place]


def call_conditions(
    mix: Mix | None, cars: Rows, offers: Asked, hard_end: Array, requests: Rows, asks: Asked, rows: Array, stays: Array
) -> Conditions:
    """For the usable cars, which have these hard ends, and for these `rows` of the requests, some of which stay."""
    (kinds, kind), (needs, need) = offers.classes(cars.usable), asks.classes(rows)
    if any(seats > USUAL_SEATS for _, seats in needs) and cars.lacks("seats"):
        cars.notes.append(SEATS_NOTE)
    counts = np.bincount(need, minlength=len(needs)).astype(float)
    # Riders who have yet to ask are expected to be like the market's, and like those of this call.
    usual = [(frozenset({each.label}), 1) for each in mix.needs] if mix else []
    usual = [(frozenset(), USUAL_SEATS + 1) if LARGE in labels else (labels, seats) for labels, seats in usual]
    weight = MARKET_S_WEIGHT if usual else WITHOUT_A_SHARE
    shares = np.append(counts, [weight * each.riders for each in mix.needs] if mix else []) / (need.size + weight)
    kinds, merged = _told_apart(kinds, needs + usual)
    suits, declined = _suits(needs + usual, kinds), _declined(cars, requests, rows)
    booked, insisted = requests.booked[rows], asks.insisted[rows]
    all_suit = suits.items.size == shares.size * len(kinds)
    if all_suit and np.isinf(hard_end).all() and not (declined.items.size or stays.any() or insisted.any()):
        return NO_CONDITIONS
    conditions = Conditions.of(booked, need, declined, merged[kind], hard_end, suits, shares)
    return conditions._replace(stays=stays, priority=np.where(insisted, 1.0, conditions.priority))


def _told_apart(kinds: Sequence[Features], needs: Sequence[Features]) -> tuple[list[Features], Array]:
    """Cars that differ in nothing that a rider needs are of one kind. Gives those kinds, and each one's place there."""
    wanted = frozenset[str]().union(*(labels for labels, _ in needs))
    parties = np.unique([-1, *(riders for _, riders in needs)])
    largest = parties[np.searchsorted(parties, [seats for _, seats in kinds], "right") - 1].tolist()
    merged: dict[Features, int] = {}
    place = [merged.setdefault((has & wanted, fit), len(merged)) for (has, _), fit in zip(kinds, largest, strict=True)]
    return list(merged), np.array(place, np.int64)


def _suits(needs: Sequence[Features], kinds: Sequence[Features]) -> Lists:
    """A need is compared only with the kinds that have its rarest label."""
    having = defaultdict[str, list[int]](list)
    for number, (labels, _) in enumerate(kinds):
        for label in labels:
            having[label].append(number)
    tried = [min((having[label] for label in labels), key=len) if labels else range(len(kinds)) for labels, _ in needs]
    remedy = "Use fewer different labels in needs and has, or send fewer rows in one call."
    limits.check_limit("Pairs of a need and a kind of car", sum(map(len, tried)), limits.NEEDS_AND_KINDS, remedy)
    return Lists.of(
        [
            [each for each in numbers if labels <= kinds[each][0] and riders <= kinds[each][1]]
            for (labels, riders), numbers in zip(needs, tried, strict=True)
        ]
    )


def _declined(cars: Rows, requests: Rows, rows: Array) -> Lists:
    """A name may have passed through a column of floats, in either table. A car that is not listed is no matter."""
    texts, text = requests.lists("declined_by")
    if not any(texts):
        return Lists.of([[]]).take(np.zeros(rows.size, np.int64))
    listed = [{whole_id(name.strip()) for cell in cells for name in (cell, *cell.split(";"))} for cells in texts]
    named: dict[str, list[int]] = {name: [] for names in listed for name in names}
    for position, name in enumerate(map(str.strip, map(str, cars.cells("car")[cars.usable].tolist()))):
        name = whole_id(name) if "." in name or "," in name else name
        if name in named:
            named[name].append(position)
    return Lists.of([[car for name in names for car in named[name]] for names in listed]).take(text[rows])
