"""The job `import`: look at each file, clean its parts side by side, then fit one market."""

import contextlib
import dataclasses
import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ridefair.graphs.reporting import Extras, add_report
from ridefair.graphs.runner import Runner
from ridefair.graphs.stages import Facts, is_current, publish, tell_reuse
from ridefair.store.buckets import check_buckets
from ridefair.store.groups import fingerprint
from ridefair.store.location import Location
from ridefair.store.market_folder import DROPPED, IMPORT_SUMMARY, MARKET_FILES, write_market
from ridefair.store.output import REPORT, Output
from ridefair.tables.sheets import Part
from ridefair.trips.account import account, write_dropped
from ridefair.trips.cleaned import CleanTrips, Piece
from ridefair.trips.cleaning import Census, clean_part, kept_zones, load_zones
from ridefair.trips.files import TripFile, find_files, reconcile, survey
from ridefair.trips.fitting import fit
from ridefair.trips.options import ImportOptions

# A report reads the whole market back, which past this many arcs takes more memory than the import itself.
_REPORT_ARCS = 1_000_000
_TRIPS, _CENSUS = "trips.parquet", "census.json"


@dataclass(frozen=True)
class _Parts:
    """The parts to clean, each with a fingerprint of all that its result depends on."""

    options: ImportOptions
    parts: list[tuple[TripFile, Part, str]]

    @property
    def key(self) -> str:
        return fingerprint([key for _, _, key in self.parts])


def import_trips(
    runner: Runner, sources: Sequence[Any], out: Location, options: ImportOptions, extras: Extras | None = None
) -> Facts:
    """Import trips into a market folder, doing only the work that is missing. Returns its import.json."""
    with Output(out, "import", (*MARKET_FILES, REPORT)) as output:
        parts = _find_parts(runner, output, sources, options)
        key = fingerprint(parts.key, options)
        if not is_current(runner, output, key):
            runner.call("fit", _fit, _clean_parts(runner, output, parts), options, output.staging)
            publish(runner, output, key)
        summary, extras = dict(json.loads((out / IMPORT_SUMMARY).read())), extras or Extras()
        if summary["arcs"] <= _REPORT_ARCS:
            add_report(runner, out, extras)
        elif extras.report:
            runner.say(f"A market this large gets its report only on request: ridefair report {shlex.quote(str(out))}")
    return summary


def clean_trips(runner: Runner, output: Output, sources: Sequence[Any], options: ImportOptions) -> CleanTrips:
    """Check the workers, and read and clean trips into the output's work, unless they are there."""
    return _clean_parts(runner, output, _find_parts(runner, output, sources, options))


def _find_parts(runner: Runner, output: Output, sources: Sequence[Any], options: ImportOptions) -> _Parts:
    options = options.for_cleaning()
    zones = [] if options.zones is None else [options.zones]
    check_buckets(sources)
    urls = find_files(sources, [*zones, *((output.location / name).url for name in output.names)])
    runner.check(map(Location, [*urls, *zones]), output.corner)
    zones_key = runner.call("zones", _zones_key, options) if zones else None
    found = runner.run([runner.task("survey", _survey, url, options) for url in urls])
    digests = [digest for digest, files in found for _ in files]
    files = reconcile([file for _, files in found for file in files], options)
    parts = [
        (file, part, fingerprint(digest, file, part, options, zones_key))
        for file, digest in zip(files, digests, strict=True)
        for part in file.parts
    ]
    return _Parts(options, parts)


def _clean_parts(runner: Runner, output: Output, parts: _Parts) -> CleanTrips:
    tasks = [
        runner.task("clean", _clean, file, part, parts.options, output.work("trips", key))
        for file, part, key in parts.parts
    ]
    results = runner.run(tasks)
    tell_reuse(runner, {"clean": [{"reused": reused} for _, reused in results]})
    return CleanTrips.gather(parts.key, parts.options, [piece for piece, _ in results])


def _zones_key(options: ImportOptions) -> str:
    """A mistake in the zones is found here, before any trip is read."""
    kept_zones(options, load_zones(options))
    return Location(options.zones).digest()


def _survey(url: str, options: ImportOptions) -> tuple[str, list[TripFile]]:
    files = survey(url, options)
    return Location(url).digest(), files


def _clean(file: TripFile, part: Part, options: ImportOptions, work: Location) -> tuple[Piece, bool]:
    """The cleaned piece, and whether it was found stored. Its census is written last, and vouches for it."""
    trips = work / _TRIPS
    with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        stored = json.loads((work / _CENSUS).read())
        if stored["checksum"] == fingerprint(trips.digest(), stored["census"]):
            return Piece(file, part, trips.url, Census(**stored["census"])), True
    with trips.writer() as target:
        census = clean_part(file, part, options, target)
    content = dataclasses.asdict(census)
    (work / _CENSUS).write(json.dumps({"census": content, "checksum": fingerprint(trips.digest(), content)}))
    return Piece(file, part, trips.url, census), False


def _fit(trips: CleanTrips, options: ImportOptions, folder: Location) -> None:
    fitted = fit(trips, options)
    write_market(fitted.market, folder, fitted.orders)
    if options.save_dropped:
        with (folder / DROPPED).writer() as target:
            write_dropped(trips, fitted.screen, target)
    summary = account(trips, fitted, options)
    (folder / IMPORT_SUMMARY).write(json.dumps(summary, indent=2, ensure_ascii=False) + "\n")
