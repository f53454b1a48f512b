"""A column of distances or durations, in km or in seconds."""

import polars as pl

from ridefair.market.arrays import Array
from ridefair.tables.numbers import parse_quantities
from ridefair.tables.reading import Table
from ridefair.trips.units import CLOCK_DURATION, sizes_in_cells


def read_lengths(table: Table, role: str, size: float) -> Array:
    """`size` is that of the column's unit. A cell that names its own, as "500 m" and "0:12:30" do, keeps that."""
    cells = table.frame[role]
    cells = cells.cast(pl.String) if cells.dtype == pl.Time else cells
    found = table.loose_numbers(role) * (1 if cells.dtype == pl.Duration else size)
    if cells.dtype == pl.String and cells.cast(pl.Float64, strict=False).null_count() > cells.null_count():
        found = parse_quantities(cells, sizes_in_cells(role), table.decimal_mark(role)).fill_null(found)
        if role == "duration":
            hours, minutes, seconds = cells.str.extract_groups(CLOCK_DURATION).struct.unnest().cast(pl.Float64)
            found = found.fill_null(3600 * hours + 60 * minutes + seconds)
    return found.to_numpy()
