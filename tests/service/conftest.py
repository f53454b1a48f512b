import pytest

from tests.cluster.processes import Processes
from tests.service.cases import Server
from tests.street.conftest import dispatcher, in_chicago, run, town  # noqa: F401


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="module")
def server(run, tmp_path_factory):  # noqa: F811
    with Processes(tmp_path_factory.mktemp("served")) as started:
        yield Server(started, run)


@pytest.fixture(scope="module")
def impatient(in_chicago, tmp_path_factory):  # noqa: F811
    """It knows its time zone, and waits for a caller for two seconds only."""
    with Processes(tmp_path_factory.mktemp("served")) as started:
        yield Server(started, in_chicago, "--read-timeout", 2)
