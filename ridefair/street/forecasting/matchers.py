"""From a forecast and some tactics to the tables that a rule works by."""

from typing import Any

import numpy as np

from ridefair.compiled import kernel
from ridefair.curves.valuations import acceptance
from ridefair.market.arrays import Array
from ridefair.market.meter import in_cents
from ridefair.market.tactics import NearestTactics, Tactics, ValueTactics
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.matcher import Matcher
from ridefair.street.rules.nearest import NearestRule
from ridefair.street.rules.pooling import Pools
from ridefair.street.rules.worth import (
    COLUMNS,
    ONWARD,
    OWN_GAINS,
    OWN_REQUESTS,
    PLACE,
    REFILL,
    REQUESTS,
    SURPLUS,
    ValueRule,
)
from ridefair.street.travel import Travel, drives_from

TRIPS_FOR_A_RATE = 100  # A state with this many observed trips has a rate halfway between its own and its neighbours'.
SMOOTH_MINUTES = 20  # Its neighbours are the slots within about this time.
POOL_MINUTES = 4.0  # A zone this far away counts for 1 / e of a zone next door.
SMALLEST_SHARE = 0.03  # A zone that would count for less is no neighbour.
HUB_SHARE = 0.005  # Empty cars go only to zones that, at some time, have this share of the busiest one's requests.
FIRST_WAIT = 0.35  # A car that drives on is taken to wait for this share of the time between two requests.
BY_CHANCE = 0.1  # A ride's gain is known only to about this share of its fare.


def matcher_for(forecast: Forecast, tactics: Tactics, multiplier: Array) -> Matcher:
    """For a day on which the market's arcs have these multipliers."""
    demand, own = forecast.market.demand, tactics.changed().rule
    accepted = demand.rate * acceptance(forecast.valuations, multiplier * demand.meter)
    if isinstance(own, NearestTactics):
        return Matcher(_nearest_rule(forecast, own, accepted), forecast.rides, forecast.bonus)
    return Matcher(_value_rule(forecast, own, accepted, multiplier), forecast.rides, forecast.bonus)


def _nearest_rule(forecast: Forecast, tactics: NearestTactics, accepted: Array) -> NearestRule:
    calendar = forecast.market.calendar
    (requests,) = _smoothed(forecast, forecast.by_state(accepted))
    by_minute = _by_minute(requests / calendar.slot_minutes, calendar.slot_minutes, calendar.end)
    return NearestRule(tactics, by_minute, forecast.cycle, forecast.patience, calendar.end)


def _value_rule(forecast: Forecast, tactics: ValueTactics, accepted: Array, multiplier: Array) -> ValueRule:
    calendar, travel = forecast.market.calendar, forecast.rides.travel

    def from_slots(values: Array) -> Array:
        return _by_minute(values, calendar.slot_minutes, calendar.end)

    def from_steps(values: Array) -> Array:
        return _by_minute(values, forecast.step_minutes, calendar.end)

    own_requests, own_gains = _worthwhile(forecast, tactics, accepted, multiplier)
    shares = _shares(forecast, tactics.pooling)
    requests, gains = (_with_neighbours(shares, travel, each) for each in (own_requests, own_gains))
    busiest = requests.max(axis=0)
    hubs = np.flatnonzero(busiest > HUB_SHARE * busiest.max())

    rent = tactics.time_worth * from_steps(forecast.rent) + tactics.least_rent * from_slots(forecast.earning)
    level = np.append(rent[::-1].cumsum()[::-1], 0.0)
    # If overtime were cheaper than a minute on shift, long rides would go to cars that are about to stop.
    overtime = np.maximum(rent, forecast.wage)
    table = np.zeros((calendar.end, len(forecast.market.zones), COLUMNS))
    table[:, :, REQUESTS] = from_slots(requests / calendar.slot_minutes)
    table[:, :, PLACE] = from_steps(tactics.place_worth * forecast.place)
    table[:, :, SURPLUS] = from_slots(gains / (requests + 1e-9))
    table[:, :, REFILL] = tactics.refilling * forecast.cycle * forecast.remoteness**tactics.remoteness
    middles = ((np.arange(len(forecast.place)) + 0.5) * forecast.step_minutes).astype(np.int64)
    table[:, :, ONWARD] = from_steps(_onward(travel, calendar.end, middles, level, rent, table, hubs))
    if tactics.coverage:
        table[:, :, OWN_REQUESTS] = from_slots(own_requests / calendar.slot_minutes)
        table[:, :, OWN_GAINS] = from_slots(own_gains / calendar.slot_minutes)
    pools = Pools(travel.minute_period, shares.indptr.astype(np.int64), shares.indices.astype(np.int64), shares.data)
    terms = forecast.cycle, forecast.fare, forecast.patience, calendar.end
    return ValueRule(tactics, level, rent, overtime, table, hubs, pools, *terms)


def _worthwhile(forecast: Forecast, tactics: ValueTactics, accepted: Array, multiplier: Array) -> list[Array]:
    """By slot and zone: the accepted requests that are worth a car, and what they gain beyond its worth."""
    meter, costs = forecast.market.demand.meter, forecast.costs
    gain = (multiplier + forecast.bonus) * meter - costs.driving
    gain = gain - min(tactics.time_worth, 1) * (costs.time + costs.place)
    wanted = (1 + np.tanh(gain / (BY_CHANCE * (1 + forecast.bonus) * meter) + 1)) / 2
    return _smoothed(forecast, forecast.by_state(accepted * wanted), forecast.by_state(accepted * np.maximum(gain, 0)))


def _smoothed(forecast: Forecast, requests: Array, *others: Array) -> list[Array]:
    """A fitted rate is noisy where few trips stand behind it, and borrows from the slots around it. So do `others`."""
    from scipy.ndimage import gaussian_filter1d

    market = forecast.market
    if not forecast.rides.days:
        return [requests, *others]

    def smooth(values: Array) -> Array:
        return np.asarray(gaussian_filter1d(values, SMOOTH_MINUTES / market.slot_minutes, axis=0, mode="nearest"))

    trips = smooth(requests * forecast.rides.days)
    own = trips / (trips + TRIPS_FOR_A_RATE)
    return [own * each + (1 - own) * smooth(each) for each in (requests, *others)]


def _shares(forecast: Forecast, pooling: float) -> Any:
    """How much a car in each zone counts for in each other, as a sparse array of shape (period * zone, zone)."""
    from scipy import sparse

    travel, blocks = forecast.rides.travel, []
    for period in range(travel.periods):
        minutes = travel.minutes_between_zones(period)
        share = np.where(minutes <= forecast.patience, np.exp(-minutes / POOL_MINUTES), 0.0) * pooling
        np.fill_diagonal(share, 1.0)
        blocks.append(sparse.csr_array(np.where(share < SMALLEST_SHARE, 0.0, share)))
    return sparse.vstack(blocks, format="csr")


def _with_neighbours(shares: Any, travel: Travel, own: Array) -> Array:
    """Each zone's amount with its shares of its neighbours', shape (slot, zone)."""
    pooled, zones = np.empty(own.shape), own.shape[1]
    for period in np.unique(travel.slot_period):
        slots = travel.slot_period == period
        pooled[slots] = (shares[period * zones : (period + 1) * zones] @ own[slots].T).T
    return pooled


def _by_minute(values: Array, length: float, minutes: int) -> Array:
    """Values for periods of this `length`, as a line through their middles, at each minute."""
    at = np.clip((np.arange(minutes) + 0.5) / length - 0.5, 0, len(values) - 1)
    before = at.astype(np.int64)
    part = (at - before).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(values[before] * (1 - part) + values[np.minimum(before + 1, len(values) - 1)] * part)


@kernel
def _onward(travel: Travel, end: int, times: Array, level: Array, rent: Array, table: Array, hubs: Array) -> Array:
    """At each of these times, the worth over the level of driving on from each zone to the best hub."""
    onward = np.empty((times.size, table.shape[1]))
    for step, now in enumerate(times):
        for zone in range(table.shape[1]):
            minutes, cost = drives_from(travel, now, zone)
            best = 0.0
            for hub in hubs:
                arrives = now + minutes[hub] + 1
                if hub != zone and arrives < end:
                    then = int(arrives)
                    standing = FIRST_WAIT * rent[then] / (table[then, hub, REQUESTS] + 1e-3)
                    best = max(best, level[then] + table[then, hub, PLACE] - in_cents(cost[hub]) - standing)
            onward[step, zone] = best - level[now]
    return onward
