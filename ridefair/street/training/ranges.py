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
    "tightness": Range(0.15, -1, 1),
    "scarcity": Range(0.1, 0, 2),
    "urgency": Range(0.01, -0.1, 0.3),
    "refilling": Range(0.15, 0.1, 4),
    "remoteness": Range(0.3, 0, 2.5),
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
# At points, the columns suit a dense city that is short of cars and one that has enough, a spread-out city of each
# kind and one with many to spare, and a thin market. All but the last come from long searches on simulated days of
# Manhattan and San Francisco. That for many cars was also searched with half of them, as fewer may turn up.
_AT_POINTS = {
    "time_worth": (0.7, 0.92, 0.48, 0.36, 0.38, 0.4),
    "least_rent": (0.16, 0.014, 0.042, 0.067, 0.092, 0.2),
    "place_worth": (0.44, 1.11, 0.42, 0.52, 0.67, 0.45),
    "shortage": (1.54, 1.16, 0.5, 0.6, 0.5, 0.05),
    "idling": (1.22, 1.21, 0.68, 0.36, 0.72, 0.65),
    "cover": (-0.45, -0.44, 1.43, 1.25, 1.2, 1.4),
    "window": (7.28, 8.49, 11.6, 12.5, 14.4, 10),
    "span": (4.27, 15.7, 6.73, 10.5, 7.6, 50),
    "pooling": (0.35, 0.16, 0.11, 0.042, 0.03, 0.5),
    "leaving": (4.72, -2.44, 6.44, 3.79, 6.7, 1.2),
    "coverage": (0, 0, 0, 0, 0, 0.75),
    "margin": (0.083, 0.035, 0.035, 0.025, 0.015, 0.015),
    "eagerness": (5.37, 11.4, 15.6, 15.4, 11.9, 4.5),
    "holding": (0.025, 0.023, 0.028, 0.035, 0.052, 0.022),
    "slack": (1.57, 2.09, 1.93, 2.89, 2.3, 0.9),
    "waiting": (0.024, 0.033, 0.021, 0.019, 0.035, 0.05),
    "serving": (0.1, 0.26, 0.23, 0.34, 0.47, 0.22),
    "cheap": (0.078, 0.19, 0.13, 0.067, 0.075, 0),
    "caution": (0.45, 0.25, 0.13, 0.14, 0.08, 0.3),
    "en_route": (0.39, 0.16, 0.72, 0.85, 0.89, 0.7),
    "competition": (0.88, 0.79, 0.32, 0.19, 0.2, 0.5),
    "fetching": (0.031, 0.028, 0.025, 0.018, 0.035, 0),
    "tightness": (0.12, 0.052, 0.22, 0.52, 0.44, 0),
    "scarcity": (0.13, 0.14, 0.3, 0.7, 0.83, 0),
    "urgency": (0.026, 0.025, 0.0021, 0, 0.013, 0),
    "refilling": (0.68, 1.12, 0.36, 0.39, 0.26, 1),
    "remoteness": (0.47, 1.3, 1.28, 1.46, 1.13, 0),
}
POINT_STARTS = tuple(
    ValueTactics(**dict(zip(_AT_POINTS, column, strict=True))) for column in zip(*_AT_POINTS.values(), strict=True)
)
CITY_STARTS = POINT_STARTS[:-1]
NEAREST_STARTS = (
    *(NearestTactics(reach=reach) for reach in (0, 8, 15, 25, 45)),
    NearestTactics(reach=15, spare=3, short=3),
)
# At points a car may come too late, and a city with cars to spare need not spread them all.
NEAREST_AT_POINTS = (
    *NEAREST_STARTS,
    NearestTactics(caution=0.3),
    *(NearestTactics(reach=reach, most=20, caution=0.3) for reach in (15, 25)),
)
