"""The audit of a settled day. It trusts no potential: every check is made on the ledger's own rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.kinds import NAMES, OVERTIME, WAIT, dispatched, strays, unpaid
from ridefair.market.meter import in_cents
from ridefair.market.street import Drives, Shifts
from ridefair.pay.audit import Check, worst_of
from ridefair.pay.payroll import Payroll
from ridefair.pay.settling import CENT

DUST = 1e-6
MINUTES = 1e-3  # By which a shift's rows may miss its length.


@dataclass(frozen=True)
class Books:
    """A ledger as its tables have it. `name` gives the words for a shift."""

    shifts: Shifts
    rows: Drives
    pay: Array
    by_rule: Array  # What the fair rule pays each row, which is its pay unless only a share is pooled.
    promised: Array
    unpaid: Array
    name: Callable[[int], str]
    stated: dict[str, Array] | None = None  # Each driver's fares, costs and pay, as their statement has them.
    commission: float = 0.0


def audit_ledger(books: Books, payroll: Payroll, daily: bool) -> tuple[Check, ...]:
    """The promises to drivers, and that the rows add up to the `payroll`. A `daily` one must pay out its income,
    and another may miss that only by luck.

    The promises are for the pooled share. Shifts are compared as they would be with no breaks, and not resumed.
    """
    shifts, rows, pay, name = books.shifts, books.rows, books.by_rule, books.name

    def total(amounts: Array) -> Array:
        return np.bincount(rows.shift, amounts, len(shifts))

    def row(at: int) -> str:
        return f"{name(rows.shift[at])}'s {NAMES[rows.kind[at]]} at minute {rows.start[at]:g} pays {pay[at]:,.2f}"

    own, overtime, start, until = (
        unpaid(rows.kind),
        rows.kind == OVERTIME,
        shifts.start[rows.shift],
        shifts.until[rows.shift],
    )
    net, group = total((pay - rows.cost) * ~overtime) + books.unpaid, shifts.groups()
    promised = books.promised + books.unpaid
    kept = (total(strays(rows.kind)) == 0) & (shifts.left >= shifts.until)
    # What each group's drivers net who keep to their shifts. Where none did, it is what they were promised.
    lowest = np.full(group.max(initial=-1) + 1, np.inf)
    np.minimum.at(lowest, group[kept], net[kept])
    peers = np.where(np.isfinite(lowest[group]), lowest[group], promised)

    inside = np.clip(rows.end, start, until) - np.clip(rows.start, start, until)
    outside = np.where(dispatched(rows.kind), rows.end - rows.start - inside, 0.0)
    kept_to = np.where(dispatched(rows.kind) | (rows.kind == WAIT), inside, 0.0)
    earned, due = (
        total((pay - rows.cost) * ~(own | overtime)),
        payroll.min_hourly / 60 * total(kept_to),
    )
    extra, owed = total(pay * overtime), payroll.overtime_hourly / 60 * total(outside)
    covered = total(np.where(own, inside, kept_to)) - (shifts.left - shifts.start)
    sums = {"fares": total(rows.fare), "costs": total(rows.cost), "pay": total(books.pay)}
    misstated = np.max([np.abs((books.stated or sums)[what] - sums[what]) for what in sums], axis=0)
    return (
        worst_of(
            "no envy",
            (net - peers) * kept,
            DUST,
            lambda at: f"{name(at)} nets {net[at]:,.2f}, and a driver with the same shift {peers[at]:,.2f}",
        ),
        worst_of(
            "no better route",
            np.max([(net - peers) * ~kept, total(np.abs(pay) * own), -books.unpaid], axis=0),
            DUST,
            lambda at: f"{name(at)} strayed, and is paid for it or nets more than the {peers[at]:,.2f} of the shift",
        ),
        worst_of(
            "no move at a loss", (rows.cost - pay) * ~own, DUST, lambda at: f"{row(at)} and costs {rows.cost[at]:,.2f}"
        ),
        _check_books(books, payroll, daily),
        worst_of(
            "the promise is paid",
            np.abs(net - promised) * kept,
            DUST,
            lambda at: f"{name(at)} nets {net[at]:,.2f}, and was promised {promised[at]:,.2f}",
        ),
        worst_of("statements add up", misstated, CENT / 2, lambda at: f"{name(at)}'s is not the sum of their rows"),
        worst_of(
            "the floor is met",
            due - earned - CENT * total(own),  # Each own move takes the rounding of its minutes with it.
            DUST,
            lambda at: f"{name(at)} nets {earned[at]:,.2f}, and the floor is {due[at]:,.2f}",
        ),
        worst_of(
            "overtime is paid",
            np.abs(owed - extra),
            CENT / 2 + 100 * DUST,
            lambda at: f"{name(at)} gets {extra[at]:,.2f} for overtime, where {owed[at]:,.2f} is due",
        ),
        worst_of(
            "every minute has a row",
            np.abs(covered),
            MINUTES,
            lambda at: f"{name(at)}'s rows differ from the shift by {covered[at]:+g} minutes",
        ),
        worst_of(
            "pay is in whole cents",
            np.abs(100 * books.pay - np.rint(100 * books.pay)) / 100,
            DUST,
            lambda at: f"{row(at)} and more",
        ),
        *([_check_blend(books, payroll)] if payroll.pool < 1 else []),
    )


def _check_blend(books: Books, payroll: Payroll) -> Check:
    """So two drivers with the same shift differ only by the share that is not pooled of their own fares' difference."""
    rows, pool, shifts = books.rows, payroll.pool, len(books.shifts)
    kept = rows.fare * (1 - books.commission)
    gap = np.bincount(rows.shift, books.pay - pool * books.by_rule - (1 - pool) * in_cents(kept), shifts)
    return worst_of(
        "pay is the pool's share and own fares",
        np.abs(gap),
        CENT / 2 + DUST,
        lambda at: f"{books.name(at)}'s pay differs from that by {gap[at]:+,.2f}",
    )


def _check_books(books: Books, payroll: Payroll, daily: bool) -> Check:
    rows, promise = books.rows, "balanced budget"
    sums = {"fares": rows.fare, "costs": rows.cost, "pay": books.pay}
    for name, amounts in sums.items():
        found, stated = float(np.rint(100 * amounts).sum()) / 100, getattr(payroll, name)
        if abs(found - stated) > CENT / 2:
            detail = f"the ledger's {name} add up to {found:,.2f}, and the summary has {stated:,.2f}"
            return Check(promise, abs(found - stated), CENT / 2, detail)
    gap = abs(payroll.fares - payroll.commission - payroll.pay - payroll.surplus)
    if gap <= CENT / 2 and payroll.beyond_luck:
        return Check(promise, payroll.beyond_luck, 0.0, payroll.unexplained())
    unscaled = payroll.factor == 0 and payroll.surplus < 0  # Costs and the floor alone pass the income.
    if gap > CENT / 2 or not daily or unscaled:
        return Check(promise, gap, CENT / 2, "fares less commission and pay are not the surplus")
    # Drivers of one group net the same to the cent, so fewer cents than the largest has drivers may be left over.
    allowed = CENT * (np.bincount(books.shifts.groups()).max(initial=0) - 0.5)
    if payroll.pool < 1:  # Each fare's own share is rounded, and so is each shift's blend.
        allowed += CENT / 2 * (np.count_nonzero(rows.fare) + len(books.shifts))
    detail = f"pay differs from the fares less commission by {-payroll.surplus:+,.2f}"
    return Check(promise, abs(payroll.surplus), max(float(allowed), CENT / 2), detail)
