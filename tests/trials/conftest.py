import pytest

import ridefair
from tests.hurry import hurrying
from tests.points import cases as town
from tests.points.conftest import river, river_files, river_folder, river_run  # noqa: F401
from tests.week.conftest import week_run  # noqa: F401

MONDAY = "2026-03-02"


@pytest.fixture(scope="session")
def priced_run(once, river):  # noqa: F811
    """With too few cars, so that its multipliers are well above 1."""
    terms = town.PLAN | {"prices": "optimal"}
    return ridefair.open_run(once("priced-run", lambda out: ridefair.plan(river.scaled(drivers=0.5), out, **terms)))


@pytest.fixture(scope="session")
def trial(once, priced_run):
    """Two evenings of eight blocks."""
    terms = {"start": MONDAY, "days": 2, "block_minutes": 15, "seed": 0, "report": False}
    return ridefair.open_result(once("short-trial", lambda out: ridefair.design_trial(priced_run, out, **terms)))


@pytest.fixture(scope="session")
def weeks(once, week_run):  # noqa: F811
    """Three whole weeks."""
    terms = {"start": MONDAY, "days": 21, "block_minutes": 120, "seed": 0}
    design = hurrying()(lambda out: ridefair.design_trial(week_run, out, **terms))
    return ridefair.open_result(once("week-trial", design))
