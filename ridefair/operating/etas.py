"""Times to pick up from a caller's own router."""

from typing import NamedTuple

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array, look_up
from ridefair.operating.rows import Rows
from ridefair.street.fleet import NO_ETAS, NOBODY, Etas
from ridefair.street.travel.points import PointTravel, legs

PAIRS_FOR_HALF = 20  # So many of the caller's times move the plan's others halfway to their scale.
TELLING_MINUTES = 1.0  # Shorter times say little of traffic.
WIDEST_SCALE = 3.0
# The plan's times are a little off, each in its own way, and a match picks the pairs that seem nearest. So those
# take longer than it thinks, by about this factor. More so where a router has found other cars to be nearer.
PICKED, LEFT_OUT = 1.1, 1.25


class Timed(NamedTuple):
    """The minutes of some drives in all, as a caller has them and as the plan would."""

    theirs: float = 0.0
    ours: float = 0.0


def read_etas(etas: Rows | None, cars: Array, requests: Array) -> Etas:
    """For the usable cars and requests, which have these names. Of two rows for one pair, the first counts."""
    if etas is None or not etas.count:
        return NO_ETAS
    minutes = etas.durations("minutes")
    car, request = _positions(etas.cells("car"), cars), _positions(etas.cells("request"), requests)
    etas.refuse("car", car == NOBODY, "It is none of this call's usable cars.")
    etas.refuse("request", request == NOBODY, "It is none of this call's usable requests.")
    rows = etas.usable
    rows = rows[np.argsort(request[rows], kind="stable")]
    return Etas(request[rows], car[rows], minutes[rows])


def in_their_traffic(
    travel: PointTravel, now: int, etas: Etas, cars: Array, riders: Array
) -> tuple[PointTravel, Timed]:
    """With the plan's own times scaled to agree with the caller's. `cars` and `riders` are their places."""
    ours = legs(travel, np.full(etas.car.size, now), cars[etas.car], riders[etas.request])[0]
    telling = (np.minimum(ours, etas.minutes) > TELLING_MINUTES) & np.isfinite(etas.minutes)
    scale, ruled_out = PICKED, etas.minutes > limits.PATIENCE_MINUTES
    if count := np.count_nonzero(telling):
        theirs = np.clip(np.median(etas.minutes[telling] / ours[telling]), 1 / WIDEST_SCALE, WIDEST_SCALE)
        scale *= (LEFT_OUT * theirs / PICKED) ** (count / (count + PAIRS_FOR_HALF))
    timed = Timed(float(etas.minutes[telling & ~ruled_out].sum()), float(ours[telling & ~ruled_out].sum()))
    return travel._replace(traffic=travel.traffic * np.float32(scale)), timed


def _positions(cells: Array, names: Array) -> Array:
    """Where each cell stands among the names, or NOBODY. A column of numbers with a blank in it holds floats."""
    if cells.dtype.kind in "iuf" and names.dtype.kind in "iuf":
        order = np.argsort(names)
        return np.asarray(np.append(order, NOBODY)[look_up(names[order], cells)])
    position = {str(name): row for row, name in enumerate(names.tolist())}
    return np.array([position.get(str(cell), NOBODY) for cell in cells.tolist()], np.int64)
