"""A day that was played on the street, as tables: its ledger and statements, its quotes, and its zones."""

import numpy as np
import polars as pl

from ridefair.evaluation.street import StreetDay
from ridefair.evaluation.tracks import Tracks
from ridefair.folders.ledgers import Named
from ridefair.folders.markets import write_places
from ridefair.folders.results import table_names, write_table
from ridefair.folders.runs import arc_columns
from ridefair.folders.tracks_file import TRACKS, write_tracks
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_MINUTES
from ridefair.market.market import Market
from ridefair.store.location import Location
from ridefair.street.simulation.outcomes import Played

STREET_DAY_FILES = (*table_names("statements", "quotes"), "zones.csv", "zones.geojson", TRACKS)  # Beside the ledger.
NO_DATE = "2000-01-01"


def named(market: Market, day: StreetDay) -> Named:
    """A market's cars go by their drivers' numbers."""
    return Named(
        day.settlement, market.zones, pl.Series(np.arange(len(day.settlement.timeline.shifts))).cast(pl.String)
    )


def needs_column(market: Market, need: Array) -> pl.Series:
    labels = market.mix.labels if market.mix else []
    texts = [";".join(each for bit, each in enumerate(labels) if n >> bit & 1) or None for n in range(1 << len(labels))]
    return pl.Series(texts, dtype=pl.String).gather(need)


def quotes_table(market: Market, played: Played, date: str = NO_DATE) -> pl.DataFrame:
    """A day's requests as `update` reads them, with the minute of each, and the wait of those who got a car.

    A stretch of a week begins on that date, and its requests get their own dates and the week's slots.
    """
    requests, slot, later = played.requests, played.requests.slot, np.zeros(len(played.requests), np.int64)
    if market.week_minute is not None:
        slot = (market.week_minute + requests.ready_at) % WEEK_MINUTES // market.slot_minutes
        later = (requests.ready_at // DAY_MINUTES).astype(np.int64)
    columns = arc_columns(market, slot.astype(np.int32), requests.origin, requests.destination)
    columns |= {"price": played.fare, "accepted": played.accepted.astype(np.int8)}
    columns |= {"meter": np.where(requests.meter > 0, requests.meter, np.nan), "minute": requests.ready_at}
    columns |= {"wait": played.wait}
    if requests.refusals.size:
        columns |= {"booked_ahead": requests.ready_at - requests.made_at, "needs": needs_column(market, requests.need)}
    table = pl.DataFrame(columns)
    return table.insert_column(0, pl.Series("day", np.datetime64(date, "D") + later).cast(pl.String))


def write_street_day(
    market: Market, day: StreetDay, tracks: Tracks | None, date: str, folder: Location, parquet: bool
) -> None:
    named(market, day).write(folder, parquet)
    write_table(quotes_table(market, day.played, date), folder.owner_only(), "quotes", parquet)
    write_places(market, folder)
    if tracks is not None:
        write_tracks(tracks, folder)
