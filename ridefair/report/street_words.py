"""What summaries and pages say about the street: each figure beside the nearest car's, and a day's payroll."""

from ridefair.evaluation.service import BOOKINGS_ON_TIME, SERVED_NEEDING, Compared, Comparison
from ridefair.market.mix import ON_TIME
from ridefair.pay.payroll import Payroll
from ridefair.report.meter_words import change

Rows = list[list[str]]  # A table whose first row is its header.
REVENUE = "Revenue is fares less driving cost."
NEAREST = "The status quo is the nearest car at the meter."
BY_ZONES = (
    "No gain from dispatch is claimed. This market has zones and no positions, and on real roads a plan by zones has "
    "earned less than the nearest car. Import trips with coordinates, or give their zones' outlines with --zones."
)
LOWEST = "Lowest"
ONLY_SOUND = "Equal pay for a busy and an idle driver is only sound when the fleet dispatches, and logs refusals."
ON_SHIFT = "On the street, revenue and volume count each move by the share of it that lies within its car's shift."
# Each figure's name, its format, and whether its change is given as a share. Runs before format 4 have only some.
FIGURES = {
    "revenue_on_shift": ("Revenue within shifts", ",.0f", True),
    "volume_on_shift": ("Volume within shifts", ",.0f", True),
    "rides": ("Rides", ",.0f", True),
    "no_car": ("Riders left without a car", ",.0f", False),
    "wait_of_all": ("Mean wait of all riders, minutes", ".2f", False),
    "wait": ("Mean wait of those served", ".2f", False),
    "served_cheapest_quarter": ("Served of the cheapest quarter", ".1%", False),
    "served_second_quarter": ("Of the second quarter of fares", ".1%", False),
    "served_third_quarter": ("Of the third", ".1%", False),
    "served_dearest_quarter": ("Of the dearest", ".1%", False),
    "worst_zone_served": ("Served in the worst zone", ".1%", False),
    "empty_km": ("Empty km", ",.0f", True),
    "overtime_hours": ("Overtime, hours", ",.1f", False),
    "revenue": ("Revenue with overtime", ",.0f", True),
    "volume": ("Volume with overtime", ",.0f", True),
}
_FAIR_MEASURES = {"revenue": "revenue_on_shift", "volume": "volume_on_shift", "wait": "wait_of_all"}


def judged(comparison: Comparison, name: str) -> Compared:
    """The "revenue", the "volume" or the "wait" that a plan is judged by."""
    return comparison.get(_FAIR_MEASURES[name], comparison[name])


def _shown(name: str) -> tuple[str, str, bool]:
    if name == BOOKINGS_ON_TIME:
        return f"Bookings within {ON_TIME:g} minutes", ".1%", False
    return FIGURES.get(name) or (f"Served of those who need {name.removeprefix(SERVED_NEEDING)}", ".1%", False)


def shift_of(figure: Compared, name: str, amount: float | None) -> str:
    """A difference from the status quo, as a share of it where that says more."""
    _, form, relative = _shown(name)
    if amount is None:
        return ""
    if relative and figure.status_quo > 0:
        return change(figure.status_quo + amount, figure.status_quo)
    return f"{amount:+z{form}}".replace("%", " points")


def interval(figure: Compared, name: str) -> str:
    if figure.low is None:
        return "needs 2 days"
    return f"{shift_of(figure, name, figure.low)} to {shift_of(figure, name, figure.high)}".replace(" points to", " to")


def against_nearest(comparison: Comparison) -> Rows:
    """A plan with prices has a last column for the nearest car with the plan's mean multiplier on every ride."""
    flat = flat_multiplier(comparison)
    rows = [["", "this plan", "nearest car", "change", "95% interval"]]
    if flat is not None:
        rows[0].append(f"nearest at {flat:.2f}")
    names = list(FIGURES)
    after = names.index("wait") + 1
    names[after:after] = [name for name in comparison if name.startswith((BOOKINGS_ON_TIME, SERVED_NEEDING))]
    for name in names:
        if each := comparison.get(name):
            title, form, _ = _shown(name)
            change = [shift_of(each, name, each.difference), interval(each, name)]
            rows.append([title, f"{each.plan:{form}}", f"{each.status_quo:{form}}", *change])
            if flat is not None:
                rows[-1].append(f"{each.flat:{form}}")
    return rows


def by_zones(comparison: Comparison) -> Rows:
    """A plan that knows no positions stands alone, or beside itself at the meter."""
    _, *rows = against_nearest(comparison)
    columns = 2 if comparison["revenue"].at_the_meter is None else 4
    return [row[:columns] for row in (["", "this plan", "at the meter", "change"], *rows)]


def flat_multiplier(comparison: Comparison) -> float | None:
    """The one that the nearest car was played with beside this plan, if it was."""
    income, volume = comparison["income"], comparison["volume"]
    if income.flat is None:
        return None
    return income.plan / volume.plan if volume.plan > 0 else 1.0


def sources_of_gain(comparison: Comparison) -> str:
    """How much of the change in revenue comes from dispatch alone, how much from prices, and how much needs no plan."""
    revenue = judged(comparison, "revenue")
    if revenue.at_the_meter is None:
        return (
            f"{REVENUE} Every rider pays the meter, so all of this comes from dispatch, and none rests on the "
            "elasticity."
        )
    alone = revenue.at_the_meter - revenue.status_quo
    rest = shift_of(revenue, "revenue", revenue.difference - alone)
    return (
        f"{REVENUE} With dispatch alone, at the meter, revenue changes by "
        f"{shift_of(revenue, 'revenue', alone)}, whatever the "
        f"elasticity. The other {rest} comes from prices, and rests on it.{_with_no_plan(comparison)}"
    )


def _with_no_plan(comparison: Comparison) -> str:
    revenue, volume = judged(comparison, "revenue"), judged(comparison, "volume")
    if revenue.flat is None or volume.flat is None:
        return ""
    return (
        f" With no plan at all, the nearest car at {flat_multiplier(comparison):.2f} times the meter, which is "
        f"the plan's mean, changes revenue by {shift_of(revenue, 'revenue', revenue.flat - revenue.status_quo)} and "
        f"volume by {shift_of(volume, 'volume', volume.flat - volume.status_quo)}."
    )


def gain_by_zones(comparison: Comparison) -> str:
    if comparison["revenue"].at_the_meter is None:
        return f"{BY_ZONES} {REVENUE}"
    prices = "Every change here comes from prices, and rests on the elasticity."
    return f"{BY_ZONES} {REVENUE} {prices}{_with_no_plan(comparison)}"


def added_by_prices(priced: Comparison, name: str) -> str:
    """The change in "revenue" or "volume" beyond what the same dispatch makes at the meter."""
    figure = judged(priced, name)
    return shift_of(figure, name, 0.0 if figure.at_the_meter is None else figure.plan - figure.at_the_meter)


def books(payroll: Payroll) -> Rows:
    amounts = {
        "Fares": payroll.fares,
        "= Commission": payroll.commission,
        "+ Drivers' costs": payroll.costs,
        "+ Drivers' net income": payroll.net,
        "+ Surplus": payroll.surplus,
    }
    return [["The books", ""], *([name, f"{amount:z,.2f}"] for name, amount in amounts.items())]


def dues(payroll: Payroll) -> Rows:
    """It is empty unless a log's drivers are due anything but their pay, or something is held."""
    due = payroll.due
    if due is None or not (due.top_up or due.tips or due.tolls or due.cash or due.rows_to_review):
        return []
    amounts = {"Pay, with costs": payroll.pay, "+ Top-ups, out of the surplus": due.top_up, "+ Tips": due.tips}
    amounts |= {"+ Tolls": due.tolls, "- Cash in hand": due.cash, "= Due": due.due}
    amounts |= {f"Held on {due.rows_to_review:,} row(s) of review.csv": due.held} if due.rows_to_review else {}
    return [["The payroll", ""], *([name, f"{amount:z,.2f}"] for name, amount in amounts.items())]


def pools(payroll: Payroll) -> Rows:
    """Over each driver's whole log, at three shares of pooling and at the one that was paid."""
    found = {each.pool: each for each in payroll.other_pools or () if each.pool in (0, 0.5, 1)}
    found = dict(sorted((found | ({payroll.pool: payroll.pooled} if payroll.pooled else {})).items()))
    figures = {
        "Sd of drivers' net an hour": ("sd", ",.2f"),
        "A tenth get less than": ("p10", ",.2f"),
        "A tenth get more than": ("p90", ",.2f"),
        "Drivers who lose against their own fares": ("lose", ".1%"),
        "Who lose over a quarter": ("lose_a_quarter", ".1%"),
        "Envy of a like shift, on average": ("envy", ",.2f"),
        "At most": ("most_envy", ",.2f"),
    }
    rows = [
        [title, *(f"{getattr(each, name):z{form}}" for each in found.values())]
        for title, (name, form) in figures.items()
    ]
    return (
        [["With a pool of", *(f"{share:g}{', as paid' * (share == payroll.pool)}" for share in found)], *rows]
        if found
        else []
    )


def gap(payroll: Payroll, fair: bool, planned: bool = False) -> str:
    """Why the mean hour is not the same under both kinds of pay. A `planned` day is paid by the plan's own terms."""
    difference = payroll.on_fares.mean - payroll.as_paid.mean
    if not fair or abs(difference) < 0.005:
        return ""
    side, what = ("less", "surplus") if difference > 0 else ("more", "shortfall")
    return (
        f"The mean hour nets {abs(difference):,.2f} {side} than on own fares. That gap is the platform's {what} of "
        f"{abs(payroll.surplus):,.2f}{', if pay is fixed ahead. By default, settling leaves none' if planned else ''}."
    )


def incomes(payroll: Payroll, fair: bool) -> Rows:
    """Net income an hour under the pay that was settled, and under drivers' own fares."""
    kinds = {"fair pay" if payroll.pool == 1 else f"a pool of {payroll.pool:g}": payroll.as_paid} if fair else {}
    kinds["own fares"] = payroll.on_fares
    if payroll.under_the_nearest_car:
        kinds["own fares, nearest car"] = payroll.under_the_nearest_car
    floor = f"the floor of {payroll.min_hourly:g}" if payroll.min_hourly else "0"
    figures = {
        "Net an hour, over all hours": ("mean", ",.2f"),
        "Its sd between drivers": ("sd", ",.2f"),
        LOWEST: ("lowest", ",.2f"),
        "A tenth of drivers get less than": ("p10", ",.2f"),
        "Median": ("median", ",.2f"),
        "A tenth get more than": ("p90", ",.2f"),
        f"Drivers under {floor}": ("under_floor", ".1%"),
        "Net income from rides": ("from_rides", ".1%"),
        "From pick-ups and empty drives": ("from_empty_drives", ".1%"),
        "From waits": ("from_waits", ".1%"),
        "From closes and overtime": ("from_the_rest", ".1%"),
    }
    rows = [
        [title, *(f"{getattr(each, name):z{form}}" for each in kinds.values())]
        for title, (name, form) in figures.items()
    ]
    return [["", *kinds], *rows]


def luck(payroll: Payroll, balancing: str | None, fair: bool) -> str:
    """Who carries the luck."""
    if not fair:
        return "Drivers keep their own fares, so they carry the day's luck, and the surplus is only rounding."
    if balancing != "daily":
        if payroll.beyond_luck:
            return f"Pay was fixed ahead, but {payroll.unexplained()}."
        most = "" if payroll.explained is None else f" Luck explains up to {payroll.explained:,.2f} either way."
        return f"Pay was fixed ahead, so the surplus is the platform's to keep or to bear.{most}"
    if payroll.factor == 0 and payroll.surplus < 0:
        return (
            f"Costs and the floor come to {-payroll.surplus:,.2f} more than the fares less "
            "commission. They are never scaled, so the platform bears that shortfall."
        )
    rest = " What is left is too few cents to give one more to each driver of a group." * (payroll.surplus > 0)
    top_ups = " Top-ups come out of the commission." * bool(payroll.due and payroll.due.top_up)
    return (
        "The fares less commission are paid out, over all of these shifts together. So drivers share the luck: their "
        f"pay above the floor is {payroll.factor:.1%} of what the plan fixed.{rest}{top_ups}"
    )
