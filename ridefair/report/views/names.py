"""What people call zones, slots, policies and what-if markets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import SupportsInt

from ridefair.folders.summaries import Factors, NamedPolicy
from ridefair.market.market import Market
from ridefair.market.plans import Policy
from ridefair.tables.settings import clock_time

_DAY = 24 * 60
_PRICES = {
    "optimal": "optimal prices",
    "per-km": "per-km prices",
    "tariff": "tariff",
    "surge": "surge",
    "meter": "the meter",
}
_FACTORS = {"drivers_factor": "drivers", "sd_factor": "spread of valuations", "rate_factor": "requests"}
PAY_NAMES = {"fair": "Fair pay", "fares": "Fares as pay"}


@dataclass(frozen=True)
class Clock:
    """A market's slots. They go by the time of day where that is known, and otherwise by number."""

    slots: int
    minutes: float
    start: int | None

    @classmethod
    def of(cls, market: Market) -> "Clock":
        return cls(market.slots, market.slot_minutes, market.start_minute)

    def tick(self, slot: int) -> str:
        if self.start is None:
            return str(slot)
        day, minute = divmod(round(self.start + slot * self.minutes), _DAY)
        return f"day {day + 1} " * (self.slots * self.minutes > _DAY) + clock_time(minute)

    def name(self, slot: int) -> str:
        return f"slot {slot}" if self.start is None else self.tick(slot)

    def names(self) -> list[str]:
        return [self.name(slot) for slot in range(self.slots)]

    def span(self) -> str:
        slots = f"{counted(self.slots, 'slot')} of {self.minutes:g} minutes"
        return slots if self.start is None else f"{slots} from {clock_time(self.start)}"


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
