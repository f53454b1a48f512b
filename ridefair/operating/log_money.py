"""The money in a log's moves: what was cancelled or given back, the tips and the tolls, and who holds the cash."""

from collections.abc import Sequence

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.kinds import PICKUP, RIDE
from ridefair.market.meter import in_cents
from ridefair.market.street import Drives
from ridefair.operating.logs import Log
from ridefair.operating.reviewing import Claims
from ridefair.tables.sheets import ROW
from ridefair.trips.marks import cancelled_rows, cash_rows, refunded_rows, ticked_rows, unclear_payments


class LogMoney:
    """For the log's `move_rows`, whose `drives` these are. `release` has numbers of rows as a message gives them."""

    def __init__(self, log: Log, drives: Drives, release: Sequence[int]) -> None:
        table, rows, ride = log.move_table, log.move_rows, drives.kind == RIDE

        def numbers(name: str, least: float = 0.0) -> Array:
            if not table.has(name):
                return np.full(rows.size, np.nan)
            return table.numbers(name, least, limits.MONEY, np.nan)[rows]

        cancelled = ride & cancelled_rows(table)[rows]
        refunded = ride & ~cancelled & refunded_rows(table)[rows]
        for rule, found in (("cancelled", cancelled), ("refunded", refunded)):
            log.note(table, "moves", rule, rows[found])
        log.note(table, "moves", "no fare", rows[ride & ~cancelled & np.isnan(drives.fare)])
        log.note(table, "moves", "unclear payment", rows[ride & ~cancelled & unclear_payments(table)[rows]])

        fare = np.where(cancelled, 0.0, in_cents(np.nan_to_num(drives.fare)))
        self.tip, self.tolls = (in_cents(np.nan_to_num(numbers(name, -limits.MONEY))) for name in ("tip", "tolls"))
        # A ride that the fleet has refunded leaves its cash with the driver.
        self.cash = np.where(cash_rows(table)[rows], fare + self.tip + self.tolls, 0.0).round(2)
        paid = {"kind": np.where(cancelled, PICKUP, drives.kind), "fare": np.where(refunded, 0.0, fare)}
        self.drives = Drives(**vars(drives) | paid)

        number = table.frame[ROW].to_numpy()[rows]
        if missing := sorted(set(release) - set(number.tolist()) if release else ()):
            raise InputError(
                f"--release names the row {missing[0]}, and {table.name} has no such move. See review.csv."
            )
        released = np.isin(number, release) | ticked_rows(table, "released")[rows]
        self.claims = Claims(numbers("km"), numbers("quote"), numbers("meter"), refunded, released)
