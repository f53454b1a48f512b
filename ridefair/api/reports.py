"""The command `report` as a function."""

from ridefair.api.arguments import public, read_options
from ridefair.api.compute import job_runner
from ridefair.api.results import Beliefs, Result
from ridefair.jobs.report import run_report
from ridefair.report.views.folders import location_of
from ridefair.store.location import Location, PathLike


@public
def write_report(
    result: Result | Beliefs | PathLike,
    out: PathLike | None = None,
    *,
    no_trips: bool = False,
    with_trips: bool = False,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> str:
    """Write a report, and return the file's path.

    Args:
        result: A result, beliefs, or any folder that ridefair wrote.
        out: The file to write. The default is report.html in that folder.
        no_trips: Leaves out single trips, drivers' names and each driver's pay, for sharing. The page stays so.
        with_trips: Puts them back.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    reading, folder = read_options(locals()), location_of(result)
    with job_runner() as runner:
        return run_report(runner, folder, reading, Location.of(out) if out else None, no_trips, with_trips).url
