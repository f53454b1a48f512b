import distributed
import pytest

import ridefair
from tests.cluster.cases import tables, write_city, write_quotes
from tests.cluster.processes import PATIENCE, Cluster, Processes


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("city") / "market")


@pytest.fixture(scope="session")
def planned(city):
    """The city's tables, as one undisturbed process writes them."""
    return tables(ridefair.plan(city, city.parent / "run", report=False).path)


@pytest.fixture(scope="session")
def logs(city):
    return [write_quotes(city.parent / f"quotes-{day}.csv", day) for day in (1, 2, 3)]


@pytest.fixture(scope="session")
def believed(city, logs):
    """beliefs.csv after each of the logs in turn."""
    return [tables(ridefair.update(city, log, city.parent / "beliefs").path) for log in logs]


@pytest.fixture(scope="session")
def _lasting(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as processes:
        cluster = Cluster(processes)
        cluster.add("--nworkers", 2)
        with distributed.Client(cluster.address, set_as_default=False, timeout=PATIENCE) as cluster.client:
            yield cluster


@pytest.fixture
def cluster(_lasting):
    """A scheduler with two workers, which are started again if they die. `client` is another user's."""
    _lasting.client.wait_for_workers(2, timeout=PATIENCE)
    yield _lasting
    _lasting.trap.release()
