import dataclasses
import shutil

import pytest

import ridefair
from tests.street.cases import BUSY, METERED, NEAREST, PRICED, ROSTER, line_town


def planned(once, name, market, options):
    return ridefair.open_run(once(name, lambda out: ridefair.plan(market, out, effort="quick", **options)))


@pytest.fixture(scope="session")
def town():
    return line_town(BUSY, ROSTER)


@pytest.fixture(scope="session")
def run(once, town):
    """Optimal prices, shifts and a floor."""
    return planned(once, "town-priced", town, PRICED)


@pytest.fixture(scope="session")
def in_chicago(once, town, run):
    """The same plan with a time zone. Planning into a copy of the run reuses its training."""

    def plan(out):
        market = dataclasses.replace(town, timezone="America/Chicago")
        ridefair.plan(market, shutil.copytree(run.path, out), effort="quick", **PRICED)

    return ridefair.open_run(once("town-in-chicago", plan))


@pytest.fixture(scope="session")
def metered(once, town):
    return planned(once, "town-metered", town, METERED)


@pytest.fixture(scope="session")
def nearest(once, town):
    return planned(once, "town-nearest", town, NEAREST)


@pytest.fixture(scope="session")
def dispatcher(run):
    return ridefair.StreetDispatcher(run)
