"""The few numbers that turn a street plan's values into decisions. Simulated days choose them for each market.

Money is in shares of the market's mean fare. Kernels take named tuples, and runs store every number by its name.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

NamedTactics = dict[str, float | bool | str]


class ValueTactics(NamedTuple):
    """For dispatch by what cars are worth. `street.rules.worth` has the formulas."""

    # What a car is worth.
    time_worth: float = 0.9  # The factor on the circulation's rent of a car's time.
    least_rent: float = 0.02  # Rent that is added to that, as a share of what the fleet could earn in a minute.
    place_worth: float = 1.0  # The factor on the circulation's differences between zones.
    shortage: float = 0.4  # The share of a zone's surplus that a car gains by being there when it runs short.
    idling: float = 1.0  # The factor on the rent of the minutes that a car can expect to stand in a zone.
    cover: float = 0.0  # How many standard deviations of spare cars a zone should have.
    window: float = 4.0  # Minutes of requests that are uncertain even for a car that is there now.
    span: float = 16.0  # Minutes within which a request must be likely for a shortage to count.
    pooling: float = 0.2  # How far neighbouring zones share their cars and requests.
    leaving: float = 2.0  # Minutes of rent that are lost by having to drive on from a zone.
    coverage: float = 0.0  # The factor on what a car can expect from nearby riders whom no other car could reach.
    # When to act.
    margin: float = 0.05  # What an empty drive has to gain.
    eagerness: float = 2.0  # Minutes of rent that a car gains by not waiting in a zone that it will leave anyway.
    holding: float = 0.007  # The cost of each minute that a request is held for a car that may be late.
    slack: float = 1.3  # Minutes by which such a car may be late without losing its rider.
    waiting: float = 0.006  # The cost of each minute that a rider waits.
    serving: float = 0.0  # What a ride counts for beyond its fare.
    cheap: float = 0.0  # What a ride in the cheapest quarter of fares counts for beyond others.
    # Only a plan at points trains these.
    caution: float = 0.0  # The share by which a pick-up may take longer than expected without losing its rider.
    en_route: float = 0.0  # The share of an empty drive's time that is not lost, as the car may get a rider on the way.
    competition: float = 0.0  # The share of its zone's waiting requests that an idle car expects to take other cars.
    fetching: float = 0.0  # The cost of each minute's drive to a rider, beyond its rent and their wait.
    tightness: float = 0.0  # How far rents follow the present balance of waiting riders and idle cars.
    scarcity: float = 0.0  # Further rent while riders outnumber idle cars, as a share of a busy car's takings.
    urgency: float = 0.0  # What a ride counts for with each minute that its rider has waited, as later chances dwindle.
    refilling: float = 1.0  # The factor on the time until rides that have yet to begin bring a zone more cars.
    remoteness: float = 0.0  # How far that time is the one of the zone's own arriving rides, and not the city's cycle.


class NearestTactics(NamedTuple):
    """For sending the nearest car. They say how idle cars are spread."""

    reach: float = 0.0  # The longest drive, in minutes, that spreads an idle car. 0 spreads none.
    spare: float = 0.5  # How many cars over its share a zone must have to give one up.
    short: float = 0.5  # How many cars under its share a zone must be to get one.
    horizon: float = 10.0  # A car that will be free within this many minutes counts toward its zone's share.
    most: float = 0.0  # A zone's share is at most its requests in so many minutes. 0 sets no limit.
    caution: float = 0.0  # At points, as for dispatch by value.


class PriceTactics(NamedTuple):
    """For the multipliers, under either rule."""

    price_time: float = 0.8  # The share of a ride's rent that its price has to cover.
    price_place: float = 0.8  # The same for the difference between its two zones.
    price_bonus: float = 0.0  # The bonus on the meter that prices are set with. It keeps the volume.


Part = TypeVar("Part", bound=ValueTactics | NearestTactics | PriceTactics)
_RULES: dict[str, type[ValueTactics | NearestTactics]] = {"by value": ValueTactics, "nearest": NearestTactics}


@dataclass(frozen=True)
class Tactics:
    rule: ValueTactics | NearestTactics
    prices: PriceTactics = PriceTactics()
    at_the_meter: bool = False  # Whether it charges the meter, whatever the rules on prices allow.

    @property
    def nearest(self) -> bool:
        return isinstance(self.rule, NearestTactics)

    def numbers(self) -> dict[str, float]:
        return self.rule._asdict() | self.prices._asdict()

    def changed(self, **numbers: float) -> "Tactics":
        """With other values for some of its `numbers`."""
        if unknown := set(numbers) - set(self.numbers()):
            raise KeyError(f"These tactics have no {min(unknown)}.")
        return dataclasses.replace(self, rule=_with(self.rule, numbers), prices=_with(self.prices, numbers))

    def named(self) -> NamedTactics:
        """As a run stores them."""
        rule = next(name for name, kind in _RULES.items() if isinstance(self.rule, kind))
        return {"rule": rule, "at_the_meter": self.at_the_meter, **self.numbers()}

    @classmethod
    def from_named(cls, named: Mapping[str, float | bool | str]) -> "Tactics":
        """A number that an earlier release did not have takes its default."""
        rule, prices = _with(_RULES[str(named["rule"])](), named), _with(PriceTactics(), named)
        return cls(rule, prices, bool(named["at_the_meter"]))


def _with(part: Part, numbers: Mapping[str, float | bool | str]) -> Part:
    """All of its numbers become floats, so that one compiled kernel serves any tactics."""
    return type(part)(*(float(numbers.get(name, own)) for name, own in part._asdict().items()))  # type: ignore
