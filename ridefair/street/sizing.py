"""The fleet with which the nearest car serves nearly all of a market's recorded trips."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.choices import STREET_TERMS
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.progress import tell
from ridefair.seeds import Stream, generator
from ridefair.street.days import at_the_start
from ridefair.street.forecast import Forecast
from ridefair.street.rides import Rides
from ridefair.street.streets import Streets
from ridefair.street.tactics import Tactics

NEARLY_ALL = 0.98  # Of the trips that a fleet of `AMPLE` times the first guess can reach in time.
AMPLE, CLOSE_ENOUGH = 3, 1.03
REPRODUCED = 0.9  # The real fleet served every recorded trip, so a street that serves a smaller share is unlike it.
MOST_TRIPS, MOST_DAYS = 60_000, 10
SPREADINGS = (Tactics(nearest=1, reach=15, spare=3, short=3), Tactics(nearest=1, reach=35))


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
    dates, days = np.unique(seen.day), []
    count = int(np.clip(MOST_TRIPS * dates.size // seen.day.size, 1, min(dates.size, MOST_DAYS)))
    for date in dates[((np.arange(count) + 0.5) * dates.size / count).astype(int)]:
        rows = np.flatnonzero(seen.day == date)
        minute = (
            seen.slot[rows] + generator(0, Stream.STREET_DAY, abs(int(date))).random(rows.size)
        ) * market.slot_minutes
        arcs = seen.slot[rows], seen.origin[rows], seen.destination[rows]
        day = Orders(*arcs, np.ones(rows.size), minute=minute, meter=seen.value[rows], minutes=seen.minutes[rows])
        days.append(day.take(np.argsort(minute)))
    forecast = Forecast(
        market, Rides.of(market), Streets.of(market, STREET_TERMS["patience"]), np.zeros(market.drivers.shape), 0.0
    )
    streets = [forecast.street(tactics, np.ones(len(market.demand))) for tactics in SPREADINGS]

    def served(drivers: int) -> list[float]:
        tell(f"trying a fleet of {drivers:,}")
        cars, trips = at_the_start(staffed(drivers).shifts()), sum(day.slot.size for day in days)
        return [sum(street.play(day, day.value, cars).served.sum() for day in days) / trips for street in streets]

    streets = [streets[int(np.argmax(served(guess)))]]
    low, best = guess / (2 * AMPLE), Sized(AMPLE * guess, served(AMPLE * guess)[0])
    wanted = NEARLY_ALL * best.served
    while best.drivers > max(CLOSE_ENOUGH * low, low + 1):
        middle = min(math.ceil(math.sqrt(low * best.drivers)), best.drivers - 1)
        share = served(middle)[0]
        low, best = (low, Sized(middle, share)) if share >= wanted else (middle, best)
    return best
