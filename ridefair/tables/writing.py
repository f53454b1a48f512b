"""The one writer of tables: UTF-8, numbers in full, and text that a spreadsheet keeps as text."""

import io
from typing import IO

import polars as pl

from ridefair.market.arrays import Array
from ridefair.tables.labels import escape

_ROWS_AT_ONCE = 500_000


def zone_column(zones: tuple[str, ...], index: Array) -> pl.Series:
    """The zones at these indices, as a column that holds each label once."""
    return pl.Series(zones, dtype=pl.Enum(zones)).gather(index)


def write_csv(frame: pl.DataFrame, file: IO[bytes], header: bool = True) -> None:
    """Write CSV in which NaN and null are empty, and floats read back exactly."""
    # Polars would write around a file object's buffer and hide why a write failed, so it only formats.
    for start in range(0, max(frame.height, 1), _ROWS_AT_ONCE):
        rows = pl.DataFrame([_as_written(column) for column in frame.slice(start, _ROWS_AT_ONCE)])
        rows.write_csv(text := io.BytesIO(), include_header=header and start == 0)
        file.write(text.getvalue())


def write_parquet(frame: pl.DataFrame, file: IO[bytes]) -> None:
    """Write Parquet, in which labels are plain text and NaN is null."""
    import pyarrow.parquet

    plain = frame.with_columns(pl.selectors.float().fill_nan(None), pl.selectors.enum().cast(pl.String))
    # One chunk gives the same pages, and so the same bytes, however the frame was put together.
    pyarrow.parquet.write_table(plain.rechunk().to_arrow(), file, compression="zstd")


def _as_written(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None)
    if isinstance(column.dtype, pl.Enum):
        return escape(column.dtype.categories).gather(column.to_physical()).alias(column.name)
    if column.dtype in (pl.String, pl.Categorical):
        return escape(column.cast(pl.String)).replace("", None)
    return column
