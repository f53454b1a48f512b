"""Fares that come in steps, as when a file rounds them to whole dollars."""

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import NO_TABLE, Demand

COMMONEST = 12  # The step is sought between this many of the most common fares.
ON_STEPS = 0.8  # The share of all fares that must then lie on the steps.
NOTICEABLE = 0.02  # The smallest step that matters, as a share of the most common fare.
FEWEST_FARES, FEWEST_TRIPS = 3, 20  # A handful of fares can lie on steps by chance.


def fare_step(fare: Array, weight: Array) -> float | None:
    """The step that these fares come in, if they do. Each has the `weight` of that many trips."""
    fares, index = np.unique(fare.round(4), return_inverse=True)
    if fares.size < FEWEST_FARES or weight.sum() < FEWEST_TRIPS:
        return None
    weight = np.bincount(index, weight)
    common = np.argsort(-weight, kind="stable")[:COMMONEST]
    usual = fares[common[0]]
    for step in np.unique(np.diff(np.sort(fares[common])).round(4))[::-1].tolist():
        steps = (fares - usual) / step
        on_steps = np.abs(steps - np.rint(steps)) < 1e-3
        enough = on_steps.sum() >= FEWEST_FARES and weight[on_steps].sum() >= ON_STEPS * weight.sum()
        if enough and step >= NOTICEABLE * usual:
            return float(step)
    return None


def valuation_step(demand: Demand, days: int) -> float | None:
    """The step of a market's listed valuations. Gaussian ones have none."""
    listed, values = demand.value_table != NO_TABLE, demand.values
    requests = np.bincount(demand.value_table[listed], demand.rate[listed], len(values))
    return fare_step(values.value, days * values.share * requests[values.owner()])


def step_note(step: float) -> str:
    return (
        f"Fares come in steps of {step:g}. Optimal prices on those fares sit exactly on the steps, and gain what no "
        "real rider would pay, so their lead over a tariff is overstated."
    )
