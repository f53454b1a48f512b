"""A city's stops, which are the points that travel is known between, and what its trips have taught about that travel.

A drive's *distance* is in minutes on empty roads. It is that of the straight line, at a pace that depends on the line's
direction, plus a *detour* where there is a map. Each *measure* of the drive, such as its real minutes, is then

    curve(distance) * between_areas[origin's, destination's] * traffic[kind of day, period, the two districts]

A ride's ends are known only to a block or so, and the map's speeds are seldom the real ones. So a ride also has a
factor for how far its distance departs from its straight line's, which says how much of that to believe.
"""

from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array, array_fields, optional_array
from ridefair.market.calendar import DAY_MINUTES, FIRST_MONDAY, Calendar, weekday
from ridefair.market.globe import Plane

MEASURES = MINUTES, KM, FARE = range(3)
DAY_KINDS = WEEKDAY, SATURDAY, SUNDAY = range(3)
USUAL_DAY = len(DAY_KINDS)  # For a time with no date: the kinds together, by their shares of the trips.
PERIOD_MINUTES = 30
DIRECTIONS = 12  # Evenly spread over half a turn.
DETOUR_UNIT = 0.02  # Minutes.
# The borders between classes of the logarithm of a distance over that of its straight line.
DEPARTURES = (-0.7, -0.55, -0.42, -0.3, -0.2, -0.12, -0.04, 0.04, 0.12, 0.2, 0.3, 0.42, 0.6, 0.85, 1.2, 1.7)
WIDEST_FARES = 2.5  # A meter fare further than this factor from its estimate says no more of its ride: it may be flat.
DRAWN_POINTS = (
    "The trips have only zones, so their points were drawn within those. What dispatch gains is less sure than it "
    "would be from trips with coordinates."
)


@dataclass(frozen=True, eq=False)
class Stops(Record):
    """Every zone has a stop. Stops are gathered in hundreds of areas, and those in some dozens of districts."""

    lon: Array = array("stop", np.float64, "degrees east")
    lat: Array = array("stop", np.float64, "degrees north")
    zone: Array = array("stop", np.int64)
    area: Array = array("stop", np.int64)
    pickups: Array = array("stop", np.int64, "trips that began nearest to it")
    dropoffs: Array = array("stop", np.int64, "trips that ended nearest to it")
    district: Array = array("area", np.int64)
    pace: Array = array("direction", np.float64, "minutes for each km that a line runs along this direction")
    knots: Array = array("knot", np.float64, "logarithms of distances")
    curve: Array = array("measure knot", np.float64, "logarithms of minutes, km and fares")
    between_areas: Array = array("measure area to_area", np.float32, "a factor")
    traffic: Array = array("measure day_kind period from_district to_district", np.float32, "a factor")
    by_departure: Array = array("measure knot departure", np.float32, "a factor, for rides only")
    power: Array = array("measure", np.float64, "the one power of the distance that fits best")
    # Only with a map. A drive has the detour from its area's middle, unless it ends at a stop that is `near`.
    area_detour: Array = optional_array("area stop", np.int16, "fiftieths of a minute")
    near: Array = optional_array("stop neighbour", np.int16)
    near_detour: Array = optional_array("stop neighbour", np.int16, "fiftieths of a minute")
    # A ride's mean is its estimate * factor * (its meter fare over the estimate of that) ** power. The scatter is the
    # sd of the logarithm of what is left. In the fare's own row, it is that around the estimate.
    given_fare: Array = optional_array("measure term", np.float64, "factor, power and scatter")
    drawn: bool = False  # Whether the trips had only zones, so that their points were drawn within those.

    def __post_init__(self) -> None:
        super().__post_init__()
        stops, areas, districts = self.lon.size, self.district.size, self.traffic.shape[-1]
        shapes = {
            "lon": 0 < stops <= limits.STOPS,
            "pace": self.pace.size == DIRECTIONS and (self.pace >= 0).all() and self.pace.any(),
            "knots": self.knots.size > 1 and (np.diff(self.knots) > 0).all(),
            "between_areas": self.between_areas.shape == (len(MEASURES), areas, areas),
            "traffic": self.traffic.shape[1] == USUAL_DAY + 1 and self.traffic.shape[3] == districts,
            "by_departure": self.by_departure.shape[2] == len(DEPARTURES) + 1,
            "given_fare": not self.given_fare.size or (self.given_fare.shape[1] == 3 and (self.given_fare >= 0).all()),
            "near": bool(self.near.size) == bool(self.near_detour.size) == bool(self.area_detour.size),
        }
        counts = {"area": areas, "district": districts, "near": stops, "zone": limits.ZONES}
        for name in (field.name for field in array_fields(Stops)):
            values = getattr(self, name)
            sound = shapes.get(name, True) and np.isfinite(values).all()
            if name in counts:
                sound = sound and ((values >= 0) & (values < counts[name])).all()
            if name in ("between_areas", "traffic", "by_departure", "power"):
                sound = sound and values.size and (values > 0).all()
            if name in ("pickups", "dropoffs"):
                sound = sound and (values >= 0).all()
            if not sound:
                raise InputError(f"The stops' array {name} has a size or a value that it cannot have.")

    def __len__(self) -> int:
        return self.lon.size

    @property
    def plane(self) -> Plane:
        return Plane.around(self.lon, self.lat)

    def when(self, calendar: Calendar, minute: Array, kind: Array | int = USUAL_DAY) -> tuple[Array, Array]:
        """The kind of day and the period of each time. Only a week knows its own kinds.

        A time outside a day's hours has the nearest period.
        """
        if calendar.week_minute is not None:
            day, minute = np.divmod(calendar.week_minute + minute, DAY_MINUTES)
            kind = day_kind(day + FIRST_MONDAY)
        period = np.clip(minute // PERIOD_MINUTES, 0, self.traffic.shape[2] - 1).astype(np.int64)
        return np.broadcast_to(kind, period.shape), period


def day_kind(day: Array) -> Array:
    """Of days since 1970-01-01. A day that is NaN is a usual one."""
    number = weekday(np.asarray(day, float))
    return np.select([np.isnan(number), number == 5, number == 6], [USUAL_DAY, SATURDAY, SUNDAY], WEEKDAY)
