"""The tactics of a run of format 3, which stored them by position."""

from ridefair.market.arrays import Array
from ridefair.market.tactics import Tactics

_POSITIONS = """
    time_worth least_rent place_worth shortage idling cover window span pooling leaving margin eagerness holding slack
    waiting serving last_ride bonus price_time price_place price_bonus at_the_meter nearest reach spare short horizon
    coverage
"""


def tactics_of_format_3(numbers: Array) -> tuple[Tactics, float]:
    """With the bonus that the run's values were solved with."""
    named = dict(zip(_POSITIONS.split(), numbers.tolist(), strict=False))
    return Tactics.from_named(named | {"rule": "nearest" if named["nearest"] else "by value"}), named["bonus"]
