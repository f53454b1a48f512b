"""The two kinds of plan: by slots, and on the street. Each knows how it is paid, audited and played."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from ridefair.choices import BALANCES
from ridefair.errors import AuditError, InputError
from ridefair.evaluation.intervals import usual_range
from ridefair.evaluation.replay import DayFigures, Totals
from ridefair.evaluation.service import Service
from ridefair.flow.network import Flow
from ridefair.market.arrays import Array
from ridefair.market.demand import Orders, Requests
from ridefair.market.market import Market
from ridefair.market.plans import Dispatch, Plan, Policy
from ridefair.pay.audit import Audit
from ridefair.pay.fair import FairPay
from ridefair.pay.payroll import Payroll
from ridefair.planning.figures import AuditRow, PayFigures, Simulated
from ridefair.planning.notes import plan_notes


@dataclass(frozen=True)
class DayOptions:
    """How a day on the street is run. Each is the option of `ridefair replay` with the same name."""

    balance: str = BALANCES[0]
    replan: bool = False

    def __post_init__(self) -> None:
        if self.balance not in BALANCES:
            raise InputError(f"--balance is {self.balance!r}. Choose one of: {', '.join(BALANCES)}.")

    @property
    def daily(self) -> bool:
        return self.balance == "daily"

    def refuse_by_the_slot(self) -> None:
        """Such a plan pays each move what its table says, whatever the balance."""
        if self.replan:
            raise InputError("--replan is for a street plan. Plan with --dispatch street, or drop it.")


@dataclass(frozen=True)
class PlayedDays:
    """Some days under one plan. Only the street has the last two."""

    figures: list[DayFigures]
    service: list[Service]
    flat: list[Service]  # That of the nearest car with the plan's mean multiplier, if its prices are not the meter.


@dataclass(frozen=True)
class SampleDay:
    """What a plan's own days show of its pay."""

    unfairness: float
    payroll: Payroll | None = None


class PaidPlan(Plan, ABC):
    fixes_routes: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def paid(cls, market: Market, policy: Policy, dispatch: Dispatch) -> tuple[Self, FairPay | None]:
        """The plan with this dispatch; and how its fair pay was solved, where that has figures of its own."""

    @abstractmethod
    def audit(self) -> Audit: ...

    @abstractmethod
    def play_days(self, days: Sequence[Orders | Requests], options: DayOptions, flow: Flow) -> PlayedDays:
        """`flow` is that of the plan's solve."""

    @abstractmethod
    def riders(self) -> Array:
        """How many each move is expected to carry."""

    @abstractmethod
    def sample_day(self) -> SampleDay: ...

    @abstractmethod
    def shortfall(self, requests: float) -> str:
        """The likeliest reason for serving few of so many requests that could pay their cost, and what helps."""

    def own_notes(self) -> list[str]:
        return []

    def bases(self) -> Array | None:
        """The potential that a driver leaves behind whose shift ends as each slot begins, if shifts can end."""
        return None

    def sign_off(self, fair: FairPay | None) -> PayFigures:
        """Audit it and measure it. Fair pay that breaks a promise is an error."""
        audit = self.audit()
        if self.policy.fair and not audit.passed:
            raise AuditError(f"The plan failed its audit, and was not written.\n{audit}")
        market, moves, riders, day = self.market, self.moves, self.riders(), self.sample_day()
        paid = float((moves.drivers * self.pay).sum())
        km = float((moves.drivers * moves.km).sum())
        totals = Totals.of(self, float(moves.income.sum()), moves.total_cost(), paid, km, day.unfairness)
        return PayFigures(
            **vars(totals),
            rides=float(riders.sum()),
            requests=float(market.demand.rate.sum()),
            empty_share=max(1 - float((riders * moves.km).sum()) / km, 0.0) if km > 0 else 0.0,
            zones=len(market.zones),
            slots=market.slots,
            arcs=len(market.demand),
            known_orders=market.demand.known,
            whole_week=market.whole_week or None,
            by_zones=(self.policy.dispatch == "street" and not market.stops) or None,
            policy=self.policy,
            notes=self.own_notes() + plan_notes(self, float(riders.sum()), self.shortfall),
            simulated=self._simulated(totals) if self.dispatch.day_income.size else None,
            audit=[AuditRow(each.promise, each.worst, each.allowed, each.detail, each.kept) for each in audit.checks],
            pay_solver=fair.solver if fair else None,
            distortion=fair.distortion if fair else None,
            least_distortion=fair.least_distortion if fair else None,
            payroll=day.payroll,
        )

    def _simulated(self, totals: Totals) -> Simulated:
        policy, observed, dispatch = self.policy, self.market.observed, self.dispatch
        earned = dispatch.day_income - dispatch.day_cost
        # With fair pay the drivers' net is the same every day, so the platform's balance carries all of the risk.
        balance = earned - totals.net_income if policy.fair else policy.commission * dispatch.day_income
        observed_days = None if observed is None else observed.date.size
        low, high = usual_range(balance, observed_days) or (None, None)
        return Simulated(
            days=earned.size,
            revenue_sd=float(earned.std(ddof=1)),
            pay_budget=(1 - policy.commission) * totals.income,
            balance_mean=float(balance.mean()),
            balance_sd=float(balance.std(ddof=1)),
            balance_p05=low,
            balance_p95=high,
            observed_days=observed_days,
        )
