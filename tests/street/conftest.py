import dataclasses
import shutil

import pytest

import ridefair
from tests.street.cases import BUSY, ROSTER, line_town


@pytest.fixture(scope="session")
def town():
    return line_town(BUSY, ROSTER)


@pytest.fixture(scope="session")
def run(town, tmp_path_factory):
    """Optimal prices, shifts and a floor."""
    out = tmp_path_factory.mktemp("street")
    return ridefair.plan(town, out, dispatch="street", commission=0.2, min_hourly=8, report=False)


@pytest.fixture(scope="session")
def in_chicago(town, run, tmp_path_factory):
    """The same plan with a time zone. Planning into a copy of the run reuses its training."""
    out = shutil.copytree(run.path, tmp_path_factory.mktemp("chicago") / "run")
    market = dataclasses.replace(town, timezone="America/Chicago")
    return ridefair.plan(market, out, dispatch="street", commission=0.2, min_hourly=8, report=False)


@pytest.fixture(scope="session")
def metered(town):
    return ridefair.plan(town, dispatch="street", prices="meter", commission=0.2)


@pytest.fixture(scope="session")
def nearest(town):
    return ridefair.plan(town, dispatch="nearest", prices="meter", pay="fares", commission=0.2)


@pytest.fixture(scope="session")
def dispatcher(run):
    return ridefair.StreetDispatcher(run)
