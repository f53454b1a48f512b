"""The one loop that plays a day: each block of time has its own matcher and its own prices."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.kinds import RIDE
from ridefair.market.meter import in_cents
from ridefair.market.street import Drives
from ridefair.street.fleet import NOBODY, Cars
from ridefair.street.matcher import Matcher
from ridefair.street.simulation.minutes import LOG_COLUMNS, Fleet, Truth, as_told, simulate
from ridefair.street.simulation.outcomes import Played


class Block(NamedTuple):
    """A stretch of a day, from where the last one ended."""

    until: int  # A whole minute.
    matcher: Matcher
    multiplier: Array  # (request,) Those that are made within the block are quoted theirs.


class Day:
    """A day in play. Its requests are in order of time."""

    def __init__(self, requests: Requests, cars: Cars) -> None:
        self.requests = requests
        self.now = 0
        self.quoted = 0  # How many requests have been made so far.
        self.fare = np.zeros(len(requests))
        self.accepted = np.zeros(len(requests), bool)
        self.wait = np.full(len(requests), np.nan)
        self._fleet = Fleet(Cars(*(column.copy() for column in cars)), cars.free_at.copy())
        self._logs: list[dict[str, Array]] = []
        self._patience = 0.0

    def cars(self) -> Cars:
        """As a dispatcher hears of them now."""
        return as_told(self._fleet, self.now)

    def play(self, blocks: Iterable[Block]) -> Played:
        """Go on through these blocks, and return the day so far.

        Each block is asked for only once the one before it has been played, so it may be chosen by how the day stands.
        """
        for block in blocks:
            self._quote(block)
            self._drive(block)
            self.now = block.until
        log = {name: np.concatenate([part[name] for part in self._logs]) for name in self._logs[0]}
        times = log["start"], log["start"] + log["minutes"]
        drives = Drives(log["car"], log["kind"], *times, log["origin"], log["destination"], log["fare"], log["cost"])
        on_shift = drives.share_before(self._fleet.cars.until[drives.shift])
        answers = self.fare, self.accepted, self.wait
        return Played(self.requests, *answers, self._patience, drives, log["km"], log["request"], on_shift)

    def _quote(self, block: Block) -> None:
        new = slice(self.quoted, int(np.searchsorted(self.requests.made_at, block.until)))
        self.fare[new] = in_cents(block.multiplier[new] * self.requests.meter[new])
        self.accepted[new] = self.requests.limit[new] >= block.multiplier[new]
        self.quoted = new.stop

    def _drive(self, block: Block) -> None:
        rule, rides = block.matcher.rule, block.matcher.rides
        self._patience = rule.patience
        patient = self.requests.ready_at >= self.now - rule.patience - 1
        rows = np.flatnonzero(self.accepted & np.isnan(self.wait) & patient)
        takers = self.requests.take(rows)
        waiting = block.matcher.waiting(takers, self.fare[rows])
        truth = Truth(np.floor(takers.made_at), rides.as_driven(takers), rides.travel.drives(*takers.arcs).minutes)
        moves = simulate(rule, rides.travel, self.now, block.until, self._fleet, waiting, truth)

        log = dict(zip(LOG_COLUMNS, moves.T, strict=True))
        ride = log["kind"] == RIDE
        taker = log["request"][ride].astype(np.int64)
        self.wait[rows[taker]] = log["start"][ride] - waiting.ready_at[taker]
        log["request"] = np.full(ride.size, NOBODY)
        log["request"][ride] = rows[taker]
        log["fare"] = np.zeros(ride.size)
        log["fare"][ride] = self.fare[rows[taker]]
        self._logs.append(log)


def play_whole_day(matcher: Matcher, requests: Requests, multiplier: Array, cars: Cars) -> Played:
    return Day(requests, cars).play([Block(matcher.rule.end, matcher, multiplier)])
