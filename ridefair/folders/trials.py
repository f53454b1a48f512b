"""A trial's folder: its schedule, and the design that it came from."""

import hashlib
from functools import cached_property

import numpy as np
import polars as pl

from ridefair.errors import InputError, StoreError
from ridefair.folders.results import SUMMARY, read_summary, summary_content
from ridefair.folders.summaries import DesignSummary
from ridefair.market.arrays import Array
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location
from ridefair.tables.reading import read_table
from ridefair.trials.schedule import PLAN, STATUS_QUO, Blocks, Schedule

SCHEDULE = "schedule.csv"


class StoredTrial:
    """A folder with only a schedule has no `design`."""

    def __init__(self, location: Location) -> None:
        self.location, self.design, file = location, None, location / SCHEDULE
        if not file.is_file():
            raise InputError(f"{location} has no {SCHEDULE}. Give a folder that `ridefair trial design` wrote.")
        if (location / SUMMARY).is_file():
            version, newest = (
                summary_content(location, DesignSummary.command).get("format_version"),
                DesignSummary.format_version,
            )
            if not isinstance(version, int) or version > newest:
                raise StoreError(
                    f"{location} has format version {version}, and this ridefair reads up to {newest}. "
                    "Upgrade ridefair."
                )
            self.design = read_summary(location, DesignSummary)

        table = read_table(file.url, ("start", "end", "arm"), ("usual_fares",))
        if not len(table):
            raise InputError(f"{file} has no rows. Run `ridefair trial design` again.")
        start, end = (np.rint(table.moments(name)[0]).astype(np.int64) for name in ("start", "end"))
        arm = np.char.lower(table.labels("arm").astype(str))
        table.refuse("arm", ~np.isin(arm, (PLAN, STATUS_QUO)), f"Give {PLAN} or {STATUS_QUO}.")
        table.refuse("end", end <= start, "A block has to end after it starts.")
        table.refuse("start", np.append(False, start[1:] < end[:-1]), "That is before the row above it has ended.")
        self.schedule = Schedule(Blocks(start, end), arm == PLAN, self.design.discount_minutes if self.design else 0)
        self.usual = table.numbers("usual_fares", 0) if table.has("usual_fares") else None

    @cached_property
    def key(self) -> str:
        return fingerprint(schedule_key(self.schedule), self.usual, self.design)

    @property
    def edited(self) -> bool:
        return self.design is not None and self.design.schedule != schedule_key(self.schedule)


def schedule_key(schedule: Schedule) -> str:
    """It depends on nothing but the blocks and their arms, and so stays the same from one release to the next."""
    rows = np.column_stack([schedule.blocks.start, schedule.blocks.end, schedule.plan]).astype("<i8")
    return hashlib.sha256(rows.tobytes()).hexdigest()[:16]


def schedule_table(schedule: Schedule) -> pl.DataFrame:
    times = {"start": time_texts(schedule.blocks.start), "end": time_texts(schedule.blocks.end)}
    return pl.DataFrame(times | {"arm": np.where(schedule.plan, PLAN, STATUS_QUO)})


def time_texts(minutes: Array) -> list[str]:
    """Of whole minutes since 1970."""
    return [text.replace("T", " ") for text in np.datetime_as_string(minutes.astype("M8[m]"), "s").tolist()]
