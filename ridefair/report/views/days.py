"""Every driver's moves on one day, from a plan or from a replay's ledger."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ridefair.errors import InputError, SolverError
from ridefair.market.arrays import Array
from ridefair.market.calendar import Calendar
from ridefair.market.kinds import KINDS
from ridefair.market.plans import Plan
from ridefair.pay.fair import fair_pay
from ridefair.planning.plans.by_slots import SlotPlan
from ridefair.report.views.names import distinct_names, zone_names
from ridefair.report.views.street import StreetView, column

# A plan that pays fares has no fair pay. It is worked out for comparison only where that is quick.
QUICK_STATES, QUICK_MOVES = 2_500, 100_000


@dataclass(frozen=True, eq=False)
class Day:
    """Steps sorted by driver. `fair_pay` is None where it is not known, and `pay` is what the plan pays."""

    zones: list[str]
    commission: float
    driver: Array
    slot: Array
    origin: Array
    destination: Array
    kind: Array
    arrive: Array
    fare: Array
    cost: Array
    pay: Array
    fair_pay: Array | None

    @cached_property
    def first(self) -> Array:
        """Each driver's first step."""
        return np.flatnonzero(np.diff(self.driver, prepend=-1))

    @cached_property
    def group(self) -> Array:
        """For each driver, a number that those who start in the same zone and slot share."""
        start = self.slot[self.first].astype(np.int64) * len(self.zones) + self.origin[self.first]
        return np.unique(start, return_inverse=True)[1]

    def total(self, values: Array) -> Array:
        """Each driver's sum of a figure that every step has."""
        return np.add.reduceat(values, self.first) if self.first.size else np.zeros(0)

    def net_on_fares(self) -> Array:
        return self.total((1 - self.commission) * self.fare - self.cost)


def planned_day(plan: SlotPlan) -> Day:
    """A committed plan's routes with their expected fares, or a live plan's first simulated day."""
    moves = plan.moves
    if plan.routes is None:
        ledger = next(plan.simulated_days(1))[0]
        driver, move, kind, fare, pay = ledger.driver, ledger.move, ledger.kind, ledger.fare, ledger.pay
    else:
        driver, move = plan.routes.driver, plan.routes.move
        kind, fare, pay = moves.kind[move], moves.income_per_driver()[move], plan.pay[move]
    fair = _fair_pay(plan)
    return Day(
        zone_names(plan.market), plan.policy.commission, driver, moves.slot[move], moves.origin[move],
        moves.destination[move], kind, moves.arrive[move], fare, moves.cost[move], pay,
        None if fair is None else fair[move],
    )  # fmt: skip


def replayed_day(ledger: pl.DataFrame, commission: float, fair: bool) -> Day:
    ledger = ledger.sort("driver", maintain_order=True)
    zones = pl.concat([ledger["origin"], ledger["destination"]]).unique().sort().to_list()

    def codes(column: str, labels: list[str]) -> Array:
        return ledger[column].cast(pl.Enum(labels)).to_physical().to_numpy().astype(np.int32)

    driver, slot, arrive = (ledger[name].cast(pl.Int32).to_numpy() for name in ("driver", "slot", "arrive"))
    fare, cost, pay = (ledger[name].cast(pl.Float64).to_numpy() for name in ("fare", "cost", "pay"))
    return Day(
        distinct_names(zones), commission, driver, slot, codes("origin", zones),
        codes("destination", zones), codes("kind", list(KINDS)), arrive, fare, cost, pay,
        pay if fair else None,
    )  # fmt: skip


def street_day(street: StreetView, zones: list[str], calendar: Calendar, fair: bool) -> Day:
    """Its kinds are those of a ledger. What its drivers would net on their own fares is in its statements."""
    rows, pay = street.rows(), column(street.ledger, "pay")
    slot, arrive = (
        np.clip(minute // calendar.slot_minutes, 0, calendar.slots - 1).astype(np.int32)
        for minute in (rows.start, rows.end)
    )
    steps = rows.shift, slot, rows.origin, rows.destination, rows.kind, arrive
    return Day(zones, 0.0, *steps, rows.fare, rows.cost, pay, pay if fair else None)


def _fair_pay(plan: Plan) -> Array | None:
    if plan.policy.fair:
        return plan.pay
    if plan.market.states > QUICK_STATES or len(plan.moves) > QUICK_MOVES:
        return None
    try:
        return fair_pay(plan.market, plan.moves, plan.policy.commission).pay
    except (InputError, SolverError):  # The commission may leave too little for any fair pay.
        return None
