"""A market's stops and its roads, as files of arrays. The stops name their zones, as a user may edit the market's."""

import dataclasses

import numpy as np

from ridefair.errors import InputError
from ridefair.folders.array_files import ArrayFile, arrays_of, fields_in
from ridefair.market.arrays import Array
from ridefair.market.network import RoadNetwork
from ridefair.market.roads import Roads
from ridefair.market.stops import Stops
from ridefair.store.location import Location
from ridefair.tables.headers import listing

ROUNDING = 0.006  # A spreadsheet may round what it saves to two decimals, and that is no edit.
_MEASURES, _TRAVEL = ("slots", "minutes", "km", "cost"), "travel_"
_STOPS = ArrayFile(1, "stops", "Import the trips again, or remove this file to plan between zones.")
_NETWORK = ArrayFile(1, "roads", "Import the trips again, or remove this file, which only reports use.")


def write_stops(stops: Stops, zones: tuple[str, ...], roads: Roads, file: Location) -> None:
    """The roads between zones go with them, only so that an edit to travel.csv can be told."""
    travel = {"layer": roads.layer} | {name: getattr(roads, name).astype(np.float32) for name in _MEASURES}
    travel = {_TRAVEL + name: values for name, values in travel.items()}
    _STOPS.write(file, {"labels": np.array(zones), "drawn": stops.drawn} | arrays_of(stops) | travel)


def read_stops(file: Location, zones: tuple[str, ...], roads: Roads, travel_file: Location) -> Stops:
    """A stop whose zone is no longer among `zones` joins that of the nearest one that is, and has no riders."""
    from scipy.spatial import KDTree

    stops, labels, imported = _STOPS.read(file, _labelled)
    number = {zone: position for position, zone in enumerate(zones)}
    zone = np.array([number.get(label, -1) for label in labels])[stops.zone]
    if bare := [zones[each] for each in np.setdiff1d(np.arange(len(zones)), zone)]:
        raise InputError(f"{file} has no stop in these zones of travel.csv: {listing(bare, 5)}. {_STOPS.remedy}")
    if imported and (edit := _edit(roads, imported, zones, labels)):
        raise InputError(
            f"{travel_file} has {edit}. A plan at points takes its travel from {file.name}, and would ignore that. "
            f"Undo the edit; or import again, with --roads or --cost-per-km; or remove {file.name} to plan between "
            "zones. You may remove whole zones, or multiply every cost by one factor."
        )
    kept, km = zone >= 0, stops.plane.km(stops.lon, stops.lat)
    zone[~kept] = zone[kept][KDTree(km[kept]).query(km[~kept])[1]]
    pickups, dropoffs = (np.where(kept, count, 0) for count in (stops.pickups, stops.dropoffs))
    return dataclasses.replace(stops, zone=zone, pickups=pickups, dropoffs=dropoffs)


def _labelled(arrays: dict[str, Array]) -> tuple[Stops, list[str], Roads | None]:
    stops, labels = Stops(**fields_in(arrays, Stops), drawn=bool(arrays["drawn"])), list(map(str, arrays["labels"]))
    if stops.zone.max() >= len(labels):
        raise ValueError
    imported = Roads(**fields) if (fields := fields_in(arrays, Roads, _TRAVEL)) else None  # Older files have none.
    if imported and (imported.slots.shape[1] != len(labels) or imported.layer.max() >= len(imported.slots)):
        raise ValueError
    return stops, labels, imported


def _edit(roads: Roads, imported: Roads, zones: tuple[str, ...], labels: list[str]) -> str | None:
    """The first change to a road, in words. A plan at points follows only the level of all costs."""
    position = {label: number for number, label in enumerate(labels)}
    kept = np.ix_(*[[position[zone] for zone in zones]] * 2)
    for layer, old_layer in sorted(set(zip(roads.layer.tolist(), imported.layer.tolist(), strict=False))):
        for name in _MEASURES:
            now, before = getattr(roads, name)[layer], getattr(imported, name)[old_layer][kept]
            factor = np.median(now[before > 0] / before[before > 0]) if name == "cost" and before.any() else 1
            if name == "cost" and not before.any():  # Driving was free, and may be given a cost for each km.
                before, factor = roads.km[layer], now.sum() / (roads.km[layer].sum() or 1)
            if (changed := ~np.isclose(now, factor * before, ROUNDING, ROUNDING * (name != "slots"))).any():
                origin, destination = np.argwhere(changed)[0]
                return (
                    f"{name} of {now[origin, destination]:g} from {zones[origin]!r} to {zones[destination]!r}, where "
                    f"the import wrote {before[origin, destination]:g}"
                )
    return None


def write_network(network: RoadNetwork, file: Location) -> None:
    _NETWORK.write(file, arrays_of(network))


def read_network(file: Location) -> RoadNetwork:
    return _NETWORK.read(file, lambda arrays: RoadNetwork(**fields_in(arrays, RoadNetwork)))
