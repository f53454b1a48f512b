import dataclasses

import pytest

import ridefair
from ridefair.market.mix import Mix, Need
from tests.points import cases
from tests.points.conftest import at_points, river, river_files, river_folder, river_run  # noqa: F401
from tests.street.cases import BUSY, METERED, ROSTER, line_town

MIX = Mix(booked=0.3, needs=(Need("wheelchair", 0.08, 0.15),), declines=0.15)


@pytest.fixture(scope="session")
def by_zone(once):
    """Zones A to E lie 4 minutes apart, from 19:00 to 20:30. Its plan knows nothing of bookings."""
    run = once("bookings-town", lambda out: ridefair.plan(line_town(BUSY, ROSTER), out, effort="quick", **METERED))
    return ridefair.StreetDispatcher(run)


@pytest.fixture(scope="session")
def mixed_run(once, river):  # noqa: F811
    market = dataclasses.replace(river, mix=MIX)
    return ridefair.open_run(once("mixed-run", lambda out: ridefair.plan(market, out, **cases.PLAN)))
