"""A day that was played on the street: settled, measured, and given intervals from days like it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.evaluation.fairness import unfairness
from ridefair.evaluation.replay import DayFigures, Totals
from ridefair.evaluation.sampling import with_limits
from ridefair.evaluation.service import Comparison, Service
from ridefair.market.arrays import Array
from ridefair.market.demand import Orders, Requests
from ridefair.market.kinds import OVERTIME
from ridefair.market.market import Market
from ridefair.market.meter import Takings
from ridefair.market.plans import Plan
from ridefair.pay.settling import Settlement, settle
from ridefair.pay.terms import Terms
from ridefair.pay.timeline import NO_DRIVE
from ridefair.progress import tell
from ridefair.records import filled
from ridefair.seeds import Stream, generator
from ridefair.street.dispatcher import Player
from ridefair.street.simulation.outcomes import Played

# One recorded day gets its intervals from days like it: at most this many, with about this many trips in all.
MOST_LIKE_DAYS, FEWEST_LIKE_DAYS, LIKE_TRIPS = 20, 4, 150_000
MOVED_MINUTES = 5


@dataclass(frozen=True)
class StreetDay:
    played: Played
    settlement: Settlement
    figures: DayFigures
    service: Service


def day_totals(plan: Plan, day: Settlement, km: float, counted: Array | slice = slice(None)) -> Totals:
    """Of the `counted` rows. Unfairness is between drivers with the same shift, and leaves their overtime out."""
    rows, shifts = day.timeline.rows, day.timeline.shifts
    income, cost, paid = (round(float(money[counted].sum()), 2) for money in (rows.fare, rows.cost, day.pay))
    within = day.total(np.where(rows.kind == OVERTIME, 0.0, day.pay - rows.cost)) + day.pool * day.unpaid
    uneven = unfairness(shifts.groups(), within)
    drivers = len(shifts) if isinstance(counted, slice) else np.unique(rows.shift[counted]).size
    return Totals.of(plan, income, cost, paid, km, uneven, drivers)


def settled_day(plan: Plan, terms: Terms, played: Played, daily: bool = False) -> StreetDay:
    return _measured(plan, played, settle(terms, plan.market.shifts(), played.drives, daily), slice(None))


def settled_days(plan: Plan, run: StreetDay, spans: Sequence[tuple[float, float]]) -> list[StreetDay]:
    """A run that was settled as one, between each of these pairs of minutes."""
    line, days = run.settlement.timeline, []
    for first, last in spans:
        counted = (first <= line.rows.start) & (line.rows.start < last)
        moves = line.drive != NO_DRIVE
        counted[moves] = run.played.counted(first, last)[line.drive[moves]]
        days.append(_measured(plan, run.played.between(first, last), run.settlement, counted))
    return days


def _measured(plan: Plan, played: Played, day: Settlement, counted: Array | slice) -> StreetDay:
    service, totals = Service.of(plan.market, played), day_totals(plan, day, float(played.km.sum()), counted)
    figures = filled(
        DayFigures,
        service.figures(),
        totals,
        balance=round(totals.income - totals.paid, 2),
        requests=played.fare.size,
        rides=int(service.rides),
        priced_out=int((~played.accepted).sum()),
        no_car=int(service.no_car),
        mean_multiplier=Takings.of(totals.income, totals.cost, service.volume, service.rides).mean_multiplier,
    )
    return StreetDay(played, day, figures, service)


def with_intervals(
    found: Comparison, market: Market, trips: Orders, plan: Player, status_quo: Player, seed: int
) -> Comparison:
    """One day's intervals show the chance in who rode, and not how days differ.

    They come from days like it, on which each of its `trips` comes a Poisson number of times, a few minutes off.
    """
    from scipy.special import stdtrit

    differences = []
    count = int(np.clip(LIKE_TRIPS // max(len(trips), 1), FEWEST_LIKE_DAYS, MOST_LIKE_DAYS))
    for number in range(count):
        tell(f"playing day {number + 1} of {count} like this one")
        requests = _like(trips, market, generator(seed, Stream.LIMITS, 0, number))
        ours, theirs = (Service.of(market, dispatcher.play(requests)) for dispatcher in (plan, status_quo))
        differences.append([ours.figure(name) - theirs.figure(name) for name in found])
    reach = stdtrit(count - 1, 0.975) * np.std(differences, axis=0, ddof=1)
    return {
        name: dataclasses.replace(each, low=each.difference - half, high=each.difference + half)
        for (name, each), half in zip(found.items(), reach.tolist(), strict=True)
    }


def _like(trips: Orders, market: Market, random: np.random.Generator) -> Requests:
    assert market.meter is not None
    again = trips.take(np.repeat(np.arange(trips.slot.size), random.poisson(1.0, trips.slot.size)))
    # Each stays in its slot, where its road is sure to be open.
    part = (again.began_at + random.uniform(-MOVED_MINUTES, MOVED_MINUTES, again.slot.size)) % market.slot_minutes
    return with_limits(
        dataclasses.replace(again, began_at=again.slot * market.slot_minutes + part), market, market.meter, random
    )
