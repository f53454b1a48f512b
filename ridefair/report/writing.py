"""Writing report.html into a finished folder."""

from polars.exceptions import PolarsError

from ridefair.errors import InputError
from ridefair.report.page.contents import DEMO_FOLDERS, page_of
from ridefair.report.page.rendering import page_html
from ridefair.report.views.folders import View
from ridefair.store.location import Location
from ridefair.store.output import REPORT, is_our_report
from ridefair.tables.options import ReadOptions


def write_page(
    folder: Location, reading: ReadOptions | None = None, file: Location | None = None, trips: bool = True
) -> None:
    """Draw the folder's report, which appears whole or not at all. The demo's folder gets an index."""
    view, file = View(folder, reading), file or folder / REPORT
    if file.exists() and not is_our_report(file):
        raise InputError(f"{file} is there already, and ridefair did not write it. Move it away, then try again.")
    if view.command == "demo":
        if file != folder / REPORT:
            raise InputError(f"The report of {folder} links to its folders, so it must stay there. Drop `out`.")
        for name in DEMO_FOLDERS:
            if (folder / name).exists():
                write_page(folder / name, reading, trips=trips)
    try:
        page = page_of(view, trips)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, PolarsError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"The files in {folder} are not as ridefair writes them ({type(error).__name__}: {cause}). "
            "If one was edited, run the command that wrote it again."
        ) from error
    file.write(page_html(page, trips))
