"""The price search for one arc, for each kind of demand.

Each kernel fills `price` and `income` for 1, 2, ... cars, and returns how many of those points count.
"""

import math

import numpy as np

from ridefair.compiled import kernel
from ridefair.curves.counts import offer_poisson, poisson_split, thinned_riders
from ridefair.curves.valuations import normal_above, normal_density
from ridefair.market.arrays import Array

# A curve ends where all further cars would add less than this share of its income.
NEGLIGIBLE = 1e-8


@kernel
def gaussian_curve(
    rate: float, mean: float, sd: float, bounds: tuple[float, float], price: Array, income: Array
) -> int:
    """Poisson requests with Gaussian valuations: bracketed Newton on the slope of log income.

    Log income is concave, so the best price within `bounds` is the one nearest to the best of all.
    """
    ceiling = max(mean, 0.0) + 10.0 * sd
    guess = max(mean - 0.8 * sd, 0.75 * sd) if mean >= 0 else sd * sd / (sd - mean)
    requests = max(rate, 1e-12)  # With no requests the price is still posted, as its limit.
    log_factorial = 0.0
    for point in range(income.size):
        cars = point + 1
        log_factorial = math.lgamma(cars + 1.0) if cars > 30 else log_factorial + math.log(cars)
        low, high, riders, tried = 0.0, ceiling, 0.0, guess
        earlier_step = step = np.inf
        # The best price only falls with more cars, so once it is below the bounds it stays there.
        for _ in range(0 if bounds[0] == bounds[1] or (point > 0 and guess < bounds[0]) else 200):
            tried = guess
            z = (tried - mean) / sd
            takers = requests * normal_above(z)
            if takers > 1e-290:
                below, at, above = poisson_split(cars, takers, log_factorial)
                riders = takers * below + cars * above
                fall = requests * normal_density(z) / sd
                loss = fall * below / riders
                slope = 1.0 / tried - loss
                curvature = loss * z / sd - (fall / takers) * (fall / riders) * at * cars - loss**2 - 1.0 / tried**2
                guess = tried - slope / curvature
            else:
                riders, slope, guess = 0.0, -1.0, -1.0
            if slope > 0:
                low = tried
            else:
                high = tried
            if abs(guess - tried) < 1e-7 * min(sd, tried) or high - low < 1e-14 * ceiling:
                break
            # Newton can bounce between the two flanks of the peak for ever, so its steps have to keep shrinking.
            if not low < guess < high or abs(guess - tried) > 0.5 * earlier_step:
                guess = 0.5 * (low + high)
            earlier_step, step = step, abs(guess - tried)
        guess = tried
        if not bounds[0] < tried < bounds[1]:
            tried = min(max(tried, bounds[0]), bounds[1])
            takers, riders = requests * normal_above((tried - mean) / sd), 0.0
            if takers > 1e-290:
                below, _, above = poisson_split(cars, takers, log_factorial)
                riders = takers * below + cars * above
        price[point], income[point] = tried, tried * riders * (rate / requests)
        if point > 0 and income[point] - income[point - 1] <= NEGLIGIBLE * income[point]:
            return point
    return income.size


@kernel
def poisson_curve(rate: float, value: Array, accept: Array, price: Array, income: Array) -> int:
    """Poisson requests, with prices drawn from a list."""
    for entry in range(value.size):
        if value[entry] * rate * accept[entry] > income[0]:
            offer_poisson(value[entry], rate * accept[entry], price, income)
    return _length(income)


@kernel
def single_price_curve(rate: float, price: Array, income: Array) -> int:
    """Poisson requests that all accept the price that `price` already holds."""
    offer_poisson(price[0], rate, price, income)
    return _length(income)


@kernel
def known_curve(orders: float, value: Array, accept: Array, price: Array, income: Array) -> int:
    """Known orders. A car may go without a rider, so income never falls as cars are added."""
    point = 0
    for entry in range(value.size):
        while point < min(round(orders * accept[entry]), income.size):
            price[point], income[point] = max(value[entry], 0.0), max(value[entry], 0.0) * (point + 1)
            if point > 0 and income[point] < income[point - 1]:
                price[point], income[point] = price[point - 1], income[point - 1]
            point += 1
    return int(np.argmax(income)) + 1


@kernel
def thinned_curve(at_least: Array, value: Array, accept: Array, price: Array, income: Array) -> int:
    """Any count of requests, by branch and bound over the list of prices.

    No price in a stretch of the list earns more than its highest price with the riders of its lowest.
    """
    firsts, lasts, carried = np.empty(64, np.int64), np.empty(64, np.int64), np.empty(64)
    chosen = 0
    for point in range(income.size):
        income[point] = max(value[chosen], 0.0) * thinned_riders(point + 1, accept[chosen], at_least)
        firsts[0], lasts[0], depth = 0, value.size - 1, 1
        carried[0] = thinned_riders(point + 1, accept[-1], at_least)
        while depth:
            depth -= 1
            first, last, riders = firsts[depth], lasts[depth], carried[depth]
            if value[last] * riders > income[point]:
                chosen, income[point] = last, value[last] * riders
            if first < last and value[first] * riders > income[point]:
                middle = (first + last) // 2
                firsts[depth] = middle + 1
                firsts[depth + 1], lasts[depth + 1] = first, middle
                carried[depth + 1] = thinned_riders(point + 1, accept[middle], at_least)
                depth += 2
        if income[point] > 0:
            price[point] = value[chosen]
    return _length(income)


@kernel
def _length(income: Array) -> int:
    length = 1
    while income[length - 1] < (1.0 - NEGLIGIBLE) * income[-1]:
        length += 1
    return length
