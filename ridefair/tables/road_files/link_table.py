"""Roads as a table with a row for each one-way link."""

import logging
from typing import Any

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.globe import straight_km
from ridefair.market.network import RoadNetwork
from ridefair.tables import labels
from ridefair.tables.headers import count_of, listing
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import Table, find_column, refuse_overflow, with_overflow
from ridefair.tables.road_files import links
from ridefair.tables.road_files.area import Area
from ridefair.tables.sheets import ROW, Sheet, open_sheet

COLUMNS = ("from", "to", "from_lon", "from_lat", "to_lon", "to_lat", "km", "kmh")
FORMATS = f"Give OpenStreetMap (.osm.pbf or .osm), GraphML, or a table of links with the columns {', '.join(COLUMNS)}."
_MOST_DETOUR = 100  # Typical links that are this many times as long as the straight line are not in km.

log = logging.getLogger(__name__)


def read_link_table(source: Any, options: ReadOptions, area: Area) -> RoadNetwork:
    """Every row is checked, a batch at a time, and only those with an end in the area are held."""
    sheet = open_sheet(source, options, count_of(COLUMNS))
    batches, count = [], 0
    for frame in sheet.batches(_columns(sheet)):
        if frame.height:
            batches.append(_links_within(Table(sheet, frame, options), area))
            count += batches[-1].height
            links.check_links(sheet.name, count)
    if not batches:
        raise InputError(f"{sheet.name} has a header and no links. Export or download it again.")
    if not count:
        area.refuse_empty(sheet.name)
    if sheet.code_page and not options.encoding:
        log.warning("%s was read as %s. If that is wrong, pass --encoding.", sheet.name, sheet.code_page)
    rows = Table(sheet, pl.concat(batches), options)
    lon, lat, tail, head = _junctions(rows)
    km, kmh = rows.frame["km"].to_numpy(), rows.frame["kmh"].to_numpy()
    _check_unit(sheet.name, km, straight_km(lon[tail], lat[tail], lon[head], lat[head]))
    return links.network_of(sheet.name, area, lon, lat, tail, head, km, kmh)


def _columns(sheet: Sheet) -> dict[str, int]:
    columns = {name: index for name in COLUMNS if (index := find_column(sheet, name)) is not None}
    found = f"Its columns are: {listing(sheet.header) or 'none'}."
    if not columns:
        raise InputError(f"{sheet.name} is not a file of roads. {found} {FORMATS}")
    if missing := [name for name in COLUMNS if name not in columns]:
        raise InputError(
            f"{sheet.name} has no column named {' or '.join(missing)}. {found} "
            f"Give it a header row with {', '.join(COLUMNS)}."
        )
    return with_overflow(sheet, columns)


def _links_within(rows: Table, area: Area) -> pl.DataFrame:
    refuse_overflow(rows, signed=True)
    ids = {end: _ids(rows, end) for end in ("from", "to")}
    start, end = _points(rows, "from"), _points(rows, "to")
    km = rows.numbers("km", 0, links.LONGEST_KM)
    apart = straight_km(*start, *end) > links.ROUNDED_KM
    rows.refuse("km", (km == 0) & apart, "The link's ends are apart, so give its length.")
    kmh = rows.loose_numbers("kmh").to_numpy()
    moving = np.isfinite(kmh) & (kmh >= links.SLOWEST_KMH)
    rows.refuse("kmh", ~moving, "Give a speed above 0, or remove the row if the road is closed.")
    area.note_points(*start)
    area.note_points(*end)
    numbers = dict(zip(COLUMNS[2:], (*start, *end, km, kmh), strict=True))
    return pl.DataFrame({ROW: rows.frame[ROW], **ids, **numbers}).filter(area.holds(*start) | area.holds(*end))


def _ids(rows: Table, column: str) -> pl.Series:
    text, index = rows.distinct(column)
    rows.refuse(column, text.is_null().to_numpy()[index], "Fill it in, or remove the row.")
    return text.gather(index)


def _points(rows: Table, end: str) -> tuple[Array, Array]:
    lon, lat = (rows.numbers(f"{end}_{axis}") for axis in ("lon", "lat"))
    degrees = "in degrees of WGS 84 (EPSG:4326)."
    rows.refuse(f"{end}_lon", np.abs(lon) > 180, f"Give a longitude from -180 to 180, {degrees}")
    outside = np.abs(lat) > 90
    if outside.any() and (np.abs(lon) <= 90).all() and (np.abs(lat) <= 180).all():
        degrees += " Longitude and latitude may be swapped."
    rows.refuse(f"{end}_lat", outside, f"Give a latitude from -90 to 90, {degrees}")
    return lon, lat


def _junctions(rows: Table) -> tuple[Array, Array, Array, Array]:
    """Each junction's lon and lat, and each link's tail and head. Junctions are numbered as they first appear."""
    frame = rows.frame
    ids = labels.plain_ids(pl.concat([frame["from"], frame["to"]]))
    # Mentions are put in the file's order: each row's tail, and then its head.
    rank = ids.rank("dense").to_numpy().reshape(2, -1).T.ravel() - 1
    lon, lat = (frame.select(f"from_{axis}", f"to_{axis}").to_numpy().ravel() for axis in ("lon", "lat"))
    first = np.unique(rank, return_index=True)[1]
    earlier = first[rank]
    differing = np.flatnonzero((lon != lon[earlier]) | (lat != lat[earlier]))
    apart = straight_km(lon[differing], lat[differing], lon[earlier[differing]], lat[earlier[differing]])
    if (moved := differing[apart > links.SAME_PLACE_KM]).size:
        here, there = int(moved[0]), int(earlier[moved[0]])
        label = frame[("from", "to")[here % 2]][here // 2]
        rows.fail(
            here // 2,
            f"junction {label[:60]!r} is at {lon[here]}, {lat[here]}, but row {rows.row_number(there // 2)} puts it "
            f"at {lon[there]}, {lat[there]}. Give each junction one place, and an id of its own.",
        )
    first.sort()
    junction = np.searchsorted(first, earlier)
    return lon[first], lat[first], junction[0::2], junction[1::2]


def _check_unit(name: str, km: Array, straight: Array) -> None:
    measurable = straight > links.SAME_PLACE_KM
    if measurable.any() and (detour := np.median(km[measurable] / straight[measurable])) > _MOST_DETOUR:
        raise InputError(
            f"{name}: km is typically {detour:,.0f} times the distance between a link's ends, as if it were in "
            "metres or feet. Give lengths in kilometres."
        )
