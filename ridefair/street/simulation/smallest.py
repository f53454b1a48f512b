"""A town of two zones and one slot. To play it compiles dispatch by value for every market, and needs no solver."""

import numpy as np

from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places
from ridefair.market.meter import Meter
from ridefair.market.roads import Roads
from ridefair.market.stops import DEPARTURES, DIRECTIONS, MEASURES, USUAL_DAY, Stops
from ridefair.market.tactics import Tactics, ValueTactics
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.forecasting.matchers import matcher_for
from ridefair.street.rides import Rides
from ridefair.street.simulation.days import play_whole_day
from ridefair.street.simulation.outcomes import Played
from ridefair.street.travel import Travel

PATIENCE = 10.0


def play_the_smallest_town(at_points: bool) -> Played:
    (origin, destination), slot, ones = np.indices((2, 2)).reshape(2, -1), np.zeros(4, np.int64), np.ones(4)
    roads, meter = Roads.from_rows((1, 2), slot, origin, destination, ones, ones, ones), Meter()
    demand = meter.demand(Demand.gaussian(slot, origin, destination, ones, 9 * ones, ones))
    stops = _two_stops() if at_points else None
    market = Market(("A", "B"), roads, demand, Places.unknown(2), np.ones((1, 2)), meter=meter, stops=stops)
    rides = Rides.of(market, Travel.of(market, PATIENCE))
    matcher = matcher_for(Forecast(market, rides, PATIENCE, np.zeros((1, 2)), 0.0), Tactics(ValueTactics()), ones)
    requests = rides.draw(market, 1.0, np.random.default_rng(0))[0]
    return play_whole_day(matcher, requests, np.ones(len(requests)), rides.cars(market.shifts()))


def _two_stops() -> Stops:
    both, measures = np.arange(2), len(MEASURES)
    return Stops(
        lon=0.01 * both,
        lat=0.01 * both,
        zone=both,
        area=both,
        pickups=np.ones(2),
        dropoffs=np.ones(2),
        district=np.zeros(2),
        pace=np.full(DIRECTIONS, 0.3),
        knots=both,
        curve=np.tile(both, (measures, 1)),
        between_areas=np.ones((measures, 2, 2)),
        traffic=np.ones((measures, USUAL_DAY + 1, 1, 1, 1)),
        by_departure=np.ones((measures, 2, len(DEPARTURES) + 1)),
        power=np.ones(measures),
    )
