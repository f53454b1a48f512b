"""Fluid curves, for live dispatch: income against expected riders, as if riders came as a steady flow."""

import numpy as np

from ridefair.compiled import kernel
from ridefair.curves.curves import Curves
from ridefair.curves.valuations import Valuations, acceptance, best_markup, normal_above, price_bounds
from ridefair.market.arrays import Array, runs
from ridefair.market.demand import Demand
from ridefair.market.meter import Multipliers

GAUSSIAN_POINTS = 6
TABLE_POINTS = 48
# An arc that nobody takes keeps one point of this many riders, so that its slope is defined.
NO_RIDERS = 1e-12


def fluid_curves(demand: Demand, price: Array | Multipliers | None = None) -> Curves:
    """Fluid curves over all prices worth posting; at one fixed `price` an arc; or within a meter's rules."""
    valuations = Valuations.of(demand)
    if price is None or isinstance(price, Multipliers):
        lengths, price, accept = _prices_worth_posting(valuations, *price_bounds(demand, price))
    else:
        lengths, accept = np.ones(len(demand), np.int64), acceptance(valuations, price)
    riders = np.repeat(np.maximum(demand.rate, NO_RIDERS), lengths) * np.maximum(accept, NO_RIDERS)
    return Curves.ironed(runs(lengths), price, price * np.repeat(demand.rate, lengths) * accept, riders)


@kernel
def _prices_worth_posting(valuations: Valuations, low: Array, high: Array, bonus: Array) -> tuple[Array, Array, Array]:
    """Falling prices for each arc, down to the one that earns most when cars are free."""
    mean, sd, table, start, value, accept = valuations
    room = 0
    for arc in range(table.size):
        listed = table[arc] >= 0
        room += min(start[table[arc] + 1] - start[table[arc]], TABLE_POINTS + 1) if listed else GAUSSIAN_POINTS
    prices, shares, lengths = np.empty(room), np.empty(room), np.empty(table.size, np.int64)
    used = 0
    for arc in range(table.size):
        first = used
        if table[arc] >= 0:
            top = best = start[table[arc]]
            for entry in range(top, start[table[arc] + 1]):
                if value[entry] * accept[entry] > value[best] * accept[best]:
                    best = entry
            for entry in range(top, best + 1, (best - top) // TABLE_POINTS + 1):
                if entry < best and accept[entry] > (shares[used - 1] if used > first else 0.0) + NO_RIDERS:
                    prices[used], shares[used] = value[entry], accept[entry]
                    used += 1
            prices[used], shares[used] = max(value[best], 0.0), accept[best]
        elif sd[arc] > 0:
            lowest = (min(max(best_markup(mean[arc], sd[arc], -bonus[arc]), low[arc]), high[arc]) - mean[arc]) / sd[arc]
            span = min(max(lowest, 0.0) + 1.5, (high[arc] - mean[arc]) / sd[arc]) - lowest
            for step in range(GAUSSIAN_POINTS - 1 if span > 1e-4 else 0, -1, -1):
                z = lowest + span * (step / (GAUSSIAN_POINTS - 1)) ** 1.5
                prices[used], shares[used] = min(max(mean[arc] + sd[arc] * z, low[arc]), high[arc]), normal_above(z)
                if step > 0 and shares[used] > NO_RIDERS:
                    used += 1
        else:
            prices[used] = min(max(mean[arc], 0.0, low[arc]), high[arc])
            shares[used] = 1.0 if mean[arc] >= prices[used] else 0.0
        used += 1
        lengths[arc] = used - first
    return lengths, prices[:used].copy(), shares[:used].copy()
