"""A rule with all that it needs to answer one minute's cars and requests."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.street.conditions import NO_CONDITIONS, Conditions
from ridefair.street.fleet import Cars, Decisions, Waiting
from ridefair.street.rides import Rides
from ridefair.street.rules import Rule, decide
from ridefair.street.travel import PointTravel

# A fare counts as cheap in full up to the market's cheap fare, and not at all from this multiple of it.
NO_LONGER_CHEAP = 1.25


@dataclass(frozen=True)
class Matcher:
    rule: Rule
    rides: Rides
    bonus: float  # A ride counts for this multiple of its meter fare as well.

    def counting_from(self, start: int, requests: Requests) -> Requests:
        """On its own clock, if that begins at this minute of theirs."""
        if not start:
            return requests
        ready_at, slots = requests.ready_at - start, self.rides.travel.slot_period.size
        slot = np.clip(ready_at * slots // self.rule.end, 0, slots - 1)
        return dataclasses.replace(requests, slot=slot, made_at=requests.made_at - start, ready_at=ready_at)

    def waiting(self, requests: Requests, fare: Array, conditions: Conditions = NO_CONDITIONS) -> Waiting:
        """Accepted requests as the rule weighs them. Each must have a road."""
        ride, cheap = self.rides.foreseen(requests), self.rides.cheap_fare
        if conditions.kind.size:
            conditions = conditions._replace(longest=np.maximum(conditions.longest, ride.minutes))
        return Waiting(
            ready_at=np.floor(requests.ready_at),
            origin=requests.places[0].copy(),
            destination=requests.places[1].copy(),
            profit=fare + self.bonus * requests.meter - ride.cost,
            ride_minutes=ride.minutes,
            cheapness=np.interp(requests.meter, [cheap, NO_LONGER_CHEAP * cheap], [1.0, 0.0]),
            conditions=conditions if conditions.kind.size else NO_CONDITIONS,
        )

    def more_cautious(self, share: float) -> "Matcher":
        """It allows for pick-ups that take a further share longer than expected."""
        tactics = self.rule.tactics._replace(caution=self.rule.tactics.caution + share)
        return dataclasses.replace(self, rule=self.rule._replace(tactics=tactics))  # type: ignore[arg-type]

    def match(self, now: int, cars: Cars, waiting: Waiting) -> Decisions:
        return decide(self.rule, self.rides.ways, now, cars, waiting)

    def match_at(self, travel: PointTravel, now: float, cars: Cars, waiting: Waiting) -> Decisions:
        """At a call's own points, and to the second. Rules count whole minutes, so all times are moved back to one."""
        seconds = now - math.floor(now)
        cars = cars._replace(free_at=cars.free_at - seconds, until=cars.until - seconds)
        cars = cars._replace(until=np.where(cars.until + seconds >= self.rule.end, self.rule.end, cars.until))
        return decide(self.rule, travel, math.floor(now), cars, waiting._replace(ready_at=waiting.ready_at - seconds))
