"""What people call zones, slots, policies and what-if markets."""

from collections.abc import Sequence
from typing import SupportsInt

from ridefair.folders.summaries import Factors, NamedPolicy
from ridefair.market.calendar import Calendar, clock_time
from ridefair.market.market import Market
from ridefair.market.plans import Policy

_PRICES = {
    "optimal": "optimal prices",
    "per-km": "per-km prices",
    "tariff": "tariff",
    "surge": "surge",
    "meter": "the meter",
}
_FACTORS = {"drivers_factor": "drivers", "sd_factor": "spread of valuations", "rate_factor": "requests"}
PAY_NAMES = {"fair": "Fair pay", "fares": "Fares as pay"}


def span(calendar: Calendar) -> str:
    slots = f"{counted(calendar.slots, 'slot')} of {calendar.slot_minutes:g} minutes"
    if calendar.whole_week:
        return f"The whole week, in {slots}"
    return slots if calendar.start_minute is None else f"{slots} from {clock_time(calendar.start_minute)}"


def zone_names(market: Market) -> list[str]:
    """Each zone's name with the label that the tables use, so that no two are alike."""
    return distinct_names(market.zones, market.places.name)


def distinct_names(labels: Sequence[str], names: Sequence[str] = ()) -> list[str]:
    """A bare number would read as a figure, so it is called a zone."""
    full = [
        f"{name} ({label})" if name and name != label else f"Zone {label}" if label.isdigit() else label
        for label, name in zip(labels, names or ("",) * len(labels), strict=True)
    ]
    return full if len(set(full)) == len(full) else list(labels)


def plan_name(policy: Policy | NamedPolicy) -> str:
    """The choices that settle revenue."""
    volume = "" if policy.keep_volume in (None, 1) else f", volume \u00d7 {policy.keep_volume:g}"
    return f"{policy.dispatch.capitalize()} dispatch, {_PRICES[policy.prices]}{volume}"


def what_if_name(row: Factors) -> str:
    """The what-if market that a row is about. Empty if none was asked for."""
    factors = {_FACTORS[column]: factor for column, factor in row.factors().items()}
    changed = [f"{words} \u00d7 {factor:g}" for words, factor in factors.items() if factor != 1]
    return ", ".join(changed) or ("market as it is" if factors else "")


def counted(count: SupportsInt, thing: str) -> str:
    return f"{int(count):,} {thing}{'s' * (int(count) != 1)}"


def amount(value: float | None, sign: bool = False, beside: float = 0.0) -> str:
    """Money, with decimals only where it and the figure that it stands `beside` are small."""
    if value is None:
        return "none"
    decimals = 2 if max(abs(value), abs(beside)) < 1_000 else 0
    return f"{round(value, decimals) + 0.0:{'+' * sign},.{decimals}f}".replace("-", "\u2212")
