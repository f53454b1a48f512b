"""Orders that were imported with other hours or slots than a plan, moved onto the plan's clock where that is exact."""

import math

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, Calendar
from ridefair.market.market import Market
from ridefair.tables.reading import Table
from ridefair.trips.options import ImportOptions, Window

CLOCK_COLUMNS = ("hours", "slot_minutes", "minute")
_ROUNDING = 1e-9


def plan_times(table: Table, beside: Calendar | None, market: Market) -> tuple[Array, Array]:
    """Each order's slot in the market, and its minute there or NaN.

    Its clock is in its own row, or else is that of the folder `beside` it.
    """
    slot, own = table.integers("slot"), table.has("hours") and table.has("slot_minutes")
    timed = table.has("minute") and (own or market.meter is not None)
    minute = table.numbers("minute", blank=np.nan) if timed else np.full(len(table), np.nan)
    if not own:
        return (
            (slot, minute)
            if beside is None
            else (_moved(table, slot, None, beside, market), minute - _late(beside, market))
        )
    # Rows that a user added by hand may have no clock, and are taken to be on the plan's.
    hours, length = table.labels("hours", blank=""), table.numbers("slot_minutes", 1e-9, DAY_MINUTES, blank=np.nan)
    for text, slot_minutes in sorted(set(zip(hours[hours != ""], length[hours != ""].tolist(), strict=True))):
        rows = (hours == text) & (length == slot_minutes)
        try:
            window = ImportOptions(hours=text).window
        except InputError:
            table.refuse("hours", hours == text, "Give two times of day, such as 19:00-21:00.")
        if rows.any():
            clock = Calendar(math.ceil(window.minutes / slot_minutes - _ROUNDING), slot_minutes, window.start)
            slot[rows] = _moved(table, slot[rows], minute[rows], clock, market)
            minute[rows] -= _late(clock, market)
    return slot, minute


def _late(clock: Calendar, market: Market) -> int:
    """How many minutes after the orders' clock the plan's begins."""
    return (
        0
        if market.start_minute is None or clock.start_minute is None
        else (market.start_minute - clock.start_minute) % DAY_MINUTES
    )


def _moved(table: Table, slot: Array, minute: Array | None, clock: Calendar, market: Market) -> Array:
    plan = market.calendar
    again = (f"--hours {_hours(plan)} " if _hours(plan) else "") + f"--slot-minutes {plan.slot_minutes:g}"
    mismatch = f"{table.name} holds orders for {_described(clock)}, and the plan is for {_described(plan)}."
    late, known = _late(clock, market), plan.start_minute is not None and clock.start_minute is not None
    # The last slot of either may be cut short by its hours.
    if known and late + plan.minutes - plan.slot_minutes >= clock.minutes - _ROUNDING:
        raise InputError(f"{mismatch} They do not cover the plan's hours. Import the orders again with {again}.")
    if not late and abs(clock.slot_minutes - plan.slot_minutes) < _ROUNDING:
        return slot
    if minute is None or np.isnan(minute).any():
        ratios = np.array([plan.slot_minutes, late]) / clock.slot_minutes
        if np.abs(ratios - np.rint(ratios)).max() > _ROUNDING:
            raise InputError(
                f"{mismatch} Their slots do not fit inside the plan's. Import the orders again with {again}."
            )
        minute = slot * clock.slot_minutes
    return np.floor((minute - late) / plan.slot_minutes + _ROUNDING).astype(np.int64)


def _described(calendar: Calendar) -> str:
    slots = f"slots of {calendar.slot_minutes:g} minutes"
    return f"{_hours(calendar)} in {slots}" if _hours(calendar) else slots


def _hours(calendar: Calendar) -> str:
    if calendar.start_minute is None:
        return ""
    return str(Window(calendar.start_minute, min(round(calendar.minutes), DAY_MINUTES)))
