"""How many riders n cars carry, E[min(n, X)], when X requests accept the price."""

import math

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array

# Above this mean exp(-mean) is about to underflow, and Poisson terms are carried as logarithms.
LARGE_MEAN = 600.0


@kernel
def poisson_split(cars: int, mean: float, log_factorial: float) -> tuple[float, float, float]:
    """P(X < cars), P(X = cars) and P(X > cars) for Poisson X, given log(cars!) and a positive mean.

    The smaller tail is summed outward from `cars`, so that it keeps its digits at any mean.
    """
    at = math.exp(cars * math.log(mean) - mean - log_factorial)
    term, tail, count = at, 0.0, cars
    if cars >= mean:
        while term > 1e-17 * (tail + at):
            count += 1
            term *= mean / count
            tail += term
        return 1.0 - at - tail, at, tail
    while count > 0 and term > 1e-17 * tail:
        term *= count / mean
        count -= 1
        tail += term
    return tail, at, 1.0 - at - tail


@kernel
def poisson_riders(cars: Array, mean: Array) -> Array:
    """E[min(cars, X)] for Poisson X, shape (arc,)."""
    riders = np.zeros(cars.size)
    for arc in range(cars.size):
        if cars[arc] > 0 and mean[arc] > 0:
            below, _, above = poisson_split(cars[arc], mean[arc], math.lgamma(cars[arc] + 1.0))
            riders[arc] = mean[arc] * below + cars[arc] * above
    return riders


@kernel
def offer_poisson(offer: float, mean: float, price: Array, income: Array) -> None:
    """Take the price `offer` for each count of cars where it beats `income`, with Poisson(mean) takers."""
    large = mean > LARGE_MEAN
    log_term, term = -mean, math.exp(-mean)
    more, riders = -math.expm1(-mean), 0.0
    for point in range(income.size):
        riders += more
        if offer * riders > income[point]:
            price[point], income[point] = offer, offer * riders
        if large:
            log_term += math.log(mean / (point + 1))
            term = math.exp(log_term)
        else:
            term *= mean / (point + 1)
        more = max(more - term, 0.0)


@kernel
def thinned_riders(cars: int, accept: float, at_least: Array) -> float:
    """E[min(cars, X)] when each request accepts with probability `accept`, and P(requests > k) is at_least[k].

    Request k is carried if it comes, accepts, and finds that fewer than `cars` before it accepted.
    """
    riders = 0.0
    for request in range(min(cars, at_least.size)):
        riders += at_least[request]
    if 0.0 < accept < 1.0:
        free, log_one_left = 1.0, (cars - 1) * math.log(accept)
        one_left = math.exp(log_one_left)
        for request in range(cars, at_least.size):
            free -= accept * one_left
            if free < 1e-15:
                break
            riders += at_least[request] * free
            growth = (1.0 - accept) * request / (request - cars + 1)
            if log_one_left < -LARGE_MEAN:
                log_one_left += math.log(growth)
                one_left = math.exp(log_one_left)
            else:
                one_left *= growth
    return accept * riders
