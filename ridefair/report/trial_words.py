"""A trial's design and its result, in words."""

import math

from ridefair.folders.summaries import AnalysisSummary, DesignSummary, Foretold
from ridefair.report.views.names import amount, counted
from ridefair.trials.analysis import Change
from ridefair.trials.design import POWER

Rows = list[list[str]]
FIGURES = {
    "revenue": "Revenue an hour (fares less driving cost)",
    "rides": "Rides an hour",
    "wait": "Wait of those served, minutes",
    "pickup_minutes": "Minutes of a pick-up",
    "empty_km": "Empty km an hour",
    "empty_minutes": "Minutes of empty driving an hour",
    "hourly_income": "Drivers' share of fares less costs, an hour of work",
}
FIELD_GAINS = (0.005, 0.01, 0.02)  # Those that large platforms have published.
YEAR_DAYS, MONTH_DAYS = 365, 30.4
SIMULATED_NOISE = "Real days vary in more ways than simulated ones, so take these as the best case."


def percent(share: float | None, sign: bool = True) -> str:
    return "unknown" if share is None else f"{round(share, 3) + 0.0:{'+' if sign else ''}.1%}"


def interval(change: Change | Foretold) -> str:
    if change.low is None:
        return "none"
    return (
        f"{percent(change.low)} or more" if change.high is None else f"{percent(change.low)} to {percent(change.high)}"
    )


def length(days: int) -> str:
    if days > 100 * YEAR_DAYS:
        return "over a century"
    if days >= 1.5 * YEAR_DAYS:
        return f"about {days / YEAR_DAYS:.0f} years"
    if days >= 0.9 * YEAR_DAYS:
        return f"about a year ({days} days)"
    return f"{days} days, which is about {days / MONTH_DAYS:.0f} months" if days > 75 else counted(days, "day")


def foretold_words(foretold: Foretold) -> str:
    source = "The backtest predicted" if foretold.source == "backtest" else "The plan's own simulation predicted"
    return f"{source} {percent(foretold.change)}" + (f" ({interval(foretold)})." if foretold.low is not None else ".")


def design_lead(design: DesignSummary) -> str:
    days = counted(design.days, "day")
    if design.detectable is None:
        return f"A trial of {days} has too few blocks to detect any gain. Give more --days, or fewer --block-minutes."
    lead = (
        f"A trial of {days} can detect a gain of {percent(design.detectable, False)} or more in fares less "
        "driving cost. "
    )
    if design.days_needed is None:
        return f"{lead}{foretold_words(design.foretold)} So no trial is likely to show a gain."
    advice = "" if design.days_needed < 0.9 * YEAR_DAYS else " That is too long to be worth a trial."
    return (
        f"{lead}{foretold_words(design.foretold)} The chance of showing that is "
        f"{min(design.power, 0.99):.0%}, and a chance of "
        f"{POWER:.0%} needs {length(design.days_needed)}.{advice}"
    )


def design_terms(design: DesignSummary) -> str:
    return (
        f"From {design.start}, it has {counted(design.blocks, 'block')} of {design.block_minutes} "
        "minutes, of which the "
        f"first {design.discount_minutes} do not count. That, and what still carries over a switch, are expected to "
        "bias the result "
        f"by {100 * design.bias:+.2f} points. The figures come from "
        f"{counted(design.pilot_days, 'simulated day')}. {SIMULATED_NOISE}"
    )


def days_needed(design: DesignSummary) -> Rows:
    def needs(detectable: float | None, gain: float) -> str:
        return "unknown" if detectable is None else length(max(math.ceil(design.days * (detectable / gain) ** 2), 1))

    both = design.detectable_without_requests, design.detectable_with_requests
    rows = [[percent(gain), *(needs(each, gain) for each in both)] for gain in FIELD_GAINS]
    return [["A gain of", "Needs", "If no arm can change requests"], *rows]


def tried(design: DesignSummary) -> Rows:
    rows = [["Block, minutes", "Discount", "Detects", "Bias, points", ""]]
    for each in design.tried:
        chosen = (each.block_minutes, each.discount_minutes) == (design.block_minutes, design.discount_minutes)
        figures = percent(each.detectable, False), f"{100 * each.bias:+.2f}"
        rows.append([str(each.block_minutes), str(each.discount_minutes), *figures, "chosen" if chosen else ""])
    return rows


def rehearsed(design: DesignSummary) -> Rows:
    if (found := design.rehearsed) is None:
        return []

    def shown(value: float | None, form: str, times: float = 1) -> str:
        return "unknown" if value is None else f"{times * value:{form}}"

    return [
        [f"In {counted(found.trials, 'simulated trial')}", ""],
        ["The true gain", f"{found.true_gain:+.2%}"],
        ["The interval holds it in", f"{found.holds_the_gain:.1%}"],
        ["It lies above 0 in", f"{found.shows_a_gain:.1%}"],
        ["With both arms the same, it holds 0 in", f"{found.placebo_holds_zero:.1%}"],
        ["Bias, points", shown(found.bias, "+.2f", 100)],
        ["Its standard error", shown(found.bias_error, ".2f", 100)],
        ["Of that bias, from carry-over", shown(found.carry_over_bias, "+.2f", 100)],
        ["Width, over that of a plain difference", shown(found.width_without_requests, ".2f")],
        ["The same, adjusted for requests", shown(found.width_with_requests, ".2f")],
    ]


def verdict(result: AnalysisSummary) -> str:
    """The one sentence that an owner can act on."""
    revenue = result.revenue
    if revenue.change is None or revenue.low is None:
        return "Do not decide yet: the trial has too few blocks to say what the plan changed."
    way = "raised" if revenue.change >= 0 else "lowered"
    found = f"the plan {way} revenue by {percent(abs(revenue.change), False)} (95% interval {interval(revenue)})"
    if result.blocks_to_come:
        return f"Let the trial run to its end: so far {found}."
    if result.blocks_not_followed + result.blocks_missing > result.blocks / 5:
        return f"Find out why so many blocks went wrong before you decide: as scheduled, {found}."
    if revenue.low > 0:
        return f"Switch to the plan: it{found.removeprefix('the plan')}."
    if revenue.high is not None and revenue.high < 0:
        return f"Keep the status quo: {found}."
    return (
        "Keep the status quo for now, or run a longer trial: the change in revenue of "
        f"{percent(revenue.change)} cannot "
        f"be told from none (95% interval {interval(revenue)})."
    )


def against_foretold(result: AnalysisSummary) -> str:
    foretold, revenue = result.foretold, result.revenue
    if foretold is None or foretold.change is None:
        return "To see it beside a backtest's prediction, give --backtest."
    if revenue.low is None:
        return foretold_words(foretold)
    above = revenue.high is not None and foretold.change > revenue.high
    where = "above" if above else "below" if foretold.change < revenue.low else "within"
    return f"{foretold_words(foretold)} That is {where} the trial's interval."


def changes_of(result: AnalysisSummary) -> dict[str, Change]:
    return {label: found for name, label in FIGURES.items() if (found := getattr(result, name)) is not None}


def changes(result: AnalysisSummary) -> Rows:
    rows = [
        [label, "" if each.status_quo is None else amount(each.status_quo), percent(each.change), interval(each)]
        for label, each in changes_of(result).items()
    ]
    return [["", "Status quo", "Change", "95% interval"], *rows]


def method(result: AnalysisSummary) -> str:
    known = "each hour's usual level" + (
        " and its requests. That holds only if no rider asks again because of an arm" if result.by_requests else ""
    )
    return (
        f"Revenue is fares less driving cost. This compares {result.blocks_used:,} of "
        f"{counted(result.blocks, 'block')}, without the first "
        f"{result.discount_minutes} minutes of each, and allows for {known}."
    )


def elasticity_words(result: AnalysisSummary) -> str:
    if (found := result.elasticity) is None:
        return ""
    return (
        f"Riders' elasticity is {found.estimate:.2f} (95% interval {found.low:.2f} to {found.high:.2f}), "
        "where the plan "
        f"assumed {found.assumed:g}. To plan on it, give `ridefair plan` the folder beliefs here as --beliefs."
    )
