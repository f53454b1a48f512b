"""Each command's summary as plain text, from the contents of its summary.json."""

from collections.abc import Mapping, Sequence
from typing import Any

from ridefair.pay.audit import Audit, Check

Summary = Mapping[str, Any]
FARES_AS_VALUATIONS = "Fares stand in for what riders would pay, so this ranks the policies; it does not forecast a gain in the field."


def policy_name(policy: Summary) -> str:
    pay = "fair pay" if policy["pay"] == "fair" else "fares as pay"
    return f"{policy['dispatch']} dispatch, {policy['prices']} prices, {pay}"


def plan_text(summary: Summary) -> str:
    policy, fair = summary["policy"], summary["policy"]["pay"] == "fair"
    rows = [
        (
            "Revenue",
            f"{summary['revenue']:,.2f}",
            f"income {summary['income']:,.2f} less driving cost {summary['cost']:,.2f}",
        ),
        ("Bound", f"{summary['bound']:,.2f}", _bound_note(summary)),
        ("Rides", f"{summary['rides']:,.0f}", f"of {summary['requests']:,.0f} requests"),
        ("Empty driving", f"{summary['empty_share']:.1%}", f"of {summary['km']:,.0f} km"),
        _net_row(summary),
        ("Unfairness", f"{summary['unfairness']:.3f}", "between drivers who start together"),
    ]
    if summary["commission"]:
        rows.append(
            (
                "Commission",
                f"{summary['income'] - summary['paid']:,.2f}",
                f"{summary['commission']:.1%} of income",
            )
        )
    if tariff := summary["tariff"]:
        rows.append(
            (
                "Price per km",
                f"{tariff['ratio']:,.3f}",
                f"with a base of {tariff['base']:,.2f}, tuned on this market",
            )
        )
    if days := summary.get("simulated"):
        rows.append(("Pay budget", f"{days['pay_budget']:,.2f}", f"from {days['days']:,} simulated days"))
        spread = f"sd {days['balance_sd']:,.2f}; nine days in ten from {days['balance_p05']:,.0f} to {days['balance_p95']:,.0f}"
        rows.append(("Daily balance", f"{round(days['balance_mean'], 2) + 0.0:,.2f}", spread))
    if policy["exact"]:
        proof = (
            f"no plan earns over {summary['proven_bound']:,.2f}"
            if summary["proven_gap"]
            else "the integer optimum"
        )
        rows.append(("Proven gap", f"{summary['proven_gap']:.4%}", proof))
    lines = [
        f"Plan: {policy_name(policy)}",
        f"{summary['zones']:,} zones, {summary['slots']:,} slots, {summary['arcs']:,} arcs with demand. "
        + ("Orders are known." if summary["known_orders"] else "Figures are a day's expected values."),
        "",
        aligned(rows, "<><"),
        "",
    ]
    if fair and summary["pay_solver"] != "none":
        excess = (
            1 - summary["least_distortion"] / summary["distortion"] if summary["distortion"] > 1e-9 else 0
        )
        lines.append(
            f"Promises (pay by {summary['pay_solver']}, within {excess:.4%} of the least distortion):"
        )
    else:
        lines.append(
            "Promises:" if fair else "Promises (fares as pay is a baseline, and need not keep them):"
        )
    return "\n".join([*lines, str(stored_audit(summary))])


def stored_audit(summary: Summary) -> Audit:
    return Audit(
        tuple(
            Check(
                each["promise"],
                float("inf") if each["worst"] is None else each["worst"],
                each["allowed"],
                each["detail"],
            )
            for each in summary["audit"]
        )
    )


def _bound_note(summary: Summary) -> str:
    if "gap" not in summary:
        return "if every expected rider came for certain"
    return f"gap {summary['gap']:.4%}; irregular arcs: {summary['irregular_arcs']:,}"


def _net_row(summary: Summary) -> tuple[str, str, str]:
    each = f"{summary['net_income_per_driver']:,.2f} on average for {summary['drivers']:,} drivers"
    return "Drivers' net income", f"{summary['net_income']:,.2f}", each


def aligned(rows: Sequence[Sequence[str]], sides: str) -> str:
    """Rows as columns of text. `sides` has < or > for each column."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(sides))]
    return "\n".join(
        "".join(
            f"  {cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in rows
    )
