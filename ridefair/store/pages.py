"""Whether a folder's report is a page for sharing. That is kept beside the page, so that it outlasts a rerun."""

import json

from ridefair.store.location import Location
from ridefair.store.locks import WORKSPACE

REPORT = "report.html"
REPORT_MARK = '<meta name="generator" content="ridefair">'
WITHOUT_TRIPS = '<meta name="trips" content="left out">'
HEAD_BYTES = 2000


def is_our_report(page: Location) -> bool:
    return _has_mark(page, REPORT_MARK)


def is_for_sharing(page: Location) -> bool:
    return _has_mark(page, WITHOUT_TRIPS)


def keeps_trips_out(folder: Location) -> bool:
    """Whether its report has been asked to."""
    return _wish(folder).exists() or is_for_sharing(folder / REPORT)


def keep_trips_out(folder: Location, out: bool = True) -> None:
    if out:
        _wish(folder).write(json.dumps({"format_version": 1}))
    else:
        _wish(folder).remove()


def _wish(folder: Location) -> Location:
    return folder / WORKSPACE / "no-trips.json"


def _has_mark(page: Location, mark: str) -> bool:
    if not page.is_file():
        return False
    with page.fs.open(page.url, "rb") as file:
        return mark.encode() in file.read(HEAD_BYTES)
