"""The job `report`, which every other job ends with."""

import contextlib
import logging
from dataclasses import dataclass

from ridefair.errors import ClusterError, InputError, StoreError
from ridefair.runtime.runner import Runner
from ridefair.store.location import Location
from ridefair.store.output import WORKSPACE, held
from ridefair.store.pages import REPORT, is_for_sharing, keep_trips_out, keeps_trips_out
from ridefair.tables.options import ReadOptions


@dataclass(frozen=True)
class Extras:
    """What a job writes beside its CSV tables."""

    report: bool = True
    parquet: bool = False
    geojson: bool = False
    trips: bool = True  # Whether its report may show single trips. One that has left them out goes on doing so.


def add_report(runner: Runner, folder: Location, extras: Extras) -> None:
    """Give a finished folder its report, if it is wanted and is not there as it is wanted."""
    page = folder / REPORT
    if not extras.trips:
        keep_trips_out(folder)
    if not extras.report or (page.exists() and is_for_sharing(page) == keeps_trips_out(folder)):
        return
    finished = f"The result in {folder} is finished, but it has no {REPORT}."
    try:
        runner.call("report", _write, folder, None, None, None)
    except (StoreError, ClusterError) as error:  # A full disk or a lost cluster, which the user must mend.
        raise type(error)(f"{finished} {error}") from None
    except Exception as error:
        # Running the job again would not help, and its summary is still worth printing.
        # The files were written a moment ago, so the cause is told, and they are not blamed.
        logging.getLogger("ridefair").warning("%s It could not be drawn: %s", finished, error.__cause__ or error)


def run_report(
    runner: Runner,
    folder: Location,
    reading: ReadOptions,
    file: Location | None = None,
    no_trips: bool = False,
    with_trips: bool = False,
) -> Location:
    """Write the folder's report again, or write it to `file`. Returns where it is."""
    if no_trips and with_trips:
        raise InputError("--no-trips and --with-trips contradict each other. Give one of them.")
    trips = with_trips if no_trips or with_trips else None
    with contextlib.ExitStack() as locks:
        # A job that replaced the result meanwhile would be left with a report of the old one.
        for command in (folder / WORKSPACE).names() if file is None else ():
            if not (folder / WORKSPACE / command).is_file():
                locks.enter_context(held(folder / WORKSPACE / command, 0))
        runner.check([folder], None)
        runner.call("report", _write, folder, reading, file, trips)
    return file or folder / REPORT


def _write(folder: Location, reading: ReadOptions | None, file: Location | None, trips: bool | None) -> None:
    from ridefair.report.writing import write_page  # Only a job that draws pays for importing Plotly.

    write_page(folder, reading, file, trips)
