"""What OpenStreetMap's tags say of where a taxi may drive, which way, and how fast."""

import re
from collections.abc import Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

# The classes of `highway` that are for cars, each with its speed where no limit is tagged.
CLASS_KMH = {
    "motorway": 90.0,
    "motorway_link": 45.0,
    "trunk": 70.0,
    "trunk_link": 40.0,
    "primary": 50.0,
    "primary_link": 35.0,
    "secondary": 45.0,
    "secondary_link": 30.0,
    "tertiary": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 30.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 15.0,
    "living_street": 10.0,
}
# Classes that are closed, unless a tag for motor vehicles or taxis opens them.
RESTRICTED_KMH = {"busway": 30.0, "track": 15.0, "pedestrian": 10.0}
NEVER_FOR_CARS = frozenset(
    {"footway", "path", "steps", "cycleway", "bridleway", "corridor", "elevator", "escalator", "platform", "crossing"}
    | {"construction", "proposed", "planned", "abandoned", "disused", "razed", "no", "via_ferrata", "ladder"}
    | {"bus_guideway", "bus_stop", "raceway", "escape", "emergency_bay", "rest_area", "services"}
)

_TAXIS = ("taxi", "psv")
_MOTORS = (*_TAXIS, "motorcar", "motor_vehicle")
ACCESS_KEYS = (*_MOTORS, "vehicle", "access")  # The most specific first.
_ONEWAY_KEYS = (*(f"oneway:{mode}" for mode in ACCESS_KEYS[:-1]), "oneway")
_SPEED_KEYS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
_OTHER_KEYS = ("highway", "service", "area", "route", "junction", "construction", "proposed")
WAY_KEYS = frozenset((*ACCESS_KEYS, *_ONEWAY_KEYS, *_SPEED_KEYS, *_OTHER_KEYS))

_OPEN = frozenset({"yes", "designated", "permissive", "official"})
_FOR_VISITS = frozenset({"destination", "customers", "discouraged"})
_CLOSED = frozenset(
    {"no", "private", "permit", "residents", "delivery", "agricultural", "forestry", "military", "emergency", "bus"}
)
_PRIVATE_SERVICES = frozenset({"parking_aisle", "driveway", "drive-through", "emergency_access", "private"})
_BLOCKS = frozenset(
    {"bollard", "block", "planter", "jersey_barrier", "chain", "rope", "log", "debris", "barrier_board", "bus_trap"}
    | {"sump_buster", "tank_trap", "fence", "wall", "guard_rail", "ditch", "cycle_barrier", "motorcycle_barrier"}
    | {"stile", "horse_stile", "turnstile", "full-height_turnstile", "kissing_gate", "wicket_gate", "yes"}
)

_KMH_PER_UNIT = {"mph": 1.609344, "knots": 1.852}
_SPEED = re.compile(r"(?:[a-z-]+:zone:?)?([0-9]+(?:\.[0-9]+)?) *(mph|knots|km/h|kmh|kph)?")
_NAMED_KMH = {"walk": 7.0, "living_street": 10.0, "urban": 50.0, "rural": 80.0, "none": 120.0}
_LIKELY_KMH = (3, 200)  # A limit outside these is a slip of the keyboard.


class Speeds(NamedTuple):
    """In km/h, along the order of a way's nodes and against it. A direction that is closed has 0."""

    forward: float
    backward: float


def speeds_on(tags: Tags) -> Speeds | None:
    """None for a way that a taxi cannot count on in either direction."""
    if not is_drivable(tags):
        return None
    oneway = next((tags[key] for key in _ONEWAY_KEYS if key in tags), None)
    if oneway is None:
        implied = tags["highway"].startswith("motorway") or tags.get("junction") in ("roundabout", "circular")
        oneway = "yes" if implied else "no"
    forward = 0.0 if oneway in ("-1", "reverse") else _speed(tags, "maxspeed:forward")
    backward = 0.0 if oneway in ("yes", "true", "1") else _speed(tags, "maxspeed:backward")
    return Speeds(forward, backward)


def is_drivable(tags: Tags) -> bool:
    highway = tags.get("highway")
    if highway not in CLASS_KMH and highway not in RESTRICTED_KMH:
        return False
    if tags.get("area") == "yes" or tags.get("route") == "ferry" or tags.get("proposed") == "yes":
        return False
    if tags.get("construction", "no") not in ("no", "minor", "widening"):
        return False
    if tags.get("oneway") == "reversible":  # Its direction changes with the hour.
        return False
    key, access = _access(tags)
    if highway in RESTRICTED_KMH:
        return key in _MOTORS and access == "open"
    if tags.get("service") in _PRIVATE_SERVICES:
        return key in _TAXIS and access == "open"
    return access != "closed"


def blocks_cars(tags: Tags) -> bool:
    """Whether a node with a `barrier` tag stops a taxi. Gates and the like are open, unless tagged otherwise."""
    key, access = _access(tags)
    if access == "closed":
        return True
    if tags.get("barrier") in _BLOCKS or tags.get("locked") == "yes":
        return key not in _MOTORS
    return False


def _access(tags: Tags) -> tuple[str | None, str | None]:
    """The most specific key with a known value, and what it says: "open", "visits" or "closed"."""
    for key in ACCESS_KEYS:
        if key in tags:
            values = {value.strip() for value in tags[key].split(";")}
            for access, known in (("open", _OPEN), ("visits", _FOR_VISITS), ("closed", _CLOSED)):
                if values & known:
                    return key, access
    return None, None


def _speed(tags: Tags, key: str) -> float:
    return limit_kmh(tags.get(key, "")) or limit_kmh(tags.get("maxspeed", "")) or class_kmh(tags["highway"])


def class_kmh(highway: str) -> float:
    return CLASS_KMH.get(highway) or RESTRICTED_KMH[highway]


def limit_kmh(maxspeed: str) -> float | None:
    """A `maxspeed` in km/h, and the mean if it lists several. None if it states no speed, as "signals" does not."""
    speeds = []
    for part in re.split("[;|]", maxspeed.lower()):
        if number := _SPEED.fullmatch(part.strip()):
            speeds.append(float(number[1]) * _KMH_PER_UNIT.get(number[2], 1))
        elif named := _NAMED_KMH.get(part.rpartition(":")[2].strip()):
            speeds.append(named)
    speeds = [speed for speed in speeds if _LIKELY_KMH[0] <= speed <= _LIKELY_KMH[1]]
    return sum(speeds) / len(speeds) if speeds else None
