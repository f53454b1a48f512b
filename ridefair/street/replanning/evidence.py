"""What a day's requests so far say of the rest of it: its level for the city, and each zone's departure from that.

Requests are counted whether or not they accepted, so their number owes nothing to the prices that were shown. Their
answers are judged against what those very prices should have brought.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.demand import Requests
from ridefair.market.market import Market
from ridefair.market.tactics import Tactics
from ridefair.street.rides import Rides

CITY_SPREAD, ZONE_SPREAD = 0.2, 0.08  # How far a day's level, and at least a zone's, are thought to stray before it.
# Half-lives in minutes: of what a request says about the city and about its zone, and of a zone's departure.
CITY_MEMORY, ZONE_MEMORY, ZONE_LASTS = 60.0, 15.0, 60.0
SURPRISE = 2.5  # A zone that is more than this many standard deviations off is believed almost at once.
ANSWERS_FOR_HALF = 400.0  # So many acceptances move their share halfway from the expected to the seen.


@dataclass(frozen=True)
class Seen:
    """The requests before `now`, in order of time, with the multiplier that each was shown and its answer."""

    now: int
    requests: Requests
    multiplier: Array
    accepted: Array
    since: float = 0.0  # The minute from which all requests are among them.

    @classmethod
    def of(cls, now: int, requests: Requests, fare: Array, accepted: Array) -> "Seen":
        shown = np.divide(fare, requests.meter, out=np.ones(fare.size), where=requests.meter > 0)
        # A booking is evidence of the time that it is for.
        nothing = dict.fromkeys(("notice", "need", "refusals"), np.zeros(0))
        return cls(now, dataclasses.replace(requests, made_at=requests.ready_at, **nothing), shown, accepted)

    def accepting(self, market: Market, multiplier: Array | float) -> Array:
        from scipy.special import ndtr

        assert market.meter is not None
        return np.broadcast_to(ndtr((market.meter.mean - multiplier) / market.meter.sd), self.accepted.shape)

    def at_the_meter(self, market: Market, random: np.random.Generator) -> Array:
        """Which of these riders would have accepted the meter: a draw that agrees with each one's answer."""
        shown, rank = self.accepting(market, self.multiplier), random.random(self.accepted.size)
        return np.where(self.accepted, rank * shown, shown + rank * (1 - shown)) <= self.accepting(market, 1.0)


@dataclass(frozen=True)
class Levels:
    city: float
    zones: Array  # Over the city's.

    @classmethod
    def of(cls, market: Market, rides: Rides, seen: Seen) -> "Levels":
        found, usual, chance = _counts(market, seen, ZONE_MEMORY)
        if not usual.any():
            return cls(1.0, np.ones(usual.size))
        # One district's event is not the city's, so zones that are far from the middle one have no say in that.
        ratio = found / (usual + 1e-12)
        order = np.argsort(ratio, kind="stable")
        middle = max(ratio[order[np.searchsorted(np.cumsum(usual[order]), usual.sum() / 2)]], 0.2)
        spread = max(rides.bursts.zone, ZONE_SPREAD) ** 2
        plain = (ratio / middle - 1) ** 2 <= SURPRISE**2 * (spread + chance / (middle * usual**2 + 1e-12))
        found_all, usual_all, chance_all = (float(each[plain].sum()) for each in _counts(market, seen, CITY_MEMORY))
        noise = chance_all + (rides.bursts.slot * usual_all) ** 2 / max(
            min(seen.now - seen.since, CITY_MEMORY) / market.slot_minutes, 1
        )
        city = _shrunk(found_all, usual_all, noise, CITY_SPREAD**2)

        doubt = city * chance / ((city * usual) ** 2 + 1e-12)
        surprise = np.maximum((ratio / city - 1) ** 2 - SURPRISE**2 * (doubt + spread), 0.0)
        prior = spread + np.where(found > SURPRISE, surprise, 0.0)
        zones = np.where(usual > 0, 1 + prior / (prior + doubt + 1e-12) * (ratio / city - 1), 1.0)
        expected = float(seen.accepting(market, seen.multiplier).sum())
        willing = (seen.accepted.sum() + ANSWERS_FOR_HALF) / (expected + ANSWERS_FOR_HALF)
        return cls(float(city * willing), zones)

    def rates(self, market: Market, now: int) -> Array:
        """Each arc's rate for the rest of the day."""
        demand = market.demand
        ahead = np.maximum((demand.slot + 0.5) * market.slot_minutes - now, 0.0)
        return demand.rate * self.city * (1 + (self.zones[demand.origin] - 1) * 0.5 ** (ahead / ZONE_LASTS))


@dataclass(frozen=True)
class Replan:
    """All that a replan has found. With the run, it gives the same dispatcher anywhere. It names no car or rider."""

    now: int
    levels: Levels
    value: Array  # (step, zone)
    tactics: Tactics
    held: Array  # (origin, destination) The multipliers of the slot that had begun. It is empty if none had.


def _counts(market: Market, seen: Seen, memory: float) -> tuple[Array, Array, Array]:
    """By zone, with older minutes counting less: the requests seen, those expected, and the variance of that count."""
    demand, zones = market.demand, len(market.zones)
    ages = np.clip(seen.now - np.arange(market.slots + 1) * market.slot_minutes, 0.0, seen.now - seen.since)

    def expected(half_life: float) -> Array:
        share = np.diff(0.5 ** (ages / half_life)) * half_life / np.log(2) / market.slot_minutes
        return np.bincount(demand.origin, demand.rate * share[demand.slot], zones)

    found = np.bincount(seen.requests.origin, 0.5 ** ((seen.now - seen.requests.made_at) / memory), zones)
    return found, expected(memory), expected(memory / 2)


def _shrunk(found: float, usual: float, noise: float, prior: float) -> float:
    trust = prior * usual**2 / (prior * usual**2 + noise + 1e-12)
    return max(1 + trust * (found / (usual + 1e-12) - 1), 0.01)
