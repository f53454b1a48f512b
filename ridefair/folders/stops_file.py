"""A market's stops and its roads, as files of arrays. The stops name their zones, as a user may edit the market's."""

import dataclasses

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.array_files import ArrayFile, arrays_of, fields_in
from ridefair.market.arrays import Array
from ridefair.market.network import RoadNetwork
from ridefair.market.stops import Stops
from ridefair.store.location import Location
from ridefair.tables.headers import listing

_STOPS = ArrayFile(1, "stops", "Import the trips again, or remove this file to plan between zones.")
_NETWORK = ArrayFile(1, "roads", "Import the trips again, or remove this file, which only reports use.")


def write_stops(stops: Stops, zones: tuple[str, ...], file: Location) -> None:
    _STOPS.write(file, {"labels": np.array(zones), "drawn": stops.drawn} | arrays_of(stops))


def read_stops(file: Location, zones: tuple[str, ...]) -> Stops:
    """A stop whose zone is no longer among `zones` joins that of the nearest one that is, and has no riders."""
    from scipy.spatial import KDTree

    stops, labels = _STOPS.read(file, _labelled)
    number = {zone: position for position, zone in enumerate(zones)}
    zone = np.array([number.get(label, -1) for label in labels])[stops.zone]
    if bare := [zones[each] for each in np.setdiff1d(np.arange(len(zones)), zone)]:
        raise InputError(f"{file} has no stop in these zones of travel.csv: {listing(bare, 5)}. {_STOPS.remedy}")
    kept, km = zone >= 0, stops.plane.km(stops.lon, stops.lat)
    zone[~kept] = zone[kept][KDTree(km[kept]).query(km[~kept])[1]]
    pickups, dropoffs = (np.where(kept, count, 0) for count in (stops.pickups, stops.dropoffs))
    return dataclasses.replace(stops, zone=zone, pickups=pickups, dropoffs=dropoffs)


def _labelled(arrays: dict[str, Array]) -> tuple[Stops, list[str]]:
    stops, labels = Stops(**fields_in(arrays, Stops), drawn=bool(arrays["drawn"])), list(map(str, arrays["labels"]))
    if stops.zone.max() >= len(labels):
        raise ValueError
    return stops, labels


def write_network(network: RoadNetwork, file: Location) -> None:
    _NETWORK.write(file, arrays_of(network))


def read_network(file: Location) -> RoadNetwork:
    return _NETWORK.read(file, lambda arrays: RoadNetwork(**fields_in(arrays, RoadNetwork)))
