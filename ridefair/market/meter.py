"""A meter market: each ride has a fare today, a price is a multiplier on it, and rules say how far prices may go."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from ridefair.compiled import shared
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.records import optional

Money = TypeVar("Money", Array, float)
ELASTICITIES, CONVERSIONS = (0.01, 20.0), (0.01, 0.99)
# No ride is quite free, so that its income always tells how many riders it had.
LEAST_MULTIPLIER = 0.001
MOST_MULTIPLIER = 1_000.0


@dataclass(frozen=True)
class Meter:
    """How riders answer a multiplier. Each has a *limit*, the highest that they accept, and limits are Gaussian."""

    elasticity: float = 0.5  # The share of riders lost for each share that prices rise, at the meter.
    conversion: float = 0.7  # The share who accept the meter.

    def __post_init__(self) -> None:
        for name, (low, high), usual in (("elasticity", ELASTICITIES, 0.5), ("conversion", CONVERSIONS, 0.7)):
            value = getattr(self, name)
            if not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"The {name} is {value!r}. Give a number from {low:g} to {high:g}, such as {usual}.")
            object.__setattr__(self, name, float(value))

    @property
    def sd(self) -> float:
        normal = NormalDist()
        return normal.pdf(normal.inv_cdf(self.conversion)) / (self.conversion * self.elasticity)

    @property
    def mean(self) -> float:
        return 1 + NormalDist().inv_cdf(self.conversion) * self.sd

    def demand(self, recorded: Demand) -> Demand:
        """All requests, from the rate and the mean fare of those that accepted the meter."""
        fare = recorded.mean
        return dataclasses.replace(
            recorded, rate=recorded.rate / self.conversion, mean=self.mean * fare, sd=self.sd * fare, meter=fare
        )

    def __str__(self) -> str:
        return (
            f"An elasticity of {self.elasticity:g} and a conversion of {self.conversion:g} are assumptions, as trips "
            "do not show who declined. To learn them, log quotes at varied prices and run `ridefair update`."
        )


@dataclass(frozen=True)
class Rules:
    """What a plan's prices keep to. The default is the status quo."""

    low: float = 1.0
    high: float = 1.0
    volume: float = 0.0  # As a multiple of the status quo's.
    surge: bool = False  # Whether all arcs of a slot have one multiplier.

    def multipliers(self, bonus: float = 0.0, surge: Array | None = None) -> "Multipliers":
        low = min(max(self.low, LEAST_MULTIPLIER), self.high)
        return Multipliers(low, self.high, bonus, None if surge is None else np.clip(surge, low, self.high).tolist())


@dataclass(frozen=True)
class Multipliers:
    """How arcs are priced: each at its best between two bounds, or at its slot's `surge`.

    A ride's *reward* is its price plus `bonus` times its meter fare. Plans seek reward, so the bonus buys volume.
    """

    low: float
    high: float
    bonus: float = 0.0
    surge: list[float] | None = optional()

    @property
    def fixed(self) -> bool:
        return self.surge is not None or self.low == self.high

    def bounds(self, demand: Demand) -> tuple[Array, Array]:
        """Each arc's lowest and highest price."""
        if self.surge is None:
            return self.low * demand.meter, self.high * demand.meter
        price = np.array(self.surge)[demand.slot] * demand.meter
        return price, price

    def of(self, demand: Demand, price: Array) -> Array:
        """The multipliers that these prices are, with no rounding past a bound or apart within a slot."""
        if self.surge is not None:
            return np.array(self.surge)[demand.slot]
        return np.clip(price / demand.meter, self.low, self.high)


@dataclass(frozen=True)
class Takings:
    """A day in a meter market, real or expected. Volume is what its rides would have cost at the meter."""

    revenue: float
    income: float
    volume: float
    rides: float
    mean_multiplier: float

    @classmethod
    def of(cls, income: float, cost: float, volume: float, rides: float) -> "Takings":
        return cls(income - cost, income, volume, rides, income / volume if volume > 0 else 1.0)


@shared
def in_cents(fare: Money) -> Money:
    """To the nearest cent. Half a cent goes up, even where floating point holds it as a hair less."""
    return np.floor(100 * fare + 0.5 + 1e-7) / 100


def rounded_down(share: float) -> float:
    """For a limit that a message names, and that has to work when it is typed back."""
    return max(math.floor(100 * share) / 100, 0.0)
