"""Seeded markets for tests, and plain ways to get the answers that the product gets cleverly."""

import functools
import itertools
import json
import subprocess
import sys
from collections import Counter

import numpy as np
import polars as pl
from scipy import optimize, stats

from ridefair import make_market
from ridefair.planning.policies import dispatch_policy
from ridefair.store.plain import plain


def table(columns, rows):
    columns = columns.split()
    if not rows:
        return pl.DataFrame(schema=dict.fromkeys(columns, pl.String))
    return pl.DataFrame(rows, schema=columns, orient="row", infer_schema_length=None, strict=False)


def market_of(slots, travel, drivers, orders=None, demand=None, values=None, wait_cost=0):
    """A market from lists of rows. A travel row is origin, destination, slots, cost, and optionally km and slot."""
    travel = [(*row[:3], float(row[3]), float((*row, 1)[4]), row[5] if len(row) > 5 else None) for row in travel]
    given = {
        "orders": ("slot origin destination value", orders),
        "demand": ("slot origin destination rate mean sd", demand),
        "values": ("origin destination value share", values),
    }
    return make_market(
        slots=slots,
        wait_cost=wait_cost,
        travel=table("origin destination slots cost km slot", travel),
        drivers=table("zone slot count", drivers),
        **{name: table(columns, rows) for name, (columns, rows) in given.items() if rows is not None},
    )


def random_market(seed, kind="orders", zones=3, slots=3, drivers=3, requests=2.0):
    """Ties, wait costs, missing roads, late starters, and travel that changes by slot."""
    random = np.random.default_rng(seed)
    names = [f"z{zone}" for zone in range(zones)]

    def road(origin, destination):
        return (origin, destination, int(random.integers(1, 3)), int(random.integers(0, 4)), int(random.integers(1, 6)))

    ring = set(zip(names, np.roll(names, 1).tolist(), strict=True))
    pairs = [pair for pair in itertools.product(names, names) if pair in ring or random.random() < 0.6]
    travel = [road(*pair) for pair in pairs]
    if seed % 2:
        travel += [(*road(*pair), int(random.integers(slots))) for pair in pairs if random.random() < 0.4]
    starts = Counter(
        (str(random.choice(names)), int(random.integers(slots)) * (random.random() < 0.4)) for _ in range(drivers)
    )
    arcs = [(slot, *pair) for slot in range(slots) for pair in pairs if random.random() < 0.6]
    riders = {}
    if kind == "orders":
        riders["orders"] = [
            (*arc, int(random.choice([2, 3, 3, 5, 5, 12]))) for arc in arcs for _ in range(random.poisson(requests))
        ]
    else:
        riders["demand"] = [
            (*arc, random.exponential(requests), random.uniform(2, 14), random.uniform(0, 4)) for arc in arcs
        ]
    if kind == "values":
        riders["values"] = [
            (*pair, float(value), share)
            for pair in pairs[::2]
            for value, share in ((random.integers(15, 25), 0.15), (random.integers(3, 8), 0.85))
        ]
    fleet = [(zone, int(slot), count) for (zone, slot), count in starts.items()]
    return market_of(slots, travel, fleet, wait_cost=float(random.choice([0, 0, 1, 2.5])), **riders)


def city(seed=0, side=4, slots=6, drivers=60, requests=400):
    """A square city whose riders flow toward one corner, so that cars have a reason to drive empty."""
    random = np.random.default_rng(seed)
    places = list(itertools.product(range(side), repeat=2))
    pairs = [(a, b, 1 + 2 * float(np.hypot(a[0] - b[0], a[1] - b[1]))) for a in places for b in places]
    weight = np.array([np.exp(-km / 5 - sum(b) / side) * random.lognormal(0, 0.6) for _, b, km in pairs])
    means = [(3 + 1.4 * km) * random.lognormal(0, 0.12) for *_, km in pairs]

    def name(place):
        return f"{place[0]}-{place[1]}"

    return market_of(
        slots,
        [(name(a), name(b), int(np.ceil(km / 5)), 0.4 * km, km) for a, b, km in pairs],
        [
            (name(place), 0, int(count))
            for place, count in zip(places, random.multinomial(drivers, [1 / side**2] * side**2), strict=True)
        ],
        demand=[
            (slot, name(a), name(b), requests / slots * share, mean, 0.25 * mean)
            for slot in range(slots)
            for (a, b, _), share, mean in zip(pairs, weight / weight.sum(), means, strict=True)
            if random.random() < 0.9
        ],
    )


def make_plan(market, policy):
    """A plan and its figures from the stages alone, with no store and no graph."""
    rule = dispatch_policy(policy)
    tariff, start = (None, None) if policy.prices == "optimal" else rule.tariff(market, policy.prices == "tariff")
    curves = rule.curves(market.demand, tariff and tariff.prices(market, market.demand))
    found = rule.dispatch(market, curves, tariff, start, ())
    plan, fair = rule.plan.paid(market, policy, found.dispatch)
    return plan, plain(found.figures.with_pay(plan.sign_off(fair)))


def expected_riders(cars, mean):
    return float(stats.poisson.sf(np.arange(cars), mean).sum())


def best_gaussian_income(cars, rate, mean, sd):
    """By a grid over prices, then a bounded search around its best point."""

    def income(price):
        return price * expected_riders(cars, rate * stats.norm.sf(price, mean, sd))

    grid = np.linspace(0, max(mean, 0) + 8 * sd, 60)
    best = int(np.argmax([income(price) for price in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 59)]
    return -optimize.minimize_scalar(
        lambda price: -income(price), bounds=bounds, method="bounded", options={"xatol": 1e-10}
    ).fun


def enumerated_revenue(market, income=None):
    """The best revenue over every way to send every driver. `income(arc, cars)` defaults to known orders' best."""
    if income is None:
        orders = market.demand.orders()
        values = {}
        for *arc, value in zip(orders.slot, orders.origin, orders.destination, orders.value, strict=True):
            values.setdefault(tuple(arc), []).append(value)

        def income(arc, cars):
            return max(
                [0, *(value * (rank + 1) for rank, value in enumerate(sorted(values.get(arc, []))[::-1][:cars]))]
            )

    zones, roads = range(len(market.zones)), market.roads

    @functools.cache
    def best(slot, cars):
        if slot == market.slots:
            return 0.0
        travel, cost = roads.slots[roads.layer[slot]], roads.cost[roads.layer[slot]]
        free = [zone for when, zone in cars if when == slot]
        choices = [["wait", "leave", *(to for to in zones if travel[zone, to])] for zone in free]
        results = []
        for choice in itertools.product(*choices):
            drives = Counter((zone, to) for zone, to in zip(free, choice, strict=True) if to not in ("wait", "leave"))
            gain = sum(income((slot, *pair), count) - count * cost[pair] for pair, count in drives.items())
            later = [car for car in cars if car[0] > slot] + [
                (slot + int(travel[pair]), pair[1]) for pair in drives.elements()
            ]
            later += [(slot + 1, zone) for zone, to in zip(free, choice, strict=True) if to == "wait"]
            results.append(gain - market.wait_cost * choice.count("wait") + best(slot + 1, tuple(sorted(later))))
        return max(results)

    starts = [state for state in itertools.product(range(market.slots), zones) for _ in range(market.drivers[state])]
    return best(0, tuple(starts))


def whole_program_optimum(market, curves):
    """The ironed optimum, from one plain linear program with every edge in it."""
    zones, demand, edges = len(market.zones), market.demand, []
    arc_of = {arc: index for index, arc in enumerate(zip(demand.slot, demand.origin, demand.destination, strict=True))}
    size = curves.sizes() if curves.cars.size else np.ones(curves.gain.size)
    for slot, zone in itertools.product(range(market.slots), range(zones)):
        edges += [((slot, zone), (slot + 1, zone), -market.wait_cost, None), ((slot, zone), (market.slots, 0), 0, None)]
        for to in range(zones):
            slots, cost, _ = market.roads.at(slot, zone, to)
            if slots:
                edges.append(((slot, zone), (slot + slots, to), -cost, None))
                arc = arc_of.get((slot, zone, to))
                points = range(*curves.start[arc : arc + 2]) if arc is not None else ()
                edges += [
                    ((slot, zone), (slot + slots, to), curves.gain[point] - cost, size[point]) for point in points
                ]
    matrix = np.zeros((market.states + 1, len(edges)))
    for column, (start, end, _, _) in enumerate(edges):
        matrix[market.state(*start), column] += 1
        matrix[market.state(*end), column] -= 1
    profit, bounds = np.array([edge[2] for edge in edges]), [(0, edge[3]) for edge in edges]
    return -optimize.linprog(-profit, A_eq=matrix[:-1], b_eq=market.drivers.ravel(), bounds=bounds).fun


def ironed_revenue(market, curves, flow):
    """What a flow's own cars earn on the ironed curves. It must take every driver from their start to the finish."""
    zones, demand, revenue = len(market.zones), market.demand, 0.0
    arc_of = {arc: index for index, arc in enumerate(zip(demand.slot, demand.origin, demand.destination, strict=True))}
    size = curves.sizes() if curves.cars.size else np.ones(curves.gain.size)
    left = np.append(market.drivers.ravel(), 0.0)
    for state, way, cars in zip(flow.state, flow.way, flow.cars, strict=True):
        slot, zone = divmod(state, zones)
        if way < zones:
            (slots, cost, _), to = market.roads.at(slot, zone, way), way
        else:
            slots, cost, to = (1, market.wait_cost, zone) if way == zones else (market.slots, 0, zone)
        assert slots > 0 and cars > 0
        left[state] -= cars
        left[market.state(slot + slots, to)] += cars
        revenue -= cars * cost
        if (arc := arc_of.get((slot, zone, way))) is not None:
            own = slice(*curves.start[arc : arc + 2])
            revenue += np.maximum(curves.gain[own], 0) @ np.clip(cars - np.cumsum(size[own]) + size[own], 0, size[own])
    assert np.abs(left[:-1]).max() < 1e-5
    return revenue


def referee(shared, *arguments):
    """The independent checker's figures. It must find no fault."""
    done = subprocess.run([sys.executable, shared / "referee.py", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])
