"""A market's mix of bookings, needs and refusals: from the user's shares, and else from what its trips record."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.mix import LARGE, LEAST_NOTICE, MOST_NEEDS, USUAL_NOTICE, USUAL_SEATS, Mix, Need
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.cleaning import Trips
from ridefair.trips.options import ImportOptions
from ridefair.trips.wants import LABELLED

COLUMNS = ("notice", *LABELLED)
LONGEST_SIMULATED = 180  # Minutes of notice. A dispatcher does nothing about a booking that is further off.
LEAST_SHARE = 0.001  # A rarer need, or rarer bookings, are left out.


def texts_of(trips: CleanTrips) -> dict[int, str]:
    """The labels that each hash stands for."""
    return {number: text for piece in trips.pieces for text, number in piece.census.labels.items()} | {0: ""}


class MixTally:
    """Each count is over the trips whose files have that column."""

    def __init__(self) -> None:
        self.notice = np.zeros(LONGEST_SIMULATED + 1, np.int64)
        self.needs, self.has = Counter[int](), Counter[int]()

    def add(self, trips: Trips) -> None:
        if "notice" in trips:
            minutes = np.minimum(trips["notice"], LONGEST_SIMULATED).astype(np.int64)
            self.notice += np.bincount(minutes, minlength=self.notice.size)
        if "needs" in trips:
            self.needs += _counted(trips["needs"])
        if "has" in trips:
            # A car that was asked for is no fair sample of the fleet.
            self.has += _counted(trips["has"][trips["needs"] == 0] if "needs" in trips else trips["has"])

    def fit(self, options: ImportOptions, texts: Mapping[int, str]) -> tuple[Mix | None, list[str]]:
        """With notes on what had to be left out."""
        riders, cars = _shares(self.needs, texts), _shares(self.has, texts) | dict(options.has)
        riders = {label: share for label, share in riders.items() if share >= LEAST_SHARE} | dict(options.needs)
        if lacking := [label for label, _ in options.needs if label not in cars]:
            raise InputError(
                f"--needs names {lacking[0]!r}, and nothing shows how many cars have that. Give their share with --has."
            )
        labels = sorted(riders, key=lambda label: (label not in dict(options.needs), -riders[label], label))
        known = [label for label in labels if label in cars and riders[label]][:MOST_NEEDS]
        notes = [_left_out(label, riders[label]) for label in labels if label not in cars][:MOST_NEEDS]
        notes += [
            f"--has names {label!r}, which no rider needs. Give their share with --needs."
            for label, _ in options.has
            if label not in riders
        ]
        needs = tuple(Need(label, round(riders[label], 6), round(cars[label], 6)) for label in known)
        mix = Mix(*self._bookings(options), needs, options.declines or 0.0, options.hard_ends)
        return None if mix == Mix() else mix, notes

    def _bookings(self, options: ImportOptions) -> tuple[float, tuple[float, float]]:
        booked = self.notice[1:].sum()
        if options.booked is not None or booked <= LEAST_SHARE * self.notice.sum():
            return options.booked or 0.0, USUAL_NOTICE
        running = np.cumsum(self.notice[1:]) / booked
        low, high = np.maximum(1.0 + np.searchsorted(running, [0.1, 0.9]), LEAST_NOTICE).tolist()
        return round(float(booked / self.notice.sum()), 6), (low, high)


def recorded_mix(trips: Trips, mix: Mix | None, options: ImportOptions, texts: Mapping[int, str]) -> dict[str, Array]:
    """The `notice` and the `need` of these trips, as orders have them. A share that the user gave wins."""
    count, mix = trips["fare"].size, mix or Mix()
    notice = trips["notice"] if "notice" in trips and options.booked is None else np.full(count, np.nan)
    hashes, row = np.unique(trips.get("needs", np.zeros(count, np.uint32)), return_inverse=True)
    stated = {label for label, _ in options.needs}
    need = [mix.need_of(frozenset(texts[each].split(";")) - stated) for each in hashes.tolist()]
    return {"notice": notice.astype(float), "need": np.array(need, np.int64)[row]}


def orders_columns(trips: Trips, texts: Mapping[int, str]) -> dict[str, Any]:
    columns: dict[str, Any] = {"booked_ahead": trips["notice"].astype(float).round(2)} if "notice" in trips else {}
    if "needs" in trips and trips["needs"].any():
        columns["needs"] = [texts[each] for each in trips["needs"].tolist()]
    return columns


def _counted(hashes: Array) -> Counter[int]:
    counts = np.unique(hashes[hashes != 0], return_counts=True)
    return Counter(dict(zip(*(each.tolist() for each in counts), strict=True)) | {0: int((hashes == 0).sum())})


def _shares(counts: Counter[int], texts: Mapping[int, str]) -> dict[str, float]:
    found = Counter[str]()
    for number, count in counts.items():
        found.update(dict.fromkeys(filter(None, texts[number].split(";")), count))
    return {label: count / counts.total() for label, count in found.items()}


def _left_out(label: str, share: float) -> str:
    what, name = (f"had over {USUAL_SEATS} riders", LARGE) if label == LARGE else (f"needed {label!r}", "LABEL")
    return f"{share:.1%} of the trips {what}. To simulate that, give the share of such cars, as --has {name}=0.2."
