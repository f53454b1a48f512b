"""What no dispatch could expect to beat, by duality.

Cars are let appear wherever they are wanted, and pay a rent for each minute. Each request is priced alone.
"""

from collections.abc import Sequence

import numpy as np

from ridefair.curves.valuations import acceptance, best_prices
from ridefair.market.arrays import Array
from ridefair.market.meter import Rules
from ridefair.street.forecasting.forecast import Forecast

RENT_SHARES = (0.0, 0.6, 0.8, 1.0, 1.2)  # Any rent gives a bound. These multiples of the forecast's are tried.
FARE_POINTS = 5  # The spread of an arc's meter fares is integrated over this many.


def revenue_bound(days: Sequence[Forecast], rules: Rules, volume: float) -> float:
    """Of these days together, within these rules, and at this `volume` or more."""
    return sum(min(_worth_at(day, rules, share) for share in RENT_SHARES) for day in days) - days[0].bonus * volume


def _worth_at(forecast: Forecast, rules: Rules, share: float) -> float:
    """The rent that all cars pay, plus what all requests gain beyond it."""
    market, demand, shifts = forecast.market, forecast.market.demand, forecast.market.shifts()
    edges = np.arange(forecast.rent.size + 1) * forecast.step_minutes
    paid = np.append(0, np.cumsum(share * forecast.rent * forecast.step_minutes))

    def rent(start: Array, end: Array) -> Array:
        return np.asarray(np.interp(end, edges, paid) - np.interp(start, edges, paid))

    # A car whose last ride runs past its shift's end is at work for that long too.
    longest = forecast.patience + forecast.rides.travel.longest_drive()
    total = float(rent(shifts.start, shifts.until + longest).sum())
    earliest = (demand.slot + 0.5) * market.slot_minutes
    latest = earliest + forecast.patience + market.slot_minutes / 2
    spread = forecast.rides.fare_spread
    nodes, weights = np.polynomial.hermite_e.hermegauss(FARE_POINTS)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        size = np.exp(spread * node - spread**2 / 2)
        ride = forecast.rides.expected(*demand.arcs, size * demand.meter)
        least_rent = np.minimum(*(rent(start, start + ride.minutes) for start in (earliest, latest)))
        break_even = (ride.cost + least_rent) / size - forecast.bonus * demand.meter
        price = np.clip(best_prices(forecast.valuations, break_even), *rules.multipliers().bounds(demand))
        gains = demand.rate * acceptance(forecast.valuations, price) * np.maximum(price - break_even, 0.0)
        total += weight * size * float(gains.sum())
    return total
