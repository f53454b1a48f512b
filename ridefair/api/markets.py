"""Ways to get a market."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from ridefair.api.compute import Folder, cluster, job_runner
from ridefair.errors import InputError
from ridefair.graphs import importing
from ridefair.graphs.demo import DEMO_HOURS
from ridefair.graphs.reporting import Extras
from ridefair.market.market import Market
from ridefair.store import market_folder
from ridefair.store.location import Location, PathLike
from ridefair.store.market_folder import make_market
from ridefair.tables.options import ReadOptions
from ridefair.trips.generate import write_city
from ridefair.trips.options import ImportOptions

__all__ = ["demo_market", "import_trips", "make_market", "read_market"]

Trips = PathLike | Sequence[PathLike]


def import_trips(trips: Trips, out: PathLike | None = None, *, report: bool = True, **options: Any) -> Market:
    """A market from files of trips, which is also written to `out` if that is given.

    The options are those of `ridefair import`, as in `hours="19:00-21:00", drivers=4000`.
    """
    folder = Folder(out)
    with job_runner() as runner:
        importing.import_trips(
            runner, listed(trips), folder.location, import_options(options), Extras(report and not folder.temporary)
        )
    return market_folder.read_market(folder.location)


def read_market(folder: PathLike, **reading: str) -> Market:
    """Read and check a market folder. `encoding`, `decimal` and `date_order` settle what its tables leave in doubt."""
    return market_folder.read_market(Location.of(folder), read_options(reading))


def demo_market(seed: int = 0, **options: Any) -> Market:
    """A made-up city, imported from generated trips with these options of `import_trips`."""
    folder = Folder(None)
    trips, zones = write_city(folder.location.url, seed)
    with cluster(workers=0):  # Other machines would not see the temporary folder.
        options |= {"hours": options.get("hours", DEMO_HOURS), "zones": zones}
        return import_trips(trips, **options)


def listed(trips: Trips) -> list[PathLike]:
    return [trips] if isinstance(trips, str | os.PathLike) else list(trips)


def read_options(given: dict[str, Any]) -> ReadOptions:
    _check_names(given, ReadOptions)
    return ReadOptions(**given)


def import_options(given: dict[str, Any]) -> ImportOptions:
    reading = {field.name for field in dataclasses.fields(ReadOptions)}
    own = {name: value for name, value in given.items() if name not in reading}
    _check_names(own, ImportOptions)
    return ImportOptions(**own, read=ReadOptions(**{name: given[name] for name in reading & set(given)}))


def _check_names(given: dict[str, Any], options: type) -> None:
    known = [field.name for field in dataclasses.fields(options) if field.name != "read"]
    if unknown := set(given) - set(known):
        raise InputError(f"There is no option {min(unknown)!r}. These are taken: {', '.join(known)}.")
