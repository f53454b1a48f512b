"""What is believed before any answer: demand on every arc with a road, and how firmly."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ridefair.choices import KEPT_LEARNERS
from ridefair.errors import InputError
from ridefair.learning.shapes import Shapes, taste_units
from ridefair.market.arrays import Array, Record, array, optional_array
from ridefair.market.demand import NO_TABLE, moments
from ridefair.market.market import Market
from ridefair.market.unseen import distance_fit, on_every_road

# An arc with no price is never learned, so each has at least this share of the mean arc's rate.
LEAST_RATE = 0.002
# A spread of 0 could never be learned from, so it starts as at least this share of the mean.
LEAST_SPREAD = 0.02
# The prior sd of log sd, as a multiple of the prior width.
STRETCH_WIDTH = 5 / 3


@dataclass(frozen=True)
class Learning:
    """How answers become beliefs."""

    learner: str = "pooled"
    prior_width: float = 0.3  # The prior sd of a mean valuation, as a share of it.
    half_life: float = math.inf  # Days after which a day counts half.

    def __post_init__(self) -> None:
        if self.learner not in KEPT_LEARNERS:
            raise InputError(f"The learner is {self.learner!r}. Beliefs are kept by pooled or by thompson.")
        if not 1e-4 <= self.prior_width <= 3:
            raise InputError(
                f"--prior-width is {self.prior_width}. Give a share of the mean from 0.0001 to 3, such as 0.3."
            )
        if not self.half_life > 0:
            raise InputError(
                f"--half-life is {self.half_life}. Give a positive number of days, or inf to forget nothing."
            )

    @property
    def pooled(self) -> bool:
        return self.learner == "pooled"

    def widths(self) -> Array:
        return np.array([self.prior_width, min(STRETCH_WIDTH * self.prior_width, 1.0)])


@dataclass(frozen=True, eq=False)
class Prior(Record):
    """Every arc with a road, sorted by slot, origin and destination."""

    slot: Array = array("arc", np.int32)
    origin: Array = array("arc", np.int32)
    destination: Array = array("arc", np.int32)
    km: Array = array("arc", np.float64, "km")
    rate: Array = array("arc", np.float64, "requests")
    mean: Array = array("arc", np.float64, "currency")
    sd: Array = array("arc", np.float64, "currency")
    shapes: Shapes = dataclasses.field(default_factory=Shapes.none)  # Of the arcs whose valuations are listed.
    rate_days: int = 0  # How many observed days the rates come from.
    meter: Array = optional_array("arc", np.float64, "currency")  # This and the next are for a meter market.
    hour: Array = optional_array("arc", np.int32, "hours from the market's start")

    @property
    def scale(self) -> Array:
        """What a rise of 1 adds to each arc's mean."""
        return np.maximum(np.abs(self.mean), self.sd)

    def shares_response(self, learning: Learning) -> bool:
        """Whether what is learned is the city's response to the multiplier, in place of each unit's valuations."""
        return bool(self.meter.size) and learning.pooled

    def units(self, pooled: bool) -> Array:
        """The unit that each arc learns with: its pair of zones, or itself."""
        if not pooled:
            return np.arange(self.slot.size)
        zones = int(self.destination.max(initial=0)) + 1
        pair = self.origin.astype(np.int64) * zones + self.destination
        return (np.cumsum(np.bincount(pair) > 0) - 1)[pair]


def check_learnable(known: bool, poisson: bool) -> None:
    if known or not poisson:
        raise InputError("Learning needs Poisson requests, as in demand.csv. Import the trips without --orders.")


def market_prior(market: Market) -> Prior:
    """The market's own demand as the prior."""
    check_learnable(market.demand.known, not len(market.demand.counts))
    demand, _ = on_every_road(market)
    _, cost, km = market.roads.at(demand.slot, demand.origin, demand.destination)
    # With no demand at all there is nothing to go by but what a ride costs.
    mean = demand.mean if len(market.demand) else np.maximum(2 * cost, 1.0)
    sd = np.maximum(demand.sd, LEAST_SPREAD * np.maximum(np.abs(mean), 1e-3)) if len(market.demand) else 0.3 * mean
    least = LEAST_RATE * min(float(demand.rate.sum()) / max(len(demand), 1) or 1.0, 1.0)
    listed, shapes = demand.value_table != NO_TABLE, Shapes.of(demand.value_table, demand.values)
    if listed.any():
        mean = np.where(listed, moments(demand.values)[0][demand.value_table], mean)
        sd = np.where(listed, taste_units(demand.values)[demand.value_table], sd)
    rate, days = np.where(demand.rate > 0, demand.rate, least), market.observed.date.size if market.observed else 0
    hour = demand.slot * market.slot_minutes // 60 if market.meter else np.zeros(0)
    if market.meter and not len(market.demand):
        mean, sd = market.meter.mean * demand.meter, market.meter.sd * demand.meter
    arcs = (demand.slot, demand.origin, demand.destination)
    return Prior(*arcs, km, rate, mean, sd, shapes, days, meter=demand.meter, hour=hour)


def distance_prior(market: Market, scale: float) -> Prior:
    """A prior that knows five numbers of the whole city, and of each arc only its length.

    Means are a line in distance, times `scale`; sds are one share of them; rates fall exponentially with distance.
    In a meter market it knows the fares, and riders' limits are the market's assumed ones times `scale`.
    """
    from scipy.optimize import brentq

    prior = market_prior(market)
    base, ratio, variation = distance_fit(market)
    mean = scale * np.maximum(base + ratio * prior.km, 1e-3)
    length = prior.km / (prior.km.max(initial=0.0) or 1.0)
    total = prior.rate.sum()

    def rates(decay: float) -> Array:
        weight = np.exp(-decay * length)
        return total * weight / max(weight.sum(), 1e-300)

    def excess_length(decay: float) -> float:
        return float(((rates(decay) - prior.rate) * length).sum())

    decay = brentq(excess_length, 0, 30) if excess_length(0) > 0 > excess_length(30) else 0.0
    sd = max(variation, LEAST_SPREAD) * mean
    if market.meter:
        mean, sd = scale * market.meter.mean * prior.meter, scale * market.meter.sd * prior.meter
    arcs = (prior.slot, prior.origin, prior.destination)
    return Prior(*arcs, prior.km, rates(decay), mean, sd, meter=prior.meter, hour=prior.hour)
