"""How well a day on the street served its riders, and how that compares with the status quo's."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.evaluation.intervals import paired_interval
from ridefair.market.arrays import Array
from ridefair.market.calendar import Calendar
from ridefair.market.kinds import RIDE
from ridefair.market.market import Market
from ridefair.market.meter import Takings
from ridefair.market.mix import ON_TIME
from ridefair.market.street import Drives
from ridefair.records import optional
from ridefair.street.simulation.outcomes import Played
from ridefair.street.travel import Travel

FEWEST_RIDERS = 20  # A zone with fewer who accept their price is too small to be called the worst.
BY_FARE = ("served_cheapest_quarter", "served_second_quarter", "served_third_quarter", "served_dearest_quarter")
BOOKINGS_ON_TIME, SERVED_NEEDING = "bookings_on_time", "served_needing_"  # A label follows the second.


@dataclass(frozen=True)
class Service:
    """One day's figures. `riders` says, of each that is a mean or a share, how many riders it is over."""

    revenue_on_shift: float  # Each move counts by the share of its minutes before its car's shift ends.
    volume_on_shift: float
    revenue: float
    income: float
    volume: float
    rides: float
    no_car: float  # Riders who accepted their price, and were not reached in time.
    wait: float  # The mean, in minutes from the whole minute of the quote, of those who were.
    wait_of_all: float  # The others count too, at their whole patience.
    empty_km: float  # Pick-ups among them.
    worst_zone_served: float  # The lowest share of a zone's accepting riders who got a car.
    served_cheapest_quarter: float  # That share, in each quarter of the day's meter fares.
    served_second_quarter: float
    served_third_quarter: float
    served_dearest_quarter: float
    overtime_hours: float  # That last rides ran past the ends of shifts.
    riders: dict[str, float]
    kept: dict[str, float] = dataclasses.field(default_factory=dict)  # The shares of its promises, if it made any.

    @classmethod
    def of(cls, market: Market, day: Played) -> "Service":
        outcome, drives, zones = day.outcome(), day.drives, len(market.zones)
        wanted, served = (np.bincount(day.requests.origin, each, zones) for each in (day.accepted, day.served))
        counted = wanted >= min(FEWEST_RIDERS, max(wanted.max(), 1))
        late = drives.end - np.maximum(drives.start, market.shifts().until[drives.shift])
        asking, riding = (np.bincount(day.quarters(), each, 4) for each in (day.accepted, day.served))
        by_fare = np.divide(riding, asking, out=np.ones(4), where=asking > 0)
        riders = {"wait": outcome.rides, "wait_of_all": outcome.riders, "worst_zone_served": outcome.riders}
        promises = _promises(market, day)
        riders |= {name: float(kept.size) for name, kept in promises.items()}
        return cls(
            kept={name: float(kept.mean()) if kept.size else 1.0 for name, kept in promises.items()},
            revenue_on_shift=outcome.revenue,
            volume_on_shift=outcome.volume,
            revenue=float(drives.fare.sum() - drives.cost.sum()),
            income=float(drives.fare.sum()),
            volume=float(day.requests.meter[day.served].sum()),
            rides=outcome.rides,
            no_car=outcome.riders - outcome.rides,
            wait=float(day.wait[day.served].mean()) if outcome.rides else 0.0,
            wait_of_all=outcome.wait,
            empty_km=float(day.km[drives.kind != RIDE].sum()),
            worst_zone_served=float((served[counted] / wanted[counted]).min(initial=1.0)),
            **dict(zip(BY_FARE, by_fare.tolist(), strict=True)),
            overtime_hours=float(np.maximum(late, 0).sum()) / 60,
            riders=riders | dict(zip(BY_FARE, asking.astype(float).tolist(), strict=True)),
        )

    @classmethod
    def joined(cls, days: "Sequence[Service]") -> "Service":
        """As one longer day: its sums, and its means over riders."""
        riders = {name: sum(day.riders.get(name, 0.0) for day in days) for name in (*days[0].riders, *_kept(days))}
        means = {name: float(_by_day(days, name).mean()) for name in riders}
        figures = {name: means.get(name, sum(getattr(day, name) for day in days)) for name in FIGURES}
        return cls(**figures, riders=riders, kept={name: means[name] for name in _kept(days)})

    def figure(self, name: str) -> float:
        """A promise that was never made was never broken."""
        return getattr(self, name) if name in FIGURES else self.kept.get(name, 1.0)

    def figures(self) -> dict[str, float]:
        """By name. A mean over no riders is NaN."""
        return {name: getattr(self, name) if self.riders.get(name, 1) else np.nan for name in FIGURES}

    def promises(self) -> dict[str, float]:
        """As `figures`, for those that it `kept`."""
        return {name: share if self.riders[name] else np.nan for name, share in self.kept.items()}


FIGURES = tuple(field.name for field in dataclasses.fields(Service) if field.name not in ("riders", "kept"))


def _promises(market: Market, day: Played) -> dict[str, Array]:
    """For each kind of promise, whether each rider who had one saw it kept."""
    requests, found = day.requests, {}
    if requests.booked.any() or (market.mix and market.mix.booked):
        found[BOOKINGS_ON_TIME] = day.wait[day.accepted & requests.booked] <= ON_TIME
    for bit, label in enumerate(market.mix.labels if market.mix and requests.need.size else ()):
        found[SERVED_NEEDING + label] = day.served[day.accepted & (requests.need >> bit & 1 == 1)]
    return found


def _kept(days: Sequence[Service]) -> list[str]:
    return list(dict.fromkeys(name for day in days for name in day.kept))


def mean_multiplier(days: Sequence[Service]) -> float:
    volume = sum(day.volume for day in days)
    return sum(day.income for day in days) / volume if volume > 0 else 1.0


def kilometres(calendar: Calendar, travel: Travel, drives: Drives) -> Array:
    """Each move's, by its road. One with no rider is taken for a pick-up."""
    arcs = calendar.slot_of(drives.start), drives.origin, drives.destination
    return np.where(drives.kind == RIDE, travel.drives(*arcs).km, travel.pickups(*arcs).km)


@dataclass(frozen=True)
class Compared:
    """One figure of a plan beside the nearest car's at the meter, and the 95% interval of their difference."""

    plan: float
    status_quo: float
    difference: float
    low: float | None
    high: float | None
    at_the_meter: float | None = optional()  # The plan's dispatch alone, where its prices are not the meter.
    flat: float | None = optional()  # And the nearest car, with the plan's mean multiplier on every ride.


Comparison = dict[str, Compared]  # By the figures of `Service`.


def compared(
    plan: Sequence[Service],
    status_quo: Sequence[Service],
    at_the_meter: Sequence[Service] = (),
    flat: Sequence[Service] = (),
) -> Comparison:
    """Means over the same days."""
    comparison = {}
    for name in (*FIGURES, *_kept(plan)):
        mine, theirs = _by_day(plan, name), _by_day(status_quo, name)
        difference, *ends = paired_interval(mine, theirs)
        low, high = (None if np.isnan(end) else end for end in ends)
        others = (float(_by_day(days, name).mean()) if days else None for days in (at_the_meter, flat))
        comparison[name] = Compared(float(mine.mean()), float(theirs.mean()), difference, low, high, *others)
    return comparison


def _by_day(days: Sequence[Service], name: str) -> Array:
    """A number for each day, whose mean is the figure for all of them, and whose spread gives its interval.

    A mean over riders weighs each day by its riders: a day's departure from it is scaled by that weight.
    """
    values = np.array([day.figure(name) for day in days])
    riders = np.array([day.riders.get(name, 0.0) for day in days])
    if not riders.any():
        return values
    mean = np.average(values, weights=riders)
    return np.asarray(mean + (values - mean) * riders / riders.mean())


def takings_of(comparison: Comparison, side: str) -> Takings:
    """Those of the "plan", or of the "status_quo"."""
    income, revenue, volume, rides = (
        getattr(comparison[name], side) for name in ("income", "revenue", "volume", "rides")
    )
    return Takings.of(income, income - revenue, volume, rides)
