"""The map on which cars move: a plan beside the nearest car, on the same riders. assets/cars.js draws it."""

import numpy as np

from ridefair.evaluation.tracks import Tracks
from ridefair.folders.array_files import arrays_of
from ridefair.market.globe import Plane
from ridefair.market.kinds import EMPTY, PICKUP, RIDE
from ridefair.report.page.packing import pack
from ridefair.report.page.parts import Section
from ridefair.report.views.folders import View
from ridefair.report.views.names import counted
from ridefair.routing.learning import ON_THE_MAP_KM
from ridefair.routing.thinning import nearest_kerbs

IN_VIEW = 0.99  # The map opens on this share of the riders, along each axis.
METRES = 3


def cars_section(view: View, tracks: Tracks, which_day: str) -> Section:
    plane, roads, minutes = Plane.around(tracks.lon, tracks.lat), tracks.network, tracks.plan.rides.size - 1
    km = plane.km(tracks.lon, tracks.lat)
    columns = {"x": pack(km[:, 0], METRES), "y": pack(km[:, 1], METRES), "place": pack(tracks.place)}
    columns |= {"until": pack(tracks.until, 2), "ready_at": pack(tracks.ready_at, 2)}
    for name, side in (("plan", tracks.plan), ("nearest", tracks.nearest)):
        columns |= {column: pack(values, 2) for column, values in arrays_of(side, f"{name}_").items()}
    ways = "There is no map of roads, so cars go in straight lines. --roads gives one."
    if roads is not None:
        ways = "Each drive is drawn along its quickest way on the map. Its time is the simulated one."
        junction, off = nearest_kerbs(roads, tracks.lon, tracks.lat)
        corners, links = plane.km(roads.lon, roads.lat), np.argsort(roads.tail, kind="stable")
        columns |= {"junction": pack(np.where(off <= ON_THE_MAP_KM, junction, -1))}
        columns |= {"road_x": pack(corners[:, 0], METRES), "road_y": pack(corners[:, 1], METRES)}
        columns |= {"links": pack(np.bincount(roads.tail, minlength=roads.lon.size)), "head": pack(roads.head[links])}
        columns |= {"road_minutes": pack(roads.minutes[links], 3)}

    busy = km[tracks.place] if tracks.place.size else km
    calendar, left_out = view.calendar, []
    if tracks.until.size < tracks.shifts:
        left_out.append(
            f"The map shows a sample of {tracks.until.size:,} of {counted(tracks.shifts, 'shift')}, and "
            "as large a share "
            "of the riders. The counts under it are of all."
        )
    if minutes < calendar.end:
        left_out.append(f"It shows the busiest {minutes // 60} hours, and counts from their start.")
    data = {
        "columns": columns,
        "first": tracks.first,
        "minutes": minutes,
        "opening": tracks.first + minutes // 2,
        "clock": calendar.start_minute,
        "week_minute": calendar.week_minute,
        "frame": np.quantile(busy, [(1 - IN_VIEW) / 2, (1 + IN_VIEW) / 2], axis=0).round(METRES).tolist(),
        "kinds": {"ride": RIDE, "pickup": PICKUP, "empty": EMPTY},
    }
    text = f"Both sides have the same cars, and meet the same requests. {ways} {which_day}"
    return Section("cars", "See it", text.strip(), data=data, left_out=left_out)
