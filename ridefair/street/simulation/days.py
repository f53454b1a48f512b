"""The one loop that plays a day: each block of time has its own matcher and its own prices."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.kinds import PICKUP, RIDE
from ridefair.market.meter import in_cents
from ridefair.market.mix import MOST_REFUSALS, Mix
from ridefair.market.street import Drives
from ridefair.street.conditions import NO_CONDITIONS, Conditions, Lists
from ridefair.street.fleet import NOBODY, Cars
from ridefair.street.matcher import Matcher
from ridefair.street.rules.pickups import GRACE
from ridefair.street.simulation.minutes import LOG_COLUMNS, Fleet, Truth, as_told, simulate, unfinished
from ridefair.street.simulation.outcomes import Played


class Block(NamedTuple):
    """A stretch of a day, from where the last one ended."""

    until: int  # A whole minute.
    matcher: Matcher
    multiplier: Array  # (request,) Those that are made within the block are quoted theirs.
    start: int = 0  # The day's minute at which the matcher's own minutes begin. It is a slot's beginning.


class Day:
    """A day in play. Its requests are in order of pick-up, and they and its cars are as `Rides` has placed them."""

    def __init__(self, requests: Requests, cars: Cars) -> None:
        self.requests = requests
        self.now = 0
        self.past = 0  # How many requests were for a time before now.
        self.fare = np.zeros(len(requests))
        self.accepted = np.zeros(len(requests), bool)
        self.wait = np.full(len(requests), np.nan)
        self._fleet = Fleet.of(cars)
        self._fetched = np.zeros(len(requests), bool)  # Whether a car has been sent for each.
        self._declined = np.full((requests.refusals.size, MOST_REFUSALS if requests.refusals.any() else 0), NOBODY)
        self._logs: list[dict[str, Array]] = []
        self._patience = 0.0
        self._zone = np.zeros(0, np.int64)  # Of each place.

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
        logs = [*self._logs, self._columns(unfinished(self._fleet), np.zeros(0, np.int64))]
        log = {name: np.concatenate([part[name] for part in logs]) for name in logs[0]}
        times = log["start"], log["start"] + log["minutes"]
        places = np.array([log["origin"], log["destination"]], np.int64)
        drives = Drives(
            log["car"], log["kind"], *times, self._zone[places[0]], self._zone[places[1]], log["fare"], log["cost"]
        )
        on_shift = drives.share_before(self._fleet.cars.until[drives.shift])
        answers = self.fare, self.accepted, self.wait
        return Played(self.requests, *answers, self._patience, drives, log["km"], log["request"], on_shift, places)

    def _quote(self, block: Block) -> None:
        made_at = self.requests.made_at
        new = np.flatnonzero((made_at < block.until) & (made_at >= (self.now or -np.inf)))
        self.fare[new] = in_cents(block.multiplier[new] * self.requests.meter[new])
        self.accepted[new] = self.requests.limit[new] >= block.multiplier[new]
        self.past = int(np.searchsorted(self.requests.ready_at, block.until))

    def _drive(self, block: Block) -> None:
        rule, rides = block.matcher.rule, block.matcher.rides
        self._patience, self._zone = rule.patience, rides.ways.zone
        patient = self.requests.ready_at >= self.now - rule.patience - 1
        rows = np.flatnonzero(self.accepted & ~self._fetched & patient)
        rows = rows[np.argsort(self.requests.made_at[rows], kind="stable")]
        takers = block.matcher.counting_from(block.start, self.requests.take(rows))
        self._move_clocks(-block.start)
        waiting = block.matcher.waiting(takers, self.fare[rows], self._conditions(rides.mix or Mix(), rows))
        factor = takers.pickup_factor.copy() if rides.placing else np.ones(rows.size)
        gives_up_at = waiting.ready_at + rule.patience + (GRACE if rides.placing else np.inf)
        rides_as_they_are = rides.as_driven(takers), rides.road_minutes(takers)
        truth = Truth(np.floor(takers.made_at), *rides_as_they_are, factor, gives_up_at, takers.refusals.copy())
        moves = simulate(
            rule, rides.ways, self.now - block.start, block.until - block.start, self._fleet, waiting, truth
        )
        self._move_clocks(block.start)

        kind, taker, start = (moves[:, LOG_COLUMNS.index(name)] for name in ("kind", "request", "start"))
        self._fetched[rows[taker[kind == PICKUP].astype(np.int64)]] = True
        aboard = taker[kind == RIDE].astype(np.int64)
        self.wait[rows[aboard]] = start[kind == RIDE] - waiting.ready_at[aboard]
        moves[:, LOG_COLUMNS.index("start")] += block.start
        self._logs.append(self._columns(moves, rows))

    def _conditions(self, mix: Mix, rows: Array) -> Conditions:
        requests, until = self.requests, self._fleet.cars.until
        if not requests.refusals.size:
            return NO_CONDITIONS
        hard_end = until if mix.hard_ends else np.full(until.size, np.inf)
        of_requests = requests.booked[rows], requests.need[rows], Lists.in_rows_of(self._declined).take(rows)
        suits = Lists.of([np.flatnonzero(row).tolist() for row in mix.suits()])
        return Conditions.of(*of_requests, mix.kinds(until.size), hard_end, suits, mix.shares())

    def _move_clocks(self, minutes: int) -> None:
        fleet = self._fleet
        for times in (fleet.cars.free_at, fleet.cars.until, fleet.expected_at, fleet.underway.start):
            times += minutes

    def _columns(self, moves: Array, rows: Array) -> dict[str, Array]:
        """A log by its columns, with each ride's fare. Its requests are these `rows` of the day's."""
        log = dict(zip(LOG_COLUMNS, moves.T, strict=True))
        ride = log["kind"] == RIDE
        request = rows[log["request"][ride].astype(np.int64)]
        log["request"] = np.full(ride.size, NOBODY)
        log["request"][ride] = request
        log["fare"] = np.zeros(ride.size)
        log["fare"][ride] = self.fare[request]
        return log


def play_whole_day(matcher: Matcher, requests: Requests, multiplier: Array, cars: Cars) -> Played:
    return Day(requests, cars).play([Block(matcher.rule.end, matcher, multiplier)])
