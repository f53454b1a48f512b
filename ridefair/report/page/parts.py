"""What a page is made of. All text is plain, and the templates escape it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


class Promise(NamedTuple):
    name: str
    meaning: str
    kept: bool
    margin: str


@dataclass(frozen=True)
class Table:
    """The first `texts` columns hold words, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    texts: int = 1
    title: str = ""


@dataclass(frozen=True)
class Chart:
    figure: Any
    title: str = ""


@dataclass(frozen=True)
class Overview:
    """The top of a report, and all that a notebook shows. `assumption` is what its gains rest on."""

    kind: str
    title: str
    lead: str
    tiles: Sequence[Tile] = ()
    assumption: str = ""
    promises: Sequence[Promise] = ()
    checks: str = ""
    table: Table | None = None
    table_first: str = ""  # If it has these words to go with it, the table opens the page. Otherwise it ends it.


@dataclass(frozen=True)
class Section:
    """With `data` it is a look-up, which the template and the script of the same `name` bring to life."""

    name: str
    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    assumption: str = ""
    data: dict[str, Any] | None = None
    left_out: Sequence[str] = ()
    links: Sequence[tuple[str, str, str]] = ()  # Address, title and description.


@dataclass(frozen=True)
class Page:
    overview: Overview
    sections: Sequence[Section]
    privacy: str = ""  # What whoever passes it on should know.
    private: bool = False  # Whether it shows real trips, or what real drivers were paid.
