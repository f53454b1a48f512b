import pytest

import ridefair
from ridefair.folders.runs import StoredRun
from ridefair.store.location import Location
from tests.week import cases


@pytest.fixture(scope="session")
def week_run(once):
    """With optimal prices, and a floor."""
    return ridefair.open_run(once("week-run", lambda out: ridefair.plan(cases.town(), out, **cases.PLAN)))


@pytest.fixture(scope="session")
def week_plan(week_run):
    return StoredRun(Location.of(week_run.path)).street_plan()


@pytest.fixture(scope="session")
def all_week(week_run):
    return ridefair.StreetDispatcher(week_run)
