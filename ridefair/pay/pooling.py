"""Paying only a share by the fair rule, and the rest from drivers' own fares: what each share would have done."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.kinds import OVERTIME, strays
from ridefair.pay.settling import Settlement

SHARES = np.arange(11) / 10
A_QUARTER = 0.25


@dataclass(frozen=True)
class Pooled:
    """Drivers' net income an hour over the whole log, at one share."""

    pool: float
    sd: float
    p10: float
    median: float
    p90: float
    lose: float  # The share of drivers who net less than on their own fares.
    lose_a_quarter: float
    envy: float  # What a shift nets less than the best that began and ended with it, on average where there is one.
    most_envy: float


def pooled(day: Settlement, hours: Array, shares: Array = SHARES) -> list[Pooled]:
    """`hours` are by shift."""
    rows, shifts = day.timeline.rows, day.timeline.shifts
    fair, own = (day.total(pay - rows.cost) for pay in (day.by_rule, day.on_fares))
    hours, fair_sum, own_sum = (np.bincount(day.driver, each) for each in (hours, fair, own))
    hours, fair_sum, own_sum = (each[hours > 0] for each in (hours, fair_sum, own_sum))
    kept = np.flatnonzero((day.total(strays(rows.kind)) == 0) & (shifts.left >= shifts.until))
    group = shifts.groups()[kept]
    with_peers = np.bincount(group)[group] > 1
    within = fair + day.unpaid - day.total(np.where(rows.kind == OVERTIME, day.by_rule, 0.0))

    found = []
    for share in shares.tolist() if hours.size else ():
        net = share * fair_sum + (1 - share) * own_sum
        lost = own_sum - net
        of_shifts, best = (share * within + (1 - share) * own)[kept], np.full(len(shifts), -np.inf)
        np.maximum.at(best, group, of_shifts)
        envy = (best[group] - of_shifts)[with_peers].round(2)
        spread = (net / hours).std(), *np.quantile(net / hours, [0.1, 0.5, 0.9])
        losing = (lost > 0.005).mean(), (lost > np.maximum(A_QUARTER * own_sum, 0.005)).mean()
        found.append(
            Pooled(*map(float, (share, *spread, *losing, envy.sum() / max(envy.size, 1), envy.max(initial=0))))
        )
    return found
