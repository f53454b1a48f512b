"""The value of a car in each zone through the day, from the fluid circulation with true durations.

Each slot is cut into short *steps*. A ride holds its car for its pick-up, its own minutes and a little idling. That is
rounded to whole steps without bias, and its reward is then corrected by the rent of the minutes that rounding added or
took. Drivers whose shifts end early leave through one more zone, which pays more for them than they could earn.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ridefair import limits
from ridefair.curves.curves import Curves
from ridefair.curves.fluid import fluid_curves
from ridefair.flow.circulation import near_flow, solve_flow
from ridefair.flow.network import Flow, Network
from ridefair.market.arrays import Array, read_only
from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places
from ridefair.market.meter import Multipliers
from ridefair.market.roads import Roads
from ridefair.street.fleet import Cars
from ridefair.street.rides import Rides

STEP_MINUTES, LONGEST_STEP = 5.0, 7.5
USUAL_ARCS = 3e6  # Past this many steps x zones x zones, steps grow toward the longest.
EXACT_ARCS = 3e5
IDLE_MINUTES = 1.5  # Between two rides, even in a busy zone: moves begin only at whole minutes.
SMOOTH_MINUTES = 10.0


class Valued(NamedTuple):
    value: Array  # (step, zone) For a car that is free in the middle of the step.
    flow: Flow  # It can start a later solve.


def steps_a_slot(market: Market) -> int:
    zones, slots = len(market.zones) + 1, market.slots
    wanted = min(round(market.slot_minutes / STEP_MINUTES), int(USUAL_ARCS / (slots * zones**2)))
    wanted = max(wanted, math.ceil(market.slot_minutes / LONGEST_STEP))
    most = min(limits.SLOTS // slots, limits.STATES // (slots * zones), limits.POSSIBLE_ARCS // (slots * zones**2))
    return max(min(wanted, most, limits.ARCS // (2 * len(market.demand) + 1)), 1)


def car_values(
    market: Market, rides: Rides, multipliers: Multipliers, cars: Cars, earlier: Valued | None = None, now: float = 0
) -> Valued:
    """Values for these cars and the market's demand. From an `earlier` solve, only the steps from `now` are solved.

    A large stretch of a week is solved only nearly. Its last cars would take most of the time, and hardly move a value.
    """
    grid = _Grid(market, rides, cars, now if earlier else 0)
    large = market.week_minute is not None and grid.steps * grid.zones**2 > EXACT_ARCS
    solve = near_flow if large else solve_flow
    curves = fluid_curves(grid.demand, multipliers)

    def network(rent: Array) -> Network:
        further = multipliers.bonus * grid.demand.meter - grid.pickup_cost + rent[grid.demand.slot] * grid.added
        return grid.network(grid.within_the_day(curves.rewarded(further)))

    if earlier is None:
        start = solve(network(np.zeros(grid.steps)))
        # That solve has spread each ride's reward over its rounded minutes.
        rent = grid.stretch * rents(grid.by_step(start), grid.requests, grid.minutes, grid.cycle)
    else:
        start, everywhere = grid.rest_of(earlier.flow), np.broadcast_to(grid.requests.sum(axis=0), earlier.value.shape)
        rent = rents(earlier.value, everywhere, grid.minutes, grid.cycle)[grid.first :]
    flow = solve(network(rent), start)
    value = grid.by_step(flow)
    # Steps that have passed go on at the first one's rent, so that smoothing finds no cliff there.
    if grid.steps * grid.minutes > 2 * grid.cycle:
        rent = rents(value, grid.requests, grid.minutes, grid.cycle)
    fall = rent[0] * grid.minutes
    return Valued(np.concatenate([value[0] + fall * np.arange(grid.first, 0, -1)[:, None], value]), flow)


def _falls(value: Array, requests: Array) -> Array:
    """What a car loses by idling through each step, on average over where requests are. The last loses all."""
    return np.maximum(np.average(value - np.append(value[1:], 0 * value[:1], axis=0), 1, requests + 1e-12), 0.0)


def rents(value: Array, requests: Array, step_minutes: float, cycle: float) -> Array:
    """The worth of a car's minute in each step. The day's last rides blur it, so the rent before them is held."""
    from scipy.ndimage import gaussian_filter1d

    fall = _falls(value, requests)
    steps = math.ceil(cycle / step_minutes)
    last = max(fall.size - steps, 1)
    fall[last:] = fall[max(last - steps, 0) : last].mean()
    return np.asarray(gaussian_filter1d(fall / step_minutes, SMOOTH_MINUTES / step_minutes, mode="nearest"))


def cycles(rides: Rides, demand: Demand) -> tuple[Array, Array]:
    """How long a ride on each arc holds its car, and what its pick-up costs."""
    pickup = rides.travel.pickups(demand.slot, demand.origin, demand.origin)
    return rides.expected(*demand.arcs, demand.meter).minutes + pickup.minutes + IDLE_MINUTES, pickup.cost


def mean_cycle(demand: Demand, minutes: Array) -> float:
    return float(np.average(minutes, weights=demand.rate + 1e-12)) if len(demand) else STEP_MINUTES


class _Grid:
    """The market on the grid of steps, from the step that holds `now`."""

    def __init__(self, market: Market, rides: Rides, cars: Cars, now: float) -> None:
        each, demand, zones = steps_a_slot(market), market.demand, len(market.zones)
        self.zones, self.minutes = zones, market.slot_minutes / each
        self.first = min(int(now / self.minutes), market.slots * each - 1)
        self.steps = market.slots * each - self.first
        held, pickup_cost = cycles(rides, demand)
        self.cycle = mean_cycle(demand, held)

        step = (demand.slot[:, None] * each + np.arange(each) - self.first).ravel()
        order = np.argsort(step, kind="stable")[np.count_nonzero(step < 0) :]
        step, arc = step[order], order // each
        ends = step, demand.origin[arc], demand.destination[arc]
        plain = Demand.gaussian(*ends, demand.rate[arc] / each, demand.mean[arc], demand.sd[arc])
        self.demand = dataclasses.replace(plain, meter=demand.meter[arc])
        self.requests = np.bincount(step * zones + ends[1], plain.rate, self.steps * zones).reshape(-1, zones)
        self.roads = self._roads(market, rides, held, each)
        self.pickup_cost, self.added = pickup_cost[arc], self.roads.at(*ends)[0] * self.minutes - held[arc]
        self.stretch = 1 + float((plain.rate * self.added).sum() / (plain.rate.sum() + 1e-12)) / self.cycle

        start = np.maximum(np.rint(cars.free_at / self.minutes).astype(np.int64) - self.first, 0)
        # A driver's last ride runs past their shift's end, by half a cycle on average. Leaving takes a step.
        leaves = np.rint((cars.until + self.cycle / 2) / self.minutes).astype(np.int64) - self.first
        working = (start < self.steps) & (np.maximum(cars.free_at, now) < cars.until)
        state = (start * (zones + 1) + rides.ways.zone[cars.place])[working]
        self.drivers = np.bincount(state, minlength=self.steps * (zones + 1)).reshape(self.steps, -1)
        self.leaving = np.bincount(np.clip(leaves + 1, start + 1, self.steps)[working], minlength=self.steps + 1)[:-1]

    def _roads(self, market: Market, rides: Rides, held: Array, each: int) -> Roads:
        roads, demand, zones = market.roads, market.demand, self.zones
        minutes = roads.durations(market.slot_minutes) + rides.travel.inside.minutes[:, :, None] + IDLE_MINUTES
        road = np.ravel_multi_index((roads.layer[demand.slot], demand.origin, demand.destination), minutes.shape)
        weight = np.bincount(road, demand.rate, minutes.size)
        minutes.flat[weight > 0] = (np.bincount(road, demand.rate * held, minutes.size) / (weight + 1e-300))[weight > 0]
        exact = minutes / self.minutes

        def rounded(steps: Array, shift: float) -> Array:
            return np.clip(np.floor(steps + shift), 1, limits.SLOTS + 1)

        used, weight = exact.ravel()[weight > 0], weight[weight > 0]
        shifts = sorted(np.linspace(0, 1, 21), key=lambda shift: abs(shift - 0.5))
        shift = min(shifts, key=lambda shift: abs((weight * (rounded(used, shift) - used)).sum()))
        travel = np.pad(np.where(roads.slots > 0, rounded(exact, shift), 0), ((0, 0), (0, 1), (0, 1)))
        cost = np.pad(roads.cost, ((0, 0), (0, 1), (0, 1)))
        travel[:, :zones, zones], travel[:, zones, zones] = 1, limits.SLOTS + 1
        return Roads(np.repeat(roads.layer, each)[self.first :], travel, cost, cost, 0 * cost)

    def within_the_day(self, curves: Curves) -> Curves:
        """A ride earns only the share of its profit that its steps before the day's end make up."""
        steps, cost, _ = self.roads.at(*self.demand.arcs)
        share = np.minimum((self.steps - self.demand.slot - 0.5) / steps, 1.0)
        share, cost = (np.repeat(each, np.diff(curves.start)) for each in (share, cost))
        return dataclasses.replace(curves, gain=cost + share * (curves.gain - cost))

    def network(self, curves: Curves) -> Network:
        """With the exits of drivers among the arcs. They have no say in its typical price."""
        zones, demand = self.zones + 1, self.demand
        plain = dataclasses.replace(demand, meter=np.zeros(0))
        market = Market(tuple(map(str, range(zones))), self.roads, plain, Places.unknown(zones), self.drivers)
        network = Network.of(market, curves)
        step = np.flatnonzero(self.leaving)
        if not step.size:
            return network
        richest = np.zeros(self.steps)
        np.maximum.at(richest, demand.slot, curves.gain[curves.start[:-1]] / self.roads.at(*self.demand.arcs)[0])
        reward = np.cumsum(richest[::-1])[::-1][step - 1] + curves.gain.max(initial=0.0) + network.scale
        state = step * zones + self.zones
        arc, point = network.first_arc[state], network.start[network.first_arc[state]]
        before = np.searchsorted(state, np.arange(network.first_arc.size))
        start = np.append(0, np.cumsum(np.insert(np.diff(network.start), arc, 1)))
        return network._replace(
            first_arc=network.first_arc + before,
            destination=read_only(np.insert(network.destination, arc, self.zones), np.int32),
            start=read_only(start, np.int64),
            gain=read_only(np.insert(network.gain, point, reward), np.float64),
            size=read_only(np.insert(network.size, point, self.leaving[step]), np.float64),
        )

    def by_step(self, flow: Flow) -> Array:
        return flow.value[:-1].reshape(self.steps, -1)[:, : self.zones]

    def rest_of(self, whole: Flow) -> Flow:
        """A flow over all steps, without those that have passed."""
        passed = self.first * (self.zones + 1)
        kept = whole.state >= passed
        return Flow(whole.state[kept] - passed, whole.way[kept], whole.cars[kept], whole.value[passed:])
