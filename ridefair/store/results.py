"""The tables and summaries of any output folder."""

import json
import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from ridefair.errors import InputError, StoreError
from ridefair.store.location import Location
from ridefair.store.output import REPORT, check_finished
from ridefair.tables.labels import clean_labels
from ridefair.tables.writing import write_csv, write_parquet

SUMMARY = "summary.json"


def result_names(*tables: str, others: tuple[str, ...] = ()) -> tuple[str, ...]:
    """All that a command with these tables may write. The summary comes first, as it marks a finished result."""
    return (SUMMARY, *(f"{table}.{ending}" for table in tables for ending in ("csv", "parquet")), *others, REPORT)


def write_table(frame: pl.DataFrame, folder: Location, name: str, parquet: bool) -> None:
    with (folder / f"{name}.csv").writer() as file:
        write_csv(frame, file)
    if parquet:
        with (folder / f"{name}.parquet").writer() as file:
            write_parquet(frame, file)


def read_result_table(folder: Location, name: str) -> pl.DataFrame:
    """A CSV table that ridefair wrote, with its labels as they were given."""
    file = folder / f"{name}.csv"
    try:
        content = file.read()
        header = content.partition(b"\n")[0].decode().split(",")
        text = [column for column in header if column in ("origin", "destination", "zone")]
        table = pl.read_csv(content, schema_overrides=dict.fromkeys(text, pl.String), infer_schema_length=None)
    except (FileNotFoundError, ValueError, pl.exceptions.PolarsError):
        raise StoreError(f"{file} is missing or damaged. Run the command that wrote it again.") from None
    return table.with_columns(clean_labels(table[column], escaped=True).alias(column) for column in text)


def write_summary(summary: Mapping[str, Any], folder: Location) -> None:
    (folder / SUMMARY).write(json.dumps(_finite(summary), indent=2, ensure_ascii=False) + "\n")


def read_summary(folder: Location, command: str | None = None) -> dict[str, Any]:
    """The summary of a finished result. Its `command` says which command wrote it."""
    wanted = f"`ridefair {command}`" if command else "a ridefair command"
    if command:
        check_finished(folder, command)
    try:
        summary = json.loads((folder / SUMMARY).read())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} holds no finished result: it has no {SUMMARY}. "
            f"Give a folder that {wanted} wrote, or run it again."
        ) from None
    except ValueError as error:
        raise StoreError(f"{folder / SUMMARY} is damaged ({error}). Run the command that wrote it again.") from None
    if not isinstance(summary, dict) or "command" not in summary or command not in (None, summary["command"]):
        raise InputError(f"{folder} was not written by {wanted}. Give a folder that was.")
    check_finished(folder, str(summary["command"]))
    return summary


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
