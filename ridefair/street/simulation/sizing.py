"""The fleet with which the nearest car serves nearly all of a market's recorded trips."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.choices import STREET_TERMS
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.observed import Observed
from ridefair.market.tactics import NearestTactics, Tactics
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.matcher import Matcher
from ridefair.street.rides import Rides
from ridefair.street.simulation.days import play_whole_day
from ridefair.street.travel import Travel

NEARLY_ALL = 0.98  # Of the trips that a fleet of `AMPLE` times the first guess can reach in time.
AMPLE, CLOSE_ENOUGH = 3, 1.03
REPRODUCED = 0.9  # The real fleet served every recorded trip, so a street that serves a smaller share is unlike it.
MOST_TRIPS, MOST_DAYS = 60_000, 10
SPREADINGS = (NearestTactics(reach=15, spare=3, short=3), NearestTactics(reach=35))


@dataclass(frozen=True)
class Sized:
    drivers: int
    served: float  # The share of recorded trips.

    @property
    def falls_short(self) -> bool:
        return self.served < REPRODUCED

    def __str__(self) -> str:
        if self.falls_short:
            return (
                f"The simulated street does not reproduce this fleet. With {self.drivers:,} drivers, its nearest car "
                f"serves {self.served:.0%} of the recorded trips, where the real fleet served them all."
            )
        return (
            f"With {self.drivers:,} drivers, the nearest car serves {self.served:.0%} of the recorded trips. What a "
            "street plan gains depends on how scarce cars are, and is small where there are enough, so give your own "
            "fleet with --drivers."
        )


def enough_drivers(market: Market, staffed: Callable[[int], Market], guess: int) -> Sized | None:
    """`staffed` gives the market with so many drivers. It is None if the market has kept no trips."""
    seen = market.observed
    if seen is None or not seen.day.size:
        return None
    patience = STREET_TERMS["patience"]
    rides = Rides.of(market, Travel.of(market, patience))
    days = [rides.placed(day) for day in _recorded_days(market, seen)]
    forecast = Forecast(market, rides, patience, np.zeros(market.drivers.shape), 0.0)
    matchers = [matcher_for(forecast, Tactics(each), np.ones(len(market.demand))) for each in SPREADINGS]

    def served(drivers: int, matcher: Matcher) -> float:
        tell(f"trying a fleet of {drivers:,}")
        cars = rides.cars(staffed(drivers).shifts())
        count = sum(play_whole_day(matcher, day, np.ones(len(day)), cars).served.sum() for day in days)
        return float(count / sum(map(len, days)))

    matcher = max(matchers, key=lambda each: served(guess, each))
    too_few = guess / (2 * AMPLE)
    best = Sized(AMPLE * guess, served(AMPLE * guess, matcher))
    wanted = NEARLY_ALL * best.served
    while best.drivers > max(CLOSE_ENOUGH * too_few, too_few + 1):
        middle = min(math.ceil(math.sqrt(too_few * best.drivers)), best.drivers - 1)
        if (share := served(middle, matcher)) >= wanted:
            best = Sized(middle, share)
        else:
            too_few = middle
    return best


def _recorded_days(market: Market, seen: Observed) -> list[Requests]:
    """A few evenly spaced ones. Each trip is at a random minute of its slot."""
    dates, days = np.unique(seen.day), []
    count = int(np.clip(MOST_TRIPS * dates.size // seen.day.size, 1, min(dates.size, MOST_DAYS)))
    for date in dates[((np.arange(count) + 0.5) * dates.size / count).astype(int)]:
        rows = np.flatnonzero(seen.day == date)
        within = generator(0, Stream.STREET_DAY, abs(int(date))).random(rows.size)
        made_at = (seen.slot[rows] + within) * market.slot_minutes
        arcs = seen.slot[rows], seen.origin[rows], seen.destination[rows]
        day = Requests(*arcs, seen.value[rows], np.ones(rows.size), made_at=made_at, ride_minutes=seen.minutes[rows])
        days.append(day.take(np.argsort(made_at)))
    return days
