"""One day's orders played against a plan."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ridefair.dispatch.assignment import NOBODY, Assigner
from ridefair.evaluation.fairness import unfairness
from ridefair.market.arrays import Array, Record, array, look_up
from ridefair.market.demand import Orders, Requests
from ridefair.market.kinds import EMPTY, LEAVE, RIDE
from ridefair.market.meter import Takings, in_cents
from ridefair.market.moves import start_states
from ridefair.market.plans import Plan
from ridefair.records import optional
from ridefair.seeds import Stream, generator


@dataclass(frozen=True, eq=False)
class Ledger(Record):
    """Each driver's moves on one day, in order."""

    driver: Array = array("step", np.int32)
    move: Array = array("step", np.int32)
    kind: Array = array("step", np.int8, "a ride whose rider did not come is empty")
    fare: Array = array("step", np.float64, "currency")
    pay: Array = array("step", np.float64, "currency")


@dataclass(frozen=True, kw_only=True)
class Totals:
    """The money and the driving of one day, real or expected."""

    revenue: float
    income: float
    cost: float
    paid: float
    commission: float
    km: float
    drivers: int
    net_income: float
    net_income_per_driver: float
    unfairness: float

    @staticmethod
    def of(
        plan: Plan, income: float, cost: float, paid: float, km: float, unfairness: float, drivers: int | None = None
    ) -> "Totals":
        drivers = int(plan.market.drivers.sum()) if drivers is None else drivers
        return Totals(
            revenue=income - cost,
            income=income,
            cost=cost,
            paid=paid,
            commission=plan.policy.commission,
            km=km,
            drivers=drivers,
            net_income=paid - cost,
            net_income_per_driver=(paid - cost) / max(drivers, 1),
            unfairness=unfairness,
        )


@dataclass(frozen=True, kw_only=True)
class DayFigures(Totals):
    """What became of one day's requests."""

    balance: float
    requests: int
    rides: int
    priced_out: int
    no_car: int
    empty_km: float
    volume: float | None = optional()  # This and the next are for a meter market.
    mean_multiplier: float | None = optional()
    wait: float | None = optional()  # This and the rest are for the street.
    worst_zone_served: float | None = optional()
    overtime_hours: float | None = optional()
    revenue_on_shift: float | None = optional()
    volume_on_shift: float | None = optional()
    wait_of_all: float | None = optional()
    served_cheapest_quarter: float | None = optional()
    served_second_quarter: float | None = optional()
    served_third_quarter: float | None = optional()
    served_dearest_quarter: float | None = optional()

    def takings(self) -> Takings:
        return Takings.of(self.income, self.cost, self.volume or 0.0, self.rides)


def pay_on_the_day(plan: Plan, move: Array, fare: Array) -> Array:
    """Fair pay is fixed ahead. Fares as pay follow what the rider paid."""
    return plan.pay[move] if plan.policy.fair else (1 - plan.policy.commission) * fare


def replay_day(plan: Plan, orders: Orders | Requests, seed: int = 0) -> tuple[Ledger, DayFigures]:
    """The day's ledger and its figures. `seed` shuffles who gets which of a state's moves."""
    return next(replay_days(plan, [(orders, seed)]))


def replay_days(plan: Plan, days: Iterable[tuple[Orders | Requests, int]]) -> Iterator[tuple[Ledger, DayFigures]]:
    """Each day in turn, with its seed."""
    assigner = Assigner(plan.market, plan.dispatch) if plan.routes is None else None
    for orders, seed in days:
        yield _replay(plan, assigner, orders, seed)


def _replay(plan: Plan, assigner: Assigner | None, orders: Orders | Requests, seed: int) -> tuple[Ledger, DayFigures]:
    market, moves = plan.market, plan.moves
    arcs, prices = (market, orders.slot, orders.origin, orders.destination), plan.dispatch.prices
    if isinstance(orders, Requests):
        multiplier = prices.multipliers_on(*arcs)
        accepts, declines, fares = (
            orders.limit >= multiplier,
            orders.limit < multiplier,
            in_cents(multiplier * orders.meter),
        )
    else:
        fares = prices.on(*arcs)
        accepts, declines = orders.value >= fares, orders.value < fares  # An arc with no price has neither.
    takers = orders.take(accepts)
    driver, move, rider = _committed(plan, takers, seed) if assigner is None else play_live(assigner, takers, seed)
    carried = rider != NOBODY
    fare = np.append(fares[accepts], 0.0)[rider]
    kind = np.where((moves.kind[move] == RIDE) & ~carried, EMPTY, moves.kind[move])
    ledger = Ledger(driver, move, kind, fare, pay_on_the_day(plan, move, fare))

    start = start_states(market)
    net = np.bincount(driver, ledger.pay - moves.cost[move], start.size)
    income, cost, paid = float(fare.sum()), float(moves.cost[move].sum()), float(ledger.pay.sum())
    priced_out, rides = int(declines.sum()), int(carried.sum())
    requests = len(orders)
    volume = float(takers.meter[rider[carried]].sum()) if isinstance(takers, Requests) else None
    return ledger, DayFigures(
        **vars(Totals.of(plan, income, cost, paid, float(moves.km[move].sum()), unfairness(start, net))),
        balance=income - paid,
        requests=requests,
        rides=rides,
        priced_out=priced_out,
        no_car=requests - priced_out - rides,
        empty_km=float(moves.km[move][~carried].sum()),
        volume=volume,
        mean_multiplier=None if volume is None else Takings.of(income, cost, volume, rides).mean_multiplier,
    )


def _committed(plan: Plan, takers: Orders | Requests, seed: int) -> tuple[Array, Array, Array]:
    """Cars keep their routes. The first riders to come on an arc go to a random few of the cars sent for them."""
    assert plan.routes is not None
    market, moves, move = plan.market, plan.moves, plan.routes.move
    rides = np.flatnonzero(moves.kind == RIDE)
    keys = market.arc_key(moves.slot, moves.origin, moves.destination)[rides]
    place = look_up(keys, market.arc_key(takers.slot, takers.origin, takers.destination))
    wanted = np.append(rides, len(moves))[place]
    queue = np.argsort(wanted, kind="stable")
    first = np.searchsorted(wanted[queue], np.arange(len(moves) + 1))
    order = generator(seed, Stream.REPLAY).permutation(move.size)
    order = order[np.argsort(move[order], kind="stable")]
    turn = np.empty(move.size, np.int64)
    turn[order] = first[move[order]] + np.arange(move.size) - np.searchsorted(move[order], move[order])
    return plan.routes.driver, move, np.append(queue, NOBODY)[np.where(turn < first[move + 1], turn, -1)]


def play_live(assigner: Assigner, takers: Orders | Requests, seed: int) -> tuple[Array, Array, Array]:
    """Each step's driver, move, and the taker whom it carries or NOBODY. The dispatcher sees one slot at a time."""
    market, moves = assigner.market, assigner.moves
    slot, zone = np.divmod(start_states(market), len(market.zones))
    random = generator(seed, Stream.REPLAY)
    steps = []
    for now in range(market.slots):
        free, waiting = random.permutation(np.flatnonzero(slot == now)), np.flatnonzero(takers.slot == now)
        move, request = assigner.assign(now, zone[free], takers.origin[waiting], takers.destination[waiting])
        slot[free] = np.where(moves.kind[move] == LEAVE, market.slots, moves.arrive[move])
        zone[free] = moves.destination[move]
        steps.append((free, move, np.append(waiting, NOBODY)[request]))
    driver, move, rider = (np.concatenate(column) for column in zip(*steps, strict=True))
    order = np.argsort(driver, kind="stable")
    return driver[order], move[order], rider[order]
