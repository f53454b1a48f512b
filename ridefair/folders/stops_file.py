"""A market's stops, as one file of NumPy arrays. It names its zones, since a user may edit the market's."""

import dataclasses
import io
import zipfile
import zlib

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import array_fields
from ridefair.market.stops import Stops
from ridefair.store.location import Location
from ridefair.tables.headers import listing
from ridefair.tables.sources import explaining

FORMAT_VERSION = 1
_REMEDY = "Import the trips again, or remove this file to plan between zones."


def write_stops(stops: Stops, zones: tuple[str, ...], file: Location) -> None:
    arrays = {field.name: getattr(stops, field.name) for field in array_fields(Stops)}
    content = io.BytesIO()
    np.savez_compressed(content, format_version=FORMAT_VERSION, labels=np.array(zones), drawn=stops.drawn, **arrays)
    file.write(content.getvalue())


def read_stops(file: Location, zones: tuple[str, ...]) -> Stops:
    """A stop whose zone is no longer among `zones` joins that of the nearest one that is, and has no riders."""
    from scipy.spatial import KDTree

    stops, labels = _stored(file)
    number = {zone: position for position, zone in enumerate(zones)}
    zone = np.array([number.get(label, -1) for label in labels])[stops.zone]
    if bare := [zones[each] for each in np.setdiff1d(np.arange(len(zones)), zone)]:
        raise InputError(f"{file} has no stop in these zones of travel.csv: {listing(bare, 5)}. {_REMEDY}")
    kept, km = zone >= 0, stops.plane.km(stops.lon, stops.lat)
    zone[~kept] = zone[kept][KDTree(km[kept]).query(km[~kept])[1]]
    pickups, dropoffs = (np.where(kept, count, 0) for count in (stops.pickups, stops.dropoffs))
    return dataclasses.replace(stops, zone=zone, pickups=pickups, dropoffs=dropoffs)


def _stored(file: Location) -> tuple[Stops, list[str]]:
    with explaining(file):
        content = io.BytesIO(file.read())
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
                raise ValueError
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
        if (version := int(arrays["format_version"])) <= FORMAT_VERSION:
            fields = {each.name: arrays[each.name] for each in array_fields(Stops) if each.name in arrays}
            stops = Stops(**fields, drawn=bool(arrays["drawn"]))
            labels = [str(label) for label in arrays["labels"]]
            if stops.zone.max() >= len(labels):
                raise ValueError
            return stops, labels
    except (zipfile.BadZipFile, zlib.error, InputError, EOFError, KeyError, MemoryError, TypeError, ValueError):
        raise InputError(f"{file} is damaged, or is not a file of stops. {_REMEDY}") from None
    raise InputError(f"{file} has format {version}, which a later release of ridefair wrote. Upgrade ridefair.")
