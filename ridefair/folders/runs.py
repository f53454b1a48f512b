"""A run folder: run.zarr, which keeps each stage as a group, and the tables that people read."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ridefair.curves.curves import Curves
from ridefair.errors import InputError, StoreError
from ridefair.evaluation.replay import Ledger
from ridefair.flow.network import Flow
from ridefair.folders import layout
from ridefair.folders.results import SUMMARY, read_summary, result_names, summary_content
from ridefair.folders.summaries import PlanSummary
from ridefair.market.arrays import Array
from ridefair.market.kinds import KINDS
from ridefair.market.market import Market
from ridefair.market.moves import Moves
from ridefair.market.plans import Plan
from ridefair.planning.plans import PaidPlan
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.planning.policies import plan_kind
from ridefair.store.fingerprints import fingerprint
from ridefair.store.groups import Group, Named, group_metadata, write_group
from ridefair.store.location import Location
from ridefair.store.stages import NoFacts, Stage
from ridefair.tables.writing import zone_column
from ridefair.version import __version__

FORMAT_VERSION = 5
STORE, STATUS_QUO = "run.zarr", "status-quo"
ZONE_RESULTS = "results.geojson"
RUN_TABLES = ("prices", "potentials", "moves", "routes")
RUN_FILES = result_names(*RUN_TABLES, others=(STORE, ZONE_RESULTS))


@dataclass(frozen=True)
class _Root:
    stages: dict[str, str]  # The fingerprint of each.
    format_version: int = FORMAT_VERSION
    ridefair_version: str = __version__


class StoredRun:
    """A finished run, read as its parts are asked for."""

    def __init__(self, location: Location) -> None:
        self.location = location
        summary_content(location, "plan")
        root = Group(location / STORE)
        check_format(root, FORMAT_VERSION, location)  # A newer format may have another summary too.
        self.summary, self.stages = read_summary(location, PlanSummary), root.facts(_Root).stages
        self.key = fingerprint(self.stages)

    def group(self, name: str) -> Group:
        group = Group(self.location / STORE / name)
        if group.key != self.stages.get(name):
            raise StoreError(f"{group.location} belongs to another run. Run `ridefair plan` again, which repairs it.")
        return group

    def verify(self) -> None:
        """Read every stage against its checksums."""
        for name in self.stages:
            self.group(name).verify()

    def written_at(self) -> float:
        """In seconds since 1970."""
        return (self.location / SUMMARY).modified()

    @cached_property
    def market(self) -> Market:
        return layout.load_market(self.group("market"))

    @cached_property
    def plan(self) -> PaidPlan:
        return layout.load_plan(self.market, self.group("dispatch"), self.group("pay"))

    @property
    def kind(self) -> type[PaidPlan]:
        """That of its plan, which need not be read for it."""
        return plan_kind(self.summary.policy)

    def street_plan(self) -> StreetPlan:
        if not isinstance(self.plan, StreetPlan):
            raise InputError(
                f"{self.location} is a plan by the slot, and not by the minute. Plan with --dispatch street."
            )
        return self.plan

    def status_quo(self) -> Plan:
        """In a meter market, the plan at today's fares with the same dispatch. Its drivers keep their fares."""
        if STATUS_QUO not in self.stages:
            return self.plan
        policy = dataclasses.replace(self.plan.policy.status_quo(), pay="fares")
        return self.kind.paid(self.market, policy, layout.load_dispatch(self.group(STATUS_QUO)))[0]

    def flow(self) -> Flow:
        return layout.load_flow(self.group("dispatch"))

    def curves(self) -> Curves:
        return layout.load_curves([self.group(name) for name in self.stages if name.startswith("curves/")])

    def dispatch_for(self, market: Group) -> Stage[NoFacts]:
        """Its dispatch, to start the solve of a stored market with the same zones and slots."""
        both = (self.group("market"), market)
        mine, theirs = ((group.read("zone").tolist(), group.facts(layout.MarketFacts).slots) for group in both)
        if mine != theirs:
            raise InputError(
                f"{self.location} has other zones or slots than this market. "
                "Drop --warm-start, or give a run of this city."
            )
        if issubclass(self.kind, StreetPlan):
            raise InputError(f"{self.location} is a street plan, which can start no other. Drop --warm-start.")
        return Stage(self.stages["dispatch"], NoFacts, self.group("dispatch").location)


def check_format(group: Group, newest: int, location: Location) -> None:
    version = group.format_version
    if not isinstance(version, int) or version > newest:
        raise StoreError(
            f"{location} has format version {version}, and this ridefair reads up to {newest}. Upgrade ridefair."
        )


def write_root(plan: Plan, store: Location, stages: dict[str, str]) -> None:
    """The top of run.zarr: its format version, its stages' fingerprints, and the results by slot and zone."""
    market, moves = plan.market, plan.moves

    def by_state(values: Array, unit: str) -> Named:
        return Named(values[: market.states].reshape(market.drivers.shape), ("slot", "zone"), unit)

    arrays = {
        "slot": Named(np.arange(market.slots), ("slot",)),
        "zone": layout.labels(market.zones),
        "drivers": by_state(market.drivers.ravel(), "drivers who start there"),
        "cars": by_state(np.bincount(moves.starts(market), moves.drivers, market.states), "free cars"),
        "value": by_state(plan.dispatch.value, "currency that one more car would earn"),
    }
    if plan.policy.fair:
        arrays["potential"] = by_state(plan.potential, "currency that a driver there will still net")
    write_group(store, arrays, _Root(stages))
    (store / "curves" / "zarr.json").write(group_metadata())


def run_table(plan: PaidPlan, name: str) -> pl.DataFrame | None:
    """One of `RUN_TABLES`, or None if this plan has no such table."""
    market, moves = plan.market, plan.moves
    if name == "prices":
        prices = plan.dispatch.prices
        numbers = {"price": prices.price} | ({"multiplier": prices.multiplier} if market.meter else {})
        return pl.DataFrame(arc_columns(market, prices.slot, prices.origin, prices.destination) | numbers)
    if name == "potentials" and plan.policy.fair:
        slot, zone = np.divmod(np.arange(market.states), len(market.zones))
        money = {"potential": plan.potential[:-1]}
        if (bases := plan.bases()) is not None:
            money["base"] = bases[slot]
        return pl.DataFrame({"slot": slot, "zone": zone_column(market.zones, zone)} | money)
    if name == "moves":
        drivers = moves.drivers if plan.routes is None else moves.drivers.astype(np.int64)
        money = {"price": moves.price, "income": moves.income, "cost": moves.cost, "pay": plan.pay}
        return pl.DataFrame(move_columns(market, moves, slice(None), moves.kind) | {"drivers": drivers} | money)
    if name == "routes" and plan.routes is not None:
        move = plan.routes.move
        return pl.DataFrame({"driver": plan.routes.driver} | move_columns(market, moves, move, moves.kind[move]))
    return None


def ledger_table(plan: Plan, ledger: Ledger) -> pl.DataFrame:
    money = {"fare": ledger.fare, "cost": plan.moves.cost[ledger.move], "pay": ledger.pay}
    return pl.DataFrame(
        {"driver": ledger.driver} | move_columns(plan.market, plan.moves, ledger.move, ledger.kind) | money
    )


def arc_columns(market: Market, slot: Array, origin: Array, destination: Array) -> dict[str, Array | pl.Series]:
    return {
        "slot": slot,
        "origin": zone_column(market.zones, origin),
        "destination": zone_column(market.zones, destination),
    }


def move_columns(market: Market, moves: Moves, rows: Array | slice, kind: Array) -> dict[str, Array | pl.Series]:
    arcs = arc_columns(market, moves.slot[rows], moves.origin[rows], moves.destination[rows])
    return arcs | {"kind": zone_column(KINDS, kind), "arrive": moves.arrive[rows]}
