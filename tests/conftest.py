import gc
import os
from pathlib import Path

import filelock
import pytest

from tests.hurry import hurrying

SHARED = Path(__file__).resolve().parents[2] / "shared"
SLOW_FOLDERS = ("cluster", "commands", "manual", "service")
SLOW_FILES = ("test_browser", "test_outlook", "test_days", "test_elasticity", "test_files")
HURRIED_FOLDERS, HURRIED_FILES = (
    ("manual", "report", "trips"),
    ("test_api", "test_times", "test_learning", "test_replay"),
)
QUICK_SEEDS = 6  # A test over many seeds is quick for the first few.


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the folder of reference data is not beside this checkout")
    return SHARED


@pytest.fixture(scope="session")
def once(request, tmp_path_factory):
    """`once(name, fill)` is a folder that `fill(folder)` has filled, in whichever of pytest's processes came first."""
    own = tmp_path_factory.getbasetemp()
    common = own.parent if hasattr(request.config, "workerinput") else own

    def filled(name, fill):
        folder, done = common / name, common / f"{name}.done"
        with filelock.FileLock(common / f"{name}.lock"):
            if not done.exists():
                with hurrying(on=False):
                    fill(folder)
                done.touch()
        return folder

    return filled


@pytest.fixture(scope="module", autouse=True)
def _hurried_where_gains_do_not_matter(request):
    with hurrying(request.path.parent.name in HURRIED_FOLDERS or request.path.stem in HURRIED_FILES):
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_keys_in_the_real_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield


@pytest.fixture
def hurried():
    with hurrying():
        yield


def pytest_configure():
    """As a command does. With every library imported, a search for garbage is slow, and compiling asks for many."""
    gc.set_threshold(100_000)


def is_slow(item):
    """Whether it is, without saying so itself."""
    if item.get_closest_marker("quick"):
        return os.name != "posix" and "server" in item.fixturenames  # A server is stopped by its process group.
    seed = item.callspec.params.get("seed", 0) if hasattr(item, "callspec") else 0
    in_slow_place = item.path.parent.name in SLOW_FOLDERS or item.path.stem in SLOW_FILES
    return in_slow_place or "shared" in item.fixturenames or seed >= QUICK_SEEDS


def pytest_collection_modifyitems(items):
    for item in filter(is_slow, items):
        item.add_marker(pytest.mark.slow)
    # The longest go first, so that no process is left to end the run alone.
    items.sort(key=lambda item: item.path.parent.name != "manual")
