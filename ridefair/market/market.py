"""The market: a city, its fleet and its riders. It is checked when built and never changes."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array, Record, array, optional_array
from ridefair.market.calendar import WEEK_MINUTES, Calendar
from ridefair.market.demand import Demand
from ridefair.market.meter import Meter
from ridefair.market.mix import Mix
from ridefair.market.network import RoadNetwork
from ridefair.market.observed import Observed
from ridefair.market.roads import Roads
from ridefair.market.stops import Stops
from ridefair.market.street import Shifts

WEEK_NEEDS = (
    "A market of the whole week is a meter market that starts at 00:00. Its slots divide an hour into whole minutes, "
    f"and add up to {WEEK_MINUTES:,} of those."
)


@dataclass(frozen=True, eq=False)
class Places(Record):
    """What maps and labels need to know of each zone. An unknown text is empty, an unknown number NaN."""

    lon: Array = array("zone", np.float64, "degrees east")
    lat: Array = array("zone", np.float64, "degrees north")
    name: tuple[str, ...] = ()
    outline: tuple[str, ...] = ()  # A GeoJSON geometry, as text.

    @classmethod
    def unknown(cls, zones: int) -> "Places":
        return cls(np.full(zones, np.nan), np.full(zones, np.nan), ("",) * zones, ("",) * zones)


@dataclass(frozen=True, eq=False, repr=False)
class Market(Record):
    """A planning problem. State `slot * len(zones) + zone` is a zone in a slot; state `states` is the finish."""

    zones: tuple[str, ...]
    roads: Roads
    demand: Demand
    places: Places
    drivers: Array = array("slot zone", np.int64, "drivers who start there")
    slot_minutes: float = 15
    wait_cost: float = 0.0
    start_minute: int | None = None  # When slot 0 starts, in minutes after midnight, where that is known.
    observed: Observed | None = None  # An imported market has the days that it was fitted on.
    meter: Meter | None = None  # In a meter market, how riders are taken to answer a multiplier.
    # Drivers are in order of the states where they start. It is empty if all of them work to the market's end.
    until: Array = optional_array("driver", np.int32, "the slot at whose beginning each driver's shift ends")
    timezone: str | None = None  # The city's, such as "America/Chicago", where that is known.
    stops: Stops | None = None  # With these, a street plan has its cars and riders at points.
    whole_week: bool = False  # Whether it begins on Monday at 00:00, and its end joins its beginning.
    week_minute: int | None = None  # For a stretch of such a week, the minute of that at which it begins.
    mix: Mix | None = None  # Its bookings, needs and refusals, which a street plan simulates.
    network: RoadNetwork | None = None  # The roads that a report shows its cars on. No plan depends on them.

    def __post_init__(self) -> None:
        super().__post_init__()
        zones = len(self.zones)
        limits.check_size("The market", zones, self.slots)
        limits.check_limit("Drivers", self.drivers.sum(), limits.DRIVERS, "Plan a smaller fleet.")
        if self.drivers.shape != (self.roads.layer.size, zones) or self.roads.slots.shape[1:] != (zones, zones):
            raise InputError("The market's drivers, roads and zones differ in their number of slots or zones.")
        if (self.drivers < 0).any():
            raise InputError("A count of drivers is negative. Give counts of 0 or more.")
        if self.until.size:
            first = np.repeat(np.arange(self.slots), self.drivers.sum(axis=1))
            latest = first + self.slots if self.whole_week else self.slots
            if first.size != self.until.size or not ((first < self.until) & (self.until <= latest)).all():
                raise InputError("Each driver needs a shift that ends after it starts, and within the market's slots.")
        if self.whole_week and not (
            self.meter and self.start_minute == 0 and fills_a_week(self.slots, self.slot_minutes)
        ):
            raise InputError(f"{WEEK_NEEDS} Import it with --whole-week.")
        if not (math.isfinite(self.wait_cost) and self.wait_cost >= 0):
            raise InputError(f"wait_cost is {self.wait_cost}. Give a finite number, 0 or more.")
        if self.stops and not np.array_equal(np.unique(self.stops.zone), np.arange(zones)):
            raise InputError("Each of the market's zones needs a stop, and each stop one of its zones.")
        demand = self.demand
        if (np.diff(self.arc_key(demand.slot, demand.origin, demand.destination)) <= 0).any():
            raise InputError("The demand lists an arc twice, or is not sorted by slot, origin and destination.")
        if not self.roads.at(demand.slot, demand.origin, demand.destination)[0].all():
            raise InputError("The demand has an arc with no road. Add the road, or remove the demand.")
        if demand.meter.size != (len(demand) if self.meter else 0) or (demand.meter <= 0).any():
            raise InputError("A meter market, and no other, has a meter fare above 0 on every arc.")
        if self.meter and (demand.known or len(demand.values) or len(demand.counts)):
            raise InputError("A meter market has Poisson requests and Gaussian valuations. Use a market with no meter.")

    @property
    def slots(self) -> int:
        return self.drivers.shape[0]

    @property
    def states(self) -> int:
        return self.drivers.size

    @property
    def calendar(self) -> Calendar:
        week_minute = 0 if self.whole_week else self.week_minute
        return Calendar(self.slots, self.slot_minutes, self.start_minute, self.timezone, self.whole_week, week_minute)

    @property
    def minutes(self) -> float:
        return self.calendar.minutes

    def roster(self) -> tuple[Array, Array, Array]:
        """The groups of drivers who start and end together: their states, their last slots' ends, and their sizes."""
        state = np.repeat(np.arange(self.states), self.drivers.ravel())
        until = self.until if self.until.size else self.slots
        ends = 2 * self.slots  # In a week, a shift may end in the next one.
        key, count = np.unique(state * ends + until, return_counts=True)
        return *np.divmod(key, ends), count

    def staffed(self, state: Array, until: Array, count: Array) -> "Market":
        """With another roster, whose groups may be in any order."""
        order = np.lexsort((until, state))
        drivers = np.bincount(state, count, self.states).reshape(self.drivers.shape)
        ends = np.repeat(until[order], count[order])
        return dataclasses.replace(self, drivers=drivers, until=ends if (ends != self.slots).any() else ends[:0])

    def shifts(self) -> Shifts:
        """Every driver's shift, by the minute."""
        state, until, count = self.roster()
        slot, zone = np.divmod(np.repeat(state, count), len(self.zones))
        end = np.repeat(until, count) * self.slot_minutes
        return Shifts(zone, slot * self.slot_minutes, end, end)

    def state(self, slot: Array, zone: Array) -> Array:
        """The number of each state. At or past the last slot it is the finish."""
        return np.minimum(np.multiply(slot, len(self.zones), dtype=np.int64) + zone, self.states)

    def arc_key(self, slot: Array, origin: Array, destination: Array) -> Array:
        """One number for each arc, which sorts by slot, origin and destination."""
        zones = len(self.zones)
        return (np.multiply(slot, zones, dtype=np.int64) + origin) * zones + destination

    def describe(self, state: int) -> str:
        """A state in words, for messages."""
        slot, zone = divmod(int(state), len(self.zones))
        return f"zone {self.zones[zone]!r} in slot {slot}"

    def scaled(self, drivers: float = 1.0, sd: float = 1.0, rate: float = 1.0) -> "Market":
        """A what-if market: this one, with some of it scaled.

        Args:
            drivers: The factor on the fleet.
            sd: The factor on the spread of valuations.
            rate: The factor on the rate of requests.
        """
        for name, factor in (("drivers", drivers), ("sd", sd), ("rate", rate)):
            if not (math.isfinite(factor) and factor >= 0):
                raise InputError(f"The factor for {name} is {factor}. Give a finite number, 0 or more.")
        demand = self.demand
        if rate != 1 and (demand.known or len(demand.counts)):
            raise InputError("Only Poisson requests have a rate to scale. Use a market with demand.csv.")
        values = demand.values
        if sd != 1:
            owner = values.owner()
            centre = np.bincount(owner, values.share * values.value, len(values))[owner]
            values = dataclasses.replace(values, value=centre + sd * (values.value - centre))
        limits.check_limit("Drivers", drivers * self.drivers.sum(), limits.DRIVERS, "Use a smaller factor.")
        state, until, count = self.roster()
        fleet = self.staffed(state, until, apportion(round(drivers * int(count.sum())), count))
        demand = dataclasses.replace(demand, rate=demand.rate * rate, sd=demand.sd * sd, values=values)
        return dataclasses.replace(fleet, demand=demand)

    def __repr__(self) -> str:
        requests = "known orders" if self.demand.known else f"requests a {'week' if self.whole_week else 'day'}"
        return (
            f"<Market: {len(self.zones):,} zones, {self.slots:,} slots, {self.drivers.sum():,} drivers, "
            f"{self.demand.rate.sum():,.0f} {requests} on {len(self.demand):,} arcs>"
        )


def fills_a_week(slots: int, slot_minutes: float) -> bool:
    return slots * slot_minutes == WEEK_MINUTES and slot_minutes % 1 == 0 and 60 % slot_minutes == 0


def apportion(total: int, weights: Array) -> Array:
    """Whole numbers that add up to `total`, each within 1 of its share by `weights`."""
    if total == 0 or not weights.any():
        return np.zeros(weights.shape, np.int64)
    reached = np.cumsum(weights.ravel(), dtype=np.float64)
    reached = np.floor(reached / reached[-1] * total + 0.5).astype(np.int64)
    return np.diff(reached, prepend=0).reshape(weights.shape)
