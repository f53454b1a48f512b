"""How many drivers there are, and where and when they start."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.choices import STREET_TERMS
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, WEEK_DAYS, clock_time
from ridefair.market.market import Market, apportion
from ridefair.market.observed import Observed
from ridefair.market.week import stretch
from ridefair.street.simulation.sizing import AMPLE, Sized, enough_drivers
from ridefair.street.travel import Travel
from ridefair.trips.shifts import LONG_GAP_MINUTES, Driven, Following

NAMED_SHARE = 0.8  # Vehicles make the fleet when at least this share of trips names one.
EARLY_PICKUPS = 200  # Early slots are added until they hold this many trips, or a quarter of all.
SPARE = 0.25


class FirstSightings:
    """Where and when each vehicle first picks up on each day."""

    def __init__(self) -> None:
        self.trips = 0
        self._frames: list[pl.DataFrame] = []

    def add(self, day: Array, vehicle: Array, second: Array, slot: Array, zone: Array) -> None:
        if vehicle.any():
            columns = {"day": day, "vehicle": vehicle, "second": second, "slot": slot, "zone": zone}
            named = pl.DataFrame(columns).filter(pl.col("vehicle") != 0)
            self.trips += named.height
            self._frames.append(self._earliest(named))
            if sum(frame.height for frame in self._frames) > 2 * self._frames[0].height + 1_000_000:
                self._frames = [self._earliest(pl.concat(self._frames))]

    @staticmethod
    def _earliest(frame: pl.DataFrame) -> pl.DataFrame:
        return frame.filter(pl.col("second") == pl.col("second").min().over("day", "vehicle")).unique()

    def counts(self, shape: tuple[int, int], renumber: Array) -> Array:
        """First pickups over all days, shape (slot, zone). Of rounded times that tie, the first zone wins."""
        first = self._earliest(pl.concat(self._frames))
        state = first["slot"].to_numpy() * shape[1] + renumber[first["zone"].to_numpy()]
        starts = first.with_columns(state=state).group_by("day", "vehicle").agg(pl.col("state").min())
        return np.bincount(starts["state"].to_numpy(), minlength=shape[0] * shape[1]).reshape(shape)


@dataclass(frozen=True)
class Staffing:
    """A way to staff a market with any number of drivers, the number that the trips suggest, and words for both."""

    staffed: Callable[[int], Market]
    usual: int
    size: str
    starts: str
    counted: bool = False  # Whether the usual number is a count of real vehicles.


def from_vehicles(market: Market, starts: Array, days: int) -> Staffing:
    """`starts` are the first pickups over all days, shape (slot, zone)."""
    usual, size = max(round(starts.sum() / days), 1), "as many as the vehicles seen on an average day"
    return Staffing(_to_the_end(market, starts), usual, size, "starting where and when vehicles first appear", True)


def from_shifts(market: Market, driven: Driven, days: int) -> Staffing:
    usual, size = max(round(driven.first.size / days), 1), "as many as the shifts of an average day"
    starts = f"with the vehicles' own shifts, which a gap of {LONG_GAP_MINUTES / 60:g} hours ends"
    return Staffing(lambda drivers: market.staffed(*driven.roster(market, drivers)), usual, size, starts, True)


def for_all_trips(own: Staffing, share: float) -> Staffing:
    """The vehicles' own shifts as a default. They drove this share of the trips, and the others had drivers too."""
    usual = round(own.usual / share)
    size = own.size + f", and {usual / own.usual - 1:.0%} more for trips with no known car" * (usual > own.usual)
    return dataclasses.replace(own, usual=usual, size=size, starts=f"{own.starts} (--no-shifts to ignore them)")


def from_pickups(market: Market, pickups: Array, shift_hours: float | None, may_rest: bool) -> Staffing:
    """From the trips that start at each state over all days, shape (slot, zone).

    Drivers who `may_rest` are off duty in any long stretch before the day's first trip and after its last.
    """
    demand, slots = market.demand, market.slots
    rate = demand.rate * (market.meter.conversion if market.meter else 1)
    arrive = np.minimum(demand.slot + market.roads.at(demand.slot, demand.origin, demand.destination)[0], slots)
    busy = np.cumsum(np.bincount(demand.slot, rate, slots + 1) - np.bincount(arrive, rate, slots + 1))
    size = f"the cars that the busiest slot's trips occupy plus {SPARE:.0%} (choose with --drivers)"
    if shift_hours is not None:
        following = Following(market, shift_hours)
        usual = max(math.ceil(max(busy[:-1].sum() / following.length, busy.max()) * (1 + SPARE)), 1)
        starts = f"in shifts of {following.length * market.slot_minutes / 60:g} hours that follow demand"
        size = f"the shifts that the trips fill plus {SPARE:.0%} (choose with --drivers)"
        return Staffing(lambda drivers: market.staffed(*following.roster(drivers)), usual, size, starts)
    reached = np.cumsum(pickups.sum(axis=1))
    early = np.searchsorted(reached, min(EARLY_PICKUPS, reached[-1] / 4)) + 1
    weights = np.zeros_like(pickups)
    weights[0] = pickups[:early].sum(axis=0)
    usual = max(math.ceil(round(busy.max() * (1 + SPARE), 6)), 1)
    first, last = np.flatnonzero(pickups.any(axis=1))[[0, -1]].tolist()
    if may_rest and (slots - (last + 1 - first)) * market.slot_minutes > 2 * LONG_GAP_MINUTES:
        zones = np.arange(len(market.zones))
        state, until = market.state(np.full(zones.size, first), zones), np.full(zones.size, last + 1)
        hours = "-".join(clock_time(round(slot * market.slot_minutes)) for slot in (first, last + 1))
        starts = f"on duty {hours}, when the trips begin (--no-shifts for all day)"
        return Staffing(
            lambda drivers: market.staffed(state, until, apportion(drivers, weights[0])), usual, size, starts
        )
    return Staffing(_to_the_end(market, weights), usual, size, "starting in slot 0 in proportion to early pickups")


def _to_the_end(market: Market, weights: Array) -> Callable[[int], Market]:
    return lambda drivers: dataclasses.replace(market, drivers=apportion(drivers, weights))


def staff(market: Market, staffing: Staffing, drivers: int | None) -> tuple[Market, str, Sized | None]:
    """The market with its drivers, how they were chosen in words, and the fleet that is suggested if none was given."""
    size, suggested = "as given", None
    if drivers is None:
        drivers, size = staffing.usual, staffing.size
        limits.check_limit("The fleet that these trips need", drivers, limits.DRIVERS, "Give --drivers.")
        if (
            market.meter
            and market.minutes * len(market.zones) <= limits.ZONE_MINUTES
            and AMPLE * drivers * (WEEK_DAYS if market.whole_week else 1) <= limits.DRIVERS
        ):
            suggested = _enough(market, staffing)
        if suggested and not staffing.counted:
            drivers, size = suggested.drivers, "as many as the nearest car needs for nearly all trips"
            if suggested.falls_short:
                size = "a guess, as no fleet that was tried serves nearly all trips (choose with --drivers)"
    return staffing.staffed(drivers), f"{size}, {staffing.starts}", suggested


def _enough(market: Market, staffing: Staffing) -> Sized | None:
    """A week is sized on its busiest weekday, unless its vehicles were counted."""
    if not market.whole_week:
        return enough_drivers(market, staffing.staffed, staffing.usual)
    seen, a_day = market.observed, market.slots // WEEK_DAYS
    if staffing.counted or seen is None or not seen.day.size:
        return None
    by_weekday = np.bincount(market.demand.slot // a_day, market.demand.rate, WEEK_DAYS)
    day = max(np.unique(seen.slot // a_day).tolist(), key=lambda each: by_weekday[each])

    def that_day(week: Market) -> Market:
        return stretch(week, day * DAY_MINUTES, DAY_MINUTES)

    busiest = dataclasses.replace(that_day(market), observed=_in_slots(seen, day * a_day, a_day))
    return enough_drivers(busiest, lambda drivers: that_day(staffing.staffed(drivers)), staffing.usual)


def _in_slots(seen: Observed, first: int, slots: int) -> Observed:
    """The days that have trips in so many slots, which then count from the first."""
    rows = (first <= seen.slot) & (seen.slot < first + slots)
    days = np.isin(seen.date, seen.day[rows])
    trips = {name: getattr(seen, name)[rows] for name in ("day", "origin", "destination", "value", "minutes", "km")}
    return Observed(seen.date[days], seen.requests[days], slot=seen.slot[rows] - first, **trips)


def fleet_note(market: Market, suggested: Sized) -> str:
    """What the suggested fleet serves. If that falls short, also the likeliest cause and the options that help."""
    if not suggested.falls_short:
        return str(suggested)
    patience, travel, zones = STREET_TERMS["patience"], Travel.of(market), np.arange(len(market.zones))
    pickups = np.bincount(market.demand.origin, market.demand.rate, len(market.zones)) / market.demand.rate.sum()
    drives = travel.minutes_between_zones(0).copy()
    np.fill_diagonal(drives, np.inf)
    remote = drives.min(axis=0) > patience
    too_wide = remote & (travel.pickups(np.zeros_like(zones), zones, zones).minutes > patience)
    half_of_the_lost = (1 - suggested.served) / 2
    longer = "If riders book ahead or wait longer, give plan or backtest a longer --patience."
    if not market.stops and (share := pickups[too_wide].sum()) >= half_of_the_lost:
        return (
            f"{suggested} A simulated rider waits {patience:g} minutes, and {share:.0%} of trips begin in zones so "
            f"large that a pick-up inside them takes longer. Use smaller zones, with --grid-km or --zones. {longer}"
        )
    if not market.stops and (share := pickups[remote].sum()) >= half_of_the_lost:
        return (
            f"{suggested} A simulated rider waits {patience:g} minutes, and {share:.0%} of trips begin further than "
            f"that from every other zone, so only a car that is already there can serve them. {longer}"
        )
    return (
        f"{suggested} Its cars are too few, or not where and when riders ask for them. Give your own fleet with "
        f"--drivers, and its hours with --shifts or --shift-hours. {longer}"
    )
