"""Where the search for tactics starts, and how far it may move each of them."""

from typing import NamedTuple

from ridefair.market.tactics import NearestTactics, ValueTactics


class Range(NamedTuple):
    step: float  # How far the search first moves it.
    low: float
    high: float


BY_VALUE = {
    "time_worth": Range(0.12, 0, 3),
    "least_rent": Range(0.04, 0, 1),
    "place_worth": Range(0.15, 0, 2),
    "shortage": Range(0.15, 0, 3),
    "idling": Range(0.15, 0, 3),
    "cover": Range(0.3, -3, 5),
    "window": Range(1.5, 0.1, 60),
    "span": Range(6, 1, 240),
    "pooling": Range(0.2, 0, 4),
    "leaving": Range(1.2, -10, 30),
    "margin": Range(0.015, 0, 1),
    "eagerness": Range(1.2, -10, 30),
    "holding": Range(0.003, 0, 1),
    "slack": Range(0.5, 0, 30),
    "waiting": Range(0.003, 0, 1),
    "serving": Range(0.02, 0, 2),
    "cheap": Range(0.04, 0, 10),
    "coverage": Range(0.12, 0, 3),
}
AT_POINTS = {
    "caution": Range(0.15, 0, 3),
    "en_route": Range(0.12, 0, 1),
    "competition": Range(0.2, 0, 2),
    "fetching": Range(0.008, 0, 1),
    "deferring": Range(0.06, 0, 2),
    "tightness": Range(0.12, -1, 1),
}
BY_DISTANCE = {
    "reach": Range(4, 0, 120),
    "spare": Range(0.25, 0, 50),
    "short": Range(0.25, 0, 50),
    "horizon": Range(3, 0, 30),
}
OF_PRICES = {"price_time": Range(0.15, 0, 3), "price_place": Range(0.15, 0, 2)}

# The search starts from the best of these. They suit a dense city that is short of cars and one that has enough, and
# then a thin market of each kind.
_ENOUGH_CARS = {"time_worth": 0.5, "place_worth": 0.5, "shortage": 0.5, "idling": 0.5, "cover": 0.4, "leaving": 0}
_SHORT_WAITS = {"margin": 0.015, "holding": 0.015, "slack": 0.6, "waiting": 0.014, "serving": 0.03}
_THIN = ValueTactics(time_worth=0.4, least_rent=0.2, shortage=0.05, window=10, span=50, eagerness=4.5, coverage=0.75)
_THIN = _THIN._replace(margin=0.015, holding=0.022, slack=0.9, serving=0.22)
DENSE_STARTS = (ValueTactics(), ValueTactics(**_ENOUGH_CARS, **_SHORT_WAITS))
VALUE_STARTS = (
    *DENSE_STARTS,
    _THIN._replace(place_worth=0.15, idling=0.85, cover=1, pooling=1.7, leaving=0, waiting=0.03),
    _THIN._replace(place_worth=0.45, idling=0.65, cover=1.4, pooling=0.5, leaving=1.2, waiting=0.05),
)
POINT_STARTS = tuple(each._replace(caution=0.5, en_route=0.3, competition=0.5) for each in VALUE_STARTS)
NEAREST_STARTS = (
    *(NearestTactics(reach=reach) for reach in (0, 8, 15, 25, 45)),
    NearestTactics(reach=15, spare=3, short=3),
)
