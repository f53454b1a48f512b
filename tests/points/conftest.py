import pytest

import ridefair
from tests.points import cases


@pytest.fixture(scope="session")
def river_files(once):
    def write(folder):
        folder.mkdir()
        cases.trips().to_parquet(folder / "trips.parquet")
        cases.links().to_csv(folder / "roads.csv", index=False)

    return once("river-files", write)


@pytest.fixture(scope="session")
def river_folder(once, river_files):
    """The market, with the map."""
    trips, roads = river_files / "trips.parquet", river_files / "roads.csv"
    return once("river-market", lambda out: ridefair.import_trips(trips, out, roads=roads, **cases.IMPORT))


@pytest.fixture(scope="session")
def river(river_folder):
    return ridefair.read_market(river_folder)


@pytest.fixture(scope="session")
def river_run(once, river):
    return ridefair.open_run(once("river-run", lambda out: ridefair.plan(river, out, **cases.PLAN)))


@pytest.fixture(scope="session")
def at_points(river_run):
    return ridefair.StreetDispatcher(river_run)
