"""The tables and summaries of any output folder."""

import json
from typing import Any, TypeVar

import polars as pl

from ridefair.errors import InputError, StoreError
from ridefair.folders.summaries import SUMMARIES, Summary
from ridefair.store.location import Location
from ridefair.store.output import check_finished
from ridefair.store.pages import REPORT
from ridefair.store.plain import json_text, typed
from ridefair.tables.labels import clean_labels
from ridefair.tables.writing import write_csv, write_parquet

SUMMARY = "summary.json"
Kind = TypeVar("Kind", bound=Summary)


def result_names(*tables: str, others: tuple[str, ...] = ()) -> tuple[str, ...]:
    """All that a command with these tables may write. The summary comes first, as it marks a finished result."""
    return (SUMMARY, *table_names(*tables), *others, REPORT)


def table_names(*tables: str) -> tuple[str, ...]:
    return tuple(f"{table}.{ending}" for table in tables for ending in ("csv", "parquet"))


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
        header = content.partition(b"\n")[0].decode().strip().split(",")
        text = [column for column in header if column in ("origin", "destination", "zone", "car")]
        if "shift" in header:  # Then `driver` has a log's own ids, and not numbers.
            text.append("driver")
        table = pl.read_csv(content, schema_overrides=dict.fromkeys(text, pl.String), infer_schema_length=None)
    except (FileNotFoundError, ValueError, pl.exceptions.PolarsError):
        raise StoreError(f"{file} is missing or damaged. Run the command that wrote it again.") from None
    return table.with_columns(clean_labels(table[column], escaped=True).alias(column) for column in text)


def write_summary(summary: Summary, folder: Location) -> None:
    (folder / SUMMARY).write(json_text(summary))


def read_summary(folder: Location, kind: type[Kind]) -> Kind:
    """The summary of a finished result of this kind. `Summary` itself stands for any."""
    content = summary_content(folder, getattr(kind, "command", None))
    if content["command"] not in SUMMARIES:
        raise InputError(f"{folder / SUMMARY} is not ridefair's. Give a folder that ridefair wrote.")
    try:
        summary = typed(content, SUMMARIES[content["command"]])
    except ValueError as error:
        raise _damaged(folder, error) from None
    assert isinstance(summary, kind)
    return summary


def summary_content(folder: Location, command: str | None = None) -> dict[str, Any]:
    """summary.json as it stands, which is how users get it. Its `command` says which command wrote it."""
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
        raise _damaged(folder, error) from None
    found = summary.get("command") if isinstance(summary, dict) else None
    if not isinstance(found, str) or command not in (None, found):
        raise InputError(f"{folder} was not written by {wanted}. Give a folder that was.")
    check_finished(folder, found)
    return dict(summary)


def _damaged(folder: Location, cause: ValueError) -> StoreError:
    return StoreError(f"{folder / SUMMARY} is damaged ({cause}). Run the command that wrote it again.")
