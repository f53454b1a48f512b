"""Trips whose fares are in a second file, as TLC published them until 2013. The columns that both have join them."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from ridefair.errors import InputError
from ridefair.tables import times
from ridefair.tables.headers import listing, plain_name
from ridefair.tables.sheets import Sheet
from ridefair.tables.sources import Source
from ridefair.trips.columns import WHOLE_ROW, Columns

_SHARED, _KEY, _TURN = "#shared", "#key", "#turn"
_PICKUP = f"{_SHARED} pickup"


@dataclass(frozen=True)
class FareFile:
    source: Source
    position: Mapping[str, int]  # Of the roles that the trips' own file lacks, and of the shared columns.


def joined_columns(trips: Columns, fares: Columns, source: Source) -> tuple[Columns, FareFile]:
    """The trips' columns with the shared ones among them, and what to read of the `source` of fares."""
    own, other = ({plain_name(name): index for index, name in enumerate(each.header)} for each in (trips, fares))
    shared = sorted(own.keys() & other.keys() - {""})
    identifying = {trips.position.get(role) for role in ("pickup_time", "trip_id")}
    if identifying.isdisjoint(own[name] for name in shared):
        raise InputError(
            f"{source} holds fares and no places, and shares neither a trip's id nor its pickup time with the file of "
            "trips. Give that column the same name in both, or leave this file out."
        )
    theirs = {
        role: index
        for role, index in fares.position.items()
        if role not in trips.position and not role.startswith(WHOLE_ROW) and role != "trip_id"
    }
    pickup = trips.position["pickup_time"]
    keys = {_PICKUP if own[name] == pickup else f"{_SHARED}{number}": name for number, name in enumerate(shared)}
    position = {**trips.position, **{key: own[name] for key, name in keys.items()}}
    fare_file = FareFile(source, theirs | {key: other[name] for key, name in keys.items()})
    note = f"Fares are from a second file, and were joined on {listing([trips.header[own[name]] for name in shared])}."
    return dataclasses.replace(trips, position=position, notes=(*trips.notes, note), fault=None), fare_file


def with_fares(
    batches: Iterator[pl.DataFrame], fares: FareFile, sheet: Sheet, order: str | None
) -> Iterator[pl.DataFrame]:
    """Each trip takes the first unused fare that agrees with it. Files in one order are read side by side."""
    roles = [role for role in fares.position if not role.startswith(_SHARED)]
    coming = (_keyed(frame, order).select(_KEY, *roles) for frame in sheet.batches(fares.position))
    waiting = next(coming, pl.DataFrame(schema={_KEY: pl.UInt64} | dict.fromkeys(roles, pl.String)))
    turn = pl.int_range(pl.len()).over(_KEY).alias(_TURN)
    for batch in batches:
        trips = _keyed(batch, order).with_columns(turn)
        lacking = trips.join(waiting.with_columns(turn), [_KEY, _TURN], "anti")[_KEY]
        while len(lacking) and (more := next(coming, None)) is not None:
            waiting, lacking = pl.concat([waiting, more]), lacking.filter(~lacking.is_in(more[_KEY].implode()))
        wanted = waiting[_KEY].is_in(trips[_KEY].implode())
        offered = waiting.filter(wanted).with_columns(turn)
        unused = offered.join(trips, [_KEY, _TURN], "anti", maintain_order="left").drop(_TURN)
        waiting = pl.concat([unused, waiting.filter(~wanted)])
        yield trips.join(offered, [_KEY, _TURN], "left", maintain_order="left").drop(_KEY, _TURN)


def _keyed(frame: pl.DataFrame, order: str | None) -> pl.DataFrame:
    """The two files may spell a time differently, as when one has been through a spreadsheet."""
    if _PICKUP in frame.columns:
        cells = frame[_PICKUP]
        clock = times.parse_times(cells, order or times.date_order(cells)[0])["clock"]
        frame = frame.with_columns(clock.cast(pl.String).fill_null(cells.cast(pl.String)).alias(_PICKUP))
    shared = [name for name in frame.columns if name.startswith(_SHARED)]
    text = pl.col(shared).cast(pl.String).str.strip_chars().str.replace(r"\.0+$", "")
    return frame.with_columns(frame.select(text).hash_rows().alias(_KEY)).drop(shared)
