"""What keeps GDAL and PROJ inside a file of zones. Left alone, both follow the paths and URLs that a file names."""

import contextlib
import re
import sqlite3
from pathlib import Path

from ridefair.errors import InputError

_REMEDY = "Export the layer of zones alone, as GeoJSON in WGS 84 (EPSG:4326)."
# A grid or a file of definitions with a path or a URL. One with a bare name is among PROJ's own data.
_NAMES_A_FILE = re.compile(
    r"""(?: (?:init|file|model|grids) \s*=\s* (?:"[^"]*|[^\s"]*)
        | (?:_GRIDS" | PARAMETERFILE \s*[\[(]\s* "(?:[^"]|"")*") \s*,\s* "(?:[^"]|"")*
        | "value" \s*:\s* "[^"]*
    ) [/\\]""",
    re.IGNORECASE | re.VERBOSE,
)


def confined_shapefile(source: object, folder: Path) -> str:
    """What GDAL is to open, for a folder that holds one shapefile and nothing else.

    This driver has no prefix to name it by. GDAL chooses a file's driver by its content, but a folder's by the names
    of its files, and those are ours.
    """
    for projection in folder.glob("*.prj"):
        check_system(source, projection.read_text("latin-1"))
    return str(folder)


def confined_geopackage(source: object, path: Path) -> str:
    """What GDAL is to open, with its driver named, once plain SQLite has found that the file needs nothing else."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.text_factory = lambda text: text.decode(errors="replace")
        tables = database.execute("SELECT name FROM sqlite_master WHERE lower(type) IN ('table', 'view')").fetchall()
        for (table,) in tables:
            _check_table(source, database, table)
        for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
            for cell in row:
                check_system(source, cell.decode("latin-1") if isinstance(cell, bytes) else str(cell))
    return f'GPKG:"{path.as_posix()}"'


def _check_table(source: object, database: sqlite3.Connection, table: str) -> None:
    """GDAL adds modules and functions to SQLite, of which some read other files. Plain SQLite has none of them."""
    quoted = table.replace('"', '""')
    try:
        database.execute(f'SELECT * FROM "{quoted}" LIMIT 0')
    except sqlite3.OperationalError as error:
        if str(error) != "no such module: rtree":  # A spatial index, in a build of SQLite that lacks those.
            raise InputError(
                f"{source}: its table {table[:60]!r} is not plain data ({str(error)[:100]}), and could read other "
                f"files. {_REMEDY}"
            ) from None


def check_system(source: object, system: str) -> None:
    """Refuse a reference system that names another file."""
    if found := _NAMES_A_FILE.search(system):
        shown = system[found.start() :][:80]
        raise InputError(f"{source}: its projection names another file ({shown!r}), and none is read. {_REMEDY}")
