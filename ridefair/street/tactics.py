"""The few numbers that turn the circulation's values into decisions. Simulated days choose them for each market."""

from typing import NamedTuple


class Tactics(NamedTuple):
    """Money is in shares of the market's mean fare. Runs store these in this order, so new fields go last."""

    # What a car is worth.
    time_worth: float = 0.9  # The factor on the circulation's rent of a car's time.
    least_rent: float = 0.02  # Rent that is added to that, as a share of what the fleet could earn in a minute.
    place_worth: float = 1.0  # The factor on the circulation's differences between zones.
    shortage: float = 0.4  # The share of a zone's surplus that a car gains by being there when it runs short.
    idling: float = 1.0  # The factor on the rent of the minutes that a car can expect to stand in a zone.
    cover: float = 0.0  # How many standard deviations of spare cars a zone should have.
    window: float = 4.0  # Minutes of requests that are uncertain even for a car that is there now.
    span: float = 16.0  # Minutes within which a request must be likely for a shortage to count.
    pooling: float = 0.2  # How far neighbouring zones share their cars and requests.
    leaving: float = 2.0  # Minutes of rent that are lost by having to drive on from a zone.
    # When to act.
    margin: float = 0.05  # What an empty drive has to gain.
    eagerness: float = 2.0  # Minutes of rent that a car gains by not waiting in a zone that it will leave anyway.
    holding: float = 0.007  # The cost of each minute that a request is held for a car that may be late.
    slack: float = 1.3  # Minutes by which such a car may be late without losing its rider.
    waiting: float = 0.006  # The cost of each minute that a rider waits.
    serving: float = 0.0  # What a ride counts for beyond its fare.
    last_ride: float = 1.0  # Unused. It keeps the places of the others in stored runs.
    bonus: float = 0.0  # The multiple of its meter fare that a ride counts for as well. The values have it too.
    # Prices.
    price_time: float = 0.8  # The share of a ride's rent that its price has to cover.
    price_place: float = 0.8  # The same for the difference between its two zones.
    price_bonus: float = 0.0  # The bonus on the meter that prices are set with. It keeps the volume.
    at_the_meter: float = 0.0  # 1 charges the meter, whatever the rules allow.
    # The nearest car, which needs none of the above but the prices.
    nearest: float = 0.0  # 1 sends the nearest car.
    reach: float = 0.0  # The longest drive, in minutes, that spreads an idle car. 0 spreads none.
    spare: float = 0.5  # How many cars over its share a zone must have to give one up.
    short: float = 0.5  # How many cars under its share a zone must be to get one.
    horizon: float = 10.0  # A car that will be free within this many minutes counts toward its zone's share.
    # What a car is worth in a thin market.
    coverage: float = 0.0  # The factor on what it can expect from nearby riders whom no other car could reach.
    cheap: float = 0.0  # What a ride in the cheapest quarter of fares counts for beyond others.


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
_THIN = Tactics(time_worth=0.4, least_rent=0.2, shortage=0.05, window=10, span=50, eagerness=4.5, coverage=0.75)
_THIN = _THIN._replace(margin=0.015, holding=0.022, slack=0.9, serving=0.22)
STARTS = (
    Tactics(),
    Tactics(**_ENOUGH_CARS, **_SHORT_WAITS),
    _THIN._replace(place_worth=0.15, idling=0.85, cover=1, pooling=1.7, leaving=0, waiting=0.03),
    _THIN._replace(place_worth=0.45, idling=0.65, cover=1.4, pooling=0.5, leaving=1.2, waiting=0.05),
)
NEAREST_STARTS = (
    Tactics(nearest=1),
    *(Tactics(nearest=1, reach=reach) for reach in (8, 15, 25, 45)),
    Tactics(nearest=1, reach=15, spare=3, short=3),
)
