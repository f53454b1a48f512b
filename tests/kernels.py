"""Compiles the kernels that most tests need: `python -m tests.kernels [street] [points] [slots]`.

Processes that find no kernel in the cache each compile their own, so tests from nothing would do it many times over.
"""

import sys
import tempfile

import ridefair
from ridefair.street.simulation.smallest import play_the_smallest_town
from tests.hurry import hurrying
from tests.markets import city, random_market
from tests.points import cases as river
from tests.street.cases import drive, line_town, orders_of, requests_of


def street():
    town = line_town({"AB": 2, "BA": 2}, [("A", 0, 2)], slots=2)
    run = ridefair.plan(town, prices="optimal", effort="quick")
    drive(ridefair.StreetDispatcher(run), town, requests_of(orders_of(town, 0)), replan=True)


def points():
    play_the_smallest_town(at_points=True)
    with tempfile.TemporaryDirectory() as folder:
        river.trips(days=1).to_parquet(trips := f"{folder}/trips.parquet")
        river.links().to_parquet(roads := f"{folder}/roads.parquet")
        market = ridefair.import_trips(trips, roads=roads, **river.IMPORT)
    ridefair.StreetDispatcher(ridefair.plan(market, **river.PLAN))


def slots():
    for market in (city(side=2), random_market(2, "values")):
        for dispatch in ("committed", "live"):
            ridefair.plan(market, dispatch=dispatch)
    ridefair.plan(random_market(0), pay_solver="primal-dual")
    ridefair.plan(line_town({"AB": 2, "BA": 2}, [("A", 0, 2)], slots=2), dispatch="live")
    ridefair.learn(city(side=2), days=2)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("street", "points", "slots"):
        with hurrying():
            globals()[name]()
