"""Where some of a played day's cars and riders were, which is all that a report needs to show them move."""

from ridefair.evaluation.tracks import Side, Tracks
from ridefair.folders.array_files import ArrayFile, arrays_of, fields_in
from ridefair.market.arrays import Array
from ridefair.market.network import RoadNetwork
from ridefair.store.location import Location

TRACKS = "tracks.npz"
_FILE = ArrayFile(1, "cars' tracks", "Run the command that wrote it again, or remove this file.")
_SIDES = ("plan_", "nearest_")


def write_tracks(tracks: Tracks, folder: Location) -> None:
    arrays = arrays_of(tracks) | arrays_of(tracks.plan, _SIDES[0]) | arrays_of(tracks.nearest, _SIDES[1])
    arrays |= arrays_of(tracks.network, "road_") if tracks.network else {}
    _FILE.write(folder.owner_only() / TRACKS, arrays | {"first": tracks.first, "shifts": tracks.shifts})


def read_tracks(folder: Location) -> Tracks | None:
    def make(arrays: dict[str, Array]) -> Tracks:
        plan, nearest = (Side(**fields_in(arrays, Side, prefix)) for prefix in _SIDES)
        network = RoadNetwork(**fields_in(arrays, RoadNetwork, "road_")) if "road_lon" in arrays else None
        return Tracks(plan, nearest, network, int(arrays["first"]), int(arrays["shifts"]), **fields_in(arrays, Tracks))

    return _FILE.read(folder / TRACKS, make) if (folder / TRACKS).is_file() else None
