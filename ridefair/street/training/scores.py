"""What a simulated day is worth to the search: its revenue, less penalties for treating riders worse than today."""

from collections.abc import Callable

from ridefair.market.tactics import Tactics, ValueTactics
from ridefair.street.simulation.outcomes import Outcome

# A plan may not earn its gain by turning riders away or by making them wait. These are shares of the status quo's, and
# leave room for real days to differ.
FEWEST_RIDES, LONGEST_WAIT = 0.97, 0.97
# Each share that is missed costs this many shares of revenue.
RIDES_PENALTY, WAIT_PENALTY, CHEAP_PENALTY = 1.0, 0.5, 0.5
WORST_WAIT = 4  # A wait over this multiple of the status quo's costs no more.
CHEAP_ROOM = 2 / 3  # Simulated days may give up only this part of the cheap rides that the rule lets go.
CHEAP_STEPS = (0.03, 0.07, 0.15, 0.3, 0.6, 1.5, 5.0)  # Further favours for cheap rides, tried until the rule is kept.
TIE_BREAK = 0.003  # The share of revenue that a minute of mean wait counts for in the status quo.


def status_quo_penalty(day: Outcome) -> float:
    """Of two ways to spread cars that earn alike, the status quo is the one with shorter waits."""
    return TIE_BREAK * day.wait


def penalty(day: Outcome, status_quo: Outcome, priced: bool, keep_cheapest: float) -> float:
    """As a share of the day's worth."""
    if not status_quo.rides:
        return 0.0
    # Prices that are let off the volume turn riders away on purpose.
    kept_volume = min(day.volume / max(status_quo.volume, 1e-9), 1) if priced else 1
    lost = FEWEST_RIDES * kept_volume - day.rides / status_quo.rides
    longer = min(day.wait / max(status_quo.wait, 1e-9), WORST_WAIT) - LONGEST_WAIT
    refused = cheapest_wanted(keep_cheapest, status_quo) - day.served_cheapest
    return RIDES_PENALTY * max(lost, 0) + WAIT_PENALTY * max(longer, 0) + CHEAP_PENALTY * max(refused, 0)


def cheapest_wanted(keep: float, status_quo: Outcome) -> float:
    """The share of the cheapest quarter of fares that simulated days must serve, for real days to `keep` theirs."""
    return (1 - CHEAP_ROOM * (1 - keep)) * status_quo.served_cheapest if keep else 0.0


def favouring_cheap_rides(tactics: Tactics, outcome: Callable[[Tactics], Outcome], wanted: float) -> Tactics:
    """With the least further favour at which the `wanted` share is served, or else the one that comes nearest."""
    if not isinstance(tactics.rule, ValueTactics):
        return tactics
    tried = [tactics.changed(cheap=tactics.rule.cheap + step) for step in (0.0, *CHEAP_STEPS)]
    enough = (each for each in tried if outcome(each).served_cheapest >= wanted)
    return next(enough, None) or max(tried, key=lambda each: outcome(each).served_cheapest)
