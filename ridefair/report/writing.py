"""Writing report.html into a finished folder."""

from polars.exceptions import PolarsError

from ridefair.errors import InputError
from ridefair.report.page.contents import DEMO_FOLDERS, page_of
from ridefair.report.page.rendering import page_html
from ridefair.report.views.folders import View
from ridefair.store.location import Location
from ridefair.store.pages import REPORT, is_for_sharing, is_our_report, keep_trips_out, keeps_trips_out
from ridefair.tables.options import ReadOptions


def write_page(
    folder: Location, reading: ReadOptions | None = None, file: Location | None = None, trips: bool | None = None
) -> None:
    """Draw the folder's report, which appears whole or not at all. The demo's folder gets an index.

    Where `trips` is None, it leaves them out if the folder's own page or the one that it replaces does.
    """
    view, file = View(folder, reading), file or folder / REPORT
    if file.exists() and not is_our_report(file):
        raise InputError(f"{file} is there already, and ridefair did not write it. Move it away, then try again.")
    if view.command == "demo":
        if file != folder / REPORT:
            raise InputError(f"The report of {folder} links to its folders, so it must stay there. Drop `out`.")
        for name in DEMO_FOLDERS:
            if (folder / name).exists():
                write_page(folder / name, reading, trips=trips)
    shown = not (keeps_trips_out(folder) or is_for_sharing(file)) if trips is None else trips
    try:
        page = page_of(view, shown)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, PolarsError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"The files in {folder} are not as ridefair writes them ({type(error).__name__}: {cause}). "
            "If one was edited, run the command that wrote it again."
        ) from error
    (file.owner_only() if page.private else file).write(page_html(page, shown))
    if trips is not None and file == folder / REPORT:
        keep_trips_out(folder, not trips)
