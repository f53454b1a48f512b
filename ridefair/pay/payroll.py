"""A settled day, driver by driver and in sum, beside what each would have netted on their own fares."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.kinds import BREAK, CLOSE, EMPTY, NAMES, OVERTIME, OWN, PICKUP, REFUND, RIDE, WAIT, unpaid
from ridefair.pay.luck import Luck
from ridefair.pay.minimum import Periods
from ridefair.pay.pooling import Pooled
from ridefair.pay.settling import Settlement
from ridefair.records import optional


@dataclass(frozen=True)
class Statements:
    """One entry a shift."""

    hours: Array  # From its start until the driver stopped, with any overtime and without breaks.
    rides: Array
    fares: Array
    costs: Array
    pay: Array
    overtime_pay: Array
    forfeited: Array  # By moves of the driver's own, by refusals, and by stopping early.
    net_on_fares: Array

    @classmethod
    def of(cls, day: Settlement) -> "Statements":
        rows, shifts = day.timeline.rows, day.timeline.shifts
        overtime, inside = (
            rows.kind == OVERTIME,
            np.clip([rows.start, rows.end], shifts.start[rows.shift], shifts.until[rows.shift]),
        )
        further = np.where(overtime, rows.end - rows.start, np.where(rows.kind == BREAK, inside[0] - inside[1], 0.0))
        minutes = np.maximum(shifts.left - shifts.start + np.bincount(rows.shift, further, len(shifts)), 0.0)
        within = day.total(np.where(overtime | unpaid(rows.kind), 0.0, day.by_rule - rows.cost))
        return cls(
            minutes / 60,
            day.total(rows.kind == RIDE).astype(np.int64),
            day.total(rows.fare),
            day.total(rows.cost),
            day.total(day.pay),
            day.total(day.pay * overtime),
            (day.pool * (day.promised - within)).round(2) + 0.0 if day.terms.fair else np.zeros(len(shifts)),
            day.total(day.on_fares - rows.cost),
        )

    @property
    def net(self) -> Array:
        return (self.pay - self.costs).round(2) + 0.0

    def hourly(self, net: Array) -> Array:
        """NaN for a shift of no minutes."""
        return np.divide(net, self.hours, out=np.full(net.size, np.nan), where=self.hours > 0)


@dataclass(frozen=True)
class Incomes:
    """Drivers' net income an hour under one kind of pay, and the share of net income from each kind of row."""

    mean: float  # Over all hours. The rest are over drivers, whatever the length of their shifts.
    sd: float
    lowest: float
    p10: float
    median: float
    p90: float
    under_floor: float  # The share of drivers.
    from_rides: float
    from_empty_drives: float  # Pick-ups among them.
    from_waits: float
    from_the_rest: float  # The close of shifts, overtime, and the cost of drivers' own moves.

    @classmethod
    def of(cls, day: Settlement, statements: Statements, pay: Array) -> "Incomes":
        rows = day.timeline.rows
        hourly = statements.hourly(day.total(pay - rows.cost))
        hourly = hourly[~np.isnan(hourly)] if (statements.hours > 0).any() else np.zeros(1)
        by_kind = np.bincount(rows.kind, pay - rows.cost, len(NAMES))
        by_kind = by_kind / by_kind.sum() if by_kind.sum() > 0.005 else 0 * by_kind
        shares = [
            by_kind[list(kinds)].sum() for kinds in ((RIDE,), (PICKUP, EMPTY), (WAIT,), (CLOSE, OVERTIME, OWN, REFUND))
        ]
        under = (hourly < 60 * day.terms.floor - 0.005).mean()
        mean = (pay - rows.cost).sum() / max(statements.hours.sum(), 1e-9)
        figures = (mean, hourly.std(), *np.quantile(hourly, [0, 0.1, 0.5, 0.9]), under, *shares)
        return cls(*map(float, figures))


@dataclass(frozen=True)
class Due:
    """The sums of payroll.csv. Top-ups come out of the surplus, and the rest passes through."""

    top_up: float
    tips: float
    tolls: float
    cash: float
    due: float
    held: float
    rows_to_review: int
    periods: Periods


@dataclass(frozen=True, kw_only=True)
class Payroll:
    """A day's books. Fares are commission + costs + net + surplus, to the cent, and pay is costs + net."""

    fares: float
    commission: float
    costs: float
    net: float
    pay: float
    surplus: float  # The day's luck, which the platform keeps or bears beside its commission.
    overtime_pay: float
    forfeited: float
    min_hourly: float
    overtime_hourly: float
    factor: float
    as_paid: Incomes
    on_fares: Incomes
    under_the_nearest_car: Incomes | None = optional()  # On own fares, with the same riders and shifts.
    explained: float | None = optional()  # Where pay is fixed ahead, the largest surplus or shortfall that is luck.
    # The rest is for a fleet's log.
    due: Due | None = optional()
    pooled: Pooled | None = optional()  # At the share that was paid.
    other_pools: list[Pooled] | None = optional()

    @property
    def pool(self) -> float:
        return self.pooled.pool if self.pooled else 1.0

    @property
    def beyond_luck(self) -> float:
        """By how much the surplus or the shortfall passes what is `explained`. A surplus may also pay for top-ups."""
        if self.explained is None:
            return 0.0
        kept = self.surplus - (self.due.top_up if self.due else 0.0)
        return round(max(kept - self.explained, -self.surplus - self.explained, 0.0), 2)

    def unexplained(self) -> str:
        """In words, if it is `beyond_luck`."""
        side, than = ("surplus", "more") if self.surplus > 0 else ("shortfall", "less")
        return (
            f"the {side} is {abs(self.surplus):,.2f}, and the plan's own days explain at most {self.explained:,.2f}. "
            f"These shifts earned {than} an hour than it expects. Settle with --balance daily, or plan on the hours "
            "that are really worked"
        )

    @classmethod
    def of(cls, day: Settlement, luck: Luck | None = None) -> "Payroll":
        """With a plan's `luck`, pay that was fixed ahead is judged against it."""
        each, terms = Statements.of(day), day.terms
        fares, costs, pay, overtime, forfeited = (
            round(float(np.rint(100 * amounts).sum()))
            for amounts in (each.fares, each.costs, each.pay, each.overtime_pay, each.forfeited)
        )
        commission = round(terms.commission * fares)
        return cls(
            fares=fares / 100,
            commission=commission / 100,
            costs=costs / 100,
            net=(pay - costs) / 100,
            pay=pay / 100,
            surplus=(fares - commission - pay) / 100,
            overtime_pay=overtime / 100,
            forfeited=forfeited / 100,
            min_hourly=round(60 * terms.floor, 9),
            overtime_hourly=60 * terms.overtime_at(day.factor),
            factor=day.factor,
            as_paid=Incomes.of(day, each, day.pay),
            on_fares=Incomes.of(day, each, day.on_fares),
            explained=luck.explains(day) if luck and terms.fair and not day.daily else None,
        )
