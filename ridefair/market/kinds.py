"""The kinds of move. Each has one number, in a plan by slots and in a ledger on the street alike."""

import numpy as np

from ridefair.market.arrays import Array

NAMES = ("ride", "empty", "wait", "leave", "pickup", "own", "close", "overtime", "break", "declined", "refund")
RIDE, EMPTY, WAIT, LEAVE, PICKUP, OWN, CLOSE, OVERTIME, BREAK, DECLINED, REFUND = range(len(NAMES))

KINDS = NAMES[: LEAVE + 1]  # Those of a plan's moves. Runs store their numbers.
DRIVE_KINDS = ("pickup", "ride", "empty", "own", "break", "declined", "refund")  # Those of a fleet's log.
LEDGER_KINDS = (*DRIVE_KINDS, "wait", "close", "overtime")  # Settling a day adds the last three.


def dispatched(kind: Array) -> Array:
    """Which moves on the street a dispatcher gave."""
    return np.asarray((kind == PICKUP) | (kind == RIDE) | (kind == EMPTY))


def strays(kind: Array) -> Array:
    """Which rows forfeit something, as the driver left the plan."""
    return np.asarray((kind == OWN) | (kind == DECLINED))


def unpaid(kind: Array) -> Array:
    return np.asarray(strays(kind) | (kind == BREAK))


def numbers_of(names: tuple[str, ...], place: Array) -> Array:
    """The kinds that stand at these places among `names`."""
    return np.array([NAMES.index(name) for name in names], np.int64)[place]
