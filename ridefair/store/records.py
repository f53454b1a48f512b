"""How markets, curves, dispatch and pay are laid out as groups of arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ridefair.curves.curves import Curves, most_cars
from ridefair.dispatch.network import Flow
from ridefair.evaluation.rehearsal import folds_needed
from ridefair.market.demand import Demand, Tables
from ridefair.market.market import Market, Places
from ridefair.market.moves import Moves, Routes
from ridefair.market.observed import Observed
from ridefair.market.plans import Dispatch, Plan, Policy, Prices
from ridefair.market.roads import Roads
from ridefair.store.groups import Group, Named, fingerprint, named

Arrays = dict[str, Named]


def labels(texts: Sequence[str]) -> Named:
    return Named(np.array(texts, np.dtypes.StringDType()), ("zone",))


def market_arrays(market: Market) -> tuple[Arrays, dict[str, Any]]:
    """A market's arrays and facts. The facts have a fingerprint of its demand alone, and one of all that plans use."""
    demand = market.demand
    riders = named(demand, "arc") | named(demand.values, "values", True) | named(demand.counts, "counts", True)
    fleet = named(market.roads, "road") | {
        "drivers": Named(market.drivers, ("slot", "zone"), "drivers who start there")
    }
    places = named(market.places, "zone") | {
        "zone": labels(market.zones),
        "zone_name": labels(market.places.name),
        "zone_outline": labels(market.places.outline),
    }
    demand_key = fingerprint(demand.known, *(array.values for array in riders.values()))
    seen = market.observed
    observed = {} if seen is None else named(seen, "observed")
    return riders | fleet | places | observed, {
        "folds": folds_needed(seen),
        "smooth_slots": 0 if seen is None else seen.smooth_slots,
        "observed_key": seen and fingerprint(seen.smooth_slots, *(array.values for array in observed.values())),
        "slots": market.slots,
        "zones": len(market.zones),
        "arcs": len(demand),
        "slot_minutes": market.slot_minutes,
        "start_minute": market.start_minute,
        "wait_cost": float(market.wait_cost),
        "known": demand.known,
        "poisson": not len(demand.counts),
        "points": int(most_cars(demand).sum()),
        "demand_key": demand_key,
        "planning_key": fingerprint(demand_key, float(market.wait_cost), *(array.values for array in fleet.values())),
    }


def load_demand(group: Group, arcs: slice = slice(None)) -> Demand:
    values, counts = (Tables(**group.fields(Tables, name)) for name in ("values", "counts"))
    demand = Demand(**group.fields(Demand, "arc", arcs), values=values, counts=counts, known=group.facts["known"])
    return demand if arcs == slice(None) else demand.take(slice(None))


def load_roads(group: Group) -> Roads:
    if not group.has("road_minutes"):  # Format 1 kept none.
        layer, slots, cost, km = (group.read(f"road_{name}") for name in ("layer", "slots", "cost", "km"))
        return Roads(layer, slots, cost, km, np.zeros(km.shape))
    return Roads(**group.fields(Roads, "road"))


def load_market(group: Group) -> Market:
    zones, name, outline = (tuple(group.read(array).tolist()) for array in ("zone", "zone_name", "zone_outline"))
    places, facts = Places(**group.fields(Places, "zone"), name=name, outline=outline), group.facts
    observed = None
    if facts.get("observed_key"):  # Format 1 kept no observed days.
        observed = Observed(**group.fields(Observed, "observed"), smooth_slots=facts["smooth_slots"])
    return Market(
        zones, load_roads(group), load_demand(group), places, group.read("drivers"),
        facts["slot_minutes"], facts["wait_cost"], facts["start_minute"], observed,
    )  # fmt: skip


def load_curves(blocks: Sequence[Group]) -> Curves:
    return Curves.join([Curves(**block.fields(Curves, "curve")) for block in blocks])


def dispatch_arrays(dispatch: Dispatch, flow: Flow) -> Arrays:
    return (
        named(dispatch, "dispatch")
        | named(dispatch.prices, "posted")
        | named(dispatch.moves, "move")
        | named(flow, "flow")
    )


def load_dispatch(group: Group) -> Dispatch:
    prices, moves = Prices(**group.fields(Prices, "posted")), Moves(**group.fields(Moves, "move"))
    return Dispatch(prices, moves, **group.fields(Dispatch, "dispatch"))


def load_flow(group: Group) -> Flow:
    return Flow(**group.fields(Flow, "flow"))


def pay_arrays(plan: Plan) -> Arrays:
    return named(plan, "plan") | (named(plan.routes, "route") if plan.routes is not None else {})


def load_plan(market: Market, dispatch: Group, pay: Group) -> Plan:
    policy = Policy(**pay.facts["figures"]["policy"])
    routes = None if policy.live else Routes(**pay.fields(Routes, "route"))
    return Plan(market, policy, load_dispatch(dispatch), routes, **pay.fields(Plan, "plan"))
