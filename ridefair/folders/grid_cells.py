"""A day that was imported on its own grid, put in a plan's zones.

A grid's corner and size follow its trips, and all grids name their cells alike. So a cell's name means nothing in
another market, and the point that an import writes beside it decides.
"""

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.markets import DRIVEN_FILES, market_files
from ridefair.market.arrays import Array
from ridefair.market.globe import straight_km
from ridefair.market.market import Market
from ridefair.store.location import Location
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import Table, read_table
from ridefair.tables.zone_files import read_zones
from ridefair.trips.options import SMALLEST_CELL_KM
from ridefair.trips.orders import UNKNOWN
from ridefair.trips.zoning import Grid, in_polygons, nearest_centres


def place_cells(table: Table, column: str, points: tuple[str, str], market: Market) -> tuple[Array, Array]:
    """The rows that name a grid's cell and have a point, and the market's zone for each or `UNKNOWN`."""
    nothing, places = np.zeros(0, np.int64), market.places
    if not all(map(table.has, (column, *points))) or not np.isfinite(places.lon + places.lat).any():
        return nothing, nothing
    labels, index = table.distinct(column)
    cells = np.array([Grid.is_label(label or "") for label in labels], bool)[index]
    if not cells.any():
        return nothing, nothing
    lon = table.numbers(points[0], -180, 180, blank=np.nan)
    lat = table.numbers(points[1], -90, 90, blank=np.nan)
    rows = np.flatnonzero(cells & np.isfinite(lon + lat))
    named = table.zones(column, market.zones, UNKNOWN)
    return rows, _zones_at(market, lon[rows], lat[rows], named[rows])


def _zones_at(market: Market, lon: Array, lat: Array, named: Array) -> Array:
    """A grid has only the cells that had trips, so a point between them goes to the nearest."""
    import shapely

    places, zone = market.places, np.full(lon.size, UNKNOWN)
    outlined = any(places.outline)
    if outlined:
        shapes = shapely.from_geojson(np.array([outline or None for outline in places.outline], object))
        # A point on the border of the cell that it names stays there.
        stays = (named != UNKNOWN) & shapely.intersects_xy(shapes[named], lon, lat)
        zone = np.where(stays, named, in_polygons(shapes, lon, lat))
    if not outlined or _is_on_a_grid(market):
        zone = np.where(zone == UNKNOWN, nearest_centres(places.lon, places.lat, lon, lat), zone)
    return zone


def _is_on_a_grid(market: Market) -> bool:
    return all(map(Grid.is_label, market.zones))


def files_beside(file: Location) -> dict[str, Location]:
    """If this is a market folder's own table of a day, the files there that say what its slots and zones mean."""
    if file.name.lower() not in ("orders.csv", *DRIVEN_FILES):
        return {}
    files = market_files(file.parent)
    return {role: files[role] for role in ("settings", "zones") if role in files and "settings" in files}


def check_grid(file: Location, market: Market, options: ReadOptions) -> None:
    """Refuse orders or moves that name the cells of another grid, and have no points to be placed by."""
    beside = files_beside(file) if _is_on_a_grid(market) else {}
    if "zones" not in beside:
        return
    places = read_zones(beside["zones"], options).places(market.zones)
    moved = straight_km(places.lon, places.lat, market.places.lon, market.places.lat) > SMALLEST_CELL_KM / 2
    if not moved.any():
        return
    table = read_table(file.url, (), ("origin", "origin_lon"), options)
    if table.has("origin") and not table.has("origin_lon"):
        raise InputError(
            f"{file} is on another grid than the plan's: its cell {market.zones[moved.argmax()]} lies elsewhere, and "
            "it has no coordinates. Import that day again, which writes them."
        )
