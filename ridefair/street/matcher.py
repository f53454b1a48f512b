"""A rule with all that it needs to answer one minute's cars and requests."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.street.fleet import Cars, Decisions, Waiting
from ridefair.street.rides import Rides
from ridefair.street.rules import Rule, decide

# A fare counts as cheap in full up to the market's cheap fare, and not at all from this multiple of it.
NO_LONGER_CHEAP = 1.25


@dataclass(frozen=True)
class Matcher:
    rule: Rule
    rides: Rides
    bonus: float  # A ride counts for this multiple of its meter fare as well.

    def waiting(self, requests: Requests, fare: Array) -> Waiting:
        """Accepted requests as the rule weighs them. Each must have a road."""
        ride, cheap = self.rides.expected(*requests.arcs, requests.meter), self.rides.cheap_fare
        return Waiting(
            ready_at=np.floor(requests.ready_at),
            origin=requests.origin.astype(np.int64),
            destination=requests.destination.astype(np.int64),
            profit=fare + self.bonus * requests.meter - ride.cost,
            ride_minutes=ride.minutes,
            cheapness=np.interp(requests.meter, [cheap, NO_LONGER_CHEAP * cheap], [1.0, 0.0]),
        )

    def match(self, now: int, cars: Cars, requests: Requests, fare: Array) -> Decisions:
        return decide(self.rule, self.rides.travel, now, cars, self.waiting(requests, fare))
