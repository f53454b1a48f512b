"""From the circulation's values to a day's prices, and to the guide that a dispatcher works by."""

import dataclasses

import numpy as np

from ridefair.compiled import kernel
from ridefair.curves.valuations import Valuations, acceptance, best_prices
from ridefair.dispatch.multipliers import best_surge
from ridefair.market.arrays import Array
from ridefair.market.demand import Demand
from ridefair.market.market import Market
from ridefair.market.meter import Multipliers, Rules
from ridefair.street.circulation import cycles, mean_cycle, rents
from ridefair.street.days import Street
from ridefair.street.pooling import Pool
from ridefair.street.rides import Rides, cheap_fare, ride_cost
from ridefair.street.streets import Streets
from ridefair.street.tactics import Tactics
from ridefair.street.worth import COLUMNS, ONWARD, OWN_GAINS, OWN_REQUESTS, PLACE, REQUESTS, SURPLUS, Guide

TRIPS_FOR_A_RATE = 100  # A state with this many observed trips has a rate halfway between its own and its neighbours'.
POOL_MINUTES = 4.0  # A zone this far away counts for 1 / e of a zone next door.
SMALLEST_SHARE = 0.03
HUB_SHARE = 0.02  # Empty cars go only to zones that, at some time, have this share of the busiest one's requests.
FIRST_WAIT = 0.35  # A car that drives on is taken to wait for this share of the time between two requests.
BY_CHANCE = 0.1  # A ride's gain is known only to about this share of its fare.
PRICED_AT_ONCE = 200_000  # Arcs.


class Forecast:
    """All that follows from a market and its values. `bonus` is the one that the values were solved with."""

    def __init__(self, market: Market, rides: Rides, streets: Streets, value: Array, bonus: float) -> None:
        from scipy.ndimage import gaussian_filter1d

        self.market, self.rides, self.streets, self.bonus = market, rides, streets, bonus
        demand, self.step_minutes = market.demand, market.minutes / len(value)
        self.state, self.valuations = market.state(demand.slot, demand.origin), Valuations.of(demand)
        self.cycle = mean_cycle(demand, cycles(market, rides, demand)[0])
        self.fare = (1 + bonus) * (float(np.average(demand.meter, weights=demand.rate + 1e-12)) if len(demand) else 1.0)

        requests = np.repeat(self._by_state(demand.rate), len(value) // market.slots, axis=0)
        self.rent = rents(value, requests, self.step_minutes, self.cycle)
        place = value - np.average(value, 1, requests + 1e-12)[:, None]
        self.place = gaussian_filter1d(place, 1.0, axis=0, mode="nearest")
        self.costs = self._costs(demand)

        shifts, middle = market.shifts(), (np.arange(market.slots) + 0.5) * market.slot_minutes
        on_duty = np.searchsorted(np.sort(shifts.start), middle) - np.searchsorted(np.sort(shifts.until), middle)
        offered = demand.rate * acceptance(self.valuations, demand.meter) * demand.meter * (1 + bonus)
        earning = np.bincount(demand.slot, offered, market.slots) / market.slot_minutes / np.maximum(on_duty, 1)
        self.earning = np.minimum(earning, self.fare / self.cycle)  # (slot,) What a car could earn in a minute.
        accepted = demand.rate * acceptance(self.valuations, demand.meter)
        profit = float((accepted * (demand.meter - self.costs[0])).sum())
        # Overtime is paid at the fleet's mean net a minute, which is at most this.
        minutes = max((shifts.until - shifts.start).sum(), accepted.sum() * self.cycle, 1.0)
        self.wage = max(profit / minutes, 0.0)
        self.cheap_fare = cheap_fare(market)
        self.nearness = np.exp(-streets.minutes[0] / POOL_MINUTES) * (streets.minutes[0] <= streets.patience)

    def _by_state(self, amounts: Array) -> Array:
        return np.bincount(self.state, amounts, self.market.states).astype(float).reshape(self.market.drivers.shape)

    def _costs(self, demand: Demand) -> tuple[Array, Array, Array]:
        """What a ride on each arc costs: in driving, in the car's time, and by where it leaves the car."""
        market = self.market
        held, pickup = cycles(market, self.rides, demand)
        start = (demand.slot + 0.5) * market.slot_minutes
        # A ride that runs past the day's end counts in part, in its fare and its minutes alike. So rent goes on there.
        edges = np.append(np.arange(self.rent.size + 1) * self.step_minutes, market.minutes + held.max(initial=0.0) + 1)
        paid = np.append(0, np.cumsum(np.append(self.rent, self.rent[-1]) * np.diff(edges)))
        time = np.interp(start + held, edges, paid) - np.interp(start, edges, paid)
        on_duty = np.clip((market.minutes - start - held) / market.slot_minutes + 0.5, 0, 1)
        step = [
            np.minimum(minute / self.step_minutes, self.rent.size - 1).astype(np.int64)
            for minute in (start, start + held)
        ]
        place = self.place[step[0], demand.origin] - on_duty * self.place[step[1], demand.destination]
        arcs = demand.slot, demand.origin, demand.destination
        driving = ride_cost(market, *arcs, self.rides.expected_km(*arcs, demand.meter)) + pickup
        return driving, time, place

    def pricing(self, rules: Rules, tactics: Tactics) -> Multipliers:
        """How arcs are priced under these rules. A surge is each slot's best single multiplier."""
        rules = Rules() if tactics.at_the_meter else rules
        free, demand = rules.multipliers(tactics.price_bonus), self.market.demand
        if not rules.surge:
            return free
        break_even = _break_even(demand, self.costs, tactics)

        def gain(surge: Array) -> Array:
            price = surge[demand.slot] * demand.meter
            gains = demand.rate * acceptance(self.valuations, price) * (price - break_even)
            return np.bincount(demand.slot, gains, self.market.slots)

        return dataclasses.replace(free, surge=best_surge(gain, free, self.market.slots).tolist())

    def multipliers(self, pricing: Multipliers, tactics: Tactics, demand: Demand | None = None) -> Array:
        """The multiplier of each of the market's arcs, or of these: the best markup on what the ride costs."""
        if demand is not None and len(demand) > PRICED_AT_ONCE:
            blocks = (slice(first, first + PRICED_AT_ONCE) for first in range(0, len(demand), PRICED_AT_ONCE))
            return np.concatenate([self.multipliers(pricing, tactics, demand.take(block)) for block in blocks])
        arcs = self.market.demand if demand is None else demand
        if pricing.fixed:
            return pricing.of(arcs, arcs.meter)
        break_even = _break_even(arcs, self.costs if demand is None else self._costs(demand), tactics)
        return pricing.of(arcs, best_prices(Valuations.of(arcs), break_even))

    def street(self, tactics: Tactics, multiplier: Array) -> Street:
        """The dispatcher for a day on which the market's arcs have these multipliers."""
        from scipy import sparse

        market, streets = self.market, self.streets
        end, zones = streets.layer.size, len(market.zones)
        share = self.nearness * (0.0 if tactics.nearest else tactics.pooling)
        np.fill_diagonal(share, 1.0)
        pool = sparse.csr_array(np.where(share < SMALLEST_SHARE, 0.0, share))
        own = self._worthwhile(tactics, multiplier)
        requests, surplus = ((pool @ each.T).T for each in own)
        busiest = requests.max(axis=0)
        hubs = np.flatnonzero(busiest > HUB_SHARE * busiest.max())

        least_rent = tactics.least_rent * _by_minute(self.earning, market.slot_minutes, end)
        rent = tactics.time_worth * _by_minute(self.rent, self.step_minutes, end) + least_rent
        level = np.append(rent[::-1].cumsum()[::-1], 0.0)
        # If overtime were cheaper than a minute on shift, long rides would go to cars that are about to stop.
        overtime = np.maximum(rent, self.wage)
        table = np.zeros((end, zones, len(COLUMNS)))
        table[:, :, REQUESTS] = _by_minute(requests / market.slot_minutes, market.slot_minutes, end)
        if not tactics.nearest:
            table[:, :, PLACE] = _by_minute(tactics.place_worth * self.place, self.step_minutes, end)
            table[:, :, SURPLUS] = _by_minute(surplus / (requests + 1e-9), market.slot_minutes, end)
            middles = ((np.arange(len(self.place)) + 0.5) * self.step_minutes).astype(np.int64)
            onward = _onward(streets, middles, level, rent, table, hubs)
            table[:, :, ONWARD] = _by_minute(onward, self.step_minutes, end)
        if tactics.coverage:
            for column, each in zip((OWN_REQUESTS, OWN_GAINS), own, strict=True):
                table[:, :, column] = _by_minute(each / market.slot_minutes, market.slot_minutes, end)
        neighbours = Pool(pool.indptr.astype(np.int64), pool.indices.astype(np.int64), pool.data)
        guide = Guide(
            level, rent, overtime, table, hubs, neighbours, self.cycle, self.fare, Tactics(*map(float, tactics))
        )
        return Street(market, self.rides, streets, guide, self.bonus, self.cheap_fare)

    def _worthwhile(self, tactics: Tactics, multiplier: Array) -> tuple[Array, Array]:
        """By slot and zone: the accepted requests that are worth a car, and what they gain beyond its worth."""
        from scipy.ndimage import gaussian_filter1d

        market, demand, (driving, time, place) = self.market, self.market.demand, self.costs
        accepted = demand.rate * acceptance(self.valuations, multiplier * demand.meter)
        gain = (multiplier + self.bonus) * demand.meter - driving - min(tactics.time_worth, 1) * (time + place)
        wanted = 1.0 if tactics.nearest else (1 + np.tanh(gain / (BY_CHANCE * (1 + self.bonus) * demand.meter) + 1)) / 2
        requests, surplus = self._by_state(accepted * wanted), self._by_state(accepted * np.maximum(gain, 0))
        if market.observed is None:
            return requests, surplus
        # A fitted rate is noisy where few trips stand behind it, and borrows from the slots around it.
        trips = requests * market.observed.date.size
        smooth = [
            gaussian_filter1d(each, 20 / market.slot_minutes, axis=0, mode="nearest")
            for each in (requests, surplus, trips)
        ]
        own = smooth[2] / (smooth[2] + TRIPS_FOR_A_RATE)
        return own * requests + (1 - own) * smooth[0], own * surplus + (1 - own) * smooth[1]

    def bound(self, rules: Rules, volume: float) -> float:
        """What no dispatch could expect to beat within these rules, at this `volume` or more, by duality.

        Cars are let appear wherever they are wanted, and pay a rent for each minute. Each request is priced alone.
        """
        return min(self._bound(rules, volume, share) for share in (0.0, 0.6, 0.8, 1.0, 1.2))

    def _bound(self, rules: Rules, volume: float, share: float) -> float:
        market, demand, streets, pricing = self.market, self.market.demand, self.streets, rules.multipliers()
        edges = np.arange(self.rent.size + 1) * self.step_minutes
        paid, shifts = np.append(0, np.cumsum(share * self.rent * self.step_minutes)), market.shifts()
        # A car whose last ride runs past its shift's end is at work for that long too.
        longest = streets.patience + streets.minutes[np.isfinite(streets.minutes)].max(initial=0.0)
        total = float((np.interp(shifts.until + longest, edges, paid) - np.interp(shifts.start, edges, paid)).sum())
        nodes, weights = np.polynomial.hermite_e.hermegauss(5)
        spread, arcs = self.rides.fare_spread, (demand.slot, demand.origin, demand.destination)
        made = (demand.slot + 0.5) * market.slot_minutes
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            size = np.exp(spread * node - spread**2 / 2)
            minutes = self.rides.expected(*arcs, size * demand.meter)
            driving = ride_cost(market, *arcs, self.rides.expected_km(*arcs, size * demand.meter))
            starts = (made, made + streets.patience + market.slot_minutes / 2)
            rent = np.minimum(
                *(np.interp(start + minutes, edges, paid) - np.interp(start, edges, paid) for start in starts)
            )
            break_even = (driving + rent) / size - self.bonus * demand.meter
            price = np.clip(best_prices(self.valuations, break_even), *pricing.bounds(demand))
            gains = demand.rate * acceptance(self.valuations, price) * np.maximum(price - break_even, 0.0)
            total += weight * size * float(gains.sum())
        return total - self.bonus * volume


def _break_even(demand: Demand, costs: tuple[Array, Array, Array], tactics: Tactics) -> Array:
    driving, time, place = costs
    return driving + tactics.price_time * time + tactics.price_place * place - tactics.price_bonus * demand.meter


def _by_minute(values: Array, length: float, minutes: int) -> Array:
    """Values for periods of this `length`, as a line through their middles, at each minute."""
    at = np.clip((np.arange(minutes) + 0.5) / length - 0.5, 0, len(values) - 1)
    before = at.astype(np.int64)
    part = (at - before).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(values[before] * (1 - part) + values[np.minimum(before + 1, len(values) - 1)] * part)


@kernel
def _onward(streets: Streets, minutes: Array, level: Array, rent: Array, table: Array, hubs: Array) -> Array:
    """At each of these minutes, the worth over the level of driving on from each zone to the best hub."""
    onward = np.empty((minutes.size, table.shape[1]))
    for step, now in enumerate(minutes):
        layer = streets.layer[now]
        for zone in range(table.shape[1]):
            best = 0.0
            for hub in hubs:
                arrives = now + streets.minutes[layer, zone, hub] + 1
                if hub != zone and arrives < rent.size:
                    then = int(arrives)
                    standing = FIRST_WAIT * rent[then] / (table[then, hub, REQUESTS] + 1e-3)
                    best = max(best, level[then] + table[then, hub, PLACE] - streets.cost[layer, zone, hub] - standing)
            onward[step, zone] = best - level[now]
    return onward
