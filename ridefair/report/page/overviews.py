"""Each command's headline figures, from its summary alone."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TypeVar

from ridefair.evaluation.replay import Totals
from ridefair.evaluation.service import Comparison
from ridefair.folders.beliefs import BeliefFacts
from ridefair.folders.summaries import (
    AnalysisSummary,
    BacktestSummary,
    CompareSummary,
    DesignSummary,
    LearnSummary,
    PlanSummary,
    PolicyRow,
    ReplaySummary,
    SettleSummary,
    Summary,
    TestedPolicy,
    as_judged,
)
from ridefair.market.plans import Policy
from ridefair.pay.payroll import Incomes
from ridefair.report import meter_words, street_words
from ridefair.report.page.parts import Overview, Promise, Table, Tile
from ridefair.report.page.trials import analysis_overview, design_overview
from ridefair.report.summaries import (
    DRAWN,
    EACH,
    FARES_AS_VALUATIONS,
    IF_FARES_ARE_VALUATIONS,
    REPLANNED,
    assumed,
    backtest_notes,
    gain_and_interval,
    how_counted,
    how_sure,
    interval_source,
    learning_baseline,
    out_of,
    period_of,
    prices_might_add,
    recorded_text,
    street_gain,
    unlike_the_fleet,
    usual_balance,
    workers_of,
)
from ridefair.report.views.names import PAY_NAMES, amount, counted, plan_name, what_if_name
from ridefair.report.views.policies import SideBySide, plans_of, revenues_of

Row = TypeVar("Row", bound=PolicyRow)
IN_THE_MODEL = (
    "In a market imported from trips, fares stand in for what riders would pay. "
    "These figures hold under that assumption, and do not forecast earnings in the field."
)
_PROMISES = {
    "no envy": "Drivers who start together, and end together, net the same.",
    "no better route": "No driver could net more by leaving the plan.",
    "no move at a loss": "Every move pays at least what it costs.",
    "balanced budget": "Drivers get all income, less the commission.",
}


def overview(summary: Summary | BeliefFacts) -> Overview:
    summary = summary if isinstance(summary, BeliefFacts) else as_judged(summary)
    match summary:
        case PlanSummary() | ReplaySummary() if summary.against_nearest:
            plain = _plan(summary) if isinstance(summary, PlanSummary) else _replay(summary)
            return _on_the_street(plain, summary, interval_source(summary), summary)
        case BacktestSummary() if summary.headline:
            return _tested_on_the_street(summary, summary.headline)
        case SettleSummary():
            return _settled(summary)
        case PlanSummary():
            return _plan(summary)
        case CompareSummary():
            return _compare(summary)
        case ReplaySummary():
            return _replay(summary)
        case BacktestSummary():
            return _backtest(summary)
        case LearnSummary():
            return _learn(summary)
        case DesignSummary():
            return design_overview(summary)
        case AnalysisSummary():
            return analysis_overview(summary)
    assert isinstance(summary, BeliefFacts)
    return _beliefs(summary)


def _on_the_street(
    plain: Overview,
    result: PlanSummary | ReplaySummary | TestedPolicy,
    source: str,
    fleet: Totals | BacktestSummary,
) -> Overview:
    """An overview that opens on the comparison with the status quo, and says where the gain comes from."""
    comparison = result.against_nearest
    assert comparison is not None
    tiles = _zone_tiles(comparison) if result.by_zones else _point_tiles(comparison)
    tiles.append(Tile("Fleet", f"{fleet.drivers:,}", f"{workers_of(fleet)}; the scarcer, the more gain"))
    ((_, *header), *rows), gain = street_gain(result)
    title = "The simulated street" if result.by_zones else "Against the nearest car"
    table = Table(["", *map(str.capitalize, header)], rows, 1, title)
    assumption = "" if comparison["revenue"].at_the_meter is None else plain.assumption
    words = f"{gain} {source} {meter_words.VOLUME}"
    return dataclasses.replace(plain, tiles=tiles, table=table, table_first=words, assumption=assumption)


def _change_tile(label: str, change: str, note: str) -> Tile:
    return Tile(label, change.replace("-", "\u2212"), note)


def _prices_tile(label: str, priced: Comparison) -> Tile:
    return _change_tile(label, street_words.added_by_prices(priced, "revenue"), "rests on the elasticity")


def _zone_tiles(comparison: Comparison) -> list[Tile]:
    revenue = street_words.judged(comparison, "revenue")
    return [
        Tile("Gain from dispatch", "Not claimed", "the market has zones, and no positions"),
        *[_prices_tile("From prices", comparison)] * (revenue.at_the_meter is not None),
        Tile("Revenue", amount(revenue.plan), "fares less driving cost"),
    ]


def _point_tiles(comparison: Comparison) -> list[Tile]:
    def tile(label: str, name: str, level: float, note: str = "") -> Tile:
        figure = street_words.judged(comparison, name)
        change = street_words.shift_of(figure, name, level - figure.status_quo)
        return _change_tile(label, change, note or f"95% interval: {street_words.interval(figure, name)}")

    revenue, volume, wait = (street_words.judged(comparison, name) for name in ("revenue", "volume", "wait"))
    if revenue.at_the_meter is None:
        tiles = [tile("Revenue (fares less driving cost) over the nearest car, at the meter", "revenue", revenue.plan)]
    else:
        tiles = [
            tile("Revenue (fares less driving cost) over the nearest car", "revenue", revenue.plan),
            tile("From dispatch alone", "revenue", revenue.at_the_meter, "at the meter, whatever the elasticity"),
            _prices_tile("From prices", comparison),
        ]
    if revenue.flat is not None:
        flat = f"the nearest car at {street_words.flat_multiplier(comparison):.2f} times the meter"
        tiles.append(tile("With no plan", "revenue", revenue.flat, flat))
    return [*tiles, tile("Volume", "volume", volume.plan), tile("Mean wait, minutes", "wait", wait.plan)]


def _tested_on_the_street(summary: BacktestSummary, headline: TestedPolicy) -> Overview:
    plain = dataclasses.replace(_backtest(summary), title=f"{plan_name(headline)}, on days that it has not seen")
    source = f"{street_words.NEAREST} Figures are means a day, and intervals are paired by day."
    found = _on_the_street(plain, headline, "Figures are means a day." if headline.by_zones else source, summary)
    found = dataclasses.replace(found, lead=f"{unlike_the_fleet(summary)} {found.lead} {how_sure(headline)}".strip())
    if (priced := summary.with_prices) is None or priced.against_nearest is None:
        return found
    tiles = [found.tiles[0], _prices_tile("Prices might add", priced.against_nearest), *found.tiles[1:]]
    return dataclasses.replace(found, tiles=tiles, assumption=prices_might_add(summary))


def _settled(summary: SettleSummary) -> Overview:
    payroll = summary.payroll

    def spread(label: str, incomes: Incomes) -> Tile:
        return Tile(label, f"{amount(incomes.p10)} to {amount(incomes.p90)}", "an hour, for eight drivers in ten")

    tiles = [
        Tile("Fares", amount(payroll.fares), f"from {counted(summary.rides, 'ride')}"),
        Tile("Pay", amount(payroll.pay), f"for {counted(summary.drivers, 'shift')}, with their costs"),
        Tile("Surplus", amount(payroll.surplus), f"beside a commission of {amount(payroll.commission)}"),
        *[spread("Net with fair pay", payroll.as_paid)] * summary.policy.fair,
        spread("Net on own fares", payroll.on_fares),
    ]
    lead = street_words.luck(payroll, summary.balancing, summary.policy.fair)
    return Overview("Settlement", "Pay for what was really driven", lead, tiles)


def assumption_of(summary: SideBySide | LearnSummary) -> str:
    if meter := summary.policies[0].meter if isinstance(summary, CompareSummary) else summary.meter:
        return str(meter)
    return FARES_AS_VALUATIONS if isinstance(summary, BacktestSummary) else IF_FARES_ARE_VALUATIONS


def _policy_title(policy: Policy) -> str:
    return f"{plan_name(policy)}, {PAY_NAMES[policy.pay].lower()}"


def _net_tile(summary: Totals) -> Tile:
    note = f"on average, for {counted(summary.drivers, 'driver')}"
    return Tile("A driver nets", amount(summary.net_income_per_driver), note)


def _unfairness_tile(summary: Totals) -> Tile:
    return Tile("Unfairness", f"{summary.unfairness:.3f}", "between drivers who start together")


def _rides_tile(summary: PlanSummary | ReplaySummary) -> Tile:
    return Tile("Rides", f"{summary.rides:,.0f}", out_of(summary))


def _plan(summary: PlanSummary) -> Overview:
    money = f"income {amount(summary.income)} less driving cost {amount(summary.cost)}"
    reached = f"{summary.revenue / summary.bound:.1%} reached" if summary.bound > 0 else ""
    tiles = [
        Tile("Revenue", amount(summary.revenue), money),
        *_gain_tiles(summary),
        Tile("Bound", amount(summary.bound), "; ".join(filter(None, ("this policy's ceiling", reached)))),
        _rides_tile(summary),
        Tile("Empty driving", f"{summary.empty_share:.1%}", f"of {summary.km:,.0f} km"),
        _net_tile(summary),
        _unfairness_tile(summary),
    ]
    lead = [
        f"{counted(summary.zones, 'zone')}, {counted(summary.slots, 'slot')} and "
        f"{counted(summary.arcs, 'arc')} with demand.",
        "Orders are known." if summary.known_orders else f"Figures are a {period_of(summary)}'s expected values.",
    ]
    if summary.commission:
        kept = amount(summary.income - summary.paid)
        lead.append(f"The platform's commission is {summary.commission:.1%} of income, or {kept}.")
    if tariff := summary.tariff:
        lead.append(f"A ride costs {tariff.base:,.2f} plus {tariff.ratio:,.3f} a km.")
    if days := summary.simulated:
        period = period_of(summary)
        lead.append(
            f"The platform's {EACH[period]} balance is {amount(days.balance_mean)}: {usual_balance(days, period)}."
        )
    if summary.meter:
        lead.append(meter_words.rules_text(summary))
    lead += summary.notes or ()
    checks = summary.checks().checks
    promises = [
        Promise(
            check.promise.capitalize(),
            _PROMISES[check.promise],
            check.kept,
            f"Off by {_slack(check.worst)}, where {check.allowed:.0e} is allowed."
            if check.kept
            else f"Off by {amount(check.worst)}: {check.detail}.",
        )
        for check in checks
        if check.promise in _PROMISES
    ]
    others = "; ".join(
        f"{check.promise} ({f'off by {_slack(check.worst)}' if check.kept else f'broken: {check.detail}'})"
        for check in checks
        if check.promise not in _PROMISES
    )
    baseline = "Fares as pay is a baseline, and need not keep them. " * (summary.policy.pay != "fair")
    note = f"{baseline}Margins are in currency. Also checked: {others}."
    title, assumption = _policy_title(summary.policy), " ".join(assumed(summary)) if summary.meter else IN_THE_MODEL
    return Overview("Plan", title, " ".join(lead), tiles, assumption, promises, note, table=_beside_status_quo(summary))


def _gain_tiles(summary: PlanSummary | ReplaySummary) -> list[Tile]:
    today = summary.status_quo
    if not today or summary.policy.prices == "meter" or min(today.revenue, today.volume) <= 0:
        return []
    volume = meter_words.change(summary.volume or 0.0, today.volume)
    note = f"with volume {volume}, at {summary.mean_multiplier:.2f} times the meter"
    return [Tile("Over the meter", meter_words.change(summary.revenue, today.revenue), note)]


def _beside_status_quo(summary: PlanSummary | ReplaySummary) -> Table | None:
    if not summary.status_quo:
        return None
    (_, *header), *rows = meter_words.beside_status_quo(summary)
    caption = f"{meter_words.STATUS_QUO} {meter_words.VOLUME}"
    return Table(["Figure", *map(str.capitalize, header)], rows, 1, caption)


def _slack(worst: float) -> str:
    return f"{worst:.1e}" if worst else "0"


def _replay(summary: ReplaySummary) -> Overview:
    empty = summary.empty_km / summary.km if summary.km else 0.0
    tiles = [
        Tile("Revenue", amount(summary.revenue), f"the plan expected {amount(summary.expected.revenue)}"),
        *_gain_tiles(summary),
        Tile(
            "Platform's balance",
            amount(summary.balance),
            f"fares {amount(summary.income)} less pay {amount(summary.paid)}",
        ),
        _rides_tile(summary),
        Tile("Empty driving", f"{empty:.1%}", f"of {summary.km:,.0f} km"),
        _net_tile(summary),
        _unfairness_tile(summary),
    ]
    lead = f"One day's orders, played against a plan{REPLANNED * bool(summary.replan)}.{_skipped(summary)}"
    assumption = f"{DRAWN} {summary.meter}" if summary.meter else IN_THE_MODEL
    return Overview("Replay", _policy_title(summary.policy), lead, tiles, assumption, table=_beside_status_quo(summary))


def _skipped(summary: ReplaySummary | BacktestSummary) -> str:
    counts = [f"{count:,} {reason}" for reason, count in summary.skipped.items() if count]
    return f" Orders that could not be played: {'; '.join(counts)}." if counts else ""


def _policy_tiles(summary: SideBySide) -> list[Tile]:
    """The best plan on the first market, its lead over the baseline there, and its unfairness by pay."""
    first = what_if_name(summary.policies[0])
    plans = {name: row for name, row in revenues_of(summary).items() if what_if_name(row) == first}
    name, best = max(plans.items(), key=lambda plan: plan[1].revenue)
    tiles = [Tile("Highest revenue a day", amount(best.revenue), name)]
    for row in plans.values():
        if row is not best and row.dispatch == best.dispatch and row.prices in ("tariff", "meter"):
            gain = best.revenue - row.revenue
            lead = f"{gain / row.revenue:+.1%}" if row.revenue > 0 else amount(gain, sign=True)
            tiles.append(
                Tile(
                    f"Over the {row.prices}", lead, f"{amount(gain, beside=best.revenue)} a day, with the same dispatch"
                )
            )
    return tiles + [
        Tile(PAY_NAMES[pay], f"{row.unfairness:.3f}", "unfairness under that plan")
        for pay, row in plans_of(summary)[name].items()
    ]


def _policy_table(summary: SideBySide, rows: Sequence[Row], columns: dict[str, Callable[[Row], str]]) -> Table:
    words = {name.capitalize(): [getattr(row, name) for row in rows] for name in ("dispatch", "prices", "pay")}
    if what_if_name(rows[0]):
        words["What if"] = [what_if_name(row) for row in rows]
    figures: dict[str, list[str]] = {}
    shared: dict[str, Callable[[Row], str]] = {
        "Revenue": lambda row: amount(row.revenue, beside=_scale(summary)),
        "Rides": lambda row: f"{row.rides:,.0f}",
        "Unfairness": lambda row: f"{row.unfairness:.3f}",
    }
    if rows[0].status_quo:
        words["Keep volume"] = ["" if row.keep_volume is None else f"{row.keep_volume:g}" for row in rows]
        beside = zip(meter_words.COLUMNS, zip(*map(meter_words.cells, rows), strict=True), strict=True)
        figures = {name.capitalize(): list(column) for name, column in beside}
        shared = {"Unfairness": shared["Unfairness"]}
    cells = words | figures | {name: [cell(row) for row in rows] for name, cell in (shared | columns).items()}
    return Table(list(cells), list(zip(*cells.values(), strict=True)), len(words), "Every policy's day")


def _scale(summary: SideBySide) -> float:
    return float(max(row.revenue for row in summary.policies))


def _commission(summary: SideBySide) -> str:
    return f" The commission is {summary.commission:.1%}." if summary.commission else ""


def _compare(summary: CompareSummary) -> Overview:
    table = _policy_table(
        summary,
        summary.policies,
        {
            "Bound": lambda row: amount(row.bound, beside=_scale(summary)),
            "Empty driving": lambda row: f"{row.empty_share:.1%}",
            "A driver nets": lambda row: amount(row.net_income_per_driver),
        },
    )
    lead = (
        f"Each policy's expected day, in the market's own model.{_commission(summary)}{how_counted(summary.policies)}"
    )
    lead += f" {street_words.BY_ZONES}" * any(row.by_zones for row in summary.policies)
    tiles = _policy_tiles(summary)
    return Overview("Comparison", "Policies side by side", lead, tiles, assumption_of(summary), table=table)


def tested_table(summary: BacktestSummary) -> Table:
    test, baseline = summary.test_days, "status quo" if summary.headline else summary.baseline

    def cells(row: TestedPolicy) -> tuple[str, str]:
        return gain_and_interval(row, len(test), lambda gain: amount(gain, True, _scale(summary)))

    return _policy_table(
        summary,
        summary.policies,
        {
            f"Less the {baseline}'s": lambda row: cells(row)[0],
            "95% interval": lambda row: cells(row)[1],
            "Platform's balance": lambda row: amount(row.balance, beside=_scale(summary)),
        },
    )


def _backtest(summary: BacktestSummary) -> Overview:
    fit, test, table = summary.fit_days, summary.test_days, tested_table(summary)
    fleet = f"{summary.drivers:,} {workers_of(summary)}" if summary.whole_week else counted(summary.drivers, "driver")
    lead = (
        f"Fitted on {counted(len(fit), 'day')} to {fit[-1]} with {summary.valuations} valuations, and "
        f"replayed on {counted(len(test), 'day')} from {test[0]}. Figures are means a day for "
        f"{fleet}.{_commission(summary)}{_skipped(summary)}"
    )
    lead = " ".join([lead, recorded_text(summary), *backtest_notes(summary)]).strip()
    title = "Policies on days that they have not seen"
    tiles = _policy_tiles(summary)
    if summary.recorded_revenue is not None:
        tiles.insert(1, Tile("At the real fares", amount(summary.recorded_revenue), "less the rides' own cost"))
    return Overview("Backtest", title, lead, tiles, assumption_of(summary), table=table)


def _learn(summary: LearnSummary) -> Overview:
    learners, days = summary.learners, summary.days
    first = what_if_name(learners[0])
    tiles = [
        Tile(
            f"{row.learner.capitalize()}, on day {days:,}",
            f"{row.last_share:.1%}",
            f"of the best plan's revenue; regret {row.regret_share:.1%}",
        )
        for row in learners
        if what_if_name(row) == first
    ]
    tiles.append(Tile("Best plan", amount(learners[0].optimal), first or "a day, if demand were known"))
    words = ["Learner", *["What if"] * bool(first)]
    rows = [
        [
            row.learner,
            *[what_if_name(row)] * bool(first),
            *(amount(each, beside=row.optimal) for each in (row.last_revenue, row.optimal, row.per_km, row.regret)),
            f"{row.regret_share:.1%}",
        ]
        for row in learners
    ]
    header = [*words, f"Day {days:,}", "Best plan", learning_baseline(summary), "Regret", "Regret, share"]
    lead = (
        f"{counted(days, 'simulated day')} with the market as the hidden truth, and "
        f"{counted(summary.replications, 'replication')}. "
        f"The prior knows only {'fares' if summary.meter else 'distances'}, "
        "and its "
        f"means are scaled by {summary.prior_scale:g}. Regret is the mean daily shortfall from the best "
        "plan."
    )
    lead = " ".join([lead, *(summary.notes or ())])
    table = Table(header, rows, len(words), "Every learner's revenue a day")
    return Overview("Learning", "How fast prices learn demand", lead, tiles, assumption_of(summary), table=table)


def _beliefs(summary: BeliefFacts) -> Overview:
    days, quotes = summary.days, summary.quotes
    share = f"{summary.accepted / quotes:.1%} of the quotes" if quotes else ""
    tiles = [
        Tile("Days", f"{len(days):,}", f"{days[0]} to {days[-1]}" if days else ""),
        Tile("Quotes", f"{quotes:,}", "prices that riders answered"),
        Tile("Accepted", f"{summary.accepted:,}", share),
    ]
    memory = f"a half-life of {summary.half_life:g} days" if summary.half_life else "no day forgotten"
    lead = f"The learner is {summary.learner}, with a prior width of {summary.prior_width:g} and {memory}."
    if summary.response:
        lead += f" {meter_words.response_text(summary.response)}"
    return Overview("Beliefs", "What riders' answers have shown", lead, tiles)
