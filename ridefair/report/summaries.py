"""Each command's summary as plain text, from its record."""

from collections.abc import Callable, Sequence
from typing import Any

from ridefair.choices import BY_THE_MINUTE
from ridefair.evaluation.replay import Totals
from ridefair.folders.beliefs import UpdateSummary
from ridefair.folders.summaries import (
    AnalysisSummary,
    BacktestSummary,
    CompareSummary,
    DesignSummary,
    LearnSummary,
    PlanSummary,
    PolicyNames,
    PolicyRow,
    ReplaySummary,
    Settled,
    SettleSummary,
    Summary,
    TestedPolicy,
    as_judged,
)
from ridefair.market.plans import Policy
from ridefair.market.steps import step_note
from ridefair.planning.figures import PayFigures, Simulated
from ridefair.report import meter_words, street_words, trial_words
from ridefair.report.meter_words import STATUS_QUO, VOLUME
from ridefair.report.views.names import counted

FARES_AS_VALUATIONS = (
    "Fares stand in for what riders would pay, so this ranks the policies; it does not forecast a gain in the field."
)
IF_FARES_ARE_VALUATIONS = f"If the market was imported from trips: f{FARES_AS_VALUATIONS[1:]}"
DRAWN = "Riders' limits, and those who declined the meter, are drawn."
REPLANNED, UNBROKEN = ", planned again as it goes", ", as one unbroken run"
FAR_FEWER = 0.85  # A status quo that serves under this share of the recorded trips is unlike the real fleet.
EACH = {"day": "daily", "week": "weekly"}
POLICY_COLUMNS = ("dispatch", "prices", "pay")


def summary_text(summary: Summary) -> str:
    match summary:
        case PlanSummary():
            return plan_text(summary)
        case CompareSummary():
            return compare_text(summary)
        case ReplaySummary():
            return replay_text(summary)
        case SettleSummary():
            return settle_text(summary)
        case BacktestSummary():
            return backtest_text(summary)
        case DesignSummary():
            return design_text(summary)
        case AnalysisSummary():
            return analysis_text(summary)
    assert isinstance(summary, LearnSummary)
    return learn_text(summary)


def design_text(design: DesignSummary) -> str:
    tables = [aligned(trial_words.days_needed(design), "<<<")]
    tables += [aligned(trial_words.rehearsed(design), "<>")] if design.rehearsed else []
    notes = (f"Note: {note}" for note in design.notes)
    return "\n\n".join([trial_words.design_lead(design), trial_words.design_terms(design), *tables, *notes])


def analysis_text(result: AnalysisSummary) -> str:
    parts = [
        f"{trial_words.verdict(result)} {trial_words.against_foretold(result)}",
        *(f"Warning: {warning}" for warning in result.warnings),
        aligned(trial_words.changes(result), "<>>>"),
        trial_words.method(result),
        trial_words.elasticity_words(result),
        *(f"Note: {note}" for note in result.notes),
    ]
    return "\n\n".join(filter(None, parts))


def policy_name(policy: Policy | PolicyNames) -> str:
    pay = "fair pay" if policy.pay == "fair" else "fares as pay"
    return f"{policy.dispatch} dispatch, {policy.prices} prices, {pay}"


def period_of(figures: PayFigures) -> str:
    """What a plan's figures are for."""
    return "week" if figures.whole_week else "day"


def workers_of(summary: Totals | BacktestSummary) -> str:
    """What its `drivers` counts."""
    return "shifts a week" if getattr(summary, "whole_week", None) else "drivers"


def out_of(summary: PlanSummary | ReplaySummary) -> str:
    """Beside its rides. A meter market's requests are more than any file of trips shows."""
    declining = ", with those who are assumed to decline the meter" if summary.meter else ""
    return f"of {summary.requests:,.0f} requests{declining}"


def plan_text(summary: PlanSummary) -> str:
    summary = as_judged(summary)
    policy, fair, period = summary.policy, summary.policy.fair, period_of(summary)
    rows = [
        (
            "Revenue",
            f"{summary.revenue:,.2f}",
            f"income {summary.income:,.2f} less driving cost {summary.cost:,.2f}",
        ),
        ("Bound", f"{summary.bound:,.2f}", _bound_note(summary)),
        ("Rides", f"{summary.rides:,.0f}", out_of(summary)),
        ("Empty driving", f"{summary.empty_share:.1%}", f"of {summary.km:,.0f} km"),
        _net_row(summary),
        ("Unfairness", f"{summary.unfairness:.3f}", "between drivers who start together"),
    ]
    if summary.commission:
        rows.append(("Commission", f"{summary.income - summary.paid:,.2f}", f"{summary.commission:.1%} of income"))
    if tariff := summary.tariff:
        rows.append(
            ("Price per km", f"{tariff.ratio:,.3f}", f"with a base of {tariff.base:,.2f}, tuned on this market")
        )
    if days := summary.simulated:
        rows.append(("Pay budget", f"{days.pay_budget:,.2f}", _budget_source(summary, days)))
        balance = f"{round(days.balance_mean, 2) + 0.0:,.2f}"
        rows.append((f"{EACH[period].capitalize()} balance", balance, usual_balance(days, period)))
    if policy.exact:
        proof = f"no plan earns over {summary.proven_bound:,.2f}" if summary.proven_gap else "the integer optimum"
        rows.append(("Proven gap", f"{summary.proven_gap:.4%}", proof))
    lines = [
        f"Plan: {policy_name(policy)}",
        f"{summary.zones:,} zones, {summary.slots:,} slots, {summary.arcs:,} arcs with demand. "
        + ("Orders are known." if summary.known_orders else f"Figures are a {period}'s expected values."),
        "",
        aligned(rows, "<><"),
        "",
    ]
    if summary.status_quo:
        lines += [_beside_status_quo(summary), "", meter_words.rules_text(summary), *assumed(summary), ""]
    if summary.payroll:
        lines += [f"Drivers on one simulated {period}:", _table(street_words.incomes(summary.payroll, fair))]
        lines += [*filter(None, [street_words.gap(summary.payroll, fair, planned=True)]), ""]
    if summary.distortion is not None and summary.least_distortion is not None and summary.pay_solver != "none":
        excess = 1 - summary.least_distortion / summary.distortion if summary.distortion > 1e-9 else 0
        lines.append(f"Promises (pay by {summary.pay_solver}, within {excess:.4%} of the least distortion):")
    else:
        lines.append("Promises:" if fair else "Promises (fares as pay is a baseline, and need not keep them):")
    return "\n".join([*lines, str(summary.checks())]) + _noted(summary.notes or ())


def _beside_status_quo(summary: PlanSummary | ReplaySummary) -> str:
    if summary.against_nearest:
        return f"{against_nearest_text(summary)}\n{interval_source(summary)} {VOLUME}"
    return f"{aligned(meter_words.beside_status_quo(summary), '<>>>')}\n\n{STATUS_QUO} {VOLUME}"


def street_gain(result: PlanSummary | ReplaySummary | TestedPolicy) -> tuple[street_words.Rows, str]:
    """A street plan's table of what it changes, and the words on where that comes from."""
    comparison = result.against_nearest
    assert comparison is not None
    if result.by_zones:
        return street_words.by_zones(comparison), street_words.gain_by_zones(comparison)
    return street_words.against_nearest(comparison), street_words.sources_of_gain(comparison)


def against_nearest_text(result: PlanSummary | ReplaySummary | TestedPolicy) -> str:
    rows, words = street_gain(result)
    return f"{_table(rows)}\n\n{words}"


def interval_source(summary: PlanSummary | ReplaySummary) -> str:
    if isinstance(summary, PlanSummary):
        source = f"These are simulated {period_of(summary)}s; `ridefair backtest` tries real ones."
        return source if summary.by_zones else f"{street_words.NEAREST} {source}"
    if summary.by_zones:
        return "This is one day."
    return f"{street_words.NEAREST} Intervals show the chance in who rode on this day, and not how days differ."


def _table(rows: Sequence[Sequence[str]]) -> str:
    return aligned(rows, "<" + ">" * (len(rows[0]) - 1))


def _payroll_text(summary: Settled) -> str:
    if summary.payroll is None:
        return ""
    payroll, fair = summary.payroll, summary.policy.fair
    parts = (
        _table(street_words.books(payroll)),
        street_words.luck(payroll, summary.balancing, fair),
        *(_table(rows) for rows in [street_words.dues(payroll)] if rows),
        _table(street_words.incomes(payroll, fair)),
        street_words.gap(payroll, fair),
        *(_table(rows) for rows in [street_words.pools(payroll)] if rows),
    )
    return "".join(f"\n\n{part}" for part in parts if part)


def settle_text(summary: SettleSummary) -> str:
    pay = "fair pay" if summary.policy.fair else "fares as pay"
    pay = pay if summary.payroll.pool == 1 else f"a pool of {summary.payroll.pool:g}"
    day = f"Settled {summary.drivers:,} shifts with {summary.rides:,} rides, under {pay}."
    return day + _payroll_text(summary) + _noted(summary.notes)


def rests_on_elasticity(summary: PlanSummary | ReplaySummary) -> bool:
    """On the street at the meter, nothing does."""
    street = summary.against_nearest
    return summary.meter is not None and (street is None or street["revenue"].at_the_meter is not None)


def assumed(summary: PlanSummary) -> list[str]:
    """What a meter market's plan rests on."""
    if not rests_on_elasticity(summary):
        return []
    if summary.from_beliefs:
        return ["Riders' answers to the multiplier are as the beliefs have them."]
    return [str(summary.meter)]


def _budget_source(summary: PlanSummary, days: Simulated) -> str:
    source = f"from {days.days:,} simulated {period_of(summary)}s"
    if summary.outlook and (unusual := summary.outlook.unusual_days):
        return f"{source} like the ordinary ones; {unusual} unusual observed day(s) are left out"
    return f"{source}, matched to what trips outside the fit earn" if summary.rehearsals else source


def usual_balance(days: Simulated, period: str = "day") -> str:
    """Where a live plan's daily balance will lie, as far as that is known."""
    if period == "week":
        return "its range is unknown, since a few weeks of trips cannot show how weeks differ"
    if days.balance_p05 is None:
        return "its range is unknown, since one observed day cannot show how days differ"
    usual = f"nine days in ten from {days.balance_p05:,.0f} to {days.balance_p95:,.0f}"
    return usual if days.observed_days else f"{usual}, if every day has the market's own rates"


def _noted(notes: Sequence[str]) -> str:
    return "".join(f"\n\nNote: {note}" for note in notes)


def recorded_text(summary: BacktestSummary) -> str:
    """What a backtest's days really took in. Releases before format 2 did not keep it."""
    if summary.recorded_revenue is None:
        return ""
    which, earned = "the best policy", max(each.revenue for each in summary.policies)
    rival = None
    if (lead := summary.headline) and lead.against_nearest:
        revenue = lead.against_nearest["revenue"]
        which, earned = f"{lead.dispatch} dispatch at {lead.prices} prices", revenue.plan
        rival = None if lead.by_zones or lead.is_baseline else revenue.status_quo
    share = ""
    if summary.recorded_revenue > 0:
        share = f" In all, with its empty driving, {which} earns {earned / summary.recorded_revenue:.0%} of that"
        share += "." if rival is None else f", and the nearest car {rival / summary.recorded_revenue:.0%}."
    return (
        f"At their real fares, the {summary.trips:,.0f} recorded trips a day took in "
        f"{summary.recorded_income:,.0f}, which is {summary.recorded_revenue:,.0f} after the rides' own cost and "
        f"before any empty driving.{share}"
    )


def unlike_the_fleet(summary: BacktestSummary) -> str:
    """A warning, if the status quo on the street serves far fewer trips than the real fleet did."""
    row = summary.headline
    if row is None or row.against_nearest is None or not summary.trips:
        return ""
    served = row.against_nearest["rides"].status_quo / summary.trips
    if served >= FAR_FEWER:
        return ""
    return (
        f"The simulated status quo serves only {served:.0%} of the recorded trips, and the real fleet served them all. "
        "So these gains are for a fleet that is shorter of cars than the real one. If that is not what you meant, give "
        "more --drivers, or a longer --patience where riders book ahead."
    )


def backtest_notes(summary: BacktestSummary) -> list[str]:
    best = summary.headline or max(summary.policies, key=lambda each: each.revenue)
    step = [step_note(summary.fare_step)] if summary.fare_step and not summary.meter else []
    return list(dict.fromkeys([*(best.notes or ()), *step]))


def status_quo_of(policies: Sequence[PolicyRow]) -> str:
    if any(row.by_zones for row in policies):
        return f"{STATUS_QUO} {street_words.BY_ZONES}"
    street = {row.dispatch in BY_THE_MINUTE for row in policies}
    if street == {True}:
        return street_words.NEAREST
    return STATUS_QUO + " On the street it is the nearest car at the meter." * (True in street)


def compare_text(summary: CompareSummary) -> str:
    policies = as_judged(summary).policies
    factors = list(policies[0].factors())
    if meter := policies[0].meter:
        rows = [[*POLICY_COLUMNS, "keep volume", *factors, *meter_words.COLUMNS, "unfairness"]]
        for each in policies:
            numbers = (
                "" if number is None else f"{number:g}" for number in (each.keep_volume, *each.factors().values())
            )
            rows.append(
                [each.dispatch, each.prices, each.pay, *numbers, *meter_words.cells(each), f"{each.unfairness:.3f}"]
            )
        table = aligned(rows, "<<<" + ">" * (len(rows[0]) - 3))
        terms = f"{status_quo_of(policies)}{how_counted(policies)} {VOLUME}\n{meter}"
        return f"Each policy's expected {period_of(policies[0])}, against the status quo:\n\n{table}\n\n{terms}"
    rows = [[*POLICY_COLUMNS, *factors, "revenue", "unfairness", "rides", "empty driving"]]
    rows += [
        [
            each.dispatch,
            each.prices,
            each.pay,
            *(f"{factor:g}" for factor in each.factors().values()),
            f"{each.revenue:,.2f}",
            f"{each.unfairness:.3f}",
            f"{each.rides:,.0f}",
            f"{each.empty_share:.1%}",
        ]
        for each in policies
    ]
    table = aligned(rows, "<<<" + ">" * (len(rows[0]) - 3))
    return f"Each policy's day, in the market's own model:\n\n{table}\n\n{IF_FARES_ARE_VALUATIONS}"


def replay_text(summary: ReplaySummary) -> str:
    summary = as_judged(summary)
    rows = [
        ("Revenue", f"{summary.revenue:,.2f}", f"the plan expected {summary.expected.revenue:,.2f}"),
        ("Rides", f"{summary.rides:,}", out_of(summary)),
        ("Priced out", f"{summary.priced_out:,}", "riders who declined the price"),
        ("Left without a car", f"{summary.no_car:,}", ""),
        ("Empty driving", f"{summary.empty_km:,.0f}", f"of {summary.km:,.0f} km"),
        _net_row(summary),
        ("Unfairness", f"{summary.unfairness:.3f}", "between drivers who start together"),
        (
            "Platform's balance",
            f"{summary.balance:,.2f}",
            f"income {summary.income:,.2f} less pay {summary.paid:,.2f}",
        ),
    ]
    if summary.recorded_income is not None:
        rows.append(("The orders' own value", f"{summary.recorded_income:,.2f}", "their real fares, if imported"))
    beside = f"\n\n{_beside_status_quo(summary)}" if summary.meter else ""
    beside += f"\n{DRAWN} {summary.meter}" if rests_on_elasticity(summary) else ""
    title = f"Replay: {policy_name(summary.policy)}{REPLANNED * bool(summary.replan)}"
    return (
        f"{title}\n\n{aligned(rows, '<><')}{beside}{_skipped(summary)}"
        + _payroll_text(summary)
        + _noted(summary.notes or ())
    )


def in_brief(summary: ReplaySummary) -> str:
    """A day on the street: what changes from the status quo, what drivers are paid, and what was assumed."""
    assert summary.payroll is not None
    pay = _table(street_words.incomes(summary.payroll, summary.policy.fair)[:8])
    pay = f"{pay}\n{street_words.gap(summary.payroll, summary.policy.fair)}".rstrip()
    assumed = f"{interval_source(summary)} {VOLUME}" + f"\n{summary.meter}" * rests_on_elasticity(summary)
    return f"{against_nearest_text(summary)}\n\nWhat drivers net:\n{pay}\n\n{assumed}"


def gains_are_over(summary: BacktestSummary) -> str:
    if any(row.by_zones for row in summary.policies):
        return f"Each gain is over the same dispatch at the meter.{how_counted(summary.policies)}"
    street = {row.against_nearest is not None for row in summary.policies}
    rivals = [f"the {summary.baseline} with the same dispatch"] * (False in street) + [
        "the nearest car at the meter"
    ] * (True in street)
    return f"Each gain is over {', or on the street '.join(rivals)}, paired by day.{how_counted(summary.policies)}"


def how_counted(policies: Sequence[PolicyRow]) -> str:
    on_shift = any("revenue_on_shift" in (row.against_nearest or {}) for row in policies)
    return f" {street_words.ON_SHIFT}" if on_shift else ""


def prices_might_add(summary: BacktestSummary) -> str:
    """Beside a headline at the meter."""
    row = summary.with_prices
    if row is None or row.against_nearest is None or summary.meter is None:
        return ""
    revenue, volume = (street_words.added_by_prices(row.against_nearest, name) for name in ("revenue", "volume"))
    return (
        f"Prices might add {revenue} to revenue, with volume {volume}, at a mean of {row.mean_multiplier:.2f} times "
        f"the meter. That rests on an assumed elasticity of {summary.meter.elasticity:g}. A plan moves prices only "
        f"with --prices {row.prices}."
    )


def how_sure(row: TestedPolicy) -> str:
    """What an owner should know before believing a backtest's first figure."""
    if row.by_zones or row.is_baseline or "revenue_on_shift" not in (found := row.against_nearest or {}):
        return ""
    within, in_all = found["revenue_on_shift"], found["revenue"]
    change = street_words.shift_of(in_all, "revenue", in_all.difference)
    words = f"The change in revenue is counted within shifts. With the rides that run past their end, it is {change}."
    if within.low is not None and within.high is not None and within.low < 0 < within.high:
        words += " Its interval includes 0, so these test days alone do not show a gain."
    return words


def _headline_text(summary: BacktestSummary) -> str:
    row = summary.headline
    if row is None or row.against_nearest is None or row.is_baseline:
        return ""
    title = f"{policy_name(row).capitalize()}{REPLANNED * bool(summary.replan)}, on days that it has not seen"
    if not row.by_zones:
        revenue = street_words.judged(row.against_nearest, "revenue")
        gain, ends = (
            street_words.shift_of(revenue, "revenue", revenue.difference),
            street_words.interval(revenue, "revenue"),
        )
        title += f": revenue {gain} over the nearest car (95% interval: {ends})"
    parts = (f"{title}. {how_sure(row)}".rstrip(), prices_might_add(summary), against_nearest_text(row))
    return "".join(f"{part}\n\n" for part in parts if part)


def gain_and_interval(row: TestedPolicy, days: int, signed: Callable[[Any], str]) -> tuple[str, str]:
    """A backtest's cells, which are empty where no gain is claimed."""
    if row.is_baseline or (row.by_zones and row.prices == "meter"):
        return "", ""
    if row.by_zones or days == 1:
        return signed(row.difference), "" if row.by_zones else "needs 2 days"
    return signed(row.difference), f"{signed(row.difference_low)} to {signed(row.difference_high)}"


def backtest_text(summary: BacktestSummary) -> str:
    summary = as_judged(summary)
    fit, test, meter = summary.fit_days, summary.test_days, summary.meter
    others = meter_words.COLUMNS[1:] if meter else ("rides",)
    rows = [[*POLICY_COLUMNS, "revenue", "gain", "95% interval", *others, "unfairness"]]
    for each in summary.policies:
        difference, interval = gain_and_interval(each, len(test), "{:+,.0f}".format)
        revenue, *rest = meter_words.cells(each) if meter else (f"{each.revenue:,.0f}", f"{each.rides:,.0f}")
        rows.append(
            [each.dispatch, each.prices, each.pay, revenue, difference, interval, *rest, f"{each.unfairness:.3f}"]
        )
    if summary.recorded_revenue is not None:
        income, trips = f"{summary.recorded_income:,.0f}", f"{summary.trips:,.0f}"
        rest = [income, income, trips, "1.000"] if meter else [trips]
        rows.append(["recorded", "real fares", "", f"{summary.recorded_revenue:,.0f}", "", "", *rest, ""])
    assumption = f"{VOLUME} {DRAWN} {meter}" if meter else FARES_AS_VALUATIONS
    if all(each.against_nearest and each.prices == "meter" for each in summary.policies):
        assumption = VOLUME
    warning = unlike_the_fleet(summary)
    return (
        (f"{warning}\n\n" if warning else "")
        + _headline_text(summary)
        + (
            f"Fitted on {counted(len(fit), 'day')} to {fit[-1]} with {summary.valuations} valuations, "
            f"and replayed on {len(test)} from {test[0]}{UNBROKEN if summary.whole_week else ''}.\n"
            f"Means a day for {summary.drivers:,} {workers_of(summary)}. "
            f"{gains_are_over(summary)}\n\n"
            f"{aligned(rows, '<<<' + '>' * (len(rows[0]) - 3))}{_skipped(summary)}\n\n"
            + "".join(f"{line}\n" for line in meter_words.doubts(summary.policies))
            + " ".join(filter(None, (recorded_text(summary), assumption)))
            + _noted(backtest_notes(summary))
        )
    )


def update_text(summary: UpdateSummary) -> str:
    changes = {"Added": summary.added, "Replaced": summary.replaced}
    changes["Already in the beliefs, and counted once:"] = summary.repeated
    lines = [f"{words} {_days(days)}." for words, days in changes.items() if days]
    memory = f"a half-life of {summary.half_life:g} days" if summary.half_life else "no day forgotten"
    days, accepted = len(summary.days), summary.accepted
    held = f"The beliefs hold {summary.quotes:,} quotes from {days:,} day(s), of which {accepted:,} were accepted."
    lines += [held, f"Learner {summary.learner}, prior width {summary.prior_width:g}, {memory}."]
    return "\n".join(lines + ([meter_words.response_text(summary.response)] if summary.response else []))


def learn_text(summary: LearnSummary) -> str:
    learners, days = summary.learners, summary.days
    factors = list(learners[0].factors())
    rows = [
        [
            "learner",
            *factors,
            f"day {days}",
            "of the optimum",
            "regret",
            "of the optimum",
            "optimum",
            learning_baseline(summary).lower(),
        ]
    ]
    rows += [
        [
            each.learner,
            *(f"{factor:g}" for factor in each.factors().values()),
            f"{each.last_revenue:,.0f}",
            f"{each.last_share:.1%}",
            f"{each.regret:,.0f}",
            f"{each.regret_share:.1%}",
            f"{each.optimal:,.0f}",
            f"{each.per_km:,.0f}",
        ]
        for each in learners
    ]
    return (
        f"Expected revenue over {days} simulated days, the mean of {summary.replications} replication(s).\n"
        f"The prior knows only {'fares' if summary.meter else 'distances'}, "
        f"and its means are scaled by {summary.prior_scale:g}.\n\n"
        f"{aligned(rows, '<' + '>' * (len(rows[0]) - 1))}\n\n"
        "Regret is the mean daily shortfall from the best plan for the true demand."
    ) + _noted(summary.notes or ())


def learning_baseline(summary: LearnSummary) -> str:
    return "The meter" if summary.meter else "Per-km prices"


def _days(days: Sequence[str]) -> str:
    return ", ".join(days) if len(days) <= 3 else f"{len(days)} days, from {days[0]} to {days[-1]}"


def _skipped(summary: ReplaySummary | BacktestSummary) -> str:
    counts = [f"{count:,} {reason}" for reason, count in summary.skipped.items() if count]
    return f"\n\nOrders that could not be played: {'; '.join(counts)}." if counts else ""


def _bound_note(summary: PlanSummary) -> str:
    if summary.against_nearest:
        return "if a car stood beside every rider"
    if summary.gap is None:
        return "if every expected rider came for certain"
    return f"gap {summary.gap:.4%}; irregular arcs: {summary.irregular_arcs:,}"


def _net_row(summary: Totals) -> tuple[str, str, str]:
    each = f"{summary.net_income_per_driver:,.2f} on average for {summary.drivers:,} {workers_of(summary)}"
    return "Drivers' net income", f"{summary.net_income:,.2f}", each


def aligned(rows: Sequence[Sequence[str]], sides: str) -> str:
    """Rows as columns of text. `sides` has < or > for each column."""
    widths = [max(len(row[column]) for row in rows) for column in range(len(sides))]
    return "\n".join(
        "".join(f"  {cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    )
