"""The job `import`: look at each file, clean its parts side by side, then fit one market."""

import contextlib
import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ridefair.errors import InputError
from ridefair.folders.markets import DRIVEN_FILES, DROPPED, IMPORT_SUMMARY, LEFT_OUT, MARKET_FILES, write_market
from ridefair.jobs.report import Extras, add_report
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import is_current, publish, tell_reuse
from ridefair.store.buckets import check_buckets
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.pages import REPORT
from ridefair.store.plain import json_text, typed
from ridefair.tables.sheets import Part
from ridefair.tables.sources import explaining
from ridefair.tables.writing import write_csv
from ridefair.trips.account import ImportSummary, account, fares_left_out, write_dropped
from ridefair.trips.census import Census
from ridefair.trips.cleaned import CleanTrips, Piece
from ridefair.trips.cleaning import clean_part, kept_zones, load_zones, zones_digest
from ridefair.trips.files import TripFile, find_files, reconcile, survey
from ridefair.trips.options import ImportOptions
from ridefair.trips.periods import fit_period

# A report reads the whole market back, which past this many arcs takes more memory than the import itself.
_REPORT_ARCS = 1_000_000
_TRIPS, _CENSUS = "trips.parquet", "census.json"


def import_trips(
    runner: Runner, sources: Sequence[Any], out: Location, options: ImportOptions, extras: Extras | None = None
) -> ImportSummary:
    """Import trips into a market folder, doing only the work that is missing."""
    with Output(out, "import", (*MARKET_FILES, REPORT), sometimes=DRIVEN_FILES, wanted=options.writes_moves) as output:
        fitting = _Fit(_find_parts(runner, output, sources, options), options, roads_version(runner, options))
        if not is_current(runner, output, fitting):
            runner.call(fitting.label, fitting.write, output.staging, _clean_parts(runner, output, fitting.parts))
            publish(runner, output, fitting)
        summary, extras = typed(json.loads((out / IMPORT_SUMMARY).read()), ImportSummary), extras or Extras()
        if summary.arcs <= _REPORT_ARCS:
            add_report(runner, out, extras)
        elif extras.report:
            runner.say(f"A market this large gets its report only on request: ridefair report {shlex.quote(str(out))}")
    return summary


def clean_trips(runner: Runner, output: Output, sources: Sequence[Any], options: ImportOptions) -> CleanTrips:
    """Check the workers, and read and clean trips into the output's work, unless they are there."""
    return _clean_parts(runner, output, _find_parts(runner, output, sources, options))


def roads_version(runner: Runner, options: ImportOptions) -> str | None:
    """It changes with the road file."""
    return None if options.roads is None else runner.call("roads", _version, options.roads)


def _version(url: str) -> str:
    file = Location(url)
    with explaining(file):
        if not file.is_file():
            raise InputError(
                f"--roads {file} is not a file. Give an OpenStreetMap extract, GraphML or a table of links."
            )
        return file.version()


@dataclass(frozen=True)
class _Vouched:
    """A part's census, which is written last, and vouches for its trips."""

    census: Census
    checksum: str


@dataclass(frozen=True)
class _Clean:
    """The cleaning of one part. Its trips are stored as Parquet, and not as a stage, so as never to be in memory."""

    file: TripFile
    part: Part
    options: ImportOptions
    digests: tuple[str | None, ...]  # Of the file, of its file of fares, and of the zones file.

    def ensure(self, work: Location) -> tuple[Piece, bool]:
        """The cleaned piece, and whether it was found stored."""
        trips = work / _TRIPS
        with contextlib.suppress(FileNotFoundError, ValueError):
            stored = typed(json.loads((work / _CENSUS).read()), _Vouched)
            if stored.checksum == fingerprint(trips.digest(), stored.census):
                return Piece(self.file, self.part, trips.url, stored.census), True
        with trips.writer() as target:
            census = clean_part(self.file, self.part, self.options, target)
        (work / _CENSUS).write(json_text(_Vouched(census, fingerprint(trips.digest(), census))))
        return Piece(self.file, self.part, trips.url, census), False


def _find_parts(runner: Runner, output: Output, sources: Sequence[Any], options: ImportOptions) -> tuple[_Clean, ...]:
    maps = [url for url in (options.zones, options.roads) if url is not None]
    options = options.for_cleaning()
    check_buckets(sources)
    urls = find_files(sources, [*maps, *((output.location / name).url for name in output.names)])
    runner.check(map(Location, [*urls, *maps]), output.workspace)
    of_zones = runner.call("zones", _zones_digest, options) if options.zones else None
    found = runner.run([runner.task("survey", _survey, url, options) for url in urls])
    digests = {file.source: digest for digest, files in found for file in files}
    files = reconcile([file for _, files in found for file in files], options)
    return tuple(
        _Clean(
            file, part, options, (digests[file.source], digests[file.fares.source] if file.fares else None, of_zones)
        )
        for file in files
        for part in file.parts
    )


def _zones_digest(options: ImportOptions) -> str:
    """A mistake in the zones is found here, before any trip is read."""
    kept_zones(options, load_zones(options))
    return zones_digest(options.zones)


def _survey(url: str, options: ImportOptions) -> tuple[str, list[TripFile]]:
    files = survey(url, options)
    return Location(url).version(), files


def _clean_parts(runner: Runner, output: Output, parts: tuple[_Clean, ...]) -> CleanTrips:
    results = runner.run([runner.task("clean", part.ensure, output.work("trips", fingerprint(part))) for part in parts])
    tell_reuse(runner, {"clean": [reused for _, reused in results]})
    return CleanTrips.gather(fingerprint(parts), parts[0].options, [piece for piece, _ in results])


@dataclass(frozen=True)
class _Fit:
    """It is named by the parts, so that a market that is up to date needs no look at their trips."""

    parts: tuple[_Clean, ...]
    options: ImportOptions
    roads_version: str | None
    label = "fit"

    def write(self, folder: Location, trips: CleanTrips) -> None:
        trips, fitted, period = fit_period(trips, self.options, trips.days)
        write_market(fitted.market, folder, fitted.tables)
        if self.options.save_dropped:
            with (folder / DROPPED).owner_only().writer() as target:
                write_dropped(trips, fitted.screen, target)
        left_out = fares_left_out(trips, fitted.screen) if "moves" in fitted.tables else None
        if left_out is not None:
            with (folder / LEFT_OUT).owner_only().writer() as target:
                write_csv(left_out, target)
        (folder / IMPORT_SUMMARY).write(json_text(account(trips, fitted, self.options, period, left_out)))
