"""The job `report`, which every other job ends with."""

from dataclasses import dataclass

from ridefair.graphs.runner import Runner
from ridefair.store.location import Location


@dataclass(frozen=True)
class Extras:
    """What a job writes beside its CSV tables."""

    report: bool = True
    parquet: bool = False
    geojson: bool = False


def add_report(runner: Runner, folder: Location, extras: Extras) -> None:
    """Give a finished folder its report, if it is wanted and is not there."""
