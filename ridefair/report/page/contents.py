"""Which figures each command's report has, and the words around them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ridefair.folders.summaries import (
    BacktestSummary,
    CompareSummary,
    LearnSummary,
    PlanSummary,
    ReplaySummary,
    Settled,
)
from ridefair.report.figures import learning, meter, pay, policies, timelines
from ridefair.report.meter_words import VOLUME, doubts
from ridefair.report.page.lookups import map_section, price_section, statement_section
from ridefair.report.page.overviews import assumption_of, overview, tested_table
from ridefair.report.page.parts import Chart, Overview, Page, Section, Table, Tile
from ridefair.report.page.street import street_sections
from ridefair.report.page.trials import trial_sections
from ridefair.report.street_words import LOWEST
from ridefair.report.summaries import gains_are_over, period_of, usual_balance
from ridefair.report.views.folders import View
from ridefair.report.views.names import amount, counted, span, what_if_name
from ridefair.store.pages import REPORT

# The demo's folders that have a report.
DEMO_FOLDERS = {
    "street-friday": ("The street plan, replayed", "Against the nearest car, on an evening that it has not seen."),
    "street": ("The street plan", "Multipliers on the meter, dispatch by the minute, and fair pay for shifts."),
    "meter-market": ("Its market", "Zones, demand and shifts, imported from the generated trips."),
    "market": ("The paper's market", "The same trips, with each fare taken for all that its rider would pay."),
    "run": ("The committed plan", "Every route is fixed ahead."),
    "live": ("The live plan", "Prices and pay are fixed ahead, and cars are assigned as requests come."),
    "run-friday": ("The committed plan, replayed", "On an evening that it has not seen."),
    "live-friday": ("The live plan, replayed", "On the same evening."),
}
OF_SINGLE_TRIPS = ("cars", "statement", "mended")  # The sections that show them, or quote a log's rows.
SHOWS_TRIPS = (
    "This page shows single trips, with their times and places, and drivers' statements. To share it, write it again "
    "with `ridefair report --no-trips`."
)
LEAVES_TRIPS_OUT = "Single trips, drivers' names and each driver's pay are left out of this page."
_WHY_PAY_DIFFERS = (
    "Why does pay differ from the fare? Fares are pooled. A move pays its cost, plus the potential where "
    "it starts, less the potential where it ends. So a trip toward good work pays less, and a trip away from "
    "it pays more, as can a wait or an empty drive."
)


def page_of(view: View, trips: bool = True) -> Page:
    if view.command == "import":
        return _market(view)
    if view.command == "demo":
        return _demo(view)
    sections: dict[str, Callable[[View], list[Section]]] = {
        "plan": _plan,
        "replay": _replay,
        "settle": _replay,
        "compare": _compare,
        "backtest": _backtest,
        "learn": _learn,
        "update": _beliefs,
        "trial design": trial_sections,
        "trial analyse": trial_sections,
    }
    top, found = overview(view.summary), sections[view.command](view)
    of_drivers = any(each.name in OF_SINGLE_TRIPS for each in found)
    if not trips:
        return Page(top, _for_sharing(found), LEAVES_TRIPS_OUT if of_drivers else "")
    real = of_drivers and view.command != "plan"
    return Page(top, found, SHOWS_TRIPS if real else "", private=real)


def _for_sharing(sections: list[Section]) -> list[Section]:
    """Of drivers' pay, only the table of its spread stays, without the row that is one driver's."""
    kept = []
    for each in sections:
        if each.name == "pay":
            tables = [replace(one, rows=[row for row in one.rows if row[0] != LOWEST]) for one in each.tables]
            kept += [Section(each.name, each.title, tables=tables)] if tables else []
        elif each.name not in OF_SINGLE_TRIPS:
            kept.append(each)
    return kept


def _plan(view: View) -> list[Section]:
    if view.payroll:
        return [
            *street_sections(view, f"This is one simulated {period_of(view.summary_as(PlanSummary))}."),
            price_section(view),
        ]
    policy, known = view.plan.policy, view.market.demand.known
    day = "" if known else "Fares are expected values, since a rider may not come."
    if policy.live:
        day = "This is a simulated day, since a live plan has no fixed routes."
    fleet = f"What the cars {'do' if known else 'are expected to do'} in each slot."
    return [
        map_section(view),
        Section("fleet", "Fleet", fleet, [Chart(timelines.fleet_over_time(view))]),
        *_pay(view, day),
        price_section(view),
    ]


def _pay(view: View, which_day: str) -> list[Section]:
    day, fair = view.day, view.policy.fair
    text = "Each dot is a driver, and each row holds drivers who start in the same zone and slot."
    if day.fair_pay is None:
        text += " To see fair pay beside it, plan with --pay fair."
    else:
        text += " With fares as pay their luck differs."
        text += f" With fair pay they {'all' if fair else 'would all'} net the same."
    sizes, left_out = np.bincount(day.group), []
    if sizes.size > pay.GROUPS:
        left_out.append(f"Net incomes show the {pay.GROUPS} largest of {sizes.size:,} groups who start together.")
    if sizes.max(initial=0) > pay.DOTS_A_GROUP:
        left_out.append(f"A large group shows {pay.DOTS_A_GROUP} drivers, from its lowest income to its highest.")
    why = _WHY_PAY_DIFFERS if fair else "Drivers keep their own fares, less any commission, and bear their costs."
    return [
        Section("pay", "Net income", f"{text} {which_day}", [Chart(pay.net_incomes(view))], left_out=left_out),
        statement_section(view, f"{why} {which_day}"),
    ]


def _replay(view: View) -> list[Section]:
    if view.payroll:
        assert isinstance(view.summary, Settled)
        return street_sections(view, "", view.summary.balancing)
    text = "Drivers keep their own fares, so the platform's balance is its commission."
    if view.policy.fair:
        text = "Pay is fixed ahead and fares are not, so the platform carries the day's risk."
    if days := view.summary_as(ReplaySummary).expected.simulated:
        text += f" The plan expected a balance of {amount(days.balance_mean)}: {usual_balance(days)}."
    balance = [
        Chart(pay.day_balance(view), "Where the fares went"),
        Chart(timelines.balance_over_time(view), "The platform's balance through the day"),
    ]
    service = [
        Chart(pay.request_outcomes(view), "What became of the requests"),
        Chart(timelines.fleet_over_time(view), "What the cars did"),
    ]
    return [
        Section("balance", "The day's balance", text, balance),
        Section("fleet", "Riders and fleet", "", service),
        *_pay(view, ""),
    ]


def _unfairness(view: View) -> Section:
    text = (
        "The typical gap between a driver's net income and that of others who start in the same zone and "
        "slot. At 0 they all net the same."
    )
    return Section("unfairness", "Unfairness", text, [Chart(policies.policy_unfairness(view))])


def _compare(view: View) -> list[Section]:
    text = "Income from riders less driving cost. Pay changes who gets it, and not how much it is."
    if any(row.simulated for row in view.summary_as(CompareSummary).policies):
        text += " A live plan's whiskers hold about 95% of its simulated days."
        text += " A committed plan's expectation is exact."
    chart = Chart(policies.policy_revenue(view))
    summary = view.summary_as(CompareSummary)
    sections = [Section("revenue", "Revenue", text, [chart], assumption=assumption_of(summary)), _unfairness(view)]
    if len({row.keep_volume for row in summary.policies} - {None}) > 1:
        text = f"What each kind of prices earns at most, for the volume that it has to keep. {VOLUME}"
        dispatches = dict.fromkeys(row.dispatch for row in summary.policies)
        charts = [Chart(meter.volume_trade_off(view, name), f"{name.capitalize()} dispatch") for name in dispatches]
        sections.insert(0, Section("trade-off", "Revenue against volume", text, charts))
    return sections


def _backtest(view: View) -> list[Section]:
    summary = view.summary_as(BacktestSummary)
    several, assumption = len(summary.test_days) > 1, assumption_of(summary)
    charts = [
        Chart(policies.policy_revenue(view), "Mean over the test days"),
        Chart(policies.policy_gain(view), gains_are_over(summary)),
    ]
    text = "Income from riders less driving cost. " + (
        "Whiskers are 95% intervals." if several else "One test day gives no intervals."
    )
    days = Section("days", "Day by day", "", [Chart(policies.daily_revenue(view))], assumption=assumption)
    last_day = f"This is the last test day, {summary.test_days[-1]}."
    if summary.whole_week:
        last_day = f"This is the unbroken run of the test days, from {summary.test_days[0]}."
    street = street_sections(view, last_day, summary.balancing) if view.payroll else []
    return [
        *street,
        Section(
            "revenue",
            "Every policy" if street else "Revenue",
            text,
            charts,
            [tested_table(summary)] * bool(street),
            assumption,
        ),
        *_doubts(view, summary),
        *[days] * several,
        *[_unfairness(view)] * (not street),
    ]


def _doubts(view: View, summary: BacktestSummary) -> list[Section]:
    if not any(row.sensitivity for row in summary.policies):
        return []
    text = "The same plans, played against riders who answer prices more or less than was assumed."
    chart = Chart(meter.gain_by_elasticity(view))
    return [Section("elasticity", "If the elasticity is wrong", " ".join([text, *doubts(summary.policies)]), [chart])]


def _learn(view: View) -> list[Section]:
    markets = dict.fromkeys(what_if_name(row) for row in view.summary_as(LearnSummary).learners)
    charts = [Chart(learning.learning_curves(view, index), name.capitalize()) for index, name in enumerate(markets)]
    text = "What each day's plan would earn under the true demand."
    if view.summary_as(LearnSummary).replications > 1:
        text += " A line is the mean of the replications, and its band spans them all."
    return [Section("curves", "Learning curves", text, charts, assumption=assumption_of(view.summary_as(LearnSummary)))]


def _beliefs(view: View) -> list[Section]:
    text = f"Each dot is an arc, up to the {learning.BUSIEST_ARCS:,} busiest. Lower is surer."
    return [Section("errors", "What is still unsure", text, [Chart(learning.belief_errors(view))])]


def _market(view: View) -> Page:
    market, imported = view.market, view.imported
    demand = market.demand
    requests = float(demand.rate.sum())
    what, money = ("fare", demand.meter) if market.meter else ("valuation", demand.mean)
    tiles = [
        Tile("Zones", f"{len(market.zones):,}", f"with {counted(np.count_nonzero(market.roads.slots.any(0)), 'road')}"),
        Tile(
            "Orders" if demand.known else f"Requests a {'week' if market.whole_week else 'day'}",
            f"{requests:,.0f}",
            f"on {counted(len(demand), 'arc')}",
        ),
        Tile(
            "Shifts" if market.whole_week else "Drivers",
            f"{market.drivers.sum():,}",
            f"starting in {counted(market.drivers.any(0).sum(), 'zone')}",
        ),
        Tile(f"Mean {what}", amount(float(demand.rate @ money) / requests if requests else None), "for a ride"),
    ]
    sections = [map_section(view), Section("requests", "Requests", "", [Chart(timelines.requests_over_time(view))])]
    assumption = ""
    if imported is not None:
        assumption = "Fares stand in for what riders would pay. Riders who declined a fare are not in the trips."
        counts = {"Kept": imported.kept} | {f"Dropped: {why}": n for why, n in imported.dropped.items()}
        rows = [[what, f"{n:,}", f"{n / max(imported.read, 1):.1%}"] for what, n in counts.items()]
        text = f"{counted(imported.read, 'trip')} read. Those kept cover {counted(imported.days, 'day')}."
        text = " ".join([text, *(imported.notes or ())])
        sections.append(Section("trips", "Trips", text, tables=[Table(["Trips", "Count", "Share"], rows)]))
    lead, assumption = f"{span(view.calendar)}.", str(market.meter or assumption)
    return Page(Overview("Market", "Where and when riders want to go", lead, tiles, assumption), sections)


def _demo(view: View) -> Page:
    links = [
        (f"{name}/{REPORT}", title, text)
        for name, (title, text) in DEMO_FOLDERS.items()
        if (view.location / name / REPORT).exists()
    ]
    top = Overview("Demo", "A made-up city, from trips to fair pay", "Each step has a report of its own.")
    return Page(top, [Section("reports", "Reports", links=links)])
