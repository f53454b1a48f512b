"""What summaries and pages say about a meter market: each result beside the status quo, and what is assumed."""

import math
from collections.abc import Sequence

from ridefair.evaluation.sensitivity import SEARCHED
from ridefair.folders.summaries import ComparedPolicy, PlanSummary, ReplaySummary, TestedPolicy
from ridefair.learning.response import Learned
from ridefair.market.meter import Takings
from ridefair.records import filled

Metered = PlanSummary | ReplaySummary | ComparedPolicy | TestedPolicy
VOLUME = "Volume is what the rides served would have cost at the meter."
STATUS_QUO = "The status quo is the meter with the same dispatch."
COLUMNS = ("revenue", "income", "volume", "rides", "mean multiplier")


def change(now: float, before: float) -> str:
    return f"{round(now / before - 1, 3) + 0.0:+.1%}" if before > 0 else ""


def beside_status_quo(result: Metered) -> list[list[str]]:
    """A table with a header: each figure, the status quo's, and the change."""
    assert result.status_quo is not None
    mine, theirs = filled(Takings, result), result.status_quo
    rows = zip(
        COLUMNS, vars(mine).values(), vars(theirs).values(), (",.2f", ",.2f", ",.2f", ",.0f", ".3f"), strict=True
    )
    return [
        ["", "this plan", "status quo", "change"],
        *(
            [name.capitalize(), f"{now:{form}}", f"{before:{form}}", change(now, before)]
            for name, now, before, form in rows
        ),
    ]


def cells(result: Metered) -> list[str]:
    """Its `COLUMNS` as one row, each but the last with its change from the status quo."""
    assert result.status_quo is not None
    *mine, multiplier = vars(filled(Takings, result)).values()
    pairs = zip(mine, vars(result.status_quo).values(), strict=False)
    figures = [
        f"{now:,.0f}" + f" ({change(now, before)})" * (before > 0 and not math.isclose(now, before))
        for now, before in pairs
    ]
    return [*figures, f"{multiplier:.3f}"]


def rules_text(summary: PlanSummary) -> str:
    policy, found = summary.policy, summary.multipliers
    if policy.prices == "meter" or found is None:
        return "Every rider pays the meter, as today."
    volume = f", and volume at {policy.keep_volume:g} times today's or more" if policy.keep_volume else ""
    text = f"Multipliers stay from {policy.min_multiplier:g} to {policy.max_multiplier:g}{volume}."
    if found.low == found.high == 1 and policy.min_multiplier != policy.max_multiplier:
        text += " No prices were found within these rules that earn more than the meter, so the plan keeps it."
    if found.surge:
        text += f" The surge runs from {min(found.surge):.2f} to {max(found.surge):.2f} by slot."
    return text + f" One more unit of volume would cost {found.bonus:.2f} of revenue." * (found.bonus > 0)


def doubts(policies: Sequence[TestedPolicy]) -> list[str]:
    """For each plan: the range of its gain over the elasticities that were played, and where that gain ends."""
    lines = {}
    for row in policies:
        if found := row.sensitivity:
            end = f"It stays above 0 from {SEARCHED[0]:g} to {SEARCHED[-1]:g}." * (row.difference > 0)
            if found.vanishes_at:
                end = f"It vanishes at an elasticity of about {found.vanishes_at:.2f}."
            lines[row.dispatch, row.prices] = (
                f"{row.dispatch.capitalize()} dispatch, {row.prices} prices: with a true elasticity from "
                f"{found.elasticity[0]:g} to {found.elasticity[-1]:g}, the gain is from {found.gain_low:+,.0f} to "
                f"{found.gain_high:+,.0f} a day. {end}"
            ).strip()
    return list(lines.values())


def response_text(found: Learned) -> str:
    if not found.informed:
        return (
            "The quotes' multipliers hardly vary, so nothing can be learned about the elasticity, and it stays an "
            "assumption. Post the prices of `ridefair plan --beliefs`, which explores within the rules."
        )
    return (
        f"The elasticity is {found.elasticity:.2f} (90% interval {found.elasticity_low:.2f} to "
        f"{found.elasticity_high:.2f}), and {found.conversion:.1%} of riders accept the meter."
    )
