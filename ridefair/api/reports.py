"""The command `report` as a function."""

from ridefair.api.compute import job_runner
from ridefair.api.markets import read_options
from ridefair.api.results import Beliefs, Result
from ridefair.graphs.reporting import run_report
from ridefair.report.views.folders import location_of
from ridefair.store.location import Location, PathLike


def write_report(result: Result | Beliefs | PathLike, out: PathLike | None = None, **reading: str) -> str:
    """Write the report of a result or of any output folder, and return the file's path.

    It goes into that folder as report.html, unless `out` names another file.
    """
    folder = location_of(result)
    with job_runner() as runner:
        return run_report(runner, folder, read_options(reading), Location.of(out) if out else None).url
