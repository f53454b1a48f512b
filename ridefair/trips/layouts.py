"""The layouts of trip files that are recognised with no options. To add one, add it to `LAYOUTS`."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

# What a column can hold. A mapping gives a file's column for each role.
ROLES = {
    "pickup_time": "when the trip began",
    "pickup_date": "its date, if that has a column of its own",
    "dropoff_time": "when it ended",
    "duration": "how long it took",
    "origin": "the zone where it began",
    "destination": "the zone where it ended",
    "pickup_lon": "the longitude where it began",
    "pickup_lat": "the latitude where it began",
    "dropoff_lon": "the longitude where it ended",
    "dropoff_lat": "the latitude where it ended",
    "distance": "how far it went",
    "fare": "what the rider paid",
    "vehicle": "the car or driver",
    "payment": "how it was paid, or that it was free, disputed or voided",
    "shared": "whether the car was shared with other riders",
    "pooled": "how many trips shared the car, this one included",
    "rate_code": "which of TLC's rates applied",
    "status": "whether it was completed or cancelled",
    "cancelled": "that it was cancelled, or when or why",
    "trip_id": "its own id, by which a copy of its row is known",
    "currency": "the currency of its fare",
    "booking_time": "when it was asked for",
    "needs": "what its riders needed, such as a wheelchair car",
    "riders": "how many rode",
    "vehicle_kind": "what its car had",
    "tip": "what the rider gave the driver",
    "tolls": "what the driver paid in tolls",
    "seats": "how many riders its car could take",
}
# These say that a fare is not what one rider paid for a ride.
MARKING = ("payment", "shared", "pooled", "rate_code", "status", "cancelled")
BY_NAME_ALONE = ("booking_time", "needs", "riders", "vehicle_kind", "seats", "tip", "tolls")
IDS = ("origin", "destination")
COORDINATES = ("pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")


@dataclass(frozen=True)
class Layout:
    """A publisher's names for its columns. Letter case, spaces and underscores do not matter."""

    name: str
    columns: Mapping[str, tuple[str, ...]]  # For each role, the names that it has had.
    marks: tuple[str, ...]  # A file in this layout has at least one of these columns.
    distance_unit: str | None = None
    duration_unit: str | None = None
    timezone: str | None = None
    date_order: str | None = None  # For files whose dates do not show it.
    unknown_zones: tuple[str, ...] = ()
    first_row: str | None = None  # A layout with no header is known by this pattern, and numbers its columns.
    without_fares: str | None = None  # What to use instead, when a file in this layout has no fares.
    tlc_codes: bool = False  # Whether payments and rates are numbered as TLC numbers them.
    bounds: tuple[float, ...] | None = None  # West, south, east and north of where its trips begin.
    in_dollars: bool = False

    def elsewhere(self) -> "Layout":
        """For a file that has these names and is not the publisher's."""
        return dataclasses.replace(PLAIN, name=f"columns named as in {self.name}", columns=self.columns)


def _new_york(name: str, marks: tuple[str, ...], without_fares: str | None = None, **own: tuple[str, ...]) -> Layout:
    columns = {
        "pickup_time": ("pickup_datetime",),
        "dropoff_time": ("dropoff_datetime",),
        "origin": ("PULocationID", "pickup_location_id"),
        "destination": ("DOLocationID", "dropoff_location_id"),
        "pickup_lon": ("pickup_longitude", "start_lon"),
        "pickup_lat": ("pickup_latitude", "start_lat"),
        "dropoff_lon": ("dropoff_longitude", "end_lon"),
        "dropoff_lat": ("dropoff_latitude", "end_lat"),
        "distance": ("trip_distance",),
        "fare": ("fare_amount", "fare_amt"),
        "vehicle": ("medallion", "vehicle_id"),
        "payment": ("payment_type",),
        "shared": ("shared_match_flag", "sr_flag"),
        "rate_code": ("RatecodeID", "rate_code"),
    }
    habits = ("miles", "seconds", "America/New_York", None, ("264", "265"), None, without_fares, True)
    return Layout(name, columns | own, marks, *habits, bounds=(-75.5, 39.5, -72.5, 42), in_dollars=True)


_YELLOW_PICKUP = ("tpep_pickup_datetime", "trip_pickup_datetime", "pickup_datetime")
_CHICAGO_COLUMNS = {
    "pickup_time": ("trip_start_timestamp",),
    "dropoff_time": ("trip_end_timestamp",),
    "duration": ("trip_seconds",),
    "origin": ("pickup_community_area",),
    "destination": ("dropoff_community_area",),
    "pickup_lon": ("pickup_centroid_longitude", "pickup_longitude"),
    "pickup_lat": ("pickup_centroid_latitude", "pickup_latitude"),
    "dropoff_lon": ("dropoff_centroid_longitude", "dropoff_longitude"),
    "dropoff_lat": ("dropoff_centroid_latitude", "dropoff_latitude"),
    "distance": ("trip_miles",),
    "fare": ("fare",),
    "vehicle": ("taxi_id",),
    "payment": ("payment_type",),
    "shared": ("shared_trip_match",),
    "pooled": ("trips_pooled",),
}


def _chicago(name: str, mark: str) -> Layout:
    habits = ("miles", "seconds", "America/Chicago", "mdy")
    return Layout(name, _CHICAGO_COLUMNS, (mark,), *habits, bounds=(-89, 41, -86.5, 43), in_dollars=True)


_DIDI_ROLES = ("trip_id", "pickup_time", "dropoff_time", *COORDINATES, "fare")

# A file's own header names each column by its role, with the unit where there is one.
PLAIN = Layout(
    "plain columns",
    {role: (role,) for role in ROLES if role not in BY_NAME_ALONE}
    | {
        "distance": ("km", "distance_km", "miles", "distance_miles", "distance"),
        "duration": ("seconds", "duration_seconds", "minutes", "duration_minutes", "duration"),
        "payment": ("payment", "payment_type", "payment_method"),
    },
    ("pickup_time",),
)

# The layout that names most of a file's columns is taken, and of those the first.
LAYOUTS = (
    _new_york(
        "NYC TLC for-hire",
        ("hvfhs_license_num", "base_passenger_fare", "dispatching_base_num", "dispatching_base_number"),
        "Use TLC's yellow or green trips, or the high-volume for-hire Parquet files, which have base_passenger_fare.",
        pickup_time=("pickup_datetime", "pickup_date"),
        duration=("trip_time",),
        distance=("trip_miles",),
        fare=("base_passenger_fare",),
    ),
    _new_york(
        "NYC TLC yellow",
        _YELLOW_PICKUP,
        pickup_time=_YELLOW_PICKUP,
        dropoff_time=("tpep_dropoff_datetime", "trip_dropoff_datetime", "dropoff_datetime"),
    ),
    _new_york(
        "NYC TLC green",
        ("lpep_pickup_datetime",),
        pickup_time=("lpep_pickup_datetime",),
        dropoff_time=("lpep_dropoff_datetime",),
    ),
    _chicago("Chicago taxi", "taxi_id"),
    _chicago("Chicago ride-hailing", "trip_start_timestamp"),
    Layout(
        "DiDi orders",
        {role: (str(number),) for number, role in enumerate(_DIDI_ROLES, 1)},
        (),
        timezone="Asia/Shanghai",
        first_row=r"[^,]+(,1\d{9}){2}(,(7[3-9]|[89]\d|1[0-3]\d)\.\d+,[1-5]\d\.\d+){2}(,[\d.]+)?",
        without_fares="Use the order files that have an eighth column, the reward.",
    ),
    PLAIN,
)
