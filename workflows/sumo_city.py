"""A city in SUMO, as a booking system would see it. Times are minutes, and points are longitudes and latitudes."""

import contextlib
from collections.abc import Iterator
from typing import Any

import libsumo
import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import ridefair

SETTINGS = (
    "--device.taxi.dispatch-algorithm traci --device.taxi.dispatch-period 1 --routing-algorithm astar "
    "--time-to-teleport 120 --ignore-junction-blocker 20 --xml-validation never --no-warnings --no-step-log"
)
SHORTEST_KERB, FASTEST_KERB = 30.0, 20.0  # Taxis stop only on edges of so many metres, and up to so many a second.
OFF_THE_MAP = 250.0  # Metres from any such edge.
PARKED = libsumo.constants.STOP_PARKING | libsumo.constants.STOP_TRIGGERED
BOARDING_SECONDS = 10
OTHER = "other-"  # It begins the name of a car that is no taxi.
FRESH_MINUTES = 10.0  # The router's answer is used for so long, as to ask it takes most of the time.
NO_WAY = 1_000.0  # Minutes that no rider waits.


class City(contextlib.AbstractContextManager["City"]):
    """`rides` has, for each request that a car was sent for, the minutes at which its rider got in and out."""

    def __init__(self, network: str, seed: int) -> None:
        try:
            libsumo.start(["sumo", "--net-file", network, "--seed", str(seed), *SETTINGS.split()])
        except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
            raise ridefair.InputError(f"SUMO cannot open {network}: {error}") from None
        self.kerbs = [edge for edge in _joined_edges() if _is_a_kerb(edge)]
        self._middle = {edge: libsumo.lane.getLength(f"{edge}_0") / 2 for edge in self.kerbs}
        self._point = {edge: libsumo.simulation.convert2D(edge, at) for edge, at in self._middle.items()}
        self._tree = KDTree(list(self._point.values()))
        self.rides: dict[str, list[float | None]] = {}
        self.jumps = 0  # How often SUMO lifted a car out of a jam.
        # A busy car's request, its start, and its router's minutes.
        self._jobs: dict[str, tuple[str, float, float]] = {}
        self._routes: dict[tuple[str, str], tuple[float, float]] = {}  # The router's minutes, and when it was asked.
        self._goal: dict[str, str] = {}  # The edge where each car is, or is going.
        self._minutes = [5.0, 5.0]  # Of all jobs that have ended, as they were and as the router had them.

    def __exit__(self, *_: object) -> None:
        libsumo.close()

    @property
    def now(self) -> float:
        return float(libsumo.simulation.getTime() / 60)

    def on_its_streets(self, trips: pd.DataFrame) -> pd.DataFrame:
        """Those with both ends on the map, each with the edges of those."""
        (off, origin), (further, destination) = (
            self._nearest(trips[f"{end}_lon"], trips[f"{end}_lat"]) for end in ("origin", "destination")
        )
        kept = (np.maximum(off, further) < OFF_THE_MAP) & (origin != destination)
        if not kept.any():
            raise ridefair.InputError("None of the trips lies on that network. Give one of their own city.")
        return trips.assign(first_edge=origin, last_edge=destination)[kept]

    def add_traffic(self, trips: pd.DataFrame) -> None:
        for trip in trips.itertuples():
            libsumo.route.add(name := OTHER + trip.request, [trip.first_edge, trip.last_edge])
            libsumo.vehicle.add(name, name, depart=str(round(60 * trip.minute)), departLane="best")

    def arrivals(self, until: float) -> dict[str, float]:
        """Run on until all traffic has arrived. Returns the minute at which each of its requests did."""
        arrived: dict[str, float] = {}
        while self.now < until and libsumo.simulation.getMinExpectedNumber():
            self._step()
            arrived |= {name.removeprefix(OTHER): self.now for name in libsumo.simulation.getArrivedIDList()}
        return arrived

    def add_taxis(self, trips: pd.DataFrame) -> None:
        """One parked where each of these begins."""
        libsumo.vehicletype.copy("DEFAULT_VEHTYPE", "taxi")
        settings = {"has.taxi.device": "true", "device.taxi.dropOffDuration": str(BOARDING_SECONDS)}
        for name, value in (settings | {"device.taxi.end": "1000000"}).items():
            libsumo.vehicletype.setParameter("taxi", name, value)
        for number, edge in enumerate(trips.first_edge):
            libsumo.route.add(car := f"taxi-{number}", [edge])
            libsumo.vehicle.add(car, car, "taxi", departPos="stop", line="taxi", personCapacity=4)
            libsumo.vehicle.setStop(car, edge, self._middle[edge], flags=PARKED)
            self._goal[car] = edge

    def run_until(self, minute: float, or_idle: bool = False) -> None:
        while self.now < minute and (self._jobs or not or_idle):
            self._step()

    def cars(self) -> pd.DataFrame:
        """As `match` takes them. A busy one is expected by the router, and by how far off that has been."""
        rows = []
        for car, goal in self._goals():
            there = libsumo.simulation.convertGeo(*self._point[goal])
            if car in self._jobs:
                _, began, minutes = self._jobs[car]
                rows.append((car, *there, max(began + self._slower * minutes, self.now + 1), np.nan, np.nan))
            else:
                here = libsumo.simulation.convertGeo(*libsumo.vehicle.getPosition(car))
                rows.append((car, *here, 0.0, *((np.nan, np.nan) if libsumo.vehicle.isStopped(car) else there)))
        return pd.DataFrame(rows, columns=["car", "lon", "lat", "free", "heading_lon", "heading_lat"])

    def etas(self, waiting: pd.DataFrame, nearest: int) -> pd.DataFrame:
        """For each request's nearest idle cars, and half as many busy ones."""
        rows = []
        for busy, count in ((False, nearest), (True, nearest // 2)):
            cars = [car for car, _ in self._goals() if (car in self._jobs) == busy]
            points = [self._point[self._goal[car]] if busy else libsumo.vehicle.getPosition(car) for car in cars]
            for request in waiting.itertuples() if cars else ():
                for place in np.argsort(np.hypot(*np.subtract(points, self._point[request.first_edge]).T))[:count]:
                    minutes = self._slower * self._routed(self._sets_out_from(cars[place]), request.first_edge)
                    rows.append((cars[place], request.request, minutes))
        return pd.DataFrame(rows, columns=["car", "request", "minutes"])

    def fetch(self, car: str, request: Any) -> None:
        """SUMO knows of a rider only once they have a car."""
        name, first, last = request.request, request.first_edge, request.last_edge
        libsumo.person.add(name, first, self._middle[first])
        libsumo.person.appendDrivingStage(name, last, "taxi")
        minutes = self._routed(self._sets_out_from(car), first) + self._routed(first, last)
        self.rides[name], self._jobs[car], self._goal[car] = [None, None], (name, self.now, minutes), last

    def drive_empty(self, car: str, lon: float, lat: float) -> None:
        edge = self._nearest([lon], [lat])[1][0]
        if edge == self._goal[car] or not libsumo.vehicle.isStopped(car):
            return  # A car that is still pulling in can be sent a minute later.
        libsumo.vehicle.changeTarget(car, edge)
        libsumo.vehicle.setStop(car, edge, self._middle[edge], flags=PARKED)
        libsumo.vehicle.resume(car)
        self._goal[car] = edge

    def km(self) -> float:
        return float(sum(max(libsumo.vehicle.getDistance(car), 0.0) for car in self._goal) / 1000)

    def _step(self) -> None:
        libsumo.simulationStep()
        self.jumps += libsumo.simulation.getStartingTeleportNumber()
        sent = {request: car for car, (request, _, _) in self._jobs.items()}
        for reservation in libsumo.person.getTaxiReservations(1):
            libsumo.vehicle.dispatchTaxi(sent[reservation.persons[0]], [reservation.id])
        for request in libsumo.simulation.getArrivedPersonIDList():
            _, began, minutes = self._jobs.pop(sent.pop(request))
            self.rides[request] = [self.rides[request][0] or self.now, self.now]
            self._minutes = [self._minutes[0] + self.now - began, self._minutes[1] + minutes]
        for request, car in sent.items():
            if self.rides[request][0] is None and libsumo.vehicle.getPersonNumber(car):
                self.rides[request][0] = self.now

    def _goals(self) -> Iterator[tuple[str, str]]:
        """Of the cars that are on a road, and not waiting to get onto one."""
        return ((car, goal) for car, goal in self._goal.items() if car in self._jobs or libsumo.vehicle.getRoadID(car))

    @property
    def _slower(self) -> float:
        return self._minutes[0] / self._minutes[1]

    def _sets_out_from(self, car: str) -> str:
        if car in self._jobs:
            return self._goal[car]
        route, crossing = libsumo.vehicle.getRoute(car), libsumo.vehicle.getRoadID(car).startswith(":")
        return str(route[min(libsumo.vehicle.getRouteIndex(car) + crossing, len(route) - 1)])

    def _routed(self, origin: str, destination: str) -> float:
        minutes, asked_at = self._routes.get((origin, destination), (0.0, -np.inf))
        if self.now - asked_at > FRESH_MINUTES:
            route = libsumo.simulation.findRoute(origin, destination, "taxi")
            minutes = float(route.travelTime / 60) if route.edges else NO_WAY
            self._routes[origin, destination] = minutes, self.now
        return minutes

    def _nearest(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        metres, kerb = self._tree.query(
            [libsumo.simulation.convertGeo(*each, True) for each in zip(lon, lat, strict=True)]
        )
        return metres, np.array(self.kerbs, object)[kerb]


def _is_a_kerb(edge: str) -> bool:
    lane = f"{edge}_0"
    usable = "passenger" not in libsumo.lane.getDisallowed(lane)
    return bool(
        usable and libsumo.lane.getLength(lane) >= SHORTEST_KERB and libsumo.lane.getMaxSpeed(lane) <= FASTEST_KERB
    )


def _joined_edges() -> list[str]:
    """The most that can all be reached from each other."""
    edges = [edge for edge in libsumo.edge.getIDList() if not edge.startswith(":")]
    number = {edge: place for place, edge in enumerate(edges)}

    def open_to_cars(*lanes: str) -> bool:
        return not any(lane and "passenger" in libsumo.lane.getDisallowed(lane) for lane in lanes)

    turns = [
        (number[edge], number[libsumo.lane.getEdgeID(link[0])])
        for edge in edges
        for lane in (f"{edge}_{index}" for index in range(libsumo.edge.getLaneNumber(edge)))
        for link in libsumo.lane.getLinks(lane)
        if open_to_cars(lane, link[0], link[4])
    ]
    graph = csr_array((np.ones(len(turns)), np.transpose(turns)), (len(edges),) * 2)
    part = connected_components(graph, connection="strong")[1]
    return [edges[place] for place in np.flatnonzero(part == np.bincount(part).argmax())]
