"""What a column seems to hold, from its name and its first cells. Cells are read only when a question needs them."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ridefair.market.arrays import Array
from ridefair.tables import numbers, times
from ridefair.tables.headers import listing, words_of
from ridefair.tables.sheets import Sheet
from ridefair.trips.units import CLOCK_DURATION, sizes_in_cells

MOST = 0.7  # Real files are dirty, so this share of its filled cells decides what a column holds.
TIME_OF_DAY = r"(?i)^\s*[0-9]{1,2}(?::[0-9]{2}| ?[ap]\.?m)"


class Sample:
    def __init__(self, sheet: Sheet, index: int) -> None:
        self.sheet, self.index = sheet, index
        self.name = sheet.header[index].strip()
        self.words = words_of(self.name)

    def named(self, pattern: str) -> bool:
        return re.search(pattern, self.words) is not None

    @cached_property
    def cells(self) -> pl.Series:
        return self.sheet.sample(self.index)

    @cached_property
    def filled(self) -> pl.Series:
        text = self.cells.dtype == pl.String
        return (self.cells.str.strip_chars().replace("", None) if text else self.cells).drop_nulls()

    @cached_property
    def text(self) -> pl.Series:
        is_duration = self.filled.dtype == pl.Duration
        return self.filled.dt.to_string("polars") if is_duration else self.filled.cast(pl.String)

    def shown(self) -> str:
        return listing(self.text.unique(maintain_order=True).head(3).to_list()) or "blank cells"

    def _mostly(self, count: Any) -> bool:
        return count > MOST * len(self.filled)

    @cached_property
    def numbers(self) -> Array:
        """Its numbers, or none if most cells are something else."""
        found = numbers.parse_numbers(self.filled, self.sheet.decimal or "point").drop_nulls().drop_nans().to_numpy()
        return found if self._mostly(found.size) else np.zeros(0)

    @property
    def median(self) -> float:
        return float(np.median(self.numbers)) if self.numbers.size else np.nan

    @cached_property
    def clock(self) -> Array:
        """Its times, as seconds since 1970, or none. A number counts as one only in a column that is named so."""
        if self.numbers.size and not self.named(r"time|date|day|\b(?:at|ts)$|(?:ed|ure|al)$"):
            return np.zeros(0)
        found = times.parse_times(self.filled, times.date_order(self.filled)[0] or "dmy")["clock"].drop_nulls()
        return found.to_numpy() if self._mostly(len(found)) else np.zeros(0)

    @property
    def holds_dates_alone(self) -> bool:
        return bool(self.clock.size) and not (self.clock % times.DAY).any()

    @cached_property
    def holds_times_of_day(self) -> bool:
        return self._mostly(self.text.str.contains(TIME_OF_DAY).sum())

    def names_its_units(self, role: str) -> bool:
        """Whether its cells do, as "4.0 km" and "0:12:30" do."""
        if self.filled.dtype != pl.String:
            return role == "duration" and self.filled.dtype in (pl.Duration, pl.Time)
        own = numbers.parse_quantities(self.filled, sizes_in_cells(role), "point").is_not_null()
        return self._mostly((own | self.filled.str.contains(CLOCK_DURATION) if role == "duration" else own).sum())


def samples_of(sheet: Sheet) -> list[Sample]:
    return [Sample(sheet, index) for index in range(min(len(sheet.header), 1_000))]


def without_a_role(samples: list[Sample], position: Mapping[str, int]) -> list[Sample]:
    return [each for each in samples if each.name and each.index not in position.values()]
