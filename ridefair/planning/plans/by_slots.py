"""Plans whose cars move once a slot."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

import numpy as np

from ridefair.dispatch.committed import split_routes
from ridefair.evaluation.fairness import unfairness
from ridefair.evaluation.replay import DayFigures, Ledger, replay_days
from ridefair.evaluation.sampling import draw_day
from ridefair.flow.network import Flow
from ridefair.market.arrays import Array
from ridefair.market.demand import Orders, Requests
from ridefair.market.market import Market
from ridefair.market.moves import start_states
from ridefair.market.plans import Dispatch, Policy
from ridefair.pay.audit import Audit, audit_pay
from ridefair.pay.fair import FairPay, fair_pay, fares_as_pay
from ridefair.planning.notes import shortfall_by_slots
from ridefair.planning.plans import DayOptions, PaidPlan, PlayedDays, SampleDay
from ridefair.seeds import Stream, generator

# Where routes are not fixed, unfairness is a mean over simulated days: up to this many, and fewer in a large market.
MOST_DAYS, REQUESTS_IN_ALL = 10, 300_000


class SlotPlan(PaidPlan):
    """Cars are assigned as each slot's requests come."""

    @classmethod
    def paid(cls, market: Market, policy: Policy, dispatch: Dispatch) -> tuple[Self, FairPay | None]:
        moves = dispatch.moves
        routes = split_routes(market, moves, policy.seed) if cls.fixes_routes else None
        if policy.fair:
            fair = fair_pay(market, moves, policy.commission, policy.pay_solver)
            return cls(market, policy, dispatch, routes, fair.pay, fair.potential), fair
        pay = fares_as_pay(moves, policy.commission)
        if routes is None:
            pay = (1 - policy.commission) * np.nan_to_num(moves.price)  # Also on rides that no simulated day saw.
        return cls(market, policy, dispatch, routes, pay, np.zeros(0)), None

    def audit(self) -> Audit:
        potential = self.potential if self.policy.fair else None
        return audit_pay(self.market, self.moves, self.pay, self.policy.commission, potential, self.routes)

    def play_days(self, days: Sequence[Orders | Requests], options: DayOptions, flow: Flow) -> PlayedDays:
        played = replay_days(self, ((day, self.policy.seed) for day in days))
        return PlayedDays([figures for _, figures in played], [], [])

    def riders(self) -> Array:
        return self.moves.riders()

    def simulated_days(self, count: int) -> Iterator[tuple[Ledger, DayFigures]]:
        """Days drawn from the plan's own market and played against it. They are always the same ones."""
        demand, seed = self.market.demand, self.policy.seed
        days = ((draw_day(demand, generator(seed, Stream.SIMULATED_DAY, day)), seed + day) for day in range(count))
        return replay_days(self, days)

    def sample_day(self) -> SampleDay:
        size = self.market.demand.rate.sum() + self.market.drivers.sum() + 1
        days = self.simulated_days(int(np.clip(REQUESTS_IN_ALL // size, 1, MOST_DAYS)))
        return SampleDay(float(np.mean([figures.unfairness for _, figures in days])))

    def shortfall(self, requests: float) -> str:
        return shortfall_by_slots(self, requests)


class RoutedPlan(SlotPlan):
    """Every driver's route is fixed ahead."""

    fixes_routes: ClassVar[bool] = True

    def sample_day(self) -> SampleDay:
        assert self.routes is not None
        nets = (self.pay - self.moves.cost)[self.routes.move]
        net = np.bincount(self.routes.driver, nets, int(self.market.drivers.sum()))
        return SampleDay(unfairness(start_states(self.market), net))
