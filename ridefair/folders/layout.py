"""How markets, curves, dispatch and pay are laid out as groups of arrays."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ridefair.curves.curves import Curves, most_cars
from ridefair.evaluation.rehearsal import folds_needed
from ridefair.flow.network import Flow
from ridefair.folders.tactics import tactics_of_format_3
from ridefair.market.demand import Demand, Tables
from ridefair.market.market import Market, Places
from ridefair.market.mix import Mix
from ridefair.market.moves import Moves, Routes
from ridefair.market.network import RoadNetwork
from ridefair.market.observed import Observed
from ridefair.market.plans import CarValues, Dispatch, Plan, Prices, TrainedDispatch
from ridefair.market.roads import Roads
from ridefair.market.stops import Stops
from ridefair.market.tactics import NamedTactics, Tactics
from ridefair.planning.figures import PayFigures, SlotFigures, StreetFigures
from ridefair.planning.plans import PaidPlan
from ridefair.planning.policies import DemandKind, plan_kind
from ridefair.records import optional
from ridefair.store.fingerprints import fingerprint
from ridefair.store.groups import Group, Named, named

Arrays = dict[str, Named]


@dataclass(frozen=True, kw_only=True)
class MarketFacts(DemandKind):
    """A stored market's settings, its size, and fingerprints of its parts."""

    slots: int
    zones: int
    arcs: int
    slot_minutes: int | float
    start_minute: int | None
    wait_cost: float
    points: int
    demand_key: str
    planning_key: str  # Of all that `load_bare_market` gives.
    observed_key: str | None = None  # Format 1 kept no observed days.
    smooth_slots: int = 0
    folds: int = 0
    timezone: str | None = optional()
    stops_key: str | None = optional()
    drawn_points: bool | None = optional()
    whole_week: bool | None = optional()
    mix: Mix | None = optional()


@dataclass(frozen=True)
class SlotFacts:
    figures: SlotFigures
    gathering_seconds: float
    solving_seconds: float


@dataclass(frozen=True)
class StreetFacts:
    figures: StreetFigures
    gathering_seconds: float
    solving_seconds: float
    tactics: NamedTactics
    status_quo: NamedTactics
    bonus: float


DispatchFacts = SlotFacts | StreetFacts


@dataclass(frozen=True)
class PayFacts:
    figures: PayFigures
    solving_seconds: float = 0.0


def labels(texts: Sequence[str]) -> Named:
    return Named(np.array(texts, np.dtypes.StringDType()), ("zone",))


def market_arrays(market: Market) -> tuple[Arrays, MarketFacts]:
    demand = market.demand
    riders = named(demand, "arc") | named(demand.values, "values", True) | named(demand.counts, "counts", True)
    fleet = named(market.roads, "road") | {
        "drivers": Named(market.drivers, ("slot", "zone"), "drivers who start there")
    }
    if market.until.size:
        fleet["until"] = Named(market.until, ("driver",), "the slot at whose beginning each driver's shift ends")
    places = named(market.places, "zone") | {
        "zone": labels(market.zones),
        "zone_name": labels(market.places.name),
        "zone_outline": labels(market.places.outline),
    }
    seen, minutes, wait_cost = market.observed, market.slot_minutes, float(market.wait_cost)
    observed = {} if seen is None else named(seen, "observed")
    demand_key = fingerprint(demand)
    stops = named(market.stops, "stops") if market.stops else {}
    stops |= named(market.network, "network") if market.network else {}
    return riders | fleet | places | observed | stops, MarketFacts(
        slots=market.slots,
        zones=len(market.zones),
        arcs=len(demand),
        slot_minutes=minutes,
        start_minute=market.start_minute,
        timezone=market.timezone,
        wait_cost=wait_cost,
        known=demand.known,
        poisson=not len(demand.counts),
        meter=market.meter,
        shifts=bool(market.until.size) or market.whole_week or None,
        whole_week=market.whole_week or None,
        mix=market.mix,
        points=int(most_cars(demand).sum()),
        demand_key=demand_key,
        planning_key=fingerprint(
            demand_key,
            market.roads,
            market.drivers,
            market.until,
            float(minutes),
            wait_cost,
            market.meter,
            market.whole_week,
            market.mix,
        ),
        observed_key=None if seen is None else fingerprint(seen),
        smooth_slots=0 if seen is None else seen.smooth_slots,
        folds=folds_needed(seen),
        stops_key=fingerprint(market.stops) if market.stops else None,
        drawn_points=market.stops.drawn if market.stops else None,
    )


def load_demand(group: Group, arcs: slice = slice(None)) -> Demand:
    values, counts = (Tables(**group.fields(Tables, name)) for name in ("values", "counts"))
    known = group.facts(MarketFacts).known
    demand = Demand(**group.fields(Demand, "arc", arcs), values=values, counts=counts, known=known)
    return demand if arcs == slice(None) else demand.take(slice(None))


def load_roads(group: Group) -> Roads:
    if not group.has("road_minutes"):  # Format 1 kept none.
        layer, slots, cost, km = (group.read(f"road_{name}") for name in ("layer", "slots", "cost", "km"))
        return Roads(layer, slots, cost, km, np.zeros(km.shape))
    return Roads(**group.fields(Roads, "road"))


def load_bare_market(group: Group) -> Market:
    """What dispatch depends on. Its zones have numbers for names, and it has no places, clock or observed days."""
    facts = group.facts(MarketFacts)
    zones, places = tuple(map(str, range(facts.zones))), Places.unknown(facts.zones)
    parts = (load_roads(group), load_demand(group), places, group.read("drivers"))
    until, week = group.read("until") if group.has("until") else np.zeros(0), bool(facts.whole_week)
    clock = facts.slot_minutes, facts.wait_cost, 0 if week else None
    return Market(zones, *parts, *clock, meter=facts.meter, until=until, whole_week=week, mix=facts.mix)


def load_observed(group: Group) -> Observed | None:
    facts = group.facts(MarketFacts)
    return (
        Observed(**group.fields(Observed, "observed"), smooth_slots=facts.smooth_slots) if facts.observed_key else None
    )


def load_stops(group: Group) -> Stops | None:
    facts = group.facts(MarketFacts)
    return Stops(**group.fields(Stops, "stops"), drawn=bool(facts.drawn_points)) if facts.stops_key else None


def load_market(group: Group) -> Market:
    zones, name, outline = (tuple(group.read(array).tolist()) for array in ("zone", "zone_name", "zone_outline"))
    return dataclasses.replace(
        load_bare_market(group),
        zones=zones,
        places=Places(**group.fields(Places, "zone"), name=name, outline=outline),
        start_minute=group.facts(MarketFacts).start_minute,
        timezone=group.facts(MarketFacts).timezone,
        observed=load_observed(group),
        stops=load_stops(group),
        network=RoadNetwork(**group.fields(RoadNetwork, "network")) if group.has("network_lon") else None,
    )


def load_curves(blocks: Sequence[Group]) -> Curves:
    return Curves.join([Curves(**block.fields(Curves, "curve")) for block in blocks])


def dispatch_arrays(dispatch: Dispatch, flow: Flow) -> Arrays:
    arrays = named(dispatch, "dispatch") | named(dispatch.prices, "posted") | named(dispatch.moves, "move")
    return arrays | named(flow, "flow")


def load_dispatch(group: Group) -> Dispatch:
    prices, moves = Prices(**group.fields(Prices, "posted")), Moves(**group.fields(Moves, "move"))
    if not group.has("street_value"):
        return Dispatch(prices, moves, **group.fields(Dispatch, "dispatch"))
    if group.has("street_tactics"):
        (tactics, bonus), (status_quo, _) = (
            tactics_of_format_3(group.read(name)) for name in ("street_tactics", "street_status_quo")
        )
    else:
        facts = group.facts(StreetFacts)
        tactics, status_quo, bonus = (
            Tactics.from_named(facts.tactics),
            Tactics.from_named(facts.status_quo),
            facts.bonus,
        )
    cars, arrays = CarValues(value=group.read("street_value"), bonus=bonus), group.fields(TrainedDispatch, "dispatch")
    return TrainedDispatch(prices, moves, cars=cars, tactics=tactics, status_quo=status_quo, **arrays)


def load_flow(group: Group) -> Flow:
    return Flow(**group.fields(Flow, "flow"))


def pay_arrays(plan: Plan) -> Arrays:
    return named(plan, "plan") | (named(plan.routes, "route") if plan.routes is not None else {})


def load_plan(market: Market, dispatch: Group, pay: Group) -> PaidPlan:
    policy = pay.facts(PayFacts).figures.policy
    routes = Routes(**pay.fields(Routes, "route")) if pay.has("route_move") else None
    return plan_kind(policy)(market, policy, load_dispatch(dispatch), routes, **pay.fields(Plan, "plan"))
